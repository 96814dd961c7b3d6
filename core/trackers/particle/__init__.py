"""Performers by their volume or their markers, with an annealed particle filter."""
