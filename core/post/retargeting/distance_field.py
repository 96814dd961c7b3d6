"""How far a point is outside a figure's body without its arms: a signed distance field of its own skin at rest.

A mesh may be open, and have layers of clothes, so the solid is whatever has skin on both sides along two axes.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...base.arrays import Floats, Indices, Mask, Matrices, Points, transform, unit
from .build import TOUCHABLE
from .figure import Figure
from .parts import sided
from .posture import Posture
from .surface import SkinCloud

FIELD_CELL = 1 / 64  # leg lengths, about 13 mm on a person; the skin is placed more finely within a cell
FIELD_MARGIN = 0.13  # leg lengths round the skin, beyond which nothing is near
MOST_FIELD_CELLS = 600_000  # which bounds the time for a very large body
FURTHEST_FLESH = 1.0  # leg lengths from the spine, beyond which skin is a wing or a tail
FIELD_BLUR = 0.8  # cells; it rounds off the steps, which would shake an arm that slides over them
LEAST_PIECE_SHARE = 0.25  # of the nearest skin, that has to follow a piece for a point to be on that piece
UNSKINNING_ROUNDS = 2  # of looking up the weights where a point would be at rest


@dataclass(frozen=True)
class DistanceField:
    """The field on a grid that is square to the body."""

    to_grid: Floats  # (4, 4): from the world at rest to the cells' indices
    cell: float  # metres
    distances: Floats  # negative inside
    slopes: Floats  # (3, *cells): their gradient
    nearest: Indices  # for each cell, the row of `weights` of the nearest skin
    weights: Floats  # (rows, bones)
    bones: list[int]
    on_piece: Mask  # (rows, TOUCHABLE)

    @classmethod
    def of(cls, figure: Figure, cloud: SkinCloud) -> "DistanceField":
        """The field of the trunk, the head and the thighs."""
        local = (cloud.points - figure.pelvis) @ figure.upright
        shin = (figure.at["l_shin"] - figure.pelvis) @ figure.upright[:, 2] - FIELD_MARGIN * figure.leg
        is_near = (np.abs(local[:, :2]).max(axis=1) < FURTHEST_FLESH * figure.leg) & (local[:, 2] > shin)
        rows = np.flatnonzero((cloud.shares(*TOUCHABLE, "legs") > 0.5) & is_near)
        low = local[rows].min(axis=0) - FIELD_MARGIN * figure.leg
        size = local[rows].max(axis=0) + FIELD_MARGIN * figure.leg - low
        cell = max(FIELD_CELL * figure.leg, float(np.cbrt(size.prod() / MOST_FIELD_CELLS)))
        distances, outermost, nearest = _field((local[rows] - low) / cell, np.ceil(size / cell).astype(int) + 1)
        to_grid, rows = np.eye(4), rows[outermost]
        to_grid[:3] = np.column_stack([figure.upright.T, -figure.pelvis @ figure.upright - low]) / cell
        # Skin by the armpit partly follows the arm. Undoing that would carry the arm's own points out of the chest.
        weights = cloud.weights[rows] * (1 - cloud.bones_in(*sided("upper_arm")))
        on_piece = weights @ np.column_stack([cloud.bones_in(piece) for piece in TOUCHABLE]) > LEAST_PIECE_SHARE
        used = weights[on_piece.any(axis=1)].max(axis=0) > 0.05
        bones, slopes = np.array(figure.posed)[used].tolist(), np.array(np.gradient(distances))
        return cls(to_grid, cell, distances * cell, slopes, nearest, weights[:, used], bones, on_piece)

    def at(self, places: Points) -> Floats:
        """The distances at these places in the grid."""
        return _sampled(self.distances, places)

    def outwards(self, places: Points) -> Points:
        """The field's gradient there, along the grid's axes."""
        return np.stack([_sampled(slopes, places) for slopes in self.slopes], axis=-1)

    def cells_of(self, places: Points) -> tuple[Indices, ...]:
        """The indices of the nearest cell to each place."""
        return tuple(np.rint(places[..., at]).astype(int).clip(0, n - 1) for at, n in enumerate(self.nearest.shape))


def _sampled(grid: Floats, places: Points) -> Floats:
    return ndimage.map_coordinates(grid, np.moveaxis(places, -1, 0), order=1, mode="nearest")


def _solid(cells: tuple[Indices, ...], shape: Indices) -> Mask:
    """What the skin in these cells encloses. A sheet such as a cape or a lock of hair encloses nothing."""
    skin = np.zeros(shape, bool)
    skin[cells] = True
    enclosed = sum(
        np.maximum.accumulate(skin, axis) & np.flip(np.maximum.accumulate(np.flip(skin, axis), axis), axis)
        for axis in range(3)
    )
    solid = ndimage.minimum_filter(ndimage.maximum_filter(np.asarray(enclosed) >= 2, 3), 3)  # without pinholes
    thick = ndimage.maximum_filter(ndimage.minimum_filter(solid, 3), 3)
    return thick if thick.any() else solid


def _field(places: Points, shape: Indices) -> tuple[Floats, Indices, Indices]:
    """The signed distances in cells; the outermost of the `places`; and for each cell, the nearest of those."""
    cells = tuple(np.rint(places).astype(int).T)
    solid = _solid(cells, shape)
    stepped = np.where(solid, 0.5 - ndimage.distance_transform_edt(solid), ndimage.distance_transform_edt(~solid) - 0.5)
    rough = ndimage.gaussian_filter(stepped, FIELD_BLUR, mode="nearest")
    # That places the skin only to half a cell, so the field is moved to be zero on the outermost skin of each cell.
    heights = _sampled(rough, places)
    order = np.flatnonzero(np.abs(stepped[cells]) < 1)
    order = order[np.argsort(-heights[order])]
    outermost = order[np.unique(np.ravel_multi_index(cells, solid.shape)[order], return_index=True)[1]]
    rows = np.full(shape, -1)
    rows[tuple(each[outermost] for each in cells)] = np.arange(len(outermost))
    nearest = rows[tuple(ndimage.distance_transform_edt(rows < 0, return_distances=False, return_indices=True))]
    shifts = ndimage.gaussian_filter(heights[outermost][nearest], FIELD_BLUR, mode="nearest")
    return (rough - shifts).astype(np.float32), outermost, nearest


@dataclass(frozen=True)
class Neighbourhoods:
    """Balls that are near the body, each with the map that takes what is in it to the field's grid."""

    frames: Indices
    balls: Indices
    linear: Matrices
    shift: Points


