"""One clip that shows several people: keeping to each of them, and picking them."""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from kinetrace.core.base.arrays import length
from kinetrace.core.base.errors import InputError
from kinetrace.core.base.progress import Schedule
from kinetrace.core.calibration.footfalls import Z
from kinetrace.core.evidence.contacts.floor import Floor
from kinetrace.core.evidence.context import CaptureContext
from kinetrace.core.evidence.detectors.crops import crop_around
from kinetrace.core.evidence.keypoints.identity import clothing_in
from kinetrace.core.evidence.keypoints.picking import Picked, person_at
from kinetrace.core.io.footage.frames import open_clips
from kinetrace.core.io.takes.folder import TakeFolder
from kinetrace.core.model.framing import HEAD_AND_SHOULDERS
from kinetrace.core.model.keypoint_sets import BLAZEPOSE, HIPS, middle
from kinetrace.core.model.keypoints import SingleViewTrack
from kinetrace.core.model.pick import Pick
from kinetrace.core.model.take import Settings, Take
from kinetrace.core.model.take_part import on_part
from kinetrace.core.pipeline import stages
from kinetrace.core.solve.anatomy import height_of
from kinetrace.core.trackers.monocular.company import with_company
from kinetrace.core.trackers.monocular.encounters import EncounterCheck
from kinetrace.core.trackers.monocular.everybody import follow_everybody, picked_in_take
from kinetrace.core.trackers.monocular.following import SingleViewFollower
from kinetrace.core.trackers.monocular.linking import individuals
from kinetrace.core.trackers.monocular.watching import Watched
from kinetrace.core.trackers.protocol import Tracked
from kinetrace.tools.scenery import aimed_camera
from synthetic import (
    FPS,
    PERFORMER,
    Person,
    Stage,
    keypoints_of,
    phantom_in,
    points_of,
    shape_of,
    standing,
    take_of,
    walking,
)

FRAMES, RED, BLUE = 48, (40, 40, 200), (200, 90, 30)
CAMERA = aimed_camera("cam1", np.array([0, -4.5, 1.4]), np.array([0, 0, 0.95]), (480, 270), 300)
CLIP = take_of([CAMERA], FRAMES).clips[0]
STILL = points_of(standing(FRAMES))


def passing(start, end):
    state = standing(FRAMES)
    state.root[:, :2] = np.linspace(start, end, FRAMES)
    return points_of(state)


@dataclass
class Street(Stage):
    """Like the network, it describes whoever is in front, where two people are nearly in line."""

    def locate(self, shown, crop):
        found, (*_, framed) = super().locate(shown, crop), self._framed(shown.image)
        in_line = [own for own, _ in framed if found and abs(own.centre[0] - found.crop.centre[0]) < 0.1 * own.width]
        return found and super().locate(shown, max(in_line, key=lambda own: own.width))


def frames_of(stage):
    return (stage.views(frame)[0] for frame in range(FRAMES))


def picked(stage, points, frame):
    shown, pixel = stage.views(frame)[0], stage.cameras[0].project(middle(points[frame], HIPS))
    person = person_at(stage, shown, pixel, CLIP)
    return Picked(Pick(0, frame, *pixel), person, clothing_in(person, shown))


def everybody(stage, *picks, stride=1):
    return follow_everybody(CLIP, stage, stride, stage.reread, frames_of(stage), picks)


def assert_is(person, points, frames, camera=CAMERA):
    assert set(frames) <= set(person.samples)
    for at, sample in person.samples.items():
        assert length(sample.detection.pixels - camera.at(sample.time).project(points[at])).max() < 1


@pytest.mark.parametrize("stride", [1, 2])
def test_a_performer_is_unobserved_while_somebody_passes_in_front_and_is_then_found_again(stride):
    passer = passing((-1.2, -1), (1.2, -1))
    stage = Street([CAMERA], [Person(STILL), Person(passer, BLUE)])
    performer, other = everybody(stage, picked(stage, STILL, 44), stride=stride)
    assert_is(performer, STILL, [*range(0, 16, stride), *range(32, FRAMES, stride)])
    assert_is(other, passer, range(0, FRAMES, stride))
    assert 24 not in performer.samples
    assert not performer.doubts


