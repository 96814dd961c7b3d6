"""The Kinetrace tab reads from top to bottom as the job does. Blender shows panels in the order of registration."""

from . import body, cameras, capture, compare, editing, export, footage, inspect, moving_cameras, research, retarget

PANELS = (footage, cameras, moving_cameras, capture, body, inspect, retarget, editing, export, compare, research)
