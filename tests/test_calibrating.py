"""Boards and wands, from rendered footage whose cameras are known."""

import re
from dataclasses import replace

import cv2
import numpy as np
import pytest
from driving import assert_refused
from kinetrace.core.base.arrays import length
from kinetrace.core.base.errors import InputError
from kinetrace.core.base.rotations import rotation_matrices
from kinetrace.core.calibration import from_board
from kinetrace.core.calibration.board import Board
from kinetrace.core.calibration.board_corners import CornerFinder
from kinetrace.core.calibration.bundle import Bundle, FreeParameters, _Adjustment, _moved
from kinetrace.core.calibration.network import usual_camera
from kinetrace.core.calibration.structures import Linkage
from kinetrace.core.calibration.tracks import Track
from kinetrace.core.io.calibration.reading import read_calibration
from kinetrace.core.io.footage.frames import open_clips, open_stills
from kinetrace.core.model.camera import Camera
from kinetrace.core.pipeline import calibrate as stage
from kinetrace.core.pipeline.calibrate import Target, calibrate
from kinetrace.tools.scenery import aimed_camera, ring, triplet, write_video
from kinetrace.tools.targets import film_wand, rotation_errors
from synthetic import carried
from test_cli import assert_one_sentence, kinetrace

CHARUCO, CHESSBOARD = "charuco:5x6:0.08:0.06:DICT_4X4_50", "chessboard:5x4:0.08"
CAMERAS = triplet((640, 480), baseline=0.6, distance=1.3)
TEXEL = 0.001  # metres
FACING = np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])  # a board that stands upright before the triplet


def printed(board):
    """The SVG as a printer would draw it, a millimetre to a pixel."""
    svg = board.svg()
    width, height = map(float, re.search(r'width="(.*?)mm" height="(.*?)mm"', svg).groups())
    sheet = np.full((round(height), round(width)), 235, np.uint8)
    for x, y, side in np.array(re.findall(r"M([\d.]+) ([\d.]+)h([\d.]+)", svg), float).round().astype(int):
        sheet[y : y + side, x : x + side] = 25
    return sheet


def board_poses(count, seed=0):
    rng = np.random.default_rng(seed)
    turns = rotation_matrices(rng.uniform(-0.35, 0.35, (count, 3))) @ FACING
    return turns, rng.uniform([-0.25, -0.25, 0.85], [0.25, 0.2, 1.15], (count, 3))


def photograph(sheet, camera, turn, middle):
    rays = camera.rays(np.indices(camera.size).T.astype(float)) @ turn
    eye = (camera.centre - middle) @ turn
    texels = ((eye - rays * eye[2] / rays[..., 2:])[..., :2] / TEXEL + (np.array(sheet.shape[::-1]) - 1) / 2).astype(
        np.float32
    )
    grey = cv2.remap(cv2.GaussianBlur(sheet, (0, 0), 1.5), texels, None, cv2.INTER_LINEAR, borderValue=120)
    return cv2.cvtColor(grey, cv2.COLOR_GRAY2BGR)


def true_corners(board, camera, turn, middle):
    return camera.project((board.corners - board.corners.mean(axis=0)) @ turn.T + middle)


def stills(folder, spec, count, seed=0):
    sheet = printed(Board.parse(spec))
    for camera in CAMERAS:
        (folder / camera.name).mkdir(parents=True)
        for number, pose in enumerate(zip(*board_poses(count, seed), strict=True)):
            cv2.imwrite(str(folder / camera.name / f"IMG_{number**2 + 7}.png"), photograph(sheet, camera, *pose))
    return folder


@pytest.fixture(scope="module")
def charuco_stills(tmp_path_factory):
    return stills(tmp_path_factory.mktemp("stills"), CHARUCO, 14)


def assert_recovered(found, truth, degrees, metres):
    assert rotation_errors(found, truth).max() < degrees
    for ours, theirs in zip(found[1:], truth[1:], strict=True):
        assert length(ours.centre - found[0].centre) == pytest.approx(
            length(theirs.centre - truth[0].centre), abs=metres
        )
        assert ours.focal == pytest.approx(theirs.focal, rel=0.015)


@pytest.mark.parametrize("variant", ["plain", "inverted", "mirrored", "legacy"])
def test_charuco_corners_are_found_however_it_was_printed(variant):
    board, pose = Board.parse(CHARUCO), [each[0] for each in board_poses(1)]
    sheet, truth = printed(board), true_corners(board, CAMERAS[0], *pose)
    if variant == "legacy":
        sheet = board.charuco(legacy=True).generateImage(sheet.shape[::-1], marginSize=40)
    if variant == "mirrored":
        sheet, truth = sheet[:, ::-1].copy(), truth.reshape(5, 4, 2)[:, ::-1].reshape(-1, 2)
    pixels, found = CornerFinder(board)(photograph(255 - sheet if variant == "inverted" else sheet, CAMERAS[0], *pose))
    assert found.sum() >= 18
    assert length(pixels - truth)[found].mean() < 0.15


