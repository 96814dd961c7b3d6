"""A skeleton's motion on its way through the solver, with the evidence that has shaped it so far."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Floats, Mask, fill_gaps, pieces, runs
from ..base.progress import Progress
from ..model.contacts import ALL_CONTACTS, CONTACTS
from ..model.joints import JOINTS
from ..model.motion import Motion, to_matrices, to_quaternions
from ..model.skeleton import Skeleton
from .dofs import BONES, LOWER, UPPER
from .kinematics import Pose, State
from .optimise import SOLVER_CONVERGED, optimise
from .priors import SMOOTH, priors
from .residuals import Term


@dataclass(frozen=True)
class Fit:
    """A solved state with the terms that it was solved from, so that more can be added."""

    skeleton: Skeleton
    state: State
    fps: float
    solved: Mask  # (frames,): the rest have no evidence, and are only filled in
    evidence: tuple[Term, ...] = ()
    acceleration: float = SMOOTH
    contacts: Mask | None = None  # (frames, ALL_CONTACTS)
    converged: float = SOLVER_CONVERGED

    def with_evidence(self, term: Term, progress: Progress) -> "Fit":
        """Solve again, with `term` beside the earlier ones."""
        return replace(self, evidence=(*self.evidence, term)).solved_again(progress)

    def solved_again(self, progress: Progress) -> "Fit":
        """The fit after optimising from its present state, with its evidence and the priors."""
        terms = [*self.evidence, *priors(self.skeleton, self.fps, self.acceleration)]
        state = optimise(self.skeleton, self.state, terms, runs(self.solved), progress, self.converged, self.fps)
        return replace(self, state=state)

    def in_pieces(self, measure: Callable[[Pose], Floats]) -> Floats:
        """What `measure` gives for every frame, in a take of any length."""
        return np.concatenate([measure(Pose(self.skeleton, self.state[piece])) for piece in pieces(len(self.state))])

    def motion(self) -> Motion:
        """The fit as a motion of the whole skeleton, with the unsolved frames filled in."""
        state = self._filled()
        quaternions = np.tile([1.0, 0, 0, 0], (len(state), len(JOINTS), 1))
        quaternions[:, BONES] = to_quaternions(replace(self, state=state).in_pieces(lambda pose: pose.turns))
        contacts = np.zeros((len(state), len(ALL_CONTACTS)), bool) if self.contacts is None else self.contacts
        return Motion(self.skeleton, self.fps, state.root, quaternions, *np.hsplit(contacts, [len(CONTACTS)]))

    def _filled(self) -> State:
        """Within the limits; gliding across the frames that were not solved, and holding the first and last pose."""
        headings = np.zeros((len(self.state), 4))
        headings[self.solved] = to_quaternions(self.state.heading[self.solved])
        root, headings, angles = (
            fill_gaps(part, self.solved) for part in (self.state.root, headings, self.state.angles)
        )
        return State(root, to_matrices(headings), angles.clip(LOWER, UPPER))
