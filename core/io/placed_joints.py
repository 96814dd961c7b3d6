"""Joints placed on the first frame, as JSON: {"l_shoulder": [x, y, z], ...} in the calibration's world."""

import json
from pathlib import Path

import numpy as np

from ..base.errors import InputError, listing
from ..base.files import read_text
from ..model.keypoint_sets import BLAZEPOSE, LIMB_NAMES

REQUIRED = LIMB_NAMES


def read_joints(path: Path) -> dict[str, list[float]]:
    """The joints' positions by name. Raises InputError unless the file places all twelve limb joints."""
    try:
        entries = json.loads(read_text(path), object_pairs_hook=lambda pairs: _without_repeats(pairs, path))
        points = {name: np.array(point, float) for name, point in entries.items()}
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f'{path} is not a list of joints ({error}); write it as {{"l_hip": [x, y, z], ...}}.'
        ) from error
    if unknown := [name for name in points if name not in BLAZEPOSE.names]:
        raise InputError(f"{path} has the unknown joints {listing(unknown)}; use names such as l_shoulder and r_ankle.")
    if bad := [name for name, point in points.items() if point.shape != (3,) or not np.isfinite(point).all()]:
        raise InputError(f"{path} has no position for {listing(bad)}; give each joint three numbers, in metres.")
    if missing := [name for name in REQUIRED if name not in points]:
        raise InputError(f"{path} lacks {listing(missing)}; place all twelve limb joints.")
    return {name: point.tolist() for name, point in points.items()}


def _without_repeats(pairs: list[tuple[str, object]], path: Path) -> dict[str, object]:
    names = [name.strip().lower() for name, _ in pairs]
    if repeated := {name for name in names if names.count(name) > 1}:
        raise InputError(f"{path} places {listing(sorted(repeated))} twice; keep one position for each joint.")
    return {name: value for name, (_, value) in zip(names, pairs, strict=True)}