@pytest.mark.parametrize("roll", [0, 1.5, 3.1, 4.5])
def test_a_chessboard_keeps_its_first_corner_when_it_turns(roll):
    board, pose = Board.parse(CHESSBOARD), (rotation_matrices(np.array([0.1, roll, 0.1])) @ FACING, np.array([0, 0, 1]))
    pixels, _ = CornerFinder(board)(photograph(printed(board), CAMERAS[0], *pose))
    assert length(pixels - true_corners(board, CAMERAS[0], *pose)).max() < 0.3


@pytest.mark.parametrize(
    "spec",
    [
        "charuco:8x11",
        "chessboard:9x6:25",
        "charuco:8x11:0.02:0.03:DICT_4X4_1000",
        "charuco:12x12:0.03:0.02:DICT_4X4_50",
        "charuco:8x11:0.03:0.02:DICT_X",
    ],
)
def test_an_impossible_board_is_refused(spec):
    with pytest.raises(InputError, match=spec):
        Board.parse(spec)


@pytest.mark.slow
def test_the_command_line_calibrates_from_stills(charuco_stills, tmp_path):
    result = kinetrace("calibrate", charuco_stills, "--board", CHARUCO, "--out", tmp_path / "rig.toml")
    assert (result.returncode, result.stderr) == (0, "")
    cameras = read_calibration(tmp_path / "rig.toml")
    assert_recovered(cameras, CAMERAS, 0.3, 0.002)
    assert all(camera.provisional for camera in cameras)
    wrong = kinetrace(
        "calibrate", charuco_stills, "--board", "charuco:5x6:0.08:0.06:DICT_6X6_50", "--out", tmp_path / "x.toml"
    )
    assert_one_sentence(wrong, "was not found in cam1, cam2 and cam3")


@pytest.mark.slow
def test_lenses_from_one_set_of_stills_and_poses_from_a_single_picture(tmp_path):
    lenses, poses = stills(tmp_path / "lenses", CHESSBOARD, 12), stills(tmp_path / "poses", CHESSBOARD, 1, seed=5)
    result = calibrate(
        open_stills(sorted(poses.glob("*/*.png"))), open_stills([lenses]), Target(CHESSBOARD), lambda *_: None
    )
    assert_recovered(list(map(Camera.from_dict, result["cameras"])), CAMERAS, 0.6, 0.005)


@pytest.mark.slow
def test_a_long_clip_of_a_moving_board_is_sampled_and_its_timing_refined(tmp_path, monkeypatch):
    monkeypatch.setattr(stage, "MOST_BOARD_FRAMES", 45)
    sheet = printed(Board.parse(CHARUCO))
    for camera, start in zip(CAMERAS, (0, 0.012, -0.2), strict=True):
        waves = np.sin((start + np.arange(90)[:, None] / 30) * [2.1, 2.9, 3.7, 2.5, 1.7, 3.1] + np.arange(6))
        poses = rotation_matrices(0.35 * waves[:, :3]) @ FACING, [0, 0, 1] + waves[:, 3:] * [0.25, 0.2, 0.15]
        write_video(
            tmp_path / f"{camera.name}.avi", [photograph(sheet, camera, *pose) for pose in zip(*poses, strict=True)]
        )
    clips = open_clips([tmp_path])
    clips[2] = replace(clips[2], offset=-0.21)
    result = calibrate(clips, [], Target(CHARUCO), lambda *_: None)
    assert max(result["errors"]) < 0.2
    assert_recovered(list(map(Camera.from_dict, result["cameras"])), CAMERAS, 0.4, 0.003)


def corridor(shared):
    """Four cameras in a row. A board passes them, and is seen only within 0.9 m of each, or `shared` by the last."""
    board, rng = Board.parse(CHARUCO), np.random.default_rng(0)
    cameras = [
        aimed_camera(f"c{n}", np.array([1.2 * n, -1.8, 1]), np.array([1.2 * n, 0, 1]), (1280, 720), 900)
        for n in range(4)
    ]
    turns, places = board_poses(120)
    places[:, 0] = np.linspace(-0.8, 4.4, 120)
    tracks = []
    for camera in cameras:
        pixels = np.array([true_corners(board, camera, *pose) for pose in zip(turns, places, strict=True)])
        near = np.abs(places[:, 0] - camera.centre[0]) < (shared if camera is cameras[-1] else 0.9)
        noisy = pixels + rng.normal(0, 0.2, pixels.shape) + 15 * (rng.random(pixels.shape) < 0.01)
        tracks.append(Track(np.arange(120.0)[near], noisy[near], np.full(pixels.shape[:2], 2.0)[near], 0.5))
    guesses = [usual_camera(camera.name, camera.size) for camera in cameras]
    return from_board.calibrate(board.corners, guesses, tracks, [], np.zeros(4), 0, "abcd").cameras, cameras


