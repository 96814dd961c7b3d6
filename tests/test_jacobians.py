"""Every term's analytic Jacobians, through the skeleton and the banded solver, against finite differences."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from kinetrace.core.base.arrays import length, transform, unit
from kinetrace.core.base.rotations import rotation_matrices
from kinetrace.core.evidence.contacts.balance import Balance, Momentum
from kinetrace.core.evidence.contacts.feet import HeldStill, sole_sites
from kinetrace.core.evidence.contacts.floor import RESTING_POINTS, Floor, OnTheFloor, flesh_under
from kinetrace.core.evidence.contacts.sight import Sight
from kinetrace.core.evidence.contacts.touches import Touches, Touching
from kinetrace.core.evidence.hands.palm_terms import PalmPlaces, Palms, PalmTurns
from kinetrace.core.evidence.head.faces import Faces
from kinetrace.core.evidence.head.term import FaceTerm
from kinetrace.core.evidence.keypoints.depth_term import DistanceTerm
from kinetrace.core.evidence.keypoints.term import KeypointTerm, TrackedPoseTerm
from kinetrace.core.evidence.keypoints.tilts import LINKS, TiltTerm
from kinetrace.core.evidence.matching import flow_term
from kinetrace.core.evidence.matching.flow_term import FlowTerm
from kinetrace.core.evidence.matching.limb_flow import Flow
from kinetrace.core.evidence.pins.depth import DraggedSites
from kinetrace.core.evidence.pins.term import PinnedSites
from kinetrace.core.evidence.placed import PlacedSites
from kinetrace.core.evidence.silhouettes.edge_term import EdgeTerm, LimbOutlines
from kinetrace.core.evidence.silhouettes.edges import STATIONS, Edges
from kinetrace.core.evidence.silhouettes.offsets import Build
from kinetrace.core.model.hands import HandKeypoints
from kinetrace.core.model.keypoint_sets import BLAZEPOSE
from kinetrace.core.solve.anatomy import keypoint_sites
from kinetrace.core.solve.collisions import ObstacleCollisions, Obstacles, SelfCollisions
from kinetrace.core.solve.dofs import BONE, BONES, COLUMN, UPPER, X, Z
from kinetrace.core.solve.equations import NormalEquations
from kinetrace.core.solve.fit import Fit
from kinetrace.core.solve.kinematics import UNKNOWNS, Pose, Sites
from kinetrace.core.solve.optimise import optimise
from kinetrace.core.solve.priors import priors
from kinetrace.core.solve.residuals import CoupledResiduals, cauchy
from kinetrace.tools.scenery import ring
from synthetic import FPS, PERFORMER, carried, dancing, keypoints_of, standing

FRAMES, RNG = 4, np.random.default_rng(0)
STATE, CAMERAS = dancing(FRAMES, seed=1), [carried(ring()[0]), *ring()[1:3]]
STATE.angles[:, COLUMN["l_knee", X]] = UPPER[COLUMN["l_knee", X]] + 0.05
STATE.angles[:, [COLUMN[hip, axis] for axis in (X, Z) for hip in ("l_hip", "r_hip")]] = [
    -0.2,
    -0.1,
    0.3,
    -0.3,
]  # crossed
UP = unit(np.array([0.2, -0.1, 1]))
KEYPOINTS, SITES = keypoints_of(STATE, CAMERAS, noise=5), keypoint_sites(PERFORMER, BLAZEPOSE)
FIT = Fit(PERFORMER, STATE, FPS, np.ones(FRAMES, bool))


@dataclass
class HandsApart:
    """The example of a coupled term in docs/architecture.md."""

    metres: float

    def residuals(self, pose, frames):
        sites = Sites(np.array([BONE["l_wrist"], BONE["r_wrist"]]), np.zeros((2, 3)))
        points = pose.locate(sites)[:, None]
        gap = points[:, :, 0] - points[:, :, 1]
        jacobian = np.stack([unit(gap), -unit(gap)], axis=2)[:, :, None] / 0.001
        return CoupledResiduals((length(gap) - self.metres)[..., None] / 0.001, sites.bones, [points], [jacobian])


class FreeFall:
    """The centre of mass falls at 9.81 m/s²: every bone, in three running frames."""

    def residuals(self, pose, frames):
        sites = Sites(np.arange(len(BONES)), np.tile([0, 0.1, 0], (len(BONES), 1)))
        points, share = pose.locate(sites)[:, None], FPS**2 / len(BONES)
        values = share * np.diff(points.sum(axis=2), 2, axis=0) + [0, 0, 9.81]
        jacobians = [factor * share * np.eye(3)[:, None] for factor in (1, -2, 1)]
        return CoupledResiduals(values, sites.bones, [points[:-2], points[1:-1], points[2:]], jacobians, 0.5, cauchy)


class Collisions:
    """Pairs of bones that differ from frame to frame, one of which is a bone against itself."""

    bones = np.concatenate([RNG.integers(0, len(BONES), (FRAMES, 5, 2)), np.full((FRAMES, 1, 2), 7)], axis=1)
    offsets = RNG.normal(0, 0.1, (FRAMES, 6, 2, 3))

    def residuals(self, pose, frames):
        rows = np.arange(FRAMES)[:, None, None]
        points = pose.heads[rows, self.bones] + transform(pose.frames[rows, self.bones], self.offsets)
        jacobian = np.stack([np.eye(3), -np.eye(3)], axis=1) * 20
        return CoupledResiduals(20 * (points[:, :, 0] - points[:, :, 1]), self.bones, [points], [jacobian])


def flow():
    made = Flow.empty(FRAMES - 1, len(CAMERAS))
    made.offsets[:], made.shifts[:] = RNG.normal(0, 0.05, made.offsets.shape), RNG.normal(0, 0.003, made.shifts.shape)
    made.covariance[:, :, ::3] = 1e-6 * np.array([[2, 1], [1, 3]])
    return made


def outlines():
    edges = Edges.empty(FRAMES, len(CAMERAS))
    edges.places[:], edges.sought[:] = RNG.normal(0, 0.1, edges.places.shape), True
    edges.normals[:] = unit(RNG.normal(size=edges.normals.shape))
    return LimbOutlines(edges, edges.found, Build(np.zeros((12, 3)), np.full((len(STATIONS), 5), 0.02), 0))


def faces():
    made, rng = Faces.empty(FRAMES, len(CAMERAS)), np.random.default_rng(1)
    made.turns[:], made.whitening[:] = rng.normal(size=made.turns.shape), rng.normal(0, 3, made.whitening.shape)
    made.weights[:, ::2], made.times[:] = 2, (np.arange(FRAMES)[:, None] + 0.3) / FPS
    return made


def palms():
    seen, rng = HandKeypoints.empty(FRAMES, len(CAMERAS)), np.random.default_rng(2)
    seen.pixels[:], seen.confidence[:, ::2] = rng.uniform(300, 400, seen.pixels.shape), 0.7
    roots = rng.normal(0, 3, (FRAMES, 2, 3, 3))
    return Palms(seen, rotation_matrices(rng.normal(size=(FRAMES, 2, 3))), roots @ roots.swapaxes(2, 3), 2)


def one_view():
    return replace(KEYPOINTS, confidence=KEYPOINTS.confidence * [[1], [0], [0]])


def on_the_floor():
    levels = np.where(RNG.random((FRAMES, len(flesh_under(PERFORMER)))) < 0.5, 0.1, np.nan)
    return OnTheFloor(PERFORMER, Floor(UP, 0.3), levels, np.full(levels.shape, 0.05), RNG.random((FRAMES, 2)) < 0.5)


def balance():
    carrying = np.arange(RESTING_POINTS) < np.arange(1, FRAMES + 1)[:, None]
    return Balance(PERFORMER, Floor(UP, 0), STATE.root, carrying, Sight.of(FIT, one_view(), CAMERAS))


TERMS = {
    "keypoints": lambda: KeypointTerm(PERFORMER, KEYPOINTS, CAMERAS, FPS),
    "tracked pose": lambda: TrackedPoseTerm(PERFORMER, KEYPOINTS, FPS),
    "distance": lambda: DistanceTerm(PERFORMER, one_view(), CAMERAS[1].centre, 0.02),
    "flow": lambda: FlowTerm(flow(), CAMERAS, FPS),
    "edges": lambda: EdgeTerm(FIT, outlines(), CAMERAS),
    "faces": lambda: FaceTerm(faces(), FIT, KEYPOINTS, CAMERAS),
    "palm places": lambda: PalmPlaces(PERFORMER, palms(), CAMERAS, FPS),
    "palm turns": lambda: PalmTurns(palms()),
    "pins": lambda: PinnedSites(
        SITES, CAMERAS, KEYPOINTS.pixels, np.full((FRAMES, len(BLAZEPOSE), 3), 0.02), KEYPOINTS.times
    ),
    "drags": lambda: DraggedSites(
        SITES, KEYPOINTS.points, unit(KEYPOINTS.points), *RNG.uniform(5, 50, (2, FRAMES, 33))
    ),
    "placed": lambda: PlacedSites(SITES, KEYPOINTS.points, np.full((FRAMES, len(BLAZEPOSE)), 0.02)),
    "held still": lambda: HeldStill(sole_sites(PERFORMER), np.zeros((FRAMES, 4)), np.ones((FRAMES, 4), bool), FPS),
    "floor": on_the_floor,
    "balance": balance,
    "momentum": lambda: Momentum(PERFORMER, UP, np.arange(FRAMES) < 2, np.ones(FRAMES, bool), FPS),
    "touches": lambda: Touching(PERFORMER, Touches(np.ones((FRAMES, 3), bool), *np.full((2, FRAMES, 3), 0.02))),
    "own body": lambda: SelfCollisions(PERFORMER),
    "other bodies": lambda: ObstacleCollisions(PERFORMER, Obstacles.of([replace(FIT, state=dancing(FRAMES, seed=2))])),
    "tilts": lambda: TiltTerm(
        PERFORMER, unit(RNG.normal(size=(FRAMES, len(LINKS), 3))), np.zeros((FRAMES, len(LINKS))), np.array(0.3)
    ),
    "two bones": lambda: HandsApart(0.1),
    "centre of mass": FreeFall,
    "collisions": Collisions,
    **{type(prior).__name__: lambda prior=prior: prior for prior in priors(PERFORMER, FPS)},
}


@pytest.fixture(scope="module")
def nudged():
    """The pose with each unknown of each frame moved a little, both ways."""
    steps = 1e-6 * np.eye(FRAMES * UNKNOWNS).reshape(-1, FRAMES, UNKNOWNS)
    return [(Pose(PERFORMER, STATE.moved(step)), Pose(PERFORMER, STATE.moved(-step))) for step in steps]


@pytest.mark.parametrize("name", TERMS)
def test_the_banded_step_equals_a_dense_one_from_finite_differences(name, nudged, monkeypatch):
    monkeypatch.setattr(flow_term, "SLIP_SPEED", 0)  # it makes a weight depend on depth, which a step ignores
    term, pose, frames = TERMS[name](), Pose(PERFORMER, STATE), slice(0, FRAMES)
    here = term.residuals(pose, frames)
    root = np.sqrt(here.weights * here.loss(here.squares)[1])

    def weighted(pose):
        return (root.ravel() * term.residuals(pose, frames).values.reshape(root.size, -1).T).ravel()

    jacobian = np.array([weighted(ahead) - weighted(behind) for ahead, behind in nudged]).T / 2e-6
    dense = np.linalg.solve(jacobian.T @ jacobian + np.eye(FRAMES * UNKNOWNS), -jacobian.T @ weighted(pose))
    assert np.abs(dense).max() > 1e-3
    # The tilts are of points far along the bones, which leaves out a ten-thousandth of each bone's own shift.
    tolerance = (1e-3 if name == "tilts" else 1e-5) * max(np.abs(dense).max(), 1)
    np.testing.assert_allclose(NormalEquations(pose, [here]).solve(1).ravel(), dense, atol=tolerance)


def test_a_residual_of_two_bones_brings_the_hands_together_with_both_arms():
    state = standing(3)
    solved = optimise(PERFORMER, state, [HandsApart(0.1), *priors(PERFORMER, FPS)], [(0, 3)], lambda _: None)
    left, right = (Pose(PERFORMER, solved).heads[:, BONE[f"{side}_wrist"]] for side in "lr")
    np.testing.assert_allclose(length(left - right), 0.1, atol=0.001)
    np.testing.assert_allclose(left[:, 0], -right[:, 0], atol=0.005)
