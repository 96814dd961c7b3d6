"""Finding a humanoid in a skeleton whose names say nothing: two mirrored pairs of long chains on one trunk."""

import re
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ...base.arrays import Points, length, unit
from .armature import Armature
from .parts import ARM, LEG

TWIN_TOLERANCE = 0.12  # share of a chain's length by which its twin's bones may differ in all
SHORTEST_TRUNK = 0.2  # share of the legs' length; pairs of chains that are nearer are not arms and legs
STANDING_COSINE = np.cos(np.radians(130))  # between the trunk and the legs; an animal's are near a right angle
# The share of a whole chain, from the trunk to the tip, that its two long bones take; and the upper over the lower.
ARM_BUILD = (0.63, 1.1)
LEG_BUILD = (0.76, 1.0)  # the same for a leg
_LEFT = re.compile(r"(?i:left)|(?<![A-Za-z])[Ll](?![a-z])")


@dataclass(frozen=True)
class _Pair:
    fork: int
    chains: tuple[list[int], list[int]]
    length: float
    across: Points  # from the second chain to the first
    middle: Points  # (bones, 3) between the two


def match_shape(armature: Armature, must_stand: bool) -> dict[str, int]:
    """Each part's bone, or nothing if the skeleton is no humanoid's."""
    chains = _longest_chains(armature)
    body = _body(armature, _pairs(armature, chains))
    if body is None:
        return {}
    legs, arms = body
    up = unit(arms.middle[0] - legs.middle[0])
    if must_stand and not stands(legs.middle[-1], legs.middle[0], arms.middle[0]):
        return {}
    leg, arm = _long_bones(armature, legs, LEG_BUILD), _long_bones(armature, arms, ARM_BUILD)
    left, bones = _left(armature, legs, leg, up), _trunk(armature, legs, arms, chains, up)
    for pair, picks, parts in ((legs, leg, LEG), (arms, arm, ARM)):
        for side, chain in zip("lr" if pair.across @ left > 0 else "rl", pair.chains, strict=True):
            bones |= {f"{side}_{part}": chain[pick] for part, pick in zip(parts, picks, strict=True)}
            if pair is arms and picks[0] > 0:
                bones[f"{side}_clavicle"] = chain[0]
            if pair is legs and picks[2] + 1 < len(chain):
                bones[f"{side}_toe"] = chain[picks[2] + 1]
    return bones


def stands(foot: Points, hip: Points, shoulder: Points) -> bool:
    """Whether the leg carries on the line of the trunk, as a standing person's does and an animal's does not."""
    return bool(unit(foot - hip) @ unit(shoulder - hip) < STANDING_COSINE)


def _span(armature: Armature, chain: list[int]) -> float:
    return float(length(np.diff(armature.heads[chain], axis=0)).sum())


def _longest_chains(armature: Armature) -> dict[int, list[int]]:
    chains: dict[int, list[int]] = {}
    for bone in reversed(armature.parents_first(range(len(armature.names)))):
        options = ([bone, *chains[child]] for child in armature.children[bone])
        chains[bone] = max(options, key=lambda chain: _span(armature, chain), default=[bone])
    return chains


def _pairs(armature: Armature, chains: dict[int, list[int]]) -> list[_Pair]:
    pairs = []
    for fork, children in enumerate(armature.children[:-1]):
        for a, b in combinations([chains[child] for child in children if len(chains[child]) >= 3], 2):
            count = min(len(a), len(b))
            first, second = (armature.heads[chain[:count]] for chain in (a, b))
            steps, twin = (length(np.diff(points, axis=0)) for points in (first, second))
            across = (first - second).mean(axis=0)
            if np.abs(steps - twin).sum() < TWIN_TOLERANCE * steps.sum() < 2 * length(across):
                # In a pose that is not symmetric, only the tops of two limbs lie side by side.
                gaps = length(first - second)
                across = unit((first - second)[np.argmax(gaps > 0.1 * gaps.max())]) * length(across)
                pairs.append(_Pair(fork, (a[:count], b[:count]), steps.sum(), across, (first + second) / 2))
    return sorted(pairs, key=lambda pair: -pair.length)[:12]


