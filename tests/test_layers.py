"""Layered animation: what plays is what is sampled, and a fix or a change of rate spoils no layer."""

import json

import numpy as np
import pytest
from characters import bones_of, build, performer, retarget
from kinetrace.core.base.arrays import length
from kinetrace.core.base.errors import InputError
from layering import add_layer, in_editor, keys_of, push_down
from test_scene import MOTION, captured, positions


def span(bpy, rig):
    from kinetrace.scene.animation.sampling import timing_of

    frames = timing_of(bpy.context.scene, rig).frames
    return frames[0], frames[-1]


@pytest.fixture
def layered(bpy, empty_shoot):
    """Twelve captured frames in a strip, under one key on a layer."""
    rig = captured(bpy, empty_shoot).rig
    strip = push_down(rig)
    add_layer(rig)
    return rig, strip


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, (1, 12)),
        ({"frame_start_ui": 40}, (40, 51)),
        ({"scale": 1.5, "extrapolation": "NOTHING"}, (1, 17.5)),
        ({"repeat": 2, "use_reverse": True}, (1, 23)),
        ({"action_frame_end": 8}, (1, 8)),
        ({"mute": True}, (5, 5)),
    ],
)
def test_a_strip_under_a_layer_is_sampled_as_it_plays(bpy, layered, changes, expected):
    from kinetrace.core.model.joints import NAMES
    from kinetrace.scene.animation import sampling

    rig, strip = layered
    for name, value in changes.items():
        setattr(strip, name, value)
    assert span(bpy, rig) == expected
    frames = sampling.timing_of(bpy.context.scene, rig).frames
    sampled = sampling.sample(rig, frames, [rig.pose.bones.find(name) for name in NAMES])
    assert length(sampled[..., :3, 3] - positions(rig, frames)).max() < 1e-5


def test_the_span_follows_solo_meta_strips_tweak_mode_and_manual_ranges(bpy, layered):
    rig, strip = layered
    layer = add_layer(rig, frames=(5, 20))
    assert span(bpy, rig) == (1, 20)
    layer.use_frame_range, layer.frame_range = True, (3, 30)
    assert span(bpy, rig) == (1, 30)
    strip.frame_start_ui = 101
    rig.animation_data.nla_tracks.active = rig.animation_data.nla_tracks[0]
    in_editor(bpy, bpy.ops.nla.tweakmode_enter)
    assert span(bpy, rig) == (3, 112)
    in_editor(bpy, bpy.ops.nla.tweakmode_exit)
    rig.animation_data.nla_tracks[0].is_solo = True
    assert span(bpy, rig) == (101, 112)
    in_editor(bpy, bpy.ops.nla.meta_add)
    rig.animation_data.nla_tracks[0].strips[0].frame_start_ui = 51
    assert span(bpy, rig) == (51, 62)
    rig.animation_data.use_nla = False
    assert span(bpy, rig) == (3, 30)


@pytest.mark.parametrize("means", ["parent", "constraint", "driver", "scene"])
def test_motion_may_come_from_something_else(bpy, means):
    from kinetrace.scene.animation import sampling

    rig, scene, leader = build(bpy, bones_of()), bpy.context.scene, bpy.data.objects.new("Leader", None)
    rig.pose.bones["Head"].keyframe_insert("location", frame=1)
    owner, path = (scene, "gravity") if means == "scene" else (leader, "location")
    for frame in (10, 19):
        setattr(owner, path, (frame, 0, 0))
        owner.keyframe_insert(path, frame=frame)
    if means == "parent":
        rig.parent = leader
    elif means == "constraint":
        rig.pose.bones["Hips"].constraints.new("COPY_LOCATION").target = leader
    else:
        driver = rig.driver_add("location", 0).driver
        driver.type, variable = "SUM", driver.variables.new()
        variable.type = "CONTEXT_PROP" if means == "scene" else "SINGLE_PROP"
        variable.targets[0].data_path = f"{path}[0]"
        if means == "driver":
            variable.targets[0].id = leader
    assert span(bpy, rig) == (10, 19)
    np.testing.assert_allclose(sampling.sample(rig, np.array([10, 19]), [0])[:, 0, 0, 3], [10, 19], atol=1e-4)


