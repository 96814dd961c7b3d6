"""From the attention mesh to ARKit's weights."""

import cv2
import numpy as np
import pytest
from drawn_faces import drawn_face
from kinetrace.core.evidence.detectors.attention_mesh import AttentionMesh
from kinetrace.core.evidence.detectors.crops import Crop
from kinetrace.core.evidence.detectors.face_detector import FaceDetector
from kinetrace.core.evidence.face.neutral import frontal_measures
from kinetrace.core.evidence.face.shapes import weights_and_gaze
from kinetrace.core.evidence.face.solving import solve_face
from kinetrace.core.evidence.face.track import FaceTrack
from kinetrace.core.evidence.head.expression import EXPRESSION, Measure, expression_in
from kinetrace.core.model.face import ARKIT_SHAPES, UNSHOWN_SHAPES

FPS, FRAMES = 30, 150
RESTING = [9, -3, 1, 2, 2, 16, 19, 0, -21, 26, -56, 7, 9, 0, 0, -95]
FRAMING, WHOLE = (
    Crop(np.array([150.0, 152]), np.array([0, -1.0]), 180),
    Crop(np.full(2, 150.0), np.array([0, -1.0]), 300),
)
SMILE, OPEN = {"WIDTH": 5, "CORNER_UP": 5}, {"GAP": 20, "CHIN_UP": -9, "CORNER_UP": -6, "WIDTH": -1}


def filmed(*acts, frames=FRAMES, fps=FPS, azimuths=0.0, seed=0):
    """A noisy track of a resting face. Each act has its frames, and the millimetres that it adds to some measures."""
    found = np.zeros(frames, EXPRESSION)
    found["size"], found["presence"], found["bearing"][:, 0] = 200, 26, np.radians(azimuths)
    track = FaceTrack(np.arange(frames) / fps, found)
    found["measures"] = RESTING - frontal_measures(track) + np.random.default_rng(seed).normal(0, 0.15, (frames, 2, 16))
    for rows, changes in acts:
        for name, millimetres in changes.items():
            found["measures"][rows, :, Measure[name]] += millimetres
    return track


def solved(*tracks, close_up=None, neutral=None):
    return solve_face([each.believed() for each in tracks], close_up and close_up.believed(), FRAMES, FPS, neutral)


def moving(face, frame):
    return {name for name, weight in zip(ARKIT_SHAPES, face.weights[frame], strict=True) if weight > 0.1}


@pytest.mark.parametrize("runtime", ["litert", "opencv"])
def test_the_networks_find_a_face_and_see_its_left_eye_shut_and_its_mouth_open(runtime, use_runtime):
    use_runtime(runtime)
    mesh, image = AttentionMesh(), drawn_face(shut=[1], gap=12)
    (crop,) = FaceDetector().detect(image, WHOLE)
    np.testing.assert_allclose(crop.centre, [150, 158], atol=12)
    meshes = [mesh.look(image, FRAMING, mirrored) for mirrored in (False, True)]
    np.testing.assert_allclose(meshes[0].points[468, :2], [129, 134], atol=2)
    for measures in (expression_in(image, each)["measures"] for each in (meshes[:1], meshes)):
        assert measures[0, Measure.OPENING] < 0.6 * measures[1, Measure.OPENING]
        assert measures[0, Measure.CONTRAST] < 0.3 * measures[1, Measure.CONTRAST]
        np.testing.assert_allclose(measures[:, Measure.GAP], 12 * 177 / 125, atol=6)


def test_a_face_that_is_larger_and_rolled_measures_the_same():
    mesh, image, warp = AttentionMesh(), drawn_face(gap=8), cv2.getRotationMatrix2D((150, 152), 40, 1.4)
    turned, crop = cv2.warpAffine(image, warp, (300, 300)), Crop(FRAMING.centre, -warp[:, 1] / 1.4, 1.4 * FRAMING.width)
    plain, other = expression_in(image, [mesh.look(image, FRAMING)]), expression_in(turned, [mesh.look(turned, crop)])
    np.testing.assert_allclose(other["measures"], plain["measures"], atol=1)
    assert other["size"] / plain["size"] == pytest.approx(1.4, abs=0.03)


def test_a_still_face_is_still_even_if_a_turn_changes_its_measures_more_than_most_peoples():
    azimuths = 30 * np.sin(np.arange(FRAMES) / 20)
    track = filmed(azimuths=azimuths)
    assert not solved(filmed()).weights.any()
    track.expressions["measures"][..., [Measure.WIDTH, Measure.INNER_BROW]] += 1.2 * azimuths[:, None, None] / 30
    assert solved(track).weights.max() < 0.05


@pytest.mark.parametrize(
    ("changes", "shapes"),
    [
        (OPEN, {"jawOpen"}),
        (SMILE, {"mouthSmileLeft", "mouthSmileRight"}),
        ({"WIDTH": 2, "CORNER_UP": [5, -2]}, {"mouthSmileLeft", "mouthFrownRight"}),
        ({"WIDTH": -5, "CORNER_UP": -2.7}, {"mouthPucker"}),
        ({"LIPS_OUT": [-5, 5]}, {"mouthRight"}),
        ({"OUTER_BROW": [0, 4]}, {"browOuterUpRight"}),
        ({"OPENING": [-7, 0], "LOWER_LID": [1.6, 0]}, {"eyeBlinkLeft"}),
        ({"IRIS_OUT": [3, -3]}, {"eyeLookOutLeft", "eyeLookInRight"}),
    ],
)
def test_each_movement_moves_its_own_shapes_on_its_own_side(changes, shapes):
    face = solved(filmed((slice(40, 70), changes)))
    assert (moving(face, 55), moving(face, 39), moving(face, 70)) == (shapes, set(), set())


