"""The passes from each performer's keypoints to their motion, whichever tracker found them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ..base.arrays import Points
from ..base.hashing import digest_of
from ..calibration.footfalls import Z, is_z
from ..calibration.plumb import lined_up
from ..calibration.up import up_of
from ..evidence.contacts.feet import without_raised_ends
from ..evidence.contacts.levels import floor_under
from ..evidence.contacts.sight import Sight
from ..evidence.context import CaptureContext
from ..evidence.hands.predicted import PredictedHands
from ..evidence.hands.solved import SolvedHands
from ..evidence.pins.correcting import correct
from ..evidence.pins.depth import with_held_depths
from ..evidence.silhouettes.edges import Edges
from ..evidence.silhouettes.offsets import Build
from ..evidence.silhouettes.outlines import about_unclear, limb_outlines
from ..model.hands import HandKeypoints
from ..model.motion import Motion
from ..model.take import Take
from ..post.toes import with_bent_toes
from ..solve.anatomy import skeleton_of
from ..solve.collisions import Obstacles
from ..solve.fit import Fit
from ..solve.hand.proportions import with_usual_fingers
from ..solve.optimise import SOLVER_CONVERGED
from ..trackers.protocol import Person, Tracked
from .hands import finger_angles, hands_report, hands_to_measure, owned_hands, solve_hands, with_fingers
from .limb_evidence import LimbEvidence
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
    hands: SolvedHands | None = None  # if a palm was seen
    up: Points | None = None  # the vertical in the world of the fit, once the feet have shown it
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
def fit_hands(
    take: Take, solutions: list[Solution], found: list[LimbEvidence], context: CaptureContext
) -> list[Solution]:
    """Give each detected hand to its owner, and fit a palm and fingers to it."""
    if not any(each.hand_detections for each in found):
        return solutions
    predicted, fitted = [PredictedHands.of(each.fit) for each in solutions], []
    owned = owned_hands(take, [each.hand_detections for each in found], predicted)
    for solution, own, expected in zip(solutions, owned, predicted, strict=True):
        hands = solve_hands(take.of_person(solution.person.number), own, expected, solution.fit.skeleton)
        if hands.has_palms:  # a fix starts from these
            context.cache.get("hands", digest_of(own.to_arrays()), own.to_arrays, solution.person.number)
        fitted.append(replace(solution, hands=hands) if hands.has_palms else solution)
    return fitted


@logged
def refine(take: Take, solutions: list[Solution], found: list[LimbEvidence], context: CaptureContext) -> list[Solution]:
    """Solve again, with the palms, faces and patches, and the keypoints moved to where the edges put the joints."""
    refined = []
    for solution, each in zip(solutions, found, strict=True):
        solution = _with_edges(take, solution, each.edges) if each.edges else solution
        solution = _with_palms(take, solution, solution.hands) if solution.hands else solution
        evidence, fit = solution.evidence.with_flow(each.flow, solution.fit), solution.fit
        evidence = replace(evidence, faces=each.faces if each.faces and each.faces.seen.any() else None)
        if each.flow or solution.build or evidence.palms or evidence.faces:
            fit = solve(fit, evidence, context.schedule.step("Solving"))
        refined.append(replace(solution, evidence=evidence, fit=fit))
    return refined


def _with_palms(take: Take, solution: Solution, hands: SolvedHands) -> Solution:
    """A skeleton that was measured beforehand stays as it is, since its body's skin is made for it."""
    skeleton = solution.fit.skeleton
    skeleton = skeleton if take.settings.body else with_usual_fingers(skeleton, hands.size)
    evidence = replace(solution.evidence, palms=hands.palms)
    return replace(solution, evidence=evidence, fit=replace(solution.fit, skeleton=skeleton))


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
def keep_contacts(tracked: Tracked, solutions: list[Solution], context: CaptureContext) -> list[Solution]:
    """Find what carries each body and what it touches, and solve once more with that, clear of the others."""
    take, kept = tracked.take, list(solutions)
    lined = lined_up(take.cameras, [room.vertical for room in tracked.rooms])
    for at, each in enumerate(solutions):
        up, others = up_of(each.fit.motion(), each.fit.solved, take.cameras, lined), kept[:at] + kept[at + 1 :]
        vertical = Z if is_z(up.direction) and not take.is_levelled else up.direction
        floor = floor_under(each.fit, Sight.of(each.fit, each.evidence.keypoints, take.cameras), vertical)
        obstacles = Obstacles.of([other.fit for other in others]) if others else None
        evidence = replace(each.evidence, floor=floor, obstacles=obstacles)
        fit = solve_with_contacts(each.fit, evidence, context.schedule.step("Solving"))
        fit = with_held_depths(fit, evidence.corrected.drags, evidence.keypoints, take.cameras, lambda _: None)
        kept[at] = replace(each, fit=fit, up=vertical, stands=up.stands)
    return kept


class Finished(NamedTuple):
    """A solution with its whole motion, which is in the world of its fit, and what the report says of its hands."""

    solution: Solution
    motion: Motion
    hands: dict[str, Any] | None
    landmarks: HandKeypoints | None  # that the fingers' errors are measured against, if any were captured


@logged
def pose_extremities(take: Take, solutions: list[Solution]) -> list[Finished]:
    """Add the joints that the body's solve does not have: the fingers and the toes."""
    finished = []
    for each in solutions:
        own = take.of_person(each.person.number)
        angles, unreached = finger_angles(own, each.hands, each.fit)
        report, missing = hands_report(take, each.hands, each.fit)
        corrected = each.evidence.corrected
        motion = without_raised_ends(each.fit.motion(), corrected.keypoints, each.up, corrected.contact_edits)
        motion = with_fingers(with_bent_toes(motion, each.up), angles)
        landmarks = hands_to_measure(own, each.hands, each.fit)
        finished.append(
            Finished(replace(each, warnings=[*each.warnings, *missing, *unreached]), motion, report, landmarks)
        )
    return finished
