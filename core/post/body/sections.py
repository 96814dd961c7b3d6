"""Trunk, arms and legs as stacks of closed cubic B-splines, fitted to the silhouettes.

A ring starts in the box that the front and the side view leave for it, as He's do. An outline says nothing about
a part of a ring that is hidden behind the rest of the body, which is his visibility correction. So rings are then
drawn to each view's outline only where the model itself shows there.
"""

from dataclasses import dataclass, replace

import cv2
import numpy as np
from scipy.interpolate import BSpline
from scipy.ndimage import gaussian_filter1d, median_filter

from ...base.arrays import Floats, Mask, Points, dot, fill_gaps, length, runs, unit
from .joints import SIDES, Anatomy, leg_section
from .stance import Stance
from .views import VIEW_PIXEL, VIEW_SIDE, Plane, UprightView, lookup, signed_distances

RING_CONTROLS = 8  # control points of a ring; few enough that two outlines and the stiffness fix them
TRUNK_SIDES = 40  # vertices round a ring of the trunk; surface.py joins the tubes, and depends on this and the next
LIMB_SIDES = 24  # vertices round a ring of a limb: as many as go round an arm's hole in the trunk
BELOW_ARMS = 24  # rings of the trunk from the crotch to the armpits
BESIDE_ARMS = 6  # rings from there to the top of the shoulders, which is the side of an arm's hole
ABOVE_ARMS = 26  # rings from there to the crown
OUTLINE_ROUNDS = 6  # of drawing the rings to the outlines; each changes where the model shows
OUTLINE_DEVIATION = 0.004  # metres by which a silhouette's edge is usually off
STIFF_ALONG = 0.06  # share of a radius by which a ring's change may differ from the next ring's
STIFF_AROUND = 0.12  # share of a radius by which a control point's change may differ from its neighbour's
RADIUS_DEVIATION = 0.3  # share by which a radius may leave its first value; it holds those that no view sees
# An arm's depth over its thickness with the palms down, from the shoulder to the fingertip; no side view shows it.
_ARM_DEPTHS = ((0, 1.0), (0.38, 0.95), (0.55, 1.15), (0.73, 1.35))
HAND_WIDTH = 0.052  # share of the height; no view shows the width of a hand that is palm down
_X, _Y, _Z = np.eye(3)


def basis(sides: int) -> Floats:
    """The weights (sides, controls) of a closed uniform cubic spline, whose first vertex is at its first control."""
    offsets = (
        np.arange(sides)[:, None] * RING_CONTROLS / sides - np.arange(RING_CONTROLS) + RING_CONTROLS / 2
    ) % RING_CONTROLS - RING_CONTROLS / 2
    return np.nan_to_num(BSpline.basis_element(np.arange(-2, 3), extrapolate=False)(offsets))


@dataclass(frozen=True)
class Tube:
    """The trunk or a limb, as a stack of spline rings."""

    name: str
    centres: Points  # (rings, 3)
    spokes: Points  # (rings, RING_CONTROLS, 3), from a centre to each control point
    sides: int

    @classmethod
    def in_boxes(cls, name: str, centres: Points, radii: Floats, axes: Points, sides: int, square: float = 0) -> "Tube":
        """A tube whose rings touch boxes with half sides `radii` along the two `axes`. `square` fills the corners."""
        angles = 2 * np.pi * np.arange(RING_CONTROLS) / RING_CONTROLS
        controls = np.c_[np.cos(angles), np.sin(angles)] * (1 + square * (np.arange(RING_CONTROLS) % 2))[:, None]
        controls /= (basis(sides) @ controls).max()  # a spline passes inside its control points
        return cls(name, centres, (radii[:, None].clip(0.004) * controls) @ axes, sides)

    @property
    def points(self) -> Points:
        """The vertices: (rings, sides, 3)."""
        return self.centres[:, None] + basis(self.sides) @ self.spokes

    @property
    def normals(self) -> Points:
        """The outward unit normal at each of the `points`."""
        return outward_normals(self.points)


