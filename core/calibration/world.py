"""Where up, the floor, the origin and the front are, and how long a metre is, as the performer shows them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from ..base.arrays import Floats, Mask, Matrices, Points
from ..model.camera import Camera
from ..model.joints import INDEX
from ..model.motion import Motion, to_matrices, to_quaternions
from ..model.skeleton import Skeleton
from .up import SOLES, LinedUp, find_up, lowest


@dataclass(frozen=True)
class Similarity:
    """A change of world: a rotation, an even scale and a shift."""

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
        """The change as a 4x4 matrix."""
        return np.vstack([np.c_[self.scale * self.turn, self.shift], [0, 0, 0, 1]])

    def points(self, points: Points) -> Points:
        """These points in the new world."""
        return self.scale * points @ self.turn.T + self.shift

    def camera(self, camera: Camera) -> Camera:
        """The camera in the new world, where its pose is no longer provisional."""
        rotation = camera.rotation @ self.turn.T
        translation = -rotation @ self.points(camera.centre)
        return replace(camera.scaled(self.scale), rotation=rotation, translation=translation, provisional=False)

    def motion(self, motion: Motion) -> Motion:
        """The motion in the new world, with its skeleton scaled."""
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


def find_world(
    joints: Points, fps: float, cameras: Sequence[Camera], reset: Reset, lined: LinedUp | None = None
) -> Similarity:
    """The change to the world that the performer's `joints` (frames, 71, 3) show, in the parts that `reset` names."""
    up = find_up(joints, fps, cameras, lined)
    turn = Rotation.align_vectors([[0, 0, 1]], [up.direction])[0].as_matrix() if reset.floor else np.eye(3)
    if reset.heading:
        x, y, _ = turn @ (joints[0, INDEX["l_hip"]] - joints[0, INDEX["r_hip"]])
        turn = Rotation.from_euler("z", -np.arctan2(y, x)).as_matrix() @ turn
    # Unless the origin is reset, the performer stays where they are, and the world turns and grows about them.
    hips, floor = joints[0, INDEX["sacroiliac"]], _floor(joints, turn[2], up.planted, up.stands)
    under_hips = np.array([*(turn @ hips)[:2], floor])
    target = np.array([*(np.zeros(2) if reset.origin else hips[:2]), 0 if reset.floor else floor])
    return Similarity(turn, reset.scale, target - reset.scale * under_hips)


def _floor(joints: Points, up: Points, planted: Mask, stands: bool) -> float:
    if not stands:
        return float(np.median(lowest(joints, up)))
    heights = joints[:, SOLES] @ up
    under = np.where(planted, heights, np.inf).min(axis=1)
    return float(np.median(under[planted.any(axis=1)]) if planted.any() else np.percentile(heights.min(axis=1), 20))
