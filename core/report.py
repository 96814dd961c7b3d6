"""How well a capture fits its footage, and what about it is doubtful."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import Mask, Points, length, runs, unit
from .errors import listing
from .keypoints import landmarks
from .keypoints.landmarks import HIPS, LIMB_JOINTS, SHOULDERS, Keypoints, middle
from .skeleton import joints
from .skeleton.motion import Motion
from .solve.keypoint_term import pixels_on_clock
from .take import Take

LIMB_NAMES = [landmarks.NAMES[index] for index in LIMB_JOINTS]
POOR_FIT = 0.045  # metres at the performer: a camera's median miss. Sound ones stay near 0.02
BAD_FRAME = 0.09  # metres: a frame's mean miss over its cameras
OFTEN = 0.25  # of the frames
NOTICEABLE = 0.5  # seconds for which a hand or foot must be out of sight
USUAL_STATURE = (0.9, 2.3)
HEIGHT_TOLERANCE = 0.12  # the skeleton's stature is only an estimate
LEANING = 45.0  # degrees, on average over the take


@dataclass(frozen=True)
class _Fit:
    """Distances from the solved limb joints to the network's, (frames, cameras, 12); NaN where unseen."""

    pixels: Points
    metres: Points


def make_report(take: Take, keypoints: Keypoints, motion: Motion, stride: int) -> dict[str, Any]:
    fit = _fit(take, keypoints, motion)
    warnings = [
        *_about_clips(take, keypoints),
        *_about_cameras(take, keypoints, fit),
        *_about_frames(take, keypoints, fit, stride),
        *_about_world(take, keypoints, motion),
    ]
    cameras = [
        {
            "clip": clip.name,
            "camera": camera.name,
            "frames_used": int(keypoints.confidence[:, view].any(axis=1).sum()),
            "reprojection_px": _mean(fit.pixels[:, view]),
        }
        for view, (clip, camera) in enumerate(zip(take.clips, take.cameras, strict=True))
    ]
    return {
        "frames": len(motion.root),
        "frames_tracked": int(keypoints.found.sum()),
        "fps": take.fps,
        "height_m": round(motion.skeleton.stature, 3),
        "reprojection_px": _mean(fit.pixels),
        "cameras": cameras,
        "warnings": warnings,
    }


def _fit(take: Take, keypoints: Keypoints, motion: Motion) -> _Fit:
    limbs = motion.positions([joints.INDEX[name] for name in LIMB_NAMES])
    pixels, metres = [], []
    for view, camera in enumerate(take.cameras):
        miss = length(camera.project(limbs) - pixels_on_clock(keypoints, view, take.fps)[:, LIMB_JOINTS])
        pixels.append(np.where(keypoints.confidence[:, view, LIMB_JOINTS] > 0, miss, np.nan))
        metres.append(pixels[-1] * camera.to_camera(limbs)[..., 2] / camera.focal)
    return _Fit(np.stack(pixels, axis=1), np.stack(metres, axis=1))


def _mean(values: Points) -> float | None:
    known = values[np.isfinite(values)]
    return round(float(known.mean()), 2) if len(known) else None


def _frames(spans: Sequence[tuple[int, int]]) -> str:
    """Frames are counted from 1, as Blender shows them."""
    words = [f"{start + 1}-{stop}" if stop > start + 1 else str(stop) for start, stop in spans]
    return f"frame{'s' * (sum(stop - start for start, stop in spans) > 1)} {listing(words)}"


def _lasting(mask: Mask, fewest: float) -> list[tuple[int, int]]:
    return [(start, stop) for start, stop in runs(mask) if stop - start >= fewest]


def _about_clips(take: Take, keypoints: Keypoints) -> Iterator[str]:
    ends = np.nanmax(keypoints.times, axis=0) + [1 / clip.fps for clip in take.clips]
    stated = np.array([clip.frame_count / clip.fps for clip in take.clips])
    for clip, end, header in zip(take.clips, ends, stated, strict=True):
        if end < min(header, np.sort(stated)[-2]) - 0.25:
            yield f"{clip.label} stops after {end:.1f} s of its {header:.1f} s; copy it from the camera again."
    if np.ptp(stated) > 2.5 / min(clip.fps for clip in take.clips):
        shortest, longest = (take.clips[index].label for index in (stated.argmin(), stated.argmax()))
        yield (
            f"{longest} is {np.ptp(stated):.2f} s longer than {shortest}; the clips are taken to start at the same "
            "moment, so trim them if they do not."
        )


def _about_cameras(take: Take, keypoints: Keypoints, fit: _Fit) -> Iterator[str]:
    check = "check its calibration, its sync and that it is paired with the right camera"
    for view, clip in enumerate(take.clips):
        misses = fit.metres[:, view][np.isfinite(fit.metres[:, view])]
        rejected, used = keypoints.rejected[:, view].sum(), keypoints.confidence[:, view].any(axis=1).sum()
        if rejected > OFTEN * keypoints.found.sum():
            yield f"{clip.label} disagrees with the other cameras in {rejected} frames and was left out there; {check}."
        elif used < OFTEN * keypoints.found.sum():
            yield f"{clip.label} shows the performer in {used or 'none'} of the frames; if that is too few, {check}."
        elif np.median(misses) > POOR_FIT:
            yield f"{clip.label} misses the solved joints by about {1000 * np.median(misses):.0f} mm; {check}."


def _about_frames(take: Take, keypoints: Keypoints, fit: _Fit, stride: int) -> Iterator[str]:
    clips = listing(clip.label for clip in take.clips)
    if lost := _lasting(~keypoints.found, stride):
        yield f"No two of {clips} show the performer in {_frames(lost)}; the motion there is filled in, not captured."
    looked = np.arange(len(keypoints.found)) // stride * stride  # the frame that speaks for each
    for name in ("l_wrist", "r_wrist", "l_ankle", "r_ankle"):
        out_of_view = keypoints.found & ((keypoints.confidence[..., landmarks.INDEX[name]] > 0).sum(axis=1) < 2)
        if spans := _lasting(out_of_view[looked], NOTICEABLE * take.fps):
            part = name.replace("l_", "left ").replace("r_", "right ")
            yield f"The {part} is in fewer than two of {clips} in {_frames(spans)}; its motion there is a guess."
    seen = np.isfinite(fit.metres).sum(axis=(1, 2))
    if poor := _lasting((np.nansum(fit.metres, axis=(1, 2)) > BAD_FRAME * seen)[looked], 2):
        yield f"{clips} disagree about the pose in {_frames(poor)}; look those frames over."
    if keypoints.others_seen.any():
        yield f"More than one person shows in {clips}; the one nearest the middle of the pictures was captured."


def _about_world(take: Take, keypoints: Keypoints, motion: Motion) -> Iterator[str]:
    clips, stature, stated = listing(clip.label for clip in take.clips), motion.skeleton.stature, take.settings.height
    if stated and abs(stature / stated - 1) > HEIGHT_TOLERANCE:
        yield f"The performer in {clips} measures {stature:.2f} m, not {stated:.2f} m; check the calibration's scale."
    elif not stated and not USUAL_STATURE[0] < stature < USUAL_STATURE[1]:
        yield f"The performer in {clips} measures {stature:.2f} m; check the calibration's scale."
    points = keypoints.points[keypoints.found]
    spine = unit(middle(points, SHOULDERS) - middle(points, HIPS))
    if (spine[:, 2] > np.cos(np.radians(LEANING))).mean() < 0.1:
        yield (
            f"The performer in {clips} is hardly ever upright; if the calibration's Z axis is not up, turn the rig "
            "upright before exporting."
        )
