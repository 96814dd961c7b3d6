"""Faults of the footage itself, which no calibration corrects: a mirror image, or a wrong speed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..base.arrays import Floats, Indices, Mask, length
from ..base.errors import InputError, listing
from ..base.limits import SPEEDS
from ..model.camera import cameras_at
from ..model.clip import Clip
from ..model.fault import Fault
from ..model.keypoint_sets import HIPS, LIMB_JOINTS, middle
from ..model.keypoints import Keypoints, SingleViewTrack
from ..model.take import Take
from ..model.take_part import on_part
from ..solve.triangulation import Rays
from . import performer
from .diagnosis import WORST_CAMERA_MISS, least_misses, median_misses
from .playback import AS_READ, Misfit, Playback, find_playbacks, replayed, seem_to_differ_in_speed
from .sync import motion_offsets

STEP_SECTIONS = 3  # of a take, in each of which the views must be in step; a clip at another speed is so at one moment
FASTEST_SHARE = 0.25  # of the limb joints' positions, by which that is judged; a joint at rest fits at any speed
IN_STEP_MISS = 0.03  # metres by which a view may usually miss those; a frame's lag at 1 m/s is more


def played_right(
    take: Take, view_tracks: list[SingleViewTrack], misfit: Misfit | None = None
) -> tuple[Take, list[SingleViewTrack], list[Fault]]:
    """The take and its tracks with mirrored clips flipped back and every clip at its true speed; and the faults.

    What the user has set is only named, and not changed. Cameras that move need a `misfit` of their own.
    """
    found = find_playbacks(view_tracks, take.clips, misfit or partial(_misfit, take), bool(take.cameras))
    allowed = [
        Playback(each.mirrored and "mirrored" not in clip.given, each.speed if _may_retime(clip, each) else 1.0)
        for each, clip in zip(found, take.clips, strict=True)
    ]
    faults = [*_about_mirrors(take, found), *_about_speeds(take, found)]
    view_tracks, clips = replayed(allowed, view_tracks, take.clips)
    # A sound that was slowed with its picture matched the others' by chance, if at all.
    is_retimed = any(each.speed != 1 for each in allowed)
    clips = [replace(clip, sync="assumed") if is_retimed and clip.sync != "user" else clip for clip in clips]
    # Another speed of the first clip puts its in point at another time.
    return take.with_clips(on_part(clips, clips[0].part)), view_tracks, faults


def _may_retime(clip: Clip, found: Playback) -> bool:
    return "speed" not in clip.given and SPEEDS[0] <= clip.speed * found.speed <= SPEEDS[1]


def may_be_misplayed(take: Take, keypoints: Keypoints) -> bool:
    """Whether a clip may be mirrored or at another speed, although the views mostly agree.

    A performer who stays in the middle of such a clip is near enough to be tracked in it.
    """
    rows = np.flatnonzero(keypoints.found)
    rows, views = rows[:: len(rows) // performer.QUICK + 1], np.arange(len(take.clips))
    # The tracker has chosen which side is which to suit the other views, so only the middles of pairs can tell.
    pixels, weights = (each[rows].swapaxes(0, 1) for each in (keypoints.pixels, keypoints.confidence))
    mirror = keypoints.keypoint_set.mirror
    pixels, weights = (pixels + pixels[:, :, mirror]) / 2, np.minimum(weights, weights[:, :, mirror])
    flipped = pixels * [-1, 1] + np.array([(clip.size[0] - 1, 0) for clip in take.clips])[:, None, None]
    cameras = cameras_at(take.cameras, rows[:, None] / take.fps)

    def miss(is_flipped: Mask) -> float:
        rays = Rays.through(cameras, np.where(is_flipped[:, None, None, None], flipped, pixels), weights)
        distances = rays.distances(rays.intersect(weights, keypoints.points[rows]))
        return float(np.average(np.minimum(distances, WORST_CAMERA_MISS), weights=weights + 1e-9))

    present = miss(views < 0)
    if min(map(miss, [views >= 0, *(views == view for view in views)])) < present:
        return True
    if _stay_in_step(take, keypoints):
        return False
    return seem_to_differ_in_speed([_in_one_view(keypoints, view, take) for view in views], take.clips)


def _stay_in_step(take: Take, keypoints: Keypoints) -> bool:
    """Whether every view meets the fastest joints, from the take's start to its end. No other speed can do better.

    Two views cannot tell, since their rays meet wherever a joint moves within the plane that they share.
    """
    rows = np.flatnonzero(keypoints.found)
    if len(take.clips) < 3 or len(rows) < 2 * STEP_SECTIONS:
        return False
    speeds = length(np.gradient(keypoints.points[rows][:, LIMB_JOINTS], rows, axis=0))
    for section in np.array_split(np.arange(len(rows)), STEP_SECTIONS):
        section = section[:: len(section) // performer.QUICK + 1]
        misses = _limb_misses(take, keypoints, rows[section])
        fastest = misses[:, speeds[section] >= np.quantile(speeds[section], 1 - FASTEST_SHARE)]
        if (np.median(fastest, axis=1) > IN_STEP_MISS).any():
            return False
    return True


def _limb_misses(take: Take, keypoints: Keypoints, rows: Indices) -> Floats:
    """(cameras, rows, limb joints) in metres. A view that does not show a joint misses it altogether."""
    pixels, weights = (
        each[rows][:, :, LIMB_JOINTS].swapaxes(0, 1) for each in (keypoints.pixels, keypoints.confidence)
    )
    rays = Rays.through(cameras_at(take.cameras, rows[:, None] / take.fps), pixels, weights)
    return np.where(weights > 0, rays.distances(keypoints.points[rows][:, LIMB_JOINTS]), np.inf)


def _in_one_view(keypoints: Keypoints, view: int, take: Take) -> SingleViewTrack:
    rows = keypoints.distinct_rows(view)
    points = take.cameras[view].at(rows[:, None] / take.fps).to_camera(keypoints.points[rows])
    seen = (
        keypoints.times[rows, view] - take.offsets[view],
        keypoints.pixels[rows, view],
        keypoints.confidence[rows, view],
    )
    return SingleViewTrack(*seen, points - middle(points, HIPS)[:, None], keypoints.keypoint_set)


def _misfit(take: Take, view_tracks: list[SingleViewTrack], clips: list[Clip]) -> Floats:
    free = [view for view, clip in enumerate(clips) if view > 0 and clip.sync != "user"]
    offsets = motion_offsets(view_tracks, take.offsets, free)[0]
    tracks = performer.single_view_tracks(view_tracks, clips)
    if take.cameras:
        return least_misses(tracks, take.cameras, clips, [take.offsets, offsets])
    try:
        cameras = performer.first_cameras(view_tracks, clips, offsets)
        bundle = performer.quick_bundle(tracks, cameras, offsets, clips)
    except InputError:  # at such speeds, the clips hardly overlap
        bundle = None
    return median_misses(bundle, len(clips))


def _others(take: Take, found: Sequence[Playback], field: str) -> tuple[str, bool]:
    """The clips that were taken to be right, and whether they are too few to be sure of that."""
    right = [
        clip for clip, each in zip(take.clips, found, strict=True) if getattr(each, field) == getattr(AS_READ, field)
    ]
    is_tied = 2 * len(right) <= len(found) and not any(field in clip.given for clip in right)
    return listing(clip.label for clip in right) or "the other clips", is_tied


def _about_mirrors(take: Take, found: Sequence[Playback]) -> Iterator[Fault]:
    others, is_tied = _others(take, found, "mirrored")
    for clip in (clip for clip, each in zip(take.clips, found, strict=True) if each.mirrored):
        if "mirrored" in clip.given:
            state = "not to be mirrored, but it is set to be" if clip.mirrored else "mirrored, but it is set not to be"
            message = f"{clip.label} seems {state}; change its Mirrored setting, or the --mirrored option."
        elif is_tied and not take.cameras:
            message = (
                f"{clip.label} is mirrored compared with {others}, and was flipped back; if left and right come out "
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
            message += f", but is set to {clip.speed:.3g}; change its Speed, or the --speeds option."
        elif not _may_retime(clip, each):
            message += ", which is too far off to correct; leave that clip out, or set each clip's Speed."
        elif is_tied:
            message += "; that was corrected, but if the motion comes out too fast or slow, set each clip's Speed."
        else:
            message += "; that was corrected."
        yield Fault("speed", [clip.name], _may_retime(clip, each), message)
