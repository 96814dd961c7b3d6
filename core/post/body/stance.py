"""Where the performer stands: the axis, the plane of the arms, the floor and the crown, from silhouettes alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Floats, Image, Mask, Points, dot, frame_along, length, unit
from ...base.errors import InputError, listing
from ...calibration.world import Similarity
from ...model.camera import Camera
from ...solve.triangulation import Rays
from .views import Plane, UprightView, hull

LEVEL_COSINE = np.cos(np.radians(6))  # a body this near the calibration's Z stands on a level floor
NEAR_FLOOR = 0.035  # metres within which the soles must lie of the calibration's floor, for it to count as the real one
LEAST_VIEW_SINE = np.sin(np.radians(35))  # of the angle between some two cameras' lines of sight; less gives no depth
ARM_SPANS = (0.82, 1.25)  # shares of the height between which the span of a T-pose lies
SHOULDER_HEIGHTS = (0.68, 0.95)  # of the height, at which outstretched hands are
ARM_OUT = 0.35  # metres from the axis, beyond which a silhouette's furthest point is a hand
# Metres above the hands at which the trunk is sliced: just under the arms, and just over them.
TRUNK_LEVELS = (-0.16, 0.07)
MOST_AXIS_MISS = 0.25  # metres by which a silhouette's middle may miss the others', if all are of one person
TIP_OUTSIDE = 0.01  # metres by which a fingertip usually lies outside another view's silhouette
TIP_ON_RAY = 0.015  # metres by which it usually misses the ray through that silhouette's furthest point
TIP_DEPTH = 0.016  # metres by which its depth usually differs from that of the detector's hand
TIPS_ASIDE = 0.008  # metres by which the middle of the two tips usually lies to one side of the trunk's
TIPS_AHEAD = 0.025  # and before or behind it, which varies more
MOST_FRONT_ANGLE = np.radians(35)  # by which the front camera may be off the way that the performer faces
_X, _Y, _Z = np.eye(3)


@dataclass(frozen=True)
class Stance:
    """Where a performer in a T-pose stands, with every view in the body's own frame.

    That has X to the body's left, Y back, and Z up from the floor. The arms lie near the plane Y = 0.
    """

    to_world: Similarity
    views: list[UprightView]
    front: UprightView  # which may look at the back
    side: UprightView
    tips: Points  # (2, 3): the left and the right hand's
    height: float

    @property
    def mid_plane(self) -> Plane:
        """The upright plane through the arms, with room for the whole body."""
        return Plane(np.zeros(3), _X, _Z, (-0.7 * self.height, -0.1), (0.7 * self.height, 1.4 * self.height))

    def slice_at(self, height: float) -> tuple[Plane, Mask]:
        """The level plane at that height, and the part of it that is inside the visual hull."""
        plane = Plane(height * _Z, _X, _Y, (-0.4, -0.45), (0.4, 0.45), 0.003)
        return plane, hull(self.views, plane)


def not_a_t_pose(view: UprightView, fault: str) -> InputError:
    """The error for a view whose silhouette is no T-pose. `fault` says why not."""
    return InputError(
        f"{view.name} does not show a T-pose: {fault}; stand upright, arms straight out, facing a camera."
    )


def find_stance(
    names: Sequence[str],
    cameras: Sequence[Camera],
    images: Sequence[Image],
    masks: Sequence[Mask],
    hands: Sequence[Points] = (),
    shoulders: Points | None = None,
) -> Stance:
    """Find the stance from each camera's silhouette, and refuse one that is no T-pose.

    If the detector ran, `hands` are those that it saw clearly from two sides, and `shoulders` the middle of the two.
    """
    centre, up = _axis(names, cameras, masks)
    views = [UprightView.aimed(*each, centre, up) for each in zip(names, cameras, images, masks, strict=True)]
    front = max(views, key=lambda view: length(view.extreme(1, 0) - view.extreme(-1, 0)) * view.camera.focal)
    if (front.extreme(1, 0) + front.extreme(-1, 0) - 2 * unit(centre - front.camera.centre)) @ up < 0:
        up = -up  # hands are nearer the head than the feet
        views = [UprightView.aimed(*each, centre, up) for each in zip(names, cameras, images, masks, strict=True)]
        front = views[names.index(front.name)]
    tips = _tips(views, front, centre, up, hands, shoulders)
    left = unit(np.cross(np.cross(up, tips[0] - tips[1]), up))
    stance = _standing(views, front, tips, np.column_stack([left, np.cross(up, left), up]), tips.mean(axis=0), centre)
    if _faces_backwards(stance):
        stance = _standing(views, front, tips[::-1], stance.to_world.turn * [-1, -1, 1], tips.mean(axis=0), centre)
    ahead = min(stance.views, key=lambda view: unit(view.camera.centre[:2])[1])
    stance = replace(stance, front=ahead) if unit(ahead.camera.centre[:2])[1] < -0.97 else stance
    _check(stance)
    return stance


def _axis(names: Sequence[str], cameras: Sequence[Camera], masks: Sequence[Mask]) -> tuple[Points, Points]:
    """A point of it, and its direction either way: each silhouette's long axis gives a plane that holds it."""
    middles, normals = [], []
    for camera, mask in zip(cameras, masks, strict=True):
        pixels = np.argwhere(mask)[:, ::-1].astype(float)
        cone = camera.rays(pixels[:: len(pixels) // 3000 + 1])
        middles.append(unit(cone.mean(axis=0)))
        normals.append(unit(np.cross(middles[-1], np.linalg.svd(cone - cone.mean(axis=0), full_matrices=False)[2][0])))
    if length(np.cross(np.array(middles)[:, None], middles)).max() < LEAST_VIEW_SINE:
        raise InputError(
            f"{listing(names)} see the performer along one line; add a camera that sees the performer from the side."
        )
    rays = Rays(np.array([camera.centre for camera in cameras]), np.array(middles), np.ones(len(cameras)))
    centre, up = rays.intersect(rays.weights, np.zeros(3)), np.linalg.svd(np.array(normals))[2][-1]
    if rays.distances(centre).max() > MOST_AXIS_MISS:
        raise InputError(
            f"The silhouettes in {listing(names)} are not of one person; check the calibration and the masks."
        )
    return centre, _Z if abs(up[2]) > LEVEL_COSINE else up


def _tips(
    views: list[UprightView],
    front: UprightView,
    centre: Points,
    up: Points,
    hands: Sequence[Points],
    shoulders: Points | None,
) -> Points:
    """Each lies on a ray of the front view. Its depth comes from any view that shows it, else from the trunk."""
    eye, rays = front.camera.centre, np.array([front.extreme(side, 0) for side in (1, -1)])
    forward = unit(np.cross(np.cross(up, centre - eye), up))
    depths = (centre - eye) @ forward + np.linspace(-0.7, 0.7, 281)
    places = eye + rays[:, None] * (depths / (rays @ forward)[:, None])[..., None]  # (2 tips, depths, 3)
    costs, others = np.zeros(places.shape[:2]), [view for view in views if view is not front]
    for view in others:
        costs += np.log1p((view.outside(places).clip(0) / TIP_OUTSIDE) ** 2)
        for ray in (view.extreme(side, 0) for side in (1, -1)):
            if abs(np.cross(ray, up) @ (centre - view.camera.centre)) > ARM_OUT:
                costs -= 6 / (1 + (length(np.cross(places - view.camera.centre, ray)) / TIP_ON_RAY) ** 2)
    for hand in hands:
        tip = length(places[:, len(depths) // 2] - hand).argmin()
        costs[tip] += 4 * np.log1p(((places[tip] - hand) @ forward / TIP_DEPTH) ** 2)
    pairs = np.broadcast_arrays(places[0, :, None], places[1, None])
    middles = (pairs[0] + pairs[1]) / 2
    trunk = _trunk_middle(views, front, centre, up, places[:, len(depths) // 2].mean(axis=0))
    if shoulders is not None:  # a second opinion on its depth, which no bust or belly sways
        trunk = trunk + forward * ((shoulders - trunk) @ forward) / 2
    across = unit(pairs[0] - pairs[1])
    total = costs[0, :, None] + costs[1] + (dot(middles - trunk, across) / TIPS_ASIDE) ** 2
    total += (dot(middles - trunk, np.cross(up, across)) / TIPS_AHEAD) ** 2
    best = np.unravel_index(total.argmin(), total.shape)
    return np.array([pairs[0][best], pairs[1][best]])


def _trunk_middle(
    views: list[UprightView], front: UprightView, centre: Points, up: Points, between_hands: Points
) -> Points:
    """The trunk's middle, from just under the arms and just over them, as a bust or a hand may mislead in either."""
    across, forward, _ = frame_along(
        np.cross(np.cross(up, centre - front.camera.centre), up), np.cross(centre - front.camera.centre, up)
    ).T
    middles = []
    for step in TRUNK_LEVELS:
        plane = Plane(
            centre + up * ((between_hands - centre) @ up + step), across, forward, (-0.3, -0.4), (0.3, 0.4), 0.004
        )
        inside = np.argwhere(hull(views, plane))[:, ::-1]
        middles.append(
            plane.points(plane.places(np.percentile(inside, [2, 98], axis=0).mean(axis=0))) if len(inside) else centre
        )
    return middles[0] + forward * ((middles[1] - middles[0]) @ forward) / 2


def _standing(
    views: list[UprightView], front: UprightView, tips: Points, turn: Floats, above: Points, centre: Points
) -> Stance:
    """The stance in the frame `turn`, with its origin on the floor under `above`."""
    origin = above + turn[:, 2] * ((centre - above) @ turn[:, 2])
    rough = _in_frame(views, front, tips, turn, origin, 0)
    floor = _floor(rough)
    if turn[2, 2] == 1 and abs(origin[2] + floor) < NEAR_FLOOR:  # the calibration's floor is a second opinion
        floor = (floor - origin[2]) / 2
    crown = _level_over(rough.side, rough.side.extreme(0, -1), 0)
    return _in_frame(views, front, tips, turn, origin + floor * turn[:, 2], crown - floor)


def _in_frame(
    views: list[UprightView], front: UprightView, tips: Points, turn: Floats, origin: Points, height: float
) -> Stance:
    to_body = Similarity(turn.T, 1.0, -origin @ turn)
    moved = [view.moved(to_body) for view in views]
    side = max(moved, key=lambda view: abs(unit(view.camera.centre[:2])[0]))
    return Stance(Similarity(turn, 1.0, origin), moved, moved[views.index(front)], side, to_body.points(tips), height)


def _level_over(view: UprightView, ray: Points, x: float) -> float:
    """The height at which a ray of a side view crosses the plane at `x`."""
    eye = view.camera.centre
    return float(eye[2] + ray[2] * (x - eye[0]) / ray[0])


def _floor(stance: Stance) -> float:
    """The floor's height, from where each view's lowest ray meets the footprint: a sole's nearest point is lowest."""
    levels = [_level_over(stance.side, stance.side.extreme(0, 1), 0)]
    for _ in range(2):
        plane, footprint = stance.slice_at(min(levels) + 0.035)
        places, levels = plane.places(np.argwhere(footprint)[:, ::-1]), levels[:1]
        if len(places):
            rays = [(view.camera.centre, view.extreme(0, 1)) for view in stance.views]
            levels = [_entry(eye, ray, places) for eye, ray in rays]
    return float(np.percentile(levels, 25 if len(levels) < 4 else 50))


def _entry(eye: Points, ray: Points, footprint: Floats) -> float:
    along, aside = ((footprint - eye[:2]) @ unit(np.array([ray[:2], [-ray[1], ray[0]]])).T).T
    near = np.abs(aside) < np.abs(aside).min() + 0.01
    return float(eye[2] + ray[2] / length(ray[:2]) * along[near].min())


def _faces_backwards(stance: Stance) -> bool:
    """Feet reach further ahead of the shins than behind."""
    ranges = [np.argwhere(stance.slice_at(share * stance.height)[1])[:, 0] for share in (0.015, 0.09)]
    feet, shins = (each.min() + each.max() if len(each) else 0 for each in ranges)
    return bool(feet > shins)


def _check(stance: Stance) -> None:
    span, heights = length(stance.tips[0] - stance.tips[1]) / stance.height, stance.tips[:, 2] / stance.height
    if not ARM_SPANS[0] < span < ARM_SPANS[1]:
        raise not_a_t_pose(stance.front, f"the hands are {span:.2f} of the height apart")
    if not ((SHOULDER_HEIGHTS[0] < heights) & (heights < SHOULDER_HEIGHTS[1])).all():
        raise not_a_t_pose(stance.front, "the hands are not level with the shoulders")
    if abs(unit(stance.front.camera.centre[:2])[1]) < np.cos(MOST_FRONT_ANGLE):
        raise not_a_t_pose(stance.front, "the performer does not face this camera")
