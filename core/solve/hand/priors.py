"""Terms that say what hands do, whatever the cameras saw."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, Matrices, transposed
from ...base.rotations import rotation_vectors
from ...model.hand_poses import CONVERGENCE
from ...model.joints import DIGITS
from ..dofs import X, Y, Z
from ..priors import LIMIT_SOFTNESS
from ..residuals import AngleResiduals, cauchy, soft_l1
from .kinematics import (
    FINGER_DOFS,
    FINGER_LOWER,
    FINGER_UPPER,
    FIRST_ANGLE,
    HAND_UNKNOWNS,
    SIZES,
    PosedHand,
    angles_of_pose,
)
from .optimise import FrameResiduals, HandTerm

RELAXED = angles_of_pose("relaxed")
CURL_STAGES = np.linspace(angles_of_pose("flat"), angles_of_pose("fist"), 7)  # from which solves start
CURL_SPREAD = 150.0  # degrees that a finger's curl may leave the relaxed pose; wide, since open and shut are as usual
SPLAY_SPREAD = 8.0  # the same for a knuckle's spread
THUMB_SPREAD = 25.0  # the same for the thumb's angles
TIP_SHARE = 0.5  # of the middle joint's curl that the last joint has, since one tendon bends both
TIP_LEAN = 9.0  # degrees that the last joint curls besides, since H-Anim's fingertips lean back at rest
TIP_SPREAD = 7.0  # degrees by which it strays from that
KNUCKLE_SHARE = 0.8  # of the middle joint's curl that the knuckle usually has, as when a hand opens and closes
KNUCKLE_SPREAD = 18.0  # degrees by which it strays from that; the loss gives way to a claw or a flat pinch
FIST_SHRINKAGE = 0.15  # share by which a detector shortens a finger in a fist, whose joints it has to guess
DIGIT_SPREAD = 0.1  # share by which a digit's length as detected strays from that
CONVERGENCE_SPREAD = 4.0  # degrees by which a knuckle's twist strays from that which goes with its curl
NEIGHBOUR_SPREAD = 40.0  # degrees between the curls of the middle, ring and little fingers, which share tendons
FINGER_PACE = 400.0  # degrees a second at which a finger's joint usually turns
FINGER_ACCELERATION = 4000.0  # degrees a second squared that are usual for it
MINOR_PACE = 0.4  # the share of both that is usual for the thumb, and for a knuckle's spread and twist
PALM_PACE = 600.0  # degrees a second at which a palm usually turns in the world
PALM_ACCELERATION = 4000.0  # degrees a second squared that are usual for it
SIZE_PACE = 0.3  # share a second by which a hand's apparent size may drift, as the body's depth does in one view


def _couplings() -> Floats:
    """Rows that weigh the unknowns into standard deviations: (rows, 1, unknowns)."""

    def row(spread: float, *shares: tuple[str, int, float]) -> Floats:
        weights = np.zeros(HAND_UNKNOWNS)
        for joint, axis, share in shares:
            weights[FIRST_ANGLE + FINGER_DOFS.index((joint, axis))] = share / np.radians(spread)
        return weights

    fingers = DIGITS[1:]
    rows = [row(TIP_SPREAD, (f"{each}3", Z, 1), (f"{each}2", Z, -TIP_SHARE)) for each in fingers]
    rows += [row(KNUCKLE_SPREAD, (f"{each}1", Z, 1), (f"{each}2", Z, -KNUCKLE_SHARE)) for each in fingers]
    rows += [row(CONVERGENCE_SPREAD, (f"{each}1", Y, 1), (f"{each}1", Z, -CONVERGENCE[each])) for each in fingers]
    for one, other in (("middle", "ring"), ("ring", "pinky")):
        rows += [row(NEIGHBOUR_SPREAD, (one + number, Z, 1), (other + number, Z, -1)) for number in "12"]
    return np.array(rows)[:, None]


_COUPLINGS = _couplings()
_COUPLED_AT = (np.arange(len(_COUPLINGS)) < len(DIGITS[1:])) * TIP_LEAN / TIP_SPREAD
_IS_THUMB = np.array([joint.startswith("thumb") for joint, _ in FINGER_DOFS])
_IS_CURL = np.array([axis == Z for _, axis in FINGER_DOFS]) & ~_IS_THUMB
_IS_SPLAY = np.array([axis == X for _, axis in FINGER_DOFS]) & ~_IS_THUMB
_SPREADS = np.radians(np.select([_IS_THUMB, _IS_SPLAY], [THUMB_SPREAD, SPLAY_SPREAD], CURL_SPREAD))
# (SIZES, angles): how much of the way to a fist a radian of each angle takes a finger. The hand and thumb have none.
FIST_SHARES = (
    np.array([[joint in (f"{part}1", f"{part}2") for joint, _ in FINGER_DOFS] for part in ("hand", *DIGITS)])
    * _IS_CURL
    / np.pi
)


class FingerLimits:
    """Pushes each angle back within its joint's range."""

    def residuals(self, hand: PosedHand, frames: slice) -> AngleResiduals:
        excess = hand.state.angles - hand.state.angles.clip(FINGER_LOWER, FINGER_UPPER)
        return AngleResiduals(excess / LIMIT_SOFTNESS, [(excess != 0) / LIMIT_SOFTNESS])


