"""Which capture a fix belongs to, and where a project's takes are, through undo and every way of saving."""

import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from delivering import CAMERAS, FIRST, FRAMES, SECOND, active, clips_in, deliver, film, new_take, plant
from driving import assert_refused
from kinetrace.core.base.arrays import length
from kinetrace.core.base.errors import InputError
from kinetrace.core.io.takes import archive
from kinetrace.core.io.takes.folder import Performer, TakeFolder
from kinetrace.core.io.takes.reopening import reopened
from kinetrace.core.model.corrections import Correction
from kinetrace.core.model.keypoint_sets import INDEX
from kinetrace.core.model.take import Settings
from kinetrace.core.pipeline.fixing import measure_again
from kinetrace.core.post.inspection.measure import measure
from synthetic import dancing, keypoints_of, motion_of, points_of

KNEE = points_of(FIRST)[:, INDEX["l_knee"]]


@pytest.fixture
def take(bpy, tmp_path):
    return new_take(bpy, tmp_path)


def capture(bpy, state, quality="best"):
    plant(bpy, state, quality)
    bpy.ops.kinetrace.capture("EXEC_DEFAULT", True)


def worst_error(take):
    """Of the rig against the evidence that a fix would use; NaN if some frame seems unseen."""
    from kinetrace.scene.captured import captures, fixing, inspecting

    assert inspecting.error_table_of(take)
    folder = captures.folder_of(take)
    return folder.load_error_table(
        measure_again(captures.source_of(take), folder, fixing.whole_motion(take))["sheet"]
    ).errors.max()


