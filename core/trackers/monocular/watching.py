"""The passes over one clip that detect its people, and their cache."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count

import numpy as np

from ...base.arrays import Floats, runs
from ...base.errors import InputError, NobodyFound
from ...base.hashing import fingerprint
from ...base.threads import BoundedPool
from ...evidence.context import CaptureContext
from ...evidence.detectors.choice import depth_detector_of
from ...evidence.detectors.crops import Crop
from ...evidence.detectors.interface import Detection, Detector
from ...evidence.keypoints import figures
from ...evidence.keypoints.occlusion import OCCLUDED_SHARE
from ...evidence.keypoints.single_view import track_of
from ...io.footage.frames import Frame
from ...io.footage.rewinding import views_backwards
from ...io.takes.cache import Arrays, pictures_key
from ...model.keypoint_sets import LIMB_JOINTS
from ...model.keypoints import SingleViewTrack
from ...model.take import Take
from ..protocol import chosen
from .everybody import follow_everybody, picked_in_take
from .following import SingleViewFollower
from .tracklets import NEWCOMER_VISIBILITY, ONE_FIGURE, locate_among

SINGLE_VIEW_REVISION = 7  # raise it when a change makes the tracks that earlier releases cached stale
FEWEST_IN_ONE_VIEW = 3  # frames; a person found in fewer was a trick of the light
LONGEST_PHANTOM = 2.0  # seconds for which a track that is dim and flickers may be of a pattern on a wall
FLICKER = 0.08  # by which the limbs' visibility then changes between detections; a person's changes by under 0.04
_COLUMNS = ("frame", "time", "person", "pixels", "visibility", "shape", "crop")  # of the cache, a row a detection

_Moments = dict[int, tuple[float, dict[int, Detection]]]  # by frame: its time, and the people in it by their numbers


@dataclass(frozen=True)
class Watched:
    """Who shows in one clip."""

    tracks: list[SingleViewTrack]  # those picked, then the most prominent. Far bystanders may not have been followed
    frames: int  # of the take
    others_seen: bool
    doubts: Sequence[Sequence[tuple[int, int]]] = ((),)  # for each: spans after which they may be somebody else

    def warnings(self, take: Take) -> list[str]:
        """About the frames in which a performer may have been taken for another person."""
        numbers = chosen(take, len(self.tracks))
        return [
            f"{f'Performer {at}' if len(numbers) > 1 else 'The performer'} may have been mixed up with somebody else "
            f"in {take.name_frames(self.doubts[number])} of {take.labels}; check who is followed on either side, and "
            "if that changes, capture the two parts separately."
            for at, number in enumerate(numbers, 1)
            if self.doubts[number]
        ]


def watched(take: Take, context: CaptureContext) -> Watched:
    """The performer alone, for as long as nobody comes near them and nobody was picked. Or else everybody."""
    detector, settings = depth_detector_of(take, context.memo), take.settings
    inputs = SINGLE_VIEW_REVISION, pictures_key(take.clips[0]), take.stride, detector.key
    if not (settings.picks or settings.has_several):
        key = fingerprint(*inputs, settings.quality)
        stored = dict(context.cache.get("watched", key, lambda: _follow(take, context, detector)))
        if "has_company" not in stored:
            frames, others_seen = int(stored.pop("frames")), bool(stored.pop("others_seen"))
            return Watched([SingleViewTrack(**stored, keypoint_set=detector.keypoint_set)], frames, others_seen)
        context.schedule.add("Watching")
    key = fingerprint(*inputs, list(map(vars, settings.picks)))
    found = context.cache.get("company", key, lambda: _follow_everybody(take, context, detector))
    moments, numbers = _moments_of(found), chosen(take, len(found["doubtful"]))
    if settings.quality == "best":
        again = context.cache.get("careful", fingerprint(key, numbers), lambda: _again(take, context, moments, numbers))
        moments = _moments_of(again)
    tracks = [track_of(list(_in_sight(moments, at)), detector.keypoint_set) for at in range(len(found["doubtful"]))]
    return Watched(tracks, found["doubtful"].shape[1], len(tracks) > 1, [runs(each) for each in found["doubtful"]])


def _follow(take: Take, context: CaptureContext, detector: Detector) -> Arrays:
    counter = count()
    with context.streaming(take, "Watching", take.stride) as (footage, pool):
        careful = depth_detector_of(take, context.memo, is_careful=True), BoundedPool(pool)
        reread, stride = partial(views_backwards, take.clips), take.following_stride // take.stride
        follower = SingleViewFollower(
            take.clips[0], detector, reread, stride, careful if take.settings.quality == "best" else None
        )
        frames = (views[0] for views in footage if next(counter) % take.stride == 0)
        track = follower.follow(frames, while_alone=True, show=partial(context.preview.add_detections, take))
    if follower.has_company:
        return {"has_company": np.array(True)}
    if len(track.times) < FEWEST_IN_ONE_VIEW or _is_phantom(track):
        raise _nobody_in(take)
    return track.to_arrays() | {"frames": np.array(next(counter)), "others_seen": np.array(follower.others_seen)}


def _is_phantom(track: SingleViewTrack) -> bool:
    """The network may make somebody of a texture, whose limbs it then guesses anew in every picture."""
    limbs = track.visibility[:, LIMB_JOINTS]
    is_dim = np.median(limbs.mean(axis=1)) < NEWCOMER_VISIBILITY
    flickers = np.median(np.abs(np.diff(limbs, axis=0)).mean(axis=1)) > FLICKER
    return bool(is_dim and flickers and np.ptp(track.times) < LONGEST_PHANTOM)


def _nobody_in(take: Take) -> InputError:
    return NobodyFound(f"Nobody was found in {take.labels}; use footage that shows the performer's body.")


def _follow_everybody(take: Take, context: CaptureContext, detector: Detector) -> Arrays:
    (clip,), counter, picked = take.clips, count(), picked_in_take(take, detector)
    with context.streaming(take, "Watching", take.stride) as (footage, _):
        frames = (views[0] for views, _ in zip(footage, counter, strict=False))
        reread, show = partial(views_backwards, [clip]), partial(context.preview.add_detections, take)
        people = follow_everybody(clip, detector, take.stride, reread, frames, picked, show)
    for each, person in zip(picked, people, strict=False):
        if len(person.samples) < FEWEST_IN_ONE_VIEW:
            raise InputError(f"The person at {each.pick.place(clip)} is lost at once; pick them on a clearer frame.")
    if not (people := [each for each in people if len(each.samples) >= FEWEST_IN_ONE_VIEW]):
        raise _nobody_in(take)
    moments: _Moments = {}
    doubtful = np.zeros((len(people), next(counter)), bool)
    for number, person in enumerate(people):
        for at, sample in person.samples.items():
            moments.setdefault(at, (sample.time, {}))[1][number] = sample.detection
        for start, stop in person.doubts:
            doubtful[number, start:stop] = True
    return _arrays_of(moments) | {"doubtful": doubtful}


def _again(take: Take, context: CaptureContext, moments: _Moments, numbers: Sequence[int]) -> Arrays:
    """Only now is it known who is to be captured, and so is worth the detector's better guess of depth."""
    context.schedule.add("Watching")
    careful, better = depth_detector_of(take, context.memo, is_careful=True), dict(moments)

    def detect(at: int, frame: Frame) -> None:
        time, people = moments[at]
        again = {each: _detected_again(careful, frame, people, each) for each in numbers if each in people}
        better[at] = time, people | again

    with context.streaming(take, "Watching", take.stride) as (footage, pool):
        tasks = BoundedPool(pool)
        for at, (frame,) in enumerate(footage):
            if frame and at in moments:
                tasks.submit(detect, at, frame)
        tasks.finish()
    return _arrays_of(better)


