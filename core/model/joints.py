"""The joint table: H-Anim's 71 joints at level of articulation 2, under their version 1 names.

The solver, the rig and the mannequin are all made from it. Centres are the standard's, in its own
axes (X to the figure's left, Y up, Z forward). Its default body is slightly lopsided; here the
right side mirrors the left and the spine lies in the middle, so that Blender can mirror poses.

Limits are degrees from the rest pose about the bone's own axes: X bends, Y twists, Z tilts sideways.
"""

from dataclasses import dataclass, replace

Vector = tuple[float, float, float]
Limits = tuple[tuple[float, float], ...]

STATURE = 1.7504  # metres from the soles to the crown of H-Anim's standard figure
_LOCKED = (0, 0)  # the limits, in degrees, of an axis that does not turn


@dataclass(frozen=True)
class Joint:
    """One row of the joint table: a joint of the standard figure, and the bone that starts at it."""

    name: str
    parent: str | None
    centre: Vector
    tail: str | Vector  # where its bone points: at a joint, or at a tip
    limits: Limits
    part: str  # the proportion that scales its distance from its parent
    collection: str
    x_axis: Vector = (1, 0, 0)  # the bone's X axis lies as near to this as it can


def _limits(bend: tuple[float, float], twist: float = 0, tilt: float = 0) -> Limits:
    return bend, (-twist, twist), (-tilt, tilt)


_TRUNK = (
    Joint("HumanoidRoot", None, (0, 0.8240, 0.0277), (0, 0.9800, 0.0277), _limits((-180, 180), 180, 180), "torso", "Root"),
    Joint("sacroiliac", "HumanoidRoot", (0, 0.9149, 0.0016), (0, 0.8400, 0.0016), _limits((-15, 15), 10, 10), "torso", "Spine"),
    Joint("vl5", "HumanoidRoot", (0, 1.0568, -0.0776), "vl3", _limits((-20, 28), 8, 12), "torso", "Spine"),
    Joint("vl3", "vl5", (0, 1.1276, -0.0796), "vl1", _limits((-15, 22), 8, 12), "torso", "Spine"),
    Joint("vl1", "vl3", (0, 1.1912, -0.0805), "vt10", _limits((-15, 20), 10, 12), "torso", "Spine"),
    Joint("vt10", "vl1", (0, 1.2848, -0.0822), "vt6", _limits((-15, 22), 22, 15), "torso", "Spine"),
    Joint("vt6", "vt10", (0, 1.3866, -0.0800), "vt1", _limits((-12, 18), 22, 12), "torso", "Spine"),
    Joint("vt1", "vt6", (0, 1.4951, -0.0387), "vc4", _limits((-20, 25), 2, 2), "torso", "Spine"),
    Joint("vc4", "vt1", (0, 1.5662, -0.0084), "vc2", _limits((-20, 20), 22, 22), "neck", "Head"),
    Joint("vc2", "vc4", (0, 1.5928, -0.0103), "skullbase", _limits((-12, 12), 22, 10), "neck", "Head"),
    Joint("skullbase", "vc2", (0, 1.6209, 0.0236), (0, STATURE, 0.0236), _limits((-40, 30), 45, 20), "neck", "Head"),
)  # fmt: skip

# At rest the knee is already bent by 18 degrees and the elbow by 8, so both may go back past zero.
_LEFT_LIMBS = (
    Joint("l_hip", "sacroiliac", (0.0961, 0.9124, -0.0001), "l_knee", ((-140, 55), (-70, 55), (-95, 40)), "hips", "Leg"),
    Joint("l_knee", "l_hip", (0.1040, 0.4867, 0.0308), "l_ankle", _limits((-22, 140), 20), "thigh", "Leg"),
    Joint("l_ankle", "l_knee", (0.1101, 0.0656, -0.0736), "l_subtalar", _limits((-35, 80), 35, 30), "calf", "Leg"),
    Joint("l_subtalar", "l_ankle", (0.1086, 0.0001, -0.0368), "l_midtarsal", _limits((-10, 10), 20), "foot", "Leg"),
    Joint("l_midtarsal", "l_subtalar", (0.1086, 0.0001, 0.0368), "l_metatarsal", _limits((-70, 30), 10), "foot", "Leg"),
    Joint("l_metatarsal", "l_midtarsal", (0.1086, 0, 0.0762), (0.1086, 0, 0.1200), _limits((-30, 40)), "foot", "Leg"),
    Joint("l_sternoclavicular", "vt1", (0.0820, 1.4488, -0.0353), "l_shoulder", _limits((-20, 50), 0, 35), "shoulders", "Arm", (0, 0, 1)),
    Joint("l_acromioclavicular", "l_sternoclavicular", (0.0962, 1.4269, -0.0424), "l_shoulder", _limits((-10, 30), 0, 15), "shoulders", "Arm", (0, 0, 1)),
    Joint("l_shoulder", "l_acromioclavicular", (0.2029, 1.4376, -0.0387), "l_elbow", ((-170, 75), (-115, 115), (-180, 55)), "shoulders", "Arm"),
    Joint("l_elbow", "l_shoulder", (0.2014, 1.1357, -0.0682), "l_wrist", _limits((-145, 12), 100), "upperarm", "Arm"),
    Joint("l_wrist", "l_elbow", (0.1984, 0.8663, -0.0583), "l_middle1", _limits((-30, 35), 0, 80), "forearm", "Arm"),
)  # fmt: skip

