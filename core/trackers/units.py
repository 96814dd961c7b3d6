"""The unit of a calibration, which few files state, as the performer's size shows it.

Trackers measure their tolerances in metres, so a few detections give a rough scale before one starts.
The whole take then gives the size from which the unit is named.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..base.arrays import Mask, length
from ..evidence.keypoints.stand_ins import unseen
from ..model.framing import ANKLES
from ..model.keypoint_sets import BODY, HIPS, SHOULDERS, both, middle
from ..model.skeleton import Skeleton
from ..model.take import Take
from ..solve import anatomy
from ..solve.anatomy import USUAL_HEIGHT, height_of
from ..solve.triangulation import Rays
from .protocol import Tracked
from .rough_height import height_from_torsos, is_believable, seems_metric

# Metres that trackers manage, so that a rough height, which clips in the wrong order distort, need not decide.
TRACKABLE_HEIGHTS = (0.6, 2.5)
ANYBODY_HEIGHTS = (1.0, 2.2)  # metres that a performer must measure for a metric unit to be believed
# The same for inches and feet. A board's square is often about an inch, so those must fit better.
ADULT_HEIGHTS = (1.5, 2.0)
# The metres in a unit, and the heights of a performer for which it is taken to be the file's.
UNITS = {
    "metres": (1.0, ANYBODY_HEIGHTS),
    "centimetres": (0.01, ANYBODY_HEIGHTS),
    "millimetres": (0.001, ANYBODY_HEIGHTS),
    "inches": (0.0254, ADULT_HEIGHTS),
    "feet": (0.3048, ADULT_HEIGHTS),
}
HEIGHT_DEVIATION = 0.06  # share by which a measured height usually differs from the true one, at most
ROUGH_HEIGHT_DEVIATION = 0.15  # likewise for a height from a few frames' torsos or silhouettes
UPRIGHT = np.radians(25)  # the lean of a performer's spine, up to which Z is taken to be up
HIGHEST_STAGE = 3.0  # a camera's height above the origin, in its heights above the feet

Tracking = Callable[[Take, Skeleton | None], Tracked]


def in_metres(take: Take, body: Skeleton | None, find: Tracking) -> Tracked:
    """What the tracker `find` finds, with a given calibration scaled to the performer if it is in another unit."""
    stated = height_of(body) if body else take.settings.stated_height
    rough_height = height_from_torsos(take)
    is_trackable = rough_height and TRACKABLE_HEIGHTS[0] < rough_height < TRACKABLE_HEIGHTS[1]
    rough = 1.0 if is_trackable else _unit_of(rough_height, stated)[0]
    found = find(_scaled_take(take, rough), body if rough == 1 else None)
    height = _height_in(found) / rough
    scale, unit = _unit_of(height, stated)
    if scale == rough == 1:
        return found
    found = scaled(found, scale / rough, body)
    return found.warned([_about_unit(take, unit, scale * height, stated)] if scale != 1 else [])


def from_one_view(take: Take, body: Skeleton | None, find: Tracking) -> Tracked:
    """As `in_metres`, for one camera.

    One view shows no size. But if Z = 0 is the floor, the camera is as high above it as above the feet.
    """
    found, camera = find(take, body), take.cameras[0]
    keypoints = found.people[0].keypoints
    points = keypoints.points[keypoints.found & ~unseen(keypoints, ANKLES)]
    if not len(points):
        return found
    spine = np.median(middle(points, SHOULDERS) - middle(points, HIPS), axis=0)
    above_feet = camera.centre[2] - np.median(points[:, both("heel", "toe"), 2].min(axis=1))
    if camera.provisional or spine[2] < np.cos(UPRIGHT) * length(spine) or min(camera.centre[2], above_feet) <= 0:
        return found
    ratio, height = camera.centre[2] / above_feet, _height_in(found)
    scale, unit = _unit_of(ratio * height, None)
    if scale == 1 or not (unit or ratio > HIGHEST_STAGE):  # the origin may simply be off the floor
        return found
    take = _scaled_take(take, scale if unit else 1 / ratio)
    found = find(take, body)
    return found.warned([_about_unit(take, unit, _height_in(found), take.settings.stated_height)])


def _height_in(found: Tracked) -> float:
    return height_of(found.people[0].skeleton or anatomy.skeleton_of(found.people[0].keypoints))


def by_detections(take: Take) -> tuple[Take, list[str]]:
    """The take in metres, judged by a few frames, and a warning if it was not. For stages that track nobody."""
    if len(take.cameras) < 2 or (take.settings.joints and not _is_life_size(take.settings.joints)):
        return take, []  # such joints were placed in the calibration's world as it is
    return _roughly(take, height_from_torsos(take))


def _is_life_size(joints: Mapping[str, Sequence[float]]) -> bool:
    points = np.array([[joints.get(name, np.zeros(3)) for name in BODY.names]])
    return is_believable(height_of(anatomy.measure(points, np.isin([BODY.names], list(joints)))))


def by_silhouettes(take: Take, masks: Sequence[Mask]) -> tuple[Take, list[str]]:
    """The take in metres and any warning, judged by each view's mask of a performer who stands upright."""
    cameras = [camera for camera, mask in zip(take.cameras, masks, strict=True) if mask.any()]
    if len(cameras) < 2 or seems_metric(take.cameras):
        return take, []
    shapes = [np.argwhere(mask)[:, ::-1] for mask in masks if mask.any()]
    middles = [camera.rays(shape.mean(axis=0)) for camera, shape in zip(cameras, shapes, strict=True)]
    rays = Rays(np.array([camera.centre for camera in cameras]), np.array(middles), np.ones(len(cameras)))
    distances = length(rays.intersect(rays.weights, rays.origins.mean(axis=0)) - rays.origins)
    angles = [np.ptp(shape, axis=0).max() / camera.focal for camera, shape in zip(cameras, shapes, strict=True)]
    return _roughly(take, float(np.median(distances * angles)))


