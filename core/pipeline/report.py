"""How well a capture fits its footage, and what about it is doubtful."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ..base.arrays import Floats, Indices, Mask, Points, angle_between, length, runs, unit
from ..calibration.focal import millimetres
from ..calibration.footfalls import Z
from ..calibration.up import is_level, up_of
from ..evidence.detectors import runtimes
from ..evidence.keypoints.stand_ins import unseen
from ..evidence.keypoints.term import pixels_on_clock
from ..evidence.room import RoomEvidence
from ..model import joints
from ..model.camera import Camera, cameras_at
from ..model.clip import take_end
from ..model.contacts import ALL_CONTACTS
from ..model.fault import Fault
from ..model.framing import ANKLES, KNEES
from ..model.keypoint_sets import INDEX, LIMB_JOINTS, LIMB_NAMES
from ..model.keypoints import Keypoints
from ..model.motion import Motion
from ..model.take import Take
from ..solve.anatomy import height_of

POOR_CAMERA_FIT = 0.045  # metres at the performer: a camera's median miss. Sound ones stay near 0.02
POOR_FRAME_FIT = 0.09  # metres: a frame's mean miss over its cameras, above which the frame is named
TELLING_SHARE = 0.25  # of the frames: a camera that is rejected in more, or used in fewer, is named
LONG_UNSEEN = 0.5  # seconds for which a hand or foot must be out of sight to be named
BRIEF_MISFIT = 0.06  # seconds for which a bad fit is not worth naming
USUAL_STATURE = (0.9, 2.3)  # metres; any other height suggests a calibration of the wrong scale
HEIGHT_TOLERANCE = 0.1  # share by which the stated height may differ, since the skeleton's stature is an estimate
TILTED_WORLD = 25.0  # degrees between the Z axis and up; one camera, or a short take, may show up half as far off


@dataclass(frozen=True)
class _Misses:
    """Distances from the solved limb joints to the detector's, (frames, cameras, 12); NaN where unseen."""

    pixels: Points
    metres: Points


def make_report(
    take: Take,
    keypoints: Keypoints,
    motion: Motion,
    faults: Sequence[Fault] = (),
    earlier: Sequence[str] = (),
    rooms: Sequence[RoomEvidence] = (),
) -> dict[str, Any]:
    """One performer's figures, and warnings: about the `faults`, those given, and whatever else is doubtful."""
    fit, stride = _misses_of(take, keypoints, motion), take.stride
    explained = {name for fault in faults if not fault.corrected for name in fault.clips}
    warnings = [
        *(fault.message for fault in faults),
        *earlier,
        *_about_clips(take, keypoints.times),
        *_about_cameras(take, keypoints, fit, explained),
        *_about_frames(take, keypoints, fit, stride),
        *_about_limbs(take, keypoints, stride),
        *_about_world(take, motion),
    ]
    pixels = fit.pixels if keypoints.keypoint_set.is_detected else np.full_like(fit.pixels, np.nan)
    used = keypoints.views[_latest_detection(keypoints, stride)]
    return {
        "frames": len(motion.root),
        "first_frame": take.skipped + 1,
        "frames_tracked": int(used.any(axis=1).sum()),
        "fps": take.fps,
        "height_m": round(height_of(motion.skeleton), 3),
        "reprojection_px": _mean(pixels),
        "cameras": _cameras(take, used, pixels, rooms),
        "contacts": {
            name: [[take.skipped + a + 1, take.skipped + b] for a, b in runs(planted)]
            for name, planted in zip(ALL_CONTACTS, motion.all_contacts.T, strict=True)
        },
        "faults": [vars(fault) for fault in faults],
        "warnings": [*warnings, *runtimes.warnings()],
    }


def joint_report(reports: list[dict[str, Any]], people: list[dict[str, Any]]) -> dict[str, Any]:
    """The first performer's report, with everybody's figures. A warning that is not everybody's says whose it is."""
    own = ("person", "frames_tracked", "height_m", "reprojection_px", "contacts", "silhouettes", "hands", "face")
    performers = [
        {"name": f"performer{at}", "person": 1} | {key: each[key] for key in own if key in each}
        for at, each in enumerate(reports, 1)
    ]
    warnings = [
        text if all(text in other["warnings"] for other in reports) else f"{performer['name']}: {text}"
        for performer, report in zip(performers, reports, strict=True)
        for text in report["warnings"]
    ]
    first = {key: value for key, value in reports[0].items() if key != "person"}
    return first | {"performers": performers, "people": people, "warnings": list(dict.fromkeys(warnings))}


