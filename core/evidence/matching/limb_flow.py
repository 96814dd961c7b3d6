"""How patches of the performer's skin and clothes moved from one frame to the next, in each view."""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from itertools import repeat, zip_longest

import numpy as np

from ...base.arrays import Floats, Image, Indices, Mask, Pixels, Points, length, transform, transposed, unit
from ...io.footage.frames import Frame, Views
from ...model.camera import Camera
from ...solve.capsules import SLOT_BONES, Capsules
from ...solve.fit import Fit
from ...solve.kinematics import Pose, Sites
from ...solve.projection import project
from .correlation import search
from .lsm import Constraints, core, cut_templates, match
from .patches import Shapes, bell, cut, inside, upright
from .room import Room
from .stereo import spans, tangents
from .window import Window

LIMB_PATCH_SIDE = 11  # matching pixels: a few centimetres, so that a patch fits on a limb
SEARCH_RADIUS = 6  # matching pixels round where the fit puts a patch; it bounds the error that can be found
LEAST_LIMB_CORRELATION = 0.8  # from -1 to 1; a patch that matches worse is dropped
SHAPE_SIGMA = 0.015  # share by which a patch's shape is expected to differ from what its bone predicts
SHIFT_SIGMA = 1.5  # pixels that the fine match is expected to move from the search's peak
CENTRE_PULL = 0.1  # correlation by which a far peak must beat a near one, lest a patch slide along an edge
MATCH_ITERATIONS = 4  # of least squares matching, which starts from the search's peak and so needs few
LEAST_ON_BODY = 0.4  # share of a patch's weight that must be on the performer, or it would follow the room
MOST_TRAVEL = 2  # pixels from the search's peak; a fine match that goes further has found something else


@dataclass(frozen=True)
class Flow:
    """How far each slot's patch moved, where row t is about frames t and t + 1.

    One row of one camera has the same fields, without the first two axes.
    """

    offsets: Points  # (frames - 1, cameras, slots, 3): each patch's place in its bone's frame
    shifts: Floats  # (..., 2): how far it moved on the camera's plane z = 1
    covariance: Floats  # (..., 2, 2) of the shift; NaN where nothing was matched

    @classmethod
    def empty(cls, *shape: int) -> "Flow":
        """A flow in which nothing is matched. `shape` is its rows and cameras, or nothing for one of each."""
        shape = (*shape, len(SLOT_BONES))
        return cls(
            *(np.full((*shape, *tail), fill, np.float32) for tail, fill in (((3,), 0), ((2,), 0), ((2, 2), np.nan)))
        )

    @classmethod
    def from_arrays(cls, stored: Mapping[str, Floats]) -> "Flow":
        """A flow as it was stored. One with fewer slots than there are today has no match in the others."""
        flow = cls.empty(*stored["shifts"].shape[:2])
        for name, values in stored.items():
            getattr(flow, name)[:, :, : values.shape[2]] = values
        return flow

    def __getitem__(self, rows: slice | Indices) -> "Flow":
        return Flow(self.offsets[rows], self.shifts[rows], self.covariance[rows])

    def put(self, row: int | slice, views: Iterable["Flow"]) -> None:
        """Overwrite a row, or several, with each view's flow."""
        for view, found in enumerate(views):
            for name, values in vars(found).items():
                getattr(self, name)[row, view] = values

    def without(self, dropped: Mask) -> "Flow":
        """The same flow, in which these patches count as not matched."""
        return replace(self, covariance=np.where(dropped[..., None, None], np.float32(np.nan), self.covariance))

    @property
    def matched(self) -> Floats:
        """Whether each slot's patch was matched."""
        return np.isfinite(self.covariance[..., 0, 0])


