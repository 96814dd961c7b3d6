"""Takes that the benchmarks render with the benchmark data's renderer. It needs Blender 5.2 and FFmpeg."""

import json
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ...core.base.arrays import Points
from ..fetch import ROOT
from .harness import Bench

WALK = "bvh-cmu/mb/02_01_walk.bvh"
CARTWHEEL = "bvh-cmu/daz/88_07_cartwheel.bvh"
MORPHED = "face/White_M_1_Casual_morphs.glb"  # the avatar whose face can move
CROSSERS = ("White_M_1_Casual", "Black_F_1_Casual", "Hispanic_M_1_Util", "White_M_1_Casual")  # two dress alike
LANE = 0.13  # of the walk's length, by which each keeps to one side; they pass 0.6 m apart
CMU_UNIT = 0.056  # metres in a unit of the motions in bvh-cmu/mb
DOT_COLOUR, DOT_RADIUS = (0.1, 0.9, 0.1), 0.018


def render(bench: Bench, name: str, spec: dict[str, Any]) -> Path:
    """Render a take, unless it is there already. `spec` is as in the benchmark data's takes.json."""
    folder = _folder(bench)
    if not (folder / name / "truth.npz").exists():
        (folder / f"{name}.json").write_text(json.dumps({name: spec}))
        script = bench.shared / "tools" / "render_take.py"
        _run_renderer(script, folder / f"{name}.json", name, bench.shared / "data", folder)
    return folder / name


def render_face(bench: Bench, name: str, avatar: str, script: dict[str, Any]) -> Path:
    """The folder of the clips that `face_renderer.py` makes of a script, unless they are there already."""
    folder, data = _folder(bench) / name, bench.shared / "data"
    if not (folder / "done").exists():
        folder.mkdir(exist_ok=True)
        np.savez(folder / "script.npz", **script)
        renderer = Path(__file__).with_name("face_renderer.py")
        _run_renderer("-P", renderer, data / MORPHED, data / avatar, folder / "script.npz", folder)
        (folder / "done").touch()
    return folder


def _run_renderer(*arguments: object) -> None:
    subprocess.run(list(map(str, (_renderer_python(), *arguments))), check=True, capture_output=True)


def _renderer_python() -> Path:
    """A Python with Blender 5.2: the one that KINETRACE_RENDER_PYTHON names, or else the project's own."""
    if named := os.environ.get("KINETRACE_RENDER_PYTHON"):
        return Path(named)
    subprocess.run([sys.executable, ROOT / "run", "setup"], env=os.environ | {"KINETRACE_PYTHON": "3.13"}, check=True)
    return ROOT / ".cache/python3.13/bin/python"


def _folder(bench: Bench) -> Path:
    (bench.out / "renders").mkdir(exist_ok=True)
    return bench.out / "renders"


def studio_spec(bench: Bench, name: str) -> dict[str, Any]:
    """The description from which one of the benchmark data's takes was rendered."""
    return dict(json.loads(bench.studio("takes.json").read_text())[name])


def crossing(bench: Bench) -> Path:
    """Render four people who walk through the middle at once from four sides, and back again."""
    actors = [
        {
            "avatar": f"characters/valid/{avatar}.glb",
            "motion": str(_turned_walk(bench, 90 * at)),
            "start": 0.1,
            "warp": [[0, 2.5, 5], [0, 2.5, 0]],
        }
        for at, avatar in enumerate(CROSSERS)
    ]
    spec = {"seed": 41, "seconds": 5, "angles": [20, 95, 160, 235, 305], "radius": 4.8, "height": [1.8, 2.8]}
    return render(bench, "crossing", spec | {"actors": actors})


def _turned_walk(bench: Bench, degrees: float) -> Path:
    def centre(places: Points, _: float) -> Points:
        start, end = places[[1, -1]]
        return (start + end) / 2 - LANE * np.cross([0, 1, 0], end - start)

    return _turned(bench, WALK, f"walk{degrees}", degrees, centre)


def moved_motion(bench: Bench, motion: str, degrees: float, nearer: float, seconds: tuple[float, float]) -> Path:
    """A motion turned about its middle in those `seconds`, which is then `nearer` metres towards a camera at 0."""

    def centre(places: Points, frame_time: float) -> Points:
        used = places[round(seconds[0] / frame_time) : round(seconds[1] / frame_time)]
        return used.mean(axis=0) - Rotation.from_euler("y", -degrees, degrees=True).apply([0, 0, nearer / CMU_UNIT])

    return _turned(bench, motion, f"{Path(motion).stem}-{degrees}-{nearer}-{seconds[0]}", degrees, centre)


def _turned(bench: Bench, motion: str, name: str, degrees: float, centre: Callable[[Points, float], Points]) -> Path:
    """`centre` gives the point that becomes the origin, from the root's places on the floor and the frame time."""
    head, body = (bench.shared / "data" / motion).read_text().split("MOTION")
    words = body.split()
    values = np.array(words[5:], float).reshape(int(words[1]), -1)
    order = "".join(word[0] for word in head.split("CHANNELS")[1].split()[4:7])
    turn = Rotation.from_euler("y", degrees, degrees=True)
    values[:, :3] = turn.apply(values[:, :3] - centre(values[:, :3] * [1, 0, 1], float(words[4])))
    values[:, 3:6] = (turn * Rotation.from_euler(order, values[:, 3:6], degrees=True)).as_euler(order, degrees=True)
    rows = "\n".join(" ".join(f"{value:.4f}" for value in row) for row in values)
    path = _folder(bench) / f"{name}.bvh"
    path.write_text(f"{head}MOTION\nFrames: {len(values)}\nFrame Time: {words[4]}\n{rows}\n")
    return path


def fast_cartwheel(bench: Bench, fps: int) -> Path:
    """Render `cartwheel` at its true speed, by another avatar before other cameras."""
    actor = {"avatar": "characters/valid/Hispanic_M_1_Util.glb", "motion": CARTWHEEL, "start": 0.05}
    spec = {"seed": 45, "seconds": 1.2, "angles": [40, 130, 220, 310], "radius": 4.4, "fps": [fps] * 4}
    return render(bench, f"wheel{fps}", spec | {"actors": [actor]})


def dotted(bench: Bench) -> Path:
    """Render `kicks` in another room, by an avatar who wears dots where the manual puts them."""
    from .dressing import add_dots  # it loads Blender

    spec, avatar = studio_spec(bench, "kicks"), _folder(bench) / "dotted.glb"
    if not avatar.exists():
        add_dots(bench.shared / "data/characters/valid/White_M_1_Casual.glb", avatar, DOT_COLOUR, DOT_RADIUS)
    return render(bench, "dotted", spec | {"seed": 42, "actors": [spec["actors"][0] | {"avatar": str(avatar)}]})
