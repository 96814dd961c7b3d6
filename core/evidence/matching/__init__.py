"""Least squares matching of image patches, on limbs and on any surface."""
