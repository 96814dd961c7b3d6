"""From each view's detections to one performer's keypoints, and their terms."""
