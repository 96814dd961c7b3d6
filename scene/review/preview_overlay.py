"""What tells a preview from a capture: words in the viewport, and a bar in the timeline over its frames."""

import numpy as np

from ...core.base.arrays import Floats
from ...core.post.inspection.drawing import Strokes
from ..rigs.marks import PREVIEW_COLOUR
from .lanes import Lanes
from .viewport import Label

_BAR_WIDTH = 4  # pixels


def caption(spans: Floats, frame: float, size: tuple[int, int], scale: float) -> list[Label]:
    """The words at the bottom of a viewport of this size."""
    has_frame = ((spans[:, 0] <= frame) & (frame < spans[:, 1])).any()
    return [(size[0] / 2, 22 * scale, "Rough preview" if has_frame else "The preview does not have this frame")]


def bar(spans: Floats, left: float, right: float, size: tuple[int, int], scale: float) -> list[Strokes]:
    """The bar just below the frame numbers, in a timeline between the scene frames `left` and `right`."""
    x, y = (spans - left) / (right - left) * size[0], (Lanes.of(size[1] / scale).top - _BAR_WIDTH / 2) * scale
    return [Strokes(np.stack([x, np.full(x.shape, y)], axis=-1), np.array([*PREVIEW_COLOUR[:3], 1]), _BAR_WIDTH)]
