"""The corrector of depth, and its training."""

from dataclasses import replace

import numpy as np
import pytest
from kinetrace.core.base.arrays import length, transposed, unit
from kinetrace.core.base.rotations import rotation_matrices
from kinetrace.core.evidence.keypoints.tilts import tilts_of
from kinetrace.core.model.framing import carried_by
from kinetrace.core.model.keypoint_sets import BLAZEPOSE, LIMB_JOINTS, LIMB_NAMES, load_set
from kinetrace.core.model.keypoints import SingleViewTrack
from kinetrace.core.trackers.monocular.correcting import corrected
from kinetrace.core.trackers.monocular.corrector import (
    CORRECTED_LINKS,
    CORRECTOR_WEIGHTS,
    MOMENTS,
    joints_of,
    limb_links,
    turned_at_hips,
)
from kinetrace.core.trackers.monocular.lifting import depth_priors, tilt_noise
from kinetrace.core.trackers.monocular.perceptron import Perceptron
from kinetrace.tools.prior import descent, motions, simulation, training
from kinetrace.tools.prior.__main__ import main
from kinetrace.tools.scenery import ring
from synthetic import FPS, dancing, points_of

CAMERAS = ring(4, size=(960, 540))
CAMERA, TRUTH = CAMERAS[0], points_of(dancing(45, seed=3))
ERRORS = simulation.ErrorModel.load(simulation.MEASURED_ERRORS)


def watched(points=TRUTH, camera=CAMERA):
    """A track with the bias that was measured on the network, and none of its noise."""
    turns = turned_at_hips(unit(points - camera.centre), camera)
    seen = (points - camera.centre) @ transposed(turns)
    _, bias, visibility = ERRORS.bias(seen[:, LIMB_JOINTS])
    links = limb_links(seen[:, LIMB_JOINTS])
    tilts = (unit(links)[..., 2] + bias).clip(-0.99, 0.99)
    links = np.dstack([unit(links[..., :2]) * np.sqrt(1 - tilts**2)[..., None], tilts]) * length(links)[..., None]
    shapes, shown = seen - seen[:, 6:8].mean(axis=1, keepdims=True), np.ones(points.shape[:2])
    shapes[:, LIMB_JOINTS], shown[:, LIMB_JOINTS] = joints_of(links), visibility.clip(0.35, 1)
    return SingleViewTrack(np.arange(len(points)) / FPS, camera.project(points), shown, shapes, BLAZEPOSE)


def part(track, rows):
    return SingleViewTrack(*(each[rows] for each in track.to_arrays().values()), track.keypoint_set)


def tilt_error(track, points, camera):
    return np.abs(depth_priors(track) - tilts_of(points, camera.centre))[:, :CORRECTED_LINKS].mean()


def test_it_takes_a_third_off_the_networks_error_in_a_motion_that_it_never_saw():
    before, after = np.mean(
        [
            [tilt_error(each, TRUTH, camera) for each in (track, corrected(track, camera))]
            for camera in CAMERAS
            for track in [watched(camera=camera)]
        ],
        axis=0,
    )
    assert after < 2 / 3 * before


def test_the_worlds_axes_do_not_matter():
    turn, up = rotation_matrices(np.array([0.7, -1.9, 0.4])), np.array([0, 0, 1.0])
    other = replace(CAMERA, rotation=CAMERA.rotation @ turn.T)
    assert corrected(watched(), other, turn @ up).shapes == pytest.approx(
        corrected(watched(), CAMERA, up).shapes, abs=1e-4
    )


def test_a_mirrored_clip_gives_the_mirrored_pose():
    camera = replace(CAMERA, distortion=np.zeros(5))  # its lens is not its own mirror image
    track, twin = watched(camera=camera), BLAZEPOSE.mirror
    pixels = track.pixels[:, twin] * [-1, 1] + [2 * CAMERA.matrix[0, 2], 0]
    mirrored = SingleViewTrack(
        track.times, pixels, track.visibility[:, twin], track.shapes[:, twin] * [-1, 1, 1], BLAZEPOSE
    )
    assert corrected(mirrored, camera).shapes == pytest.approx(
        corrected(track, camera).shapes[:, twin] * [-1, 1, 1], abs=1e-4
    )


def test_it_does_not_look_across_a_gap():
    track = watched()
    track.times[25:] += 0.4
    assert corrected(track, CAMERA).shapes[:25] == pytest.approx(
        corrected(part(track, slice(25)), CAMERA).shapes, abs=1e-4
    )


