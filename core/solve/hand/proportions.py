"""The lengths of a real hand's fingers, which H-Anim's standard figure does not have."""

from ...model.joints import DIGITS
from ...model.skeleton import Skeleton

# Each digit's three bones in multiples of the standard's, which has long first phalanges and long tips. They come to
# about 42, 24 and 21 mm for the index finger, and 46, 28 and 22 mm for the middle one, as adults' hands measure.
_USUAL = ((0.75, 1.4, 0.87), (0.93, 1.07, 0.73), (0.84, 1.07, 0.77), (0.81, 1.07, 0.73), (0.82, 1.14, 0.72))
USUAL_FINGERS = {
    f"{digit}{at}": size for digit, sizes in zip(DIGITS, _USUAL, strict=True) for at, size in enumerate(sizes, 1)
}
# The standard's knuckles lie in a wide, square row. Real ones are closer together, and the row slants to the pinky.
USUAL_FINGERS |= {"palm": 0.84, "index0": 1.2, "middle0": 1.2, "ring0": 0.95, "pinky0": 0.68}


def with_usual_fingers(skeleton: Skeleton, size: float | None = None) -> Skeleton:
    """The skeleton with the usual fingers. `size` is the proportion of its hands, if that is to change too."""
    size = size or skeleton.proportions["hand"]
    return Skeleton({**skeleton.proportions, "hand": size, **{bone: size * own for bone, own in USUAL_FINGERS.items()}})
