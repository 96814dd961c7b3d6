"""The passes over the footage. Each result is kept in the take's folder, under a name made from its inputs."""

import hashlib
import math
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from ..base.arrays import Floats, Mask, Points
from ..base.errors import InputError, listing
from ..base.hashing import digest_of, fingerprint
from ..base.progress import Schedule
from ..calibration.camera_motion import INTERVAL, Corners, CornerTracker
from ..evidence.crowding import clear_of_others
from ..evidence.detectors.blazepose import BlazePose
from ..evidence.keypoints import single_view
from ..evidence.keypoints.identity import off_centre
from ..evidence.keypoints.multi_view import MultiViewDetector
from ..evidence.keypoints.search import search
from ..evidence.matching.limb_flow import Flow, FlowCollector
from ..evidence.silhouettes.collector import EdgeCollector
from ..evidence.silhouettes.edges import Edges
from ..evidence.silhouettes.masks import Background
from ..evidence.silhouettes.source import estimated_backgrounds
from ..io.footage.finding import file_stamp
from ..io.footage.frames import Views, streaming, thread_count
from ..io.footage.rewinding import views_backwards
from ..io.takes.folder import TakeFolder
from ..model import keypoints as landmarks
from ..model.clip import Clip
from ..model.keypoints import LONGEST_TRACK, Keypoints, SingleViewTrack
from ..model.take import Take
from ..solve.anatomy import landmark_sites
from ..solve.fit import Fit
from ..solve.kinematics import paths
from ..trackers.monocular.bridging import bridged
from ..trackers.multi_person.following import PeopleFollower
from ..trackers.multi_person.proposals import Proposer
from ..trackers.multi_view.following import PerformerFollower
from ..trackers.protocol import Person

# Raise one when a change makes the arrays that earlier releases stored stale.
TRACKER_REVISION, FLOW_REVISION, EDGES_REVISION, CORNERS_REVISION = 3, 2, 2, 1
FEWEST_FRAMES = 3  # a person found in fewer was a trick of the light
SEARCH_ATTEMPTS = 6

Kept = TypeVar("Kept")


class CamerasDisagree(InputError):
    """People were seen, but never by two cameras in one place."""


def pictures_of(clip: Clip) -> str:
    """Changes when the clip's frames or their times do, but not when a video is copied or moved."""
    files = file_stamp(clip) if clip.is_sequence or not clip.digest else []  # a digest reads few of a sequence's images
    return fingerprint(clip.digest, files, clip.size, round(clip.fps, 3), clip.mirrored, round(clip.speed, 5))


def inputs_of(take: Take) -> str:
    # Within a frame, an offset changes when a view was filmed but not which view it is.
    clips = [(pictures_of(clip), round(clip.offset * clip.fps)) for clip in take.clips]
    cameras = [
        np.r_[camera.matrix.ravel(), camera.distortion, camera.rotation.ravel(), camera.translation, camera.fisheye]
        for camera in take.cameras
    ]
    rounded = [(numbers.round(8) + 0.0).tolist() for numbers in cameras]  # + 0.0 turns -0.0 into 0.0
    return fingerprint(TRACKER_REVISION, take.stride, take.settings.quality, clips, rounded)


@dataclass(frozen=True)
class Crowd:
    """Everybody's keypoints, each array with the people first."""

    pixels: Floats
    confidence: Floats
    times: Floats
    points: Points
    rejected: Mask
    others_seen: Mask


