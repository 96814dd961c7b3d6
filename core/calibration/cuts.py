"""Finding the hard cuts in a clip.

Whatever is filmed changes gradually: a whip pan or a passer-by alters several frames in a row. A cut is a single step,
far larger than those around it, that no shift of the camera and no change of light explains, and that lasts. Each frame
costs one difference of thumbnails, and only a step that stands out is examined further.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import dropwhile

import cv2
import numpy as np

from ..base.arrays import Image, Mask, length
from ..io.footage.frames import Frame
from ..model.clip import take_end
from ..model.fault import Fault
from ..model.take import Take

GRAIN = 8  # grey levels by which a thumbnail's pixel may differ through noise and compression alone
BLANK_CONTRAST = 4.0  # grey levels of standard deviation, under which a picture shows nothing, as black frames do
GLARE = 230  # the grey level from which a pixel may be burnt out
NEAR_STEPS = 0.1  # seconds on either side of a cut in which no other step may be like it
STEADY_TIME = 0.25  # seconds on either side that are kept, which is longer than a flash lasts
DROPPED_TIME = 0.1  # seconds that a recorder may drop unannounced
FEWEST_STEPS = 3  # on either side, however slow the footage
FEWEST_KEPT_STEPS = 8  # the same for those that are kept
SUSPECT_RATIO = 1.3  # times its neighbours' plain difference, from which a step is examined
CUT_RATIO = 2.5  # times its neighbours' unexplained area, from which a step is a cut
JUMP_RATIO = 1.5  # times what changes in DROPPED_TIME, from which a step in one view is a jump cut
LONE_RATIO = 2.0  # times the plain difference of any other step that is kept, which a jump cut needs too
LATE_RATIO = 4.0  # JUMP_RATIO, after frames that are known to be missing, during which anything may speed up
LEAST_CUT_AREA = 0.003  # of the picture: about half of a performer who is a quarter as tall as it is wide
UNEXPLAINED_LEVELS = 14  # grey levels by which a pixel must differ from all near it in the other picture
LIGHT_SPREAD = 0.15  # of the longer side; a change of brightness that is even over this much is one of light
RELIT_SHARE = 0.25  # of the picture; if more differs, the light may have changed
LONGEST_KNOCK = 0.06  # of the longer side; a picture that shifts further from rest is another camera's
STILL_SHIFT = 0.004  # of the longer side; a camera whose picture shifts less stands still
WIDE_SHARE = 0.6  # of the picture's sixteen tiles, which change if the view does
WIDE_AREA = 0.15  # of the picture; so much changes only with the view too, even if the rest is a blank wall
TILE_AREA = 0.03  # of a tile, from which it has changed
LEAST_STIRRING = 0.3  # of what a jump cut changes, which must be near something that moves; a lamp or a logo is not
CAPTION_HEIGHT = 0.12  # of the picture
SHARP_LEVELS = 28  # grey levels of contrast round a pixel that count as detail
PLAINER_SHARE = 0.6  # of one picture's detail, under which the other may have lost its background
KEPT_DETAIL, CHANGED_DETAIL = 0.7, 0.16  # the shares of its detail that must then be in both, and that may differ
STIRRING_REACH = 0.04  # of the longer side, which counts as near


@dataclass(frozen=True)
class HardCut:
    """Where one shot ends and the next begins."""

    time: float  # halfway between the two frames
    is_jump: bool  # the view stays the same, and only what is in it jumps


@dataclass(frozen=True)
class _Step:
    """From one picture to the next."""

    before: Image
    after: Image
    start: float
    stop: float
    change: float  # the sum of the differences that are more than grain


@dataclass(frozen=True)
class _Mismatch:
    """What differs between two pictures, once they are aligned and lit alike."""

    pixels: Mask
    shift: float  # that aligned them, as a share of the longer side

    @property
    def area(self) -> float:
        return float(self.pixels.mean())

    @property
    def is_band(self) -> bool:
        """Whether most of it lies in a few rows, as a caption does."""
        rows = self.pixels.sum(axis=1)
        return bool(np.convolve(rows, np.ones(math.ceil(CAPTION_HEIGHT * len(rows)))).max() > 0.7 * rows.sum())

    @property
    def is_wide(self) -> bool:
        tiles = cv2.resize(self.pixels.astype(np.float32), (4, 4), interpolation=cv2.INTER_AREA)
        return bool((tiles > TILE_AREA).mean() >= WIDE_SHARE or self.area > WIDE_AREA)


class CutFinder:
    """Finds the cuts among one clip's frames, which it is given in order. Each is known a moment later."""

    def __init__(self, fps: float) -> None:
        self.cuts: list[HardCut] = []
        self._near = max(round(NEAR_STEPS * fps), FEWEST_STEPS)
        self._reach = max(round(STEADY_TIME * fps), FEWEST_KEPT_STEPS)
        self._steps: deque[_Step] = deque(maxlen=2 * self._reach + 1)
        self._last: tuple[float, Image] | None = None

    def add(self, frame: Frame | None) -> None:
        """Take the next frame. One without a thumbnail is ignored, and so is a blank one."""
        if not frame or (image := frame.thumbnail) is None or (self._last and frame.time <= self._last[0]):
            return
        if cv2.meanStdDev(image)[1][0, 0] < BLANK_CONTRAST:
            return
        if self._last:
            then, before = self._last
            if image.shape != before.shape:  # a stream that was spliced without being encoded again
                image = cv2.resize(image, before.shape[::-1])
            self._steps.append(_Step(before, image, then, frame.time, _change(before, image)))
            if len(self._steps) > self._reach:
                self._judge(len(self._steps) - self._reach - 1)
        self._last = frame.time, image

    def finish(self) -> list[HardCut]:
        """All the cuts, once the last frame has been given."""
        for at in range(max(len(self._steps) - self._reach, 0), len(self._steps)):
            self._judge(at)
        self._steps.clear()
        return self.cuts

    def _judge(self, at: int) -> None:
        step = self._steps[at]
        if step.change < LEAST_CUT_AREA * UNEXPLAINED_LEVELS * step.after.size:
            return
        steps = list(self._steps)
        earlier, later = steps[max(at - self._reach, 0) : at], steps[at + 1 : at + 1 + self._reach]
        earlier = [each for each in earlier if not self.cuts or each.start > self.cuts[-1].time]  # of this shot
        near = [*earlier[-self._near :], *later[: self._near]]
        if len(near) < FEWEST_STEPS or step.change < SUSPECT_RATIO * max(each.change for each in near):
            return
        if cut := _cut_at(step, near, earlier, later):
            self.cuts.append(cut)


