"""A take of one clip: the camera, the floor and the performer's keypoints, all from the body."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import count

import numpy as np

from ...base.arrays import Floats, frame_along, unit
from ...base.errors import InputError
from ...base.hashing import fingerprint
from ...base.progress import Schedule
from ...calibration.footfalls import Z, is_z
from ...calibration.network import usual_camera
from ...calibration.up import about_guess, is_level
from ...calibration.world import Similarity
from ...evidence.detectors.blazepose import BlazePose
from ...io.footage.rewinding import views_backwards
from ...model.camera import Camera
from ...model.keypoints import HIPS, SingleViewTrack, middle
from ...model.skeleton import Skeleton
from ...model.take import Take
from ...pipeline.passes import Evidence, pictures_of
from ...solve.anatomy import USUAL_HEIGHT, height_of
from ...solve.fit import Fit
from .. import protocol
from .floor import Floor
from .following import FlipAveraged, SingleViewFollower
from .lifting import build_of
from .standing import MonocularView, stand

REVISION = 2  # raise it when a change makes stored sightings stale
FEWEST_FRAMES = 3
HEIGHTS = (1.2, 2.1)  # metres; a calibration that implies another has no floor at Z = 0


@dataclass(frozen=True)
class Watched(SingleViewTrack):
    frames: Floats  # (): how many the clip has
    others_seen: Floats  # ()


def from_one_clip(take: Take, evidence: Evidence, schedule: Schedule, skeleton: Skeleton | None) -> protocol.Found:
    (clip,), height = take.clips, take.settings.height
    inputs = fingerprint(REVISION, pictures_of(clip), take.settings.quality, take.stride)
    view_track = evidence.stored(Watched, inputs) or evidence.store(_watch(take, evidence))
    camera = take.cameras[0] if take.cameras else usual_camera(clip.name, clip.size)
    view = MonocularView(
        view_track,
        camera,
        skeleton or build_of(view_track, camera, height or USUAL_HEIGHT),
        int(view_track.frames),
        take.fps,
    )
    stood, fit, floor = stand(view, None, not take.cameras, schedule.step("Standing"))
    if take.cameras and (is_z(floor.up) or (floor.is_guess and is_level(camera, Z))):
        view, floor = _on_given_floor(stood, fit, is_sized=bool(height or skeleton), unsolved=view)
        stood, fit, floor = stand(view, floor, False, schedule.step("Standing"))
    keypoints, camera = stood.keypoints(stood.landmarks(fit)), stood.camera
    keypoints.others_seen[:] = view_track.others_seen
    if not take.cameras:
        world = world_of(camera, floor, middle(keypoints.points[keypoints.found][0], HIPS))
        keypoints, camera = replace(keypoints, points=world.points(keypoints.points)), world.camera(camera)
    people = [protocol.Person(0, keypoints, stood.skeleton)]
    warnings = [about_guess(clip.label)] if floor.is_guess else []
    return protocol.Found(replace(take, cameras=[camera]), people, protocol.places_of([keypoints]), warnings)


def _watch(take: Take, evidence: Evidence) -> Watched:
    detector, counter = BlazePose(), count()
    with evidence.streaming(take, "Watching", take.stride) as (footage, pool):
        follower = FlipAveraged(detector, pool) if take.settings.quality == "best" else detector
        tracker = SingleViewFollower(take.clips[0], detector, follower, partial(views_backwards, take.clips))
        view_track = tracker.follow(views[0] for views in footage if next(counter) % take.stride == 0)
    if len(view_track.times) < FEWEST_FRAMES:
        raise InputError(f"Nobody was found in {take.clips[0].label}; use footage that shows the performer's body.")
    return Watched(**vars(view_track), frames=np.array(next(counter)), others_seen=np.array(tracker.others_seen))


def _on_given_floor(
    stood: MonocularView, fit: Fit, is_sized: bool, unsolved: MonocularView
) -> tuple[MonocularView, Floor]:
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
