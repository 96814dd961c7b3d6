"""A joint that the mouse is pulling: across a camera's picture to a pin, or along its line of sight in depth."""

from dataclasses import dataclass

import numpy as np

from ...core.base.arrays import Pixels, Points, length, unit
from ...core.model.corrections import LONGEST_DRAG
from ...core.model.error_table import ErrorTable
from ...core.model.inspected import DRAGGABLE, PINNABLE
from ...core.post.inspection import drawing
from ...core.post.inspection.drawing import Strokes
from ..captured import inspecting
from ..properties.take import KinetraceTake
from .viewport import Picture, Viewport

FORESHORTENED = 0.25  # the share of its length below which a line of sight looks too short to drag along
_STOPS = np.linspace(-LONGEST_DRAG, LONGEST_DRAG, round(2000 * LONGEST_DRAG) + 1)  # one for each millimetre


@dataclass
class Drag:
    """Its places are in the region's pixels."""

    joint: int  # one of PINNABLE
    start: Pixels
    mouse: Pixels
    line: Points | None = None  # in depth: the joint, and a metre along its line of sight

    def _along(self, metres: float | Points) -> Points:
        assert self.line is not None
        return self.line[0] + np.multiply.outer(metres, self.line[1] - self.line[0])

    def distance(self, port: Viewport) -> float:
        """The metres by which a drag in depth has taken the joint away from the camera."""
        wanted: Pixels = port.project(self._along(0.0)) + self.mouse - self.start
        return float(_STOPS[np.nan_to_num(length(port.project(self._along(_STOPS)) - wanted), nan=np.inf).argmin()])

    def picture(self, joints: Pixels, port: Viewport) -> Picture:
        """A line from the joint to a diamond where it would go, and its name."""
        place, words, strokes = self.mouse, PINNABLE[self.joint].words, list[Strokes]()
        if self.line is not None:
            metres, stops = self.distance(port), port.project(self._along(_STOPS[::50]))
            place = port.project(self._along(metres))
            words += f", {100 * abs(metres):.0f} cm {'farther' if metres > 0 else 'nearer'}"
            strokes += Strokes(np.stack([stops[:-1:2], stops[1::2]], axis=1), drawing.PIN, 1).outlined(0.5)
        ends = np.vstack([drawing.rings(place[None], 8 * port.scale, 4), [[joints[self.joint], place]]])
        return [*strokes, *Strokes(ends, drawing.PIN, 2).outlined()], [(place[0], place[1] + 18 * port.scale, words)]


def line_of_sight(take: KinetraceTake, table: ErrorTable, frame: int, joint: int, port: Viewport) -> Points | None:
    """The `line` along which one of PINNABLE can be dragged in this viewport, if one camera alone sees the frame."""
    view = table.lone_view(frame)
    if view is None or not take.clips[view].camera or PINNABLE[joint].name not in DRAGGABLE:
        return None
    place = inspecting.joint_positions(take, table)[joint]
    sight = unit(place - np.array(take.clips[view].camera.matrix_world.translation))
    pixels = port.project(place + 0.01 * np.vstack([np.zeros(3), sight, np.eye(3)]))
    spans = length(pixels[1:] - pixels[0])
    return np.array([place, place + sight]) if spans[0] > FORESHORTENED * spans[1:].max() else None
