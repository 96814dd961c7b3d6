"""EasyMocap's intri.yml and extri.yml."""

from typing import Any

from .opencv_yaml import Entries

FILE_NAMES = ("intri", "extri")


def parse(intrinsics: str, extrinsics: str) -> list[dict[str, Any]]:
    """The fields of each camera, from the texts of the two files."""
    entries = Entries(intrinsics, extrinsics)
    return [_fields(name, entries) for name in Entries(intrinsics).words("names")]


def _fields(name: str, entries: Entries) -> dict[str, Any]:
    size = [entries.numbers(key)[0] if key in entries else -1 for key in (f"W_{name}", f"H_{name}")]
    return {
        "name": name,
        "size": size if min(size) > 0 else None,  # EasyMocap writes -1 when it does not know
        "matrix": entries.numbers(f"K_{name}"),
        "distortions": entries.numbers(f"dist_{name}"),
        "rotation": entries.numbers(f"R_{name}" if f"R_{name}" in entries else f"Rot_{name}"),
        "translation": entries.numbers(f"T_{name}"),
    }
