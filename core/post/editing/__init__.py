"""Editing a finished motion on any mapped armature: loops, mirroring, joining and cleaning."""
