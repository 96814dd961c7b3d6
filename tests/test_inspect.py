"""Seeing errors and fixing them, on a filmed body whose detections are made up, so that their faults are known."""

import csv
import json
import shutil

import cv2
import numpy as np
import pytest
from driving import assert_refused, load
from kinetrace.core.base.arrays import length
from kinetrace.core.io.calibration import anipose
from kinetrace.core.io.footage.frames import frames_at, open_clips, read_frames
from kinetrace.core.io.takes.folder import TakeFolder
from kinetrace.core.io.takes.reopening import reopened
from kinetrace.core.model import keypoint_sets
from kinetrace.core.model.inspected import INDEX, LIMBS
from kinetrace.core.model.keypoint_sets import BLAZEPOSE, LIMB_NAMES
from kinetrace.core.model.keypoints import Keypoints
from kinetrace.core.pipeline.fixing import floor_of
from kinetrace.core.post.inspection import drawing
from kinetrace.core.post.inspection.measure import measure
from kinetrace.core.post.inspection.problems import find_problems
from kinetrace.tools.scenery import ring, write_video
from layering import add_layer, keys_of, push_down
from synthetic import (
    FPS,
    dancing,
    film_body,
    grey_frames,
    hide,
    keypoints_of,
    motion_of,
    plant_detections,
    points_of,
    take_of,
)

FRAMES, WRONG, SWAPPED = 64, slice(14, 26), slice(46, 56)
STATE, CAMERAS = dancing(FRAMES, times=np.arange(FRAMES) / FPS * 0.6), ring(3, size=(640, 360))
TRUTH = points_of(STATE)
HAND = [keypoint_sets.INDEX[f"l_{name}"] for name in ("wrist", "pinky", "index", "thumb")]
WRIST = HAND[0]


def test_errors_are_small_where_cameras_agree_and_name_the_one_that_does_not():
    keypoints = keypoints_of(STATE, CAMERAS, noise=0.5)
    keypoints.pixels[20:30, 1, keypoint_sets.INDEX["r_knee"]] += 25
    keypoints.confidence[40:48, 1:, WRIST], keypoints.confidence[52:56, :, keypoint_sets.INDEX["l_ankle"]] = 0.2, 0.2
    hide(keypoints, slice(60, None))
    sheet = measure(keypoints, CAMERAS, motion_of(STATE), 1)
    assert sheet.errors[:10].max() < 0.015
    assert sheet.pixel_misses[25, INDEX["r_knee"], 1] == pytest.approx(35, abs=2)
    assert np.isnan(sheet.errors[52:56, INDEX["l_ankle"]]).all()
    problems = {problem.joint: problem for problem in find_problems(sheet, take_of(CAMERAS, FRAMES))}
    assert {joint: problem.cause for joint, problem in problems.items()} == {
        "": "seen by no camera",
        "l_ankle": "seen by no camera",
        "l_wrist": "seen by one camera",
        "r_knee": "cam2 disagrees",
    }
    assert (problems["l_wrist"].first, problems["l_wrist"].last, problems["r_knee"].view) == (40, 47, 1)
    assert problems["l_wrist"].view != 0


def test_a_draft_is_not_unobserved_between_its_looks():
    keypoints = keypoints_of(STATE, CAMERAS)
    hide(keypoints, slice(1, None, 2))
    assert measure(keypoints, CAMERAS, motion_of(STATE), 2).errors[:-1].max() < 0.02


def test_the_scale_gets_lighter_all_the_way_and_unobserved_is_not_on_it():
    colours = drawing.colours_of(np.linspace(0, drawing.WORST_ERROR, 30))[:, :3]
    for vision in ([0.21, 0.72, 0.07], [0.11, 0.8, 0.09], [0.29, 0.68, 0.03]):  # usual, and without red or green
        assert (np.diff(colours**2.2 @ vision) > 0).all()
    errors = np.full(len(INDEX), 0.01)
    errors[INDEX["l_hand"]] = np.nan
    _, solid, _, broken = drawing.skeleton(np.random.default_rng(0).uniform(0, 99, (len(INDEX), 2)), errors)
    assert (len(solid.ends), len(broken.ends)) == (31, 2)
    assert length(colours - drawing.UNSEEN[:3]).min() > 0.25


