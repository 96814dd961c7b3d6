"""One pass over a take's footage for the markers method: the dots of every view."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Pixels, length
from ..errors import InputError
from ..footage.frames import Frame, frames_at, streaming
from ..particles.tracing import Lead
from ..progress import Progress
from ..take import Take
from ..volume.arena import Arena
from .dots import DotFinder, colour_at, is_vivid
from .likelihood import Dots

FINEST = 1e-6  # metres to a pixel: dots are found in the footage as it is


def find_dots(take: Take, arena: Arena, progress: Progress) -> list[list[Pixels]]:
    """For each frame and view, in the pixels of the arena's cameras."""
    finder = DotFinder(take.settings.marker_colour)
    metres = length(arena.centres - arena.middle) / [camera.focal for camera in take.cameras]
    with streaming(take.clips, progress) as (footage, pool):

        def dots_in(view: int, frame: Frame | None) -> Pixels:
            return arena.flatten_pixels(view, finder.find(frame.image, metres[view])) if frame else np.zeros((0, 2))

        return [list(pool.map(dots_in, range(len(views)), views)) for views in footage]


def lead_of(arena: Arena, dots: Sequence[Sequence[Pixels]], fps: float, on_skin: bool = True) -> Lead:
    places = {frame: Dots(arena, views, on_skin).whereabouts() for frame, views in enumerate(dots)}
    whereabouts = {frame: place for frame, place in places.items() if place}
    return Lead(whereabouts, lambda frame, _: Dots(arena, dots[frame], on_skin), len(dots), fps)


def pick_colour(take: Take, view: int, frame: int, pixel: Pixels) -> list[float]:
    clip = take.reopened().clips[view]
    shown = next(frames_at(clip, np.array([frame / take.fps])))
    if shown is None or not ((pixel >= -0.5) & (pixel < np.array(clip.size) - 0.5)).all():
        raise InputError(f"{clip.label} has no picture there; click a dot on a frame that shows one.")
    if not is_vivid(colour := colour_at(shown.image, pixel)):
        raise InputError(f"That spot of {clip.label} is too grey to tell from the room; click a brightly coloured dot.")
    return colour
