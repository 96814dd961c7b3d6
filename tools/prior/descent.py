"""Fitting a perceptron by AdamW, to the likelihood of Laplace errors. It needs only numpy."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.random import Generator

from ...core.base.arrays import Floats
from ...core.trackers.monocular.perceptron import Perceptron

BATCH = 256  # rows in a step
LEARNING_RATE = 1.5e-3  # at its peak
WARMING_STEPS = 200  # over which the rate rises to that; it then falls evenly to nothing

Batch = tuple[Floats, Floats]  # inputs and targets


def untrained(inputs: int, width: int, blocks: int, targets: int, rng: Generator) -> Perceptron:
    """A perceptron whose blocks do little as yet, and which expects errors of about a third."""
    shapes = [(inputs, width, 1.0), *[(width, width, 1.0), (width, width, 0.3)] * blocks, (width, 2 * targets, 0.1)]
    layers = [rng.normal(0, gain / np.sqrt(rows), (rows + 1, columns)).astype("f4") for rows, columns, gain in shapes]
    layers[-1][-1, targets:] = -1
    return Perceptron(layers)


def gradients(perceptron: Perceptron, inputs: Floats, targets: Floats) -> list[Floats]:
    """Of the mean loss, for each layer.

    The estimates follow their absolute error, so that no hard case is given up, and the uncertainties the likelihood.
    """
    *values, outputs = perceptron.activations(inputs)
    estimates, log_errors = np.split(outputs, 2, axis=1)
    misses = estimates - targets
    surprise = (1 - np.abs(misses) * np.exp(-log_errors)).clip(-10)
    slope = np.hstack([np.sign(misses), 0.1 * surprise]) / len(inputs)
    slopes, layers = [slope], perceptron.layers
    state = slope @ layers[-1][:-1].T
    for at in range(len(layers) - 2, 0, -2):
        hidden = state @ layers[at][:-1].T * (values[at] > 0)
        slopes += [state, hidden]
        state = state + hidden @ layers[at - 1][:-1].T
    pairs = zip(values, [state, *slopes[::-1]], strict=True)
    return [np.vstack([value.T @ slope, slope.sum(axis=0)]) for value, slope in pairs]


def shuffled(inputs: Floats, targets: Floats, passes: int, rng: Generator) -> Iterator[Batch]:
    """Batches that go through the rows so many times."""
    for _ in range(passes):
        for rows in rng.permutation(len(inputs))[: len(inputs) // BATCH * BATCH].reshape(-1, BATCH):
            yield inputs[rows].astype("f4"), targets[rows].astype("f4")


def descend(perceptron: Perceptron, batches: Iterable[Batch], steps: int, decay: float) -> None:
    """Change the layers in place, by one step for each batch."""
    moments = [(np.zeros_like(layer), np.zeros_like(layer)) for layer in perceptron.layers]
    for step, batch in zip(range(1, steps + 1), batches, strict=False):
        rate = LEARNING_RATE * min(step / WARMING_STEPS, 1) * (1 - step / steps)
        for layer, slope, (mean, square) in zip(perceptron.layers, gradients(perceptron, *batch), moments, strict=True):
            mean += 0.1 * (slope - mean)
            square += 0.01 * (slope * slope - square)
            layer *= 1 - rate * decay
            layer -= rate * mean / np.sqrt(square + 1e-12)
