"""BlazePose's 33 landmarks, and the evidence that they give over a take."""

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Floats, Mask, Pixels, Points

_SIDED = ("shoulder", "elbow", "wrist", "pinky", "index", "thumb", "hip", "knee", "ankle", "heel", "toe")
NAMES = (
    "nose",
    *(f"{side}_{part}" for side in "lr" for part in ("eye_inner", "eye", "eye_outer")),
    *(f"{side}_{part}" for part in ("ear", "mouth", *_SIDED) for side in "lr"),
)
COUNT = len(NAMES)
INDEX = {name: index for index, name in enumerate(NAMES)}


def both(*parts: str) -> list[int]:
    """Left then right, for each part."""
    return [INDEX[f"{side}_{part}"] for part in parts for side in "lr"]


MIRROR = np.array([INDEX[{"l_": "r_", "r_": "l_"}.get(name[:2], name[:2]) + name[2:]] for name in NAMES])
HIPS, SHOULDERS, EARS = both("hip"), both("shoulder"), both("ear")
LIMB_JOINTS = both("shoulder", "elbow", "wrist", "hip", "knee", "ankle")
LIMB_NAMES = tuple(NAMES[index] for index in LIMB_JOINTS)
# The network confuses left with right a group at a time. Hips are too close together to judge on their own.
SWAP_GROUPS = (
    list(range(INDEX["l_shoulder"])),
    both("shoulder", "elbow", "wrist", "pinky", "index", "thumb"),
    both("hip", "knee", "ankle", "heel", "toe"),
)


def middle(points: Floats, indices: list[int]) -> Floats:
    return points[..., indices, :].mean(axis=-2)


@dataclass(frozen=True)
class Keypoints:
    """One performer in every view, on the first clip's frames."""

    pixels: Pixels  # (frames, cameras, 33, 2), left and right put right
    confidence: Floats  # (frames, cameras, 33); 0 where a view is missing or was rejected
    times: Floats  # (frames, cameras): when each view was filmed; NaN where the clip has no frame
    points: Points  # (frames, 33, 3), triangulated; NaN where the performer was not found
    rejected: Mask  # (frames, cameras): somebody was seen, but not where the other views put the performer
    others_seen: Mask  # (frames,): another person stood in view of the cameras

    def during(self, frames: slice, fps: float) -> "Keypoints":
        """With times counted from the first of `frames`."""
        part = Keypoints(**{name: values[frames] for name, values in vars(self).items()})
        return replace(part, times=part.times - frames.start / fps)

    @property
    def found(self) -> Mask:
        return np.isfinite(self.points[:, 0, 0])

    @property
    def views(self) -> Mask:
        """(frames, cameras)."""
        return self.confidence.any(axis=2)

    @property
    def alone(self) -> Mask:
        """(frames,): one camera shows the performer, so depth is a guess."""
        return self.found & (self.views.sum(axis=1) == 1)

    @property
    def well_seen(self) -> Mask:
        """(frames, 33): two cameras had a clear view of the landmark."""
        return (self.confidence > 0.5).sum(axis=1) >= 2


LONGEST_TRACK = 40.0  # seconds of each clip; enough to find the overlap of clips that were started by hand
FEWEST_DETECTIONS = 10  # that say anything about a camera


@dataclass(frozen=True)
class SingleViewTrack:
    """The frames in which somebody was seen."""

    times: Floats  # on the clip's own clock
    pixels: Pixels  # (frames, 33, 2)
    visibility: Floats  # (frames, 33)
    shapes: Points  # (frames, 33, 3): the network's own 3D guess about the hips, as seen along the ray to them
