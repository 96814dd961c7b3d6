"""Several named clips in one file, as game engines import them."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import Any

import bpy

from ...core.base.errors import InputError, listing
from ..animation.sampling import Excerpt

LONGEST_NAME = 63  # bytes; Blender cuts an NLA strip's name short after so many


@dataclass(frozen=True)
class NamedClip:
    """A part of what plays, or another motion of the character, and the name that it has in the file."""

    name: str
    excerpt: Excerpt
    is_loop: bool = False  # its last frame leads into its first
    playing: Callable[[], AbstractContextManager[None]] = nullcontext  # has the character play it meanwhile


def between_markers(scene: bpy.types.Scene, within: Excerpt) -> list[NamedClip]:
    """A clip from each of the timeline's markers up to the next one. A marker without a name only ends a clip."""
    markers = sorted(scene.timeline_markers, key=lambda marker: (marker.frame, bool(marker.name)))
    clips = []
    for marker, following in zip(markers, [*markers[1:], None], strict=False):
        first = marker.frame if within.first is None else max(marker.frame, within.first)
        ends = [end for end in (following and following.frame - 1, within.last) if end is not None]
        if marker.name and following and following.frame == marker.frame:
            raise InputError(f"The markers {marker.name} and {following.name} are on one frame; remove one of them.")
        if marker.name and first <= min(ends, default=first):
            clips.append(NamedClip(marker.name, Excerpt(first, min(ends, default=None), within.fps)))
    if not clips:
        raise InputError(f"{scene.name} has no named marker in these frames; add one where each clip starts.")
    return clips


def with_loop_suffix(clip: NamedClip) -> NamedClip:
    """Godot repeats a clip whose name ends in -loop, and takes that off the name."""
    is_unmarked = clip.is_loop and not re.search("[-_](loop|cycle)$", clip.name.lower())
    return replace(clip, name=f"{clip.name}-loop") if is_unmarked else clip


def require_fit_names(clips: Sequence[NamedClip], file: str) -> None:
    """Refuse names that the file would change."""
    if repeated := [name for name, count in Counter(clip.name for clip in clips).items() if count > 1]:
        raise InputError(f"{file} cannot have several clips called {listing(repeated)}; give each its own name.")
    if unfit := [f'"{clip.name}"' for clip in clips if not 0 < len(clip.name.encode()) <= LONGEST_NAME]:
        raise InputError(f"{file} cannot have a clip called {listing(unfit)}; use 1 to {LONGEST_NAME} letters.")


def split(owner: Any, rows: dict[str, range]) -> None:
    """Turn the owner's action into an NLA track for each clip, which Blender's exporters write one by one."""
    if not (rows and (animation := owner and owner.animation_data) and animation.action):
        return
    action, slot = animation.action, animation.action_slot
    animation.action = None
    for name, frames in rows.items():
        track = animation.nla_tracks.new()
        strip = track.strips.new(name, 0, action)
        track.name, strip.name, strip.action_slot, strip.extrapolation = name, name, slot, "NOTHING"
        strip.action_frame_end, strip.action_frame_start = frames[-1], frames[0]
        strip.frame_start_ui = frames[0]
