"""The capture that a take's rigs came from. Its folder may hold a later one, and the sidebar other settings."""

import json
from dataclasses import replace

import numpy as np

from ...core.base.arrays import length, unit
from ...core.base.errors import InputError
from ...core.calibration.world import Similarity
from ...core.io.takes import archive
from ...core.io.takes.folder import TakeFolder
from ...core.io.takes.relinking import shown_frame
from ...core.model.clip import Clip
from ...core.model.take import Settings, Take
from ...core.model.take_part import on_part
from .. import paths
from ..properties.take import KinetraceTake
from ..rigs import rig
from . import contacts, faces, inspecting, takes

_UNKNOWN: archive.Index = {"performers": []}


def remember(take: KinetraceTake, folder: TakeFolder) -> None:
    """Note in the scene that the take's rigs have just been made from the folder's latest capture."""
    index = folder.index()
    archive.hold(folder.path, index)
    take.capture = json.dumps(index | {"corrections": []})


def index_of(take: KinetraceTake) -> archive.Index:
    """The take.json of the capture that the rigs came from.

    Files of versions 1 to 3 do not name their capture, so it is sought in the folder by the rig's proportions.
    """
    if take.capture:
        return dict(json.loads(take.capture))
    found = sorted(archive.indexes(paths.folder_of(take)).values(), key=archive.has_digests)
    return next((index for index in found if _made_the_rig(index, take)), _UNKNOWN)


def _made_the_rig(index: archive.Index, take: KinetraceTake) -> bool:
    ours = take.rig.get(rig.PROPORTIONS_KEY, {}) if take.rig else {}  # those of version 1 do not hold them
    return any(
        each.get("person", 0) == take.person
        and all(abs(each["proportions"][part] - ours[part]) < 1e-6 for part in ours)
        for each in index["performers"]
    )


def folder_of(take: KinetraceTake) -> TakeFolder:
    """The take's folder, set to read the evidence of the active performer's own capture."""
    return TakeFolder(paths.folder_of(take), take.person, index_of(take))


def source_of(take: KinetraceTake) -> Take:
    """The take with the settings, cameras and offsets that its capture ended with, and its present corrections."""
    index, now = index_of(take), takes.footage_of(take)
    if index is _UNKNOWN:
        return replace(_in_captured_space(take, now), corrections=inspecting.corrections_of(take))
    used = Take.from_dict(index)
    if len(used.clips) != len(now.clips):
        raise InputError(f"{take.name} has had clips added since its capture; capture it again.")
    clips = [replace(was, name=clip.name, path=clip.path) for was, clip in zip(used.clips, now.clips, strict=True)]
    return replace(used, clips=clips, corrections=inspecting.corrections_of(take))


def settings_of(take: KinetraceTake) -> Settings | None:
    """The settings for capturing again as before, if they are known.

    The faces' are the present ones, since a face may have been captured by itself since. The folder's own copy of the
    index has paths that start from where it is.
    """
    folder, index = paths.folder_of(take), index_of(take)
    if index is _UNKNOWN:
        return None
    kept = (each for each in archive.indexes(folder).values() if archive.name_of(each) == archive.name_of(index))
    used = Settings.from_dict(next(kept, index)["settings"], folder)
    return replace(used, repair=False, level=False, faces=faces.options_of(take))


def _in_captured_space(take: KinetraceTake, source: Take) -> Take:
    """With its cameras where they were relative to the rig's keys."""
    back = np.linalg.inv(inspecting.captured_space(take))
    world = Similarity(unit(back[:3, :3]), float(length(back[:3, 0])), back[:3, 3])
    return replace(source, cameras=list(map(world.camera, source.cameras)))


def corrected_on(take: KinetraceTake) -> list[Clip]:
    """The clips as they were when the take's corrections were made."""
    if not contacts.with_key_edits(take):
        return []
    index = index_of(take)
    return takes.clips_of(take) if index is _UNKNOWN else Take.from_dict(index).clips


def require_captured_picture(take: KinetraceTake, view: int, frame: int) -> None:
    """Refuse a pin on a frame that shows another picture than it did when it was captured.

    A pin is placed on the picture that the scene shows, and solved on the one that the capture saw.
    """
    used = source_of(take).clips
    now = on_part(takes.clips_of(take), used[0].part)
    if shown_frame(used, view, frame) != shown_frame(now, view, frame) or used[view].mirrored != now[view].mirrored:
        raise InputError(
            f"{now[view].label} shows another picture here than it did when it was captured, at an offset of "
            f"{used[view].offset - used[0].offset:.3f} s; capture again before you pin in it."
        )
