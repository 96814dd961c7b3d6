"""Knowing footage again by its content, wherever it lies and whatever it is called."""

import hashlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...base.errors import InputError
from ...model.clip import Clip
from .finding import images_of

BLOCK, BLOCKS = 2**17, 64  # bytes, and how many such pieces of a clip are read: all of it could take minutes


def identified(clip: Clip) -> Clip:
    """With the digest of its files as they are now."""
    try:
        files = list(images_of(clip).values()) if clip.is_sequence else [clip.path]
        digest = hashlib.sha256(str([file.stat().st_size for file in files]).encode())
        chosen = _spread(len(files), BLOCKS // 4)
        for at in chosen:
            digest.update(_sample(files[at], BLOCKS // len(chosen)))
    except OSError as error:
        raise InputError(f"{clip.path} cannot be read ({error.strerror}); check its permissions.") from error
    return replace(clip, digest=digest.hexdigest()[:16])


def _spread(count: int, most: int) -> list[int]:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


def _sample(path: Path, blocks: int) -> bytes:
    pieces = []
    with path.open("rb") as file:
        for at in _spread(-(-path.stat().st_size // BLOCK), blocks):
            file.seek(at * BLOCK)
            pieces.append(file.read(BLOCK))
    return b"".join(pieces)
