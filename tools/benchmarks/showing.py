"""Rendering a character that moves as a take does, for the pictures that set it beside the footage."""

import tempfile
from pathlib import Path

import bpy
import cv2
import numpy as np

from ...core.base.arrays import Image
from ...scene.retarget import importing
from .characters import new_file, retarget_onto
from .footage import H264, ffmpeg
from .harness import Bench, kinetrace

PAPER = 225  # the grey behind the character
SEATED_FRAMES = 54  # at the start of the webcams' clips, in which the man shows his hands


def seated_take(bench: Bench) -> Path:
    """The capture of a real man who shows his hands to four webcams."""
    source, clips = bench.shared / "data" / "caliscope" / "charuco_calibration", bench.fresh("caliscope-clips")
    for clip in (source / "videos").iterdir():
        ffmpeg(clip, clips / clip.name, f"-frames:v {SEATED_FRAMES} {H264}")
    seated = bench.fresh("caliscope")
    kinetrace("capture", clips, "--calibration", source / "camera_array.toml", "--level", "--out", seated)
    return seated


def retargeted(folder: Path, path: Path, size: tuple[int, int]) -> bpy.types.Object:
    """The character moving as the take does, in a scene with a new camera that is ready to render at that size."""
    new_file()
    bpy.ops.wm.open_mainfile(filepath=str(folder / "take.blend"))
    scene, character = bpy.context.scene, importing.open_character(path)
    take = scene.kinetrace.takes[0]
    retarget_onto(take.rig, character, plant=True)
    for each in take.rig.children_recursive:
        each.hide_render = True
    scene.camera = bpy.data.objects.new("Picture", bpy.data.cameras.new("Picture"))
    scene.collection.objects.link(scene.camera)
    scene.render.engine, scene.render.film_transparent = "BLENDER_WORKBENCH", True
    (scene.render.resolution_x, scene.render.resolution_y), scene.render.resolution_percentage = size, 100
    scene.display.shading.color_type, scene.display.render_aa = "TEXTURE", "5"
    scene.view_settings.view_transform, scene.view_settings.exposure = "Standard", 0.7
    return character


def rendered() -> Image:
    """The scene's present frame, on plain paper."""
    with tempfile.TemporaryDirectory() as folder:
        path = bpy.context.scene.render.filepath = str(Path(folder, "frame.png"))
        bpy.ops.render.render(write_still=True)
        picture = cv2.imread(path, cv2.IMREAD_UNCHANGED)
    assert picture is not None
    cover = picture[..., 3:] / 255
    return (picture[..., :3] * cover + PAPER * (1 - cover)).astype(np.uint8)
