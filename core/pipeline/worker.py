"""The child process that runs a stage, or one fix after another. `job.py` starts it, and says how the two talk.

Each stage imports what it needs: all of scipy takes as long to load as a fix takes to solve.
"""

import faulthandler
import gc
import json
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.memory import MemoryReleaser
from ..base.progress import Announce, step
from ..io.footage.digest import identified
from ..io.footage.frames import open_clips, open_stills
from ..io.takes.folder import TakeFolder
from ..io.takes.reopening import as_captured, reopened
from ..model.camera import Camera
from ..model.clip import Clip
from ..model.corrections import Correction
from ..model.error_table import ErrorTable
from ..model.motion import Motion
from ..model.reference import Reference
from ..model.skeleton import Skeleton
from ..model.take import Take
from .job import ARRAYS, EVENTS, GIVEN, REQUEST, preview_sender, take_arrays
from .log import logged, logger, logging_to
from .worker_process import OPENING_STAGES, PIN_AHEAD

Message = dict[str, Any]


def _open_footage(request: Message, _: Announce) -> Message:
    paths = [Path(path) for path in request["paths"]]
    clips = open_stills(paths) if request["stills"] else []
    clips = clips or open_clips(paths, request["sequence_fps"], request["default_fps"])
    return {"clips": [identified(clip).to_dict() for clip in clips]}


def _sync_by_sound(request: Message, _: Announce) -> Message:
    from ..calibration.sound_sync import synced

    return {"clips": [clip.to_dict() for clip in synced(list(map(Clip.from_dict, request["clips"])))]}


def _capture(request: Message, announce: Announce) -> Message:
    _load(".shots")
    from .shots import capture_shots

    take, folder = Take.from_dict(request["take"]), TakeFolder(Path(request["folder"]))
    if not request.get("view"):
        return capture_shots(take, folder, request["others"], announce)
    from .preview import LivePreview, flushing

    shown = LivePreview(take, Camera.from_dict(request["view"]), preview_sender(Path(request["mailbox"])))
    with flushing(shown):
        return capture_shots(take, folder, request["others"], announce, shown)


def _calibrate(request: Message, announce: Announce) -> Message:
    from .calibrate import Target, calibrate

    clips, lens_clips = (list(map(Clip.from_dict, request[key])) for key in ("clips", "lens_clips"))
    return calibrate(clips, lens_clips, Target(**request["target"]), announce)


def _detect_joints(request: Message, _: Announce) -> Message:
    from ..trackers.multi_view.detection import detect_joints
    from ..trackers.units import by_detections

    take, warnings = by_detections(reopened(Take.from_dict(request["take"])))
    return detect_joints(take) | {"cameras": [camera.to_dict() for camera in take.cameras], "warnings": warnings}


def _outline_picked(request: Message, _: Announce) -> Message:
    from .picks import outline_picked

    return outline_picked(reopened(Take.from_dict(request["take"])))


def _track_point(request: Message, announce: Announce) -> Message:
    from .surface_tracking import PointRequest, track_point

    return track_point(Take.from_dict(request["take"]), PointRequest(**request["request"]), announce)


def _measure_surface(request: Message, announce: Announce) -> Message:
    from .surface_tracking import SurfaceRequest, measure_surface

    return measure_surface(Take.from_dict(request["take"]), SurfaceRequest(**request["request"]), announce)


def _posed(request: Message) -> tuple[Take, TakeFolder, Motion]:
    take = Take.from_dict(request["take"])
    return (
        take,
        TakeFolder(Path(request["folder"]), request["person"], request["capture"]),
        Motion.from_arrays(Skeleton(request["proportions"]), take.fps, request),
    )


def _fix(request: Message, announce: Announce) -> Message:
    from .fixing import fix

    changed = [Correction(**each) for each in request["changed"]]
    return fix(*_posed(request), changed, request["table"], announce, request["since"])


def _measure_errors(request: Message, announce: Announce) -> Message:
    from .fixing import measure_again

    announce("Measuring", 0)
    return measure_again(*_posed(request))


def _compare(request: Message, announce: Announce) -> Message:
    from .comparing import compare

    return compare(*_posed(request), Reference(*(request[key] for key in ("name", "limbs", "rate"))), announce)


def _capture_by_outline(request: Message, announce: Announce) -> Message:
    from .capture import capture

    take, reference = Take.from_dict(request["take"]), Reference(*(request[key] for key in ("name", "limbs", "rate")))
    return capture(take, TakeFolder(Path(request["folder"])), announce, reference)


def _face(request: Message, announce: Announce) -> Message:
    from .face import face_again

    folder = TakeFolder(Path(request["folder"]), request["person"], request["capture"])
    return face_again(Take.from_dict(request["take"]), folder, announce)


def _face_alone(request: Message, announce: Announce) -> Message:
    from .face import face_alone

    return face_alone(Take.from_dict(request["take"]), TakeFolder(Path(request["folder"])), announce)


