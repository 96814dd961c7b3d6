"""How patches of the performer's skin and clothes moved from one frame to the next, in each view."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Floats, Image, Indices, Mask, Matrices, Pixels, Points, length, transform, transposed, unit
from ...io.footage.frames import Frame
from ...model.camera import NEAREST_DEPTH, Camera
from ...solve.capsules import SLOT_BONES, Capsules
from ...solve.kinematics import Pose, Sites
from .correlation import best_offsets
from .lsm import core
from .patches import Grey, PatchImages, Shapes, bell, inside, upright
from .quick_lsm import QuickMatches, match_quickly
from .room import Room
from .stereo import spans, tangents
from .window import Window

LIMB_PATCH_SIDE = 11  # matching pixels: a few centimetres, so that a patch fits on a limb
SEARCH_RADIUS = 6  # matching pixels round where the fit puts a patch; it bounds the error that can be found
LEAST_LIMB_CORRELATION = 0.8  # from -1 to 1; a patch that matches worse is dropped
SHAPE_SIGMA = 0.015  # share by which a patch's shape is expected to differ from what its bone predicts
SHIFT_SIGMA = 1.5  # pixels that the fine match is expected to move from the search's peak
CENTRE_PULL = 0.1  # correlation by which a far peak must beat a near one, lest a patch slide along an edge
MATCH_ITERATIONS = 2  # of least squares matching, which starts from the search's peak and so needs few
LEAST_ON_BODY = 0.4  # share of a patch's weight that must be on the performer, or it would follow the room
MOST_TRAVEL = 2  # pixels from the search's peak; a fine match that goes further has found something else
BODY_WINDOW_MARGIN = 44  # matching pixels round the bones, which hold the flesh, a patch and its search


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

    def __getitem__(self, rows: int | slice | Indices) -> "Flow":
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


@dataclass(frozen=True)
class FrameCutout:
    """What matching needs of one frame, within a window."""

    time: float
    grey: Grey
    foreground: Image | None  # 1 where it may show the performer, if the room is known

    @classmethod
    def of(cls, frame: Frame, window: Window, room: Room | None) -> "FrameCutout":
        """`room` is the window's part of it."""
        return cls(frame.time, window.of(frame.image), room.foreground(window.sampled(frame.image)) if room else None)


class LimbMatcher:
    """Matches the slots of one body in one camera."""

    def __init__(self, limbs: Capsules, camera: Camera, fps: float, room: Room | None = None) -> None:
        self._limbs, self.camera, self._fps, self._room = limbs, camera, fps, room

    def window(self, pose: Pose, times: Floats) -> tuple[Window, Room | None]:
        """The window that holds the body in all frames of `pose`, which are at those times, and the room in it."""
        camera, points = self.camera.at(times[:, None]), np.concatenate(self._limbs.axes(pose), axis=1)
        is_ahead = camera.to_camera(points)[..., 2] > NEAREST_DEPTH
        pixels = camera.project(points)[is_ahead] if is_ahead.any() else np.zeros((1, 2))
        metres = float(np.median(length(points - camera.centre) / camera.focal))
        window = Window.around(pixels, metres, BODY_WINDOW_MARGIN, self.camera)
        return window, self._room and self._room.within(window)

    def step(self, pose: Pose, before: Frame | None, after: Frame | None, radius: int) -> Flow:
        """The flow over the two frames of `pose`, from a clip that may run at another rate."""
        if not before or not after or after.time <= before.time:
            return Flow.empty()
        flow = self.between(pose, before, after, radius)
        return replace(flow, shifts=flow.shifts / (self._fps * (after.time - before.time)))

    def between(self, pose: Pose, before: Frame | None, after: Frame | None, radius: int) -> Flow:
        """The flow from `before` to `after`. The two frames of `pose` place the patches, and guess where they go."""
        if not before or not after:
            return Flow.empty()
        window, room = self.window(pose, np.array([before.time, after.time]))
        cutouts = [FrameCutout.of(each, window, room) for each in (before, after)]
        return self.through(pose, window, cutouts, np.ones(1, bool), radius)[0]

    def through(self, pose: Pose, window: Window, cutouts: Sequence[FrameCutout], wanted: Mask, radius: int) -> Flow:
        """The flow from each cutout to the next, where that is `wanted`. `pose` has a frame for each cutout."""
        flow, times = Flow.empty(len(wanted)), np.array([each.time for each in cutouts])
        sites, in_sight = self._limbs.facing(pose, self.camera.at(times[:, None]).centre)
        flow.offsets[:] = sites.offsets[:-1]
        pairs, slots = np.nonzero(in_sight[:-1] & in_sight[1:] & wanted[:, None])
        if not len(pairs):
            return flow
        cameras = self.camera.at(times[pairs]), self.camera.at(times[pairs + 1])
        placed = Sites(SLOT_BONES[slots], sites.offsets[pairs, slots])
        starts, guesses, shapes, is_seen = _expected(pose, pairs, placed, *cameras)
        starts, guesses = window.into(starts), window.into(guesses)
        starts, guesses = starts.round(), guesses + starts.round() - starts  # a template on whole pixels is not blurred
        found, good = _match_patches(cutouts, pairs, starts, guesses, shapes, is_seen, radius)
        ends = cameras[1].normalise(window.out_of(found.centres)) - cameras[0].normalise(window.out_of(starts))
        covariance = found.covariance * np.reshape(window.factor / cameras[0].focal, (-1, 1, 1)) ** 2
        flow.shifts[pairs[good], slots[good]], flow.covariance[pairs[good], slots[good]] = ends[good], covariance[good]
        return flow


