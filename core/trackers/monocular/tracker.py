"""A take of one clip: the camera, the floor and the performer's keypoints, all from the body."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...calibration.footfalls import Z, is_z
from ...calibration.up import about_guess, is_level
from ...evidence.contacts.floor import Floor
from ...evidence.context import CaptureContext
from ...evidence.keypoints.stand_ins import unseen
from ...evidence.room import RoomEvidence, room_evidence
from ...model.framing import ANKLES
from ...model.keypoint_sets import HIPS, middle
from ...model.keypoints import SingleViewTrack
from ...model.skeleton import Skeleton
from ...model.take import Take
from ...solve.anatomy import USUAL_HEIGHT, height_of
from ...solve.fit import Fit
from .. import units
from ..protocol import Tracked, Tracker, chosen
from .company import with_company
from .correcting import corrected
from .floor import world_of
from .lifting import build_of
from .matchmove import Matchmove, about_blank_room, matchmove
from .standing import MonocularView, stand
from .watching import watched

PLAUSIBLE_HEIGHTS = (1.2, 2.1)  # metres; a calibration that implies another has no floor at Z = 0


class MonocularTracker(Tracker):
    """Works out each keypoint's depth, which the solver then keeps."""

    def prepared(self, take: Take) -> Take:
        """The take without silhouettes, since one view's outline cannot tell where a joint is."""
        return replace(take, settings=replace(take.settings, silhouettes=False))

    def steps(self, take: Take) -> list[str]:
        """Following the performers, and then standing each on the floor."""
        return ["Watching", *["Standing"] * (len(take.settings.keep) or take.settings.performers)]

    def track(self, take: Take, context: CaptureContext, skeleton: Skeleton | None) -> Tracked:
        """The performer, with the camera that was given or else one that is found from their body."""
        if take.cameras and not any(camera.path and camera.path.shifts.any() for camera in take.cameras):
            return units.from_one_view(take, skeleton, lambda take, skeleton: _stood(take, context, skeleton))
        return _stood(take, context, skeleton)


class _Standing(NamedTuple):
    """One view, before and after it was solved, and the floor that it stands on."""

    unsolved: MonocularView
    view: MonocularView
    fit: Fit
    floor: Floor
    room: RoomEvidence


def _stood(take: Take, context: CaptureContext, skeleton: Skeleton | None) -> Tracked:
    seen = watched(take, context)
    track = seen.tracks[chosen(take, len(seen.tracks))[0]]
    move = matchmove(take, context, [track, *(each for each in seen.tracks if each is not track)], skeleton)
    standing = _in_room(take, context, track, seen.frames, skeleton, move)
    keeps_world = bool(take.cameras) and (not move or move.keeps_world(standing.floor))
    _, view, fit, floor, room = _in_given_world(take, context, standing, skeleton) if keeps_world else standing
    camera, points = view.camera, view.landmarks(fit)
    warnings = [about_guess(take.labels)] * floor.is_guess + seen.warnings(take)
    if move:
        camera, points, about_path = move.rescaled(track, points)
        warnings += about_path + ([] if keeps_world else move.about_new_world())
    else:
        warnings += about_blank_room(take, context, track, camera)
    keypoints = view.keypoints(points)
    keypoints.others_seen[:] = seen.others_seen
    if not keeps_world:
        world = world_of(camera, floor, middle(keypoints.points[keypoints.found][0], HIPS))
        keypoints, camera = replace(keypoints, points=world.points(keypoints.points)), world.camera(camera)
        floor = replace(floor, up=Z, level=0.0)
    first = Tracked.of(replace(take, cameras=[camera]), [keypoints], view.skeleton, warnings).in_rooms([room])
    return with_company(first, seen, floor, context) if take.settings.has_several else first


def _in_room(
    take: Take,
    context: CaptureContext,
    track: SingleViewTrack,
    frames: int,
    skeleton: Skeleton | None,
    move: Matchmove | None,
) -> _Standing:
    """The performer on the floor that they and the room show."""

    def standing_in(room: RoomEvidence) -> _Standing:
        likely = corrected(track, room.camera, room.up)
        build = skeleton or build_of(likely, room.camera, take.settings.height or USUAL_HEIGHT)
        view = MonocularView(likely, room.camera, build, frames, take.fps)
        return _Standing(view, *stand(view, None, room, context.schedule.step("Standing")), room)

    first = standing_in(move.room if move else room_evidence(take, context, track))
    if move or first.room.vertical or not first.floor.is_guess:
        return first
    # A body that lies cannot say which lines are upright, but the guess at its floor can.
    room = room_evidence(take, context, track, first.room.camera.rotation @ first.floor.up)
    return standing_in(room) if room.vertical else first._replace(room=room)


def _in_given_world(take: Take, context: CaptureContext, found: _Standing, skeleton: Skeleton | None) -> _Standing:
    """The performer on the calibration's own floor, if its Z is up."""
    if not (is_z(found.floor.up) or (found.floor.is_guess and is_level(found.room.camera, Z))):
        return found
    view, floor = _on_given_floor(found.view, found.fit, bool(take.settings.height or skeleton), found.unsolved)
    return _Standing(view, *stand(view, floor, None, context.schedule.step("Standing")), found.room)


def _on_given_floor(
    stood: MonocularView, fit: Fit, is_sized: bool, unsolved: MonocularView
) -> tuple[MonocularView, Floor]:
    """A calibrated camera's height above Z = 0 says how tall the performer is, if their feet show."""
    points = stood.landmarks(fit)
    has_feet = ~unseen(stood.completed(points), ANKLES)[stood.rows]
    if not has_feet.any():
        return unsolved, Floor(Z, 0)
    level = float(np.median(points[has_feet, :, 2].min(axis=1))) - 0.01
    scale = stood.camera.centre[2] / (stood.camera.centre[2] - level)
    if is_sized or not PLAUSIBLE_HEIGHTS[0] < scale * height_of(stood.skeleton) < PLAUSIBLE_HEIGHTS[1]:
        return unsolved, Floor(Z, level if abs(level) > 0.1 else 0)
    skeleton = Skeleton({part: scale * size for part, size in stood.skeleton.proportions.items()})
    return replace(unsolved, skeleton=skeleton), Floor(Z, 0)
