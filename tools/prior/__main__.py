"""Train the corrector of depth on recorded motion, and write assets/depth_corrector.npz.

It needs only numpy, and takes about five minutes on one core. The detector's errors are simulated by the model in
tools/prior/detector_errors.npz. Measure that again only when the detector changes.
"""

import argparse
import sys
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from ...core.trackers.monocular.corrector import CORRECTOR_WEIGHTS
from .motions import read_clips
from .pictures import detections
from .simulation import MEASURED_ERRORS, ErrorModel
from .training import trained

TRAINING_STEPS = 16_000
MEASURED_PICTURES = 10_000  # about ten minutes of rendering and detecting


def main(arguments: Sequence[str] | None = None) -> int:
    """Train the corrector, and return the exit status."""
    parser = argparse.ArgumentParser(prog="./run prior", description=__doc__)
    parser.add_argument("motions", type=Path, help="the benchmark data's motions.npz")
    parser.add_argument("--out", type=Path, default=CORRECTOR_WEIGHTS)
    parser.add_argument("--steps", type=int, default=TRAINING_STEPS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--measure",
        type=Path,
        metavar="SHARED",
        help="first measure the detector's errors on this benchmark data's avatars; set KINETRACE_PYTHON=3.13",
    )
    options = parser.parse_args(arguments)
    try:
        clips = read_clips(options.motions)
    except (OSError, ValueError, KeyError, TypeError) as error:
        parser.error(f"{options.motions} cannot be read as motions ({error}); give the benchmark data's motions.npz")
    if options.measure:
        rng = np.random.default_rng(options.seed)
        found = np.array(list(islice(detections(options.measure, clips, rng), MEASURED_PICTURES)), "f4")
        ErrorModel.fitted(found, rng).save(MEASURED_ERRORS)
    print(f"Training on {len(clips)} clips, with {sum(map(len, clips))} frames.", flush=True)
    corrector = trained(clips, ErrorModel.load(MEASURED_ERRORS), options.steps, np.random.default_rng(options.seed))
    corrector.save(options.out)
    print(f"Wrote {options.out}.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
