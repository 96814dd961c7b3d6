"""The head's rotation: from the face mesh, and from the keypoints that face a camera."""

import operator
from dataclasses import replace
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from drawn_faces import drawn_face
from kinetrace.core.base.arrays import length, transposed, unit
from kinetrace.core.base.rotations import about, arc, rotation_matrices, rotation_vectors
from kinetrace.core.evidence.detectors.crops import Crop
from kinetrace.core.evidence.detectors.face_mesh import CLEAR_PRESENCE, FaceLandmarks, FaceMesh
from kinetrace.core.evidence.head import collector, rigid_face
from kinetrace.core.evidence.head.collector import FACE_MIDDLE, FaceCollector
from kinetrace.core.evidence.head.faces import Faces, head_turns
from kinetrace.core.evidence.head.head_keypoints import turned_by_faces, weighed_by_facing
from kinetrace.core.evidence.head.offsets import carried_offsets
from kinetrace.core.evidence.head.rigid_face import RIGID_FACE, RIGID_LANDMARKS, FacePose
from kinetrace.core.evidence.head.term import FaceTerm
from kinetrace.core.evidence.keypoints.term import keypoint_terms
from kinetrace.core.io.footage.frames import Frame
from kinetrace.core.model.camera import Camera
from kinetrace.core.model.keypoint_sets import BLAZEPOSE, BODY
from kinetrace.core.solve.dofs import BONE, COLUMN, X, Y
from kinetrace.core.solve.fit import Fit
from kinetrace.core.solve.kinematics import Sites, paths
from synthetic import FPS, PERFORMER, carried, keypoints_of, points_of, standing, take_of

HEAD, IN_TURN = BLAZEPOSE.groups["head"], SimpleNamespace(submit=operator.call)
FACE = Sites.at_rest(PERFORMER, np.array([BONE["skullbase"]]), PERFORMER.rest_point("skullbase", FACE_MIDDLE)[None])


def camera_at(azimuth, focal=1500.0, height=1.6):
    """Three metres from the performer, and so many degrees to their left."""
    centre = np.array([3 * np.sin(np.radians(azimuth)), -3 * np.cos(np.radians(azimuth)), height])
    ahead = unit([0, 0, 1.2] - centre)
    right = unit(np.cross(ahead, [0, 0, 1]))
    rotation = np.array([right, np.cross(ahead, right), ahead])
    matrix = np.array([[focal, 0, 2000], [0, focal, 1500], [0, 0, 1]])
    return Camera(f"at{azimuth}", (4000, 3000), matrix, np.array([-0.05, 0, 0, 0]), rotation, -rotation @ centre)


CAMERAS = [camera_at(20), camera_at(-45), camera_at(170)]


def looking(frames, down=0.0, left=0.0):
    """A performer who stands, with the head turned by so many degrees."""
    state = standing(frames)
    for joint in ("vt1", "skullbase"):
        state.angles[:, COLUMN[joint, Y]] += np.radians(left) / 2
    state.angles[:, COLUMN["skullbase", X]] += np.radians(down)
    return Fit(PERFORMER, state, FPS, np.ones(frames, bool))


def degrees_apart(ours, theirs):
    return np.degrees(length(rotation_vectors(transposed(ours) @ theirs)))


def mesh_of(turn, middle, camera, size=1.0):
    """What the network makes of a face: it draws it as if from a squarer direction."""
    eye = unit(camera.centre - middle) @ turn
    azimuth = rigid_face.AZIMUTH_SHOWN * np.arctan2(eye[0], -eye[1])
    elevation = rigid_face.ELEVATION_SHOWN * np.cos(azimuth) * np.arcsin(eye[2]) + rigid_face.ELEVATION_ADDED
    shown = np.array([np.sin(azimuth), -np.cos(azimuth), np.tan(elevation)])
    face, sight = size * RIGID_FACE @ (turn @ arc(shown, eye)).T, unit(middle - camera.centre)
    points, per_metre = np.zeros((468, 3)), camera.focal / camera.to_camera(middle)[2]
    points[RIGID_LANDMARKS] = np.column_stack([camera.project(middle + face), per_metre * face @ sight])
    return points


