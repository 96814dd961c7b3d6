"""The corrector's size, and the examples that it learns from."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
from numpy.random import Generator

from ...core.base.arrays import Floats
from ...core.trackers.monocular.corrector import MOMENTS
from ...core.trackers.monocular.perceptron import Perceptron
from . import descent, motions
from .simulation import ErrorModel, examples

LAYER_WIDTH, RESIDUAL_BLOCKS = 256, 2
WEIGHT_DECAY = 0.05  # of each weight, for a learning rate of 1
STRETCHES_AT_ONCE = 512  # so few that their arrays stay in the processor's cache
FILMINGS = 4  # how many cameras see each stretch of motion
EXAMPLE_USES = 2  # an example costs more to make than to learn from


def _batches(clips: list[Floats], model: ErrorModel, rng: Generator) -> Iterator[descent.Batch]:
    while True:
        drawn = [motions.stretches(clips, STRETCHES_AT_ONCE, MOMENTS, rng).astype("f4") for _ in range(16)]
        made = [examples(poses, model, rng) for poses in drawn * FILMINGS]
        inputs, targets = map(np.concatenate, zip(*made, strict=True))
        yield from descent.shuffled(inputs, targets, EXAMPLE_USES, rng)


def trained(clips: list[Floats], model: ErrorModel, steps: int, rng: Generator) -> Perceptron:
    """A corrector, after so many steps on these clips as the detector would report them."""
    batches = _batches(clips, model, rng)
    inputs, targets = first = next(batches)
    corrector = descent.untrained(inputs.shape[1], LAYER_WIDTH, RESIDUAL_BLOCKS, targets.shape[1], rng)
    descent.descend(corrector, chain([first], batches), steps, WEIGHT_DECAY)
    return corrector
