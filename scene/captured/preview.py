"""The preview of the capture that is running: the one thing that a stage adds to the scene before it has succeeded.

It is no undo step, but the animator's own steps meanwhile hold it. So it is taken out before each undo, whatever undo
brings back of it is removed, and a capture that still runs then adds it again.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import bpy
import numpy as np
from bpy.app.handlers import persistent

from ...core.base.arrays import Floats
from ...core.model.preview import PreviewStretch
from ..properties.take import KinetraceTake
from ..rigs.marks import PREVIEW_KEY

if TYPE_CHECKING:  # it needs scipy, which must not load with Blender
    from ..rigs.preview_rig import PreviewRig

_KINDS = ("objects", "armatures", "meshes", "materials", "actions")
_EVENTS = ("undo_pre", "undo_post", "redo_pre", "redo_post", "load_post")
_rigs: dict[int, "PreviewRig"] = {}  # by person


def show(scene: bpy.types.Scene, take: KinetraceTake, stretches: Iterable[PreviewStretch]) -> None:
    """Key these stretches beside the earlier ones, on a rig for each person."""
    from ..rigs.preview_rig import PreviewRig

    for stretch in stretches:
        _rigs.setdefault(stretch.person, PreviewRig(stretch)).add(stretch)
    for rig in _rigs.values():
        rig.show(scene, take)


def spans(scene: bpy.types.Scene) -> Floats:
    """The first and last frame of each stretch that this scene has a preview of, as (stretches, 2)."""
    is_here = _rigs and any(PREVIEW_KEY in each and each.visible_get() for each in scene.objects)
    return np.concatenate([rig.spans for rig in _rigs.values()]) if is_here else np.zeros((0, 2))


def end() -> None:
    """Remove the preview for good."""
    if _rigs:
        _take_out()
    _rigs.clear()


@persistent
def _take_out(*_: object) -> None:
    if doomed := [each for kind in _KINDS for each in getattr(bpy.data, kind) if PREVIEW_KEY in each]:
        bpy.data.batch_remove(doomed)
    for rig in _rigs.values():
        rig.forget_rig()


def register() -> None:
    """Start to watch undo and loading."""
    for event in _EVENTS:
        getattr(bpy.app.handlers, event).append(_take_out)


def unregister() -> None:
    """Stop watching undo and loading."""
    for event in _EVENTS:
        getattr(bpy.app.handlers, event).remove(_take_out)
