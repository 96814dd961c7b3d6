"""One performer by matching alone, from joints that were placed on the first frame."""
