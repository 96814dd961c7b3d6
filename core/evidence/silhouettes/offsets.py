"""How far the detector's idea of each joint is from the performer's own, and how thick each limb is.

Both are constant over a take, and the outline is linear in them, so one robust least squares fit finds them. The
outline shows only what lies across a limb. A joint's place along it follows as the limb swings and bends.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Floats, Indices, Mask, Matrices, Points, dot, pieces, transform, transposed, unit
from ...model.camera import Camera, cameras_at, centres_at, poses_at
from ...model.joints import INDEX, STATURE
from ...model.keypoint_sets import LIMB_JOINTS, LIMB_NAMES
from ...model.keypoints import Keypoints
from ...model.skeleton import Skeleton
from ...solve.capsules import Capsules
from ...solve.dofs import BONE
from ...solve.fit import Fit
from ...solve.kinematics import Pose, Sites, paths
from .edges import ALONG, CAPSULE, STATIONS, Edges, flesh_sites

EDGE_SIGMA = 0.006  # metres: an edge's deviation in one view
FLESH_SIGMA = 0.005  # metres by which a limb's flesh may be off the usual place on its bone
RADIUS_SIGMA = 0.02  # metres by which a limb's radius may differ from the usual
FLATNESS_SIGMA = 0.008  # metres by which its section may differ from a circle
OFFSET_SIGMA = 0.012  # metres by which the detector's joint may be off the true one
ASYMMETRY_SIGMA = 0.008  # metres by which that offset may differ from its twin's on the other side
MOST_WEIGHT = 60.0  # frames' worth; neighbouring frames share their errors, so a long take says little more
# The detector's offset is steadiest in the frame of the bone above a joint.
_CARRIERS = {
    "shoulder": "vt6",
    "elbow": "shoulder",
    "wrist": "elbow",
    "hip": "sacroiliac",
    "knee": "hip",
    "ankle": "knee",
}
CARRIERS = [
    _CARRIERS[name[2:]] if _CARRIERS[name[2:]] in INDEX else name[:2] + _CARRIERS[name[2:]] for name in LIMB_NAMES
]
_STARTS, _ENDS = (np.array([LIMB_NAMES.index(station[at]) for station in STATIONS]) for at in (0, 1))
_JOINTS, _PER_STATION = 3 * len(LIMB_NAMES), 5  # a station has its radius, two of flatness, and two of its centre
EDGE_TOLERANCES = (0.04, 0.02, 0.012, 0.008, 0.008)  # metres that halve an edge's weight, tightening by rounds


@dataclass(frozen=True)
class Build:
    """A performer's limbs as the outline shows them: where the joints really are, and the limbs' sections."""

    shifts: Points  # (12, 3): from each limb joint of the fitted pose to the true one, along the axes at rest
    sections: Floats  # (stations, 5): radius; its terms in twice the angle round the bone; the centre's X and Z
    misfit: float  # metres: the median distance of an edge from the fitted outline


def carrier_turns(skeleton: Skeleton, pose: Pose) -> Matrices:
    """The rotation from rest of the bone that carries each limb joint's offset: (frames, 12, 3, 3)."""
    return pose.frames[:, [BONE[name] for name in CARRIERS]] @ transposed(skeleton.frames[[INDEX[n] for n in CARRIERS]])


def without_offsets(
    keypoints: Keypoints, shifts: Points, fit: Fit, cameras: Sequence[Camera], exact: Mask
) -> Keypoints:
    """The detections, moved onto the performer's own joints. Those that are `exact`, as pins are, stay."""
    skeleton, state = fit.skeleton, fit.state
    poses = (Pose(skeleton, state[piece]) for piece in pieces(len(state)))
    moves = np.concatenate([transform(carrier_turns(skeleton, pose), shifts) for pose in poses])
    joints = paths(skeleton, state, Sites(np.array([BONE[name] for name in LIMB_NAMES]), np.zeros((len(shifts), 3))))
    pixels, points = keypoints.pixels.copy(), keypoints.points.copy()
    for view, camera in enumerate(cameras_at(cameras, np.arange(len(state))[:, None] / fit.fps)):
        pixels[:, view, LIMB_JOINTS] += (camera.project(joints + moves) - camera.project(joints)) * ~exact[..., [view]]
    points[:, LIMB_JOINTS] += moves
    return replace(keypoints, pixels=pixels, points=points)


