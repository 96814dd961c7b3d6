"""How well two views of one performer fit each other at any speed and offset, with no calibration.

Level cameras agree on how high each joint is, wherever they stand. So the likeness of each frame of one clip to each
of the other has a ridge, which gives the offset for a speed. The epipolar geometry then says whether that is true.
"""

import numpy as np
from scipy.ndimage import median_filter

from ..base.arrays import Floats, Pixels, dot, length
from ..model.keypoint_sets import HIPS, LIMB_JOINTS, middle
from ..model.keypoints import SingleViewTrack

EXCERPT_SECONDS = 5.0  # of the liveliest motion, which are looked for in another clip
EXCERPT_MOMENTS = 60  # taken from those at most; it bounds the cost of each speed tried
WIDEST_SPEED_RATIO = 10.0  # times slower or faster than the other clip, up to which speeds are tried
COARSE_SPEED_STEP = 0.03  # in the logarithm of the speed, over the whole range
FINE_SPEED_STEP = 0.006  # the same, round the best of those
RIDGES = 4  # the highest, whose speeds are tried beside those that were asked for
LOW_RIDGE = 0.6  # of the highest, under which a speed is not tried
HEIGHT_ERROR = 0.15  # metres; a joint whose height differs by more between the views is just wrong
WORST_EPIPOLAR_MISS = 0.06  # metres; so is one that is further from its epipolar line
USUAL_EPIPOLAR_MISS = 0.02  # metres from its epipolar line at which a joint's weight is halved
LEAST_EXCERPT_OVERLAP = 0.4  # share of the shorter of the two; a shorter stretch fits by chance
FEWEST_SHARED_SECONDS = 0.7  # likewise, in the excerpt's own time
NUDGES = np.array([-2, -1, 0, 1, 2]) / 30  # seconds by which a ridge may be beside the true offset


