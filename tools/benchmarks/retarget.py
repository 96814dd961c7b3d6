"""Retargeting real and captured motions onto every character of the benchmark data."""

from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...core.base.arrays import (
    Floats,
    length,
)
from ...core.post.retargeting.parts import sided
from ...scene.animation import sampling
from ...scene.retarget import retargeting
from ...scene.rigs import armatures
from .. import rest_poses
from .characters import append_capture, character_files, load_character, retarget_onto
from .fingers import fingers
from .harness import Bench
from .retarget_errors import (
    direction_error,
    lowest_skin,
    part_frames,
    planted_speeds,
    skin_of,
    trunk_error,
    turn_error,
)

MOTIONS = ("mb/02_01_walk", "daz/88_07_cartwheel", "reduced/16_35_run", "daz/64_01_golf_swing")
ENDS = (("head",), sided("hand"))
REWRITTEN: dict[str, dict[str, Any]] = {
    "Z up": {"world": np.eye(3)},
    "along X": {"axes": rest_poses.along_x},
    "a frame as rest": {"axes": rest_poses.as_in_the_middle},
    "random axes": {"axes": rest_poses.at_random},
}


def _sources(bench: Bench, capture: Path) -> list[bpy.types.Object]:
    for name in MOTIONS:
        bpy.ops.kinetrace.import_bvh(filepath=str(bench.shared / "data" / "bvh-cmu" / f"{name}.bvh"))
    return [*(bpy.data.objects[Path(name).name] for name in MOTIONS), append_capture(capture / "take.blend")]


