"""From the filter's poses to one smooth motion, with how far off each of its keypoints may be."""

from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Floats, Mask, Matrices, Points, transform, transposed
from ...base.progress import Progress
from ...calibration.world import Similarity
from ...evidence.keypoints.posed import keypoints_of_pose
from ...model.joints import PARTS
from ...model.keypoint_sets import BODY
from ...model.keypoints import Keypoints
from ...model.skeleton import Skeleton
from ...model.take import Take
from ...solve.anatomy import keypoint_sites
from ...solve.fit import Fit
from ...solve.kinematics import Pose, Sites, State
from ...solve.priors import LIVELY
from ...solve.residuals import PointResiduals
from ...solve.sampling import solvable
from .cone_body import POINT_CONE, ConeBody, cone_of
from .observation import Planes
from .refinement import REACHES, refine, resized, uncertainty
from .sequence import Followed, TrackingTarget

SIZED_FRAMES = 12  # on which the body's proportions and girths are fitted; each costs several refinements
SMOOTHING_ROUNDS = 2  # of matching the planes and solving; the second matches to the smoothed poses
SMOOTHING_CONVERGED = 5e-3  # share of the cost; the planes are matched anew anyway
UNCERTAINTY_PER_COST = 0.012  # metres; a pose that fits badly is often wrong somewhere else than it shows
TETHER = 0.15  # metres: how loosely a point that has no evidence is held where the filter left it


@dataclass(frozen=True)
class ParticleTrack:
    """One performer as a filter found them, in the calibration's world."""

    proportions: Floats  # in the order of PARTS
    root: Points
    heading: Matrices
    angles: Floats
    seen: Mask  # (frames, cameras, keypoints); nowhere in a frame without the performer, or on a lost limb
    uncertainty: Floats  # (frames, keypoints): how far off each may be, in metres
    costs: Floats  # (frames,): how badly the pose fits the evidence
    margin: Floats  # (): how plainly the front was told from the back

    @property
    def skeleton(self) -> Skeleton:
        """The skeleton at the proportions that the filter found."""
        return Skeleton(dict(zip(PARTS, self.proportions.tolist(), strict=True)))

    @property
    def state(self) -> State:
        """The pose in every frame, as the solver's unknowns."""
        return State(self.root, self.heading, self.angles)

    def keypoints(self, take: Take) -> Keypoints:
        """The pose as the rest of a capture takes it."""
        return keypoints_of_pose(take, self.skeleton, self.state, self.seen, self.uncertainty)


@dataclass(frozen=True)
class PlanesTerm:
    """All the planes of one point in one frame, summed into a target and a stiffness."""

    sites: Sites
    targets: Points  # (frames, points, 3)
    jacobians: Matrices

    def put(self, frame: int, points: Points, planes: Planes, misses: Floats) -> None:
        """Set one frame's targets and stiffnesses from its planes, which `points` stick out of by `misses`."""
        weighted = planes.weights[:, None] * planes.normals
        stiffness, pull = np.tile(np.eye(3) / TETHER**2, (len(points), 1, 1)), np.zeros(points.shape)
        np.add.at(stiffness, planes.points, weighted[..., None] * planes.normals[:, None])
        np.add.at(pull, planes.points, weighted * misses[:, None])
        self.targets[frame] = points - np.linalg.solve(stiffness, pull[..., None])[..., 0]
        self.jacobians[frame] = transposed(np.linalg.cholesky(stiffness))

    def residuals(self, pose: Pose, frames: slice) -> PointResiduals:
        points, jacobians = pose.locate(self.sites), self.jacobians[frames]
        values = transform(jacobians, points - self.targets[frames])[:, :, None]
        return PointResiduals(values, self.sites.bones, [points], [jacobians[:, :, None]])


def smooth(
    target: TrackingTarget, followed: Followed, back: Similarity, cameras: int, progress: Progress
) -> ParticleTrack:
    """Size the body, and solve all frames together from the filter's poses.

    `back` leads from the capture volume's world to the calibration's.
    """
    body = _sized(target, followed)
    fit = Fit(body.skeleton, followed.state, target.fps, solvable(followed.found, target.fps), acceleration=LIVELY)
    sites, points = keypoint_sites(body.skeleton), len(POINT_CONE)
    term = PlanesTerm(
        body.sites, np.zeros((target.frames, points, 3)), np.zeros((target.frames, points, 3, 3), np.float32)
    )
    seen, spread = np.zeros((target.frames, cameras, len(BODY)), bool), np.zeros((target.frames, len(BODY)), np.float32)
    for done in range(SMOOTHING_ROUNDS):
        for frame in np.flatnonzero(followed.found):
            pose = Pose(body.skeleton, fit.state[[frame]])
            likelihood = target.likelihood(body, frame, pose.state, followed.active[frame])
            one = pose.locate(body.sites)[0]
            planes = likelihood.observations.planes(body, one, likelihood.active, REACHES[-1])
            term.put(frame, one, planes, planes.misses(body, one))
            if done == SMOOTHING_ROUNDS - 1:
                seen[frame] = (
                    likelihood.observations.shows(pose.locate(sites)[0]) & likelihood.active[cone_of(sites.bones)]
                )
                by_cost = UNCERTAINTY_PER_COST * followed.costs[frame].clip(0)
                spread[frame] = uncertainty(likelihood, pose, planes, sites) + by_cost
            progress((done + frame / target.frames) / SMOOTHING_ROUNDS)
        fit = replace(fit, evidence=(term,), converged=SMOOTHING_CONVERGED).solved_again(lambda _: None)
    proportions = np.array([body.skeleton.proportions[part] for part in PARTS])
    posed = back.points(fit.state.root), back.turn @ fit.state.heading, fit.state.angles
    return ParticleTrack(proportions, *posed, seen, spread, followed.costs, np.array(followed.margin))


def _sized(target: TrackingTarget, followed: Followed) -> ConeBody:
    """On the frames that fit best, one from each stretch of the take."""
    stretches = np.array_split(np.flatnonzero(followed.found), min(SIZED_FRAMES, followed.found.sum()))
    frames, body = [int(each[followed.costs[each].argmin()]) for each in stretches], followed.body
    states = [followed.state[[frame]] for frame in frames]
    likelihoods = [
        target.likelihood(body, at, state, followed.active[at]) for at, state in zip(frames, states, strict=True)
    ]
    for _ in range(3):
        body = resized(likelihoods, states, bool(target.skeleton))
        likelihoods = [replace(likelihood, body=body) for likelihood in likelihoods]
        states = [
            refine(likelihood, state, REACHES[-2:]) for likelihood, state in zip(likelihoods, states, strict=True)
        ]
    return body
