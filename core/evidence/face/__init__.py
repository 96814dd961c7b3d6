"""Expressions: measured on the attention mesh, and solved for ARKit's weights and the gaze."""
