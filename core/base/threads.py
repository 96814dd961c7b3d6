"""Keeping every core busy. The networks, OpenCV and FFmpeg all release the interpreter's lock, so threads do."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import TypeVar

MOST_THREADS = 8  # each holds its own copy of a network, and more would only wait for the interpreter's lock

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def core_count() -> int:
    """How many threads to work with: one for each core that this process may use, up to MOST_THREADS."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MOST_THREADS)


def mapped_ahead(
    pool: Executor, work: Callable[[_Item], _Result], items: Iterable[_Item], depth: int = 0
) -> Generator[_Result, None, None]:
    """As `pool.map`, but it takes only `depth` items ahead of its results, by default enough for every core.

    `work` must not itself wait for the same pool.
    """
    pending: deque[Future[_Result]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > (depth or 2 * core_count()):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for each in pending:
            each.cancel()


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
