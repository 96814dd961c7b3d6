"""Bundle adjustment of one camera over time: Levenberg-Marquardt, with the points eliminated by Schur's complement."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ...base.arrays import Floats, Indices, Mask, transform, transposed, unit
from ...base.rotations import rotation_matrices, rotation_vectors
from ...solve.residuals import cauchy
from .reconstruction import (
    LENS_SIZE,
    POINT_SIZE,
    POSE_SIZE,
    USUAL_NEARNESS,
    Linearised,
    Measurements,
    Reconstruction,
    tangents_of,
)

# What a hand does in a second, as random walks. They only tell where the pictures say little.
TURN_WANDER = np.radians([20, 30, 2])  # radians of tilt, pan and roll
CENTRE_WANDER, SPEED_WANDER = 1.0, 0.3  # metres, and metres a second
ZOOM_WANDER = 0.03  # of the logarithm of the focal length
NEARNESS_SPREAD = 1.0  # per metre, about USUAL_NEARNESS
PATH_CONVERGED = 3e-4  # the share of the cost by which a step must improve
DENSE_SIZE = 3_000_000  # entries of the block between poses and points, up to which dense products are quicker


@dataclass(frozen=True)
class Unknowns:
    """What an adjustment may change."""

    views: Indices  # those whose poses are free
    travels: bool = True  # whether their centres are
    zooms: bool = False  # whether their focal lengths are
    points: Mask | bool = True  # which points are
    lens_spreads: Floats = field(default_factory=lambda: np.zeros(LENS_SIZE))  # of `lens`; 0 holds that term
    lens_view: int = 0  # the view whose focal length the first of those is about


def adjust(start: Reconstruction, seen: Measurements, free: Unknowns, steps: int = 15) -> Reconstruction:
    """The reconstruction that best explains what was `seen`. Measurements that are plain wrong count little."""
    views = np.union1d(seen.views, (free.views[:, None] + np.arange(-2, 3)).clip(0, len(start.times) - 1))
    points, own_points = np.unique(seen.points, return_inverse=True)
    own = replace(seen, views=np.searchsorted(views, seen.views), points=own_points)
    is_free = np.broadcast_to(free.points, len(start.nearness))[points]
    lens_view = min(int(np.searchsorted(views, free.lens_view)), len(views) - 1)
    own_free = replace(free, views=np.searchsorted(views, free.views), points=is_free, lens_view=lens_view)
    rows = dict.fromkeys(("times", "rotations", "centres", "zooms"), views)
    rows |= dict.fromkeys(("origins", "bearings", "nearness"), points)
    part = replace(start, **{name: getattr(start, name)[at] for name, at in rows.items()})
    part = _Adjustment(part, own, own_free).minimised(part, steps)
    whole = {name: getattr(start, name).copy() for name in rows}
    for name, at in rows.items():
        whole[name][at] = getattr(part, name)
    return Reconstruction(**whole, lens=part.lens)


class _Adjustment:
    """The least squares of a reconstruction that has only the views and points that matter."""

    def __init__(self, start: Reconstruction, seen: Measurements, free: Unknowns) -> None:
        self._seen, self._free, count = seen, free, len(start.times)
        is_free = np.zeros((count, POSE_SIZE), bool)
        is_free[free.views] = [True] * 3 + [free.travels] * 3 + [free.zooms]
        self._columns = np.flatnonzero(np.r_[is_free.ravel(), free.lens_spreads > 0])
        self._moves = np.asarray(free.points)[:, None] * np.array([True, True, free.travels])
        self._prior = self._prior_jacobian(start.times)

    def minimised(self, state: Reconstruction, steps: int) -> Reconstruction:
        damping = 1e-7
        for _ in range(steps):
            # Far from the answer everything misses, so the loss gives way only well beyond the usual miss.
            scale = max(float(np.median(state.misses(self._seen))), 1.0) if len(self._seen) else 1.0
            cost, system = self._cost(state, scale), self._normal_equations(state, scale)
            while (gain := cost - self._cost(tried := self._tried(state, *system.step(damping), scale), scale)) < 0:
                if (damping := 30 * damping) > 1e3:
                    return state
            state, damping = tried, max(damping / 10, 1e-9)
            if gain < PATH_CONVERGED * cost:
                break
        return state

    def _cost(self, state: Reconstruction, scale: float) -> float:
        return float(self._point_costs(state, scale).sum() + (self._prior_residuals(state) ** 2).sum())

    def _point_costs(self, state: Reconstruction, scale: float) -> Floats:
        rows = scale**2 * cauchy((state.misses(self._seen) / scale) ** 2)[0]
        return np.bincount(self._seen.points, rows, len(self._moves)) + _odd_nearness(state) ** 2

    def _prior_jacobian(self, times: Floats) -> sparse.csr_matrix:
        """Rows for each step's turn, shift and zoom, for each change of speed, and for the lens."""
        count, gaps = len(times), np.diff(times)
        steps = sparse.diags([-1.0, 1.0], [0, 1], (count - 1, count), "csr")
        bends = steps[: count - 2, : count - 1] @ sparse.diags(1 / gaps) @ steps
        wanders = sparse.diags(1 / np.r_[TURN_WANDER, [CENTRE_WANDER] * 3, ZOOM_WANDER])
        walks = sparse.kron(sparse.diags(gaps**-0.5) @ steps, wanders)
        bends = sparse.diags(((gaps[1:] + gaps[:-1]) / 2) ** -0.5) @ bends / SPEED_WANDER
        spreads = np.where(self._free.lens_spreads > 0, self._free.lens_spreads, np.inf)
        of_zoom = sparse.lil_matrix((LENS_SIZE, POSE_SIZE * count))
        of_zoom[0, POSE_SIZE * self._free.lens_view + POSE_SIZE - 1] = 1 / spreads[0]
        blocks = [[walks, None], [sparse.kron(bends, np.eye(POSE_SIZE)[3:6]), None], [of_zoom, np.diag(1 / spreads)]]
        return sparse.bmat(blocks, "csr")

    def _prior_residuals(self, state: Reconstruction) -> Floats:
        """All are linear in the unknowns, once the turns from view to view have been added up."""
        turns = rotation_vectors(state.rotations[1:] @ transposed(state.rotations[:-1]))
        poses = np.c_[np.r_[np.zeros((1, 3)), turns.cumsum(axis=0)], state.centres, state.zooms]
        return self._prior @ np.r_[poses.ravel(), state.lens]

    def _weighed(self, state: Reconstruction, scale: float) -> tuple[Floats, Linearised]:
        """The residuals and their Jacobians, each times the root of its robust weight."""
        residuals = state.residuals(self._seen)
        roots = np.sqrt(cauchy((residuals**2).sum(axis=1) / scale**2)[1])[:, None]
        by_pose, by_point, by_lens = (roots[..., None] * each for each in state.linearised(self._seen))
        return roots * residuals, Linearised(by_pose, by_point * self._moves[self._seen.points, None], by_lens)

    def _of_points(self, state: Reconstruction, residuals: Floats, by_point: Floats) -> tuple[Floats, Floats]:
        """Each point's block of the normal equations, and its gradient."""
        products = (transposed(by_point) @ np.dstack([by_point, residuals])).reshape(-1, POINT_SIZE * (POINT_SIZE + 1))
        sums = np.column_stack([np.bincount(self._seen.points, each, len(self._moves)) for each in products.T])
        sums = sums.reshape(-1, POINT_SIZE, POINT_SIZE + 1) + np.diag([1, 1, NEARNESS_SPREAD**-2, 0])[:POINT_SIZE]
        sums[:, 2, POINT_SIZE] += self._moves[:, 2] * _odd_nearness(state) / NEARNESS_SPREAD
        return sums[..., :POINT_SIZE], sums[..., POINT_SIZE]

    def _normal_equations(self, state: Reconstruction, scale: float) -> "_NormalEquations":
        seen, (residuals, (by_pose, by_point, by_lens)) = self._seen, self._weighed(state, scale)
        lens = np.broadcast_to(POSE_SIZE * len(state.times) + np.arange(LENS_SIZE), (len(seen), LENS_SIZE))
        columns = np.c_[POSE_SIZE * seen.views[:, None] + np.arange(POSE_SIZE), lens]
        of_camera = _rows_of(np.dstack([by_pose, by_lens]), columns, self._prior.shape[1])[:, self._columns]
        of_points = _rows_of(by_point, POINT_SIZE * seen.points[:, None] + np.arange(POINT_SIZE), self._moves.size)
        prior = self._prior[:, self._columns]
        return _NormalEquations(
            of_camera.T @ of_camera + prior.T @ prior,
            of_camera.T @ residuals.ravel() + prior.T @ self._prior_residuals(state),
            of_camera.T @ of_points,
            *self._of_points(state, residuals, by_point),
        )

    def _tried(self, state: Reconstruction, of_camera: Floats, of_points: Floats, scale: float) -> Reconstruction:
        """The state after a step. The points then settle again, as a new lens moves them along curves."""
        step = np.zeros(self._prior.shape[1])
        step[self._columns] = of_camera
        poses = step[:-LENS_SIZE].reshape(-1, POSE_SIZE)
        state = replace(
            _with_points_moved(state, of_points),
            rotations=rotation_matrices(poses[:, :3]) @ state.rotations,
            centres=state.centres + poses[:, 3:6],
            zooms=state.zooms + poses[:, 6].clip(-0.5, 0.5),
            lens=state.lens + step[-LENS_SIZE:].clip(-0.5, 0.5),
        )
        return self._settled(state, scale) if self._free.lens_spreads.any() else state

    def _settled(self, state: Reconstruction, scale: float) -> Reconstruction:
        """With each point a Gauss-Newton step on, if that helps it."""
        residuals, jacobians = self._weighed(state, scale)
        blocks, gradients = self._of_points(state, residuals, jacobians.by_point)
        steps = -np.linalg.solve(blocks, gradients[..., None])[..., 0]
        helps = self._point_costs(_with_points_moved(state, steps), scale) < self._point_costs(state, scale)
        return _with_points_moved(state, steps * helps[:, None])