def _detected_again(detector: Detector, frame: Frame, people: dict[int, Detection], number: int) -> Detection:
    person = people[number]
    found = locate_among(detector, frame, person, [each for each in people.values() if each is not person])
    return found if found and figures.pose_distance(found, person) < ONE_FIGURE else person


def _in_sight(moments: _Moments, number: int) -> Iterator[tuple[float, Detection]]:
    """One person's detections, with less confidence in the keypoints that are behind somebody."""
    for time, people in moments.values():
        if person := people.get(number):
            behind = figures.covered(person, figures.in_front_of(person, people.values()))
            yield time, replace(person, visibility=person.visibility * np.where(behind, OCCLUDED_SHARE, 1))


def _arrays_of(moments: _Moments) -> Arrays:
    def numbers_of(crop: Crop) -> Floats:
        return np.r_[crop.centre, crop.up, crop.width]

    rows = [
        (at, time, number, each.pixels, each.visibility, each.shape, numbers_of(each.crop))
        for at, (time, people) in sorted(moments.items())
        for number, each in people.items()
    ]
    return dict(zip(_COLUMNS, map(np.array, zip(*rows, strict=True)), strict=True))


def _moments_of(stored: Arrays) -> _Moments:
    moments: _Moments = {}
    for at, time, number, pixels, visibility, shape, crop in zip(*(stored[name] for name in _COLUMNS), strict=True):
        person = Detection(pixels, visibility, Crop(crop[:2], crop[2:4], float(crop[4])), shape)
        moments.setdefault(int(at), (float(time), {}))[1][int(number)] = person
    return moments