def _body(armature: Armature, pairs: list[_Pair]) -> tuple[_Pair, _Pair] | None:
    """Legs and arms. Skirts, hair and fingers come in pairs too, but shorter or closer together."""
    bodies = []
    for two in combinations(pairs, 2):
        legs, arms = sorted(two, key=lambda pair: len(armature.lineage(pair.fork)))
        trunk = arms.middle[0] - legs.middle[0]
        is_square = abs(unit(legs.across) @ unit(arms.across)) > 0.9 and abs(unit(trunk) @ unit(legs.across)) < 0.3
        is_apart = legs.fork != arms.fork and not set(armature.lineage(arms.fork)) & {c[0] for c in legs.chains}
        if is_square and is_apart and length(trunk) > SHORTEST_TRUNK * legs.length:
            bodies.append((legs, arms))
    return max(bodies, key=lambda body: body[0].length + body[1].length + length(body[1].across), default=None)


def _long_bones(armature: Armature, pair: _Pair, build: tuple[float, float]) -> tuple[int, ...]:
    """Where in the chain the limb starts, bends and ends."""
    chain = pair.chains[0]
    points = armature.heads[chain]
    along = np.r_[0, np.cumsum(length(np.diff(points, axis=0)))]
    tip = min(length(armature.tails[chain[-1]] - points[-1]), 0.15 * along[-1])  # importers only guess a last tail
    whole = length(points[0] - pair.middle[0]) + along[-1] + tip
    fingers = next((at for at, bone in enumerate(chain) if at >= 2 and len(armature.children[bone]) >= 4), len(chain))

    def misfit(picks: tuple[int, ...]) -> float:
        upper, lower = np.maximum(length(np.diff(points[list(picks)], axis=0)), 1e-9)
        kink = (along[picks[2]] - along[picks[0]]) / (upper + lower) - 1  # twist bones lie straight along a limb
        proportions = abs(np.log(upper / lower / build[1])) + 2 * abs(np.log((upper + lower) / whole / build[0]))
        return float(proportions + 10 * kink + 0.15 * (picks[2] - picks[0]))

    return min(combinations(range(min(fingers + 1, len(chain), 16)), 3), key=misfit)


def _left(armature: Armature, legs: _Pair, leg: tuple[int, ...], up: Points) -> Points:
    """The body's left: by the names, else by toes and knees pointing forwards, else as if it faced -Y."""
    marked = [bool(_LEFT.search(armature.names[chain[leg[0]]])) for chain in legs.chains]
    if marked[0] != marked[1]:
        return legs.across if marked[0] else -legs.across
    hip, knee, ankle = legs.middle[list(leg)]
    has_toes = leg[2] + 1 < len(legs.middle)
    toes = legs.middle[-1] if has_toes else armature.tails[[chain[-1] for chain in legs.chains]].mean(axis=0)
    forward = toes - ankle + knee - (hip + ankle) / 2 + [0, -0.01 * legs.length, 0]
    return np.cross(unit(hip - ankle) if (hip - ankle) @ up > 0 else up, forward)


def _trunk(armature: Armature, legs: _Pair, arms: _Pair, chains: dict[int, list[int]], up: Points) -> dict[str, int]:
    heads, line = armature.heads, armature.lineage(arms.fork)
    shared = [bone for bone in armature.lineage(legs.fork) if bone in line]
    if not shared:
        return {}
    # Thighs may hang from the first spine bone, and then the pelvis is the bone above that lies nearer to them.
    hips = min(shared[:2], key=lambda bone: length(heads[bone] - legs.middle[0]))
    bones = {"hips": hips} | ({"root": shared[-1]} if shared[-1] != hips else {})
    others = [bone for bone in armature.children[arms.fork] if all(bone != chain[0] for chain in arms.chains)]
    if not others:
        return bones
    neck = chains[max(others, key=lambda bone: (armature.tails[bone] + heads[chains[bone]]).max(axis=0) @ up)]
    with_face = [bone for bone in neck if len(armature.children[bone]) > 1]
    sizes = length(np.diff(np.vstack([heads[neck], armature.tails[neck[-1]]]), axis=0))
    head = with_face[0] if with_face else neck[min(1, len(neck) - 1)]
    if not with_face and len(neck) > 2:  # a skull is longer than the bones of its neck
        head = neck[1 + int(np.argmax(sizes[1:] * 0.75 ** np.arange(len(neck) - 1)))]
    head = next(bone for bone in neck if bone == head or (bone != neck[0] and np.allclose(heads[bone], heads[head])))
    return bones | {"head": head} | ({"neck": neck[0]} if head != neck[0] else {})
