"""One motion after another: cut where they are most alike, matched at a planted foot, and blended."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ...base.arrays import Floats, Mask, runs, smoothstep
from ...base.rotations import between
from .animation import AnimatedRig, JointPaths, RigMotion, flat, is_face_weight, is_switch, on_floor
from .footskate import replanted

CUT_SECONDS = 1.2  # searched at the end of one motion and the start of the next: a whole stride of a walk
TRIM_COST = 0.06  # leg lengths of mismatch that it is worth to keep one more second of the motions
MOST_JOIN_SHIFT = 0.08  # leg lengths by which a planted foot may be moved; one that needs more stands elsewhere
OTHER_FLOOR = 0.05  # leg lengths; soles whose heights differ by more stand on different floors
UNLIKE_POSES = 0.25  # leg lengths between the joints, on average, beyond which a blend shows


@dataclass(frozen=True)
class Cut:
    """The frames of the two motions that become the middle of the blend."""

    leaving: int
    entering: int
    sole: int | None  # which of CONTACTS is planted in both
    mismatch: float  # leg lengths


def find_cut(features: list[Floats], contacts: list[Mask], half: int, fps: float) -> Cut:
    """The most alike frames that share a planted foot, and have `half` frames to spare on each side."""
    reach = round(CUT_SECONDS * fps)
    ours, theirs = (np.arange(half, len(each) - half) for each in features)
    ours, theirs = ours[-reach:], theirs[:reach]
    gaps = cdist(features[0][ours], features[1][theirs])
    shared = contacts[0][ours, None] & contacts[1][theirs]
    costs = gaps + TRIM_COST * (theirs - ours[:, None]) / fps
    if shared.any():
        costs[~shared.any(axis=2)] = np.inf
    row, column = np.unravel_index(costs.argmin(), costs.shape)
    sole = int(shared[row, column].argmax()) if shared.any() else None
    return Cut(int(ours[row]), int(theirs[column]), sole, float(gaps[row, column]))


def placement(rig: AnimatedRig, both: list[RigMotion], paths: list[JointPaths], cut: Cut, half: int) -> Floats:
    """The move that gives the second motion the heading of the first, and puts its planted foot on the first's."""
    frames, window = (cut.leaving, cut.entering), np.arange(-half, half + 1)
    ours, theirs = (each.headings[frame + window] for each, frame in zip(paths, frames, strict=True))
    turn = float(np.angle(np.exp(1j * (ours - theirs)).mean()))
    if cut.sole is None:
        here, there = (each.places[frame] for each, frame in zip(paths, frames, strict=True))
        return on_floor(here - there * np.exp(1j * turn), turn)
    here, there = (rig.sole_paths(each.moves)[frame, cut.sole] for each, frame in zip(both, frames, strict=True))
    move = on_floor(flat(here) - flat(there) * np.exp(1j * turn), turn)
    move[2, 3] = (here[2] - there[2]) * (abs(here[2] - there[2]) > OTHER_FLOOR * rig.leg)
    return move


def joined(
    rig: AnimatedRig, first: RigMotion, second: RigMotion, cut: Cut, half: int, plant: bool
) -> tuple[RigMotion, Mask]:
    """Blend into the second motion, which is in its place. Also returns where a planted foot slides: (frames, 2)."""
    frames = np.arange(cut.leaving + len(second) - cut.entering)
    first = first.at(frames.clip(0, len(first) - 1))
    second = second.at((frames - cut.leaving + cut.entering).clip(0))
    shares = smoothstep((frames - cut.leaving + half + 0.5) / (2 * half + 1))
    is_second, is_blended = shares >= 0.5, (shares > 0) & (shares < 1)
    ours, theirs = (rig.poses(each.moves) for each in (first, second))
    poses = ours + shares[:, None, None, None] * (theirs - ours)
    turns = (each[is_blended][..., :3] for each in (ours, theirs))
    poses[is_blended, ..., :3] = between(next(turns), next(turns), shares[is_blended, None])
    properties = {
        key: row + (is_second if is_switch(np.r_[row, other]) and not is_face_weight(key) else shares) * (other - row)
        for key, row, other in ((key, row, second.properties[key]) for key, row in first.properties.items())
    }
    contacts = np.where(is_second[:, None], second.contacts, first.contacts)
    whole = RigMotion(first.fps, rig.moves(first.moves, poses), contacts, properties)
    if not plant:
        return whole, np.zeros((len(frames), 2), bool)
    held = np.where(is_blended[:, None], first.contacts & second.contacts, contacts)
    return replanted(rig, whole, _stances_in(held, is_blended), MOST_JOIN_SHIFT)


def _stances_in(contacts: Mask, window: Mask) -> Mask:
    """Only the stances that reach into the window, so that the others stay exactly as they were."""
    kept = contacts.copy()
    for foot in (kept[:, :2], kept[:, 2:]):
        for start, stop in runs(foot.any(axis=1)):
            foot[start:stop] &= window[start:stop].any()
    return kept
