"""Retargeting and the exports, measured on the bones and the skin as Blender evaluates them."""

import time
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ... import addon
from ...core.base.arrays import (
    Floats,
    Mask,
    Matrices,
    Points,
    angle_between,
    dot,
    frame_along,
    length,
    transposed,
    unit,
)
from ...core.base.rotations import rotation_vectors
from ...core.post.retargeting.armature import carry
from ...core.post.retargeting.parts import LIMBS, sided
from ...scene.animation import sampling
from ...scene.retarget import importing, retargeting
from ...scene.rigs import armatures, rig
from .. import rest_poses, rigify
from ..round_trip import skin_at
from .harness import Bench

RIGIFY = Path("Rigify")
MOTIONS = ("mb/02_01_walk", "daz/88_07_cartwheel", "reduced/16_35_run", "daz/64_01_golf_swing")
ENDS = (("head",), sided("hand"))
REWRITTEN: dict[str, dict[str, Any]] = {
    "Z up": {"world": np.eye(3)},
    "along X": {"axes": rest_poses.along_x},
    "a frame as rest": {"axes": rest_poses.as_in_the_middle},
    "random axes": {"axes": rest_poses.at_random},
}


def add_rigify(shorter: float = 0) -> bpy.types.Object:
    with redirect_stdout(StringIO()):
        rigify.enable()
        bpy.ops.object.armature_human_metarig_add()
        metarig = bpy.context.object
        shorten_legs(metarig, shorter)  # a generated rig's bones cannot be edited
        bpy.ops.pose.rigify_generate()
    bpy.data.objects.remove(metarig)
    return bpy.context.object


def shorten_legs(character: bpy.types.Object, share: float) -> None:
    """Squeeze bones and skin between the ankles and the hips, and lower all that is above."""
    if not share:
        return
    figure = armatures.read_figure(character)
    ankle, hip = figure.at["l_foot"][2], figure.at["l_thigh"][2]

    def squeezed(owner: bpy.types.Object, points: Points) -> Points:
        world = carry(np.array(owner.matrix_world), points)
        world[..., 2] -= share * (world[..., 2].clip(ankle, hip) - ankle)
        return carry(np.array(owner.matrix_world.inverted()), world)

    for body in armatures.skinned_meshes(character):
        body.shape_key_clear()
        body.data.vertices.foreach_set("co", squeezed(body, armatures.coordinates(body.data.vertices)).ravel())
    rig.select_only(character)
    bpy.ops.object.mode_set(mode="EDIT")
    bones = character.data.edit_bones
    for bone, ends in zip(bones, squeezed(character, np.array([(b.head, b.tail) for b in bones])), strict=True):
        bone.head, bone.tail = ends.tolist()
    bpy.ops.object.mode_set(mode="OBJECT")


def part_moves(armature: bpy.types.Object, frames: Floats) -> dict[str, Floats]:
    figure = armatures.read_figure(armature, is_source=True)
    bones = list(figure.bones.values())
    moves = sampling.sample(armature, frames, bones) @ np.linalg.inv(figure.armature.rest[bones])
    return dict(zip(figure.bones, moves.swapaxes(0, 1), strict=True))


def limb_directions(armature: bpy.types.Object, frames: Floats) -> Points:
    at, moves = armatures.read_figure(armature, is_source=True).at, part_moves(armature, frames)
    return unit(np.diff([[carry(moves[part], at[part]) for part in limb] for limb in LIMBS], axis=1))


def direction_error(source: bpy.types.Object, character: bpy.types.Object) -> float:
    """Degrees, of the worst limb in the worst frame."""
    frames = sampling.timing_of(bpy.context.scene, source).frames
    cosines = dot(limb_directions(source, frames), limb_directions(character, frames))
    return float(np.degrees(np.arccos(cosines.min().clip(-1, 1))))


def trunk_lines(armature: bpy.types.Object, frames: Floats) -> Points:
    """The directions of the hips' line, the shoulders' line, and the spine from one to the other."""
    at, moves = armatures.read_figure(armature, is_source=True).at, part_moves(armature, frames)
    hips, arms = ([carry(moves[part], at[part]) for part in sided(name)] for name in ("thigh", "upper_arm"))
    return unit(np.array([hips[0] - hips[1], arms[0] - arms[1], sum(arms) - sum(hips)]))


