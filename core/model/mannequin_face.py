"""A head for the mannequin that makes faces: eyes, lids, brows, lips and jaw, with each of ARKit's shapes."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, Indices, Points, length, smoothstep, unit
from . import face_anatomy as anatomy
from .face import ARKIT_SHAPES
from .joints import INDEX, JOINTS
from .mannequin import HEAD, Mannequin, grid_faces, make_mannequin
from .skeleton import FROM_HANIM, Skeleton

COLOURS = ("clay", "lips", "dark", "white", "iris")  # the materials, in the order of their slots
EYEBALL_RADIUS = 0.016  # metres; larger than life, so that a blink shows from across the room
MOUTH_VERTICES = 32  # round each ring of the skin
_SKULL_CENTRE = np.array([0, 1.625, 0.03])
# The skin is rings round the mouth. The nearest have half widths, half heights and depths, in metres.
_MOUTH_RINGS = ((0, 0, -0.034), (0.026, 0.016, -0.022), (0.024, 0.008, -0.007), (0.024, 0.0001, 0))
_LIP_RINGS = ((0.0255, 0.0035, 0.003), (0.027, 0.007, 0.0005), (0.029, 0.010, 0), (0.035, 0.018, 0))
_LIP_REACH = 0.035  # metres from the mouth, at which the skin no longer follows the lips
_SKIN_REACH = 0.018  # metres round any other feature point that go with it: a Gaussian's deviation
_EACH_SHAPE = np.eye(len(ARKIT_SHAPES))


@dataclass(frozen=True)
class _Piece:
    """A grid of vertices on the standard figure, whose rows are rings unless it is open."""

    points: Points  # (rows, columns, 3)
    shifts: Points  # (52, rows, columns, 3)
    colours: list[str]  # of each band between two rows
    is_open: bool = False


@dataclass(frozen=True)
class FacedMannequin:
    """The mannequin with such a head."""

    mesh: Mannequin
    materials: Indices  # of each face, into COLOURS
    shapes: Points  # (52, vertices, 3): how far each shape moves each vertex


def make_faced_mannequin(skeleton: Skeleton) -> FacedMannequin:
    """The mannequin at a skeleton's proportions, with a head whose shapes alone move its face."""
    mesh = make_mannequin(skeleton, with_head=False)
    materials, shapes = [0] * len(mesh.faces), [np.zeros((len(ARKIT_SHAPES), len(mesh.vertices), 3))]
    skull, to_rest = INDEX["skullbase"], skeleton.proportions["head"] * FROM_HANIM.T
    sided = [piece for side in "lr" for piece in (_eyeball(side), *_lids(side), _brow(side))]
    for piece in (_skin(), _nose(), _tongue(), *sided):
        rows, columns = piece.points.shape[:2]
        grid = len(mesh.vertices) + np.arange(rows * columns).reshape(rows, columns)
        quads = grid_faces(grid)[:, : columns - piece.is_open]
        mesh.vertices += list(skeleton.heads[skull] + (piece.points.reshape(-1, 3) - JOINTS[skull].centre) @ to_rest)
        mesh.faces += quads.reshape(-1, 4).tolist()
        mesh.weights.append(("skullbase", 1.0, grid.ravel().tolist()))
        materials += [COLOURS.index(colour) for colour in piece.colours for _ in quads[0]]
        shapes.append(piece.shifts.reshape(len(ARKIT_SHAPES), -1, 3) @ to_rest)
    return FacedMannequin(mesh, np.array(materials), np.hstack(shapes))


