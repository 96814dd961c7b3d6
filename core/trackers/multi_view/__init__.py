"""One performer, by keypoints in several views."""
