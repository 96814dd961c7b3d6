"""Overlays, comparisons and scores."""
