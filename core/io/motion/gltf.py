"""What Blender's importer does not tell of a glTF file: what it demands of its reader, and a VRM's expressions."""

import json
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...base.limits import MAX_MOTION_BYTES

COMPRESSIONS = {
    "EXT_meshopt_compression": "meshopt compression",
    "KHR_meshopt_compression": "meshopt compression",
    "KHR_draco_mesh_compression": "Draco compression",
    "KHR_texture_basisu": "KTX2 (Basis Universal) textures",
    "EXT_texture_avif": "AVIF textures",
}
_DAMAGE = (OSError, ValueError, TypeError, LookupError, AttributeError, RecursionError, struct.error)


def required_extensions(path: Path) -> list[str]:
    """The extensions that a .gltf, .glb or .vrm file requires; none if it is too damaged to say."""
    try:
        return [str(name) for name in _document(path).get("extensionsRequired", [])]
    except _DAMAGE:
        return []


def _document(path: Path) -> Any:
    with path.open("rb") as file:
        start = file.read(20)
        is_binary = start.startswith(b"glTF")
        size = struct.unpack_from("<I", start, 12)[0] if is_binary else MAX_MOTION_BYTES
        return json.loads((b"" if is_binary else start) + file.read(min(size, MAX_MOTION_BYTES)))


def vrm_expressions(path: Path) -> list[tuple[str, int, dict[str, dict[int, float]]]]:
    """For each mesh with morph targets: its name, their number, and each one's weight in each expression.

    There is nothing for a file that is no VRM 0 or 1, or is too damaged to say.
    """
    try:
        document, found = _document(path), []
        binds = list(_binds(document))
        for at, mesh in enumerate(document["meshes"] if binds else ()):
            count, mixes = len(mesh["primitives"][0].get("targets", ())), dict[str, dict[int, float]]()
            for title, own, target, weight in binds:
                if own == at and target in range(count) and weight > 0:
                    mixes.setdefault(str(title), {})[int(target)] = min(weight, 1)
            found += [(str(mesh.get("name") or f"Mesh_{at}"), count, mixes)] * bool(count)
    except _DAMAGE:
        return []
    return found


def _binds(document: Any) -> Iterator[tuple[str, int, int, float]]:
    """Each expression's name, with a mesh, one of its targets, and that one's weight."""
    extensions = document.get("extensions", {})
    for group in extensions.get("VRM", {}).get("blendShapeMaster", {}).get("blendShapeGroups", ()):
        title = group.get("name") if group.get("presetName", "unknown") in ("unknown", "") else group["presetName"]
        yield from (
            (title, each["mesh"], each["index"], each.get("weight", 100) / 100) for each in group.get("binds", ())
        )
    for kind in ("preset", "custom"):
        for title, expression in extensions.get("VRMC_vrm", {}).get("expressions", {}).get(kind, {}).items():
            for each in expression.get("morphTargetBinds", ()):
                yield title, document["nodes"][each["node"]].get("mesh"), each["index"], each["weight"]


def in_words(extension: str) -> str:
    """An extension as a user knows it, with its own name to search for."""
    return f"{COMPRESSIONS[extension]} ({extension})" if extension in COMPRESSIONS else f"the extension {extension}"
