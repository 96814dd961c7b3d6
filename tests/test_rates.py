"""The same motion, filmed at other rates or looked at more sparsely, gives the same result."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from kinetrace.core.base.arrays import length
from kinetrace.core.evidence.matching.collector import FlowCollector
from kinetrace.core.evidence.matching.flow_term import FlowTerm
from kinetrace.core.evidence.matching.limb_flow import Flow
from kinetrace.core.io.footage.frames import SKIPPED, Frame
from kinetrace.core.model.keypoint_sets import LIMB_NAMES
from kinetrace.core.model.take import Settings
from kinetrace.core.solve.fit import Fit
from kinetrace.core.solve.kinematics import Pose
from kinetrace.core.solve.residuals import cost
from kinetrace.core.solve.sampling import detection_weight
from kinetrace.core.trackers.points import tracker
from kinetrace.tools.scenery import ring
from synthetic import (
    LIMBS,
    PERFORMER,
    dancing,
    fit_to,
    grey_frames,
    hide,
    keypoints_of,
    limb_errors,
    motion_of,
    points_of,
    standing,
    take_of,
)

CAMERAS, SECONDS, HASTE = ring(3), 0.8, 4


def solved(fps, stride):
    times = np.arange(round(SECONDS * fps) // stride * stride + 1) / fps
    state = dancing(0, times=HASTE * times)
    keypoints = replace(keypoints_of(state, CAMERAS, noise=1), times=np.tile(times[:, None], len(CAMERAS)))
    hide(keypoints, np.arange(len(times)) % stride > 0)
    motion = fit_to(keypoints, CAMERAS, fps, skeleton=PERFORMER).motion()
    swing, true_swing = (
        length(np.diff(each.positions(LIMBS) - each.root[:, None], axis=0)).sum() for each in (motion, motion_of(state))
    )
    return limb_errors(motion, state).mean(), swing / true_swing


@pytest.fixture(scope="module")
def at_30():
    return solved(30, 1)


@pytest.mark.parametrize(("fps", "stride"), [(60, 2), (240, 8), (30, 2), (120, 10)])
def test_limbs_swing_as_far_at_any_rate_and_stride(at_30, fps, stride):
    error, swing = solved(fps, stride)
    assert swing == pytest.approx(at_30[1], abs=0.04)
    assert error < at_30[0] + (0.001 if fps / stride >= 30 else 0.004)


def test_matched_patches_cost_the_same_for_each_second_at_any_rate():
    def cost_of(fps):
        """Of patches that say 10 cm/s, on a body that stands still. They were matched 30 times a second."""
        flow = Flow.empty(fps // 10, len(CAMERAS))
        flow.shifts[:], flow.covariance[:] = 0.025 / fps, np.eye(2) * 2e-8 * 30 / fps
        frames = slice(0, fps // 10 + 1)
        return cost([FlowTerm(flow, CAMERAS, fps).residuals(Pose(PERFORMER, standing(frames.stop)), frames)]) / fps

    assert cost_of(240) == pytest.approx(cost_of(30), rel=0.01)


@pytest.mark.parametrize(
    ("frames", "fps", "weight"),
    [([0, 8, 16, 80, 88], 240, 8), ([0, 4, 8, 12, 16, 24], 240, 8), ([0, 2, 4, 40], 30, 2), ([0, 1, 2, 20, 21], 30, 1)],
)
def test_a_look_stands_for_its_stride_and_not_for_a_gap(frames, fps, weight):
    assert detection_weight(np.isin(np.arange(100), frames), fps) == weight


@pytest.mark.parametrize("quality", ["draft", "best"])
@pytest.mark.parametrize("fps", [48, 50, 59.94, 60, 100, 119.88, 240])
def test_no_higher_rate_is_looked_at_less_often_than_30(quality, fps):
    def looks(rate):
        take = take_of(CAMERAS, 10, quality=quality)
        return rate / replace(take, clips=[replace(clip, fps=rate) for clip in take.clips]).stride

    assert looks(fps) > 0.99 * looks(30)


@pytest.mark.parametrize("frames", [3, 10])
def test_the_points_method_keys_every_frame_of_a_clip_that_it_thins(frames, monkeypatch):
    truth, take = dancing(0, times=np.arange(frames) / 240), take_of(CAMERAS, frames, method="points")
    joints = dict(zip(LIMB_NAMES, points_of(truth)[0].tolist(), strict=False))
    take = replace(take, clips=[replace(clip, fps=240) for clip in take.clips], settings=Settings(joints=joints))
    flow = Flow.empty(len(truth[::4]) - 1, len(CAMERAS))
    flow.covariance[:] = np.eye(2)
    monkeypatch.setattr(tracker, "pose_on_joints", lambda *_: (PERFORMER, truth[:1]))
    monkeypatch.setattr(tracker, "_follow", lambda *_: (truth[::4], flow, np.zeros((frames, len(CAMERAS)))))
    points = tracker.PointsTracker().track(take, None, None).people[0].keypoints.points
    assert np.isfinite(points).all(axis=(1, 2)).tolist() == [True] * frames
    assert length(points - points_of(truth)[:, : points.shape[1]])[: 4 * len(truth[::4]) - 3].max() < 0.001


def test_matching_passes_over_a_look_whose_frame_was_not_decoded():
    cameras, frames = ring(2, (160, 90)), 4
    watcher = FlowCollector(
        Fit(PERFORMER, standing(frames), 240, np.ones(frames, bool)), cameras, 8, np.arange(frames) % 3 == 0
    )
    with ThreadPoolExecutor(1) as pool:
        for frame, image in enumerate([*grey_frames(1, (160, 90)), SKIPPED, SKIPPED, SKIPPED]):
            watcher.add(frame, [Frame(frame / 240, image)] * 2, pool)
    assert not watcher.flow.matched.any()