def test_people_who_dress_alike_are_told_apart_by_their_motion_and_the_frames_are_doubted():
    far, near = passing((1.1, 0), (-1.1, 0)), passing((-1.0, -0.6), (1.0, -0.6))
    stage = Street([CAMERA], [Person(far), Person(near)])
    behind, before = everybody(stage, picked(stage, far, 0))
    assert_is(behind, far, [0, FRAMES - 1])
    assert_is(before, near, [0, FRAMES - 1])
    assert any(start <= 24 < stop for start, stop in behind.doubts)


def test_a_stranger_who_appears_where_the_performer_left_is_somebody_else():
    left, came = STILL.copy(), STILL.copy()
    left[20:], came[:26] = np.nan, np.nan
    stage = Street([CAMERA], [Person(left), Person(came, BLUE)])
    performer, stranger = everybody(stage, picked(stage, left, 5))
    assert_is(performer, left, range(20))
    assert_is(stranger, came, range(26, FRAMES))


@pytest.mark.parametrize("clothes", [RED, BLUE])
def test_whoever_comes_after_an_absence_is_looked_into_if_their_clothes_differ(clothes):
    left, came = STILL.copy(), STILL.copy()
    left[10:], came[:25] = np.nan, np.nan
    stage = Street([CAMERA], [Person(left, RED), Person(came, clothes)])
    follower = SingleViewFollower(CLIP, stage, stage.reread)
    follower.follow(frames_of(stage), while_alone=True)
    assert follower.has_company == (clothes == BLUE)


def test_somebody_who_leaves_the_picture_and_is_known_again_only_by_their_clothes_is_doubted():
    aside = points_of(standing(FRAMES, (3.1, 0)))
    aside[15:30] = np.nan
    stage = Street([CAMERA], [Person(aside)])
    (person,) = everybody(stage, picked(stage, aside, 3))
    assert person.doubts == [(14, 31)]


@pytest.mark.parametrize(("frame", "part"), [(2, (36, 47)), (46, (0, 9))], ids=["before", "after"])
def test_a_pick_outside_the_in_and_out_points_is_followed_into_them(tmp_path, frame, part):
    passer = passing((-1.2, -1), (1.2, -1))
    stage = Street([CAMERA], [Person(STILL), Person(passer, BLUE)])
    for at, shown in enumerate(frames_of(stage)):
        cv2.imwrite(str(tmp_path / f"{at:02}.png"), shown.image)
    settings = Settings(picks=[Pick(0, frame, *CAMERA.project(middle(passer[frame], HIPS)))])
    (found,) = picked_in_take(Take(on_part(open_clips([tmp_path]), part), [], settings), stage)
    assert part[0] <= found.pick.frame <= part[1]
    assert length(found.person.pixels - CAMERA.project(passer[found.pick.frame])).max() < 1


def test_one_person_cannot_be_picked_twice():
    stage = Street([CAMERA], [Person(STILL)])
    with pytest.raises(InputError, match=r"frame 1 of cam1.mp4 and at .* frame 31 of cam1.mp4 are the same"):
        everybody(stage, picked(stage, STILL, 0), picked(stage, STILL, 30))


@pytest.mark.parametrize("has_faces", [True, False])
def test_a_click_finds_the_person_under_it_and_not_a_part_of_them(has_faces):
    aside = points_of(standing(FRAMES, (2.6, 0)))
    stage = Stage([CAMERA], [Person(phantom_in(aside)), Person(STILL), Person(aside, BLUE)], has_faces=has_faces)
    shown, hips = stage.views(0)[0], CAMERA.project(middle(aside[0], HIPS))
    found = person_at(stage, shown, hips - [0, 10], CLIP)
    assert found.crop.width == pytest.approx(crop_around(aside[0], CAMERA).width)
    assert length(found.crop.centre - hips) < 1
    assert person_at(stage, shown, hips - [60, 0], CLIP) is None


@pytest.mark.parametrize(
    ("other", "has_faces", "has_company"),
    [
        (passing((-3, -1), (0.5, -1)), True, True),
        (passing((-2.2, -1), (2.2, -1)), False, True),
        (points_of(standing(FRAMES, (2.5, 0))), True, False),
    ],
    ids=["comes near", "passes with no face", "keeps away"],
)
def test_everybody_is_followed_only_once_somebody_comes_near_the_performer(other, has_faces, has_company):
    stage = Street([CAMERA], [Person(STILL), Person(other, BLUE)], has_faces=has_faces)
    follower = SingleViewFollower(CLIP, stage, stage.reread)
    follower.follow(frames_of(stage), while_alone=True)
    assert follower.has_company == has_company