class LimbMatcher:
    """Matches the slots of one body in one camera."""

    def __init__(self, limbs: Capsules, camera: Camera, fps: float, room: Room | None = None) -> None:
        self._limbs, self._camera, self._fps, self._room = limbs, camera, fps, room

    def step(self, pose: Pose, before: Frame | None, after: Frame | None, radius: int) -> Flow:
        """The flow over the two frames of `pose`, from a clip that may run at another rate."""
        if not before or not after or after.time <= before.time:
            return Flow.empty()
        flow = self.between(pose, before, after, radius)
        return replace(flow, shifts=flow.shifts / (self._fps * (after.time - before.time)))

    def along(self, fit: Fit, rows: slice, before: Frame | None, after: Frame | None) -> Flow:
        """The flow from each of the take's frames `rows` to the next, from views filmed about the first and the last.

        Patches are placed and matched at the views' own times. What the fit misses of that is shared among the rows.
        """
        if not before or not after or after.time <= before.time:
            return Flow.empty()
        times = np.array([before.time, after.time])
        filmed = Pose(fit.skeleton, fit.state.at(self._fps * times))
        flow, count = self.between(filmed, before, after, SEARCH_RADIUS), rows.stop - rows.start
        sites, on_clock = Sites(SLOT_BONES, flow.offsets), Pose(fit.skeleton, fit.state[rows.start : rows.stop + 1])
        ticks = np.arange(rows.start, rows.stop + 1) / self._fps
        wanted, measured = (
            np.diff(project(camera.rotation, camera.translation, pose.locate(sites))[0], axis=0)
            for pose, camera in ((on_clock, self._camera.at(ticks[:, None])), (filmed, self._camera.at(times[:, None])))
        )
        return Flow(flow.offsets, wanted + (flow.shifts - measured) / count, flow.covariance / count)

    def between(self, pose: Pose, before: Frame | None, after: Frame | None, radius: int) -> Flow:
        """The flow from `before` to `after`. The two frames of `pose` place the patches, and guess where they go."""
        flow = Flow.empty()
        if not before or not after:
            return flow
        camera, later = self._camera.at(before.time), self._camera.at(after.time)
        sites, in_sight = self._limbs.facing(pose, camera.centre)
        points = pose.locate(sites)
        rows = np.flatnonzero(in_sight & camera.sees(points[0]) & later.sees(points[1]))
        if not len(rows):
            return flow
        pixels = np.array([camera.project(points[0, rows]), later.project(points[1, rows])])
        window = Window.around(
            pixels.reshape(-1, 2),
            float(np.median(length(points[0] - camera.centre))) / camera.focal,
            3 * LIMB_PATCH_SIDE,
            camera,
        )
        source, target = window.of(before.image), window.of(after.image)
        starts, guesses = window.into(pixels)
        starts, guesses = starts.round(), guesses + starts.round() - starts  # a template on whole pixels is not blurred
        shapes = _expected_shapes(pose, Sites(sites.bones[rows], sites.offsets[rows]), camera, later)
        weights, on_body = self._pixel_weights(window, before.image, starts)
        templates = cut_templates(source, starts, upright(len(rows)), LIMB_PATCH_SIDE)
        guesses = search(core(templates), target, guesses, shapes, radius, weights, CENTRE_PULL)[0]
        constraints = Constraints(weights, shape_sigma=SHAPE_SIGMA, shift_sigma=SHIFT_SIGMA)
        matches = match(templates, target, guesses, shapes, constraints, MATCH_ITERATIONS)
        good = on_body & (matches.correlation >= LEAST_LIMB_CORRELATION) & (matches.travel < MOST_TRAVEL)
        good &= inside(source, starts, LIMB_PATCH_SIDE / 2) & inside(target, matches.centres, LIMB_PATCH_SIDE / 2)
        ends = [each.normalise(window.out_of(at)) for each, at in ((camera, starts), (later, matches.centres))]
        flow.offsets[:] = sites.offsets
        flow.shifts[rows[good]] = (ends[1] - ends[0])[good]
        flow.covariance[rows[good]] = matches.covariance[good] * (window.factor / camera.focal) ** 2
        return flow

    def _pixel_weights(self, window: Window, image: Image, centres: Pixels) -> tuple[Floats, Mask]:
        """The weights of the patches' pixels, and whether enough of each patch is on the body to be matched."""
        if self._room is None:
            return bell(LIMB_PATCH_SIDE), np.ones(len(centres), bool)
        on_body = cut(self._room.foreground(window, image), centres, upright(len(centres)), LIMB_PATCH_SIDE)
        weights = bell(LIMB_PATCH_SIDE) * (on_body + 0.01)
        return weights, weights.sum(axis=(1, 2)) > LEAST_ON_BODY * bell(LIMB_PATCH_SIDE).sum()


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
        self._fit, limbs = fit, Capsules(fit.skeleton)
        self._matchers = [LimbMatcher(limbs, camera, fit.fps, room) for camera, room in zip_longest(cameras, rooms)]
        self._is_due = (np.arange(len(fit.state)) % stride == 0) | (False if detected is None else detected)
        self._latest, self._before = 0, list[Frame | None]()
        self.flow = Flow.empty(len(fit.state) - 1, len(cameras))

    def add(self, frame: int, views: Views, pool: Executor) -> None:
        """Match from the latest frame that was due to this one, if this one is due."""
        is_decoded = all(view.image.size for view in views if view)
        if frame >= len(self._is_due) or not self._is_due[frame] or not is_decoded:
            return
        fit, rows = self._fit, slice(self._latest, frame)
        if frame > 0 and fit.solved[rows.start : frame + 1].all():
            self.flow.put(
                rows, pool.map(LimbMatcher.along, self._matchers, repeat(fit), repeat(rows), self._before, views)
            )
        self._latest, self._before = frame, list(views)


def _expected_shapes(pose: Pose, sites: Sites, camera: Camera, later: Camera) -> Shapes:
    """How a patch that faces the camera turns and shrinks in the image as its bone moves."""
    points = pose.locate(sites)
    turn = pose.frames[1, sites.bones] @ transposed(pose.frames[0, sites.bones])
    steps = tangents(unit(camera.centre - points[0]))
    shapes = spans(later, points[1], transform(turn, steps)) @ np.linalg.inv(spans(camera, points[0], steps))
    return np.where(np.linalg.det(shapes)[:, None, None] > 0.25, shapes, np.eye(2))
