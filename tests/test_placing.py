"""Cameras that move among others: each way in which placing them could go wrong."""

from dataclasses import dataclass, field, replace
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from kinetrace.core.base.arrays import length, transform, transposed
from kinetrace.core.base.errors import InputError
from kinetrace.core.base.progress import Schedule
from kinetrace.core.base.rotations import fit_similarity, rotation_matrices, rotation_vectors
from kinetrace.core.calibration.camera_motion import Corners
from kinetrace.core.calibration.moving import anchoring
from kinetrace.core.calibration.moving.features import FeatureTracks
from kinetrace.core.calibration.moving.path import solve_path
from kinetrace.core.calibration.playback import Playback
from kinetrace.core.calibration.world import Similarity
from kinetrace.core.evidence import room
from kinetrace.core.evidence.context import CaptureContext
from kinetrace.core.evidence.detectors.interface import Detection
from kinetrace.core.evidence.keypoints.fusion import fuse
from kinetrace.core.io.footage.frames import open_clips
from kinetrace.core.io.takes.cache import Cache
from kinetrace.core.io.takes.folder import TakeFolder
from kinetrace.core.model.keypoint_sets import BLAZEPOSE, LIMB_JOINTS
from kinetrace.core.model.keypoints import SingleViewTrack
from kinetrace.core.model.take import Settings, Take
from kinetrace.core.pipeline.limb_evidence import _trusted
from kinetrace.core.solve.dofs import COLUMN
from kinetrace.core.trackers.multi_view import placement, watched
from kinetrace.core.trackers.multi_view.choosing import fixed_or_moving
from kinetrace.core.trackers.multi_view.following import keypoints_of
from kinetrace.core.trackers.multi_view.placement import with_moving_cameras
from kinetrace.tools.scenery import ring, write_video
from synthetic import dancing, points_of, shape_of, standing, take_of
from test_causes import warped

RATE, FRAMES = 10.0, 30
TIMES, FIXED = np.arange(FRAMES) / RATE, ring(3)
_RNG = np.random.default_rng(0)
_ANGLES, _RADII = _RNG.uniform(0, 2 * np.pi, 240), _RNG.uniform(4.5, 8, 240)
ROOM = np.c_[_RADII * np.sin(_ANGLES), _RADII * np.cos(_ANGLES), _RNG.uniform(0, 3, 240)]
LEGS = [column for (joint, _), column in COLUMN.items() if joint[2:] in ("hip", "knee", "ankle")]


def roaming(times, seed=0, place=(0, 0, 0)):
    return points_of(dancing(0, seed, 1.5 * times)) + place


def planted(times):
    state, angles = standing(len(times)), dancing(0, times=2 * times).angles
    angles[:, LEGS] = state.angles[:, LEGS]
    return points_of(replace(state, angles=angles))


def moved(camera, turns, steps):
    """The camera, turned in its own frame and moved in the world by these on each frame."""
    rotations = rotation_matrices(turns) @ camera.rotation
    return camera.through(TIMES, rotations, -transform(rotations, camera.centre + steps))


def in_hand(camera, velocity=None):
    velocity = 0.4 * camera.rotation[0] if velocity is None else np.array(velocity)
    shake = 0.01 * np.sin(np.outer(TIMES, [3, 4, 5]))
    return moved(camera, np.outer(TIMES, [0, velocity @ camera.rotation[0] / 4, 0]) + shake, np.outer(TIMES, velocity))


def knocked(camera, frame=12):
    return moved(camera, np.outer(np.arange(FRAMES) >= frame, [0.02, 0.08, 0.01]), np.zeros((FRAMES, 3)))


_SOLVED = {}


def solved_once(tracks, *arguments):
    if (key := tracks.pixels.tobytes()) not in _SOLVED:
        _SOLVED[key] = solve_path(tracks, *arguments)
    return _SOLVED[key]


