"""Rigify for tests and benchmarks. The bpy 4.5 module hangs at exit while what Rigify registers is still there."""

import atexit

import bpy


def enable() -> None:
    """Enable Rigify, and see that it is unregistered again before Python exits."""
    bpy.ops.preferences.addon_enable(module="rigify")
    atexit.unregister(_clear_up)
    atexit.register(_clear_up)


def _clear_up() -> None:
    import addon_utils  # it exists only once bpy is loaded

    for base in (bpy.types.Panel, bpy.types.Operator):
        for made in base.__subclasses__():
            if made.__module__ == "builtins" and made.is_registered:  # by a generated rig's script
                bpy.utils.unregister_class(made)
    if addon_utils.check("rigify")[1]:
        addon_utils.disable("rigify")
