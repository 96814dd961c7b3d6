"""Training of the corrector of depth: `./run prior`."""
