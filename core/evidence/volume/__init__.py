"""The visual hull in the space that the cameras share."""
