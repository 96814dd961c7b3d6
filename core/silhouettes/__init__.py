"""Person masks, and their edges as evidence."""