def test_the_strip_loses_no_bad_frame_of_a_long_take():
    worst, unseen = np.full(10000, 0.01), np.arange(10000) == 77
    worst[5003] = 0.2
    bars, hatch = drawing.strip(worst, unseen, np.linspace(-1000, 11000, 601), 0, 20)
    assert len(bars.ends) == 500
    assert bars.ends[bars.ends[:, 1, 1] == 20, 0, 0].tolist() == [300.5]
    assert hatch.ends[:, 0, 0].tolist() == [53.5]


@pytest.mark.parametrize("suffix", [".mp4", ".avi"])
def test_frames_far_into_a_clip_are_found_by_seeking(tmp_path, suffix):
    write_video(tmp_path / f"a{suffix}", grey_frames(150))
    (clip,) = open_clips([tmp_path])
    expected = [frame.image.mean() for frame in read_frames(clip)][121:124]
    assert [frame.image.mean() for frame in frames_at(clip, np.arange(121, 124) / clip.fps)] == expected


@pytest.fixture(scope="module")
def misled(_registered, tmp_path_factory):
    """A captured take in which every camera misplaces the left hand for a while, and later swaps the legs."""
    import bpy
    from kinetrace.scene.captured import takes

    home = tmp_path_factory.mktemp("misled")
    for camera, views in zip(CAMERAS, zip(*film_body(STATE, CAMERAS), strict=True), strict=True):
        write_video(home / "shoot" / f"{camera.name}.avi", [view.image for view in views])
    (home / "shoot" / "calibration.toml").write_text(anipose.dumps(CAMERAS))
    keypoints, legs = keypoints_of(STATE, CAMERAS, noise=0.5), BLAZEPOSE.groups["legs"]
    keypoints.points[WRONG, HAND] += [0.1, 0.05, -0.15]
    keypoints.points[SWAPPED, legs] = keypoints.points[SWAPPED, BLAZEPOSE.mirror[legs]]
    for view, camera in enumerate(CAMERAS):
        for frames, marks in ((WRONG, HAND), (SWAPPED, legs)):
            keypoints.pixels[frames, view, marks] = camera.project(keypoints.points[frames, marks])
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    bpy.context.scene.render.fps = 30
    bpy.ops.wm.save_as_mainfile(filepath=str(home / "shot.blend"))
    take = load(bpy, home / "shoot")
    take.folder, take.use_matching = "//take", False
    for clip in take.clips:
        clip.sync = "user"
    plant_detections(TakeFolder(home / "take"), reopened(takes.footage_of(take)), keypoints)
    bpy.ops.kinetrace.capture()
    bpy.ops.wm.save_mainfile()
    return home


@pytest.fixture
def take(bpy, misled, tmp_path):
    shutil.copytree(misled, tmp_path / "project")
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "project" / "shot.blend"))
    return active(bpy)


def active(bpy):
    return bpy.context.scene.kinetrace.takes[0]


def errors(take, name, frames):
    from kinetrace.tools.round_trip import joint_positions

    found = joint_positions(take.rig, 1.0 + np.arange(FRAMES)[frames], [name])[:, 0]
    return length(found - TRUTH[frames, keypoint_sets.INDEX[name]])


def all_keys(take):
    from kinetrace.scene.animation import keys

    curves = keys.curves(take.rig.animation_data.action)
    return np.array([np.interp(1 + np.arange(FRAMES), *keys.points(curve).T) for curve in curves])


