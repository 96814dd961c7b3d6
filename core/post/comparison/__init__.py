"""A performance against a reference motion."""
