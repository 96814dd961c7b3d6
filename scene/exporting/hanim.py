"""The H-Anim rig to and from MPEG-4 BAP files, and to X3D."""

from dataclasses import replace
from pathlib import Path

import bpy
import numpy as np

from ...core.base.arrays import Floats, Indices, frame_along, length, transposed
from ...core.base.errors import InputError, listing
from ...core.base.files import require_writable, write_text
from ...core.io.motion import bap, bap_coding, x3d
from ...core.io.motion.bap_parameters import CARSKY, DIALECTS
from ...core.io.motion.hanim import Animation
from ...core.model.joints import NAMES
from ...core.model.skeleton import FROM_HANIM
from ...core.post.retargeting.armature import carry, rigid
from ...core.post.retargeting.curves import BoneCurves
from ..animation import face_weights, keys, timing
from ..animation.sampling import WHOLE_MOTION, Excerpt, Steps
from ..properties.take import scene_fps
from ..rigs import armatures, rig
from .joints import Joints
from .recording import Recording, left_out, left_out_of_bones, recording
from .skins import Skin, about_skins, assembled

JOINT_TOLERANCE = 0.002  # metres that a joint may be off in a file without a warning
PARAMETERS = {"ALL": bap_coding.RIG, "CARSKY": CARSKY}
_GREY = (0.7, 0.7, 0.7)  # RGB of a skin that has no material


def is_hanim(target: bpy.types.Object | None) -> bool:
    """Whether an object is an armature with every bone of the H-Anim rig."""
    return target is not None and target.type == "ARMATURE" and all(name in target.pose.bones for name in NAMES)


def _recording(
    scene: bpy.types.Scene, target: bpy.types.Object, path: Path, with_skin: bool, excerpt: Excerpt
) -> Steps[Recording]:
    if lacking := [name for name in NAMES if name not in target.pose.bones]:
        raise InputError(
            f"{path} needs an H-Anim rig, but {target.name} lacks {listing(lacking, 3)}; "
            "add one from Add > Armature, retarget onto it, and export that."
        )
    require_writable(path.parent)
    return (yield from recording(scene, target, with_skin, excerpt))


def _sizing(made: Recording) -> Floats:
    """From the rig's own space to the file's rest pose: its scale, made even, and its mirror."""
    size = np.cbrt(np.linalg.det(made.places[made.rig][0]))
    return np.diag([size, abs(size), abs(size), 1])


def _animation(made: Recording, path: Path) -> tuple[Animation, list[str]]:
    """With a warning if the joints do more than turn, which is all that H-Anim's can."""
    world = made.bones[made.rig][:, [made.rig.pose.bones.find(name) for name in NAMES]].astype(float)
    rest = _sizing(made) @ np.array([made.rig.data.bones[name].matrix_local for name in NAMES])
    turns, resting = (frame_along(each[..., :3, 1], each[..., :3, 0]) for each in (world, rest))
    animation = Animation.from_world(rest[:, :3, 3], made.when.fps, world[:, 0, :3, 3], turns @ transposed(resting))
    misses = length(animation.pose()[1] - world[..., :3, 3] @ FROM_HANIM)
    frame, joint = np.unravel_index(misses.argmax(), misses.shape)
    warning = (
        f"{path.name} has {NAMES[joint]} {1000 * misses.max():.0f} mm off in frame {made.when.frames[frame]:.0f}, "
        f"since its joints only turn; clear the bones' locations and scales, and scale {made.rig.name} evenly."
    )
    return animation, [warning] if misses.max() > JOINT_TOLERANCE else []