def liveliest(view_track: SingleViewTrack) -> SingleViewTrack:
    """A few moments of the seconds in which the limbs rise and fall most, with times from the first."""
    travelled = np.r_[0, np.abs(np.diff(_heights(view_track), axis=0)).clip(0, HEIGHT_ERROR).sum(axis=1).cumsum()]
    ahead = np.interp(view_track.times + EXCERPT_SECONDS, view_track.times, travelled) - travelled
    start = view_track.times[ahead.argmax()]
    rows = np.flatnonzero((view_track.times >= start) & (view_track.times <= start + EXCERPT_SECONDS))
    rows = rows[:: (len(rows) - 1) // EXCERPT_MOMENTS + 1]
    arrays = (
        view_track.times[rows] - start,
        view_track.pixels[rows],
        view_track.visibility[rows],
        view_track.shapes[rows],
    )
    return SingleViewTrack(*arrays, view_track.keypoint_set)


class ViewPair:
    """An excerpt of one view's track beside the whole of another's, to be fitted at any speed."""

    def __init__(self, excerpt: SingleViewTrack, other: SingleViewTrack) -> None:
        self._times, self._their_times = excerpt.times, other.times - other.times[0]
        self._ours, self._theirs = _in_metres(excerpt), _in_metres(other)
        self._step = float(np.median(np.diff(other.times)))
        slots = np.rint(self._their_times / self._step).astype(int)
        self._likeness = np.zeros((len(excerpt.times), slots[-1] + 3), np.float32)  # with nothing at either end
        self._likeness[:, slots + 1] = _likeness(_heights(excerpt), _heights(other))

    def misses(self, speeds: Floats) -> dict[float, float]:
        """Metres from the epipolar lines if the other clip plays at each of `speeds`, or at the best of any other."""
        others = np.exp(np.arange(-np.log(WIDEST_SPEED_RATIO), np.log(WIDEST_SPEED_RATIO), COARSE_SPEED_STEP))
        heights = np.array([self._ridge(speed)[0] for speed in others])
        best = min(others[np.argsort(-heights)[:RIDGES]], key=self._miss)
        steps = np.arange(-COARSE_SPEED_STEP, COARSE_SPEED_STEP + FINE_SPEED_STEP, FINE_SPEED_STEP)
        near = (best * np.exp(steps)).round(4)
        likely = [speed for speed in speeds if speed == 1 or self._ridge(speed)[0] > LOW_RIDGE * heights.max()]
        return {float(speed): self._miss(speed) for speed in (*likely, *near)}

    def _ridge(self, speed: float) -> tuple[float, float]:
        """The highest sum of the likeness along a line of that slope, and the other clip's time at its start."""
        along, width = np.rint(self._times / speed / self._step).astype(int), self._likeness.shape[1]
        starts = np.arange(-along[-1], width - 2)
        sums = self._likeness[np.arange(len(along)), (starts[:, None] + along + 1).clip(0, width - 1)].sum(axis=1)
        return float(sums.max()), float(starts[sums.argmax()] * self._step)

    def _miss(self, speed: float) -> float:
        times = self._ridge(speed)[1] + (self._times + NUDGES[:, None]) / speed
        after = np.searchsorted(self._their_times, times).clip(1, len(self._their_times) - 1)
        since, gap = times - self._their_times[after - 1], np.diff(self._their_times)[after - 1]
        known = (since >= 0) & (since <= gap) & (gap < 3 * self._step)
        shares = known.mean(axis=1)
        seconds, shorter = shares * self._times[-1], min(self._times[-1], speed * self._their_times[-1])
        if not (enough := seconds >= max(LEAST_EXCERPT_OVERLAP * shorter, FEWEST_SHARED_SECONDS)).any():
            return np.inf
        share = (since / gap)[..., None, None]
        theirs = (1 - share) * self._theirs[after - 1] + share * self._theirs[after]
        misses = _epipolar_misses(self._ours, theirs[enough], known[enough])
        return float((misses / shares[enough] ** 0.5).min())  # a short stretch fits by chance more easily


def _epipolar_misses(ours: Pixels, theirs: Pixels, known: Floats) -> Floats:
    """The mean Sampson distance for each of `theirs`, from the eight-point algorithm with robust weights."""
    ours, theirs = (
        np.concatenate([each, np.ones_like(each[..., :1])], axis=-1).reshape(-1, ours.size // 2, 3)
        for each in (ours, theirs)
    )
    known = known.repeat(len(LIMB_JOINTS), axis=1)
    design, weights = (theirs[..., :, None] * ours[..., None, :]).reshape(*known.shape, 9), 1.0 * known
    for _ in range(3):
        matrices = np.linalg.eigh((design * weights[..., None]).swapaxes(1, 2) @ design)[1][..., 0].reshape(-1, 3, 3)
        lines, back = ours @ matrices.swapaxes(1, 2), theirs @ matrices
        gradients = dot(lines[..., :2], lines[..., :2]) + dot(back[..., :2], back[..., :2]) + 1e-12
        distances = np.abs(dot(lines, theirs)) / np.sqrt(gradients)
        weights = known / (1 + (distances / USUAL_EPIPOLAR_MISS) ** 2)
    return (np.minimum(distances, WORST_EPIPOLAR_MISS) * known).sum(axis=1) / known.sum(axis=1)


def _metres_per_pixel(view_track: SingleViewTrack) -> Floats:
    pixels = (view_track.pixels - middle(view_track.pixels, HIPS)[:, None])[:, LIMB_JOINTS]
    scales = length(view_track.shapes[:, LIMB_JOINTS, :2]).sum(axis=1) / length(pixels).sum(axis=1).clip(1)
    return median_filter(scales, 9, mode="nearest")


def _in_metres(view_track: SingleViewTrack) -> Pixels:
    pixels = view_track.pixels[:, LIMB_JOINTS]
    return (pixels - pixels.mean(axis=(0, 1))) * np.median(_metres_per_pixel(view_track))


def _heights(view_track: SingleViewTrack) -> Floats:
    """(frames, 12) in metres below the hips. The picture has them more exactly than the detector's 3D guess does."""
    below = view_track.pixels[:, LIMB_JOINTS, 1] - middle(view_track.pixels, HIPS)[:, 1:]
    return (below * _metres_per_pixel(view_track)[:, None]).astype(np.float32)


def _likeness(ours: Floats, theirs: Floats) -> Floats:
    """Of each of our frames to each of theirs, beyond what is usual for either. A still pose says nothing."""
    unlike = np.minimum(np.abs(ours[:, None] - theirs), HEIGHT_ERROR).mean(axis=2)
    return unlike.mean(axis=0) + unlike.mean(axis=1, keepdims=True) - unlike.mean() - unlike
