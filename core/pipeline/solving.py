"""The passes from each performer's keypoints to their motion, whichever tracker found them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..calibration.footfalls import Z, is_z
from ..calibration.up import up_of
from ..evidence.context import CaptureContext
from ..evidence.matching.limb_flow import Flow
from ..evidence.pins.correcting import correct
from ..evidence.silhouettes.edges import Edges
from ..evidence.silhouettes.offsets import Build
from ..evidence.silhouettes.outlines import about_unclear, limb_outlines
from ..model.take import Take
from ..solve.anatomy import skeleton_of
from ..solve.fit import Fit
from ..solve.optimise import SOLVER_CONVERGED
from ..trackers.protocol import Person, Tracked
from .limb_evidence import limb_evidence
from .log import logged
from .performers import performers_of
from .terms import Evidence, initial_fit, solve, solve_with_contacts

DRAFT_CONVERGED = 5e-3  # the share of the cost by which a step must improve a draft


@dataclass(frozen=True)
class Solution:
    """One performer on the way through the passes."""

    person: Person
    evidence: Evidence
    fit: Fit
    build: Build | None = None  # of the limbs, if silhouettes showed it
    stands: bool = True  # whether the feet showed which way is up
    warnings: Sequence[str] = ()


@logged
def fit_keypoints(tracked: Tracked, context: CaptureContext) -> list[Solution]:
    """Measure each performer's skeleton, and fit it to the keypoints and the animator's corrections."""
    take, solutions = tracked.take, []
    for person in performers_of(tracked):
        evidence = Evidence(take.cameras, correct(take.of_person(person.number), person.keypoints))
        start = initial_fit(evidence.keypoints, take.fps, person.skeleton)
        start = replace(start, converged=DRAFT_CONVERGED if take.settings.quality == "draft" else SOLVER_CONVERGED)
        solutions.append(Solution(person, evidence, solve(start, evidence, context.schedule.step("Solving"))))
    return solutions


@logged
def find_limb_evidence(
    take: Take, solutions: list[Solution], context: CaptureContext
) -> list[tuple[Flow | None, Edges | None]]:
    """Match patches on the solved limbs, and find the edges beside them."""
    return limb_evidence(take, [each.person for each in solutions], [each.fit for each in solutions], context)


@logged
def refine(
    take: Take, solutions: list[Solution], found: list[tuple[Flow | None, Edges | None]], context: CaptureContext
) -> list[Solution]:
    """Solve again, with velocities from the patches, and the keypoints moved to where the edges put the joints."""
    refined = []
    for solution, (flow, edges) in zip(solutions, found, strict=True):
        solution = _with_edges(take, solution, edges) if edges else solution
        evidence, fit = solution.evidence.with_flow(flow, solution.fit), solution.fit
        fit = solve(fit, evidence, context.schedule.step("Solving")) if flow or solution.build else fit
        refined.append(replace(solution, evidence=evidence, fit=fit))
    return refined


def _with_edges(take: Take, solution: Solution, edges: Edges) -> Solution:
    """Masks without plates are too rough to be a term, but they still show the detector's offsets."""
    evidence, fit = solution.evidence, solution.fit
    outlines, left_out = limb_outlines(fit, edges, evidence.corrected.stale.any(axis=2), take.cameras)
    solution = replace(solution, warnings=about_unclear(take, left_out))
    if outlines is None:
        return solution
    corrected = evidence.corrected.shifted(outlines.build.shifts, fit, take.cameras)
    evidence = replace(evidence, corrected=corrected, outlines=outlines if take.settings.plates else None)
    fit = replace(fit, skeleton=solution.person.skeleton or skeleton_of(corrected.keypoints))
    return replace(solution, evidence=evidence, fit=fit, build=outlines.build)


@logged
def plant_feet(take: Take, solutions: list[Solution], context: CaptureContext) -> list[Solution]:
    """Find when the feet are planted, and solve once more with them held there."""
    planted = []
    for each in solutions:
        up, progress = up_of(each.fit.motion(), each.fit.solved, take.cameras), context.schedule.step("Solving")
        fit = solve_with_contacts(each.fit, each.evidence, progress, Z if is_z(up.direction) else up.direction)
        planted.append(replace(each, fit=fit, stands=up.stands))
    return planted