def save_as(bpy, path, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    bpy.ops.wm.save_as_mainfile(filepath=str(path), **options)


def opened(bpy, path):
    bpy.ops.wm.open_mainfile(filepath=str(path))
    return active(bpy)


def test_a_pin_after_undo_is_solved_as_its_own_capture_was(bpy, take):
    from kinetrace.scene import paths
    from kinetrace.scene.captured import inspecting, takes
    from kinetrace.tools.round_trip import joint_positions

    bpy.ops.ed.undo_push(message="Before")
    capture(bpy, FIRST, "draft")
    capture(bpy, SECOND)
    bpy.ops.ed.undo()
    take = active(bpy)
    take.quality, take.method, take.clips[1].offset = "best", "volume", 0.1
    takes.set_cameras(bpy.context.scene, take, CAMERAS[::-1])
    pin = {"joint": "l_knee", "frame": 7, "pixel": CAMERAS[0].project(KNEE[6])}
    assert_refused(bpy, bpy.ops.kinetrace.pin_joint, "cam2.avi shows another picture", clip=1, **pin)
    bpy.ops.kinetrace.pin_joint(clip=0, **pin)
    assert length(joint_positions(take.rig, 1.0 + np.arange(FRAMES), ["l_knee"])[:, 0] - KNEE).max() < 0.02
    assert inspecting.error_table_of(take).errors.max() < 0.03
    assert not TakeFolder(paths.folder_of(take)).load_take().corrections


def test_footage_replaced_in_place_is_not_fixed_and_loses_the_corrections(bpy, take, tmp_path):
    from kinetrace.scene.captured import inspecting

    deliver(bpy, FIRST)
    inspecting.set_corrections(take, [Correction("pin", 0, 3, 3, "l_wrist", 5, 5)])
    film(tmp_path / "project" / "clips", shade=3)
    assert_refused(bpy, bpy.ops.kinetrace.swap_sides, "cam1.avi is not the footage that was captured", first=1, last=4)
    capture(bpy, SECOND)
    assert (len(take.corrections), "made on other footage" in take.report) == (0, True)
    assert worst_error(take) < 0.03


def test_relinking_goes_by_content(bpy, take, tmp_path):
    from kinetrace.scene.captured import takes

    def relink(folder):
        takes.relink(take, clips_in(folder), folder)
        return [clip.path.name for clip in takes.clips_of(take)], takes.about_other_footage(take)

    deliver(bpy, FIRST)
    moved = (tmp_path / "project" / "clips").rename(tmp_path / "moved")
    (moved / "cam1.avi").rename(moved / "front.avi")
    (moved / "cam2.avi").rename(moved / "cam1.avi")
    assert relink(moved) == (["front.avi", "cam1.avi", "cam3.avi"], [])
    (moved / "cam3.avi").unlink()
    assert "The footage of cam3 is not what was captured" in relink(film(tmp_path / "other", shade=3))[1][0]


def test_a_capture_from_before_the_first_save_moves_with_the_project(bpy, take, tmp_path):
    from kinetrace.scene import paths

    take.plates = str(tmp_path / "project" / "plates")
    deliver(bpy, FIRST)
    profile = paths.folder_of(take)
    deliver(bpy, SECOND)
    save_as(bpy, tmp_path / "project" / "shot.blend")
    assert not profile.exists()
    bpy.ops.ed.undo()
    assert worst_error(active(bpy)) < 0.02
    bpy.ops.wm.save_mainfile()
    moved = (tmp_path / "project").rename(tmp_path / "moved")
    take = opened(bpy, moved / "shot.blend")
    assert (worst_error(take) < 0.02, paths.resolve(take.plates)) == (True, moved / "plates")
    assert TakeFolder(paths.folder_of(take)).load_take().clips[0].path == moved / "clips" / "cam1.avi"


@pytest.mark.parametrize("folder", ["", "//", "//take"])
@pytest.mark.parametrize("copy", [False, True])
def test_a_project_that_is_saved_elsewhere_holds_its_takes_and_so_does_the_first(bpy, take, tmp_path, folder, copy):
    from kinetrace.scene import paths

    first, second = tmp_path / "project" / "shot.blend", tmp_path / "other" / "shot.blend"
    save_as(bpy, first)
    take.folder, take.plates = folder, "//plates"
    deliver(bpy, FIRST)
    deliver(bpy, SECOND)
    bpy.ops.wm.save_mainfile()
    save_as(bpy, second, copy=copy)
    for is_undone in (False, True):
        if is_undone:
            bpy.ops.ed.undo()
        assert not paths.missing_clips(active(bpy))
        assert paths.folder_of(active(bpy)).is_relative_to((first if copy else second).parent)
        assert paths.resolve(active(bpy).plates) == first.parent / "plates"
        assert worst_error(active(bpy)) < 0.02
    assert worst_error(opened(bpy, first)) < 0.02
    shutil.rmtree(first.parent)
    assert worst_error(opened(bpy, second.parent.rename(tmp_path / "moved") / "shot.blend")) < 0.02


def test_a_folder_chosen_outside_the_project_stays_there(bpy, take, tmp_path):
    from kinetrace.scene import paths

    take.folder = str(tmp_path / "cache")
    deliver(bpy, FIRST)
    for path in (tmp_path / "project" / "shot.blend", tmp_path / "deeper" / "down" / "shot.blend"):
        save_as(bpy, path)
        assert (paths.folder_of(take), worst_error(take) < 0.02) == (tmp_path / "cache", True)


def test_a_saved_file_keeps_its_capture_however_often_another_captures_into_the_folder(
    bpy, take, tmp_path, monkeypatch
):
    monkeypatch.setattr(archive, "UNDO_STEPS", 0)
    monkeypatch.setattr(archive, "FEWEST_KEPT", 1)
    save_as(bpy, tmp_path / "project" / "a.blend")
    deliver(bpy, FIRST, "draft")
    bpy.ops.wm.save_mainfile()
    save_as(bpy, tmp_path / "project" / "b.blend")
    for seed in range(1, 5):
        deliver(bpy, dancing(FRAMES, seed))
    assert len(list(tmp_path.glob("project/kinetrace/*/arrays/keypoints-*"))) == 3
    assert worst_error(opened(bpy, tmp_path / "project" / "a.blend")) < 0.02


def test_a_scene_of_an_earlier_release_finds_its_capture_or_says_that_it_is_gone(bpy, take):
    from kinetrace.scene.captured import captures

    deliver(bpy, FIRST, "draft")
    take.capture = ""
    assert worst_error(take) < 0.02
    take.rig["kinetrace_proportions"]["thigh"] += 0.01
    with pytest.raises(InputError, match="does not hold the detections of this capture"):
        measure_again(captures.source_of(take), captures.folder_of(take), motion_of(FIRST))


def test_a_duplicated_scene_keeps_its_own_capture_and_its_clips(bpy, take):
    deliver(bpy, FIRST)
    original = bpy.context.scene
    bpy.ops.scene.new(type="FULL_COPY")
    assert bpy.context.scene != original
    deliver(bpy, SECOND, "draft")
    bpy.ops.kinetrace.remove_take()
    bpy.context.window.scene = original
    assert worst_error(active(bpy)) < 0.02


@pytest.mark.parametrize("meanwhile", ["saved", "captured again"])
def test_a_result_reaches_its_own_capture_whatever_happens_meanwhile(bpy, take, tmp_path, monkeypatch, meanwhile):
    from kinetrace.core.pipeline.job import Job
    from kinetrace.scene import paths
    from kinetrace.scene.captured import inspecting

    def wait_later(job):
        result = wait(job)
        save_as(bpy, tmp_path / "project" / "shot.blend") if meanwhile == "saved" else deliver(bpy, SECOND)
        return result

    deliver(bpy, FIRST)
    wait, profile, take.sheet = Job.wait, paths.folder_of(take), ""
    monkeypatch.setattr(Job, "wait", wait_later)
    if meanwhile == "saved":
        bpy.ops.kinetrace.measure_errors()
        assert (len(inspecting.error_table_of(take)), profile.exists()) == (FRAMES, False)
    else:
        with pytest.raises(RuntimeError, match="changed while Measure Errors ran"):
            bpy.ops.kinetrace.measure_errors()


def test_a_captures_settings_outlast_changes_in_the_sidebar(bpy, take):
    from kinetrace.scene.captured import captures

    deliver(bpy, FIRST, "draft")
    take.quality, take.method = "best", "volume"
    assert captures.settings_of(take) == Settings("draft")


def test_saving_writes_the_corrections_that_undo_left(bpy, take, tmp_path):
    from kinetrace.scene.captured import captures

    save_as(bpy, tmp_path / "project" / "shot.blend")
    deliver(bpy, FIRST)
    folder = captures.folder_of(take)
    folder.save_corrections([Correction("mute", 0, 1, 2)])
    assert TakeFolder(folder.path).load_take().corrections
    bpy.ops.wm.save_mainfile()
    assert not TakeFolder(folder.path).load_take().corrections


def inspection_in(folder):
    table = measure(keypoints_of(FIRST[:2], CAMERAS), CAMERAS, motion_of(FIRST)[:2], 1)
    return {"sheet": TakeFolder(folder).save_error_table(table)}


def test_the_command_line_keeps_files_that_are_not_its_own(bpy, take, tmp_path):
    from kinetrace import project
    from kinetrace.scene.captured import takes

    out, source = tmp_path / "out", reopened(takes.footage_of(take))

    def write(performers):
        report = {"cameras": [], "warnings": [], "inspections": [inspection_in(out)] * performers}
        TakeFolder(out).save(source, [Performer(motion_of(FIRST)[:2], at) for at in range(performers)], report)
        return " ".join(report["warnings"] + project.write_project(out, None, report))

    theirs = {name: name for name in ("performer1.fbx", "performer3.fbx", "report.json", "take.blend1")}
    out.mkdir()
    for name in theirs:
        (out / name).write_text(name)
    assert "it is kept as performer1.001.fbx" in write(2)
    (out / "performer2.bvh").write_text("edited")
    assert "performer2.bvh does not belong to this capture" in write(1)
    kept = ("performer1.001.fbx", "performer3.fbx", "report.001.json", "take.blend1", "performer2.bvh")
    assert [(out / name).read_text() for name in kept] == [*theirs, "edited"]
    assert sorted(path.name for path in out.glob("*.fbx")) == ["performer1.001.fbx", "performer1.fbx", "performer3.fbx"]


@pytest.mark.parametrize(
    ("change", "cancels"),
    [
        ({}, True),
        ({"playing": True}, False),
        ({"value": "RELEASE"}, False),
        ({"is_repeat": True}, False),
        ({"running": "TRANSFORM_OT_translate"}, False),
        ({"covered": True}, False),
    ],
)
def test_only_an_esc_that_is_meant_for_nothing_else_cancels(bpy, change, cancels):
    """Without a window, Blender makes no events and plays nothing."""
    from kinetrace.operators import escape

    event = SimpleNamespace(**{"type": "ESC", "value": "PRESS", "is_repeat": False} | change)
    screen = SimpleNamespace(is_animation_playing="playing" in change, show_fullscreen="covered" in change)
    screen.areas = [SimpleNamespace(type="FILE_BROWSER")]
    window = SimpleNamespace(modal_operators=[SimpleNamespace(bl_idname=change.get("running", "KINETRACE_OT_capture"))])
    assert escape.cancels(SimpleNamespace(screen=screen, window=window), event) == cancels


def test_offsets_that_were_found_keep_their_pictures_when_the_clips_are_set_to_slow_motion(take):
    for clip, sync in zip(take.clips[1:], ("sound", "user"), strict=True):
        clip.offset = 0.2
        clip.sync = sync
    for clip in take.clips:
        clip.speed = 0.25
    assert [(round(clip.offset, 5), clip.sync) for clip in take.clips[1:]] == [(0.05, "sound"), (0.2, "user")]


def test_a_strict_batch_counts_the_warnings_about_its_files(bpy, take, tmp_path, monkeypatch):
    from kinetrace import cli
    from kinetrace.commands import capturing
    from kinetrace.core.pipeline import stages
    from kinetrace.scene.captured import takes

    source, out = reopened(takes.footage_of(take)), tmp_path / "out" / "clips"
    row = {"camera": "", "offset_s": 0, "sync": "user", "reprojection_px": None, "lens_mm": 26, "lens_from": "usual"}
    report = {"cameras": [row | {"path": None}] * 3, "warnings": [], "performers": [], "people": [], "frames": 2}
    report["inspections"] = [inspection_in(out)]
    TakeFolder(out).save(source, [Performer(motion_of(FIRST)[:2])], report)
    (out / "performer1.fbx").write_text("mine")
    monkeypatch.setattr(capturing, "_open_take", lambda _: (source, None))
    monkeypatch.setattr(stages, "start_capture", lambda *_: SimpleNamespace(wait=lambda _: report, close=lambda: None))
    assert cli.main(["batch", str(tmp_path / "project" / "clips"), "--out", str(out.parent), "--strict"]) == 3
    assert "performer1.001.fbx" in (out.parent / "batch.json").read_text()
