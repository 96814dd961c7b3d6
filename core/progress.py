"""How far a stage has come."""

from collections.abc import Callable
from dataclasses import dataclass

Progress = Callable[[float], None]  # called with the share done, 0 to 1
Announce = Callable[[str, float], None]  # called with the step's name and the share of the whole that is done


def step(announce: Announce, name: str, start: float, end: float) -> Progress:
    """Progress for a step that fills the whole from `start` to `end`."""
    announce(name, start)
    return lambda share: announce(name, start + (end - start) * min(share, 1.0))


@dataclass(frozen=True)
class Status:
    step: str = "Starting"
    done: float = 0.0
    seconds_left: float | None = None

    def __str__(self) -> str:
        if self.seconds_left is None:
            return f"{self.step}: {self.done:.0%}"
        left = f"{self.seconds_left / 60:.0f} min" if self.seconds_left > 90 else f"{max(self.seconds_left, 1):.0f} s"
        return f"{self.step}: {self.done:.0%}, {left} left"
