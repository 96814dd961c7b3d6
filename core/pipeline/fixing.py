"""The stages that work on a captured take without looking for the performer again: fixing it, and measuring it."""

from typing import Any

import numpy as np

from ..base.arrays import Floats, Mask, runs
from ..base.errors import InputError
from ..base.progress import Announce
from ..evidence.matching.limb_flow import Flow
from ..evidence.pins.correcting import Corrected, correct, retriangulate
from ..io.takes.folder import TakeFolder
from ..io.takes.reopening import as_captured
from ..model.corrections import Correction
from ..model.error_table import ErrorTable
from ..model.keypoints import Keypoints
from ..model.motion import Motion
from ..model.take import Take
from ..post.inspection.measure import measure
from ..post.inspection.problems import find_problems
from ..solve.sampling import stride_of
from .local_solve import affected, blended, fit_of, margin, solve_span
from .log import logged

RELEASED_DRAFT_RATE = 12.5  # detections a second in the drafts of formats 1 to 3


def fix(
    take: Take,
    folder: TakeFolder,
    motion: Motion,
    first: int,
    changed: list[Correction],
    table: str,
    announce: Announce,
) -> dict[str, Any]:
    """Solve again round the corrections that were added or removed, which are `changed`.

    `take` and `folder` are those of the rig's own capture, and `motion` is the rig's from the take's frame `first` on.
    Returns the new motion, a mask of the frames that were `solved`, and the take's new inspection.
    """
    take = as_captured(take)
    announce("Following pins", 0)
    whole, flow, old = _keypoints(take, folder), _evidence(folder, "flow"), folder.load_error_table(table)
    if old is None or len(old) != len(whole.found):
        raise InputError(f"{folder.path} has lost the errors of this capture; press Measure Errors, and fix it again.")
    corrected = apply_corrections(take, folder, whole, motion, first)
    solved = affected(motion, corrected, changed, first)
    motion = solve_spans(take, motion, corrected, Flow(**flow) if flow else None, solved, first, len(old), announce)
    old.put(first + np.flatnonzero(solved), measure_errors(take, corrected, motion, first), solved)
    result = inspected(take, folder, old) | {"solved": solved} | motion.arrays()
    folder.save_corrections(take.corrections)
    return result


@logged
def solve_spans(
    take: Take,
    motion: Motion,
    corrected: Corrected,
    flow: Flow | None,
    solved: Mask,
    first: int,
    frames: int,
    announce: Announce,
) -> Motion:
    """Solve each run of `solved` again, and fade it into the keys round it. `flow` covers all the take's `frames`."""
    for start, stop in runs(solved):
        announce("Solving", 0.3 + 0.6 * start / len(solved))
        span, rows = slice(start, stop), slice(first + start, first + stop - 1)
        cameras = [camera.since(rows.start / take.fps) for camera in take.cameras]
        new = solve_span(motion[span], corrected.during(span, take.fps), flow[rows] if flow else None, cameras)
        share = _fade(stop - start, margin(take.fps), first + start > 0, first + stop < frames)
        motion = motion.with_frames(span, blended(motion[span], new, share))
    return motion


def measure_again(take: Take, folder: TakeFolder, motion: Motion) -> dict[str, Any]:
    """Measure the errors anew, for keys that were edited by hand and for captures that have no error table."""
    take = as_captured(take) if take.corrections else take
    whole = _keypoints(take, folder)
    motion = motion[np.arange(len(whole.found)).clip(0, len(motion.root) - 1)]  # a header's count may be off
    corrected = apply_corrections(take, folder, whole, motion, 0)
    return inspected(take, folder, measure_errors(take, corrected, motion, 0))


@logged
def measure_errors(take: Take, corrected: Corrected, motion: Motion, first: int) -> ErrorTable:
    """The errors of a motion that starts at the take's frame `first`."""
    cameras = [camera.since(first / take.fps) for camera in take.cameras]
    return measure(corrected.keypoints, cameras, motion, captured_stride(take, corrected.keypoints))


def captured_stride(take: Take, keypoints: Keypoints) -> int:
    """The frames from one detection to the next. A draft of format 1 to 3 may be sparser than its settings say."""
    released = max(round(take.fps / RELEASED_DRAFT_RATE), 2)
    return released if take.settings.quality == "draft" and stride_of(keypoints.found) == released else take.stride


def inspected(take: Take, folder: TakeFolder, table: ErrorTable) -> dict[str, Any]:
    """Save an error table, and return what the scene keeps of it: its name, and its problems."""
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
        raise InputError(f"{folder.path} does not hold the detections of this capture; capture again.")
    if "set" not in stored and (track := _evidence(folder, "trace")):  # formats 3 and 4 keep it with the filter's track
        stored["uncertainty"] = track["doubt"]
    return Keypoints.from_arrays(stored).delayed(take.offsets)


@logged
def apply_corrections(take: Take, folder: TakeFolder, whole: Keypoints, motion: Motion, first: int) -> Corrected:
    """The keypoints of the motion's frames, as the animator's corrections and the capture's silhouettes leave them."""
    keypoints, shifts = whole.during(slice(first, first + len(motion.root)), take.fps), folder.load_shifts()
    cameras = [camera.since(first / take.fps) for camera in take.cameras]
    retriangulate(keypoints, cameras, take.fps, keypoints.found)  # they may have been found by rougher cameras
    corrected = correct(take.of_person(folder.person), keypoints, first)
    return corrected if shifts is None else corrected.shifted(shifts, fit_of(motion), cameras)


def _fade(count: int, frames: int, fades_in: bool, fades_out: bool) -> Floats:
    rising = ((1 + np.arange(count)) / (frames + 1)).clip(0, 1)
    share = np.minimum(rising if fades_in else 1, rising[::-1] if fades_out else 1) * np.ones(count)
    return share**2 * (3 - 2 * share)
