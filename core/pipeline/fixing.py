"""The stages that work on a captured take without looking for the performer again: fixing it, and measuring it."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.ndimage import binary_dilation

from ..base.arrays import Floats, Mask, length, runs, smoothstep
from ..base.errors import InputError
from ..base.progress import Announce
from ..evidence.contacts.floor import Floor
from ..evidence.hands.attribution import attributed
from ..evidence.hands.corrections import changed_fingers
from ..evidence.hands.predicted import PredictedHands
from ..evidence.hands.solved import SolvedHands
from ..evidence.head.faces import Faces
from ..evidence.matching.limb_flow import Flow
from ..evidence.pins.correcting import Corrected, correct, retriangulate
from ..evidence.pins.depth import about_unreached, changed_flips
from ..io.takes.folder import TakeFolder
from ..io.takes.reopening import as_captured
from ..model.contacts import CONTACTS
from ..model.corrections import Correction
from ..model.error_table import ErrorTable
from ..model.hands import FINGER_JOINTS, HandKeypoints
from ..model.keypoint_sets import both
from ..model.keypoints import Keypoints
from ..model.motion import Motion
from ..model.take import Take
from ..post.inspection.measure import measure
from ..post.inspection.problems import find_problems
from ..solve.sampling import stride_of
from .affected import affected, rows_to_keep, surroundings
from .hands import finger_angles, hands_to_measure, solve_hands, with_fingers
from .keyed_depths import at_keyed_depths, kept_by
from .local_solve import ASTRAY, Kept, blended, fit_of, keyed_floor, margin, solve_span
from .log import logged
from .terms import Evidence

RELEASED_DRAFT_RATE = 12.5  # detections a second in the drafts of formats 1 to 3


def fix(
    take: Take,
    folder: TakeFolder,
    keyed: Motion,
    changed: list[Correction],
    table: str,
    announce: Announce,
    since: int = 0,
) -> dict[str, Any]:
    """Solve again round the corrections that were added or removed, which are `changed`.

    `take` and `folder` are those of the rig's own capture. `keyed` is the rig's motion from the take's frame `since`
    on, and must cover `frames_to_read`. Returns the new motion from the take's frame `first` on, a mask of the frames
    that were `solved`, and the take's new inspection.
    """
    take = as_captured(take)
    announce("Following pins", 0)
    whole, old = _keypoints(take, folder), folder.load_error_table(table)
    if old is None or len(old) != len(whole.found):
        raise InputError(f"{folder.path} has lost the errors of this capture; press Measure Errors, and fix it again.")
    if not changed:  # what was taken back lay outside the in and out points
        folder.save_corrections(take.corrections)
        return inspected(take, folder, old) | {"first": 0, "solved": np.zeros(1, bool)} | keyed[:1].arrays()
    own = take.of_person(folder.person)
    flipped = changed_flips(own, changed, whole)
    frames = surroundings(changed, flipped, take.fps)
    motion, first, flipped = keyed[frames.start - since : frames.stop - since], frames.start, flipped[frames]
    corrected = apply_corrections(take, folder, whole, motion, first)
    solved = affected(motion, corrected, take.cameras_since(first), changed, flipped, first)
    rows = rows_to_keep(solved, changed, take.fps)
    motion, corrected, first = motion[rows], corrected.during(rows, take.fps), first + rows.start
    solved, flipped, cameras = solved[rows], flipped[rows], take.cameras_since(first)
    hands = _hands(own, folder, corrected, motion, first)
    flow, faces = _evidence(folder, "flow", slice(first, first + len(solved))), _evidence(folder, "faces")
    evidence = Evidence(
        cameras,
        at_keyed_depths(corrected, motion, cameras, changed),
        Flow.from_arrays(flow) if flow else None,
        palms=hands.palms if hands else None,
        faces=Faces(**faces).during(slice(first, None), take.fps) if faces else None,
        floor=floor_of(take, folder, whole),
    )
    kept = kept_by(changed, corrected, solved, flipped, first, take.fps)
    motion = solve_spans(motion, evidence, solved, kept, first, len(old), announce)
    fingers = changed_fingers(changed, first, len(solved), take.fps, hands is not None)
    motion, posed, warnings = pose_fingers(own, motion, hands, fingers, first, len(old))
    solved |= posed
    warnings += about_unreached(own, changed, fit_of(motion), corrected.keypoints, first)
    old.put(first + np.flatnonzero(solved), measure_errors(own, corrected, hands, motion, first), solved)
    result = inspected(take, folder, old) | {"first": first, "solved": solved, "warnings": warnings} | motion.arrays()
    folder.save_corrections(take.corrections)
    return result


@logged
def solve_spans(
    motion: Motion, evidence: Evidence, solved: Mask, kept: Kept, first: int, frames: int, announce: Announce
) -> Motion:
    """Solve each run of `solved` again, and fade it into the keys round it.

    The motion and the evidence start at frame `first` of a take that has so many `frames`.
    """
    for start, stop in runs(solved):
        announce("Solving", 0.3 + 0.6 * start / len(solved))
        span = slice(start, stop)
        new = solve_span(motion[span], evidence.during(span, motion.fps), kept[span])
        share = _fade(stop - start, margin(motion.fps), first + start > 0, first + stop < frames)
        motion = motion.with_frames(span, blended(motion[span], new, share))
    edits = evidence.corrected.contact_edits * solved[:, None]  # they hold where nobody was seen, too
    soles, others = np.hsplit(np.where(edits == 0, motion.all_contacts, edits > 0), [len(CONTACTS)])
    return replace(motion, contacts=soles, body_contacts=others)


def pose_fingers(
    take: Take, motion: Motion, hands: SolvedHands | None, changed: Mask, first: int, frames: int
) -> tuple[Motion, Mask, list[str]]:
    """Pose each hand's fingers anew in the frames that have `changed`, and fade them into the keys round those.

    Returns the motion, the frames that were touched, and any warnings.
    """
    if not changed.any():
        return motion, changed.any(axis=1), []
    angles, warnings = finger_angles(take, hands, fit_of(motion), first)
    new, quaternions = with_fingers(motion, angles), motion.quaternions.copy()
    changed = binary_dilation(changed, np.ones((2 * margin(take.fps) + 1, 1), bool))
    for joints, own in zip(FINGER_JOINTS, changed.T, strict=True):
        for start, stop in runs(own):
            share = _fade(stop - start, margin(take.fps), first + start > 0, first + stop < frames)
            quaternions[start:stop, joints] = blended(motion[start:stop], new[start:stop], share).quaternions[:, joints]
    return replace(motion, quaternions=quaternions), changed.any(axis=1), warnings


def _hands(take: Take, folder: TakeFolder, corrected: Corrected, motion: Motion, first: int) -> SolvedHands | None:
    """The hands in the motion's frames, if the capture had any. Those whose wrist was corrected away are dropped."""
    stored = _evidence(folder, "hands")
    if stored is None:
        return None
    detected = HandKeypoints(**stored).during(slice(first, first + len(motion.root)), take.fps)
    predicted, wrists = PredictedHands.of(fit_of(motion)), corrected.keypoints.points[:, both("wrist")]
    is_moved = length(np.nan_to_num(wrists - predicted.wrists)) > 2 * ASTRAY
    is_moved &= corrected.stale.any(axis=(1, 2))[:, None]
    predicted = replace(predicted, wrists=np.where(is_moved[..., None], wrists, predicted.wrists))
    (detected,) = attributed([detected], [predicted], take.cameras_since(first))
    return solve_hands(take, detected, predicted, motion.skeleton, first)


