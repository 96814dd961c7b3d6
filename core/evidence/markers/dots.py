"""Finding dots of one colour in a picture."""

from collections.abc import Sequence

import cv2
import numpy as np

from ...base.arrays import Floats, Image, Pixels, length

DULLEST_DOT = 25.0  # levels of chroma; a duller colour is also that of skin, wood and shade
HUE_DEVIATION = 0.11  # across the way from grey to the dot's colour, as a share of that way
STRENGTH_DEVIATION = 0.27  # along it; larger, since shade and blur weaken a colour
MOST_DEVIATIONS = 2.2  # of those, within which a pixel has the dot's colour
DOT_DIAMETERS = (0.008, 0.14)  # metres: from a small dot to a band round a limb; other blobs are ignored
MOST_DOTS = 120  # kept from one picture, the largest first; it bounds the cost of clutter


def chroma(colour: Sequence[float]) -> Floats:
    """Cr and Cb about grey, of an sRGB colour from 0 to 1."""
    return cv2.cvtColor(np.array([[colour]], np.float32), cv2.COLOR_RGB2YCrCb)[0, 0, 1:] * 255 - 127.5


def is_vivid(colour: Sequence[float]) -> bool:
    """Whether an sRGB colour is strong enough to be told from skin, wood and shade."""
    return bool(length(chroma(colour)) >= DULLEST_DOT)


class DotFinder:
    """Finds dots by a threshold on the Mahalanobis distance in chroma. Shade and blur leave a colour's hue alone."""

    def __init__(self, colour: Sequence[float]) -> None:
        cr, cb = chroma(colour) / length(chroma(colour)) ** 2
        luma = np.array([0.114, 0.587, 0.299])
        red, blue = 0.713 * ([0, 0, 1] - luma), 0.564 * ([1, 0, 0] - luma)
        along = np.r_[cr * red + cb * blue, -1] / STRENGTH_DEVIATION
        across = np.r_[cb * red - cr * blue, 0] / HUE_DEVIATION
        # In 32nds of a deviation about 128, so that the whole picture stays in bytes.
        self._whiten = 32 * np.array([along, across]) + [0, 0, 0, 128]

    def find(self, image: Image, metres: float) -> Pixels:
        """The centres of the dots, largest first. `metres` is about the size of a pixel on the performer."""
        reach = 32 * MOST_DEVIATIONS
        whitened = cv2.transform(image, self._whiten)
        mask = cv2.inRange(whitened, (128 - reach, 128 - reach), (255, 128 + reach))  # type: ignore[call-overload]
        found = []
        for outline in cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
            x, y, width, height = cv2.boundingRect(outline)
            if DOT_DIAMETERS[0] <= metres * max(width, height) <= DOT_DIAMETERS[1]:
                along, across = np.moveaxis(whitened[y : y + height, x : x + width] - 128.0, -1, 0)
                rows, columns = np.nonzero(np.hypot(along.clip(None, 0), across) <= reach)
                found += [(len(rows), x + columns.mean(), y + rows.mean())] if len(rows) > 1 else []
        return np.reshape(sorted(found, reverse=True)[:MOST_DOTS], (-1, 3))[:, 1:]


def colour_at(image: Image, pixel: Pixels, radius: int = 4) -> list[float]:
    """sRGB of the most vivid pixels about a click, which need not be in a dot's very middle."""
    x, y = np.rint(pixel).astype(int)
    near = image[max(y - radius, 0) : y + radius + 1, max(x - radius, 0) : x + radius + 1]
    strengths = length(cv2.cvtColor(near, cv2.COLOR_BGR2YCrCb)[..., 1:] - 128.0)
    return [float(each) for each in near[strengths >= 0.85 * strengths.max()].mean(axis=0)[::-1] / 255]