def pin(bpy, frames, views=(0, 1), undo=False):
    places = [(frame, view) for frame in frames for view in views]
    for frame, view in places:
        pixel, last = CAMERAS[view].project(TRUTH[frame, WRIST]), (frame, view) == places[-1]
        bpy.ops.kinetrace.pin_joint(
            "EXEC_DEFAULT", undo and last, joint="l_wrist", clip=view, frame=frame + 1, pixel=pixel, solve=last
        )


def test_pins_mend_their_span_alone_can_be_undone_and_survive_a_new_capture(bpy, take, tmp_path):
    from kinetrace.scene.captured import inspecting

    before, sheet = all_keys(take), take.sheet
    assert errors(take, "l_wrist", WRONG).mean() > 0.08
    bpy.ops.ed.undo_push(message="Before")
    pin(bpy, (16, 23), undo=True)
    assert errors(take, "l_wrist", slice(0, 40)).max() < 0.03
    assert errors(take, "l_wrist", [16, 23]).max() < 0.004
    changed = np.flatnonzero((all_keys(take) != before).any(axis=0))
    assert 0 < changed[0] < changed[-1] < 40
    assert not any(each.pending for each in take.corrections)
    assert len(TakeFolder(tmp_path / "project" / "take").load_take().corrections) == 4
    assert np.nanmax(inspecting.error_table_of(take).misses[[16, 23], INDEX["l_wrist"]]) < 0.004
    bpy.ops.ed.undo()
    np.testing.assert_array_equal(all_keys(active(bpy)), before)
    assert (len(active(bpy).corrections), active(bpy).sheet) == (0, sheet)
    assert inspecting.error_table_of(active(bpy))
    bpy.ops.ed.redo()
    bpy.ops.wm.save_mainfile()
    bpy.ops.wm.revert_mainfile()
    bpy.ops.kinetrace.capture()
    assert len(active(bpy).corrections) == 4
    assert errors(active(bpy), "l_wrist", WRONG).max() < 0.03


def test_the_stored_floor_is_the_one_that_a_fix_finds_for_an_older_capture(misled):
    folder = TakeFolder(misled / "take")
    take, older = folder.load_take(), TakeFolder(folder.path, capture=folder.index())
    del older.capture["performers"][0]["floor"]
    whole = Keypoints.from_arrays(folder.load_evidence("keypoints"))
    stored, found = (floor_of(take, each, whole) for each in (folder, older))
    assert [*stored.up, stored.level] == folder.load_floor() == pytest.approx([*found.up, found.level], abs=1e-4)


def test_a_pin_mends_keys_that_were_spoiled_or_thinned_by_hand_in_a_moved_world(bpy, take):
    from kinetrace.core.base.rotations import rotation_matrices
    from kinetrace.core.calibration.world import Similarity
    from kinetrace.scene.animation import keys
    from kinetrace.scene.captured import takes, world

    moved = Similarity(rotation_matrices(np.array([0.1, 0, 1])), 1.1, np.array([1.0, 2, 0]))
    world.carry_members(bpy.context.scene, take, moved)
    takes.set_cameras(bpy.context.scene, take, list(map(moved.camera, CAMERAS)))
    for curve in (curve for curve in keys.curves(take.rig.animation_data.action) if "r_elbow" in curve.data_path):
        for key in curve.keyframe_points[30:40]:
            key.co.y += 0.5 * (curve.array_index == 1)
        curve.keyframe_points.remove(curve.keyframe_points[33])
    truth, rig = TRUTH[:, keypoint_sets.INDEX["r_wrist"]], take.rig
    bpy.ops.kinetrace.measure_errors()
    assert any(each.joint == "r_wrist" and each.first <= 30 < 39 <= each.last for each in take.problems)
    bpy.ops.kinetrace.pin_joint(joint="r_wrist", clip=2, frame=36, pixel=CAMERAS[2].project(truth[35]))
    from kinetrace.tools.round_trip import joint_positions

    assert (
        length(joint_positions(rig, np.arange(29.0, 43), ["r_wrist"])[:, 0] - moved.points(truth[28:42])).max() < 0.02
    )
    assert not any(each.joint == "r_wrist" and each.first < 40 for each in take.problems)


