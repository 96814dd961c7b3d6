"""A motion onto any humanoid armature."""