def _planted(sources: list[bpy.types.Object], character: bpy.types.Object) -> tuple[float, float, float]:
    """The worst motion's mean and greatest slide in mm/s, and the lowest point in mm."""
    rows = []
    for source in sources:
        retarget_onto(source, character, plant=True, fit=True)
        timing = sampling.timing_of(bpy.context.scene, source)
        contacts = sampling.finished(retargeting.reading(source, timing))[0].contacts
        speeds = planted_speeds(character, timing, contacts)
        rows.append(
            (speeds.mean(), speeds.max(), -lowest_skin(character, timing.frames[1 :: len(timing.frames) // 15]))
        )
    mean, most, depth = 1000 * np.max(rows, axis=0)
    return mean, most, -depth


def retarget(bench: Bench) -> None:
    """Score limb directions, foot sliding, sinking and speed, with whole legs and with shortened ones."""
    print("\nRetargeting four CMU motions and a capture; the worst of them. Slide in mm/s, lowest point in mm")
    capture, rows = bench.captured("dance"), []
    print(f"{'character':<20}{'deg':>7}" + f"{'slide':>8}{'most':>8}{'lowest':>8}" * 2 + "  (whole legs, 30 % shorter)")
    long, slowest = long_motion(bench), 0.0
    for path in character_files(bench):
        character, sources, errors = load_character(path), _sources(bench, capture), []
        for source in sources:
            retarget_onto(source, character, plant=False)
            errors.append(direction_error(source, character))
        whole = _planted(sources, character)
        bpy.ops.kinetrace.import_bvh(filepath=str(long))
        slowest = max(slowest, retarget_onto(bpy.data.objects[long.stem], character, plant=True))
        character = load_character(path, shorter=0.3)
        rows.append((max(errors), *whole, *_planted(_sources(bench, capture), character)))
        print(f"{path.stem:<20}{rows[-1][0]:>7.2f}" + "".join(f"{each:>8.1f}" for each in rows[-1][1:]), flush=True)
    table = np.array(rows)
    bench.expect("limb direction, degrees", table[:, 0].max(), most=3)
    bench.expect("planted slide, mm/s", table[:, [1, 4]].max(), most=10)
    bench.expect("lowest point, mm", table[:, [3, 6]].min(), least=-2)
    bench.expect("3,000 frames on the slowest character, seconds", slowest, most=5)
    trunk_and_skin(bench)
    other_rest_poses(bench)
    fingers(bench)


def _import(path: Path) -> bpy.types.Object:
    bpy.ops.kinetrace.import_bvh(filepath=str(path))
    return bpy.context.scene.kinetrace.retarget.source


def trunk_and_skin(bench: Bench) -> None:
    """Score what limb directions do not show: the trunk, the head, the hands and the lowest skin."""
    print("\nThe worst motion's mean error in degrees, and the lowest skin of the whole body in mm")
    print(f"{'character':<20}{'trunk':>8}{'head':>8}{'hands':>8}{'lowest':>8}")
    rows = []
    for path in character_files(bench):
        character, errors = load_character(path), []
        for name in MOTIONS:
            source = _import(bench.shared / "data" / "bvh-cmu" / f"{name}.bvh")
            retarget_onto(source, character, plant=True)
            frames, turns = sampling.timing_of(bpy.context.scene, source).frames[1::4], [0.0, 0.0]
            if armatures.read_figure(source, is_source=True).is_neutral:  # or there is nothing to measure from
                pairs = ([part_frames(each, frames, parts) for each in (source, character)] for parts in ENDS)
                turns = [turn_error(*pair) for pair in pairs]
            lowest = skin_of(character, frames[::4])[..., 2].min() if armatures.skinned_meshes(character) else 0
            errors.append((trunk_error(source, character), *turns, -1000 * lowest))
        rows.append(np.max(errors, axis=0) * [1, 1, 1, -1])
        print(f"{path.stem:<20}" + "".join(f"{each:>8.1f}" for each in rows[-1]), flush=True)
    bench.expect("hips, shoulders and spine, degrees", np.array(rows)[:, 0].max(), most=10)
    bench.expect("head and hands, degrees", np.array(rows)[:, 1:3].max(), most=1)
    bench.expect("lowest skin of the whole body, mm", np.array(rows)[:, 3].min(), least=-5)


def other_rest_poses(bench: Bench) -> None:
    """Check that a motion gives the same result when it is written with other rest poses and axes."""
    print("\nThe same motions with other rest poses and axes; the worst mean difference, in degrees and mm")
    print(f"{'written':<20}{'trunk':>8}{'head':>8}{'hands':>8}{'feet':>8}{'skin':>8}")
    character, rows = (
        load_character(bench.shared / "data/characters/other/human-male.glb"),
        {name: list[Any]() for name in REWRITTEN},
    )

    def result(source: bpy.types.Object) -> list[Floats]:
        retarget_onto(source, character, plant=True)
        frames = sampling.timing_of(bpy.context.scene, source).frames[1::8]
        groups = (("hips", *sided("clavicle")), *ENDS, sided("foot"))
        return [*(part_frames(character, frames, parts) for parts in groups), skin_of(character, frames)]

    for motion in (name for name in MOTIONS if not name.startswith("reduced")):  # whose own rest pose is none
        original = _import(bench.shared / "data" / "bvh-cmu" / f"{motion}.bvh")
        *turns, skin = result(original)
        for name, how in REWRITTEN.items():
            *others, moved = result(_import(rest_poses.write_bvh(original, bench.out / "rewritten.bvh", **how)))
            rows[name].append([*map(turn_error, turns, others), 1000 * length(moved - skin).mean()])
    worst = {name: np.max(row, axis=0) for name, row in rows.items()}
    for name, row in worst.items():
        print(f"{name:<20}" + "".join(f"{each:>8.1f}" for each in row))
    bench.expect("Z up: skin, mm", worst["Z up"][4], most=1)
    bench.expect("along X: trunk, head, hands and feet, degrees", worst["along X"][:4].max(), most=10)


def long_motion(bench: Bench) -> Path:
    """Write 3,000 frames of exercises, at 120 a second."""
    head, _, rest = (bench.shared / "data/bvh-cmu/mb/86_01_jumps_kicks_punches.bvh").read_text().partition("Frames:")
    path = bench.out / "long.bvh"
    path.write_text("\n".join([f"{head}Frames: 3000", *rest.splitlines()[1:3002]]))
    return path