def _cameras(take: Take, used: Mask, pixels: Floats, rooms: Sequence[RoomEvidence]) -> list[dict[str, Any]]:
    return [
        {
            "clip": clip.name,
            "camera": camera.name,
            "offset_s": round(clip.offset - take.clips[0].offset, 5),
            "sync": clip.sync,
            "lens_mm": round(millimetres(camera.focal, rooms[view].side if rooms else max(clip.size)), 1),
            "lens_from": rooms[view].lens.source if rooms else "calibration",
            "path": _path(camera, np.arange(len(used)) / take.fps),
            "frames_used": int(used[:, view].sum()),
            "reprojection_px": _mean(pixels[:, view]),
        }
        for view, (clip, camera) in enumerate(zip(take.clips, take.cameras, strict=True))
    ]


def _path(camera: Camera, times: Floats) -> dict[str, Any] | None:
    """How far a camera that moves gets from its first pose, and how its longest lens compares with its shortest."""
    if not camera.path:
        return None
    posed, zooms = camera.at(times), camera.path.zoom_at(times)
    return {
        "source": "solved" if camera.path.solved else "given",
        "turn_deg": round(
            float(np.degrees(Rotation.from_matrix(posed.rotation @ posed.rotation[0].T).magnitude().max())), 2
        ),
        "travel_m": round(float(length(posed.centre - posed.centre[0]).max()), 3),
        "zoom": round(float(zooms.max() / zooms.min()), 2),
    }


def _misses_of(take: Take, keypoints: Keypoints, motion: Motion) -> _Misses:
    limbs = motion.positions([joints.INDEX[name] for name in LIMB_NAMES])
    pixels, metres = [], []
    for view, camera in enumerate(cameras_at(take.cameras, np.arange(len(limbs))[:, None] / take.fps)):
        miss = length(
            camera.project(limbs) - pixels_on_clock(keypoints, view, take.fps, take.cameras[view])[:, LIMB_JOINTS]
        )
        pixels.append(np.where(keypoints.confidence[:, view, LIMB_JOINTS] > 0, miss, np.nan))
        metres.append(pixels[-1] * camera.to_camera(limbs)[..., 2] / camera.focal)
    return _Misses(np.stack(pixels, axis=1), np.stack(metres, axis=1))


def _mean(values: Points) -> float | None:
    known = values[np.isfinite(values)]
    return round(float(known.mean()), 2) if len(known) else None


def _latest_detection(keypoints: Keypoints, stride: int) -> Indices:
    """For each frame, the latest one on the stride, whose detection speaks for it."""
    return np.arange(len(keypoints.found)) // stride * stride


def _lasting(mask: Mask, fewest: float) -> list[tuple[int, int]]:
    return [(start, stop) for start, stop in runs(mask) if stop - start >= fewest]


def _about_clips(take: Take, times: Floats) -> Iterator[str]:
    last = np.max(np.nan_to_num(times, nan=-np.inf), axis=0)
    end, usual = take_end(take.clips), np.median([(clip.frame_count, clip.fps) for clip in take.clips], axis=0)
    for clip in take.clips:
        if abs(clip.frame_count / usual[0] - 1) < 0.01 and abs(clip.fps / usual[1] - 1) > 0.02:
            yield (
                f"{clip.label} has as many frames as the other clips, but claims {clip.fps:.5g} a second; "
                "if that is wrong, set its Speed, or use --speeds."
            )
    if len(times) < (first := take.clips[0]).part_length:
        yield (
            f"The capture of {take.labels} ends at frame {first.skipped + len(times)}, before its out point, since too "
            "little footage is left there."
        )
    for clip, time in zip(take.clips, last, strict=True):
        if np.isfinite(time) and time + 1 / clip.fps < min(clip.end, end) - 0.25:
            seconds, stated = time - clip.offset + 1 / clip.fps, clip.duration
            yield f"{clip.label} stops after {seconds:.1f} s of its {stated:.1f} s; copy it from the camera again."


def _about_cameras(take: Take, keypoints: Keypoints, fit: _Misses, explained: set[str]) -> Iterator[str]:
    check = "check its calibration, its sync and that it is paired with the right camera"
    for view, clip in enumerate(take.clips):
        if clip.name in explained:
            continue
        misses = fit.metres[:, view][np.isfinite(fit.metres[:, view])]
        rejected, used = keypoints.rejected[:, view].sum(), keypoints.confidence[:, view].any(axis=1).sum()
        # Among several people, a view often shows somebody else in front.
        if rejected > TELLING_SHARE * (1 + take.settings.has_several) * keypoints.found.sum():
            yield f"{clip.label} disagrees with the others in {rejected} frames and was left out there; {check}."
        elif used < TELLING_SHARE * keypoints.found.sum():
            yield f"{clip.label} shows the performer in {used or 'none'} of the frames; if that is too few, {check}."
        elif np.median(misses) > POOR_CAMERA_FIT:
            yield f"{clip.label} misses the solved joints by about {1000 * np.median(misses):.0f} mm; {check}."


