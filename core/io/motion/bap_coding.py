"""From an animation to BAP values and back.

Knees, elbows and collar bones have fewer parameters than rotations, and Carsky's set leaves whole joints out.
So the values are fitted to where the joints are, and neighbours make up for what a joint lacks. A joint with
all three is fitted as a rotation and only then split into angles, which are singular in a T-pose.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ...base.arrays import Floats, Matrices, Points, frame_along, length, transform, transposed
from ...base.rotations import about, arc, from_eulers, rotation_matrices, rotation_vectors, to_eulers, twist_between
from ...model.hands import CARRIERS, FINGER_JOINTS, TIPS
from ...model.joints import INDEX, JOINTS, NAMES, PARENTS
from .bap_parameters import IDS, PARAMETER_COUNT, TRANSLATION, VERTEBRAE, Dialect
from .hanim import Animation

# The ids of the parameters that the rig has joints for.
RIG = frozenset((*TRANSLATION, *(each for name in NAMES for each in IDS.get(name, {}).values())))
TURN_COST = 0.01  # metres of miss that weigh as much as a radian of turn
MOST_FIT_STEPS = 15  # of Gauss-Newton; it bounds the time spent on a pose that cannot be reached
LARGEST_FIT_STEP = 0.4  # radians that a joint may turn in one step, within which the linear model holds
SMALLEST_FIT_STEP = 1e-4  # radians; the fit stops once no joint turns by more
FRAMES_PER_FIT = 200  # fitted at once; it bounds the memory that the Jacobians take
_AXES = dict(zip("XYZ", np.eye(3), strict=True))
# From each digit's last joint to its middle, on the standard figure. Fitting the very tip would cost the joints more.
_FINGERTIPS = {at: np.subtract(JOINTS[at].tail, JOINTS[at].centre) / 2 for at in CARRIERS[:, TIPS].ravel().tolist()}
_BELOW = np.eye(len(NAMES), dtype=bool)  # [joint, other]: the joint is the other, or hangs from it
for _joint, _parent in enumerate(PARENTS[1:], 1):
    _BELOW[_joint] |= _BELOW[_parent]


def _radians(dialect: Dialect) -> Floats:
    """The signed radians in one unit of each parameter, by id."""
    return dialect.unit * np.where(np.isin(np.arange(PARAMETER_COUNT + 1), list(dialect.reversed)), -1, 1)


def decode(values: Floats, centres: Points, fps: float, dialect: Dialect) -> Animation:
    """The animation that BAP values (frames, 187) describe. A vertebra that the rig lacks bends the next one down."""
    angles, turns = values * _radians(dialect), np.tile(np.eye(3), (len(values), len(NAMES), 1, 1))
    bearer = 0
    for name in dict.fromkeys((*VERTEBRAE[::-1], *IDS)):
        bearer, order = INDEX.get(name, bearer), dialect.order_at(name)
        turns[:, bearer] = turns[:, bearer] @ from_eulers(order, angles[:, [IDS[name].get(a, 0) for a in order]])
    for side in "lr":
        _twist_forearm(turns, centres, INDEX[f"{side}_elbow"], INDEX[f"{side}_wrist"])
    return Animation(centres, fps, values[:, TRANSLATION] / 1000, turns)


def _twist_forearm(turns: Matrices, centres: Points, elbow: int, wrist: int) -> None:
    """The rig's wrist does not twist; its forearm does. No joint moves."""
    forearm = frame_along(centres[wrist] - centres[elbow], _AXES["X"])
    twist = about(forearm[:, 1], twist_between(forearm, turns[:, wrist] @ forearm))
    turns[:, elbow], turns[:, wrist] = turns[:, elbow] @ twist, transposed(twist) @ turns[:, wrist]


def encode(animation: Animation, chosen: Collection[int], dialect: Dialect) -> Floats:
    """The BAP values that best reproduce an animation: (frames, 187) whole numbers by id, 0 but for the `chosen`."""
    values = np.zeros((len(animation), PARAMETER_COUNT + 1))
    values[:, TRANSLATION] = np.round(1000 * animation.shift)
    body, fingers = _free_axes(chosen, dialect)
    # The fingers are fitted on the body as it should be, and apart from it, which is several times quicker.
    groups = [(body, replace(animation, turns=np.broadcast_to(np.eye(3), animation.turns.shape)))]
    groups += [
        (hand, animation) for hand in fingers if hand and not np.allclose(animation.turns[:, [*hand]], np.eye(3))
    ]
    pieces = [slice(at, at + FRAMES_PER_FIT) for at in range(0, len(animation), FRAMES_PER_FIT)]
    for free, start in groups:
        fits = [_Fit(animation[piece], free, start[piece]) for piece in pieces]
        for joint, axes in free.items():
            if len(axes) == 3:
                angles = to_eulers(axes, np.concatenate([fit.now.turns[:, joint] for fit in fits]))
            else:
                angles = np.concatenate([fit.angles[joint] for fit in fits])
            ids = [IDS[NAMES[joint]][axis] for axis in axes]
            values[:, ids] = np.round(angles / _radians(dialect)[ids])
    return values.astype(np.int64)


