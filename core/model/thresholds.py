"""What the user can adjust about masks. Blender loads this at start-up, so it imports nothing heavy."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Thresholds:
    """How far a pixel may differ from the background and still count as the room."""

    brightness: float = 0.1  # share by which a pixel of the room may be lighter or darker than the background
    colour: float = 9.0  # grey levels by which it may differ in colour
    shadow: float = 0.5  # share of the background's brightness down to which it may be a shadow
