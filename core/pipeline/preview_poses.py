"""Poses for a preview, worked out joint by joint and never solved, and placed to fit the footage in the scene."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..base.arrays import Floats, Matrices, Points, length, transform, transposed
from ..evidence.detectors.interface import Detection
from ..evidence.keypoints.single_view import track_of
from ..evidence.keypoints.tilts import LINKS, lengths_of, links_of
from ..model.camera import Camera
from ..model.keypoint_sets import BODY, HIPS, middle
from ..model.skeleton import Skeleton
from ..solve.anatomy import height_of, rest_keypoints
from ..solve.dofs import BONE
from ..solve.fit import Fit
from ..solve.initial_pose import initial_pose
from ..solve.kinematics import Pose, State
from ..trackers.monocular.lifting import DETECTED_BUILD, lift

STANDARD = Skeleton()  # a preview's rig is the shipped one, which Blender can add without leaving the animator's mode
PREVIEW_SMOOTHING = 0.04  # seconds; it takes the edge off the detector's jitter, and leaves a kick its reach
_UPRIGHT = [at for at, link in enumerate(LINKS) if link.part in ("thigh", "calf", "torso")]
_HIP_BONES = [BONE["l_hip"], BONE["r_hip"]]
_STANDING = lengths_of(STANDARD)[_UPRIGHT].sum()
_ROOT_ABOVE_HIPS = STANDARD.heads[0] - middle(rest_keypoints(STANDARD), HIPS)


def size_of(points: Points) -> float:
    """How large the person with these keypoints (frames, keypoints, 3) is, against the standard figure."""
    return float(np.median(length(links_of(points))[:, _UPRIGHT].sum(axis=1)) / _STANDING)


def lifted(times: Floats, detections: Sequence[Detection], camera: Camera, height: float) -> tuple[Points, float]:
    """The keypoints of somebody so tall whom one camera sees, and their size."""
    scale = height / height_of(Skeleton(DETECTED_BUILD))
    skeleton = Skeleton({part: scale * size for part, size in DETECTED_BUILD.items()})
    points = lift(track_of(list(zip(times, detections, strict=True)), BODY), camera, skeleton)
    return points, size_of(rest_keypoints(skeleton)[None])


def body_only(detection: Detection) -> Detection:
    """A detection with no more than `lifted` needs, since a preview keeps many."""
    assert detection.shape is not None
    rows = slice(len(BODY))
    return Detection(detection.pixels[rows], detection.visibility[rows], detection.crop, detection.shape[rows])


def posed(times: Floats, points: Points, size: float, wanted: Floats) -> State:
    """The standard figure at that size and at the `wanted` times, which are evenly spaced."""
    columns = [np.interp(wanted, times, column) for column in points.reshape(len(points), -1).T]
    even = np.stack(columns, axis=-1).reshape(len(wanted), -1, 3)
    if len(wanted) > 1:
        even = gaussian_filter1d(even, PREVIEW_SMOOTHING / (wanted[1] - wanted[0]), axis=0, mode="nearest")
    state = initial_pose(STANDARD, even / size)
    return replace(state, root=size * state.root)


def standardised(fit: Fit, state: State) -> tuple[State, float]:
    """Some frames of a fit on the standard figure, whose hips go where the fit's are; and that figure's size."""
    size, hips = size_of(rest_keypoints(fit.skeleton)[None]), Pose(fit.skeleton, state).heads[:, _HIP_BONES]
    return replace(state, root=hips.mean(axis=1) + size * transform(state.heading, _ROOT_ABOVE_HIPS)), size


def change_of_camera(used: Camera, shown: Camera, places: Points) -> tuple[Matrices, Points]:
    """The turns, and the new `places`, with which a body looks to the camera `shown` as it did to the one `used`.

    The scene keeps its cameras until a capture is done, while the tracker may have found, scaled or moved its own.
    """
    local, (ours, theirs) = used.to_camera(places), (np.ravel(each.focal) for each in (used, shown))
    local[:, :2] += (used.matrix[:2, 2] - shown.matrix[:2, 2]) * (local[:, 2] / ours)[:, None]
    local[:, 2] *= theirs / ours
    back = transposed(shown.rotation)
    return back @ used.rotation, transform(back, local - shown.translation)
