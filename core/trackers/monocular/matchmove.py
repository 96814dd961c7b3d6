"""One camera that moves: its path from the background, in metres by the performer."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, Mask, Points, unit
from ...calibration.camera_motion import PersonOutline, is_blank, movement_of
from ...calibration.moving.footing import Footing
from ...calibration.moving.gaps import on_one_ground, through_gaps
from ...calibration.moving.ground import Ground, ground_at
from ...calibration.moving.path import LensPrior, SolvedPath, path_as_given, solve_path
from ...calibration.moving.scale import TravelScale, scale_times, travel_scale, unit_scale
from ...evidence.contacts.floor import Floor
from ...evidence.context import CaptureContext
from ...evidence.room import RoomEvidence, moving_room
from ...model.camera import Camera
from ...model.framing import confidence_in, shows_legs
from ...model.keypoint_sets import HIPS, SHOULDERS, middle
from ...model.keypoints import SingleViewTrack
from ...model.skeleton import Skeleton
from ...model.take import Take
from ...solve.anatomy import USUAL_HEIGHT
from .lifting import build_of, lift
from .path_warnings import about_given_path, about_scale, about_solved_path
from .standing import SOLE_KEYPOINTS

SAME_START = (np.radians(2), 0.15)  # radians and metres within which a calibration's Z = 0 is the floor
# Before a fixed camera, some point of the feet is under so many m/s, over so many seconds, in that share of the frames.
STILL_FOOT, STILL_SECONDS, STILL_SHARE = 0.06, 0.06, 0.25
GIVEN_TILTS = np.radians([4, 12])  # of a given world that is level, as the room shows that, and as the body alone does


@dataclass(frozen=True)
class Matchmove:
    """A moving camera, and what it was found from."""

    take: Take
    room: RoomEvidence  # its camera has the path, in about metres
    solved: SolvedPath | None = None  # in the world of that camera; None if the animator gave the path
    grounds: Sequence[Ground | None] = ()
    warnings: Sequence[str] = ()
    unit: float = 1.0  # the metres in a unit of the path that the animator gave

    def keeps_world(self, floor: Floor) -> bool:
        """Whether the take's camera fits the floor that was found. One in a hand is seldom where it was calibrated."""
        if not self.solved:
            tilt = GIVEN_TILTS[0] if self.room.vertical else GIVEN_TILTS[1]
            return self.unit == 1 and bool(floor.up[2] > np.cos(tilt))
        return bool(floor.up[2] > np.cos(SAME_START[0]) and abs(floor.level) < SAME_START[1])

    def about_new_world(self) -> list[str]:
        """The warning that the animator's camera was moved, if they gave one."""
        change = "levelled" if self.unit == 1 else f"levelled and made {self.unit:.3g} times as large"
        warning = (
            f"The world of the camera that was given for {self.take.labels} does not fit the performer, so a copy of "
            f"it was {change}; to keep its world, give it metres and Z up, and check the performer's height."
        )
        return [] if self.solved else [warning]

    def rescaled(self, track: SingleViewTrack, points: Points) -> tuple[Camera, Points, list[str]]:
        """The camera at the scale that a solved body's keypoints show, those moved with it, and the warnings."""
        if not (self.solved and self.solved.travels):
            return self.room.camera, points, list(self.warnings)
        camera, scale = _in_metres(self.solved, _footing(track, self.room.camera, points), self.grounds)
        before, after = self.room.camera.at(track.times[:, None]), camera.at(track.times)
        moved = before.to_camera(points) @ after.rotation + after.centre[:, None]
        return camera, moved, [*self.warnings, *about_scale(self.take, camera, scale)]


def matchmove(
    take: Take, context: CaptureContext, tracks: Sequence[SingleViewTrack], skeleton: Skeleton | None
) -> Matchmove | None:
    """The camera of a take's only clip, or None if it is fixed. `tracks` are everybody's, the performer's first."""
    track, height, people = tracks[0], take.settings.height or USUAL_HEIGHT, _outlines(take, tracks)
    if not (take.moving_views or _moves(take, context, people)):
        return None
    room = moving_room(take, context, track)
    skeleton = skeleton or build_of(track, room.camera, height)
    if take.moving_views:
        context.schedule.add("Matchmoving")
        return _given(take, path_as_given(context.features(take, 0, people), room.camera), room, track, skeleton)
    if not (solved := _solved(take, context, people, room)):
        return None
    footing = _lifted(track, solved.camera, skeleton)
    grounds = _grounds(solved, footing)
    room = _on_grounds(room, _in_metres(solved, footing, grounds)[0], grounds)
    return Matchmove(take, room, solved, grounds, about_solved_path(take, solved, footing))


