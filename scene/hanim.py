"""The H-Anim rig to and from MPEG-4 BAP files, and to X3D."""

from dataclasses import replace
from pathlib import Path

import bpy
import numpy as np

from ..core.arrays import frame_along, transposed
from ..core.errors import InputError, listing
from ..core.files import require_writable, write_text
from ..core.formats import bap, x3d
from ..core.hanim import coding
from ..core.hanim.animation import Animation
from ..core.hanim.parameters import CARSKY, DIALECTS
from ..core.retarget.armature import carry, rigid
from ..core.retarget.curves import BoneCurves
from ..core.skeleton.joints import NAMES
from ..core.skeleton.skeleton import FROM_HANIM
from . import armatures, keys, rig, timing
from .properties import scene_fps
from .sampling import Steps, sampling, timing_of

TOLERATED = 0.002  # metres that a joint may be off in a BAP file without a warning
PARAMETERS = {"ALL": coding.RIG, "CARSKY": CARSKY}
_GREY = (0.7, 0.7, 0.7)


def is_hanim(target: bpy.types.Object | None) -> bool:
    return target is not None and target.type == "ARMATURE" and all(name in target.pose.bones for name in NAMES)


def _animation(scene: bpy.types.Scene, target: bpy.types.Object, path: Path) -> Steps[Animation]:
    if lacking := [name for name in NAMES if name not in target.pose.bones]:
        raise InputError(
            f"{path} needs an H-Anim rig, but {target.name} lacks {listing(lacking, 3)}; "
            "add one from Add > Armature, retarget onto it, and export that."
        )
    require_writable(path.parent)
    rig.leave_modes()
    when, bones = timing_of(scene, target), [target.pose.bones.find(name) for name in NAMES]
    rest = np.array([target.data.bones[name].matrix_local for name in NAMES])
    world = (yield from sampling(target, when.frames, bones)).astype(float)
    turns = frame_along(world[..., :3, 1], world[..., :3, 0]) @ transposed(rest[:, :3, :3])
    return Animation.from_world(target.matrix_world.median_scale * rest[:, :3, 3], when.fps, world[:, 0, :3, 3], turns)


def exporting_bap(
    scene: bpy.types.Scene, target: bpy.types.Object, path: Path, parameters: str, dialect: str
) -> Steps[tuple[str, list[str]]]:
    """Returns a summary with the bit rate, and warnings."""
    animation, chosen, rules = (yield from _animation(scene, target, path)), PARAMETERS[parameters], DIALECTS[dialect]
    animation = animation.at_rate(rules.fps) if rules.fps else animation
    values = coding.encode(animation, chosen, rules)
    stream = bap.Stream(dialect, animation.fps, np.arange(len(values)), values)
    write_text(path, bap.dumps(path.stem, stream, chosen))
    rate = bap.bit_rate(stream, chosen) / 1000
    joint, frame, miss = coding.worst_miss(animation, values, rules)
    remedy = "export all parameters" if parameters == "CARSKY" else "MPEG-4 has no parameter for that bend"
    warning = f"{path} has {joint} {1000 * miss:.0f} mm off in frame {frame + 1}; {remedy}."
    summary = f"Wrote {path}: {len(chosen)} parameters, {rate:.1f} kbit/s once quantised and compressed"
    return summary, [warning] * (miss > TOLERATED)


def exporting_x3d(scene: bpy.types.Scene, target: bpy.types.Object, path: Path) -> Steps[None]:
    animation = yield from _animation(scene, target, path)
    skins = [_skin(body, target) for body in armatures.skinned_meshes(target)]
    write_text(path, x3d.dumps(target.name, animation, skins))


def _skin(body: bpy.types.Object, target: bpy.types.Object) -> x3d.Skin:
    mesh, to_rig = body.data, np.array(target.matrix_world.inverted() @ body.matrix_world)
    vertices = target.matrix_world.median_scale * carry(to_rig, armatures.coordinates(mesh.vertices))
    triangles = np.array([each.vertices for each in mesh.loop_triangles], int).reshape(-1, 3)
    colour = tuple(body.active_material.diffuse_color) if body.active_material else _GREY
    skin = x3d.Skin(vertices @ FROM_HANIM, triangles, armatures.skin_weights(body, list(NAMES)), colour)
    tree = body.active_material and body.active_material.node_tree
    images = [node.image for node in (tree.nodes if tree else ()) if node.type == "TEX_IMAGE" and node.image]
    if not (images and images[0].packed_file and mesh.uv_layers.active):
        return skin
    uv = np.array([each.vector for each in mesh.uv_layers.active.uv], float)[
        [list(each.loops) for each in mesh.loop_triangles]
    ]
    return replace(skin, uv=uv, texture=images[0].packed_file.data)


def import_bap(context: bpy.types.Context, path: Path, dialect: str) -> str:
    """Onto the selected H-Anim rig, else a new one, for a BAP file has no proportions. Returns a summary."""
    stream, scene, target = bap.read(path), context.scene, context.active_object
    rig.leave_modes()
    if not (is_hanim(target) and target.select_get()):
        target = rig.append_asset(scene.collection)
        rig.select_only(target)
    armature = armatures.read_armature(target)
    bones, scale = [armature.index[name] for name in NAMES], armature.scale
    to_world = armature.matrix @ rigid(FROM_HANIM / scale, np.zeros(3), np.zeros(3))
    centres = carry(np.linalg.inv(to_world), armature.heads[bones])
    rules = DIALECTS.get(dialect) or DIALECTS[stream.dialect]
    animation = coding.decode(stream.values, centres, stream.fps, rules)
    turns, places = animation.pose()
    moves = to_world @ rigid(turns, centres, places) @ np.linalg.inv(to_world)
    bases = armature.bases(dict(zip(bones, moves.swapaxes(0, 1), strict=True)))
    frames = scene.frame_start + stream.numbers * scene_fps(scene) / stream.fps
    curves = {bone: BoneCurves.of(basis, target.pose.bones[bone].rotation_mode, 1) for bone, basis in bases.items()}
    curves[bones[0]].location.kept[:] = True  # the action lasts as long as the file, whatever moves
    keys.bake_curves(target, path.stem, frames, keys.bone_channels(target, curves))
    timing.follow(target)
    keys.show_whole(scene, frames)
    return f"Animated {target.name}, reading {path.name} as {rules.label}"
