"""The second pass over the footage, which finds what is sought round solved limbs: matched patches, and edges."""

import numpy as np

from ..base.arrays import Points
from ..base.hashing import digest_of, fingerprint
from ..evidence.context import CaptureContext
from ..evidence.crowding import clear_of_others
from ..evidence.matching.limb_flow import Flow, FlowCollector
from ..evidence.silhouettes.collector import EdgeCollector
from ..evidence.silhouettes.edges import Edges
from ..evidence.silhouettes.source import estimated_backgrounds
from ..io.takes.cache import footage_key
from ..model.take import Take
from ..solve.anatomy import keypoint_sites
from ..solve.fit import Fit
from ..solve.kinematics import paths
from ..trackers.protocol import Person

# Raise one when a change makes the arrays that earlier releases cached stale.
FLOW_REVISION, EDGES_REVISION = 2, 2


def limb_evidence(
    take: Take, people: list[Person], fits: list[Fit], context: CaptureContext
) -> list[tuple[Flow | None, Edges | None]]:
    """For each person, what the settings ask for. One pass finds whatever is not in the cache."""
    cache, points = context.cache, list(map(_keypoint_paths, fits))
    flows, edges = zip(*(_cached(take, people, fits, at, context) for at in range(len(people))), strict=True)
    detected = np.any([person.keypoints.found for person in people], axis=0)
    matchers = {
        at: FlowCollector(fit, take.cameras, take.stride, detected)
        for at, fit in enumerate(fits)
        if take.settings.uses_matching and not flows[at]
    }
    finders = {}
    if take.settings.uses_silhouettes and not all(edges):
        context.schedule.step("Masking")
        rooms = context.plates(take) or estimated_backgrounds(take, points)
        finders = {at: EdgeCollector(take, fit, rooms) for at, fit in enumerate(fits) if not edges[at]}
    _collect(take, [*matchers.values(), *finders.values()], context)
    found = []
    for at, (person, fit) in enumerate(zip(people, fits, strict=True)):
        flow, outline = matchers[at].flow if at in matchers else None, finders[at].edges if at in finders else None
        clear_of_others(fit, points[:at] + points[at + 1 :], take.cameras, flow, outline)
        for kind, made in (("flow", flow), ("edges", outline)):
            if made:
                cache.save(kind, vars(made), person.number)
        found.append((flow or flows[at], outline or edges[at]))
    return found


def _cached(
    take: Take, people: list[Person], fits: list[Fit], at: int, context: CaptureContext
) -> tuple[Flow | None, Edges | None]:
    """Everybody's pose is among one person's inputs, since the others may be in the way."""
    poses = [_pose_key(take, *pair) for pair in zip(people, fits, strict=True)]
    inputs, number = (poses[at], poses, footage_key(take), take.offsets.round(3).tolist()), people[at].number
    flow = edges = None
    if take.settings.uses_matching:
        flow = context.cache.load("flow", fingerprint(FLOW_REVISION, inputs), number)
    if take.settings.uses_silhouettes:
        edges = context.cache.load("edges", fingerprint(EDGES_REVISION, inputs, context.masks_key(take)), number)
    return Flow(**flow) if flow else None, Edges(**edges) if edges else None


def _pose_key(take: Take, person: Person, fit: Fit) -> str:
    """What a first fit is made from. Its own numbers would differ in their last digits from run to run."""
    corrections = sorted(
        [round(value, 2) if isinstance(value, float) else value for value in vars(each).values()]
        for each in take.of_person(person.number).corrections
    )
    seen = digest_of({"pixels": person.keypoints.pixels, "confidence": person.keypoints.confidence})
    return fingerprint(seen, corrections, {part: round(size, 4) for part, size in fit.skeleton.proportions.items()})


def _collect(take: Take, collectors: list[FlowCollector | EdgeCollector], context: CaptureContext) -> None:
    if collectors:
        with context.streaming(take, "Matching", take.decoded_stride) as (footage, pool):
            for frame, views in enumerate(footage):
                for collector in collectors:
                    collector.add(frame, views, pool)


def _keypoint_paths(fit: Fit) -> Points:
    return np.where(fit.solved[:, None, None], paths(fit.skeleton, fit.state, keypoint_sites(fit.skeleton)), np.nan)
