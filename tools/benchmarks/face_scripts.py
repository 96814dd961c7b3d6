"""What a rendered face does, and how well a solved one follows that."""

from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.spatial.transform import Rotation

from ...core.base.arrays import Floats, runs
from ...core.model.face import both_sides

SCRIPT_RATE = 30  # frames a second
ACTING_SECONDS = 12  # after which the face rests, and the head turns 30 degrees to each side, up and down
TURNING_SECONDS = 6
# Each expression's morphs, and the shapes whose mean should follow it.
EXPRESSIONS = {
    "blink": (("LeyeClose", "ReyeClose"), both_sides("eyeBlink")),
    "jaw": (("MouthOpen",), ("jawOpen",)),
    "smile": (("LsmileClose", "RsmileClose"), both_sides("mouthSmile")),
    "pucker": (("Kiss",), ("mouthPucker",)),
    "brows": (("LbrowUp", "RbrowUp", "LLbrowUp", "RRbrowUp"), ("browInnerUp", *both_sides("browOuterUp"))),
}
_TIMES = np.arange((ACTING_SECONDS + TURNING_SECONDS) * SCRIPT_RATE) / SCRIPT_RATE
_ACTING = slice(ACTING_SECONDS * SCRIPT_RATE)


def script_of(seed: int) -> dict[str, Any]:
    """A performance for `face_renderer.py`, with the `truth` of each expression.

    Lids, brows, jaw, lips, eyes and head all move at once, each to its own timing. Smiles and puckers take turns.
    """
    rng = np.random.default_rng(seed)
    lips = _pulses(rng, (0.7, 1.3), (0.1, 0.6), 0.5)
    truth = {
        "blink": sum(_pulses(rng, (0.2, 0.33), (0.8, 2.0), 1.0)),
        "jaw": sum(_pulses(rng, (0.3, 1.0), (0.1, 1.4), 0.4)),
        "smile": sum(lips[::2]),
        "pucker": sum(lips[1::2]),
        "brows": sum(_pulses(rng, (0.7, 1.6), (0.5, 2.0), 0.5)),
    }
    columns = {morph: truth[name] for name, (morphs, _) in EXPRESSIONS.items() for morph in morphs}
    turning = np.interp(_TIMES - ACTING_SECONDS, np.linspace(0, TURNING_SECONDS, 9), [0, 1, 0, -1, 0, 1, 0, -1, 0])
    is_nodding = _TIMES > ACTING_SECONDS + TURNING_SECONDS / 2
    head = _wandering(rng, (30, 12, 8), 1.5) + 30 * turning[:, None] * np.c_[~is_nodding, is_nodding, 0 * turning]
    eyes = _wandering(rng, (20, 10), 0.8)
    return {
        "names": list(columns),
        "weights": np.column_stack(list(columns.values())),
        "head": Rotation.from_euler("ZXY", head, degrees=True).as_rotvec(),
        "eyes": Rotation.from_euler("ZX", eyes, degrees=True).as_rotvec(),
        "truth": np.column_stack([truth[name] for name in EXPRESSIONS]),
    }


def _pulses(
    rng: np.random.Generator, seconds: tuple[float, float], pauses: tuple[float, float], least: float
) -> list[Floats]:
    """Curves that each rise once to between `least` and 1, hold and fall, one after another."""
    pulses, start = [], rng.uniform(*pauses)
    while (end := start + rng.uniform(*seconds)) < ACTING_SECONDS - 0.3:
        pulses.append(rng.uniform(least, 1) * np.interp(_TIMES, np.linspace(start, end, 6), [0, 0.6, 1, 1, 0.6, 0]))
        start = end + rng.uniform(*pauses)
    return pulses


def _wandering(rng: np.random.Generator, widest: tuple[float, ...], seconds: float) -> Floats:
    """Angles that move smoothly to new values every so many seconds, and end at 0 when the acting does."""
    knots = np.linspace(0, ACTING_SECONDS, round(ACTING_SECONDS / seconds) + 1)
    values = rng.uniform(-1, 1, (len(knots), len(widest))) * (knots < ACTING_SECONDS)[:, None]
    return PchipInterpolator(knots, widest * values / np.abs(values).max(axis=0))(_TIMES.clip(max=ACTING_SECONDS))


def figures_of(weights: dict[str, Floats], script: dict[str, Any]) -> dict[str, float]:
    """Each expression's correlation with the truth, the blinks that did not shut, and what a turn does to a weight."""
    figures = {}
    for (name, (_, shapes)), truth in zip(EXPRESSIONS.items(), script["truth"].T, strict=True):
        figures[name] = min(correlation(weights[shape][_ACTING], truth[_ACTING]) for shape in shapes)
    figures["gaze"] = correlation(
        (weights["eyeLookOutLeft"] - weights["eyeLookInLeft"])[_ACTING], script["eyes"][_ACTING, 2]
    )
    shut = np.min([weights[shape] for shape in both_sides("eyeBlink")], axis=0)
    figures["missed"] = sum(shut[start:stop].max() < 0.95 for start, stop in runs(script["truth"][:, 0] > 0))
    turning, nodding = np.split(np.column_stack(list(weights.values()))[_ACTING.stop :], 2)
    return figures | {"turn": np.ptp(turning, axis=0).max(), "nod": np.ptp(nodding, axis=0).max()}


def correlation(ours: Floats, theirs: Floats) -> float:
    """Pearson's, and 0 for a curve that never moves."""
    return float(np.corrcoef(ours, theirs)[0, 1]) if np.ptp(ours) else 0.0