def test_cameras_that_overlap_only_in_a_chain():
    assert_recovered(*corridor(0.9), 0.7, 0.015)
    with pytest.raises(InputError, match="never shows in d while it shows in a, b and c"):
        corridor(0.25)


@pytest.mark.slow
def test_a_wand_with_one_camera_late_by_part_of_a_frame(tmp_path):
    truth = ring(3, (640, 360))
    clips = open_clips([film_wand(0.6, truth, 300, tmp_path, late=0.012)])
    result = calibrate(clips, [], Target(wand=0.6), lambda *_: None)
    assert result["warnings"] == []
    assert_recovered(list(map(Camera.from_dict, result["cameras"])), truth, 0.3, 0.01)


def test_footage_without_a_wand_is_refused(empty_shoot):
    assert_one_sentence(kinetrace("calibrate", empty_shoot, "--wand", 0.5, "--out", empty_shoot / "x.toml"), "cam1.mp4")


@pytest.mark.parametrize("moves", [False, True])
def test_the_adjustments_gradient_is_the_costs(moves):
    rng, cameras = np.random.default_rng(0), [ring(2)[0], carried(ring(2)[1]) if moves else ring(2)[1]]
    points = rng.uniform(-0.5, 0.5, (4, 2, 3)) + [0, 0, 1]
    seen = (camera.at(np.arange(4.0)[:, None]).project(points) for camera in cameras)
    tracks = [Track(np.arange(4.0), pixels + rng.normal(0, 2, (4, 2, 2)), np.ones((4, 2)), 2) for pixels in seen]
    link = Linkage(points, np.array([[0, 1]]), np.zeros(1, int), np.array([0.3]), np.array([0.6]), 0.5, np.array([0.1]))
    bundle, moved = Bundle(cameras, np.zeros(2), link, tracks, np.arange(4.0), 0.7), np.zeros((2, 17))
    adjustment = _Adjustment(bundle, [FreeParameters(1, 1, 1, 1, 1, 1, (1, 1, 1), 1, 1)] * 2)
    adjustment.linearise(bundle, moved)
    for _ in range(5):
        step, own, growth = 1e-9 * rng.normal(size=(2, 17)), 1e-9 * rng.normal(size=(4, 6)), 1e-9 * rng.normal(size=1)
        trial = replace(
            bundle, cameras=list(map(_moved, cameras, step)), offsets=step[:, 6], structure=link.moved(own, growth)
        )
        expected = 2 * (
            adjustment._shared_gradient @ np.r_[step.ravel(), growth] + adjustment._own_gradient.ravel() @ own.ravel()
        )
        assert adjustment.cost(trial, step) - adjustment.cost(bundle, moved) == pytest.approx(expected, rel=0.01)


def test_from_the_sidebar_a_calibration_is_made_saved_and_reused(bpy, charuco_stills, empty_shoot, tmp_path):
    for camera in CAMERAS:
        write_video(tmp_path / "take" / f"{camera.name}.mp4", [np.zeros((480, 640, 3), np.uint8)] * 3)
    ops, takes = bpy.ops.kinetrace, bpy.context.scene.kinetrace.takes
    ops.import_footage(directory=str(empty_shoot))
    assert_refused(bpy, ops.calibrate, "cam1.mp4 is 320x180", directory=str(charuco_stills))
    ops.import_footage(directory=str(tmp_path / "take"))
    target = takes[1].target
    target.columns, target.rows, target.square, target.marker, target.dictionary = 5, 6, 0.08, 0.06, "DICT_4X4_50"
    ops.print_board(filepath=str(tmp_path / "board"))
    assert (tmp_path / "board.svg").read_text() == Board.parse(CHARUCO).svg()
    ops.calibrate(directory=str(charuco_stills))
    assert all(0 < clip.error < 0.3 for clip in takes[1].clips)
    ops.import_footage(directory=str(tmp_path / "take"))
    ops.reuse_calibration()
    ops.export_calibration(filepath=str(tmp_path / "rig.toml"))
    assert_recovered(read_calibration(tmp_path / "rig.toml"), CAMERAS, 0.3, 0.002)
    ops.clear_calibration()
    assert not ops.export_calibration.poll()
