"""From each performer's keypoints to their motion, whichever tracker found them."""

from dataclasses import dataclass

import numpy as np

from ..base.progress import Schedule
from ..calibration.footfalls import Z, is_z
from ..calibration.up import up_of
from ..evidence.pins.correcting import correct
from ..model.take import Take
from ..solve.fit import Fit
from ..solve.optimise import CONVERGED
from ..trackers.protocol import Person, require_seen
from .passes import Evidence
from .silhouettes import Refined, refine
from .terms import fit_keypoints, with_flow

ROUGHLY = 5e-3  # the share of the cost at which a draft has converged


@dataclass(frozen=True)
class Solved:
    person: Person
    fit: Fit
    refined: Refined


def solve(take: Take, people: list[Person], evidence: Evidence, schedule: Schedule) -> list[Solved]:
    for person in people:
        require_seen(take, person)
        evidence.adopt(take, person)
    corrected = [correct(take.of_person(person.number), person.keypoints) for person in people]
    converged = ROUGHLY if take.settings.quality == "draft" else CONVERGED
    fits = {
        person.number: fit_keypoints(
            each.keypoints, take.cameras, take.fps, schedule.step("Solving"), each.terms, person.skeleton, converged
        )
        for person, each in zip(people, corrected, strict=True)
    }
    solved, looked = [], np.any([person.keypoints.found for person in people], axis=0)
    for person, own, (flow, edges) in zip(people, corrected, evidence.on_the_bodies(take, fits, looked), strict=True):
        refined = refine(take, fits[person.number], own, edges, keeps_bones=bool(person.skeleton))
        fit = refined.fit if flow is None else with_flow(refined.fit, own.trusted(flow), take.cameras)
        fit = fit.solved_again(schedule.step("Solving")) if flow or refined.shifts is not None else fit
        up = up_of(fit.motion(), fit.solved, take.cameras).direction
        solved.append(Solved(person, fit.with_planted_feet(schedule.step("Solving"), Z if is_z(up) else up), refined))
    return solved
