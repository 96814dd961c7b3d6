"""The space-time solver, which turns evidence into the motion of one skeleton."""
