"""Solving a few frames again, from the pose that the rig has, and blending them into the rest."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_dilation, binary_propagation

from ..base.arrays import Mask, Points, length, unit
from ..evidence.contacts.feet import without_raised_ends
from ..evidence.pins.correcting import Corrected
from ..evidence.placed import PlacedSites
from ..model.camera import Camera
from ..model.corrections import Correction
from ..model.inspected import INDEX, KEYPOINTS
from ..model.joints import JOINTS
from ..model.keypoint_sets import HIPS, SHOULDERS
from ..model.motion import Motion, to_matrices
from ..post.toes import TOES, with_bent_toes
from ..solve.anatomy import keypoint_sites
from ..solve.dofs import BONES
from ..solve.fit import Fit
from ..solve.initial_pose import initial_pose
from ..solve.kinematics import State, paths
from ..solve.sampling import solvable, steadied, stride_of
from .terms import Evidence, solve, solve_with_contacts

FADE_SECONDS = 0.2  # seconds at either end of a span over which it fades into the keys round it
ASTRAY = 0.05  # metres between a key and the evidence, beyond which its frame is solved again with the pin's
PULL_SIGMA = 0.03  # metres: the deviation with which astray joints are drawn to the evidence, before the robust solve
PULL_CONVERGED = 0.1  # share of the cost, for the solve that only draws the keys near the evidence
FIX_CONVERGED = 0.005  # share of the cost; the keys are nearly right, and somebody is waiting


def _quiet(_: float) -> None:
    pass


def _targets(evidence: Corrected, fps: float) -> Points:
    return steadied(evidence.keypoints.points, evidence.keypoints.found, fps)


def affected(motion: Motion, evidence: Corrected, changed: list[Correction], first: int) -> Mask:
    """The frames to solve again: the changed corrections' own, and as far on as a pin reaches or its joint is off."""
    mask = np.zeros(len(motion.root), bool)
    off = np.zeros((len(mask), len(KEYPOINTS)), bool)
    if evidence.keypoints.found.any():
        keyed = paths(
            motion.skeleton, fit_of(motion).state, keypoint_sites(motion.skeleton, evidence.keypoints.keypoint_set)
        )
        off = (length(keyed - _targets(evidence, motion.fps)) > ASTRAY)[:, KEYPOINTS]
    for each in (each for each in changed if each.hand is None):
        own = np.zeros_like(mask)
        own[each.rows(first)] = True
        if each.kind == "pin":
            joint = INDEX[each.part]
            own = binary_propagation(own, mask=binary_dilation(own | off[:, joint] | evidence.pinned[:, joint]))
        mask |= own
    return binary_dilation(mask, iterations=margin(motion.fps))


def margin(fps: float) -> int:
    """The frames at either end of a span over which it is faded in."""
    return max(round(FADE_SECONDS * fps), 1)


def fit_of(motion: Motion) -> Fit:
    """The solver's nearest to any motion, with no evidence yet."""
    state = State.of(motion.skeleton, motion.root, to_matrices(motion.quaternions[:, BONES]))
    return Fit(motion.skeleton, state, motion.fps, np.ones(len(state), bool))


def solve_span(motion: Motion, evidence: Evidence) -> Motion:
    """The motion of a few frames, solved again from its own pose. The evidence starts at its first frame."""
    corrected, cameras = evidence.corrected, evidence.cameras
    solved = solvable(corrected.keypoints.found | corrected.pinned.any(axis=1), motion.fps)
    if not solved.any():
        return motion
    fit = replace(fit_of(motion), solved=solved, converged=FIX_CONVERGED)
    fit = _drawn_near(fit, corrected, cameras) if corrected.keypoints.found.any() else fit
    evidence = evidence.with_flow(evidence.flow, fit)
    fit = solve_with_contacts(solve(fit, evidence, _quiet), evidence, _quiet)
    new = with_bent_toes(without_raised_ends(fit.motion(), corrected.keypoints))
    kept = np.setdiff1d(range(len(JOINTS)), [*BONES, *np.ravel(TOES)])
    new.quaternions[:, kept] = motion.quaternions[:, kept]
    return blended(motion, new, solved.astype(float))


def _drawn_near(fit: Fit, evidence: Corrected, cameras: Sequence[Camera]) -> Fit:
    """The robust terms would take evidence that is far from the keys for a mistake."""
    sites, targets, state = (
        keypoint_sites(fit.skeleton, evidence.keypoints.keypoint_set),
        _targets(evidence, fit.fps),
        fit.state,
    )
    keyed = paths(fit.skeleton, state, sites)
    across = [
        unit((p[:, HIPS] + p[:, SHOULDERS])[:, 0] - (p[:, HIPS] + p[:, SHOULDERS])[:, 1]) for p in (keyed, targets)
    ]
    if (turned := (across[0] * across[1]).sum(axis=1) < 0).any():  # no small steps lead through half a turn
        for ours, guessed in zip(vars(state).values(), vars(initial_pose(fit.skeleton, targets)).values(), strict=True):
            ours[turned] = guessed[turned]
    known = (evidence.keypoints.confidence > 0).sum(axis=1) >= 2 - evidence.keypoints.alone[:, None]
    if not (length(keyed - targets) > 2 * ASTRAY)[known].any() and not evidence.pinned.any():
        return fit
    pull = PlacedSites(
        sites, targets, np.where(known, PULL_SIGMA / np.sqrt(stride_of(evidence.keypoints.found)), np.inf)
    )
    rough = replace(fit, evidence=(*evidence.pin_terms(fit.skeleton, cameras, fit.fps), pull), converged=PULL_CONVERGED)
    return replace(fit, state=rough.solved_again(_quiet).state)


def blended(old: Motion, new: Motion, share: Points) -> Motion:
    """The old motion, moved towards the new by each frame's `share`."""
    signs = np.where((old.quaternions * new.quaternions).sum(axis=-1, keepdims=True) < 0, -1, 1)
    return replace(
        old,
        root=old.root + share[:, None] * (new.root - old.root),
        quaternions=unit(old.quaternions + share[:, None, None] * (signs * new.quaternions - old.quaternions)),
        contacts=np.where(share[:, None] > 0.99, new.contacts, old.contacts),
        body_contacts=np.where(share[:, None] > 0.99, new.body_contacts, old.body_contacts),
    )
