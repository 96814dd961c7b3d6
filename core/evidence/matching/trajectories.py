"""The paths of many points of a surface: D'Apuzzo's two filters, and the key points that ride on them."""

from dataclasses import dataclass

import numpy as np
import scipy

from ...base.arrays import Floats, Indices, Mask, Points, length, runs

NEIGHBOURHOOD = 0.08  # metres across a voxel whose points are expected to move alike
ODD_SHARE = 0.35  # of its voxel's step by which a step may differ from that; beyond it, it is a false track's
ODD_METRES = 0.0015  # that it may differ besides, for the noise of points that hardly move
FEWEST_NEIGHBOURS = 4  # points in a voxel; fewer cannot outvote a false one, and are all kept


@dataclass(frozen=True)
class Trajectories:
    """One row for each point in each frame in which it was tracked, in the order of the frames."""

    track: Indices
    frame: Indices
    position: Points
    step: Points  # to the next frame; NaN in a track's last row

    def rows_at(self, frame: int) -> slice:
        """The rows of the points that were tracked in that frame."""
        return slice(*np.searchsorted(self.frame, [frame, frame + 1]))


@dataclass(frozen=True)
class Limits:
    """The first filter: speed and acceleration that a body can have."""

    fps: float
    fastest: float  # m/s
    hardest: float  # m/s^2

    def allow(self, steps: Points, earlier: Points) -> Mask:
        """Whether each step is within the limits. `earlier` is the step before, and NaN for a track's first."""
        change = np.nan_to_num(length(steps - earlier))
        return (length(steps) * self.fps <= self.fastest) & (change * self.fps**2 <= self.hardest)


def like_neighbours(points: Points, steps: Points) -> Mask:
    """The second filter: each step agrees, in size and direction, with the others in its voxel."""
    voxels = np.unique(np.floor(points / NEIGHBOURHOOD), axis=0, return_inverse=True)[1].ravel()
    counts = np.bincount(voxels)
    # The median rather than D'Apuzzo's mean, which one false track would drag away from all the true ones.
    middle = (counts.cumsum() - counts + counts // 2)[voxels]
    usual = np.column_stack([axis[np.lexsort((axis, voxels))][middle] for axis in steps.T])
    return (length(steps - usual) <= ODD_METRES + ODD_SHARE * length(usual)) | (counts[voxels] < FEWEST_NEIGHBOURS)


def follow_key_point(paths: Trajectories, centre: Points, radius: float, frame: int) -> tuple[Indices, Points]:
    """The frames and centres of a sphere that moves by the mean step of the trajectories in it.

    It goes both ways from `frame`, for as long as it holds any.
    """
    centres = {frame: centre}
    for direction in (1, -1):
        at = frame
        while True:
            rows = paths.rows_at(at if direction > 0 else at - 1)
            steps = paths.step[rows]
            here = paths.position[rows] + (steps if direction < 0 else 0 * steps)
            within = length(here - centres[at]) <= radius  # false for NaN
            if not within.any():
                break
            centres[at + direction] = centres[at] + direction * steps[within].mean(axis=0)
            at += direction
    frames = np.array(sorted(centres))
    return frames, np.array([centres[each] for each in frames])


def rates(path: Points, times: Floats) -> tuple[Floats, Floats]:
    """Velocity and acceleration along a path of two points or more."""
    velocity = np.gradient(path, times, axis=0)
    return velocity, np.gradient(velocity, times, axis=0)


def smooth_velocity(path: Points, window: int) -> Points:
    """Smooth a path's velocity by Savitzky-Golay, and rebuild its positions from that. NaN rows split the path."""
    smoothed = path.copy()
    for start, stop in runs(np.isfinite(path[:, 0])):
        if 3 < window < stop - start:
            velocity = scipy.signal.savgol_filter(np.diff(path[start:stop], axis=0), window, 2, axis=0)
            rebuilt = np.vstack([np.zeros(3), velocity.cumsum(axis=0)])
            smoothed[start:stop] = rebuilt + (path[start:stop] - rebuilt).mean(axis=0)
    return smoothed