class PosedBody:
    """The field as the body moves. A point is taken back to rest by undoing the skinning of the skin beside it."""

    def __init__(self, posture: Posture, field: DistanceField) -> None:
        figure, self.field = posture.figure, field
        from_grid = np.linalg.inv(field.to_grid)
        self._moves = np.stack([(posture.move(bone) @ from_grid)[:, :3].reshape(-1, 12) for bone in field.bones], 1)
        self._moves = self._moves.astype(np.float32)
        spine = min(figure.trunk, key=lambda bone: abs(figure.trunk[bone] - 0.4))
        leaders = (spine, *(figure.bones[piece] for piece in TOUCHABLE[1:]))
        self._guesses = [field.to_grid @ np.linalg.inv(posture.move(bone)) for bone in leaders]

    def near(self, centres: Points, radii: Floats) -> list[Neighbourhoods]:
        """For each of TOUCHABLE, those of the balls (frames, balls) that may reach it."""
        return [self._near(piece, centres, radii) for piece in range(len(TOUCHABLE))]

    def _near(self, piece: int, centres: Points, radii: Floats) -> Neighbourhoods:
        field, guess = self.field, self._guesses[piece]
        cells = field.cells_of(centres @ guess[:, :3, :3].swapaxes(1, 2) + guess[:, None, :3, 3])
        is_trunk = piece == 0  # which bends, so that the guess is only rough
        is_near = field.distances[cells] < radii + (5 if is_trunk else 1) * field.cell
        frames, balls = np.nonzero(is_near & (field.on_piece[field.nearest[cells], piece] | is_trunk))
        cells, moves = tuple(each[frames, balls] for each in cells), self._moves[frames]
        for _ in range(UNSKINNING_ROUNDS):
            weights = field.weights[field.nearest[cells]] + 1e-6
            blended = ((weights / weights.sum(axis=1, keepdims=True))[:, None] @ moves).reshape(-1, 3, 4)
            linear = _inverses(blended[..., :3])
            shift = -transform(linear, blended[..., 3])
            cells = field.cells_of(transform(linear, centres[frames, balls]) + shift)
        kept = field.on_piece[field.nearest[cells], piece] & (
            field.distances[cells] < radii[frames, balls] + field.cell
        )
        return Neighbourhoods(frames[kept], balls[kept], linear[kept], shift[kept])

    def nearest_points(self, near: Neighbourhoods, points: Points, count: int) -> tuple[Points, Floats, Points]:
        """Of each ball's points, the `count` that are deepest in the body, their distances, and the way out."""
        places = points @ near.linear.swapaxes(1, 2) + near.shift[:, None]
        distances = self.field.at(places)
        chosen = np.arange(len(points))[:, None], np.argpartition(distances, count, axis=1)[:, :count]
        return points[chosen], distances[chosen], unit(self.field.outwards(places[chosen]) @ near.linear)


def _inverses(matrices: Matrices) -> Matrices:
    """By their adjugates, which is quicker than LAPACK for many small ones, and never raises."""
    x, y, z = np.moveaxis(matrices, -1, 0)
    adjugates = np.stack([np.cross(y, z), np.cross(z, x), np.cross(x, y)], axis=-2)
    determinants = (adjugates[..., 0, :] * x).sum(axis=-1)
    return adjugates / np.where(np.abs(determinants) > 1e-30, determinants, 1e-30)[..., None, None]
