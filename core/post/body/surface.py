"""The five tubes joined into one closed surface, laid out on a texture, and weighted to the bones."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, Indices, Points, dot, length, smoothstep
from ...model.joints import INDEX, NAMES
from .joints import SIDES, Anatomy
from .sections import BELOW_ARMS, BESIDE_ARMS, TRUNK_SIDES, Tube
from .stance import Stance

# Each tube's part of the texture, as left, bottom, width and height: the trunk, the arms, the legs.
_TILES = ((0, 0, 0.5, 1), (0.5, 0.6, 0.25, 0.4), (0.75, 0.6, 0.25, 0.4), (0.5, 0, 0.25, 0.6), (0.75, 0, 0.25, 0.6))
TILE_MARGIN = 0.004  # share of the texture left round each tile, so that colours do not bleed between them
_SPINE = ("sacroiliac", "vl5", "vl3", "vl1", "vt10", "vt6", "vt1", "vc4", "skullbase")


@dataclass(frozen=True)
class SurfacePatch:
    """A tube unrolled. A limb's first row is the trunk's vertices that it joins, and a cap's row is one vertex."""

    grid: Indices  # (rows, sides + 1); the last column repeats the first
    tile: Floats  # its low and its high corner on the texture


@dataclass(frozen=True)
class Surface:
    """The body's closed mesh in the T-pose, with its texture coordinates."""

    vertices: Points
    triangles: Indices
    uv: Floats  # (triangles, 3, 2)
    tiles: list[tuple[Points, Floats]]  # each patch's points, and its corners on the texture


