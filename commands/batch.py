"""Several takes in one command, and the exit statuses that tell a render farm how they went."""

import argparse
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..core.base.errors import InputError, listing
from ..core.base.files import require_writable
from ..core.io.takes import ledger
from ..core.io.takes.archive import write_json
from ..core.pipeline.job import WorkerCrash
from .common import WARNED, status_of, warn


def capture_all(options: argparse.Namespace, capture: Callable[[argparse.Namespace], list[str]]) -> int:
    """Capture each take, and return the exit status.

    `capture` returns its warnings. A take that fails does not stop the others.
    """
    takes = [Path(os.path.abspath(each)) for each in options.takes]
    if len({each.name for each in takes}) < len(takes):
        raise InputError(f"Two of {listing(options.takes)} have one name, and would share a folder; rename one.")
    if options.keypoints and options.keypoints.is_absolute() and len(takes) > 1:
        raise InputError(
            f"{options.keypoints} can hold the keypoints of only one take; give --keypoints a path within each take."
        )
    require_writable(options.out)
    outcomes: list[dict[str, Any]] = []
    for take in takes:
        own, outcome = _options_for(take, options), {"take": take.name, "status": 0, "error": "", "warnings": []}
        try:
            outcome["warnings"] = capture(own)
        except (InputError, WorkerCrash) as error:
            outcome |= {"status": status_of(error), "error": str(error)}
            print(f"{take.name}: {error}", file=sys.stderr)
        outcomes.append(outcome)
        with ledger.writing(options.out, "batch.json") as renamed:
            write_json(options.out / "batch.json", outcomes)
        warn(renamed)
    failures = [each["status"] for each in outcomes if each["status"]]
    return min(failures, default=WARNED * (options.strict and any(each["warnings"] for each in outcomes)))


def _options_for(take: Path, options: argparse.Namespace) -> argparse.Namespace:
    """A take's own calibration and plates come before those that were given for all."""
    calibration = min(take.glob("[cC]alib*"), default=options.calibration)
    plates = take / "plates" if (take / "plates").is_dir() and options.method != "points" else options.plates
    footage = take / "videos" if (take / "videos").is_dir() else take
    keypoints = options.keypoints and take / options.keypoints
    own = {"footage": [footage], "offsets": None, "calibration": calibration, "plates": plates, "keypoints": keypoints}
    own["lens"] = None if calibration else options.lens
    return argparse.Namespace(**vars(options) | own | {"out": options.out / take.name})
