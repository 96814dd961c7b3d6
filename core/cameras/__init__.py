"""Calibrated cameras and their geometry."""
