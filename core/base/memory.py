"""Handing freed memory back to the system, where its allocator does not do that by itself."""

import ctypes
import sys
import time

RELEASE_INTERVAL = 3.0  # seconds; what is handed back costs time to get again

_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


class MemoryReleaser:
    """Small results that last split the holes that images leave, so that over minutes Linux's heap grows by half."""

    def __init__(self) -> None:
        self._released_at = time.monotonic()

    def release_if_due(self) -> None:
        """Give back the holes' pages, unless that was done a moment ago."""
        if _TRIM and time.monotonic() - self._released_at > RELEASE_INTERVAL:
            self._released_at = time.monotonic()
            _TRIM(ctypes.c_size_t(0))
