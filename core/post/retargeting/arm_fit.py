"""Turning a figure's arms as little and as smoothly as keeps their contacts, and keeps them out of its body.

It is Gauss-Newton over all frames together. Each round finds the skin that is near the body, and takes the body to
be flat there; a few banded solves then settle which of those points press on it.
"""

from collections.abc import Generator

import numpy as np
import scipy
from scipy.ndimage import maximum_filter1d, median_filter

from ...base.arrays import Floats, Indices, Mask, dot, length, runs
from ...base.errors import name_frames
from .arm_chains import ANGLE_JOINTS, ArmChains, ArmPose
from .arm_equations import FAR_MISS, ArmEquations, Pull, smoothness_prior
from .arm_skin import IS_HAND, ArmSkin, arm_rows
from .body_contacts import BodyContacts
from .clearance import Clearances, from_body, from_floor
from .distance_field import DistanceField, PosedBody
from .easing import envelope
from .hand_goals import CONTACT_GIVE, HandGoals
from .parts import LIMBS
from .posture import Posture
from .surface import SkinCloud

LEAST_FIT_RATE = 28  # frames a second that are fitted at least; a finer motion's correction is interpolated
# For each round, the seconds in which a correction falls to about a third once nothing calls for it. The first rounds
# are sluggish, so that an arm which swings through a hip is taken round its side, and not ahead of it and then behind.
YIELD_SECONDS = (0.4, 0.4, 0.3, 0.2, 0.14, 0.1, 0.1, 0.1)
STEP_DAMPINGS = (1, 1, 1, 1, 1, 2, 5, 12)  # and the last ones are cautious, so that they only clear what is left
SETTLED_SECONDS = 0.8  # after which a correction is nothing, and the arm is left exactly as it was
SKIN_GIVE = 0.006  # leg lengths by which a point sinks in, rather than turn a shoulder by a radian
PRESSING = 0.002  # leg lengths by which skin may overlap for nothing, as flesh and cloth do
LOOKOUT = 0.04  # leg lengths from the body, within which skin is watched in a round
TOUCH_LOOKOUT = 0.1  # the same for a hand that has to touch it
SLIDING_ROUNDS = 4  # the first ones, in which a planted hand may still find another place
RESKINNING_ROUNDS = (3, 6)  # before which the skin is deformed anew, as the corrected arms and clavicles have it
PRESSING_SOLVES = 3  # in a round
LARGEST_ARM_STEP = 0.35  # radians in a round, within which the linear model holds
ARM_DASH = 0.06  # leg lengths that a wrist goes in a frame, from where no frame around it is skipped
ARM_CUT = 0.3  # and that it jumps at a cut, besides far more than on the frames around it
MOST_ARM_MISS = 0.025  # leg lengths by which a contact may be open, or an arm in the body, without a warning


def fit_arms(
    posture: Posture, body: BodyContacts, rate: float, clear_body: bool, clear_floor: bool, skipped: int = 0
) -> Generator[float, None, list[str]]:
    """Correct the posture's arms, yielding the share that is done. Warnings count `skipped` earlier frames."""
    if not (clear_body or body.involves_hands):
        return []
    frames, stride = np.arange(len(posture.hips)), max(int(rate / LEAST_FIT_RATE), 1)
    knots, shots = _knots(posture, stride)
    fit = _ArmFit(posture.at(knots), body.at(knots), shots, rate / stride, clear_body, clear_floor)
    for turn in range(len(YIELD_SECONDS)):
        yield (turn + 1) / (len(YIELD_SECONDS) + 1)
        if not fit.improve(turn):
            return []
    chains = ArmChains(posture)
    chains.apply(
        posture,
        chains.pose(scipy.interpolate.PchipInterpolator(knots, fit.angles)(frames) if len(knots) > 1 else fit.angles),
    )
    spans = {fault: runs(np.interp(frames, knots, at) > 0) for fault, at in fit.faults().items()}
    return [f"{fault} in {name_frames(at, skipped)} of the motion." for fault, at in spans.items() if at]


def _knots(posture: Posture, stride: int) -> tuple[Indices, Indices]:
    """The frames to fit, and the number of cuts before each. Many BVH files begin with a T-pose, for example."""
    arms = np.stack([posture.joint(arm[2]) - posture.joint(arm[0]) for arm in LIMBS[:2]], axis=1)
    jumps = length(np.diff(arms, axis=0, prepend=arms[:1])).max(axis=1) / posture.figure.leg
    is_knot = maximum_filter1d(jumps > ARM_DASH, 5) | (np.arange(len(jumps)) % stride == 0)
    is_knot[-1] = True
    return np.flatnonzero(is_knot), np.cumsum(jumps > np.maximum(ARM_CUT, 3 * median_filter(jumps, 5)))[is_knot]


