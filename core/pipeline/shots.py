"""Capturing a clip that has cuts: each of its shots by itself, as a part of the take, and into a folder of its own."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from ..base.errors import InputError, NobodyFound, listing
from ..base.limits import MOST_CLIP_FRAMES
from ..base.progress import Announce, Progress, step
from ..calibration.cuts import CutFinder, HardCut, frame_after, name_cuts
from ..evidence.cut_watch import CutSeen
from ..evidence.preview import Preview
from ..io.footage.frames import streaming
from ..io.takes import ledger
from ..io.takes.archive import REPORT_FILE, write_json
from ..io.takes.folder import TakeFolder
from ..io.takes.reopening import reopened
from ..model.take import Take
from ..model.take_part import on_part
from .capture import capture
from .log import logged

SHORTEST_SHOT = 0.5  # seconds; less holds not even a step, from which to find the floor and the performer's build
SPLITTING_SHARE = 0.05  # of the progress, for finding all the cuts
Report = dict[str, Any]


@dataclass(frozen=True)
class Shot:
    """The frames of a take from one cut to the next."""

    number: int  # counted from 1
    start: int
    stop: int
    has_first_view: bool  # only jump cuts lie between it and the first shot

    def __len__(self) -> int:
        return self.stop - self.start


def capture_shots(
    take: Take, folder: TakeFolder, others: str, announce: Announce, preview: Preview | None = None
) -> Report:
    """As `capture`, unless the take's only clip has cuts.

    The longest shot that can be captured then goes into `folder`, and each other one into `others` with its number
    after that. The report is the former's, and holds theirs as `other_shots`.
    """
    try:
        return capture(take, folder, announce, finds_cuts=take.settings.cuts, preview=preview)
    except CutSeen:
        take = reopened(take)
    shots = find_shots(take, step(announce, "Splitting", 0, SPLITTING_SHARE))
    if len(shots) == 1:  # a draft had seen only some of a sequence's images
        return capture(take, folder, announce, preview=preview)
    done, failed = _capture_each(take, shots, folder, others, announce, preview)
    cuts = f"{take.labels} has {name_cuts(take, [shot.start for shot in shots[1:]])}"
    if not done:
        raise _none_captured(cuts, list(failed.values()))
    summary = [_entry(take, shot, done[shot][0] if shot in done else None, folder.path) for shot in shots]
    warnings = [f"{cuts}, so each shot is captured by itself.", *_about_left_out(take, shots, done, failed)]
    for shot, (path, report) in done.items():
        first = [*(warnings if path == folder.path else ()), *_about_camera(take, shot)]
        report |= {"shot": shot.number, "shots": summary, "warnings": [*first, *report["warnings"]]}
        with ledger.writing(path, REPORT_FILE):
            write_json(path / REPORT_FILE, {name: each for name, each in report.items() if name != "inspections"})
    main, *rest = (report for _, report in done.values())
    return main | {"other_shots": sorted(rest, key=lambda report: report["shot"])}


@logged
def find_shots(take: Take, progress: Progress) -> list[Shot]:
    """The shots of a take of one clip. A video's frames are only decoded for that, and never made into images."""
    finder, count, stride = CutFinder(take.fps), 0, 1 if take.clips[0].is_sequence else MOST_CLIP_FRAMES
    with streaming(take.clips, progress, stride=stride, thumbnails=True) as (footage, _):
        for (frame,) in footage:
            finder.add(frame)
            count += 1
    cuts: list[HardCut] = finder.finish()
    spans = pairwise([0, *(frame_after(cut.time, take) for cut in cuts), count])
    return [Shot(at + 1, *span, all(cut.is_jump for cut in cuts[:at])) for at, span in enumerate(spans)]


