"""Wang's nonparametric belief propagation: each part is free, and the joints between them harden round by round."""

import numpy as np
from scipy.special import logsumexp

from ...base.arrays import Floats, Points, length, transposed, unit
from ...base.rotations import rotation_matrices
from ..annealing import resample
from .puppet import JOINTS, PARENTS, Outline, distances

PART_SAMPLES = 80  # of each part in each round; the paper has 300, and no descent afterwards
BELIEF_ROUNDS = 24  # the paper has 40
JOINT_SLACK = 0.1  # metres between a joint's two copies at first
HARDENING = 0.88  # each round's factor on that slack
SHAKE_SHIFT = 0.03  # metres by which samples are shaken at first
SHAKE_TURN = 0.22  # radians, likewise
HALF_COST_MISS = 0.03  # metres at which a miss costs half
RIM_WEIGHT = 0.5  # of each point of the silhouette's rim that the body misses
CREASE_WEIGHT = 0.25  # of each point of an edge within it; less, since clothes have edges too
SPILL_WEIGHT = 1.5  # of each point of the body that lies outside it
DIRECTION_DEVIATION = 0.25  # of a bone's unit direction from the starting posture's
TIGHTEST_BEND = np.radians(145)  # that an elbow or a knee can have
OVERBEND_COST = 8.0  # of a tighter bend, as a negative log likelihood
PARTS = range(len(JOINTS))
_LINKS = [(part, parent) for part, parent in enumerate(PARENTS) if parent >= 0]


def _saturated(misses: Floats, near: float = HALF_COST_MISS) -> Floats:
    return misses**2 / (misses**2 + near**2)


def _bones(joints: Points) -> Points:
    return unit(joints[..., 1:, :] - joints[..., :1, :])


def _unary(part: int, samples: Points, best: list[Points], outline: Outline, start: Points) -> Floats:
    """Log likelihoods, with all other parts at their best, which is what copes with overlaps."""
    points, count = np.vstack([outline.rim, outline.creases]), len(outline.rim)
    others = np.array([distances(other, best[other], points) for other in PARTS if other != part])
    own = distances(part, samples, points)
    rim = np.minimum(own[:, :count], others[:, :count].min(axis=0))
    costs = RIM_WEIGHT * (_saturated(rim) + _saturated(rim, 4 * HALF_COST_MISS)).sum(axis=1) / 2
    costs += CREASE_WEIGHT * _saturated(np.minimum(np.abs(own[:, count:]), np.abs(others[:, count:]).min(axis=0))).sum(
        axis=1
    )
    costs += SPILL_WEIGHT * _saturated(outline.spill(part, samples)).sum(axis=1)
    return (
        -costs - (length(_bones(samples) - _bones(start[JOINTS[part]])) ** 2).mean(axis=1) / DIRECTION_DEVIATION**2 / 2
    )


def _pairwise(part: int, ours: Points, theirs: Points, slack: float) -> Floats:
    """The log likelihood of each of the part's samples with each of its parent's: (ours, theirs)."""
    parent = PARENTS[part]
    gaps = length(ours[:, None, 0] - theirs[:, JOINTS[parent].index(JOINTS[part][0])])
    is_broken = (_bones(ours)[:, 0] @ _bones(theirs)[:, 0].T < np.cos(TIGHTEST_BEND)) & (parent > 0)
    return -((gaps / slack) ** 2) - OVERBEND_COST * is_broken


def _drawn(part: int, samples: list[Points], beliefs: list[Floats], heat: float, rng: np.random.Generator) -> Points:
    """New samples from the part's belief. Half are then carried to where a neighbour's belief has their joint."""

    def some(whose: int) -> Points:
        return rng.permutation(samples[whose][resample(np.exp(beliefs[whose]), PART_SAMPLES, rng)])

    own, neighbours = some(part), [other for link in _LINKS if part in link for other in link if other != part]
    for at, other in enumerate(neighbours):
        joint, rows = JOINTS[max(part, other)][0], slice(2 * at + 1, None, 2 * len(neighbours))
        own[rows] += (some(other)[rows, JOINTS[other].index(joint)] - own[rows, JOINTS[part].index(joint)])[:, None]
    pivots = own[np.arange(PART_SAMPLES), rng.integers(own.shape[1], size=PART_SAMPLES), None]
    turns = rotation_matrices(rng.normal(0, heat * SHAKE_TURN / (1 + (part == 0)), (PART_SAMPLES, 3)))
    shaken = pivots + (own - pivots) @ transposed(turns) + rng.normal(0, heat * SHAKE_SHIFT / 2, (PART_SAMPLES, 1, 3))
    return np.concatenate([samples[part][[beliefs[part].argmax()]], shaken[1:]])


