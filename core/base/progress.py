"""How far a stage has come."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from statistics import median_low

Progress = Callable[[float], None]  # called with the share done, 0 to 1
Announce = Callable[[str, float], None]  # called with the step's name and the share of the whole that is done

PACE_SAMPLE = 1.0  # seconds of progress that give one measure of the pace
FEWEST_PACES = 3  # measures before there is an estimate, so that their median can tell a leap
LATEST_PACES = 30  # measures that count, or the later half of all if that is more
LEAP = 4.0  # times over or under the median pace: progress came from the cache, or a step stood still for once
EASING_SHARE = 0.1  # the share of the time left over which the figure that is shown follows a new estimate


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

    def skip(self, *names: str) -> None:
        """Count these steps as done, if they are still expected: their results were cached, or they are not needed."""
        for name in names:
            if name in self._ahead:
                self._pass(name)

    def step(self, name: str) -> Progress:
        """Begin a step, and give the function that reports its progress."""
        start = self._done
        self._pass(name)
        return step(self._announce, name, start, self._done)

    def _pass(self, name: str) -> None:
        if name in self._ahead:
            self._ahead.remove(name)
        cost = self._costs[name]
        self._done += (1 - self._done) * cost / (cost + sum(self._costs[each] for each in self._ahead))


class TimeLeft:
    """Estimates the seconds that a stage still needs, from the pace of the work that it has really done."""

    def __init__(self) -> None:
        self._measures: list[tuple[float, float]] = []  # seconds, and the share that was done in them
        self._since: tuple[float, float] | None = None  # the time and the share done, when the present measure began
        self._done = self._pace = 0.0
        self._shown: tuple[float, float] | None = None  # when it was last asked, and its answer

    def add(self, time: float, done: float) -> None:
        """Note the share that was done at a time. Starting up says nothing about the pace."""
        self._done = done
        if self._since is None:
            self._since = (time, done) if done else None
        elif (seconds := time - self._since[0]) >= PACE_SAMPLE:
            self._measures.append((seconds, done - self._since[1]))
            self._since, latest = (time, done), max(LATEST_PACES, len(self._measures) // 2)
            self._pace = _pace_of(self._measures[-latest:]) or self._pace

    def at(self, now: float) -> float | None:
        """The seconds left, which count down and only drift towards a new estimate. `now` may be on any clock."""
        if not self._pace:
            return None
        left = (1 - self._done) / self._pace
        if self._shown:
            seconds = now - self._shown[0]
            counted = max(self._shown[1] - seconds, 0)
            # An estimate that has fallen a long way is believed soon, or the stage would end with minutes to go.
            left += (counted - left) * math.exp(-seconds / max(EASING_SHARE * min(left, counted), PACE_SAMPLE))
        self._shown = now, left
        return left


def _pace_of(measures: Sequence[tuple[float, float]]) -> float:
    """The share that is done in a second, without leaps and stalls; 0 if that is not known yet."""
    if len(measures) < FEWEST_PACES or not (paces := [done / seconds for seconds, done in measures if done > 0]):
        return 0.0
    usual = median_low(paces)
    worked = [(seconds, done) for seconds, done in measures if usual / LEAP <= done / seconds <= usual * LEAP]
    return sum(done for _, done in worked) / sum(seconds for seconds, _ in worked)


@dataclass(frozen=True)
class Status:
    """How far a running stage is, as the status line shows it."""

    step: str = "Starting"
    done: float = 0.0
    seconds_left: float | None = None

    def __str__(self) -> str:
        if self.seconds_left is None:
            return f"{self.step}: {self.done:.0%}"
        seconds = 5 * math.ceil(max(self.seconds_left, 1) / 5)  # single seconds would flicker, and claim too much
        left = f"{seconds / 60:.0f} min" if seconds > 90 else f"{seconds} s"
        return f"{self.step}: {self.done:.0%}, {left} left"
