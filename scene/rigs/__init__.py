"""The H-Anim rig, its bodies, and any other armature."""
