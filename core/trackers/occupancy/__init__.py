"""Who is where in the visual hull."""
