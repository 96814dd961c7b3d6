"""The second pass over the footage, which finds what is sought round solved limbs: patches, edges, hands, faces."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from ..base.arrays import Mask, Points
from ..base.hashing import digest_of, fingerprint
from ..base.threads import BoundedPool
from ..evidence.context import CaptureContext
from ..evidence.crowding import clear_of_others
from ..evidence.detectors.imported_hands import imported_hands
from ..evidence.hands.collector import HandCollector
from ..evidence.head.collector import FaceCollector
from ..evidence.head.faces import Faces
from ..evidence.matching.collector import BATCH_STRIDES, FlowCollector
from ..evidence.matching.limb_flow import Flow
from ..evidence.matching.room import Room
from ..evidence.regions import PerformerRegion
from ..evidence.silhouettes.collector import EdgeCollector
from ..evidence.silhouettes.edges import Edges
from ..evidence.silhouettes.masks import Background
from ..evidence.silhouettes.source import estimated_backgrounds
from ..io.footage.frames import Views
from ..io.takes.cache import Arrays, footage_key
from ..io.takes.checkpoints import Checkpoints
from ..model.corrections import CONTACT_EDITS
from ..model.hands import HandKeypoints
from ..model.take import Take
from ..solve.anatomy import keypoint_sites
from ..solve.fit import Fit
from ..solve.kinematics import paths
from ..trackers.protocol import Person
from .log import logged

# Raise one when a change makes the arrays that earlier releases cached stale.
FLOW_REVISION, EDGES_REVISION, HANDS_REVISION, FACES_REVISION = 3, 2, 2, 3


@dataclass(frozen=True)
class LimbEvidence:
    """What the second pass found of one performer. The fields are named after their kinds in the cache."""

    flow: Flow | None = None
    edges: Edges | None = None
    hand_detections: HandKeypoints | None = None
    faces: Faces | None = None


_TYPES: dict[str, Any] = {"flow": Flow, "edges": Edges, "hand_detections": HandKeypoints, "faces": Faces}


class Collector(Protocol):
    """Gathers one kind of evidence, in an attribute that is named after that kind and is read once at the end."""

    @property
    def found(self) -> object:
        """A dataclass of arrays with a row for each frame. Checkpoints save and restore it, so it is all the state."""

    def add(self, frame: int, views: Views, pool: Executor) -> None:
        """Submit the work on the next frame's views, without waiting for it. Work may wait for what came before it."""


@logged
def find_limb_evidence(
    take: Take, people: list[Person], fits: list[Fit], context: CaptureContext
) -> list[LimbEvidence]:
    """For each person, what the settings ask for. One pass finds whatever is not in the cache."""
    search = _Search(take, people, fits, context)
    known, collectors = zip(*map(search.begin, range(len(people))), strict=True)
    named = {
        context.cache.name_of(kind, person.number): collector
        for person, own in zip(people, collectors, strict=True)
        for kind, collector in own.items()
    }
    if named:
        _collect(take, _trusted(take, people), search.regions(), named, context)
    return [replace(known[at], **search.finish(at, own)) for at, own in enumerate(collectors)]