def _change(before: Image, after: Image) -> float:
    return float(cv2.sumElems(cv2.threshold(cv2.absdiff(before, after), GRAIN, 0, cv2.THRESH_TOZERO)[1])[0])


def _cut_at(step: _Step, near: list[_Step], earlier: list[_Step], later: list[_Step]) -> HardCut | None:
    own = _mismatch(step.before, step.after)
    if own.area < LEAST_CUT_AREA and own.shift < LONGEST_KNOCK:
        return None
    lapse = _lapse(step, earlier)
    is_late = lapse > 1.5 * np.median([each.stop - each.start for each in near])
    usual = [_mismatch(each.before, each.after) for each in sorted(near, key=lambda each: each.change)[-2:]]
    around = [_over(steps, max(lapse, DROPPED_TIME)) for steps in (earlier[::-1], later) if steps]
    if own.shift > LONGEST_KNOCK + 2 * max(each.shift for each in (around if is_late else usual)):
        own = _Mismatch(_unexplained(step.before, step.after), own.shift)
    if own.area < max(LEAST_CUT_AREA, CUT_RATIO * max(each.area for each in usual)):
        return None
    if not _lasts(step, earlier, later) or (is_late and own.area < LATE_RATIO * max(each.area for each in around)):
        return None
    if _loses_only_background(step, own) or not (own.is_wide or _is_jump(step, own, around, earlier, later)):
        return None
    return HardCut((step.start + step.stop) / 2, not own.is_wide and own.shift < STILL_SHIFT)


def _loses_only_background(step: _Step, own: _Mismatch) -> bool:
    """Whether one picture is the other with its room gone dark, blank or blurred, round a performer who goes on."""
    slopes = (
        cv2.morphologyEx(each, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)) for each in (step.before, step.after)
    )
    plain, full = sorted((each > SHARP_LEVELS for each in slopes), key=np.sum)
    is_plainer = 0 < plain.sum() < PLAINER_SHARE * full.sum()
    return bool(is_plainer and full[plain].mean() > KEPT_DETAIL and own.pixels[plain].mean() < CHANGED_DETAIL)


def _lapse(step: _Step, earlier: list[_Step]) -> float:
    """The time that a step bridges. Where frames were dropped or repeated, that is more than one frame's."""
    return step.stop - max((each.stop for each in earlier if each.change), default=step.start)


def _over(steps: list[_Step], seconds: float) -> _Mismatch:
    """What changes in about that time. The steps run away from the one in question; repeated frames do not count."""
    steps = list(dropwhile(lambda step: not step.change, steps)) or steps
    count = max(sum(abs(each.stop - steps[0].stop) < 0.99 * seconds for each in steps), min(FEWEST_STEPS, len(steps)))
    first, last = sorted((steps[0], steps[count - 1]), key=lambda step: step.start)
    return _mismatch(first.before, last.after)


def _lasts(step: _Step, earlier: list[_Step], later: list[_Step]) -> bool:
    """Whether neither picture is seen again on the step's other side, as it is around a flash."""
    first, last = earlier[0].before if earlier else step.before, later[-1].after if later else step.after
    pairs = ((first, step.after), (step.before, last), (first, last))
    return all(CUT_RATIO * _change(*pair) > step.change or _mismatch(*pair).is_wide for pair in pairs)


