"""Knowing footage again by its content, wherever it lies and whatever it is called."""

import hashlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...base.errors import InputError
from ...model.clip import Clip
from .finding import images_of

BLOCK_BYTES = 2**17  # read at each place in a file
BLOCKS_READ = 64  # of each clip, spread evenly; reading all of it could take minutes


def identified(clip: Clip) -> Clip:
    """The clip with its `digest` set, from the present content of its files."""
    try:
        files = list(images_of(clip).values()) if clip.is_sequence else [clip.path]
        digest = hashlib.sha256(str([file.stat().st_size for file in files]).encode())
        chosen = _spread(len(files), BLOCKS_READ // 4)
        for at in chosen:
            digest.update(_sample(files[at], BLOCKS_READ // len(chosen)))
    except OSError as error:
        raise InputError(f"{clip.path} cannot be read ({error.strerror}); check its permissions.") from error
    return replace(clip, digest=digest.hexdigest()[:16])


def _spread(count: int, most: int) -> list[int]:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


def _sample(path: Path, blocks: int) -> bytes:
    pieces = []
    with path.open("rb") as file:
        for at in _spread(-(-path.stat().st_size // BLOCK_BYTES), blocks):
            file.seek(at * BLOCK_BYTES)
            pieces.append(file.read(BLOCK_BYTES))
    return b"".join(pieces)
