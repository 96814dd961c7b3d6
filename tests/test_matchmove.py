"""A moving camera's path from its background, and its scale from the performer, against known truth."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from kinetrace.core.base.arrays import length, smoothstep, transform, transposed, unit
from kinetrace.core.base.progress import Schedule
from kinetrace.core.base.rotations import rotation_matrices, rotation_vectors
from kinetrace.core.calibration.camera_motion import CornerTracker, PersonOutline
from kinetrace.core.calibration.focal import FocalPrior
from kinetrace.core.calibration.moving.features import FeatureTracker, FeatureTracks
from kinetrace.core.calibration.moving.footing import Footing
from kinetrace.core.calibration.moving.gaps import on_one_ground, through_gaps
from kinetrace.core.calibration.moving.ground import Ground, ground_at
from kinetrace.core.calibration.moving.path import LensPrior, along, solve_path
from kinetrace.core.calibration.moving.reconstruction import Measurements, Reconstruction, tangents_of
from kinetrace.core.calibration.moving.scale import scale_times, travel_scale
from kinetrace.core.evidence.room import RoomEvidence
from kinetrace.core.model.keypoint_sets import BLAZEPOSE
from kinetrace.core.model.keypoints import SingleViewTrack
from kinetrace.core.trackers.monocular import matchmove
from kinetrace.core.trackers.monocular.standing import MonocularView, stand
from kinetrace.tools.scenery import aimed_camera
from synthetic import PERFORMER, points_of, shape_of, standing, take_of

SIZE, FOCAL, TARGET = (960, 540), 700.0, np.array([0, 0, 0.9])
TIMES = np.arange(31) / 15
LENS = aimed_camera("hand", np.array([0, -4, 1.5]), TARGET, SIZE, FOCAL)
LENS = replace(LENS, distortion=np.zeros(5))


def held(travel=(0, 0, 0), pan=0.0, zoom=0.0, times=TIMES, sway=0.0):
    """A shaking camera that travels at so many m/s, looks at the middle, and pans and zooms by so much a second."""
    centres = LENS.centre + np.outer(times, travel) + sway * np.sin(np.outer(times, [2.5, 3.1, 4]))
    aims = np.array([aimed_camera("", centre, TARGET, SIZE, FOCAL).rotation for centre in centres])
    shake = 0.012 * np.sin(np.outer(times, [5, 7, 3])) + np.outer(times, [0, pan, 0])
    rotations = rotation_matrices(shake) @ aims
    return LENS.through(times, rotations, -transform(rotations, centres), np.exp(zoom * times) if zoom else None)


def room(floor=150, walls=250, seed=0):
    rng = np.random.default_rng(seed)
    angles, radii = rng.uniform(-0.5, np.pi + 0.5, walls), rng.uniform(4, 7, walls)
    standing = np.column_stack([radii * np.cos(angles), radii * np.sin(angles), rng.uniform(0.3, 3, walls)])
    return np.r_[rng.uniform([-4, -2, 0], [4, 4, 0], (floor, 3)), standing]


def filmed(camera, points=None, blank=(0, 0), readout=0.0):
    """The tracks of points (n, 3), or of moving ones (times, n, 3), with a little noise."""
    times, points = camera.path.times, room() if points is None else points
    pixels = camera.at(times[:, None]).project(points + np.zeros((len(times), 1, 3)))
    if readout:
        pixels = camera.at(times[:, None] + readout * (pixels[..., 1] / SIZE[1] - 0.5)).project(
            points + 0 * pixels[..., :1]
        )
    shown = (
        camera.at(times[:, None]).sees(points + 0 * pixels[..., :1])
        & ~((times >= blank[0]) & (times < blank[1]))[:, None]
    )
    features, samples = np.nonzero(shown.T)
    noise = np.random.default_rng(1).normal(0, 0.15, (len(samples), 2))
    return FeatureTracks(times, samples, features, pixels[samples, features] + noise).off([], SIZE[0])


def solved(tracks, lens=LENS, spread=0.0):
    return solve_path(tracks, lens, LensPrior(spread), lambda _: None)


def turn_error(found, true):
    ours, theirs = (each.at(true.path.times).rotation for each in (found, true))
    errors = ours @ ours[0].T @ transposed(theirs @ theirs[0].T)
    return np.degrees(length(rotation_vectors(errors))).max()


def travel_of(camera, times=TIMES):
    posed = camera.at(times)
    return (posed.centre - posed.centre[0]) @ posed.rotation[0].T


def footing(camera, glide=0.0, shown=True):
    """Somebody who stands in the middle, or glides across it."""
    times = camera.path.times
    soles = (
        np.array([[x, y, 0.035] for x in (0.1, -0.1) for y in (0.1, -0.1)]) + np.outer(times, [glide, 0, 0])[:, None]
    )
    local = camera.at(times[:, None]).to_camera(np.concatenate([soles, soles.mean(1, keepdims=True) + TARGET], axis=1))
    return Footing(times, local[:, :4], np.full((len(times), 4), shown), local[:, 4], camera.rotation[:, 2])


def in_metres(path, feet):
    grounds = [ground_at(path, time, feet.up) for time in scale_times(feet)]
    scale = travel_scale(path, feet, grounds)
    return through_gaps(scale.applied(path.camera), path.blind, feet), scale


@pytest.mark.parametrize(
    ("motion", "travels", "zooms"),
    [
        ({"pan": 0.2}, False, False),
        ({"pan": 0.1, "zoom": 0.15}, False, True),
        ({"travel": (0.6, 0, 0)}, True, False),
        ({"travel": (0, 0.6, 0)}, True, False),
        ({"travel": (-0.6, 0, 0), "zoom": 0.15}, True, True),
        ({"sway": 0.03}, True, False),
    ],
    ids=["pan", "zoom", "sideways", "forwards", "travel and zoom", "sway"],
)
def test_each_kind_of_motion_is_told_apart_and_solved(motion, travels, zooms):
    true = held(**motion)
    path = solved(filmed(true))
    assert (path.travels, path.zooms) == (travels, zooms)
    assert turn_error(path.camera, true) < 0.1
    assert path.camera.at(TIMES[-1]).focal == pytest.approx(true.at(TIMES[-1]).focal, rel=0.01)
    if travels:
        assert unit(travel_of(path.camera).ravel()) @ unit(travel_of(true).ravel()) > 0.995


def test_a_few_steps_in_a_long_clip_are_travel():
    times = np.arange(80) / 5
    posed, steps = held(times=times).at(times), np.outer(smoothstep(times - 7), [0.4, 0, 0])
    true = along(held(times=times), posed.rotation, posed.centre + steps)
    tracks = filmed(true, room(50, 50))
    renewed = np.cumsum(~tracks.continues | ((tracks.samples + tracks.features) % 10 == 0))
    path = solved(replace(tracks, features=renewed))
    assert path.travels
    assert turn_error(path.camera, true) < 0.3


def test_a_wrong_lens_and_a_rolling_shutter_are_found():
    true = held((0.8, 0, 0), pan=0.1)
    path = solved(filmed(true, readout=0.03), replace(LENS, matrix=LENS.matrix * [1.15, 1.15, 1]), spread=0.12)
    assert path.camera.focal == pytest.approx(FOCAL, rel=0.03)
    assert path.state.lens[2] == pytest.approx(0.03, abs=0.008)


def test_people_who_were_not_followed_do_not_carry_the_camera():
    true, points = held((0.5, 0, 0)), room() + np.zeros((len(TIMES), 1, 3))
    points[:, ::5] += np.outer(np.sin(2 * TIMES), [0.6, 0.3, 0.1])[:, None]
    assert turn_error(solved(filmed(true, points)).camera, true) < 0.2


def test_a_background_that_fits_no_camera_is_doubted():
    tracks = filmed(held(pan=0.1))
    scrambled = np.random.default_rng(0).normal(0, 12, tracks.pixels.shape) * (tracks.samples // 5 == 3)[:, None]
    assert np.flatnonzero(solved(replace(tracks, pixels=tracks.pixels + scrambled)).doubtful).tolist() == [
        *range(15, 20)
    ]


@pytest.mark.parametrize(("floor", "glide"), [(150, 0.3), (0, 0.0)], ids=["by the ground", "by planted feet"])
def test_the_performer_gives_the_path_its_metres(floor, glide):
    true = held((0.7, 0, 0))
    camera, scale = in_metres(solved(filmed(true, room(floor))), footing(true, glide))
    assert scale.is_known
    assert length(travel_of(camera) - travel_of(true)).max() < (0.06 if glide else 0.02)


def test_without_feet_the_scale_is_a_guess():
    true = held((0.3, 0, 0))
    assert not in_metres(solved(filmed(true)), footing(true, shown=False))[1].is_known


def test_a_table_is_not_taken_for_the_ground():
    true, points = held((0.7, 0, 0)), room(floor=120)
    points[:80] = points[:80] * [0.4, 0.3, 0] + [0, -1, 0.75]
    path = solved(filmed(true, points))
    ground = ground_at(path, 1.0, true.rotation[:, 2])
    metres = length(travel_of(true)[-1]) / length(travel_of(path.camera)[-1])
    assert ground.drop * metres == pytest.approx(1.5, rel=0.02)


@pytest.mark.parametrize(("travel", "blank"), [(0.5, (0.8, 1.2)), (0, (0, 9))], ids=["for a while", "throughout"])
def test_the_planted_foot_carries_the_camera_where_the_background_is_blank(travel, blank):
    true = held((travel, 0, 0), pan=0.15)
    path, feet = solved(filmed(true, blank=blank)), footing(true)
    assert path.blind[(blank[0] < TIMES) & (blank[1] > TIMES)].all()
    assert turn_error(path.camera, true) > 4
    posed = in_metres(path, feet)[0].at(TIMES)
    assert length(np.ptp(feet.soles @ posed.rotation + posed.centre[:, None], axis=0)).max() < 0.06


def test_the_ground_is_the_same_after_a_long_gap():
    true, is_after = held((0.5, 0, 0)), TIMES > 1
    posed, tilt = true.at(TIMES), rotation_matrices(np.outer(is_after, [0.05, 0.02, 0]))
    drifted = along(true, posed.rotation @ tilt, posed.centre + np.outer(is_after, [0, 0, 0.2]))
    grounds = [Ground(TIMES[at], posed.rotation[at, :, 2], posed.centre[at, 2]) for at in (5, 25)]
    mended = on_one_ground(drifted, (TIMES > 0.5) & (TIMES < 1.4), grounds).at(TIMES[25])
    np.testing.assert_allclose(mended.rotation[:, 2], posed.rotation[25, :, 2], atol=1e-6)
    assert mended.centre[2] == pytest.approx(1.5)


def test_the_jacobians_agree_with_finite_differences():
    rng, rows = np.random.default_rng(0), np.arange(6)
    poses = rotation_matrices(rng.normal(0, 0.1, (6, 3))), rng.normal(0, 0.3, (6, 3)), rng.normal(0, 0.1, 6)
    points = rng.normal(0, 0.3, (6, 3)), unit(rng.normal([0, 0, 1], 0.2, (6, 3))), rng.uniform(0.1, 0.5, 6)
    state = Reconstruction(1.0 * rows, *poses, *points, np.array([0.1, -0.05, 0.02]))
    seen, (pose, point, lens) = (
        Measurements(rows, rows, *rng.normal(0, 0.3, (2, 6, 2)), np.full(6, 0.5)),
        np.split(1e-7 * rng.normal(size=13), [7, 10]),
    )
    stepped = Reconstruction(
        state.times,
        rotation_matrices(pose[:3]) @ state.rotations,
        state.centres + pose[3:6],
        state.zooms + pose[6],
        state.origins,
        state.bearings + tangents_of(state.bearings) @ point[:2],
        state.nearness + point[2],
        state.lens + lens,
    )
    expected = sum(each @ step for each, step in zip(state.linearised(seen), (pose, point, lens), strict=True))
    np.testing.assert_allclose(stepped.residuals(seen) - state.residuals(seen), expected, atol=1e-11)


def pictures(contrast, steps):
    rng = np.random.default_rng(0)
    wall = 120 + contrast * cv2.resize(rng.normal(size=(40, 70, 3)), (700, 400), interpolation=cv2.INTER_CUBIC)
    for step in steps:
        moved = cv2.warpAffine(wall, np.c_[np.eye(2), step - [100, 50]], (480, 270), flags=cv2.INTER_CUBIC)
        yield (moved + rng.normal(0, 1.5, moved.shape)).clip(0, 255).astype(np.uint8)


def followed(images):
    tracker = FeatureTracker()
    for at, image in enumerate(images):
        tracker.add(at / 30, image)
    return tracker.tracks()


def test_features_follow_a_faint_wall_through_a_jerk_but_not_a_bare_one():
    steps = np.array([[0, 0], [3.3, 1.2], [25.1, 2], [60.4, 0], [60.4, 0]])
    tracks = followed(pictures(12, steps))
    rows = np.flatnonzero(tracks.continues)
    misses = tracks.pixels[rows] - tracks.pixels[rows - 1] - np.diff(steps, axis=0)[tracks.samples[rows] - 1]
    assert np.bincount(tracks.samples[rows])[1:].min() > 30
    assert np.quantile(length(misses), 0.9) < 0.3
    assert not len(followed(pictures(0, steps)).samples)


def test_a_feature_that_somebody_passes_is_another_one_afterwards():
    tracks = FeatureTracks(TIMES[:5], np.arange(5), np.zeros(5, int), np.full((5, 2), 480.0))
    box = np.array([[0.45, 0.4], [0.55, 0.6]]) + np.outer([-2, -1, 0, 1, 2], [0.2, 0])[:, None]
    clear = tracks.off([PersonOutline(TIMES[:5], box)], 960)
    assert (clear.samples.tolist(), clear.features.tolist()) == ([0, 1, 3, 4], [0, 0, 1, 1])


def test_thinning_keeps_whole_tracks_and_all_of_a_few():
    tracks = filmed(held(pan=0.1))
    thinned = tracks.thinned(60)
    assert 45 < np.bincount(thinned.samples)[5] < 75
    assert set(np.bincount(thinned.features)) <= {0, *np.bincount(tracks.features)}
    assert len(thinned.thinned(500).samples) == len(thinned.samples)


class Footage:
    """Stands in for the passes over a clip, with what they would have found."""

    def __init__(self, tracks):
        self.tracks, self.schedule = tracks, Schedule(lambda *_: None, {"Matchmoving": 1})

    def features(self, take, view, people):
        return self.tracks

    def corners(self, take):
        return [CornerTracker().corners()]


def seen_by(camera):
    points = points_of(standing(len(TIMES)))
    shapes = np.array([shape_of(each, camera.at(time)) for each, time in zip(points, TIMES, strict=True)])
    return SingleViewTrack(
        TIMES, camera.at(TIMES[:, None]).project(points), np.ones(points.shape[:2]), shapes, BLAZEPOSE
    )


def test_somebody_who_stands_before_a_carried_camera_stays_put_and_a_gap_is_named(monkeypatch):
    true, take = held((0.6, 0, 0), pan=0.05), take_of([LENS], 61, camera="moving")
    room_seen = RoomEvidence(LENS, SIZE[0], FocalPrior(FOCAL, 0.01, "calibration"))
    monkeypatch.setattr(matchmove, "moving_room", lambda *_: room_seen)
    move = matchmove.matchmove(take, Footage(filmed(true, blank=(0.9, 1.1))), [seen_by(true)], PERFORMER)
    view, fit, floor = stand(
        MonocularView(seen_by(true), move.room.camera, PERFORMER, 61, 30), None, move.room, lambda _: None
    )
    _, points, (warning,) = move.rescaled(view.view_track, view.landmarks(fit))
    assert length(np.ptp(points.mean(axis=1), axis=0)) < 0.08
    assert move.keeps_world(floor)
    assert "blank or blurred in frames 27-35, so the planted feet" in warning


def test_a_blank_room_is_named_only_if_the_feet_never_stand_still():
    take, shaking = take_of([LENS], 61), held(pan=0.05)
    assert "--camera moving" in matchmove.about_blank_room(take, Footage(None), seen_by(shaking), LENS)[0]
    assert not matchmove.about_blank_room(take, Footage(None), seen_by(LENS), LENS)
    assert not matchmove.about_blank_room(take_of([LENS], 61, camera="fixed"), Footage(None), seen_by(shaking), LENS)
