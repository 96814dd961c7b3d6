"""Files saved by earlier releases. Their footage is not kept, so they also show that a take opens without it."""

from pathlib import Path

import numpy as np
import pytest
from kinetrace.core.io.takes import archive, ledger
from kinetrace.core.io.takes.folder import Performer, TakeFolder
from kinetrace.core.model import inspected
from kinetrace.core.model.contacts import ALL_CONTACTS
from kinetrace.core.model.face import FaceOptions
from kinetrace.core.model.hands import HandKeypoints
from kinetrace.core.model.joints import INDEX
from kinetrace.core.model.keypoint_sets import BLAZEPOSE
from kinetrace.core.model.keypoints import Keypoints
from kinetrace.core.pipeline.fixing import measure_again
from kinetrace.tools.scenery import ring
from synthetic import dancing, keypoints_of, motion_of, take_of

FIXTURES = sorted((Path(__file__).parent / "fixtures").iterdir())
LAST_WRIST = (0.5607, -0.3585, 1.569)


def assert_whole(take):
    assert [(clip.name, round(clip.offset, 3), clip.sync) for clip in take.clips] == [
        ("cam1", 0, "assumed"),
        ("cam2", 0.1, "sound"),
    ]
    np.testing.assert_allclose(take.cameras[1].centre, ring(2)[1].centre, atol=1e-6)


@pytest.mark.parametrize("folder", FIXTURES, ids=lambda path: path.name)
def test_a_take_folder_opens(folder):
    assert_whole(TakeFolder(folder).load_take())
    np.testing.assert_allclose(
        TakeFolder(folder).load_motion().positions([INDEX["l_wrist"]])[-1, 0], LAST_WRIST, atol=1e-4
    )


@pytest.mark.parametrize("folder", FIXTURES, ids=lambda path: path.name)
def test_a_blend_file_opens_and_exports(bpy, folder, tmp_path):
    from kinetrace.scene.captured import captures, takes

    bpy.ops.wm.open_mainfile(filepath=str(folder / "take.blend"))
    take = bpy.context.scene.kinetrace.takes[0]
    assert_whole(takes.footage_of(take))
    assert_whole(captures.source_of(take))
    assert captures.folder_of(take).load_motion().root.shape == (5, 3)
    bpy.context.scene.frame_set(5)
    np.testing.assert_allclose(take.rig.pose.bones["l_wrist"].head, LAST_WRIST, atol=1e-4)
    assert bpy.ops.kinetrace.export_bvh(filepath=str(tmp_path / "a.bvh")) == {"FINISHED"}


@pytest.mark.parametrize("folder", FIXTURES[1:2], ids=lambda path: path.name)
def test_corrections_plates_and_errors_are_kept(bpy, folder):
    from kinetrace.scene.captured import inspecting

    saved = TakeFolder(folder).load_take()
    assert [(each.kind, each.part, each.x) for each in saved.corrections] == [
        ("mute", "", 0),
        ("pin", "l_wrist", 160.5),
        ("swap", "legs", 0),
    ]
    assert Path(saved.settings.plates) == folder / "plates"
    assert TakeFolder(folder).load_shifts().shape == (12, 3)
    bpy.ops.wm.open_mainfile(filepath=str(folder / "take.blend"))
    take = bpy.context.scene.kinetrace.takes[0]
    assert (inspecting.corrections_of(take), take.plates) == (saved.corrections, "//plates")
    assert len(inspecting.error_table_of(take)) == 5


def test_several_performers_and_their_exchange_are_kept(bpy):
    folder = FIXTURES[2]
    saved = TakeFolder(folder).load_take()
    assert (TakeFolder(folder).people(), saved.settings.keep) == ([0, 2], [0, 2])
    assert [(each.kind, each.person, each.other) for each in saved.corrections] == [("exchange", 0, 2), ("mute", 2, 0)]
    bpy.ops.wm.open_mainfile(filepath=str(folder / "take.blend"))
    take = bpy.context.scene.kinetrace.takes[0]
    take.performer_index = 1
    assert (take.person, take.rig.name, [each.keep for each in take.people]) == (2, "performer2", [True, False, True])
    assert take.comparison.ghost["reference_time"] == pytest.approx(0.5)


