"""What a .blend file remembers."""
