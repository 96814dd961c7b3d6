"""Carrying a pin to the frames round it, in its own view.

Matching follows the pinned spot until the network agrees again. A track that slips onto the room would overrule
good detections, so it ends at the first sign of that. The network's own path, shifted onto the pin, can then go
on: but only as far as another pin or a jump of the network back to the right place, since nothing else would show
where its mistake ends.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...base.arrays import Floats, Mask, Pixels, length
from ..matching.correlation import search
from ..matching.lsm import Constraints, core, cut_templates, match
from ..matching.patches import Grey, bell, cut, upright

PIXEL = 0.004  # metres on the body: images are matched at about this scale, or at their own if that is coarser
SIDE, RADIUS = 15, 12  # of a patch, and of the search for it, in such pixels
LEAST_CORRELATION = 0.8
MOVING = 10  # grey levels from the film's median that show something passing
HARDEST = 60.0  # m/s^2 by which a track may part from both its own course and the network's
APART = 0.04  # metres from the network's point, beyond which that is taken to be wrong
AGREEING = 0.1  # seconds for which a pin is carried alongside a network that agrees
PINNED, MATCHED, SHIFTED = 0.001, 0.008, 0.025  # metres: deviations of a pin, and of what is carried from it
DRIFT = 0.02  # m/s by which those grow


@dataclass(frozen=True)
class PinFootage:
    """One view of one joint over some frames, in pixels of `metres` each."""

    images: Sequence[Grey | None]
    detected: Pixels  # (frames, 2); NaN where the network has none
    above: Pixels  # likewise, of the next joint towards the trunk
    bone: float  # metres to that joint
    metres: float
    fps: float

    @cached_property
    def samples(self) -> list[Grey]:
        images = [image for image in self.images if image is not None]
        return images[:: max(len(images) // 5, 1)]

    def moving(self, image: Grey, centre: Pixels) -> Floats:
        """How far each pixel of a patch is from what is usually there, from 0 to 1."""
        now, *usual = (cut(each, centre[None], upright(1), SIDE)[0] for each in (image, *self.samples))
        return (np.abs(now - np.median(usual, axis=0)) / MOVING - 0.5).clip(0, 1)


@dataclass
class PinTrack:
    pixels: Pixels  # (frames, 2)
    sigma: Floats  # (frames,), in metres; infinite where it has none
    overrules: Mask  # (frames,): the network is wrong here


def propagate(film: PinFootage, pins: dict[int, Pixels], most: int) -> PinTrack:
    """`pins` are by frame. Each goes at most `most` frames each way, and never past the next."""
    count = len(film.detected)
    sums, weights, overrules = np.zeros((count, 2)), np.zeros(count), np.zeros(count, bool)
    for frame, pixel in pins.items():
        for frames in (range(frame, max(frame - most, 0) - 1, -1), range(frame, min(frame + most + 1, count))):
            stop = next((at for at, each in enumerate(frames) if at and each in pins), None)
            rows = list(frames if stop is None else frames[: stop + 1])
            path, sigma, wrong = _one_way(film, rows, pixel, None if stop is None else pins[rows[-1]])
            rows = rows[: len(path)]
            sums[rows], weights[rows] = sums[rows] + path / sigma[:, None] ** 2, weights[rows] + sigma**-2
            overrules[rows] |= wrong
    sigma = np.where(weights > 0, weights.clip(1e-9) ** -0.5, np.inf)
    track = PinTrack(sums / weights.clip(1e-9)[:, None], sigma, overrules)
    for frame, pixel in pins.items():
        track.pixels[frame], track.sigma[frame] = pixel, PINNED
    return track


def _one_way(film: PinFootage, frames: list[int], pin: Pixels, next_pin: Pixels | None) -> tuple[Pixels, Floats, Mask]:
    detected, apart, seconds = film.detected[frames], APART / film.metres, np.arange(len(frames)) / film.fps
    steps, rejoins = [], None
    for at, place in enumerate(matched(film, frames, pin)):
        agrees = length(place - detected[at]) < apart
        if rejoins is not None and (not agrees or seconds[at] - seconds[rejoins] > AGREEING + 1e-6):
            break
        rejoins = at if agrees and rejoins is None else rejoins
        steps.append(place)
    path = np.array(steps)
    if rejoins is not None:
        fading = 1 + 2 * (seconds[: len(path)] - seconds[rejoins]).clip(0) / AGREEING
        return path, (MATCHED + DRIFT * seconds[: len(path)]) * fading, np.arange(len(path)) < rejoins
    if next_pin is not None and len(path) == len(frames) and length(path[-1] - next_pin) > apart:
        path = path[:1]  # it slipped somewhere
    shifted = _shifted(detected[len(path) - 1 :], path[-1], next_pin)
    sigma = np.r_[np.full(len(path), MATCHED), np.full(len(shifted), SHIFTED)]
    return np.vstack([path, shifted]), sigma + DRIFT * seconds[: len(sigma)], np.ones(len(sigma), bool)


def _shifted(detected: Pixels, start: Pixels, next_pin: Pixels | None) -> Pixels:
    """The frames after the first, if the network's mistake has a known end."""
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


def matched(film: PinFootage, frames: list[int], start: Pixels) -> Iterator[Pixels]:
    """Where the spot is in each of `frames`, for as long as that is sure."""
    place, velocity, one = start, None, upright(1)
    yield place
    for before, after in pairwise(frames):
        source, target = film.images[before], film.images[after]
        if source is None or target is None:
            return
        # It goes on as it did, or moves as the network's point does, or as the joint above.
        moves = np.array([film.detected[after] - film.detected[before], film.above[after] - film.above[before]])
        moves = np.nan_to_num(moves if velocity is None else np.array([velocity, moves[0]]))
        moving = film.moving(source, place)
        weights, template = bell(SIDE) * (moving + 0.1), cut_templates(source, place[None], one, SIDE)
        guesses, scores = search(
            core(template).repeat(2, axis=0), target, place + moves, upright(2), RADIUS, weights, 0.2
        )
        found = match(template, target, guesses[[scores.argmax()]], one, Constraints(weights, shape_sigma=0.08), 3)
        place, velocity = found.centres[0], found.centres[0] - place
        is_sudden = length(velocity - moves).min() * film.metres > 0.015 + HARDEST / film.fps**2 / 2
        is_detached = length(place - film.above[after]) * film.metres > 1.1 * film.bone + APART
        if (
            is_sudden
            or is_detached
            or _is_left_behind(film, moving, velocity, moves)
            or not found.correlation[0] >= LEAST_CORRELATION
        ):
            return
        yield place


def _is_left_behind(film: PinFootage, moving: Floats, velocity: Pixels, moves: Pixels) -> bool:
    """It stands on what is always there, while the joint hurries on."""
    return bool(
        moving.mean() < 0.15
        and length(velocity) < 0.25 * length(moves[1])
        and length(moves[1]) * film.metres * film.fps > 0.5
    )
