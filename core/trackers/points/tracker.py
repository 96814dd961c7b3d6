"""One performer by matching alone, from joints that were placed on the first frame."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from ...base.arrays import Floats, Mask, Points, runs
from ...base.errors import InputError
from ...evidence.context import CaptureContext
from ...evidence.keypoints.posed import keypoints_of_pose
from ...evidence.matching.limb_flow import Flow
from ...io.footage.frames import times_of
from ...model.keypoint_sets import BODY, INDEX, LIMB_NAMES
from ...model.skeleton import Skeleton
from ...model.take import Take
from ...solve.capsules import SLOT_BONES
from ...solve.dofs import BONE
from ...solve.kinematics import State
from .. import units
from ..multi_view.detection import detect_joints
from ..protocol import Tracked, Tracker, require_calibration, require_one_performer
from .following import BodyTracker, pose_on_joints

POINTS_RATE = 60.0  # frames matched in each second, at most; every renewal of a patch adds to its drift
WEAK_GRIP = 0.25  # share of a limb's patches, over all cameras, under which matching has let go of it
PLACED_ERROR = 0.02  # metres by which a joint is off while matching holds on to its limb
LOST_DRIFT = 0.5  # m/s at which a limb is taken to stray while matching has let go of it
# The joint that a limb's lower part turns about, its name in messages, and the keypoints that it carries.
_LOWER_PARTS = (("elbow", "forearm", ("wrist", "pinky", "index", "thumb")), ("knee", "shin", ("ankle", "heel", "toe")))


class PointsTracker(Tracker):
    """Follows the placed joints by matching. Nothing brings back a lost limb, so its uncertainty only grows."""

    def prepared(self, take: Take) -> Take:
        require_calibration(take)
        require_one_performer(take)
        return replace(take, settings=replace(take.settings, matching=True))

    def steps(self, take: Take) -> list[str]:
        return ["Following"]

    def track(self, take: Take, context: CaptureContext, skeleton: Skeleton | None) -> Tracked:
        take, warnings = units.by_detections(take)
        joints = {name: np.array(point) for name, point in (take.settings.joints or detect_joints(take)).items()}
        _require_in_view(take, joints)
        step = max(round(take.fps / POINTS_RATE), 1)
        skeleton, start = pose_on_joints(joints, take.fps / step)
        state, flow, times = _follow(take, context, skeleton, start, step)
        places = (np.arange(len(times)) / step).clip(0, len(state) - 1)
        rows, weak = places.astype(int), _weak_grips(flow)
        used = np.vstack([np.isfinite(times[:1]), flow.matched.any(axis=2)])[rows] & np.isfinite(times)
        uncertainty = np.full((len(state), len(BODY)), PLACED_ERROR)
        for (_, beyond), is_weak in weak.items():
            uncertainty[:, beyond] += LOST_DRIFT * step / take.fps * np.cumsum(is_weak)[:, None]
        state = state.at(places) if len(state) > 1 else state[rows]
        keypoints = keypoints_of_pose(take, skeleton, state, used[..., None].repeat(len(BODY), 2), uncertainty[rows])
        keypoints.times[np.isnan(times)] = np.nan  # so that the report names a clip that stops early
        return Tracked.of(take, [keypoints], skeleton, [*_about_grip(take, weak, step), *warnings])


def _follow(
    take: Take, context: CaptureContext, skeleton: Skeleton, start: State, step: int
) -> tuple[State, Flow, Floats]:
    """The pose and the flow on every `step`th frame, and the times of all frames' views."""
    with context.streaming(take, "Following", step) as (footage, pool):
        first = next(footage)
        tracker, times = BodyTracker(skeleton, start, take.cameras, first, take.fps / step), [times_of(first)]
        for frame, views in enumerate(footage, 1):
            times.append(times_of(views))
            if frame % step == 0:
                tracker.add(views, pool)
    return *tracker.result(), np.array(times)


def _require_in_view(take: Take, joints: Mapping[str, Points]) -> None:
    views = np.sum([camera.sees(np.array([joints[name] for name in LIMB_NAMES])) for camera in take.cameras], axis=0)
    if (views < 2).sum() > len(LIMB_NAMES) / 2:
        raise InputError(
            f"Most of the placed joints are out of view of {take.labels}; place them on the performer, in metres."
        )


def _weak_grips(flow: Flow) -> dict[tuple[str, tuple[int, ...]], Mask]:
    """For each forearm and shin, by its name and its keypoints: the matched frames in which it was let go of."""
    weak = {}
    for side, word in (("l", "left"), ("r", "right")):
        for joint, part, beyond in _LOWER_PARTS:
            share = flow.matched[..., BONE[f"{side}_{joint}"] == SLOT_BONES].mean(axis=(1, 2))
            weak[f"{word} {part}", tuple(INDEX[f"{side}_{name}"] for name in beyond)] = np.r_[False, share < WEAK_GRIP]
    return weak


def _about_grip(take: Take, weak: dict[tuple[str, tuple[int, ...]], Mask], step: int) -> Iterator[str]:
    yield (
        "Matching alone cannot always tell when it slips off a fast limb; "
        f"play the take, and check that the rig follows {take.labels}."
    )
    for (part, _), is_weak in weak.items():
        if lasting := [start for start, stop in runs(is_weak) if (stop - start) * step >= 2]:
            frame = take.skipped + (lasting[0] - 1) * step + 2
            yield (
                f"Matching loses its grip on the {part} in {take.labels} at frame {frame}; "
                "look it over from there on, or capture with keypoints."
            )
