"""Loops of a rendered walk and of a real one, on the capture's rig and on a character."""

from pathlib import Path

import bpy
import numpy as np

from ...core.base.arrays import Floats, length
from ...core.post.editing.mirroring import opposite_bones
from ...scene.animation.sampling import Timing, finished, timing_of
from ...scene.editing import reading, spans, tools
from ...scene.properties.take import scene_fps
from .characters import character_files, load_character, retarget_onto
from .harness import Bench, kinetrace


def _played(rig: bpy.types.Object, timing: Timing) -> reading.Reading:
    figure = reading.figure_of(rig)
    return finished(reading.reading(figure, [(rig, timing)], opposite_bones(figure)))


def _accelerations(read: reading.Reading) -> Floats:
    """Of the joint that accelerates most on each frame but the first and the last, in m/s²."""
    return length(np.diff(read.paths[0].points, 2, axis=0)).max(axis=1) * read.animations[0].fps ** 2


def measure_loop(rig: bpy.types.Object) -> dict[str, float]:
    """Make a loop that travels, and measure three laps of it as Blender plays them."""
    scene = bpy.context.scene
    source = timing_of(scene, rig)
    before = _accelerations(_played(rig, source)).max()
    summary, warnings = finished(tools.looping(scene, rig, spans.default_span(scene, rig), "NEGATIVE_Y", "HIPS", True))
    print(summary, *warnings, sep="\n  ")
    first, last = map(round, rig.animation_data.action.frame_range)
    count = last - first
    read = _played(rig, Timing(np.arange(first - count, last + count + 1.0), scene_fps(scene)))
    lap, laps = _accelerations(read)[count - 1 : 2 * count - 1], read.animations[0]
    planted = (laps.contacts[1:] & laps.contacts[:-1])[count : 2 * count]
    speeds = 1000 * laps.fps * length(np.diff(read.rig.sole_paths(laps.moves), axis=0))[count : 2 * count][planted]
    return {
        "seam": lap[[-1, 0, 1]].max(),
        "cycle": lap[2:-1].max(),
        "source": before,
        "slide": speeds.mean(),
        "most": speeds.max(),
        "planted": planted.reshape(-1, 2, 2).any(axis=2).mean(),
    }


def _report(bench: Bench, name: str, row: dict[str, float]) -> None:
    print("  " + ", ".join(f"{key} {value:.2f}" for key, value in row.items()))
    bench.expect(f"{name}: acceleration at the seam over the cycle's own", row["seam"] / row["cycle"], most=1)
    bench.expect(f"{name}: acceleration at the seam over the source's", row["seam"] / row["source"], most=1)
    bench.expect(f"{name}: slide of planted feet, mm/s", row["slide"], most=5)


def measure_capture(bench: Bench, name: str, folder: Path) -> None:
    """Loop a capture on its own rig, and on the first character."""
    character = load_character(character_files(bench)[0])
    with bpy.data.libraries.load(str(folder / "take.blend")) as (held, wanted):
        wanted.scenes = list(held.scenes)
    scene, taken = bpy.context.scene, wanted.scenes[0]
    scene.render.fps, scene.render.fps_base = taken.render.fps, taken.render.fps_base
    rig = taken.kinetrace.takes[0].rig
    for item in (rig, *rig.children):
        scene.collection.objects.link(item)
    retarget_onto(rig, character, plant=True, fit=True)
    _report(bench, name, measure_loop(rig))
    _report(bench, f"{name} on a character", measure_loop(character))


def loops(bench: Bench) -> None:
    """Accelerations are in m/s², and slides in mm/s."""
    print("\nLoops: the greatest acceleration at the seam, in the rest of the cycle and in the source; the slide")
    measure_capture(bench, "walk", bench.captured("walk"))
    real = bench.fresh("loop-real")
    kinetrace("capture", bench.shared / "data" / "markers" / "walk" / "video.mp4", "--out", real)
    measure_capture(bench, "markers/walk", real)
