"""Following one performer through a take, with each view's crop placed by the predicted 3D pose."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Floats, length
from ...evidence.keypoints.fusion import TriangulatedPose
from ...evidence.keypoints.identity import Identity, distinct, off_centre
from ...evidence.keypoints.multi_view import MultiViewDetector
from ...evidence.keypoints.search import PERSONAL_SPACE, Search, search
from ...evidence.keypoints.sides import resolve_sides
from ...io.footage.frames import Views, times_of
from ...io.footage.rewinding import Backlog, Reread
from ...model.keypoint_sets import LIMB_JOINTS, KeypointSet
from ...model.keypoints import Keypoints
from .prediction import PosePredictor

LONGEST_WAIT = 0.5  # seconds between searches; the wait doubles up to this
FAST_LIMB = 3.0  # m/s of the fastest limb joint, above which 30 detections a second cut its arc by millimetres
CENTRAL_ENOUGH = 0.25  # `off_centre` under which a person is the performer; until then rivals are searched for
RIVAL_SHARE = 0.6  # of the followed person's `off_centre`, under which a rival takes their place
CHALLENGE_INTERVAL = 1.0  # seconds between searches for a rival, which cost far more than following


@dataclass
class _Row:
    times: list[float]
    body: TriangulatedPose | None = None
    others_seen: bool = False
    dropped: TriangulatedPose | None = None  # who was followed here, until somebody took their place as the performer

    @property
    def shows_another(self) -> bool:
        """Whoever took their place may be the same person, who was not recognised."""
        is_same = self.dropped and self.body and length(self.dropped.hips - self.body.hips) < PERSONAL_SPACE
        return self.others_seen or bool(self.dropped and not is_same)


class PerformerFollower:
    """Follows the performer through one frame's views after another, and keeps only a backlog of them."""

    def __init__(
        self, multi_view: MultiViewDetector, fps: float, reread: Reread, stride: int = 1, is_draft: bool = False
    ) -> None:
        """For a draft it first searches two views only, and takes whoever they show in the middle of the stage.

        Otherwise it detects once more between its strides while the performer moves fast.
        """
        self._multi_view, self._fps, self._stride, self._is_draft = multi_view, fps, stride, is_draft
        self._rows: list[_Row] = []
        self._predictor: PosePredictor | None = None
        self._identity = Identity()
        self._reread, self._backlog = reread, Backlog(fps, stride, reread)
        self._failed_searches, self._next_search = 0, 0
        self.most_views_with_people = 0  # tells an empty room from cameras that disagree

    def add(self, views: Views) -> None:
        """Follow the performer into the next frame, or search for them if they are lost."""
        frame = len(self._rows)
        self._rows.append(_Row(times_of(views)))
        if frame % self._stride:
            self._infer_between(views, frame)
            return
        body = self._follow(views, frame)
        if body is None:
            body = self._find(views, frame) if frame >= self._next_search else None
        elif self._identity.most_central > CENTRAL_ENOUGH and frame >= self._next_search:
            body = self._challenge(body, views, frame)
        if body:
            self._rows[frame].body = body
            self._identity.learn(body, views)
            self._backlog.clear()
            self._failed_searches = 0
        else:
            self._backlog.add(frame, views, 2 * LONGEST_WAIT)

    @property
    def latest(self) -> tuple[float, list[TriangulatedPose]]:
        """The time of the frame that was added last, and the performer if they were found in it."""
        return (len(self._rows) - 1) / self._fps, [body] if (body := self._rows[-1].body) else []

    def add_up_to(self, last: int, body: TriangulatedPose) -> Iterator[None]:
        """In place of `add` for the first frames, follow `body` backwards from frame `last`. It yields for each frame.

        This person is then the performer, wherever they stand.
        """

        def later(times: Floats) -> Iterator[Views]:
            return (next(self._reread(np.array([last / self._fps - time]))) for time in times)

        backwards = PerformerFollower(self._multi_view, self._fps, later, self._stride, self._is_draft)
        earlier = self._reread(np.arange(last, -1, -1) / self._fps)
        self._identity = backwards._identity = Identity(most_central=0.0)
        self._identity.learn(body, views := next(earlier))
        self._rows = backwards._rows = [_Row(times_of(views), body)]
        self._predictor, backwards._predictor = PosePredictor(body, last / self._fps), PosePredictor(body, 0.0)
        for views in earlier:
            backwards.add(views)
            yield
        self._rows.reverse()
        yield

    def _follow(self, views: Views, frame: int) -> TriangulatedPose | None:
        time = frame / self._fps
        if not self._predictor or self._predictor.has_lost(time, self._stride / self._fps):
            return None
        return self._predictor.step(self._multi_view, views, time)

    def _infer_between(self, views: Views, frame: int) -> None:
        latest = frame - self._stride // 2
        if self._is_draft or latest % self._stride or not self._predictor or not self._is_fast(latest):
            return
        time = frame / self._fps
        self._rows[frame].body = self._predictor.infer(self._multi_view, views, self._predictor.expected(time), time)

    def _is_fast(self, frame: int) -> bool:
        now, before = (self._rows[at].body for at in (frame, max(frame - 2 * self._stride, 0)))
        if not now or not before or now is before:
            return bool(now)
        seconds = min(2 * self._stride, frame) / self._fps
        return bool(length(now.points - before.points)[LIMB_JOINTS].max() > FAST_LIMB * seconds)

    def _find(self, views: Views, frame: int) -> TriangulatedPose | None:
        found = self._search_two_views(views) or search(self._multi_view, views, self._failed_searches)
        self.most_views_with_people = max(self.most_views_with_people, found.views_with_people)
        people = distinct(found.people)
        body = self._recognise(people, views)
        if body is None:
            wait = min(2.0 ** min(self._failed_searches, 16), LONGEST_WAIT * self._fps)
            self._next_search, self._failed_searches = frame + int(wait), self._failed_searches + 1
            return None
        self._start(body, people, views, frame)
        return body

    def _search_two_views(self, views: Views) -> Search | None:
        if not self._is_draft or len(self._rows) > 1 or len(views) < 3:
            return None
        found = search(self._multi_view, views, 0, [view if at < 2 else None for at, view in enumerate(views)])
        return found if any(off_centre(each) < CENTRAL_ENOUGH for each in found.people) else None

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
        predictor = PosePredictor(body, frame / self._fps)
        known = next((at for at in range(frame - self._stride, -1, -self._stride) if self._rows[at].body), -1)
        for earlier, views in self._backlog.before(frame, known):
            self._rows[earlier].body = predictor.step(self._multi_view, views, earlier / self._fps)
            if predictor.has_lost((earlier - self._stride) / self._fps, self._stride / self._fps):
                return

    def _infer_last_frame(self) -> None:
        """At a high rate many frames follow the last detection, and momentum alone would have to carry them."""
        last = len(self._rows) - 1
        is_followed = self._rows[last - last % self._stride].body and not any(row.body for row in self._rows[-2:])
        if self._predictor and is_followed:
            time = last / self._fps
            views = next(self._reread(np.array([time])))
            self._rows[last].body = self._predictor.infer(self._multi_view, views, self._predictor.expected(time), time)

    def keypoints(self) -> Keypoints:
        """The performer's keypoints over all the frames that were added."""
        self._infer_last_frame()
        # A gap starts after a detection on the stride, as those who fill it expect.
        bodies = [row.body for row in self._rows]
        for frame in range(self._stride, len(bodies), self._stride):
            if not bodies[frame]:
                bodies[frame - self._stride + 1 : frame] = [None] * (self._stride - 1)
        keypoints = keypoints_of(
            bodies, [row.times for row in self._rows], self._multi_view.detector.keypoint_set, self._fps
        )
        others = [row.shows_another and frame % self._stride == 0 for frame, row in enumerate(self._rows)]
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
