"""The focal length that a camera wrote into a video's metadata."""

import io
import re
import struct
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from ...base.limits import LENSES_MM

# Tags, and how each gives the 35 mm equivalent. A lens's own focal length says nothing without the sensor's size, so
# `lens_model` ("... back camera 5.1mm f/1.6") and the names of Blackmagic's interchangeable lenses are left alone.
_LENS_TAGS = {
    "com.apple.quicktime.camera.focal_length.35mm_equivalent": r"(\d+(?:\.\d+)?) ?(?:mm)?",
    "com.blackmagic-design.camera.lensType": r"(?:Apple )?(?:iPhone|iPad) .* (\d+(?:\.\d+)?) ?mm",
}
MOST_BOXES = 1000  # that are looked at side by side; a movie has a few tracks, and a track a few dozen tags
LARGEST_TAGS = 2**20  # bytes of one track's tags; a camera writes a few hundred
_TEXT, _INTEGERS, _REALS = 1, (21, 22), {(23, 4): ">f", (24, 8): ">d"}  # QuickTime's types of value, with their sizes

_Span = tuple[int, int]  # of bytes in a file


def tagged_lens(path: Path, file_tags: Mapping[str, str], is_quicktime: bool) -> float:
    """The 35 mm equivalent focal length in millimetres, or 0 if the file states none that can be true."""
    tags = {**file_tags, **(_track_tags(path) if is_quicktime else {})}
    tags = {name.lower(): value for name, value in tags.items()}  # Matroska writes names in capitals
    for name, pattern in _LENS_TAGS.items():
        match = re.fullmatch(pattern, tags.get(name.lower(), "").strip("\0 "))
        if match and LENSES_MM[0] <= float(match[1]) <= LENSES_MM[1]:
            return float(match[1])
    return 0.0


def _track_tags(path: Path) -> dict[str, str]:
    """An iPhone writes its lens among the tags of the video's track, and FFmpeg reads only those of the whole file."""
    tags: dict[str, str] = {}
    try:
        with path.open("rb") as file:
            for start, stop in _nested(file, (0, path.stat().st_size), b"moov", b"trak", b"meta"):
                file.seek(start)
                tags |= _items(file.read(min(stop - start, LARGEST_TAGS)))
    except OSError:
        return {}
    return tags


def _boxes(file: BinaryIO, span: _Span) -> Iterator[tuple[bytes, _Span]]:
    """The type and the content of each box in a span, up to the first that is damaged."""
    at, stop = span
    while at + 8 <= stop:
        file.seek(at)
        head = file.read(16)
        size, skipped = int.from_bytes(head[:4]) or stop - at, 8
        if size == 1:  # the size is too large for four bytes, and follows the type
            size, skipped = int.from_bytes(head[8:]), 16
        if not skipped <= size <= stop - at:
            return
        yield head[4:8], (at + skipped, at + size)
        at += size


def _nested(file: BinaryIO, span: _Span, *kinds: bytes) -> Iterator[_Span]:
    """The contents of the boxes at the end of this path of types."""
    for kind, content in islice(_boxes(file, span), MOST_BOXES):
        if kind == kinds[0]:
            yield from _nested(file, content, *kinds[1:]) if kinds[1:] else [content]


def _items(meta: bytes) -> dict[str, str]:
    """The tags of a `meta` box. `keys` lists their names, and `ilst` their values by those names' numbers."""
    file, whole = io.BytesIO(meta), (0 if any(meta[:4]) else 4, len(meta))  # MP4 begins with a version, and MOV not
    keys = [key for start, stop in _nested(file, whole, b"keys") for _, key in _boxes(file, (start + 8, stop))]
    names = {number.to_bytes(4): meta[slice(*key)].decode(errors="replace") for number, key in enumerate(keys, 1)}
    return {
        names[number]: _value(int.from_bytes(meta[start : start + 4]), meta[start + 8 : stop])
        for items in _nested(file, whole, b"ilst")
        for number, item in _boxes(file, items)
        if number in names
        for start, stop in _nested(file, item, b"data")
    }


def _value(kind: int, stored: bytes) -> str:
    if kind in _INTEGERS and len(stored) <= 8:
        return str(int.from_bytes(stored, signed=kind == _INTEGERS[0]))
    if layout := _REALS.get((kind, len(stored))):
        return str(struct.unpack(layout, stored)[0])
    return stored.decode(errors="replace") if kind == _TEXT else ""
