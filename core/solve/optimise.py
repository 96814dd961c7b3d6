"""Levenberg-Marquardt over space and time, in overlapping windows so that memory stays flat."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol, Self, TypeVar

import numpy as np

from ..base.arrays import Floats
from ..base.progress import Progress
from ..base.threads import core_count, mapped_ahead
from ..model.skeleton import Skeleton
from .equations import Mapper, NormalEquations
from .kinematics import UNKNOWNS, Pose, State
from .residuals import Term, cost

WINDOW_FRAMES = 360  # solved at once; it bounds the memory of a long take
OVERLAP_FRAMES = 60  # that two windows share, since each is at its worst at its ends
OVERLAP_SECONDS = 0.5  # seconds; at high rates the windows grow, so that their ends still do not show
MOST_SOLVER_THREADS = 3  # for windows side by side, and as many for the parts of a step; a window takes about 0.15 GB
MOST_WINDOWS_SIDE_BY_SIDE = 12  # in a take; a longer one's evidence leaves no memory for more than one at a time
FEWEST_SHARED_FRAMES = 30  # in a window whose steps are shared among threads; in a shorter one that only costs time
MOST_SOLVER_STEPS = 30  # in one window; it bounds the time spent on one that does not converge
LARGEST_STEP = 0.35  # radians or metres; one badly linearised frame must not cost all the others their step
SOLVER_CONVERGED = 3e-4  # share of the cost; a step that gains less ends the solve


class Equations(Protocol):
    """Normal equations, the body's or a hand's."""

    def solve(self, damping: Floats | float) -> Floats:
        """Levenberg's step, (frames, unknowns)."""


class Movable(Protocol):
    """The unknowns of some frames, the body's or a hand's."""

    def moved(self, step: Floats) -> Self:
        """The state after a step of (frames, unknowns)."""


_State = TypeVar("_State", bound=Movable)


def optimise(
    skeleton: Skeleton,
    start: State,
    terms: Sequence[Term],
    spans: Sequence[tuple[int, int]],
    progress: Progress,
    converged: float = SOLVER_CONVERGED,
    fps: float = 0.0,
) -> State:
    """Improve `start` within each span of frames (start, stop), and leave the other frames as they are.

    Each window starts from `start`, and sums keep their order, so the number of cores does not change the result.
    """
    steps, wanted = np.zeros((len(start), UNKNOWNS)), list(windows(spans, fps))
    cores = min(core_count(), MOST_SOLVER_THREADS)
    at_once = cores if len(wanted) <= MOST_WINDOWS_SIDE_BY_SIDE else 1

    def solved(frames: slice) -> Floats:
        shares = cores > 1 and frames.stop - frames.start >= FEWEST_SHARED_FRAMES
        state = optimise_window(skeleton, start[frames], terms, frames, 0, converged, helpers.map if shares else map)
        return start[frames].step_to(state)

    with ThreadPoolExecutor(cores) as helpers, ThreadPoolExecutor(at_once) as pool:
        for (frames, share), step in zip(
            wanted, mapped_ahead(pool, solved, (frames for frames, _ in wanted)), strict=True
        ):
            steps[frames] += share * (step - steps[frames])
            progress(frames.stop / len(start))
    return start.moved(steps)


def windows(spans: Sequence[tuple[int, int]], fps: float) -> Iterator[tuple[slice, Floats | float]]:
    """The windows that cover the spans, each with the share that it has in its frames against those before it."""
    overlap = max(OVERLAP_FRAMES, round(OVERLAP_SECONDS * fps))
    window = max(WINDOW_FRAMES, 3 * overlap)
    for begin, end in spans:
        for first in range(begin, max(end - overlap, begin + 1), window - overlap):
            stop = min(first + window, end)
            # A window is at its worst at its ends, so the next one takes over in the middle of their overlap.
            share = np.clip(2 * np.arange(stop - first) / overlap - 0.5, 0, 1)[:, None] if first > begin else 1
            yield slice(first, stop), share


def optimise_window(
    skeleton: Skeleton,
    state: State,
    terms: Sequence[Term],
    frames: slice,
    held: int = 0,
    converged: float = SOLVER_CONVERGED,
    each: Mapper = map,
) -> State:
    """Improve a state that covers `frames` of the take, all at once. Its first `held` frames stay as they are."""

    def evaluate(state: State) -> tuple[float, Callable[[], Equations]]:
        pose = Pose(skeleton, state)
        residuals = list(each(lambda term: term.residuals(pose, frames), terms))
        return cost(residuals), lambda: NormalEquations(pose, residuals, each)

    return levenberg_marquardt(state, evaluate, converged, np.where(np.arange(len(state)) < held, 1e18, 1))


def levenberg_marquardt(
    state: _State,
    evaluate: Callable[[_State], tuple[float, Callable[[], Equations]]],
    converged: float,
    stiffness: Floats | float = 1.0,
) -> _State:
    """Descend from a state. `evaluate` gives a state's cost, and a function that makes its normal equations."""
    least, linearise = evaluate(state)
    equations, damping = linearise(), 1.0
    for _ in range(MOST_SOLVER_STEPS):
        step = equations.solve(damping * stiffness)
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / LARGEST_STEP, 1)
        trial = state.moved(step)
        reached, linearise = evaluate(trial)
        gain = least - reached
        if gain > 0:
            state, least = trial, least - gain
        if abs(gain) < converged * least:
            break
        if gain > 0:
            equations, damping = linearise(), max(damping / 3, 0.01)
        else:
            damping *= 10
    return state
