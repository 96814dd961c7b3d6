"""Kinetrace: markerless motion capture for Blender.

Blender's modules are imported inside the two hooks, so that `core` loads without them.
"""


def register() -> None:
    """Blender calls this when the add-on is enabled."""
    from . import addon

    addon.register()


def unregister() -> None:
    """Blender calls this when the add-on is disabled."""
    from . import addon

    addon.unregister()
