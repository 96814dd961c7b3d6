"""Matching that checks itself, and retries its failures with one change at a time (Carsky's ladder)."""

from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Indices, Mask, Pixels
from .correlation import search
from .lsm import Constraints, Matches, Quality, core, cut_templates, match
from .patches import Grey, Shapes, bell, upright

RETRY_MISMATCH = 0.6  # share of the usual mismatch that a retry may have, since each is another chance of a false match
SEARCH_PULL = 0.02  # the correlation by which a far peak must beat one at the guess; it stops sliding along edges


@dataclass(frozen=True)
class MatchingProblem:
    """Points of one image to be found in another."""

    source: Grey
    points: Pixels
    target: Grey
    guesses: Pixels
    shapes: Shapes  # guessed, from the source's pixels to the target's
    along: Pixels | None = None  # the epipolar lines' directions, if the guesses must stay on them

    def __getitem__(self, rows: Indices) -> "MatchingProblem":
        along = None if self.along is None else self.along[rows]
        return MatchingProblem(
            self.source, self.points[rows], self.target, self.guesses[rows], self.shapes[rows], along
        )

    def searched(self, side: int, radius: int) -> "MatchingProblem":
        """The problem with each guess moved to the best correlation within `radius`."""
        templates = core(cut_templates(self.source, self.points, upright(len(self.points)), side))
        found = search(templates, self.target, self.guesses, self.shapes, radius, bell(side), pull=SEARCH_PULL)[0]
        if self.along is not None:
            found = self.guesses + self.along * ((found - self.guesses) * self.along).sum(axis=1, keepdims=True)
        return replace(self, guesses=found)


@dataclass(frozen=True)
class Matcher:
    """Least squares matching with retries: other patch sizes, a frozen shape, and then a new guess."""

    side: int = 19
    quality: Quality = Quality()  # noqa: RUF009 (it is frozen)
    shape_sigma: float = np.inf
    size_steps: int = 2  # how often a patch may grow, or shrink
    new_guess_radius: int = 8  # 0 leaves out the last rung

    def once(self, problem: MatchingProblem, side: int | None = None, frozen: Mask | None = None) -> Matches:
        """Match every point once, with no retry. `frozen` marks the unknowns of shape that keep their guess."""
        side = side or self.side
        templates = cut_templates(problem.source, problem.points, upright(len(problem.points)), side)
        constraints = Constraints(bell(side), frozen, problem.along, self.shape_sigma)
        return match(templates, problem.target, problem.guesses, problem.shapes, constraints)

    def __call__(self, problem: MatchingProblem) -> tuple[Matches, Mask]:
        """The best match that was found for each point, and whether it is acceptable."""
        matches = self._adjusted(problem)
        failed = np.flatnonzero(~matches.passes(self.quality))
        if len(failed) and self.new_guess_radius:
            again = self._adjusted(problem[failed].searched(self.side, self.new_guess_radius))
            matches.adopt(failed, again, again.passes(self.quality.stricter(RETRY_MISMATCH)))
        return matches, matches.passes(self.quality)

    def _adjusted(self, problem: MatchingProblem) -> Matches:
        matches = self.once(problem)
        self._vary_size(problem, matches, np.arange(len(problem.points)), None)
        rows = np.flatnonzero(~matches.passes(self.quality) & matches.undeterminable.any(axis=1))
        if len(rows):
            frozen = matches.undeterminable.copy()
            again = self.once(problem[rows], frozen=frozen[rows])
            matches.adopt(rows, again, again.passes(self.quality))
            self._vary_size(problem, matches, rows, frozen)
        return matches

    def _vary_size(self, problem: MatchingProblem, matches: Matches, candidates: Indices, frozen: Mask | None) -> None:
        """Larger patches have more signal, smaller ones are flatter. Go on in a direction while it helps."""
        step = 2 * max(self.side // 6, 1)
        for direction in (step, -step):
            rows = candidates[~matches.passes(self.quality)[candidates]]
            best = self._shortfall(matches)[rows]
            for side in range(self.side + direction, self.side + direction * (self.size_steps + 1), direction):
                if not len(rows) or side < 5:
                    break
                again = self.once(problem[rows], side, None if frozen is None else frozen[rows])
                # The fewer its pixels, the more easily a patch matches by chance.
                quality = self.quality.stricter(1 if direction > 0 else RETRY_MISMATCH * (side / self.side) ** 2)
                passed, shortfall = again.passes(quality), self._shortfall(again)
                matches.adopt(rows, again, passed)
                improving = ~passed & (shortfall < best)
                rows, best = rows[improving], shortfall[improving]

    def _shortfall(self, matches: Matches) -> Pixels:
        """How many times over its limit the worst quality figure is."""
        quality = self.quality
        mismatch = (1 - matches.correlation) / (1 - quality.correlation)
        return np.max([mismatch, matches.sigma0 / quality.sigma0, matches.sigma_shift / quality.sigma_shift], axis=0)
