"""Clips on disk: finding them and streaming their frames."""
