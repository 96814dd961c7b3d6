"""The character that the tour animates."""

import shutil
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

HOME = "home"  # the folder in which the file browser starts


def hero_in(folder: Path) -> Path:
    """The character's file in the tour's folder."""
    return next((folder / HOME).glob("hero.*"))


def add_hero(folder: Path, given: Path | None) -> None:
    """Copy the character that was given, or else write a skinned mannequin whose legs are short."""
    (folder / HOME).mkdir()
    if given:
        shutil.copyfile(given, folder / HOME / f"hero{given.suffix}")
        return
    import bpy

    from ...core.model.skeleton import Skeleton
    from ...scene.rigs import rig

    bpy.ops.wm.read_factory_settings(use_empty=True)
    skeleton, collection = Skeleton({**Skeleton().proportions, "thigh": 0.8}), bpy.context.scene.collection
    rig.build_mannequin(rig.build_rig("Hero", skeleton, collection), skeleton, collection)
    with redirect_stdout(StringIO()):
        bpy.ops.export_scene.gltf(filepath=str(folder / HOME / "hero.glb"))
