"""Clips that are mirrored or play at another speed, and cameras that move."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from kinetrace.core.calibration.camera_motion import CornerTracker, moving_cameras
from kinetrace.core.calibration.causes import may_be_misplayed, played_right
from kinetrace.core.calibration.playback import Playback
from kinetrace.core.io.footage.frames import Frame
from synthetic import FPS, dancing, keypoints_of, standing, take_of
from test_alignment import CAMERAS, FRAMES, Shoot


def played(faults, views=3, calibrated=True, given=None):
    """`faults` says how some clips are wrong. Returns the clips as they are then read, and what is said."""
    take = take_of(CAMERAS[:views], FRAMES)
    clips = [replace(clip, given=(given or {}).get(view, ())) for view, clip in enumerate(take.clips)]
    take, view_tracks = replace(take, clips=clips), Shoot(CAMERAS[:views]).view_tracks(take)
    for view, fault in faults.items():
        view_tracks[view] = replace(fault, speed=1 / fault.speed).view_track(view_tracks[view], take.clips[view])
    take, _, said = played_right(take if calibrated else replace(take, cameras=[]), view_tracks)
    return [(clip.mirrored, pytest.approx(clip.speed, rel=0.01)) for clip in take.clips], said


MIRRORED, SLOW = Playback(mirrored=True), Playback(speed=0.5)


@pytest.mark.parametrize(
    ("faults", "calibrated"),
    [
        ({}, False),
        ({1: MIRRORED}, True),
        ({0: MIRRORED}, False),
        ({0: MIRRORED, 1: MIRRORED}, True),
        ({0: Playback(speed=0.25)}, True),
        ({1: SLOW}, False),
        ({2: Playback(speed=1.13)}, True),
        ({1: Playback(True, 0.8)}, True),
    ],
    ids=str,
)
@pytest.mark.slow
def test_a_clip_that_is_mirrored_or_at_another_speed_is_named_and_corrected(faults, calibrated):
    clips, said = played(faults, calibrated=calibrated)
    assert clips == [(each.mirrored, each.speed) for each in (faults.get(view, Playback()) for view in range(3))]
    assert {name for fault in said for name in fault.clips} == {f"cam{view + 1}" for view in faults}
    assert all(fault.corrected for fault in said)


def test_of_two_clips_either_may_be_the_mirrored_one():
    clips, (fault,) = played({1: MIRRORED}, views=2, calibrated=False)
    assert [mirrored for mirrored, _ in clips] == [False, True]
    assert "it is cam1.mp4 that is mirrored" in fault.message


def test_of_two_clips_the_slower_is_taken_to_be_slow_motion():
    assert played({0: SLOW}, views=2)[0] == [(False, 0.5), (False, 1)]


def test_a_speed_that_the_user_set_is_questioned_but_kept():
    clips, (fault,) = played({1: SLOW}, given={1: ("speed",)})
    assert clips == [(False, 1)] * 3
    assert (fault.kind, fault.clips, fault.corrected) == ("speed", ["cam2"], False)


@pytest.mark.parametrize("fault", ["none", "mirrored", "slow"])
def test_a_clip_that_the_tracker_accepts_may_still_be_mirrored_or_slow(fault):
    times, take = np.arange(90) / FPS, take_of(CAMERAS[:3], 90)

    def on_the_spot(speed):
        return keypoints_of(replace(dancing(0, times=2 * speed * times), root=standing(90).root), take.cameras, noise=2)

    keypoints = on_the_spot(1)
    if fault == "mirrored":
        keypoints.pixels[:, 1, :, 0] = take.clips[1].size[0] - 1 - keypoints.pixels[:, 1, :, 0]
    if fault == "slow":
        keypoints.pixels[:, 1] = on_the_spot(0.8).pixels[:, 1]
    assert may_be_misplayed(take, keypoints) == (fault != "none")


def test_views_that_stay_in_step_are_not_suspected_because_a_pair_of_them_repeats_itself(monkeypatch):
    take = take_of(CAMERAS[:3], 90)
    keypoints = keypoints_of(dancing(90), take.cameras, noise=2)
    monkeypatch.setattr("kinetrace.core.calibration.causes.seem_to_differ_in_speed", lambda *_: True)
    assert not may_be_misplayed(take, keypoints)
    keypoints.pixels[:, 1] = keypoints_of(dancing(0, times=0.96 * np.arange(90) / FPS), take.cameras).pixels[:, 1]
    assert may_be_misplayed(take, keypoints)


SIZE = (640, 360)


def texture(seed, size=SIZE):
    blocks = np.random.default_rng(seed).integers(0, 255, (size[1] // 12, size[0] // 12, 3), np.uint8)
    return cv2.GaussianBlur(cv2.resize(blocks, size, interpolation=cv2.INTER_NEAREST), (3, 3), 0)


def said_of(picture, frames=60, people=()):
    take, tracker = take_of([replace(CAMERAS[0], size=SIZE)], frames), CornerTracker()
    for frame in range(frames):
        tracker.add(Frame(frame / FPS, picture(frame)))
    return [fault.message for fault in moving_cameras(take, [tracker.corners()], people)]


def warped(shift=0.0, zoom=1.0):
    matrix = cv2.getRotationMatrix2D((320, 180), 0, zoom) + np.array([[0, 0, shift], [0, 0, 0]])
    return cv2.warpAffine(texture(0), matrix, SIZE, borderMode=cv2.BORDER_REFLECT)


@pytest.mark.parametrize(
    "picture",
    [
        lambda frame: warped(shift=3 * frame),
        lambda frame: warped(shift=0.08 * frame),
        lambda frame: warped(shift=4 * np.sin(frame / 3)),
        lambda frame: warped(zoom=1 + frame / 600),
    ],
    ids=["pan", "creep", "shake", "zoom"],
)
def test_a_camera_that_moves_is_named(picture):
    (message,) = said_of(picture)
    assert "camera of cam1.mp4 moves" in message


def test_a_knock_is_placed_in_time():
    (message,) = said_of(lambda frame: warped(shift=6 * (frame > 27)))
    assert "frames 25-31" in message


def test_passers_by_and_a_change_of_light_do_not_move_a_camera():
    def picture(frame):
        image = cv2.convertScaleAbs(texture(0), alpha=1 - frame / 300)
        image[40:340, 4 * frame : 4 * frame + 240] = texture(1, (240, 300))
        return image

    assert said_of(picture) == []


def test_a_performer_before_a_blank_wall_does_not_move_a_camera():
    def picture(frame):
        image = np.full((360, 640, 3), 128, np.uint8)
        image[30:330, 100 + frame : 400 + frame] = texture(1, (300, 300))
        return image

    keypoints = keypoints_of(standing(60), CAMERAS[:1])
    keypoints.pixels[:, 0] = np.linspace([110, 40], [390, 320], 33) + np.arange(60)[:, None, None] * [1, 0]
    assert said_of(picture, people=[keypoints]) == []