def trunk_error(source: bpy.types.Object, character: bpy.types.Object) -> float:
    """Mean degrees, of the worst of the `trunk_lines`."""
    frames = sampling.timing_of(bpy.context.scene, source).frames
    angles = angle_between(trunk_lines(source, frames), trunk_lines(character, frames))
    return float(np.degrees(angles.mean(axis=1).max()))


def part_frames(armature: bpy.types.Object, frames: Floats, parts: tuple[str, ...]) -> Matrices:
    """How the parts face, by a rest pose that has to be a stance."""
    figure, moves = armatures.read_figure(armature, is_source=True), part_moves(armature, frames)
    turns = np.array([moves[part][:, :3, :3] @ figure.frames[part] for part in parts])
    return frame_along(turns[..., 1], turns[..., 0])


def turn_error(ours: Matrices, theirs: Matrices) -> float:
    """Mean degrees, of the worst part."""
    return float(np.degrees(length(rotation_vectors(ours @ transposed(theirs))).mean(axis=1).max()))


def skin_of(character: bpy.types.Object, frames: Floats) -> Points:
    """(frames, vertices, 3)."""
    return np.array([skin_at(character, frame) for frame in frames])


def planted_speeds(character: bpy.types.Object, timing: sampling.Timing, contacts: Mask) -> Floats:
    """m/s of each heel and ball, from each frame in which it is planted to the next."""
    figure, moves = armatures.read_figure(character), part_moves(character, timing.frames)
    points = [
        carry(moves[f"{side}_foot"], figure.at[f"{side}_foot"] + figure.frames[f"{side}_foot"] @ point)
        for side in "lr"
        for point in (figure.soles[side].heel, figure.soles[side].ball)
    ]
    return timing.fps * length(np.diff(points, axis=1)).T[contacts[1:] & contacts[:-1]]