def _about_frames(take: Take, keypoints: Keypoints, fit: _Misses, stride: int) -> Iterator[str]:
    clips = take.labels
    if lost := _lasting(~keypoints.found, stride):
        where = f"No two of {clips} show" if len(take.clips) > 1 else f"{clips} does not show"
        yield f"{where} the performer in {take.name_frames(lost)}; the motion there is only filled in."
    latest = _latest_detection(keypoints, stride)
    for clip, shown in zip(take.clips, keypoints.views.T, strict=True):
        if spans := runs((keypoints.alone & shown)[latest]):
            yield f"Only {clip.label} shows the performer in {take.name_frames(spans)}, so depth there is a guess."
    seen = np.isfinite(fit.metres).sum(axis=(1, 2))
    if poor := _lasting(
        (np.nansum(fit.metres, axis=(1, 2)) > POOR_FRAME_FIT * seen)[latest], max(BRIEF_MISFIT * take.fps, 2)
    ):
        fault = f"{clips} disagree about the pose" if len(take.clips) > 1 else f"No body fits what was found in {clips}"
        yield f"{fault} in {take.name_frames(poor)}; look those frames over."
    if keypoints.others_seen.any() and not (take.settings.picks or take.settings.has_several):
        yield (
            f"More than one person shows in {clips}; the one nearest the middle of the pictures was captured. "
            "For another, use Pick Performer, or --pick."
        )


def _about_limbs(take: Take, keypoints: Keypoints, stride: int) -> Iterator[str]:
    clips, latest, no_feet = take.labels, _latest_detection(keypoints, stride), unseen(keypoints, ANKLES)
    if spans := _lasting(no_feet, min(LONG_UNSEEN * take.fps, len(no_feet))):
        parts = "legs" if unseen(keypoints, KNEES).sum() > no_feet.sum() / 2 else "feet"
        yield (
            f"The {parts} are not seen in {clips} in {take.name_frames(spans)}; they rest below the body there, and "
            "are not planted."
        )
    too_few = f"in fewer than two of {clips}" if len(take.clips) > 1 else f"outside {clips}"
    for name in ("l_wrist", "r_wrist", "l_ankle", "r_ankle"):
        views = (keypoints.confidence[..., INDEX[name]] > 0).sum(axis=1)
        out_of_view = keypoints.found & (views < 2 - keypoints.alone) & ~(no_feet & (INDEX[name] in ANKLES))
        if spans := _lasting(out_of_view[latest], LONG_UNSEEN * take.fps):
            part = name.replace("l_", "left ").replace("r_", "right ")
            yield f"The {part} is {too_few} in {take.name_frames(spans)}; its motion there is a guess."


def _about_world(take: Take, motion: Motion) -> Iterator[str]:
    clips, stature, stated = take.labels, height_of(motion.skeleton), take.settings.stated_height
    if stated and abs(stature / stated - 1) > HEIGHT_TOLERANCE:
        yield f"The performer in {clips} measures {stature:.2f} m, not {stated:.2f} m; check the calibration's scale."
    elif not stated and not USUAL_STATURE[0] < stature < USUAL_STATURE[1]:
        yield f"The performer in {clips} measures {stature:.2f} m; check the calibration's scale."
    spine = unit(np.diff(motion.positions([joints.INDEX["sacroiliac"], joints.INDEX["vt1"]]), axis=1)[:, 0])
    if (
        spine[:, 2] > np.cos(np.radians(TILTED_WORLD))
    ).mean() > 0.5:  # cheaper than `up_of`, which lost legs mislead too
        return
    up = up_of(motion, np.ones(len(motion.root), bool), take.cameras)
    is_plausible = not up.stands and all(is_level(camera, Z) for camera in take.cameras)
    if not is_plausible and (lean := np.degrees(angle_between(up.direction, Z))) > TILTED_WORLD:
        yield (
            f"The performer in {clips} is hardly ever upright: the calibration's Z axis is about {lean:.0f} degrees "
            "from up. Use Reset World, or --level."
        )
