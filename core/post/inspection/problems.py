"""The spans of frames that most need checking, worst first."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import binary_closing

from ...base.arrays import Mask, runs, unit
from ...model.camera import cameras_at
from ...model.error_table import ErrorTable
from ...model.inspected import INDEX, JOINTS, LIMBS
from ...model.take import Take

PROBLEM_ERROR = 0.045  # metres of a joint's estimated error, from which it is listed
PROBLEM_ERROR_ALONE = 0.08  # the same in a take of one clip, all of whose depth is uncertain
UNSEEN_ERROR = 0.15  # metres that a joint with no estimate counts as, for ranking
SHORTEST_PROBLEM = 0.09  # seconds; a briefer one is not listed
JOINED_GAP = 0.1  # seconds between two spans of one joint, up to which they are listed as one
MOST_PROBLEMS = 50  # in the list, so that it stays short enough to work through


@dataclass(frozen=True)
class Problem:
    """A span of frames in which one joint is probably wrong, with the best place to see it from."""

    joint: str  # or "" for the whole performer
    first: int
    last: int
    frame: int  # the one to look at
    view: int  # the camera to look through
    error: float  # metres at its worst; -1 if it was not seen
    cause: str


def find_problems(table: ErrorTable, take: Take) -> list[Problem]:
    """The take's problems, ranked by how large and how long they are."""
    errors, absent = np.nan_to_num(table.errors, nan=UNSEEN_ERROR), ~table.seen.any(axis=(1, 2))
    ranked = [
        (UNSEEN_ERROR * 2 * (stop - start) ** 0.5, Problem("", start, stop - 1, start, 0, -1, "seen by no camera"))
        for start, stop in _spans(absent, take.fps)
    ]
    limit = PROBLEM_ERROR if len(take.clips) > 1 else PROBLEM_ERROR_ALONE
    for joint in (INDEX["head"], *LIMBS):  # hands and toes would only repeat their wrists and ankles
        for start, stop in _spans((errors[:, joint] > limit) & ~absent, take.fps):
            weight = float(np.linalg.norm(errors[start:stop, joint] - PROBLEM_ERROR / 2))
            ranked.append((weight, _problem(table, take, joint, start, stop)))
    return [problem for _, problem in sorted(ranked, key=lambda entry: -entry[0])[:MOST_PROBLEMS]]


def _spans(is_bad: Mask, fps: float) -> list[tuple[int, int]]:
    joined = is_bad | binary_closing(is_bad, np.ones(round(JOINED_GAP * fps) + 1, bool))
    return [(start, stop) for start, stop in runs(joined) if stop - start >= min(SHORTEST_PROBLEM * fps, len(is_bad))]


def _problem(table: ErrorTable, take: Take, joint: int, start: int, stop: int) -> Problem:
    errors = np.nan_to_num(table.errors[start:stop, joint], nan=UNSEEN_ERROR)
    worst = np.flatnonzero(errors == errors.max())
    frame = start + int(worst[len(worst) // 2])
    seen, place = table.seen[frame, joint], table.positions[frame, joint].astype(float)
    misses = np.nan_to_num(table.misses[frame, joint])
    cameras = cameras_at(take.cameras, frame / take.fps)
    shows = np.array([camera.sees(place) for camera in cameras])
    sights = unit(np.array([place - camera.centre for camera in cameras]))
    if seen.sum() < 2:  # depth is what is uncertain, and that shows from the side
        cause = "seen by one camera" if seen.any() else "seen by no camera"
        merit = 2 - np.abs(sights @ sights[seen].sum(axis=0)) + 0.1 * np.isfinite(table.misses[frame, joint])
    else:
        merit, off = 1 + misses * seen, np.flatnonzero(seen & (misses > PROBLEM_ERROR))
        cause = f"{take.clips[off[0]].name} disagrees" if len(off) == 1 else "the cameras disagree"
        cause = cause if len(off) else "poorly seen"
    error = float(errors.max()) if seen.any() else -1
    return Problem(JOINTS[joint].name, start, stop - 1, frame, int(np.argmax(merit * shows)), error, cause)
