"""A comparison in words."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.ndimage import binary_opening

from ...base.arrays import Floats, Mask, angle_between, dot, runs
from ...base.errors import name_frames
from ...model.limbs import WORDS
from .registering import Performed, Registration
from .table import NAMES

NOTICEABLE_DEGREES = 6.0  # of a bone's mean difference; the capture's own error is about half of it
NOTICEABLE_DEGREES_ALONE = 10.0  # the same for one camera, whose error is larger
UNRELATED_CORRELATION = 0.65  # of two movements; with less they are taken to be different ones
UNRELATED_DEGREES = 25.0  # the mean over all bones, beyond which they are too
LEAST_MOVEMENT = 0.05  # share of a bone; a performer who moves less is holding a pose
FRAME_SHARE = 0.2  # of the frames: a bone must be seen in so many to be ranked, and hidden in so many to be warned of
# Radians between the capture's bone and the one that was compared, with the seconds for which that is worth a word.
DEPTH_DISPUTES = ((np.radians(40), 0.3), (np.radians(15), 1.2))
EVEN_PACE = 0.1  # share by which a segment's pace may differ from the reference's without a mention


def is_unrelated(performed: Performed, found: Registration, degrees: Floats) -> bool:
    """Whether the performance is another movement altogether. Any warp finds like poses, but not like motion."""
    weights = performed.weights[..., None] ** 2

    def stirring(directions: Floats) -> Floats:
        moves = directions - (weights * directions).sum(axis=0) / weights.sum(axis=0).clip(1e-9)
        return np.sqrt(weights) * (moves - dot(moves, performed.sights)[..., None] * performed.sights)

    ours, theirs = stirring(performed.directions), stirring(found.expected)
    correlation = (ours * theirs).sum() / max(np.linalg.norm(ours) * np.linalg.norm(theirs), 1e-9)
    is_still = (ours**2).sum() < LEAST_MOVEMENT**2 * weights.sum()
    return bool(np.nanmean(degrees) > UNRELATED_DEGREES or (correlation < UNRELATED_CORRELATION and not is_still))


def ranking(degrees: Floats, seen: Mask, skipped: int = 0) -> list[dict[str, Any]]:
    """The bones that were seen often enough, worst first."""
    rows = [
        {
            "joint": name,
            "bone": words,
            "mean_deg": round(float(own[shown].mean()), 1),
            "worst_deg": round(float(own[shown].max()), 1),
            "worst_frame": int(np.where(shown, own, -1).argmax()) + skipped + 1,
        }
        for name, words, own, shown in zip(NAMES, WORDS, degrees.T, seen.T, strict=True)
        if shown.mean() >= FRAME_SHARE
    ]
    return sorted(rows, key=lambda row: -float(str(row["mean_deg"])))


def segments(found: Registration, fps: float, skipped: int = 0) -> list[dict[str, Any]]:
    """Each segment's first and last frame, counted from 1, and its pace as a share of the reference's."""
    ends = np.r_[found.boundaries[1:], len(found.times) - 1]
    return [
        {
            "first": int(a) + skipped + 1,
            "last": int(b) + skipped + 1,
            "pace": round(float(found.times[b] - found.times[a]) * fps / (b - a), 2),
        }
        for a, b in zip(found.boundaries, ends, strict=True)
        if b > a
    ]


def summary(ranked: list[dict[str, Any]], paces: list[dict[str, Any]], is_alone: bool) -> Iterator[str]:
    """Sentences on the bones and the segments that differ from the reference. `is_alone` is for one camera."""
    limit = NOTICEABLE_DEGREES_ALONE if is_alone else NOTICEABLE_DEGREES
    for row in (row for row in ranked if row["mean_deg"] > limit):
        worst = f"{row['worst_deg']:.0f} at frame {row['worst_frame']}"
        yield f"The {row['bone']} is {row['mean_deg']:.0f} degrees off on average, and {worst}."
    if close := [row for row in ranked if row["mean_deg"] <= limit]:
        which = "All bones that were seen" if len(close) == len(ranked) else "The other bones"
        yield f"{which} are within {limit:.0f} degrees on average, which is as close as can be measured."
    for each in (each for each in paces if abs(each["pace"] - 1) > EVEN_PACE):
        yield f"Frames {each['first']}-{each['last']} go at {each['pace']:.0%} of the reference's pace."


def bone_warnings(performed: Performed, found: Registration, clips: str, skipped: int = 0) -> Iterator[str]:
    """Warnings about bones that were hidden, or whose depth one camera leaves uncertain."""
    seen, apart = (
        each[:, : len(NAMES)] for each in (performed.seen, angle_between(performed.directions, found.directions))
    )
    for words, shown, angles in zip(WORDS, seen.T, apart.T, strict=True):
        is_disputed = np.zeros_like(shown)
        for angle, seconds in DEPTH_DISPUTES:
            is_disputed |= binary_opening(shown & (angles > angle), np.ones(round(seconds * performed.fps) + 1))
        if shown.mean() < 1 - FRAME_SHARE:
            hidden = name_frames(runs(~shown), skipped)
            yield f"The {words} is hidden in {clips} in {hidden}, so it is not compared there."
        if spans := runs(is_disputed):
            yield (
                f"The {words} may point the wrong way in depth in {name_frames(spans, skipped)}; going by {clips}, "
                "it could also point as the reference's does, so film from the side to be sure."
            )
