"""How far a retargeted character is from its source, on the bones and the skin as Blender evaluates them."""

import bpy
import numpy as np

from ...core.base.arrays import (
    Floats,
    Mask,
    Matrices,
    Points,
    angle_between,
    dot,
    frame_along,
    length,
    transposed,
    unit,
)
from ...core.base.rotations import rotation_vectors
from ...core.post.retargeting.armature import carry
from ...core.post.retargeting.parts import LIMBS, sided
from ...scene.animation import sampling
from ...scene.rigs import armatures
from ..round_trip import skin_at


def part_moves(armature: bpy.types.Object, frames: Floats) -> dict[str, Floats]:
    """For each body part, the matrices (frames, 4, 4) that take it from rest to its pose."""
    figure = armatures.read_figure(armature, is_source=True)
    bones = list(figure.bones.values())
    moves = sampling.sample(armature, frames, bones) @ np.linalg.inv(figure.armature.rest[bones])
    return dict(zip(figure.bones, moves.swapaxes(0, 1), strict=True))


def limb_directions(armature: bpy.types.Object, frames: Floats) -> Points:
    """The unit direction of each limb's two bones: (limbs, 2, frames, 3)."""
    at, moves = armatures.read_figure(armature, is_source=True).at, part_moves(armature, frames)
    return unit(np.diff([[carry(moves[part], at[part]) for part in limb] for limb in LIMBS], axis=1))


def direction_error(source: bpy.types.Object, character: bpy.types.Object) -> float:
    """The error in degrees of the worst limb bone's direction, in its worst frame."""
    frames = sampling.timing_of(bpy.context.scene, source).frames
    cosines = dot(limb_directions(source, frames), limb_directions(character, frames))
    return float(np.degrees(np.arccos(cosines.min().clip(-1, 1))))


def trunk_lines(armature: bpy.types.Object, frames: Floats) -> Points:
    """The directions of the hips' line, the shoulders' line, and the spine from one to the other."""
    at, moves = armatures.read_figure(armature, is_source=True).at, part_moves(armature, frames)
    hips, arms = ([carry(moves[part], at[part]) for part in sided(name)] for name in ("thigh", "upper_arm"))
    return unit(np.array([hips[0] - hips[1], arms[0] - arms[1], sum(arms) - sum(hips)]))


def trunk_error(source: bpy.types.Object, character: bpy.types.Object) -> float:
    """The mean error in degrees of the worst of the `trunk_lines`."""
    frames = sampling.timing_of(bpy.context.scene, source).frames
    angles = angle_between(trunk_lines(source, frames), trunk_lines(character, frames))
    return float(np.degrees(angles.mean(axis=1).max()))


def part_frames(armature: bpy.types.Object, frames: Floats, parts: tuple[str, ...]) -> Matrices:
    """How the parts face, by a rest pose that has to be a stance."""
    figure, moves = armatures.read_figure(armature, is_source=True), part_moves(armature, frames)
    turns = np.array([moves[part][:, :3, :3] @ figure.frames[part] for part in parts])
    return frame_along(turns[..., 1], turns[..., 0])


def turn_error(ours: Matrices, theirs: Matrices) -> float:
    """The mean angle in degrees between two sets of `part_frames`, for the worst part."""
    return float(np.degrees(length(rotation_vectors(ours @ transposed(theirs))).mean(axis=1).max()))


def skin_of(character: bpy.types.Object, frames: Floats) -> Points:
    """The character's skin on each frame: (frames, vertices, 3)."""
    return np.array([skin_at(character, frame) for frame in frames])


def planted_speeds(character: bpy.types.Object, timing: sampling.Timing, contacts: Mask) -> Floats:
    """The speed in m/s of each heel and ball, from each frame in which it is planted to the next."""
    figure, moves = armatures.read_figure(character), part_moves(character, timing.frames)
    points = [
        carry(moves[f"{side}_foot"], figure.at[f"{side}_foot"] + figure.frames[f"{side}_foot"] @ point)
        for side in "lr"
        for point in (figure.soles[side].heel, figure.soles[side].ball)
    ]
    return timing.fps * length(np.diff(points, axis=1)).T[contacts[1:] & contacts[:-1]]


def lowest_skin(character: bpy.types.Object, frames: Floats) -> float:
    """The height of the lowest point of the feet's skin, or of their joints if there is no skin."""
    figure, lowest = armatures.read_figure(character), []
    bodies = armatures.skinned_meshes(character)
    rests = [carry(np.array(body.matrix_world), armatures.coordinates(body.data.vertices)) for body in bodies]
    for frame in frames:
        bpy.context.scene.frame_set(int(frame // 1), subframe=frame % 1)
        for body, rest in zip(bodies, rests, strict=True):
            posed = body.evaluated_get(bpy.context.evaluated_depsgraph_get())
            heights = carry(np.array(posed.matrix_world), armatures.coordinates(posed.data.vertices))[:, 2]
            lowest.append(heights[rest[:, 2] < figure.at["l_foot"][2]].min(initial=np.inf))
    moves = part_moves(character, frames)
    joints = [carry(moves[part], figure.at[part])[:, 2].min() for part in moves if part.endswith(("foot", "toe"))]
    return float(min(lowest + joints))
