"""Files of several clips, held to what Unity, Unreal and Godot document, by readers that are not Blender's.

It needs assimp's command line, and Node.js with the Khronos validator: `npm install --global gltf-validator`, or
NODE_PATH set to a folder that holds it. The engines themselves are not run.
"""

import json
import os
import shutil
import subprocess
from collections import defaultdict
from collections.abc import Iterator
from contextlib import redirect_stdout
from io import StringIO
from itertools import pairwise
from pathlib import Path

import bpy
import numpy as np

from ...core.base.arrays import Floats, Points, angle_between, length
from ...scene.animation import keys
from ...scene.rigs import armatures, rig
from ..round_trip import joint_positions
from .assimp_scene import AssimpScene
from .characters import RIGIFY, character_files, load_character, new_file, retarget_onto
from .harness import Bench

CHARACTERS_FOR_ENGINES = ("Male_Adult_04", "cryptovoxels", "Black_F_1_Casual", "human-male", RIGIFY.stem)
FILES = (("UNITY", ".fbx"), ("UNREAL", ".fbx"), ("GODOT", ".glb"))
# The bones that Unity's avatar and Godot's SkeletonProfileHumanoid require, each below the one before it.
CHAINS = [
    ["Hips", "Spine", "Head"],
    *(["Spine", f"{side}UpperArm", f"{side}LowerArm", f"{side}Hand"] for side in ("Left", "Right")),
    *(["Hips", f"{side}UpperLeg", f"{side}LowerLeg", f"{side}Foot"] for side in ("Left", "Right")),
]
COMPARED = {"head": "Head", "l_hand": "LeftHand", "r_hand": "RightHand", "l_foot": "LeftFoot", "r_foot": "RightFoot"}
LIMITS = {
    "required bones that are missing, or not below their humanoid parent": 0,
    "root bones beyond one, for Unreal": 0,
    "the skeleton's top node from no transform": 1e-4,
    "an arm at rest from straight out to its side, degrees": 0.1,
    "the hips at rest from facing forwards, degrees": 1,
    "the nodes' own pose from the skin's bind pose, mm": 1,
    "clips that are missing, misnamed or extra": 0,
    "a clip's length from a whole number of frames, frames": 0.01,
    "head, hands and feet at both ends of each clip, from the scene's, mm": 1,
    "errors of the Khronos validator": 0,
}
_VALIDATE = """require("gltf-validator").validateBytes(new Uint8Array(require("fs").readFileSync(process.argv[1])))
    .then(report => console.log(JSON.stringify(report.issues.messages.filter(each => each.severity == 0))))"""


def engines(bench: Bench) -> None:
    """Export a walk, its loop, the loop's mirror image and a run for each engine, and check the files."""
    if not (shutil.which("assimp") and shutil.which("npm")):
        raise SystemExit("The suite engines needs assimp and Node.js; install them.")
    print("\nFour actions of the H-Anim rig and of five characters, as clips for each engine; the worst")
    worst = defaultdict[str, float](float)
    for path in (None, *(each for each in character_files(bench) if each.stem in CHARACTERS_FOR_ENGINES)):
        character, actions = _with_actions(bench, path)
        expected = {name: _ends(character, action) for name, action in actions.items()}
        for preset, suffix in FILES:
            file = bench.out / "engines" / f"{path.stem if path else 'H-Anim'}-{preset}{suffix}"
            export = bpy.ops.kinetrace.export_fbx if suffix == ".fbx" else bpy.ops.kinetrace.export_gltf
            rows = [{"name": action.name, "clip": name} for name, action in actions.items()]
            export(filepath=str(file), armature=character.name, preset=preset, humanoid=True, actions=rows, fps=30)
            loops = {name: f"{name}-loop" for name, each in actions.items() if each.use_cyclic and preset == "GODOT"}
            named = {loops.get(name, name): places for name, places in expected.items()}
            for what, value in zip(LIMITS, _figures(file, preset, named), strict=True):
                worst[what] = max(worst[what], value)
                if value > LIMITS[what]:
                    print(f"       {file.name}: {what}: {value:.4g}")
    for what, most in LIMITS.items():
        bench.expect(what, worst[what], most=most)


