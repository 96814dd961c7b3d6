"""Clips and cameras in the scene."""
