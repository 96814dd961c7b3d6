"""A plain mannequin for any skeleton: tubes lofted through elliptical rings, each ring skinned to its bone."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from ..base.arrays import Floats, Indices, Points, frame_along, unit
from .joints import DIGITS, INDEX, JOINTS, PARENTS, STATURE, Vector
from .skeleton import Skeleton

RING_VERTICES = 12  # round each ring; enough to look round, and few enough to play back lightly


@dataclass(frozen=True)
class Ring:
    """An elliptical section through a tube of the mannequin, in metres."""

    joint: str
    centre: Vector  # on the standard figure
    width: float  # half of it, from side to side
    depth: float
    parent_share: float = 0.0  # of the ring's skin weight


_TRUNK = (
    Ring("sacroiliac", (0, 0.825, -0.010), 0.070, 0.055),
    Ring("sacroiliac", (0, 0.870, -0.012), 0.150, 0.100),
    Ring("sacroiliac", (0, 0.950, -0.012), 0.160, 0.110),
    Ring("vl5", (0, 1.055, -0.010), 0.135, 0.095, 0.5),
    Ring("vl3", (0, 1.130, -0.010), 0.128, 0.092, 0.5),
    Ring("vl1", (0, 1.195, -0.010), 0.136, 0.098, 0.5),
    Ring("vt10", (0, 1.285, -0.010), 0.150, 0.110, 0.5),
    Ring("vt6", (0, 1.385, -0.018), 0.160, 0.105, 0.4),
    Ring("vt6", (0, 1.460, -0.030), 0.150, 0.072),
    Ring("vt1", (0, 1.505, -0.020), 0.056, 0.056, 0.5),
    Ring("vc4", (0, 1.570, 0.000), 0.048, 0.050, 0.3),
    Ring("skullbase", (0, 1.620, 0.012), 0.045, 0.048),
)
HEAD = tuple(
    Ring("skullbase", (0, y, z), width, depth)
    for y, z, width, depth in (
        (1.540, 0.060, 0.028, 0.030),
        (1.570, 0.045, 0.056, 0.064),
        (1.620, 0.028, 0.072, 0.088),
        (1.675, 0.020, 0.077, 0.096),
        (1.720, 0.018, 0.060, 0.076),
        (1.746, 0.018, 0.026, 0.034),
    )
)
_NOSE = (Ring("skullbase", (0, 1.628, 0.100), 0.016, 0.028), Ring("skullbase", (0, 1.618, 0.132), 0.007, 0.009))
_LEFT_TUBES = (
    (
        Ring("l_hip", (0.088, 0.950, -0.004), 0.060, 0.070, 0.7),
        Ring("l_hip", (0.094, 0.860, 0.002), 0.082, 0.090, 0.1),
        Ring("l_hip", (0.100, 0.700, 0.015), 0.074, 0.080),
        Ring("l_hip", (0.103, 0.545, 0.026), 0.054, 0.057),
        Ring("l_knee", (0.104, 0.487, 0.029), 0.051, 0.054, 0.5),
        Ring("l_knee", (0.105, 0.430, 0.014), 0.049, 0.052),
        Ring("l_knee", (0.106, 0.340, -0.014), 0.053, 0.058),
        Ring("l_knee", (0.109, 0.130, -0.058), 0.030, 0.033),
        Ring("l_ankle", (0.110, 0.055, -0.074), 0.030, 0.035, 0.5),
    ),
    (
        Ring("l_ankle", (0.110, 0.028, -0.118), 0.022, 0.022),
        Ring("l_ankle", (0.110, 0.040, -0.085), 0.033, 0.040),
        Ring("l_subtalar", (0.109, 0.038, -0.030), 0.037, 0.038, 0.5),
        Ring("l_midtarsal", (0.109, 0.023, 0.037), 0.044, 0.023, 0.5),
        Ring("l_metatarsal", (0.109, 0.016, 0.076), 0.043, 0.016, 0.5),
        Ring("l_metatarsal", (0.107, 0.010, 0.116), 0.028, 0.010),
    ),
    (
        Ring("l_shoulder", (0.195, 1.478, -0.036), 0.028, 0.030, 0.3),
        Ring("l_shoulder", (0.200, 1.438, -0.039), 0.052, 0.054),
        Ring("l_shoulder", (0.202, 1.300, -0.052), 0.043, 0.047),
        Ring("l_shoulder", (0.202, 1.175, -0.064), 0.035, 0.037),
        Ring("l_elbow", (0.201, 1.136, -0.068), 0.035, 0.036, 0.5),
        Ring("l_elbow", (0.201, 1.070, -0.066), 0.038, 0.039, 0.2),
        Ring("l_elbow", (0.199, 0.900, -0.060), 0.021, 0.027),
        Ring("l_wrist", (0.198, 0.866, -0.058), 0.018, 0.027, 0.5),
        Ring("l_wrist", (0.197, 0.825, -0.062), 0.018, 0.046),
        Ring("l_wrist", (0.197, 0.778, -0.065), 0.013, 0.050),
    ),
    (
        Ring("l_sternoclavicular", (0.082, 1.440, -0.034), 0.055, 0.055, 0.6),
        Ring("l_acromioclavicular", (0.200, 1.438, -0.039), 0.044, 0.044),
    ),
)
_DIGIT_RADII = (0.011, 0.010, 0.009, 0.007)  # metres, at a finger's three joints and at its tip
_PHALANX_RINGS = (0.3, 0.7)  # shares of the way along a phalanx; they keep it thick while its joints bend


@dataclass
class Mannequin:
    """A mesh at rest with its skin weights, as plain lists for Blender to build."""

    vertices: list[Points] = field(default_factory=list)
    faces: list[list[int]] = field(default_factory=list)
    weights: list[tuple[str, float, list[int]]] = field(default_factory=list)  # joint, weight, vertices


def make_mannequin(skeleton: Skeleton, with_head: bool = True) -> Mannequin:
    """The mannequin at a skeleton's proportions."""
    mannequin = Mannequin()
    left = [*_LEFT_TUBES, *map(_digit, DIGITS)]
    for tube in (_TRUNK, *(HEAD, _NOSE) * with_head, *left, *(tuple(map(_mirrored, tube)) for tube in left)):
        _loft(mannequin, skeleton, tube)
    return mannequin


