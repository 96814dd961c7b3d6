"""How near one motion is to another, by Canton's measures of pose and the CLEAR measures of tracking.

A motion here is (frames, 4, 3, 3): the left and right arm and leg, each by its three joints. NaN is absence.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import ndtri

from ..base.arrays import Floats, Points, angle_between, frame_along, length, transposed
from ..base.rotations import fit_similarity
from ..model.limbs import pelvis_of

MATCH_RADIUS = 0.1  # metres within which a joint is matched: Canton's epsilon
SAME_PERSON_DISTANCE = 0.5  # metres across the floor within which a track is matched
FEWEST_MATCHED = 0.5  # share of the joints that a chosen radius must take in; any handful of errors looks Gaussian


@dataclass(frozen=True)
class PoseScore:
    """How near one motion's joints are to another's. Figures that need a matched joint are None if there is none."""

    mean_mm: float
    deviation_mm: float  # of the frames' means
    radius_mm: float
    mmta_pct: float
    mmtp_mm: float | None
    angle_deg: float | None  # of shoulders, elbows, hips and knees
    angle_deviation_deg: float | None
    bone_deg: float  # between the bones' directions in the world


@dataclass(frozen=True)
class TrackScore:
    """How well people's places were tracked, by the CLEAR measures: accuracy (MOTA) and precision (MOTP)."""

    mota_pct: float
    motp_mm: float | None
    misses: int
    false_positives: int
    swaps: int


def aligned(ours: Points, theirs: Points, each_frame: bool) -> Points:
    """`ours` moved, turned and scaled onto `theirs`."""
    shape = (len(ours), -1, 3) if each_frame else (-1, 3)
    return fit_similarity(ours.reshape(shape), theirs.reshape(shape)).reshape(ours.shape)


def gaussian_radius(errors: Floats) -> float:
    """The cut that leaves the most Gaussian errors, by the straightness of their Q-Q plot."""
    ranked = np.quantile(errors, np.linspace(0, 1, 1000))
    counts = np.linspace(FEWEST_MATCHED, 1, 51) * len(ranked)

    def straightness(count: int) -> float:
        expected = ndtri((np.arange(count) + 0.5) / count)
        return float(np.corrcoef(ranked[:count], expected)[0, 1]) if np.ptp(ranked[:count]) > 1e-6 else 0.0

    return float(ranked[max(counts.astype(int)[::-1], key=straightness) - 1])


def score_poses(ours: Points, theirs: Points, radius: float | None = MATCH_RADIUS) -> PoseScore:
    """Score one motion's joints against another's. Without a `radius`, one is chosen from the errors."""
    errors = length(ours - theirs)
    radius = radius or gaussian_radius(errors)
    matched, by_frame = errors <= radius, errors.mean(axis=(1, 2))
    adjoined = np.stack([matched[..., :2].all(axis=-1), matched.all(axis=-1)], axis=-1)
    angles = np.degrees(_joint_angle_errors(ours, theirs))[adjoined]
    return PoseScore(
        mean_mm=1000 * float(by_frame.mean()),
        deviation_mm=1000 * float(by_frame.std()),
        radius_mm=1000 * radius,
        mmta_pct=100 * float(matched.mean()),
        mmtp_mm=1000 * float(errors[matched].mean()) if matched.any() else None,
        angle_deg=float(angles.mean()) if len(angles) else None,
        angle_deviation_deg=float(angles.std()) if len(angles) else None,
        bone_deg=float(np.degrees(angle_between(np.diff(ours, axis=2), np.diff(theirs, axis=2))).mean()),
    )


def _joint_angle_errors(ours: Points, theirs: Points) -> Floats:
    """The errors (frames, 4, 2) of each limb's swing from the trunk and of its bend, from positions alone."""
    swings, bends = [], []
    for joints in (ours, theirs):
        tops, bones = joints[:, :, 0], np.diff(joints, axis=2)
        spine, across = tops[:, :2].mean(axis=1) - tops[:, 2:].mean(axis=1), tops[:, ::2] - tops[:, 1::2]
        girdles = frame_along(np.broadcast_to(spine[:, None], across.shape), across).repeat(2, axis=1)
        swings.append((transposed(girdles) @ bones[:, :, 0, :, None])[..., 0])
        bends.append(angle_between(bones[:, :, 0], bones[:, :, 1]))
    return np.stack([angle_between(*swings), np.abs(bends[0] - bends[1])], axis=-1)


def score_tracks(ours: Points, theirs: Points) -> TrackScore:
    """Score tracked places (people, frames, 3) against true ones. A pair stays matched while it stays near."""
    partners, errors, swaps = dict[int, int](), list[float](), 0
    for distances in length((theirs[:, None] - ours)[..., :2]).transpose(2, 0, 1):
        costs = np.where(distances <= SAME_PERSON_DISTANCE, distances, np.inf)
        preferred = costs.clip(max=1e6)
        preferred[list(partners), list(partners.values())] -= 2 * SAME_PERSON_DISTANCE
        for person, track in zip(*linear_sum_assignment(preferred), strict=True):
            if np.isfinite(costs[person, track]):
                swaps += partners.get(person, track) != track
                partners[person] = track
                errors.append(costs[person, track])
    present, claimed = (int(np.isfinite(each[..., 0]).sum()) for each in (theirs, ours))
    misses, false = present - len(errors), claimed - len(errors)
    precision = 1000 * float(np.mean(errors)) if errors else None
    return TrackScore(100 * (1 - (misses + false + swaps) / present), precision, misses, false, int(swaps))


def score_motions(
    ours: Points, theirs: Points, radius: float | None, alignment: str = "NONE"
) -> tuple[PoseScore, TrackScore] | None:
    """Score several people's motions, each against the nearest of `theirs`; None if they share no frame.

    Both arrays have the people first. `alignment` is NONE, WHOLE or FRAME.
    """
    apart = length(pelvis_of(ours)[:, None] - pelvis_of(theirs))
    shared, ours = np.isfinite(apart), ours.copy()
    costs = np.where(shared.any(axis=2), np.nansum(apart, axis=2) / shared.sum(axis=2).clip(1), 1e6)
    mine, yours = linear_sum_assignment(costs)
    rows, frames = np.nonzero(shared[mine, yours])
    if not len(rows):
        return None
    reference = theirs[yours[rows], frames]
    if alignment != "NONE":
        ours[mine[rows], frames] = aligned(ours[mine[rows], frames], reference, alignment == "FRAME")
    return score_poses(ours[mine[rows], frames], reference, radius), score_tracks(pelvis_of(ours), pelvis_of(theirs))
