"""Each limb's depth-flip candidates under perspective, and the choice among them over time."""

from collections.abc import Callable

import numpy as np

from ...base.arrays import Floats, Points, angle_between, dot, length, unit
from ...base.viterbi import cheapest_path
from ...evidence.keypoints.tilts import CHEST, PELVIS, TORSO, links_of
from ...model.keypoint_sets import INDEX
from ...solve.sampling import USUAL_RATE

# For each limb its three joints, and then what its end carries.
_ARM, _LEG = ("shoulder", "elbow", "wrist", "pinky", "index", "thumb"), ("hip", "knee", "ankle", "heel", "toe")
CHAINS = [[INDEX[f"{side}_{name}"] for name in limb] for limb in (_ARM, _LEG) for side in "lr"]
_SIGNS = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
TURNING = 6.0  # radians a second by which a bone's tilt usually changes, at most
STEADINESS = 4.0  # the weight of that, against other evidence for one frame at the usual rate
TIGHTEST = np.radians(145)  # the most that an elbow or a knee bends
STRAIN_SOFTNESS = 0.15  # radians, or sines, beyond any limit at which a candidate starts to cost much
BACKWARDS = {"arm": 0.65, "leg": 0.6}  # how far behind the trunk a limb can usually point, as a sine

TiltCosts = Callable[[Floats, slice], Floats]  # of (frames, candidates, 2) tilts, of those links


def _on_ray(eye: Points, rays: Points, start: Points, reach: float, signs: Floats) -> Points:
    """Where a ray enters or leaves the sphere about `start`; where it passes nearest, if it misses."""
    along = dot(start - eye, rays)
    chord = np.sqrt((reach**2 - dot(start - eye, start - eye) + along**2).clip(0))
    return eye + (along + signs * chord)[..., None] * rays


def candidates(joints: Points, eye: Points, lengths: Floats) -> Points:
    """(frames, 4, 3, 3): the postures of a limb (frames, 3, 3) that look alike from `eye`."""
    top, rays = joints[:, None, 0].repeat(len(_SIGNS), axis=1), unit(joints - eye)[:, None]
    hinge = _on_ray(eye, rays[:, :, 1], top, lengths[0], _SIGNS[:, 0])
    return np.stack([top, hinge, _on_ray(eye, rays[:, :, 2], hinge, lengths[1], _SIGNS[:, 1])], axis=2)


def _strain(bones: Points, points: Points, is_leg: bool) -> Floats:
    """Knees bend backwards only, nothing folds flat, and no limb points far behind the trunk."""
    links = unit(links_of(points))[:, None]
    left = links[:, :, PELVIS if is_leg else CHEST]
    back, upper, lower = unit(np.cross(links[:, :, TORSO], left)), bones[:, :, 0], bones[:, :, 1]
    excess = [angle_between(upper, lower) - TIGHTEST, dot(upper, back) - BACKWARDS["leg" if is_leg else "arm"]]
    excess.append(-dot(np.cross(upper, lower), left) - 0.1 if is_leg else dot(lower - upper, back) - 0.5)
    return np.log1p((np.array(excess).clip(0) / STRAIN_SOFTNESS) ** 2).sum(axis=0)


def choose(points: Points, eyes: Points, lengths: Floats, times: Floats, costs_of: TiltCosts) -> Points:
    """`points` with each limb on its cheapest run of candidates. `lengths` are those of the links.

    `eyes` is the camera's centre, or (frames, 1, 3) if that moves.
    """
    points, steps = points - eyes, np.diff(times)[:, None, None, None]
    spans = np.median(steps) * USUAL_RATE if len(steps) else 1.0
    for limb, chain in enumerate(CHAINS):
        links = slice(2 * limb, 2 * limb + 2)
        postures = candidates(points[:, chain[:3]], np.zeros(3), lengths[links])
        bones = unit(np.diff(postures, axis=2))
        tilts = dot(bones, unit(postures[:, :, 1:] + postures[:, :, :-1]))
        # The picture's own noise moves a nearly level bone by about this much.
        moves = np.log1p(((tilts[1:, None] - tilts[:-1, :, None]) / (TURNING * steps + 0.1)) ** 2).sum(axis=3)
        states = spans * (costs_of(tilts, links) + _strain(bones, points, limb >= 2))
        chosen = postures[np.arange(len(times)), cheapest_path(states, STEADINESS * moves)]
        points[:, chain[3:]] *= (length(chosen[:, 2:]) / length(points[:, chain[2:3]]))[..., None]
        points[:, chain[:3]] = chosen
    return points + eyes
