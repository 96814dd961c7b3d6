"""A camera's path through the frames in which its background is blank or blurred.

One point cannot tell turning from travel. So the camera travels on as it did before and after, and turns so that the
planted foot stands still. If the ground shows before and after, it must be the same ground.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...base.arrays import Floats, Mask, Matrices, Points, runs, transform, transposed, unit
from ...base.rotations import arc, rotation_matrices, rotation_vectors
from ...model.camera import Camera
from .footing import Footing
from .ground import Ground
from .path import along

PACE_SECONDS = 0.5  # beside a gap, over which the camera's travel is averaged, since a hand shakes
LONG_GAP = 0.5  # seconds; through a shorter one the foot keeps a camera more level than two grounds agree
TRAVEL_MEMORY, TURN_MEMORY = 3.0, 0.3  # seconds for which a hand keeps up its travel, and its turning


def through_gaps(camera: Camera, blind: Mask, footing: Footing) -> Camera:
    """The camera with each `blind` step of its path replaced, and all that follows moved on with it."""
    assert camera.path
    if not blind.any():
        return camera
    times, posed = camera.path.times, camera.at(camera.path.times)
    turns = rotation_vectors(posed.rotation[1:] @ transposed(posed.rotation[:-1]))
    shifts = transform(posed.rotation[:-1], np.diff(posed.centre, axis=0))
    shifts = _coasting(shifts, times, blind[1:], PACE_SECONDS, TRAVEL_MEMORY)
    turns = rotation_matrices(_coasting(turns, times, blind[1:], TURN_MEMORY / 3, TURN_MEMORY))
    (soles, planted), up = footing.planted(times), footing.up @ posed.rotation[0]
    rotations, centres = posed.rotation.copy(), posed.centre.copy()
    for now in range(1, len(times)):
        last, turn, foot = rotations[now - 1], turns[now - 1], planted[now]
        if blind[now] and min(foot, planted[now - 1]) >= 0:
            turn = _aiming(soles[now - 1, foot] - shifts[now - 1], soles[now, foot], last @ up)
        rotations[now], centres[now] = turn @ last, centres[now - 1] + shifts[now - 1] @ last
        up = up if blind[now] else footing.up @ rotations[now]
    return along(camera, rotations, centres)


def on_one_ground(camera: Camera, blind: Mask, grounds: Sequence[Ground]) -> Camera:
    """The camera with the tilt and the height that it gathered in each long gap taken out again, over that gap."""
    for before, after in pairwise(grounds):
        assert camera.path
        times = camera.path.times
        lost = np.cumsum(blind * (times > before.time) * (times <= after.time) * np.gradient(times))
        if lost[-1] < LONG_GAP:
            continue
        shares, posed, up = (lost / lost[-1])[:, None], camera.at(times), before.up_in(camera)
        turns = rotation_matrices(shares * rotation_vectors(arc(after.up_in(camera), up)))
        steps = transform(turns, np.diff(posed.centre, axis=0, prepend=posed.centre[:1]))
        rotations, centres = posed.rotation @ transposed(turns), posed.centre[0] + steps.cumsum(axis=0)
        rise = after.drop - before.heights(camera, centres[np.searchsorted(times, after.time)])
        camera = along(camera, rotations, centres + shares * rise * up)
    return camera


def _coasting(steps: Floats, times: Floats, blind: Mask, averaged: float, memory: float) -> Floats:
    """The steps, with those that are `blind` at the rates that the known ones before and after them had."""
    steps, middles, seconds = steps.copy(), (times[1:] + times[:-1]) / 2, np.diff(times)
    for start, stop in runs(blind):
        total, weight = np.zeros((stop - start, 3)), np.zeros(stop - start)
        for edge, way in ((times[start], -1), (times[stop], 1)):
            if (near := ~blind & (np.abs(middles - edge - way * averaged / 2) < averaged / 2)).any():
                share = np.exp(-np.abs(middles[start:stop] - edge) / memory)
                total, weight = total + np.outer(share, steps[near].sum(axis=0) / seconds[near].sum()), weight + share
        steps[start:stop] = total * (seconds[start:stop] / weight.clip(1))[:, None]
    return steps


def _aiming(before: Points, after: Points, up: Points) -> Matrices:
    """The pan about `up` and the tilt that take one direction in the camera's frame to another. It does not roll."""
    axes, turn = np.array([up, [1, 0, 0]]), np.eye(3)
    for _ in range(2):
        ray = turn @ unit(before)
        turn = rotation_matrices(np.linalg.lstsq(np.cross(axes, ray).T, unit(after) - ray, rcond=1e-3)[0] @ axes) @ turn
    return turn
