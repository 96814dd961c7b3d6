"""What comes back of an export, once Blender has imported it into an empty scene."""

from collections.abc import Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass
from io import StringIO
from pathlib import Path

import bpy
import numpy as np
from scipy.spatial import KDTree

from ..core.base.arrays import Floats, Indices, Points, length
from ..core.model.joints import NAMES
from ..core.post.retargeting.armature import carry
from ..scene.animation import keys, sampling, timing
from ..scene.properties.take import scene_fps
from ..scene.rigs import armatures


def joint_positions(rig: bpy.types.Object, frames: Floats, names: Sequence[str] = NAMES) -> Points:
    """The named joints' places in the world as Blender evaluates them: (frames, names, 3)."""
    rows = []
    for frame in frames:
        bpy.context.scene.frame_set(int(frame // 1), subframe=frame % 1)
        rows.append([rig.matrix_world @ rig.pose.bones[name].head for name in names])
    return np.array(rows)


def skin_at(rig: bpy.types.Object, frame: float) -> Points:
    """The world positions of all the vertices that the rig deforms, on one frame."""
    bpy.context.scene.frame_set(int(frame // 1), subframe=frame % 1)
    posed = [body.evaluated_get(bpy.context.evaluated_depsgraph_get()) for body in armatures.skinned_meshes(rig)]
    points = [carry(np.array(body.matrix_world), armatures.coordinates(body.data.vertices)) for body in posed]
    return np.vstack([np.zeros((0, 3)), *points])


def surfaces_at(frames: Floats) -> dict[str, list[Points]]:
    """The vertices of every mesh that the scene shows, by name, on each of the frames."""
    scene, found = bpy.context.scene, dict[str, list[Points]]()
    for frame in frames:
        scene.frame_set(int(frame // 1), subframe=frame % 1)
        for item in (each for each in scene.objects if each.type in ("MESH", "FONT") and not each.hide_render):
            posed = item.evaluated_get(bpy.context.evaluated_depsgraph_get())
            points = armatures.coordinates(posed.to_mesh().vertices)
            found.setdefault(item.name, []).append(carry(np.array(posed.matrix_world), points))
    return found


def surface_errors(path: Path, expected: dict[str, list[Points]], rows: Indices, fps: float = 30) -> dict[str, float]:
    """Metres by which each mesh of a file is off on its frames `rows`, at worst. This replaces the open file."""
    rig = reimported(path, fps=fps)
    found = surfaces_at(sampling.timing_of(bpy.context.scene, rig).frames[rows])

    def apart(ours: Points, theirs: Points) -> float:
        """To the nearest vertex, since glTF splits and reorders them."""
        return float(max(KDTree(a).query(b)[0].max() for a, b in ((ours, theirs), (theirs, ours))))

    # glTF's importer gives the name of a mesh with animated shape keys to an empty.
    found = {name.removesuffix(".001"): each for name, each in found.items()} | found
    return {name: max(map(apart, each, found[name])) if name in found else np.inf for name, each in expected.items()}


def reimported(path: Path, scale: float = 1, fps: float = 30) -> bpy.types.Object:
    """Import an export in place of the open file, and return its armature.

    A BVH has no unit and glTF no frame rate, so they take `scale` and `fps`.
    """
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    timing.set_scene_fps(bpy.context.scene, fps)
    with redirect_stdout(StringIO()):
        if path.suffix == ".bvh":
            bpy.ops.import_anim.bvh(filepath=str(path), update_scene_fps=True, global_scale=scale)
        elif path.suffix == ".fbx":
            bpy.ops.import_scene.fbx(filepath=str(path))
        else:
            bpy.ops.import_scene.gltf(filepath=str(path), disable_bone_shape=True, loglevel=50)
    return next(item for item in bpy.data.objects if item.type == "ARMATURE")


def imported_positions(path: Path) -> tuple[Points, float]:
    """The rig's joints on every frame of a file, and its frame rate."""
    rig = reimported(path)
    first, last = keys.action_of(rig).frame_range  # type: ignore[union-attr]
    return joint_positions(rig, np.arange(round(first), round(last) + 1)), scene_fps(bpy.context.scene)


def worst_errors(folder: Path) -> dict[str, float]:
    """The worst joint's error in metres, for each export that `kinetrace capture` left in `folder`."""
    bpy.ops.wm.open_mainfile(filepath=str(folder / "take.blend"))
    scene = bpy.context.scene
    expected = joint_positions(scene.kinetrace.takes[0].rig, np.arange(scene.frame_start, scene.frame_end + 1))
    exports = {kind: imported_positions(folder / f"performer1.{kind}")[0] for kind in ("bvh", "fbx")}
    return {kind: float(length(points - expected).max()) for kind, points in exports.items()}


@dataclass(frozen=True)
class Record:
    """Enough of an animated character to tell whether an export kept its height, travel and duration."""

    seconds: float
    joints: Points  # of the named bones, on every frame
    height: float  # of the skin's top on the first frame; 0 without skin

    @classmethod
    def of(cls, rig: bpy.types.Object, names: Sequence[str]) -> "Record":
        """Sample the rig's named bones over the whole of its animation."""
        when = sampling.timing_of(bpy.context.scene, rig)
        bones = [rig.pose.bones.find(name if name in rig.pose.bones else name.replace(" ", "_")) for name in names]
        joints = sampling.sample(rig, when.frames, bones)[..., :3, 3]
        return cls((len(joints) - 1) / when.fps, joints, skin_at(rig, when.frames[0])[:, 2].max(initial=0))
