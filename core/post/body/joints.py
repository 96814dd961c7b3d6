"""The joints of a T-pose, from its outline.

Clothes hide most joints, so each place is a weighted mean of what the outline shows, of where people usually
have it, and of the detector's answer if there is one.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...base.arrays import Floats, Mask, Pixels, Points, length, runs, unit
from ...base.errors import InputError
from ...evidence.silhouettes.masks import grown, shrunk
from . import outline
from .stance import Stance, not_a_t_pose
from .views import VIEW_PIXEL

SIDES = {"l": 1, "r": -1}
# Usual proportions, as shares of the height. They are Drillis and Contini's, but for the ankle, which here is in a
# shoe. A pair is a value and its standard deviation.
HIP_HEIGHT = (0.53, 0.009)  # of the hip joint above the floor
ANKLE_HEIGHT = (0.05, 0.006)  # of the ankle joint above the floor
NECK_HEIGHT = 0.87  # of the neck's narrowest place, for when the outline does not show it
HAND_LENGTH = (0.105, 0.008)  # from the wrist to the fingertips
# Shares of the height by which each joint lies behind the hands: arms held out curve a little forwards.
BEHIND_HANDS = {"shoulder": 0.018, "elbow": 0.018, "wrist": 0.01}
UPPER_ARM_SHARE = (0.53, 0.015)  # of the way from the shoulder to the wrist, at which the elbow usually is
KEYPOINT_DEVIATION = 0.014  # share of the height by which the detector's keypoints are usually off
LIFT = 0.01  # share of the height by which a shoulder rises as its arm does by a right angle
CORNER_SIDE = 0.035  # share of the height that a corner's sides span; long enough to pass over the folds of clothes
SHOULDER_REACH = (0.105, 0.01)  # share of the height from the middle to a shoulder joint, and its deviation
STEEPEST_ARM = 0.4  # rise over run of an arm that still counts as straight out
ARM_STRAIGHTNESS = 0.018  # share of the height within which nine tenths of such an arm's axis lie of a line
Estimate = tuple[float, float]  # a value and its deviation


@dataclass(frozen=True)
class Anatomy:
    """Where a T-pose has its joints and the features of its outline, in metres in the stance's frame."""

    joints: dict[str, Points]  # the twelve of the limbs
    armpit: Floats  # its distance from the middle, and its height
    shoulder_top: float
    neck: float
    crotch: float


def _fused(*estimates: Estimate | None) -> float:
    values, deviations = np.array([each for each in estimates if each is not None]).T
    return float(np.average(values, weights=deviations**-2.0))