def test_every_format_has_the_whole_of_a_layered_capture(bpy, layered, tmp_path):
    from kinetrace.core.io.motion import bap
    from kinetrace.tools.round_trip import imported_positions

    expected = positions(layered[0], 1 + np.arange(12))
    for kind in ("fbx", "gltf", "bvh", "trc", "bap", "x3d"):
        getattr(bpy.ops.kinetrace, f"export_{kind}")(filepath=str(tmp_path / "a"))
    assert len((tmp_path / "a.trc").read_text().splitlines()) == 6 + 12
    assert len(bap.read(tmp_path / "a.bap").values) == 12
    assert 'cycleInterval="0.3666667"' in (tmp_path / "a.x3d").read_text()
    for suffix in ("fbx", "glb", "bvh"):
        assert length(imported_positions(tmp_path / f"a.{suffix}")[0] - expected).max() < 0.001


def test_an_export_of_a_muted_capture_says_that_it_has_no_motion(bpy, layered, tmp_path):
    from kinetrace.scene.animation import sampling
    from kinetrace.scene.exporting import export

    rig, strip = layered
    strip.mute = True
    (warning,) = sampling.finished(export.exporting(bpy.context.scene, rig, tmp_path / "a.trc"))
    assert warning.startswith(f"a.trc has no motion, since the action {strip.action.name} does not play")


def test_scoring_and_reset_world_read_the_whole_of_a_layered_capture(bpy, layered):
    (rig, _), inspect = layered, bpy.context.scene.kinetrace.inspect
    inspect.reference = performer(bpy, MOTION)
    bpy.ops.kinetrace.score()
    assert json.loads(inspect.scores)["frames"] == 12
    before = keys_of(rig.animation_data.action)
    bpy.ops.kinetrace.reset_world(floor=False, origin="PERFORMER", heading=False)
    assert length(positions(rig, [1])[0, 0, :2]) < 0.1
    assert keys_of(rig.animation_data.action) == before


@pytest.mark.parametrize(("fps", "whole"), [(30000 / 1001, 30), (60000 / 1001, 60), (27.6, 28)])
def test_unreal_gets_whole_frames_at_a_whole_rate(bpy, tmp_path, fps, whole):
    from kinetrace.scene.animation import timing
    from kinetrace.tools.round_trip import Record, reimported

    rig = build(bpy, bones_of())
    timing.set_scene_fps(bpy.context.scene, fps)
    for frame in (0, 40):
        rig.location.x = frame / fps  # a metre a second
        rig.keyframe_insert("location", frame=frame)
    for curve in rig.animation_data.action.layers[0].strips[0].channelbags[0].fcurves:
        curve.keyframe_points[0].interpolation = "LINEAR"
    bpy.ops.kinetrace.export_fbx(filepath=str(tmp_path / "a.fbx"), preset="UNREAL", armature=rig.name)
    back, render = Record.of(reimported(tmp_path / "a.fbx"), ["Hips"]), bpy.context.scene.render
    assert (render.fps, render.fps_base) == (whole, 1)
    assert back.seconds == pytest.approx(40 / fps, abs=0.5 / whole)
    np.testing.assert_allclose(back.joints[:, 0, 0], (np.arange(len(back.joints)) / whole).clip(0, 40 / fps), atol=1e-4)


def test_a_fix_goes_into_the_capture_and_is_refused_out_of_step(bpy, layered):
    from kinetrace.scene.captured import fixing

    (rig, strip), scene, take = layered, bpy.context.scene, bpy.context.scene.kinetrace.takes[0]
    layer = add_layer(rig, "r_elbow", (5, 9))
    before, places = keys_of(layer), positions(rig, 1 + np.arange(12))
    result = {**MOTION.arrays(), "root": MOTION.root + [0, 0, 0.1], "solved": np.arange(12) >= 4}
    assert fixing.write_fix(scene, take, 0, result) == [(4, 12)]
    np.testing.assert_allclose((positions(rig, 1 + np.arange(12)) - places)[:, 0, 2], 0.1 * result["solved"], atol=1e-5)
    assert keys_of(layer) == before
    assert "also plays Layer" in fixing.about_layers(take)[0]
    for name, value, message in (("frame_start_ui", 9, "put it back"), ("mute", True, "unmute")):
        setattr(strip, name, value)
        with pytest.raises(InputError, match=message):
            fixing.write_fix(scene, take, 0, result)
    rig.animation_data.nla_tracks.remove(rig.animation_data.nla_tracks[0])
    with pytest.raises(InputError, match="no action with its capture"):
        fixing.whole_motion(take)


