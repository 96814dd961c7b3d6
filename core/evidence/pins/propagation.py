"""Propagating a pin to the frames round it, in its own view.

Matching follows the pinned point until the detector agrees again. A track that slips onto the room would overrule
good detections, so it ends at the first sign of that. The detector's own path, shifted onto the pin, can then go
on: but only as far as another pin or a jump of the detector back to the right place, since nothing else would show
where its mistake ends.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import cv2
import numpy as np

from ...base.arrays import Floats, Mask, Pixels, length
from ..matching.correlation import search
from ..matching.lsm import Constraints, core, cut_templates, match
from ..matching.patches import Grey, bell, upright

PIN_PIXEL = 0.004  # metres on the body: images are matched at about this scale, or at their own if coarser
PIN_PATCH_SIDE = 15  # such pixels; about the width of a limb
PIN_SEARCH_RADIUS = 12  # such pixels round each guess of where the patch has gone
LEAST_PIN_CORRELATION = 0.8  # from -1 to 1; a worse match ends the track
PASSING_LEVELS = 10  # grey levels from the footage's median that show something passing
MOST_PIN_ACCELERATION = 60.0  # m/s^2 by which a track may part from both its own course and the detector's
DISAGREEMENT = 0.04  # metres from the detector's point, beyond which that is taken to be wrong
AGREEING_SECONDS = 0.1  # for which a pin is propagated alongside a detector that agrees
PINNED_SIGMA = 0.001  # metres: the deviation of a pin, so small that nothing outvotes it
MATCHED_SIGMA = 0.008  # the same of a point that was matched from a pin
SHIFTED_SIGMA = 0.025  # the same of the detector's path, shifted onto a pin
PIN_DRIFT = 0.02  # m/s by which those grow
PIN_CENTRE_PULL = 0.2  # correlation by which a far peak must beat a near one, lest a patch slide along an edge
PIN_SHAPE_SIGMA = 0.08  # share by which a patch's shape is expected to change from frame to frame
MATCH_JITTER = 0.015  # metres that a step may be off in any case, before it counts as an acceleration
HURRYING = 0.5  # m/s of the detected joint, above which a patch that stands still has been left behind


@dataclass(frozen=True)
class PinFootage:
    """One view of one joint over some frames, in pixels of `metres` each."""

    images: Sequence[Grey | None]  # in bytes: most are never matched, and floats would be slow to find room for
    detected: Pixels  # (frames, 2); NaN where the detector has none
    above: Pixels  # likewise, of the next joint towards the trunk
    bone: float  # metres to that joint
    metres: float
    fps: float
    pan: Pixels | None = None  # (frames, 2): how far a camera that moves has carried what stands still

    @cached_property
    def panned(self) -> Pixels:
        """The `pan`, which is 0 for a camera that stands still."""
        return np.zeros((len(self.detected), 2)) if self.pan is None else self.pan

    @cached_property
    def samples(self) -> list[tuple[Grey, Pixels]]:
        """A few of the images, whose median shows what is usually there, each with its pan."""
        images = [(image, pan) for image, pan in zip(self.images, self.panned, strict=True) if image is not None]
        return images[:: max(len(images) // 5, 1)]

    def moving(self, image: Grey, centre: Pixels, pan: Pixels) -> Floats:
        """How far each pixel of a patch is from what is usually there, from 0 to 1. `pan` is that of its image."""
        places = [(image, centre), *((each, centre + own - pan) for each, own in self.samples)]
        size = (PIN_PATCH_SIDE, PIN_PATCH_SIDE)
        now, *usual = (cv2.getRectSubPix(each, size, place.tolist(), patchType=cv2.CV_32F) for each, place in places)
        return (np.abs(now - np.median(usual, axis=0)) / PASSING_LEVELS - 0.5).clip(0, 1)


@dataclass
class PinTrack:
    """Where the pins of one joint in one view put it in each frame, and how surely."""

    pixels: Pixels  # (frames, 2)
    sigma: Floats  # (frames,), in metres; infinite where it has none
    overrules: Mask  # (frames,): the detector is wrong here


def propagate(footage: PinFootage, pins: dict[int, Pixels], most: int) -> PinTrack:
    """The track of `pins`, which are by frame. Each goes at most `most` frames each way, and never past the next."""
    count = len(footage.detected)
    sums, weights, overrules = np.zeros((count, 2)), np.zeros(count), np.zeros(count, bool)
    for frame, pixel in pins.items():
        for frames in (range(frame, max(frame - most, 0) - 1, -1), range(frame, min(frame + most + 1, count))):
            stop = next((at for at, each in enumerate(frames) if at and each in pins), None)
            rows = list(frames if stop is None else frames[: stop + 1])
            path, sigma, wrong = _one_way(footage, rows, pixel, None if stop is None else pins[rows[-1]])
            rows = rows[: len(path)]
            sums[rows], weights[rows] = sums[rows] + path / sigma[:, None] ** 2, weights[rows] + sigma**-2
            overrules[rows] |= wrong
    sigma = np.where(weights > 0, weights.clip(1e-9) ** -0.5, np.inf)
    track = PinTrack(sums / weights.clip(1e-9)[:, None], sigma, overrules)
    for frame, pixel in pins.items():
        track.pixels[frame], track.sigma[frame] = pixel, PINNED_SIGMA
    return track


def _one_way(
    footage: PinFootage, frames: list[int], pin: Pixels, next_pin: Pixels | None
) -> tuple[Pixels, Floats, Mask]:
    detected = footage.detected[frames]
    apart = DISAGREEMENT / footage.metres
    seconds = np.arange(len(frames)) / footage.fps
    steps, rejoins = [], None
    for at, place in enumerate(matched_path(footage, frames, pin)):
        agrees = length(place - detected[at]) < apart
        if rejoins is not None and (not agrees or seconds[at] - seconds[rejoins] > AGREEING_SECONDS + 1e-6):
            break
        rejoins = at if agrees and rejoins is None else rejoins
        steps.append(place)
    path = np.array(steps)
    if rejoins is not None:
        fading = 1 + 2 * (seconds[: len(path)] - seconds[rejoins]).clip(0) / AGREEING_SECONDS
        return path, (MATCHED_SIGMA + PIN_DRIFT * seconds[: len(path)]) * fading, np.arange(len(path)) < rejoins
    if next_pin is not None and len(path) == len(frames) and length(path[-1] - next_pin) > apart:
        path = path[:1]  # it slipped somewhere
    pan = footage.panned[frames[len(path) - 1 :]]  # a jolt of the camera is no jump of the detector
    shifted = _shifted(
        detected[len(path) - 1 :] - pan, path[-1] - pan[0], None if next_pin is None else next_pin - pan[-1]
    )
    shifted = shifted + pan[1 : 1 + len(shifted)]
    sigma = np.r_[np.full(len(path), MATCHED_SIGMA), np.full(len(shifted), SHIFTED_SIGMA)]
    return np.vstack([path, shifted]), sigma + PIN_DRIFT * seconds[: len(sigma)], np.ones(len(sigma), bool)


def _shifted(detected: Pixels, start: Pixels, next_pin: Pixels | None) -> Pixels:
    """The frames after the first, if the detector's mistake has a known end."""
    error, steps = start - detected[0], np.diff(detected, axis=0)
    surprise = steps[:-1] - steps[1:]
    returns = np.flatnonzero(length(surprise - error) < length(error) / 3)
    if len(returns):
        path = detected[1 : 1 + returns[0]] + error
    elif next_pin is not None:
        path = (detected + np.linspace(error, next_pin - detected[-1], len(detected)))[1:]
    else:
        path = detected[:0]
    return path[: np.append(np.isnan(path[:, 0]), True).argmax()]


