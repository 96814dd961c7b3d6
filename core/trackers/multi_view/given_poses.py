"""What a calibration still says when cameras move: the poses of those that rest, and the world's scale."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...base.arrays import Floats, angle_between, length
from ...base.rotations import rotation_vectors
from ...calibration.diagnosis import FAULT_EXPLAINS, LEAST_TURN
from ...calibration.footfalls import Z
from ...calibration.moving.placing import GIVEN_POSE_MISS, CameraSetup, based_at, given_pose_miss
from ...calibration.tracks import Track
from ...calibration.world import Similarity
from ...evidence.keypoints.stand_ins import unseen
from ...model.camera import Camera
from ...model.fault import Fault
from ...model.framing import ANKLES
from ...model.keypoint_sets import HIPS, SHOULDERS, middle
from ...model.keypoints import Keypoints
from ...model.take import Take
from ...solve.anatomy import USUAL_HEIGHT, height_of, rest_keypoints, skeleton_of
from ..units import ANYBODY_HEIGHTS, HEIGHT_DEVIATION, UPRIGHT
from .alignment import diagnosed
from .watched import WatchedClips

SHORTEST_REST = 0.5  # seconds for which a camera must be still; a hand never holds it so for that long


def with_sound_stills(
    take: Take, setup: CameraSetup, tracks: Sequence[Track], timings: Sequence[Floats]
) -> tuple[CameraSetup, list[Fault]]:
    """The setup with its fixed cameras checked against each other, and their faults but those of sync."""
    views = list(setup.held)
    if len(views) < 2:
        return setup, []
    checked, faults = diagnosed(
        take.of_views(views), [tracks[v] for v in views], [offsets[views] for offsets in timings]
    )
    cameras = dict(enumerate(setup.cameras)) | dict(zip(views, checked.cameras, strict=True))
    return replace(setup, cameras=list(cameras.values())), [fault for fault in faults if fault.kind != "sync"]


def with_resting(
    watched: WatchedClips, setup: CameraSetup, tracks: Sequence[Track], timings: Sequence[Floats]
) -> tuple[CameraSetup, dict[int, float]]:
    """The setup, also holding each camera whose given pose fits while it rests, or whose given path does.

    Returns the time at which each of the former has its given pose, too.
    """
    take, rests = watched.take, {}

    def miss(view: int, camera: Camera, track: Track) -> float:
        if not (views := list(setup.held)):  # the first makes the world
            return 0.0
        cameras, clips = [*(setup.cameras[v] for v in views), camera], [take.clips[v] for v in (*views, view)]
        return given_pose_miss(
            [*(tracks[v] for v in views), track], cameras, clips, [t[[*views, view]] for t in timings]
        )

    for view in take.moving_views:
        if miss(view, setup.cameras[view], tracks[view]) < GIVEN_POSE_MISS:
            setup = replace(setup, held=[*setup.held, view])
    for view in watched.paths if take.cameras else ():
        spans = _rests(watched, view, may_have_turned=len(setup.held) > 1)
        misses = np.array([miss(view, take.cameras[view], tracks[view].during(*span)) for span in spans])
        if (misses < GIVEN_POSE_MISS).any():
            # Cameras are calibrated before the take more often than after it.
            rests[view] = float(np.mean(spans[(misses * [FAULT_EXPLAINS, 1][: len(spans)]).argmin()]))
            setup = setup.with_camera(view, pinned(setup.cameras[view], take.cameras[view], rests[view]))
            setup = replace(setup, held=[*setup.held, view])
    given = [view for view in take.moving_views if view in setup.held and len(setup.held) > 1]
    return replace(setup, scale_spreads=dict.fromkeys(given, 0.0)), rests


def _rests(watched: WatchedClips, view: int, may_have_turned: bool) -> list[tuple[float, float]]:
    """The spans before and after a camera's movement in which it may stand as it was calibrated.

    One other camera cannot tell a pan from a nearer performer, so with it the second counts only if this came back.
    """
    movement, path = watched.movements[view], watched.paths[view].state
    first, last = path.times[[0, -1]].tolist()
    if not movement:
        return [(first, last)]
    turned = np.degrees(length(rotation_vectors(path.rotations[-1] @ path.rotations[0].T)))
    spans = [(first, movement.start), (movement.stop, last)][: 1 + bool(may_have_turned or turned < LEAST_TURN / 2)]
    return [(start, stop) for start, stop in spans if stop - start >= SHORTEST_REST]


def pinned(camera: Camera, given: Camera, time: float) -> Camera:
    """The `given` camera, moving away from its pose as `camera` does from where it is at that time."""
    return replace(given, path=based_at(camera, time).path)


def to_scale(take: Take, held: Sequence[int], performer: Keypoints, stated: float | None) -> tuple[Similarity, bool]:
    """The change that makes metres of a world in which fewer than two cameras are `held`; and if it has a floor.

    One camera's height above Z = 0 gives the scale, if that makes a believable performer. Otherwise their height does.
    """
    height = height_of(skeleton_of(performer))
    eye = take.cameras[held[0]].centre if held else np.zeros(3)
    by_floor = _floor_scale(take.cameras[held[0]], performer) if held else 0.0
    low, high = stated * (1 + 2 * HEIGHT_DEVIATION * np.array([-1, 1])) if stated else ANYBODY_HEIGHTS
    has_floor = bool(low < by_floor * height < high)
    scale = by_floor if has_floor else (stated or USUAL_HEIGHT) / height
    return Similarity(np.eye(3), scale, (1 - scale) * eye), has_floor


def _floor_scale(camera: Camera, performer: Keypoints) -> float:
    """The scale about the camera that stands the performer on Z = 0; or 0 if the camera's world has no such floor."""
    points = performer.points[performer.found & ~unseen(performer, ANKLES) & performer.well_seen[:, ANKLES].any(axis=1)]
    if camera.provisional or not len(points):
        return 0.0
    spine = np.median(middle(points, SHOULDERS) - middle(points, HIPS), axis=0)
    floor = np.median(points[:, ANKLES, 2].min(axis=1)) - rest_keypoints(skeleton_of(performer))[ANKLES[0], 2]
    above = camera.centre[2] - floor
    return float(camera.centre[2] / above) if angle_between(spine, Z) < UPRIGHT and above > 0 else 0.0
