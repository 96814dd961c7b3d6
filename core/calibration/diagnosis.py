"""Testing a calibration against the performer: which camera is wrong, how, and what it should be."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np
from scipy.spatial.transform import Rotation

from ..base.arrays import Floats, length
from ..model.camera import Camera
from ..model.clip import Clip
from .bundle import OFFSET, Bundle, FreeParameters, adjust
from .performer import FEWEST_MOMENTS, QUICK, bundle_of, timed
from .tracks import Track

WORST_CAMERA_MISS = 0.15  # metres; one that is further off is no more wrong
SOUND_MISS = 0.022  # metres; a camera that misses by less needs no explaining
FAULT_EXPLAINS = 0.72  # a fault is real if correcting it leaves no more than this share of the misses
STANDS_OUT = 0.9  # and no more than this share of what correcting another camera leaves
RETIMING_EXPLAINS = 0.98  # likewise for a change of offsets, which is worth making even when it is slight
GIVEN_TIMING = 0.9  # the same for another timing altogether, against the given one
SURE_RETIMING = 4.0  # standard deviations by which an offset must change
# What every camera may move while offsets are tested, or its error would pass for lateness.
CAMERA_SLACK = FreeParameters(turn=0.02, shift=0.03)
# What a camera may move when it is suspected of having been knocked, which is far more.
CAMERA_KNOCK = FreeParameters(turn=0.2, shift=0.15)
LEAST_TURN = 1.0  # degrees; or the like of it in position, at the performer's distance
LEAST_RETIMING = 0.25  # share of the time between detections; a smaller change to an offset is noise
SCREENED_MOMENTS, SCREENING_STEPS = 40, 3  # of the first look, which finds offsets to about 0.1 frames
LARGEST_SCREENED_MISS = 0.04  # metres; a camera that is usually further off may need more steps to find its place
SCREENING_MARGIN = 0.85  # share of each limit within which the first look must stay


@dataclass(frozen=True)
class Diagnosis:
    """What is wrong with a calibration, and the cameras and offsets that put it right."""

    offsets: Floats
    paired: list[Camera]  # the given cameras, each with the right clip
    corrected: list[Camera]  # and with a knocked one put right
    exchanged: list[tuple[int, int]] = field(default_factory=list)  # a clip, and the clip whose camera it should have
    knocked: dict[int, float] = field(default_factory=dict)  # a clip, and the degrees by which its camera moved


def _misses(bundle: Bundle) -> Floats:
    """The reprojection errors (cameras, moments, points) in metres at the performer; NaN where unseen."""
    scales = [length(bundle.structure.points - camera.centre) / camera.focal for camera in bundle.posed]
    return np.minimum(bundle.errors() * scales, WORST_CAMERA_MISS)


def _miss(bundle: Bundle | None) -> float:
    return float(np.nanmean(_misses(bundle))) if bundle else WORST_CAMERA_MISS


def median_misses(bundle: Bundle | None, cameras: int) -> Floats:
    """Each camera's median miss in metres, which one view's mistakes leave alone.

    A camera that is in too few moments gets the worst miss, so that it cannot seem to fit.
    """
    if bundle is None:
        return np.full(cameras, WORST_CAMERA_MISS)
    misses = _misses(bundle)
    is_seen = np.isfinite(misses).any(axis=2).sum(axis=1) >= FEWEST_MOMENTS
    return np.array(
        [np.nanmedian(each) if seen else WORST_CAMERA_MISS for each, seen in zip(misses, is_seen, strict=True)]
    )


def least_misses(
    tracks: Sequence[Track], cameras: Sequence[Camera], clips: Sequence[Clip], timings: Sequence[Floats]
) -> Floats:
    """What is left of each camera's miss once the clips are paired and timed as well as they can be."""
    _, order, offsets = min(((*_best_pairing(tracks, cameras, each), each) for each in timings), key=lambda e: e[0])
    bundle = bundle_of(tracks, [cameras[index] for index in order], offsets, QUICK)
    return median_misses(bundle and adjust(bundle, timed([FreeParameters()] * len(clips), clips), 6), len(clips))


def _best_pairing(tracks: Sequence[Track], cameras: Sequence[Camera], offsets: Floats) -> tuple[float, list[int]]:
    """Exchange two cameras at a time for as long as that helps."""

    def miss(order: list[int]) -> float:
        is_possible = all(
            cameras[a].size and np.allclose(cameras[a].extent, cameras[b].extent, atol=16) for a, b in enumerate(order)
        )
        return _miss(bundle_of(tracks, [cameras[index] for index in order], offsets, QUICK)) if is_possible else np.inf

    as_given = list(range(len(cameras)))
    first = best = miss(as_given), as_given
    while best[0] > SOUND_MISS:
        order = best[1]
        trials = ([order[{a: b, b: a}.get(at, at)] for at in as_given] for a, b in combinations(as_given, 2))
        if (trial := min((miss(each), each) for each in trials))[0] >= best[0]:
            break
        best = trial
    # Two cameras fit each other's clips roughly even when exchanged, so they must fit as sound ones do.
    believable = SOUND_MISS * (1 if len(cameras) == 2 else 2)
    return best if best[0] < min(FAULT_EXPLAINS * first[0], believable) else first