@dataclass(frozen=True)
class UsualSizes:
    """The hand seems about as large as the skeleton's, and a digit as long, or shorter the more it is curled."""

    spread: float  # the share by which the whole hand may seem larger or smaller

    def residuals(self, hand: PosedHand, frames: slice) -> FrameResiduals:
        curls, scale = hand.state.angles @ FIST_SHARES.T, 1 / np.r_[self.spread, [DIGIT_SPREAD] * len(DIGITS)]
        jacobian = np.zeros((len(curls), SIZES, 1, HAND_UNKNOWNS))
        jacobian[:, :, 0, 3:FIRST_ANGLE] = np.diag(scale)
        jacobian[:, :, 0, FIRST_ANGLE:] = (2 * FIST_SHRINKAGE * scale * curls)[..., None] * FIST_SHARES
        return FrameResiduals((scale * (hand.state.sizes + FIST_SHRINKAGE * curls**2))[..., None], lambda: jacobian)


@dataclass(frozen=True)
class NearAngles:
    """Decides what the evidence leaves open, by keeping the fingers near some angles."""

    angles: Floats

    def residuals(self, hand: PosedHand, frames: slice) -> AngleResiduals:
        return AngleResiduals((hand.state.angles - self.angles) / _SPREADS, [1 / _SPREADS])


class CoupledFingers:
    """The joints of a finger curl together, and so do neighbouring fingers."""

    def residuals(self, hand: PosedHand, frames: slice) -> FrameResiduals:
        values = hand.state.angles @ _COUPLINGS[:, 0, FIRST_ANGLE:].T - _COUPLED_AT
        return FrameResiduals(values[..., None], lambda: _COUPLINGS, loss=soft_l1)


@dataclass(frozen=True)
class SmoothHand:
    """Bounds the speed (order 1) or the acceleration (order 2) of the palm's turning and of the fingers."""

    fps: float
    order: int

    def residuals(self, hand: PosedHand, frames: slice) -> AngleResiduals:
        palm, finger = ((PALM_PACE, FINGER_PACE), (PALM_ACCELERATION, FINGER_ACCELERATION))[self.order - 1]
        fingers = np.radians(finger) * np.where(_IS_CURL, 1, MINOR_PACE)
        sizes = [SIZE_PACE if self.order == 1 else np.inf, *[np.inf] * len(DIGITS)]
        scale = self.fps**self.order / np.r_[np.radians([palm] * 3), sizes, fingers]
        steps = np.diff(hand.state[:-1].step_to(hand.state[1:]), self.order - 1, axis=0)
        # A palm turns little in one frame, so its rotations are taken to add as vectors do.
        stencil = ((-1, 1), (1, -2, 1))[self.order - 1]
        return AngleResiduals(scale * steps, [scale * factor for factor in stencil], loss=soft_l1)


@dataclass(frozen=True)
class NearWrist:
    """Keeps the palm near the turn that the body's wrist has."""

    wrists: Matrices  # (frames, 3, 3)
    spread: float  # radians

    def residuals(self, hand: PosedHand, frames: slice) -> FrameResiduals:
        values = rotation_vectors(hand.state.palm @ transposed(self.wrists[frames])) / self.spread
        return FrameResiduals(values[:, None], lambda: np.eye(3, HAND_UNKNOWNS) / self.spread, loss=cauchy)


def hand_priors(fps: float) -> list[HandTerm]:
    """The priors that every solve of a hand has."""
    return [FingerLimits(), NearAngles(RELAXED), CoupledFingers(), SmoothHand(fps, 1), SmoothHand(fps, 2)]
