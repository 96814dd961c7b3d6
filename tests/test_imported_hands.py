"""The hands in another tool's files: reading them, and giving each to the right wrist."""

import json
from dataclasses import replace

import numpy as np
import pytest
from kinetrace.core.base.errors import InputError
from kinetrace.core.evidence.detectors.imported_hands import imported_hands
from kinetrace.core.io import openpose
from kinetrace.core.io.footage.frames import open_clips
from kinetrace.core.model.keypoint_sets import INDEX, both, load_set
from kinetrace.core.model.keypoints import Keypoints
from kinetrace.core.model.take import Settings, Take
from kinetrace.core.solve.anatomy import keypoint_sites
from kinetrace.core.solve.kinematics import Pose
from kinetrace.tools.benchmarks.imported import write_openpose
from kinetrace.tools.scenery import ring, write_video
from synthetic import FPS, PERFORMER, dancing, standing

FRAMES, CAMERA = 8, ring(3, size=(320, 240))[0]
BODY_25, WHOLE_BODY, HALPE = map(load_set, ("body_25", "coco_wholebody", "halpe_26"))
WRISTS = both("wrist")


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clips")
    write_video(folder / "cam1.mp4", [np.full((240, 320, 3), 90, np.uint8)] * FRAMES)
    return open_clips([folder])[0]


def scored(points):
    pixels = CAMERA.project(points)
    return np.concatenate([pixels, np.full((*pixels.shape[:-1], 1), 0.7)], axis=-1)


class Person:
    """As a detector that is never wrong reports them. The hands are scatters of points, unlike in every frame."""

    def __init__(self, keypoint_set=BODY_25, state=None, seed=0, clasped=False):
        self.keypoint_set = keypoint_set
        self.points = Pose(PERFORMER, state or dancing(FRAMES)).locate(keypoint_sites(PERFORMER, keypoint_set))
        if clasped:
            self.points[:, WRISTS[1]] = self.points[:, WRISTS[0]] + 0.01
        spread = np.random.default_rng(seed).uniform(-0.08, 0.08, (FRAMES, 2, 21, 3))
        spread[:, :, 0] /= 8
        self.body, self.hands = scored(self.points), scored(self.points[:, WRISTS, None] + spread)

    def tracked(self, rows=slice(None), times=None):
        body, points = self.body[rows, None], self.points[rows]
        times, unset = np.arange(len(body)) / FPS if times is None else times, np.zeros((len(body), 1), bool)
        confidence = np.ones(body.shape[:-1]) * self.keypoint_set.reported
        return Keypoints(
            body[..., :2].copy(), confidence, times[:, None], points, unset, unset[:, 0], self.keypoint_set
        )


def take_showing(folder, clip, bodies, hands, keypoint_set=BODY_25):
    write_openpose(folder / "cam1_json", np.stack(bodies, axis=1), keypoint_set, hands and np.stack(hands, axis=1))
    return Take([clip], [CAMERA], Settings(keypoints=str(folder), keypoint_set=keypoint_set.key))


def assert_hands(found, expected):
    assert (found.confidence[:, 0] == (expected[..., 2] > 0)).all()
    seen = expected[..., 2] > 0
    assert np.allclose(found.pixels[:, 0][seen], expected[seen, :2], atol=0.01)


@pytest.mark.parametrize("keypoint_set", [BODY_25, WHOLE_BODY, HALPE], ids=repr)
def test_hands_are_read_from_their_own_arrays_or_from_the_pose(keypoint_set, clip, tmp_path):
    person = Person(keypoint_set)
    found = imported_hands(take_showing(tmp_path, clip, [person.body], [person.hands], keypoint_set), person.tracked())
    assert_hands(found, person.hands)
    assert np.isnan(found.depths).all()
    assert np.allclose(found.times, person.tracked().times)


def test_whole_body_has_its_hands_where_they_are_published():
    assert WHOLE_BODY.hand_rows == tuple(range(91, 133))


@pytest.mark.parametrize("keypoint_set", [BODY_25, HALPE], ids=repr)
def test_without_hands_in_the_files_there_are_none(keypoint_set, clip, tmp_path):
    person = Person(keypoint_set)  # BODY_25 is written with three knuckles, which are not a hand
    take = take_showing(tmp_path, clip, [person.body], None, keypoint_set)
    assert imported_hands(take, person.tracked()) is None
    assert imported_hands(replace(take, settings=Settings()), person.tracked()) is None


def test_each_person_gets_their_own_hands_in_whatever_order_they_are_listed(clip, tmp_path):
    people = Person(state=standing(FRAMES)), Person(state=standing(FRAMES, (0.1, 0.3)), seed=1)
    bodies, hands = np.array([each.body for each in people]), np.array([each.hands for each in people])
    bodies[:, ::2], hands[:, ::2] = bodies[::-1, ::2].copy(), hands[::-1, ::2].copy()
    take = take_showing(tmp_path, clip, list(bodies), list(hands))
    for person in people:
        assert_hands(imported_hands(take, person.tracked()), person.hands)


