"""A performance beside a reference motion: the time warp, and each bone's difference."""