def _expected(
    pose: Pose, pairs: Indices, sites: Sites, camera: Camera, later: Camera
) -> tuple[Pixels, Pixels, Shapes, Mask]:
    """Each site's pixels in its frame and the next, its patch's change of shape, and whether both frames show it."""
    turns = [pose.frames[at, sites.bones] for at in (pairs, pairs + 1)]
    start, end = (pose.heads[pairs + at, sites.bones] + transform(turns[at], sites.offsets) for at in (0, 1))
    shapes = _expected_shapes(start, end, turns[1] @ transposed(turns[0]), camera, later)
    return camera.project(start), later.project(end), shapes, camera.sees(start) & later.sees(end)


def _expected_shapes(start: Points, end: Points, turn: Matrices, camera: Camera, later: Camera) -> Shapes:
    """How a patch that faces the camera turns and shrinks in the image as its bone moves."""
    steps = tangents(unit(camera.centre - start))
    before = spans(camera, start, steps) + 1e-9 * np.eye(2)  # behind the camera, a patch may have no size
    shapes = spans(later, end, transform(turn, steps)) @ np.linalg.inv(before)
    return np.where(np.linalg.det(shapes)[:, None, None] > 0.25, shapes, np.eye(2))


def _match_patches(
    cutouts: Sequence[FrameCutout],
    pairs: Indices,
    starts: Pixels,
    guesses: Pixels,
    shapes: Shapes,
    is_seen: Mask,
    radius: int,
) -> tuple[QuickMatches, Mask]:
    """Find the patches at `starts` in the cutouts `pairs` in the cutouts after those, and say which are good."""
    greys, side = [each.grey for each in cutouts], LIMB_PATCH_SIDE
    weights, on_body = _pixel_weights(cutouts, pairs, starts)
    templates = PatchImages(greys, pairs).cut(starts, upright(len(pairs)), side + 2)
    targets = PatchImages(greys, pairs + 1)
    offsets = best_offsets(core(templates), targets.cut(guesses, shapes, side + 2 * radius), weights, CENTRE_PULL)[0]
    peaks = guesses + transform(shapes, offsets)
    sigmas = np.tile([SHIFT_SIGMA, SHAPE_SIGMA, SHAPE_SIGMA], 2)
    found = match_quickly(templates, weights, targets, peaks, shapes, sigmas, MATCH_ITERATIONS)
    good = (found.correlation >= LEAST_LIMB_CORRELATION) & (length(found.centres - peaks) < MOST_TRAVEL)
    fits = inside(greys[0], starts, side / 2) & inside(greys[0], found.centres, side / 2)
    return found, good & fits & is_seen & on_body


def _pixel_weights(cutouts: Sequence[FrameCutout], pairs: Indices, centres: Pixels) -> tuple[Floats, Mask]:
    """The weights of the patches' pixels, and whether enough of each patch is on the body to be matched."""
    masks, weights = [each.foreground for each in cutouts if each.foreground is not None], bell(LIMB_PATCH_SIDE)
    if not masks:
        return np.broadcast_to(weights, (len(pairs), *weights.shape)), np.ones(len(pairs), bool)
    own = weights * (PatchImages(masks, pairs).cut(centres, upright(len(pairs)), LIMB_PATCH_SIDE) + 0.01)
    return own, own.sum(axis=(1, 2)) > LEAST_ON_BODY * weights.sum()