def measure_again(take: Take, folder: TakeFolder, motion: Motion) -> dict[str, Any]:
    """Measure the errors anew, for keys that were edited by hand and for captures that have no error table."""
    take = as_captured(take) if take.corrections else take
    whole = _keypoints(take, folder)
    motion = _as_long_as(motion, whole)
    corrected = apply_corrections(take, folder, whole, motion, 0)
    own = take.of_person(folder.person)
    return inspected(take, folder, measure_errors(own, corrected, _hands(own, folder, corrected, motion, 0), motion, 0))


@logged
def measure_errors(
    take: Take, corrected: Corrected, hands: SolvedHands | None, motion: Motion, first: int
) -> ErrorTable:
    """The errors of a motion that starts at the take's frame `first`."""
    stride, seen = captured_stride(take, corrected.keypoints), hands_to_measure(take, hands, fit_of(motion), first)
    return measure(corrected.keypoints, take.cameras_since(first), motion, stride, seen)


def captured_stride(take: Take, keypoints: Keypoints) -> int:
    """The frames from one detection to the next. A draft of format 1 to 3 may be sparser than its settings say."""
    released = max(round(take.fps / RELEASED_DRAFT_RATE), 2)
    return released if take.settings.quality == "draft" and stride_of(keypoints.found) == released else take.stride


def inspected(take: Take, folder: TakeFolder, table: ErrorTable) -> dict[str, Any]:
    """Save an error table, and return what the scene keeps of it: its name, and its problems."""
    return {
        "sheet": folder.save_error_table(table),
        "problems": [vars(problem) for problem in find_problems(table, take.of_person(folder.person))],
    }


def floor_of(take: Take, folder: TakeFolder, whole: Keypoints) -> Floor | None:
    """The capture's floor. Formats 1 to 6 do not store it, so it is found again under their captured motion."""
    if stored := folder.load_floor():
        return Floor(np.array(stored[:3]), stored[3])
    return keyed_floor(_as_long_as(folder.load_motion(), whole), whole, take.cameras)


def _as_long_as(motion: Motion, whole: Keypoints) -> Motion:
    return motion[np.arange(len(whole.found)).clip(0, len(motion.root) - 1)]  # a header's count may be off


def _evidence(folder: TakeFolder, kind: str, rows: slice | None = None) -> dict[str, Any] | None:
    """None if the capture used none. Going on without what it did use would give another result."""
    stored = folder.load_evidence(kind, rows)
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
    cameras = take.cameras_since(first)
    retriangulate(keypoints, cameras, take.fps, keypoints.found)  # they may have been found by rougher cameras
    corrected = correct(take.of_person(folder.person), keypoints, first, whole)
    return corrected if shifts is None else corrected.shifted(shifts, fit_of(motion), cameras)


def _fade(count: int, frames: int, fades_in: bool, fades_out: bool) -> Floats:
    rising = ((1 + np.arange(count)) / (frames + 1)).clip(0, 1)
    return smoothstep(np.minimum(rising if fades_in else 1, rising[::-1] if fades_out else 1) * np.ones(count))
