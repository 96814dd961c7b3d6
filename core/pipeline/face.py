"""The face: as passes of a capture, and as stages of its own, which leave the body alone."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import runs
from ..base.errors import InputError, name_frames
from ..base.files import require_writable
from ..base.hashing import digest_of
from ..base.progress import Announce, Progress, step
from ..calibration.focal import FocalPrior
from ..calibration.sound_sync import offset_among
from ..evidence.context import CaptureContext
from ..evidence.detectors import runtimes
from ..evidence.face.following import followed_face
from ..evidence.face.head_alone import head_and_camera
from ..evidence.face.solving import is_chosen, solve_face
from ..evidence.face.track import FaceTrack, tracks_of
from ..evidence.head.expression import EXPRESSION, SMALLEST_EXPRESSION, Measure
from ..evidence.head.faces import Faces
from ..io.footage.digest import identified
from ..io.footage.frames import open_clips
from ..io.takes.cache import Cache
from ..io.takes.folder import TakeFolder
from ..io.takes.reopening import reopened
from ..model.clip import Clip, take_end
from ..model.face import FaceMotion, FaceOptions
from ..model.take import Take
from .limb_evidence import LimbEvidence
from .log import logged
from .solving import Finished

NEUTRAL_MARGIN = 5.0  # seconds of a close-up that are followed beyond the take, since a face often rests there
ROUGH_FACE = 110.0  # pixels from chin to forehead, under which the result is warned of
NEUTRAL_LIDS, NEUTRAL_GAP = 4.0, 6.0  # millimetres: the least between a neutral face's lids, and the most between lips
NAMED_LOSS = 0.25  # seconds without the face that are warned of; a shorter span is bridged unnoticed


@dataclass(frozen=True)
class CloseUp:
    """A clip of the face alone, and the pictures of it that can be believed."""

    clip: Clip  # its offset, and the track's times, count from the first frame of the take's first clip
    track: FaceTrack
    warnings: list[str]


@dataclass(frozen=True)
class SolvedFace:
    """One performer's face, and what the report says of it."""

    motion: FaceMotion
    summary: dict[str, Any]
    warnings: list[str]

    def as_result(self) -> dict[str, Any]:
        """As a stage hands it to the scene."""
        return self.motion.arrays() | {"face": self.summary, "warnings": self.warnings + runtimes.warnings()}


@logged
def follow_close_up(take: Take, options: FaceOptions, cache: Cache, progress: Progress) -> CloseUp:
    """Open a performer's close-up, sync it with the take, and follow the face through it."""
    clip, start = _opened(take, options), take.clips[0].offset
    span = np.array([0, take_end(take.clips)]) - start - clip.offset
    if span[1] <= 0 or span[0] >= clip.duration:
        fault = (
            f"{clip.label}, which starts at {clip.offset:+.3f} s, shows no moment of {take.labels} that is captured; "
            "correct its offset, or choose this take's close-up."
        )
        if not take.clips[0].part:  # else it may belong to another shot
            raise InputError(fault)
        return CloseUp(clip, FaceTrack(np.zeros(0), np.zeros(0, EXPRESSION)), [fault])
    camera = FocalPrior.of(clip, None).camera(clip)
    followed = followed_face(clip, camera, span + [-NEUTRAL_MARGIN, NEUTRAL_MARGIN], cache, progress)
    track = followed.believed(clip)
    return CloseUp(clip, replace(track, times=track.times + clip.offset), followed.about_rivals(clip))


def _opened(take: Take, options: FaceOptions) -> Clip:
    clips = open_clips([Path(options.close_up)], default_fps=take.fps)
    if len(clips) > 1:
        raise InputError(f"{options.close_up} holds {len(clips)} clips; choose the one that is the close-up.")
    clip = replace(identified(clips[0]), mirrored=options.mirrored)
    if options.offset is not None:
        return replace(clip, offset=options.offset, sync="user")
    if (offset := offset_among(clip, take.clips)) is None:
        fault = f"shares no clear sound with {take.labels}" if clip.may_have_sound else "has no sound to sync it by"
        raise InputError(f"{clip.label} {fault}; give the close-up's offset (--close-up-offsets).")
    return replace(clip, offset=offset - take.clips[0].offset, sync="sound")


def solve_performer_face(
    take: Take, options: FaceOptions, tracks: list[FaceTrack], close_up: CloseUp | None, frames: int
) -> SolvedFace:
    """Solve one performer's face from the `tracks` of the take's cameras, and from any close-up."""
    believed = [each.believed() for each in tracks]
    own = replace(close_up.track, times=close_up.track.times + take.clips[0].offset) if close_up else None
    neutral = None if options.neutral is None else (options.neutral - take.skipped) / take.fps
    motion, used = solve_face(believed, own, frames, take.fps, neutral), list(filter(None, [own] if own else believed))
    size = round(float(np.median(np.concatenate([each.expressions["size"] for each in used])))) if used else None
    sync = close_up and {"clip": close_up.clip.label, "offset_s": round(close_up.clip.offset, 4)}
    summary = {"frames": int(motion.observed.sum()), "of": frames, "size_px": size, "close_up": sync}
    warnings = [*(close_up.warnings if close_up else ()), *_about_losses(take, motion, size)]
    if used and options.neutral is not None:
        warnings += _about_neutral([each[is_chosen(each, neutral)] for each in used], options.neutral)
    return SolvedFace(motion, summary, warnings)