class Evidence:
    def __init__(self, folder: TakeFolder, schedule: Schedule, plates: list[Background] | None = None) -> None:
        self._folder, self._schedule = folder, schedule
        self._names: dict[tuple[int | None, str], str] = {}
        self._corners: dict[str, Corners] = {}  # not yet saved, since a capture that finds nobody leaves no files
        self.use_plates(plates)

    def use_plates(self, plates: list[Background] | None) -> None:
        self.plates, self.rooms = plates, [hashlib.sha256(plate.image.tobytes()).hexdigest() for plate in plates or ()]

    def names_for(self, person: int) -> dict[str, str]:
        return {kind: name for (whose, kind), name in self._names.items() if whose in (None, person)}

    def stored(self, kind: type[Kept], inputs: str, person: int | None = None) -> Kept | None:
        name = self._names[person, kind.__name__.lower()] = f"{kind.__name__.lower()}-{inputs}"
        arrays = self._folder.load_arrays(name)
        return kind(**arrays) if arrays else None

    def store(self, made: Kept, person: int | None = None) -> Kept:
        """Under the name by which it was last looked for."""
        self._folder.save_arrays(self._names[person, type(made).__name__.lower()], vars(made))
        while self._corners:
            name, corners = self._corners.popitem()
            self._folder.save_arrays(name, vars(corners))
        return made

    @contextmanager
    def streaming(self, take: Take, step: str, stride: int) -> Iterator[tuple[Iterator[Views], Executor]]:
        """A pass over the footage, which follows the backgrounds on its way unless an earlier one has."""
        trackers = {
            view: CornerTracker(clip.offset) for view, clip in enumerate(take.clips) if not self._corners_of(clip)
        }

        def followed(footage: Iterator[Views], pool: Executor) -> Iterator[Views]:
            for views in footage:
                list(pool.map(CornerTracker.add, trackers.values(), [views[view] for view in trackers]))
                yield views
            for view, tracker in trackers.items():
                self._corners[_corners_name(take.clips[view])] = tracker.corners()

        with streaming(take.clips, self._schedule.step(step), stride=stride) as (footage, pool):
            yield followed(footage, pool), pool

    def _corners_of(self, clip: Clip) -> Corners | None:
        arrays = self._folder.load_arrays(_corners_name(clip))
        return Corners(**arrays) if arrays else self._corners.get(_corners_name(clip))

    def corners(self, take: Take) -> list[Corners]:
        """Of each clip's background."""
        if not all(map(self._corners_of, take.clips)):
            with self.streaming(take, "Checking", max(round(INTERVAL * take.fps), 1)) as (footage, _):
                deque(footage, maxlen=0)
        return [self._corners_of(clip) or CornerTracker().corners() for clip in take.clips]

    def keypoints(self, take: Take) -> Keypoints:
        on_own_clocks = self.stored(Keypoints, inputs_of(take), 0) or self.store(self._track(take), 0)
        return replace(on_own_clocks, times=on_own_clocks.times + take.offsets)

    def _track(self, take: Take) -> Keypoints:
        with self.streaming(take, "Tracking", _decoded_stride(take)) as (footage, pool):
            multi_view, reread = (
                MultiViewDetector(take.cameras, BlazePose(), pool),
                partial(views_backwards, take.clips),
            )
            tracker = PerformerFollower(multi_view, take.fps, reread, take.stride, take.settings.quality == "draft")
            for views in footage:
                tracker.add(views)
            keypoints = tracker.keypoints()
        if keypoints.found.sum() < max(min(FEWEST_FRAMES, np.ceil(len(keypoints.found) / take.stride)), 1):
            raise _nobody(take, tracker.most_views_sighted, "")
        return replace(bridged(take, keypoints, multi_view.detector), times=keypoints.times - take.offsets)

    def everybody(self, take: Take) -> list[Keypoints]:
        inputs = fingerprint(inputs_of(take), self.rooms, vars(take.settings.thresholds))
        crowd = self.stored(Crowd, inputs) or self.store(self._track_everybody(take))
        people = [Keypoints(*arrays) for arrays in zip(*vars(crowd).values(), strict=True)]
        return [replace(each, times=each.times + take.offsets) for each in people]

    def _track_everybody(self, take: Take) -> Crowd:
        with self.streaming(take, "Tracking", take.stride) as (footage, pool):
            multi_view, reread = (
                MultiViewDetector(take.cameras, BlazePose(), pool),
                partial(views_backwards, take.clips),
            )
            tracker = PeopleFollower(multi_view, take.fps, reread, take.stride, Proposer(take, self.plates, pool))
            for views in footage:
                tracker.add(views)
        people = [replace(each, times=each.times - take.offsets) for each in tracker.everybody()]
        if not people:
            raise _nobody(take, tracker.most_views_sighted, "")
        return Crowd(*map(np.array, zip(*(vars(each).values() for each in people), strict=True)))

    def adopt(self, take: Take, person: Person) -> None:
        """A fix reads one performer's keypoints, so any that were not tracked alone are stored by themselves."""
        if take.settings.has_several or take.settings.method != "keypoints" or len(take.clips) == 1:
            keypoints = replace(person.keypoints, times=person.keypoints.times - take.offsets)
            if not self.stored(Keypoints, digest_of(vars(keypoints)), person.number):
                self.store(keypoints, person.number)

    def on_the_bodies(self, take: Take, fits: dict[int, Fit], looked: Mask) -> list[tuple[Flow | None, Edges | None]]:
        """What the settings ask for, of the evidence that is sought round solved poses. One pass finds it all.

        `looked` are the frames in which the network found anybody.
        """
        settings, marks = take.settings, {person: _landmarks(fit) for person, fit in fits.items()}
        flows, edges = dict[int, Flow | None](), dict[int, Edges | None]()
        for person in fits:
            poses = [self._pose_inputs(take, each, fits[each]) for each in (person, *fits)]
            inputs = poses, inputs_of(take), take.offsets.round(3).tolist()
            if settings.uses_matching:
                flows[person] = self.stored(Flow, fingerprint(FLOW_REVISION, *inputs), person)
            if settings.uses_silhouettes:
                edges[person] = self.stored(
                    Edges, fingerprint(EDGES_REVISION, *inputs, self.rooms, vars(settings.thresholds)), person
                )
        matchers = {
            person: FlowCollector(fits[person], take.cameras, take.stride, looked)
            for person, flow in flows.items()
            if flow is None
        }
        finders = {}
        if None in edges.values():
            self._schedule.step("Masking")
            rooms = self.plates or estimated_backgrounds(take, list(marks.values()))
            finders = {
                person: EdgeCollector(take, fits[person], rooms) for person, each in edges.items() if each is None
            }
        self._watch(take, [*matchers.values(), *finders.values()])
        for person, fit in fits.items():
            flow = matchers[person].flow if person in matchers else None
            outline = finders[person].edges if person in finders else None
            clear_of_others(
                fit, [each for other, each in marks.items() if other != person], take.cameras, flow, outline
            )
            flows |= {person: self.store(flow, person)} if flow else {}
            edges |= {person: self.store(outline, person)} if outline else {}
        return [(flows.get(person), edges.get(person)) for person in fits]

    def _pose_inputs(self, take: Take, person: int, fit: Fit) -> str:
        """What a first fit is made from. Its own numbers would differ in their last digits from run to run."""
        corrections = sorted(
            [round(value, 2) if isinstance(value, float) else value for value in vars(each).values()]
            for each in take.of_person(person).corrections
        )
        proportions = {part: round(size, 4) for part, size in fit.skeleton.proportions.items()}
        return fingerprint(self._names[person, "keypoints"], corrections, proportions)

    def _watch(self, take: Take, watchers: list[FlowCollector | EdgeCollector]) -> None:
        if watchers:
            with self.streaming(take, "Matching", _decoded_stride(take)) as (footage, pool):
                for frame, views in enumerate(footage):
                    for watcher in watchers:
                        watcher.add(frame, views, pool)

    def view_tracks(self, take: Take) -> list[SingleViewTrack]:
        """They are kept, so that calibrating again need not watch again."""
        inputs = [fingerprint(TRACKER_REVISION, pictures_of(clip)) for clip in take.clips]
        progress, detector = self._schedule.step("Watching"), BlazePose()
        reached = np.zeros(len(take.clips))
        total = sum(min(clip.duration, LONGEST_TRACK) for clip in take.clips)

        def follow(view: int) -> SingleViewTrack:
            def report(time: float) -> None:
                reached[view] = time
                progress(reached.sum() / total)

            if arrays := self._folder.load_arrays(f"solo-{inputs[view]}"):
                return SingleViewTrack(**arrays)
            found = single_view.track_single_view(take.clips[view], detector, report)
            if len(found.times):
                self._folder.save_arrays(f"solo-{inputs[view]}", vars(found))
            return found

        with ThreadPoolExecutor(thread_count(take.clips)) as pool:
            return list(pool.map(follow, range(len(take.clips))))


