"""Editing contacts and depth, on a take of one camera whose detections are made up."""

import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from driving import assert_refused, load
from kinetrace.core.base.arrays import length, runs, unit
from kinetrace.core.base.errors import InputError
from kinetrace.core.base.progress import Schedule
from kinetrace.core.evidence.contacts.feet import sole_sites
from kinetrace.core.evidence.contacts.floor import HAND_POINTS, bearing_sites
from kinetrace.core.evidence.context import CaptureContext
from kinetrace.core.evidence.pins.depth import depth_shifts
from kinetrace.core.io.calibration import anipose
from kinetrace.core.io.takes.cache import Cache
from kinetrace.core.io.takes.folder import TakeFolder
from kinetrace.core.io.takes.reopening import reopened
from kinetrace.core.model import inspected, keypoint_sets
from kinetrace.core.model.contacts import ALL_CONTACTS
from kinetrace.core.model.corrections import EVERY_VIEW, Correction, contact_edits, require_known, with_spans
from kinetrace.core.model.joints import INDEX
from kinetrace.core.model.keypoint_sets import BLAZEPOSE
from kinetrace.core.model.keypoints import SingleViewTrack
from kinetrace.core.pipeline.fixing import fix
from kinetrace.core.pipeline.local_solve import fit_of
from kinetrace.core.solve.dofs import COLUMN, X, Z
from kinetrace.core.solve.kinematics import paths
from kinetrace.core.trackers.monocular import watching
from kinetrace.tools.scenery import ring, write_video
from synthetic import FPS, grey_frames, keypoints_of, points_of, shape_of, standing

FRAMES, (CAMERA,) = 50, ring(1, size=(480, 270), radius=3.5)
WRIST = INDEX["l_wrist"]


def posed():
    """The forearms point forwards, well apart. The left foot dangles over the floor."""
    state = standing(FRAMES)
    swing = 0.12 * np.sin(np.arange(FRAMES) / 3)
    for side, outwards in (("l", -0.3), ("r", 0.3)):
        state.angles[:, COLUMN[f"{side}_shoulder", Z]] += outwards
    arms = {f"{side}_{joint}": angle for side in "lr" for joint, angle in (("shoulder", -0.6), ("elbow", -0.9))}
    for joint, angle in (arms | {"l_hip": swing - 0.75, "l_knee": 1.1, "l_ankle": -0.35}).items():
        state.angles[:, COLUMN[joint, X]] += angle
    return state


STATE = posed()


def watched(*_):
    points = points_of(STATE)
    shapes = np.array([shape_of(each, CAMERA) for each in points])
    track = SingleViewTrack(np.arange(FRAMES) / FPS, CAMERA.project(points), np.ones((FRAMES, 33)), shapes, BLAZEPOSE)
    return track.to_arrays() | {"frames": np.array(FRAMES), "others_seen": np.array(False)}


@pytest.fixture(scope="module")
def captured(_registered, tmp_path_factory):
    import bpy
    from kinetrace.scene.captured import takes

    home = tmp_path_factory.mktemp("alone")
    write_video(home / "shoot" / "cam1.avi", grey_frames(1, CAMERA.size) * FRAMES)
    (home / "shoot" / "calibration.toml").write_text(anipose.dumps([CAMERA]))
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    bpy.context.scene.render.fps = 30
    bpy.ops.wm.save_as_mainfile(filepath=str(home / "shot.blend"))
    take = load(bpy, home / "shoot")
    take.folder, take.use_matching, take.use_hands, take.use_face = "//take", False, False, False
    context = CaptureContext(Cache(TakeFolder(home / "take")), Schedule(lambda *_: None, {}))
    with pytest.MonkeyPatch.context() as patch:  # into the cache, where the capture finds them
        patch.setattr(watching, "_follow", watched)
        watching.watched(reopened(takes.to_core(bpy.context.scene, take, False, [])), context)
    bpy.ops.kinetrace.capture()
    bpy.ops.wm.save_mainfile()
    return home


@pytest.fixture
def take(bpy, captured, tmp_path):
    shutil.copytree(captured, tmp_path / "project")
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "project" / "shot.blend"))
    return active(bpy)


