"""A take for each shot of a clip that has cuts."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import bpy

from ...core.io.takes.folder import TakeFolder
from .. import paths
from ..properties.take import KinetraceTake, stored_in
from ..rigs import rig
from . import captures, performers, takes

Report = dict[str, Any]


def others_of(folder: Path) -> str:
    """Where the further shots of the take in `folder` go, each with its number after that."""
    is_ours = folder.parent in (paths.takes_home(None), paths.takes_home(paths.project_folder()))
    return f"{folder}-shot" if is_ours else str(folder / "shot")


def narrow(take: KinetraceTake, report: Report) -> None:
    """If a capture was of one shot, make the take that shot's, so that capturing it again leaves the others alone."""
    if "shot" in report:
        own = report["shots"][report["shot"] - 1]
        take.in_point, take.out_point = own["first_frame"], own["last_frame"]
        if not own["calibrated"]:
            takes.clear_cameras(take)


def add_others(scene: bpy.types.Scene, take: KinetraceTake, others: str, reports: Sequence[Report]) -> None:
    """Add the further shots, on the same frames of the scene. `take` stays the active one, but is no longer valid."""
    state, active = stored_in(scene), bpy.context.view_layer.objects.active
    index, frame = next(at for at, each in enumerate(state.takes) if each.uid == take.uid), scene.frame_current
    for report in reports:
        _add_shot(scene, index, TakeFolder(Path(f"{others}{report['shot']}")), report)
    state.active_index = index
    scene.frame_set(frame)
    if active:
        rig.select_only(active)


def _add_shot(scene: bpy.types.Scene, index: int, folder: TakeFolder, report: Report) -> None:
    """The take that an earlier capture of the whole clip made for this shot is used again."""
    state, used = stored_in(scene), folder.load_take()
    at = next((at for at, each in enumerate(state.takes) if paths.folder_of(each) == folder.path), len(state.takes))
    if at == len(state.takes):
        takes.add_take(scene, used.clips).name = f"{state.takes[index].name} Shot {report['shot']}"
    state.active_index, take, whole = at, state.takes[at], state.takes[index]
    take.frame_start, take.folder = whole.frame_start, paths.stored_path(folder.path)
    takes.set_settings(take, used.settings, paths.project_folder())
    narrow(take, report)
    if report["shots"][report["shot"] - 1]["calibrated"]:
        takes.set_cameras(scene, take, used.cameras)
        take.pairing = "order"
    performers.set_capture(scene, take, used, folder.load_motions(), report, folder.load_faces())
    captures.remember(take, folder)