def _corners_name(clip: Clip) -> str:
    return f"corners-{fingerprint(CORNERS_REVISION, pictures_of(clip))}"


def _decoded_stride(take: Take) -> int:
    """Fine enough for the looks that the tracker may add halfway between its strides."""
    return take.stride if take.settings.quality == "draft" else math.gcd(take.stride, take.stride // 2)


def _landmarks(fit: Fit) -> Points:
    return np.where(fit.solved[:, None, None], paths(fit.skeleton, fit.state, landmark_sites(fit.skeleton)), np.nan)


def _nobody(take: Take, views_sighted: int, when: str) -> InputError:
    clips = when + listing(clip.label for clip in take.clips)
    if views_sighted >= 2:
        return CamerasDisagree(
            f"Somebody shows in {clips}, but no two cameras agree on where; check that the calibration is this "
            "shoot's, and that each clip is paired with its own camera."
        )
    return InputError(f"Nobody was found in {clips}; use footage in which two cameras see the performer's whole body.")


def detect_joints(take: Take) -> dict[str, list[float]]:
    """The performer's landmarks on the first frame, by name."""
    with streaming(take.clips, lambda share: None) as (footage, pool):
        multi_view, views, sighted = MultiViewDetector(take.cameras, BlazePose(), pool), next(footage), 0
        for attempt in range(SEARCH_ATTEMPTS):
            found = search(multi_view, views, attempt)
            if found.people:
                performer = min(found.people, key=lambda person: off_centre(person, take.cameras))
                return dict(zip(landmarks.NAMES, performer.points.tolist(), strict=True))
            sighted = max(sighted, found.sighted)
    raise _nobody(take, sighted, "the first frame of ")
