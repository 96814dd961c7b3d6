"""Cameras, motions and sightings whose truth is known."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import cv2
import numpy as np
from kinetrace.core.base.arrays import frame_along, length, unit
from kinetrace.core.base.rotations import arc, rotation_matrices
from kinetrace.core.evidence.detectors.choice import detector_of
from kinetrace.core.evidence.detectors.crops import crop_around
from kinetrace.core.evidence.detectors.interface import Detection
from kinetrace.core.evidence.pins.correcting import correct
from kinetrace.core.io.footage.frames import Frame
from kinetrace.core.model import joints, keypoint_sets
from kinetrace.core.model.camera import CameraPath, cameras_at
from kinetrace.core.model.clip import Clip
from kinetrace.core.model.keypoint_sets import BLAZEPOSE
from kinetrace.core.model.keypoints import Keypoints
from kinetrace.core.model.skeleton import Skeleton
from kinetrace.core.model.take import Settings, Take
from kinetrace.core.pipeline.hands import with_fingers
from kinetrace.core.pipeline.terms import Evidence, initial_fit, solve
from kinetrace.core.solve.anatomy import keypoint_sites
from kinetrace.core.solve.capsules import CAPSULES
from kinetrace.core.solve.dofs import BONE, COLUMN, LOWER, NEUTRAL, SHARES, UPPER
from kinetrace.core.solve.fit import Fit
from kinetrace.core.solve.hand.kinematics import angles_of_pose
from kinetrace.core.solve.kinematics import Pose, State
from kinetrace.core.trackers.multi_view.detection import keypoints_key
from kinetrace.tools.scenery import Ellipsoid, render, triplet

FPS = 30.0
LIMBS = [joints.INDEX[BLAZEPOSE.names[index]] for index in keypoint_sets.LIMB_JOINTS]
PERFORMER = Skeleton(dict.fromkeys(joints.PARTS, 0.97) | {"thigh": 1.04, "forearm": 0.9, "shoulders": 0.88})
TRIPLET = triplet((400, 300), baseline=0.3)
BALL = Ellipsoid((-0.05, 0, 1), (0.22, 0.18, 0.28), velocity=(0.2, -0.1, 0.05), spin=(0, 0.2, -0.4), grain=0.012)
BOX = np.array([[0.5, 0, 0, 0], [0, 0.4, 0, 0], [0, 0, 0.4, 1], [0, 0, 0, 1]])


def carried(camera, zoom=None):
    """The camera, panning by 12 degrees a second and travelling at 0.3 m/s. In 4 seconds it zooms by `zoom`."""
    times, zooms = np.array([0.0, 4.0]), None if zoom is None else np.array([1, zoom], float)
    return replace(
        camera, path=CameraPath(times, np.outer(times, [0.02, 0.2, 0.05]), np.outer(times, [0.3, 0.05, 0.1]), zooms)
    )


def shaken(camera, times, seed=0, turn=0.02, zoom=0.0):
    """The camera, jolted anew at each time by so many radians, as many metres and that share of its focal length."""
    turns, shifts, zooms = np.split(np.random.default_rng(seed).normal(size=(len(times), 7)), [3, 6], axis=1)
    path = CameraPath(times, turn * turns, turn * shifts, 1 + zoom * zooms[:, 0] if zoom else None)
    return replace(camera, path=path)


def spot_on(thing):
    ray = unit(thing.centre + np.array([0.03, 0, 0.02]) - TRIPLET[0].centre)
    return TRIPLET[0].centre + thing.hit(TRIPLET[0].centre, ray, 0) * ray


def standing(frames, place=(0, 0)):
    """The rest pose, as the solver's unknowns."""
    angles = np.einsum("ba,baf->f", -NEUTRAL, SHARES)
    root = PERFORMER.heads[0] + [*place, 0]
    return State(np.tile(root, (frames, 1)), np.tile(np.eye(3), (frames, 1, 1)), np.tile(angles, (frames, 1)))


def lying(frames, heading=0.5):
    """On the back, raising one leg. The root is near the front of the pelvis."""
    state = standing(frames)
    state.angles[:, COLUMN["l_hip", 0]] -= 0.5 * (1 - np.cos(np.arange(frames) / 7))
    turn = rotation_matrices(np.array([0, 0, heading])) @ rotation_matrices(np.array([-np.pi / 2, 0, 0]))
    return State(np.tile([0, 0, 0.17], (frames, 1)), np.tile(turn, (frames, 1, 1)), state.angles)


