"""The README's picture: a character with hands and face, beside the real footage that it was captured from."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import bpy
import cv2
import numpy as np

from ...core.base.arrays import Image
from ...core.io.footage.frames import frames_at
from ...core.io.takes.folder import TakeFolder
from ...core.model.joints import INDEX
from ...scene.footage import cameras
from ...scene.rigs import armatures
from .harness import Bench
from .showing import rendered, retargeted, seated_take

PORTRAIT_SIZE = (400, 400)  # pixels
PORTRAIT_METRES = 0.75  # from its top to its bottom, at the neck


def portraits(folder: Path, path: Path, shots: Sequence[tuple[int, int]]) -> Image:
    """For each view and frame, the performer from the waist up, and beside that the character from the same place."""
    take, motion = TakeFolder(folder).load_take(), TakeFolder(folder).load_motion()
    points = motion.positions([INDEX[name] for name in ("skullbase", "l_wrist", "r_wrist")])
    character, scene, tiles = retargeted(folder, path, PORTRAIT_SIZE), bpy.context.scene, []
    figure = armatures.read_figure(character)
    neck = character.pose.bones[figure.armature.names[figure.bones["head"]]]
    for view, frame in shots:
        scene.frame_set(frame + 1)
        camera, (shown,) = take.cameras[view], frames_at(take.clips[view], np.array([frame / take.fps]))
        assert shown
        zoom = PORTRAIT_SIZE[1] / PORTRAIT_METRES * camera.to_camera(points[frame, 0])[2] / camera.focal
        aim = camera.project(np.average(points[frame], axis=0, weights=[3, 1, 1]))
        warp = np.c_[zoom * np.eye(2), np.divide(PORTRAIT_SIZE, 2) - zoom * aim]
        aside = np.array(character.matrix_world @ neck.head) - points[frame, 0]  # the character has its own height
        moved = replace(camera, translation=camera.translation - camera.rotation @ aside)
        cameras.calibrate(
            scene.camera, replace(moved, size=PORTRAIT_SIZE, matrix=np.r_[warp, [[0, 0, 1]]] @ camera.matrix)
        )
        tiles += [cv2.warpAffine(shown.image, warp, PORTRAIT_SIZE), rendered()]
    return np.hstack(tiles)


def first_picture(bench: Bench) -> None:
    """Capture a real take, and write character.jpg."""
    character = bench.shared / "data" / "face" / "White_M_1_Casual_morphs.glb"
    picture = portraits(seated_take(bench), character, [(2, 14), (1, 14)])
    cv2.imwrite(str(bench.out / "character.jpg"), picture, [cv2.IMWRITE_JPEG_QUALITY, 90])
    print(f"\nWrote {bench.out / 'character.jpg'}")
