"""The performer's silhouette and edges in each frame of one clip, with no detector."""

from collections.abc import Iterator

import cv2
import numpy as np

from ...base.arrays import Image, Mask
from ...evidence.silhouettes.masks import Background, grown, one_person, shrunk
from ...evidence.silhouettes.source import plates_of, whole_mask
from ...io.footage.frames import frames_at, read_frames
from ...model.clip import Clip, take_end
from ...model.take import Take

SHORT_SIDE = 540  # pixels to which a frame's shorter side is reduced
CUT_SIDE = 270  # and for GrabCut, which is slow
MEDIAN_FRAMES = 12  # spread over the clip, whose median is its usual picture
MOVING_LEVELS = 25  # of colour by which a pixel must differ from that picture, to count as moving


def _shrunk_to(image: Image, side: int) -> Image:
    factor = min(side / min(image.shape[:2]), 1)
    return cv2.resize(image, None, fx=factor, fy=factor, interpolation=cv2.INTER_AREA)


class Cutter:
    """Segments a clip by GrabCut, from what moves. For somebody who stays put: from a box, then from the last frame."""

    def __init__(self, clip: Clip) -> None:
        frames = frames_at(clip, np.linspace(0, take_end([clip]) - 1 / clip.fps, MEDIAN_FRAMES))
        samples = np.array([_shrunk_to(frame.image, CUT_SIDE) for frame in frames if frame])
        self._usual = np.median(samples, axis=0).astype(np.uint8)
        self._last: Mask | None = None
        areas = np.array([self._moving(each).sum() for each in samples])
        # Somebody who leaves their place differs from the usual picture by a whole figure every time.
        self._travels = np.percentile(areas, 20) > 0.6 * np.percentile(areas, 80)

    def _moving(self, small: Image) -> Mask:
        return one_person(grown(shrunk(cv2.absdiff(small, self._usual).max(axis=2) > MOVING_LEVELS, 1), 1))

    def cut(self, image: Image) -> Mask:
        """The performer's mask in the clip's next frame."""
        small = _shrunk_to(image, CUT_SIDE)
        moving = self._moving(small)
        if self._travels:
            likely, possible = moving, grown(moving, len(small) // 60)
        elif self._last is None or not self._last.any():
            likely = possible = self._box(moving)
        else:
            likely = self._last | moving
            possible = grown(likely, len(small) // 15)
        labels = np.select([likely, possible], [cv2.GC_PR_FGD, cv2.GC_PR_BGD], cv2.GC_BGD).astype(np.uint8)
        if 20 < likely.sum() < likely.size - 20:
            cv2.setRNGSeed(0)
            rounds = 2 if likely is not possible else 6
            cv2.grabCut(
                small, labels, (0, 0, 0, 0), np.zeros((1, 65)), np.zeros((1, 65)), rounds, cv2.GC_INIT_WITH_MASK
            )
        self._last = one_person(labels == cv2.GC_PR_FGD)
        return cv2.resize(self._last.astype(np.float32), image.shape[1::-1]) > 0.5

    @staticmethod
    def _box(moving: Mask) -> Mask:
        """Nearly as tall as the picture, since legs may stand still."""
        box, height = np.zeros_like(moving), len(moving)
        if moving.any():
            rows, columns = np.nonzero(moving)
            reach = max(int(np.ptp(columns)) // 2 + height // 20, height // 6)
            middle = int(columns.mean())
            box[max(rows.min() - height // 5, 1) : -1, max(middle - reach, 1) : middle + reach] = True
        return box


def silhouettes(take: Take) -> Iterator[tuple[float, Mask, Mask]]:
    """Each frame's time in the take, mask and edges, at one size."""
    plates = plates_of(take)
    room = Background(_shrunk_to(plates[0].image, SHORT_SIDE)) if plates else Cutter(take.clips[0])
    (clip,) = take.clips
    for frame in read_frames(clip, -clip.offset - 0.5 / clip.fps):
        time = frame.time + clip.offset
        if clip.part and round(time * clip.fps) >= clip.part_length:
            return
        image = _shrunk_to(frame.image, SHORT_SIDE)
        mask = room.cut(image) if isinstance(room, Cutter) else whole_mask(take, image, room, None)
        yield time, mask, mask & (cv2.Canny(cv2.GaussianBlur(image, (0, 0), 1.2), 40, 100) > 0)
