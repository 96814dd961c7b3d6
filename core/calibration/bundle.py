"""The one bundle adjustment: robust Levenberg-Marquardt over cameras, time offsets and structure.

Moments share nothing but the cameras and a few lengths, so each is eliminated on its own (the Schur
complement), and only the cameras' small system is ever solved whole.

A camera may have a path, which is then on its clip's own clock, as its track is. The path keeps its shape: its start
and its scale are the unknowns.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Floats, cross_matrix, dot, length, transform, transposed
from ..base.rotations import rotation_matrices
from ..model.camera import NEAREST_DEPTH, Camera
from ..solve.residuals import cauchy
from .structures import Structure
from .tracks import Track, sample

TURN = slice(0, 3)  # a camera's unknowns: its rotation,
SHIFT = slice(3, 6)  # its position,
OFFSET = 6  # its clip's time offset,
LENS = slice(7, 16)  # and its lens: focal length, aspect, principal point and five of distortion
PATH_SCALE = 16  # and, if it has a path, the logarithm of that path's scale
UNKNOWNS = 17  # for each camera
MOST_BUNDLE_STEPS = 60  # of Levenberg-Marquardt; it bounds the time spent on a fit that does not converge
MOST_RESAMPLINGS = 4  # times that the tracks are sampled afresh, once the offsets have moved
LEAST_BUNDLE_GAIN = 1e-5  # share of the cost; the adjustment stops once a step changes it by less
RESAMPLING_SHIFT = 0.05  # share of a track's reach by which an offset must move for it to be sampled afresh
FLOW_INTERVAL = 1 / 30  # seconds over which a camera's own motion in its picture is measured, as a track's is
_HELD = 1e-9  # the standard deviation that holds an unknown where it is


@dataclass(frozen=True)
class FreeParameters:
    """How far each of a camera's unknowns is expected to move from its first value. 0 holds it."""

    turn: float = 0.0  # radians
    shift: float = 0.0  # metres
    offset: float = 0.0  # seconds
    focal: float = 0.0  # shares of the focal length, as the next two are
    aspect: float = 0.0
    principal: float = 0.0
    radial: tuple[float, float, float] = (0.0, 0.0, 0.0)
    tangential: float = 0.0
    path_scale: float = 0.0  # in its logarithm

    def sigmas(self) -> Floats:
        """The prior standard deviation of each of a camera's unknowns, in their order."""
        k1, k2, k3 = self.radial
        lens = [self.focal, self.aspect, self.principal, self.principal, k1, k2, self.tangential, self.tangential, k3]
        return np.maximum([*[self.turn] * 3, *[self.shift] * 3, self.offset, *lens, self.path_scale], _HELD)


@dataclass(frozen=True)
class Bundle:
    """Cameras, time offsets and the structure that they saw, with the tracks that they are fitted to."""

    cameras: list[Camera]
    offsets: Floats  # the take's time at each clip's first frame
    structure: Structure
    tracks: Sequence[Track]
    times: Floats  # of the structure's moments, on the take's clock
    share: float = 1.0  # of a moment's weight that it keeps, where moments share their errors
    deviations: Floats | None = None  # (cameras, UNKNOWNS): how well the last adjustment fixed each
    # Residuals, in standard deviations, of what else is known of the cameras' rotations and focal lengths.
    known: Callable[[Sequence[Camera]], Floats] | None = None

    @property
    def posed(self) -> list[Camera]:
        """The cameras as they stand at each moment."""
        return posed_at(self.cameras, self.offsets, self.times)

    def errors(self) -> Floats:
        """The reprojection errors (cameras, moments, points) in pixels; NaN where unseen."""
        pixels, _, precision = sample(self.tracks, self.offsets, self.times)
        projected = np.array([camera.project(self.structure.points) for camera in self.posed])
        return np.where(precision > 0, length(projected - pixels), np.nan)


def posed_at(cameras: Sequence[Camera], offsets: Floats, times: Floats) -> list[Camera]:
    """Cameras whose paths are on their clips' clocks, at times of the take, to project (times, points, 3)."""
    return [camera.at(times[:, None] - offset) for camera, offset in zip(cameras, offsets, strict=True)]


