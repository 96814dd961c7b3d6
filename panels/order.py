"""The Kinetrace tab reads from top to bottom as the job does. Blender shows panels in the order of registration."""

from . import (
    body,
    cameras,
    capture,
    character,
    compare,
    editing,
    export,
    face,
    face_map,
    footage,
    inspect,
    moving_cameras,
    research,
    retarget,
)

PANELS = (
    footage,
    cameras,
    moving_cameras,
    capture,
    face,
    body,
    inspect,
    retarget,
    face_map,
    character,
    editing,
    export,
    compare,
    research,
)
