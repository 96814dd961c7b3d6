"""The passes that take a capture's evidence to its motion."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ..arrays import Mask, runs
from ..cameras.camera import Camera
from ..keypoints.landmarks import Keypoints
from ..matching.limb_flow import Flow
from ..progress import Progress
from ..skeleton.skeleton import Skeleton
from .anatomy import measure
from .depth_term import keypoint_terms
from .first_guess import first_motion
from .fit import Fit
from .flow_term import FlowTerm
from .optimise import CONVERGED
from .priors import LIVELY
from .residuals import Term
from .sampling import steadied

LONGEST_BRIDGE = 0.5  # seconds without the performer that the priors carry the motion across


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
    start = first_motion(skeleton, steadied(keypoints.points, found, fps), fps)
    terms = (*pins(skeleton, cameras), *keypoint_terms(skeleton, keypoints, cameras, fps))
    return Fit(skeleton, start, fps, solvable(found, fps), terms, converged=converged).solved_again(progress)


def fit_flow(fit: Fit, flow: Flow, cameras: Sequence[Camera], progress: Progress) -> Fit:
    return with_flow(fit, flow, cameras).solved_again(progress)


def with_flow(fit: Fit, flow: Flow, cameras: Sequence[Camera]) -> Fit:
    """Not solved yet."""
    term = FlowTerm(flow, cameras, fit.fps)
    term.drop_strays(fit.skeleton, fit.state)
    return replace(fit, acceleration=LIVELY, evidence=(*fit.evidence, term)) if term.used.any() else fit


def solvable(found: Mask, fps: float) -> Mask:
    """The frames in which the performer was found, and the short gaps between them."""
    bridged, longest = found.copy(), round(LONGEST_BRIDGE * fps) * found.any()
    for start, stop in runs(~found):
        at_an_end = start == 0 or stop == len(found)  # momentum alone is a poor guide for long
        bridged[start:stop] = stop - start <= (longest // 4 if at_an_end else longest)
    return bridged
