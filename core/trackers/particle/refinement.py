"""Gauss-Newton from where particles left off: of one frame's pose, and of the figure's own size."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...base.arrays import Floats, Indices, Points
from ...model.joints import PARTS
from ...model.skeleton import USUAL_BUILD, Skeleton
from ...solve.dofs import LOWER, SPREAD, UPPER, USUAL
from ...solve.kinematics import CARRIES, ROOT_UNKNOWNS, TO_UNKNOWNS, UNKNOWNS, Pose, Sites, State
from .cone_body import ALONG, KIND, MARKS, USUAL_RADII, ConeBody, cone_of
from .likelihood import Likelihood
from .observation import Planes

# Metres within which evidence pulls, step by step: from wide, to find it, to narrow, to fit it.
REACHES = (0.08, 0.06, 0.04, 0.03)
# Metres for the root's place, else radians: how far one step is likely to go.
STEP_DEVIATIONS = np.r_[np.full(3, 0.05), np.full(3, 0.15), np.minimum(SPREAD / 2, 0.3)]
_POSTURE = np.r_[np.zeros(ROOT_UNKNOWNS), 2 / SPREAD**2]
REFUTED = 0.1  # metres that a part is taken to be off if nothing bears it out
OWN_LENGTH = 0.03  # share by which a part's length usually differs from the usual build's
OWN_GIRTH = 0.08  # and its girth
STOUTNESS = 0.2  # share by which all the girths usually differ together
MOST_SIZING_FRAMES = 6.0  # frames' worth; more repeat the cones' misfit rather than average it out
_GIRTHS = np.zeros((len(KIND) * len(ALONG) + len(MARKS), *USUAL_RADII.shape))
for _at in range(len(KIND) * len(ALONG)):
    _GIRTHS[_at, KIND[_at // len(ALONG)]] = 1 - ALONG[_at % len(ALONG)], ALONG[_at % len(ALONG)]


def _jacobians(pose: Pose, bones: Indices, points: Points, directions: Points) -> Floats:
    """(points, unknowns): how points on those bones move along `directions`."""
    pulls = np.hstack([directions, np.cross(points - pose.heads[0, 0], directions)])
    return (pulls @ pose.twists()[0].T * CARRIES.T[bones]) @ TO_UNKNOWNS


def _equations(body: ConeBody, pose: Pose, points: Points, planes: Planes) -> tuple[Floats, Floats, Floats]:
    """The planes' derivatives by the pose; and the normal equations with the usual posture in them."""
    jacobians = _jacobians(pose, body.sites.bones[planes.points], points[planes.points], planes.normals)
    weighted = jacobians.T * planes.weights
    gradient = weighted @ planes.misses(body, points) + _POSTURE * np.r_[np.zeros(6), pose.state.angles[0] - USUAL]
    return jacobians, weighted @ jacobians + np.diag(_POSTURE + STEP_DEVIATIONS**-2), gradient


def refine(likelihood: Likelihood, state: State, reaches: Sequence[float] = REACHES) -> State:
    """The pose after one Gauss-Newton step for each of `reaches`, within the joints' limits."""
    body = likelihood.body
    for reach in reaches:
        pose = Pose(body.skeleton, state)
        points = pose.locate(body.sites)[0]
        _, normal, gradient = _equations(
            body, pose, points, likelihood.observations.planes(body, points, likelihood.active, reach)
        )
        is_blocked = np.where(gradient[ROOT_UNKNOWNS:] > 0, state.angles[0] <= LOWER, state.angles[0] >= UPPER)
        normal[np.diag_indices(UNKNOWNS)] += 1e6 * np.r_[np.zeros(ROOT_UNKNOWNS), is_blocked]
        state = state.moved(-np.linalg.solve(normal, gradient)[None])
        state = replace(state, angles=state.angles.clip(LOWER, UPPER))
    return state


def uncertainty(likelihood: Likelihood, pose: Pose, planes: Planes, sites: Sites) -> Floats:
    """How far each site could move before the evidence objected, in metres; more where it does object."""
    body, axes = likelihood.body, np.tile(np.eye(3), (len(sites.bones), 1))
    points = pose.locate(body.sites)[0]
    moves = _jacobians(pose, sites.bones.repeat(3), pose.locate(sites)[0].repeat(3, axis=0), axes)
    spreads = moves @ np.linalg.inv(_equations(body, pose, points, planes)[1]) * moves
    slack = np.sqrt(spreads.reshape(len(sites.bones), -1).sum(axis=1))
    return slack + REFUTED * (1 - likelihood.observations.occupancy(body, points))[cone_of(sites.bones)]


def resized(likelihoods: Sequence[Likelihood], states: Sequence[State], keeps_bones: bool) -> ConeBody:
    """One step towards the lengths and girths that fit these frames best, with each pose free to follow."""
    body, parts = likelihoods[0].body, len(PARTS)
    sizes = np.array([body.skeleton.proportions[part] for part in PARTS])
    longer = [replace(body, skeleton=_skeleton(sizes * (1 + 0.01 * each))) for each in np.eye(parts)]
    stretched = np.array([each.points(State.joined(states)) for each in longer])
    normal, gradient = _shape_prior(sizes, body.girths, keeps_bones)
    for at, (likelihood, state) in enumerate(zip(likelihoods, states, strict=True)):
        pose = Pose(body.skeleton, state)
        points = pose.locate(body.sites)[0]
        planes = likelihood.observations.planes(body, points, likelihood.active, REACHES[-1])
        jacobians, own_normal, own_gradient = _equations(body, pose, points, planes)
        by_length = np.einsum("pa,spa->ps", planes.normals, (stretched[:, at] - points)[:, planes.points]) / 0.01
        by_shape = np.hstack([by_length, (_GIRTHS[planes.points] * body.girths).reshape(-1, body.girths.size)])
        weighted = by_shape.T * planes.weights
        follows = np.linalg.solve(own_normal, (weighted @ jacobians).T).T
        share = min(MOST_SIZING_FRAMES / len(states), 1)
        normal += share * (weighted @ by_shape - follows @ (weighted @ jacobians).T)
        gradient += share * (weighted @ planes.misses(body, points) - follows @ own_gradient)
    growth = np.exp(-np.linalg.solve(normal, gradient).clip(-0.1, 0.1))
    skeleton = body.skeleton if keeps_bones else _skeleton(sizes * growth[:parts])
    return ConeBody(skeleton, body.girths * growth[parts:].reshape(-1, 2))


def _skeleton(sizes: Floats) -> Skeleton:
    return Skeleton(dict(zip(PARTS, sizes.tolist(), strict=True)))


def _shape_prior(sizes: Floats, girths: Floats, keeps_bones: bool) -> tuple[Floats, Floats]:
    """The normal equations of the usual build, in logarithms. The body's overall size is nearly free."""
    is_girth = np.arange(len(sizes) + girths.size) >= len(sizes)
    own = np.diag(np.where(is_girth, OWN_GIRTH, OWN_LENGTH) ** 2)
    stiffness = np.linalg.inv(own + STOUTNESS**2 * np.outer(is_girth, is_girth) + 0.3**2)
    excess = np.log(np.r_[sizes / [USUAL_BUILD[part] for part in PARTS], (girths / USUAL_RADII).ravel()])
    return stiffness + np.diag(1e9 * keeps_bones * ~is_girth), stiffness @ excess
