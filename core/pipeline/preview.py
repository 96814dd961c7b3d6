"""Showing the animator what a capture has found so far. It changes nothing of the capture itself."""

import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..base.arrays import Floats, Indices, length, pieces, transform
from ..base.limits import MOST_PERFORMERS
from ..evidence.detectors.interface import Detection
from ..evidence.keypoints.fusion import TriangulatedPose
from ..evidence.preview import Preview
from ..model.camera import Camera
from ..model.keypoint_sets import BODY, HIPS, middle
from ..model.motion import to_quaternions
from ..model.preview import PreviewStretch
from ..model.take import Take
from ..solve.anatomy import USUAL_HEIGHT
from ..solve.fit import Fit
from ..solve.kinematics import Pose, State
from ..solve.sampling import LONGEST_BRIDGE, solvable
from .log import logger
from .preview_poses import STANDARD, body_only, change_of_camera, lifted, posed, size_of, standardised

PREVIEW_RATE = 15.0  # poses a second; the first pass detects no more often
FIRST_PAUSE, LATER_PAUSE = 0.25, 1.5  # seconds between looks for something new: until there was some, and after that


class _Moment(NamedTuple):
    """Everybody at one frame, each with a place by which they are told apart."""

    take: Take
    frame: int
    places: Floats
    people: Sequence[Any]  # their keypoints in the world of the take's cameras, or else their detections


