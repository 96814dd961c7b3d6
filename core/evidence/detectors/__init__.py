"""Where 2D keypoints come from: the bundled network, or another tool's files."""
