"""The capture stage: clips and cameras in, a take folder with motion and a report out."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from .errors import InputError, listing
from .files import require_writable
from .footage.frames import streaming
from .keypoints import landmarks
from .keypoints.blazepose import BlazePose
from .keypoints.identity import off_centre
from .keypoints.landmarks import Keypoints
from .keypoints.search import search
from .keypoints.studio import Studio
from .keypoints.tracker import Tracker
from .matching.body_tracker import BodyTracker, pose_on_joints
from .matching.limb_flow import Flow, follow_limbs
from .progress import Announce, Progress, step
from .report import make_points_report, make_report
from .solve.fit import Fit
from .solve.solver import fit_flow, fit_keypoints
from .take import Take, TakeFolder, fingerprint

# Raise one when a change makes the arrays that earlier releases stored stale.
TRACKER_REVISION, FLOW_REVISION = 1, 1
DRAFT_RATE = 15.0  # frames looked at in each second
FEWEST_FRAMES = 3  # a person found in fewer was a trick of the light
SEARCH_ATTEMPTS = 6

Evidence = TypeVar("Evidence", Keypoints, Flow)


def capture(take: Take, folder: TakeFolder, announce: Announce) -> dict[str, Any]:
    """Returns the report. Nothing is written unless a performer is found."""
    take = take.reopened()
    if len(take.clips) < 2:
        raise InputError(f"{take.clips[0].label} is the only clip; give the clips of two cameras or more.")
    require_writable(folder.path)
    folder.require_known_version()
    return (_by_points if take.settings.method == "points" else _by_keypoints)(take, folder, announce)


def _by_keypoints(take: Take, folder: TakeFolder, announce: Announce) -> dict[str, Any]:
    stride = max(2, round(take.fps / DRAFT_RATE)) if take.settings.quality == "draft" else 1
    tracked = 0.9 / (1 + 0.35 * stride * take.settings.matching)  # of the time; matching skips no frames
    names = {"keypoints": _keypoints_name(take, stride)}
    keypoints = _cached(
        folder, names["keypoints"], Keypoints, lambda: _track(take, stride, step(announce, "Tracking", 0, tracked))
    )
    fit = fit_keypoints(keypoints, take.cameras, take.fps, step(announce, "Solving", tracked, tracked + 0.02))
    if take.settings.matching:
        names["flow"] = f"flow-{fingerprint(FLOW_REVISION, names['keypoints'])}"
        flow = _cached(
            folder, names["flow"], Flow, lambda: _match(take, fit, step(announce, "Matching", tracked + 0.02, 0.92))
        )
        fit = fit_flow(fit, flow, take.cameras, step(announce, "Solving", 0.92, 0.96))
    motion = fit.with_planted_feet(step(announce, "Planting feet", 0.96, 1)).motion()
    report = make_report(take, keypoints, motion, stride)
    folder.save(take, names, motion, report)
    return report


def _cached(folder: TakeFolder, name: str, kind: type[Evidence], make: Callable[[], Evidence]) -> Evidence:
    if stored := folder.load_arrays(name):
        return kind(**stored)
    made = make()
    folder.save_arrays(name, vars(made))
    return made


def _keypoints_name(take: Take, stride: int) -> str:
    clips = [(clip.stamp(), round(clip.fps, 3)) for clip in take.clips]
    cameras = [
        np.r_[camera.matrix.ravel(), camera.distortion, camera.rotation.ravel(), camera.translation, camera.fisheye]
        for camera in take.cameras
    ]
    rounded = [(numbers.round(8) + 0.0).tolist() for numbers in cameras]  # + 0.0 turns -0.0 into 0.0
    return f"keypoints-{fingerprint(TRACKER_REVISION, stride, clips, rounded)}"


def _track(take: Take, stride: int, progress: Progress) -> Keypoints:
    with streaming(take.clips, progress) as (footage, pool):
        tracker = Tracker(Studio(take.cameras, BlazePose(), pool), take.fps, stride)
        for views in footage:
            tracker.add(views)
    keypoints = tracker.keypoints()
    if keypoints.found.sum() < min(FEWEST_FRAMES, np.ceil(len(keypoints.found) / stride)):
        raise _nobody(take, tracker.most_views_sighted, "")
    return keypoints


def _nobody(take: Take, views_sighted: int, when: str) -> InputError:
    clips = when + listing(clip.label for clip in take.clips)
    if views_sighted >= 2:
        return InputError(
            f"Somebody shows in {clips}, but no two cameras agree on where; check that the calibration is this "
            "shoot's, in metres or millimetres, and that each clip is paired with its own camera."
        )
    return InputError(f"Nobody was found in {clips}; use footage in which two cameras see the performer's whole body.")


def _match(take: Take, fit: Fit, progress: Progress) -> Flow:
    with streaming(take.clips, progress) as (footage, pool):
        return follow_limbs(fit, take.cameras, footage, pool)


def detect_joints(take: Take) -> dict[str, list[float]]:
    """The performer's landmarks on the first frame, by name."""
    with streaming(take.clips, lambda share: None) as (footage, pool):
        studio, views, sighted = Studio(take.cameras, BlazePose(), pool), next(footage), 0
        for attempt in range(SEARCH_ATTEMPTS):
            found = search(studio, views, attempt)
            if found.people:
                performer = min(found.people, key=lambda person: off_centre(person, take.cameras))
                return dict(zip(landmarks.NAMES, performer.points.tolist(), strict=True))
            sighted = max(sighted, found.sighted)
    raise _nobody(take, sighted, "the first frame of ")


def _by_points(take: Take, folder: TakeFolder, announce: Announce) -> dict[str, Any]:
    progress = step(announce, "Matching", 0, 0.92)
    joints = {name: np.array(point) for name, point in (take.settings.joints or detect_joints(take)).items()}
    _require_in_view(take, joints)
    with streaming(take.clips, progress) as (footage, pool):
        tracker = BodyTracker(*pose_on_joints(joints, take.fps), take.cameras, next(footage), take.fps)
        for views in footage:
            tracker.add(views, pool)
    fit, flow = tracker.result()
    fit = fit_flow(fit, flow, take.cameras, step(announce, "Solving", 0.92, 0.96))
    motion = fit.with_planted_feet(step(announce, "Planting feet", 0.96, 1)).motion()
    report = make_points_report(take, flow, np.array(tracker.times), motion)
    folder.save(take, {}, motion, report)
    return report


def _require_in_view(take: Take, joints: dict[str, Any]) -> None:
    limbs = [landmarks.NAMES[index] for index in landmarks.LIMB_JOINTS]
    views = np.sum([camera.sees(np.array([joints[name] for name in limbs])) for camera in take.cameras], axis=0)
    if (views < 2).sum() > len(limbs) / 2:
        clips = listing(clip.label for clip in take.clips)
        raise InputError(
            f"Most of the placed joints are out of view of {clips}; place them on the performer, in metres."
        )
