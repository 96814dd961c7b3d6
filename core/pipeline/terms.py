"""The passes that take a capture's evidence to its motion."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ..base.progress import Progress
from ..evidence.keypoints.depth_term import keypoint_terms
from ..evidence.matching.flow_term import FlowTerm
from ..evidence.matching.limb_flow import Flow
from ..model.camera import Camera
from ..model.keypoints import Keypoints
from ..model.skeleton import Skeleton
from ..solve.anatomy import measure
from ..solve.fit import Fit
from ..solve.initial_pose import initial_motion
from ..solve.optimise import CONVERGED
from ..solve.priors import LIVELY
from ..solve.residuals import Term
from ..solve.sampling import solvable, steadied


def fit_keypoints(
    keypoints: Keypoints,
    cameras: Sequence[Camera],
    fps: float,
    progress: Progress,
    pins: Callable[[Skeleton, Sequence[Camera]], Sequence[Term]] = lambda *_: (),
    skeleton: Skeleton | None = None,
    converged: float = CONVERGED,
) -> Fit:
    found = keypoints.found
    skeleton = skeleton or measure(keypoints.points[found], keypoints.well_seen[found])
    start = initial_motion(skeleton, steadied(keypoints.points, found, fps), fps)
    terms = (*pins(skeleton, cameras), *keypoint_terms(skeleton, keypoints, cameras, fps))
    return Fit(skeleton, start, fps, solvable(found, fps), terms, converged=converged).solved_again(progress)


def fit_flow(fit: Fit, flow: Flow, cameras: Sequence[Camera], progress: Progress) -> Fit:
    return with_flow(fit, flow, cameras).solved_again(progress)


def with_flow(fit: Fit, flow: Flow, cameras: Sequence[Camera]) -> Fit:
    """Not solved yet."""
    term = FlowTerm(flow, cameras, fit.fps)
    term.drop_strays(fit.skeleton, fit.state)
    return replace(fit, acceleration=LIVELY, evidence=(*fit.evidence, term)) if term.used.any() else fit