class _Front:
    """The front silhouette on the plane of the arms."""

    def __init__(self, stance: Stance) -> None:
        self.stance, self.plane, self.height = stance, stance.mid_plane, stance.height
        self.mask = stance.front.on(self.plane)

    def column(self, x: float, near: float) -> Floats:
        """The bottom and the top of the run that is nearest to the height `near`."""
        at, row = self.plane.pixels(np.array([x, near]))
        spans = np.array(runs(self.mask[:, round(at)]) or [(row, row)]) - 0.5
        return self.plane.low[1] + VIEW_PIXEL * spans[np.abs(spans.mean(axis=1) - row).argmin()]

    def armpit(self, side: int) -> Floats:
        curve = outline.contour(shrunk(grown(self.mask, 4), 4))  # a ragged outline has no long sides
        arm = round(CORNER_SIDE * self.height / VIEW_PIXEL)
        found, angles = outline.corners(curve, arm, 0.4 * arm, np.radians(150), closed=True)
        x, z = (self.plane.places(curve[found]) / self.height * [side, 1]).T
        tip = self.stance.tips[(1 - side) // 2, 2] / self.height
        before, after = (curve[(found + step) % len(curve)] - curve[found] for step in (-arm, arm))
        opens = unit(unit(before) + unit(after)) @ [side, -1]  # outwards and down
        is_armpit = (x > 0.05) & (x < 0.19) & (z > 0.62) & (z < (tip + 0.85) / 2) & (opens > 1)
        if not is_armpit.any():
            raise not_a_t_pose(self.stance.front, "the outline shows no corner under the arms")
        return self.plane.places(curve[found[is_armpit][angles[is_armpit].argmin()]]) * [side, 1]

    def neck(self, shoulder_top: float) -> float:
        """The middle of the narrowest rows between the shoulders and the head. Which one is narrowest is noise."""
        heights = np.arange(shoulder_top, 0.93 * self.height, VIEW_PIXEL)
        widths = self.mask[self.plane.pixels(np.c_[0 * heights, heights])[:, 1].round().astype(int)].sum(axis=1)
        return float(np.median(heights[widths <= 1.08 * widths.min()])) if len(heights) else NECK_HEIGHT * self.height

    def crotch(self) -> float | None:
        """The height at which the legs part; None under a skirt, or with the legs together."""
        middle, reach = round(self.plane.pixels(np.zeros(2))[0]), round(0.03 * self.height / VIEW_PIXEL)
        is_parted = ~self.mask[:, middle - reach : middle + reach].all(axis=1)
        heights = self.plane.low[1] + VIEW_PIXEL * np.flatnonzero(is_parted)
        highest = heights[heights < 0.55 * self.height].max(initial=0)
        return float(highest) if highest > 0.36 * self.height else None


def find_anatomy(stance: Stance, detected: Mapping[str, Points], bent: Mask | None) -> Anatomy:
    """Find the joints of a T-pose.

    `detected` has the detector's keypoints in the stance's frame, or nothing. `bent` is the silhouette with the
    arms bent, on the mid-plane.
    """
    front = _Front(stance)
    joints: dict[str, Points] = {}
    armpit = np.mean([front.armpit(side) for side in SIDES.values()], axis=0)
    top = float(np.mean([front.column(side * (armpit[0] + 0.01), armpit[1] + 0.05)[1] for side in SIDES.values()]))
    crotch = front.crotch()
    for name, side in SIDES.items():
        joints |= _arm(front, name, side, armpit, top, detected, bent) | _leg(stance, name, side, crotch, detected)
    hip = joints["l_hip"][2]
    return Anatomy(
        joints, armpit, top, front.neck(top), float(np.clip(crotch or 0, hip - 0.09 * stance.height, hip - 0.03))
    )


def _arm(
    front: _Front, name: str, side: int, armpit: Floats, top: float, detected: Mapping[str, Points], bent: Mask | None
) -> dict[str, Points]:
    height, tip = front.height, front.stance.tips[(1 - side) // 2]

    def by_detector(joint: str) -> Estimate | None:
        return (side * detected[f"{name}_{joint}"][0], KEYPOINT_DEVIATION * height) if detected else None

    def thinnest(start: float, end: float) -> float:
        """Where the arm is thinnest between these distances out; of equals, the outermost."""
        xs = np.arange(end, start, -VIEW_PIXEL)
        widths = [np.ptp(front.column(side * x, middle(x))) for x in xs]
        return float(xs[gaussian_filter1d(widths, 4).argmin()])

    ridge = front.plane.places(outline.skeleton(front.mask)) * [side, 1]
    ridge = ridge[
        (ridge[:, 0] > armpit[0] + 0.05 * height)
        & (ridge[:, 0] < side * tip[0] - 0.08 * height)
        & (ridge[:, 1] > 0.55 * height)
    ]
    slope, level = np.polyfit(ridge[:, 0], ridge[:, 1], 1) if len(ridge) > 20 else (np.inf, 0)
    if abs(slope) > STEEPEST_ARM or np.percentile(np.abs(ridge @ [-slope, 1] - level), 90) > ARM_STRAIGHTNESS * height:
        raise not_a_t_pose(front.stance.front, "an arm is not straight out")

    def middle(x: float) -> float:
        return float(level + slope * x)

    shoulder = _fused(
        (armpit[0] - 0.008 * height, 0.01 * height),
        (SHOULDER_REACH[0] * height, SHOULDER_REACH[1] * height),
        by_detector("shoulder"),
    )
    usual = side * tip[0] - HAND_LENGTH[0] * height
    wrist = _fused(
        (usual, HAND_LENGTH[1] * height),
        (thinnest(usual - 0.03 * height, usual + 0.02 * height), 0.008 * height),
        by_detector("wrist"),
    )
    start = np.array([side * shoulder, 0, armpit[1] + 0.55 * (top - armpit[1])])
    lengths = _bent_lengths(front, bent, start[[0, 2]]) if bent is not None else None
    wrist = _fused((wrist, 0.005 * height), lengths and (shoulder + sum(lengths), 0.006 * height))
    usual = shoulder + UPPER_ARM_SHARE[0] * (wrist - shoulder)
    elbow = _fused(
        (usual, UPPER_ARM_SHARE[1] * (wrist - shoulder)),
        by_detector("elbow"),
        lengths and (shoulder + lengths[0], 0.004 * height),
    )
    places = {
        joint: np.array([side * x, tip[1] * x / abs(tip[0]), front.column(side * x, middle(x)).mean()])
        for joint, x in (("elbow", elbow), ("wrist", wrist))
    }
    return {
        f"{name}_{joint}": place + [0, BEHIND_HANDS[joint] * height, 0]
        for joint, place in (places | {"shoulder": start}).items()
    }


def _bent_lengths(front: _Front, bent: Mask, shoulder: Floats) -> tuple[float, float]:
    """The upper arm's and the forearm's, from the corners of an arm that is bent at the elbow and the wrist."""
    plane, side = front.plane, np.sign(shoulder[0])
    xs, zs = (plane.low[axis] + VIEW_PIXEL * np.arange(bent.shape[1 - axis]) for axis in (0, 1))
    arm = bent & (side * xs > abs(shoulder[0]) + 0.02) & (zs[:, None] > 0.62 * front.height)
    start: Pixels = plane.pixels(shoulder)
    path = outline.along_ridge(arm, start) if arm.any() else np.zeros((1, 2))
    reach = round(CORNER_SIDE * front.height / VIEW_PIXEL)
    found = outline.corners(path, reach, 0.3 * reach, np.radians(145), closed=False)[0]
    found = found[length(path[found] - start) * VIEW_PIXEL > 0.1 * front.height]
    if len(found) < 2:
        raise InputError(
            f"The bent-arm frame of {front.stance.front.name} shows no bend at an elbow and a wrist; "
            "hold the upper arms out, the forearms up and the hands out again, or leave that frame out."
        )
    medial, wrist = path[found[:2]]
    # The elbow's joint lies outside the skeleton's corner: half way on to the outline, along the upper arm.
    onwards = medial + unit(medial - start) * np.arange(0.1 * front.height / VIEW_PIXEL)[:, None]
    elbow = onwards[np.append(outline.in_sight(bent, medial, onwards), False).argmin() // 2]
    return float(length(elbow - start) * VIEW_PIXEL), float(length(wrist - elbow) * VIEW_PIXEL)


def leg_section(stance: Stance, side: int, height: float) -> Floats | None:
    """The low and the high corner of a leg's slice of the visual hull."""
    plane, inside = stance.slice_at(height)
    places = plane.places(np.argwhere(inside)[:, ::-1])
    places = places[side * places[:, 0] > 0]
    return np.percentile(places, [0.5, 99.5], axis=0) if len(places) > 20 else None


def _leg(
    stance: Stance, name: str, side: int, crotch: float | None, detected: Mapping[str, Points]
) -> dict[str, Points]:
    height = stance.height

    def by_detector(joint: str, axis: int = 2) -> Estimate | None:
        return (detected[f"{name}_{joint}"][axis], KEYPOINT_DEVIATION * height) if detected else None

    def centre(level: float) -> Floats:
        section = leg_section(stance, side, level)
        if section is None:
            raise not_a_t_pose(stance.front, "a leg is missing from its silhouette")
        return np.asarray(section.mean(axis=0))

    hip = _fused(
        (HIP_HEIGHT[0] * height, HIP_HEIGHT[1] * height),
        (crotch + 0.05 * height, 0.025 * height) if crotch else None,
        by_detector("hip"),
    )
    ankle = _fused((ANKLE_HEIGHT[0] * height, ANKLE_HEIGHT[1] * height), by_detector("ankle"))
    knee = _fused(((hip + ankle) / 2, 0.006 * height), by_detector("knee"))
    thigh, shin = centre(hip - 0.1 * height), centre(ankle + 0.035 * height)
    places = {
        "hip": [*(thigh + [0, -0.005 * height]), hip],
        "knee": [*centre(knee), knee],
        "ankle": [*(shin + [0, -0.006 * height]), ankle],
    }
    return {f"{name}_{joint}": np.array(place) for joint, place in places.items()}