def _review(request: Message, announce: Announce) -> Message:
    from ..post.inspection.review import write_video

    table = ErrorTable.from_arrays(request)
    write_video(
        as_captured(Take.from_dict(request["take"])), table, Path(request["path"]), step(announce, "Drawing", 0, 1)
    )
    return {}


def _preview_masks(request: Message, announce: Announce) -> Message:
    from ..evidence.silhouettes.preview import preview_masks

    return preview_masks(Take.from_dict(request["take"]), request["frame"], announce)


def _carve(request: Message, announce: Announce) -> Message:
    from .carving import carve_frame

    return carve_frame(Take.from_dict(request["take"]), request["frame"], request["side"], announce)


def _pick_colour(request: Message, _: Announce) -> Message:
    from ..trackers.particle.marker_pass import pick_colour

    return {"colour": pick_colour(Take.from_dict(request["take"]), request["view"], request["frame"], request["pixel"])}


def _measure_body(request: Message, announce: Announce) -> Message:
    from .measure_body import BodyRequest, measure_body

    return measure_body(Take.from_dict(request["take"]), BodyRequest(request["folder"], **request["request"]), announce)


STAGES: dict[str, Callable[[Message, Announce], Message]] = {
    "footage": _open_footage,
    "sound": _sync_by_sound,
    "capture": _capture,
    "calibrate": _calibrate,
    "joints": _detect_joints,
    "pick": _outline_picked,
    "point": _track_point,
    "surface": _measure_surface,
    "fix": _fix,
    "errors": _measure_errors,
    "compare": _compare,
    "outline": _capture_by_outline,
    "face": _face,
    "close-up": _face_alone,
    "review": _review,
    "masks": _preview_masks,
    "voxels": _carve,
    "colour": _pick_colour,
    "body": _measure_body,
}


def _orders() -> SimpleQueue[bytes]:
    """The lines of the standard input. The parent holds that open for as long as it lives, and we end with it."""
    # On Windows, a library that loads while a thread waits on the standard input itself waits too.
    pipe, lines = os.dup(0), SimpleQueue[bytes]()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def listen() -> None:
        unread = b""
        while more := os.read(pipe, 4096):
            *whole, unread = (unread + more).split(b"\n")
            for line in whole:
                lines.put(line)
        os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    return lines


def _run(stage: str, mailbox: Path) -> None:
    """Run the stage on the request in `mailbox`, and leave its events and its result there."""
    lock, memory = threading.Lock(), MemoryReleaser()
    with (mailbox / EVENTS).open("a", encoding="utf-8", buffering=1) as events:

        def send(**event: object) -> None:
            with lock:  # threads report progress too
                events.write(json.dumps(event) + "\n")
                memory.release_if_due()

        send(step="Starting", done=0, at=time.monotonic())
        try:
            request = json.loads((mailbox / REQUEST).read_text(encoding="utf-8"))
            with np.load(mailbox / GIVEN, allow_pickle=False) as given:
                request.update(given)
            result = logged(STAGES[stage])(request, lambda step, done: send(step=step, done=done, at=time.monotonic()))
            np.savez(mailbox / ARRAYS, **take_arrays(result))
            send(result=result)
        except InputError as error:
            logger.info("Refused: %s", error)
            send(error=str(error))


def _read_ahead(clip: Message, fps: float, frame: int) -> None:
    from ..evidence.pins.footage import read_ahead

    read_ahead(Clip.from_dict(clip), fps, frame)


def _next_stage(orders: SimpleQueue[bytes], idle_seconds: float) -> list[str]:
    """Footage is read ahead only while no other order waits."""
    while (order := json.loads(orders.get(timeout=idle_seconds)))[0] == PIN_AHEAD:
        if orders.empty():
            _read_ahead(*order[1:])
    return list(order)


def _obey(order: list[str], blender: str) -> str:
    stage, mailbox, log = order
    with logging_to(Path(log), blender):
        _run(stage, Path(mailbox))
    gc.collect()  # it closes any clip that is still open, which Windows would not let the animator move
    Path(mailbox, REQUEST).unlink()
    return stage


def _load(*modules: str) -> None:
    gc.disable()  # all that they make is there to stay
    for name in modules:
        import_module(name, __package__)
    gc.freeze()  # or each collection would go through all of scipy
    gc.enable()


def main(blender: str, idle_seconds: float, outlasts: list[str]) -> None:
    """Run stages until one is not of those that it `outlasts`, or none comes for that long."""
    orders = _orders()
    if "fix" in outlasts:
        _load(".fixing", "..io.footage.probe", "scipy.optimize", "scipy.interpolate")
    with suppress(Empty):
        while (stage := _obey(_next_stage(orders, idle_seconds), blender)) in outlasts:
            if stage in OPENING_STAGES:
                _load(".shots")


if __name__ == "__main__":
    faulthandler.enable()  # a native crash leaves its stack in the log
    main(sys.argv[1], float(sys.argv[2]), sys.argv[3:])