@pytest.mark.parametrize(("arms_too", "clasped"), [(True, False), (True, True), (False, False)])
def test_hands_on_the_wrong_side_follow_the_tracked_wrists(arms_too, clasped, clip, tmp_path):
    person = Person(clasped=clasped)
    body, hands, arms = person.body.copy(), person.hands.copy(), BODY_25.groups["arms"]
    hands[2:5] = person.hands[2:5, ::-1]
    if arms_too:
        body[2:5, arms] = person.body[2:5, BODY_25.mirror[arms]]
    assert_hands(imported_hands(take_showing(tmp_path, clip, [body], [hands]), person.tracked()), person.hands)


@pytest.mark.parametrize("clasped", [False, True])
def test_a_hand_that_was_found_twice_is_kept_only_if_its_wrist_is_plain(clasped, clip, tmp_path):
    person = Person(clasped=clasped)
    hands = person.hands.copy()
    hands[3, 1] = hands[3, 0]
    person.hands[3, 1] = 0
    person.hands[3, 0] *= not clasped
    assert_hands(imported_hands(take_showing(tmp_path, clip, [person.body], [hands]), person.tracked()), person.hands)


def test_somebody_who_is_listed_twice_keeps_their_hands(clip, tmp_path):
    person = Person()
    take = take_showing(tmp_path, clip, [person.body] * 2, [person.hands] * 2)
    assert_hands(imported_hands(take, person.tracked()), person.hands)


def test_what_is_far_faint_or_on_no_tracked_wrist_is_left_out(clip, tmp_path):
    person = Person()
    hands, tracked, expected = person.hands.copy(), person.tracked(), person.hands
    hands[0, 0, :, 1] -= 60
    hands[1, 0, 8, 1] -= 60
    hands[2, 1, 0, 2] = 0.01
    hands[3, 1, 4:, 2] = 0.01
    tracked.confidence[4, 0, INDEX["l_wrist"]] = 0
    tracked.pixels[5, 0, INDEX["r_wrist"], 1] -= 40
    tracked.confidence[6] = 0
    expected[0, 0] = expected[1, 0, 8] = expected[2, 1, 0] = expected[3, 1] = expected[4, 0] = expected[5, 1] = 0
    expected[6] = 0
    found = imported_hands(take_showing(tmp_path, clip, [person.body], [hands]), tracked)
    assert_hands(found, expected)
    assert np.flatnonzero(np.isnan(found.times)).tolist() == [6]
    assert np.allclose(found.pixels[2, 0, 1, 0], person.body[2, INDEX["r_wrist"], :2], atol=0.01)


def test_hands_are_given_only_on_the_stride_on_which_they_are_solved(clip, tmp_path):
    person = Person()
    take = take_showing(tmp_path, clip, [person.body], [person.hands])
    person.hands[1::2] = 0
    draft = replace(take, settings=replace(take.settings, quality="draft"))
    assert_hands(imported_hands(draft, person.tracked()), person.hands)


def test_hands_are_on_the_takes_clock_and_flipped_back_with_their_clip(clip, tmp_path):
    person, rows = Person(), np.array([1, 3, 3, 6])
    clip = replace(clip.played_at(2), offset=0.31, mirrored=True)
    body, hands = (each * [-1, 1, 1] + [319, 0, 0] for each in (person.body[:, BODY_25.mirror], person.hands[:, ::-1]))
    tracked = person.tracked(rows, clip.offset + rows / clip.fps)
    assert_hands(imported_hands(take_showing(tmp_path, clip, [body], [hands]), tracked), person.hands[rows])


def test_hands_in_fractions_of_the_picture_are_scaled_with_the_body(clip, tmp_path):
    person = Person()
    take = take_showing(tmp_path, clip, [person.body / [319, 239, 1]], [person.hands / [319, 239, 1]])
    assert np.allclose(imported_hands(take, person.tracked()).pixels[:, 0], person.hands[..., :2], atol=0.2)


def with_left_hand(folder, values):
    path = min((folder / "cam1_json").iterdir())
    content = json.loads(path.read_text())
    content["people"][0]["hand_left_keypoints_2d"] = values
    path.write_text(json.dumps(content))
    return path


@pytest.mark.parametrize("values", [[9] * 42, [9] * 62, [9] * 84, [[9] * 21] * 3, 7, "left", {"x": 1}, [[9], 9]])
def test_a_malformed_hand_is_refused_by_its_files_name(values, clip, tmp_path):
    person = Person()
    take = take_showing(tmp_path, clip, [person.body], [person.hands])
    with pytest.raises(InputError, match=with_left_hand(tmp_path, values).name):
        imported_hands(take, person.tracked())


@pytest.mark.parametrize("values", [None, [], [0] * 63, [0] * 3, [None] * 63, [np.inf] * 63, [1e300] * 63])
def test_an_empty_hand_is_absent(values, clip, tmp_path):
    person = Person()
    take = take_showing(tmp_path, clip, [person.body], [person.hands])
    with_left_hand(tmp_path, values)
    person.hands[0, 0] = 0
    assert_hands(imported_hands(take, person.tracked()), person.hands)


def test_a_set_whose_hands_are_not_among_its_points_is_named(clip, tmp_path, monkeypatch):
    take = take_showing(tmp_path, clip, [Person().body], None)
    monkeypatch.setattr(openpose, "choose_set", lambda *_: (replace(BODY_25, hand_rows=WHOLE_BODY.hand_rows), []))
    with pytest.raises(InputError, match=r"hand_landmarks in .*body_25\.json"):
        imported_hands(take, Person().tracked())
