"""A take of one clip: the camera, the floor and the performer's keypoints, all from the body."""

from dataclasses import replace

import numpy as np

from ...calibration.footfalls import Z, is_z
from ...calibration.up import about_guess, is_level
from ...evidence.contacts.floor import Floor
from ...evidence.context import CaptureContext
from ...evidence.keypoints.stand_ins import unseen
from ...evidence.room import RoomEvidence, room_evidence
from ...model.framing import ANKLES
from ...model.keypoint_sets import HIPS, middle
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
from .matchmove import about_blank_room, matchmove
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


def _stood(take: Take, context: CaptureContext, skeleton: Skeleton | None) -> Tracked:
    (clip,), height = take.clips, take.settings.height
    seen = watched(take, context)
    track = seen.tracks[chosen(take, len(seen.tracks))[0]]
    move = matchmove(take, context, [track, *(each for each in seen.tracks if each is not track)], skeleton)

    def in_room(room: RoomEvidence) -> tuple[MonocularView, MonocularView, Fit, Floor]:
        likely = corrected(track, room.camera, room.up)
        build = skeleton or build_of(likely, room.camera, height or USUAL_HEIGHT)
        view = MonocularView(likely, room.camera, build, seen.frames, take.fps)
        return view, *stand(view, None, room, context.schedule.step("Standing"))

    view, stood, fit, floor = in_room(room := move.room if move else room_evidence(take, context, track))
    if floor.is_guess and not (room.vertical or move):  # a body that lies cannot say which lines are upright
        room = room_evidence(take, context, track, room.camera.rotation @ floor.up)
        view, stood, fit, floor = in_room(room) if room.vertical else (view, stood, fit, floor)
    keeps_world = bool(take.cameras) and (not move or move.keeps_world(floor))
    if keeps_world and (is_z(floor.up) or (floor.is_guess and is_level(room.camera, Z))):
        view, floor = _on_given_floor(stood, fit, is_sized=bool(height or skeleton), unsolved=view)
        stood, fit, floor = stand(view, floor, None, context.schedule.step("Standing"))
    camera, points, warnings = stood.camera, stood.landmarks(fit), [about_guess(clip.label)] if floor.is_guess else []
    warnings += seen.warnings(take)
    if move:
        camera, points, about_path = move.rescaled(track, points)
        warnings += about_path + ([] if keeps_world else move.about_new_world())
    else:
        warnings += about_blank_room(take, context, track, camera)
    keypoints = stood.keypoints(points)
    keypoints.others_seen[:] = seen.others_seen
    if not keeps_world:
        world = world_of(camera, floor, middle(keypoints.points[keypoints.found][0], HIPS))
        keypoints, camera = replace(keypoints, points=world.points(keypoints.points)), world.camera(camera)
        floor = replace(floor, up=Z, level=0.0)
    first = Tracked.of(replace(take, cameras=[camera]), [keypoints], stood.skeleton, warnings).in_rooms([room])
    return with_company(first, seen, floor, context) if take.settings.has_several else first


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
