"""One performer by the silhouette in one view, starting from a reference motion."""
