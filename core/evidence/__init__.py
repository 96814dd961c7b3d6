"""What the footage and the animator say about a pose. Each kind has its own term."""
