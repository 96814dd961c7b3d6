"""How much later one clip starts than another, from their sound or from the performer's motion."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from ..base.arrays import Floats, Mask
from ..model.framing import ANKLES, KNEES, shows_legs
from ..model.keypoint_sets import LIMB_JOINTS
from ..model.keypoints import FEWEST_DETECTIONS, LONGEST_TRACK, SingleViewTrack

MOTION_RATE = 60.0  # samples a second at which motions are compared, and so the step of the offsets found
LEAST_TRACK_OVERLAP = 0.4  # share of the shorter track; a shorter overlap agrees by chance too easily
LEAST_AGREEMENT = 0.3  # correlation, from 0 to 1, under which the best offset is reported as unclear
LEAST_LEAD = 0.02  # of that correlation, by which it must beat the next peak even where both fit well
CLEAR_MOTION = 1.15  # how many times the next peak's mismatch must be the best's
SAME_PEAK = 0.25  # seconds from the best offset within which a peak is no rival to it
LONGEST_UNSEEN = 0.2  # seconds to the next detection, beyond which the motion counts as not known
MOTION_BAND = (0.03, 0.7)  # seconds of smoothing; quicker changes are noise, and slower ones are posture


def convolved(a: Floats, b: Floats) -> Floats:
    """The full convolution along the first axis.

    scipy.signal has this, but takes longer to load than a draft's solve does to run.
    """
    size = fft.next_fast_len(len(a) + len(b) - 1, real=True)
    return fft.irfft(fft.rfft(a, size, axis=0) * fft.rfft(b, size, axis=0), size, axis=0)[: len(a) + len(b) - 1]


def _motion(view_track: SingleViewTrack) -> tuple[Floats, Mask]:
    """The limbs' movement about their slowly changing mean, evenly sampled from time 0, and where it is known."""
    times = np.arange(0, view_track.times[-1], 1 / MOTION_RATE)
    # Legs that are seldom seen move as the detector fancies, and differently in each view.
    moves = ~np.isin(LIMB_JOINTS, KNEES + ANKLES) | (shows_legs(view_track.visibility).mean() > 0.5)
    columns = (view_track.shapes[:, LIMB_JOINTS] * moves[:, None]).reshape(len(view_track.times), -1).T
    shapes = np.stack([np.interp(times, view_track.times, column) for column in columns], axis=1)
    nearest = view_track.times[np.searchsorted(view_track.times, times)]
    known = nearest - times < LONGEST_UNSEEN
    quick, slow = (gaussian_filter1d(shapes, seconds * MOTION_RATE, axis=0, mode="nearest") for seconds in MOTION_BAND)
    return ((quick - slow) * known[:, None]).reshape(len(times), -1, 3), known


def _agreement(first: SingleViewTrack, second: SingleViewTrack) -> tuple[Floats, Floats]:
    """For each lag, how well one rotation turns one view's 3D movement into the other's. It needs no calibration.

    Returns the lags, and for each that agreement and the share of the time that the views overlap.
    """
    (a, a_known), (b, b_known) = _motion(first), _motion(second)
    products = convolved(a[..., :, None], b[::-1, :, None, :]).sum(axis=1)
    singular = np.linalg.svd(products, compute_uv=False)
    agreement = singular[:, :2].sum(axis=1) + np.sign(np.linalg.det(products)) * singular[:, 2]
    a_energy = convolved((a**2).sum(axis=(1, 2)), 1.0 * b_known[::-1])
    b_energy = convolved(1.0 * a_known, (b[::-1] ** 2).sum(axis=(1, 2)))
    overlap = convolved(1.0 * a_known, 1.0 * b_known[::-1]) / min(a_known.sum(), b_known.sum())
    scores = agreement / np.sqrt(np.maximum(a_energy * b_energy, 1e-9)) * (overlap >= LEAST_TRACK_OVERLAP)
    return (np.arange(len(scores)) - len(b) + 1) / MOTION_RATE, np.array([scores, overlap.clip(0, 1)])


def motion_offsets(
    view_tracks: Sequence[SingleViewTrack], offsets: Floats, free: Sequence[int]
) -> tuple[Floats, list[int]]:
    """New offsets for the `free` clips, and those of them for which another offset fits nearly as well.

    Each in turn takes the offset that agrees best with all the others, so that one view's mistaking
    one kick for the next is outvoted.
    """
    seen = [view for view, view_track in enumerate(view_tracks) if len(view_track.times) >= FEWEST_DETECTIONS]
    curves = {(a, b): _agreement(view_tracks[a], view_tracks[b]) for a, b in combinations(seen, 2)}
    curves |= {(b, a): (-lags[::-1], scores[:, ::-1]) for (a, b), (lags, scores) in curves.items()}
    offsets, unclear = np.array(offsets, float), set[int]()
    moving = [view for view in seen if view in free]
    placed = [view for view in seen if view not in free] or moving[:1]
    choices = offsets[0] + np.arange(-LONGEST_TRACK * MOTION_RATE, LONGEST_TRACK * MOTION_RATE) / MOTION_RATE
    for view in moving * 3:
        if others := [other for other in placed if other != view]:
            along = [
                [np.interp(choices - offsets[o], curves[o, view][0], c, 0, 0) for c in curves[o, view][1]]
                for o in others
            ]
            scores, overlap = np.mean(along, axis=0)
            best = (scores * np.sqrt(overlap)).argmax()  # a short overlap agrees by chance more easily
            offsets[view] = choices[best]
            unclear = unclear - {view} if _stands_out(choices, scores, best) else unclear | {view}
        placed += [view] * (view not in placed)
    return offsets, sorted(unclear)


def _stands_out(lags: Floats, scores: Floats, best: np.intp) -> bool:
    is_peak = np.r_[False, (scores[1:-1] >= scores[:-2]) & (scores[1:-1] >= scores[2:]), False]
    rival = scores[is_peak & (np.abs(lags - lags[best]) > SAME_PEAK)].max(initial=0)
    return bool(scores[best] > LEAST_AGREEMENT and 1 - rival > CLEAR_MOTION * (1 - scores[best]) + LEAST_LEAD)
