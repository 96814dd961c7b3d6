"""Touches, supports and the arms' clearance on characters that are not built like the performer."""

from itertools import pairwise

import numpy as np
import pytest
from characters import acting, bones_of, build, heads, retarget
from kinetrace.core.base.arrays import length
from kinetrace.core.post.retargeting.distance_field import _field, _sampled

TRUNK = ("Hips", "Spine", "Spine1", "Spine2")
ARMS = [f"{side}{name}" for side in ("Left", "Right") for name in ("ForeArm", "Hand")]
OUT = {"Arm": (0, -70, 0)}
CLAP = {"Arm": (0, 0, -50), "ForeArm": (-90, 0, 0), "Hand": (0, -45, 0)}
AKIMBO = {"Arm": (0, -38, 0), "ForeArm": (0, 82, 0), "Hand": (0, -40, 0)}
CRAWL = {"Hips": (80, 0, 0), "UpLeg": (-80, 0, 0), "Leg": (90, 0, 0), "Foot": (75, 0, 0), "Arm": (-80, 0, 0)}
CRAWL |= {"Hand": (-90, 0, 0)}


def moving(bpy, *poses, frames=12):
    """A source without keyed contacts, which eases from each pose to the next."""
    shares = np.sin(np.linspace(0, np.pi / 2, frames)) ** 2
    steps = [
        {name: (1 - at) * np.array(a.get(name, (0, 0, 0))) + at * np.array(b.get(name, (0, 0, 0))) for name in a | b}
        for a, b in pairwise(poses)
        for at in shares
    ]
    bpy.context.scene.render.fps = 30
    return acting(bpy, steps, frames=1, mirrored=True)


def character(bpy, half_width=0.15, shoulders=0.0, arms=1.0, legs=0.84, **placing):
    """Its trunk is a box that is 24 cm deep. Its shoulders are moved out, and its arms scaled."""
    bones = bones_of(legs=legs)
    for name, (parent, *ends) in bones.items():
        if name.endswith(("Arm", "Hand")):
            ends = np.array(ends)
            ends[:, 0] = np.sign(ends[:, 0]) * (0.19 + shoulders + arms * (np.abs(ends[:, 0]) - 0.19))
            bones[name] = (parent, *ends)
    rig = build(bpy, bones, **placing)
    for body in rig.children:
        for at in np.flatnonzero(on(rig, *TRUNK)):
            body.data.vertices[at].co.x *= half_width / 0.04
            body.data.vertices[at].co.y *= 0.12 / 0.04
    return rig


def on(rig, *names):
    body = rig.children[0]
    return np.array([body.vertex_groups[vertex.groups[0].group].name in names for vertex in body.data.vertices])


def skin(rig, frame, *names):
    from kinetrace.tools.round_trip import skin_at

    return skin_at(rig, frame)[on(rig, *names)]


def trunk_gap(rig, frame, *names):
    """From the edges of these bones' boxes to the upright trunk's; negative inside."""
    boxes, trunk = skin(rig, frame, *names).reshape(-1, 2, 4, 3), skin(rig, frame, *TRUNK)
    points = np.linspace(boxes[:, 0], boxes[:, 1], 20)
    return np.maximum(trunk.min(axis=0) - points, points - trunk.max(axis=0)).max(axis=-1).min()


def hands_gap(rig, frame):
    return skin(rig, frame, "LeftHand")[:, 0].min() - skin(rig, frame, "RightHand")[:, 0].max()


def key(source, bone, name, is_on):
    from kinetrace.scene.animation import keys, steps

    frames = 1.0 + np.arange(len(is_on))
    steps.write_steps(source, (bone, f'["{name}"]'), frames, np.array(is_on), keys.active_bag(source))


@pytest.mark.parametrize("seed", range(3))
def test_the_field_of_an_open_tube_with_a_lining_is_the_distance_from_its_outside(seed):
    rng = np.random.default_rng(seed)
    radius, centre = rng.uniform(7, 11), rng.uniform(17, 19, 2)

    def round_it(radii, heights):
        turns = rng.uniform(0, 2 * np.pi, len(heights))
        return np.column_stack([centre + (radii * [np.cos(turns), np.sin(turns)]).T, heights])

    tube = np.vstack([round_it(np.array(each), rng.uniform(3, 32, 12000)) for each in (radius, radius - 2.5)])
    distances, gaps = _field(tube, np.array([36, 36, 36]))[0], rng.uniform(-3, 3, 200)
    assert np.abs(_sampled(distances, round_it(radius + gaps, rng.uniform(12, 22, 200))) - gaps).max() < 0.5


