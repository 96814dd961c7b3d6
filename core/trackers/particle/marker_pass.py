"""One pass over a take's footage for the markers method: the dots of every view."""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import Pixels, length
from ...base.errors import InputError
from ...evidence.markers.dots import DotFinder, colour_at, is_vivid
from ...evidence.volume.capture_volume import CaptureVolume
from ...io.footage.frames import Frame, Stream, frames_at
from ...io.takes.reopening import reopened
from ...model.take import Take
from .marker_model import Dots
from .sequence import TrackingTarget

FINEST = 1e-6  # metres to a pixel: dots are found in the footage as it is


def find_dots(take: Take, volume: CaptureVolume, stream: Stream) -> list[list[Pixels]]:
    """The dots of each frame and view, in the pixels of the capture volume's cameras."""
    finder = DotFinder(take.settings.marker_colour)
    metres = length(volume.centres - volume.middle) / [camera.focal for camera in take.cameras]
    with stream as (footage, pool):

        def dots_in(view: int, frame: Frame | None) -> Pixels:
            return volume.flatten_pixels(view, finder.find(frame.image, metres[view])) if frame else np.zeros((0, 2))

        return [list(pool.map(dots_in, range(len(views)), views)) for views in footage]


def target_of(
    volume: CaptureVolume, dots: Sequence[Sequence[Pixels]], fps: float, model: type[Dots] = Dots
) -> TrackingTarget:
    """The performer that the dots of each frame and view show, for the particle filter to follow."""
    places = {frame: model(volume, views).locations() for frame, views in enumerate(dots)}
    locations = {frame: place for frame, place in places.items() if place}
    return TrackingTarget(locations, lambda frame, _: model(volume, dots[frame]), len(dots), fps)


def pick_colour(take: Take, view: int, frame: int, pixel: Pixels) -> list[float]:
    """The markers' colour at a clicked pixel, in sRGB from 0 to 1. Raises InputError unless it is vivid."""
    clip = reopened(take).clips[view]
    shown = next(frames_at(clip, np.array([frame / take.fps])))
    if shown is None or not ((pixel >= -0.5) & (pixel < np.array(clip.size) - 0.5)).all():
        raise InputError(f"{clip.label} has no picture there; click a dot on a frame that shows one.")
    if not is_vivid(colour := colour_at(shown.image, pixel)):
        raise InputError(f"That spot of {clip.label} is too grey to tell from the room; click a brightly coloured dot.")
    return colour
