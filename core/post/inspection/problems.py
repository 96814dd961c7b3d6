"""The spans that are worth a look, worst first."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import binary_closing

from ...base.arrays import Mask, runs, unit
from ...model.error_table import ErrorTable
from ...model.inspected import INDEX, JOINTS, LIMBS
from ...model.take import Take

DOUBTFUL, DOUBTFUL_ALONE = 0.045, 0.08  # metres; and in a take of one clip, all of whose depth is in doubt
UNSEEN = 0.15  # metres, for ranking a joint that has no figure
SHORTEST, LONGEST_GAP = 0.09, 0.1  # seconds
MOST = 50


@dataclass(frozen=True)
class Problem:
    joint: str  # or "" for the whole performer
    first: int
    last: int
    frame: int  # the one to look at
    view: int  # the camera to look through
    error: float  # metres at its worst; -1 if it was not seen
    cause: str


def find_problems(table: ErrorTable, take: Take) -> list[Problem]:
    errors, absent = np.nan_to_num(table.errors, nan=UNSEEN), ~table.seen.any(axis=(1, 2))
    ranked = [
        (UNSEEN * 2 * (stop - start) ** 0.5, Problem("", start, stop - 1, start, 0, -1, "seen by no camera"))
        for start, stop in _spans(absent, take.fps)
    ]
    limit = DOUBTFUL if len(take.clips) > 1 else DOUBTFUL_ALONE
    for joint in (INDEX["head"], *LIMBS):  # hands and toes would only repeat their wrists and ankles
        for start, stop in _spans((errors[:, joint] > limit) & ~absent, take.fps):
            weight = float(np.linalg.norm(errors[start:stop, joint] - DOUBTFUL / 2))
            ranked.append((weight, _problem(table, take, joint, start, stop)))
    return [problem for _, problem in sorted(ranked, key=lambda entry: -entry[0])[:MOST]]


def _spans(doubtful: Mask, fps: float) -> list[tuple[int, int]]:
    joined = doubtful | binary_closing(doubtful, np.ones(round(LONGEST_GAP * fps) + 1, bool))
    return [(start, stop) for start, stop in runs(joined) if stop - start >= min(SHORTEST * fps, len(doubtful))]


def _problem(table: ErrorTable, take: Take, joint: int, start: int, stop: int) -> Problem:
    errors = np.nan_to_num(table.errors[start:stop, joint], nan=UNSEEN)
    worst = np.flatnonzero(errors == errors.max())
    frame = start + int(worst[len(worst) // 2])
    seen, place = table.seen[frame, joint], table.positions[frame, joint].astype(float)
    misses = np.nan_to_num(table.misses[frame, joint])
    shows = np.array([camera.sees(place) for camera in take.cameras])
    sights = unit(np.array([place - camera.centre for camera in take.cameras]))
    if seen.sum() < 2:  # depth is what is in doubt, and that shows from the side
        cause = "seen by one camera" if seen.any() else "seen by no camera"
        merit = 2 - np.abs(sights @ sights[seen].sum(axis=0)) + 0.1 * np.isfinite(table.misses[frame, joint])
    else:
        merit, off = 1 + misses * seen, np.flatnonzero(seen & (misses > DOUBTFUL))
        cause = f"{take.clips[off[0]].name} disagrees" if len(off) == 1 else "the cameras disagree"
        cause = cause if len(off) else "poorly seen"
    error = float(errors.max()) if seen.any() else -1
    return Problem(JOINTS[joint].name, start, stop - 1, frame, int(np.argmax(merit * shows)), error, cause)