def test_a_file_keeps_its_own_capture_and_how_its_clips_are_read(bpy):
    from kinetrace.scene.captured import captures, takes

    folder = FIXTURES[3]
    bpy.ops.wm.open_mainfile(filepath=str(folder / "take.blend"))
    take, latest = bpy.context.scene.kinetrace.takes[0], TakeFolder(folder).load_take()
    own = captures.source_of(take)
    assert (own.settings.quality, len(own.corrections), latest.settings.quality) == ("draft", 1, "best")
    for clip in (latest.clips[1], own.clips[1], takes.clips_of(take)[1]):
        assert (clip.mirrored, clip.speed, clip.fps, clip.given) == (True, 0.5, 60, ("speed",))
        assert (len(clip.digest), clip.header.size) == (16, (320, 180))
    assert [index.get("projects") for index in archive.indexes(folder).values()] == [None, ["take.blend"]]
    assert list(ledger.read_ledger(folder)) == ["report.json"]


def test_imported_keypoints_and_a_cameras_path_are_kept(bpy):
    folder = TakeFolder(FIXTURES[4])
    saved, keypoints = folder.load_take(), Keypoints.from_arrays(folder.load_evidence("keypoints"))
    assert (Path(saved.settings.keypoints), saved.settings.keypoint_set) == (folder.path / "pose", "coco_17")
    assert keypoints.keypoint_set.label == "COCO-17"
    np.testing.assert_allclose(
        saved.cameras[0].at(keypoints.times[:, :1]).project(keypoints.points[:, :12]),
        keypoints.pixels[:, 0, :12],
        atol=1e-3,
    )
    bpy.ops.wm.open_mainfile(filepath=str(folder.path / "take.blend"))
    take = bpy.context.scene.kinetrace.takes[0]
    assert (take.keypoints, take.keypoint_set) == ("//pose", "coco_17")


def test_an_earlier_volume_capture_is_measured_with_its_filters_uncertainty(tmp_path):
    """Formats 3 and 4 hold such a pose as BlazePose's points in its own order, and the uncertainty apart from them."""
    cameras, state, folder = ring(), dancing(5), TakeFolder(tmp_path)
    keypoints, own = keypoints_of(state, cameras), [BLAZEPOSE.names.index(name) for name in BLAZEPOSE.reported_names]
    in_own_order = {"pixels": keypoints.pixels[:, :, own], "points": keypoints.points[:, own]}
    folder.save_arrays("keypoints-0", keypoints.by_frame() | in_own_order)
    folder.save_arrays("trace-0", {"doubt": np.tile(0.1 * (np.arange(33) == 15), (5, 1))})
    take, motion = take_of(cameras, 5, method="volume"), motion_of(state)
    folder.save(take, [Performer(motion, 0, {"keypoints": "keypoints-0", "trace": "trace-0"})], {"warnings": []})
    errors = folder.load_error_table(measure_again(take, folder, motion)["sheet"]).errors
    assert [inspected.JOINTS[at].name for at in np.flatnonzero(errors[2] > 0.02)] == ["l_wrist"]


def test_hands_keep_their_lengths_corrections_and_errors(bpy):
    from kinetrace.scene.captured import fixing, inspecting

    folder = TakeFolder(FIXTURES[5])
    saved, motion = folder.load_take(), folder.load_motion()
    assert [(each.kind, each.part) for each in saved.corrections[:2]] == [("hand", "r_fist"), ("pin", "l_index_tip")]
    assert (saved.settings.hands, saved.settings.face) == (True, False)
    assert HandKeypoints(**folder.load_evidence("hands")).views.all()
    assert motion.skeleton.proportions["palm"] == pytest.approx(0.84 * motion.skeleton.proportions["hand"])
    bpy.ops.wm.open_mainfile(filepath=str(FIXTURES[5] / "take.blend"))
    take = bpy.context.scene.kinetrace.takes[0]
    assert (inspecting.corrections_of(take), take.use_face) == (saved.corrections, False)
    assert np.nanmax(inspecting.error_table_of(take).hands.errors) < 0.001
    np.testing.assert_allclose(fixing.keyed_motion(take, range(5)).pose()[1], motion.pose()[1], atol=1e-4)


