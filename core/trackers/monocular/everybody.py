"""Everybody in one clip, with those whom the animator has picked first."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...base.errors import InputError
from ...evidence.detectors.interface import Detection, Detector
from ...evidence.keypoints.picking import Picked, picked_first, picked_in
from ...io.footage.frames import Frame, frames_at
from ...io.footage.rewinding import Reread, views_backwards
from ...model.clip import Clip, take_end
from ...model.take import DRAFT_RATE, Take
from .linking import Individual, individuals
from .tracklets import Tracklet, TrackletFollower

PICK_RUN_IN = 1.0  # seconds of the captured frames in which somebody who was picked outside them must show


def follow_everybody(
    clip: Clip,
    detector: Detector,
    stride: int,
    reread: Reread,
    frames: Iterable[Frame | None],
    picked: Sequence[Picked],
    show: Callable[[float, Sequence[Detection]], None] = lambda time, people: None,
) -> list[Individual]:
    """The people in every `stride`th of `frames`, which start at time 0: the picked, and then the most prominent."""
    follower, waiting = TrackletFollower(clip, detector, stride, reread), list(picked)
    theirs: dict[int, Tracklet] = {}
    for at, frame in enumerate(frames):
        if frame and at % stride == 0:
            due = [each for each in waiting if round(each.pick.time(clip) * clip.fps) < at + stride]
            waiting = [each for each in waiting if each not in due]
            theirs |= zip(map(picked.index, due), follower.add(at, frame, [each.person for each in due]), strict=True)
            show(frame.time, [each[at].detection for each in follower.tracklets if at in each])
    if waiting:
        raise InputError(f"{clip.label} stops before {waiting[0].pick.place(clip)}; pick on an earlier frame.")
    numbers = {id(each): number for number, each in enumerate(follower.tracklets)}
    parts = [numbers[id(theirs[at])] for at in range(len(picked))]
    people = individuals(follower.tracklets, parts, clip, stride / clip.fps)
    whose = [next(at for at, each in enumerate(people) if part in each.parts) for part in parts]
    return picked_first(people, whose, [each.pick.place(clip) for each in picked])


def picked_in_take(take: Take, detector: Detector) -> list[Picked]:
    """The people who were picked, each on a frame that is captured."""
    found = [picked_in(take.clips[pick.view], pick, detector) for pick in take.settings.picks]
    return [_carried(each, take.clips[each.pick.view], take_end(take.clips), detector) for each in found]


def _carried(picked: Picked, clip: Clip, end: float, detector: Detector) -> Picked:
    """Somebody who was clicked before the take's start or after its `end` is followed from there into it."""
    start, stop, run_in = (round(each * clip.fps) for each in (-clip.offset, end - clip.offset, PICK_RUN_IN))
    pick, stride = picked.pick, max(int(clip.fps / DRAFT_RATE + 0.1), 1)
    if start <= pick.frame < stop:
        return picked
    first, last = max(min(pick.frame, stop - run_in), 0), max(pick.frame, start + run_in)
    own = replace(clip, offset=-first / clip.fps)
    frames = frames_at(own, np.arange(last + 1 - first) / clip.fps)
    person = follow_everybody(own, detector, stride, partial(views_backwards, [own]), frames, [picked])[0]
    inside = [at for at in person.samples if start <= first + at < stop]
    if not inside or person.doubts:
        raise InputError(
            f"The person at {pick.place(clip)} cannot be followed from there into the frames that are captured; "
            "pick them on one of those."
        )
    at = max(inside, key=lambda each: (person.samples[each].is_clear, person.samples[each].visibility))
    return Picked(replace(pick, frame=first + at), person.samples[at].detection, person.samples[at].colours)
