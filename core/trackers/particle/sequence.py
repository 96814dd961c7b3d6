"""A performer through a whole take: seeded where they stand plainest, followed both ways from there, and refined."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Floats, Mask, Points, length
from ...base.progress import Progress
from ...model.skeleton import Skeleton
from ...solve.anatomy import HEIGHT_OVER_STATURE
from ...solve.kinematics import State
from .cone_body import RANK, TRUNK, USUAL_RADII, ConeBody
from .follower import EVERYTHING, BodyFollower, Estimate
from .initialisation import Seed, seed
from .likelihood import Likelihood
from .observation import ObservationModel
from .refinement import REACHES, refine, resized

TALLNESS = (60, 25, 85, 8, 45)  # percentiles of the crown's height, at which frames are tried as seeds
SEED_GAP = 0.4  # seconds between them
CLEAR_MARGIN = 1.2  # of cost, by which front must beat back for a seed to be taken at once
ON_THE_BODY = 0.5  # the share of the trunk that is borne out, or else the performer is lost
RETRY_INTERVAL = 0.3  # seconds between attempts to find them again
STATURES = (0.8, 2.3)  # metres; a seed's body is kept within what people measure

ObservationsAt = Callable[[int, Points], ObservationModel]  # of a frame, about a place
HIDDEN_LEGS = (0.12, 1.2)  # metres; a silhouette that ends this high may stand behind furniture


@dataclass(frozen=True)
class Location:
    """Roughly where a performer is in one frame: their top, and the height of their lowest point."""

    crown: Points  # over the trunk, as high as anything of the performer's
    bottom: float


@dataclass(frozen=True)
class TrackingTarget:
    """All that there is to go on for one performer."""

    locations: Mapping[int, Location]  # in the frames in which they are there
    observations_at: ObservationsAt
    frames: int
    fps: float
    height: float | None = None
    skeleton: Skeleton | None = None  # if it is known

    def likelihood(self, body: ConeBody, frame: int, state: State, active: Mask = EVERYTHING) -> Likelihood:
        """The likelihood of a body's poses in one frame, from the evidence round `state`."""
        return Likelihood(body, self.observations_at(frame, state.root[0]), active)

    def seed_at(self, frame: int, body: ConeBody, rng: np.random.Generator) -> Seed:
        """A first pose in one frame, found from nothing but the performer's location."""
        crown = self.locations[frame].crown
        return seed(body, self.observations_at(frame, crown - [0, 0, body.skeleton.stature / 2]), crown, rng)


@dataclass(frozen=True)
class Followed:
    """The particle filter's estimate in every frame, before it is smoothed."""

    body: ConeBody
    state: State
    found: Mask  # (frames,); the others hold the nearest pose
    active: Mask  # (frames, cones)
    costs: Floats
    margin: float  # of the seed: how plainly the front was told from the back


def follow(target: TrackingTarget, progress: Progress, rng: np.random.Generator) -> Followed | None:
    """Filter forwards and backwards from the best seed. None if the body holds in hardly any frame."""
    first, start = best_seed(target, rng)
    body, estimates, frames = start.body, {first: Estimate(start.state, EVERYTHING, 0)}, sorted(target.locations)
    for way in (range(first + 1, frames[-1] + 1), range(first - 1, frames[0] - 1, -1)):
        for frame, estimate in _one_way(target, body, estimates[first], way, rng):
            estimates[frame] = estimate
            progress(len(estimates) / len(frames))
    if len(estimates) < min(3, target.frames):
        return None
    known = np.array(sorted(estimates))
    nearest = known[np.rint(np.interp(np.arange(target.frames), known, np.arange(len(known)))).astype(int)]
    states, active, costs = zip(*(vars(estimates[frame]).values() for frame in nearest), strict=True)
    found = nearest == np.arange(target.frames)
    return Followed(body, State.joined(states), found, np.array(active), np.array(costs), start.margin)


def _one_way(
    target: TrackingTarget, body: ConeBody, last: Estimate, frames: range, rng: np.random.Generator
) -> Iterator[tuple[int, Estimate]]:
    follower = BodyFollower(body, last, target.fps, rng)
    missed = 0
    patience = max(round(RETRY_INTERVAL * target.fps), 1)
    for frame in frames:
        if missed >= patience:
            missed += 1
            if frame not in target.locations or missed % patience:
                continue
            last = Estimate(target.seed_at(frame, body, rng).state, EVERYTHING, 0)
            follower = BodyFollower(body, last, target.fps, rng)
        observations = target.observations_at(frame, last.state.root[0])
        estimate = follower.step(observations)
        if observations.occupancy(body, body.points(estimate.state)[0])[RANK == TRUNK].mean() >= ON_THE_BODY:
            last, missed = estimate, 0
            yield frame, estimate
        else:
            follower, missed = BodyFollower(body, last, target.fps, rng), missed + 1


def _figures(target: TrackingTarget, crown: float) -> list[ConeBody]:
    """For somebody upright. Furniture may hide the legs, so the floor is either under them or at Z = 0."""
    if target.skeleton:
        return [ConeBody(target.skeleton, USUAL_RADII * target.skeleton.stature / Skeleton().stature)]
    bottom = float(np.percentile([each.bottom for each in target.locations.values()], 20))
    may_be_hidden = bool(HIDDEN_LEGS[0] < bottom < HIDDEN_LEGS[1] and crown < STATURES[1])
    heights = [target.height] if target.height else [crown - bottom, *[crown] * may_be_hidden]
    return [ConeBody.usual(float(np.clip(height / HEIGHT_OVER_STATURE, *STATURES))) for height in heights]


def best_seed(target: TrackingTarget, rng: np.random.Generator) -> tuple[int, Seed]:
    """The frame that is best to start from, and the pose there.

    Somebody who is about as tall as usual is neither bent over nor reaching up, unless they mostly are.
    """
    frames, crowns = np.array(list(target.locations)), np.array([each.crown for each in target.locations.values()])
    aside, tried = 0.03 * length((crowns - crowns.mean(axis=0))[:, :2]), list[tuple[int, Seed]]()
    for tallness in np.percentile(crowns[:, 2], TALLNESS):
        at = (np.abs(crowns[:, 2] - tallness) + aside).argmin()
        frame = int(frames[at])
        aside = aside + (np.abs(frames - frame) < SEED_GAP * target.fps)
        seeds = [target.seed_at(frame, body, rng) for body in _figures(target, crowns[at, 2])]
        tried.append((frame, _fitted(target, frame, min(seeds, key=lambda each: each.cost))))
        if tried[-1][1].margin > max(CLEAR_MARGIN, tried[-1][1].cost):
            break
    return min(tried, key=lambda each: each[1].cost - min(each[1].margin, CLEAR_MARGIN) / 2)


def _fitted(target: TrackingTarget, frame: int, start: Seed) -> Seed:
    likelihood, state = target.likelihood(start.body, frame, start.state), start.state
    for _ in range(4):
        likelihood = replace(likelihood, body=resized([likelihood], [state], bool(target.skeleton)))
        state = refine(likelihood, state, REACHES[1:])
    return Seed(
        likelihood.body, state, float(likelihood.whole(state)[0]) - likelihood.observations.usual_cost, start.margin
    )
