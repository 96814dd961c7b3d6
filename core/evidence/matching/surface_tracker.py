"""Tracking a whole surface: many points at once, filtered each frame, and refilled where they thin out."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from ...base.arrays import Points
from ...model.camera import Camera
from .dense import MATCHER, DenseMatcher, Region
from .patches import Grey
from .point_tracker import PointTracker, Tracks
from .trajectories import Limits, Trajectories, like_neighbours

REFILL_SHARE = 0.9  # to which the tracks may dwindle before they are refilled
REFILL_INTERVAL = 0.2  # seconds; a part that turns into view does not thin them, so they are refilled this often too


class SurfaceTracker:
    """Follows all the surface within a region, from the frame `greys` on."""

    def __init__(
        self, cameras: Sequence[Camera], region: Region, spacing: int, limits: Limits, greys: Sequence[Grey]
    ) -> None:
        self._cameras, self._region, self._spacing, self._limits = cameras, region, spacing, limits
        self._tracker, self._greys = PointTracker(cameras, MATCHER), greys
        self._tracks: Tracks | None = None
        self._ids, self._next_id = np.zeros(0, int), 0
        self._frames: list[Trajectories] = []
        self._refilled, self._fullest = 0, 0

    def add(self, greys: Sequence[Grey]) -> None:
        """Track into the next frame. A false track is cut at the step that gives it away."""
        tracks = self._refilled_tracks()
        start, earlier = tracks.points, tracks.velocity
        self._tracker.step(tracks, self._greys, greys)
        steps = tracks.points - start
        kept = (tracks.seen.sum(axis=1) >= 2) & self._limits.allow(steps, earlier)
        kept[kept] = like_neighbours(start[kept], steps[kept])
        self._record(start, np.where(kept[:, None], steps, np.nan))
        self._tracks, self._ids, self._greys = tracks[kept], self._ids[kept], greys

    def _record(self, points: Points, steps: Points) -> None:
        self._frames.append(Trajectories(self._ids, np.full(len(points), len(self._frames)), points, steps))

    def _refilled_tracks(self) -> Tracks:
        is_due = len(self._frames) - self._refilled >= REFILL_INTERVAL * self._limits.fps
        if self._tracks and len(self._ids) > REFILL_SHARE * self._fullest and not is_due:
            return self._tracks
        covered = self._tracks.pixels[:, 0] if self._tracks else None
        cloud = DenseMatcher(self._greys, self._cameras, self._region, self._spacing).measure()
        if covered is not None and len(covered):
            cloud = cloud[KDTree(covered).query(cloud.pixels[:, 0])[0] > 0.75 * self._spacing]
        fresh = self._tracker.start(self._greys, cloud.points, cloud.pixels, cloud.shapes)
        self._ids = np.r_[self._ids, self._next_id + np.arange(len(cloud.points))]
        self._next_id += len(cloud.points)
        self._refilled, self._fullest = len(self._frames), len(self._ids)
        return self._tracks.joined(fresh) if self._tracks else fresh

    def trajectories(self, first_frame: int) -> Trajectories:
        """Finish, and return the paths. Points that never made a step are left out."""
        points = self._tracks.points if self._tracks else np.zeros((0, 3))
        self._record(points, points * np.nan)
        track, frame, position, step = (
            np.concatenate(parts) for parts in zip(*(vars(f).values() for f in self._frames), strict=True)
        )
        moved = np.isin(track, track[np.isfinite(step[:, 0])])
        return Trajectories(track[moved], first_frame + frame[moved], position[moved], step[moved])