def test_a_pin_mends_the_capture_under_a_layer_and_is_refused_out_of_step(bpy, take):
    strip = push_down(take.rig)
    layer = add_layer(take.rig, "r_elbow", (5, 20))
    before = keys_of(layer)
    pin(bpy, (16, 23))
    assert errors(take, "l_wrist", WRONG).max() < 0.03
    assert keys_of(layer) == before
    strip.frame_start_ui = 9
    assert_refused(bpy, bpy.ops.kinetrace.swap_sides, "put it back", first=20, last=24)


def test_a_swap_mends_the_legs_and_taking_it_back_brings_the_fault_back(bpy, take):
    assert errors(take, "l_ankle", SWAPPED).mean() > 0.1
    bpy.ops.kinetrace.swap_sides(part="legs", first=47, last=56)
    assert max(errors(take, name, slice(44, 58)).max() for name in ("l_ankle", "r_knee")) < 0.03
    bpy.ops.kinetrace.remove_correction(index=0)
    assert (len(take.corrections), errors(take, "l_ankle", SWAPPED).mean() > 0.1) == (0, True)


def test_a_muted_camera_is_left_out_but_two_must_remain(bpy, take):
    from kinetrace.scene.captured import inspecting

    settings = bpy.context.scene.kinetrace.inspect
    settings.first, settings.last = 38, 32
    bpy.ops.kinetrace.mute_camera(clip=2)
    assert np.flatnonzero(~inspecting.error_table_of(take).seen[:, :, 2].any(axis=1)).tolist() == list(range(31, 38))
    assert_refused(bpy, bpy.ops.kinetrace.mute_camera, "too few cameras are left in frames 32-38", clip=0)


def test_a_correction_that_cannot_be_made_changes_nothing(bpy, take, tmp_path):
    ops, before = bpy.ops.kinetrace, all_keys(take)
    assert_refused(bpy, ops.pin_joint, "outside the picture of cam1", clip=0, pixel=(700, 5))
    assert_refused(bpy, ops.pin_joint, "no footage at frame 99", frame=99, pixel=(5, 5))
    assert_refused(bpy, ops.swap_sides, "no footage in frames 80-90", first=80, last=90)
    assert_refused(bpy, ops.move_in_depth, "pin the head in two cameras instead", joint="head", frame=9, distance=0.1)
    next((tmp_path / "project" / "take" / "arrays").glob("keypoints-*")).unlink()
    assert_refused(bpy, ops.pin_joint, "does not hold the detections", pixel=(5, 5))
    take.rig.pose.bones["l_knee"].rotation_mode = "XYZ"
    assert_refused(bpy, ops.pin_joint, "needs its bone l_knee, with quaternions", pixel=(5, 5))
    assert not take.corrections
    np.testing.assert_array_equal(all_keys(take), before)


def test_a_problem_leads_to_its_frame_camera_and_joint(bpy, take):
    from kinetrace.scene.captured import inspecting

    scene, problem = bpy.context.scene, take.problems[0]
    bpy.ops.kinetrace.show_problem(index=0)
    assert (scene.frame_current, scene.camera) == (problem.frame + 1, take.clips[problem.view].camera)
    assert inspecting.selected_joint(take) == INDEX[problem.joint]
    assert f"frames {problem.first + 1}-{problem.last + 1}, " in inspecting.describe_problem(take, problem)
    bpy.ops.kinetrace.next_camera()
    assert scene.camera == take.clips[(problem.view + 1) % 3].camera


