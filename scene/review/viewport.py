"""A 3D viewport as the overlay sees it."""

from dataclasses import dataclass

import bpy
import numpy as np

from ...core.base.arrays import Floats, Pixels, Points, length
from ...core.model.hands import HAND_SPAN
from ...core.post.inspection import drawing
from ...core.post.inspection.drawing import Strokes
from ..captured import inspecting
from ..properties.take import KinetraceTake

Label = tuple[float, float, str]  # centred on x
Picture = tuple[list[Strokes], list[Label]]


@dataclass(frozen=True)
class Viewport:
    """How a 3D viewport projects the world onto its pixels."""

    matrix: Floats  # from the world to clip space
    size: tuple[int, int]
    view: int | None  # the clip whose camera it looks through
    scale: float = 1.0  # of the interface

    @classmethod
    def of(cls, context: bpy.types.Context, take: KinetraceTake) -> "Viewport":
        """The viewport that is being drawn, or that has the mouse."""
        view = inspecting.view_of(take, context.space_data, context.region_data)
        size, scale = (context.region.width, context.region.height), context.preferences.system.ui_scale
        return cls(np.array(context.region_data.perspective_matrix), size, view, scale)

    def project(self, points: Points) -> Pixels:
        """The pixels at which these points show; NaN for those behind the eye."""
        clip = points @ self.matrix[:, :3].T + self.matrix[:, 3]
        return (clip[..., :2] / np.where(clip[..., 3:] > 1e-3, clip[..., 3:], np.nan) + 1) * self.size / 2

    def shows_closely(self, hand: Points) -> bool:
        """Whether a hand at this place is large enough here for its fingers to be told apart."""
        pixels = self.project(hand + HAND_SPAN * np.eye(4, 3, -1))
        return bool(length(pixels[1:] - pixels[0]).max() > drawing.CLOSE_HAND * self.scale)
