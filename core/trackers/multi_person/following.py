"""Following everybody in a take, each with crops of their own, and keeping them apart."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...base.arrays import Points, length
from ...base.limits import MOST_PERFORMERS
from ...evidence.keypoints.fusion import TriangulatedPose
from ...evidence.keypoints.identity import Identity, off_centre
from ...evidence.keypoints.multi_view import MultiViewDetector
from ...evidence.keypoints.occlusion import OcclusionAwareDetector, clear_views, wiped
from ...evidence.keypoints.search import PERSONAL_SPACE, confirm, search
from ...io.footage.frames import Views, times_of
from ...io.footage.rewinding import Backlog, Reread
from ...model.keypoint_sets import HIPS, LIMB_JOINTS, middle
from ...model.keypoints import Keypoints
from ..multi_view.following import keypoints_of
from ..multi_view.prediction import PosePredictor
from .proposals import Proposal

CROWD_SEARCH_INTERVAL = 1.0  # seconds between searches of the whole pictures, which cost far more than following
MISSING_SEARCH_INTERVAL = 0.25  # the same while somebody is missing
PROPOSAL_INTERVAL = 0.2  # seconds between runs of the detector on a blob that is nobody's
SHORTEST_PRESENCE = 0.3  # for which somebody must be followed to be more than a trick of the light
LEAST_CLEAR_SHARE = 0.3  # the share of their first frames in which a real person stands clear of the others
ONE_BODY = 0.17  # metres between the joints of two tracks that have met on one person
PROPOSAL_REACH = 0.45  # metres across the floor between a person's hips and the centroid of their voxels
STROLL_SPEED = 1.5  # m/s at which somebody may have moved while they were lost


@dataclass(eq=False)
class _Person:
    predictor: PosePredictor
    bodies: dict[int, TriangulatedPose] = field(default_factory=dict)
    identity: Identity = field(default_factory=Identity)
    proposal: int = -1  # the number of the proposal that is theirs
    clear: int = 0  # frames in which cameras saw them beside all who came before


class PeopleFollower:
    """Follows everybody through the views of one frame after another. `proposals_in` says who is where in those."""

    def __init__(
        self,
        multi_view: MultiViewDetector,
        fps: float,
        reread: Reread,
        stride: int,
        proposals_in: Callable[[Views], Sequence[Proposal]],
    ) -> None:
        self._multi_view, self._fps, self._stride, self._proposals_in = multi_view, fps, stride, proposals_in
        self._people: list[_Person] = []
        self._times: list[list[float]] = []
        self._backlog = Backlog(fps, stride, reread)
        self._tried: dict[int, float] = {}  # when the detector last ran on each proposal
        self._searched, self._searches = -np.inf, 0
        self.most_views_with_people = 0

    def add(self, views: Views) -> None:
        """Follow the known people into the next frame, and look for new ones when that is due."""
        frame = len(self._times)
        self._times.append(times_of(views))
        if frame % self._stride:
            return
        time, proposals = frame / self._fps, self._proposals_in(views)
        self._follow(views, frame, proposals)
        for proposal in self._unclaimed(frame, proposals):
            if time - self._tried.get(proposal.number, -np.inf) >= PROPOSAL_INTERVAL:
                self._tried[proposal.number] = time
                self._admit(
                    confirm(
                        self._among(self._placed(frame)),
                        views,
                        proposal.standing(self._multi_view.detector.keypoint_set),
                    ),
                    views,
                    frame,
                    proposals,
                )
        is_short = (
            any(0 < time - each.predictor.time < CROWD_SEARCH_INTERVAL for each in self._people) or self._searches < 2
        )
        if time - self._searched >= (MISSING_SEARCH_INTERVAL if is_short else CROWD_SEARCH_INTERVAL):
            self._search(views, frame, proposals)
        self._backlog.add(frame, views, CROWD_SEARCH_INTERVAL)

    @property
    def latest(self) -> tuple[float, list[TriangulatedPose]]:
        """The time of the frame that was added last, and the people who were found in it."""
        frame = len(self._times) - 1
        return frame / self._fps, [person.bodies[frame] for person in self._people if frame in person.bodies]

    def _among(self, others: Sequence[Points]) -> OcclusionAwareDetector:
        return OcclusionAwareDetector(
            self._multi_view.cameras, self._multi_view.detector, self._multi_view.pool, others
        )

    def _placed(self, frame: int) -> list[Points]:
        return [person.bodies[frame].points for person in self._people if frame in person.bodies]

    def _follow(self, views: Views, frame: int, proposals: Sequence[Proposal]) -> None:
        time = frame / self._fps
        live = [person for person in self._people if not person.predictor.has_lost(time, self._stride / self._fps)]
        places = {person: person.predictor.expected(time) for person in live}
        for person in live:
            proposal = next((each for each in proposals if each.number == person.proposal), None)
            if proposal and frame - self._stride not in person.bodies:  # the voxels know better than a stale prediction
                shift = proposal.centroid - middle(places[person], HIPS)
                places[person] = places[person] + shift - proposal.up * (shift @ proposal.up)
            others = [points for other, points in places.items() if other is not person]
            body = person.predictor.infer(self._among(others), views, places[person], time)
            if body and all(
                _apart(body.points, other) > max(_apart(body.points, places[person]), ONE_BODY) for other in others
            ):
                person.predictor.accept(body, time)
                places[person] = body.points
                self._record(person, body, views, frame)
        self._drop_phantoms(frame)

    def _drop_phantoms(self, frame: int) -> None:
        """One may have been let in while a person that it is made of was lost."""
        elders: list[Points] = []
        for person in [each for each in self._people if frame in each.bodies]:
            seconds = len(person.bodies) * self._stride / self._fps
            person.clear += seconds < CROWD_SEARCH_INTERVAL and self._stands_clear(person.bodies[frame], elders)
            is_on_trial = SHORTEST_PRESENCE / 2 < seconds < CROWD_SEARCH_INTERVAL
            if is_on_trial and person.clear < LEAST_CLEAR_SHARE * len(person.bodies):
                self._people.remove(person)
            else:
                elders.append(person.bodies[frame].points)

    def _record(self, person: _Person, body: TriangulatedPose, views: Views, frame: int) -> None:
        person.bodies[frame] = body
        person.identity.learn(body, views)

    def _unclaimed(self, frame: int, proposals: Sequence[Proposal]) -> list[Proposal]:
        """Pairs the people who were seen with the proposals. A lost person keeps theirs, unless it is taken."""
        seen = [person for person in self._people if frame in person.bodies]
        distances = np.reshape(
            [proposal.distance(each.bodies[frame]) for each in seen for proposal in proposals],
            (len(seen), len(proposals)),
        )
        for row, column in zip(*linear_sum_assignment(distances), strict=True):
            if distances[row, column] < PROPOSAL_REACH:
                for person in self._people:
                    person.proposal = -1 if person.proposal == proposals[column].number else person.proposal
                seen[row].proposal = proposals[column].number
        return [
            proposal for proposal, column in zip(proposals, distances.T, strict=True) if (column > PROPOSAL_REACH).all()
        ]

    def _search(self, views: Views, frame: int, proposals: Sequence[Proposal]) -> None:
        """With those who are known wiped out, so that the detector turns to the others."""
        self._searched, self._searches = frame / self._fps, self._searches + 1
        for _ in range(MOST_PERFORMERS):
            known, cameras = self._placed(frame), self._multi_view.cameras_of(views)
            emptied = [view and wiped(view, camera, known) for view, camera in zip(views, cameras, strict=True)]
            found = search(self._among(known), views, self._searches - 1, emptied)
            self.most_views_with_people = max(self.most_views_with_people, found.views_with_people)
            if not sum(self._admit(body, views, frame, proposals) for body in found.people):
                break

    def _admit(self, body: TriangulatedPose | None, views: Views, frame: int, proposals: Sequence[Proposal]) -> bool:
        known = self._placed(frame)
        if (
            not body
            or len(known) >= MOST_PERFORMERS
            or any(_apart(body.points, each) < PERSONAL_SPACE for each in known)
        ):
            return False
        if not self._stands_clear(body, known):
            return False
        predictor = PosePredictor(body, frame / self._fps)
        absent = [each for each in self._people if frame not in each.bodies]
        person = min(absent, key=lambda each: self._unlikeness(each, body, views, frame, proposals), default=None)
        if person is None or self._unlikeness(person, body, views, frame, proposals) > 1:
            self._people.append(person := _Person(predictor))
        person.predictor = predictor
        self._record(person, body, views, frame)
        self._backtrack(person, frame)
        return True

    def _stands_clear(self, body: TriangulatedPose, known: list[Points]) -> bool:
        """Two people seen from two sides also make a phantom between them, which no camera sees on its own."""
        return bool(clear_views(body, known).sum() >= 2)

    def _unlikeness(
        self, person: _Person, body: TriangulatedPose, views: Views, frame: int, proposals: Sequence[Proposal]
    ) -> float:
        """Under 1 if `body` may be the one who was lost: by their clothes, their place, and their voxels."""
        reach = PERSONAL_SPACE + STROLL_SPEED * (frame / self._fps - person.predictor.time)
        away = float(length(body.hips - person.bodies[max(person.bodies)].hips)) / reach
        has_proposal = any(
            proposal.number == person.proposal and proposal.distance(body) < PROPOSAL_REACH for proposal in proposals
        )
        by_clothes = person.identity.unlikeness(body, views)
        return by_clothes * (0.5 if has_proposal else 1) * max(min(away + 0.4, 1), away - 0.5)

    def _backtrack(self, person: _Person, start: int) -> None:
        predictor, interval = PosePredictor(person.bodies[start], start / self._fps), self._stride / self._fps
        for frame, views in self._backlog.before(start, max((at for at in person.bodies if at < start), default=-1)):
            time, others = frame / self._fps, self._placed(frame)
            body = predictor.infer(self._among(others), views, predictor.expected(time), time)
            if body and all(_apart(body.points, other) > ONE_BODY for other in others):
                predictor.accept(body, time)
                person.bodies[frame], person.clear = body, person.clear + self._stands_clear(body, others)
            if predictor.has_lost(time - interval, interval):
                return

    def everybody(self) -> list[Keypoints]:
        """Everybody's keypoints, the most prominent first: cameras are aimed at the performers."""
        keypoint_set, frames = self._multi_view.detector.keypoint_set, len(self._times)
        fewest = min(SHORTEST_PRESENCE * self._fps, frames / 2) / self._stride
        people = [person.bodies for person in self._people if len(person.bodies) >= fewest]
        people.sort(key=lambda bodies: -sum((1 - off_centre(body)) ** 2 for body in bodies.values()))
        return [
            keypoints_of([bodies.get(at) for at in range(frames)], self._times, keypoint_set, self._fps)
            for bodies in people
        ]


def _apart(ours: Points, theirs: Points) -> float:
    return float(np.median(length(ours - theirs)[LIMB_JOINTS]))
