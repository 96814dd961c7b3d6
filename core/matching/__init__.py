"""Least squares matching, and the trackers that are built on it."""
