"""Structured pruning: dropping the channels that training left dead, which changes no output.

In an inverted residual block, a convolution widens the features, a depthwise one filters each channel alone, and a
third narrows them again. Between a third and two thirds of the wide channels in BlazePose's later blocks are constant.
"""

from dataclasses import replace

import numpy as np

from .activations import Activation
from .graph import CONV_2D, DEPTHWISE_CONV_2D, PAD, Graph, GraphStep

CHANNEL_GROUP = 16  # channels that a processor works on at once, so that fewer would take as long


def pruned(graph: Graph, activations: dict[int, Activation]) -> tuple[Graph, dict[int, Activation]]:
    """The graph without its dead channels, and the activations of those that are left."""
    graph, activations, readers = graph.copy(), dict(activations), graph.readers()
    for step in graph.steps:
        if (block := _block_from(step, readers)) and block[-2].output in activations:
            _prune(graph, activations, block)
    return graph, activations


def _block_from(first: GraphStep, readers: dict[int, list[GraphStep]]) -> list[GraphStep] | None:
    """The steps of the block that starts there, unless something else reads its wide features too."""
    block = [first]
    while len(following := readers.get(block[-1].output, [])) == 1:
        block += following
        if block[-1].code not in (PAD, DEPTHWISE_CONV_2D):
            break
    return block if [step.code for step in block if step.code != PAD] == [CONV_2D, DEPTHWISE_CONV_2D, CONV_2D] else None


def _prune(graph: Graph, activations: dict[int, Activation], block: list[GraphStep]) -> None:
    (widening, *_, depthwise, narrowing), tensors = block, graph.tensors
    seen = activations[depthwise.output]
    count = -(-max(seen.varies.sum(), 1) // CHANNEL_GROUP) * CHANNEL_GROUP
    kept, dead = map(np.sort, np.split(np.argsort(~seen.varies, kind="stable"), [count]))
    if not len(dead) or tensors[narrowing.inputs[1]].shape[1:3] != (1, 1):
        return
    _, weights, bias = narrowing.inputs
    is_lit = dead[seen.means[dead] != 0]
    constant = tensors[weights].values[:, 0, 0, is_lit].astype(np.float32) @ seen.means[is_lit]
    tensors[bias] = tensors[bias].holding(graph.weights(bias) + constant)
    by_output = [(widening.inputs[1], 0), (widening.inputs[2], 0), (depthwise.inputs[1], 3), (depthwise.inputs[2], 0)]
    for index, axis in (*by_output, (weights, 3)):
        tensors[index] = tensors[index].holding(tensors[index].values.take(kept, axis))
    for index in (step.output for step in block[:-1]):
        tensors[index] = replace(tensors[index], shape=(*tensors[index].shape[:-1], len(kept)))
        own = activations[index]
        activations[index] = replace(own, means=own.means[kept], varies=own.varies[kept])
