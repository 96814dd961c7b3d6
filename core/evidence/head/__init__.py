"""How the head is turned: from the face mesh, and from those of its keypoints that face a camera."""