def active(bpy):
    return bpy.context.scene.kinetrace.takes[0]


def keyed(take):
    from kinetrace.scene.captured import fixing

    return fixing.keyed_motion(take, range(FRAMES))


def fixed(take, motion, corrections, changed=None):
    """The motion after a fix, and its warnings. Starting a worker for it would take longer than the solve."""
    from kinetrace.scene.captured import captures

    source = replace(captures.source_of(take), corrections=corrections)
    result = fix(source, captures.folder_of(take), motion, changed or corrections, take.sheet, lambda *_: None)
    new = motion.from_arrays(motion.skeleton, FPS, result)
    return motion.with_frames(slice(result["first"], result["first"] + len(new.root)), new), result["warnings"]


def changed_frames(before, after):
    return runs(np.abs(after.quaternions - before.quaternions).max(axis=(1, 2)) > 1e-6)


def made(motion, contact):
    return motion.all_contacts[:, ALL_CONTACTS.index(contact)]


def listed(take):
    return [(each.kind, each.part, each.first, each.last) for each in take.corrections]


def curve_of(take, contact):
    from kinetrace.scene.animation import keys
    from kinetrace.scene.rigs.marks import contact_channel

    return keys.active_bag(take.rig).fcurves.find(keys.path_of(take.rig, *contact_channel(contact)))


def key_by_hand(take, contact, values):
    for frame, value in values.items():
        curve_of(take, contact).keyframe_points.insert(frame, value).interpolation = "CONSTANT"


def depths(motion, joint=WRIST):
    return length(motion.positions([joint])[:, 0] - CAMERA.centre)


def pixels(motion, joint=WRIST):
    return CAMERA.project(motion.positions([joint])[:, 0])


def left_sole(motion):
    return paths(motion.skeleton, fit_of(motion).state, sole_sites(motion.skeleton))[:, :2]


def palm_gap(motion):
    return length(
        np.diff(paths(motion.skeleton, fit_of(motion).state, bearing_sites(motion.skeleton, HAND_POINTS)), axis=1)
    )[:, 0]


def test_a_set_foot_comes_down_and_is_held_on_its_frames_alone_and_a_cleared_one_is_free(bpy, take):
    from kinetrace.scene.captured import contacts, inspecting

    before, settings = keyed(take), bpy.context.scene.kinetrace.inspect
    assert left_sole(before)[20:30, :, 2].min() > 0.04
    settings.contact, settings.first, settings.last = "l_foot", 21, 30
    key_by_hand(take, "r_heel", {24: 0, 27: 1})
    bpy.ops.ed.undo_push(message="Before")
    bpy.ops.kinetrace.set_contact("EXEC_DEFAULT", True)
    after = keyed(take)
    assert np.abs(left_sole(after)[20:30, :, 2].min(axis=1)).max() < 0.012
    assert np.ptp(left_sole(after)[20:30], axis=0).max() < 0.006
    assert (made(after, "l_heel")[20:30].all(), runs(~made(after, "r_heel"))) == (True, [(23, 26)])
    assert changed_frames(before, after) == [(8, 42)]
    assert listed(take) == [("contact", "l_heel", 20, 29), ("contact", "l_ball", 20, 29), ("release", "r_heel", 23, 25)]
    assert not contacts.key_edits(take)
    cleared = [Correction("release", EVERY_VIEW, 20, 29, part) for part in ("l_heel", "l_ball")]
    free, _ = fixed(take, after, with_spans(inspecting.corrections_of(take), cleared), cleared)
    assert not made(free, "l_ball")[20:30].any()
    assert left_sole(free)[20:30, :, 2].min() > 0.04
    assert np.ptp(left_sole(free)[20:30], axis=0).max() > 0.05
    bpy.ops.ed.undo()
    assert changed_frames(before, keyed(active(bpy))) == listed(active(bpy)) == []
    assert bpy.ops.kinetrace.solve_contacts.poll()


