"""The warnings of a capture by volume or by markers."""

from collections.abc import Iterator

import numpy as np

from ...base.arrays import Floats, Mask, length, runs
from ...model.take import Take
from .smoothing import ParticleTrack

POOR_COST = 2.5  # of the filter's cost above the usual, at which a frame is named
UNCLEAR_FRONT = 0.5  # of the filter's cost, by which the back must fit worse than the front
SHORTEST_STRETCH = 0.2  # seconds; a briefer track is nobody, and a briefer poor fit is not worth a warning
MERGING_DISTANCE = 1.0  # metres between two people, under which their silhouettes merge in most views
MOST_FAILED = 0.1  # share of the frames in which a view's mask may fail before a warning names it


def about_views(take: Take, failures: Mask) -> Iterator[str]:
    """A warning for each view whose masks were often left out. `failures` is (frames, cameras)."""
    for clip, failed in zip(take.clips, failures.T, strict=True):
        if failed.mean() > MOST_FAILED:
            yield (
                f"The silhouettes in {clip.label} do not fit the others in {take.name_frames(runs(failed))}, and were "
                "left out there; check its plate, its sync and its calibration."
            )


def about_nearness(take: Take, places: Floats, captured: list[int]) -> Iterator[str]:
    """A warning if any of the `captured` people comes close to somebody else."""
    is_near = (length(places[captured, None] - places) < MERGING_DISTANCE).sum(axis=1).max(axis=0) > 1
    if is_near.any():
        yield (
            f"People come close in {take.labels} in {take.name_frames(runs(is_near))}, where "
            "silhouettes mix up their limbs; capture with keypoints if you can."
        )


def about_track(take: Take, track: ParticleTrack) -> Iterator[str]:
    """Warnings about frames that fit badly, and about a front that is hard to tell from the back."""
    clips = take.labels
    is_poor = np.convolve(track.costs > POOR_COST, np.ones(3))[1:-1] > 0
    if poor := [
        (start, stop) for start, stop in runs(is_poor) if stop - start >= min(SHORTEST_STRETCH * take.fps, len(is_poor))
    ]:
        yield f"The body fits {clips} badly in {take.name_frames(poor)}; look those frames over."
    if track.margin < UNCLEAR_FRONT:
        yield f"Front and back are hard to tell apart in {clips}; check that the rig faces as the performer does."
