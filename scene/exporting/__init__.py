"""Writing a character to a file."""
