"""The number of the take format. Blender reads it at start-up, when the rest of the model must not load."""

VERSION = 7  # docs/take-format.md says what each one added
PATH_SETTINGS = ("plates", "body", "keypoints")  # the settings that are paths, stored from the take's folder
