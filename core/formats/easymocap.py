"""EasyMocap's intri.yml and extri.yml.

They are OpenCV's dialect of YAML, but cv2.FileStorage refuses a file without its header on the
very first line, as editors and other writers leave them, so the two shapes they use are read here.
"""

import re
from typing import Any

FILE_NAMES = ("intri", "extri")


def parse(intrinsics: str, extrinsics: str) -> list[dict[str, Any]]:
    lenses, poses = _entries(intrinsics), _entries(extrinsics)
    names = re.findall(r"[^\s\"',\[\]]+", re.sub(r"(?m)^\s*-\s", " ", lenses["names"]))
    return [_fields(name, lenses | poses) for name in names]


def _entries(text: str) -> dict[str, str]:
    """The text under each unindented key."""
    parts = re.split(r"(?m)^([^\s%:-][^:\n]*?) *:", re.sub(r"(?m)(^|\s)#.*$", "", text))
    return {key.casefold(): value for key, value in zip(parts[1::2], parts[2::2], strict=True)}


def _fields(name: str, entries: dict[str, str]) -> dict[str, Any]:
    def has(prefix: str) -> bool:
        return f"{prefix}_{name}".casefold() in entries

    def numbers(prefix: str) -> list[float]:
        if not has(prefix):
            raise KeyError(f"{prefix}_{name}")
        entry = entries[f"{prefix}_{name}".casefold()]
        listed = re.search(r"\[(.*)\]", entry, re.DOTALL)
        return [float(word) for word in (listed[1] if listed else entry).split(",") if word.strip()]

    size = numbers("W") + numbers("H") if has("W") and has("H") else [-1]
    return {
        "name": name,
        "size": size if min(size) > 0 else None,  # EasyMocap writes -1 when it does not know
        "matrix": numbers("K"),
        "distortions": numbers("dist"),
        "rotation": numbers("R" if has("R") else "Rot"),
        "translation": numbers("T"),
    }
