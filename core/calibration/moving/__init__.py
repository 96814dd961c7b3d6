"""The path of a camera that moves, from its background."""
