"""One motion written as other programs write a BVH: with another rest pose, or another up axis."""

from collections.abc import Callable
from pathlib import Path

import bpy
import numpy as np

from ..core.base.arrays import Matrices, frame_along, transform, transposed, unit
from ..core.base.rotations import rotation_matrices, to_eulers
from ..core.model.skeleton import FROM_HANIM
from ..core.post.retargeting.armature import carry
from ..core.post.retargeting.figure import Figure
from ..scene.animation import sampling
from ..scene.rigs import armatures

Axes = Callable[[Figure, Matrices], Matrices]  # from each bone's turns on each frame, its joint's axes at rest


def as_it_is(figure: Figure, _: Matrices) -> Matrices:
    """Joint axes that keep the source's own rest pose, with Y up."""
    return np.tile(FROM_HANIM, (len(figure.armature.names), 1, 1))


def along_x(figure: Figure, _: Matrices) -> Matrices:
    """Joint axes as Maya orients them: X along each bone, and backwards along those of the right side."""
    armature, (left, back, up) = figure.armature, figure.upright.T
    axes = {-1: np.eye(3)}
    for bone in armature.parents_first(range(len(armature.names))):
        along = up if bone in figure.trunk else unit(armature.span(bone))
        along = along if bone in figure.trunk or (armature.heads[bone] - figure.pelvis) @ left > 0 else -along
        square = frame_along(along, left if abs(along @ left) < 0.7 else back)[:, [1, 2, 0]]
        axes[bone] = square if along.any() else axes[armature.parents[bone]]
    return np.array([axes[bone] for bone in range(len(armature.names))])


def at_random(figure: Figure, _: Matrices) -> Matrices:
    """Axes that have nothing to do with the body."""
    return rotation_matrices(np.random.default_rng(0).normal(0, 2, (len(figure.armature.names), 3)))


def as_in_the_middle(_: Figure, turns: Matrices) -> Matrices:
    """Joint axes that make the middle frame the rest pose."""
    return transposed(turns[len(turns) // 2]) @ FROM_HANIM


def write_bvh(source: bpy.types.Object, path: Path, axes: Axes = as_it_is, world: Matrices = FROM_HANIM) -> Path:
    """Write an armature that has one root as a BVH. The columns of `world` are the file's axes in the scene."""
    figure, timing = armatures.read_figure(source, is_source=True), sampling.timing_of(bpy.context.scene, source)
    armature = figure.armature
    moves = sampling.sample(source, timing.frames) @ np.linalg.inv(armature.rest)
    own = axes(figure, moves[..., :3, :3]) @ (FROM_HANIM.T @ world if axes is as_it_is else np.eye(3))
    turns, heads = world.T @ moves[..., :3, :3] @ own, carry(moves, armature.heads) @ world
    lines, columns = ["HIERARCHY"], []

    def put(bone: int) -> None:
        parent, children = armature.parents[bone], armature.children[bone]
        above = transposed(turns[:, parent]) if parent >= 0 else np.eye(3)
        shifts = transform(above, heads[:, bone] - (heads[:, parent] if parent >= 0 else 0))
        lines.extend([f"{'JOINT' if parent >= 0 else 'ROOT'} {armature.names[bone]}", "{"])
        lines.append("OFFSET {:.6f} {:.6f} {:.6f}".format(*shifts[0] * (parent >= 0)))
        lines.append("CHANNELS 6 Xposition Yposition Zposition Zrotation Xrotation Yrotation")
        columns.extend([shifts, np.degrees(to_eulers("ZXY", above @ turns[:, bone]))])
        for child in children:
            put(child)
        end = "OFFSET {:.6f} {:.6f} {:.6f}".format(*armature.span(bone) @ own[bone])
        lines.extend(["}"] if children else ["End Site", "{", end, "}", "}"])

    put(armature.parents.index(-1))
    rows = [" ".join(f"{value:.6f}" for value in row) for row in np.hstack(columns)]
    path.write_text("\n".join([*lines, "MOTION", f"Frames: {len(rows)}", f"Frame Time: {1 / timing.fps:.8f}", *rows]))
    return path