def diagnose(
    tracks: Sequence[Track], cameras: Sequence[Camera], clips: Sequence[Clip], timings: Sequence[Floats]
) -> Diagnosis:
    """Find exchanged clips, wrong offsets and a knocked camera, from the performer's tracks.

    `timings` are the sets of offsets to choose among; the first wins unless another is plainly better.
    """
    tried = [(*_best_pairing(tracks, cameras, offsets), offsets) for offsets in timings]
    _, order, offsets = min(tried, key=lambda entry: entry[0] * (GIVEN_TIMING if entry is tried[0] else 1))
    cameras = [replace(cameras[index], size=clip.size) for index, clip in zip(order, clips, strict=True)]
    exchanged = [(view, index) for view, index in enumerate(order) if view != index]
    start = bundle_of(tracks, cameras, offsets)
    if start is None or _is_plainly_sound(start, clips):
        return Diagnosis(offsets, cameras, cameras, exchanged)
    bundle = adjust(_retimed(start, clips), [FreeParameters()] * len(cameras), 8)
    misses = _mean_misses(bundle)
    suspects = [int(view) for view in np.argsort(-misses)[:3] if misses[view] > SOUND_MISS]
    corrected = {
        view: adjust(
            start,
            timed([CAMERA_KNOCK if each == view else FreeParameters() for each in range(len(cameras))], clips),
            20,
        )
        for view in suspects
    }
    view, *others = sorted(corrected, key=lambda each: _miss(corrected[each])) or [-1]
    # If moving another camera does about as well, the calibration is only a little loose all round.
    is_plain = len(cameras) == 2 or all(_miss(corrected[view]) < STANDS_OUT * _miss(corrected[each]) for each in others)
    if corrected and is_plain and _miss(corrected[view]) < FAULT_EXPLAINS * _miss(bundle):
        moved = _degrees_moved(cameras[view], corrected[view].cameras[view], bundle)
        if moved > LEAST_TURN:
            return Diagnosis(corrected[view].offsets, cameras, corrected[view].cameras, exchanged, {view: moved})
    return Diagnosis(bundle.offsets, cameras, cameras, exchanged)


def _mean_misses(bundle: Bundle) -> Floats:
    count = len(bundle.cameras)
    return np.nanmean(np.c_[_misses(bundle).reshape(count, -1), np.zeros(count)], axis=1)


def _is_plainly_sound(whole: Bundle, clips: Sequence[Clip]) -> bool:
    """Whether a few steps on a few moments show no fault, nor anything near one. Most calibrations need no more."""
    start = bundle_of(whole.tracks, whole.cameras, whole.offsets, SCREENED_MOMENTS)
    if start is None:
        return False
    steady = adjust(start, [FreeParameters()] * len(clips), SCREENING_STEPS)
    if median_misses(steady, len(clips)).max() > LARGEST_SCREENED_MISS:
        return False
    freed = adjust(steady, timed([CAMERA_SLACK] * len(clips), clips), SCREENING_STEPS)
    is_suspect = _mean_misses(steady).max() > SCREENING_MARGIN * SOUND_MISS
    if is_suspect and SCREENING_MARGIN * _miss(freed) < FAULT_EXPLAINS * _miss(steady):
        return False
    assert freed.deviations is not None
    deviations = freed.deviations[:, OFFSET]
    # All the moments would fix the offsets better by the root of their greater weight.
    sure = SURE_RETIMING * deviations * np.sqrt(len(start.times) * start.share / (len(whole.times) * whole.share))
    least = np.maximum(sure, LEAST_RETIMING / max(clip.fps for clip in clips))
    return bool((np.abs(freed.offsets - start.offsets) + deviations < least).all())


def _retimed(start: Bundle, clips: Sequence[Clip]) -> Bundle:
    """The bundle with better offsets, if any. The cameras get some slack, or their errors would pass for lateness."""
    slack = [CAMERA_SLACK] * len(clips)
    steady = adjust(start, slack, 8)
    retimed = adjust(replace(start, structure=steady.structure), timed(slack, clips), 8)
    assert retimed.deviations is not None
    is_sure = np.abs(retimed.offsets - start.offsets) > SURE_RETIMING * retimed.deviations[:, OFFSET]
    if _miss(retimed) > RETIMING_EXPLAINS * _miss(steady):
        return start
    return replace(start, offsets=np.where(is_sure, retimed.offsets, start.offsets), structure=retimed.structure)


def _degrees_moved(before: Camera, after: Camera, bundle: Bundle) -> float:
    distance = np.median(length(bundle.structure.points - before.centre))
    turn = Rotation.from_matrix(after.rotation @ before.rotation.T).magnitude()
    return float(np.degrees(max(turn, length(after.centre - before.centre) / distance)))
