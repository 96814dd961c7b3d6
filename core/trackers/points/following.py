"""Following a body by matching alone, from joints that were placed on the first frame.

Carsky tracks each joint as a point and fits the skeleton afterwards. That needs cameras side by
side, which all see the same bit of skin. Here the skeleton is inside the loop: each camera matches
the skin that it sees, and the bones tie the cameras together, however far apart they are.
"""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from itertools import repeat

import numpy as np

from ...base.arrays import Points
from ...evidence.matching.flow_term import MatchedInLastFrame
from ...evidence.matching.limb_flow import Flow, LimbMatcher
from ...evidence.matching.room import Room
from ...evidence.placed import PlacedSites
from ...io.footage.frames import Views
from ...model.camera import Camera
from ...model.keypoint_sets import BLAZEPOSE
from ...model.skeleton import Skeleton
from ...solve.anatomy import keypoint_sites, measure
from ...solve.capsules import Capsules
from ...solve.initial_pose import initial_pose
from ...solve.kinematics import Pose, State
from ...solve.optimise import optimise_window
from ...solve.priors import LIVELY, priors
from ...solve.residuals import Term

# A wide search finds limbs that changed speed; narrower ones, each from a better pose, refine them.
# Each has its radius in patch pixels, and the metres that a patch may slip.
SEARCH_ROUNDS = ((16, 0.008), (5, 0.004), (3, 0.0015))
ANCHOR_RADIUS = 4  # patch pixels within which the first frame's patches are searched for; they only undo drift
ANCHOR_SLIP = 0.004  # metres that such a patch may have slipped
AGILITY = 4  # times the usual acceleration; a frame is solved before the next is seen, so firm smoothing would lag
BODY_MARGIN = 0.08  # metres round the capsules that may still be the performer: clothes, hair, fingers


def pose_on_joints(joints: Mapping[str, Points], fps: float) -> tuple[Skeleton, State]:
    """The skeleton that fits the placed keypoints, and its pose. The twelve limb joints must be among them."""
    placed = np.array([[name in joints for name in BLAZEPOSE.names]])
    points = np.array([[joints.get(name, np.zeros(3)) for name in BLAZEPOSE.names]])
    skeleton = measure(points, placed, BLAZEPOSE)
    term = PlacedSites(keypoint_sites(skeleton, BLAZEPOSE), points, np.where(placed, BLAZEPOSE.noise / 4, np.inf))
    return skeleton, optimise_window(
        skeleton, initial_pose(skeleton, points), [term, *priors(skeleton, fps)], slice(0, 1)
    )


class BodyTracker:
    """Follows a skeleton from its first pose, by matching each frame's patches to the next frame's."""

    def __init__(self, skeleton: Skeleton, start: State, cameras: Sequence[Camera], first: Views, fps: float) -> None:
        self._skeleton, self._cameras, self._first, self._fps = skeleton, cameras, first, fps
        self._priors = priors(skeleton, fps, AGILITY * LIVELY)
        limbs, pose = Capsules(skeleton), Pose(skeleton, start)
        # With no detector to pull it back, a patch that caught hold of the background would stay there.
        rooms = [
            Room(frame.image, limbs.outline(pose, camera, BODY_MARGIN)) if frame else None
            for camera, frame in zip(cameras, first, strict=True)
        ]
        self._matchers = [LimbMatcher(limbs, c, fps, room) for c, room in zip(cameras, rooms, strict=True)]
        self._before, self._states = first, [start]
        self._flows: list[Sequence[Flow]] = []

    def add(self, views: Views, pool: Executor) -> None:
        """Solve the pose in the next frame's views."""
        known = self._states[-2:]
        state = known[-1].moved(known[0].step_to(known[-1]))
        for radius, slip in SEARCH_ROUNDS:
            pose = Pose(self._skeleton, State.joined([known[-1], state]))
            flows = list(pool.map(LimbMatcher.step, self._matchers, repeat(pose), self._before, views, repeat(radius)))
            terms: list[Term] = [MatchedInLastFrame(pose, flows, self._cameras, slip), *self._priors]
            if radius == SEARCH_ROUNDS[-1][0]:
                terms.append(self._anchors(state, views, pool))
            state = optimise_window(self._skeleton, State.joined([*known, state]), terms, slice(None), len(known))[-1:]
        self._states.append(state)
        self._flows.append(flows)
        self._before = views

    def _anchors(self, state: State, views: Views, pool: Executor) -> Term:
        """Renewing templates every frame drifts. Those of the first frame, while they still match, do not."""
        pose = Pose(self._skeleton, State.joined([self._states[0], state]))
        flows = pool.map(LimbMatcher.between, self._matchers, repeat(pose), self._first, views, repeat(ANCHOR_RADIUS))
        return MatchedInLastFrame(pose, list(flows), self._cameras, ANCHOR_SLIP)

    def result(self) -> tuple[State, Flow]:
        """The tracked motion, and the flow that it came from."""
        flow = Flow.empty(len(self._flows), len(self._cameras))
        for row, views in enumerate(self._flows):
            flow.put(row, views)
        return State.joined(self._states), flow
