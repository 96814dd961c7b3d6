import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from kinetrace.core.base.arrays import length, unit
from kinetrace.core.evidence.detectors.crops import Crop, crop_around
from kinetrace.core.evidence.keypoints.fusion import fuse
from kinetrace.core.evidence.keypoints.multi_view import MultiViewDetector
from kinetrace.core.io.footage import rewinding
from kinetrace.core.model.keypoint_sets import BLAZEPOSE
from kinetrace.core.trackers.multi_view import following as tracking
from kinetrace.core.trackers.multi_view.in_between import InBetween
from kinetrace.tools.scenery import ring
from synthetic import FPS, Person, Stage, dancing, phantom_in, points_of, standing

CAMERAS = ring(size=(480, 270))
BLUE = (200, 90, 30)


def track(stage, stride=1, watch=lambda views: None, is_draft=False):
    """Except in a draft, the performer is followed into every other detected frame."""
    with ThreadPoolExecutor(1) as pool, ThreadPoolExecutor(2) as beside:
        multi_view = MultiViewDetector(stage.cameras, stage, pool)
        between = None if is_draft else InBetween(multi_view, FPS, stride, beside)
        tracker = tracking.PerformerFollower(multi_view, FPS, stage.reread, stride * (2 - is_draft), between)
        for frame in range(len(stage.people[0].points)):
            views = stage.views(frame)
            tracker.add(views)
            watch(views)
        return tracker.keypoints()


def assert_follows(keypoints, points):
    present = np.isfinite(points[:, 0, 0])
    np.testing.assert_array_equal(keypoints.found, present)
    assert length(keypoints.points - points)[present].max() < 0.01


def swap(pixels, group):
    swapped = pixels.copy()
    swapped[group] = pixels[BLAZEPOSE.mirror[group]]
    return swapped


@pytest.mark.parametrize("angle", [0, 1, 2.5, 4])
def test_a_crop_maps_back_onto_the_pixel_that_it_sampled(angle):
    image = np.zeros((700, 900, 3), np.uint8)
    image[295:306, 415:426] = 255
    crop = Crop(np.array([450.0, 350]), np.array([np.sin(angle), -np.cos(angle)]), 500)
    patch = crop.sample(image, 256)[..., 0]
    centroid = (np.indices(patch.shape)[::-1] * patch).sum(axis=(1, 2)) / patch.sum()
    np.testing.assert_allclose(crop.to_image((centroid + 0.5) / 256), [420, 300], atol=0.1)


def test_after_the_first_frame_each_view_costs_one_look():
    points = points_of(dancing(30))
    stage = Stage(CAMERAS, [Person(points)])
    assert_follows(track(stage), points)
    assert sum(frame > 0 for frame in stage.looks) == 29 * len(CAMERAS)


def test_a_performer_whose_face_never_shows_is_found():
    points = points_of(dancing(10))
    assert_follows(track(Stage(CAMERAS, [Person(points)], has_faces=False)), points)


@pytest.mark.parametrize("group", [BLAZEPOSE.groups["arms"], BLAZEPOSE.groups["legs"]], ids=["arms", "legs"])
@pytest.mark.parametrize(
    ("views", "frames"), [([1], range(30)), ([0, 2], range(5, 20)), ([0, 1, 2], range(10, 13)), ([0, 1, 3], [0])]
)
def test_left_and_right_are_put_right(group, views, frames):
    points = points_of(dancing(30))

    def spoil(frame, view, pixels):
        return swap(pixels, group) if view in views and frame in frames else pixels

    assert_follows(track(Stage(CAMERAS, [Person(points)], spoil)), points)


def test_a_view_that_shows_something_else_is_rejected():
    points = points_of(dancing(20))
    keypoints = track(
        Stage(CAMERAS, [Person(points)], lambda frame, view, pixels: pixels + 25 * (view == 2 and frame > 9))
    )
    assert_follows(keypoints, points)
    assert np.argwhere(keypoints.rejected).tolist() == [[frame, 2] for frame in range(10, 20)]


def test_a_performer_who_enters_late_leaves_and_returns_elsewhere_loses_no_frame():
    points = points_of(dancing(90))
    points[:21] = points[40:67] = np.nan
    points[67:] += [-1.0, 0.3, 0]
    assert_follows(track(Stage(CAMERAS, [Person(points)])), points)


