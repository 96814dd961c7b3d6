"""What the formats of a motion can hold."""

WITH_CLIPS = (".fbx", ".glb")  # the formats that hold meshes and named clips
OF_FACE = (".csv", ".fap")  # those that hold a face alone
