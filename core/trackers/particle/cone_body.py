"""The body that particles pose: round-ended cones on the solver's skeleton, and the joints that wear markers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...base.arrays import Floats, Indices, Points
from ...model.joints import INDEX, JOINTS, STATURE, Vector
from ...model.skeleton import USUAL_BUILD, Skeleton
from ...solve.dofs import BONE
from ...solve.kinematics import Pose, Sites, State

TRUNK, UPPER_PART, LOWER_PART = range(3)
LIMBS = ("left arm", "right arm", "left leg", "right leg")


@dataclass(frozen=True)
class Cone:
    """One part of the body, in metres: a cone with round ends on the bone of `joint`."""

    joint: str
    start: Vector  # on the standard figure's left side
    end: Vector
    radii: tuple[float, float]
    rank: int = TRUNK
    limb: int = -1  # the left one of its pair in LIMBS


_MIDDLE = (
    Cone("vc4", (0, 1.49, -0.03), (0, 1.60, 0.0), (0.062, 0.058)),
    Cone("skullbase", (0, 1.615, 0.04), (0, 1.685, 0.02), (0.075, 0.092)),
)
_LEFT = (
    Cone("sacroiliac", (0.055, 0.92, -0.012), (0.045, 1.09, 0.0), (0.122, 0.108)),
    Cone("vt10", (0.045, 1.18, 0.0), (0.06, 1.375, -0.025), (0.112, 0.116)),
    Cone("shoulder", (0.203, 1.425, -0.040), (0.201, 1.136, -0.068), (0.064, 0.049), UPPER_PART, 0),
    Cone("elbow", (0.201, 1.136, -0.068), (0.198, 0.866, -0.058), (0.049, 0.031), LOWER_PART, 0),
    Cone("wrist", (0.198, 0.84, -0.056), (0.198, 0.73, -0.05), (0.033, 0.028), LOWER_PART, 0),
    Cone("hip", (0.096, 0.86, 0.003), (0.104, 0.487, 0.028), (0.103, 0.074), UPPER_PART, 2),
    Cone("knee", (0.104, 0.47, 0.012), (0.110, 0.10, -0.082), (0.071, 0.058), LOWER_PART, 2),
    Cone("ankle", (0.110, 0.015, -0.075), (0.109, -0.005, 0.075), (0.048, 0.038), LOWER_PART, 2),
)
_SIDED = [(f"{side}_", sign, cone) for side, sign in (("l", 1), ("r", -1)) for cone in _LEFT]
_CONES = [("", 1, cone) for cone in _MIDDLE] + _SIDED
_CONE_JOINTS = [cone.joint if cone.joint in INDEX else side + cone.joint for side, _, cone in _CONES]
KIND = np.array([(*_MIDDLE, *_LEFT).index(cone) for _, _, cone in _CONES])  # twins are equally thick
RANK = np.array([cone.rank for _, _, cone in _CONES])
LIMB = np.array([cone.limb + (sign < 0 <= cone.limb) for _, sign, cone in _CONES])
USUAL_RADII = np.array([cone.radii for cone in (*_MIDDLE, *_LEFT)])

# A figure's points are four stations along each cone, and then the marks.
ALONG = np.linspace(0, 1, 4)
STATIONS = len(_CONES) * len(ALONG)
# For each mark, the cone whose angles last move it.
_MOVED_BY = {"shoulder": "vt10", "elbow": "shoulder", "wrist": "elbow", "hip": "sacroiliac", "knee": "hip"}
_MOVED_BY |= {"ankle": "knee", "toe": "ankle"}
MARKS = ("head", *(f"{side}_{name}" for side in "lr" for name in _MOVED_BY))
MARK_CONE = np.array(
    [1] + [[(side, cone.joint) for side, _, cone in _CONES].index((m[:2], _MOVED_BY[m[2:]])) for m in MARKS[1:]]
)
POINT_CONE = np.r_[np.arange(len(_CONES)).repeat(len(ALONG)), MARK_CONE]
_CROWN, _TOE = (0, STATURE + 0.02, 0.02), (0.109, 0.03, 0.05)


@dataclass(frozen=True, eq=False)
class ConeBody:
    """One performer's cones: a skeleton, and how thick each kind of cone is."""

    skeleton: Skeleton
    girths: Floats  # (kinds, 2): the radii at both ends

    @classmethod
    def usual(cls, stature: float) -> "ConeBody":
        """A body of the usual proportions and girths, at that stature in metres."""
        size = stature / Skeleton(USUAL_BUILD).stature
        return cls(Skeleton({part: size * each for part, each in USUAL_BUILD.items()}), size * USUAL_RADII)

    @cached_property
    def sites(self) -> Sites:
        """The body's points on their bones: the stations of every cone, and then the marks."""
        rest = self.skeleton.rest_point
        ends = np.array(
            [
                [rest(joint, (sign * x, y, z)) for x, y, z in (cone.start, cone.end)]
                for joint, (_, sign, cone) in zip(_CONE_JOINTS, _CONES, strict=True)
            ]
        )
        stations = ends[:, :1] + ALONG[:, None] * (ends[:, 1:] - ends[:, :1])
        joints, places = zip(*map(_mark, MARKS), strict=True)
        marks = [rest(joint, place) for joint, place in zip(joints, places, strict=True)]
        bones = np.array([BONE[joint] for joint in (*np.repeat(_CONE_JOINTS, len(ALONG)), *joints)])
        return Sites.at_rest(self.skeleton, bones, np.vstack([*stations, *marks]))

    @cached_property
    def radii(self) -> Floats:
        """The body's radius at each point. A mark has none."""
        along = self.girths[KIND, :1] + ALONG * np.diff(self.girths[KIND])
        return np.r_[along.ravel(), np.zeros(len(MARKS))].astype(np.float32)

    @cached_property
    def spans(self) -> Floats:
        """How many metres of body each station stands for."""
        offsets = self.sites.offsets[:STATIONS].reshape(-1, len(ALONG), 3)
        lengths = np.linalg.norm(offsets[:, -1] - offsets[:, 0], axis=1) + self.girths[KIND].mean(axis=1)
        return (lengths / len(ALONG)).repeat(len(ALONG)).astype(np.float32)

    def points(self, state: State) -> Points:
        """Where the body's points are for each row of a state: (particles, points, 3)."""
        return Pose(self.skeleton, state).locate(self.sites).astype(np.float32)


def _mark(name: str) -> tuple[str, Vector]:
    if name == "head":
        return "skullbase", _CROWN
    if name.endswith("toe"):
        return name[:2] + "ankle", (_TOE[0] * (1 if name[0] == "l" else -1), *_TOE[1:])
    return name, JOINTS[INDEX[name]].centre


def cone_of(bones: Indices) -> Indices:
    """The cone on each of these bones of the solver, which must all carry one."""
    return (bones[:, None] == [BONE[joint] for joint in _CONE_JOINTS]).argmax(axis=1)


def by_cone(values: Floats) -> Floats:
    """Sums (..., stations) over each cone."""
    return values.reshape(*values.shape[:-1], -1, len(ALONG)).sum(axis=-1)
