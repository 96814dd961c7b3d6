"""The tour of the add-on in a real Blender window."""