def test_arms_come_smoothly_down_beside_a_bulky_trunk_and_are_left_alone_away_from_it(bpy):
    moving(bpy, OUT, OUT, OUT, OUT, {}, {})
    rig = character(bpy, half_width=0.23, shoulders=0.04)
    retarget(bpy, rig, clear_body=False)
    copied = heads(rig, ARMS, 60)
    assert trunk_gap(rig, 60, *ARMS) < -0.015
    assert not retarget(bpy, rig, clear_body=True)
    shift = heads(rig, ARMS, 60) - copied
    assert min(trunk_gap(rig, frame, *ARMS) for frame in range(40, 61)) > -0.008
    assert trunk_gap(rig, 60, "LeftArm") < 0.01
    assert length(shift[:15]).max() < 1e-5
    assert length(np.diff(shift, 2, axis=0)).max() < 0.012


def test_half_a_mesh_that_a_modifier_mirrors_counts_as_a_whole_one(bpy):
    moving(bpy, {}, {})
    rig = character(bpy, half_width=0.23, shoulders=0.04, skinned=lambda name: not name.startswith("Right"))
    for vertex in rig.children[0].data.vertices:
        vertex.co.x = max(vertex.co.x, 0)
    retarget(bpy, rig)
    left, right = heads(rig, ["LeftHand", "RightHand"], 6)[-1]
    assert left[0] > 0.3
    assert length(left * [-1, 1, 1] - right) < 0.02


def test_a_handstand_is_found_though_the_sources_hands_stop_short_of_its_floor(bpy):
    from kinetrace.scene.animation.sampling import finished, timing_of
    from kinetrace.scene.retarget.retargeting import reading

    source = acting(bpy, [{}, {"Hips": (180, 0, 0), "Arm": (180, 0, 0)}], frames=15)
    bpy.context.scene.render.fps = 30
    for frame, height in ((15, 0), (16, 0.1)):
        source.location.z = height
        source.keyframe_insert("location", frame=frame)
    made = finished(reading(source, timing_of(bpy.context.scene, source)))[0].body.on_floor["l_hand"]
    assert made[20:].all()
    assert not made[:15].any()


def test_a_rig_without_skin_keeps_its_arms_out_of_a_usual_trunk(bpy):
    moving(bpy, *[{"Arm": (0, 16, 0)}] * 2)
    rig = build(bpy, bones_of())
    bpy.data.objects.remove(rig.children[0])
    retarget(bpy, rig, keep_contacts=False)
    assert 0.16 < heads(rig, ["LeftHand"], 6)[-1, 0, 0] < 0.24  # copied, it would be at 0.09


@pytest.mark.parametrize("shoulders", [0.08, -0.03])
def test_a_clap_is_found_and_the_hands_just_meet(bpy, shoulders):
    ready = CLAP | {"Arm": (0, 0, 5)}
    moving(bpy, ready, CLAP, ready, frames=8)
    rig = character(bpy, half_width=0.1, shoulders=shoulders)
    retarget(bpy, rig, keep_contacts=False, clear_body=False)
    assert abs(hands_gap(rig, 8)) > 0.04
    retarget(bpy, rig, keep_contacts=True, clear_body=True)
    assert abs(hands_gap(rig, 8)) < 0.012
    assert hands_gap(rig, 1) > 0.15


def test_keys_set_and_clear_a_touch_whatever_the_geometry_says(bpy):
    apart = CLAP | {"Arm": (0, 0, -30), "Hand": (0, -25, 0)}
    source, rig = moving(bpy, CLAP, CLAP, apart, apart, apart, frames=14), character(bpy, shoulders=0.08)
    key(source, "Neck", "hands_contact", [False] * 46 + [True] * 10)
    retarget(bpy, rig)
    assert hands_gap(rig, 5) > 0.1
    assert abs(hands_gap(rig, 52)) < 0.012


@pytest.mark.parametrize("shape", [{"half_width": 0.22}, {"half_width": 0.145, "shoulders": 0.06, "arms": 0.85}])
def test_a_hand_stays_on_the_hip(bpy, shape):
    moving(bpy, AKIMBO, AKIMBO)
    rig = character(bpy, **shape)
    retarget(bpy, rig, keep_contacts=False, clear_body=False)
    assert abs(trunk_gap(rig, 6, "LeftHand")) > 0.03
    retarget(bpy, rig, keep_contacts=True, clear_body=True)
    assert max(abs(trunk_gap(rig, 6, hand)) for hand in ("LeftHand", "RightHand")) < 0.01


