"""Checking a BVH before Blender's importer sees it, which takes only plain UTF-8 and meets damage with a traceback."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...base.errors import InputError
from ...base.files import read_text
from ...base.limits import MAX_MOTION_BYTES

_MOTION = re.compile(r"^\s*?MOTION\s+Frames\s*:\s*(\d+)\s+Frame\s+Time\s*:\s*(\d*\.?\d+(?:e-\d+)?)[ \t]*$", re.I | re.M)
_CHANNEL = r"[XYZ](?:position|rotation)"
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_STATEMENT = re.compile(
    rf"\s*(?:(?P<joint>(?:ROOT|JOINT)[ \t]+[^\s{{][^\n{{]*)|(?P<end>End\s+Site[^\n{{]*)|(?P<brace>[{{}}])"
    rf"|(?P<offset>OFFSET(?:\s+{_NUMBER}){{3}})(?=[\s}}])|(?P<channels>CHANNELS\s+\d(?:\s+{_CHANNEL})*))",
    re.I,
)
_SHAPE = re.compile(r"(?:j\{oc|e\{o\}|\})+")  # the statements by their first letters
BVH_RATES = (1, 1000)  # frames a second that are accepted; beyond them, Frame Time is in the wrong unit


@dataclass(frozen=True)
class Bvh:
    """A BVH file that has passed the checks, in a form that Blender's importer reads."""

    text: str  # tidied
    fps: float
    frames: int


def read(path: Path) -> Bvh:
    """Read and check a BVH file. A damaged one is refused with a message that says where."""
    text = read_text(path, MAX_MOTION_BYTES).lstrip()
    motion = _MOTION.search(text)
    if text[:9].upper() != "HIERARCHY" or not motion:
        raise InputError(f"{path} lacks a BVH's HIERARCHY, MOTION, Frames or Frame Time; choose a .bvh file.")
    lines, channels = _hierarchy(path, text[9 : motion.start()].rstrip() + "\n")
    rows = [line for line in text[motion.end() :].split("\n") if line.strip()]
    _check_rows(path, rows, int(motion[1]), channels)
    if not 1 / BVH_RATES[1] <= float(motion[2]) <= 1 / BVH_RATES[0]:
        raise InputError(f"{path} has a Frame Time of {motion[2]}; give it in seconds, such as 0.033333.")
    fps = 1 / float(motion[2])
    fps = round(fps) if abs(fps / round(fps) - 1) < 5e-4 else fps  # 0.008333 means 120
    header = ["MOTION", f"Frames: {len(rows)}", f"Frame Time: {1 / fps:.12f}"]
    return Bvh("\n".join(["HIERARCHY", *lines, *header, *rows, ""]), fps, len(rows))


def _hierarchy(path: Path, text: str) -> tuple[list[str], int]:
    """One statement to a line, and the number of channels."""
    lines, shape, at, channels, depths = [], "", 0, 0, [0]
    while found := _STATEMENT.match(text, at):
        kind, words, at = str(found.lastgroup), found[0].split(), found.end()
        shape += words[0] if kind == "brace" else kind[0]
        depths.append(depths[-1] + {"{": 1, "}": -1}.get(words[0], 0))
        if kind == "channels":
            words[2:], channels = [word.capitalize() for word in words[2:]], channels + len(words) - 2
        words = [words[0], "_".join(words[1:])] if kind == "joint" else words
        lines.append("End Site" if kind == "end" else " ".join([words[0].upper(), *words[1:]]))
    if text[at:].strip() or not _SHAPE.fullmatch(shape) or depths[-1] or min(depths) < 0:
        near = " ".join(text[at:].split()[:4])[:40] or "its end"
        raise InputError(f"The HIERARCHY of {path} is damaged near {near}; export it again.")
    names = [line.split()[1] for line in lines if line.startswith(("ROOT", "JOINT"))]
    if len(set(names)) < len(names):
        raise InputError(f"Two joints of {path} are named {max(names, key=names.count)}; rename one.")
    return lines, channels


def _check_rows(path: Path, rows: list[str], frames: int, channels: int) -> None:
    if not rows or len(rows) < frames - 1:  # writers that count from the wrong end are common, and harmless
        raise InputError(f"{path} holds {len(rows)} of its {frames} frames; copy or export it again.")
    for number, row in enumerate(rows, 1):
        try:
            values = np.array(row.split(), float)
        except ValueError:
            values = np.array([np.nan])
        if len(values) != channels or not np.isfinite(values).all():
            raise InputError(f"Frame {number} of {path} is not a row of {channels} numbers; copy or export it again.")
