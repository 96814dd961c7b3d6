"""Seeing the errors of hands and correcting them, from made-up landmarks whose faults are known."""

import csv
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from driving import assert_refused
from kinetrace.core.base.arrays import length
from kinetrace.core.io.footage.frames import open_clips
from kinetrace.core.io.takes.folder import Performer, TakeFolder
from kinetrace.core.io.takes.reopening import reopened
from kinetrace.core.model.corrections import EVERY_VIEW, Correction
from kinetrace.core.model.error_table import ErrorTable
from kinetrace.core.model.hand_poses import HAND_POSES
from kinetrace.core.model.hands import FINGER_JOINTS, LANDMARKS, HandKeypoints, landmarks_of
from kinetrace.core.model.inspected import INDEX, JOINTS, PINNABLE, PINNABLE_INDEX
from kinetrace.core.model.joints import INDEX as BONE_INDEX
from kinetrace.core.post.inspection import drawing
from kinetrace.core.post.inspection.measure import measure
from kinetrace.core.post.inspection.problems import MOST_HAND_PROBLEMS, find_problems
from kinetrace.tools.scenery import ring, write_video
from layering import add_layer
from synthetic import FPS, dancing, grey_frames, keypoints_of, motion_of, take_of, with_hand_pose

FRAMES, CAMERAS = 48, ring(3, size=(640, 360))
STATE, TIMES = dancing(FRAMES), np.arange(FRAMES) / FPS
KEYPOINTS, BARE = keypoints_of(STATE, CAMERAS), motion_of(STATE)
RELAXED, FIST = (with_hand_pose(BARE, pose) for pose in ("relaxed", "fist"))
INDEX_FINGER = [LANDMARKS.index(name) for name in ("index2", "index3", "index_tip")]


def landmarks(motion):
    return landmarks_of(motion.skeleton, *motion.pose())


def hands_of(points, times=TIMES):
    hands = HandKeypoints.empty(len(points), len(CAMERAS))
    hands.pixels[:] = np.stack([camera.project(points) for camera in CAMERAS], axis=1)
    hands.confidence[:], hands.times[:] = 0.9, times[:, None]
    return hands


def problems_of(hands, *corrections):
    table = measure(KEYPOINTS, CAMERAS, RELAXED, 1, hands)
    found = find_problems(table, replace(take_of(CAMERAS, FRAMES), corrections=list(corrections)))
    return [(each.joint, each.cause) for each in found], found, table


def test_a_wrong_finger_is_named_with_the_camera_that_disagrees_but_a_shifted_view_is_not():
    hands = hands_of(landmarks(RELAXED))
    hands.pixels[:, 0] += 2  # as a calibration that is a little out does
    hands.pixels[20:32, 2, 1, INDEX_FINGER] += 7
    named, (problem,), table = problems_of(hands)
    assert named == [("r_index_tip", "cam3 disagrees")]
    assert (problem.view, problem.first, problem.last) == (2, pytest.approx(20, abs=1), pytest.approx(31, abs=1))
    assert table.hands.errors[:14].max() < 0.002
    assert table.hands.pixel_misses[25, 21 + INDEX_FINGER[-1], 2] == pytest.approx(9.9, abs=0.1)


def test_a_turned_palm_is_a_problem_and_colours_the_bodys_hand():
    turned = RELAXED.quaternions.copy()
    turned[10:30, BONE_INDEX["l_wrist"]] = [np.cos(0.6), 0, 0, np.sin(0.6)]
    named, _, table = problems_of(hands_of(landmarks(replace(RELAXED, quaternions=turned))))
    assert named == [("l_hand", "the palm is not where it was seen")]
    assert table.errors[20, INDEX["l_hand"]] > 0.04 > 0.015 > table.errors[20, INDEX["r_hand"]]


def test_an_unseen_hand_is_listed_except_where_it_is_set_to_a_pose():
    hands = hands_of(landmarks(RELAXED))
    hands.confidence[10:40, :, 0], hands.confidence[20:23, :, 1] = 0, 0
    hands.confidence[25, 0, 0] = 0.9  # a glimpse
    named, (problem,), table = problems_of(hands)
    assert (named, problem.first, problem.last, problem.error) == ([("l_hand", "fingers not seen")], 10, 39, -1)
    assert np.isnan(table.hands.errors[[10, problem.frame, 39], :21]).all()
    poses = [Correction("hand", EVERY_VIEW, 5, 24, "l_fist"), Correction("hand", EVERY_VIEW, 0, 47, "r_flat")]
    assert [(each.first, each.last) for each in problems_of(hands, *poses)[1]] == [(26, 39)]


