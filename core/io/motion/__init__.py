"""Motion formats that Blender does not handle, or not safely."""