@dataclass
class Shoot:
    """Stands in for the passes over the footage. The cameras' paths are on their clips' own clocks."""

    cameras: list
    people: tuple = (roaming,)
    starts: tuple = (0, 0, 0)
    blind: dict = field(default_factory=dict)  # by view: the frames that have no background
    is_replayed: bool = False  # whether mirrored and slow clips are looked for
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))
    schedule = Schedule(lambda *_: None, dict.fromkeys(["Watching", "Tracking", "Calibrating", "Matchmoving"], 1))

    def background(self, view):
        points = np.broadcast_to(ROOM, (FRAMES, *ROOM.shape))
        posed = self.cameras[view].at(TIMES[:, None])
        return posed.project(points) + np.random.default_rng(view).normal(0, 0.1, (*points.shape[:2], 2)), posed.sees(
            points
        )

    def corners(self, take):
        def of(view):
            pixels, shown = self.background(view)
            pixels = pixels[:, shown.all(axis=0)] / 1280
            return Corners(np.c_[0 * TIMES, TIMES][1:], np.stack(np.broadcast_arrays(pixels[0], pixels[1:]), axis=1))

        return list(map(of, range(len(self.cameras))))

    def features(self, take, view, people, span):
        pixels, shown = self.background(view)
        shown[self.blind.get(view, [])] = False
        features, samples = np.nonzero(shown.T)
        return FeatureTracks(TIMES + take.offsets[view], samples, features, pixels[samples, features]).off([], 1280)

    def track(self, view, person):
        points = person(TIMES + self.starts[view])
        shapes = np.array([shape_of(each, self.cameras[view].at(t)) for each, t in zip(points, TIMES, strict=True)])
        shapes += self.rng.normal(0, 0.03, shapes.shape)
        pixels = self.cameras[view].at(TIMES[:, None]).project(points) + self.rng.normal(0, 1, (*points.shape[:2], 2))
        return SingleViewTrack(TIMES, pixels, np.ones(points.shape[:2]), shapes, BLAZEPOSE)

    def watch(self, take):
        """The third view takes the last person for the most prominent."""
        orders = (self.people, self.people, self.people[::-1])[: len(self.cameras)]
        return [[self.track(view, person) for person in people] for view, people in enumerate(orders)]

    def follow(self, take):
        """As the tracker, it keeps only the views that the take's cameras explain."""
        rows = np.rint((TIMES[:, None] - take.offsets) * RATE).astype(int)
        times = np.where((rows >= 0) & (rows < FRAMES), rows / RATE + take.offsets, np.nan)

        def body(tracks, rows, times):
            found = [
                Detection(track.pixels[row], track.visibility[row], None, None) if np.isfinite(time) else None
                for track, row, time in zip(tracks, rows, times, strict=True)
            ]
            return fuse(found, [each.at(time) for each, time in zip(take.cameras, times, strict=True)], BLAZEPOSE)

        everybody = ([self.track(view, person) for view in range(len(self.cameras))] for person in self.people)
        bodies = ([body(tracks, *pair) for pair in zip(rows, times, strict=True)] for tracks in everybody)
        return [keypoints_of(each, times, BLAZEPOSE, RATE) for each in bodies]

    def placed(self, given=None, **settings):
        """A calibration has a camera in a hand where it lay on a table."""
        if given is None:
            given = [
                replace(c, path=None, translation=c.translation + [1, 0.5, 0] * np.array(bool(c.path)))
                for c in self.cameras
            ]
        take = take_of(self.cameras, FRAMES, **settings)
        take = replace(take, cameras=given, clips=[replace(clip, fps=RATE) for clip in take.clips])
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(room, "_room_lines", lambda *_: (np.zeros((0, 2, 2)), 1280.0))
            if not self.is_replayed:  # it would only take time
                patch.setattr(placement, "replayed", lambda clips: (clips.take, []))
            patch.setattr(watched, "solve_path", solved_once if given else solve_path)
            return with_moving_cameras(take, self, None, self.watch, self.follow)


def joint_error(tracked, person=roaming, is_aligned=False, number=0):
    keypoints = tracked.people[number].keypoints
    ours, true = (each[keypoints.found][:, LIMB_JOINTS].reshape(-1, 3) for each in (keypoints.points, person(TIMES)))
    return length((fit_similarity(ours, true) if is_aligned else ours) - true).mean()