def test_a_view_that_the_solve_hardly_believed_does_not_vouch_for_the_fingers():
    hands = hands_of(landmarks(RELAXED))
    hands.confidence[:, 1:, 0] = 0.03
    errors = measure(KEYPOINTS, CAMERAS, RELAXED, 1, hands).hands.errors
    assert errors[:, :21].min() > 0.01 > 0.001 > errors[:, 21:].max()


def test_hands_come_after_the_body_and_never_fill_the_list():
    frames = np.arange(1000) % FRAMES
    hands = hands_of(landmarks(RELAXED))
    hands.confidence[10:30] = 0
    table = measure(KEYPOINTS, CAMERAS, RELAXED, 1, hands).of_frames(frames)
    table.errors[500:504, INDEX["l_knee"]] = 0.05
    found = find_problems(table, take_of(CAMERAS, len(frames)))
    assert (found[0].joint, len(found)) == ("l_knee", 1 + MOST_HAND_PROBLEMS)


def test_a_quick_hand_is_right_between_its_detections_and_when_filmed_off_the_clock():
    times = TIMES + 0.4 / FPS
    hands = hands_of(landmarks(with_hand_pose(motion_of(dancing(FRAMES, times=times)), "relaxed")), times)
    hands.confidence[1::2], hands.confidence[30:] = 0, 0
    table = measure(KEYPOINTS, CAMERAS, RELAXED, 2, hands).hands
    assert length(np.diff(table.positions[:30], axis=0)).max() > 0.03
    assert max(table.errors[:30].max(), table.palms[:30].max()) < 0.004
    assert np.isnan(table.errors[30:]).all()


def test_hands_are_stored_compactly_and_tables_without_them_still_load_and_are_fixed():
    hands = hands_of(landmarks(FIST))
    hands.confidence[:, 0], hands.confidence[5:9, :, 0, 7:] = 0, 0
    table, bare = measure(KEYPOINTS, CAMERAS, RELAXED, 1, hands), measure(KEYPOINTS, CAMERAS, RELAXED, 1)
    back = ErrorTable.from_arrays(table.arrays())
    for name, values in vars(table.hands).items():
        np.testing.assert_allclose(getattr(back.hands, name), values, atol=0.02 if "pixel" in name else 1e-4)
    assert sum(each.nbytes for each in table.arrays().values()) < 2.2 * sum(e.nbytes for e in bare.arrays().values())
    released, rows = ErrorTable.from_arrays(bare.arrays()), np.arange(FRAMES) < 4
    released.put(np.arange(20, 24), table, rows)
    assert released.hands is None
    np.testing.assert_array_equal(released.positions[20:24], table.positions[:4])
    back.put(np.arange(20, 24), bare, rows)
    assert np.flatnonzero(~back.hands.seen.any(axis=(1, 2))).tolist() == [20, 21, 22, 23]


