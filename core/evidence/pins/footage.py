"""The grey pictures that pins are matched in. The latest are kept, since one pin is seldom the last in its place."""

import threading
from collections import OrderedDict, defaultdict
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import cv2
import numpy as np

from ...base.arrays import Indices
from ...base.errors import InputError
from ...io.footage.digest import identified
from ...io.footage.frames import frames_at
from ...io.takes.cache import pictures_key
from ...model.clip import Clip
from ...model.corrections import PIN_REACH
from ..matching.patches import Grey

KEPT_BYTES = 250e6  # of pictures: those round a pin in two cameras of 1920x1080 at 30 fps
READ_AHEAD = 1.5 * PIN_REACH  # seconds each way; the next pin is usually a few frames from the last

_Part = TypeVar("_Part")
_kept = OrderedDict[tuple[object, int], Grey]()  # the latest last
_keeping = threading.Lock()
_decoding = defaultdict[object, threading.Lock](threading.Lock)  # whoever wants the same clip waits, and finds it kept


def grey_parts(clip: Clip, fps: float, frames: Indices, part_of: Callable[[Grey], _Part]) -> list[_Part | None]:
    """A part of the clip's picture in each of these rising frames of the take, or None where it has none."""
    key = pictures_key(clip), round(clip.offset, 6), round(fps, 6)
    with _keeping:
        decoding = _decoding[key]
    with decoding:
        with _keeping:
            known = {frame: _kept[key, frame] for frame in frames if (key, frame) in _kept}
        parts = {frame: part_of(_keep((key, frame), grey)) for frame, grey in known.items()}
        if missing := [frame for frame in frames if frame not in known]:
            for frame, found in zip(missing, frames_at(clip, np.array(missing) / fps), strict=True):
                if found:
                    parts[frame] = part_of(_keep((key, frame), cv2.cvtColor(found.image, cv2.COLOR_BGR2GRAY)))
    return [parts.get(frame) for frame in frames]


def _keep(key: tuple[object, int], grey: Grey) -> Grey:
    with _keeping:
        _kept[key] = grey
        _kept.move_to_end(key)
        while sum(each.nbytes for each in _kept.values()) > KEPT_BYTES:
            _kept.popitem(last=False)
    return grey


def read_ahead(clip: Clip, fps: float, frame: int) -> None:
    """Keep the pictures that a pin in that frame would need, if they fit."""
    reach = round(READ_AHEAD * fps)
    if (2 * reach + 1) * clip.size[0] * clip.size[1] <= KEPT_BYTES:
        with suppress(InputError, OSError):  # the fix will say so
            clip = identified(clip)  # a file that has taken its place must not be kept under its name
            grey_parts(clip, fps, np.arange(max(frame - reach, 0), frame + reach + 1), lambda _: None)