def _on_skull(directions: Points) -> Points:
    """Where rays from the middle of the skull leave the plain mannequin's head, found by bisection."""
    heights, middles, widths, depths = np.array([(*ring.centre[1:], ring.width, ring.depth) for ring in HEAD]).T
    heights, middles = np.r_[heights[0] - 0.004, heights, heights[-1] + 0.004], np.pad(middles, 1, "edge")
    widths, depths = (np.pad(each, 1, constant_values=1e-6) for each in (widths, depths))
    reach = np.zeros(directions.shape[:-1])
    for step in 0.1 / 2 ** np.arange(14):
        x, y, z = np.moveaxis(_SKULL_CENTRE + (reach + step)[..., None] * directions, -1, 0)
        middle, width, depth = (np.interp(y, heights, each) for each in (middles, widths, depths))
        reach += step * (np.hypot(x / width, (z - middle) / depth) < 1)
    return _SKULL_CENTRE + reach[..., None] * directions


def _skin() -> _Piece:
    mouth = np.array(anatomy.FEATURE_POINTS["upper_lip"]) - _SKULL_CENTRE
    near, far = np.array([*_MOUTH_RINGS, *_LIP_RINGS]), np.linspace(0.33, np.pi - 0.01, 22)
    arcs = np.vstack([near[:, :2] / length(mouth), np.column_stack([far + 0.12 * np.exp(3 * (far[0] - far)), far])])
    turn = np.linspace(0, 2 * np.pi, MOUTH_VERTICES, endpoint=False)
    ahead, left = unit(mouth), np.array([1.0, 0, 0])
    away = arcs[:, None, :1] * np.cos(turn)[:, None] * left
    away += arcs[:, None, 1:] * np.sin(turn)[:, None] * np.cross(ahead, left)
    angles = length(away)[..., None]
    surface = _on_skull(np.cos(angles) * ahead + np.sin(angles) * unit(away))
    points = surface + np.r_[near[:, 2], 0 * far][:, None, None] * [0, 0, 1]
    opening = len(_MOUTH_RINGS) - 1
    gaps = length(surface - surface[opening]) * (np.arange(len(arcs)) > opening)[:, None]
    shifts = _mouth_shifts(points, turn, 1 - smoothstep(gaps / _LIP_REACH))
    shifts[:, 0] = 0  # the back of the mouth is one point
    shifts[:, opening + 2 :] += _near(points[opening + 2 :], "chin", "l_cheek", "r_cheek", "l_cheekbone", "r_cheekbone")
    colours = ["dark"] * opening + ["lips"] * 2
    return _Piece(points[::-1], shifts[:, ::-1], (colours + ["clay"] * (len(arcs) - 1 - len(colours)))[::-1])


def _mouth_shifts(points: Points, turn: Floats, holds: Floats) -> Points:
    """The skin goes with the lips as far as they `hold` it, and beyond that with the jaw, if it lies below that."""
    known = np.radians([0, 60, 90, 120, 180, 240, 270, 300])  # round the mouth, where the feature points of LIPS lie
    blend = np.array([np.interp(turn, known, row, period=2 * np.pi) for row in np.eye(len(known))])
    by_lips = np.einsum("psx,pc->scx", [anatomy.skin_shifts(point) for point in anatomy.LIPS], blend)
    hinge, corner = anatomy.FACE_JOINTS[anatomy.JAW].centre, anatomy.FEATURE_POINTS["l_corner"]
    below = np.interp(points[..., 2], [hinge[2], corner[2]], [hinge[1], corner[1]]) - points[..., 1]
    on_jaw = smoothstep(0.5 + below / 0.05) * smoothstep((points[..., 2] - hinge[2]) / 0.04)
    on_jaw += holds * (np.array(list(map(anatomy.jaw_share, anatomy.LIPS))) @ blend - on_jaw)
    return holds[..., None] * by_lips[:, None] + on_jaw[..., None] * _carried(anatomy.JAW, points)


def _near(points: Points, *features: str) -> Points:
    """The shifts of skin that goes with these feature points, the less the farther it is from them."""
    gaps = np.array([length(points - anatomy.FEATURE_POINTS[name]) for name in features]) / _SKIN_REACH
    return np.einsum("psx,prc->srcx", list(map(anatomy.skin_shifts, features)), np.exp(-(gaps**2) / 2))


def _carried(joint: str, points: Points) -> Points:
    return anatomy.carried_by(joint, points.reshape(-1, 3), _EACH_SHAPE).reshape(-1, *points.shape)


