"""A pose near enough for Gauss-Newton, worked out joint by joint from triangulated keypoints."""

import numpy as np

from ..base.arrays import Floats, Points, frame_along, length, transform, transposed, unit
from ..base.viterbi import cheapest_path
from ..model.keypoint_sets import EARS, HIPS, INDEX, SHOULDERS, middle
from ..model.skeleton import Skeleton
from .anatomy import rest_keypoints
from .dofs import BONE, COLUMN, DOFS, LOWER, UPPER, X, Y, Z
from .kinematics import Pose, State
from .sampling import usual_step

TWIST_CHOICES = 25  # angles tried across a twist's range; the solver refines the one that is picked
TWIST_PRIOR = 0.01  # cost of a squared radian of twist, which decides where the keypoints do not
TWIST_CHANGE = 0.5  # cost of a squared radian of change between frames, which keeps a straight limb from spinning


def initial_motion(skeleton: Skeleton, points: Points, fps: float) -> State:
    """As `initial_pose`, worked out at about the usual rate whatever the take's, and interpolated."""
    step = usual_step(fps) if len(points) > usual_step(fps) else 1
    state = initial_pose(skeleton, points[::step])
    return state if step == 1 else state.at((np.arange(len(points)) / step).clip(0, len(state) - 1))


def initial_pose(skeleton: Skeleton, points: Points) -> State:
    """A first pose for each frame of `points`, which are (frames, keypoints, 3), of any set and without gaps."""
    rest = rest_keypoints(skeleton)
    heading = _pelvis_frame(points) @ _pelvis_frame(rest).T
    root = middle(points, HIPS) + transform(heading, skeleton.heads[0] - middle(rest, HIPS))
    state = State(root, heading, np.zeros((len(points), len(DOFS))))
    _twist(skeleton, state, "vt10", _across(points, SHOULDERS), np.array([1.0, 0, 0]))
    _twist(skeleton, state, "skullbase", _across(points, EARS), np.array([1.0, 0, 0]))
    for joints in (("hip", "knee", "ankle"), ("shoulder", "elbow", "wrist")):
        state = aim_limbs(skeleton, state, joints, points)
    for side in "lr":
        knuckles = [INDEX[f"{side}_pinky"], INDEX[f"{side}_index"]]
        _twist(skeleton, state, f"{side}_elbow", _across(points, knuckles), np.array([0, 0, 1.0]))
    state.angles[:] = state.angles.clip(LOWER, UPPER)
    return state


def aim_limbs(skeleton: Skeleton, state: State, joints: tuple[str, str, str], points: Points) -> State:
    """The state with both arms, or both legs, set anew from `points`."""
    state, rest = State(state.root, state.heading, state.angles.copy()), rest_keypoints(skeleton)
    for side in "lr":
        top = f"{side}_{joints[0]}"
        state.angles[:, [COLUMN[top, axis] for axis in (X, Y, Z)]] = 0
        _limb(skeleton, state, [f"{side}_{name}" for name in joints], points, rest, 1 if joints[0] == "hip" else -1)
    state.angles[:] = state.angles.clip(LOWER, UPPER)
    return state


def _across(points: Points, pair: list[int]) -> Points:
    return unit(points[..., pair[0], :] - points[..., pair[1], :])


def _pelvis_frame(points: Points) -> Floats:
    return frame_along(
        middle(points, SHOULDERS) - middle(points, HIPS), 2 * _across(points, HIPS) + _across(points, SHOULDERS)
    )


def _in_bone(skeleton: Skeleton, state: State, joint: str, directions: Points) -> Points:
    return transform(transposed(Pose(skeleton, state).frames[:, BONE[joint]]), directions)


def _limb(
    skeleton: Skeleton, state: State, joints: list[str], points: Points, rest: Points, bends_towards: int
) -> None:
    top, hinge, _ = joints
    keypoints = [INDEX[joint] for joint in joints]
    bones, rest_bones = (unit(np.diff(p[..., keypoints, :], axis=-2)) for p in (points, rest))
    aim = _in_bone(skeleton, state, top, bones[:, 0])
    swing = unit(np.cross([0, 1, 0], aim)) * np.arccos(aim[:, 1:2].clip(-1, 1))
    state.angles[:, COLUMN[top, X]], state.angles[:, COLUMN[top, Z]] = swing[:, X], swing[:, Z]
    state.angles[:, COLUMN[hinge, X]] = bends_towards * (_bend(bones) - _bend(rest_bones))
    _twist(skeleton, state, top, bones[:, 1], np.array([0, 0, bends_towards]))


def _bend(bones: Points) -> Floats:
    return np.arccos((bones[..., 0, :] * bones[..., 1, :]).sum(axis=-1).clip(-1, 1))


def _twist(skeleton: Skeleton, state: State, joint: str, directions: Points, side: Points) -> None:
    """Twist a bone so that its `side` faces `directions`, holding steady where they run along the bone."""
    column, wanted = COLUMN[joint, Y], _in_bone(skeleton, state, joint, directions)
    angle = np.arctan2(wanted[:, X], wanted[:, Z]) - np.arctan2(side[X], side[Z])
    choices = np.linspace(LOWER[column], UPPER[column], TWIST_CHOICES)
    misfit = length(wanted[:, [X, Z]])[:, None] ** 2 * (1 - np.cos(choices - angle[:, None])) + TWIST_PRIOR * choices**2
    state.angles[:, column] = choices[cheapest_path(misfit, TWIST_CHANGE * (choices - choices[:, None]) ** 2)]
