"""A solved face: ARKit's 52 shape weights, the gaze and the head's rotation in every frame.

Left and right are the performer's throughout.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Floats, Mask

FACE_SIDES = ("Left", "Right")  # as the names end, and in the order of the arrays
_EYE = ("Blink", "LookDown", "LookIn", "LookOut", "LookUp", "Squint", "Wide")


def both_sides(*stems: str) -> tuple[str, ...]:
    """The names of the left and the right shape of each stem, such as `mouthSmile`."""
    return tuple(stem + side for stem in stems for side in FACE_SIDES)


ARKIT_SHAPES = (  # in the order of Apple's documentation
    *(f"eye{shape}{side}" for side in FACE_SIDES for shape in _EYE),
    *("jawForward", "jawLeft", "jawRight", "jawOpen", "mouthClose", "mouthFunnel", "mouthPucker"),
    *both_sides("mouth", "mouthSmile", "mouthFrown", "mouthDimple", "mouthStretch"),
    *("mouthRollLower", "mouthRollUpper", "mouthShrugLower", "mouthShrugUpper"),
    *both_sides("mouthPress", "mouthLowerDown", "mouthUpperUp", "browDown"),
    "browInnerUp",
    *both_sides("browOuterUp"),
    "cheekPuff",
    *both_sides("cheekSquint", "noseSneer"),
    "tongueOut",
)
SHAPE_INDEX = {name: index for index, name in enumerate(ARKIT_SHAPES)}
UNSHOWN_SHAPES = (  # the mesh does not move with these, or cannot tell them from others, so a capture leaves them at 0
    *("jawForward", "mouthClose", "mouthShrugLower", "mouthShrugUpper", "cheekPuff", "tongueOut"),
    *both_sides("mouthDimple", "mouthPress", "cheekSquint", "noseSneer"),
)
FULL_GAZE = np.radians(30)  # an eye's turn at which its `eyeLook` shape has a weight of 1


@dataclass(frozen=True)
class FaceOptions:
    """What the user chose for one performer's face. The fields' names are those in take.json."""

    person: int = 0  # among several; a lone performer is 0, whatever number the capture gives them
    close_up: str = ""  # a clip of the face alone
    offset: float | None = None  # seconds after the first clip at which that starts; None leaves it to the sound
    mirrored: bool = False  # that clip is a mirror image
    neutral: int | None = None  # a frame of the first clip, from 0, on which the face is at rest


@dataclass(frozen=True)
class FaceMotion:
    """One performer's face in every frame. Indexing it picks frames."""

    fps: float
    weights: Floats  # (frames, 52), from 0 to 1, in the order of ARKIT_SHAPES
    gaze: Floats  # (frames, 2, 2), radians: each eye's turn in the head, towards the performer's left and upwards
    observed: Mask  # (frames,); in the other frames the face holds, and then relaxes
    # (frames, 3): the head's rotation vector from rest, where Z is up and it faces -Y. That is towards the camera for
    # a close-up alone. It is zero in a capture, whose body turns the head.
    head: Floats

    @classmethod
    def at_rest(cls, frames: int, fps: float) -> "FaceMotion":
        """A neutral face that is never observed."""
        weights, gaze = np.zeros((frames, len(ARKIT_SHAPES))), np.zeros((frames, 2, 2))
        return cls(fps, weights, gaze, np.zeros(frames, bool), np.zeros((frames, 3)))

    @classmethod
    def from_arrays(cls, fps: float, arrays: Mapping[str, Any]) -> "FaceMotion":
        """The reverse of `arrays`."""
        weights, gaze, head = (arrays[name].astype(float) for name in ("weights", "gaze", "head"))
        return cls(fps, weights, gaze, arrays["observed"], head)

    def arrays(self) -> dict[str, Any]:
        """The arrays that have a row for each frame, by name."""
        return {name: getattr(self, name) for name in ("weights", "gaze", "observed", "head")}

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, frames: slice) -> "FaceMotion":
        return replace(self, **{name: values[frames] for name, values in self.arrays().items()})

    def weight(self, name: str) -> Floats:
        """One shape's weight in every frame."""
        return self.weights[:, SHAPE_INDEX[name]]
