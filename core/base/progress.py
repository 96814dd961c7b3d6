"""How far a stage has come."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

Progress = Callable[[float], None]  # called with the share done, 0 to 1
Announce = Callable[[str, float], None]  # called with the step's name and the share of the whole that is done


def step(announce: Announce, name: str, start: float, end: float) -> Progress:
    """Progress for a step that fills the whole from `start` to `end`."""
    announce(name, start)
    return lambda share: announce(name, start + (end - start) * min(share, 1.0))


class Schedule:
    """Shares a stage's progress out among steps that may come in any order, be skipped, or be added on the way."""

    def __init__(self, announce: Announce, costs: Mapping[str, float]) -> None:
        self._announce, self._costs = announce, costs
        self._done, self._ahead = 0.0, list[str]()

    def add(self, *names: str) -> None:
        """Expect these steps too, so that the ones before them leave room in the progress."""
        self._ahead += names

    def step(self, name: str) -> Progress:
        """Begin a step, and give the function that reports its progress."""
        if name in self._ahead:
            self._ahead.remove(name)
        cost, start = self._costs[name], self._done
        self._done += (1 - start) * cost / (cost + sum(self._costs[each] for each in self._ahead))
        return step(self._announce, name, start, self._done)


@dataclass(frozen=True)
class Status:
    """How far a running stage is, as the status line shows it."""

    step: str = "Starting"
    done: float = 0.0
    seconds_left: float | None = None

    def __str__(self) -> str:
        if self.seconds_left is None:
            return f"{self.step}: {self.done:.0%}"
        left = f"{self.seconds_left / 60:.0f} min" if self.seconds_left > 90 else f"{max(self.seconds_left, 1):.0f} s"
        return f"{self.step}: {self.done:.0%}, {left} left"
