"""Post-training quantisation of a network's trunk to 8-bit integers, which processors multiply far faster.

Weights get a scale for each output channel, and activations one for each tensor. The last layers stay in floating
point, since their outputs are coordinates.
"""

from dataclasses import replace

import numpy as np

from .activations import Activation
from .graph import (
    ADD,
    CONV_2D,
    DEPTHWISE_CONV_2D,
    DEQUANTIZE,
    MAX_POOL_2D,
    PAD,
    QUANTIZE,
    Graph,
    GraphStep,
    Tensor,
)

_OUTPUT_AXES = {CONV_2D: 0, DEPTHWISE_CONV_2D: 3}  # of their weights
_KEEPING_SCALE = (PAD, MAX_POOL_2D)
_LARGEST_BIAS = 2**30  # steps, which leaves a 32-bit sum room for the products


def quantised(graph: Graph, activations: dict[int, Activation]) -> Graph:
    """The graph with its steps in integers, as far as their outputs are among the `activations`."""
    return _Quantiser(graph, activations).graph


class _Quantiser:
    """A tensor may exist twice, in floating point and in integers. Each is made when a step first needs it."""

    def __init__(self, graph: Graph, activations: dict[int, Activation]) -> None:
        self.graph, self._activations = replace(graph.copy(), steps=[]), activations
        self._integers: dict[int, int] = {}
        self._only_integers: set[int] = set()
        for step in graph.steps:
            if step.output in activations and self._suits_integers(step):
                self._add_in_integers(step)
            else:
                self.graph.steps += [*filter(None, map(self._dequantising, step.inputs)), step]
        self.graph.steps += filter(None, map(self._dequantising, graph.outputs))

    def _suits_integers(self, step: GraphStep) -> bool:
        """BlazePose's decoder adds up enlarged features. Its mask needs their small channels, which one scale loses."""
        is_sum_of_integers = step.code == ADD and all(each in self._integers for each in step.inputs)
        return is_sum_of_integers or step.code in (*_OUTPUT_AXES, *_KEEPING_SCALE)

    def _add_in_integers(self, step: GraphStep) -> None:
        inputs = [self._in_integers(each) if each in self._activations else each for each in step.inputs]
        if step.code in _OUTPUT_AXES:
            inputs[1:] = map(self.graph.add, self._weights_of(step, self.graph.tensors[inputs[0]]))
        like = self.graph.tensors[inputs[0]] if step.code in _KEEPING_SCALE else None
        self.graph.steps.append(replace(step, inputs=inputs, output=self._twin(step.output, like)))
        self._only_integers.add(step.output)

    def _twin(self, tensor: int, like: Tensor | None = None) -> int:
        seen, source = self._activations[tensor], self.graph.tensors[tensor]
        low, high = min(seen.low, 0.0), max(seen.high, 1e-6)
        scale = (high - low) / 255
        like = like or Tensor("", (), np.int8, None, np.array([scale]), round(-128 - low / scale))
        self._integers[tensor] = self.graph.add(replace(like, name=f"{source.name} int8", shape=source.shape))
        return self._integers[tensor]

    def _in_integers(self, tensor: int) -> int:
        if tensor not in self._integers:
            self.graph.steps.append(GraphStep(QUANTIZE, [tensor], self._twin(tensor)))
        return self._integers[tensor]

    def _dequantising(self, tensor: int) -> GraphStep | None:
        if tensor not in self._only_integers:
            return None
        self._only_integers.remove(tensor)
        return GraphStep(DEQUANTIZE, [self._integers[tensor]], tensor)

    def _weights_of(self, step: GraphStep, source: Tensor) -> tuple[Tensor, Tensor]:
        """Rounding the weights shifts each output by a constant, on average, which the bias then takes back."""
        assert source.scales is not None
        (weights, bias), axis = map(self.graph.weights, step.inputs[1:]), _OUTPUT_AXES[step.code]
        others = tuple(each for each in range(4) if each != axis)
        scales = np.maximum(np.abs(weights).max(others) / 127, np.abs(bias) / source.scales.item() / _LARGEST_BIAS)
        scales = scales.clip(1e-8).astype(np.float32)
        exact = weights / np.expand_dims(scales, others)
        steps = np.rint(exact)
        shift = scales * ((steps - exact) * self._activations[step.inputs[0]].means).sum(others)
        bias_scales, name = scales * source.scales.item(), self.graph.tensors[step.inputs[1]].name
        return (
            Tensor(name, weights.shape, np.int8, steps.astype(np.int8), scales, axis=axis),
            Tensor(f"{name} bias", bias.shape, np.int32, np.rint((bias - shift) / bias_scales), bias_scales),
        )
