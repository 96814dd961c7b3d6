"""Solving a few frames again, from the pose that the rig has, and blending them into the rest."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Mask, Points, length, unit
from ..calibration.footfalls import Z, is_z
from ..calibration.up import up_of
from ..evidence.contacts.feet import without_raised_ends
from ..evidence.contacts.floor import Floor
from ..evidence.contacts.levels import floor_under
from ..evidence.contacts.sight import Sight
from ..evidence.pins.correcting import Corrected
from ..evidence.pins.depth import with_held_depths
from ..evidence.placed import PlacedSites
from ..model.camera import Camera
from ..model.joints import JOINTS
from ..model.keypoint_sets import HIPS, SHOULDERS, KeypointSet
from ..model.keypoints import Keypoints
from ..model.motion import Motion, to_matrices
from ..post.toes import TOES, with_bent_toes
from ..solve.anatomy import keypoint_sites
from ..solve.dofs import BONES
from ..solve.fit import Fit
from ..solve.initial_pose import initial_pose
from ..solve.kinematics import State, paths
from ..solve.sampling import solvable, steadied, stride_of
from .terms import FEWEST_FOR_CONTACTS, Evidence, solve, solve_with_contacts

FADE_SECONDS = 0.2  # seconds at either end of a span over which it fades into the keys round it
ASTRAY = 0.05  # metres between a key and the evidence, beyond which its frame is solved again with the pin's
PULL_SIGMA = 0.03  # metres: the deviation with which astray joints are drawn to the evidence, before the robust solve
KEPT_SIGMA = 0.004  # metres by which a joint that a correction is not about may leave its keys
PULL_CONVERGED = 0.1  # share of the cost, for the solve that only draws the keys near the evidence
ROUGH_CONVERGED = 0.02  # share of the cost, for the solve that only shows the contacts to the last one
FIX_CONVERGED = 0.005  # share of the cost; the keys are nearly right, and somebody is waiting


@dataclass(frozen=True)
class Kept:
    """What a fix takes from the keys, and not from the evidence. Indexing it picks frames."""

    sites: Mask  # (frames, keypoints) that stay where they are
    poses: Mask  # (frames,) in which a drag moves its joint on from the keyed pose

    def __getitem__(self, frames: slice) -> "Kept":
        return Kept(self.sites[frames], self.poses[frames])


def _quiet(_: float) -> None:
    pass


def _targets(evidence: Corrected, fps: float) -> Points:
    return steadied(evidence.keypoints.points, evidence.keypoints.found, fps)


def margin(fps: float) -> int:
    """The frames at either end of a span over which it is faded in."""
    return max(round(FADE_SECONDS * fps), 1)


def fit_of(motion: Motion) -> Fit:
    """The solver's nearest to any motion, with no evidence yet."""
    state = State.of(motion.skeleton, motion.root, to_matrices(motion.quaternions[:, BONES]))
    return Fit(motion.skeleton, state, motion.fps, np.ones(len(state), bool))


def keyed_points(motion: Motion, keypoint_set: KeypointSet) -> Points:
    """Where a motion has the keypoints of a set."""
    return paths(motion.skeleton, fit_of(motion).state, keypoint_sites(motion.skeleton, keypoint_set))


def keyed_floor(motion: Motion, keypoints: Keypoints, cameras: Sequence[Camera]) -> Floor | None:
    """The floor under a whole take's motion. A few frames might show only a jump or a step, and take that for it."""
    solved = solvable(keypoints.found, motion.fps)
    if solved.sum() < FEWEST_FOR_CONTACTS:
        return None
    fit, up = replace(fit_of(motion), solved=solved), up_of(motion, solved, cameras).direction
    return floor_under(fit, Sight.of(fit, keypoints, cameras), Z if is_z(up) else up)


def solve_span(motion: Motion, evidence: Evidence, kept: Kept) -> Motion:
    """The motion of a few frames, solved again from its own pose. The evidence starts at its first frame."""
    corrected, cameras = evidence.corrected, evidence.cameras
    solved = solvable(corrected.keypoints.found | corrected.pinned.any(axis=1), motion.fps)
    if not solved.any():
        return motion
    fit = replace(fit_of(motion), solved=solved, converged=ROUGH_CONVERGED)
    fit = _drawn_near(fit, corrected, cameras) if corrected.keypoints.found.any() else fit
    evidence = evidence.with_flow(evidence.flow, fit)
    evidence = replace(evidence, keys=_on_keys(motion, corrected.keypoints.keypoint_set, kept.sites))
    fit = solve_with_contacts(replace(solve(fit, evidence, _quiet), converged=FIX_CONVERGED), evidence, _quiet)
    _put(fit.state, fit_of(motion).state, kept.poses)
    fit = with_held_depths(fit, corrected.drags, corrected.keypoints, cameras, _quiet)
    new = with_bent_toes(without_raised_ends(fit.motion(), corrected.keypoints, edits=corrected.contact_edits))
    others = np.setdiff1d(range(len(JOINTS)), [*BONES, *np.ravel(TOES)])
    new.quaternions[:, others] = motion.quaternions[:, others]
    return blended(motion, new, solved.astype(float))


def _on_keys(motion: Motion, keypoint_set: KeypointSet, kept: Mask) -> PlacedSites | None:
    sites, sigma = keypoint_sites(motion.skeleton, keypoint_set), np.where(kept, KEPT_SIGMA, np.inf)
    return PlacedSites(sites, keyed_points(motion, keypoint_set), sigma) if kept.any() else None


def _put(state: State, other: State, frames: Mask) -> None:
    for ours, theirs in zip(vars(state).values(), vars(other).values(), strict=True):
        ours[frames] = theirs[frames]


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
        _put(state, initial_pose(fit.skeleton, targets), turned)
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