def from_the_waist_up(track):
    track.visibility[:, carried_by(BLAZEPOSE, "knee", "ankle")] = 0.05
    return track


@pytest.mark.parametrize(
    "unlike",
    [
        from_the_waist_up,
        lambda track: part(track, slice(1)),
        lambda track: part(track, slice(4)),
        lambda track: part(track, slice(None, None, 15)),
        lambda track: replace(track, keypoint_set=load_set("body")),
    ],
    ids=["waist up", "one frame", "four frames", "two frames a second", "another detector"],
)
def test_the_network_keeps_the_last_word_on_what_is_unlike_the_training(unlike):
    track = unlike(watched())
    result = corrected(track, CAMERA)
    assert np.array_equal(result.shapes, track.shapes)
    assert np.array_equal(tilt_noise(result, CAMERA), tilt_noise(track, CAMERA))


def test_a_hand_outside_the_picture_makes_its_forearm_less_sure():
    track = watched()
    track.pixels[:, 4, 1] = -5000
    lost, seen = (corrected(each, CAMERA) for each in (track, watched()))
    assert np.isfinite(lost.shapes).all()
    assert lost.tilt_noise[:, 1].mean() > 1.2 * seen.tilt_noise[:, 1].mean()


def test_the_weights_are_small():
    assert CORRECTOR_WEIGHTS.stat().st_size < 1.5e6


def test_the_gradients_are_those_of_the_absolute_error():
    rng = np.random.default_rng(0)
    layers = [each.astype(float) for each in descent.untrained(5, 8, 2, 3, rng).layers]
    layers[-1][:, 3:] = 0  # so that the uncertainties pass nothing back
    inputs, targets = rng.normal(size=(20, 5)), rng.normal(size=(20, 3))
    for at, slope in enumerate(descent.gradients(Perceptron(layers), inputs, targets)):
        step = 1e-7 * rng.normal(size=slope.shape)
        step[:, 3:] *= at < len(layers) - 1
        moved = [Perceptron([*layers[:at], layers[at] + sign * step, *layers[at + 1 :]]) for sign in (1, -1)]
        more, less = (np.abs(each(inputs)[0] - targets).sum() / 20 for each in moved)
        assert (more - less) / 2 == pytest.approx((slope * step).sum(), rel=1e-4)


@pytest.fixture
def recordings(tmp_path):
    joints = 1000 * TRUTH[:, [*LIMB_JOINTS, BLAZEPOSE.names.index("nose")]]
    clips = {"subject01_001_01": joints, "subject02_002_01": joints[:20], "salsa_01": joints[:30]}
    np.savez(tmp_path / "motions.npz", names=[*LIMB_NAMES, "skullbase"], **clips)
    return tmp_path / "motions.npz"


def test_the_benchmarks_performers_are_not_learned_from(recordings):
    assert list(map(len, motions.read_clips(recordings))) == [45]
    assert list(map(len, motions.read_clips(recordings, held_out=True))) == [20, 30]


def test_training_learns_and_repeats_itself(recordings, tmp_path, monkeypatch):
    monkeypatch.setattr(training, "STRETCHES_AT_ONCE", 32)
    monkeypatch.setattr(training, "LAYER_WIDTH", 48)
    monkeypatch.setattr(training, "EXAMPLE_USES", 20)
    for name in "ab":
        assert main([str(recordings), "--steps", "300", "--out", str(tmp_path / f"{name}.npz")]) == 0
    one, other = (Perceptron.load(tmp_path / f"{name}.npz") for name in "ab")
    rng = np.random.default_rng(1)
    inputs, targets = simulation.examples(
        motions.recorded(motions.read_clips(recordings), 200, MOMENTS, rng), ERRORS, rng
    )
    assert np.array_equal(one(inputs)[0], other(inputs)[0])
    assert np.abs(one(inputs)[0] - targets).mean() < np.abs(targets - np.median(targets, axis=0)).mean() / 2


def test_a_file_that_holds_no_motions_is_refused(tmp_path, capsys):
    np.savez(tmp_path / "other.npz", values=np.zeros(3))
    with pytest.raises(SystemExit):
        main([str(tmp_path / "other.npz"), "--out", str(tmp_path / "weights.npz")])
    assert "other.npz cannot be read as motions" in capsys.readouterr().err
