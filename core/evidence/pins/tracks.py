"""A take's pins, propagated through its footage and checked against each other."""

from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Indices, Mask, Pixels, length, runs, unit
from ...io.footage.frames import thread_count
from ...model.camera import Camera, centres_at
from ...model.corrections import PIN_REACH
from ...model.inspected import ABOVE, INDEX, KEYPOINTS
from ...model.keypoints import Keypoints
from ...model.take import Take
from ...solve.triangulation import Rays
from ..keypoints.term import pixels_on_clock
from ..matching.window import Window
from .footage import grey_parts
from .propagation import (
    DISAGREEMENT,
    MATCHED_SIGMA,
    PIN_DRIFT,
    PIN_PIXEL,
    PINNED_SIGMA,
    PinFootage,
    PinTrack,
    matched_path,
    propagate,
)

WINDOW_MARGIN = 0.7  # metres round a pin and the detector's path that are kept of each image, to save memory
LOST_DISTANCE = 4.0  # metres from a camera, while the performer is lost
LEAST_SECOND_VIEW = 0.4  # sine of the angle between the rays, times the confidence; a worse view fixes no depth


class PropagatedPin(NamedTuple):
    """The track of one joint's pins in one view, over one run of frames."""

    joint: int
    view: int
    rows: Indices  # running frames of the keypoints
    track: PinTrack


def propagated_pins(take: Take, keypoints: Keypoints, first: int) -> list[PropagatedPin]:
    """A track for each joint and view, and each run of frames within reach of its pins.

    `keypoints` start at the take's frame `first`.
    """
    pins: dict[tuple[int, int], dict[int, Pixels]] = defaultdict(dict)
    for pin in take.corrections:
        if pin.kind == "pin" and pin.part in INDEX and 0 <= pin.first - first < len(keypoints.times):
            pins[INDEX[pin.part], pin.view][pin.first - first] = np.array([pin.x, pin.y])
    most, frames = round(PIN_REACH * take.fps), np.arange(len(keypoints.times))
    near = {key: (np.abs(frames[:, None] - list(each)) <= most).any(axis=1) for key, each in pins.items()}
    jobs = [(*key, frames[start:stop]) for key, mask in near.items() for start, stop in runs(mask)]

    def follow(joint: int, view: int, rows: Indices) -> PropagatedPin:
        own = {frame - rows[0]: pixel for frame, pixel in pins[joint, view].items() if frame in rows}
        footage, window = _footage_of(take, keypoints, first, joint, view, rows, np.array(list(own.values())))
        track = propagate(footage, {frame: window.into(pixel) for frame, pixel in own.items()}, most)
        return PropagatedPin(joint, view, rows, PinTrack(window.out_of(track.pixels), track.sigma, track.overrules))

    with ThreadPoolExecutor(thread_count(take.clips)) as pool:
        propagated = list(pool.map(lambda job: follow(*job), jobs))
    together = [
        pair for pair in combinations(propagated, 2) if pair[0].joint == pair[1].joint and pair[0].view != pair[1].view
    ]
    for pair in together:
        _cut_where_they_part(take, first, *pair)
    alone = [
        each for each in propagated if not any(each is one for pair in together for one in pair if _overlap(*pair))
    ]
    seconds = (_second_view(take, keypoints, first, each, run) for each in alone for run in runs(each.track.overrules))
    return propagated + list(filter(None, seconds))


def _overlap(one: PropagatedPin, other: PropagatedPin) -> bool:
    return bool(one.rows[0] <= other.rows[-1] and other.rows[0] <= one.rows[-1])


def _footage_of(
    take: Take, keypoints: Keypoints, first: int, joint: int, view: int, rows: Indices, visited: Pixels
) -> tuple[PinFootage, Window]:
    camera, ends = take.cameras[view].at((first + rows.mean()) / take.fps), KEYPOINTS[[joint, ABOVE[joint]]]
    points = keypoints.points[keypoints.found][:, ends]
    near = keypoints.points[rows][keypoints.found[rows], ends[0]]
    distance = float(np.median(length(near - camera.centre))) if len(near) else LOST_DISTANCE
    metres, carried = distance / camera.focal, take.cameras_since(first)[view]
    bone = float(np.median(length(points[:, 0] - points[:, 1]))) if len(points) else np.inf
    detected, confidence = (
        pixels_on_clock(keypoints, view, take.fps, carried)[rows][:, ends],
        keypoints.confidence[rows],
    )
    is_missing = (confidence[:, view, ends] == 0) & (confidence.any(axis=(1, 2)) | (take.stride == 1))[:, None]
    detected[is_missing | ~keypoints.confidence[:, view].any()] = np.nan
    visited = np.vstack([visited, detected[np.isfinite(detected[..., 0])]])
    window = Window.around(visited, metres, round(WINDOW_MARGIN / max(metres, PIN_PIXEL)), camera)
    images = grey_parts(take.clips[view], take.fps, first + rows, lambda grey: window.reduce(window.crop(grey)))
    own, above = window.into(detected).swapaxes(0, 1)
    filmed, middle = keypoints.filmed(take.fps)[rows, view], visited.mean(axis=0)
    pan = _pan(carried, filmed, middle, distance) / window.factor if carried.path else None
    return PinFootage(images, own, above, bone, metres * window.factor, take.fps, pan), window


