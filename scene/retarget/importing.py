"""Bringing in a BVH or a character through Blender's own importers."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from io import StringIO
from pathlib import Path

import bpy
import numpy as np

from ...core.base.arrays import Floats
from ...core.base.errors import InputError, listing
from ...core.io.motion import bvh, gltf
from ...core.model.face import FaceMotion
from ...core.model.face_anatomy import JAW
from ...core.post.retargeting.bone_map import recognise
from ...core.post.retargeting.stance import USUAL_LEG
from ..animation import face_weights, keys, timing
from ..exporting.export import require_add_on
from ..properties.retargeting import BVH_KEY
from ..properties.take import scene_fps, stored_in
from ..rigs import armatures, rig
from . import vrm

HUMAN_LEGS = (0.3, 1.5)  # metres; a BVH names no unit, and one with legs this long is taken to be in metres
SAME_LENGTH = 0.2  # seconds by which a face and a body of one take may differ in length


def import_bvh(scene: bpy.types.Scene, checked: bvh.Bvh, path: Path) -> bpy.types.Object:
    """Add a BVH to the scene as an armature, at its true speed and at a person's size."""
    require_add_on("io_anim_bvh", path)
    rig.leave_modes()
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(StringIO()):
        tidied = Path(folder, "motion.bvh")
        tidied.write_text(checked.text, encoding="utf-8")
        try:
            bpy.ops.import_anim.bvh(filepath=str(tidied), frame_start=scene.frame_start, rotate_mode="QUATERNION")
        except RuntimeError as error:
            raise InputError(f"Blender cannot import {path}; export it again as a plain BVH.") from error
    imported = bpy.context.view_layer.objects.active
    action = imported.animation_data.action
    imported.name = imported.data.name = action.name = path.stem
    keys.stretch(action, scene.frame_start, scene_fps(scene) / checked.fps)
    timing.follow(imported)
    imported[BVH_KEY] = True
    try:
        leg = armatures.read_figure(imported, is_source=True).leg
    except InputError:  # the user can map it by hand
        leg = USUAL_LEG
    imported.scale = (1.0 if HUMAN_LEGS[0] < leg < HUMAN_LEGS[1] else USUAL_LEG / leg,) * 3
    keys.show_whole(scene, np.array(action.frame_range))
    return imported


def frames_for(scene: bpy.types.Scene, face: FaceMotion) -> Floats:
    """Where the scene plays a face from a file: from its first frame on, at its true speed."""
    return scene.frame_start + np.arange(len(face)) * scene_fps(scene) / face.fps


def add_face(scene: bpy.types.Scene, source: bpy.types.Object, checked: bvh.Bvh, face: FaceMotion | None) -> list[str]:
    """Key a face on an imported BVH, for as long as that lasts. Returns warnings."""
    if face is None:
        warning = f"{source.name} was captured with a face, which a BVH does not hold; add --face with its CSV."
        return [warning] * (JAW in source.pose.bones)
    seconds, own = len(face) / face.fps, checked.frames / checked.fps
    face = face[: max(int(face.fps * (checked.frames - 1) / checked.fps + keys.SAME_FRAME) + 1, 1)]
    face_weights.write(source, keys.active_bag(source), frames_for(scene, face), face.weights, face.observed)
    warning = f"The face lasts {seconds:.1f} s and {source.name} {own:.1f} s, and they start together; check the sync."
    return [warning] * (abs(seconds - own) > SAME_LENGTH)


@contextmanager
def borrowed(scene: bpy.types.Scene, paths: Sequence[Path]) -> Iterator[list[bpy.types.Object]]:
    """BVH files as armatures, which afterwards leave the scene as it was."""
    checked, rigs = list(map(bvh.read, paths)), list[bpy.types.Object]()
    span, active = (scene.frame_start, scene.frame_end), bpy.context.view_layer.objects.active
    try:
        rigs.extend(import_bvh(scene, *each) for each in zip(checked, paths, strict=True))
        yield rigs
    finally:
        bpy.data.batch_remove([part for each in rigs for part in (each, each.data, each.animation_data.action)])
        scene.frame_start, scene.frame_end = span
        if active:
            rig.select_only(active)


def open_character(path: Path) -> bpy.types.Object:
    """Load a character's file; a .blend replaces the open one. Returns the armature most like a humanoid."""
    _load(path)
    return _most_humanoid(path, bpy.context.scene.objects)


def add_character(scene: bpy.types.Scene, path: Path) -> bpy.types.Object:
    """Import a character's file into the open one. Returns the armature most like a humanoid."""
    if path.suffix.lower() == ".blend":
        raise InputError(f"{path} is a .blend file; use File > Append to bring its character in.")
    rig.leave_modes()
    before, rate = set(bpy.data.user_map()), (scene.render.fps, scene.render.fps_base)
    try:
        _load(path)
        found = _most_humanoid(path, [item for item in scene.objects if item not in before])
    except InputError:
        bpy.data.batch_remove(set(bpy.data.user_map()) - before)
        scene.render.fps, scene.render.fps_base = rate
        raise
    if stored_in(scene).takes:  # they are timed for the rate that Blender's FBX importer replaces with the file's
        speed, (scene.render.fps, scene.render.fps_base) = scene_fps(scene), rate
        for action in (each for each in bpy.data.actions if each not in before):
            keys.stretch(action, 1, scene_fps(scene) / speed)
    return found


def _load(path: Path) -> None:
    if not path.is_file():
        raise InputError(f"{path} does not exist; check the path.")
    try:
        with redirect_stdout(StringIO()):
            _open(path, path.suffix.lower())
    except RuntimeError as error:
        raise InputError(_why_unopened(path, str(error))) from error


def _most_humanoid(path: Path, objects: Iterable[bpy.types.Object]) -> bpy.types.Object:
    rigs = [item for item in objects if item.type == "ARMATURE"]
    if not rigs:
        raise InputError(f"{path} has no armature; choose a rigged character.")

    def merit(item: bpy.types.Object) -> tuple[int, ...]:
        bone_map = armatures.stored_map(item) or recognise(armatures.read_armature(item))
        return -len(bone_map.missing), len(armatures.skinned_meshes(item)), len(item.data.bones)

    return max(rigs, key=merit) if len(rigs) > 1 else rigs[0]


def _why_unopened(path: Path, reported: str) -> str:
    """Blender names only the first extension that it lacks, and none when a decoder fails."""
    required = gltf.required_extensions(path)
    if lacking := [name for name in required if name in reported] or [n for n in required if n in gltf.COMPRESSIONS]:
        return (
            f"{path} needs {listing(map(gltf.in_words, lacking))}, which Blender {bpy.app.version_string} "
            "could not read; export it again without that."
        )
    return f"Blender cannot open {path}; export it again as binary FBX or as glTF."


def _open(path: Path, suffix: str) -> None:
    if suffix == ".blend":
        bpy.ops.wm.open_mainfile(filepath=str(path), use_scripts=False)
    elif suffix == ".fbx":
        require_add_on("io_scene_fbx", path)
        bpy.ops.import_scene.fbx(filepath=str(path))
    elif suffix in (".glb", ".gltf", ".vrm"):
        require_add_on("io_scene_gltf2", path)
        before = set(bpy.data.meshes)
        bpy.ops.import_scene.gltf(filepath=str(path), disable_bone_shape=True, loglevel=50)
        vrm.note_expressions(path, set(bpy.data.meshes) - before)
    else:
        raise InputError(f"{path} is not a character that can be read; give a .fbx, .glb, .gltf, .vrm or .blend file.")
