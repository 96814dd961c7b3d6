"""The bundled models, as functions from an image to their outputs."""

import threading
from pathlib import Path

from ...base.arrays import Floats
from ...base.errors import InputError
from . import runtimes

MODELS = Path(__file__).parents[3] / "assets" / "models"


class Network:
    """One of the bundled models. No runtime is thread-safe, so each thread that asks gets its own."""

    def __init__(self, file_name: str) -> None:
        path = MODELS / file_name
        if not path.is_file():
            raise InputError(f"{path} is missing; install Kinetrace again, from its zip or with ./run setup.")
        self._weights = path.read_bytes()  # LiteRT cannot open every Windows path itself
        self._local = threading.local()

    def __call__(self, image: Floats) -> list[Floats]:
        if not hasattr(self._local, "run"):
            self._local.run = runtimes.load(self._weights)
        return list(self._local.run(image))
