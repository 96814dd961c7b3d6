"""What happens within one shot and may be taken for a cut, put into grey pictures (frames, height, width)."""

from collections.abc import Callable

import cv2
import numpy as np

from ..core.base.arrays import Image
from ..core.calibration.cuts import CutFinder, HardCut
from ..core.io.footage.frames import SKIPPED, Frame

Mishap = Callable[[Image, int, np.random.Generator], Image]  # pictures, the frame at which it starts, and chance
EXPOSURES = 8  # moments that are averaged into one frame, for its motion blur


def cuts_among(pictures: Image, fps: float) -> list[HardCut]:
    """The cuts that are found in these thumbnails."""
    finder = CutFinder(fps)
    for at, picture in enumerate(pictures):
        finder.add(Frame(at / fps, SKIPPED, thumbnail=picture))
    return finder.finish()


def _levels(pictures: np.ndarray) -> Image:
    return pictures.clip(0, 235).round().astype(np.uint8)


def _warped(picture: Image, across: float, degrees: float = 0) -> Image:
    height, width = picture.shape
    move = cv2.getRotationMatrix2D((width / 2, height / 2), degrees, 1) + np.array([[0, 0, across * width], [0, 0, 0]])
    return cv2.warpAffine(picture, move, (width, height), borderMode=cv2.BORDER_REFLECT)


def whip_pan(pictures: Image, at: int, rng: np.random.Generator) -> Image:
    """The camera swings by up to a picture's width and a half within 4 to 10 frames."""
    count, reach, shutter = rng.integers(4, 11), rng.uniform(0.5, 1.5), rng.uniform(0.05, 0.5)
    made = pictures.copy()
    for frame in range(at, len(pictures)):
        moments = np.unique(((frame - at + np.linspace(0, shutter, EXPOSURES)) / count).clip(0, 1))
        made[frame] = np.mean([_warped(pictures[frame], reach * (1 - np.cos(np.pi * t)) / 2) for t in moments], axis=0)
    return made


def flash(pictures: Image, at: int, rng: np.random.Generator) -> Image:
    """It lasts 1 to 6 frames, and a rolling shutter catches only a part of the first."""
    made, count = pictures.astype(float), rng.integers(1, 7)
    made[at : at + count] = made[at : at + count] * rng.uniform(1.5, 5) + rng.uniform(0, 60)
    unlit = int(rng.choice([0, rng.uniform(0, 0.7)]) * pictures.shape[1])
    made[at, :unlit] = pictures[at, :unlit]
    return _levels(made)


def lamp(pictures: Image, at: int, rng: np.random.Generator) -> Image:
    """A lamp at one side goes on or off for good."""
    made = pictures.astype(float)
    made[at:] *= np.linspace(rng.uniform(0.7, 1.3), rng.choice([0.4, 2]), pictures.shape[2])
    return _levels(made)


def passer_by(pictures: Image, at: int, rng: np.random.Generator) -> Image:
    """Somebody in patterned clothes, who fills a third of the picture to all of it, crosses in 5 to 16 frames."""
    (height, width), count = pictures.shape[1:], rng.integers(5, 17)
    wide, made = rng.uniform(0.35, 1.2) * width, pictures.copy()
    cloth = cv2.resize(rng.uniform(10, rng.uniform(30, 160), (8, 6)), (width, height), interpolation=cv2.INTER_CUBIC)
    for frame in range(at, min(at + count, len(pictures))):
        left = (frame - at + rng.uniform(0.9, 1.1)) / count * (width + wide) - wide
        cover = (np.minimum(np.arange(width) - left, left + wide - np.arange(width)) / (0.03 * width)).clip(0, 1)
        made[frame] = _levels(cover * np.roll(cloth, int(left), axis=1) + (1 - cover) * pictures[frame])
    return made


def knock(pictures: Image, at: int, rng: np.random.Generator) -> Image:
    """The tripod is kicked, and stays a degree or two off."""
    across, degrees = rng.uniform(0.01, 0.04), rng.uniform(-1.5, 1.5)
    return np.array([*pictures[:at], *(_warped(each, across, degrees) for each in pictures[at:])])


def caption(pictures: Image, at: int, rng: np.random.Generator) -> Image:
    """A line of text on a dark bar appears along the bottom."""
    made, (height, width) = pictures.copy(), pictures.shape[1:]
    bar = np.full((height // 10, int(rng.uniform(0.3, 0.8) * width)), 20, np.uint8)
    cv2.putText(bar, "Take two, scene one", (1, len(bar) - 2), cv2.FONT_HERSHEY_PLAIN, len(bar) / 14, (220,))
    made[at:, -len(bar) :, : bar.shape[1]] = bar
    return made


def stall(pictures: Image, at: int, rng: np.random.Generator) -> Image:
    """The recorder repeats one picture for 2 to 5 frames, and then catches up."""
    made = pictures.copy()
    made[at : at + rng.integers(2, 6)] = pictures[at - 1]
    return made


def black_frames(pictures: Image, at: int, rng: np.random.Generator) -> Image:
    """The picture drops out for 1 to 10 frames."""
    made = pictures.copy()
    made[at : at + rng.integers(1, 11)] = 16
    return made


MISHAPS: tuple[Mishap, ...] = (whip_pan, flash, lamp, passer_by, knock, caption, stall, black_frames)