class _ArmFit:
    def __init__(
        self, posture: Posture, body: BodyContacts, shots: Indices, rate: float, clear_body: bool, clear_floor: bool
    ) -> None:
        self._figure, self._rate, self._leg = posture.figure, rate, posture.figure.leg
        self._shots, self._clear_body, self._clear_floor = shots, clear_body, clear_floor
        self._posture, self._cloud, self._chains = posture, SkinCloud.of(posture.figure), ArmChains(posture)
        self._field, self._rows = DistanceField.of(posture.figure, self._cloud), arm_rows(posture.figure, self._cloud)
        self.angles = np.zeros((len(posture.hips), 2, len(ANGLE_JOINTS)))
        self._body, self._skin = self._deformed(self._chains.pose(self.angles))
        self._goals = HandGoals(posture, body, self._skin, self._cloud)
        self._is_called_for = self._goals.attention > 0

    def improve(self, turn: int) -> bool:
        """Make a round. Returns whether there is anything to correct."""
        pose = self._chains.pose(self.angles)
        if turn in RESKINNING_ROUNDS:
            self._body, self._skin = self._deformed(pose)
        if turn == SLIDING_ROUNDS:
            self._goals.replant(pose)
        near = self._near_body(pose)
        obstacles = self._obstacles(pose, near)
        self._is_called_for.flat[obstacles.arms[obstacles.gaps < -PRESSING * self._leg]] = True
        margin = 2 * round(SETTLED_SECONDS * self._rate) + 1
        is_free = maximum_filter1d(self._is_called_for, margin, axis=0, mode="constant")
        if not is_free.any():
            return False
        pulls = [*self._goals.pulls(pose, turn < SLIDING_ROUNDS), *self._onto_body(pose, near)]
        lag = YIELD_SECONDS[turn] * self._rate
        step = self._step(
            ArmEquations(self.angles, is_free, smoothness_prior(self._shots, lag), STEP_DAMPINGS[turn], pulls),
            obstacles,
        )
        excess = np.maximum(np.abs(step).max(axis=(1, 2)) / LARGEST_ARM_STEP, 1)
        self.angles += step / envelope(excess, round(2 * lag) + 1)[:, None, None]
        return True

    def faults(self) -> dict[str, Mask]:
        """The start of each warning, and the frames that it is about."""
        pose = self._chains.pose(self.angles)
        near, name, most = self._near_body(pose), self._figure.armature.name, MOST_ARM_MISS * self._leg
        misses = np.maximum(self._goals.misses(pose), self._touch_gaps(near) * self._goals.on_body)
        is_inside = np.isin(np.arange(len(misses)), near.arms[near.gaps < -most] // 2)
        return {
            f"The hands of {name} cannot reach what they touch": (misses > most).any(axis=1),
            f"The arms of {name} could not be kept out of its body": is_inside & self._clear_body,
        }

    def _deformed(self, pose: ArmPose) -> tuple[PosedBody, ArmSkin]:
        posture = self._posture.at(np.arange(len(self.angles)))
        self._chains.apply(posture, pose)
        return PosedBody(posture, self._field), ArmSkin.of(posture, self._cloud, self._rows, pose.turns)

    def _near_body(self, pose: ArmPose) -> Clearances:
        reach = np.where(self._goals.on_body[..., None] & IS_HAND, TOUCH_LOOKOUT, LOOKOUT)
        return from_body(pose, self._skin, self._body, reach * self._leg, self._goals.exits)

    def _obstacles(self, pose: ArmPose, near: Clearances) -> Clearances:
        """Without clearing, the body still stops a hand that rests on it."""
        is_stopped = self._clear_body | (self._goals.on_body.flat[near.arms] & IS_HAND[near.sections])
        found = [near[is_stopped]]
        if self._clear_floor:
            found.append(from_floor(pose, self._skin, self._figure.origin[2], LOOKOUT * self._leg))
        return Clearances.joined(found)

    def _touch_gaps(self, near: Clearances) -> Floats:
        """How far each hand is from the body, or TOUCH_LOOKOUT if it is out of sight: (frames, hands)."""
        nearest, gaps = (
            near.nearest_of_hands(self._goals.touched),
            np.full(self.angles.shape[:2], TOUCH_LOOKOUT * self._leg),
        )
        gaps.flat[nearest.arms] = nearest.gaps
        return gaps

    def _onto_body(self, pose: ArmPose, near: Clearances) -> list[Pull]:
        """Each hand that touches the body is drawn in, until its nearest skin is there."""
        give, nearest, slopes = (
            CONTACT_GIVE * self._leg,
            near.nearest_of_hands(self._goals.touched),
            self._goals.outwards(pose),
        )
        slopes[nearest.arms // 2, nearest.arms % 2] = nearest.slopes
        return Pull.on_each(self._goals.on_body, self._touch_gaps(near)[..., None] / give, slopes[:, :, None] / give)

    def _step(self, equations: ArmEquations, obstacles: Clearances) -> Floats:
        give, chains = SKIN_GIVE * self._leg, self._chains
        gaps = (obstacles.gaps + PRESSING * self._leg) / give
        firmness = np.sqrt(FAR_MISS / np.maximum(-gaps, FAR_MISS))
        gaps, slopes = firmness * gaps, firmness[:, None] * obstacles.slopes / give
        step, presses = np.zeros_like(self.angles), gaps < 0
        for _ in range(PRESSING_SOLVES):
            is_over, is_under = self.angles + step > chains.most, self.angles + step < chains.least
            beyond = self.angles - np.where(is_over, chains.most, chains.least)
            step = equations.solve(obstacles.arms[presses], gaps[presses], slopes[presses], is_over | is_under, beyond)
            presses = gaps + dot(slopes, step.reshape(-1, len(ANGLE_JOINTS))[obstacles.arms]) < 0
        return step