def outward_normals(grid: Points) -> Points:
    """The outward unit normals of a tube's vertices, (rings, sides, 3)."""
    normals = unit(np.cross(np.roll(grid, -1, axis=1) - np.roll(grid, 1, axis=1), np.gradient(grid, axis=0)))
    return normals * np.sign(dot(normals, grid - grid.mean(axis=1, keepdims=True)).sum())


def _tidied(boxes: list[Floats | None]) -> tuple[Floats, Floats]:
    """Centres and half sides, from each ring's two corners; a ring that has none takes its neighbours'."""
    known = np.array([box is not None for box in boxes])
    corners = fill_gaps(np.array([np.zeros((2, 2)) if box is None else box for box in boxes]), known)
    corners = gaussian_filter1d(median_filter(corners, (3, 1, 1), mode="nearest"), 0.6, axis=0, mode="nearest")
    return corners.mean(axis=1), np.diff(corners, axis=1)[:, 0] / 2


def _trunk(stance: Stance, anatomy: Anatomy) -> Tube:
    (reach, armpit), top = anatomy.armpit, anatomy.shoulder_top
    rising = (
        np.sin(np.linspace(0, np.pi / 2, ABOVE_ARMS + 2)[1:-1]) * 0.4 + np.linspace(0, 1, ABOVE_ARMS + 2)[1:-1] * 0.6
    )
    below = np.linspace(anatomy.crotch + 0.025, armpit, BELOW_ARMS + 1)[:-1]
    beside = np.linspace(armpit, top, BESIDE_ARMS + 1)
    heights = np.r_[below, beside, top + (stance.height - top) * rising]

    def box(height: float) -> Floats | None:
        plane, inside = stance.slice_at(height)
        places = plane.places(np.argwhere(inside)[:, ::-1])
        places = places[np.abs(places[:, 0]) < (reach if height > armpit - 0.03 else np.inf)]
        return np.percentile(places, [0.3, 99.7], axis=0) if len(places) > 10 else None

    centres, radii = _tidied(list(map(box, heights)))
    return Tube.in_boxes("trunk", np.c_[centres, heights], radii, np.array([_X, _Y]), TRUNK_SIDES, square=0.05)


def _leg(stance: Stance, anatomy: Anatomy, name: str) -> Tube:
    ankle = 0.075 * stance.height
    heights = np.r_[np.linspace(anatomy.crotch - 0.015, ankle, 30)[:-1], np.linspace(ankle, 0.004, 14)]
    centres, radii = _tidied([leg_section(stance, SIDES[name], height) for height in heights])
    return Tube.in_boxes(f"{name}_leg", np.c_[centres, heights], radii, np.array([_X, _Y]), LIMB_SIDES)


