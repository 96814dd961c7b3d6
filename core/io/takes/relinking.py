"""Corrections belong to the footage that they were made on, and follow it to another place or time in a take."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...base.arrays import length
from ...base.errors import listing
from ...model.clip import Clip
from ...model.corrections import EVERY_VIEW, Correction
from ...model.keypoint_sets import LIMB_JOINTS
from ...model.keypoints import Keypoints
from ...model.take import Take

OTHER_FOOTAGE = "other"  # in place of the digest of a clip that proved not to be the one of its name
SAME_POSE = 0.06  # of the body's extent in the picture: about twice what two trackers differ by on the same footage
FEWEST_UNMUTED = 2  # cameras that a mute must leave, since triangulation needs two


def is_namesake(earlier: Clip, clip: Clip) -> bool:
    """Whether two clips have the same file name and size.

    That is all that takes of versions 1 to 3 know of their clips, but for a length that may have been misread.
    """
    return (earlier.path.name, earlier.size) == (clip.path.name, clip.size)


def is_same_footage(earlier: Clip, clip: Clip) -> bool:
    """Whether what was seen on a frame of the one holds for that frame of the other."""
    if earlier.digest and clip.digest:
        return (earlier.digest, earlier.size, earlier.mirrored) == (clip.digest, clip.size, clip.mirrored)
    return is_namesake(earlier, clip) and (earlier.frame_count, earlier.mirrored) == (clip.frame_count, clip.mirrored)


def paired_views(before: Sequence[Clip], after: Sequence[Clip]) -> dict[int, int]:
    """The place in `after` of each clip of `before` that is there."""
    pairs: dict[int, int] = {}
    for view, earlier in enumerate(before):
        free = [at for at, clip in enumerate(after) if is_same_footage(earlier, clip) and at not in pairs.values()]
        if free:
            pairs[view] = view if view in free else free[0]
    return pairs


def shown_frame(clips: Sequence[Clip], view: int, frame: int) -> int:
    """The clip's own frame that a frame of the take shows."""
    return round((frame / clips[0].fps - clips[view].offset) * clips[view].fps)


def relinked(corrections: Sequence[Correction], before: Sequence[Clip], after: Sequence[Clip]) -> list[Correction]:
    """The corrections that were made on footage which `after` has too, moved to the same pictures of it."""
    pairs, kept = paired_views(before, after), []
    is_one_shoot = len(pairs) == min(len(before), len(after))
    for each in corrections:
        view = min(pairs) if each.view == EVERY_VIEW and is_one_shoot else each.view
        if view not in pairs or (each.kind == "mute" and len(after) <= FEWEST_UNMUTED):
            continue
        first, last = (_retimed(at, before, view, after, pairs[view]) for at in (each.first, each.last))
        if last >= -after[0].skipped:
            moved = EVERY_VIEW if each.view == EVERY_VIEW else pairs[view]
            kept.append(replace(each, view=moved, first=max(first, -after[0].skipped), last=last))
    return kept


def _retimed(frame: int, before: Sequence[Clip], view: int, after: Sequence[Clip], place: int) -> int:
    shown = shown_frame(before, view, frame)
    if shown_frame(after, place, frame) == shown:
        return frame
    return round((shown / after[place].fps + after[place].offset) * after[0].fps)


def judged_by_detections(
    before: Sequence[Clip], earlier: Keypoints, after: Sequence[Clip], people: Sequence[Keypoints]
) -> list[Clip]:
    """The clips `before`, which have no digests, with those that their detections show them to have.

    A clip gets its namesake's digest if one of `people` moves in that as `earlier` did in it.
    """
    judged = list(before)
    for view, clip in enumerate(before):
        misses = {
            place: miss
            for place, other in enumerate(after)
            if is_namesake(clip, other)
            and np.isfinite(miss := min(_miss(earlier, view, each, place, other) for each in people))
        }
        if misses:
            place = min(misses, key=misses.__getitem__)
            judged[view] = replace(clip, digest=after[place].digest if misses[place] < SAME_POSE else OTHER_FOOTAGE)
    return judged


def _miss(earlier: Keypoints, view: int, later: Keypoints, place: int, clip: Clip) -> float:
    """In shares of the body's extent; infinite if no frame shows both. `earlier`'s times are on its clips' clocks."""
    rows = np.flatnonzero(earlier.views[:, view]), np.flatnonzero(later.views[:, place])
    times = earlier.times[rows[0], view], later.times[rows[1], place] - clip.offset
    _, old, new = np.intersect1d(np.rint(times[0] * clip.fps), np.rint(times[1] * clip.fps), return_indices=True)
    if not len(old):
        return np.inf
    was, now = earlier.pixels[rows[0][old], view][:, LIMB_JOINTS], later.pixels[rows[1][new], place][:, LIMB_JOINTS]
    return float(np.percentile(length(was - now).mean(axis=1) / length(np.ptp(was, axis=1)).clip(1), 75))


def relinked_take(take: Take) -> tuple[Take, list[str]]:
    """The take with its corrections moved to its present clips, and warnings about those of other footage."""
    if not (take.corrections and take.corrected_on):
        return replace(take, corrected_on=[]), []
    kept, warnings = relinked(take.corrections, take.corrected_on, take.clips), []
    clips, pairs = take.labels, paired_views(take.corrected_on, take.clips)
    if lost := len(take.corrections) - len(kept):
        gone = [clip.label for view, clip in enumerate(take.corrected_on) if view not in pairs]
        cause = f"were made on other footage ({listing(gone)} as it was)" if gone else f"no longer fit {clips}"
        warnings.append(f"{lost} of the {len(take.corrections)} earlier corrections {cause}, and were left out.")
    if kept and not all(take.corrected_on[view].digest for view in pairs):
        warnings.append(
            f"The earlier corrections were made on clips with the names and lengths of {clips}, and were kept; "
            "remove them if this is another shoot."
        )
    if kept and take.settings.has_several and take.corrected_on[0].part != take.clips[0].part:
        warnings.append(
            f"The earlier corrections were made in a capture of other frames of {clips}, which may have numbered the "
            "people differently; check that each is on the right performer."
        )
    return replace(take, corrections=kept, corrected_on=[]), warnings
