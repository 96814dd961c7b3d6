"""The people whom the animator has clicked in a take's footage."""

from collections.abc import Sequence

from ...core.model.pick import Pick
from ..animation import timing
from ..properties.take import KinetraceClip, KinetracePick, KinetraceTake


def picks_of(take: KinetraceTake) -> list[Pick]:
    """The take's picks as core has them."""
    return [Pick(each.view, each.frame, round(each.pixel[0], 1), round(each.pixel[1], 1)) for each in take.picks]


def clip_frame(take: KinetraceTake, view: int, scene_frame: float) -> int:
    """The clip's own frame, from 0, that shows at a scene frame."""
    clip = take.clips[view]
    return round(((scene_frame - take.frame_start) / take.scene_fps - clip.offset + take.clips[0].offset) * clip.fps)


def scene_frame(take: KinetraceTake, pick: KinetracePick) -> int:
    """The scene frame that shows the picture in which somebody was picked."""
    clip, first = take.clips[pick.view], take.clips[0]
    return round(timing.showing_footage(take, (pick.frame / clip.fps + clip.offset - first.offset) * first.fps))


def flipped(clip: KinetraceClip, x: float) -> float:
    """A pixel's column in the file as that in the viewport, or the reverse. They differ if the clip is Mirrored."""
    return clip.size[0] - 1 - x if clip.mirrored else x


def pick_at(take: KinetraceTake, view: int, frame: int, pixel: Sequence[float]) -> Pick:
    """The pick for a pixel of what a clip's camera shows at a scene frame."""
    return Pick(view, clip_frame(take, view, frame), flipped(take.clips[view], pixel[0]), pixel[1])


def add_pick(take: KinetraceTake, pick: Pick, box: Sequence[float] = (0, 0, 0, 0)) -> None:
    """Note one more person to capture. `box` is round them in the viewport's picture, if it is known."""
    entry, clip = take.picks.add(), take.clips[pick.view]
    entry.view, entry.frame, entry.pixel = pick.view, pick.frame, (pick.x, pick.y)
    entry.box = flipped(clip, box[0]), box[1], flipped(clip, box[2]), box[3]
    # Setting the count also ticks the first people, who are now those picked.
    take.performer_count = max(take.performer_count, len(take.picks))


def clear_picks(take: KinetraceTake) -> None:
    """Leave the choice to the capture again. A count of performers that came from the picks goes with them."""
    if take.picks:
        take.performer_count = 1 if take.performer_count == len(take.picks) else take.performer_count
    take.picks.clear()


def keep_picks(take: KinetraceTake, kept: Sequence[Pick]) -> None:
    """Forget the picks that are on other pictures than these."""
    for at, pick in reversed(list(enumerate(picks_of(take)))):
        if not any(each.frame == pick.frame and each.view == pick.view for each in kept):
            take.picks.remove(at)