def _arm(stance: Stance, anatomy: Anatomy, name: str) -> Tube:
    side, front = SIDES[name], stance.front
    line = np.array(
        [*(anatomy.joints[f"{name}_{joint}"] for joint in ("shoulder", "elbow", "wrist")), stance.tips[(1 - side) // 2]]
    )
    reach = np.abs(line[:, 0])
    xs = np.r_[np.linspace(anatomy.armpit[0] + 0.02, reach[2], 24)[:-1], np.linspace(reach[2], reach[3] - 0.005, 12)]
    middles = np.column_stack([np.interp(xs, reach, line[:, axis]) for axis in range(3)])

    def box(middle: Points) -> Floats | None:
        column = Plane(middle, _X, _Z, (0, -0.15), (VIEW_PIXEL / 2, 0.15))
        spans = np.array(runs(front.on(column)[:, 0])).reshape(-1, 2) * VIEW_PIXEL - 0.15 - VIEW_PIXEL / 2
        spans = spans[np.abs(spans.mean(axis=1)) < 0.06]
        return np.array([[0, spans.min()], [0, spans.max()]]) + middle[1:] if len(spans) else None

    centres, radii = _tidied([*map(box, middles[:-1]), line[3, 1:] + [[0, -0.006], [0, 0.006]]])
    along, fingers = (xs - reach[0]) / (reach[3] - reach[0]), (xs - reach[2]) / (reach[3] - reach[2])
    radii[:, 0] = radii[:, 1] * np.interp(along, *np.transpose(_ARM_DEPTHS))
    hand = np.interp(fingers, [0, 0.35, 0.75, 1], [0.6, 1, 0.85, 0.3]) * HAND_WIDTH * stance.height / 2
    radii[fingers > 0, 0] = hand[fingers > 0]
    return Tube.in_boxes(f"{name}_arm", np.c_[side * xs, centres], radii, np.array([_Y, _Z]), LIMB_SIDES)


def drawn(view: UprightView, tubes: list[Tube]) -> Mask:
    """The tubes' silhouette."""
    image = np.zeros((VIEW_SIDE, VIEW_SIDE), np.uint8)
    trunk = tubes[0].points
    for tube in tubes:
        rings = np.round(16 * view.project(tube.points)).astype(np.int32)
        pieces = list(np.concatenate([rings[:-1], rings[1:]], axis=1))
        if tube is not tubes[0]:  # and the join to the trunk
            nearest = trunk.reshape(-1, 3)[length(trunk.reshape(-1, 1, 3) - tube.points[0]).argmin(axis=0)]
            pieces.append(np.vstack([rings[0], np.round(16 * view.project(nearest)).astype(np.int32)]))
        for piece in pieces:
            cv2.fillConvexPoly(image, cv2.convexHull(piece), (1,), cv2.LINE_8, 4)
    return image.astype(bool)


def fit_sections(stance: Stance, anatomy: Anatomy) -> list[Tube]:
    """Fit five tubes to the silhouettes: the trunk with the head, the arms and the legs. Limbs run outwards."""
    start = [_trunk(stance, anatomy), *(make(stance, anatomy, name) for make in (_arm, _leg) for name in SIDES)]
    tubes = start
    for _ in range(OUTLINE_ROUNDS):
        own = [signed_distances(drawn(view, tubes)) for view in stance.views]
        tubes = [_drawn_to_outlines(first, tube, stance.views, own) for first, tube in zip(start, tubes, strict=True)]
    return tubes


def _drawn_to_outlines(first: Tube, tube: Tube, views: list[UprightView], own: list[Floats]) -> Tube:
    """Each control point slides along its spoke in `first`."""
    points, normals, rings = tube.points, tube.normals, len(tube.centres)
    jacobians = basis(tube.sides) * np.einsum("rsi,rci->rsc", normals, first.spokes)
    scales = length(tube.spokes) / length(first.spokes)
    weights, pulls = np.zeros(points.shape[:2]), np.zeros(points.shape[:2])
    for view, depths in zip(views, own, strict=True):
        miss, is_rim = view.outside(points), np.abs(dot(normals, unit(points - view.camera.centre))) < 0.3
        weight = (
            is_rim
            * ((lookup(depths, view.project(points)) > -2) | (miss > 0))
            / (OUTLINE_DEVIATION**2 + (miss / 3) ** 2)
        )
        weights, pulls = weights + weight, pulls - weight * miss.clip(-0.02, 0.02)
    normal = np.zeros((rings, RING_CONTROLS, rings, RING_CONTROLS))
    normal[range(rings), :, range(rings)] = np.einsum("rs,rsc,rsd->rcd", weights, jacobians, jacobians)
    along, around = np.diff(np.eye(rings), axis=0), np.eye(RING_CONTROLS) - np.roll(np.eye(RING_CONTROLS), 1, axis=0)
    stiffness = (
        np.kron(along.T @ along, np.eye(RING_CONTROLS)) / STIFF_ALONG**2 + np.eye(scales.size) / RADIUS_DEVIATION**2
    )
    stiffness += np.kron(np.eye(rings), around.T @ around) / STIFF_AROUND**2
    gradient = np.einsum("rs,rsc->rc", pulls, jacobians).ravel() - stiffness @ (scales.ravel() - 1)
    step = np.linalg.solve(normal.reshape(scales.size, -1) + stiffness, gradient).reshape(scales.shape)
    return replace(tube, spokes=first.spokes * (scales + step).clip(0.3, 2)[..., None])
