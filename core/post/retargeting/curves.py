"""Keys in each bone's own rotation mode, and thinning them to a tolerance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, Mask, Matrices, fill_gaps, length, unit
from ...base.rotations import about, from_eulers, to_eulers
from ...model.motion import to_matrices, to_quaternions
from .armature import Armature, Basis, carry

CONSTANT_CURVE = 1e-6  # radians, or a quaternion's units; a curve that varies less needs one key


@dataclass
class Curve:
    """One property's value on every frame, and which frames get a key."""

    values: Floats  # (frames, components)
    kept: Mask  # the frames that get a key; Blender interpolates linearly between them

    @classmethod
    def of(cls, values: Floats, still: float = CONSTANT_CURVE) -> "Curve":
        """A curve with a key on every frame, or with just one if it varies by no more than `still`."""
        return cls(values, np.arange(len(values)) < (len(values) if np.ptp(values, axis=0).max() > still else 1))

    @property
    def played(self) -> Floats:
        """The values that Blender plays from the kept keys."""
        return fill_gaps(self.values, self.kept)

    def thin(self, tolerance: float) -> None:
        """Keep only the keys needed to stay within `tolerance`: Douglas and Peucker's method, on all spans at once."""
        self.kept[1:-1] = False
        while (peaks := _peaks(length(self.played - self.values), tolerance, self.kept)).any():
            self.kept |= peaks


@dataclass
class BoneCurves:
    """One pose bone's rotation and location, in its own rotation mode."""

    mode: str  # Blender's rotation_mode
    rotation: Curve
    location: Curve

    @classmethod
    def of(cls, basis: Basis, mode: str, unit_length: float) -> "BoneCurves":
        """The curves for a bone's poses. `unit_length` is a usual distance in the armature's own units."""
        return cls(mode, Curve.of(_in_mode(basis[0], mode)), Curve.of(basis[1], 10 * CONSTANT_CURVE * unit_length))

    @property
    def attribute(self) -> str:
        """The name of the pose bone's property that holds its rotation in this mode."""
        return rotation_property(self.mode)

    @property
    def played(self) -> Basis:
        """The rotations and locations that Blender plays from the kept keys."""
        values = self.rotation.played
        if self.mode == "QUATERNION":
            return to_matrices(values), self.location.played
        if self.mode == "AXIS_ANGLE":
            return about(unit(values[:, 1:]), values[:, 0]), self.location.played
        order = self.mode[::-1]
        return from_eulers(order, values[:, ["XYZ".index(axis) for axis in order]]), self.location.played


def rotation_property(mode: str) -> str:
    """The name of the property that holds a rotation in one of Blender's rotation modes."""
    return {"QUATERNION": "rotation_quaternion", "AXIS_ANGLE": "rotation_axis_angle"}.get(mode, "rotation_euler")


def _in_mode(turns: Matrices, mode: str) -> Floats:
    if mode not in ("QUATERNION", "AXIS_ANGLE"):
        order = mode[::-1]  # Blender names first the axis that it turns about first
        return to_eulers(order, turns)[:, [order.index(axis) for axis in "XYZ"]]
    quaternions = to_quaternions(turns)
    if mode == "QUATERNION":
        return quaternions
    axes = quaternions[:, 1:] + [0, 1e-9, 0]
    return np.column_stack([2 * np.arctan2(length(axes), quaternions[:, 0]), unit(axes)])


def _peaks(errors: Floats, tolerance: float, borders: Mask) -> Mask:
    """The worst frame of each span between `borders`, if it is beyond the tolerance."""
    starts = np.flatnonzero(np.r_[True, borders[1:]])
    worst = np.maximum.reduceat(errors, starts).repeat(np.diff(np.r_[starts, len(errors)]))
    return (errors == worst) & (errors > tolerance)


def reduce_keys(armature: Armature, curves: dict[int, BoneCurves], tolerance: float, girth: float) -> None:
    """Drop keys while no joint, and no skin within `girth` of one, strays more than `tolerance` in the world."""
    probes = {bone: armature.heads[bone] + girth * np.vstack([np.zeros(3), np.eye(3)]) for bone in curves}

    def places() -> dict[int, Floats]:
        moves = armature.moves({bone: each.played for bone, each in curves.items()})
        return {bone: carry(move[:, None], probes[bone]) for bone, move in moves.items()}

    truth, lines = places(), {bone: [b for b in armature.lineage(bone) if b in curves] for bone in curves}
    for bone, each in curves.items():
        below = [other for other, line in lines.items() if bone in line]
        lever = girth + length(armature.heads[below] - armature.heads[bone]).max()
        each.rotation.thin(tolerance / 2 / lever / (2 if each.mode == "QUATERNION" else 1))
        each.location.thin(tolerance / 2 / armature.scale)
    # Errors add up along a chain, so keys go back where the sum is too large.
    while _restore(curves, lines, {b: length(p - truth[b]).max(axis=1) for b, p in places().items()}, tolerance):
        pass


def _restore(
    curves: dict[int, BoneCurves], lines: dict[int, list[int]], errors: dict[int, Floats], tolerance: float
) -> bool:
    restored = False
    for bone, error in errors.items():
        peaks = _peaks(error, tolerance, error <= tolerance)
        for curve in _moving([curves[each] for each in lines[bone]]) if peaks.any() else ():
            restored |= bool((peaks & ~curve.kept).any())
            curve.kept |= peaks
    return restored


def _moving(bones: Sequence[BoneCurves]) -> list[Curve]:
    return [curve for bone in bones for curve in (bone.rotation, bone.location) if curve.kept[-1]]
