"""A motion's mirror image, on the same armature."""

import re
from collections.abc import Mapping

import numpy as np

from ...base.arrays import Floats, Matrices, length, transform
from ..retargeting.armature import Armature, Moves, carry, rigid
from ..retargeting.easing import EASE_SECONDS
from ..retargeting.figure import Figure
from ..retargeting.parts import opposite
from ..retargeting.twins import TWIN_DISTANCE
from .animation import AnimatedRig, RigMotion
from .footskate import with_feet

SYMMETRY_TOLERANCE = 0.002  # leg lengths within which the joints of a symmetric rig mirror each other at rest
_SIDE = re.compile(r"Left|Right|LEFT|RIGHT|(?<![a-z])(?:left|right)|(?<![A-Za-z])[LRlr](?![a-z])")
_WORDS = {"Left": "Right", "LEFT": "RIGHT", "left": "right", "L": "R", "l": "r"}
_OTHER = _WORDS | {right: left for left, right in _WORDS.items()}
_FLIP = np.diag([-1.0, 1, 1])  # takes a part's frame to that of the same part on the other side


def other_side(name: str) -> str:
    """The name with left and right exchanged."""
    return _SIDE.sub(lambda found: _OTHER[found[0]], name)


def reflection(left: Floats, point: Floats) -> Floats:
    """The (4, 4) reflection in the plane through `point` whose normal is `left`."""
    return rigid(np.eye(3) - 2 * np.outer(left, left), point, point)


def opposite_bones(figure: Figure) -> list[int]:
    """Each bone's partner on the other side, or itself: by the bone map, else by its name, else by its place."""
    armature, bones = figure.armature, figure.bones
    pairs = {bone: bone for bone in (-1, *figure.trunk)}
    pairs |= {bone: bones[opposite(part)] for part, bone in bones.items() if opposite(part) in bones}
    images = carry(reflection(figure.upright[:, 0], figure.pelvis), armature.heads)
    for bone in armature.parents_first(range(len(images))):
        if bone in pairs:
            continue
        name, parent = armature.names[bone], armature.parents[bone]
        other = armature.index.get(other_side(name), bone)
        if other == bone:
            gaps = {each: length(armature.heads[each] - images[bone]) for each in armature.children[pairs[parent]]}
            near = [each for each, gap in gaps.items() if gap < TWIN_DISTANCE * figure.leg and each not in pairs]
            other = bone if bone in near else min(near, key=gaps.__getitem__, default=bone)
        other = bone if other in pairs else other
        pairs |= {bone: other, other: bone}
    return [pairs[bone] for bone in range(len(images))]


def is_symmetric(rig: AnimatedRig, figure: Figure, pairs: list[int]) -> bool:
    """Whether the rest pose is its own mirror image."""
    heads, bones = figure.armature.heads, [bone for part, bone in figure.bones.items() if part != "root"]
    images = carry(reflection(rig.left, rig.home), heads[[pairs[bone] for bone in bones]])
    return bool(length(images - heads[bones]).max() < SYMMETRY_TOLERANCE * rig.leg)


def mirrored_moves(rig: AnimatedRig, moves: Moves, pairs: list[int], frames: Mapping[int, Matrices]) -> Moves:
    """Each bone moves as the image of its partner, in the plane between the rig's left and right at rest.

    Where the rest pose is not symmetric, `frames` has the anatomical frame of each mapped bone, and those are mirrored.
    """
    armature, mirror, images = rig.loose, reflection(rig.left, rig.home), dict[int, Floats]()
    hips = set(rig.free) & set(armature.lineage(rig.parts["hips"]))
    for bone in (each for each in armature.parents_first(moves) if each in moves):
        other = pairs[bone]
        known = next((each for each in armature.lineage(bone) if each in frames and pairs[each] in frames), None)
        at_rest = mirror[:3, :3] if known is None else frames[pairs[known]] @ _FLIP @ frames[known].T
        # The hips bone may start anywhere, but the point between the hip joints is what has to be mirrored.
        own, partner = (rig.home,) * 2 if bone in hips else armature.heads[[bone, other]]
        head = carry(moves[other], partner)
        if (socket := _socket(armature, images, bone)) is None or (theirs := _socket(armature, moves, other)) is None:
            head = carry(mirror, head)
        else:
            head = socket + transform(mirror[:3, :3], head - theirs)
        images[bone] = rigid(mirror[:3, :3] @ moves[other][:, :3, :3] @ at_rest, own, head)
    return images


def in_footprints(rig: AnimatedRig, source: RigMotion, images: Moves, is_loop: bool) -> Moves:
    """Bring the ankles onto the image of their paths, which legs of unequal build miss."""
    mirror, heads, feet = reflection(rig.left, rig.home), rig.armature.heads, [leg[2] for leg in rig.legs]
    goals = [
        rigid(images[foot][:, :3, :3], heads[foot], carry(mirror @ source.moves[other], heads[other]))
        for foot, other in (feet, feet[::-1])
    ]
    span = 2 * len(source) if is_loop else max(EASE_SECONDS * source.fps, 1)  # a loop has to sink alike at both ends
    return with_feet(rig, images, goals, source.contacts.reshape(-1, 2, 2).any(axis=2).T[::-1], span)


def _socket(armature: Armature, moves: Moves, bone: int) -> Floats | None:
    """Where the bones above take its head; None if none of them moves."""
    above = next((each for each in armature.lineage(bone)[1:] if each in moves), None)
    return None if above is None else carry(moves[above], armature.heads[bone])