def _with_points_moved(state: Reconstruction, steps: Floats) -> Reconstruction:
    bearings = unit(state.bearings + transform(tangents_of(state.bearings), steps[:, :2]))
    return replace(state, bearings=bearings, nearness=(state.nearness + steps[:, 2]).clip(0))


def _odd_nearness(state: Reconstruction) -> Floats:
    return (state.nearness - USUAL_NEARNESS) / NEARNESS_SPREAD


def _rows_of(values: Floats, columns: Indices, width: int) -> sparse.csr_matrix:
    """The sparse matrix whose pairs of rows have these `values` (rows, 2, n) in those `columns` (rows, n)."""
    starts = np.arange(2 * len(values) + 1) * values.shape[2]
    return sparse.csr_matrix((values.ravel(), columns.repeat(2, axis=0).ravel(), starts), (2 * len(values), width))


@dataclass(frozen=True)
class _NormalEquations:
    cameras: sparse.csr_matrix
    camera_gradient: Floats
    between: sparse.csr_matrix  # the cameras' rows, and the points' columns
    points: Floats  # (points, 3, 3)
    point_gradient: Floats  # (points, 3)

    def step(self, damping: float) -> tuple[Floats, Floats]:
        """The damped steps of the camera's unknowns and of the points."""
        inverses, count = np.linalg.inv(self.points * (1 + damping * np.eye(POINT_SIZE))), len(self.points)
        inverse = sparse.bsr_matrix((inverses, np.arange(count), np.arange(count + 1)), (POINT_SIZE * count,) * 2)
        damped = self.cameras + sparse.diags(damping * self.cameras.diagonal() + 1e-9)
        right = self.between @ transform(inverses, self.point_gradient).ravel() - self.camera_gradient
        if self.between.nnz and self.between.shape[0] * self.between.shape[1] < DENSE_SIZE:
            between = self.between.toarray()
            of_camera = np.linalg.solve(damped.toarray() - between @ (inverse @ between.T), right)
        else:
            of_camera = spsolve((damped - self.between @ inverse @ self.between.T).tocsc(), right, "NATURAL")
        return of_camera, -transform(inverses, self.point_gradient + (self.between.T @ of_camera).reshape(-1, 3))