def _with_actions(bench: Bench, path: Path | None) -> tuple[bpy.types.Object, dict[str, bpy.types.Action]]:
    if path:
        character = load_character(path)
    else:
        new_file()
        bpy.ops.kinetrace.add_rig()
        character = bpy.context.object
    actions, motions = {}, bench.shared / "data" / "bvh-cmu"
    with redirect_stdout(StringIO()):
        for name, file in (("Run", "reduced/16_35_run.bvh"), ("Walk", "mb/02_01_walk.bvh")):
            bpy.ops.kinetrace.import_bvh(filepath=str(motions / file))
            retarget_onto(bpy.context.scene.kinetrace.retarget.source, character, plant=False)
            actions[name] = character.animation_data.action
        rig.select_only(character)
        for name, tool in (("Stroll", bpy.ops.kinetrace.make_loop), ("Mirrored", bpy.ops.kinetrace.mirror_motion)):
            tool()
            actions[name] = character.animation_data.action
    return character, actions


def _ends(character: bpy.types.Object, action: bpy.types.Action) -> Points:
    """(2, compared joints, 3) on the action's first frame and on the last that 30 frames a second have."""
    figure, data = armatures.read_figure(character), character.animation_data
    data.action, data.action_slot = action, action.slots[0]
    first, last = keys.action_of(character).frame_range  # type: ignore[union-attr]
    names = [figure.armature.names[figure.bones[part]] for part in COMPARED]
    return joint_positions(character, np.array([first, first + round(last - first)]), names)


def _figures(file: Path, preset: str, expected: dict[str, Points]) -> Iterator[float]:
    """One for each of LIMITS."""
    scene = AssimpScene.read(file)
    # From Unreal's centimetres with Z up, or from the others' metres with Y up and the figure facing +Z.
    to_scene = 0.01 * np.eye(3) if preset == "UNREAL" else np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])
    rest = scene.pose()
    at = {name: to_scene @ matrix[:3, 3] for name, matrix in rest.items()}
    yield sum(b not in at or a not in scene.above(b) for chain in CHAINS for a, b in pairwise(chain))
    top = next(name for name in scene.above("Hips") if name in ("Armature", "Skeleton", "/"))
    roots = [name for name, parent in scene.parents.items() if parent == top and not scene.skins[name]]
    yield (len(roots) - 1) * (preset == "UNREAL")
    yield np.abs(rest[top] - np.eye(4)).max()
    arms = np.array([np.diff([at[name] for name in chain[1:]], axis=0) for chain in CHAINS[1:3]])
    yield np.degrees(angle_between(arms, np.array([[[1.0, 0, 0]], [[-1, 0, 0]]]))).max()
    across = (at["LeftUpperLeg"] - at["RightUpperLeg"]) * [1, 1, 0]
    yield float(np.degrees(angle_between(across, np.array([1.0, 0, 0]))))
    yield 1000 * max(float(length(to_scene @ shift)) for shift in _bind_shifts(scene, rest))
    yield len(scene.animations.keys() ^ expected.keys())
    yield max(abs(frames - round(frames)) for frames in (30 * scene.seconds(clip) for clip in scene.animations))
    poses = ((scene.pose(clip, end), places[end]) for clip, places in expected.items() for end in (0, -1))
    found = ((np.array([pose[name][:3, 3] for name in COMPARED.values()]) @ to_scene.T, want) for pose, want in poses)
    yield 1000 * max(length(got - want).max() for got, want in found)
    yield _validator_errors(file) if file.suffix == ".glb" else 0


def _bind_shifts(scene: AssimpScene, rest: dict[str, Floats]) -> Iterator[Points]:
    """How far each bone's node is from where the skin was bound to it."""
    yield np.zeros(3)
    for mesh, bones in scene.skins.items():
        for bone in bones:
            bound = rest[mesh] @ np.linalg.inv(np.reshape(bone["offsetmatrix"], (4, 4)))
            yield bound[:3, 3] - rest[bone["name"]][:3, 3]


def _validator_errors(file: Path) -> int:
    installed = subprocess.check_output(["npm", "root", "--global"], text=True).strip()
    paths = {"NODE_PATH": os.pathsep.join([os.environ.get("NODE_PATH", installed), installed])}
    result = subprocess.run(["node", "-e", _VALIDATE, file], capture_output=True, text=True, env=os.environ | paths)
    if result.returncode:
        raise SystemExit("The suite engines needs the Khronos validator; run npm install --global gltf-validator.")
    errors = json.loads(result.stdout)
    for code in {each["code"] for each in errors}:
        print(f"       {file.name}: {code}")
    return len(errors)