def degrees_off(tracked, view, true):
    ours = tracked.take.cameras[view].at(TIMES + tracked.take.offsets[view]).rotation
    return np.degrees(length(rotation_vectors(ours @ transposed(true.at(TIMES).rotation)))).mean()


def said(tracked):
    return [*(fault.message for fault in tracked.faults), *tracked.warnings]


def test_a_carried_camera_is_placed_and_synced_by_the_fixed_ones_whoever_is_prominent_in_it():
    def partner(times):
        return roaming(times, seed=1, place=(0.7, 0.7, 0))

    shoot = Shoot([*FIXED[:2], in_hand(FIXED[2])], (roaming, partner), starts=(0, 0, 0.4))
    tracked = shoot.placed()
    assert [fault.kind for fault in tracked.faults] == ["sync"]
    assert tracked.warnings == []
    assert tracked.take.offsets == pytest.approx(shoot.starts, abs=0.01)
    assert tracked.take.moving_views == [2]
    np.testing.assert_allclose(tracked.take.cameras[1].centre, FIXED[1].centre)
    assert degrees_off(tracked, 2, shoot.cameras[2]) < 0.3
    assert all(each.keypoints.views[4:].all() for each in tracked.people)
    assert joint_error(tracked) < 0.01


@pytest.mark.slow
def test_two_cameras_in_hands_need_no_calibration_and_a_long_take_is_placed_in_windows(monkeypatch):
    monkeypatch.setattr(anchoring, "RIGID_SECONDS", 1.5)
    tracked = Shoot([in_hand(FIXED[0]), in_hand(FIXED[1], (0, 0, 0.02))]).placed([])
    assert tracked.faults == []
    assert tracked.take.is_levelled
    assert tracked.people[0].keypoints.views.all()
    assert joint_error(tracked, is_aligned=True) < 0.02


@pytest.mark.slow
def test_cameras_that_walk_the_same_way_do_not_carry_the_performer_along():
    tracked = Shoot([in_hand(each, (0.1, 0.35, 0)) for each in FIXED[:2]], (planted,)).placed()
    assert joint_error(tracked, planted, is_aligned=True) < 0.02
    (warning,) = said(tracked)
    assert "taken to be 1.72 m tall" in warning


def test_with_one_fixed_camera_the_floor_gives_the_scale():
    tracked = Shoot([in_hand(FIXED[0]), FIXED[1]], (planted,)).placed()
    assert said(tracked) == []
    assert not tracked.take.is_levelled
    assert joint_error(tracked, planted) < 0.03


def test_a_knocked_camera_keeps_its_calibration_before_and_is_found_again_after_the_blur():
    shoot = Shoot([FIXED[0], knocked(FIXED[1])], blind={1: [12]})
    tracked = shoot.placed(FIXED[:2])
    np.testing.assert_allclose(tracked.take.cameras[1].at(0.0).centre, FIXED[1].centre, atol=1e-3)
    assert degrees_off(tracked, 1, shoot.cameras[1]) < 0.3
    assert joint_error(tracked) < 0.015
    (warning,) = said(tracked)
    assert "cam2.mp4" in warning
    assert "frames 13-14" in warning


@pytest.mark.slow
def test_a_camera_is_named_and_left_out_while_it_has_no_background():
    tracked = Shoot([*FIXED[:2], in_hand(FIXED[2])], blind={2: range(10, 19)}).placed()
    (warning,) = said(tracked)
    assert "cam3.mp4" in warning
    assert "frames 11-2" in warning
    trusted = _trusted(tracked.take, tracked.people)[:, 2]
    assert trusted[np.r_[:10, 21:30]].all()
    assert not trusted[10:20].any()
    assert joint_error(tracked) < 0.01


@pytest.mark.slow
def test_cameras_with_no_background_at_all_are_named():
    tracked = Shoot(FIXED[:2], blind=dict.fromkeys(range(2), range(FRAMES))).placed(camera="moving")
    assert [fault.clips for fault in tracked.faults] == [["cam1"], ["cam2"]]
    assert joint_error(tracked) < 0.02