def _about_neutral(chosen: list[FaceTrack], frame: int) -> list[str]:
    """`chosen` are the pictures of the first clip's `frame`, which the user has picked as neutral."""
    name, found = name_frames([(frame, frame + 1)]), np.concatenate([each.expressions["measures"] for each in chosen])
    if not len(found):
        return [f"The face is not seen well on {name}, so its neutral was found automatically; choose another frame."]
    measures = np.median(found, axis=0)
    is_odd = measures[:, Measure.OPENING].min() < NEUTRAL_LIDS or measures[:, Measure.GAP].mean() > NEUTRAL_GAP
    return [f"The neutral face, on {name}, has a shut eye or an open mouth; choose a frame on which it rests."] * int(
        is_odd
    )


def _about_losses(take: Take, motion: FaceMotion, size: float | None) -> list[str]:
    """A face that is never seen is not warned of, since most takes are filmed for the body alone."""
    if not size:
        return []
    lost = [(start, stop) for start, stop in runs(~motion.observed) if stop - start >= NAMED_LOSS * take.fps]
    unseen = "The face is too small, turned away or covered in {}, so it holds and relaxes there; film a close-up."
    rough = (
        f"The face is only {size} pixels high, so its brows and lips are rough and it may miss blinks; film it closer."
    )
    return [unseen.format(take.name_frames(lost))] * bool(lost) + [rough] * (size < ROUGH_FACE)


def follow_close_ups(take: Take, context: CaptureContext) -> dict[int, CloseUp]:
    """A capture's first pass, so that a close-up that will not do is refused before the long work."""
    return {
        each.person: follow_close_up(take, each, context.cache, context.schedule.step("Following the face"))
        for each in take.settings.close_ups
    }


@logged
def solve_faces(
    take: Take, finished: list[Finished], found: list[LimbEvidence], close_ups: dict[int, CloseUp], cache: Cache
) -> dict[int, SolvedFace]:
    """The faces that were sought, by the person's number. Those that were seen are stored with the capture."""
    faces = {}
    for (solution, motion, *_), seen in zip(finished, found, strict=True):
        person, options = solution.person.number, take.settings.face_of(solution.person.number)
        if (close_up := close_ups.get(options.person)) or take.settings.uses_face:
            face = faces[person] = solve_performer_face(
                take, options, tracks_of(seen.faces), close_up, len(motion.root)
            )
            if face.motion.observed.any():
                cache.get("face", digest_of(face.motion.arrays()), face.motion.arrays, person)
    return faces


def face_again(take: Take, folder: TakeFolder, announce: Announce) -> dict[str, Any]:
    """The stage that solves a captured performer's face anew, with the close-up and the neutral frame of `take`."""
    options, frames = take.settings.face_of(folder.person), len(folder.load_motion().root)
    progress, seen = step(announce, "Following the face", 0, 0.95), folder.load_evidence("faces")
    close_up = follow_close_up(take, options, Cache(folder), progress) if options.close_up else None
    solved = solve_performer_face(take, options, tracks_of(Faces(**seen) if seen else None), close_up, frames)
    if not solved.motion.observed.any():
        raise InputError(
            f"The capture of {take.labels} has no face that is {SMALLEST_EXPRESSION:.0f} pixels high and seen from the "
            "front; add a close-up or, if the footage does show one, capture again with Face on."
        )
    return solved.as_result()


def face_alone(take: Take, folder: TakeFolder, announce: Announce) -> dict[str, Any]:
    """The stage that captures head and face from a take's only clip. Its result also has a `camera` that fits them."""
    take, options = reopened(replace(take, cameras=[])), take.settings.face_of(0)
    require_writable(folder.path)
    clip, lens = take.clips[0], FocalPrior.of(take.clips[0], take.settings.lens).camera(take.clips[0])
    frames, progress = clip.part_length or clip.frame_count, step(announce, "Following the face", 0, 0.95)
    span = np.array([-NEUTRAL_MARGIN, frames / take.fps + NEUTRAL_MARGIN]) - clip.offset
    followed = followed_face(clip, lens, span, Cache(folder), progress)
    close_up = CloseUp(replace(clip, offset=0.0), followed.believed(clip), followed.about_rivals(clip))
    solved = solve_performer_face(take, options, [], close_up, frames)
    if not solved.motion.observed.any():
        raise InputError(f"{clip.label} shows no face in {take.name_frames([(0, frames)])}; capture other frames.")
    head, camera = head_and_camera(followed, lens, np.arange(frames) / take.fps - clip.offset)
    solved = SolvedFace(replace(solved.motion, head=head), solved.summary | {"close_up": None}, solved.warnings)
    return solved.as_result() | {"camera": camera.to_dict()}
