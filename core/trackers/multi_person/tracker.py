"""Several people, by keypoints in two views or more."""

from functools import partial

import numpy as np

from ...base.errors import InputError
from ...base.hashing import fingerprint
from ...calibration import performer
from ...calibration.causes import may_be_misplayed, played_right
from ...evidence.context import CaptureContext
from ...evidence.detectors.choice import depth_detector_of, detector_of
from ...evidence.detectors.interface import Detector
from ...evidence.keypoints.multi_view import MultiViewDetector
from ...evidence.keypoints.picking import SAME_PERSON, picked_first
from ...io.footage.rewinding import views_backwards
from ...io.takes.cache import Arrays
from ...model.fault import Fault
from ...model.keypoints import Keypoints
from ...model.skeleton import Skeleton
from ...model.take import Take
from .. import units
from ..monocular.everybody import picked_in_take
from ..multi_view.alignment import about_unsynced, diagnosed, views_agree
from ..multi_view.choosing import fixed_or_moving
from ..multi_view.detection import about_unconfirmed, keypoints_key, nobody_found, track_each_view
from ..multi_view.placement import with_moving_cameras
from ..protocol import CamerasDisagree, Tracked, Tracker
from .following import PeopleFollower
from .proposals import proposer_of
from .watching import everybody_in_each_view

LEAST_USED_AMONG_SEVERAL = 0.35  # of a view's frames, under which it is examined alone; people hide each other


class MultiPersonTracker(Tracker):
    """Follows everybody, and checks the cameras by the most prominent person.

    A view alone says less, as each might follow another person.
    """

    def prepared(self, take: Take) -> Take:
        if not take.cameras:
            raise InputError(
                f"The cameras of {take.labels} cannot be calibrated from several people; "
                "use a board, or a take of one person alone."
            )
        return take

    def steps(self, take: Take) -> list[str]:
        return ["Tracking", "Calibrating"]

    def track(self, take: Take, context: CaptureContext, skeleton: Skeleton | None) -> Tracked:
        return units.in_metres(take, None, lambda take, _: _everybody(take, context))


def _everybody(take: Take, context: CaptureContext) -> Tracked:
    watch = partial(everybody_in_each_view, context=context)

    def follow(take: Take) -> list[Keypoints]:
        return _in_order(take, track_everybody(take, context))

    moving = partial(with_moving_cameras, take, context, None, watch, follow)
    return fixed_or_moving(take, context, partial(_checked, take, context), moving)


def _checked(take: Take, context: CaptureContext) -> Tracked:
    take, everybody, causes = _played_right(take, context)
    context.schedule.step("Calibrating")
    corrected, faults = diagnosed(take, performer.keypoint_tracks(everybody[0], take.clips), [take.offsets])
    if any(fault.corrected for fault in faults):
        context.schedule.add("Tracking")
        everybody = track_everybody(corrected, context)
    else:
        everybody = [each.delayed(corrected.offsets - take.offsets) for each in everybody]
    return Tracked.of(corrected, _in_order(corrected, everybody), None, about_unsynced(take), [*causes, *faults])


def _in_order(take: Take, everybody: list[Keypoints]) -> list[Keypoints]:
    """With those who were picked first."""
    numbers, picks = [], take.settings.picks
    for pick, picked in zip(picks, picked_in_take(take, depth_detector_of(take)) if picks else [], strict=True):
        clip = take.clips[pick.view]
        time = picked.pick.time(clip)
        camera, at = take.cameras[pick.view].at(time), round(time * take.fps)
        near = slice(max(at - take.stride, 0), at + take.stride + 1)
        misses = [min((picked.miss(pose, camera) for pose in each.points[near]), default=np.inf) for each in everybody]
        if min(misses) > SAME_PERSON:
            raise InputError(about_unconfirmed(pick, clip))
        numbers.append(int(np.argmin(misses)))
    return picked_first(everybody, numbers, [pick.place(take.clips[pick.view]) for pick in picks])


def _played_right(take: Take, context: CaptureContext) -> tuple[Take, list[Keypoints], list[Fault]]:
    """Everybody, after any clip that is mirrored or at another speed has been put right."""
    try:
        everybody, failure = track_everybody(take, context), None
    except CamerasDisagree as error:
        everybody, failure = [], error
    is_sound = everybody and views_agree(take, everybody[0], LEAST_USED_AMONG_SEVERAL)
    if is_sound and not may_be_misplayed(take, everybody[0]):
        return take, everybody, []
    context.schedule.add("Watching")
    take, _, causes = played_right(take, track_each_view(take, context))
    if any(fault.corrected for fault in causes):
        context.schedule.add("Tracking")
        return take, track_everybody(take, context), causes
    if failure:
        raise CamerasDisagree(causes[0].message) if causes else failure
    return take, everybody, causes


def track_everybody(take: Take, context: CaptureContext) -> list[Keypoints]:
    """Everybody's keypoints, the most prominent first. They are cached together, with the people first."""
    detector = detector_of(take, context.memo)

    def stacked() -> Arrays:
        people = [each.delayed(-take.offsets).to_arrays() for each in _follow(take, context, detector)]
        return {name: np.array([each[name] for each in people]) for name in people[0]}

    stored = context.cache.get("crowd", fingerprint(keypoints_key(take, detector), context.masks_key(take)), stacked)
    people = (dict(zip(stored, arrays, strict=True)) for arrays in zip(*stored.values(), strict=True))
    return [Keypoints.from_arrays(each).delayed(take.offsets) for each in people]


def _follow(take: Take, context: CaptureContext, detector: Detector) -> list[Keypoints]:
    with context.streaming(take, "Tracking", take.stride) as (footage, pool):
        multi_view, reread = MultiViewDetector(take.cameras, detector, pool), partial(views_backwards, take.clips)
        follower = PeopleFollower(
            multi_view, take.fps, reread, take.stride, proposer_of(take, context.plates(take), pool)
        )
        for views in footage:
            follower.add(views)
            context.preview.add_poses(take, *follower.latest)
    if not (everybody := follower.everybody()):
        raise nobody_found(take.labels, follower.most_views_with_people)
    return everybody
