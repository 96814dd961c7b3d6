"""What the humanoid importers of Unity and Godot need of a skeleton, and what Unreal needs of any.

Both humanoids have the same fifteen required bones, each of which must lie below the one before it, and both
engines guess from the names which bone is which.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ...core.base.arrays import Floats, Indices
from ...core.base.errors import listing
from ...core.post.retargeting.armature import carry
from ...core.post.retargeting.figure import Figure
from ...core.post.retargeting.parts import DIGITS, LIMBS, SIDES, in_words
from .joints import ExportJoint, Joints
from .skins import Skin

PLAUSIBLE_LEGS = (0.1, 5.0)  # metres; a character with other legs was probably modelled in another unit
MOST_DROPPED_WEIGHT = 0.1  # of a vertex's weight that an engine may drop unremarked
_PHALANGES = ("Proximal", "Intermediate", "Distal")
# Each part's name in both engines, and the words of which its bone's name needs one for them to guess it.
_BODY = {
    "hips": ("Hips", "hip|pelvis|waist|torso|spine"),
    "head": ("Head", "head"),
    "clavicle": ("Shoulder", ""),
    "upper_arm": ("UpperArm", "arm"),
    "forearm": ("LowerArm", "arm|elbow"),
    "hand": ("Hand", "hand|wrist|palm"),
    "thigh": ("UpperLeg", "leg|thigh"),
    "shin": ("LowerLeg", "leg|knee|shin|calf"),
    "foot": ("Foot", "foot|ankle"),
    "toe": ("Toes", ""),
}


@dataclass(frozen=True)
class HumanoidProfile:
    """How one engine's humanoid differs from the other's."""

    engine: str
    influences: int  # the bones that may move one vertex, with its default settings
    thumb: tuple[str, str, str] = _PHALANGES


UNITY = HumanoidProfile("Unity", 4)
GODOT = HumanoidProfile("Godot", 8, ("Metacarpal", "Proximal", "Distal"))


def parts_in(joints: Joints, figure: Figure) -> dict[str, int]:
    """The exported joint of each mapped part."""
    names = {part: figure.armature.names[bone] for part, bone in figure.bones.items()}
    return {part: joints.own[name] for part, name in names.items() if name in joints.own}


def _lineage(joints: Sequence[ExportJoint], at: int) -> list[int]:
    """A joint and all above it, from the top down."""
    return [*_lineage(joints, joints[at].parent), at] if at >= 0 else []


def _trunk(joints: Joints, parts: dict[str, int]) -> tuple[list[int], list[int]]:
    """The joints between the hips and the head: those that also carry both arms, and those of the neck."""
    below = {at for part in ("hips", "l_thigh", "r_thigh") for at in _lineage(joints, parts[part])}
    path = [at for at in _lineage(joints, parts["head"])[:-1] if at not in below]
    arms = [_lineage(joints, parts[f"{side}_upper_arm"]) for side in SIDES]
    spine = [at for at in path if all(at in arm for arm in arms)]
    return spine, path[len(spine) :]


def _strays(joints: Joints, parts: dict[str, int]) -> Iterator[tuple[int, int]]:
    """Each joint that is not below the one that a humanoid has above it, with that one. They may be moved meanwhile."""
    chains = [("hips", "head"), *(("hips", *limb) for limb in LIMBS)]
    for above, below in (pair for chain in chains for pair in pairwise(chain)):
        upper, line = parts[above], _lineage(joints, parts[below])
        if upper not in line:
            yield next((at for at in line if at not in _lineage(joints, upper)), line[-1]), upper


def make_humanoid(joints: Joints, parts: dict[str, int], profile: HumanoidProfile) -> None:
    """Give the joints a humanoid's parents and names. They move as before, since their motion is the world's."""
    for stray, upper in _strays(joints, parts):
        if stray not in _lineage(joints, upper):
            joints[stray] = replace(joints[stray], parent=upper)
    spine, neck = _trunk(joints, parts)
    chest = dict.fromkeys([spine[0], spine[len(spine) // 2], spine[-1]] if spine else ())
    names = dict(zip(chest, ("Spine", "Chest", "UpperChest"), strict=False)) | dict.fromkeys(neck[:1], "Neck")
    names |= {at: name for part, at in parts.items() if (name := _name_of(part, profile))}
    taken = {name.lower() for name in names.values()}
    for at, joint in enumerate(joints):
        other = f"{joint.name}_extra" if joint.name.lower() in taken else joint.name
        joints[at] = replace(joint, name=names.get(at, other))


def _sideless(part: str) -> tuple[str, str]:
    side, _, rest = part.partition("_")
    return (SIDES[side].title(), rest) if rest else ("", part)


def _name_of(part: str, profile: HumanoidProfile) -> str | None:
    side, rest = _sideless(part)
    if rest[:-1] in DIGITS:
        phalanges = profile.thumb if rest[:-1] == "thumb" else _PHALANGES
        return side + rest[:-1].replace("pinky", "little").title() + phalanges[int(rest[-1]) - 1]
    return side + _BODY[rest][0] if rest in _BODY else None


def add_single_root(joints: Joints, place: Floats, world: Floats) -> None:
    """Put a new last joint above those that have no parent, if there are several.

    It rests at the origin once the armature is at `place`, and `world` is its motion.
    """
    if sum(joint.parent < 0 for joint in joints) > 1:
        taken, rest = {joint.name.lower() for joint in joints}, np.linalg.inv(place)
        name = next(name for count in range(len(joints) + 1) if (name := f"root{count or ''}") not in taken)
        joints[:] = [replace(joint, parent=len(joints)) if joint.parent < 0 else joint for joint in joints]
        joints.append(ExportJoint(name, -1, rest, carry(rest, np.array([0, 0.1 * joints.size, 0])), world))


def sort_parents_first(joints: Joints) -> Indices:
    """Put parents before their children again. Returns where each joint was."""
    order = list(dict.fromkeys(above for at in range(len(joints)) for above in _lineage(joints, at)))
    new = {-1: -1} | {old: at for at, old in enumerate(order)}
    joints[:] = [replace(joints[old], parent=new[joints[old].parent]) for old in order]
    return np.array(order)


def about_skeleton(
    joints: Joints, parts: dict[str, int], figure: Figure, profile: HumanoidProfile, file: str
) -> Iterator[str]:
    """Warnings about whatever keeps the engine from making a humanoid of these joints."""
    engine, name = profile.engine, figure.armature.name
    remedy = "turn on Humanoid Skeleton"
    if strays := [f"{joints[at].name} below {joints[upper].name}" for at, upper in _strays(joints, parts)]:
        yield f"{engine}'s humanoid needs {listing(dict.fromkeys(strays))}, which {file} does not have; {remedy}."
    elif not _trunk(joints, parts)[0]:
        yield f"{engine}'s humanoid needs a spine that carries the head and both arms; add such a bone to {name}."
    words = {part: _BODY[rest][1] for part in parts if (rest := _sideless(part)[1]) in _BODY}
    if unclear := [part for part in words if not re.search(words[part], joints[parts[part]].name.lower())]:
        yield (
            f"The names in {file} will not tell {engine} which bone is the {listing(map(in_words, unclear))}; "
            f"{remedy}, or map the bones in {engine}."
        )
    if not figure.is_neutral:
        yield f"{name} does not stand straight at rest, so {file} has no true T-pose; correct the pose in {engine}."
    if not PLAUSIBLE_LEGS[0] < figure.leg < PLAUSIBLE_LEGS[1]:
        yield f"The legs of {name} are {figure.leg:.3g} m long in {engine}; scale it to its true size in metres."


def about_influences(skins: Sequence[Skin], profile: HumanoidProfile) -> Iterator[str]:
    """A warning for the meshes of whose weights the engine would drop a part that shows."""
    most = profile.influences
    dropped = {each.source.name: np.sort(each.weights)[:, :-most].sum(axis=1).max(initial=0) for each in skins}
    if names := [name for name, weight in dropped.items() if weight > MOST_DROPPED_WEIGHT]:
        yield (
            f"{profile.engine} moves a vertex with {most} bones by default, and {listing(names)} needs more; "
            "use Weights > Limit Total, or expect the skin to differ."
        )
