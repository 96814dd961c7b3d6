"""The parts that a bone map may lack: finding them from the hierarchy, and naming those that stay unmapped."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from ...base.arrays import length
from .armature import Armature
from .digit_chains import chains_below, match_digits
from .names import NO_JOINT
from .parts import FINGERS, SIDES, in_words

SHORTEST_FOOT = 0.08  # leg lengths from an ankle to its toe joint; a nearer bone is part of the ankle
FEWEST_SOURCE_DIGITS = 3  # CMU's hands have a thumb and one finger that stands for all, and these hold only noise


@dataclass(frozen=True)
class Unmapped:
    """Bones that look like a part, and that the map leaves out."""

    words: str
    parts: tuple[str, ...]  # that they may be
    above: int  # the bone that carries them
    chains: list[list[int]]
    names: list[str]  # of the first bone of each


def completed(armature: Armature, bones: Mapping[str, int], is_source: bool) -> dict[str, int]:
    """Add to a map that has the required parts the neck, clavicles, toes and fingers that the hierarchy shows."""
    found = _between(armature, bones)
    for side in SIDES:
        if not any(part in bones for part in FINGERS if part[0] == side):
            found |= match_digits(armature, side, bones[f"{side}_hand"], FEWEST_SOURCE_DIGITS if is_source else 2)
    return dict(bones) | {part: bone for part, bone in found.items() if bone not in bones.values()}


def unmapped(armature: Armature, bones: Mapping[str, int]) -> Iterator[Unmapped]:
    """The optional parts that the rig has and its map lacks."""
    for part, bone in _between(armature, bones).items():
        if bone not in bones.values() and armature.parents[bone] >= 0:
            chain = [bone, *armature.children[bone] * part.endswith("toe")]  # a foot may bend at either
            yield Unmapped(in_words(part), (part,), armature.parents[bone], [chain], [armature.names[bone]])
    for side, word in SIDES.items():
        hand = bones[f"{side}_hand"]
        chains = [chain for chain in chains_below(armature, hand) if set(chain).isdisjoint(bones.values())]
        if chains:
            lacking = tuple(part for part in FINGERS if part[0] == side and part not in bones)
            yield Unmapped(f"{word} fingers", lacking, hand, chains, [armature.names[chain[0]] for chain in chains])


def _between(armature: Armature, bones: Mapping[str, int]) -> dict[str, int]:
    """The neck, the clavicles and the toes, where they are not in `bones`."""
    heads, found = armature.heads, {}
    to_head = armature.lineage(bones["head"])
    leg = sum(float(length(heads[bones["l_shin"]] - heads[bones[end]])) for end in ("l_thigh", "l_foot"))
    for side in SIDES:
        arm, foot = bones[f"{side}_upper_arm"], bones[f"{side}_foot"]
        shoulder, neck = armature.path(bones["head"], arm), armature.path(arm, bones["head"])
        if shoulder and armature.parents[shoulder[0]] in to_head and (heads[shoulder[0]] != heads[arm]).any():
            found[f"{side}_clavicle"] = shoulder[0]
        if neck and bones["hips"] not in neck:
            found["neck"] = neck[0]
        if (toe := _toe(armature, foot, SHORTEST_FOOT * leg)) is not None:
            found[f"{side}_toe"] = toe
    return {part: bone for part, bone in found.items() if part not in bones}


def _toe(armature: Armature, foot: int, least: float) -> int | None:
    """The first joint below the foot that is far enough from the ankle."""
    reaches, bone = length(armature.heads - armature.heads[foot]), foot
    while below := [child for child in armature.children[bone] if not NO_JOINT.search(armature.names[child])]:
        if reaches[bone := max(below, key=reaches.__getitem__)] > least:
            return bone
    return None