def _is_jump(step: _Step, own: _Mismatch, around: list[_Mismatch], earlier: list[_Step], later: list[_Step]) -> bool:
    """Whether something in an unchanged view has leapt, and further than a few dropped frames would let it."""
    return (
        min(len(earlier), len(later)) >= FEWEST_STEPS
        and step.change > LONE_RATIO * max(each.change for each in (*earlier, *later))
        and own.area > JUMP_RATIO * max(each.area for each in around)
        and not own.is_band
        and _stirs(own, around, [*earlier, *later])
    )


def _stirs(own: _Mismatch, around: list[_Mismatch], steps: list[_Step]) -> bool:
    """Whether what has jumped is something that moves. Before a moving camera, it has to move against the room."""
    if max(each.shift for each in around) > STILL_SHIFT:
        sides = [each.pixels for each in around]
    else:
        sides = [np.any([cv2.absdiff(each.before, each.after) > GRAIN for each in steps], axis=0)]
    return all(_share_near(own.pixels, side) > LEAST_STIRRING for side in sides)


def _share_near(pixels: Mask, others: Mask) -> float:
    reach = np.ones((2 * round(STIRRING_REACH * max(pixels.shape)) + 1,) * 2, np.uint8)
    return float(cv2.dilate(others.astype(np.uint8), reach)[pixels].mean())


def _mismatch(before: Image, after: Image) -> _Mismatch:
    plain, move = _unexplained(before, after), _camera_move(before, after)
    if move is None:
        return _Mismatch(plain, 0.0)
    size = before.shape[::-1]
    aligned = cv2.warpAffine(before, move, size, dst=after.copy(), borderMode=cv2.BORDER_TRANSPARENT)
    corners = np.array([[0, 0], [size[0], 0], [0, size[1]], size])
    shift = float(length(corners @ move[:, :2].T + move[:, 2] - corners).mean() / max(size))
    moved = _unexplained(aligned, after)
    return _Mismatch(moved, shift) if moved.sum() < plain.sum() else _Mismatch(plain, 0.0)


def _camera_move(before: Image, after: Image) -> np.ndarray | None:
    """The shift, turn and zoom (2, 3) that most of the picture's corners agree on."""
    starts = cv2.goodFeaturesToTrack(before, 60, 0.01, 8)
    if starts is None or len(starts) < 8:
        return None
    ends, _, _ = cv2.calcOpticalFlowPyrLK(before, after, starts, starts.copy(), winSize=(15, 15), maxLevel=2)
    move, agree = cv2.estimateAffinePartial2D(starts, ends, ransacReprojThreshold=1.0, maxIters=100)
    return move if move is not None and agree.mean() > 0.4 else None


def _unexplained(before: Image, after: Image) -> Mask:
    """The pixels that are unlike all those next to them in the other picture, both as they are and lit alike."""
    first, second = before.astype(np.float32), after.astype(np.float32)
    side = (2 * round(LIGHT_SPREAD * max(before.shape) / 2) + 1,) * 2
    gain = np.sqrt((cv2.blur(second, side) + GRAIN) / (cv2.blur(first, side) + GRAIN))
    unlike = _differs(first, second) & _differs(first * gain, second / gain)
    if (np.abs(first - second) > GRAIN).mean() > RELIT_SHARE:  # no gain restores what more light has burnt out
        dark, bright = sorted((before, after), key=np.sum)
        unlike &= _differs(_with_levels_of(dark, bright), bright.astype(np.float32))
        unlike &= cv2.dilate(np.maximum(before, after), np.ones((3, 3), np.uint8)) < GLARE
    return unlike


def _with_levels_of(image: Image, other: Image) -> np.ndarray:
    """Histogram matching, which undoes any change of exposure."""
    own, wanted = (np.bincount(each.ravel(), minlength=256) for each in (image, other))
    return np.searchsorted(wanted.cumsum(), own.cumsum() - own / 2).astype(np.float32)[image]


def _differs(first: np.ndarray, second: np.ndarray) -> Mask:
    around = np.ones((3, 3), np.uint8)
    pairs = ((first, second), (second, first))
    gaps = [np.maximum(one - cv2.dilate(other, around), cv2.erode(other, around) - one) for one, other in pairs]
    return np.maximum(*gaps) > UNEXPLAINED_LEVELS


def frame_after(time: float, take: Take) -> int:
    """The take's first frame after a cut at that time of the take."""
    return math.ceil(time * take.fps)


def name_cuts(take: Take, frames: Sequence[int]) -> str:
    """For a sentence: "a cut at frame 31", which is the first of the new shot."""
    return f"{'cuts' if len(frames) > 1 else 'a cut'} at {take.name_frames([(at, at + 1) for at in frames])}"


def cut_clips(take: Take, times: Sequence[Sequence[float]]) -> list[Fault]:
    """A fault for each of several clips that has cuts, at these `times` of the take."""
    faults = []
    for clip, own in zip(take.clips, times, strict=True):
        if frames := [frame_after(time, take) for time in own if 0 < time < take_end(take.clips)]:
            message = (
                f"{clip.label} has {name_cuts(take, frames)}, across which its camera and its sync cannot both hold; "
                f"end the capture on frame {take.skipped + frames[0]}, or use the clip as it was filmed."
            )
            faults.append(Fault("cut", [clip.name], False, message))
    return faults
