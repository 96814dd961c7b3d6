"""Following a body with annealed particle filters and no network (Canton 2009)."""
