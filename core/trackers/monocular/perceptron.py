"""A small residual multilayer perceptron, which gives each of its estimates an uncertainty."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...base.arrays import Floats


@dataclass(frozen=True)
class Perceptron:
    """Each layer is a matrix whose last row is its bias. The inner ones come in pairs, which are residual blocks."""

    layers: list[Floats]

    @classmethod
    def load(cls, path: Path) -> "Perceptron":
        """The perceptron that `save` wrote."""
        with np.load(path) as file:
            return cls([file[name].astype(np.float32) for name in file])

    def save(self, path: Path) -> None:
        """Write the layers in half precision, which halves the file and changes no result that matters."""
        np.savez_compressed(path, *(layer.astype(np.float16) for layer in self.layers))

    def activations(self, inputs: Floats) -> list[Floats]:
        """What goes into each layer for `inputs` (rows, features), and then what comes out of the last."""
        first, *inner, last = self.layers
        values = [inputs.astype(first.dtype, copy=False)]
        state = values[0] @ first[:-1] + first[-1]
        for one, other in zip(inner[::2], inner[1::2], strict=True):
            hidden = np.maximum(state @ one[:-1] + one[-1], 0)
            values += [state, hidden]
            state = state + hidden @ other[:-1] + other[-1]
        return [*values, state, state @ last[:-1] + last[-1]]

    def __call__(self, inputs: Floats) -> tuple[Floats, Floats]:
        """The estimates for `inputs` (..., features), and the mean absolute error that each is expected to have."""
        outputs = self.activations(inputs.reshape(-1, inputs.shape[-1]))[-1].reshape(*inputs.shape[:-1], -1)
        estimates, log_errors = np.split(outputs, 2, axis=-1)
        return estimates, np.exp(log_errors.clip(-6, 2))
