"""A picture of the solved skeleton over the footage of every camera."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cv2
import numpy as np

from ..core.base.arrays import Image, Points
from ..core.base.files import replacing
from ..core.io.footage.frames import Frame, read_views
from ..core.model.camera import Camera
from ..core.model.joints import INDEX, JOINTS, PARENTS
from ..core.model.motion import Motion
from ..core.model.take import Take

TILE = (400, 560)  # pixels across and down of each view: upright, as a person is
COLOURS = {"l_": (0, 159, 230), "r_": (233, 180, 86)}  # BGR orange and sky blue, which colour-blind eyes tell apart
_HEAD_OUTLINE = [
    (0, 1.75, 0.03),
    (0, 1.66, 0.11),
    (0, 1.615, 0.135),
    (0, 1.55, 0.09),
    (0, 1.62, -0.07),
    (0, 1.75, 0.03),
]


def write_preview(take: Take, motion: Motion, frames: list[int], path: Path) -> None:
    """Write a picture with one row for each of `frames`, and one column for each camera."""
    rows = []
    with ThreadPoolExecutor() as pool:
        for frame, views in zip(range(max(frames) + 1), read_views(take.clips, pool), strict=False):
            if frame in frames:
                lines = _lines(motion, frame)
                tiles = [_tile(view, camera, lines) for view, camera in zip(views, take.cameras, strict=True)]
                rows.append(np.hstack(tiles))
    with replacing(path) as scratch:
        scratch.write_bytes(cv2.imencode(path.suffix, np.vstack(rows))[1].tobytes())


def _lines(motion: Motion, frame: int) -> list[tuple[str, Points]]:
    skeleton = motion.skeleton
    frames, heads = (array[0] for array in motion.pose(slice(frame, frame + 1)))

    def posed(joint: int, rest: Points) -> Points:
        return heads[joint] + (rest - skeleton.heads[joint]) @ skeleton.frames[joint] @ frames[joint].T

    lines = [(joint.name, heads[[PARENTS[at], at]]) for at, joint in enumerate(JOINTS) if joint.parent]
    tips = [at for at in range(len(JOINTS)) if at not in PARENTS]
    lines += [(JOINTS[at].name, np.array([heads[at], posed(at, skeleton.tails[at])])) for at in tips]
    outline = np.array([skeleton.rest_point("skullbase", point) for point in _HEAD_OUTLINE])
    return [*lines, ("head", posed(INDEX["skullbase"], outline))]


def _tile(view: Frame | None, camera: Camera, lines: list[tuple[str, Points]]) -> Image:
    if view is None:
        return np.zeros((*TILE[::-1], 3), np.uint8)
    projected = [camera.project(points) for _, points in lines]
    low, high = np.vstack(projected).min(axis=0), np.vstack(projected).max(axis=0)
    zoom = 0.85 * min(TILE / (high - low))
    shift = np.array(TILE) / 2 - zoom * (low + high) / 2
    tile = cv2.warpAffine(view.image, np.c_[zoom * np.eye(2), shift], TILE)
    for (name, _), pixels in zip(lines, projected, strict=True):
        fixed_point = np.round(16 * (zoom * pixels + shift)).astype(np.int32)
        thickness = 1 if name in INDEX and JOINTS[INDEX[name]].part == "hand" else 2
        cv2.polylines(tile, [fixed_point], False, COLOURS.get(name[:2], (255, 255, 255)), thickness, cv2.LINE_AA, 4)
    return tile
