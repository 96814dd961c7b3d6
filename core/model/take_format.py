"""The take format's number and its paths. Blender reads them at start-up, when the rest of the model must not load."""

from collections.abc import Callable
from typing import Any

VERSION = 8  # docs/take-format.md says what each one added
PATH_SETTINGS = ("plates", "body", "keypoints")  # the settings that are paths, stored from the take's folder


def with_paths(settings: dict[str, Any], change: Callable[[str], str]) -> dict[str, Any]:
    """Stored settings in which every path that is given, a close-up's too, has been changed."""
    paths: dict[str, Any] = {name: change(settings[name]) for name in PATH_SETTINGS if settings.get(name)}
    if faces := settings.get("faces"):
        paths["faces"] = [each | {"close_up": each["close_up"] and change(each["close_up"])} for each in faces]
    return settings | paths
