"""A stage running in a child process, so that Blender neither freezes nor shares a native library's crash.

The two talk through files in a scratch folder: a request and its arrays, a line of JSON for each
event, any previews, and the result's arrays. Unlike a pipe, a file can be polled on every platform without a thread,
which an extension may not keep. The worker deletes the request once it has let go of every file.
"""

import json
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..base.errors import InputError
from ..base.files import load_arrays
from ..base.progress import Status, TimeLeft
from ..io.takes.log_file import LogFile
from ..model.preview import PreviewStretch
from .worker_process import QUICK_STAGES, WorkerProcess, keep_waiting, take_waiting

REQUEST, GIVEN, EVENTS, ARRAYS = "request.json", "given.npz", "events.jsonl", "arrays.npz"
PREVIEW = "preview{}.npz"  # numbered from 0
_LIBRARY_REMEDY = {
    "win32": "on an N edition of Windows add the Media Feature Pack, or else install Kinetrace again",
    "darwin": "it needs macOS 13 or later, and the zip for this Mac's processor",
}.get(sys.platform, "install Kinetrace again, from the zip for this system and this Blender")


class WorkerCrash(Exception):
    """The child ended without an answer. This is our fault or a library's, not the input's."""


def take_arrays(message: dict[str, Any]) -> dict[str, Any]:
    """Remove the arrays from a message, whose rest is JSON, and return them."""
    return {key: message.pop(key) for key in list(message) if isinstance(message[key], np.ndarray)}


def preview_sender(mailbox: Path) -> Callable[[PreviewStretch], None]:
    """What the worker hands each stretch to, for `Job.previews`."""
    numbers = count()

    def send(stretch: PreviewStretch) -> None:
        with suppress(OSError):  # a full disk ends the preview, and is the stage's to complain of
            np.savez(unfinished := mailbox / PREVIEW.format(""), **vars(stretch))
            unfinished.replace(mailbox / PREVIEW.format(next(numbers)))

    return send


class Job:
    """One stage in a worker process. It logs to the `folder` of its request, or else to its scratch folder."""

    def __init__(self, stage: str, **request: object) -> None:
        self.status = Status()
        self._answer: dict[str, Any] = {}
        self._stage, self._keeps_log, self._is_closed = stage, False, False
        self._time_left, self._previews = TimeLeft(), 0
        try:
            self._start(stage, request)
        except OSError as error:
            raise InputError(
                f"No work can start in {tempfile.gettempdir()} ({error.strerror}); free some space."
            ) from error

    def _start(self, stage: str, request: dict[str, object]) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="kinetrace-", ignore_cleanup_errors=True)
        self._mailbox = Path(self._scratch.name)
        np.savez(self._mailbox / GIVEN, **take_arrays(request))
        (self._mailbox / REQUEST).write_text(json.dumps(request | {"mailbox": str(self._mailbox)}), encoding="utf-8")
        (self._mailbox / EVENTS).touch()
        self._read_bytes = 0
        self._log, log = self._open_log(stage, request.get("folder"))
        with log:
            self._hand_to(take_waiting(stage), log)

    def _hand_to(self, waiting: WorkerProcess | None, log: BinaryIO) -> None:
        self._process = waiting or WorkerProcess(QUICK_STAGES * (self._stage in QUICK_STAGES), log)
        self._process.order(self._stage, self._mailbox, self._log.path)
        self._had_waited = waiting is not None

    def _open_log(self, stage: str, folder: object) -> tuple[LogFile, BinaryIO]:
        """A folder that cannot be written to is the stage's to complain of."""
        with suppress(OSError):
            log = LogFile(Path(str(folder or self._mailbox)))
            return log, log.open(stage)
        log = LogFile(self._mailbox)
        return log, log.open(stage)

    def poll(self) -> bool:
        """Bring `status` up to date. True once the stage is over."""
        ended = self._process.poll() is not None or self._is_idle()
        with (self._mailbox / EVENTS).open("rb") as events:
            events.seek(self._read_bytes)
            lines = [line for line in events if line.endswith(b"\n")]
        self._read_bytes += sum(map(len, lines))
        for event in map(json.loads, lines):
            if "step" in event:
                self.status = Status(event["step"], event["done"])
                self._time_left.add(event["at"], event["done"])
            else:
                self._answer = event
        self.status = replace(self.status, seconds_left=self._time_left.at(time.monotonic()))
        if ended and self._had_waited and not self._read_bytes:
            # It gave up waiting just then, or could not load a library. A new one will work, or log the reason.
            self._process.end()
            with suppress(OSError), self._log.path.open("ab") as log:
                self._hand_to(None, log)
                return False
        return ended

    def _is_idle(self) -> bool:
        return not (self._mailbox / REQUEST).exists()

    def previews(self) -> Iterator[PreviewStretch]:
        """The stretches of motion that have come since the last call, in order."""
        while arrays := load_arrays(path := self._mailbox / PREVIEW.format(self._previews)):
            self._previews += 1
            with suppress(OSError):
                path.unlink()
            yield PreviewStretch.from_arrays(arrays)

    def wait(self, watch: Callable[[Status], None] | None = None) -> dict[str, Any]:
        """The stage's result. Raises InputError or WorkerCrash."""
        try:
            while not self.poll():
                if watch:
                    watch(self.status)
                time.sleep(0.005)
            if "error" in self._answer:
                raise InputError(self._answer["error"])
            self._keeps_log = True
            if "result" not in self._answer:
                raise self._crash()
            with np.load(self._mailbox / ARRAYS, allow_pickle=False) as arrays:
                return {**self._answer["result"], **arrays}
        finally:
            self.close()

    def _crash(self) -> WorkerCrash:
        log = self._log.text().strip()
        print(log, file=sys.stderr)
        cause = log.splitlines()[-1] if "Traceback" in log else f"exit status {self._process.returncode}"
        details = f"the details are in {self._lasting_log(log)}"
        if cause.startswith(("ImportError", "ModuleNotFoundError")):  # trying again would not help
            return WorkerCrash(f"Kinetrace cannot load a library ({cause}); {_LIBRARY_REMEDY}, and {details}.")
        return WorkerCrash(
            f"Kinetrace's worker stopped unexpectedly ({cause}); nothing was changed, so try again, and {details}."
        )

    def _lasting_log(self, log: str) -> Path | str:
        """A stage that has no take's folder logs to its scratch folder, which is about to be deleted."""
        if self._log.path.parent != self._mailbox:
            return self._log.path
        with suppress(OSError), tempfile.NamedTemporaryFile(prefix="kinetrace-", suffix=".log", delete=False) as file:
            file.write(log.encode())
            return file.name
        return "the system console"

    def close(self) -> None:
        """Stop the stage if it still runs, and clear up."""
        if self._is_closed:  # its worker may be another job's by now
            return
        self._is_closed = True
        if self._is_idle() and self._stage in self._process.outlasts:
            keep_waiting(self._process)
        else:
            self._process.end()
        if not self._keeps_log:
            self._log.take_back()
        self._scratch.cleanup()