def _with_lens(camera: Camera, step: Floats) -> Camera:
    if not step.any():
        return camera
    matrix = camera.matrix.copy()
    matrix[[0, 1], [0, 1]] *= np.exp([step[0], step[0] + step[1]])
    matrix[:2, 2] += step[2:4] * camera.focal
    distortion = camera.distortion + np.r_[step[4:], np.zeros(9)][: len(camera.distortion)]
    return replace(camera, matrix=matrix, distortion=distortion)


def _moved(camera: Camera, step: Floats) -> Camera:
    rotation = rotation_matrices(step[TURN]) @ camera.rotation
    changed = _with_lens(camera, step[LENS]).scaled(np.exp(step[PATH_SCALE]))
    return replace(changed, rotation=rotation, translation=-rotation @ (camera.centre + step[SHIFT]))


def _derivatives(own: Camera, camera: Camera, points: Floats, free: Floats) -> tuple[Floats, Floats]:
    """The pixels' Jacobians by the points and by the unknowns of `own`, which stands as `camera` at each moment.

    Differences serve every lens model alike.
    """
    local, tiny = camera.to_camera(points), 1e-6
    depth = np.maximum(local[..., 2:], NEAREST_DEPTH)
    ideal = local[..., :2] / depth
    pixels = camera.distort(ideal)
    by_ideal = np.stack([camera.distort(ideal + step) - pixels for step in tiny * np.eye(2)], axis=-1) / tiny
    by_local = np.concatenate([by_ideal, -by_ideal @ ideal[..., None]], axis=-1) / depth[..., None]
    by_camera = np.zeros((*pixels.shape, UNKNOWNS))
    by_point = (
        by_local @ camera.rotation if own.path else (by_local.reshape(-1, 3) @ own.rotation).reshape(by_local.shape)
    )
    by_camera[..., TURN], by_camera[..., SHIFT] = np.cross(local[..., None, :], by_local), -by_point
    if own.path:
        turns = camera.rotation @ own.rotation.T
        shifts: Floats = camera.translation - turns @ own.translation
        by_camera[..., TURN] = -by_local @ cross_matrix(local - shifts) @ turns
        by_camera[..., PATH_SCALE] = transform(by_local, shifts)
    for index in np.flatnonzero(free[LENS]):
        by_camera[..., LENS.start + index] = (
            _with_lens(camera, tiny * np.eye(9)[index]).distort(ideal) - pixels
        ) / tiny
    return by_point, by_camera


