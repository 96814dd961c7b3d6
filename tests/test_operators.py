"""The animator's path, and what bad input does to it."""

import json
import shutil

import cv2
import pytest
from conftest import REAL_FRAMES
from driving import assert_refused
from kinetrace.core.io.calibration import anipose
from kinetrace.tools.scenery import ring, write_video
from synthetic import grey_frames


def test_real_footage_to_a_keyed_rig_in_one_undo_step(bpy, real_shoot, tmp_path):
    ops, home = bpy.ops.kinetrace, tmp_path / "project"
    shutil.copytree(real_shoot, home)
    bpy.ops.wm.save_as_mainfile(filepath=str(home / "shot.blend"))
    assert not ops.import_calibration.poll()
    ops.import_footage(directory="//videos", files=[{"name": f"cam0{number}.avi"} for number in (3, 1, 2, 4)])
    ops.import_calibration(filepath="//Calib.qca.txt")
    assert not ops.export_bvh.poll()
    bpy.ops.ed.undo_push(message="Before")
    assert ops.capture("EXEC_DEFAULT", True) == {"FINISHED"}
    bpy.ops.ed.undo()
    assert not bpy.data.armatures
    assert bpy.context.scene.kinetrace.takes[0].is_calibrated
    bpy.ops.ed.redo()

    bpy.ops.wm.save_mainfile()
    shutil.move(home, tmp_path / "moved")
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "moved" / "shot.blend"))
    take = bpy.context.scene.kinetrace.takes[0]
    report = json.loads(take.report)
    assert report["frames_tracked"] == REAL_FRAMES
    assert report["reprojection_px"] < 16
    assert 1.55 < report["height_m"] < 1.9
    assert take.rig.animation_data.action.frame_range[1] == pytest.approx(1 + (REAL_FRAMES - 1) * 24 / 60)
    assert take.folder.startswith("//kinetrace")
    assert ops.capture() == {"FINISHED"}


def test_image_sequences_become_cameras_at_their_rate(bpy, tmp_path):
    for camera in ("left", "right"):
        (tmp_path / camera).mkdir()
        for number, image in enumerate(grey_frames(4), 100):
            cv2.imwrite(str(tmp_path / camera / f"{number:04}.png"), image)
    bpy.ops.kinetrace.import_footage(directory=str(tmp_path), sequence_fps=50)
    bpy.context.scene.kinetrace.takes[0].name = "shoot"
    clips = bpy.context.scene.kinetrace.takes[0].clips
    assert [(c.camera.name, c.fps, c.movie.source, c.movie.frame_duration) for c in clips] == [
        ("shoot left", 50, "SEQUENCE", 4),
        ("shoot right", 50, "SEQUENCE", 4),
    ]


def test_clips_from_several_folders_join_one_take(bpy, empty_shoot):
    ops = bpy.ops.kinetrace
    ops.import_footage(directory=str(empty_shoot), files=[{"name": "cam1.mp4"}])
    second = {"directory": str(empty_shoot), "files": [{"name": "cam2.mp4"}], "extend": True}
    ops.import_footage(**second)
    assert [take.clips.keys() for take in bpy.context.scene.kinetrace.takes] == [["cam1", "cam2"]]
    assert_refused(bpy, ops.import_footage, "cam2.mp4 is in the take already", **second)


def test_a_missing_or_unreadable_clip_is_refused(bpy, empty_shoot):
    importer, folder = bpy.ops.kinetrace.import_footage, str(empty_shoot)
    assert_refused(bpy, importer, "cam9.mp4 does not exist", directory=folder, files=[{"name": "cam9.mp4"}])
    (empty_shoot / "cam3.mp4").write_bytes(b"not a video")
    assert_refused(bpy, importer, "cam3.mp4 cannot be read as a video", directory=folder)


@pytest.mark.parametrize(
    ("cameras", "message"),
    [(ring(1, (320, 180)), "do not match the 2 clips"), (ring(2), "cam1.mp4 is 320x180, but")],
)
def test_another_shoots_calibration_is_refused(bpy, empty_shoot, tmp_path, cameras, message):
    bpy.ops.kinetrace.import_footage(directory=str(empty_shoot))
    bpy.ops.kinetrace.import_calibration(filepath=str(empty_shoot))
    (tmp_path / "other.toml").write_text(anipose.dumps(cameras))
    assert_refused(bpy, bpy.ops.kinetrace.import_calibration, message, filepath=str(tmp_path / "other.toml"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda clip: None, "Nobody was found in cam1.mp4 and cam2.mp4"),
        (lambda clip: clip.unlink(), "cam2.mp4 does not exist"),
        (lambda clip: write_video(clip, grey_frames(5)), "cam2.mp4 is 64x48"),
    ],
    ids=["nobody", "clip removed", "clip replaced"],
)
def test_a_capture_that_cannot_work_changes_nothing(bpy, empty_shoot, tmp_path, change, message):
    bpy.ops.kinetrace.import_footage(directory=str(empty_shoot))
    bpy.ops.kinetrace.import_calibration(filepath=str(empty_shoot))
    bpy.context.scene.kinetrace.takes[0].folder = str(tmp_path / "take")
    change(empty_shoot / "cam2.mp4")
    assert_refused(bpy, bpy.ops.kinetrace.capture, message)
    assert not (tmp_path / "take").exists()
    assert bpy.ops.kinetrace.capture.poll()


def test_footage_that_has_moved_is_relinked(bpy, empty_shoot, tmp_path):
    from kinetrace.scene import paths

    bpy.ops.kinetrace.import_footage(directory=str(empty_shoot))
    take, moved = bpy.context.scene.kinetrace.takes[0], empty_shoot.rename(tmp_path / "moved")
    write_video(tmp_path / "other" / "cam1.mp4", grey_frames(5, (320, 180)))
    assert_refused(bpy, bpy.ops.kinetrace.relink_footage, "no cam1.mp4 of 12 frames", directory=str(tmp_path / "other"))
    assert len(paths.missing_clips(take)) == 2
    bpy.ops.kinetrace.relink_footage(directory=str(moved))
    assert [paths.resolve(clip.movie.filepath) for clip in take.clips] == [moved / "cam1.mp4", moved / "cam2.mp4"]