def _capture_each(
    take: Take, shots: list[Shot], folder: TakeFolder, others: str, announce: Announce, preview: Preview | None
) -> tuple[dict[Shot, tuple[Path, Report]], dict[Shot, InputError]]:
    """The folder and the report of each shot that was captured, the longest first; and why others were not."""
    wanted = sorted((shot for shot in shots if len(shot) >= max(SHORTEST_SHOT * take.fps, 2)), key=len, reverse=True)
    done, failed, start = dict[Shot, tuple[Path, Report]](), {}, SPLITTING_SHARE
    for shot in wanted:
        end = start + (1 - SPLITTING_SHARE) * len(shot) / sum(map(len, wanted))
        own, place = (
            _take_of(take, shot, shot is shots[-1]),
            TakeFolder(Path(f"{others}{shot.number}")) if done else folder,
        )
        try:
            own = place.with_earlier_corrections(own) if done else own
            done[shot] = place.path, capture(own, place, _within(announce, shot, start, end), preview=preview)
        except InputError as error:
            failed[shot] = error
        start = end
    return done, failed


def _within(announce: Announce, shot: Shot, start: float, end: float) -> Announce:
    return lambda name, share: announce(f"{name} shot {shot.number}", start + (end - start) * share)


def _keeps_camera(take: Take, shot: Shot) -> bool:
    """A calibration is taken to be the first shot's. A match-move has a pose for every frame."""
    return bool(take.cameras) and (shot.has_first_view or bool(take.without_solved_paths().moving_views))


def _take_of(take: Take, shot: Shot, is_last: bool) -> Take:
    """People are numbered and picked anew in each shot, and the plates show the first one's view."""
    own = take.with_clips(on_part(take.clips, (take.skipped + shot.start, take.skipped + shot.stop - 1)))
    plates, count = take.settings.plates * shot.has_first_view, len(take.settings.keep) or take.settings.performers
    frames = {
        pick: pick.frame - take.skipped for pick in take.settings.picks
    }  # they may lie beyond the in or out point
    picks = [pick for pick, at in frames.items() if shot.start <= max(at, 0) and (at < shot.stop or is_last)]
    count = max(len(picks), 1) if count <= len(frames) else count  # one pick in each of two shots is one performer
    settings = replace(take.settings, keep=[], picks=picks, performers=count, plates=plates)
    return replace(own, cameras=own.cameras if _keeps_camera(take, shot) else [], settings=settings)


def _entry(take: Take, shot: Shot, path: Path | None, home: Path) -> Report:
    frames = {"first_frame": take.skipped + shot.start + 1, "last_frame": take.skipped + shot.stop}
    folder = None if path is None else "." if path == home else path.name
    return {"shot": shot.number, **frames, "folder": folder, "calibrated": _keeps_camera(take, shot)}


def _name(take: Take, shots: list[Shot]) -> str:
    shots = sorted(shots, key=lambda shot: shot.number)
    frames = take.name_frames([(shot.start, shot.stop) for shot in shots])
    return f"shot{'s' * (len(shots) > 1)} {listing(shot.number for shot in shots)} of {take.labels} ({frames})"


def _about_left_out(
    take: Take, shots: list[Shot], done: dict[Shot, Any], failed: dict[Shot, InputError]
) -> Iterator[str]:
    if short := [shot for shot in shots if shot not in done and shot not in failed]:
        yield f"Nothing is captured of {_name(take, short)}, since a shot must last {SHORTEST_SHOT:g} s or more."
    if empty := [shot for shot, error in failed.items() if isinstance(error, NobodyFound)]:
        yield f"Nothing is captured of {_name(take, empty)}, since nobody was found there."
    for shot in (shot for shot in failed if shot not in empty):
        yield f"Nothing is captured of {_name(take, [shot])}: {failed[shot]}"


def _about_camera(take: Take, shot: Shot) -> list[str]:
    warning = (
        f"The calibration is taken to be the first shot's, so the camera of {_name(take, [shot])} is found from the "
        "performer; if it is this shot's, capture just these frames with it."
    )
    return [warning] if take.cameras and not _keeps_camera(take, shot) else []


def _none_captured(cuts: str, errors: list[InputError]) -> InputError:
    if errors:
        return errors[0]
    return InputError(
        f"{cuts}, and no shot lasts {SHORTEST_SHOT:g} s; use a longer one, or if those are no cuts, "
        "turn off Split at Cuts (--no-cuts)."
    )
