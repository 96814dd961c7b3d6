"""Registration. What is imported here loads with Blender, so scipy and OpenCV wait until an operator runs."""

import atexit

import bpy

from .operators import background, calibration, capture, export, footage, points, rig, surface
from .panels import cameras, sidebar, tools
from .scene import properties

_MODULES = (
    properties,
    background,
    footage,
    calibration,
    capture,
    points,
    surface,
    rig,
    export,
    sidebar,
    cameras,
    tools,
)
_register_classes, _unregister_classes = bpy.utils.register_classes_factory(
    [cls for module in _MODULES for cls in module.CLASSES]
)


def register() -> None:
    _register_classes()
    bpy.types.Scene.kinetrace = bpy.props.PointerProperty(type=properties.KinetraceScene)
    bpy.types.VIEW3D_MT_armature_add.append(sidebar.draw_add_rig)
    if bpy.app.module:  # unlike Blender, the bpy module hangs at exit while properties are registered
        atexit.register(unregister)


def unregister() -> None:
    atexit.unregister(unregister)
    background.stop()
    bpy.types.VIEW3D_MT_armature_add.remove(sidebar.draw_add_rig)
    del bpy.types.Scene.kinetrace
    _unregister_classes()
