"""Something wrong with a clip or its camera, whose cause is known."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Fault:
    """Something wrong with a camera, whose cause is known."""

    kind: str  # "sync", "exchanged", "knocked", "moving", "mirrored" or "speed"
    clips: list[str]
    corrected: bool
    message: str