def test_hands_that_are_set_together_meet_and_part_again_when_that_is_taken_back(take):
    before, together = keyed(take), [Correction("contact", EVERY_VIEW, 20, 29, "hands")]
    after, _ = fixed(take, before, together)
    assert palm_gap(before).min() > 0.25
    assert palm_gap(after)[20:30].max() < 0.09
    legs = [INDEX[f"{side}_{joint}"] for side in "lr" for joint in ("hip", "ankle")]
    assert length(after.positions(legs) - before.positions(legs)).max() < 0.008
    apart, _ = fixed(take, after, [], together)
    assert not made(apart, "hands").any()
    assert np.abs(palm_gap(apart) - palm_gap(before)).max() < 0.04


def test_a_later_edit_of_a_contact_replaces_the_earlier_ones_on_its_frames():
    rng, edits, expected = np.random.default_rng(0), [], np.zeros((40, len(ALL_CONTACTS)), int)
    for _ in range(60):
        (first, last), at, sign = sorted(rng.integers(0, 40, 2).tolist()), rng.integers(3), rng.choice([1, -1])
        span = Correction("contact" if sign > 0 else "release", EVERY_VIEW, first, last, ALL_CONTACTS[at])
        edits, expected[first : last + 1, at] = with_spans(edits, [span]), sign
        np.testing.assert_array_equal(contact_edits(sorted(edits, key=lambda each: each.first), 0, 40), expected)


@pytest.mark.parametrize(
    ("spoiled", "message"),
    [({"kind": "glue"}, "unknown kind"), ({"part": "l_hip"}, "unknown part"), ({"x": np.nan}, "cannot be")],
)
def test_a_spoiled_correction_is_refused_by_its_number(spoiled, message):
    drag = Correction("depth", 0, 3, 3, "l_wrist", 0.1)
    with pytest.raises(InputError, match=f"Correction 1 of take.json .*{message}"):
        require_known([drag, replace(drag, **spoiled)], "take.json")


def test_a_drag_across_the_pictures_plane_flips_the_bone_for_as_long_as_it_is_tilted():
    keypoints, (elbow, wrist) = (
        keypoints_of(STATE, [CAMERA]),
        (keypoint_sets.INDEX[f"l_{n}"] for n in ("elbow", "wrist")),
    )
    truth, away = keypoints.points.copy(), length(keypoints.points - CAMERA.centre)
    keypoints.points[:, wrist] += 2 * (away[:, elbow] - away[:, wrist])[:, None] * unit(truth[:, wrist] - CAMERA.centre)
    depth = away[5, wrist] - length(truth[5, keypoint_sets.HIPS].mean(axis=0) - CAMERA.centre)
    shifts = depth_shifts([Correction("depth", 0, 5, 5, "l_wrist", depth)], keypoints, [CAMERA], FPS)
    assert length(keypoints.points - truth)[:, wrist].min() > 0.25
    assert length(keypoints.points + shifts - truth)[:, [elbow, wrist]].max() < 0.001


def test_a_joint_moves_in_depth_on_its_pixel_and_a_new_capture_keeps_that_and_edited_keys(bpy, take):
    before = keyed(take)
    bpy.ops.ed.undo_push(message="Before")
    bpy.ops.kinetrace.move_in_depth("EXEC_DEFAULT", True, joint="l_wrist", frame=21, distance=-0.1)
    after = keyed(take)
    moved = depths(after) - depths(before)
    assert moved[20] == pytest.approx(-0.1, abs=0.006)
    assert moved[27] == pytest.approx(-0.05, abs=0.02)
    assert max(np.abs(np.diff(moved)).max(), np.abs(moved[36:]).max()) < 0.015
    assert length(pixels(after) - pixels(before)).max() < 1
    others = [INDEX[name] for name in ("r_wrist", "l_ankle", "r_ankle", "l_hip")]
    assert length(after.positions(others) - before.positions(others)).max() < 0.008
    assert changed_frames(before, after)[-1][1] <= 42
    assert listed(take) == [("depth", "l_wrist", 20, 20)]
    bpy.ops.ed.undo()
    assert changed_frames(before, keyed(active(bpy))) == listed(active(bpy)) == []
    bpy.ops.ed.redo()
    for contact, values in {"l_ball": {36: 1, 46: 0}, "r_heel": {3: 0, 7: 1}}.items():
        key_by_hand(active(bpy), contact, values)
    bpy.ops.kinetrace.capture()
    again = keyed(active(bpy))
    assert [kind for kind, *_ in listed(active(bpy))] == ["release", "depth", "contact"]
    assert (made(again, "l_ball")[35:45].all(), made(again, "r_heel")[2:6].any()) == (True, False)
    assert np.abs(left_sole(again)[35:45, :, 2].min(axis=1)).max() < 0.015
    behind = [depths(each)[20] - depths(each, INDEX["l_hip"])[20] for each in (after, again)]
    assert behind[1] == pytest.approx(behind[0], abs=0.01)
    assert length(pixels(again) - pixels(before)).max() < 2


