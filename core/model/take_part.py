"""Capturing only a part of a take, between an in point and an out point.

The take's clock then starts at the in point. Each clip keeps its own clock and starts that much earlier on the take's,
so decoding seeks there, and trackers, terms and fixes count from frame 0 as they always do.
"""

from collections.abc import Sequence
from dataclasses import replace

from ..base.errors import InputError
from .clip import Clip, Part


def part_between(clip: Clip, in_point: int | None, out_point: int | None) -> Part | None:
    """The part between two frames of the first clip, counted from 1. None is that end of the clip."""
    if in_point is None and out_point is None:
        return None
    first, last = in_point or 1, out_point or clip.frame_count
    if max(first, last) > clip.frame_count:
        raise InputError(
            f"{clip.label} has no frame {max(first, last)}; choose frames to capture from 1 to {clip.frame_count}."
        )
    if last <= first:
        raise InputError(f"Frames {first}-{last} of {clip.label} hold no motion; put the last one after the first.")
    return first - 1, last - 1


def on_part(clips: Sequence[Clip], part: Part | None) -> list[Clip]:
    """The clips, in the same sync, on a clock that starts with that part of the first. None is the whole take."""
    if part is None and clips[0].part is None:
        return list(clips)
    start = part[0] / clips[0].fps if part else 0.0
    return [replace(clip, offset=clip.offset - clips[0].offset - start, part=part) for clip in clips]


def used_span(clips: Sequence[Clip], view: int) -> tuple[float, float]:
    """The take's times at which one clip starts and ends, as far as it is captured."""
    clip, first = clips[view], clips[0]
    if first.part is None:
        return clip.offset, clip.end
    return max(clip.offset, 0.0), min(clip.end, first.part_length / first.fps)
