"""A face onto a character: which shape keys and bones show each of its shapes."""
