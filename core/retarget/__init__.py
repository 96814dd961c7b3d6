"""From any humanoid armature onto any other."""
