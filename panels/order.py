"""The Kinetrace tab reads from top to bottom as the job does. Blender shows panels in the order of registration."""

from . import body, cameras, capture, compare, editing, export, footage, inspect, research, retarget

PANELS = (footage, cameras, capture, body, inspect, retarget, editing, export, compare, research)