@pytest.mark.parametrize("is_marked", [True, False])
def test_the_capture_is_read_under_a_layer_that_is_being_tweaked(bpy, layered, is_marked):
    from kinetrace.scene.captured import fixing
    from kinetrace.scene.rigs import rig

    (armature, strip), captured_take = layered, bpy.context.scene.kinetrace.takes[0]
    if not is_marked:  # as in older files
        del armature[rig.CAPTURE_KEY], strip.action[rig.CAPTURE_KEY]
    add_layer(armature, "HumanoidRoot", (2, 9))
    strip.select, strip.action.name = False, "Renamed"
    push_down(armature)
    armature.animation_data.nla_tracks.active = armature.animation_data.nla_tracks[1]
    in_editor(bpy, bpy.ops.nla.tweakmode_enter)
    assert length(fixing.whole_motion(captured_take).pose()[1] - MOTION.pose()[1]).max() < 1e-4


@pytest.mark.parametrize(("scene_fps", "is_marked"), [(24, True), (60, False)])
def test_the_footages_rate_keeps_strips_layers_and_characters_in_time(bpy, empty_shoot, scene_fps, is_marked):
    from kinetrace.scene.animation import retiming, timing
    from kinetrace.tools.round_trip import joint_positions

    rig, character, scene = captured(bpy, empty_shoot, scene_fps).rig, build(bpy, bones_of()), bpy.context.scene
    retarget(bpy, character)
    if not is_marked:
        del character[retiming.CLOCK_KEY]
    strip = push_down(character, 4)
    again = character.animation_data.nla_tracks[0].strips.new("Again", 30, strip.action)
    again.scale, again.use_reverse, again.blend_in = 0.5, True, 2
    in_editor(bpy, bpy.ops.nla.meta_add)
    push_down(rig)
    shared = add_layer(rig, frames=(2, 9))
    captured(bpy, empty_shoot, scene_fps).rig.animation_data.nla_tracks.new().strips.new("Shared", 2, shared)
    lamp = bpy.data.objects.new("Lamp", None)
    scene.collection.objects.link(lamp)
    for frame in (1, 9):
        lamp.keyframe_insert("location", frame=frame)

    def played(fps):
        frames = 1 + (np.arange(0, 36, 3) + 0.3) / scene_fps * 1.1 * fps
        return np.hstack([positions(rig, frames), joint_positions(character, frames, ["LeftHand", "RightFoot"])])

    before, (warning,) = played(scene_fps), timing.use_rate(scene, 30)
    assert length(played(30) - before).max() < 1e-3
    assert warning.startswith("The keys of Lamp stay")


@pytest.mark.parametrize("count", [8, 200])  # a few keys of a long curve are read and written one by one
def test_a_span_of_keys_is_replaced_with_its_handles_and_read_back(bpy, count):
    from kinetrace.scene.animation import keys

    bpy.ops.object.empty_add()
    target, frames = bpy.context.object, 1 + 0.8 * np.arange(count)
    values = np.random.default_rng(0).random((count, 1))
    (curve,) = keys.curves(keys.bake(target, "Keys", frames, {("", "location"): values}))
    key = curve.keyframe_points[3]
    key.handle_left_type = key.handle_right_type = "FREE"
    lean, values[2:5] = key.handle_left.y - key.co.y, values[2:5] + 3
    keys.replace(target, frames[2:5], {("", "location"): values[2:5]})
    np.testing.assert_allclose(keys.points(curve), np.column_stack([frames, values]), atol=1e-4)
    np.testing.assert_allclose(keys.values_at(curve, frames[1:6]), values[1:6, 0], atol=1e-5)
    assert key.handle_left.y - key.co.y == pytest.approx(lean, abs=1e-5)
