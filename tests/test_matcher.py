import cv2
import numpy as np
import pytest
from kinetrace.core.base.arrays import length, unit
from kinetrace.core.evidence.matching.correlation import correlate, search
from kinetrace.core.evidence.matching.features import foerstner_points, wallis
from kinetrace.core.evidence.matching.ladder import Matcher, MatchingProblem
from kinetrace.core.evidence.matching.lsm import Quality, undeterminable
from kinetrace.core.evidence.matching.patches import cut, upright
from kinetrace.tools.benchmarks import matching

SIZE = 240
POINTS = np.stack(np.meshgrid(*(np.arange(70.0, 171, 10),) * 2), axis=-1).reshape(-1, 2)


def texture(seed=0, blur=1.5):
    noise = cv2.GaussianBlur(np.random.default_rng(seed).normal(size=(SIZE, SIZE)), (0, 0), blur)
    return (128 + 35 * noise / noise.std()).astype(np.float32)


def warped(image, shape=((1, 0), (0, 1)), shift=(0, 0)):
    offset = SIZE / 2 + np.array(shift) - np.array(shape) @ np.full(2, SIZE / 2)
    matrix = np.c_[shape, offset]
    return cv2.warpAffine(image, matrix, (SIZE, SIZE), flags=cv2.INTER_LANCZOS4), POINTS @ matrix[:, :2].T + offset


def noisy(image, sigma, seed=1):
    return (image + np.random.default_rng(seed).normal(0, sigma, image.shape)).astype(np.float32)


def problem(source, target, guesses, points=POINTS, along=None):
    return MatchingProblem(source, points, target, guesses, upright(len(points)), along)


@pytest.mark.parametrize("seed", range(5))
def test_any_mild_warp_gain_and_offset_is_recovered(seed):
    rng, source = np.random.default_rng(seed), texture(seed)
    shape = np.eye(2) + rng.uniform(-0.12, 0.12, (2, 2))
    target, truth = warped(source, shape, rng.uniform(-3, 3, 2))
    target = noisy(rng.uniform(0.6, 1.3) * target + rng.uniform(-30, 30), 1)
    matches, passed = Matcher()(problem(source, target, truth + rng.uniform(-1.5, 1.5, truth.shape)))
    assert passed.all()
    assert length(matches.centres - truth).max() < 0.05
    assert np.abs(matches.shapes - shape).max() < 0.02
    assert matches.iterations.mean() < 8


@pytest.mark.parametrize("warp", matching.CARSKY_TABLE[3::3], ids=str)
def test_a_real_video_patch_under_warps_and_noise(demo, warp):
    assert matching.warp_errors(*matching.real_patch(), warp).max() < 0.05


def test_the_covariance_predicts_the_scatter():
    source = texture()
    matches = Matcher().once(problem(noisy(source, 5, seed=2), noisy(source, 5), POINTS + 0.4))
    errors = matches.centres - POINTS
    squares = np.einsum("ni,nij,nj->n", errors, np.linalg.inv(matches.covariance), errors)
    assert 1 < squares.mean() < 4  # 2 if it were exact
    assert matches.sigma0.mean() == pytest.approx(5 * np.sqrt(2), rel=0.15)


def test_an_edge_is_certain_only_across_itself():
    edge = np.tile(128 + 60 * np.tanh((np.arange(SIZE) - 120) / 2), (SIZE, 1)).astype(np.float32)
    point = np.array([[120.0, 120]])
    matches, passed = Matcher()(problem(noisy(edge, 0.3, 2), noisy(edge, 0.3), point + [1, 0], point))
    assert abs(matches.centres[0, 0] - 120) < 0.05
    assert matches.covariance[0, 1, 1] > 1000 * matches.covariance[0, 0, 0]
    assert not passed[0]


def test_wrong_guesses_flat_patches_and_guesses_outside_are_rejected():
    source = texture()
    assert not Matcher()(problem(source, texture(seed=9), POINTS))[1].any()
    assert not Matcher()(problem(source, source, POINTS + 1000))[1].any()
    flat = np.full_like(source, 100)
    assert not Matcher()(problem(flat, flat, POINTS))[1].any()


