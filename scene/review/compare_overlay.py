"""A comparison as strokes: the ghost's bones by their difference, and the curve of ahead or behind."""

from collections.abc import Callable

import bpy
import numpy as np

from ...core.base.arrays import Pixels, Points
from ...core.post.comparison.table import NAMES
from ...core.post.inspection import drawing
from ...core.post.inspection.drawing import Strokes
from ..animation import keys
from .lanes import Lanes
from .viewport import Picture

TIME, LEAD, DIFFERENCE, SEEN = "reference_time", "lead", "difference", "seen"  # the ghost's keyed properties
WORST_DEGREES = 40.0  # degrees at the top of the scale
LETTER_HEIGHT = 10  # pixels of a label
CURVE_HEIGHT = 14  # pixels from the curve's axis to the largest lead or lag, if there is room
_NEXT = {"shoulder": "elbow", "elbow": "wrist", "hip": "knee", "knee": "ankle"}
_ENDS = [name[:2] + _NEXT[name[2:]] if name[2:] in _NEXT else "vt1" for name in NAMES]


def ghost_picture(ghost: bpy.types.Object, project: Callable[[Points], Pixels], scale: float) -> Picture:
    """The strokes and labels that colour the ghost's bones by how far they differ from the performer's."""
    bones = ghost.pose.bones
    if not all(name in bones for name in (*NAMES, *_ENDS)):
        return [], []
    ends = project(
        np.array([[ghost.matrix_world @ bones[n].head for n in pair] for pair in zip(NAMES, _ENDS, strict=True)])
    )
    degrees = np.array([bones[name].get(DIFFERENCE, 0) if bones[name].get(SEEN, 0) > 0.5 else np.nan for name in NAMES])
    colours = drawing.colours_of(degrees / WORST_DEGREES * drawing.WORST_ERROR)[:, None]
    bar, marks = drawing.legend(
        np.array([30, 84]) * scale, 150 * scale, 8, f"{WORST_DEGREES / 2:.0f}", f"{WORST_DEGREES:.0f}+°"
    )
    return [*Strokes(ends, colours, 5).outlined(), *bar], [(x, 62 * scale, text) for x, text in marks]


def lead_picture(ghost: bpy.types.Object, left: float, right: float, size: tuple[int, int], scale: float) -> Picture:
    """The timeline's curve of how far the performer is ahead of the reference.

    Over the line the performer is ahead of the reference. `left` and `right` are the frames at the edges.
    """
    curve = next((each for each in keys.curves(keys.action_of(ghost)) if each.data_path == f'["{LEAD}"]'), None)
    if curve is None or len(curve.keyframe_points) < 2:
        return [], []
    width, lanes = size[0], Lanes.of(size[1] / scale)
    reach = min(CURVE_HEIGHT, (lanes.top - lanes.strip_base) / 2) * scale
    base = lanes.strip_base * scale + reach
    frames, lead = keys.points(curve)[:: len(curve.keyframe_points) // (2 * width) + 1].T
    x, most = (frames - left) / (right - left) * width, max(np.abs(lead).max(), 0.1)
    path = np.column_stack([x, base + reach * lead / most])
    axis = Strokes(np.array([[[x[0], base], [x[-1], base]]]), drawing.UNSEEN, 1)
    peak = np.abs(lead).argmax()
    words = f"{abs(lead[peak]):.2f} s {'ahead' if lead[peak] > 0 else 'behind'}"
    line = drawing.polyline(path, np.tile(drawing.PIN, (len(path), 1)), 2)
    y = np.clip(base / scale + (-12 if lead[peak] > 0 else 4), 2, max(lanes.top - LETTER_HEIGHT, 2))
    return [axis, *line.outlined()], [(x[peak], y * scale, words)]