class _Adjustment:
    def __init__(self, start: Bundle, free: Sequence[FreeParameters]) -> None:
        self.sigmas = np.array([each.sigmas() for each in free])
        self._is_free = self.sigmas > _HELD
        # Observations follow the offsets along their tangents. Sampling them afresh would make the cost jump
        # wherever a point comes or goes.
        self._offsets = start.offsets
        self._pixels, self._velocity, self._precision = sample(start.tracks, start.offsets, start.times)
        # A picture keeps the pose that it was filmed from, so only the performer's part of the velocity counts.
        later, earlier = (
            posed_at(start.cameras, start.offsets, start.times + way * FLOW_INTERVAL) for way in (0.5, -0.5)
        )
        for view in (view for view, camera in enumerate(start.cameras) if camera.path):
            flow = later[view].project(start.structure.points) - earlier[view].project(start.structure.points)
            self._velocity[view] -= flow / FLOW_INTERVAL

    def _posed(self, bundle: Bundle) -> list[Camera]:
        return posed_at(bundle.cameras, self._offsets, bundle.times)

    def _residuals(self, bundle: Bundle) -> Floats:
        pixels = self._pixels - self._velocity * (bundle.offsets - self._offsets)[:, None, None, None]
        projected = np.array([camera.project(bundle.structure.points) for camera in self._posed(bundle)])
        return (projected - pixels) * self._precision[..., None]

    def cost(self, bundle: Bundle, moved: Floats) -> float:
        ties = bundle.structure.ties
        data = cauchy((self._residuals(bundle) ** 2).sum(axis=-1))[0].sum() + cauchy(ties.values**2)[0].sum()
        priors = np.r_[ties.prior, (moved / self.sigmas).ravel(), bundle.known(bundle.cameras) if bundle.known else []]
        return float(bundle.share * data + priors @ priors)

    def linearise(self, bundle: Bundle, moved: Floats) -> None:
        """Normal equations in three parts: each moment's own, between it and the shared unknowns, and those.

        The shared unknowns are the cameras' that are free, and then the structure's.
        """
        points, ties, free = bundle.structure.points, bundle.structure.ties, self._is_free
        (moments, count, _), size = points.shape, free.sum() + len(ties.prior)
        own, coupling = np.zeros((moments, count, 3, 4)), np.zeros((moments, count, 3, size))
        self._shared = np.diag(np.r_[1 / self.sigmas[free], ties.prior_slope] ** 2)
        self._shared_gradient = np.r_[(moved / self.sigmas**2)[free], ties.prior * ties.prior_slope]
        for view, (posed, values) in enumerate(zip(self._posed(bundle), self._residuals(bundle), strict=True)):
            root = np.sqrt(bundle.share * cauchy(dot(values, values))[1])[..., None, None]
            by_point, by_camera = _derivatives(bundle.cameras[view], posed, points, free[view])
            by_camera[..., OFFSET] = self._velocity[view]
            system = np.concatenate([by_point, by_camera[..., free[view]], values[..., None]], axis=-1)
            system[..., :-1] *= self._precision[view, ..., None, None]
            system *= root
            products = np.ascontiguousarray(transposed(system[..., :3])) @ system
            columns, flat = (
                slice(free[:view].sum(), free[: view + 1].sum()),
                system.reshape(-1, system.shape[-1])[:, 3:],
            )
            own += products[..., [0, 1, 2, -1]]
            coupling[..., columns], sums = products[..., 3:-1], flat.T @ flat
            self._shared[columns, columns] += sums[:-1, :-1]
            self._shared_gradient[columns] += sums[:-1, -1]
        self._through_structure(own, coupling.reshape(moments, count * 3, size), bundle.structure.derivative())
        self._add_ties(bundle)
        if bundle.known:
            self._add_known(bundle.known, bundle.cameras)

    def _through_structure(self, own: Floats, coupling: Floats, derivative: Floats | None) -> None:
        """From each point's 3x3 block and gradient, (moments, points, 3, 4), to the unknowns of its moment."""
        (moments, count), gradient = own.shape[:2], own[..., 3].reshape(len(own), -1, 1)
        self._own: Floats
        if derivative is None:
            blocks = np.zeros((moments, count, 3, count, 3))
            blocks[:, np.arange(count), :, np.arange(count)] = own[..., :3].swapaxes(0, 1)
            self._own, self._coupling, self._own_gradient = blocks.reshape(moments, 3 * count, -1), coupling, gradient
            return
        through = (own[..., :3] @ derivative.reshape(moments, count, 3, -1)).reshape(derivative.shape)
        self._own, self._coupling, self._own_gradient = (
            transposed(derivative) @ each for each in (through, coupling, gradient)
        )

    def _add_known(self, known: Callable[[Sequence[Camera]], Floats], cameras: list[Camera]) -> None:
        values, tiny = known(cameras), 1e-6
        jacobian = np.zeros((len(self._shared), len(values)))
        for row, (view, index) in enumerate(np.argwhere(self._is_free)):
            if index >= TURN.stop and index != LENS.start:
                continue
            nudged = [*cameras[:view], _moved(cameras[view], tiny * np.eye(UNKNOWNS)[index]), *cameras[view + 1 :]]
            jacobian[row] = (known(nudged) - values) / tiny
        self._shared += jacobian @ jacobian.T
        self._shared_gradient += jacobian @ values

    def _add_ties(self, bundle: Bundle) -> None:
        ties, lengths = bundle.structure.ties, slice(self._is_free.sum(), None)
        weights = bundle.share * cauchy(ties.values**2)[1][..., None]
        by_moment, by_shared = (transposed(each * weights) for each in (ties.by_moment, ties.by_shared))
        self._own += by_moment @ ties.by_moment
        self._own_gradient += by_moment @ ties.values[..., None]
        self._coupling[..., lengths] += by_moment @ ties.by_shared
        self._shared[lengths, lengths] += (by_shared @ ties.by_shared).sum(axis=0)
        self._shared_gradient[lengths] += (by_shared @ ties.values[..., None]).sum(axis=0)[:, 0]

    def solve(self, damping: float) -> tuple[Floats, Floats, Floats, Floats]:
        """Steps for the moments, the structure's shared unknowns and the cameras, and the cameras' deviations."""
        own, diagonal, size = self._own.copy(), np.arange(self._own.shape[-1]), len(self._shared)
        own[:, diagonal, diagonal] *= 1 + damping
        own[:, diagonal, diagonal] += 1e-2  # a point that nobody saw stays where it is
        solved = np.linalg.solve(own, np.concatenate([self._coupling, self._own_gradient], axis=-1))
        rows = len(own) * len(diagonal)
        removed = self._coupling.reshape(rows, size).T @ solved.reshape(rows, size + 1)
        reduced = self._shared + damping * np.diag(np.diag(self._shared)) - removed[:, :-1]
        scale = 1 / np.sqrt(np.diag(self._shared))
        covariance = np.linalg.inv(reduced * scale * scale[:, None]) * scale * scale[:, None]
        shared, free = covariance @ (removed[:, -1] - self._shared_gradient), self._is_free.sum()
        step, deviations = np.zeros_like(self.sigmas), self.sigmas.copy()
        step[self._is_free], deviations[self._is_free] = shared[:free], np.sqrt(np.abs(np.diag(covariance)))[:free]
        return -solved[..., -1] - solved[..., :-1] @ shared, shared[free:], step, deviations


