"""The file in a take's folder that the worker logs to. Blender uses this when it saves, so it imports nothing heavy."""

import re
import time
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import BinaryIO

LOG_FILE, TIME_FORMAT = "kinetrace.log", "%Y-%m-%d %H:%M:%S"
LONGEST_LOG = 2**20  # bytes; a longer log loses its older half, so that years of pins do not fill a disk
_HEADING = re.compile(rb"^[-\d :]+ Kinetrace, stage ", re.MULTILINE)


class LogFile:
    """A log that one stage appends to. A stage that is refused or cancelled can take back the files that it made."""

    def __init__(self, folder: Path) -> None:
        """Raises OSError if the folder cannot be written to, or has a file of that name which is not Kinetrace's."""
        self.path = folder / LOG_FILE
        self._made = list(takewhile(lambda each: not each.exists(), (self.path, *self.path.parents)))
        if not self._made and not is_own_log(self.path):
            raise FileExistsError(self.path)
        folder.mkdir(parents=True, exist_ok=True)
        if not self._made and self.path.stat().st_size > LONGEST_LOG:
            self.path.write_bytes(_from_a_heading(self.path.read_bytes()[-LONGEST_LOG // 2 :]))
        self._start = 0 if self._made else self.path.stat().st_size

    def open(self, stage: str) -> BinaryIO:
        """Open it for appending, under a heading. A worker that cannot even start must leave one too."""
        file = self.path.open("ab", buffering=0)
        with suppress(OSError):  # a full disk is the stage's to complain of
            file.write(f"{time.strftime(TIME_FORMAT)} Kinetrace, stage {stage}\n".encode())
        return file

    def text(self) -> str:
        """What this stage has logged."""
        with suppress(OSError):
            return self.path.read_bytes()[self._start :].decode(errors="replace")
        return ""

    def take_back(self) -> None:
        """Delete the log and its folders if they are new, and the stage left nothing else there."""
        with suppress(OSError):
            if self._made and list(self.path.parent.iterdir()) == [self.path]:
                self.path.unlink()
                for folder in self._made[1:]:
                    folder.rmdir()


def is_own_log(path: Path) -> bool:
    """Whether Kinetrace wrote the file: it is empty, or a stage's heading is near its start."""
    with suppress(OSError), path.open("rb") as file:
        start = file.read(4096)
        return not start or bool(_HEADING.search(start))
    return False


def _from_a_heading(text: bytes) -> bytes:
    heading = _HEADING.search(text)
    return text[heading.start() :] if heading else b""
