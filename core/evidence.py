"""The passes over the footage. Each result is kept in the take's folder, under a name made from its inputs."""

import hashlib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import TypeVar

import numpy as np

from .arrays import Points
from .errors import InputError, listing
from .footage.frames import streaming, thread_count
from .keypoints import landmarks, solo
from .keypoints.blazepose import BlazePose
from .keypoints.identity import off_centre
from .keypoints.landmarks import Keypoints
from .keypoints.search import search
from .keypoints.studio import Studio
from .keypoints.tracker import Tracker
from .matching.limb_flow import Flow, FlowWatcher
from .progress import Schedule
from .silhouettes.edges import Edges
from .silhouettes.masks import Background
from .silhouettes.refining import EdgeWatcher
from .silhouettes.source import estimated_backgrounds
from .solve.anatomy import landmark_sites
from .solve.fit import Fit
from .solve.kinematics import paths
from .take import Take, TakeFolder, fingerprint

# Raise one when a change makes the arrays that earlier releases stored stale.
TRACKER_REVISION, FLOW_REVISION, EDGES_REVISION = 1, 1, 1
FEWEST_FRAMES = 3  # a person found in fewer was a trick of the light
SEARCH_ATTEMPTS = 6

Kept = TypeVar("Kept", Keypoints, Flow, Edges)


class CamerasDisagree(InputError):
    """People were seen, but never by two cameras in one place."""


def _inputs(take: Take) -> str:
    # Within a frame, an offset changes when a view was filmed but not which view it is.
    clips = [(clip.stamp(), round(clip.fps, 3), round(clip.offset * clip.fps)) for clip in take.clips]
    cameras = [
        np.r_[camera.matrix.ravel(), camera.distortion, camera.rotation.ravel(), camera.translation, camera.fisheye]
        for camera in take.cameras
    ]
    rounded = [(numbers.round(8) + 0.0).tolist() for numbers in cameras]  # + 0.0 turns -0.0 into 0.0
    return fingerprint(TRACKER_REVISION, take.stride, clips, rounded)


class Evidence:
    def __init__(self, folder: TakeFolder, schedule: Schedule) -> None:
        self._folder, self._schedule = folder, schedule
        self.names: dict[str, str] = {}

    def _stored(self, kind: type[Kept], inputs: str) -> Kept | None:
        name = self.names[kind.__name__.lower()] = f"{kind.__name__.lower()}-{inputs}"
        arrays = self._folder.load_arrays(name)
        return kind(**arrays) if arrays else None

    def _store(self, made: Kept) -> Kept:
        """Under the name by which it was last looked for."""
        self._folder.save_arrays(self.names[type(made).__name__.lower()], vars(made))
        return made

    def keypoints(self, take: Take) -> Keypoints:
        on_own_clocks = self._stored(Keypoints, _inputs(take)) or self._store(self._track(take))
        return replace(on_own_clocks, times=on_own_clocks.times + take.offsets)

    def _track(self, take: Take) -> Keypoints:
        with streaming(take.clips, self._schedule.step("Tracking")) as (footage, pool):
            tracker = Tracker(Studio(take.cameras, BlazePose(), pool), take.fps, take.stride)
            for views in footage:
                tracker.add(views)
        keypoints = tracker.keypoints()
        if keypoints.found.sum() < max(min(FEWEST_FRAMES, np.ceil(len(keypoints.found) / take.stride)), 1):
            raise _nobody(take, tracker.most_views_sighted, "")
        return replace(keypoints, times=keypoints.times - take.offsets)

    def on_the_body(self, take: Take, fit: Fit, plates: list[Background] | None) -> tuple[Flow | None, Edges | None]:
        """What the settings ask for, of the evidence that is sought round a solved pose. One pass finds both."""
        settings, inputs = take.settings, (_inputs(take), take.offsets.round(3).tolist())
        rooms = [hashlib.sha256(plate.image.tobytes()).hexdigest() for plate in plates or ()]
        flow_name, edges_name = (
            fingerprint(FLOW_REVISION, *inputs),
            fingerprint(EDGES_REVISION, *inputs, rooms, vars(settings.thresholds)),
        )
        flow = self._stored(Flow, flow_name) if settings.matching else None
        edges = self._stored(Edges, edges_name) if settings.uses_silhouettes else None
        matcher = FlowWatcher(fit, take.cameras) if settings.matching and flow is None else None
        finder = None
        if settings.uses_silhouettes and edges is None:
            self._schedule.step("Masking")
            finder = EdgeWatcher(take, fit, plates or estimated_backgrounds(take, _landmarks(fit)))
        watchers: list[FlowWatcher | EdgeWatcher] = [each for each in (matcher, finder) if each]
        if watchers:
            with streaming(take.clips, self._schedule.step("Matching")) as (footage, pool):
                for frame, views in enumerate(footage):
                    for watcher in watchers:
                        watcher.add(frame, views, pool)
        return self._store(matcher.flow) if matcher else flow, self._store(finder.edges) if finder else edges

    def solos(self, take: Take) -> list[solo.Solo]:
        progress, network = self._schedule.step("Watching"), BlazePose()
        reached = np.zeros(len(take.clips))
        total = sum(min(clip.duration, solo.LONGEST) for clip in take.clips)

        def follow(view: int) -> solo.Solo:
            def report(time: float) -> None:
                reached[view] = time
                progress(reached.sum() / total)

            return solo.follow_alone(take.clips[view], network, report)

        with ThreadPoolExecutor(thread_count(take.clips)) as pool:
            return list(pool.map(follow, range(len(take.clips))))


def _landmarks(fit: Fit) -> Points:
    return np.where(fit.solved[:, None, None], paths(fit.skeleton, fit.state, landmark_sites(fit.skeleton)), np.nan)


def _nobody(take: Take, views_sighted: int, when: str) -> InputError:
    clips = when + listing(clip.label for clip in take.clips)
    if views_sighted >= 2:
        return CamerasDisagree(
            f"Somebody shows in {clips}, but no two cameras agree on where; check that the calibration is this "
            "shoot's, in metres or millimetres, and that each clip is paired with its own camera."
        )
    return InputError(f"Nobody was found in {clips}; use footage in which two cameras see the performer's whole body.")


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
