"""Further people in the world that one clip's first performer has given.

One view cannot tell a tall person far away from a short one nearby. The floor can: each is as far along their rays as
puts their feet on it.
"""

from dataclasses import replace

import numpy as np

from ...base.arrays import Floats, Points
from ...evidence.contacts.floor import Floor
from ...evidence.contacts.levels import SAME_LEVEL
from ...evidence.context import CaptureContext
from ...evidence.keypoints.stand_ins import unseen
from ...model.framing import ANKLES
from ...model.keypoints import Keypoints
from ...model.skeleton import Skeleton
from ...solve.anatomy import USUAL_HEIGHT
from ..protocol import Tracked, chosen
from ..units import ANYBODY_HEIGHTS
from .correcting import corrected
from .lifting import build_of, lift
from .standing import SOLE_KEYPOINTS, MonocularView, stand
from .watching import Watched

LOWEST_EYE = 0.3  # metres above the floor; a lower camera sees it too nearly edge-on to tell distance by it


def with_company(first: Tracked, seen: Watched, floor: Floor, context: CaptureContext) -> Tracked:
    """Everybody who was `seen`, in the world of the `first` performer and its `floor`."""
    take, numbers = first.take, chosen(first.take, len(seen.tracks))
    (camera,), found, warnings = take.cameras, {numbers[0]: first}, []
    floor = _under(first.people[0].keypoints, floor)
    exchanged = {number for each in take.corrections if each.kind == "exchange" for number in (each.person, each.other)}
    for number in sorted(set(range(len(seen.tracks))) - set(found)):
        track = corrected(seen.tracks[number], camera, None if floor.is_guess else floor.up)
        view = MonocularView(track, camera, build_of(track, camera, USUAL_HEIGHT), seen.frames, take.fps)
        if number in numbers or number in exchanged:
            view, fit, _ = stand(view, floor, None, context.schedule.step("Standing"))
            points = view.landmarks(fit)
        else:  # only the report says where they were
            points = lift(track, camera, view.skeleton)
        size = _size_on(floor, view, points)
        if size is None and number in numbers:
            warnings.append(
                f"Performer {numbers.index(number) + 1} is not seen standing on the first one's floor in "
                f"{take.labels}, and so is taken to be {USUAL_HEIGHT} m tall; check how far apart they are."
            )
        skeleton = Skeleton({part: (size or 1) * each for part, each in view.skeleton.proportions.items()})
        found[number] = Tracked.of(take, [view.keypoints(view.eyes + (size or 1) * (points - view.eyes))], skeleton)
    people = [replace(each.people[0], number=number) for number, each in found.items()]
    places = [found[number].places[0] for number in sorted(found)]
    return replace(first, people=people, places=places, warnings=[*first.warnings, *warnings])


def _sole_heights(points: Points, floor: Floor) -> Floats:
    return floor.height(points[:, SOLE_KEYPOINTS]).min(axis=1)


def _under(keypoints: Keypoints, floor: Floor) -> Floor:
    """The floor at the height of this person's heels and toes, which the others' are then measured like."""
    points = keypoints.points[keypoints.found & ~unseen(keypoints, ANKLES)]
    above = float(np.median(_sole_heights(points, floor))) if len(points) else 0.0
    return replace(floor, level=floor.level + above) if abs(above) < SAME_LEVEL[1] else floor


def _size_on(floor: Floor, view: MonocularView, points: Points) -> float | None:
    """The factor on a body and its distance that stands it on the floor, or None if no person's size would."""
    eyes = np.broadcast_to(floor.height(view.eyes).ravel(), len(points))
    below_eye = eyes - _sole_heights(points, floor)
    is_telling = ~unseen(view.completed(points), ANKLES)[view.rows] & (np.minimum(eyes, below_eye) > LOWEST_EYE)
    if not is_telling.any():
        return None
    size = float(np.median(eyes[is_telling] / below_eye[is_telling]))
    return size if ANYBODY_HEIGHTS[0] < size * USUAL_HEIGHT < ANYBODY_HEIGHTS[1] else None
