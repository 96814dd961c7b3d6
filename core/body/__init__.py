"""The performer's own body, from a T-pose."""