def join(tubes: list[Tube], stance: Stance, anatomy: Anatomy) -> Surface:
    """Join the tubes of `fit_sections` at the shoulders and the crotch, and cap their ends."""
    pieces: list[Points] = []

    def add(points: Points) -> Indices:
        pieces.append(points.reshape(-1, 3))
        return (sum(map(len, pieces[:-1])) + np.arange(len(pieces[-1]))).reshape(points.shape[:-1])

    trunk, *limbs = (add(tube.points) for tube in tubes)
    back, front = tubes[0].points[0, [TRUNK_SIDES // 4, -TRUNK_SIDES // 4]]
    crotch = add(np.linspace(back, front, 5)[1:-1] - np.outer([0.7, 1, 0.7], [0, 0, back[2] - anatomy.crotch]))
    ends = [[*tubes[0].points[-1].mean(axis=0)[:2], stance.height], *stance.tips]
    caps = add(np.array([*ends, *(tube.points[-1].mean(axis=0) * [1, 1, 0] for tube in tubes[3:])]))
    vertices, open_quads = np.vstack(pieces), np.zeros((len(trunk), TRUNK_SIDES), bool)
    sockets = [_arm_hole(trunk, middle, open_quads) for middle in (0, TRUNK_SIDES // 2)]
    quarter = TRUNK_SIDES // 4
    sockets += [
        np.r_[trunk[0, range(-quarter, quarter + 1)], crotch],
        np.r_[trunk[0, quarter : 3 * quarter + 1], crotch[::-1]],
    ]
    grids = [
        trunk,
        *(np.vstack([_aligned(socket, limb[0], vertices), limb]) for socket, limb in zip(sockets, limbs, strict=True)),
    ]
    patches = [
        _patch(np.vstack([grid, np.full(grid.shape[1], cap)]), tile)
        for grid, cap, tile in zip(grids, caps, _TILES, strict=True)
    ]
    faces = [_faces(patch, vertices, open_quads if patch is patches[0] else None) for patch in patches]
    triangles, uv = (np.concatenate(each) for each in zip(*faces, strict=True))
    used, triangles = np.unique(triangles, return_inverse=True)  # the arms' holes leave some vertices over
    return Surface(vertices[used], triangles.reshape(-1, 3), uv, [(vertices[each.grid], each.tile) for each in patches])


def _arm_hole(trunk: Indices, middle: int, open_quads: Floats) -> Indices:
    """Opens a square in the trunk's side, and returns the way round it."""
    rows, columns = BELOW_ARMS + np.arange(BESIDE_ARMS + 1), middle - BESIDE_ARMS // 2 + np.arange(BESIDE_ARMS + 1)
    open_quads[np.ix_(rows[:-1], columns[:-1])] = True
    square = trunk[np.ix_(rows, columns)]
    return np.concatenate([np.rot90(square, turn)[0, :-1] for turn in range(4)])


def _aligned(socket: Indices, ring: Indices, vertices: Points) -> Indices:
    options = (np.roll(way, shift) for way in (socket, socket[::-1]) for shift in range(len(socket)))
    return min(options, key=lambda option: (length(vertices[option] - vertices[ring]) ** 2).sum())


def _patch(grid: Indices, tile: tuple[float, ...]) -> SurfacePatch:
    low = np.array(tile[:2])
    return SurfacePatch(np.c_[grid, grid[:, 0]], np.array([low + TILE_MARGIN, low + tile[2:] - TILE_MARGIN]))


def _faces(patch: SurfacePatch, vertices: Points, open_quads: Floats | None) -> tuple[Indices, Floats]:
    rows, columns = np.indices([size - 1 for size in patch.grid.shape]).reshape(2, -1)
    if open_quads is not None:
        rows, columns = (each[~open_quads.ravel()] for each in (rows, columns))
    corners = np.array([[(0, 0), (0, 1), (1, 1)], [(0, 0), (1, 1), (1, 0)]]) + np.c_[rows, columns][:, None, None]
    corners = corners.reshape(-1, 3, 2)
    triangles = patch.grid[corners[..., 0], corners[..., 1]]
    uv = patch.tile[0] + corners[..., ::-1] / np.subtract(patch.grid.shape[::-1], 1) * (patch.tile[1] - patch.tile[0])
    kept = triangles[:, 1] != triangles[:, 2]  # half of each quad at a cap
    a, b, c = np.moveaxis(vertices[triangles], 1, 0)
    outwards = a - vertices[patch.grid[:, :-1]].mean(axis=1)[corners[:, 0, 0]]
    order = slice(None, None, 1 if dot(np.cross(b - a, c - a), outwards).sum() > 0 else -1)
    return triangles[kept, order], uv[kept, order]


def _step(values: Floats, middle: float, reach: Floats | float) -> Floats:
    return smoothstep((values - middle) / reach / 2 + 0.5)


def skin_weights(vertices: Points, heads: Points, anatomy: Anatomy, height: float) -> Floats:
    """Each vertex's weight for each bone, (vertices, 71), with four at most. `heads` are the T-pose's joints."""
    weights, (x, y, z), size = np.zeros((len(vertices), len(NAMES))), vertices.T, height / 1.75
    spine = [INDEX[name] for name in _SPINE]
    levels = np.r_[
        (heads[spine[:6], 2] + heads[spine[1:7], 2]) / 2, anatomy.neck + size * np.array([-0.04, -0.01, 0.02])
    ]
    for bone, own in zip(spine, np.eye(len(spine)), strict=True):
        # The jaw hangs below the neck's narrowest row, and must go with the skull.
        weights[:, bone] = np.interp(
            z + 0.6 * (heads[INDEX["vc4"], 1] - y).clip(0) * (z > anatomy.shoulder_top + 0.02),
            np.maximum.accumulate(levels),
            own,
        )

    def hand_over(joint: str, share: Floats) -> None:
        weights[:] *= 1 - share[:, None]
        weights[:, INDEX[joint]] += share

    for name, side in SIDES.items():
        out = side * x
        at = {joint[2:]: heads[index] * [side, 1, 1] for joint, index in INDEX.items() if joint.startswith(f"{name}_")}
        is_arm = np.maximum(
            _step(z, anatomy.armpit[1] - 0.01 * size, 0.04 * size),
            _step(out, anatomy.armpit[0] + 0.06 * size, 0.02 * size) * (z > 0.65 * height),
        )
        hand_over(
            f"{name}_sternoclavicular",
            0.8 * is_arm * _step(out, 0.6 * at["shoulder"][0], 0.05 * size) * _step(-z, -anatomy.neck, 0.02),
        )
        for joint, reach in (("shoulder", 0.05), ("elbow", 0.04), ("wrist", 0.02)):
            hand_over(f"{name}_{joint}", is_arm * _step(out, at[joint][0] + 0.01 * (joint == "shoulder"), reach * size))
        own_side = _step(out, 0, 0.03 * size * _step(z, anatomy.crotch, 0.03).clip(1e-6))
        hand_over(f"{name}_hip", own_side * _step(-z, 0.02 - at["hip"][2], 0.07 * size))
        for joint, reach in (("knee", 0.05), ("ankle", 0.03)):
            hand_over(f"{name}_{joint}", (out > 0) * _step(-z, -at[joint][2], reach * size))
        hand_over(f"{name}_midtarsal", (out > 0) * (z < at["ankle"][2]) * _step(-y, -at["midtarsal"][1], 0.02 * size))
    weights[weights < np.sort(weights, axis=1)[:, [-4]]] = 0  # glTF and game engines keep four
    return weights / weights.sum(axis=1, keepdims=True)


def near_shoulders(vertices: Points, anatomy: Anatomy, height: float) -> Floats:
    """How near each vertex is to the left and the right shoulder, (2, vertices, 1): 1 there, fading to 0."""
    distances = np.array([length(vertices - anatomy.joints[f"{name}_shoulder"]) for name in SIDES])
    return (1 - _step(distances, 0.075 * height, 0.025 * height))[..., None]
