"""A hand's 21 landmarks, where they lie on the skeleton, and what the cameras saw of them.

The landmarks are in the order that MediaPipe, OpenPose and COCO-WholeBody share: the wrist, then each digit from the
thumb on, with its three joints and its tip. Arrays have the left hand first.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Floats, Mask, Matrices, Pixels, Points, length
from .joints import DIGITS, INDEX, JOINTS
from .skeleton import Skeleton

HANDS = {"l": "left hand", "r": "right hand"}
HAND_SPAN = 0.185  # metres from the wrist to the tip of the middle finger, on a hand of the standard figure's size
LANDMARKS = ("wrist", *(digit + end for digit in DIGITS for end in ("1", "2", "3", "_tip")))
TIPS = [LANDMARKS.index(f"{digit}_tip") for digit in DIGITS]
PALM = [0, *(LANDMARKS.index(f"{digit}1") for digit in DIGITS[1:])]  # the landmarks that the fingers hardly move
# (2, 21): the joint whose bone carries each landmark. A tip is at that bone's end, and the others are at its start.
CARRIERS = np.array([[INDEX[f"{side}_{name.replace('_tip', '3')}"] for name in LANDMARKS] for side in HANDS])
# (2, 19): each hand's finger joints, parents first.
FINGER_JOINTS = np.array(
    [[at for at, joint in enumerate(JOINTS) if joint.collection == f"Fingers.{side.upper()}"] for side in HANDS]
)


def landmark_offsets(skeleton: Skeleton) -> Points:
    """Each landmark in the frame of the bone that carries it: (2, 21, 3)."""
    offsets = np.zeros((*CARRIERS.shape, 3))
    offsets[:, TIPS, 1] = length(skeleton.tails - skeleton.heads)[CARRIERS[:, TIPS]]
    return offsets


def landmarks_of(skeleton: Skeleton, frames: Matrices, heads: Points) -> Points:
    """Both hands' landmarks in the world, (frames, 2, 21, 3), from the frames and heads of all the bones."""
    return heads[:, CARRIERS] + frames[:, CARRIERS][..., 1] * landmark_offsets(skeleton)[..., 1:2]


@dataclass(frozen=True)
class HandKeypoints:
    """One performer's hands in every view, on the first clip's frames."""

    pixels: Pixels  # (frames, cameras, 2, 21, 2)
    confidence: Floats  # (frames, cameras, 2, 21); 0 where a view was not looked at, or was rejected
    depths: Floats  # (frames, cameras, 2, 21): guessed, in pixels beyond the wrist; NaN if the detector guesses none
    times: Floats  # (frames, cameras): when each view was filmed; NaN where it was not looked at

    @classmethod
    def empty(cls, frames: int, cameras: int) -> "HandKeypoints":
        """Hands that no view shows."""
        shape = (frames, cameras, *CARRIERS.shape)
        pixels, confidence = np.zeros((*shape, 2), np.float32), np.zeros(shape, np.float32)
        return cls(pixels, confidence, np.full(shape, np.nan, np.float32), np.full(shape[:2], np.nan))

    @property
    def views(self) -> Mask:
        """Whether each view shows each hand: (frames, cameras, 2)."""
        return self.confidence.any(axis=3)

    @property
    def is_bundled(self) -> bool:
        """Whether they come from the bundled network, whose limits and biases are known. Only it guesses depths."""
        return bool(np.isfinite(self.depths).any())

    def to_arrays(self) -> dict[str, Any]:
        """The arrays by name, as they are stored."""
        return dict(vars(self))

    def copy(self) -> "HandKeypoints":
        """A copy whose arrays may be changed."""
        return HandKeypoints(*(values.copy() for values in vars(self).values()))

    def during(self, frames: slice, fps: float) -> "HandKeypoints":
        """The hands in some frames, with times counted from the first of them."""
        part = HandKeypoints(*(values[frames] for values in vars(self).values()))
        return replace(part, times=part.times - frames.start / fps)
