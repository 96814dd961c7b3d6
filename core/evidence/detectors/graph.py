"""A network as data: its tensors and operators, in TensorFlow Lite's terms."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...base.arrays import Floats

# The codes of the operators that are treated specially.
ADD, CONV_2D, DEPTHWISE_CONV_2D, DEPTH_TO_SPACE, DEQUANTIZE, FULLY_CONNECTED, LOGISTIC = 0, 3, 4, 5, 6, 9, 14
MAX_POOL_2D, RESHAPE, PAD, QUANTIZE, DENSIFY = 17, 22, 34, 114, 124


@dataclass(frozen=True)
class Tensor:
    """Weights if it has `values`, and otherwise an activation. Channels are its last axis."""

    name: str
    shape: tuple[int, ...]
    dtype: type[np.generic] = np.float32
    values: Any = None  # may be in half precision, whatever `dtype` says
    scales: Floats | None = None  # of a quantised tensor: what a step of it is worth, in all or along `axis`
    zero_point: int = 0
    axis: int = 0

    def holding(self, values: Any) -> "Tensor":
        """The same weights with other values, which may be fewer."""
        return replace(self, shape=values.shape, values=values)


@dataclass(frozen=True)
class GraphStep:
    """One operator, with its tensors by index."""

    code: int
    inputs: list[int]
    output: int
    options: tuple[int, bytes] = (0, b"")  # their type, and their table as it is stored


@dataclass
class Graph:
    """A tensor keeps the index that it has in the model's file, however the graph is cut."""

    tensors: list[Tensor]
    steps: list[GraphStep]  # in the order in which they run
    inputs: list[int] = field(default_factory=list)
    outputs: list[int] = field(default_factory=list)

    def copy(self) -> "Graph":
        """A graph whose lists may be changed."""
        return replace(self, tensors=list(self.tensors), steps=list(self.steps))

    def add(self, tensor: Tensor) -> int:
        """Add a tensor, and return its index."""
        self.tensors.append(tensor)
        return len(self.tensors) - 1

    def weights(self, tensor: int) -> Floats:
        """The values of a tensor, in single precision."""
        return np.asarray(self.tensors[tensor].values, np.float32)

    def readers(self) -> dict[int, list[GraphStep]]:
        """The steps that read each tensor."""
        found: dict[int, list[GraphStep]] = {}
        for step in self.steps:
            for tensor in step.inputs:
                found.setdefault(tensor, []).append(step)
        return found

    def part(self, inputs: Sequence[int], outputs: Sequence[int]) -> "Graph":
        """The graph that works out just the tensors `outputs`, from the tensors `inputs`."""
        needed, kept = set(outputs), []
        for step in reversed(self.steps):
            if step.output in needed and step.output not in inputs:
                needed.update(step.inputs)
                kept.append(step)
        return Graph(self.tensors, kept[::-1], list(inputs), list(outputs))
