"""The bundled models, as functions from an image to their outputs."""

import threading
from functools import cached_property
from pathlib import Path

from ...base.arrays import Floats
from ...base.errors import InputError
from . import runtimes
from .activations import Activation, load_activations
from .graph import Graph
from .pruning import pruned
from .quantising import quantised
from .tflite import read_model, write_model

MODELS = Path(__file__).parents[3] / "assets" / "models"
ACTIVATIONS = MODELS.parent / "activations"  # of the models that are pruned and quantised, under the same names


class BundledModel:
    """One of the models' files. It is made smaller as it is loaded, so that its publisher's own file is what ships."""

    def __init__(self, file_name: str, is_exact: bool = False) -> None:
        self._path, self._activations = MODELS / file_name, (ACTIVATIONS / file_name).with_suffix(".npz")
        self._is_exact = is_exact or not self._activations.is_file()
        if not self._path.is_file():
            raise InputError(f"{self._path} is missing; install Kinetrace again, from its zip or with ./run setup.")

    def floating(self) -> Graph:
        """Its graph in floating point."""
        return read_model(self._path.read_bytes()) if self._is_exact else self._pruned()[0]

    @cached_property
    def fastest(self) -> Graph:
        """Its graph with the trunk in integers, if its activations are known."""
        return self.floating() if self._is_exact else quantised(*self._pruned())

    def _pruned(self) -> tuple[Graph, dict[int, Activation]]:
        return pruned(read_model(self._path.read_bytes()), load_activations(self._activations))


Part = tuple[list[int], list[int]]  # the tensors that are a network's inputs, and its outputs


class Network:
    """A model, or only what lies between the tensors of a `part`. It is loaded when it is first called.

    No runtime is thread-safe, so there are as many as have ever run at once.
    """

    def __init__(self, model: str | BundledModel, part: Part | None = None) -> None:
        self._model, self._part = BundledModel(model) if isinstance(model, str) else model, part
        self._idle: list[runtimes.Run] = []
        self._content, self._loading = b"", threading.Lock()

    def __call__(self, image: Floats) -> list[Floats]:
        try:
            run = self._idle.pop()
        except IndexError:
            run = runtimes.load(self._for_litert(), lambda: self._cut(self._model.floating()))
        outputs = run(image)
        self._idle.append(run)
        return outputs

    def _for_litert(self) -> bytes:
        with self._loading:
            self._content = self._content or write_model(self._cut(self._model.fastest))
        return self._content

    def _cut(self, graph: Graph) -> Graph:
        return graph.part(*self._part) if self._part else graph
