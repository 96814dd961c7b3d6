"""Measure what the pose and hand networks do on footage of people, and write assets/activations/.

Those files say which channels are dead and how large the others get, so that the networks can be pruned and quantised
as they are loaded. Measure them again only when a model changes. Give a few dozen clips, as varied as may be.
"""

import argparse
import sys
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from ..core.base.arrays import Floats, Image, length, unit
from ..core.evidence.detectors import runtimes
from ..core.evidence.detectors.activations import Activation, save_activations
from ..core.evidence.detectors.blazepose import LANDMARK_MODEL, LANDMARK_SIDE, LANDMARKS_PART, BlazePose
from ..core.evidence.detectors.crops import Crop
from ..core.evidence.detectors.graph import Graph
from ..core.evidence.detectors.hand_landmarks import HAND_MODEL, HAND_SIDE
from ..core.evidence.detectors.interface import Detection
from ..core.evidence.detectors.network import ACTIVATIONS, BundledModel
from ..core.evidence.detectors.tflite import write_model
from ..core.evidence.keypoints.search import detections_in
from ..core.io.footage.frames import frames_at, open_clips
from ..core.model.keypoint_sets import both

MOMENTS = 4  # of each clip
TOP_SHARE = 0.98  # of the samples lie wholly within a tensor's range; the rest are clipped, and the steps are finer
SMALLEST_QUANTISED = 7  # cells across; later layers take no time, and would lose the most
DEAD_SPAN = 1e-3  # of an activation that goes from 0 to 6; a channel that never varies by more is constant


def _people(paths: Sequence[Path]) -> Iterator[tuple[Image, Detection]]:
    detector = BlazePose(BundledModel(LANDMARK_MODEL, is_exact=True))
    for clip in (clip for path in paths for clip in open_clips([path])):
        for frame in filter(None, frames_at(clip, (np.arange(MOMENTS) + 0.5) / MOMENTS * clip.duration)):
            yield from ((frame.image, person) for person in islice(detections_in(detector, frame, 0), 1))


def _hand_crop(person: Detection, side: int) -> Crop:
    elbow, wrist = (person.pixels[both(joint)[side]] for joint in ("elbow", "wrist"))
    up, width = unit(wrist - elbow + 1e-9), max(0.16 * person.crop.width, 1.4 * float(length(wrist - elbow)))
    return Crop(wrist + 0.2 * width * up, up, width)


def _samples(image: Image, crop: Crop, side: int, random: np.random.Generator) -> Iterator[Floats]:
    """The crop as it is, and then badly framed and badly lit, which may wake channels that good pictures do not."""
    yield crop.sample(image, side)
    centre, up = crop.centre + 0.15 * crop.width * random.normal(size=2), unit(crop.up + random.normal(size=2))
    picture = Crop(centre, up, crop.width * np.exp(random.uniform(-1, 0.7))).sample(image, side)
    lit = picture[..., random.permutation(3)] ** np.exp(random.uniform(-0.8, 0.8)) * random.uniform(0.3, 1.5)
    yield (lit + random.uniform(0, 0.05) * random.normal(size=lit.shape)).clip(0, 1).astype(np.float32)


def measured(graph: Graph, samples: Iterable[Floats]) -> dict[int, Activation]:
    """The activations of a graph's input and trunk, which is all of it but its outputs and its smallest layers."""
    inner = {step.output: graph.tensors[step.output].shape for step in graph.steps if step.output not in graph.outputs}
    trunk = [tensor for tensor, shape in inner.items() if len(shape) == 4 and shape[1] >= SMALLEST_QUANTISED]
    run = runtimes.on_litert(write_model(graph.part(graph.inputs, trunk)))
    seen = [[_summary(each) for each in (sample, *run(sample))] for sample in samples]
    by_tensor = (np.stack(each, axis=1) for each in zip(*seen, strict=True))
    return {tensor: _activation(*each) for tensor, each in zip([*graph.inputs, *trunk], by_tensor, strict=True)}


def _summary(features: Floats) -> Floats:
    cells = features.reshape(-1, features.shape[-1])
    return np.array([cells.min(axis=0), cells.max(axis=0), cells.mean(axis=0)])


def _activation(lows: Floats, highs: Floats, means: Floats) -> Activation:
    low, high = np.quantile(lows.min(axis=1), 1 - TOP_SHARE), np.quantile(highs.max(axis=1), TOP_SHARE)
    return Activation(float(low), float(high), means.mean(axis=0), highs.max(axis=0) - lows.min(axis=0) > DEAD_SPAN)


def main(arguments: Sequence[str] | None = None) -> int:
    """Measure both networks, and return the exit status."""
    parser = argparse.ArgumentParser(prog="./run activations", description=__doc__)
    parser.add_argument("footage", type=Path, nargs="+", help="clips, or folders of them")
    people, random = list(_people(parser.parse_args(arguments).footage)), np.random.default_rng(0)
    bodies = [(image, person.crop) for image, person in people]
    hands = [(image, _hand_crop(person, at % 2)) for at, (image, person) in enumerate(people)]
    for model, side, crops in ((LANDMARK_MODEL, LANDMARK_SIDE, bodies), (HAND_MODEL, HAND_SIDE, hands)):
        samples = (sample for image, crop in crops for sample in _samples(image, crop, side, random))
        graph = BundledModel(model, is_exact=True).floating()
        activations = measured(graph.part(*LANDMARKS_PART) if model == LANDMARK_MODEL else graph, samples)
        save_activations((ACTIVATIONS / model).with_suffix(".npz"), activations)
        print(f"Measured {model} on {2 * len(crops)} pictures.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
