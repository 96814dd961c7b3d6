"""What an unfinished pass has found so far, so that a capture that was cancelled or killed resumes within it."""

import time
from collections.abc import Iterator
from itertools import count
from typing import Any

from . import archive
from .folder import TakeFolder

CHECKPOINT_INTERVAL = 5.0  # seconds of work that are lost at most; a shorter pass writes nothing


class Checkpoints:
    """Numbered pieces of one pass's result, under the name that the whole will have."""

    def __init__(self, folder: TakeFolder, name: str) -> None:
        self._folder, self._name = folder, f"{archive.CHECKPOINT}-{name}"
        self._count, self._saved_at = 0, time.monotonic()

    def load(self) -> Iterator[dict[str, Any]]:
        """The pieces that were saved, in order, up to the first that is missing or damaged."""
        for number in count():
            if (arrays := self._folder.load_arrays(f"{self._name}-{number}")) is None:
                return
            self._count = number + 1
            yield arrays

    @property
    def is_due(self) -> bool:
        """Whether enough has been done since the last piece to be worth a file."""
        return time.monotonic() - self._saved_at >= CHECKPOINT_INTERVAL

    def add(self, arrays: dict[str, Any]) -> None:
        """Save the piece that follows those which were loaded or added."""
        self._folder.save_arrays(f"{self._name}-{self._count}", arrays)
        self._count, self._saved_at = self._count + 1, time.monotonic()

    def clear(self) -> None:
        """Delete the pieces, once the whole is saved."""
        archive.delete_arrays(self._folder.path, f"{self._name}-")
        self._count = 0
