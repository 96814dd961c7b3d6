"""Something wrong with a clip or its camera, whose cause is known."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Fault:
    """A finding about some clips: its kind, whether it was corrected, and what the user is told."""

    kind: str  # "sync", "exchanged", "knocked", "moving", "cut", "mirrored" or "speed"
    clips: list[str]
    corrected: bool
    message: str
