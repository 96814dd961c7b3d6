"""The H-Anim skeleton, its mannequin and its motion."""
