"""Joint positions as OpenSim and motion analysis software read them: Y up, in millimetres."""

import re
from collections.abc import Sequence

from ...base.arrays import Points
from ...model.skeleton import FROM_HANIM


def dumps(file_name: str, names: Sequence[str], positions: Points, fps: float) -> str:
    """The text of a TRC file. `positions` is (frames, names, 3), Z up, in metres."""
    frames, rate = len(positions), f"{fps:.7g}"
    figures = {"DataRate": rate, "CameraRate": rate, "NumFrames": frames, "NumMarkers": len(names), "Units": "mm"}
    figures |= {"OrigDataRate": rate, "OrigDataStartFrame": 1, "OrigNumFrames": frames}
    rows = [
        ["PathFileType", "4", "(X/Y/Z)", _one_word(file_name)],
        list(figures),
        list(map(str, figures.values())),
        ["Frame#", "Time", *(cell for name in names for cell in (_one_word(name), "", ""))],
        ["", "", *(f"{axis}{number}" for number in range(1, len(names) + 1) for axis in "XYZ")],
        [],
    ]
    for frame, row in enumerate((1000 * positions @ FROM_HANIM).reshape(frames, -1).tolist()):
        rows.append([str(frame + 1), f"{frame / fps:.6f}", *(f"{value:.3f}" for value in row)])
    return "".join("\t".join(row) + "\n" for row in rows)


def _one_word(name: str) -> str:
    """Readers split on any space, and a spreadsheet would run a cell that starts like a formula."""
    return re.sub(r"\s|^[=+@-]", "_", name)
