"""What a take stores of its faces: each performer's close-up, neutral frame and figures."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...core.model.face import FaceOptions
from ..paths import resolve, stored_path
from ..properties.face import KinetraceFace
from ..properties.take import KinetraceTake


def entry_of(take: KinetraceTake, person: int) -> KinetraceFace:
    """The settings of a person's face, which are added if the take has none yet."""
    if not (entry := next((each for each in take.faces if each.person == person), None)):
        entry = take.faces.add()
        entry.person = person
    return entry


def options_of(take: KinetraceTake) -> list[FaceOptions]:
    """What has been set for the take's faces, as core has it."""
    options = (
        FaceOptions(
            each.person,
            each.close_up and str(resolve(each.close_up)),
            round(each.offset, 5) if each.close_up and not each.use_sound else None,
            each.mirrored,
            each.neutral_frame - 1 if each.neutral_frame else None,
        )
        for each in take.faces
    )
    return [each for each in options if each.close_up or each.neutral is not None]


def set_options(take: KinetraceTake, options: Sequence[FaceOptions], start: Path | None) -> None:
    """The reverse of `options_of`, with paths relative to `start`."""
    take.faces.clear()
    for each in options:
        entry = entry_of(take, each.person)
        entry.close_up, entry.mirrored = each.close_up and stored_path(Path(each.close_up), start), each.mirrored
        entry.use_sound, entry.offset = each.offset is None, each.offset or 0
        entry.neutral_frame = 0 if each.neutral is None else each.neutral + 1


def note_result(take: KinetraceTake, person: int, summary: dict[str, Any] | None, warnings: Sequence[str] = ()) -> None:
    """Keep a face's figures for the sidebar. An offset from the sound is where a change by hand starts from."""
    entry = entry_of(take, person)
    entry.report = json.dumps(summary | {"warnings": warnings}) if summary else ""
    if summary and summary["close_up"] and entry.use_sound:
        entry.offset = summary["close_up"]["offset_s"]