def _digit(digit: str) -> tuple[Ring, ...]:
    joints = [JOINTS[INDEX[f"l_{digit}{number}"]] for number in (1, 2, 3)]
    rings = []
    for joint, (near, far) in zip(joints, pairwise(_DIGIT_RADII), strict=True):
        end = JOINTS[INDEX[joint.tail]].centre if isinstance(joint.tail, str) else joint.tail
        rings.append(Ring(joint.name, joint.centre, near, near, 0.5))
        for share in _PHALANX_RINGS:
            x, y, z, radius = np.array([1 - share, share]) @ [(*joint.centre, near), (*end, far)]
            rings.append(Ring(joint.name, (x, y, z), radius, radius))
    return (*rings, Ring(joints[-1].name, end, far, far))


def _mirrored(ring: Ring) -> Ring:
    x, y, z = ring.centre
    return Ring("r_" + ring.joint[2:], (-x, y, z), ring.width, ring.depth, ring.parent_share)


def _outlines(skeleton: Skeleton, tube: tuple[Ring, ...]) -> Floats:
    centres = np.array([skeleton.rest_point(ring.joint, ring.centre) for ring in tube])
    # All rings lie square to the tube's main axis, which keeps soles flat and neighbours from crossing.
    axis = np.eye(3)[np.abs(centres[-1] - centres[0]).argmax()]
    axis *= np.sign(axis @ (centres[-1] - centres[0]))
    across, _, front = frame_along(axis, unit(np.array([1.0, 1e-6, 0]))).T
    turn = np.linspace(0, 2 * np.pi, RING_VERTICES, endpoint=False)[:, None]
    radii = np.array([_radii(skeleton, ring) for ring in tube])[..., None, None]
    return centres[:, None] + radii[:, 0] * np.sin(turn) * across + radii[:, 1] * np.cos(turn) * front


def _radii(skeleton: Skeleton, ring: Ring) -> tuple[float, float]:
    """They go with the stature, but a palm that was measured is as wide as its knuckles."""
    size, is_palm = skeleton.stature / STATURE, ring.joint.endswith("wrist") and not ring.parent_share
    return size * ring.width, (skeleton.proportions.get("palm", size) if is_palm else size) * ring.depth


def grid_faces(grid: Indices) -> Indices:
    """The quads (bands, columns, 4) between rings of vertices."""
    beside = np.roll(grid, -1, axis=1)
    return np.stack([grid[:-1], beside[:-1], beside[1:], grid[1:]], axis=-1)


def _loft(mannequin: Mannequin, skeleton: Skeleton, tube: tuple[Ring, ...]) -> None:
    grid = len(mannequin.vertices) + np.arange(len(tube) * RING_VERTICES).reshape(-1, RING_VERTICES)
    mannequin.vertices += list(_outlines(skeleton, tube).reshape(-1, 3))
    mannequin.faces += [*grid_faces(grid).reshape(-1, 4).tolist(), grid[0, ::-1].tolist(), grid[-1].tolist()]
    for ring, vertices in zip(tube, grid.tolist(), strict=True):
        mannequin.weights.append((ring.joint, 1 - ring.parent_share, vertices))
        if ring.parent_share:
            mannequin.weights.append((JOINTS[PARENTS[INDEX[ring.joint]]].name, ring.parent_share, vertices))
