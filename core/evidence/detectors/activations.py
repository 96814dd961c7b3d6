"""What a network's trunk was seen to do on sample pictures, from which it is pruned and quantised."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...base.arrays import Floats, Mask


@dataclass(frozen=True)
class Activation:
    """One tensor's values over all the samples."""

    low: float
    high: float
    means: Floats  # for each channel
    varies: Mask  # for each channel: whether it ever had another value than its mean


def load_activations(path: Path) -> dict[int, Activation]:
    """The activations by the indices of their tensors."""
    with np.load(path) as stored:
        ends = np.cumsum(stored["channels"])[:-1]
        channels = np.split(stored["means"].astype(np.float32), ends), np.split(stored["varies"], ends)
        rows = zip(stored["tensors"].tolist(), stored["ranges"].tolist(), *channels, strict=True)
        return {tensor: Activation(low, high, means, varies) for tensor, (low, high), means, varies in rows}


def save_activations(path: Path, activations: dict[int, Activation]) -> None:
    """The reverse of `load_activations`."""
    np.savez_compressed(
        path,
        tensors=list(activations),
        ranges=[(each.low, each.high) for each in activations.values()],
        channels=[len(each.means) for each in activations.values()],
        means=np.concatenate([each.means for each in activations.values()]).astype(np.float16),
        varies=np.concatenate([each.varies for each in activations.values()]),
    )
