"""A tracker's own 3D pose as keypoints, which is how the trackers that use no detector hand it on."""

import numpy as np

from ...base.arrays import Floats, Mask
from ...model.keypoint_sets import BODY
from ...model.keypoints import Keypoints
from ...model.skeleton import Skeleton
from ...model.take import Take
from ...solve.anatomy import keypoint_sites
from ...solve.kinematics import State, paths


def keypoints_of_pose(take: Take, skeleton: Skeleton, state: State, seen: Mask, uncertainty: Floats) -> Keypoints:
    """The body keypoints of a motion.

    `seen` is (frames, cameras, keypoints), and says which views had evidence of each. The performer counts as not
    found in a frame that has none. `uncertainty` is (frames, keypoints), in metres.
    """
    points, times = paths(skeleton, state, keypoint_sites(skeleton)), np.arange(len(state))[:, None] / take.fps
    return Keypoints(
        pixels=np.stack([camera.at(times).project(points) for camera in take.cameras], axis=1).astype(np.float32),
        confidence=seen.astype(np.float32),
        times=np.tile(times, len(take.cameras)),
        points=np.where(seen.any(axis=(1, 2))[:, None, None], points, np.nan).astype(np.float32),
        rejected=np.zeros(seen.shape[:2], bool),
        others_seen=np.zeros(len(points), bool),
        keypoint_set=BODY,
        uncertainty=uncertainty.astype(np.float32),
    )