def test_a_drag_beyond_the_arms_reach_is_warned_of_and_can_be_taken_back(take):
    before, drag = keyed(take), Correction("depth", 0, 2, 2, "l_wrist", -1.2)
    after, (warning,) = fixed(take, before, [drag])
    assert re.match(r"The left wrist stays \d+ cm from its depth in frame 3 of cam1", warning)
    assert depths(after)[2] < depths(before)[2] - 0.1
    assert np.abs(depths(after, INDEX["r_shoulder"]) - depths(before, INDEX["r_shoulder"])).max() < 0.03
    assert np.abs(depths(fixed(take, after, [], [drag])[0]) - depths(before)).max() < 0.04


def test_an_edit_that_cannot_be_made_changes_nothing(bpy, take, tmp_path):
    from kinetrace.scene.captured import inspecting

    ops = bpy.ops.kinetrace
    assert_refused(bpy, ops.set_contact, "no footage in frames 80-90", contact="seat", first=80, last=90)
    assert_refused(bpy, ops.move_in_depth, "no footage at frame 99", joint="head", frame=99, distance=0.1)
    assert_refused(bpy, ops.move_in_depth, "cannot move by 9 m", joint="head", frame=9, distance=9)
    assert_refused(bpy, ops.solve_contacts, "Edit the keys of a contact first")
    inspecting.error_table_of(take).misses[8] = np.nan
    assert_refused(bpy, ops.move_in_depth, "not seen by exactly one camera in frame 9", frame=9, distance=0.1)
    assert not listed(take)
    path = tmp_path / "project" / "take" / "take.json"
    spoiled = vars(Correction("contact", EVERY_VIEW, 0, 3, "tail"))
    path.write_text(json.dumps(json.loads(path.read_text()) | {"corrections": [spoiled]}))
    with pytest.raises(InputError, match=r'take\.json has the unknown part "tail"'):
        TakeFolder(path.parent).load_take()


def test_keys_edited_by_hand_are_corrections_but_a_moved_or_thinned_action_is_none(bpy, take, tmp_path):
    from kinetrace.scene.animation import keys
    from kinetrace.scene.captured import contacts

    assert made(keyed(take), "r_heel").all()
    assert not contacts.key_edits(take)
    key_by_hand(take, "r_heel", {11: 0, 16: 1})
    key_by_hand(take, "seat", {41: 1})
    edits = [(each.kind, each.part, each.first, each.last) for each in contacts.key_edits(take)]
    assert edits == [("contact", "seat", 40, 49), ("release", "r_heel", 10, 14)]
    bpy.ops.wm.save_mainfile()
    assert TakeFolder(tmp_path / "project" / "take").load_take().corrections == contacts.key_edits(take)
    keys.active_bag(take.rig).fcurves.remove(curve_of(take, "r_heel"))
    assert [each.part for each in contacts.key_edits(take)] == ["seat"]
    for curve in keys.curves(take.rig.animation_data.action):
        curve.keyframe_points.foreach_set("co", (keys.points(curve) + [7, 0]).ravel())
        curve.update()
    assert not contacts.key_edits(take)


def test_an_earlier_releases_keys_are_held_against_its_report_except_where_it_was_fixed(take):
    from kinetrace.scene.captured import contacts, inspecting

    del take.rig.animation_data.action[contacts.WRITTEN_KEY]
    key_by_hand(take, "r_heel", {11: 0, 16: 1})
    assert [(each.part, each.first, each.last) for each in contacts.key_edits(take)] == [("r_heel", 10, 14)]
    inspecting.set_corrections(take, [Correction("swap", 0, 12, 13, "legs")])
    assert not contacts.key_edits(take)


