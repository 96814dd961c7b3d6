"""Kinetrace: markerless motion capture for Blender.

Blender's modules are imported inside the two hooks, so that `core` loads without them.
"""


def register() -> None:
    from . import addon

    addon.register()


def unregister() -> None:
    from . import addon

    addon.unregister()
