"""Starting and ending the worker's process, and keeping one waiting between fixes.

Loading scipy and OpenCV takes longer than a fix does, so the worker of a fix stays for the next. It gets its orders on
its standard input, and ends when that closes, so it cannot outlive Blender. It also ends by itself when it is idle.
"""

import json
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

IDLE_SECONDS = 300.0  # that a worker waits for the next fix, before it ends and gives back its memory
# Bytes. By default, Linux's allocator returns each step's arrays and asks for them again, in a tenth of a fix's time.
_KEPT_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**27)}


def _environment() -> dict[str, str]:
    # The child imports `core` on its own, and finds the extension's wheels wherever this process does.
    search_path = [str(Path(__file__).parents[2]), *filter(None, sys.path)]
    # Work is shared out by camera; threads inside BLAS would only fight over the same cores.
    threads = {"OPENBLAS_NUM_THREADS": "1"}
    log = {"PYTHONIOENCODING": "utf-8:backslashreplace"}  # as it is read, whatever the system's code page
    return os.environ | {"PYTHONPATH": os.pathsep.join(search_path)} | threads | log


class WorkerProcess(subprocess.Popen[bytes]):
    """A child that runs `worker.py`. Unless it `stays`, it ends after one stage."""

    def __init__(self, stays: bool, log: BinaryIO | int = subprocess.DEVNULL) -> None:
        """`log` gets what it prints before its first stage."""
        blender = getattr(getattr(sys.modules.get("bpy"), "app", None), "version_string", "")
        super().__init__(
            # -P: keep the working folder off the path.
            [sys.executable, "-P", "-m", "core.pipeline.worker", blender, str(IDLE_SECONDS * stays)],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            env=_environment() | (_KEPT_MEMORY if stays else {}),
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )

    def order(self, stage: str, mailbox: Path, log: Path) -> None:
        """Have it run a stage. If it has ended, `poll` will say so."""
        with suppress(OSError):
            if self.stdin:
                self.stdin.write(json.dumps([stage, str(mailbox), str(log.absolute())]).encode() + b"\n")

    def end(self) -> None:
        """Stop it at once, and wait until it has gone."""
        self.kill()
        self.wait()
        if self.stdin:
            self.stdin.close()


_waiting: WorkerProcess | None = None


def start_ahead() -> None:
    """Have a worker waiting, because a fix is likely soon. If none can start, that fix will say why."""
    with suppress(OSError):
        keep_waiting(take_waiting() or WorkerProcess(stays=True))


def take_waiting() -> WorkerProcess | None:
    """The worker that waits, if one still does. It is then the caller's to end, or to give back."""
    global _waiting
    if _waiting and _waiting.poll() is not None:
        end_waiting()
    found, _waiting = _waiting, None
    return found


def keep_waiting(process: WorkerProcess) -> None:
    """Keep an idle worker for the next fix, in place of any other."""
    global _waiting
    end_waiting()
    _waiting = process


def end_waiting() -> None:
    """End the worker that waits, if there is one."""
    global _waiting
    if _waiting:
        _waiting.end()
    _waiting = None
