"""Operators check the context, start a stage or call `scene`, and report."""
