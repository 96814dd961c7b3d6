"""Registration. What is imported here loads with Blender, so scipy and OpenCV wait until an operator runs."""

import atexit

import bpy

from .operators import background, calibration, capture, export, footage, hanim, points, retarget, rig, surface
from .panels import cameras, delivery, menus, sidebar, tools
from .scene import properties, retarget_properties

_MODULES = (
    retarget_properties,
    properties,
    background,
    footage,
    calibration,
    capture,
    points,
    surface,
    rig,
    retarget,
    export,
    hanim,
    sidebar,
    cameras,
    delivery,
    tools,
    menus,
)
_register_classes, _unregister_classes = bpy.utils.register_classes_factory(
    [cls for module in _MODULES for cls in module.CLASSES]
)


def register() -> None:
    _register_classes()
    bpy.types.Scene.kinetrace = bpy.props.PointerProperty(type=properties.KinetraceScene)
    for menu, draw in menus.ENTRIES:
        menu.append(draw)
    if bpy.app.module:  # unlike Blender, the bpy module hangs at exit while properties are registered
        atexit.register(unregister)


def unregister() -> None:
    atexit.unregister(unregister)
    background.stop()
    for menu, draw in menus.ENTRIES:
        menu.remove(draw)
    del bpy.types.Scene.kinetrace
    _unregister_classes()