def side_view(looking):
    """An orthographic viewport with 200 pixels to the metre."""
    from kinetrace.scene.review.viewport import Viewport

    matrix = np.diag([1.0, 1, 0, 1])
    matrix[:2] = [[*unit(np.cross(looking, [0, 0, 1])) / 2, 0], [0, 0, 0.5, -0.5]]
    return Viewport(matrix, (800, 800), None)


def test_the_mouse_drags_along_the_line_of_sight_but_not_when_that_is_seen_end_on(take):
    from kinetrace.scene.captured import inspecting
    from kinetrace.scene.review import dragging

    table, joint = inspecting.error_table_of(take), inspected.INDEX["l_wrist"]
    port = side_view(CAMERA.rotation[0])
    line = dragging.line_of_sight(take, table, 0, joint, port)
    assert length(CAMERA.project(line[1]) - CAMERA.project(line[0])) < 0.01
    start, end = port.project(line[0] + np.outer([0, 0.23], line[1] - line[0])) + [5, -3]
    drag = dragging.Drag(joint, start, end + [0, 9], line)
    assert drag.distance(port) == pytest.approx(0.23, abs=0.004)
    assert (
        drag.picture(port.project(inspecting.joint_positions(take, table)), port)[1][0][2]
        == "left wrist, 23 cm farther"
    )
    assert dragging.line_of_sight(take, table, 0, joint, side_view(CAMERA.rotation[2])) is None
    assert dragging.line_of_sight(take, table, 0, inspected.INDEX["l_hip"], port) is None


def test_the_timeline_and_the_viewport_show_the_keyed_contacts(bpy, take):
    from kinetrace.scene.review import contact_overlay

    for contact in ALL_CONTACTS:
        curve_of(take, contact).keyframe_points.clear()
    for contact, values in {"r_heel": {1: 1}, "r_ball": {1: 1}, "hands": {1: 0, 11: 1, 21: 0}}.items():
        key_by_hand(take, contact, values)
    strokes, labels = contact_overlay.bars(take, FRAMES, 0.5, 50.5, (500, 200), 1)
    assert [text for _, _, text in labels] == ["right foot", "hands together"]
    expected = [[[0, 500]], [[0, 500]], [[100, 200]]]
    np.testing.assert_allclose([each.ends[:, :, 0] for each in strokes[2::2]], expected, atol=1)
    curve_of(take, "hands").keyframe_points[0].interpolation = "LINEAR"  # so it is half on by frame 6
    smooth = contact_overlay.bars(take, FRAMES, 0.5, 50.5, (500, 200), 1)[0][-1]
    np.testing.assert_allclose(smooth.ends[:, :, 0], [[60, 200]], atol=1)
    strokes, labels = contact_overlay.bars(take, FRAMES, 0.5, 50.5, (500, 60), 1)
    assert not labels
    assert all(20 < y < 36 for each in strokes for y in each.ends[:, 0, 1])
    port = side_view(CAMERA.rotation[2])
    heel, ball, hands = [each.ends for each in contact_overlay.marks(take, 15, port)][1::2]
    assert np.abs(np.vstack([heel, ball])[..., 1] - 200).max() < 6
    palms = port.project(keyed(take).positions([INDEX["l_middle1"], INDEX["r_middle1"]])[0])
    np.testing.assert_allclose(hands.reshape(2, -1, 2).mean(axis=1), palms, atol=0.1)
    assert len(list(contact_overlay.marks(take, 25, port))) == 4


def test_errors_and_contacts_are_not_drawn_on_a_rig_that_plays_another_motion(bpy, take):
    from kinetrace.scene.review import overlay

    captured = take.rig.animation_data.action
    assert overlay.shown(bpy.context.scene)
    bpy.ops.kinetrace.mirror_motion()
    assert not overlay.shown(bpy.context.scene)
    take.rig.animation_data.action = captured
    assert overlay.shown(bpy.context.scene)
