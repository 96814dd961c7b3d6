"""Finding a hand's thumb and fingers among bones whose names say nothing."""

import numpy as np

from ...base.arrays import Floats, length
from .armature import Armature
from .names import NO_JOINT

# The fingers that a hand with so many of them has. The outer ones do what the source's outer ones do.
ROWS = {1: ("middle",), 2: ("index", "ring"), 3: ("index", "middle", "pinky"), 4: ("index", "middle", "ring", "pinky")}
PALM_BONE = 0.6  # of the next bone's length; no finger's first phalanx is so short
LONGEST_DIGIT = 2.5  # times the median reach of a hand's chains; a longer one carries a prop


def chains_below(armature: Armature, hand: int) -> list[list[int]]:
    """The unbranched chains of two bones or more that end below a hand, less those of props and controls."""
    chains = []
    for leaf in (bone for bone, children in enumerate(armature.children[:-1]) if not children):
        line = armature.lineage(leaf)
        if hand in line:
            forks = (at for at, bone in enumerate(line) if bone == hand or len(armature.children[bone]) > 1)
            chains.append(line[: next(forks)][::-1])
    chains = [chain for chain in chains if len(chain) > 1 and not NO_JOINT.search(armature.names[chain[0]])]
    reaches = [_steps(armature, hand, chain).sum() for chain in chains]
    return [chain for chain, reach in zip(chains, reaches, strict=True) if reach <= LONGEST_DIGIT * np.median(reaches)]


def match_digits(armature: Armature, side: str, hand: int, fewest: int) -> dict[str, int]:
    """The bone of each phalanx, on a hand that has from `fewest` to five digits."""
    heads, chains = armature.heads, chains_below(armature, hand)
    if len(chains) < fewest or len(chains) - 1 not in ROWS:
        return {}
    # The thumb lies apart and is the shortest from the wrist, also in a fist.
    middles = np.array([heads[chain].mean(axis=0) for chain in chains])
    apart = np.sort(length(middles[:, None] - middles), axis=1)[:, 1]
    thumb = chains.pop(int(np.argmax(apart / [_steps(armature, hand, chain).sum() + 1e-9 for chain in chains])))
    fingers = [_from_knuckle(armature, hand, chain) for chain in chains]
    knuckles = heads[[chain[0] for chain in fingers]]
    across = np.linalg.svd(knuckles - knuckles.mean(axis=0))[2][0]
    across *= np.sign((knuckles.mean(axis=0) - heads[thumb].mean(axis=0)) @ across)
    fingers.sort(key=lambda chain: heads[chain[0]] @ across)
    return {
        f"{side}_{digit}{number}": bone
        for digit, chain in zip(("thumb", *ROWS[len(fingers)]), [thumb, *fingers], strict=True)
        for number, bone in enumerate(chain[:3], 1)
        if not NO_JOINT.search(armature.names[bone])
    }


def _steps(armature: Armature, hand: int, chain: list[int]) -> Floats:
    """The distance from the wrist to the chain's first joint, and from each joint to the next."""
    return length(np.diff(armature.heads[[hand, *chain]], axis=0))


def _from_knuckle(armature: Armature, hand: int, chain: list[int]) -> list[int]:
    """The chain without its metacarpal, which starts near the wrist or, as H-Anim's does, just before the knuckle."""
    if len(chain) < 3:
        return chain
    to_start, first, second = _steps(armature, hand, chain)[:3]
    return chain[1:] if first > to_start or (len(chain) > 3 and first < PALM_BONE * second) else chain