def propagate(outline: Outline, start: Points, rng: np.random.Generator) -> Points:
    """The (14, 3) joints that are most believed, from the posture `start`."""
    samples, beliefs = [start[None, joints] for joints in JOINTS], [np.zeros(1) for _ in PARTS]
    for done in range(BELIEF_ROUNDS):
        heat, best = HARDENING**done, [each[belief.argmax()] for each, belief in zip(samples, beliefs, strict=True)]
        samples = [_drawn(part, samples, beliefs, heat**0.7, rng) for part in PARTS]
        beliefs = [_unary(part, samples[part], best, outline, start) for part in PARTS]
        links = {part: _pairwise(part, samples[part], samples[parent], JOINT_SLACK * heat) for part, parent in _LINKS}
        inwards = {}
        for part, parent in _LINKS[::-1]:
            inwards[part] = logsumexp(links[part] + beliefs[part][:, None], axis=0)
            beliefs[parent] = beliefs[parent] + inwards[part]
        for part, parent in _LINKS:
            beliefs[part] = beliefs[part] + logsumexp(links[part] + beliefs[parent] - inwards[part], axis=1)
        beliefs = [each - logsumexp(each) for each in beliefs]
    joints = start.copy()
    for part in PARTS:  # joined up from the trunk outwards
        best_sample, first = samples[part][beliefs[part].argmax()], JOINTS[part][0]
        joints[JOINTS[part]] = best_sample + (part > 0) * (joints[first] - best_sample[0])
    return joints


def _moved(joints: Points, steps: Floats) -> Points:
    """The joints after each of `steps`: a shift in the picture, then a turn of each part about its first joint."""
    turns, moved = rotation_matrices(steps[:, 2:].reshape(len(steps), -1, 3)), np.tile(joints, (len(steps), 1, 1))
    moved[:, JOINTS[0][0], :2] += steps[:, :2]
    for part, own in enumerate(JOINTS):
        moved[:, own] = moved[:, own[:1]] + (joints[own] - joints[own[0]]) @ transposed(turns[:, part])
    return moved


def _misses(postures: Points, outline: Outline, start: Points) -> tuple[Floats, Floats]:
    """The postures' misses in the picture, in metres, and from the starting posture, in deviations."""
    points, count = np.vstack([outline.rim, outline.creases]), len(outline.rim)
    each = np.array([distances(part, postures[:, JOINTS[part]], points) for part in PARTS])
    creases = np.take_along_axis(each[..., count:], np.abs(each[:, :1, count:]).argmin(axis=0)[None], axis=0)[0]
    strays = [(_bones(postures[:, own]) - _bones(start[own])).reshape(len(postures), -1) for own in JOINTS]
    return np.hstack([each[..., :count].min(axis=0), creases]), np.hstack(strays) / DIRECTION_DEVIATION


def descend(outline: Outline, joints: Points, start: Points) -> tuple[Points, float]:
    """Refine the joints by Gauss-Newton to a fraction of a pixel, which foreshortening needs.

    It also returns the share of the rim that the body meets.
    """
    nudge, size = 1e-3, 2 + 3 * len(JOINTS)
    for near in np.geomspace(HALF_COST_MISS, HALF_COST_MISS / 4, 8):
        pictured, strays = _misses(_moved(joints, nudge * np.eye(size + 1, size, -1)), outline, start)
        values = np.hstack([pictured * (1 - _saturated(pictured[0], near)) / near, strays])
        jacobians = (values[1:] - values[0]) / nudge
        joints = _moved(
            joints, -np.linalg.solve(jacobians @ jacobians.T + 30 * np.eye(size), jacobians @ values[0])[None]
        )[0]
    return joints, float((np.abs(pictured[0, : len(outline.rim)]) < HALF_COST_MISS).mean())
