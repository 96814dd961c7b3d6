"""Voxels carved from silhouettes, and who is where among them (Canton 2009)."""