def test_contacts_their_edits_and_a_drag_in_depth_are_kept(bpy):
    from kinetrace.scene.captured import contacts, fixing

    folder = TakeFolder(FIXTURES[5])
    edits = [(each.kind, each.part, each.x) for each in folder.load_take().corrections[2:]]
    assert edits == [("contact", "hands", 0), ("release", "l_heel", 0), ("depth", "r_wrist", -0.25)]
    made = folder.load_motion().all_contacts
    assert made[:, ALL_CONTACTS.index("hands")].tolist() == [False, False, True, True, False]
    bpy.ops.wm.open_mainfile(filepath=str(FIXTURES[5] / "take.blend"))
    take = bpy.context.scene.kinetrace.takes[0]
    np.testing.assert_array_equal(fixing.keyed_motion(take, range(5)).all_contacts, made)
    assert not contacts.key_edits(take)


@pytest.mark.parametrize("folder", FIXTURES[:5], ids=lambda path: path.name)
def test_the_contacts_of_an_earlier_rig_do_not_pass_for_edits(bpy, folder):
    from kinetrace.scene.captured import contacts

    bpy.ops.wm.open_mainfile(filepath=str(folder / "take.blend"))
    assert not contacts.key_edits(bpy.context.scene.kinetrace.takes[0])


def test_earlier_formats_have_the_standards_fingers_and_capture_hands_the_next_time():
    for folder in map(TakeFolder, FIXTURES[:5]):
        heads, size = folder.load_motion().skeleton.heads, folder.load_motion().skeleton.proportions["hand"]
        assert heads[INDEX["l_pinky1"], 1] - heads[INDEX["l_index1"], 1] == pytest.approx(0.0756 * size)
        assert folder.load_take().settings.hands


def test_moving_cameras_picks_and_the_floor_are_kept(bpy):
    from kinetrace.scene.captured import picks, takes

    saved = TakeFolder(FIXTURES[6]).load_take()
    assert TakeFolder(FIXTURES[6]).load_floor() == [0, 0, 1, 0.01]
    bpy.ops.wm.open_mainfile(filepath=str(FIXTURES[6] / "take.blend"))
    scene, take = bpy.context.scene, bpy.context.scene.kinetrace.takes[0]
    assert (take.camera_motion, take.clips[0].match_move.name, take.pairing) == ("moving", "Match", "scene")
    assert [(each.view, each.frame, each.x) for each in picks.picks_of(take)] == [(1, 2, 160)]
    for each in (saved, takes.to_core(scene, take, False, [])):
        given, solved = each.cameras
        assert (each.settings.camera, each.settings.cuts, each.settings.picks) == (
            "moving",
            False,
            picks.picks_of(take),
        )
        assert (given.path.solved, solved.path.solved) == (False, True)
        np.testing.assert_allclose(given.at(4 / 30).centre, (0.2, -4, 1.2), atol=1e-5)
        assert solved.at(0.1 + 1 / 30).focal == pytest.approx(1.05 * solved.focal)
    scene.frame_set(5)
    np.testing.assert_allclose(take.clips[1].camera.location, solved.at(4 / 30).centre, atol=1e-5)
    assert take.clips[1].camera.data.lens == pytest.approx(1.05 * 36 * solved.focal / 320)


def test_a_face_and_its_close_up_are_kept_and_earlier_takes_have_none(bpy):
    from kinetrace.scene.captured import faces

    folder = TakeFolder(FIXTURES[7])
    options = [FaceOptions(0, str(FIXTURES[7] / "clips" / "close.mp4"), -0.25, True, 2)]
    assert (folder.load_take().settings.faces, folder.load_faces()[0].weight("jawOpen")[4]) == (options, 0.8)
    bpy.ops.wm.open_mainfile(filepath=str(FIXTURES[7] / "take.blend"))
    take = bpy.context.scene.kinetrace.takes[0]
    bpy.context.scene.frame_set(5)
    assert faces.options_of(take) == options
    assert (take.rig["jawOpen"], take.rig["face_observed"]) == (pytest.approx(0.8), 0)
    assert not any(TakeFolder(each).load_faces() for each in FIXTURES[:7])
