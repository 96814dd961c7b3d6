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

NOTICEABLE, NOTICEABLE_ALONE = 6.0, 10.0  # degrees; the capture's own error is about half of it
UNRELATED, GROSS = 0.65, 25.0  # the correlation of two movements, and the mean degrees between them
STIRRING = 0.05  # of a bone: a performer who moves less is holding a pose
OFTEN = 0.2  # of the frames
# Radians between the capture's bone and the one that was compared, with the seconds for which that is worth a word.
DISPUTES = ((np.radians(40), 0.3), (np.radians(15), 1.2))
EVEN_PACE = 0.1


def is_unrelated(performed: Performed, found: Registration, degrees: Floats) -> bool:
    """Any warp finds poses that are somewhat alike, but they do not move alike."""
    weights = performed.weights[..., None] ** 2

    def stirring(directions: Floats) -> Floats:
        moves = directions - (weights * directions).sum(axis=0) / weights.sum(axis=0).clip(1e-9)
        return np.sqrt(weights) * (moves - dot(moves, performed.sights)[..., None] * performed.sights)

    ours, theirs = stirring(performed.directions), stirring(found.expected)
    correlation = (ours * theirs).sum() / max(np.linalg.norm(ours) * np.linalg.norm(theirs), 1e-9)
    is_still = (ours**2).sum() < STIRRING**2 * weights.sum()
    return bool(np.nanmean(degrees) > GROSS or (correlation < UNRELATED and not is_still))


def ranking(degrees: Floats, seen: Mask) -> list[dict[str, Any]]:
    """The bones that were seen often enough, worst first."""
    rows = [
        {
            "joint": name,
            "bone": words,
            "mean_deg": round(float(own[shown].mean()), 1),
            "worst_deg": round(float(own[shown].max()), 1),
            "worst_frame": int(np.where(shown, own, -1).argmax()) + 1,
        }
        for name, words, own, shown in zip(NAMES, WORDS, degrees.T, seen.T, strict=True)
        if shown.mean() >= OFTEN
    ]
    return sorted(rows, key=lambda row: -float(str(row["mean_deg"])))


def segments(found: Registration, fps: float) -> list[dict[str, Any]]:
    ends = np.r_[found.boundaries[1:], len(found.times) - 1]
    return [
        {
            "first": int(a) + 1,
            "last": int(b) + 1,
            "pace": round(float(found.times[b] - found.times[a]) * fps / (b - a), 2),
        }
        for a, b in zip(found.boundaries, ends, strict=True)
        if b > a
    ]


def summary(ranked: list[dict[str, Any]], paces: list[dict[str, Any]], is_alone: bool) -> Iterator[str]:
    limit = NOTICEABLE_ALONE if is_alone else NOTICEABLE
    for row in (row for row in ranked if row["mean_deg"] > limit):
        worst = f"{row['worst_deg']:.0f} at frame {row['worst_frame']}"
        yield f"The {row['bone']} is {row['mean_deg']:.0f} degrees off on average, and {worst}."
    if close := [row for row in ranked if row["mean_deg"] <= limit]:
        which = "All bones that were seen" if len(close) == len(ranked) else "The other bones"
        yield f"{which} are within {limit:.0f} degrees on average, which is as near as can be told."
    for each in (each for each in paces if abs(each["pace"] - 1) > EVEN_PACE):
        yield f"Frames {each['first']}-{each['last']} go at {each['pace']:.0%} of the reference's pace."


def doubts(performed: Performed, found: Registration, clips: str) -> Iterator[str]:
    seen, apart = (
        each[:, : len(NAMES)] for each in (performed.seen, angle_between(performed.directions, found.directions))
    )
    for words, shown, angles in zip(WORDS, seen.T, apart.T, strict=True):
        is_disputed = np.zeros_like(shown)
        for angle, seconds in DISPUTES:
            is_disputed |= binary_opening(shown & (angles > angle), np.ones(round(seconds * performed.fps) + 1))
        if shown.mean() < 1 - OFTEN:
            yield f"The {words} is hidden in {clips} in {name_frames(runs(~shown))}, and is not judged there."
        if spans := runs(is_disputed):
            yield (
                f"The {words} may point the wrong way in depth in {name_frames(spans)}; {clips} fits the reference's "
                "way too, so film from the side to be sure."
            )
