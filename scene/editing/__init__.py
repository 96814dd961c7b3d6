"""Loops, mirroring, joining and cleaning, on any mapped armature of the scene."""
