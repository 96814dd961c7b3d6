"""Whether a take of several clips is captured with fixed cameras, or with some that move."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ...base.errors import InputError
from ...calibration.camera_motion import BACKGROUND_INTERVAL, CornerTracker, movement_of, moving_cameras
from ...evidence.context import CaptureContext
from ...io.footage.frames import frames_at, thread_count
from ...model.take import Take
from ...model.take_part import used_span
from ..protocol import CamerasDisagree, Tracked

FIRST_SAMPLES = 3  # of a background, in which a camera in a hand has moved; more would cost fixed ones their time


def fixed_or_moving(
    take: Take, context: CaptureContext, fixed: Callable[[], Tracked], moving: Callable[[], Tracked | None]
) -> Tracked:
    """What `fixed` tracks, unless a camera moves. `moving` gives None if, with the people known, none does after all.

    A camera in a hand shows at once. One that is knocked shows only once the footage has been tracked.
    """
    if take.settings.camera == "fixed" and not take.moving_views:
        return fixed()
    if take.settings.camera == "moving" or take.moving_views or _seem_to_move(take, context):
        return _placed_or(moving, fixed, take)
    try:
        tracked = fixed()
    except CamerasDisagree:
        if moving_cameras(take, context.corners(take)) and (placed := moving()):
            return placed
        raise
    if not moving_cameras(tracked.take, context.corners(tracked.take), [each.keypoints for each in tracked.people]):
        return tracked
    context.schedule.add("Tracking")
    return _placed_or(moving, lambda: tracked, take)


def _placed_or(moving: Callable[[], Tracked | None], fixed: Callable[[], Tracked], take: Take) -> Tracked:
    """A camera that cannot be placed may have moved little, or the others may do without it."""
    try:
        placed = moving()
    except InputError as error:
        if take.settings.camera == "moving" or take.moving_views:
            raise
        warning = f"The cameras were taken to be fixed, since those that move could not be placed. {error}"
        try:
            return fixed().warned([warning])
        except InputError:
            raise error from None
    return placed or fixed()


def _seem_to_move(take: Take, context: CaptureContext) -> bool:
    """By all of the backgrounds if an earlier capture has followed them, and else by their first moments."""

    def first_moments(view: int) -> bool:
        clip, tracker = take.clips[view], CornerTracker()
        step = np.ceil(BACKGROUND_INTERVAL * clip.fps) / clip.fps
        for frame in frames_at(clip, used_span(take.clips, view)[0] + step * np.arange(FIRST_SAMPLES)):
            tracker.add(frame)
        return bool(movement_of(tracker.corners(), []))

    if context.has_corners(take):
        return bool(moving_cameras(take, context.corners(take)))
    with ThreadPoolExecutor(thread_count(take.clips)) as pool:
        return any(pool.map(first_moments, range(len(take.clips))))