def test_the_overlay_puts_detections_where_the_straightened_footage_has_them(bpy, take):
    from kinetrace.scene.captured import inspecting
    from kinetrace.scene.review import overlay

    take.silhouettes = "OFF"  # they would move the detections, for this body has no calves
    bpy.ops.kinetrace.capture()
    scene, camera = bpy.context.scene, take.clips[1].camera
    scene.frame_set(35)
    inspecting.select_joint(take, "l_knee")
    lens = camera.calc_matrix_camera(bpy.context.evaluated_depsgraph_get(), x=640, y=360)
    matrix = np.array(lens @ camera.matrix_world.inverted())
    strokes, labels = overlay.viewport_picture(scene, *overlay.shown(scene), overlay.Viewport(matrix, (640, 360), 1))
    lines = next(each for each in strokes if each.colours is drawing.DETECTED).ends[-len(INDEX) :][LIMBS]
    ideal = CAMERAS[1].normalise(CAMERAS[1].project(TRUTH[34, keypoint_sets.LIMB_JOINTS]))
    straightened = [0, 360] + (ideal * CAMERAS[1].focal + CAMERAS[1].matrix[:2, 2] + 0.5) * [1, -1]
    assert length(lines - straightened[:, None]).max() < 2
    assert "100+ mm" in [text for _, _, text in labels]
    labels = overlay.viewport_picture(scene, *overlay.shown(scene), overlay.Viewport(matrix, (640, 360), None))[1]
    assert [text[:5] for _, _, text in labels[:3]] == ["cam1:", "cam2:", "cam3:"]


def test_the_figures_and_the_views_export(bpy, take, tmp_path):
    take.clips[0].name = "=cmd"
    bpy.ops.kinetrace.export_errors(filepath=str(tmp_path / "errors"))
    rows = list(csv.DictReader((tmp_path / "errors.csv").read_text().splitlines()))
    assert len(rows) == FRAMES * len(INDEX)
    assert {row["joint"] for row in rows} > set(LIMB_NAMES)
    assert (rows[-1]["frame"], rows[-1]["cameras"], float(rows[0]["'=cmd_px"]) < 3) == ("64", "3", True)
    bpy.ops.kinetrace.export_review(filepath=str(tmp_path / "review"))
    video = cv2.VideoCapture(str(tmp_path / "review.mp4"))
    image = video.read()[1][:540, :960].astype(int)
    assert (video.get(cv2.CAP_PROP_FRAME_COUNT), video.get(cv2.CAP_PROP_FPS)) == (FRAMES, 30)
    y, x = np.nonzero(image[..., 0] - image[..., 2] > 60)  # the footage is grey, and sound bones are blue
    assert (
        length(
            np.array([x.mean(), y.mean()])
            - 1.5
            * CAMERAS[0]
            .project(
                TRUTH[0, [*keypoint_sets.LIMB_JOINTS, *keypoint_sets.both("pinky", "index", "thumb", "heel", "toe")]]
            )
            .mean(axis=0)
        )
        < 25
    )


def test_a_capture_of_the_first_release_can_be_measured(bpy, take, tmp_path):
    del take.rig["kinetrace_proportions"]
    path, take.sheet = tmp_path / "project" / "take" / "take.json", ""
    path.write_text(
        json.dumps({k: v for k, v in json.loads(path.read_text()).items() if k != "corrections"} | {"version": 1})
    )
    assert not bpy.ops.kinetrace.pin_joint.poll()
    bpy.ops.kinetrace.measure_errors()
    assert bpy.ops.kinetrace.pin_joint.poll()


def test_every_control_has_a_tooltip(bpy):
    from kinetrace import addon

    for cls in (cls for module in addon._MODULES for cls in module.CLASSES):
        if issubclass(cls, bpy.types.Operator):
            assert cls.__doc__, cls
        for name, declared in getattr(cls, "__annotations__", {}).items():
            options = getattr(declared, "keywords", {"description": "-"})
            assert options.get("description") or "type" in options or "HIDDEN" in options.get("options", ()), (
                cls,
                name,
            )