@pytest.mark.parametrize("clothes", [BLUE, Person(None).colour], ids=["other clothes", "same clothes"])
def test_a_bystander_is_not_taken_for_the_performer_who_left(clothes):
    points = points_of(dancing(70))
    points[20:50] = np.nan
    bystander = Person(points_of(standing(70, (-0.4, 1.7))), clothes)
    keypoints = track(Stage(CAMERAS, [bystander, Person(points)]))
    assert_follows(keypoints, points)
    assert keypoints.others_seen.any()


def test_a_stranger_who_walks_in_while_the_performer_is_away_is_ignored():
    points, stranger = points_of(dancing(60)), points_of(standing(60, (-0.9, -0.5)))
    points[15:], stranger[:35] = np.nan, np.nan
    assert_follows(track(Stage(CAMERAS, [Person(points), Person(stranger, BLUE)])), points)


def test_a_bystander_who_was_there_first_gives_way_to_the_performer():
    points = points_of(standing(80))
    points[:40] = np.nan
    bystander = Person(points_of(standing(80, (0.9, 2.1))), BLUE)
    keypoints = track(Stage(CAMERAS, [bystander, Person(points)]))
    assert_follows(keypoints, points)
    assert keypoints.others_seen.any()


@pytest.mark.parametrize("stride", [1, 2])
def test_a_performer_is_followed_backwards_from_a_late_first_sighting(stride):
    points = points_of(dancing(70))
    keypoints = track(Stage(CAMERAS, [Person(points)], unnoticed=range(50)), stride)
    assert keypoints.found[::stride].all()
    assert length(keypoints.points - points)[::stride].max() < 0.01


def test_a_small_person_in_the_performers_legs_is_nobody_else():
    points = points_of(standing(5))
    keypoints = track(Stage(CAMERAS, [Person(phantom_in(points)), Person(points)]))
    assert_follows(keypoints, points)
    assert not keypoints.others_seen.any()


def test_a_stride_looks_at_fewer_frames_and_at_the_last():
    stage = Stage(CAMERAS, [Person(points_of(dancing(12)))])
    assert np.flatnonzero(track(stage, 3, is_draft=True).found).tolist() == sorted(set(stage.looks)) == [0, 3, 6, 9, 11]


def test_there_is_a_look_between_strides_only_while_the_performer_moves_fast():
    points = points_of(standing(40, (-1, 0)))
    points[20:] += np.arange(20)[:, None, None] * [3.6 / FPS, 0, 0]
    found = track(Stage(CAMERAS, [Person(points)]), 2).found
    assert not found[3:20:2].any()
    assert found[24:].all()


def test_frames_are_not_held(monkeypatch):
    monkeypatch.setattr(rewinding, "HELD_BYTES", 3 * len(CAMERAS) * 480 * 270 * 3)
    points, images, held = points_of(dancing(60)), [], []
    points[10:50] = np.nan

    def watch(views):
        images.append(weakref.ref(views[0].image))
        held.append(sum(image() is not None for image in images))

    track(Stage(CAMERAS, [Person(points)]), watch=watch)
    assert max(held) <= 5


def test_a_prediction_with_the_wrists_past_each_other_does_not_swap_a_view():
    truth = points_of(dancing(1))[0]
    stage, arms = Stage(CAMERAS, [Person(truth[None])]), BLAZEPOSE.groups["arms"]
    detections = [
        stage.locate(view, crop_around(truth, camera)) for view, camera in zip(stage.views(0), CAMERAS, strict=True)
    ]
    for camera in CAMERAS:  # the prediction is right as all see it but one, which sees the arms crossed
        expected, along = truth.copy(), unit(camera.centre - truth[0])
        across = truth[BLAZEPOSE.mirror[arms]] - truth[arms]
        expected[arms] += 0.7 * (across - (across @ along)[:, None] * along)
        points = fuse(detections, CAMERAS, BLAZEPOSE, expected).points[arms]
        assert min(length(points - truth[each]).max() for each in (arms, BLAZEPOSE.mirror[arms])) < 0.005


def test_only_the_views_whose_crops_were_badly_placed_are_looked_at_again():
    truth = points_of(dancing(1))[0]
    stage, counts = Stage(CAMERAS, [Person(truth[None])]), []
    with ThreadPoolExecutor(1) as pool:
        for metres in (0.02, 0.25):
            stage.looks.clear()
            expected = truth + metres * unit((CAMERAS[0].centre - truth[0]) * [1, 1, 0])
            body = MultiViewDetector(CAMERAS, stage, pool).follow(stage.views(0), expected)
            assert length(body.points - truth).max() < 0.005
            counts.append(len(stage.looks))
    assert len(CAMERAS) == counts[0] < counts[1] < 2 * len(CAMERAS)