@pytest.mark.slow
def test_a_camera_that_films_somebody_else_is_named():
    shoot = Shoot([*FIXED[:2], in_hand(FIXED[2])])
    own = shoot.track
    shoot.track = lambda view, person: own(
        view, (lambda times: roaming(2 * times, 1) * [2, 2, 1]) if view == 2 else person
    )
    tracked = shoot.placed()
    assert any("cam3.mp4 moves, and agrees with no other" in each for each in said(tracked))


@pytest.mark.slow
def test_a_mirrored_clip_is_found_although_its_camera_moves():
    shoot, mirror = Shoot([*FIXED[:2], in_hand(FIXED[2])], is_replayed=True), Playback(mirrored=True)
    watch, features = shoot.watch, shoot.features

    def watch_as_read(take):
        *others, (own,) = watch(take)
        return [*others, [own if take.clips[2].mirrored else mirror.view_track(own, take.clips[2])]]

    def features_as_read(take, *arguments):
        own = features(take, *arguments)
        return own if take.clips[2].mirrored else replace(own, pixels=own.pixels * [-1, 1] + [1279, 0])

    shoot.watch, shoot.features = watch_as_read, features_as_read
    tracked = shoot.placed()
    assert [(fault.kind, fault.clips) for fault in tracked.faults] == [("mirrored", ["cam3"])]
    assert degrees_off(tracked, 2, shoot.cameras[2]) < 0.3


@pytest.mark.parametrize("scale", [1, 30])
def test_a_given_path_is_kept_if_it_is_in_the_others_world_and_else_moved_there(scale):
    shoot = Shoot([*FIXED[:2], in_hand(FIXED[2])])
    world = Similarity(rotation_matrices(np.array([1.0, 0, 0]) * (scale > 1)), scale, np.zeros(3))
    tracked = shoot.placed([*FIXED[:2], world.camera(shoot.cameras[2])])
    assert degrees_off(tracked, 2, shoot.cameras[2]) < (0.3 if scale > 1 else 1e-6)
    assert ["given for cam3.mp4" in each for each in said(tracked)] == [True] * (scale > 1)


def test_cameras_that_stand_still_get_paths_only_if_they_are_said_to_move():
    assert Shoot(FIXED[:2]).placed() is None
    tracked = Shoot(FIXED[:2]).placed(camera="moving")
    assert tracked.take.moving_views == [0, 1]
    assert said(tracked) == []
    assert joint_error(tracked) < 0.01


@pytest.mark.parametrize(
    ("knock", "setting", "expected"),
    [
        (99, "auto", ["fixed"]),
        (2, "auto", ["moving"]),
        (20, "auto", ["fixed", "moving"]),
        (2, "fixed", ["fixed"]),
        (99, "moving", ["moving"]),
    ],
)
def test_the_footage_or_the_setting_chooses_between_fixed_and_moving(tmp_path, knock, setting, expected):
    still, shifted = (cv2.resize(warped(shift), (320, 180)) for shift in (0, 8))
    write_video(tmp_path / "a.mp4", [still] * 30)
    write_video(tmp_path / "b.mp4", [still if frame < knock else shifted for frame in range(30)])
    take, calls = Take(open_clips([tmp_path]), [], Settings(camera=setting)), []
    context = CaptureContext(
        Cache(TakeFolder(tmp_path / "take")), Schedule(lambda *_: None, {"Checking": 1, "Tracking": 1})
    )

    def tracking(name):
        return lambda: calls.append(name) or SimpleNamespace(take=take, people=[], name=name)

    assert fixed_or_moving(take, context, tracking("fixed"), tracking("moving")).name == expected[-1]
    assert calls == expected


def test_cameras_that_cannot_be_placed_are_taken_for_fixed_with_a_warning_unless_they_are_said_to_move():
    def moving():
        raise InputError("Nobody was found.")

    def fixed():
        return SimpleNamespace(warned=list)

    shoot = Shoot([FIXED[0], in_hand(FIXED[1])])
    shoot.has_corners = lambda _: True
    assert "Nobody was found" in fixed_or_moving(take_of(FIXED[:2], 9), shoot, fixed, moving)[0]
    with pytest.raises(InputError):
        fixed_or_moving(take_of(FIXED[:2], 9, camera="moving"), shoot, fixed, moving)
