"""One performer's keypoints over a take: in all views together, or in one view alone."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Floats, Indices, Mask, Pixels, Points
from .keypoint_sets import BLAZEPOSE, KeypointSet, load_set

CLEARLY_SEEN = 0.5  # the confidence above which a detector saw a keypoint, and did not guess it
LONGEST_TRACK = 40.0  # seconds of each clip that are tracked alone: enough for the overlap of clips started by hand
FEWEST_DETECTIONS = 10  # in a single-view track; fewer say nothing about a camera
_KEYPOINT_AXES = {"pixels": 2, "confidence": 2, "points": 1, "uncertainty": 1}


@dataclass(frozen=True)
class Keypoints:
    """One performer in every view, on the first clip's frames.

    If the set is a detector's, the `pixels` were observed and the `points` follow from them. If it is not, the `points`
    are a tracker's pose, and the `pixels` only say where that lies in each view, for pins and the overlay.
    """

    pixels: Pixels  # (frames, cameras, keypoints, 2), left and right put right
    confidence: Floats  # (frames, cameras, keypoints); 0 where a view is missing or was rejected
    times: Floats  # (frames, cameras): when each view was filmed; NaN where the clip has no frame
    points: Points  # (frames, keypoints, 3); NaN where the performer was not found
    rejected: Mask  # (frames, cameras): somebody was seen, but not where the other views put the performer
    others_seen: Mask  # (frames,): another person stood in view of the cameras
    keypoint_set: KeypointSet
    uncertainty: Floats | None = None  # (frames, keypoints) in metres, if the tracker knows how far off it may be

    def by_frame(self) -> dict[str, Floats]:
        """The arrays, each with a row for every frame."""
        return {name: values for name, values in vars(self).items() if isinstance(values, np.ndarray)}

    def copy(self) -> "Keypoints":
        """A copy whose arrays may be changed."""
        arrays: dict[str, Any] = {name: values.copy() for name, values in self.by_frame().items()}
        return replace(self, **arrays)

    def during(self, frames: slice, fps: float) -> "Keypoints":
        """The keypoints of some frames, with times counted from the first of them."""
        arrays: dict[str, Any] = {name: values[frames] for name, values in self.by_frame().items()}
        return replace(self, **arrays).delayed(-frames.start / fps)

    def delayed(self, seconds: Floats | float) -> "Keypoints":
        """The same keypoints with `seconds` added to their times. That may be one number for each camera."""
        return replace(self, times=self.times + seconds)

    def scaled(self, factor: float) -> "Keypoints":
        """The same keypoints in a world that is so many times as large."""
        uncertainty = None if self.uncertainty is None else factor * self.uncertainty
        return replace(self, points=factor * self.points, uncertainty=uncertainty)

    def filmed(self, fps: float) -> Floats:
        """The `times`, with the frame's own where a clip has no picture. A camera that moves stood there for it."""
        return np.where(np.isnan(self.times), np.arange(len(self.times))[:, None] / fps, self.times)

    def distinct_rows(self, view: int) -> Indices:
        """The frames in which a view shows the performer, with one for each picture of a clip that is slower."""
        shown = np.flatnonzero(self.views[:, view])
        return shown[np.unique(self.times[shown, view], return_index=True)[1]]

    @property
    def found(self) -> Mask:
        """Whether the performer was found, for each frame."""
        return np.isfinite(self.points[:, 0, 0])

    @property
    def views(self) -> Mask:
        """Whether each view shows the performer: (frames, cameras)."""
        return self.confidence.any(axis=2)

    @property
    def alone(self) -> Mask:
        """The frames in which only one camera shows the performer, so that depth is a guess."""
        return self.found & (self.views.sum(axis=1) == 1)

    @property
    def well_seen(self) -> Mask:
        """Whether two cameras had a clear view of each keypoint: (frames, keypoints)."""
        return (self.confidence > CLEARLY_SEEN).sum(axis=1) >= 2

    def to_arrays(self) -> dict[str, Any]:
        """The arrays to store. The keypoints' names go with them, so that a set's file may gain keypoints."""
        return self.by_frame() | {"set": np.array(self.keypoint_set.key), "names": np.array(self.keypoint_set.names)}

    @classmethod
    def from_arrays(cls, stored: dict[str, Any]) -> "Keypoints":
        """The reverse of `to_arrays`. Take formats 1 to 4 name no set: they hold BlazePose's, in its own order."""
        arrays = dict(stored)
        keypoint_set = load_set(str(arrays.pop("set", BLAZEPOSE.key)))
        names = list(arrays.pop("names", BLAZEPOSE.reported_names))
        order = [names.index(name) if name in names else 0 for name in keypoint_set.names]
        arrays |= {name: arrays[name].take(order, axis) for name, axis in _KEYPOINT_AXES.items() if name in arrays}
        arrays["confidence"] *= np.isin(keypoint_set.names, names)
        return cls(**arrays, keypoint_set=keypoint_set)


@dataclass(frozen=True)
class SingleViewTrack:
    """The frames of one clip in which somebody was detected."""

    times: Floats  # on the clip's own clock
    pixels: Pixels  # (frames, keypoints, 2)
    visibility: Floats  # (frames, keypoints)
    shapes: Points  # (frames, keypoints, 3): the detector's 3D guess about the hips, as seen along the ray to them
    keypoint_set: KeypointSet
    tilt_noise: Floats | None = None  # (frames, links): how sure the shapes' depths are, once they have been corrected

    def to_arrays(self) -> dict[str, Floats]:
        """The arrays to cache. They name no set, because the cache's key says which detector made them."""
        return {name: values for name, values in vars(self).items() if isinstance(values, np.ndarray)}