@pytest.fixture
def collect(monkeypatch):
    """Runs a collector on a network that is never wrong, and whose pictures are the meshes themselves."""
    monkeypatch.setattr(collector, "read_face", lambda found, *_: (found, 0))

    def run(solved, true, cameras=CAMERAS, presence=20.0, late=0.0, frames=slice(None), shift=0.0, size=1.0):
        gathering = FaceCollector(take_of(cameras, len(solved.state)), solved)
        filmed = replace(true, state=true.state.at(np.arange(len(true.state)) + late * FPS))
        turns, middles = head_turns(filmed), paths(PERFORMER, filmed.state, FACE)[:, 0] + shift
        for frame in range(len(turns))[frames]:
            time = frame / FPS + late
            meshes = [mesh_of(turns[frame], middles[frame], camera.at(time), size) for camera in cameras]
            gathering.add(frame, [Frame(time, FaceLandmarks(mesh, presence)) for mesh in meshes], IN_TURN)
        return gathering.faces

    return run


def solved_with(fit, keypoints, faces=None, cameras=CAMERAS):
    keypoints = weighed_by_facing(keypoints, cameras, FPS)
    keypoints = turned_by_faces(keypoints, faces, fit, cameras) if faces else keypoints
    terms = keypoint_terms(PERFORMER, keypoints, cameras, FPS)
    terms += [FaceTerm(faces, fit, keypoints, cameras)] if faces else []
    return replace(fit, evidence=tuple(terms)).solved_again(lambda _: None)


ROUGH = Crop(np.array([160.0, 140]), unit(np.array([0.2, -1])), 200)


@pytest.mark.parametrize("runtime", ["litert", "opencv"])
def test_the_mesh_finds_a_face_from_a_rough_crop_whichever_way_up_it_is(runtime, use_runtime):
    use_runtime(runtime)
    mesh, image = FaceMesh(), drawn_face()
    upright = mesh.locate(image, ROUGH)
    inverted = mesh.locate(image[::-1, ::-1].copy(), Crop(299 - ROUGH.centre, -ROUGH.up, ROUGH.width))
    assert upright.presence > CLEAR_PRESENCE
    np.testing.assert_allclose(upright.points[[4, 33, 263], :2], [[150, 158], [119, 134], [181, 134]], atol=5)
    np.testing.assert_allclose(299 - inverted.points[:, :2], upright.points[:, :2], atol=0.5)
    camera = replace(camera_at(0, height=1.2), matrix=np.array([[1500.0, 0, 150], [0, 1500, 150], [0, 0, 1]]))
    assert degrees_apart(FacePose.of(upright.points, camera).turn, camera.rotation) < 12


def test_a_face_that_is_blurred_out_has_no_presence():
    assert FaceMesh().locate(cv2.GaussianBlur(drawn_face(), (0, 0), 18), ROUGH).presence < 0


@pytest.mark.parametrize("seed", range(5))
def test_a_mesh_gives_the_heads_pose_anywhere_in_the_picture_and_at_any_roll(seed):
    rng, camera = np.random.default_rng(seed), camera_at(0)
    middle = rng.uniform([-1, -0.5, 0.3], [1, 0.5, 2])
    eye = unit(camera.centre - middle)
    turn = (
        about(eye, rng.uniform(0, 7)) @ arc(np.array([0, -1.0, 0]), eye) @ rotation_matrices(rng.uniform(-0.6, 0.6, 3))
    )
    pose = FacePose.of(mesh_of(turn, middle, camera), camera)
    assert degrees_apart(pose.turn, camera.rotation @ turn) < 2
    np.testing.assert_allclose(pose.middle, camera.to_camera(middle), atol=0.06)


def test_keypoints_that_a_camera_behind_the_head_has_guessed_do_not_level_it():
    true, level = looking(4, down=25), looking(4)
    keypoints = keypoints_of(true.state, CAMERAS)
    unspoilt = degrees_apart(head_turns(solved_with(level, keypoints)), head_turns(true))  # the neck's priors cost this
    keypoints.pixels[:, 2, HEAD] = keypoints_of(level.state, CAMERAS).pixels[:, 2, HEAD]
    plain = replace(level, evidence=tuple(keypoint_terms(PERFORMER, keypoints, CAMERAS, FPS)))
    assert degrees_apart(head_turns(plain.solved_again(lambda _: None)), head_turns(true)).min() > unspoilt.max() + 5
    assert degrees_apart(head_turns(solved_with(level, keypoints)), head_turns(true)).max() < unspoilt.min() + 0.5