def phantom_in(points):
    """The small person whom the network sometimes finds in a real one's legs."""
    legs = keypoint_sets.middle(points, keypoint_sets.both("knee"))[:, None]
    return legs + 0.45 * (points - keypoint_sets.middle(points, keypoint_sets.HIPS)[:, None])


def dancing(frames, seed=0, times=None):
    """Every freedom swings slowly about a pose within its limits, while the body travels and turns."""
    rng = np.random.default_rng(seed)
    times = (np.arange(frames) / FPS if times is None else times)[:, None]
    waves = np.sin(2 * np.pi * rng.uniform(0.2, 0.6, len(LOWER)) * times + rng.uniform(0, 7, len(LOWER)))
    reach = np.minimum(0.13 * (UPPER - LOWER), 0.45)
    angles = ((LOWER + UPPER) / 4).clip(LOWER + reach, UPPER - reach) + reach * waves
    root = PERFORMER.heads[0] + [0.5, 0.4, 0.04] * np.sin(times * [0.9, 1.3, 4])
    return State(root, rotation_matrices(times * [0, 0, 0.8]), angles)


def walking(frames, start, end, seed=0):
    """Dancing, but in a straight line."""
    state = dancing(frames, seed)
    state.root[:, :2] = np.linspace(start, end, frames)
    return state


def points_of(state):
    return Pose(PERFORMER, state).locate(keypoint_sites(PERFORMER, BLAZEPOSE))


def shape_of(points, camera):
    """What the network would make of their depth, if it were never wrong."""
    hips = keypoint_sets.middle(points, keypoint_sets.HIPS)
    return (points - hips) @ (arc(camera.to_camera(hips), np.array([0, 0, 1.0])) @ camera.rotation).T


def motion_of(state, fps=FPS):
    return Fit(PERFORMER, state, fps, np.ones(len(state), bool)).motion()


def with_hand_pose(motion, pose):
    """The motion with the fingers of both hands in one of HAND_POSES throughout."""
    return with_fingers(motion, np.tile(angles_of_pose(pose), (len(motion.root), 2, 1)))


def keypoints_of(state, cameras, noise=0.0, seed=0):
    rng, points = np.random.default_rng(seed), points_of(state)
    pixels = np.stack([camera.at(np.arange(len(state))[:, None] / FPS).project(points) for camera in cameras], axis=1)
    frames, views = pixels.shape[:2]
    return Keypoints(
        pixels=pixels + rng.normal(0, noise, pixels.shape),
        confidence=np.ones(pixels.shape[:-1]),
        times=np.tile(np.arange(frames)[:, None] / FPS, views),
        points=points + rng.normal(0, noise / 400, points.shape),
        rejected=np.zeros((frames, views), bool),
        others_seen=np.zeros(frames, bool),
        keypoint_set=BLAZEPOSE,
    )


def evidence_of(keypoints, cameras):
    return Evidence(cameras, correct(take_of(cameras, len(keypoints.found)), keypoints))


def fit_to(keypoints, cameras, fps=FPS, skeleton=None):
    """A capture's first solve."""
    return solve(initial_fit(keypoints, fps, skeleton), evidence_of(keypoints, cameras), lambda _: None)


def plant_detections(folder, take, keypoints):
    """Into the cache, so that a capture of the take finds them instead of running the network."""
    folder.save_arrays(f"tracked-{keypoints_key(take, detector_of(take))}", keypoints.to_arrays())


def hide(keypoints, frames):
    keypoints.confidence[frames], keypoints.points[frames] = 0, np.nan


def limb_errors(motion, state):
    return length(motion.positions(LIMBS) - points_of(state)[:, keypoint_sets.LIMB_JOINTS])


def take_of(cameras, frames, **settings):
    clips = [Clip(camera.name, Path(f"/clips/{camera.name}.mp4"), camera.size, FPS, frames) for camera in cameras]
    return Take(clips, cameras, Settings(**settings))


@dataclass
class _Limb(Ellipsoid):
    turns: np.ndarray = None
    centres: np.ndarray = None

    def pose(self, time):
        return self.turns[round(time * FPS)], self.centres[round(time * FPS)]


