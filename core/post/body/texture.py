"""The skin's colour, blended from every view that sees it."""

import cv2
import numpy as np

from ...base.arrays import Floats, Image, Points, dot, fill_gaps, unit
from .sections import outward_normals
from .surface import Surface
from .views import VIEW_SIDE, UprightView, lookup

TEXTURE_SIDE = 1024  # pixels; it trades detail against the size of the saved body
DEPTH_CELL = 3  # pixels of a view, each way, that share one entry of the depth buffer
HIDDEN_DEPTH = 0.03  # metres behind the nearest skin, at which a point is hidden
MIRRORED_WEIGHT = 0.003  # of the other side's colour, which counts only where no camera sees this side
_MIRROR = np.array([-1.0, 1, 1])


def blend_texture(surface: Surface, views: list[UprightView]) -> Image:
    """The texture for `surface`, blended from the views. Its rows run upwards, as V does."""
    texels = [_texels(*tile) for tile in surface.tiles]
    every = np.vstack([points.reshape(-1, 3) for _, points, _ in texels])
    depths = [_nearest_depths(view, every) for view in views]
    texture = np.zeros((TEXTURE_SIDE, TEXTURE_SIDE, 3), np.uint8)
    for box, points, normals in texels:
        sums = np.zeros((*points.shape[:2], 4))
        for view, nearest in zip(views, depths, strict=True):
            sums += _seen(view, nearest, points, normals) + MIRRORED_WEIGHT * _seen(
                view, nearest, points * _MIRROR, normals * _MIRROR
            )
        texture[box] = _filled(sums[..., :3] / sums[..., 3:].clip(1e-12), sums[..., 3] > 1e-6)
    return texture


def _texels(grid: Points, tile: Floats) -> tuple[tuple[slice, slice], Points, Points]:
    low, high = np.round((tile + [[-0.003], [0.003]]) * TEXTURE_SIDE).astype(int)
    shares = (np.stack(np.meshgrid(*map(np.arange, low, high)), axis=-1) + 0.5) / TEXTURE_SIDE
    places = (shares - tile[0]) / (tile[1] - tile[0]) * np.subtract(grid.shape[1::-1], 1)
    normals = outward_normals(grid[:, :-1])
    normals[-1] = unit(grid[-1, 0] - grid[-3].mean(axis=0))  # a cap's
    grids = grid, np.concatenate([normals, normals[:, :1]], axis=1)
    points, normals = (lookup(each.astype(np.float32), places) for each in grids)
    return np.s_[low[1] : high[1], low[0] : high[0]], points, unit(normals)


def _cells(view: UprightView, points: Points) -> tuple[Floats, Floats]:
    x, y = np.moveaxis((view.project(points).clip(0, VIEW_SIDE - 1) // DEPTH_CELL).astype(int), -1, 0)
    return y * VIEW_SIDE + x, view.camera.to_camera(points)[..., 2]


def _nearest_depths(view: UprightView, points: Points) -> Floats:
    nearest = np.full(VIEW_SIDE * VIEW_SIDE // DEPTH_CELL + VIEW_SIDE, np.inf)
    np.minimum.at(nearest, *_cells(view, points))
    return nearest


def _seen(view: UprightView, nearest: Floats, points: Points, normals: Points) -> Floats:
    """Colours times their weights, and the weights. Those fade to the outline, so views cross-fade without seams."""
    cells, depths = _cells(view, points)
    weights = dot(normals, unit(view.camera.centre - points)).clip(0) ** 3 * (depths < nearest[cells] + HIDDEN_DEPTH)
    weights *= ((-view.outside(points) - 0.002) / 0.006).clip(0, 1)
    return weights[..., None] * np.dstack([lookup(view.image, view.project(points)), np.ones_like(weights)])


def _filled(colours: Floats, known: Floats) -> Image:
    """What nobody sees takes its colour from either side of it, round the ring."""
    width, rows = known.shape[1], known.any(axis=1)
    for row in np.flatnonzero(rows & ~known.all(axis=1)):
        colours[row] = fill_gaps(np.tile(colours[row], (3, 1)), np.tile(known[row], 3))[width : 2 * width]
    colours = fill_gaps(colours, rows) if rows.any() else colours + 128
    return np.where(known[..., None], colours, cv2.GaussianBlur(colours, (0, 0), 6)).round().astype(np.uint8)
