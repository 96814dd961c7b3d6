"""Poses with the same outline and the sides exchanged. No drift leads from one to another, so each is tried."""

from dataclasses import replace

from ..keypoints.landmarks import MIRROR, both
from ..solve.anatomy import landmark_sites
from ..solve.first_guess import aim_limbs, first_guess
from ..solve.kinematics import Pose, State
from .judge import Judge
from .settling import REACHES, settle

MARGIN = 0.15  # of cost, by which a rival must win
HOPELESS = 1.5  # times the cost; settling does not make up for more

ARMS, LEGS = ("shoulder", "elbow", "wrist"), ("hip", "knee", "ankle")


def exchanged(judge: Judge, state: State, limbs: tuple[str, str, str] | None) -> State:
    """With each of a pair of limbs where the other was; or, for None, with the whole body facing the other way."""
    skeleton = judge.figure.skeleton
    points = Pose(skeleton, state).locate(landmark_sites(skeleton))
    if limbs is None:
        return first_guess(skeleton, points[:, MIRROR])
    points[:, both(*limbs[1:])] = points[:, MIRROR[both(*limbs[1:])]]
    return aim_limbs(skeleton, state, limbs, points)


def uncrossed(judge: Judge, state: State, limbs: tuple[str, str, str] | None, margin: float = MARGIN) -> State:
    """The prediction has no say: it is just as crossed as the pose that it came from."""
    judge = replace(judge, expected=None)
    rival = exchanged(judge, state, limbs)
    ours, theirs = judge.whole(State.joined([state, rival]))
    if theirs > HOPELESS * ours + 1:
        return state
    rival = settle(judge, rival, REACHES[1:])
    return rival if judge.whole(rival)[0] < ours - margin else state
