"""The parts of a humanoid that a bone map names. Spine, neck and twist bones are found between them."""

from ...model.joints import DIGITS

SIDES = {"l": "left", "r": "right"}
ARM, LEG = ("upper_arm", "forearm", "hand"), ("thigh", "shin", "foot")


def sided(*parts: str) -> tuple[str, ...]:
    """These parts on the left, then on the right: l_hand, r_hand."""
    return tuple(f"{side}_{part}" for side in SIDES for part in parts)


LIMBS = tuple(tuple(f"{side}_{part}" for part in limb) for limb in (ARM, LEG) for side in SIDES)
BODY = ("root", "hips", "neck", "head", *sided("clavicle", *ARM), *sided(*LEG, "toe"))
FINGERS = sided(*(f"{digit}{number}" for digit in DIGITS for number in (1, 2, 3)))
PARTS = (*BODY, *FINGERS)
OFFSET_PARTS = ("hips", "spine", "chest", *PARTS[2:])  # those that an animator can turn; the spine is found, not named
REQUIRED = ("hips", "head", *sided(*ARM), *sided(*LEG))


def opposite(part: str) -> str:
    """The same part on the other side."""
    return {"l_": "r_", "r_": "l_"}.get(part[:2], part[:2]) + part[2:]


def in_words(part: str) -> str:
    """A part's name for a message: "left upper arm" for l_upper_arm."""
    side, _, rest = part.partition("_")
    return f"{SIDES[side]} {rest.replace('_', ' ')}" if rest else part