def exporting_bap(
    scene: bpy.types.Scene,
    target: bpy.types.Object,
    path: Path,
    parameters: str,
    dialect: str,
    excerpt: Excerpt = WHOLE_MOTION,
) -> Steps[tuple[str, list[str]]]:
    """Write an H-Anim rig's motion as a BAP file. Returns a summary with the bit rate, and warnings."""
    chosen, rules = PARAMETERS[parameters], DIALECTS[dialect]
    if rules.fps and excerpt.fps not in (None, rules.fps):
        raise InputError(f"{path} is for {rules.label}, which plays only {rules.fps:g} fps; leave the frame rate at 0.")
    made = yield from _recording(scene, target, path, False, excerpt)
    if np.linalg.det(made.places[target][0]) < 0:
        raise InputError(
            f"{path} cannot hold the mirrored {target.name}, for it has no skeleton of its own; "
            "add a rig from Add > Armature, retarget onto it, and export that."
        )
    animation, warnings = _animation(made, path)
    animation = animation.at_rate(rules.fps) if rules.fps else animation
    values = bap_coding.encode(animation, chosen, rules)
    stream = bap.Stream(dialect, animation.fps, np.arange(len(values)), values)
    write_text(path, bap.dumps(path.stem, stream, chosen))
    rate = bap.bit_rate(stream, chosen) / 1000
    joint, frame, miss = bap_coding.worst_miss(animation, values, rules)
    remedy = "export all parameters" if parameters == "CARSKY" else "MPEG-4 has no parameter for that bend"
    if miss > JOINT_TOLERANCE:
        warnings.append(f"{path} has {joint} {1000 * miss:.0f} mm off in frame {frame + 1}; {remedy}.")
    summary = f"Wrote {path}: {len(chosen)} parameters, {rate:.1f} kbit/s once quantised and compressed"
    summary += ". Export FAP writes the face" * face_weights.is_keyed(target)
    return summary, [*warnings, *left_out_of_bones(made, path.name, with_armatures=False)]


def exporting_x3d(
    scene: bpy.types.Scene, target: bpy.types.Object, path: Path, excerpt: Excerpt = WHOLE_MOTION
) -> Steps[list[str]]:
    """Write an H-Anim rig, its skin and its motion as an X3D humanoid. Returns warnings."""
    made = yield from _recording(scene, target, path, True, excerpt)
    (animation, warnings), to_file = _animation(made, path), rigid(FROM_HANIM.T, np.zeros(3), np.zeros(3))
    with assembled(made) as (joints, skins):
        held, skins, sizing = _holders(joints), list(map(_with_still_shapes, skins)), to_file @ _sizing(made)
        write_text(path, x3d.dumps(target.name, animation, [_skin(each, held, sizing) for each in skins]))
        turns, places = (each[made.probes] for each in animation.pose())
        moves = (to_file.T @ rigid(turns, animation.centres, places) @ sizing)[:, held]
        warnings += about_skins(
            skins, made, moves, joints.size, path.name, "any motion but the turns of H-Anim's joints"
        )
    if face_weights.is_keyed(target):
        warnings.append(f"{path.name} holds the face as on its first frame; export FAP, CSV, FBX or glTF for that.")
    return [*left_out(made, path.name), *warnings]


def _holders(joints: Joints) -> Indices:
    """For each of the character's joints, the nearest of H-Anim's at or above it."""
    held: list[int] = []
    for joint in joints:
        above = held[joint.parent] if joint.parent >= 0 else 0
        held.append(NAMES.index(joint.name) if joint.name in NAMES else above)
    return np.array(held)


def _with_still_shapes(skin: Skin) -> Skin:
    """Shape keys stay as on the first frame."""
    return replace(
        skin, shapes=[replace(each, values=np.full_like(each.values, each.values[0])) for each in skin.shapes]
    )


def _skin(skin: Skin, held: Indices, to_file: Floats) -> x3d.X3dSkin:
    mesh, material = skin.copy.data, skin.source.active_material
    corners = np.array([each.loops for each in mesh.loop_triangles], int).reshape(-1, 3)
    corners = corners[:, ::-1] if np.linalg.det(to_file @ skin.place) < 0 else corners
    triangles = np.array([each.vertex_index for each in mesh.loops])[corners]
    weights = skin.weights @ np.eye(len(NAMES))[held[skin.joints]]
    colour = tuple(material.diffuse_color) if material else _GREY
    plain, tree = (
        x3d.X3dSkin(carry(to_file, skin.points(0)), triangles, weights, colour),
        material and material.node_tree,
    )
    images = [node.image for node in (tree.nodes if tree else ()) if node.type == "TEX_IMAGE" and node.image]
    if not (images and images[0].packed_file and mesh.uv_layers.active):
        return plain
    uv = np.array([each.vector for each in mesh.uv_layers.active.uv], float)[corners]
    return replace(plain, uv=uv, texture=images[0].packed_file.data)


def import_bap(context: bpy.types.Context, path: Path, dialect: str) -> str:
    """Key a BAP file, which has no proportions, onto the selected H-Anim rig or a new one. Returns a summary."""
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
    animation = bap_coding.decode(stream.values, centres, stream.fps, rules)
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
