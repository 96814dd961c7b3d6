"""The child process that runs one stage. `job.py` starts it, and says how the two talk."""

import json
import os
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .capture import capture
from .errors import InputError
from .footage.frames import open_clips
from .job import EVENTS, REQUEST
from .progress import Announce
from .take import Take, TakeFolder


def _open_footage(request: dict[str, Any], _: Announce) -> object:
    clips = open_clips([Path(path) for path in request["paths"]], request["sequence_fps"], request["default_fps"])
    return [clip.to_dict() for clip in clips]


def _capture(request: dict[str, Any], announce: Announce) -> object:
    return capture(Take.from_dict(request["take"]), TakeFolder(Path(request["folder"])), announce)


STAGES: dict[str, Callable[[dict[str, Any], Announce], object]] = {"footage": _open_footage, "capture": _capture}


def _exit_with_parent() -> None:
    """The parent holds our standard input open for as long as it lives."""
    os.read(0, 1)
    os._exit(1)


def main(stage: str, mailbox: Path) -> None:
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with (mailbox / EVENTS).open("a", encoding="utf-8", buffering=1) as events:

        def send(**event: object) -> None:
            events.write(json.dumps(event) + "\n")

        try:
            request = json.loads((mailbox / REQUEST).read_text(encoding="utf-8"))
            send(result=STAGES[stage](request, lambda step, done: send(step=step, done=done)))
        except InputError as error:
            send(error=str(error))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