def _ball(degrees: Floats) -> Points:
    """Rings of a unit sphere, at these angles from its front."""
    polar, turn = np.radians(degrees)[:, None], np.linspace(0, -2 * np.pi, 16, endpoint=False)
    return np.stack(np.broadcast_arrays(np.sin(polar) * np.cos(turn), np.sin(polar) * np.sin(turn), np.cos(polar)), -1)


def _nose() -> _Piece:
    ball = _ball(np.linspace(0.1, 140, 8))
    rise = ball[..., 1:2]
    points = [0, 1.626, 0.112] + ball * [0.011, 0.024, 0.018] * (1 - 0.5 * rise * [1, 0, 1])
    return _Piece(points, _near(points, "l_nostril", "r_nostril"), ["clay"] * (len(ball) - 1))


def _tongue() -> _Piece:
    points = _ball(np.linspace(0.1, 170, 6)) * [0.013, 0.003, 0.018] + anatomy.FEATURE_POINTS["tongue"] - [0, 0, 0.016]
    shifts = _carried(anatomy.JAW, points) + anatomy.skin_shifts("tongue")[:, None, None]
    return _Piece(points, shifts, ["lips"] * (len(points) - 1))


def _eyeball(side: str) -> _Piece:
    joint = f"{side}_eyeball_joint"
    points = anatomy.FACE_JOINTS[joint].centre + EYEBALL_RADIUS * _ball(np.array([0.1, 10, 22, 45, 70, 100, 135]))
    return _Piece(points, _carried(joint, points), ["dark", "iris", *["white"] * 4])


def _lids(side: str) -> list[_Piece]:
    """Shells that roll over the eyeball, the upper outside the lower. Shapes move in straight lines, hence the room."""
    centre, edge = anatomy.FACE_JOINTS[f"{side}_eyeball_joint"].centre, anatomy.EYE_OPENING / 2 / EYEBALL_RADIUS
    across, pieces = np.radians(np.linspace(-88, 88, 11)), []

    def shell(elevations: Floats, radius: float) -> Points:
        up, ahead = (each(elevations)[..., None] * np.cos(across) for each in (np.sin, np.cos))
        return centre + radius * np.stack([np.sin(across) + 0 * up, up, ahead], axis=-1)

    for lid, sign, radius in (("upper", 1, 1.17 * EYEBALL_RADIUS), ("lower", -1, 1.07 * EYEBALL_RADIUS)):
        rest = sign * (edge + np.radians([0, 5, 20, 40, 60, 80, 100, 125]))
        # A little beyond, so that the lids overlap in a blink.
        rolls = 1.1 * anatomy.skin_shifts(f"{side}_{lid}_lid")[:, 1:2] / EYEBALL_RADIUS
        points, colours = shell(rest, radius), ["dark" if sign > 0 else "clay", *["clay"] * (len(rest) - 2)]
        shifts = shell(rest + rolls, radius) - points
        pieces.append(_Piece(points[:, ::sign], shifts[:, :, ::sign], colours, is_open=True))
    return pieces


def _brow(side: str) -> _Piece:
    names, along = [f"{side}_{part}_brow" for part in ("inner", "middle", "outer")], np.linspace(-1, 1, 9)
    blend = np.column_stack([along * (along - 1) / 2, 1 - along**2, along * (along + 1) / 2])  # a parabola's
    turn = np.linspace(0, 2 * np.pi * (1 if side == "l" else -1), 6, endpoint=False)
    ring = np.column_stack([0 * turn, np.cos(turn), np.sin(turn)])
    radii = 0.003 * np.sqrt(1.001 - along**4)
    points = (blend @ [anatomy.FEATURE_POINTS[name] for name in names])[:, None] + radii[:, None, None] * ring
    shifts = np.einsum("rp,psx->srx", blend, list(map(anatomy.skin_shifts, names)))
    return _Piece(points, shifts[:, :, None] + 0 * points, ["dark"] * (len(along) - 1))
