"""Importing motions and characters, and retargeting."""
