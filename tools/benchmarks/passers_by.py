"""Takes of one camera in which people pass in front of each other."""

from pathlib import Path
from typing import Any

from .harness import Bench
from .renders import WALK, moved_motion, render

MAN, WOMAN, WORKER = "White_M_1_Casual", "Black_F_1_Casual", "Hispanic_M_1_Util"
DANCE, REACH = "bvh-cmu/mb/05_20_dance.bvh", "bvh-cmu/mb/14_08_jump_reach.bvh"
THERE_AND_BACK = [[0, 2.5, 5], [0, 2.5, 0]]
# Each actor's avatar, motion, first second of it, heading in degrees, metres towards the camera, and time warp.
Actor = tuple[str, str, float, float, float, list[list[float]] | None]
SCENES: dict[str, tuple[dict[str, Any], list[Actor]]] = {
    "passer": (
        {"seed": 61, "seconds": 4.5},
        [(WOMAN, REACH, 2, 0, 0, None), (MAN, WALK, 0.1, 90, 1.1, THERE_AND_BACK)],
    ),
    "meeting": (
        {"seed": 62, "seconds": 2.6, "carried": {"1": 0.5}},
        [(WORKER, WALK, 0.1, 270, 0, None), (WOMAN, WALK, 0.1, 90, 0.7, None)],
    ),
    "twins": ({"seed": 63, "seconds": 2.6}, [(MAN, WALK, 0.1, 90, 0, None), (MAN, WALK, 0.1, 270, 0.8, None)]),
    "dancer": (
        {"seed": 64, "seconds": 4.5, "carried": {"1": 0.3}},
        [(MAN, DANCE, 1, 0, 0, None), (WORKER, WALK, 0.1, 270, 1.4, THERE_AND_BACK)],
    ),
    "overtaking": (
        {"seed": 65, "seconds": 4},
        [(WOMAN, WALK, 0.1, 90, 0, [[0, 4], [0.6, 1.9]]), (WORKER, WALK, 0.1, 90, 0.8, [[0, 4], [0, 2.6]])],
    ),
    "street": (
        {"seed": 66, "seconds": 3, "radius": 5.2},
        [
            (WORKER, REACH, 6, 0, 0, None),
            (WOMAN, WALK, 0.1, 270, 1.0, [[0, 3], [0, 2.6]]),
            (MAN, WALK, 0.1, 80, -1.0, [[0, 3], [0, 2.6]]),
        ],
    ),
    "sisters": (
        {"seed": 67, "seconds": 2.6, "carried": {"1": 0.4}},
        [(WOMAN, WALK, 0.1, 260, 0, None), (WOMAN, WALK, 0.1, 100, 0.9, None)],
    ),
}


def rendered(bench: Bench, name: str) -> Path:
    """Render one of the SCENES, unless it is there already."""
    spec, cast = SCENES[name]
    actors = [
        {
            "avatar": f"characters/valid/{avatar}.glb",
            "motion": str(moved_motion(bench, motion, degrees, nearer, (start, start + spec["seconds"]))),
            "start": start,
            "warp": warp,
        }
        for avatar, motion, start, degrees, nearer, warp in cast
    ]
    return render(bench, name, {"angles": [0], "radius": 4.4, "height": [1.2, 1.7]} | spec | {"actors": actors})
