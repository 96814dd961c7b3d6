"""The head's pose in one picture, from the landmarks of the face mesh that expressions hardly move."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, Matrices, Points, dot, frame_along, length, unit
from ...base.rotations import arc, best_turn
from ...model.camera import Camera
from ...model.skeleton import FROM_HANIM
from ..detectors.face_mesh import CLEAR_PRESENCE

# Landmarks by their numbers, and where they are on MediaPipe's canonical face, in millimetres along H-Anim's axes.
_MIDLINE = {168: (0, 32.7, 52.4), 6: (0, 24.7, 57.9), 4: (0, -4.6, 75.9), 2: (0, -20.9, 60.6)}  # down the nose
_PAIRS = {  # the left one, the right one, and where the left one is
    (263, 33): (44.5, 26.6, 31.7),  # an eye's outer corner
    (362, 133): (18.6, 25.9, 37.6),  # its inner corner
    (372, 143): (64.1, 22.4, 15.6),  # the temple
    (346, 117): (52.6, 9.5, 29.7),  # the cheekbone
    (358, 129): (17.9, -9.8, 48.5),  # the wing of the nose
}
RIGID_LANDMARKS = [*_MIDLINE, *(left for left, _ in _PAIRS), *(right for _, right in _PAIRS)]
_CANONICAL = np.array([*_MIDLINE.values(), *_PAIRS.values(), *((-x, y, z) for x, y, z in _PAIRS.values())])
RIGID_FACE = (_CANONICAL - _CANONICAL.mean(axis=0)) @ FROM_HANIM.T / 1000  # at rest, about their own middle
FACE_HEIGHT = 0.177  # metres from that face's chin to the top of its forehead

# The network draws a face as if it were seen more squarely than it is. These are the shares that it shows of the
# camera's azimuth and elevation about the face, on three rendered avatars and on a man in four calibrated views.
AZIMUTH_SHOWN = 0.9
ELEVATION_SHOWN = 0.88  # from straight ahead; it falls with the cosine of the azimuth
ELEVATION_ADDED = np.radians(2)  # it also draws a face as if from a little above: 1 degree for him, and 3 for them
SHOWN_SIGMA = 0.15  # share by which what it shows of an elevation differs from face to face
WIDEST_SHOWN = np.radians(55)  # the azimuth that it shows for any profile, and so the most that means anything
# How good the mesh is at some azimuths, on those avatars: its deviations in azimuth, in elevation and about the line of
# sight, and the presence of a face that nothing covers.
AZIMUTHS = np.radians([0, 35, 55, 65, 80])
TURN_SIGMAS = np.radians(np.array([[2, 3, 5, 8, 25], [4, 4, 5, 7, 16], [1.5, 1.5, 2, 2.5, 4]]))
USUAL_PRESENCES = (CLEAR_PRESENCE, CLEAR_PRESENCE, 7.0, 4.0, 2.0)
LEAST_PRESENCE = 0.3  # share of the usual one, under which a face does not count at all


@dataclass(frozen=True)
class FacePose:
    """A face as one camera sees it, in that camera's frame."""

    turn: Matrices  # the head's rotation from rest
    middle: Points  # of the rigid landmarks, if the face is of the canonical size

    @classmethod
    def of(cls, points: Floats, camera: Camera) -> "FacePose":
        """The pose that a mesh's (468, 3) points show."""
        pixels, depths = points[RIGID_LANDMARKS, :2], points[RIGID_LANDMARKS, 2]
        rays = unit(np.column_stack([camera.normalise(pixels), np.ones(len(pixels))]))
        sight = unit(rays.mean(axis=0))
        across = rays / dot(rays, sight)[:, None] - sight
        # The network takes its crop to lie on the optical axis, so its depths are along the line of sight.
        per_pixel = length(across).sum() / length(pixels - pixels.mean(axis=0)).sum()
        shape = across + per_pixel * (depths - depths.mean())[:, None] * sight
        shown = best_turn(RIGID_FACE, shape)
        distance = dot(RIGID_FACE, RIGID_FACE).sum() / dot(RIGID_FACE @ shown.T, shape).sum()
        return cls(shown @ arc(_unshrunk(-sight @ shown), -sight @ shown), distance * sight)

    @property
    def eye(self) -> Points:
        """The camera's direction from the face, along the head's axes at rest."""
        return -unit(self.middle) @ self.turn

    @property
    def azimuth(self) -> float:
        """How far to either side of the face the camera is."""
        return abs(_bearing(self.eye)[0])

    def whitening(self, azimuth: float) -> Matrices:
        """What takes an error of `turn`, as a rotation vector along the head's axes at rest, to deviations."""
        up, along, across = frame_along(self.eye, np.array([0, 0, 1.0])).T
        sigmas = np.array([np.interp(azimuth, AZIMUTHS, each) for each in TURN_SIGMAS])
        sigmas[1] = np.hypot(sigmas[1], SHOWN_SIGMA * _bearing(self.eye)[1])
        return np.array([up, across, along]) / sigmas[:, None]


def trust_in(presence: float, azimuth: float) -> float:
    """From 0 to 1. A presence that is low for the azimuth means a hand, a mask or hair before the face."""
    return float(np.interp(presence / np.interp(azimuth, AZIMUTHS, USUAL_PRESENCES), (LEAST_PRESENCE, 1), (0, 1)))


def _bearing(direction: Points) -> tuple[float, float]:
    """The azimuth and the elevation of a unit vector about the face at rest."""
    x, y, z = direction
    return np.arctan2(x, -y), np.arctan2(z, np.hypot(x, y))


def _unshrunk(direction: Points) -> Points:
    """The camera's true direction from the face, given the one that the mesh shows."""
    azimuth, elevation = _bearing(direction)
    elevation = (elevation - ELEVATION_ADDED) / (ELEVATION_SHOWN * np.cos(min(abs(azimuth), WIDEST_SHOWN)))
    azimuth /= AZIMUTH_SHOWN
    return np.array([np.sin(azimuth) * np.cos(elevation), -np.cos(azimuth) * np.cos(elevation), np.sin(elevation)])
