"""The capture stage: clips and cameras in, a take folder with motion and a report out."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from .cameras.pairing import fit_to_clip
from .errors import InputError, listing
from .files import require_writable
from .footage.frames import read_views, reopen
from .keypoints.blazepose import BlazePose
from .keypoints.landmarks import Keypoints
from .keypoints.studio import Studio
from .keypoints.tracker import Tracker
from .progress import Announce, Progress, step
from .report import make_report
from .solve.solver import solve
from .take import Take, TakeFolder, fingerprint

TRACKER_REVISION = 1  # raise it when a change to the tracker makes stored keypoints stale
DRAFT_RATE = 15.0  # frames looked at in each second
FEWEST_FRAMES = 3  # a person found in fewer was a trick of the light


def capture(take: Take, folder: TakeFolder, announce: Announce) -> dict[str, Any]:
    """Returns the report. Nothing is written unless a performer is found."""
    take = _checked(take)
    require_writable(folder.path)
    folder.require_known_version()
    stride = max(2, round(take.fps / DRAFT_RATE)) if take.settings.quality == "draft" else 1
    name = _keypoints_name(take, stride)
    if stored := folder.load_arrays(name):
        keypoints = Keypoints(**stored)
    else:
        keypoints = _track(take, stride, step(announce, "Tracking", 0, 0.95))
        folder.save_arrays(name, vars(keypoints))
    motion = solve(keypoints, take.cameras, take.fps, step(announce, "Solving", 0.95, 1))
    report = make_report(take, keypoints, motion, stride)
    folder.save(take, {"keypoints": name}, motion, report)
    return report


def _checked(take: Take) -> Take:
    clips = [reopen(clip) for clip in take.clips]
    if len(clips) < 2:
        raise InputError(f"{clips[0].label} is the only clip; give the clips of two cameras or more.")
    cameras = [fit_to_clip(camera, clip, "the calibration") for camera, clip in zip(take.cameras, clips, strict=True)]
    return replace(take, clips=clips, cameras=cameras)


def _keypoints_name(take: Take, stride: int) -> str:
    clips = [(clip.stamp(), round(clip.fps, 3)) for clip in take.clips]
    cameras = [
        np.r_[camera.matrix.ravel(), camera.distortion, camera.rotation.ravel(), camera.translation, camera.fisheye]
        for camera in take.cameras
    ]
    rounded = [(numbers.round(8) + 0.0).tolist() for numbers in cameras]  # + 0.0 turns -0.0 into 0.0
    return f"keypoints-{fingerprint(TRACKER_REVISION, stride, clips, rounded)}"


def _track(take: Take, stride: int, progress: Progress) -> Keypoints:
    frames = sorted(clip.frame_count / clip.fps for clip in take.clips)[-2] * take.fps
    with ThreadPoolExecutor(min(os.cpu_count() or 1, len(take.clips), 8)) as pool:
        tracker = Tracker(Studio(take.cameras, BlazePose(), pool), take.fps, stride)
        for done, views in enumerate(read_views(take.clips, pool), 1):
            tracker.add(views)
            progress(done / frames)
    keypoints = tracker.keypoints()
    if keypoints.found.sum() >= min(FEWEST_FRAMES, np.ceil(len(keypoints.found) / stride)):
        return keypoints
    clips = listing(clip.label for clip in take.clips)
    if tracker.most_views_sighted >= 2:
        raise InputError(
            f"Somebody shows in {clips}, but no two cameras agree on where; check that the calibration is this "
            "shoot's, in metres or millimetres, and that each clip is paired with its own camera."
        )
    raise InputError(f"Nobody was found in {clips}; use footage in which two cameras see the performer's whole body.")