def matched_path(footage: PinFootage, frames: list[int], start: Pixels) -> Iterator[Pixels]:
    """Where the point at `start` is in each of `frames`, for as long as matching is sure of that."""
    place, velocity, one = start, None, upright(1)
    yield place
    for before, after in pairwise(frames):
        source, target = footage.images[before], footage.images[after]
        if source is None or target is None:
            return
        source, target = source.astype(np.float32), target.astype(np.float32)
        # It goes on as it did, or moves as the detector's point does, or as the joint above.
        pan = footage.panned[after] - footage.panned[before]
        moves = np.array([each[after] - each[before] - pan for each in (footage.detected, footage.above)])
        moves = np.nan_to_num(moves if velocity is None else np.array([velocity, moves[0]]))
        moving = footage.moving(source, place, footage.panned[before])
        weights = bell(PIN_PATCH_SIDE) * (moving + 0.1)
        template = cut_templates(source, place[None], one, PIN_PATCH_SIDE)
        templates = core(template).repeat(2, axis=0)
        guesses, scores = search(
            templates, target, place + pan + moves, upright(2), PIN_SEARCH_RADIUS, weights, PIN_CENTRE_PULL
        )
        constraints = Constraints(weights, shape_sigma=PIN_SHAPE_SIGMA)
        found = match(template, target, guesses[[scores.argmax()]], one, constraints, 3)
        place, velocity = found.centres[0], found.centres[0] - place - pan
        swerve = length(velocity - moves).min() * footage.metres
        is_sudden = swerve > MATCH_JITTER + MOST_PIN_ACCELERATION / footage.fps**2 / 2
        is_detached = length(place - footage.above[after]) * footage.metres > 1.1 * footage.bone + DISAGREEMENT
        if (
            is_sudden
            or is_detached
            or _is_left_behind(footage, moving, velocity, moves)
            or not found.correlation[0] >= LEAST_PIN_CORRELATION
        ):
            return
        yield place


def _is_left_behind(footage: PinFootage, moving: Floats, velocity: Pixels, moves: Pixels) -> bool:
    """It stands on what is always there, while the joint hurries on."""
    return bool(
        moving.mean() < 0.15
        and length(velocity) < 0.25 * length(moves[1])
        and length(moves[1]) * footage.metres * footage.fps > HURRYING
    )