def film_body(state, cameras):
    """Views of a performer made of textured ellipsoids, one for each limb."""
    pose, limbs = Pose(PERFORMER, state), []
    for seed, capsule in enumerate(CAPSULES):
        start, end = (PERFORMER.rest_point(capsule.joint, point) for point in (capsule.start, capsule.end))
        joint, bone = joints.INDEX[capsule.joint], BONE[capsule.joint]
        moved = pose.frames[:, bone] @ PERFORMER.frames[joint].T
        centres = pose.heads[:, bone] + moved @ ((start + end) / 2 - PERFORMER.heads[joint])
        turns = moved @ frame_along(end - start, np.array([1.0, 0, 0]))[:, [2, 0, 1]]
        radii = (capsule.radius, capsule.radius, 0.6 * length(end - start) + capsule.radius)
        limbs.append(_Limb(centres[0], radii, grain=0.02, contrast=40, seed=seed, turns=turns, centres=centres))
    times = np.arange(len(state)) / FPS
    clips = [render(limbs, camera, times, seed) for seed, camera in enumerate(cameras)]
    return [[Frame(time, clip[frame]) for clip in clips] for frame, time in enumerate(times)]


def grey_frames(count, size=(64, 48)):
    """Frame n has the grey level 10 n."""
    return [np.full((size[1], size[0], 3), 10 * frame % 256, np.uint8) for frame in range(count)]


@dataclass
class Person:
    points: np.ndarray  # (frames, 33, 3); NaN while out of the room
    colour: tuple = (40, 40, 200)


@dataclass
class Stage:
    """Films people as boxes of their colour, and stands in for the network by knowing where they are.

    Like the network, it sees only who is framed by the crop that it is given.
    """

    cameras: list
    people: list
    spoil: object = None  # (frame, view, pixels) -> pixels
    has_faces: bool = True
    unnoticed: range = range(0)  # frames in which only a crop that already fits shows anybody
    looks: list = field(default_factory=list)
    keypoint_set, key = BLAZEPOSE, "stage"

    def views(self, frame):
        images = []
        for view, camera in enumerate(cameras_at(self.cameras, frame / FPS)):
            image = np.zeros((*camera.size[::-1], 3), np.uint8)
            present = self._present(frame)
            for person in sorted(present, key=lambda p: -length(p.points[frame, 0] - camera.centre)):
                box = cv2.boundingRect(camera.project(person.points[frame]).astype(np.int32))
                cv2.rectangle(image, box, person.colour, -1)
            image[0, 0] = view, frame % 256, frame // 256
            images.append(Frame(frame / FPS, image))
        return images

    def reread(self, times):
        return (self.views(round(time * FPS)) for time in times)

    def _present(self, frame):
        return [person for person in self.people if np.isfinite(person.points[frame]).all()]

    def _framed(self, image):
        view, low, high = map(int, image[0, 0])
        frame = low + 256 * high
        camera = self.cameras[view].at(frame / FPS)
        crops = [(crop_around(person.points[frame], camera), person) for person in self._present(frame)]
        return view, frame, [(crop, person) for crop, person in crops if crop]

    def detect(self, shown, region):
        _, frame, framed = self._framed(shown.image)
        crops = [crop for crop, _ in framed] if self.has_faces and frame not in self.unnoticed else []
        return [crop for crop in crops if np.abs(crop.centre - region.centre).max() < region.width / 2]

    def locate(self, shown, crop):
        view, frame, framed = self._framed(shown.image)
        self.looks.append(frame)
        near = [
            (length(ideal.centre - crop.centre) / crop.width, ideal, person)
            for ideal, person in framed
            if 0.5 < ideal.width / crop.width < 2
        ]
        offset, ideal, person = min(near, key=lambda entry: entry[0], default=(1, None, None))
        if offset > 0.25 or (frame in self.unnoticed and ideal and abs(np.log(ideal.width / crop.width)) > 0.1):
            return None
        camera = self.cameras[view].at(frame / FPS)
        pixels = camera.project(person.points[frame])
        pixels = self.spoil(frame, view, pixels) if self.spoil else pixels
        return Detection(pixels, np.ones(len(BLAZEPOSE)), ideal, shape_of(person.points[frame], camera))
