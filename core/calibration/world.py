"""Where up, the floor, the origin and the front are, and how long a metre is, as the performer shows them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from ..arrays import Floats, Matrices, Points, unit
from ..cameras.camera import Camera
from ..skeleton.joints import INDEX, NAMES
from ..skeleton.motion import Motion, to_matrices, to_quaternions
from ..skeleton.skeleton import Skeleton
from ..solve.contacts import detect_contacts

SOLES = [INDEX[f"{side}_{name}"] for side in "lr" for name in ("subtalar", "midtarsal")]
# Shares of the body's mass, lumped at joints.
_MASSES = {"sacroiliac": 0.16, "vl1": 0.14, "vt6": 0.14, "skullbase": 0.08}
_MASSES |= {
    f"{side}_{name}": share
    for side in "lr"
    for name, share in (
        ("hip", 0.06),
        ("knee", 0.07),
        ("ankle", 0.035),
        ("shoulder", 0.04),
        ("elbow", 0.02),
        ("wrist", 0.015),
    )
}
MASS = np.array([_MASSES.get(name, 0) for name in NAMES]) / sum(_MASSES.values())
TRUNK_FORWARD = 0.04  # metres from the spine's joints to the middle of the trunk, weighted by its share of the mass
# How far each sign of the vertical is usually wrong.
FOOT_HEIGHT, BALANCE, CAMERA_ROLL = 0.025, np.radians(3), np.radians(2)
FOOTPRINT = 0.12  # metres; the frames in one count as one measurement


@dataclass(frozen=True)
class Similarity:
    turn: Matrices
    scale: float
    shift: Points

    @classmethod
    def between(cls, before: Camera, after: Camera) -> "Similarity":
        """The rigid move of a world in which a camera was `before`, and is `after`."""
        turn = after.rotation.T @ before.rotation
        return cls(turn, 1.0, after.centre - turn @ before.centre)

    @property
    def matrix(self) -> Floats:
        return np.vstack([np.c_[self.scale * self.turn, self.shift], [0, 0, 0, 1]])

    def points(self, points: Points) -> Points:
        return self.scale * points @ self.turn.T + self.shift

    def camera(self, camera: Camera) -> Camera:
        rotation = camera.rotation @ self.turn.T
        return replace(camera, rotation=rotation, translation=-rotation @ self.points(camera.centre), provisional=False)

    def motion(self, motion: Motion) -> Motion:
        skeleton = Skeleton({part: self.scale * size for part, size in motion.skeleton.proportions.items()})
        quaternions, rest = motion.quaternions.copy(), skeleton.frames[0]
        quaternions[:, 0] = to_quaternions(rest.T @ self.turn @ rest @ to_matrices(quaternions[:, 0]))
        return replace(motion, skeleton=skeleton, root=self.points(motion.root), quaternions=quaternions)


@dataclass(frozen=True)
class Reset:
    """Which parts of the world to take from the performer. The rest stay as they are."""

    floor: bool = True  # with the up axis
    origin: bool = True  # under the hips in the first frame
    heading: bool = True  # facing -Y, Blender's front, in the first frame
    scale: float = 1.0


def find_world(joints: Points, fps: float, cameras: Sequence[Camera], reset: Reset) -> Similarity:
    """`joints` is (frames, 71, 3)."""
    soles = joints[:, SOLES]
    planted = detect_contacts(soles, joints[:, 0], np.ones(len(joints), bool), fps)
    turn = (
        Rotation.align_vectors([[0, 0, 1]], [_up(joints, planted, cameras)])[0].as_matrix()
        if reset.floor
        else np.eye(3)
    )
    if reset.heading:
        x, y, _ = turn @ (joints[0, INDEX["l_hip"]] - joints[0, INDEX["r_hip"]])
        turn = Rotation.from_euler("z", -np.arctan2(y, x)).as_matrix() @ turn
    # Unless the origin is reset, the performer stays where they are, and the world turns and grows about them.
    hips, floor = joints[0, INDEX["sacroiliac"]], _floor(soles @ turn[2], planted)
    under_hips = np.array([*(turn @ hips)[:2], floor])
    target = np.array([*(np.zeros(2) if reset.origin else hips[:2]), 0 if reset.floor else floor])
    return Similarity(turn, reset.scale, target - reset.scale * under_hips)


def _floor(heights: Floats, planted: Floats) -> float:
    lowest = np.where(planted, heights, np.inf).min(axis=1)
    return float(np.median(lowest[planted.any(axis=1)]) if planted.any() else np.percentile(heights.min(axis=1), 20))


def footprints(soles: Points, planted: Floats, up: Points) -> Points:
    """The lower point of each planted foot, once for each place where it stood."""
    heights = (soles @ up).reshape(-1, 2, 2)
    points = soles[planted & (heights == heights.min(axis=2, keepdims=True)).reshape(-1, 4)]
    if not len(points):
        return points
    cells = np.unique(np.floor(points / FOOTPRINT), axis=0, return_inverse=True)[1].ravel()
    return np.array([np.median(points[cells == cell], axis=0) for cell in range(cells.max() + 1)])


def balance_of(joints: Points, planted: Floats) -> Points:
    """The mean direction from the feet that carry the body to its centre of mass."""
    soles = joints[:, SOLES]
    support = planted if planted.any() else np.ones_like(planted)
    standing = support.any(axis=1)
    feet = (soles * support[..., None]).sum(axis=1)[standing] / support.sum(axis=1)[standing, None]
    trunk = joints[:, INDEX["vt6"]] - joints[:, INDEX["sacroiliac"]]
    forward = unit(np.cross(joints[:, INDEX["l_hip"]] - joints[:, INDEX["r_hip"]], trunk))
    return unit(((MASS @ joints + TRUNK_FORWARD * 0.5 * forward)[standing] - feet).mean(axis=0))


def _up(joints: Points, planted: Floats, cameras: Sequence[Camera]) -> Points:
    """Three signs, weighed together: footprints lie in a plane, the body's mass is on average over the feet that
    carry it, and cameras are set up level. Each is weak somewhere: on the spot, in a leap, on a tilted tripod."""
    soles, balance = joints[:, SOLES], balance_of(joints, planted)
    across = np.linalg.svd(balance[None])[2][1:]
    prints = footprints(soles, planted, balance)
    prints = prints - prints.mean(axis=0) if len(prints) else prints
    rights = np.array([camera.rotation[0] for camera in cameras]).reshape(-1, 3)

    def residuals(unknowns: Floats) -> Floats:
        up = unit(balance + unknowns[:2] @ across)
        return np.r_[(prints @ up - unknowns[2]) / FOOT_HEIGHT, unknowns[:2] / BALANCE, rights @ up / CAMERA_ROLL]

    return unit(
        balance + least_squares(residuals, np.zeros(3), loss="cauchy", f_scale=1.5, x_scale=0.01).x[:2] @ across
    )