# Each digit's joint centres, then its tip.
_LEFT_DIGITS: dict[str, tuple[Vector, ...]] = {
    "thumb": ((0.1924, 0.8472, -0.0534), (0.1951, 0.8226, 0.0246), (0.1955, 0.8159, 0.0464), (0.1982, 0.8061, 0.0759)),
    "index": ((0.1983, 0.8024, -0.0280), (0.1983, 0.7815, -0.0280), (0.2017, 0.7363, -0.0248), (0.2028, 0.7139, -0.0236), (0.2089, 0.6858, -0.0245)),
    "middle": ((0.1987, 0.8029, -0.0530), (0.1987, 0.7818, -0.0530), (0.2013, 0.7273, -0.0503), (0.2026, 0.7011, -0.0494), (0.2080, 0.6731, -0.0491)),
    "ring": ((0.1956, 0.8019, -0.0794), (0.1956, 0.7815, -0.0794), (0.1973, 0.7287, -0.0777), (0.1983, 0.7045, -0.0767), (0.2035, 0.6750, -0.0756)),
    "pinky": ((0.1925, 0.8066, -0.1036), (0.1925, 0.7866, -0.1036), (0.1938, 0.7452, -0.1024), (0.1948, 0.7277, -0.1017), (0.2014, 0.7009, -0.1012)),
}  # fmt: skip
# Fingers curl towards the palm, which is +Z for the left hand; by joint number.
_FINGER_LIMITS = (((-5, 5), _LOCKED, (-5, 20)), ((-20, 20), (-30, 30), (-30, 90)), (_LOCKED, _LOCKED, (-5, 110)), (_LOCKED, _LOCKED, (-10, 80)))  # fmt: skip
_THUMB_LIMITS = (_LOCKED,) * 3, _limits((-20, 60), 60, 60), _limits((-10, 80)), _limits((-20, 80))


def _digit(digit: str) -> list[Joint]:
    *centres, tip = _LEFT_DIGITS[digit]
    first, limits = (1, _THUMB_LIMITS) if digit == "thumb" else (0, _FINGER_LIMITS)
    names = [f"l_{digit}{number}" for number in range(first, 4)]
    tails: list[str | Vector] = [*names[1:], tip]
    rows = zip(names, ["l_wrist", *names[:-1]], centres, tails, limits[first:], strict=True)
    return [Joint(*row, "hand", "Fingers") for row in rows]


def _sided(left: Joint) -> tuple[Joint, Joint]:
    def name(text: str) -> str:
        return "r_" + text[2:] if text.startswith("l_") else text

    def point(vector: Vector) -> Vector:
        return -vector[0], vector[1], vector[2]

    bend, *others = left.limits
    right = Joint(
        name(left.name),
        left.parent and name(left.parent),
        point(left.centre),
        name(left.tail) if isinstance(left.tail, str) else point(left.tail),
        (bend, *((-high, -low) for low, high in others)),
        left.part,
        f"{left.collection}.R",
        (left.x_axis[0], -left.x_axis[1], -left.x_axis[2]),
    )
    return replace(left, collection=f"{left.collection}.L"), right


_LEFT = [*_LEFT_LIMBS, *(joint for digit in _LEFT_DIGITS for joint in _digit(digit))]
JOINTS = (*_TRUNK, *(joint for side in zip(*map(_sided, _LEFT), strict=True) for joint in side))  # parents first
NAMES = tuple(joint.name for joint in JOINTS)
INDEX = {name: index for index, name in enumerate(NAMES)}
PARENTS = tuple(INDEX[joint.parent] if joint.parent else -1 for joint in JOINTS)
PARTS = ("torso", "neck", "head", "hips", "thigh", "calf", "foot", "shoulders", "upperarm", "forearm", "hand")
DIGITS = tuple(_LEFT_DIGITS)
