"""The child process that runs one stage. `job.py` starts it, and says how the two talk."""

import json
import os
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .calibrate import Target, calibrate
from .capture import capture
from .errors import InputError
from .evidence import detect_joints
from .footage.clip import Clip
from .footage.frames import open_clips, open_stills
from .job import ARRAYS, EVENTS, REQUEST
from .progress import Announce
from .take import Take, TakeFolder
from .tracking import PointRequest, SurfaceRequest, measure_surface, track_point

Message = dict[str, Any]


def _open_footage(request: Message, _: Announce) -> Message:
    paths = [Path(path) for path in request["paths"]]
    clips = open_stills(paths) if request["stills"] else []
    clips = clips or open_clips(paths, request["sequence_fps"], request["default_fps"])
    return {"clips": [clip.to_dict() for clip in clips]}


def _capture(request: Message, announce: Announce) -> Message:
    return capture(Take.from_dict(request["take"]), TakeFolder(Path(request["folder"])), announce)


def _calibrate(request: Message, announce: Announce) -> Message:
    clips, lens_clips = (list(map(Clip.from_dict, request[key])) for key in ("clips", "lens_clips"))
    return calibrate(clips, lens_clips, Target(**request["target"]), announce)


def _detect_joints(request: Message, _: Announce) -> Message:
    return detect_joints(Take.from_dict(request["take"]).reopened())


def _track_point(request: Message, announce: Announce) -> Message:
    return track_point(Take.from_dict(request["take"]), PointRequest(**request["request"]), announce)


def _measure_surface(request: Message, announce: Announce) -> Message:
    return measure_surface(Take.from_dict(request["take"]), SurfaceRequest(**request["request"]), announce)


STAGES: dict[str, Callable[[Message, Announce], Message]] = {
    "footage": _open_footage,
    "capture": _capture,
    "calibrate": _calibrate,
    "joints": _detect_joints,
    "point": _track_point,
    "surface": _measure_surface,
}


def _exit_with_parent() -> None:
    """The parent holds our standard input open for as long as it lives."""
    os.read(0, 1)
    os._exit(1)


def main(stage: str, mailbox: Path) -> None:
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    lock = threading.Lock()
    with (mailbox / EVENTS).open("a", encoding="utf-8", buffering=1) as events:

        def send(**event: object) -> None:
            with lock:  # threads report progress too
                events.write(json.dumps(event) + "\n")

        try:
            request = json.loads((mailbox / REQUEST).read_text(encoding="utf-8"))
            result = STAGES[stage](request, lambda step, done: send(step=step, done=done))
            arrays: Message = {key: result.pop(key) for key in list(result) if isinstance(result[key], np.ndarray)}
            np.savez(mailbox / ARRAYS, **arrays)
            send(result=result)
        except InputError as error:
            send(error=str(error))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
