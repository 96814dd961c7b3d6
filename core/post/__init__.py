"""What is done with a solved motion."""
