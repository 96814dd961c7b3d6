"""A take of one clip: the camera, the floor and the performer's keypoints, all from the body."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import count

import numpy as np

from . import cast
from .arrays import Floats, frame_along, unit
from .calibration.network import usual_camera
from .calibration.up import about_guess, is_level
from .calibration.world import Similarity
from .cameras.camera import Camera
from .errors import InputError
from .evidence import Evidence, pictures_of
from .footage.rewinding import views_backwards
from .keypoints.blazepose import BlazePose
from .keypoints.landmarks import HIPS, middle
from .keypoints.solo import Solo
from .monocular.floor import Floor
from .monocular.following import BothWays, SoloTracker
from .monocular.lifting import build_of
from .monocular.standing import View, stand
from .progress import Schedule
from .skeleton.skeleton import Skeleton
from .solve.anatomy import USUAL_HEIGHT, height_of
from .solve.contacts import Z, is_z
from .solve.fit import Fit
from .take import Take, fingerprint

REVISION = 2  # raise it when a change makes stored sightings stale
FEWEST_FRAMES = 3
HEIGHTS = (1.2, 2.1)  # metres; a calibration that implies another has no floor at Z = 0


@dataclass(frozen=True)
class Watched(Solo):
    frames: Floats  # (): how many the clip has
    others_seen: Floats  # ()


def from_one_clip(take: Take, evidence: Evidence, schedule: Schedule, skeleton: Skeleton | None) -> cast.Found:
    (clip,), height = take.clips, take.settings.height
    inputs = fingerprint(REVISION, pictures_of(clip), take.settings.quality, take.stride)
    solo = evidence.stored(Watched, inputs) or evidence.store(_watch(take, evidence))
    camera = take.cameras[0] if take.cameras else usual_camera(clip.name, clip.size)
    view = View(solo, camera, skeleton or build_of(solo, camera, height or USUAL_HEIGHT), int(solo.frames), take.fps)
    stood, fit, floor = stand(view, None, not take.cameras, schedule.step("Standing"))
    if take.cameras and (is_z(floor.up) or (floor.is_guess and is_level(camera, Z))):
        view, floor = _on_given_floor(stood, fit, is_sized=bool(height or skeleton), unsolved=view)
        stood, fit, floor = stand(view, floor, False, schedule.step("Standing"))
    keypoints, camera = stood.keypoints(stood.landmarks(fit)), stood.camera
    keypoints.others_seen[:] = solo.others_seen
    if not take.cameras:
        world = world_of(camera, floor, middle(keypoints.points[keypoints.found][0], HIPS))
        keypoints, camera = replace(keypoints, points=world.points(keypoints.points)), world.camera(camera)
    people = [cast.Person(0, keypoints, stood.skeleton)]
    doubts = [about_guess(clip.label)] if floor.is_guess else []
    return cast.Found(replace(take, cameras=[camera]), people, cast.places_of([keypoints]), doubts)


def _watch(take: Take, evidence: Evidence) -> Watched:
    network, counter = BlazePose(), count()
    with evidence.streaming(take, "Watching", take.stride) as (footage, pool):
        follower = BothWays(network, pool) if take.settings.quality == "best" else network
        tracker = SoloTracker(take.clips[0], network, follower, partial(views_backwards, take.clips))
        solo = tracker.follow(views[0] for views in footage if next(counter) % take.stride == 0)
    if len(solo.times) < FEWEST_FRAMES:
        raise InputError(f"Nobody was found in {take.clips[0].label}; use footage that shows the performer's body.")
    return Watched(**vars(solo), frames=np.array(next(counter)), others_seen=np.array(tracker.others_seen))


def _on_given_floor(stood: View, fit: Fit, is_sized: bool, unsolved: View) -> tuple[View, Floor]:
    """A calibrated camera's height above Z = 0 says how tall the performer is."""
    level = float(np.median(stood.landmarks(fit)[..., 2].min(axis=1))) - 0.01
    scale = stood.camera.centre[2] / (stood.camera.centre[2] - level)
    if is_sized or not HEIGHTS[0] < scale * height_of(stood.skeleton) < HEIGHTS[1]:
        return unsolved, Floor(Z, level if abs(level) > 0.1 else 0)
    skeleton = Skeleton({part: scale * size for part, size in stood.skeleton.proportions.items()})
    return replace(unsolved, skeleton=skeleton), Floor(Z, 0)


def world_of(camera: Camera, floor: Floor, start: Floats) -> Similarity:
    """The origin is under `start`, and the camera looks along +Y, so Blender's front view is the footage's."""
    ahead = start - camera.centre
    turn = frame_along(ahead - (ahead @ floor.up) * floor.up, unit(np.cross(ahead, floor.up))).T
    return Similarity(turn, 1.0, -turn @ (start - floor.height(start) * floor.up))
