"""The performer's own body, measured from a T-pose."""
