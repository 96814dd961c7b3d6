"""What a glTF file demands of its reader, to say why Blender could not open it."""

import json
import struct
from pathlib import Path

from ...base.limits import MAX_MOTION_BYTES

COMPRESSIONS = {
    "EXT_meshopt_compression": "meshopt compression",
    "KHR_meshopt_compression": "meshopt compression",
    "KHR_draco_mesh_compression": "Draco compression",
    "KHR_texture_basisu": "KTX2 (Basis Universal) textures",
    "EXT_texture_avif": "AVIF textures",
}


def required_extensions(path: Path) -> list[str]:
    """The extensions that a .gltf, .glb or .vrm file requires; none if it is too damaged to say."""
    try:
        with path.open("rb") as file:
            start = file.read(20)
            is_binary = start.startswith(b"glTF")
            size = struct.unpack_from("<I", start, 12)[0] if is_binary else MAX_MOTION_BYTES
            text = (b"" if is_binary else start) + file.read(min(size, MAX_MOTION_BYTES))
        return [str(name) for name in json.loads(text).get("extensionsRequired", [])]
    except (OSError, ValueError, TypeError, AttributeError, RecursionError, struct.error):
        return []


def in_words(extension: str) -> str:
    """An extension as a user knows it, with its own name to search for."""
    return f"{COMPRESSIONS[extension]} ({extension})" if extension in COMPRESSIONS else f"the extension {extension}"
