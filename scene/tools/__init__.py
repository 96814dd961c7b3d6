"""The objects of the matching and volume tools."""