def outward_normals(edges: Edges, cameras: Sequence[Camera], times: Floats) -> tuple[Points, Points]:
    """The plane through its camera in which each edge touches the limb: its normal, and the camera's centre."""
    normals, places = edges.normals[..., None, :] * [[1], [-1]], np.nan_to_num(edges.places)
    local = unit(np.concatenate([normals, -dot(normals, places)[..., None]], axis=-1))
    normals = np.einsum("fcsea,fcab->fcseb", local, poses_at(cameras, times)[0])
    return normals, centres_at(cameras, times)[:, :, None, None]


def section_terms(normals: Points, frames: Matrices) -> Floats:
    """What a unit of each of a section's five numbers adds to its reach along `normals`: (..., 5)."""
    x, z = (dot(normals, frames[:, None, :, None, :, axis]) for axis in (0, 2))
    return np.stack([np.ones_like(x), x * x - z * z, 2 * x * z, x, z], axis=-1)


def fit_build(fit: Fit, frames: Indices, edges: Edges, used: Mask, cameras: Sequence[Camera]) -> Build:
    """The offsets and the limbs' sections that best explain the `used` edges of some frames."""
    skeleton, pose, used = fit.skeleton, Pose(fit.skeleton, fit.state[frames]), used[frames]
    sites, turns = flesh_sites(skeleton), carrier_turns(skeleton, pose)
    normals, centres = outward_normals(edges[frames], cameras, frames / fit.fps)
    reach = dot(normals, centres - pose.locate(sites)[:, None, :, None])[used]
    frame, _, station, _ = np.nonzero(used)
    design, rows = np.zeros((len(reach), _JOINTS + _PER_STATION * len(STATIONS))), np.arange(len(reach))[:, None]
    for joints, share in ((_STARTS[station], 1 - ALONG[station]), (_ENDS[station], ALONG[station])):
        design[rows, 3 * joints[:, None] + range(3)] = share[:, None] * transform(
            transposed(turns[frame, joints]), normals[used]
        )
    terms = section_terms(normals, pose.frames[:, sites.bones])[used]
    design[rows, _JOINTS + _PER_STATION * station[:, None] + range(_PER_STATION)] = terms
    values, stiffness = _prior(skeleton)
    usual, scale = values.copy(), min(MOST_WEIGHT / len(turns), 1) / 10
    for tolerance in EDGE_TOLERANCES:
        weights = scale / EDGE_SIGMA**2 / (1 + ((reach - design @ values) / tolerance) ** 2)
        normal = (design * weights[:, None]).T @ design
        values = usual + np.linalg.solve(normal + stiffness, design.T @ (weights * (reach - design @ usual)))
    misfit = float(np.median(np.abs(reach - design @ values)))
    return Build(values[:_JOINTS].reshape(-1, 3), values[_JOINTS:].reshape(-1, _PER_STATION), misfit)


def _prior(skeleton: Skeleton) -> tuple[Floats, Floats]:
    """The usual values, and the inverse of their covariance."""
    sections = np.zeros((len(STATIONS), _PER_STATION))
    sections[:, 0] = Capsules(skeleton).radii[CAPSULE]
    sigmas = np.r_[
        np.full(_JOINTS, OFFSET_SIGMA),
        np.tile([RADIUS_SIGMA, FLATNESS_SIGMA, FLATNESS_SIGMA, FLESH_SIGMA, FLESH_SIGMA], len(STATIONS)),
    ]
    stiffness = np.diag((sigmas * skeleton.stature / STATURE) ** -2.0)
    mirror = np.kron(np.eye(len(LIMB_NAMES) // 2), np.hstack([np.eye(3), np.diag([1.0, -1, -1])]))
    stiffness[:_JOINTS, :_JOINTS] += mirror.T @ mirror / ASYMMETRY_SIGMA**2
    return np.r_[np.zeros(_JOINTS), sections.ravel()], stiffness