@pytest.mark.parametrize(("size", "is_company"), [(1.2, True), (2.8, False)])
def test_a_head_and_shoulders_beside_the_performer_count_unless_they_are_a_giants(size, is_company):
    stage = Street([CAMERA], [Person(STILL), Person(points_of(standing(FRAMES, (0.9, 0))), BLUE)])
    frame = next(iter(frames_of(stage)))
    performer, other = (stage.locate(frame, crop_around(each.points[0], CAMERA)) for each in stage.people)
    visibility = np.where(np.isin(range(len(other.pixels)), HEAD_AND_SHOULDERS), 1, 0.05)
    bust = replace(other, visibility=visibility, crop=replace(other.crop, width=size * performer.crop.width))
    detector = SimpleNamespace(detect=lambda *_: [bust.crop], locate=lambda *_: bust)
    assert EncounterCheck(CLIP, detector).has_company(frame, performer) == is_company


def test_watching_for_company_costs_a_lone_performer_no_detection():
    stage = Street([CAMERA], [Person(points_of(walking(FRAMES, (-0.5, 0), (0.5, 0))))])
    tracks, looks = [], []
    for while_alone in (False, True):
        own = replace(stage, looks=[])
        tracks.append(SingleViewFollower(CLIP, own, own.reread).follow(frames_of(own), while_alone))
        looks.append(own.looks)
    np.testing.assert_array_equal(tracks[0].pixels, tracks[1].pixels)
    assert looks[0] == looks[1]


def test_the_floor_gives_further_people_their_size_and_place_and_somebody_off_it_is_warned_of():
    state = standing(10)
    adult = points_of(state)
    child, on_roof = 0.75 * adult + [1.0, -1.2, 0], adult + [-1, 1, 1.5]
    shapes = [np.array([shape_of(each, CAMERA) for each in points]) for points in (adult, child, on_roof)]
    tracks = [
        SingleViewTrack(np.arange(10) / FPS, CAMERA.project(points), np.ones((10, 33)), shape, BLAZEPOSE)
        for points, shape in zip((child, adult, on_roof), (shapes[1], shapes[0], shapes[2]), strict=True)
    ]
    keypoints = replace(keypoints_of(state, [CAMERA]), points=adult)
    first = Tracked.of(take_of([CAMERA], 10, keep=[1, 0, 2]), [keypoints], PERFORMER)
    context = CaptureContext(None, Schedule(lambda *_: None, {"Standing": 1}))
    found = with_company(first, Watched(tracks, 10, True, [[]] * 3), Floor(Z, 0), context)
    assert [each.number for each in found.people] == [1, 0, 2]
    assert height_of(found.people[1].skeleton) / height_of(PERFORMER) == pytest.approx(0.75, abs=0.04)
    assert length(found.places[0] - middle(child, HIPS)).max() < 0.1
    assert [each.split(" is ")[0] for each in found.warnings] == ["Performer 3"]


@pytest.mark.slow
def test_two_people_are_captured_from_one_real_clip_with_the_picked_one_first(real_shoot, tmp_path):
    settings = Settings(performers=2, picks=[Pick(0, 3, 60, 480)], matching=False, hands=False, face=False)
    report = stages.start_capture(
        Take(open_clips([real_shoot / "videos" / "cam01.avi"]), [], settings), tmp_path
    ).wait()
    assert list(TakeFolder(tmp_path).load_motions()) == [0, 1]
    camera = TakeFolder(tmp_path).load_take().cameras[0]
    bystander, performer = (np.array(each["place"]) for each in report["people"])
    assert length(camera.project(bystander) - [60, 520]) < 60
    assert length(bystander - camera.centre) > length(performer - camera.centre) + 1


def test_two_tracklets_that_have_hold_of_one_person_at_once_are_one_person():
    stage = Street([CAMERA], [Person(STILL)])
    samples = everybody(stage)[0].samples
    pieces = [{at: samples[at] for at in frames} for frames in (range(30), range(10, FRAMES))]
    (person,) = individuals(pieces, [], CLIP, 1 / FPS)
    assert_is(person, STILL, range(FRAMES))