@pytest.fixture(scope="module")
def clips(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clips")
    for at, camera in enumerate(CAMERAS):
        write_video(folder / f"{camera.name}.avi", [each + at for each in grey_frames(FRAMES, camera.size)])
    return open_clips([folder])


@pytest.fixture
def deliver(bpy, clips, tmp_path):
    return partial(delivered, bpy, clips, TakeFolder(tmp_path / "take"))


def delivered(bpy, clips, folder, motion, hands):
    """What a capture leaves in the folder and the scene, without the wait."""
    from kinetrace.scene.captured import captures, performers, takes

    scene = bpy.context.scene
    scene.render.fps = round(FPS)
    take = takes.add_take(scene, clips)
    takes.set_cameras(scene, take, CAMERAS)
    source, take.folder = reopened(takes.footage_of(take)), str(folder.path)
    evidence = {"keypoints": KEYPOINTS} | ({"hands": hands} if hands else {})
    for kind, each in evidence.items():
        folder.save_arrays(f"{kind}-0", each.to_arrays())
    folder.save(source, [Performer(motion, 0, {kind: f"{kind}-0" for kind in evidence})], {"warnings": []})
    sheet = folder.save_error_table(measure(KEYPOINTS, CAMERAS, motion, 1, hands))
    performers.set_capture(scene, take, source, {0: motion}, {"cameras": [], "inspections": [{"sheet": sheet}]})
    captures.remember(take, folder)
    return take


def port_at(bpy, take, zoom):
    from kinetrace.scene.review import overlay

    camera = take.clips[1].camera
    lens = camera.calc_matrix_camera(bpy.context.evaluated_depsgraph_get(), x=640, y=360)
    return overlay.Viewport(np.array(lens @ camera.matrix_world.inverted()), (640 * zoom, 360 * zoom), 1)


def test_the_overlay_draws_fingers_and_offers_their_tips_only_from_close_by(bpy, deliver, tmp_path):
    from kinetrace.scene.captured import inspecting
    from kinetrace.scene.review import overlay

    hands = hands_of(landmarks(RELAXED))
    hands.confidence[:, :, 0] = 0
    take, scene = deliver(RELAXED, hands), bpy.context.scene
    scene.frame_set(9)
    table, far, near = inspecting.error_table_of(take), port_at(bpy, take, 1), port_at(bpy, take, 8)
    assert length(inspecting.landmark_positions(take) - landmarks(RELAXED)[8]).max() < 1e-4
    assert np.isfinite(overlay.handles(take, table, far)[:, 0]).tolist() == [True] * len(JOINTS) + [False] * 10
    assert np.isfinite(overlay.handles(take, table, near)).all()
    take.rig.data.bones.active = take.rig.data.bones["r_ring2"]
    assert inspecting.selected_joint(take) == PINNABLE_INDEX["r_ring_tip"]
    strokes, labels = overlay.viewport_picture(scene, take, table, near)
    assert [len(each.ends) for each in strokes if each.colours is drawing.UNSEEN and each.width < 2] == [23, 0]
    residuals = next(each for each in strokes if each.colours is drawing.DETECTED).ends[-21:]
    assert length(residuals - near.project(landmarks(RELAXED)[8, 1])[:, None]).max() < 1
    assert drawing.FINGER_LEGEND in [text for _, _, text in labels]
    bpy.ops.kinetrace.export_errors(filepath=str(tmp_path / "errors"))
    rows = list(csv.DictReader((tmp_path / "errors.csv").read_text().splitlines()))[: len(PINNABLE)]
    assert [(row["joint"], row["cameras"]) for row in rows[-6:-4]] == [("l_pinky_tip", "0"), ("r_thumb_tip", "3")]


def test_without_captured_hands_no_fingers_show_and_a_pose_needs_its_bones(bpy, deliver):
    from kinetrace.scene.captured import inspecting
    from kinetrace.scene.review import overlay

    take = deliver(RELAXED, None)
    inspecting.set_corrections(take, [Correction("pin", 1, 0, 0, "l_index_tip", 5, 5)])  # from an earlier capture
    inspecting.select_joint(take, "l_index_tip")
    assert inspecting.selected_joint(take) == INDEX["l_hand"]
    labels = overlay.viewport_picture(bpy.context.scene, take, inspecting.error_table_of(take), port_at(bpy, take, 8))[
        1
    ]
    assert drawing.FINGER_LEGEND not in [text for _, _, text in labels]
    take.rig.pose.bones["r_ring1"].rotation_mode = "XYZ"
    assert_refused(bpy, bpy.ops.kinetrace.set_hand_pose, "r_ring1, with quaternions", side="right", first=3, last=9)


def keyed(take):
    from kinetrace.scene.captured import fixing

    return fixing.keyed_motion(take, range(FRAMES))


def finger_keys(take, bone):
    bag = take.rig.animation_data.action.layers[0].strips[0].channelbags[0]
    return [[key.co[:] for key in curve.keyframe_points] for curve in bag.fcurves if f'"{bone}"' in curve.data_path]


@pytest.mark.parametrize("motion", [RELAXED, BARE], ids=["single keys", "no keys"])
def test_a_fix_of_fingers_stays_within_its_span_and_spares_the_animators_keys(bpy, deliver, motion):
    from kinetrace.scene.captured import fixing

    take = deliver(motion, None)
    assert [len(each) for each in finger_keys(take, "l_index2")] == ([1] * 4 if motion is RELAXED else [])
    for bone in (take.rig.pose.bones[name] for name in ("l_ring2", "r_ring2")):
        for frame, angle in ((3, 0.1), (14, 0.5), (24, 0.6), (38, 0.2), (45, 0.3)):
            bone.rotation_quaternion = np.cos(angle), 0, 0, np.sin(angle)
            bone.keyframe_insert("rotation_quaternion", frame=frame)
    for curve in take.rig.animation_data.action.layers[0].strips[0].channelbags[0].fcurves:
        for key in curve.keyframe_points if "ring2" in curve.data_path else ():
            key.interpolation = "BEZIER"
    wanted, own = keyed(take), finger_keys(take, "r_ring2")
    wanted.quaternions[18:30, FINGER_JOINTS[0]] = FIST.quaternions[18:30, FINGER_JOINTS[0]]
    fixing.write_fix(bpy.context.scene, take, 8, wanted[8:40].arrays() | {"solved": np.ones(32, bool)})
    np.testing.assert_allclose(keyed(take).quaternions, wanted.quaternions, atol=1e-5)
    assert finger_keys(take, "r_ring2") == own
    assert max(map(len, finger_keys(take, "l_index2"))) <= 5


def test_fingers_that_only_a_layer_keys_are_at_rest_in_the_capture(bpy, deliver):
    from kinetrace.scene.captured import fixing
    from layering import push_down

    take = deliver(BARE, None)
    push_down(take.rig)
    add_layer(take.rig, "l_index1", (5, 20))
    bpy.context.scene.frame_set(20)
    assert take.rig.pose.bones["l_index1"].rotation_quaternion.angle > 0.1
    assert not keyed(take).quaternions[:, FINGER_JOINTS, 1:].any()
    assert fixing.about_layers(take) == []


def test_the_operator_offers_every_pose(bpy):
    properties = bpy.ops.kinetrace.set_hand_pose.get_rna_type().properties
    assert tuple(properties["pose"].enum_items.keys()) == HAND_POSES
    assert properties["side"].enum_items.keys() == ["left", "right", "both"]


def test_a_later_pose_trims_an_earlier_one_is_one_undo_step_and_can_be_removed(bpy, deliver):
    from kinetrace.scene.captured import inspecting

    def turn_from(pose, frame, hand):
        wanted = with_hand_pose(BARE, pose).quaternions[frame, FINGER_JOINTS[hand]]
        return np.abs(keyed(stored.takes[0]).quaternions[frame, FINGER_JOINTS[hand]] - wanted).max()

    take, ops, stored = deliver(RELAXED, None), bpy.ops.kinetrace, bpy.context.scene.kinetrace
    before = keyed(take)
    ops.set_hand_pose(side="both", pose="fist", first=9, last=40)
    bpy.ops.ed.undo_push(message="Before")
    ops.set_hand_pose("EXEC_DEFAULT", True, side="left", pose="flat", first=21, last=26)
    listed = [inspecting.describe_correction(take, each) for each in take.corrections]
    assert sorted(listed) == [
        "21-26: left hand, flat",
        "27-40: left hand, fist",
        "9-20: left hand, fist",
        "9-40: right hand, fist",
    ]
    poses = (("relaxed", 0, 0), ("fist", 10, 0), ("flat", 23, 0), ("fist", 23, 1), ("fist", 37, 0), ("relaxed", 47, 1))
    assert [turn_from(*each) for each in poses] == pytest.approx([0] * len(poses), abs=0.02)
    np.testing.assert_allclose(np.delete(keyed(take).quaternions - before.quaternions, FINGER_JOINTS, 1), 0, atol=1e-6)
    bpy.ops.ed.undo()
    stored = bpy.context.scene.kinetrace
    assert (len(stored.takes[0].corrections), turn_from("fist", 23, 0) < 0.02) == (2, True)
    ops.remove_correction(index=0)
    assert (turn_from("relaxed", 23, 0) < 0.02, turn_from("fist", 23, 1) < 0.02) == (True, True)


def test_a_pinned_fingertip_goes_to_its_pin(bpy, deliver):
    from kinetrace.scene.captured import inspecting

    take = deliver(RELAXED, hands_of(landmarks(RELAXED)))
    target = landmarks(with_hand_pose(BARE, "grip"))[20, 0, INDEX_FINGER[-1]]
    for view in (0, 1):
        pixel = CAMERAS[view].project(target)
        bpy.ops.kinetrace.pin_joint(joint="l_index_tip", clip=view, frame=21, pixel=pixel, solve=view == 1)
    assert length(landmarks(keyed(take))[20, 0, INDEX_FINGER[-1]] - target) < 0.004
    assert inspecting.describe_correction(take, take.corrections[0]) == "21: left index finger, cam1"
    assert inspecting.error_table_of(take).hands.misses[20, INDEX_FINGER[-1], :2].max() < 0.004


def test_hands_and_face_are_switched_off_by_flags_and_the_scene_keeps_that(bpy, deliver, tmp_path):
    from kinetrace import cli
    from kinetrace.commands import capturing
    from kinetrace.scene.captured import takes

    take = deliver(RELAXED, None)
    for flags, expected in ((["--no-hands"], (False, True)), (["--no-face"], (True, False))):
        takes.set_settings(
            take, capturing._settings(cli.parser().parse_args(["capture", "a", "--out", "b", *flags])), tmp_path
        )
        settings = takes.to_core(bpy.context.scene, take, False, []).settings
        assert (settings.hands, settings.face) == expected