def test_the_gaze_turns_to_the_performers_left_and_holds_through_a_blink():
    blink = {"OPENING": -7, "IRIS_OUT": [-5, 5]}
    face = solved(filmed((slice(40, 70), {"IRIS_OUT": [3, -3]}), (slice(54, 57), blink)))
    np.testing.assert_allclose(np.degrees(face.gaze[45:65, :, 0]), 15, atol=2)


def test_a_blink_shuts_fully_though_the_mesh_does_not_and_lowered_lids_do_not():
    pale, missed, lowered = {"OPENING": -2.5, "CONTRAST": -1.9}, {"OPENING": -5}, {"OPENING": -3}
    face = solved(filmed((slice(20, 23), pale), (50, missed), (slice(80, 110), lowered), (130, {"CONTRAST": -1.9})))
    blink = face.weight("eyeBlinkLeft")
    np.testing.assert_allclose([blink[20:23].max(), blink[50], blink[130]], [1, 1, 0], atol=0.01)
    assert 0.3 < blink[95] < 0.6


def test_lips_meet_between_two_syllables_whatever_the_chin_does():
    face = solved(filmed((slice(40, 70), OPEN), (55, {"GAP": -19.4})))
    apart = ("jawOpen", "mouthFunnel", "mouthUpperUpLeft", "mouthLowerDownRight")
    assert [face.weight(name)[55] for name in apart] == [0] * 4
    assert face.weight("jawOpen")[[54, 56]].min() > 0.5


def test_the_neutral_is_not_a_smile_that_is_held_for_most_of_the_take_unless_that_frame_is_picked():
    track = filmed((slice(100), SMILE))
    assert (moving(solved(track), 50), moving(solved(track), 120)) == ({"mouthSmileLeft", "mouthSmileRight"}, set())
    assert moving(solved(track, neutral=50 / FPS), 20) == set()


@pytest.mark.parametrize(("field", "value"), [("size", 40), ("presence", 12), ("presence", 0), ("bearing", [1, 0])])
def test_a_face_that_is_small_covered_or_averted_holds_relaxes_and_is_unobserved(field, value):
    track = filmed((slice(40, 60), OPEN), (slice(60, 110), SMILE))
    track.expressions[field][60:110] = value
    face = solved(track)
    jaw = face.weight("jawOpen")
    assert np.array_equal(np.flatnonzero(~face.observed), np.arange(60, 110))
    assert (jaw[60:74] == jaw[59]).all()
    assert -0.1 < np.diff(jaw[59:]).min() < 0
    assert not face.weights[92:].any()


def test_cameras_at_other_rates_fill_in_for_each_other_and_a_close_up_overrules_them():
    early, late = filmed((slice(20, 40), OPEN))[:70], filmed((slice(50, 60), OPEN), frames=75, fps=15, seed=1)[30:]
    face = solved(early, late, filmed()[:0])
    assert face.observed[:-1].all()
    assert [bool(moving(face, frame)) for frame in (30, 65, 110)] == [True, False, True]
    overruled = solved(early, late, close_up=filmed(frames=120, fps=60, seed=2))
    assert [bool(moving(overruled, frame)) for frame in (30, 110)] == [False, True]


def test_exactly_the_listed_shapes_never_move_and_a_mirrored_face_has_mirrored_weights():
    changes = np.random.default_rng(0).normal(0, 8, (400, 2, len(Measure)))
    changes[..., Measure.OPENING] = 1 + changes[..., Measure.OPENING] / 20
    weights, mirrored = (weights_and_gaze(each, np.ones(400), FPS)[0] for each in (changes, changes[:, ::-1]))
    assert {name for name, own in zip(ARKIT_SHAPES, weights.T, strict=True) if not own.any()} == set(UNSHOWN_SHAPES)
    assert 0 <= weights.min() < weights.max() <= 1
    twins = [name.replace("Left", "*").replace("Right", "Left").replace("*", "Right") for name in ARKIT_SHAPES]
    np.testing.assert_allclose(mirrored[:, list(map(ARKIT_SHAPES.index, twins))], weights, atol=1e-9)


def test_lids_that_are_lowered_over_the_iris_stay_ajar_if_the_mesh_has_shown_that_it_can_shut_them():
    lowered = (slice(80, 110), {"OPENING": -4, "CONTRAST": -1.9, "IRIS_UP": -2})
    pale, dark = solved(filmed(lowered)), solved(filmed(lowered, (slice(20, 23), {"OPENING": -8.5})))
    np.testing.assert_allclose([each.weight("eyeBlinkLeft")[95] for each in (pale, dark)], [1, 0.6], atol=0.05)
    assert dark.weight("eyeLookDownLeft")[95] > 0.4