class _Search:
    """What the performers' collectors share. Everybody's pose is among one's inputs, since others may be in the way."""

    def __init__(self, take: Take, people: list[Person], fits: list[Fit], context: CaptureContext) -> None:
        self._take, self._people, self._fits, self._context = take, people, fits, context
        self._points = list(map(_keypoint_paths, fits))
        self._detected = np.any([person.keypoints.found for person in people], axis=0)
        self._poses = [_pose_key(take, *pair) for pair in zip(people, fits, strict=True)]
        self._shared = self._poses, footage_key(take), take.offsets.round(3).tolist()
        self._masks = context.masks_key(take) if take.settings.uses_silhouettes else ""

    def begin(self, at: int) -> tuple[LimbEvidence, dict[str, Collector]]:
        """What is known of one performer without the footage, and a collector for each kind that is not."""
        take, fit, inputs = self._take, self._fits[at], (self._poses[at], *self._shared)
        known: dict[str, Any] = {}
        collectors: dict[str, Collector] = {}

        def want(kind: str, key: str, collector: Callable[[], Collector]) -> None:
            if arrays := self._context.cache.load(kind, key, self._people[at].number):
                known[kind] = _TYPES[kind](**arrays)
            else:
                collectors[kind] = collector()

        if take.settings.uses_matching:
            want(
                "flow",
                fingerprint(FLOW_REVISION, inputs, self._masks),
                lambda: FlowCollector(fit, take.cameras, take.stride, self._detected, self._matching_rooms),
            )
        # One view's outline cannot place a limb. Somebody who gave plates is told so, from its edges.
        if take.settings.uses_silhouettes and (take.settings.plates or len(take.clips) - len(take.moving_views) > 1):
            want(
                "edges", fingerprint(EDGES_REVISION, inputs, self._masks), lambda: EdgeCollector(take, fit, self._rooms)
            )
        if take.settings.uses_hands:
            if imported := imported_hands(take, self._people[at].keypoints):
                known["hand_detections"] = imported
            elif (hands := HandCollector(take, fit, self._points[at], self._others(at))).has_work:
                want("hand_detections", fingerprint(HANDS_REVISION, inputs), lambda: hands)
        if take.settings.uses_face and (faces := FaceCollector(take, fit, self._others(at))).has_work:
            want("faces", fingerprint(FACES_REVISION, inputs), lambda: faces)
        return LimbEvidence(**known), collectors

    def finish(self, at: int, collectors: dict[str, Collector]) -> dict[str, Any]:
        """What one performer's collectors found, once it is cached."""
        made = {kind: getattr(collector, kind) for kind, collector in collectors.items()}
        clear_of_others(self._fits[at], self._others(at), self._take.cameras, made.get("flow"), made.get("edges"))
        for kind, found in made.items():
            self._context.cache.save(kind, vars(found), self._people[at].number)
        return made

    def regions(self) -> list[PerformerRegion]:
        """What the collectors look at in each view. Between strides that is only matching, and only some frames."""
        take = self._take
        due = (np.arange(len(self._detected)) % take.stride == 0) | self._detected
        return [
            PerformerRegion(*pair, self._points, due, take.fps) for pair in zip(take.cameras, take.clips, strict=True)
        ]

    def _others(self, at: int) -> list[Points]:
        return self._points[:at] + self._points[at + 1 :]

    @cached_property
    def _matching_rooms(self) -> list[Room | None]:
        """Matching alone does not repay the time that it takes to piece the rooms together."""
        rooms = self._rooms if self._masks else []
        return [None if each.is_unknown else Room.of(each.image, each.known) for each in rooms]

    @cached_property
    def _rooms(self) -> list[Background]:
        self._context.schedule.step("Masking")
        return self._context.plates(self._take) or estimated_backgrounds(
            self._take, self._points, self._context.samples
        )


def _pose_key(take: Take, person: Person, fit: Fit) -> str:
    """What a first fit is made from. Its own numbers would differ in their last digits from run to run."""
    corrections = sorted(
        [round(value, 2) if isinstance(value, float) else value for value in vars(each).values()]
        for each in take.of_person(person.number).corrections
        if each.hand is None and each.kind not in CONTACT_EDITS
    )
    seen = digest_of({"pixels": person.keypoints.pixels, "confidence": person.keypoints.confidence})
    return fingerprint(seen, corrections, {part: round(size, 4) for part, size in fit.skeleton.proportions.items()})


def _trusted(take: Take, people: list[Person]) -> Mask:
    """(frames, cameras). Among several, one that moves is surely placed only while it agrees on somebody."""
    used = np.any([person.keypoints.views for person in people], axis=0)
    is_placed = np.isin(range(len(take.clips)), take.moving_views) & (len(take.clips) > 1)
    return used[np.arange(len(used)) // take.stride * take.stride] | ~is_placed


def _collect(
    take: Take, trusted: Mask, regions: list[PerformerRegion], collectors: dict[str, Collector], context: CaptureContext
) -> None:
    """The collectors are by the names of their results. One thread hands out the work, and all cores do it."""
    stores = [(context.cache.checkpoints(name), vars(each.found)) for name, each in collectors.items()]
    saved = min(_restored(*each) for each in stores)
    with context.streaming(take, "Matching", take.decoded_stride, saved, regions) as (footage, pool):
        backlog = BoundedPool(pool)
        for frame, views in enumerate(footage, saved):
            kept = trusted[min(frame, len(trusted) - 1)]
            shown = [view if is_kept else None for view, is_kept in zip(views, kept, strict=True)]
            for collector in collectors.values():
                collector.add(frame, shown, backlog)
            # Only at the end of a batch is all the work on the frames before it under way.
            if frame > saved and frame % (BATCH_STRIDES * take.stride) == 0 and stores[0][0].is_due:
                backlog.finish()
                for checkpoints, arrays in stores:
                    rows = {name: each[saved:frame] for name, each in arrays.items()}
                    checkpoints.add(rows | {"rows": np.array([saved, frame])})
                saved = frame
        backlog.finish()


def _restored(checkpoints: Checkpoints, arrays: Arrays) -> int:
    """Fill in the rows that an unfinished pass saved, and return the frame that it got to."""
    stop = 0
    for piece in checkpoints.load():
        first, stop = piece.pop("rows").tolist()
        for name, values in piece.items():
            arrays[name][first:stop] = values
    return stop


def _keypoint_paths(fit: Fit) -> Points:
    return np.where(fit.solved[:, None, None], paths(fit.skeleton, fit.state, keypoint_sites(fit.skeleton)), np.nan)
