"""A person of usual build round any skeleton: for a source, whose skin is unknown, and for a rig that has none."""

from collections.abc import Mapping

import numpy as np

from ...base.arrays import Floats, Matrices, Points, frame_along, length, share_along, transform, transposed, unit

TOUCHABLE = ("trunk", "head", "l_thigh", "r_thigh")  # what a hand may rest on, and what an arm must keep out of
# Leg lengths from the axis of each to its skin: sideways, beyond its ends, and to the front and back.
GIRTHS = np.array([[0.185, 0.09, 0.135], [0.095, 0.115, 0.115], [0.09, 0.06, 0.09], [0.09, 0.06, 0.09]])
SKULL_AXIS = np.array([[0, -0.02, 0.06], [0, -0.02, 0.08]])  # leg lengths from the head's joint: left, back and up
CHEST_AHEAD = 0.03  # leg lengths from between the shoulder joints to the middle of the chest
PALM_MIDDLE = 0.1  # leg lengths from the wrist


def body_axes(joints: Mapping[str, Points], head: Matrices, leg: float) -> Points:
    """The ends of the axis of each of TOUCHABLE: (..., 4, 2, 3). Rigs agree on the joints that these go by."""
    trunk = [(joints[f"l_{part}"] + joints[f"r_{part}"]) / 2 for part in ("thigh", "upper_arm")]
    trunk[1] = trunk[1] + CHEST_AHEAD * leg * unit(
        np.cross(joints["l_upper_arm"] - joints["r_upper_arm"], trunk[1] - trunk[0])
    )
    skull = [joints["head"] + head @ (leg * end) for end in SKULL_AXIS]
    thighs = ([joints[f"{side}_thigh"], joints[f"{side}_shin"]] for side in "lr")
    return np.stack([np.stack(ends, axis=-2) for ends in (trunk, skull, *thighs)], axis=-3)


def axis_frames(axes: Points) -> Matrices:
    """The frames (..., 4, 3, 3) that GIRTHS are in."""
    left = axes[..., 2:3, 0, :] - axes[..., 3:, 0, :]
    return frame_along(axes[..., 1, :] - axes[..., 0, :], np.broadcast_to(left, axes[..., 0, :].shape))


def stations_on(axes: Points, point: Points) -> Floats:
    """How far along each axis a point (..., 3) lies, from 0 to 1: (..., 4)."""
    return share_along(axes, point[..., None, :])


def at_stations(axes: Points, stations: Floats) -> Points:
    """The point of each axis at its station: (..., 4, 3)."""
    return axes[..., 0, :] + stations[..., None] * (axes[..., 1, :] - axes[..., 0, :])


def usual_gaps(axes: Points, point: Points) -> Floats:
    """About how far a point is outside each of TOUCHABLE: (..., 4). All is in leg lengths."""
    offsets = point[..., None, :] - at_stations(axes, stations_on(axes, point))
    girths = length(transform(transposed(axis_frames(axes)), offsets) / GIRTHS)
    return length(offsets) * (1 - 1 / girths.clip(1e-9))
