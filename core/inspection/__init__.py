"""Where a capture is wrong, and mending it."""
