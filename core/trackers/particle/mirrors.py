"""Poses with the same outline and the sides exchanged. No drift leads from one to another, so each is tried."""

from dataclasses import replace

from ...model.keypoint_sets import BODY, both
from ...solve.anatomy import keypoint_sites
from ...solve.initial_pose import aim_limbs, initial_pose
from ...solve.kinematics import Pose, State
from .likelihood import Likelihood
from .refinement import REACHES, refine

RIVAL_COST_MARGIN = 0.15  # of cost, by which a rival must win, lest the sides flicker
HOPELESS = 1.5  # times the cost; refining does not make up for more

ARMS, LEGS = ("shoulder", "elbow", "wrist"), ("hip", "knee", "ankle")


def exchanged(likelihood: Likelihood, state: State, limbs: tuple[str, str, str] | None) -> State:
    """The state with each of a pair of limbs where the other was; or, for None, facing the other way."""
    skeleton = likelihood.body.skeleton
    points = Pose(skeleton, state).locate(keypoint_sites(skeleton))
    if limbs is None:
        return initial_pose(skeleton, points[:, BODY.mirror])
    points[:, both(*limbs[1:])] = points[:, BODY.mirror[both(*limbs[1:])]]
    return aim_limbs(skeleton, state, limbs, points)


def uncrossed(
    likelihood: Likelihood, state: State, limbs: tuple[str, str, str] | None, margin: float = RIVAL_COST_MARGIN
) -> State:
    """The state, or its `exchanged` one if that fits plainly better.

    The prediction has no say: it is just as crossed as the pose that it came from.
    """
    likelihood = replace(likelihood, expected=None)
    rival = exchanged(likelihood, state, limbs)
    ours, theirs = likelihood.whole(State.joined([state, rival]))
    if theirs > HOPELESS * ours + 1:
        return state
    rival = refine(likelihood, rival, REACHES[1:])
    return rival if likelihood.whole(rival)[0] < ours - margin else state
