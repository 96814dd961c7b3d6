"""The number of the take format. Blender reads it at start-up, when the rest of the model must not load."""

VERSION = 6  # docs/take-format.md says what each one added
