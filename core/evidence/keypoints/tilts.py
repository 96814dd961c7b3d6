"""How far each part of the body tilts out of the picture: the sine, positive away from the camera."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, Points, dot, length, unit
from ...model.keypoint_sets import BODY, INDEX
from ...model.skeleton import Skeleton
from ...solve.anatomy import rest_keypoints
from ...solve.dofs import BONE
from ...solve.kinematics import Pose, Sites
from ...solve.residuals import PointResiduals, cauchy
from ...solve.sampling import stride_of

FAR = 1e4  # metres; a point this far along a direction moves only with its bone's turning


@dataclass(frozen=True)
class Link:
    """A part of the body, from the middle of some keypoints to the middle of others."""

    start: tuple[str, ...]
    end: tuple[str, ...]
    bone: str  # that it turns with
    part: str  # of the proportions that it measures, if any
    noise: float  # of the network's tilt


def _limb(side: str, top: str, hinge: str, end: str, *parts: str) -> list[Link]:
    pairs = zip((top, hinge), (hinge, end), parts, strict=True)
    return [Link((f"{side}_{a}",), (f"{side}_{b}",), f"{side}_{a}", part, 0.3) for a, b, part in pairs]


_HIPS, _SHOULDERS, _EARS = ((f"r_{name}", f"l_{name}") for name in ("hip", "shoulder", "ear"))
# The first eight are the upper and lower bones of the left and right arm, and then leg.
LINKS = (
    *(link for side in "lr" for link in _limb(side, "shoulder", "elbow", "wrist", "upperarm", "forearm")),
    *(link for side in "lr" for link in _limb(side, "hip", "knee", "ankle", "thigh", "calf")),
    Link(_HIPS, _SHOULDERS, "vl1", "torso", 0.3),
    Link(_HIPS[:1], _HIPS[1:], "sacroiliac", "hips", 0.3),
    Link(_SHOULDERS[:1], _SHOULDERS[1:], "vt6", "shoulders", 0.3),
    Link(_SHOULDERS, _EARS, "vc4", "neck", 0.5),
    Link(_EARS[:1], _EARS[1:], "skullbase", "", 0.2),
    Link(_EARS, ("nose",), "skullbase", "", 0.3),
    *(Link((f"{side}_heel",), (f"{side}_toe",), f"{side}_ankle", "", 0.3) for side in "lr"),
    *(Link((f"{side}_wrist",), (f"{side}_index", f"{side}_pinky"), f"{side}_wrist", "", 0.5) for side in "lr"),
)
LIMB_LINKS = 8  # how many of LINKS are the limbs' bones
TORSO, PELVIS, CHEST = 8, 9, 10  # the places in LINKS of the trunk's length, and of the widths of hips and shoulders
THIGHS, BELOW_KNEES = (
    [at for at, link in enumerate(LINKS) if link.bone[2:] in bones] for bones in (["hip"], ["knee", "ankle"])
)
TILT_NOISE = np.array([link.noise for link in LINKS])
_STARTS, _ENDS = np.zeros((2, len(LINKS), len(BODY)))
for _at, _link in enumerate(LINKS):
    for _shares, _names in ((_STARTS, _link.start), (_ENDS, _link.end)):
        _shares[_at, [INDEX[name] for name in _names]] = 1 / len(_names)


def links_of(points: Floats) -> Floats:
    """Each link as a vector from its start to its end."""
    return (_ENDS - _STARTS) @ points[..., : len(BODY), :]


def middles_of(points: Floats) -> Floats:
    """The point halfway along each link."""
    return (_ENDS + _STARTS) @ points[..., : len(BODY), :] / 2


def lengths_of(skeleton: Skeleton) -> Floats:
    """Each link's length on a skeleton at rest."""
    return length(links_of(rest_keypoints(skeleton)))


def tilts_of(points: Points, eye: Points) -> Floats:
    """Each link's tilt out of the picture, as seen from `eye`."""
    return dot(unit(links_of(points)), unit(middles_of(points) - eye))


class TiltTerm:
    """The term that holds each link at a tilt. It cannot argue with the picture, of which it says nothing."""

    def __init__(self, skeleton: Skeleton, sights: Points, tilts: Floats, sigma: Floats) -> None:
        """`sights` is (frames, links, 3). `sigma` is infinite where nothing is known."""
        bones = np.array([BONE[link.bone] for link in LINKS])
        self._sites = Sites.at_rest(skeleton, bones, FAR * unit(links_of(rest_keypoints(skeleton))))
        sigma = np.broadcast_to(sigma, tilts.shape)
        self._jacobians, self._targets = sights / sigma[..., None] / FAR, tilts / sigma
        self._weight = stride_of(np.isfinite(sigma).any(axis=1))

    def residuals(self, pose: Pose, frames: slice) -> PointResiduals:
        """How far each link's tilt is from its target."""
        points, jacobians = pose.locate(self._sites), self._jacobians[frames]
        values = dot(points - pose.heads[:, self._sites.bones], jacobians) - self._targets[frames]
        return PointResiduals(
            values[..., None, None], self._sites.bones, [points], [jacobians[:, :, None, None]], self._weight, cauchy
        )
