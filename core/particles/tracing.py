"""A performer through a whole take: seeded where they stand plainest, followed both ways from there, and polished."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Mask, Points, length
from ..progress import Progress
from ..skeleton.skeleton import Skeleton
from ..solve.anatomy import HEIGHT_OVER_STATURE
from ..solve.kinematics import State
from .figure import RANK, TRUNK, USUAL_RADII, Figure
from .follower import EVERYTHING, BodyFollower, Estimate
from .judge import Judge
from .seeding import Seed, seed
from .settling import REACHES, resized, settle
from .witness import Witness

TALLNESS = (60, 25, 85, 8, 45)  # percentiles of the crown's height, at which frames are tried as seeds
SEED_GAP = 0.4  # seconds between them
CLEAR_MARGIN = 1.2  # of cost, by which front must beat back for a seed to be taken at once
ON_THE_BODY = 0.5  # the share of the trunk that is borne out, or else the performer is lost
RETRY = 0.3  # seconds between attempts to find them again
STATURES = (0.8, 2.3)

WitnessAt = Callable[[int, Points], Witness]  # of a frame, about a place


@dataclass(frozen=True)
class Whereabouts:
    crown: Points  # over the trunk, as high as anything of the performer's
    bottom: float


@dataclass(frozen=True)
class Lead:
    """All that there is to go on for one performer."""

    whereabouts: Mapping[int, Whereabouts]  # in the frames in which they are there
    witness_at: WitnessAt
    frames: int
    fps: float
    height: float | None = None
    skeleton: Skeleton | None = None  # if it is known

    def judge(self, figure: Figure, frame: int, state: State, active: Mask = EVERYTHING) -> Judge:
        return Judge(figure, self.witness_at(frame, state.root[0]), active)

    def seed_at(self, frame: int, figure: Figure, rng: np.random.Generator) -> Seed:
        crown = self.whereabouts[frame].crown
        return seed(figure, self.witness_at(frame, crown - [0, 0, figure.skeleton.stature / 2]), crown, rng)


@dataclass(frozen=True)
class Followed:
    figure: Figure
    state: State
    found: Mask  # (frames,); the others hold the nearest pose
    active: Mask  # (frames, cones)
    costs: Floats
    margin: float  # of the seed: how plainly the front was told from the back


def follow(lead: Lead, progress: Progress, rng: np.random.Generator) -> Followed | None:
    first, start = best_seed(lead, rng)
    figure, estimates, frames = start.figure, {first: Estimate(start.state, EVERYTHING, 0)}, sorted(lead.whereabouts)
    for way in (range(first + 1, frames[-1] + 1), range(first - 1, frames[0] - 1, -1)):
        for frame, estimate in _one_way(lead, figure, estimates[first], way, rng):
            estimates[frame] = estimate
            progress(len(estimates) / len(frames))
    if len(estimates) < min(3, lead.frames):
        return None
    known = np.array(sorted(estimates))
    nearest = known[np.rint(np.interp(np.arange(lead.frames), known, np.arange(len(known)))).astype(int)]
    states, active, costs = zip(*(vars(estimates[frame]).values() for frame in nearest), strict=True)
    found = nearest == np.arange(lead.frames)
    return Followed(figure, State.joined(states), found, np.array(active), np.array(costs), start.margin)


def _one_way(
    lead: Lead, figure: Figure, last: Estimate, frames: range, rng: np.random.Generator
) -> Iterator[tuple[int, Estimate]]:
    follower, missed, patience = BodyFollower(figure, last, lead.fps, rng), 0, max(round(RETRY * lead.fps), 1)
    for frame in frames:
        if missed >= patience:
            missed += 1
            if frame not in lead.whereabouts or missed % patience:
                continue
            last = Estimate(lead.seed_at(frame, figure, rng).state, EVERYTHING, 0)
            follower = BodyFollower(figure, last, lead.fps, rng)
        witness = lead.witness_at(frame, last.state.root[0])
        estimate = follower.step(witness)
        if witness.occupancy(figure, figure.points(estimate.state)[0])[RANK == TRUNK].mean() >= ON_THE_BODY:
            last, missed = estimate, 0
            yield frame, estimate
        else:
            follower, missed = BodyFollower(figure, last, lead.fps, rng), missed + 1


def _figures(lead: Lead, crown: float) -> list[Figure]:
    """For somebody upright. Furniture may hide the legs, so the floor is either under them or at Z = 0."""
    if lead.skeleton:
        return [Figure(lead.skeleton, USUAL_RADII * lead.skeleton.stature / Skeleton().stature)]
    bottom = float(np.percentile([each.bottom for each in lead.whereabouts.values()], 20))
    may_be_hidden = bool(0.12 < bottom < 1.2 and crown < STATURES[1])
    heights = [lead.height] if lead.height else [crown - bottom, *[crown] * may_be_hidden]
    return [Figure.usual(float(np.clip(height / HEIGHT_OVER_STATURE, *STATURES))) for height in heights]


def best_seed(lead: Lead, rng: np.random.Generator) -> tuple[int, Seed]:
    """Somebody who is about as tall as usual is neither bent over nor reaching up, unless they mostly are."""
    frames, crowns = np.array(list(lead.whereabouts)), np.array([each.crown for each in lead.whereabouts.values()])
    aside, tried = 0.03 * length((crowns - crowns.mean(axis=0))[:, :2]), list[tuple[int, Seed]]()
    for tallness in np.percentile(crowns[:, 2], TALLNESS):
        at = (np.abs(crowns[:, 2] - tallness) + aside).argmin()
        frame = int(frames[at])
        aside = aside + (np.abs(frames - frame) < SEED_GAP * lead.fps)
        seeds = [lead.seed_at(frame, figure, rng) for figure in _figures(lead, crowns[at, 2])]
        tried.append((frame, _fitted(lead, frame, min(seeds, key=lambda each: each.cost))))
        if tried[-1][1].margin > max(CLEAR_MARGIN, tried[-1][1].cost):
            break
    return min(tried, key=lambda each: each[1].cost - min(each[1].margin, CLEAR_MARGIN) / 2)


def _fitted(lead: Lead, frame: int, start: Seed) -> Seed:
    judge, state = lead.judge(start.figure, frame, start.state), start.state
    for _ in range(4):
        judge = replace(judge, figure=resized([judge], [state], bool(lead.skeleton)))
        state = settle(judge, state, REACHES[1:])
    return Seed(judge.figure, state, float(judge.whole(state)[0]) - judge.witness.usual_cost, start.margin)
