"""Starting and ending the worker's process, and keeping one waiting between stages.

Loading scipy and OpenCV takes longer than a fix does, so the worker of a fix stays for the next, and the command line
has one worker open the footage and capture it. A worker gets its orders on its standard input, and ends when that
closes, so it cannot outlive Blender. It also ends by itself when it is idle.
"""

import json
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

QUICK_STAGES = ("fix", "errors")  # which share a worker that stays
OPENING_STAGES = ("footage", "sound")  # after which a worker that was started for a capture stays for that
PIN_AHEAD = "pin ahead"  # an order that is no stage, and gets no answer
IDLE_SECONDS = 300.0  # that a worker waits for the next fix, before it ends and gives back its memory
# Bytes. By default, Linux's allocator returns each step's arrays and asks for them again, in a tenth of a fix's time.
_KEPT_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**27)}
_KEPT_MEMORY |= {"MALLOC_ARENA_MAX": "2"}  # or each of eight threads would keep that much for itself


def _environment() -> dict[str, str]:
    # The child imports `core` on its own, and finds the extension's wheels wherever this process does.
    search_path = [str(Path(__file__).parents[2]), *filter(None, sys.path)]
    # Work is shared out by camera; threads inside BLAS would only fight over the same cores.
    threads = {"OPENBLAS_NUM_THREADS": "1"}
    log = {"PYTHONIOENCODING": "utf-8:backslashreplace"}  # as it is read, whatever the system's code page
    return os.environ | {"PYTHONPATH": os.pathsep.join(search_path)} | threads | log


class WorkerProcess(subprocess.Popen[bytes]):
    """A child that runs `worker.py`. It ends after the first stage that is not one of those that it `outlasts`."""

    def __init__(self, outlasts: tuple[str, ...], log: BinaryIO | int = subprocess.DEVNULL) -> None:
        """`log` gets what it prints before its first stage."""
        self.outlasts = outlasts
        blender = getattr(getattr(sys.modules.get("bpy"), "app", None), "version_string", "")
        super().__init__(
            # -P: keep the working folder off the path.
            [sys.executable, "-P", "-m", "core.pipeline.worker", blender, str(IDLE_SECONDS), *outlasts],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            env=_environment() | _KEPT_MEMORY,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )

    def takes(self, stage: str) -> bool:
        """Whether it was started for such a stage."""
        return stage in self.outlasts or (stage == "capture" and self.outlasts == OPENING_STAGES)

    def order(self, stage: str, mailbox: Path, log: Path) -> None:
        """Have it run a stage. If it has ended, `poll` will say so."""
        self.send([stage, str(mailbox), str(log.absolute())])

    def send(self, order: list[object]) -> None:
        """Write one line to it."""
        with suppress(OSError):
            if self.stdin:
                self.stdin.write(json.dumps(order).encode() + b"\n")

    def end(self) -> None:
        """Stop it at once, and wait until it has gone."""
        self.kill()
        self.wait()
        if self.stdin:
            self.stdin.close()


_waiting: WorkerProcess | None = None


def start_ahead(stages: tuple[str, ...] = QUICK_STAGES) -> None:
    """Have a worker waiting, because those stages are likely soon. If none can start, they will say why."""
    with suppress(OSError):
        keep_waiting(take_waiting(stages[0]) or WorkerProcess(stages))


def expect_pin(clip: dict[str, object], fps: float, frame: int) -> None:
    """Have a worker waiting, which meanwhile decodes a clip round that frame of the take."""
    start_ahead()
    if _waiting:
        _waiting.send([PIN_AHEAD, clip, fps, frame])


def take_waiting(stage: str = QUICK_STAGES[0]) -> WorkerProcess | None:
    """The worker that waits for this stage, if any. It is the caller's to end or give back. Any other is ended."""
    global _waiting
    if _waiting and (_waiting.poll() is not None or not _waiting.takes(stage)):
        end_waiting()
    found, _waiting = _waiting, None
    return found


def keep_waiting(process: WorkerProcess) -> None:
    """Keep an idle worker for the next stage, in place of any other."""
    global _waiting
    end_waiting()
    _waiting = process


def end_waiting() -> None:
    """End the worker that waits, if there is one."""
    global _waiting
    if _waiting:
        _waiting.end()
    _waiting = None
