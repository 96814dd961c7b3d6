"""Marker tracking, on Canton's simulator of detections and on a rendered performer who wears dots."""

from collections.abc import Sequence
from statistics import fmean

import numpy as np

from ...core.base.arrays import Mask, Matrices, Pixels, Points, dot, length, unit
from ...core.evidence.volume.capture_volume import CaptureVolume
from ...core.model.camera import Camera
from ...core.trackers.particle.cone_body import MARKS
from ...core.trackers.particle.marker_pass import FINEST, target_of
from ...core.trackers.particle.sequence import follow
from ...core.trackers.particle.smoothing import smooth
from . import renders
from .baselines import DotsInJoints
from .harness import Bench, print_row, take_of, truth_of
from .particles import TAKES, limbs_in

DETECTED, FALSE_POINTS, NOISE = 0.9, 20, 2.0  # a share; the mean in a view; pixels
TRUNK, LIMB = 0.11, 0.04  # radii in metres of what hides a marker
CROWN = 0.17  # metres above the base of the skull
_AT = {name: at for at, name in enumerate(MARKS)}
_PAIRS = (("shoulder", "elbow"), ("elbow", "wrist"), ("hip", "knee"), ("knee", "ankle"))
_LIMBS = np.array([[_AT[f"{side}_{end}"] for end in pair] for side in "lr" for pair in _PAIRS])


def _in_sight(marks: Points, eye: Points) -> Mask:
    """No part of the body lies well in front of the marker."""
    trunk = [(marks[_AT[f"l_{name}"]] + marks[_AT[f"r_{name}"]]) / 2 for name in ("hip", "shoulder")]
    ends, radii = np.concatenate([marks[_LIMBS], [trunk]]), np.r_[np.full(len(_LIMBS), LIMB), TRUNK]
    flesh = np.linspace(ends[:, 0], ends[:, 1], 12) - marks[:, None, None]
    towards = unit(eye - marks)[:, None, None]
    return ~((length(np.cross(flesh, towards)) < radii) & (dot(flesh, towards) > 1.2 * radii)).any(axis=(1, 2))


def simulate(
    marks: Points,
    cameras: Sequence[Camera],
    rng: np.random.Generator,
    false_points: int = FALSE_POINTS,
    hides: bool = True,
) -> list[Pixels]:
    """One frame's detections in each view, in no order. `marks` are those of MARKS.

    Unless the body `hides` them, they stand for dots all round each joint, of which every camera sees one.
    """
    views = []
    for camera in cameras:
        pixels = camera.project(marks)
        kept = pixels[(_in_sight(marks, camera.centre) | (not hides)) & (rng.random(len(marks)) < DETECTED)]
        false = rng.uniform(pixels.min(axis=0), pixels.max(axis=0), (rng.integers(2 * false_points + 1), 2))
        views.append(rng.permutation(np.vstack([kept + rng.normal(0, NOISE, kept.shape), false])))
    return views


def marks_of(names: list[str], positions: Points, rotations: Matrices) -> Points:
    """The true places of MARKS, from the benchmark's truth, whose rotations are from a T-pose."""
    head = names.index("skullbase")
    crown = positions[:, head] + CROWN * rotations[:, head, :, 2]
    limbs = positions[:, [names.index(mark.replace("toe", "midtarsal")) for mark in MARKS[1:]]]
    return np.concatenate([crown[:, None], limbs], axis=1).astype(float)


def simulated_markers(bench: Bench) -> None:
    """Score marker tracking on simulated detections, some of them missing and many false."""
    print(f"\nSimulated markers: {DETECTED:.0%} detected, {FALSE_POINTS} false points a view")
    means = []
    for name in TAKES:
        take, rng = take_of(bench.studio(name)), np.random.default_rng(0)
        with np.load(bench.studio(name) / "truth.npz") as truth:
            marks = marks_of(list(truth["names"]), truth["positions"][0], truth["rotations"][0])
        volume = CaptureVolume(take.cameras, FINEST)
        views = (simulate(each, take.cameras, rng) for each in marks)
        dots = [[volume.flatten_pixels(*each) for each in enumerate(frame)] for frame in views]
        target = target_of(volume, dots, take.fps, DotsInJoints)
        followed = follow(target, lambda _: None, rng)
        assert followed
        trace = smooth(target, followed, volume.back, len(take.cameras), lambda _: None)
        means.append(1000 * length(limbs_in(trace.skeleton, trace.state) - truth_of(bench.studio(name))[0]).mean())
        print(f"{name:<10}{means[-1]:8.1f} mm", flush=True)
    bench.expect("mean mpjpe_mm", fmean(means), most=30)


def filmed_markers(bench: Bench) -> None:
    """Score `--method markers` on a rendered performer who wears dots."""
    print(f"\n--method markers on a rendered performer who wears {len(MARKS)} dots, each all round its joint")
    source, colour = renders.dotted(bench), bytes(round(255 * level) for level in renders.DOT_COLOUR).hex()
    row = bench.score(source, bench.capture("dotted", source, "--method", "markers", "--marker-colour", colour)[0])
    print_row("dotted", row)
    bench.expect("mmta_pct", row["mmta_pct"], least=85)
