"""Which side is the left, decided over the whole take.

The tracker makes the views of a frame agree, but may have all of them the wrong way round. The
detector is usually right, and limbs do not trade places between frames; this weighs the two.
"""

from dataclasses import replace

import numpy as np

from ...base.arrays import Floats, length
from ...base.viterbi import cheapest_path
from ...model.keypoints import Keypoints
from ...solve.sampling import USUAL_RATE, stride_of

VOTES_PER_METRE = 12.0  # what a jump between frames costs, in frames of unanimous votes at 30 fps


def resolve_sides(keypoints: Keypoints, votes: Floats, fps: float) -> Keypoints:
    """The keypoints with left and right exchanged wherever the whole take shows them to be wrong.

    `votes` is (frames, groups): from 1 where every view had the sides as they are, to -1.
    """
    found = np.flatnonzero(keypoints.found)
    if not len(found):
        return keypoints
    mirror, groups = keypoints.keypoint_set.mirror, keypoints.keypoint_set.groups.values()
    order = np.tile(np.arange(len(mirror)), (len(votes), 1))
    steps, weight = np.diff(found) * USUAL_RATE / fps, stride_of(keypoints.found) * USUAL_RATE / fps
    for group, vote in zip(groups, votes[found].T * weight, strict=True):
        points, mirrored = keypoints.points[found][:, group], keypoints.points[found][:, mirror[group]]
        stay, change = (length(after[1:] - points[:-1]).mean(axis=1) for after in (points, mirrored))
        moves = np.moveaxis(np.array([[stay, change], [change, stay]]), -1, 0) / steps.clip(1)[:, None, None]
        flipped = cheapest_path(np.column_stack([-vote, vote]) / 2, VOTES_PER_METRE * moves) == 1
        order[np.ix_(found[flipped], group)] = mirror[group]
    return replace(
        keypoints,
        pixels=np.take_along_axis(keypoints.pixels, order[:, None, :, None], axis=2),
        confidence=np.take_along_axis(keypoints.confidence, order[:, None], axis=2),
        points=np.take_along_axis(keypoints.points, order[..., None], axis=1),
    )
