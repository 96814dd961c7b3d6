"""A box round each person who was picked, on the picture in which that was."""

import bpy
import numpy as np

from ...core.base.arrays import Pixels
from ...core.post.inspection import drawing
from ...core.post.inspection.drawing import Strokes
from ..captured import picks
from ..properties.take import KinetraceClip, KinetraceTake
from .viewport import Label, Picture, Viewport


def picks_picture(scene: bpy.types.Scene, take: KinetraceTake, port: Viewport) -> Picture:
    """The strokes and labels of the picks that were made through this viewport's camera, on the current frame."""
    strokes, labels = list[Strokes](), list[Label]()
    for number, pick in enumerate(take.picks, 1):
        if pick.view != port.view or picks.scene_frame(take, pick) != scene.frame_current:
            continue
        left, top, right, bottom = pick.box
        shown = [pick.pixel, (left, top), (right, top), (right, bottom), (left, bottom), (left, top)]
        click, *corners = _in_viewport(take.clips[pick.view], np.array(shown), port)
        ends = drawing.rings(click[None], 6 * port.scale, 12)
        if top != bottom:  # a pick from the command line has no box
            ends = np.concatenate([ends, np.stack([corners[:-1], corners[1:]], axis=1)])
        strokes += Strokes(ends, drawing.PIN, 2).outlined()
        labels.append((click[0], click[1] + 12 * port.scale, f"Performer {number}"))
    return strokes, labels


def _in_viewport(clip: KinetraceClip, pixels: Pixels, port: Viewport) -> Pixels:
    """The lens's distortion is left out, which moves a box by little."""
    camera, (width, height) = clip.camera, clip.size
    columns = np.array([picks.flipped(clip, x) for x in pixels[:, 0]])
    right = (columns - (width - 1) / 2) / width + camera.data.shift_x
    up = ((height - 1) / 2 - pixels[:, 1]) / width + camera.data.shift_y
    rays = np.c_[right, up, np.full(len(pixels), -camera.data.lens / camera.data.sensor_width)]
    matrix = np.array(camera.matrix_world)
    return port.project(matrix[:3, 3] + rays @ matrix[:3, :3].T)