def _free_axes(chosen: Collection[int], dialect: Dialect) -> tuple[dict[int, str], list[dict[int, str]]]:
    """The axes of each joint that has parameters: the body's, and each hand's."""
    free = {}
    for joint, name in enumerate(NAMES):
        axes = "".join(axis for axis in dialect.order_at(name) if IDS.get(name, {}).get(axis) in chosen)
        if axes:
            free[joint] = "X" if axes == "YX" else axes  # a twist before the bend would swing the limb sideways
    hands = [{joint: free.pop(joint) for joint in hand if joint in free} for hand in FINGER_JOINTS.tolist()]
    return free, hands


class _Fit:
    """Gauss-Newton on every frame at once. The joints that are not `free` stay as they are at the `start`."""

    def __init__(self, wanted: Animation, free: dict[int, str], start: Animation) -> None:
        self.free, (self._turns, self._centres) = free, wanted.pose()
        self.angles: dict[int, Floats] = {}
        self.now = replace(start, turns=start.turns.copy())
        self._placed = [j for j in range(len(NAMES)) if _BELOW[list(free), j].any() or PARENTS[j] in free]
        self._tipped = [joint for joint in free if joint in _FINGERTIPS]
        self._aimed = [joint for joint, axes in free.items() if len(axes) == 3]
        self._guess()
        for _ in range(MOST_FIT_STEPS):
            if self._step() < SMALLEST_FIT_STEP:
                break

    def _guess(self) -> None:
        world = {-1: np.eye(3)}
        for joint, parent in enumerate(PARENTS):
            needed, axes = transposed(world[parent]) @ self._turns[:, joint], self.free.get(joint, "")
            if len(axes) == 3:
                self.now.turns[:, joint] = needed
            elif axes:
                self._set(joint, _nearest_angles(needed, axes))
            world[joint] = world[parent] @ self.now.turns[:, joint]

    def _set(self, joint: int, angles: Floats) -> None:
        self.angles[joint], self.now.turns[:, joint] = angles, from_eulers(self.free[joint], angles)

    def _step(self) -> float:
        turns, centres = self.now.pose()
        owners = [joint for joint, axes in self.free.items() for _ in axes]
        axes = np.stack([axis for joint in self.free for axis in self._axes(joint, turns)], axis=1)[:, :, None]
        points, moved = self._points(turns, centres), self._placed + self._tipped + self._aimed
        shifts = np.cross(axes, points[:, None] - centres[:, owners, None]) / TURN_COST
        jacobians = np.concatenate([shifts, axes.repeat(len(self._aimed), axis=2)], axis=2)
        jacobians = (jacobians * _BELOW[moved][:, owners].T[..., None]).reshape(*axes.shape[:2], -1)
        misses = (self._points(self._turns, self._centres) - points) / TURN_COST
        off = rotation_vectors((self._turns @ transposed(turns))[:, self._aimed])
        errors = np.concatenate([misses, off], axis=1).reshape(len(turns), -1, 1)
        # The damping grows with the misfit, so that a pose which cannot be reached is not thrashed for.
        damping = 0.1 + np.sqrt((errors**2).sum(axis=1, keepdims=True))
        step = np.linalg.solve(jacobians @ transposed(jacobians) + damping * np.eye(len(owners)), jacobians @ errors)[
            ..., 0
        ]
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / LARGEST_FIT_STEP, 1)
        for joint, change in zip(self.free, np.split(step, np.flatnonzero(np.diff(owners)) + 1, axis=1), strict=True):
            if joint in self.angles:
                self._set(joint, self.angles[joint] + change)
            else:
                self.now.turns[:, joint] = self.now.turns[:, joint] @ rotation_matrices(change)
        return float(np.abs(step).max())

    def _points(self, turns: Matrices, centres: Points) -> Points:
        """The joints that the fit places, and then a point in each fingertip."""
        spans = np.array([_FINGERTIPS[joint] for joint in self._tipped]).reshape(-1, 3)
        tips = centres[:, self._tipped] + transform(turns[:, self._tipped], spans)
        return np.concatenate([centres[:, self._placed], tips], axis=1)

    def _axes(self, joint: int, turns: Matrices) -> list[Points]:
        """The axis in the world of each of the joint's unknowns."""
        if joint not in self.angles:
            return list(np.moveaxis(turns[:, joint], -1, 0))
        frames = turns[:, PARENTS[joint]], turns[:, joint]
        return [frame @ _AXES[axis] for frame, axis in zip(frames, self.free[joint], strict=False)]


def _nearest_angles(turns: Matrices, axes: str) -> Floats:
    if axes in ("X", "XY"):  # a hinge, which may bend past a right angle and twist as far
        angles = np.arctan2(turns[:, 2, 1], turns[:, 1, 1]), np.arctan2(turns[:, 0, 2], turns[:, 0, 0])
        return np.column_stack(angles[: len(axes)])
    vectors = rotation_vectors(turns if "Y" in axes else arc(_AXES["Y"], turns[..., 1]))
    return vectors[:, ["XYZ".index(axis) for axis in axes]]


def worst_miss(animation: Animation, values: Floats, dialect: Dialect) -> tuple[str, int, float]:
    """The joint and the frame that `values` put furthest from `animation`, and by how many metres."""
    misses = length(decode(values, animation.centres, animation.fps, dialect).pose()[1] - animation.pose()[1])
    frame, joint = np.unravel_index(misses.argmax(), misses.shape)
    return NAMES[joint], int(frame), float(misses.max())
