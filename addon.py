"""Registration. What is imported here loads with Blender, so scipy and OpenCV wait until an operator runs."""

import atexit

import bpy

from .core.pipeline.worker_process import end_waiting
from .operators import (
    background,
    calibration,
    capture,
    character,
    contacts,
    depth,
    drag,
    export,
    fix,
    footage,
    hanim,
    in_out,
    match_move,
    onto_character,
    performers,
    points,
    retarget,
    rig,
    scoring,
    surface,
    timers,
    volume,
)
from .operators import body as body_operators
from .operators import compare as compare_operators
from .operators import editing as editing_operators
from .operators import face as face_operators
from .operators import face_map as face_map_operators
from .operators import inspect as inspect_operators
from .panels import menus, order
from .scene import edits
from .scene.captured import preview, saving
from .scene.properties import comparison, face, inspection, retargeting, take
from .scene.properties import tools as tool_properties
from .scene.review import overlay

_PROPERTIES = (comparison, face, inspection, retargeting, tool_properties, take)
_OPERATORS = (background, footage, calibration, capture, inspect_operators, fix, drag, retarget, export, hanim)
_MODULES = (
    *_PROPERTIES,
    *_OPERATORS,
    in_out,
    onto_character,
    match_move,
    performers,
    character,
    contacts,
    depth,
    body_operators,
    face_operators,
    volume,
    scoring,
    compare_operators,
    editing_operators,
    face_map_operators,
    points,
    surface,
    rig,
    *order.PANELS,
    menus,
)
_register_classes, _unregister_classes = bpy.utils.register_classes_factory(
    [cls for module in _MODULES for cls in module.CLASSES]
)


def register() -> None:
    """Add the properties, operators, panels, overlay and handlers to Blender."""
    edits.connect()
    _register_classes()
    bpy.types.Scene.kinetrace = bpy.props.PointerProperty(type=take.KinetraceScene)
    for menu, draw in menus.ENTRIES:
        menu.append(draw)
    overlay.register()
    saving.register()
    preview.register()
    drag.register_keys()
    if bpy.app.module:  # unlike Blender, the bpy module hangs at exit while properties are registered
        atexit.register(unregister)


def unregister() -> None:
    """Stop any work, and remove all that `register` added."""
    atexit.unregister(unregister)
    background.stop()
    end_waiting()
    timers.release_all()
    drag.unregister_keys()
    preview.unregister()
    saving.unregister()
    overlay.unregister()
    for menu, draw in menus.ENTRIES:
        menu.remove(draw)
    del bpy.types.Scene.kinetrace
    _unregister_classes()
