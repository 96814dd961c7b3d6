"""A match-move in a file that Blender opens or imports, as a calibration for the command line."""

import math
from collections.abc import Sequence
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

import bpy
import numpy as np

from ...core.base.errors import InputError
from ...core.io.calibration.pairing import Pairing, pair_names
from ...core.model.clip import Clip
from ..animation import nla, timing
from . import match_moves


def read_shot(path: Path, clips: Sequence[Clip]) -> Pairing:
    """Load a file into the open one, which must be empty, and pair its cameras with the clips.

    A single clip takes the scene's camera, if it has one. Otherwise they are paired as a calibration's are.
    """
    scene = _opened(path, clips[0].file_fps)
    items = [item for item in scene.objects if item.type == "CAMERA"]
    items = [scene.camera] if len(clips) == 1 and scene.camera in items else items
    if not items:
        raise InputError(f"{path} holds no camera; export it again with the camera that matches the footage.")
    chosen, by_name = pair_names(clips, [item.name for item in items], path)
    cameras, warnings = [], list[str]()
    for clip, item in zip(clips, (items[index] for index in chosen), strict=True):
        span = nla.union(layer.span for layer in nla.playing([item])) if path.suffix.lower() != ".blend" else None
        frames = match_moves.frames_of(scene, item, clip, math.floor(span[0] + 0.5) if span else scene.frame_start)
        try:
            camera, own = match_moves.read(scene, item, clip, frames, np.arange(clip.frame_count))
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
        cameras.append(camera)
        warnings += own
    if path.suffix.lower() == ".abc" and all(each.path is None or each.path.zooms is None for each in cameras):
        warnings.append(f"Blender reads no zoom from {path}; if the shot has one, export the camera as FBX or USD.")
    return Pairing(cameras, by_name, warnings=warnings)


def _opened(path: Path, fps: float) -> bpy.types.Scene:
    if not path.is_file():
        raise InputError(f"{path} does not exist; check the path of the calibration.")
    timing.set_scene_fps(bpy.context.scene, fps)  # some formats count in seconds
    name, suffix = str(path.absolute()), path.suffix.lower()
    try:
        with redirect_stdout(StringIO()):
            if suffix == ".blend":
                bpy.ops.wm.open_mainfile(filepath=name, use_scripts=False)
            elif suffix == ".fbx":
                bpy.ops.import_scene.fbx(filepath=name)
            elif suffix in (".glb", ".gltf"):
                bpy.ops.import_scene.gltf(filepath=name, loglevel=50)
            elif suffix == ".abc":
                bpy.ops.wm.alembic_import(filepath=name, as_background_job=False)
            else:
                bpy.ops.wm.usd_import(filepath=name)
    except RuntimeError as error:
        raise InputError(f"Blender cannot open {path}; export the camera again, as binary FBX or as glTF.") from error
    return bpy.context.scene