def test_the_ladder_enlarges_a_patch_that_has_too_little_signal():
    source = texture()
    source[114:127, 114:127] = 128
    point, matcher = np.array([[120.0, 120]]), Matcher(9)
    task = problem(source, noisy(source, 1), point + 0.7, point)
    assert not matcher.once(task).passes(matcher.quality)[0]
    matches, passed = Matcher(11)(task)
    assert passed[0]
    assert length(matches.centres - point)[0] < 0.2


def test_the_ladder_shrinks_a_patch_that_lies_across_a_depth_edge():
    source, target = texture(), texture(seed=4)
    target[113:128, 113:128] = source[113:128, 113:128]
    point = np.array([[120.0, 120]])
    task = problem(source, target, point + 0.5, point)
    assert not Matcher(25).once(task).passes(Quality())[0]
    matches, passed = Matcher(25)(task)
    assert passed[0]
    assert length(matches.centres - point)[0] < 0.2


def test_the_ladder_takes_a_new_guess_when_the_first_is_too_far():
    source = texture()
    task = problem(source, noisy(source, 1), POINTS + [7, -6])
    assert Matcher(new_guess_radius=0)(task)[1].mean() < 0.2
    matches, passed = Matcher()(task)
    assert passed.all()
    assert length(matches.centres - POINTS).max() < 0.05


def test_each_test_for_undeterminable_parameters():
    updates = {
        "settles": [0.08, 0.04, 0.02, 0.01, 0.005],
        "oscillates": [0.05, -0.05, 0.06, -0.02, 0.001],
        "diverges": [0.02, 0.03, 0.04, 0.01, 0.001],
        "rebounds": [0.08, -0.04, -0.02, 0.03, 0.001],
        "stalls at the end": [0.08, 0.01, -0.005, -0.005, 0.006],
        "is too small to matter": [1e-4, -1e-4, 2e-4, -3e-4, 4e-4],
    }
    history = np.array(list(updates.values())).T[..., None].repeat(4, axis=2)
    assert undeterminable(history, np.full(6, 5))[:, 0].tolist() == [False, True, True, True, True, False]


def test_a_frozen_parameter_keeps_its_guess():
    source = texture()
    target, truth = warped(source, [[1.05, 0], [0, 1.05]])
    shapes = (
        Matcher()
        .once(problem(source, target, truth), frozen=np.tile([True, True, True, False], (len(truth), 1)))
        .shapes
    )
    np.testing.assert_allclose(shapes.reshape(-1, 4)[:, :3], np.tile([1, 0, 0], (len(truth), 1)), atol=1e-4)
    assert shapes[:, 1, 1].mean() == pytest.approx(1.05, abs=0.005)


def test_the_epipolar_constraint_fixes_a_point_on_stripes():
    stripes = np.tile(texture()[0], (SIZE, 1))
    along = np.tile(unit(np.array([2.0, 1])), (len(POINTS), 1))
    matches, passed = Matcher(shape_sigma=0.1)(
        problem(noisy(stripes, 1, 2), noisy(stripes, 1), POINTS + 1.5 * along, along=along)
    )
    assert passed.all()
    assert length(matches.centres - POINTS).max() < 0.1


def test_correlation_finds_a_shift_to_a_fraction_of_a_pixel():
    source = texture()
    target, truth = warped(source, shift=(4.25, -5.5))
    shapes = upright(len(POINTS))
    templates = cut(source, POINTS, shapes, 19)
    found, scores = search(templates, 0.5 * target + 20, POINTS, shapes, 8)
    assert length(found - truth).max() < 0.3
    np.testing.assert_allclose(scores, correlate(templates, cut(target, found.round(), shapes, 19)), atol=0.02)


def test_wallis_evens_out_brightness_and_contrast():
    image = texture()
    image[:, :120] = 30 + 0.25 * (image[:, :120] - 128)
    dim, bright = wallis(image)[:, :90], wallis(image)[:, 150:]
    assert dim.std() / bright.std() > 0.5
    assert abs(dim.mean() - bright.mean()) < 12


def test_foerstner_points_are_corners_not_edges():
    image = np.zeros((SIZE, SIZE), np.float32)
    image[60:180, 60:180] = 200
    found = foerstner_points(image, np.ones(image.shape, bool), 20, 5)
    corners = np.array([[x, y] for x in (59.5, 179.5) for y in (59.5, 179.5)])
    distances = length(found[:, None] - corners)
    assert distances.min(axis=0).max() < 4
    assert distances.min(axis=1).max() < 4