def _pan(camera: Camera, times: Floats, pixel: Pixels, distance: float) -> Pixels:
    """How far the camera's own motion has carried the picture since the first time, near a pixel and at a distance."""
    before = camera.at(times[:-1])
    still = before.centre + distance * before.rays(np.tile(pixel, (len(times) - 1, 1)))
    return np.cumsum(np.vstack([np.zeros(2), camera.at(times[1:]).project(still) - pixel]), axis=0)


def _parted(take: Take, frames: Indices, views: tuple[int, int], pixels: tuple[Pixels, Pixels]) -> Mask:
    one, other = (
        Rays.through([take.cameras[v].at(take.clips[v].nearest(frames / take.fps))], p[None], np.ones((1, len(p))))
        for v, p in zip(views, pixels, strict=True)
    )
    return one.gaps(other)[0] > DISAGREEMENT


def _cut_where_they_part(take: Take, first: int, one: PropagatedPin, other: PropagatedPin) -> None:
    """Two tracks of one joint whose rays no longer meet cannot both be right, and there is no telling which is."""
    shared = np.intersect1d(*(each.rows[np.isfinite(each.track.sigma)] for each in (one, other)))
    here, there = (each.track.pixels[shared - each.rows[0]] for each in (one, other))
    parted = shared[_parted(take, first + shared, (one.view, other.view), (here, there))]
    for each in (one, other):
        pinned, sound = each.track.sigma == PINNED_SIGMA, np.isfinite(each.track.sigma) & ~np.isin(each.rows, parted)
        kept = np.zeros_like(sound)
        for start, stop in runs(sound | pinned):
            kept[start:stop] = pinned[start:stop].any()
        between = (np.cumsum(pinned) > 0) & (np.cumsum(pinned[::-1])[::-1] > 0)  # the detector is wrong there anyway
        each.track.sigma[~kept], each.track.overrules[~kept & ~between] = np.inf, False


def _second_view(
    take: Take, keypoints: Keypoints, first: int, pinned: PropagatedPin, run: tuple[int, int]
) -> PropagatedPin | None:
    """A pin in one view leaves the depth open. Another can be matched in from where the detector was right."""
    keypoint, (start, stop) = KEYPOINTS[pinned.joint], pinned.rows[0] + np.array(run)
    rows = np.arange(max(start - 1, 0), min(stop + 1, len(keypoints.times)))
    ends = [at for at in (0, -1) if not start <= rows[at] < stop and keypoints.found[rows[at]]]
    if not ends:
        return None
    centres = centres_at(take.cameras, (first + rows[ends]) / take.fps)[0]
    sights = unit(keypoints.points[rows[ends[0]], keypoint] - centres)
    merits = length(np.cross(sights, sights[pinned.view])) * keypoints.confidence[rows[ends], :, keypoint].min(axis=0)
    if merits.max() < LEAST_SECOND_VIEW:
        return None
    view = int(merits.argmax())
    footage, window = _footage_of(take, keypoints, first, pinned.joint, view, rows, np.zeros((0, 2)))
    track = PinTrack(np.zeros((len(rows), 2)), np.full(len(rows), np.inf), np.zeros(len(rows), bool))
    for order in (np.arange(len(rows))[:: -1 if end else 1] for end in ends):
        path = window.out_of(np.array(list(matched_path(footage, order.tolist(), footage.detected[order[0]]))))
        order = order[: len(path)]
        inside = (rows[order] >= start) & (rows[order] < stop)
        path, order, theirs = path[inside], order[inside], pinned.track.pixels[rows[order[inside]] - pinned.rows[0]]
        count = np.append(_parted(take, first + rows[order], (view, pinned.view), (path, theirs)), True).argmax()
        sigma = 2 * MATCHED_SIGMA + PIN_DRIFT * np.arange(count) / take.fps
        better = sigma < track.sigma[order[:count]]
        track.pixels[order[:count][better]], track.sigma[order[:count][better]] = path[:count][better], sigma[better]
    return PropagatedPin(pinned.joint, view, rows, track)
