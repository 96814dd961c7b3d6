"""Several people, by keypoints in several views."""