def _roughly(take: Take, height: float | None) -> tuple[Take, list[str]]:
    stated = take.settings.stated_height
    scale, unit = _unit_of(height, stated, ROUGH_HEIGHT_DEVIATION)
    warnings = [_about_unit(take, unit, scale * height, stated)] if height and scale != 1 else []
    return _scaled_take(take, scale), warnings


def _unit_of(height: float | None, stated: float | None, deviation: float = HEIGHT_DEVIATION) -> tuple[float, str]:
    """The scale that makes metres of a world in which the performer is `height` tall, and the file's unit if it has
    a name. The reader has taken the file to be in metres or else in millimetres."""
    if not height or is_believable(height) or (stated and abs(height / stated - 1) < 2 * HEIGHT_DEVIATION):
        return 1.0, ""
    for name, (metres, usual) in UNITS.items():
        low, high = (stated * (1 - deviation), stated * (1 + deviation)) if stated else usual
        for scale in (metres, 1000 * metres):
            if low < scale * height < high:
                return scale, name
    return (stated or USUAL_HEIGHT) / height, ""


def _about_unit(take: Take, unit: str, height: float, stated: float | None) -> str:
    done = f"taken to be in {unit}, which makes" if unit else "in no usual unit, and was scaled to make"
    remedy = "" if stated else "; if that is wrong, give the true height and import the calibration again"
    return f"The calibration of {take.labels} is {done} the performer {height:.2f} m tall{remedy}."


def _scaled_take(take: Take, scale: float) -> Take:
    if scale == 1:
        return take
    return replace(take, cameras=[camera.scaled(scale) for camera in take.cameras])


def scaled(found: Tracked, scale: float, body: Skeleton | None) -> Tracked:
    """The same people and cameras in a world that is so many times as large. A measured `body` keeps its size."""

    def grown(skeleton: Skeleton | None) -> Skeleton | None:
        return skeleton and Skeleton({part: scale * size for part, size in skeleton.proportions.items()})

    people = [
        replace(
            person,
            keypoints=person.keypoints.scaled(scale),
            skeleton=body or grown(person.skeleton),
        )
        for person in found.people
    ]
    places = [scale * place for place in found.places]
    return replace(found, take=_scaled_take(found.take, scale), people=people, places=places)
