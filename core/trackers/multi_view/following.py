"""Following one performer through a take, with each view's crop placed by the predicted 3D pose."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Floats, length
from ...evidence.keypoints.fusion import TriangulatedPose
from ...evidence.keypoints.identity import Identity, distinct, off_centre
from ...evidence.keypoints.multi_view import MultiViewDetector
from ...evidence.keypoints.search import PERSONAL_SPACE, search
from ...evidence.keypoints.sides import resolve_sides
from ...io.footage.frames import Views, times_of
from ...io.footage.rewinding import Backlog, Reread
from ...model.keypoint_sets import KeypointSet
from ...model.keypoints import Keypoints
from .in_between import InBetween
from .prediction import PosePredictor

LONGEST_WAIT = 0.5  # seconds between searches; the wait doubles up to this
CENTRAL_ENOUGH = 0.25  # `off_centre` under which a person is the performer; until then rivals are searched for
RIVAL_SHARE = 0.6  # of the followed person's `off_centre`, under which a rival takes their place
CHALLENGE_INTERVAL = 1.0  # seconds between searches for a rival, which cost far more than following


@dataclass
class _Row:
    times: list[float]
    body: TriangulatedPose | None = None
    others_seen: bool = False
    dropped: TriangulatedPose | None = None  # who was followed here, until somebody took their place as the performer

    def keep(self, body: TriangulatedPose) -> None:
        self.body = body

    @property
    def shows_another(self) -> bool:
        """Whoever took their place may be the same person, who was not recognised."""
        is_same = self.dropped and self.body and length(self.dropped.hips - self.body.hips) < PERSONAL_SPACE
        return self.others_seen or bool(self.dropped and not is_same)


class PerformerFollower:
    """Follows the performer through one frame's views after another, and keeps only a backlog of them."""

    def __init__(
        self,
        multi_view: MultiViewDetector,
        fps: float,
        reread: Reread,
        stride: int = 1,
        between: InBetween | None = None,
    ) -> None:
        """It follows into every `stride`th frame. A draft has nothing `between` those."""
        self._multi_view, self._fps, self._stride, self._between = multi_view, fps, stride, between
        self._step = between.stride if between else stride  # from one detection to the next
        self._followed = 0  # the latest frame that the predictor knows of
        self._rows: list[_Row] = []
        self._predictor: PosePredictor | None = None
        self._identity = Identity()
        self._reread, self._backlog = reread, Backlog(fps, self._step, reread)
        self._failed_searches, self._next_search = 0, 0
        self.most_views_with_people = 0  # tells an empty room from cameras that disagree

    def add(self, views: Views) -> None:
        """Follow the performer into the next frame, or search for them if they are lost."""
        frame = len(self._rows)
        self._rows.append(_Row(times_of(views)))
        if frame % self._stride:
            if self._between and self._between.may_want(frame):
                self._backlog.add(frame, views, 2 * LONGEST_WAIT)
            return
        body = self._follow(views, frame)
        if body is None:
            body = self._find(views, frame) if frame >= self._next_search else None
        elif self._identity.most_central > CENTRAL_ENOUGH and frame >= self._next_search:
            body = self._challenge(body, views, frame)
        if body:
            self._rows[frame].body, self._followed = body, frame
            self._identity.learn(body, views)
            self._backlog.clear()
            self._failed_searches = 0
        else:
            self._backlog.add(frame, views, 2 * LONGEST_WAIT)

    @property
    def latest(self) -> tuple[float, list[TriangulatedPose]]:
        """The time of the frame that was added last, and the performer if they were found in it."""
        return (len(self._rows) - 1) / self._fps, [body] if (body := self._rows[-1].body) else []

    def add_up_to(self, last: int, body: TriangulatedPose) -> Iterator[tuple[float, list[TriangulatedPose]]]:
        """In place of `add` for the first frames, follow `body` backwards from frame `last`.

        It yields each frame as `latest` would. This person is then the performer, wherever they stand.
        """

        def later(times: Floats) -> Iterator[Views]:
            return (next(self._reread(np.array([last / self._fps - time]))) for time in times)

        backwards = PerformerFollower(self._multi_view, self._fps, later, self._stride, self._between)
        earlier = self._reread(np.arange(last, -1, -1) / self._fps)
        self._identity = backwards._identity = Identity(most_central=0.0)
        self._identity.learn(body, views := next(earlier))
        self._rows = backwards._rows = [_Row(times_of(views), body)]
        self._predictor, backwards._predictor = PosePredictor(body, last / self._fps), PosePredictor(body, 0.0)
        for views in earlier:
            backwards.add(views)
            yield last / self._fps - backwards.latest[0], backwards.latest[1]
        self._wait()
        self._rows.reverse()
        self._followed = last
        yield self.latest

    def _follow(self, views: Views, frame: int) -> TriangulatedPose | None:
        time = frame / self._fps
        if not self._predictor or self._predictor.has_lost(time, self._stride / self._fps):
            return None
        body = self._predictor.step(self._multi_view, views, time)
        if not body and self._step_through_backlog(frame - self._stride):
            body = self._predictor.step(self._multi_view, views, time)
        if body and self._between and (known := self._rows[self._followed].body):
            ends = (self._followed, known), (frame, body)
            for earlier, held in self._backlog.views_of(self._between.frames(*ends)):
                self._between.detect(earlier, held, *ends, self._rows[earlier].keep)
        return body

    def _step_through_backlog(self, since: int) -> bool:
        """Follow into the held frames after that one, where a whole stride was too long. Returns whether any worked."""
        for frame, views in self._backlog.since(since):
            if self._predictor and (body := self._predictor.step(self._multi_view, views, frame / self._fps)):
                self._rows[frame].body, self._followed = body, frame
        return self._followed > since

    def _wait(self) -> None:
        if self._between:
            self._between.tasks.finish()

    def _find(self, views: Views, frame: int) -> TriangulatedPose | None:
        found = search(self._multi_view, views, self._failed_searches)
        self.most_views_with_people = max(self.most_views_with_people, found.views_with_people)
        people = distinct(found.people)
        body = self._recognise(people, views)
        if body is None:
            wait = min(2.0 ** min(self._failed_searches, 16), LONGEST_WAIT * self._fps)
            self._next_search, self._failed_searches = frame + int(wait), self._failed_searches + 1
            return None
        self._start(body, people, views, frame)
        return body

    def _recognise(self, people: list[TriangulatedPose], views: Views) -> TriangulatedPose | None:
        if not self._identity.detections:
            return self._most_central(people)
        likeliest = min(people, key=lambda person: self._identity.unlikeness(person, views), default=None)
        if likeliest and self._identity.unlikeness(likeliest, views) < 1:
            return likeliest
        return self._switch_performer(people)

    def _challenge(self, body: TriangulatedPose, views: Views, frame: int) -> TriangulatedPose:
        """Whoever keeps to the edge of the pictures may be a bystander, there before the performer."""
        people = distinct(search(self._multi_view, views, 0).people, [body])
        others = self._identity.note_bystanders(people, body)
        self._rows[frame].others_seen = bool(others)
        self._next_search = frame + int(CHALLENGE_INTERVAL * self._fps)
        if rival := self._switch_performer(others):
            self._start(rival, [body, *others], views, frame)
        return rival or body

    def _switch_performer(self, people: list[TriangulatedPose]) -> TriangulatedPose | None:
        """Forget the person followed so far, if one of `people` is plainly the performer instead."""
        rival, so_far = self._most_central(people), self._identity.most_central
        if not rival or so_far <= CENTRAL_ENOUGH or off_centre(rival) > RIVAL_SHARE * so_far:
            return None
        self._identity = Identity()
        self._wait()
        for row in self._rows:
            row.body, row.dropped = None, row.body or row.dropped
        return rival

    def _most_central(self, people: list[TriangulatedPose]) -> TriangulatedPose | None:
        return min(people, key=off_centre, default=None)

    def _start(self, body: TriangulatedPose, people: list[TriangulatedPose], views: Views, frame: int) -> None:
        self._rows[frame].others_seen = bool(self._identity.note_bystanders(people, body))
        self._predictor = PosePredictor(body, frame / self._fps)
        self._next_search = frame + 1 if self._identity.detections else frame + int(CHALLENGE_INTERVAL * self._fps)
        self._backtrack(body, frame)

    def _backtrack(self, body: TriangulatedPose, frame: int) -> None:
        """Searches miss a performer whom following holds on to, so every find is followed backwards too."""
        self._wait()
        predictor, step = PosePredictor(body, frame / self._fps), self._step
        known = next((at for at in range(frame - step, -1, -step) if self._rows[at].body), -1)
        for earlier, views in self._backlog.before(frame, known):
            self._rows[earlier].body = predictor.step(self._multi_view, views, earlier / self._fps)
            if predictor.has_lost((earlier - step) / self._fps, step / self._fps):
                return

    def _infer_last_frame(self) -> None:
        """At a high rate many frames follow the last detection, and momentum alone would have to carry them."""
        last = len(self._rows) - 1
        if self._followed == last - last % self._stride:
            self._step_through_backlog(self._followed)
        is_followed = self._rows[last - last % self._step].body and not any(row.body for row in self._rows[-2:])
        if self._predictor and is_followed:
            time = last / self._fps
            views = next(self._reread(np.array([time])))
            self._rows[last].body = self._predictor.infer(self._multi_view, views, self._predictor.expected(time), time)

    def keypoints(self) -> Keypoints:
        """The performer's keypoints over all the frames that were added."""
        self._wait()
        self._infer_last_frame()
        # A gap starts after a detection on the stride, as those who fill it expect.
        bodies = [row.body for row in self._rows]
        for frame in range(self._step, len(bodies), self._step):
            if not bodies[frame]:
                bodies[frame - self._step + 1 : frame] = [None] * (self._step - 1)
        keypoints = keypoints_of(
            bodies, [row.times for row in self._rows], self._multi_view.detector.keypoint_set, self._fps
        )
        others = [row.shows_another and frame % self._step == 0 for frame, row in enumerate(self._rows)]
        return replace(keypoints, others_seen=np.array(others))


def keypoints_of(
    detections: Sequence[TriangulatedPose | None], times: Sequence[list[float]], keypoint_set: KeypointSet, fps: float
) -> Keypoints:
    """One person's poses, with None for the frames without one, as keypoints with left and right resolved."""
    nobody = TriangulatedPose.nobody(len(times[0]), keypoint_set)
    bodies = [body or nobody for body in detections]
    keypoints = Keypoints(
        pixels=np.array([body.pixels for body in bodies], np.float32),
        confidence=np.array([body.confidence for body in bodies], np.float32),
        times=np.array(times),
        points=np.array([body.points for body in bodies], np.float32),
        rejected=np.array([body.rejected for body in bodies]),
        others_seen=np.zeros(len(bodies), bool),
        keypoint_set=keypoint_set,
    )
    return resolve_sides(keypoints, np.array([body.votes for body in bodies]), fps)
