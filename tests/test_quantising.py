"""Rewriting the networks as they are loaded: the file format, pruning and quantisation."""

import numpy as np
import pytest
from kinetrace.core.base.arrays import length
from kinetrace.core.evidence.detectors.blazepose import LANDMARK_MODEL, LANDMARK_SIDE, BlazePose
from kinetrace.core.evidence.detectors.crops import Crop
from kinetrace.core.evidence.detectors.hand_landmarks import HAND_MODEL, HAND_SIDE
from kinetrace.core.evidence.detectors.network import MODELS, BundledModel, Network
from kinetrace.core.evidence.detectors.runtimes import on_litert
from kinetrace.core.evidence.detectors.tflite import read_model, write_model
from kinetrace.core.io.footage.frames import open_clips, read_frames
from kinetrace.core.model.keypoint_sets import LIMB_JOINTS

BODY = Crop(np.array([540.0, 800]), np.array([0.0, -1]), 1300)
HAND = Crop(np.array([710.0, 925]), np.array([0.3, 0.95]), 120)


@pytest.fixture(scope="module")
def frames(demo):
    """None of them is among the pictures on which the activations were measured."""
    return [next(read_frames(clip, since=0.55)) for clip in open_clips([demo / "videos"])]


def weight_count(graph):
    return sum(np.prod(graph.tensors[each].shape) for step in graph.steps for each in step.inputs[1:2])


@pytest.mark.parametrize("name", ["pose_detection.tflite", "face_landmark.tflite", HAND_MODEL])
def test_a_model_that_is_read_and_written_gives_the_same_outputs(name):
    content = (MODELS / name).read_bytes()
    graph = read_model(content)
    picture = np.random.default_rng(0).random(graph.tensors[graph.inputs[0]].shape[1:], np.float32)
    for ours, theirs in zip(on_litert(write_model(graph))(picture), on_litert(content)(picture), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-3)


def test_pruning_drops_a_quarter_of_the_weights_and_changes_no_output(frames):
    whole, pruned = (BundledModel(LANDMARK_MODEL, is_exact).floating() for is_exact in (True, False))
    assert weight_count(pruned) < 0.78 * weight_count(whole)
    runs, random = [on_litert(write_model(each)) for each in (whole, pruned)], np.random.default_rng(0)
    real = BODY.sample(frames[0].image, LANDMARK_SIDE)
    for picture in (real, 1 - real[::-1], np.zeros_like(real), random.random(real.shape, np.float32)):
        before, after = (run(picture) for run in runs)
        np.testing.assert_allclose(after[0], before[0], atol=0.1)  # pixels of the crop
        np.testing.assert_allclose(after[1], before[1], atol=1e-3)


def test_quantising_moves_a_joint_by_under_a_hundredth_of_the_crop(frames):
    exact, quick, misses = BlazePose(BundledModel(LANDMARK_MODEL, is_exact=True)), BlazePose(), []
    for frame in frames:
        crop = exact.locate(frame, exact.detect(frame, BODY)[0]).crop
        before, after = (each.locate(frame, crop) for each in (exact, quick))
        misses.append(length(after.pixels - before.pixels)[LIMB_JOINTS] / crop.width)
        before, after = (each.mask(frame.image, crop) > 0.5 for each in (exact, quick))
        assert (before & after).sum() > 0.95 * (before | after).sum()
    assert 0 < np.median(misses) < 0.005
    assert np.mean(misses) < 0.01
    assert quick.locate(frame, Crop(np.array([100.0, 100]), BODY.up, 150)) is None


def test_quantising_moves_a_finger_by_under_a_hundredth_of_the_crop(frames):
    picture = HAND.sample(frames[1].image, HAND_SIDE)
    before, after = (Network(BundledModel(HAND_MODEL, is_exact))(picture) for is_exact in (True, False))
    assert 0 < length((after[0] - before[0]).reshape(-1, 3)[:, :2]).mean() < 0.01 * HAND_SIDE
    assert after[1] == pytest.approx(before[1], abs=0.05)