def lowest_skin(character: bpy.types.Object, frames: Floats) -> float:
    """The height of the lowest point of the feet's skin, or of their joints if there is no skin."""
    figure, lowest = armatures.read_figure(character), []
    bodies = armatures.skinned_meshes(character)
    rests = [carry(np.array(body.matrix_world), armatures.coordinates(body.data.vertices)) for body in bodies]
    for frame in frames:
        bpy.context.scene.frame_set(int(frame // 1), subframe=frame % 1)
        for body, rest in zip(bodies, rests, strict=True):
            posed = body.evaluated_get(bpy.context.evaluated_depsgraph_get())
            heights = carry(np.array(posed.matrix_world), armatures.coordinates(posed.data.vertices))[:, 2]
            lowest.append(heights[rest[:, 2] < figure.at["l_foot"][2]].min(initial=np.inf))
    moves = part_moves(character, frames)
    joints = [carry(moves[part], figure.at[part])[:, 2].min() for part in moves if part.endswith(("foot", "toe"))]
    return float(min(lowest + joints))


def new_file() -> None:
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    if not hasattr(bpy.types.Scene, "kinetrace"):
        addon.register()
    bpy.context.scene.render.fps = 30


def characters(bench: Bench) -> list[Path]:
    return [*sorted((bench.shared / "data" / "characters").glob("*/*.*")), RIGIFY]


def load(path: Path, shorter: float = 0) -> bpy.types.Object:
    new_file()
    if path == RIGIFY:
        return add_rigify(shorter)
    character = importing.open_character(path)
    shorten_legs(character, shorter)
    return character


def _sources(bench: Bench, capture: Path) -> list[bpy.types.Object]:
    for name in MOTIONS:
        bpy.ops.kinetrace.import_bvh(filepath=str(bench.shared / "data" / "bvh-cmu" / f"{name}.bvh"))
    with bpy.data.libraries.load(str(capture / "take.blend")) as (_, wanted):
        wanted.objects = ["performer1"]
    bpy.context.scene.collection.objects.link(wanted.objects[0])
    return [*(bpy.data.objects[Path(name).name] for name in MOTIONS), *wanted.objects]


def retarget_onto(source: bpy.types.Object, character: bpy.types.Object, plant: bool) -> float:
    settings, start = bpy.context.scene.kinetrace.retarget, time.perf_counter()
    settings.source, settings.plant_feet = source, plant
    rig.select_only(character)
    with redirect_stdout(StringIO()):
        bpy.ops.kinetrace.retarget()
    return time.perf_counter() - start


def _planted(sources: list[bpy.types.Object], character: bpy.types.Object) -> tuple[float, float, float]:
    """The worst motion's mean and greatest slide in mm/s, and the lowest point in mm."""
    rows = []
    for source in sources:
        retarget_onto(source, character, plant=True)
        timing = sampling.timing_of(bpy.context.scene, source)
        contacts = sampling.finished(retargeting.reading(source, timing))[0].contacts
        speeds = planted_speeds(character, timing, contacts)
        rows.append(
            (speeds.mean(), speeds.max(), -lowest_skin(character, timing.frames[1 :: len(timing.frames) // 15]))
        )
    mean, most, depth = 1000 * np.max(rows, axis=0)
    return mean, most, -depth


def retarget(bench: Bench) -> None:
    print("\nRetargeting four CMU motions and a capture; the worst of them. Slide in mm/s, lowest point in mm")
    capture, rows = bench.captured("dance"), []
    print(f"{'character':<20}{'deg':>7}" + f"{'slide':>8}{'most':>8}{'lowest':>8}" * 2 + "  (whole legs, 30 % shorter)")
    long, slowest = _long_motion(bench), 0.0
    for path in characters(bench):
        character, sources, errors = load(path), _sources(bench, capture), []
        for source in sources:
            retarget_onto(source, character, plant=False)
            errors.append(direction_error(source, character))
        whole = _planted(sources, character)
        bpy.ops.kinetrace.import_bvh(filepath=str(long))
        slowest = max(slowest, retarget_onto(bpy.data.objects[long.stem], character, plant=True))
        character = load(path, shorter=0.3)
        rows.append((max(errors), *whole, *_planted(_sources(bench, capture), character)))
        print(f"{path.stem:<20}{rows[-1][0]:>7.2f}" + "".join(f"{each:>8.1f}" for each in rows[-1][1:]), flush=True)
    table = np.array(rows)
    bench.expect("limb direction, degrees", table[:, 0].max(), most=3)
    bench.expect("planted slide, mm/s", table[:, [1, 4]].max(), most=10)
    bench.expect("lowest point, mm", table[:, [3, 6]].min(), least=-2)
    bench.expect("3,000 frames on the slowest character, seconds", slowest, most=5)
    trunk_and_skin(bench)
    other_rest_poses(bench)


def _import(path: Path) -> bpy.types.Object:
    bpy.ops.kinetrace.import_bvh(filepath=str(path))
    return bpy.context.scene.kinetrace.retarget.source


def trunk_and_skin(bench: Bench) -> None:
    """What limb directions do not show."""
    print("\nThe worst motion's mean error in degrees, and the lowest skin of the whole body in mm")
    print(f"{'character':<20}{'trunk':>8}{'head':>8}{'hands':>8}{'lowest':>8}")
    rows = []
    for path in characters(bench):
        character, errors = load(path), []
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
    """Each motion is written again, and what it gives is held against what it gave as it was."""
    print("\nThe same motions with other rest poses and axes; the worst mean difference, in degrees and mm")
    print(f"{'written':<20}{'trunk':>8}{'head':>8}{'hands':>8}{'feet':>8}{'skin':>8}")
    character, rows = (
        load(bench.shared / "data/characters/other/human-male.glb"),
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


def _long_motion(bench: Bench) -> Path:
    head, _, rest = (bench.shared / "data/bvh-cmu/mb/86_01_jumps_kicks_punches.bvh").read_text().partition("Frames:")
    path = bench.out / "long.bvh"
    path.write_text("\n".join([f"{head}Frames: 3000", *rest.splitlines()[1:3002]]))
    return path
