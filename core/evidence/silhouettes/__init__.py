"""Masks of the performer, and the outline beside each limb."""