def adjust(bundle: Bundle, free: Sequence[FreeParameters], most_steps: int = MOST_BUNDLE_STEPS) -> Bundle:
    """Fit the structure, and whatever `free` allows of each camera, to the tracks.

    Hold one camera's pose and one offset, as `anchored` does: nothing else fixes the world and the clock.
    """
    for _ in range(MOST_RESAMPLINGS):
        start, bundle = bundle, _adjust_once(bundle, free, most_steps)
        reaches = np.array([track.reach for track in start.tracks])
        if (np.abs(bundle.offsets - start.offsets) < RESAMPLING_SHIFT * reaches).all():
            break
    return bundle


def _adjust_once(bundle: Bundle, free: Sequence[FreeParameters], most_steps: int) -> Bundle:
    adjustment, damping = _Adjustment(bundle, free), 1e-3
    moved = np.zeros_like(adjustment.sigmas)
    least = adjustment.cost(bundle, moved)
    adjustment.linearise(bundle, moved)
    for _ in range(most_steps):
        steps, shared, step, _ = adjustment.solve(damping)
        trial = replace(
            bundle,
            cameras=[_moved(*pair) for pair in zip(bundle.cameras, step, strict=True)],
            offsets=bundle.offsets + step[:, OFFSET],
            structure=bundle.structure.moved(steps, shared),
        )
        gain = least - adjustment.cost(trial, moved + step)
        if gain > 0:
            bundle, moved, least, damping = trial, moved + step, least - gain, max(damping / 5, 1e-9)
            adjustment.linearise(bundle, moved)
        else:
            damping *= 10
        if abs(gain) < LEAST_BUNDLE_GAIN * least:
            break
    return replace(bundle, deviations=adjustment.solve(1e-10)[3])


def anchored(free: FreeParameters, count: int) -> list[FreeParameters]:
    """The same free parameters for `count` cameras, with the first one's pose and offset held."""
    return [replace(free, turn=0, shift=0, offset=0), *[free] * (count - 1)]
