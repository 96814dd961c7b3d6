"""Keeping every core busy. The networks, OpenCV and FFmpeg all release the interpreter's lock, so threads do."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

MOST_THREADS = 8  # each holds its own copy of a network, and more would only wait for the interpreter's lock
WAITING_TASKS = 6  # in a backlog, beside those that run; each may hold a decoded frame

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def core_count() -> int:
    """How many threads to work with: one for each core that this process may use, up to MOST_THREADS."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MOST_THREADS)


def mapped_ahead(
    pool: Executor, work: Callable[[_Item], _Result], items: Iterable[_Item]
) -> Generator[_Result, None, None]:
    """As `pool.map`, but it takes only enough items ahead of its results to keep every core busy.

    `work` must not itself wait for the same pool.
    """
    pending: deque[Future[_Result]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > 2 * core_count():
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for each in pending:
            each.cancel()


class BoundedPool(Executor):
    """A pool for work that nobody waits for. `submit` waits while much is unfinished, and raises what that raised."""

    def __init__(self, pool: Executor, most: int = 0) -> None:
        """By default, the `most` tasks that may be unfinished are enough to keep every core busy."""
        self._pool, self._unfinished, self._most = pool, set[Future[Any]](), most or core_count() + WAITING_TASKS

    def submit(self, work: Callable[..., _Result], /, *args: Any, **keywords: Any) -> Future[_Result]:
        """Start `work` after all that was submitted before it."""
        self.finish(self._most - 1)
        self._unfinished.add(future := self._pool.submit(work, *args, **keywords))
        return future

    def finish(self, but_for: int = 0) -> None:
        """Wait until no more than so many tasks are unfinished."""
        while len(self._unfinished) > but_for:
            done, self._unfinished = wait(self._unfinished, return_when=FIRST_COMPLETED)
            for each in done:
                each.result()


def prefetched(items: Iterator[_Item], depth: int) -> Generator[_Item, None, None]:
    """The same items, made up to `depth` ahead on a thread of their own. Close it to end that thread."""
    with ThreadPoolExecutor(1) as maker:
        pending = deque(maker.submit(_next_of, items) for _ in range(depth))
        try:
            while made := pending.popleft().result():
                pending.append(maker.submit(_next_of, items))
                yield made[0]
        finally:
            maker.shutdown(cancel_futures=True)


def _next_of(items: Iterator[_Item]) -> list[_Item]:
    """The next item in a list, which is empty if there is none."""
    return next(([item] for item in items), [])
