"""The files that the command line delivers, made by the same code as the sidebar uses."""

from pathlib import Path
from typing import Any

import bpy

from .. import addon
from ..core.cameras.pairing import Pairing
from ..core.errors import InputError
from ..core.take import TakeFolder
from . import empties, export, takes, timing


def write_project(folder: Path, pairing: Pairing | None, report: dict[str, Any]) -> None:
    """Replace the open file with a new one that holds the take captured into `folder`, and save and export it."""
    source = TakeFolder(folder).load_take()
    bpy.ops.wm.read_factory_settings(use_empty=True)
    if not hasattr(bpy.types.Scene, "kinetrace"):
        addon.register()
    scene = bpy.context.scene
    timing.set_scene_fps(scene, source.fps)
    take = takes.add_take(scene, source.clips)
    settings, take.folder = source.settings, "//"
    take.quality, take.method, take.use_matching = settings.quality, settings.method, settings.matching
    if settings.joints and not (settings.level or (pairing and pairing.cameras[0].provisional)):
        empties.place_joints(scene, take, settings.joints)
    take.height = settings.height or 0
    if pairing:
        takes.set_calibration(scene, take, pairing)
    takes.set_capture(scene, take, source, TakeFolder(folder).load_motion(), report)
    export.export_bvh(scene, take, folder / "performer1.bvh")
    export.export_fbx(scene, take, folder / "performer1.fbx")
    for clip, entry in zip(source.clips, take.clips, strict=True):
        entry.movie.filepath = takes.stored_path(clip.path, folder)
    try:
        bpy.ops.wm.save_as_mainfile(filepath=str(folder / "take.blend"), relative_remap=False)
    except RuntimeError as error:
        raise InputError(
            f"{folder / 'take.blend'} cannot be written; free some space or choose another folder."
        ) from error
