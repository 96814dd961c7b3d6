"""Matching a performer's limbs over the footage, in batches of frames that threads work on side by side."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise, zip_longest

import numpy as np

from ...base.arrays import Floats, Indices, Mask
from ...io.footage.frames import Views
from ...model.camera import NEAREST_DEPTH, Camera
from ...solve.capsules import SLOT_BONES, Capsules
from ...solve.fit import Fit
from ...solve.kinematics import Pose, Sites
from .limb_flow import SEARCH_RADIUS, Flow, FrameCutout, LimbMatcher
from .room import Room
from .window import Window

BATCH_STRIDES = 8  # in one batch; with fewer the interpreter takes the time, and with more the window grows


@dataclass(frozen=True)
class _ViewBatch:
    """One view's part of a batch. Only cutouts are held, so that large footage does not fill memory."""

    window: Window
    room: Room | None
    cutouts: dict[int, Future[FrameCutout]] = field(default_factory=dict)  # by frame


class FlowCollector:
    """Takes the views of one frame after another, and matches every `stride`th wherever `fit` has the performer.

    Frames between those are matched too if the performer was `detected` in them and they have been decoded.
    """

    def __init__(
        self,
        fit: Fit,
        cameras: Sequence[Camera],
        stride: int = 1,
        detected: Mask | None = None,
        rooms: Sequence[Room | None] = (),
    ) -> None:
        """With each camera's empty room, patches leave out the floor round a foot and the furniture before it."""
        self._fit, self._span, limbs = fit, BATCH_STRIDES * stride, Capsules(fit.skeleton)
        self._matchers = [LimbMatcher(limbs, camera, fit.fps, room) for camera, room in zip_longest(cameras, rooms)]
        self._is_due = (np.arange(len(fit.state)) % stride == 0) | (False if detected is None else detected)
        self._frames, self._batches = list[int](), list[_ViewBatch]()
        self.found = Flow.empty(len(fit.state) - 1, len(cameras))

    @property
    def flow(self) -> Flow:
        """What has been found, with the frames that were still waiting to fill a batch."""
        for task in self._ended():
            task()
        return self.found

    def add(self, frame: int, views: Views, pool: Executor) -> None:
        """Take this frame's views if it is due. A frame that ends one batch also starts the next."""
        is_decoded = all(view.image.size for view in views if view)
        if frame >= len(self._is_due) or not self._is_due[frame] or not is_decoded:
            return
        if self._frames:
            self._cut_out(frame, views, pool)
            if frame // self._span == self._frames[0] // self._span and frame + 1 < len(self._is_due):
                return
            for task in self._ended():
                pool.submit(task)
        if batches := self._batches_from(frame):
            self._batches = batches
            self._cut_out(frame, views, pool)

    def _ended(self) -> list[Callable[[], None]]:
        """End the batch, and return the work that each view has in it."""
        frames, batches, self._frames, self._batches = self._frames, self._batches, [], []
        return [partial(self._match, view, frames, each) for view, each in enumerate(batches) if len(each.cutouts) > 1]

    def _batches_from(self, first: int) -> list[_ViewBatch]:
        """Empty if the performer is absent. The windows reach a frame further, since a view may be early or late."""
        fit, last = self._fit, (first // self._span + 1) * self._span
        frames = np.arange(max(first - 1, 0), min(last + 2, len(fit.state)))
        if len(frames := frames[fit.solved[frames]]) < 2:
            return []
        pose = Pose(fit.skeleton, fit.state[frames])
        return [_ViewBatch(*each.window(pose, frames / fit.fps)) for each in self._matchers]

    def _cut_out(self, frame: int, views: Views, pool: Executor) -> None:
        self._frames.append(frame)
        for view, batch in zip(views, self._batches, strict=True):
            if view and self._fit.solved[frame]:
                batch.cutouts[frame] = pool.submit(FrameCutout.of, view, batch.window, batch.room)

    def _match(self, view: int, due: list[int], batch: _ViewBatch) -> None:
        """Patches are matched at the views' own times. Waiting is safe, since the cutouts were submitted first."""
        fit, frames, following = self._fit, np.array(list(batch.cutouts)), dict(pairwise(due))
        cutouts = [each.result() for each in batch.cutouts.values()]
        times = np.array([each.time for each in cutouts])
        is_whole = np.array([following[a] == b and fit.solved[a:b].all() for a, b in pairwise(batch.cutouts)])
        wanted, filmed = (np.diff(times) > 0) & is_whole, Pose(fit.skeleton, fit.state.at(fit.fps * times))
        flow = self._matchers[view].through(filmed, batch.window, cutouts, wanted, SEARCH_RADIUS)
        self._share_out(view, flow, frames, filmed, times)

    def _share_out(self, view: int, flow: Flow, frames: Indices, filmed: Pose, times: Floats) -> None:
        """Write the flow between `frames` to the rows that it spans. What the fit misses of it is shared among them."""
        fit, camera, rows = self._fit, self._matchers[view].camera, slice(frames[0], frames[-1])
        pairs = np.repeat(np.arange(len(frames) - 1), np.diff(frames))
        counts, ticks = np.diff(frames)[pairs, None, None], np.arange(rows.start, rows.stop + 1) / fit.fps
        on_clock = _shifts(Pose(fit.skeleton, fit.state[rows.start : rows.stop + 1]), flow[pairs], camera, ticks)
        missed = (flow.shifts - _shifts(filmed, flow, camera, times))[pairs]
        self.found.offsets[rows, view], self.found.shifts[rows, view] = flow.offsets[pairs], on_clock + missed / counts
        self.found.covariance[rows, view] = flow.covariance[pairs] / counts[..., None]


def _shifts(pose: Pose, flow: Flow, camera: Camera, times: Floats) -> Floats:
    """How the pose moves each row's patches on the plane z = 1, from each of its frames to the next."""
    sites, places = Sites(SLOT_BONES, flow.offsets.astype(float)), []
    for frames in (slice(None, -1), slice(1, None)):
        posed = camera.at(times[frames, None])
        local = posed.to_camera(pose.locate(sites, frames))
        places.append(local[..., :2] / np.maximum(local[..., 2:], NEAREST_DEPTH))
    return places[1] - places[0]