def _given(take: Take, path: SolvedPath, room: RoomEvidence, track: SingleViewTrack, skeleton: Skeleton) -> Matchmove:
    """The animator's camera in metres. The background shows where the ground is, and whether the camera fits it."""
    footing = _lifted(track, room.camera, skeleton)
    grounds = _grounds(path, footing)
    scale = unit_scale(room.camera, footing, grounds)
    room = _on_grounds(room, room.camera.scaled(scale), grounds)
    return Matchmove(take, room, warnings=about_given_path(take, path), unit=scale)


def _grounds(path: SolvedPath, footing: Footing) -> list[Ground | None]:
    return [ground_at(path, time, footing.up) if path.travels else None for time in scale_times(footing)]


def _on_grounds(room: RoomEvidence, camera: Camera, grounds: Sequence[Ground | None]) -> RoomEvidence:
    room, ups = room.with_camera(camera), [ground.up_in(camera) for ground in grounds if ground]
    return room.on_ground(unit(np.mean(ups, axis=0))) if ups else room


def _in_metres(solved: SolvedPath, footing: Footing, grounds: Sequence[Ground | None]) -> tuple[Camera, TravelScale]:
    scale = travel_scale(solved, footing, grounds)
    camera = through_gaps(scale.applied(solved.camera), solved.blind, footing)
    return on_one_ground(camera, solved.blind, [scale.of_ground(each) for each in grounds if each]), scale


def _moves(take: Take, context: CaptureContext, people: Sequence[PersonOutline]) -> bool:
    if take.settings.camera != "auto":
        return take.settings.camera == "moving"
    return movement_of(context.corners(take)[0], people) is not None


def _solved(
    take: Take, context: CaptureContext, people: Sequence[PersonOutline], room: RoomEvidence
) -> SolvedPath | None:
    """The path, from the pose of the room's camera. None if the clip is too short to have one."""
    context.schedule.add("Matchmoving", "Matchmoving")
    if len((features := context.features(take, 0, people)).times) < 2:
        return None
    prior = LensPrior(0 if room.lens.source == "calibration" else room.lens.spread, room.time)
    solved = solve_path(features, room.camera, prior, context.schedule.step("Matchmoving"))
    return solved.moved(room.camera.rotation.T, 1, room.camera.centre)


def _lifted(track: SingleViewTrack, camera: Camera, skeleton: Skeleton) -> Footing:
    return _footing(track, camera, lift(track, camera, skeleton))


def _footing(track: SingleViewTrack, camera: Camera, points: Points) -> Footing:
    return footing_of(track.times, camera.at(track.times[:, None]).to_camera(points), _shown_soles(track, camera))


def footing_of(times: Floats, points: Points, shown: Mask) -> Footing:
    """The footing of keypoints that are in the camera's frame. `shown` says which soles are seen."""
    up = unit(unit(middle(points, SHOULDERS) - middle(points, HIPS)).mean(axis=0))
    return Footing(times, points[:, SOLE_KEYPOINTS], shown, middle(points, HIPS), up)


def _shown_soles(track: SingleViewTrack, camera: Camera) -> Mask:
    confidence = confidence_in(camera, track.pixels, track.visibility)
    return (confidence[:, SOLE_KEYPOINTS] > 0) & shows_legs(confidence)[:, None]


def about_blank_room(take: Take, context: CaptureContext, track: SingleViewTrack, camera: Camera) -> list[str]:
    """A warning for a camera that was taken for fixed with nothing to show it, if the feet never stand still."""
    (clip,), shown = take.clips, _shown_soles(track, camera)
    if (
        take.settings.camera != "auto"
        or not shown.any()
        or not is_blank(context.corners(take)[0], _outlines(take, [track]))
    ):
        return []
    footing = _lifted(track, camera, build_of(track, camera, USUAL_HEIGHT))
    if np.quantile(footing.speeds(STILL_SECONDS).min(axis=1)[shown.any(axis=1)], STILL_SHARE) < STILL_FOOT:
        return []
    return [
        f"The background of {clip.label} is too blank to show whether its camera moves, and the performer's feet never "
        "stand still in the picture; if the camera was in a hand, set Camera to Moving (--camera moving)."
    ]


def _outlines(take: Take, tracks: Sequence[SingleViewTrack]) -> list[PersonOutline]:
    (clip,) = take.clips
    return [PersonOutline.of(each, clip, clip.offset) for each in tracks]