def test_a_hand_that_is_meant_for_a_thigh_does_not_stop_at_the_belly(bpy):
    sitting = {"UpLeg": (-90, 0, 0), "Leg": (90, 0, 0), "Arm": (-12, 0, -22), "ForeArm": (-50, 0, 0)}
    source, rig = moving(bpy, sitting, sitting), character(bpy, shoulders=0.03, arms=0.7)
    key(source, "LeftHand", "body_contact", [True] * 12)
    for at in np.flatnonzero(on(rig, "Spine")):
        rig.children[0].data.vertices[at].co.y *= 2.2
    retarget(bpy, rig)
    assert skin(rig, 6, "LeftHand")[:, 2].min() < skin(rig, 6, "LeftUpLeg")[:, 2].max() + 0.01


def test_short_arms_reach_the_floor_and_the_hands_stay_put(bpy):
    source = moving(bpy, CRAWL, CRAWL | {"Arm": (-86, 0, 0)})
    for side in ("Left", "Right"):
        key(source, f"{side}Hand", "hand_contact", [True] * 12)
    rig = character(bpy, arms=0.7)
    retarget(bpy, rig, keep_contacts=False)
    assert skin(rig, 6, "LeftHand")[:, 2].min() > 0.08
    retarget(bpy, rig, keep_contacts=True)
    hands = np.array([skin(rig, frame, "LeftHand") for frame in (1, 6, 12)])
    assert np.abs(hands[..., 2].min(axis=1)).max() < 0.008
    assert np.ptp(hands.mean(axis=1), axis=0).max() < 0.008
    assert abs(skin(rig, 6, "LeftUpLeg", "LeftLeg")[:, 2].min()) < 0.01


def test_a_deep_chest_does_not_hold_the_seat_off_the_floor(bpy):
    moving(bpy, *[{"Hips": (-90, 0, 0), "UpLeg": (-40, 0, 0), "Leg": (80, 0, 0), "Arm": (0, -40, 0)}] * 2)
    rig = character(bpy)
    for at in np.flatnonzero(on(rig, "Spine2")):
        rig.children[0].data.vertices[at].co.y *= 1.5
    retarget(bpy, rig, keep_contacts=False)
    assert skin(rig, 6, "Hips", "Spine")[:, 2].min() > 0.04
    retarget(bpy, rig, keep_contacts=True)
    assert max(abs(skin(rig, 6, *zone)[:, 2].min()) for zone in (("Hips", "Spine"), ("Spine1", "Spine2"))) < 0.01


def test_a_touch_out_of_reach_is_named_with_its_frames(bpy):
    source = moving(bpy, CLAP, CLAP)
    key(source, "Neck", "hands_contact", [False] * 4 + [True] * 8)
    rig, warning = character(bpy, shoulders=0.3, arms=0.4), "The hands of Character cannot reach what they touch"
    assert f"{warning} in frames 5-12" in retarget(bpy, rig)
    assert f"{warning} in frames 5-11" in retarget(bpy, rig, use_range=True, first=3, last=11)


def test_a_first_frame_in_a_t_pose_is_not_bent_by_the_motion_after_it(bpy):
    acting(bpy, [{"Arm": (0, -85, 0)}, *[{}] * 8], frames=1, mirrored=True)
    rig = character(bpy, half_width=0.23)
    retarget(bpy, rig)
    assert np.ptp(heads(rig, ["LeftArm", "LeftHand"], 1)[0, :, 2]) < 1e-4
    assert trunk_gap(rig, 2, *ARMS) > -0.008


def test_the_command_fits_the_arms_unless_told_not_to(bpy, tmp_path):
    from kinetrace.cli import main
    from kinetrace.tools.rest_poses import write_bvh

    motion, hero = write_bvh(moving(bpy, AKIMBO, AKIMBO), tmp_path / "akimbo.bvh"), tmp_path / "hero.blend"
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    character(bpy, half_width=0.22)
    bpy.ops.wm.save_as_mainfile(filepath=str(hero))
    gaps = []
    for flags in ([], ["--no-contacts", "--no-clearing"]):
        assert not main(["retarget", str(motion), str(hero), "--out", str(tmp_path / f"{len(flags)}.blend"), *flags])
        gaps.append(trunk_gap(bpy.data.objects["Character"], 6, "LeftHand"))
    assert abs(gaps[0]) < 0.01
    assert gaps[1] < -0.03


def test_cancelling_during_the_fit_changes_nothing(bpy):
    from kinetrace.core.post.retargeting.transfer import Options
    from kinetrace.scene.retarget.retargeting import TRAVEL_KEY, retargeting

    source, rig = moving(bpy, {}, {}), character(bpy, half_width=0.23)
    rig[TRAVEL_KEY], rig.delta_location = (0, 0, 0), (1, 2, 0)
    steps = retargeting(bpy.context.scene, source, rig, Options())
    assert 0.7 < next(share for share in steps if share > 0.7) < 1
    steps.close()
    assert (rig.animation_data, rig.delta_location[:]) == (None, (1, 2, 0))
