"""comparison.csv, and the bones that it names."""

from pathlib import Path

import numpy as np

from ...base.arrays import Floats
from ...base.files import write_csv

_LIMBS = (("shoulder", "elbow"), ("hip", "knee"))
# Each bone is named by the joint at which it starts.
NAMES = (*(f"{side}_{joint}" for limb in _LIMBS for side in "lr" for joint in limb), "vl5")


def write_table(times: Floats, degrees: Floats, path: Path, skipped: int = 0) -> None:
    """Write each frame's time in the reference, and each bone's angle from it. One never seen has empty cells."""
    rows = (
        [frame, f"{time:.4f}", *("" if np.isnan(each) else f"{each:.1f}" for each in row)]
        for frame, (time, row) in enumerate(zip(times, degrees, strict=True), skipped + 1)
    )
    write_csv(path, [["frame", "reference_time_s", *(f"{name}_deg" for name in NAMES)], *rows])
