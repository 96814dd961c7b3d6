"""A picture of a character's hand beside the footage that it was captured from, for looking at real takes."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import bpy
import cv2
import numpy as np
from mathutils import Matrix

from ...core.base.arrays import Image, Points, frame_along, unit
from ...core.io.footage.frames import frames_at
from ...core.io.takes.folder import TakeFolder
from ...core.model.joints import INDEX
from ...scene.retarget import importing
from ...scene.rigs import armatures
from ..fetch import fetch_demo
from .characters import new_file, retarget_onto
from .footage import H264, ffmpeg
from .harness import Bench, kinetrace

CLOSE_UP = 0.34  # metres across a tile
TILE_SIDE = 200  # pixels
PAPER = 225  # the grey behind the character
SEATED_FRAMES = 54  # at the start of the webcams' clips, in which the man shows his hands


def hand_strip(
    folder: Path, character: Path, view: int, side: str, frames: Sequence[int], turned: bool = True
) -> Image:
    """A column for each of `frames`: one hand in a clip, the character's from that camera, and maybe from aside."""
    take, motion = TakeFolder(folder).load_take(), TakeFolder(folder).load_motion()
    camera, knuckles = take.cameras[view], motion.positions([INDEX[f"{side}_middle1"]])[:, 0]
    rig, knuckle = _retargeted(folder, character, side)
    columns = []
    for frame, shown in zip(frames, frames_at(take.clips[view], np.array(frames) / take.fps), strict=True):
        assert shown
        bpy.context.scene.frame_set(frame + 1)
        zoom = TILE_SIDE / CLOSE_UP * camera.to_camera(knuckles[frame])[2] / camera.focal
        warp = np.c_[zoom * np.eye(2), TILE_SIDE / 2 - zoom * camera.project(knuckles[frame])]
        target, sight = np.array(rig.matrix_world @ knuckle.head), unit(knuckles[frame] - camera.centre)
        right, _, _ = camera.rotation
        views = [(sight, right), (right * (-1 if side == "l" else 1), sight * (1 if side == "l" else -1))]
        renders = [_close_up(target, *each) for each in views[: 1 + turned]]
        columns.append(np.vstack([cv2.warpAffine(shown.image, warp, (TILE_SIDE, TILE_SIDE)), *renders]))
    return np.hstack(columns)


def _retargeted(folder: Path, path: Path, side: str) -> tuple[bpy.types.Object, bpy.types.PoseBone]:
    """The character moving as the take does, in a scene that is ready to render, and its middle finger's first bone."""
    new_file()
    bpy.ops.wm.open_mainfile(filepath=str(folder / "take.blend"))
    scene, character = bpy.context.scene, importing.open_character(path)
    take = scene.kinetrace.takes[0]
    retarget_onto(take.rig, character, plant=True)
    take.mannequin.hide_render = True
    scene.camera = bpy.data.objects.new("Close-up", bpy.data.cameras.new("Close-up"))
    scene.collection.objects.link(scene.camera)
    scene.camera.data.type, scene.camera.data.ortho_scale = "ORTHO", CLOSE_UP
    scene.render.engine, scene.render.film_transparent = "BLENDER_WORKBENCH", True
    scene.render.resolution_x, scene.render.resolution_y, scene.render.resolution_percentage = TILE_SIDE, TILE_SIDE, 100
    scene.display.shading.color_type, scene.display.render_aa = "TEXTURE", "5"
    scene.view_settings.view_transform, scene.view_settings.exposure = "Standard", 0.7
    figure = armatures.read_figure(character)
    return character, character.pose.bones[figure.armature.names[figure.bones[f"{side}_middle1"]]]


def _close_up(target: Points, sight: Points, right: Points) -> Image:
    scene, pose = bpy.context.scene, np.eye(4)
    x, y, z = frame_along(sight, right).T
    pose[:3] = np.column_stack([x, z, -y, target - CLOSE_UP * sight])  # so near that the body is seldom in the way
    scene.camera.matrix_world = Matrix(pose.tolist())
    with tempfile.TemporaryDirectory() as folder:
        scene.render.filepath = str(Path(folder, "hand.png"))
        bpy.ops.render.render(write_still=True)
        picture = cv2.imread(scene.render.filepath, cv2.IMREAD_UNCHANGED)
    assert picture is not None
    cover = picture[..., 3:] / 255
    return (picture[..., :3] * cover + PAPER * (1 - cover)).astype(np.uint8)


def real_hands(bench: Bench) -> None:
    """Capture two real takes, which have no truth, and write hands.jpg: the manual's picture."""
    source, clips = bench.shared / "data" / "caliscope" / "charuco_calibration", bench.fresh("caliscope-clips")
    for clip in (source / "videos").iterdir():
        ffmpeg(clip, clips / clip.name, f"-frames:v {SEATED_FRAMES} {H264}")
    seated = bench.fresh("caliscope")
    kinetrace("capture", clips, "--calibration", source / "camera_array.toml", "--level", "--out", seated)
    character = bench.shared / "data" / "characters" / "valid" / "White_M_1_Casual.glb"
    strips = [
        hand_strip(seated, character, 1, "l", (9, 19, 24, 34, 44, 49)),
        hand_strip(bench.capture("demo", fetch_demo())[0], character, 1, "l", (4, 24, 44, 64, 84, 94), turned=False),
    ]
    cv2.imwrite(str(bench.out / "hands.jpg"), np.vstack(strips), [cv2.IMWRITE_JPEG_QUALITY, 88])
    print(f"\nWrote {bench.out / 'hands.jpg'}")