class LivePreview(Preview):
    """Turns what has come in into stretches of motion. The work for each is in step with that stretch alone."""

    def __init__(self, take: Take, camera: Camera, send: Callable[[PreviewStretch], None]) -> None:
        """`camera` is the one through which the scene shows the first clip. The take's shots share its preview."""
        self._start, self._fps, self._camera, self._send = take.skipped, take.fps, camera, send
        self._step, self._reach = max(round(take.fps / PREVIEW_RATE), 1), round(LONGEST_BRIDGE * take.fps) + 1
        self._lock, self._sending = threading.Lock(), threading.Lock()  # trackers never wait for the second
        self._waiting: list[_Moment] = []
        self._take, self._places = take, np.zeros((0, 0))  # of the present pass: where each person last was
        self._found: dict[int, dict[int, Any]] = defaultdict(dict)  # likewise, by person and frame
        self.people = 0  # who have been shown

    def add_poses(self, take: Take, time: float, people: Sequence[TriangulatedPose]) -> None:
        self._add(take, time, [each.hips for each in people], [each.points[: len(BODY)] for each in people])

    def add_detections(self, take: Take, time: float, people: Sequence[Detection]) -> None:
        self._add(take, time, [each.crop.centre for each in people], list(map(body_only, people)))

    def _add(self, take: Take, time: float, places: list[Floats], people: Sequence[Any]) -> None:
        if people and (frame := round(time * take.fps)) >= 0:
            with self._lock:
                self._waiting.append(_Moment(take, frame, np.array(places[:MOST_PERFORMERS]), people))

    def add_fits(self, take: Take, fits: Sequence[Fit]) -> None:
        with self._sending:
            with self._lock:
                self._waiting.clear()
            rows, frames = self._rows(take, 0, len(fits[0].state) - 1)
            for person in range(max(self.people, len(fits))):
                fit = fits[min(person, len(fits) - 1)]
                for piece in pieces(len(rows)):
                    state, size = standardised(fit, fit.state[frames[piece]])
                    sizes = size * (fit.solved[frames[piece]] & (person < len(fits)))
                    self._show(person, rows[piece], self._in_scene(take, frames[piece], state), sizes)

    def flush(self) -> None:
        """Send the motion round the moments that have come in since the last time."""
        with self._sending:
            with self._lock:
                moments, self._waiting = self._waiting, []
            new: dict[int, list[int]] = defaultdict(list)
            for moment in moments:
                if moment.take is not self._take or moment.places.shape[1] != self._places.shape[1]:
                    self._show_new(new)
                    self._take, self._places = moment.take, moment.places[:0]
                    self._found.clear()
                for person, found in zip(self._whose(moment.places), moment.people, strict=False):
                    self._found[person][moment.frame] = found
                    new[person].append(moment.frame)
            self._show_new(new)

    def _whose(self, places: Floats) -> list[int]:
        """The nearest of those seen before, for each place. Trackers know who is who only once they are done."""
        if (more := len(places) - len(self._places)) > 0:
            self._places = np.r_[self._places, np.full((more, places.shape[1]), np.nan)]
        people = linear_sum_assignment(np.nan_to_num(length(places[:, None] - self._places)))[1]
        self._places[people] = places
        return list(map(int, people))

    def _show_new(self, new: dict[int, list[int]]) -> None:
        """Passes that share a clip out among threads bring frames from several places in it."""
        for person, frames in ((person, np.unique(each)) for person, each in new.items()):
            for run in np.split(frames, np.flatnonzero(np.diff(frames) > 2 * self._reach) + 1):
                self._show_round(person, run[0] - self._reach, run[-1] + self._reach)
        new.clear()

    def _show_round(self, person: int, first: int, last: int) -> None:
        """The moments on either side are posed too, so that the stretch joins those that were sent before."""
        take, found = self._take, self._found[person]
        known = np.array([frame for frame in range(first - self._reach, last + self._reach + 1) if frame in found])
        rows, frames = self._rows(take, known[0], known[-1])
        is_seen = solvable(np.isin(np.arange(known[0], known[-1] + 1), known), take.fps)[frames - known[0]]
        times, people = self._times(take, known), [found[frame] for frame in known]
        if isinstance(people[0], Detection):
            points, size = lifted(times, people, self._camera, take.settings.stated_height or USUAL_HEIGHT)
        else:
            points = np.array(people)
            points, size = self._points_in_scene(take, known, points), size_of(points)
        state = posed(times, points, size, rows * self._step / self._fps)
        sent = (first <= frames) & (frames <= last)
        self._show(person, rows[sent], state[sent], size * is_seen[sent])

    def _rows(self, take: Take, first: int, last: int) -> tuple[Indices, Indices]:
        """The rows that cover these frames of a take or of one of its shots, and the nearest frame to each."""
        shift = take.skipped - self._start
        rows = np.arange((first + shift) // self._step, -(-(last + shift) // self._step) + 1)
        return rows, (rows * self._step - shift).clip(first, last)

    def _times(self, take: Take, frames: Indices) -> Floats:
        """On the clock of the scene's camera."""
        return (frames + take.skipped - self._start) / self._fps

    def _change(self, take: Take, frames: Indices, places: Floats) -> tuple[Floats, Floats]:
        used, shown = take.cameras[0].at(frames / take.fps), self._camera.at(self._times(take, frames))
        return change_of_camera(used, shown, places)

    def _points_in_scene(self, take: Take, frames: Indices, points: Floats) -> Floats:
        turns, hips = self._change(take, frames, middle(points, HIPS))
        return hips[:, None] + transform(turns[..., None, :, :], points - middle(points, HIPS)[:, None])

    def _in_scene(self, take: Take, frames: Indices, state: State) -> State:
        turns, root = self._change(take, frames, state.root)
        return replace(state, root=root, heading=turns @ state.heading)

    def _show(self, person: int, rows: Indices, state: State, sizes: Floats) -> None:
        quaternions = to_quaternions(Pose(STANDARD, state).turns)
        self._send(PreviewStretch(person, self._start, self._step, int(rows[0]), state.root, quaternions, sizes))
        self.people = max(self.people, person + 1)


@contextmanager
def flushing(preview: LivePreview) -> Iterator[None]:
    """Flush it from a thread, so that the end of one pass does not wait through the next."""
    is_over = threading.Event()

    def flush() -> None:
        while not is_over.wait(LATER_PAUSE if preview.people else FIRST_PAUSE):
            preview.flush()
        logger.info("The preview took %.2f s of processor time", time.thread_time())

    thread = threading.Thread(target=flush, daemon=True)
    thread.start()
    try:
        yield
    finally:
        is_over.set()
        thread.join()
