"""Who is where, for the keypoint tracker. It only proposes: a wrong background costs detector runs, and no more."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Points, length
from ...evidence.keypoints.fusion import TriangulatedPose
from ...evidence.silhouettes.masks import Background
from ...evidence.volume.capture_volume import UP, CaptureVolume
from ...evidence.volume.foreground import Foreground, flattened, median_rooms, samples_of
from ...io.footage.frames import Views
from ...model.keypoint_sets import HIPS, KeypointSet, middle
from ...model.skeleton import Skeleton
from ...model.take import Take
from ...solve.anatomy import rest_keypoints
from ..occupancy.multi_object import MultiObjectTracker

PROPOSAL_PIXEL = 0.012  # metres on a performer; coarse masks are enough to say where somebody stands


@dataclass(frozen=True)
class Proposal:
    """Where the voxels say that somebody is."""

    number: int  # stays with them for as long as the voxel tracker holds on
    centroid: Points
    up: Points
    height: float

    def distance(self, body: TriangulatedPose) -> float:
        """The metres across the floor from a body's hips to the centroid."""
        return float(length(np.cross(body.hips - self.centroid, self.up)))

    def standing(self, keypoint_set: KeypointSet) -> Points:
        """The keypoints of somebody who stands here, which are good enough to place crops."""
        across = np.linalg.svd(self.up[None])[2][1]
        rest = rest_keypoints(Skeleton(), keypoint_set)
        figure = (rest - middle(rest, HIPS)) * np.clip(self.height / 1.8, 0.6, 1.15)
        return self.centroid + figure @ np.array([across, np.cross(self.up, across), self.up])


class Proposer:
    """Carves the silhouettes of one frame after another, and proposes a person wherever a blob is tracked."""

    def __init__(self, take: Take, plates: Sequence[Background] | None, pool: Executor) -> None:
        volume, self._pool, self._frame = CaptureVolume(take.cameras, PROPOSAL_PIXEL), pool, 0
        rooms = flattened(plates, volume) if plates else median_rooms(samples_of(take, volume, pool), volume)
        self._foreground = Foreground(volume, rooms, take.settings.thresholds)
        self._tracker, self._back = MultiObjectTracker(volume, take.fps / take.stride), volume.back

    def __call__(self, views: Views) -> list[Proposal]:
        self._tracker.add(self._frame, self._foreground.of(views, self._pool))
        self._frame += 1
        present = (each for each in self._tracker.present if not each.missed)
        return [
            Proposal(each.number, self._back.points(each.centroid), self._back.turn @ UP, each.blob.box[2])
            for each in present
        ]


def proposer_of(take: Take, plates: Sequence[Background] | None, pool: Executor) -> Callable[[Views], list[Proposal]]:
    """Proposals from the cameras that stand still. With fewer than two, only searches find people."""
    still = [view for view in range(len(take.clips)) if view not in take.moving_views]
    if len(still) < 2:
        return lambda _: []
    proposer = Proposer(take.of_views(still), plates and [plates[view] for view in still], pool)
    return lambda views: proposer([views[view] for view in still])