def test_guesses_keep_their_weight_if_no_camera_sees_better_and_so_does_a_trackers_pose():
    behind = keypoints_of(standing(2), CAMERAS[2:])
    assert (weighed_by_facing(behind, CAMERAS[2:], FPS).confidence >= behind.confidence - 1e-9).all()
    tracked = replace(behind, keypoint_set=BODY)
    assert weighed_by_facing(tracked, CAMERAS[2:], FPS) is tracked


@pytest.mark.parametrize("cameras", [CAMERAS, CAMERAS[:1]], ids=["three cameras", "one camera"])
def test_the_mesh_overrules_keypoints_that_are_turned_wrongly(cameras, collect):
    true, misled = looking(12, down=15, left=10), looking(12, down=3)
    keypoints = keypoints_of(misled.state, cameras)
    solved = solved_with(misled, keypoints, collect(misled, true, cameras), cameras)
    assert degrees_apart(head_turns(solved), head_turns(true)).max() < 3


def test_the_offset_carries_past_the_last_face_without_a_jump(collect):
    true, misled = looking(90, down=12), looking(90)
    solved = solved_with(misled, keypoints_of(misled.state, CAMERAS), collect(misled, true, frames=slice(45)))
    turns = head_turns(solved)
    errors = degrees_apart(turns, head_turns(true))
    assert errors[:30].max() < 2
    assert errors.max() < 7
    assert degrees_apart(turns[1:], turns[:-1]).max() < 0.5


def test_one_sighting_carries_little_to_a_minute_later_and_many_that_agree_carry_most():
    def last_offset(seconds):
        information = np.zeros((3600, 1, 3, 3))
        information[np.isin(np.arange(3600) // FPS, seconds)] = np.eye(3) / np.radians(3) ** 2
        return carried_offsets(np.full((3600, 1, 3), 0.1), information, FPS)[-1, 0] / 0.1

    assert 0.05 < last_offset([0]) < 0.25
    assert last_offset(range(90)) > 0.5


def test_a_late_view_from_a_moving_camera_is_brought_to_its_frames_time_in_any_world(collect):
    true, cameras = looking(9, left=np.linspace(-25, 25, 9)), [carried(CAMERAS[0])]
    faces = Faces(**vars(collect(true, true, cameras, late=0.45 / FPS, frames=slice(8))))
    assert faces.seen[:8].all()
    assert degrees_apart(faces.in_world(true, cameras)[:8, 0], head_turns(true)[:8]).max() < 1
    world, span = rotation_matrices(np.array([0.4, -1, 2])), slice(4, 8)
    moved = replace(true, state=replace(true.state, heading=world @ true.state.heading)[span])
    levelled = [replace(cameras[0], rotation=cameras[0].rotation @ world.T).scaled(2).since(span.start / FPS)]
    in_span = faces.during(span, FPS).in_world(moved, levelled)
    np.testing.assert_allclose(in_span, world @ faces.in_world(true, cameras)[span], atol=1e-3)


@pytest.mark.parametrize(
    "fault", [{"presence": 2.0}, {"shift": [0, 0, 0.12]}, {"size": 0.6}], ids=["covered", "beside", "far behind"]
)
def test_a_face_that_is_covered_or_is_somebody_elses_changes_nothing(fault, collect):
    faces = collect(looking(4), looking(4, down=10), CAMERAS[:1], **fault)
    assert not faces.seen.any()
    assert not faces.offsets.any()


def test_a_muted_view_gives_no_face(collect):
    level = looking(4)
    keypoints, faces = keypoints_of(level.state, CAMERAS), collect(level, looking(4, down=15))
    keypoints.confidence[:, :2] = 0
    held = replace(level, evidence=(FaceTerm(faces, level, keypoints, CAMERAS),)).solved_again(lambda _: None)
    assert faces.seen.any()
    assert degrees_apart(head_turns(held), head_turns(level)).max() < 1


def test_no_footage_is_needed_to_know_that_the_face_is_too_small_averted_or_behind_somebody():
    fit = looking(4)

    def has_work(camera, others=()):
        return FaceCollector(take_of([camera], 4), fit, others).has_work

    assert has_work(camera_at(0))
    assert not has_work(camera_at(0, focal=700))
    assert not has_work(camera_at(100))
    assert not has_work(camera_at(0), [points_of(standing(4, (0, -1)))])
    assert has_work(camera_at(0), [points_of(standing(4, (0, 1))), np.full((4, len(BLAZEPOSE), 3), np.nan)])
