"""How far off each joint is, and where to look."""
