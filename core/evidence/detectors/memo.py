"""The pose network's answers, kept by the pictures that it was shown.

Trackers do the same again when they are given the same answers. So a capture that was stopped catches up without the
network, whichever tracker it uses, and the best quality skips all that a draft has already detected.
"""

import hashlib
import threading
from collections.abc import Callable
from itertools import islice

import numpy as np

from ...base.arrays import Floats, Image
from ...io.takes.cache import Arrays
from ...io.takes.checkpoints import Checkpoints

_KEY_BYTES = 12


class Memo:
    """Rows of numbers by picture. New ones go into checkpoints as they come."""

    def __init__(self, checkpoints: Checkpoints, stored: Arrays | None) -> None:
        self._checkpoints, self._lock = checkpoints, threading.Lock()
        self._rows: dict[bytes, Floats] = {}
        for piece in filter(None, (stored, *checkpoints.load())):
            self._rows.update(zip(map(bytes, piece["keys"]), piece["rows"], strict=True))
        self._saved, self._used = len(self._rows), set[bytes]()
        self.is_replaying = False  # whether the latest answer was a remembered one

    def answer(self, picture: Image, work: Callable[[Image], Floats]) -> Floats:
        """What `work` makes of this picture, which is only done if it has not been."""
        key = hashlib.sha256(picture.data).digest()[:_KEY_BYTES]
        self._used.add(key)
        self.is_replaying = key in self._rows
        if (row := self._rows.get(key)) is not None:
            return row
        row = work(picture)
        with self._lock:
            self._rows[key] = row
            if self._checkpoints.is_due and len(self._rows) > self._saved:
                self._checkpoints.add(self._arrays(list(islice(self._rows, self._saved, None))))
                self._saved = len(self._rows)
        return row

    def used(self) -> Arrays | None:
        """The answers that were asked for, to be stored. None if there were none."""
        return self._arrays([key for key in self._rows if key in self._used]) if self._used else None

    def _arrays(self, keys: list[bytes]) -> Arrays:
        stacked = np.frombuffer(b"".join(keys), np.uint8).reshape(-1, _KEY_BYTES)
        return {"keys": stacked, "rows": np.array([self._rows[key] for key in keys])}
