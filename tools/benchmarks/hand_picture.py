"""A picture of a character's hand beside the footage that it was captured from, for looking at real takes."""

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
from ...scene.rigs import armatures
from ..fetch import fetch_demo
from .harness import Bench
from .showing import rendered, retargeted, seated_take

CLOSE_UP = 0.34  # metres across a tile
TILE_SIDE = 200  # pixels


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
    character, camera = retargeted(folder, path, (TILE_SIDE, TILE_SIDE)), bpy.context.scene.camera.data
    camera.type, camera.ortho_scale = "ORTHO", CLOSE_UP
    figure = armatures.read_figure(character)
    return character, character.pose.bones[figure.armature.names[figure.bones[f"{side}_middle1"]]]


def _close_up(target: Points, sight: Points, right: Points) -> Image:
    scene, pose = bpy.context.scene, np.eye(4)
    x, y, z = frame_along(sight, right).T
    pose[:3] = np.column_stack([x, z, -y, target - CLOSE_UP * sight])  # so near that the body is seldom in the way
    scene.camera.matrix_world = Matrix(pose.tolist())
    return rendered()


def real_hands(bench: Bench) -> None:
    """Capture two real takes, which have no truth, and write hands.jpg: the manual's picture."""
    seated = seated_take(bench)
    character = bench.shared / "data" / "characters" / "valid" / "White_M_1_Casual.glb"
    strips = [
        hand_strip(seated, character, 1, "l", (9, 19, 24, 34, 44, 49)),
        hand_strip(bench.capture("demo", fetch_demo())[0], character, 1, "l", (4, 24, 44, 64, 84, 94), turned=False),
    ]
    cv2.imwrite(str(bench.out / "hands.jpg"), np.vstack(strips), [cv2.IMWRITE_JPEG_QUALITY, 88])
    print(f"\nWrote {bench.out / 'hands.jpg'}")
