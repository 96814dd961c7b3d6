"""Faults of the footage itself, which no calibration can mend: a mirror image, a wrong speed, a camera that moves."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .arrays import Floats
from .calibration import performer
from .calibration.background import Corners, Outline, movement_of
from .calibration.diagnosis import least_misses, median_misses
from .calibration.playback import AS_READ, Playback, find_playbacks, replayed
from .calibration.sync import motion_offsets
from .errors import InputError, listing, name_frames
from .footage.clip import Clip
from .keypoints.landmarks import Keypoints
from .keypoints.solo import Solo
from .report import Fault
from .take import Take


def played_right(take: Take, solos: list[Solo]) -> tuple[Take, list[Solo], list[Fault]]:
    """With mirrored clips flipped back, and every clip at its true speed. What the user has set is only named."""
    found = find_playbacks(solos, take.clips, partial(_misfit, take), bool(take.cameras))
    allowed = [
        Playback(each.mirrored and "mirrored" not in clip.given, 1.0 if "speed" in clip.given else each.speed)
        for each, clip in zip(found, take.clips, strict=True)
    ]
    faults = [*_about_mirrors(take, found), *_about_speeds(take, found)]
    solos, clips = replayed(allowed, solos, take.clips)
    # A sound that was slowed with its picture matched the others' by chance, if at all.
    is_retimed = any(each.speed != 1 for each in allowed)
    clips = [replace(clip, sync="assumed") if is_retimed and clip.sync != "user" else clip for clip in clips]
    return replace(take, clips=clips), solos, faults


def _misfit(take: Take, solos: list[Solo], clips: list[Clip]) -> Floats:
    free = [view for view, clip in enumerate(clips) if view > 0 and clip.sync != "user"]
    offsets, tracks = motion_offsets(solos, take.offsets, free)[0], performer.solo_tracks(solos, clips)
    if take.cameras:
        return least_misses(tracks, take.cameras, clips, [take.offsets, offsets])
    try:
        cameras = performer.first_cameras(solos, clips, offsets)
        bundle = performer.calibrate(tracks, cameras, offsets, clips, rough=True, most=performer.QUICK)
    except InputError:  # at such speeds, the clips hardly overlap
        bundle = None
    return median_misses(bundle, len(clips))


def _others(take: Take, found: Sequence[Playback], field: str) -> tuple[str, bool]:
    """The clips that were taken to be right, and whether they are too few to be sure of that."""
    right = [
        clip for clip, each in zip(take.clips, found, strict=True) if getattr(each, field) == getattr(AS_READ, field)
    ]
    is_tied = 2 * len(right) <= len(found) and not any(field in clip.given for clip in right)
    return listing(clip.label for clip in right) if right else "", is_tied


def _about_mirrors(take: Take, found: Sequence[Playback]) -> Iterator[Fault]:
    others, is_tied = _others(take, found, "mirrored")
    for clip in (clip for clip, each in zip(take.clips, found, strict=True) if each.mirrored):
        if "mirrored" in clip.given:
            state = "not to be mirrored, but it is set to be" if clip.mirrored else "mirrored, but it is set not to be"
            message = f"{clip.label} seems {state}; change its Mirrored setting, or --mirrored."
        elif is_tied and not take.cameras:
            message = (
                f"{clip.label} is mirrored against {others}, and was flipped back; if left and right come out "
                f"exchanged, it is {others} that is mirrored, so set Mirrored there, or use --mirrored."
            )
        else:
            message = f"{clip.label} is mirrored, as a phone's front camera may film; it was flipped back."
        yield Fault("mirrored", [clip.name], "mirrored" not in clip.given, message)


def _about_speeds(take: Take, found: Sequence[Playback]) -> Iterator[Fault]:
    others, is_tied = _others(take, found, "speed")
    for clip, each in zip(take.clips, found, strict=True):
        if each.speed == 1:
            continue
        message = f"{clip.label} plays at {clip.speed * each.speed:.3g} times the speed of {others}"
        if "speed" in clip.given:
            message += f", but is set to {clip.speed:.3g}; change its Speed, or --speeds."
        elif is_tied:
            message += "; that was corrected, but if the motion comes out too fast or slow, set each clip's Speed."
        else:
            message += "; that was corrected."
        yield Fault("speed", [clip.name], "speed" not in clip.given, message)


def moving_cameras(take: Take, corners: Sequence[Corners], people: Sequence[Keypoints] = ()) -> list[Fault]:
    """`corners` are each clip's. Those on `people` say nothing about the camera."""
    faults = []
    for view, (clip, own) in enumerate(zip(take.clips, corners, strict=True)):
        if movement := movement_of(own, [_outline(each, view, clip) for each in people]):
            first, last = (max(round((time + clip.offset) * take.fps), 0) for time in (movement.start, movement.stop))
            remedy = "film from a tripod" if len(take.clips) < 3 else "leave that clip out, or film from a tripod"
            message = (
                f"The camera of {clip.label} moves or zooms in {name_frames([(first, last + 1)])}: its background "
                f"shifts by about {movement.shift * max(clip.size):.0f} pixels, which passes for motion of the "
                f"performer; {remedy}."
            )
            faults.append(Fault("moving", [clip.name], False, message))
    return faults


def _outline(keypoints: Keypoints, view: int, clip: Clip) -> Outline:
    shown = np.flatnonzero(keypoints.views[:, view])
    return Outline(keypoints.times[shown, view] - clip.offset, keypoints.pixels[shown, view] / max(clip.size))
