"""Telling the performer from the room: the one source of masks.

A pixel's difference from the background splits into brightness and chromaticity (Horprasert's model, as He uses
it). What is only darker may be a shadow or grey cloth. A shadow dims the room evenly, so that is the test, unless
the detector is sure either way.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from ...base.arrays import Floats, Image, Mask, dot
from ...model.thresholds import Thresholds

SHADOW_DEVIATION = 0.02  # of the brightness ratio within a shadow; cloth varies more
SAME_SHADOW = 0.06  # difference in that ratio up to which a pixel belongs to a shadow nearby
TOUCHING = 0.3  # the share of a shadow's border that may touch the performer
RIM = 2  # pixels over which an edge is blurred
DARK = 25.0  # grey levels, added to both images: a ratio to black means nothing
SURELY_PERSON = 0.9  # the detector's mask, from 0 to 1, above which a pixel is the person whatever its colour
SURELY_ROOM = 0.05  # the same, under which a pixel is not
SMALLEST_GAP = 0.002  # share of a figure's area; a smaller hole in it is noise, and is filled
COLOUR_SMEAR = 0.15  # share of the room's contrast at a pixel that is added to the threshold of colour there


@dataclass(frozen=True)
class Background:
    """One camera's picture of the empty room. Indexing it cuts out a box."""

    image: Image
    known: Mask | None = None  # where the room was ever seen, if it was estimated from the clip

    @classmethod
    def unknown(cls, size: tuple[int, int]) -> "Background":
        """A room of which nothing is known, as that of a camera that moves."""
        return cls(np.zeros((*size[::-1], 3), np.uint8), np.zeros(size[::-1], bool))

    @property
    def is_unknown(self) -> bool:
        """Whether no part of the room is known."""
        return self.known is not None and not self.known.any()

    def __getitem__(self, box: tuple[slice, slice]) -> "Background":
        return Background(self.image[box], None if self.known is None else self.known[box])


def _square(radius: int) -> Image:
    return np.ones((2 * radius + 1,) * 2, np.uint8)


def grown(mask: Mask, radius: int) -> Mask:
    """The mask dilated by `radius` pixels."""
    return cv2.dilate(mask.astype(np.uint8), _square(radius)).astype(bool)


def shrunk(mask: Mask, radius: int) -> Mask:
    """The mask eroded by `radius` pixels."""
    return ~grown(~mask, radius)


