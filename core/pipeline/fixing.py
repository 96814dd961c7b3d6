"""The stages that work on a captured take without looking for the performer again: fixing it, and measuring it."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import Floats, runs
from ..base.errors import InputError
from ..base.progress import Announce
from ..evidence.matching.limb_flow import Flow
from ..evidence.pins.correcting import Corrected, correct, retriangulate
from ..io.takes.folder import TakeFolder
from ..io.takes.reopening import as_captured
from ..model.corrections import Correction
from ..model.error_table import ErrorTable
from ..model.inspected import LANDMARKS
from ..model.keypoints import Keypoints
from ..model.motion import Motion
from ..model.take import Take
from ..post.inspection.measure import measure
from ..post.inspection.problems import find_problems
from ..solve.sampling import stride_of
from .local_solve import affected, blended, margin, mend, state_of

RELEASED_DRAFT_RATE = 12.5  # looks a second in the drafts of formats 1 to 3


def fix(
    take: Take,
    folder: TakeFolder,
    motion: Motion,
    first: int,
    changed: list[Correction],
    table: str,
    announce: Announce,
) -> dict[str, Any]:
    """`motion` is the rig's, from the take's frame `first` on; the corrections `changed` were added or removed.

    `take` and `folder` are those of the rig's own capture.

    Returns it mended, with a mask of the frames that were `solved`, and the take's new inspection.
    """
    take, frames = as_captured(take), slice(first, first + len(motion.root))
    announce("Carrying pins", 0)
    whole, stored = _keypoints(take, folder), _evidence(folder, "flow")
    old = folder.load_error_table(table)
    if old is None or len(old) != len(whole.found):
        raise InputError(f"{folder.path} has lost the errors of this capture; press Measure Errors, and fix it again.")
    evidence = _corrected(take, folder, whole, motion, first)
    flow, solved = stored and Flow(**stored), affected(motion, evidence, changed, first)
    for start, stop in runs(solved):
        announce("Solving", 0.3 + 0.6 * start / len(solved))
        span, steps = slice(start, stop), slice(first + start, first + stop - 1)
        new = mend(motion[span], evidence.during(span, take.fps), flow[steps] if flow else None, take.cameras)
        share = _fade(stop - start, margin(take.fps), first + start > 0, first + stop < len(whole.found))
        motion = motion.with_frames(span, blended(motion[span], new, share))
    for name, rows in _measured(take, folder, evidence, motion, first).arrays().items():
        if name != "offsets":
            getattr(old, name)[frames][solved] = rows[solved]
    result = inspected(take, folder, old) | {"solved": solved} | motion.arrays()
    folder.save_corrections(take.corrections)
    return result


def measure_again(take: Take, folder: TakeFolder, motion: Motion) -> dict[str, Any]:
    """For keys that were edited by hand, and for captures that have no inspection."""
    take = as_captured(take) if take.corrections else take
    whole = _keypoints(take, folder)
    motion = motion[np.arange(len(whole.found)).clip(0, len(motion.root) - 1)]  # a header's count may be off
    return inspected(take, folder, _measured(take, folder, _corrected(take, folder, whole, motion, 0), motion, 0))


def _measured(take: Take, folder: TakeFolder, evidence: Corrected, motion: Motion, first: int) -> ErrorTable:
    trace = _evidence(folder, "trace")
    doubt = trace["doubt"][first : first + len(motion.root)] if trace else None
    if doubt is not None:
        doubt[:, LANDMARKS] *= ~evidence.pinned
    return measure(evidence.keypoints, take.cameras, motion, captured_stride(take, evidence.keypoints), doubt)


def captured_stride(take: Take, keypoints: Keypoints) -> int:
    """A draft of format 1 to 3 may have been looked at more sparsely than its settings say."""
    released = max(round(take.fps / RELEASED_DRAFT_RATE), 2)
    return released if take.settings.quality == "draft" and stride_of(keypoints.found) == released else take.stride


def inspected(take: Take, folder: TakeFolder, table: ErrorTable) -> dict[str, Any]:
    return {
        "sheet": folder.save_error_table(table),
        "problems": [vars(problem) for problem in find_problems(table, take)],
    }


def _evidence(folder: TakeFolder, kind: str) -> dict[str, Any] | None:
    """None if the capture used none. Going on without what it did use would give another result."""
    stored = folder.load_evidence(kind)
    if stored is None and folder.evidence_name(kind):
        raise InputError(f"{folder.path} has lost some of what this capture was solved from; capture again.")
    return stored


def _keypoints(take: Take, folder: TakeFolder) -> Keypoints:
    stored = folder.load_evidence("keypoints")
    if stored is None or stored["times"].shape[1] != len(take.clips):
        raise InputError(
            f"{folder.path} does not hold the detections of this capture; capture again, by any method but Points."
        )
    return replace(Keypoints(**stored), times=stored["times"] + take.offsets)


def _corrected(take: Take, folder: TakeFolder, whole: Keypoints, motion: Motion, first: int) -> Corrected:
    keypoints, shifts = whole.during(slice(first, first + len(motion.root)), take.fps), folder.load_shifts()
    retriangulate(keypoints, take.cameras, keypoints.found)  # they were stored before the cameras were refined
    corrected = correct(take.of_person(folder.person), keypoints, first)
    return corrected if shifts is None else corrected.shifted(shifts, motion.skeleton, state_of(motion), take.cameras)


def _fade(count: int, frames: int, fades_in: bool, fades_out: bool) -> Floats:
    rising = ((1 + np.arange(count)) / (frames + 1)).clip(0, 1)
    share = np.minimum(rising if fades_in else 1, rising[::-1] if fades_out else 1) * np.ones(count)
    return share**2 * (3 - 2 * share)
