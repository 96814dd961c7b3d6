"""Cameras and clocks: sync, boards, the wand, the performer, and bundle adjustment."""