def exposure(image: Image, background: Image) -> Floats:
    """The gain of each channel since the background was filmed. Most of a picture is room, and black says nothing."""
    step = max(min(image.shape[:2]) // 48, 1)
    now, then = (each[::step, ::step].reshape(-1, 3) for each in (image, background))
    is_lit = now.any(axis=1) | (not now.any())
    return np.median((now[is_lit].astype(np.float32) + 1) / (then[is_lit].astype(np.float32) + 1), axis=0)


def differences(image: Image, background: Image, gain: Floats) -> tuple[Floats, Floats, Floats]:
    """The brightness ratio, the chromaticity distortion, and the whole difference in grey levels."""
    now, then = (cv2.GaussianBlur(each, (3, 3), 0.8).astype(np.float32) for each in (image, background))
    then *= gain.astype(np.float32)
    cross, power = dot(now, then), dot(then, then)
    colour = np.sqrt((dot(now, now) - cross**2 / power.clip(1)).clip(0))
    now -= then
    return (cross + DARK**2) / (power + DARK**2), colour, np.sqrt(dot(now, now))


def person_mask(
    image: Image, background: Background, thresholds: Thresholds, gain: Floats, likely: Floats | None = None
) -> Mask:
    """Everything in an image that is neither room nor shadow. `likely` is the detector's mask, from 0 to 1."""
    ratio, colour, whole = differences(image, background.image, gain)
    # Compression smears colour across the room's own edges.
    edges = cv2.morphologyEx(background.image, cv2.MORPH_GRADIENT, _square(1))
    contrast = np.maximum(np.maximum(edges[..., 0], edges[..., 1]), edges[..., 2])
    coloured = colour > thresholds.colour + COLOUR_SMEAR * contrast
    differs = coloured | (np.abs(ratio - 1) > thresholds.brightness)
    dimmed = ~coloured & (ratio > thresholds.shadow) & (ratio < 1 - thresholds.brightness / 2)
    mask = differs & ~_shadows(ratio, dimmed, differs, likely)
    # A blurred edge belongs where it is half way to the body's own contrast.
    mask &= shrunk(mask, RIM) | (whole > 0.4 * cv2.dilate(whole, _square(RIM)))
    if likely is not None:
        reach = max(round(np.sqrt((likely > 0.5).sum()) / 25), 2)
        mask = (mask & grown(likely > SURELY_ROOM, 2 * reach)) | shrunk(likely > SURELY_PERSON, reach)
        mask = mask if background.known is None else np.where(background.known, mask, likely > 0.5)
    return shrunk(grown(shrunk(mask, 1), 2), 1)  # an opening, then a closing


def _shadows(ratio: Floats, dimmed: Mask, differs: Mask, likely: Floats | None) -> Mask:
    is_even = cv2.blur(ratio**2, (5, 5)) - cv2.blur(ratio, (5, 5)) ** 2 < SHADOW_DEVIATION**2
    if likely is None:
        cores = _lying_free(shrunk(dimmed & is_even, 1), ratio, differs)
    else:
        dimmed = dimmed & (likely < SURELY_PERSON)
        cores = shrunk(dimmed & ((is_even & (likely < 0.5)) | (likely < SURELY_ROOM)), 1)
    if not cores.any():
        return cores
    level = float(np.median(ratio[cores]))
    at_rim = ~shrunk(differs, RIM + 1)  # a narrow shadow is all rim
    alike = cores | (dimmed & (np.abs(ratio - level) < SAME_SHADOW) & (at_rim | grown(cores, RIM + 1)))
    return dimmed & grown(joined_to(alike, cores), RIM) & (cores | (ratio > level - SAME_SHADOW))


def _lying_free(even: Mask, ratio: Floats, differs: Mask) -> Mask:
    """Cloth can be as even as a shadow, but is mostly bordered by more of the performer. A shadow lies in the room."""
    count, labels = cv2.connectedComponents(even.astype(np.uint8))
    near, far = (
        cv2.dilate(labels.astype(np.float32), _square(radius)).astype(int) for radius in (2 * RIM + 2, 2 * RIM + 4)
    )
    border = (far > 0) & (near == 0)
    touching, around = (np.bincount(far[border], each, count) for each in (differs[border], None))
    sizes, sums = (np.bincount(labels[even], each, count) for each in (None, ratio[even]))
    is_free = (touching < TOUCHING * around) & (sizes > 0)
    if not is_free.any():
        return np.zeros_like(even)
    # Between the legs a shadow is bordered by them, but is just as dark as the rest of it.
    rows = np.flatnonzero(is_free[labels].any(axis=1))
    is_alike = np.abs(sums / sizes.clip(1) - sums[is_free].sum() / sizes[is_free].sum()) < SHADOW_DEVIATION
    cores = (is_free | is_alike)[labels] & even
    cores[: rows[0]] = cores[rows[-1] + 1 :] = False
    return cores


def joined_to(mask: Mask, seeds: Mask) -> Mask:
    """The connected parts of a mask that contain any of the `seeds`."""
    count, labels = cv2.connectedComponents(mask.astype(np.uint8))
    return (np.bincount(labels[seeds & mask], minlength=count) > 0)[labels] & mask


def one_person(mask: Mask) -> Mask:
    """The largest figure in a mask, with what nearly touches it, and without its small holes."""
    if not mask.any():
        return mask
    _, labels, stats, _ = cv2.connectedComponentsWithStats(
        grown(mask, max(round(mask.sum() ** 0.5 / 60), 1)).astype(np.uint8)
    )
    figure = mask & (labels == 1 + stats[1:, cv2.CC_STAT_AREA].argmax())
    _, holes, stats, _ = cv2.connectedComponentsWithStats((~figure).astype(np.uint8), connectivity=4)
    return figure | (stats[:, cv2.CC_STAT_AREA] < SMALLEST_GAP * figure.sum())[holes]
