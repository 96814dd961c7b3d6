"""Exports, imported again."""

from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

import bpy
import numpy as np

from ...core.base.arrays import Points, length
from ...core.io.motion import bap
from ...core.io.motion.bap_coding import RIG
from ...core.post.retargeting.armature import carry
from ...core.post.retargeting.parts import FINGERS
from ...scene.animation import sampling
from ...scene.exporting import export
from ...scene.rigs import armatures, rig
from ..round_trip import Record, joint_positions, reimported
from .characters import character_files, load_character, new_file, retarget_onto
from .fingers import gesturing_rig
from .harness import Bench

CHARACTERS = ("Male_Adult_04", "cryptovoxels", "Black_F_1_Casual", "Rigify")


def exports(bench: Bench) -> None:
    """Measure what characters and captures lose in being exported and imported again."""
    _characters(bench)
    _fingers(bench)
    _baps(bench)


def _characters(bench: Bench) -> None:
    print("\nA run exported as FBX, glTF and BVH for each program, and imported again; the worst")
    differences = []
    for path in (path for path in character_files(bench) if path.stem in CHARACTERS):
        character = load_character(path)
        bpy.ops.kinetrace.import_bvh(filepath=str(bench.shared / "data/bvh-cmu/reduced/16_35_run.bvh"))
        retarget_onto(bpy.context.scene.kinetrace.retarget.source, character, plant=True)
        names = [character.pose.bones[bone].name for bone in armatures.read_figure(character).bones.values()]
        before, files = Record.of(character, names), []
        for suffix, presets in (
            (".fbx", export.PRESETS),
            (".glb", ["BLENDER", "UNITY"]),
            (".bvh", ["BLENDER", "MAYA"]),
        ):
            for preset in presets:
                files.append(bench.out / "exports" / f"{path.stem}-{preset}{suffix}")
                sampling.finished(export.exporting(bpy.context.scene, character, files[-1], preset))
        for file in files:
            after = Record.of(reimported(file, 0.01 if "MAYA" in file.name else 1, fps=120), names)
            height = after.height and abs(after.height - before.height)
            differences.append(
                (length(after.joints - before.joints).max(), height, abs(after.seconds - before.seconds))
            )
    joint, height, seconds = 1000 * np.max(differences, axis=0)
    bench.expect("any joint in any frame, mm", joint, most=1)
    bench.expect("height of the skin, mm", height, most=1)
    bench.expect("duration, ms", seconds, most=1)


def _fingers(bench: Bench) -> None:
    print("\nGestures on a capture's rig and on each character, exported and imported again; the worst finger joint")
    worst = 0.0
    for path in (None, *(path for path in character_files(bench) if path.stem in CHARACTERS)):
        new_file()
        character = path and load_character(path)
        source = gesturing_rig(frames_each=3)
        if character:
            retarget_onto(source, character, plant=False)
        figure = armatures.read_figure(target := character or source)
        names = [figure.armature.names[figure.bones[part]] for part in FINGERS]
        before, files = Record.of(target, names), []
        for suffix, preset in ((".fbx", "UNREAL"), (".glb", "UNITY"), (".bvh", "BLENDER")):
            files.append(bench.out / "exports" / f"fingers{suffix}")
            sampling.finished(export.exporting(bpy.context.scene, target, files[-1], preset))
        worst = max(worst, *(length(Record.of(reimported(f), names).joints - before.joints).max() for f in files))
    bench.expect("FBX, glTF and BVH, mm", 1000 * worst, most=1)
    new_file()
    tips = _fingertips(source := gesturing_rig(frames_each=3))
    _through_bap(source, bench.out / "fingers.bap")
    bench.expect("a fingertip through BAP, mm", 1000 * length(_fingertips(source) - tips).max(), most=2)


def _fingertips(captured: bpy.types.Object) -> Points:
    bones, frames = captured.pose.bones, sampling.timing_of(bpy.context.scene, captured).frames
    last = [bones.find(part) for part in FINGERS if part.endswith("3")]
    return carry(sampling.sample(captured, frames, last), np.outer([bones[at].bone.length for at in last], [0, 1, 0]))


def _through_bap(captured: bpy.types.Object, path: Path) -> None:
    rig.select_only(captured)
    with redirect_stdout(StringIO()):
        bpy.ops.kinetrace.export_bap(filepath=str(path))
        bpy.ops.kinetrace.import_bap(filepath=str(path))


def _baps(bench: Bench) -> None:
    print("\nBAP: the five takes, out and in again")
    worst, rates, path = 0.0, [], bench.out / "take.bap"
    for name in ("walk", "dance", "kicks", "cartwheel", "table"):
        new_file()
        bpy.ops.wm.open_mainfile(filepath=str(bench.captured(name) / "take.blend"))
        captured = bpy.context.scene.kinetrace.takes[0].rig
        frames = sampling.timing_of(bpy.context.scene, captured).frames
        before = joint_positions(captured, frames)
        _through_bap(captured, path)
        worst = max(worst, length(joint_positions(captured, frames) - before).max())
        rates.append(bap.bit_rate(bap.read(path), RIG) / 1000)
    bench.expect("any joint in any frame, mm", 1000 * worst, most=1)
    print(f"       {min(rates):.1f} to {max(rates):.1f} kbit/s")
    for file in sorted((bench.shared / "data" / "bap").glob("*.bap")):
        new_file()
        bpy.ops.kinetrace.import_bap(filepath=str(file))
        if file.stem == "sit":
            last = sampling.timing_of(bpy.context.scene, bpy.context.object).frames[-1:]
            hip, knee = joint_positions(bpy.context.object, last, ["l_hip", "l_knee"])[0]
            bench.expect("sit.bap: the knee ahead of the hip, m", hip[1] - knee[1], least=0.4)
