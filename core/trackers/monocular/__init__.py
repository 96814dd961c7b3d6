"""One performer, by keypoints in one view."""
