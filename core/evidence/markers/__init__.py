"""Coloured dots on the performer."""
