"""Rendered takes for judging one camera: staged motions with true contacts, and CMU motions to choose weights on."""

from pathlib import Path
from typing import Any

import numpy as np

from ...core.model.contacts import ALL_CONTACTS
from .harness import Bench
from .renders import render
from .staged_body import read_avatar
from .staged_bvh import write_bvh
from .staged_contacts import true_contacts
from .staged_posing import FPS, perform
from .staged_scripts import SCRIPTS

MAN, WOMAN, WORKER = (
    f"characters/valid/{name}.glb" for name in ("White_M_1_Casual", "Black_F_1_Casual", "Hispanic_M_1_Util")
)
GOLF, EXERCISES = "bvh-cmu/daz/64_01_golf_swing.bvh", "bvh-cmu/mb/86_01_jumps_kicks_punches.bvh"
REACHING = "bvh-cmu/mb/14_08_jump_reach.bvh"
PORTRAIT = {"size": [720, 1280]}
# The avatar, and the renderer's description of the cameras. The first is off the front, and the second near the side.
STAGED: dict[str, tuple[str, dict[str, Any]]] = {
    "claps": (MAN, {"seed": 51, "angles": [25, 85], "radius": 3.3, "height": [1.2, 1.6], "focal": 1200} | PORTRAIT),
    "akimbo": (WOMAN, {"seed": 52, "angles": [-30, 80], "radius": 3.2, "height": [1.0, 1.5]}),
    "decoy": (WORKER, {"seed": 53, "angles": [20, -90], "radius": 3.6, "height": [1.2, 1.5], "focal": 1400} | PORTRAIT),
    "kneel": (WORKER, {"seed": 54, "angles": [-35, 95], "radius": 3.8, "height": [1.3, 1.9], "focal": 950}),
    "chair": (MAN, {"seed": 55, "angles": [35, -80], "radius": 3.2, "height": [0.9, 1.3], "focal": 1100} | PORTRAIT),
    "lie": (WOMAN, {"seed": 56, "angles": [40, -85], "radius": 3.6, "height": [1.5, 1.9], "focal": 800}),
    "step": (MAN, {"seed": 57, "angles": [-25, 100], "radius": 4.2, "height": [1.1, 1.7], "focal": 1000}),
    "deep_squat": (WOMAN, {"seed": 58, "angles": [30, -95], "radius": 3, "height": [0.9, 1.2], "focal": 1000}
                   | PORTRAIT),
    "one_leg": (WORKER, {"seed": 59, "angles": [-20, -80], "radius": 4.4, "height": [1.4, 1.9], "focal": 1200}),
}  # fmt: skip
# The avatar, the motion, the second at which it starts, and one camera. None is a stretch whose figures are reported,
# but for the golf swing: it is that of `golf`, with other avatars, views and timing.
TUNING: dict[str, tuple[str, str, float, dict[str, Any]]] = {
    "tune_golf1": (WOMAN, GOLF, 0.1, {"seed": 61, "seconds": 3.5, "angles": [20], "radius": 3.4,
                                      "height": [1.0, 1.2]}),
    "tune_golf2": (WORKER, GOLF, 0.1, {"seed": 62, "seconds": 3.5, "angles": [200], "radius": 3.6,
                                       "height": [1.5, 1.7], "focal": 1250} | PORTRAIT),
    "tune_jumps": (MAN, EXERCISES, 5, {"seed": 63, "seconds": 4.5, "angles": [35], "radius": 4.6,
                                       "height": [1.2, 1.4]}),
    "tune_steps": (WOMAN, EXERCISES, 11, {"seed": 64, "seconds": 4, "angles": [-60], "radius": 4.6,
                                          "height": [1.4, 1.6], "focal": 1100} | PORTRAIT),
    "tune_reach": (WORKER, REACHING, 14, {"seed": 65, "seconds": 4, "angles": [60], "radius": 4.8,
                                          "height": [1.1, 1.3]}),
}  # fmt: skip
PATH_SAMPLES = 25  # of the hips' path, by which the renderer centres a take in the room


def staged(bench: Bench, name: str) -> Path:
    """The folder of one of STAGED or TUNING, which is rendered unless it is there. STAGED have `contacts.npz`."""
    if name in TUNING:
        avatar, motion, start, spec = TUNING[name]
        return render(bench, name, spec | {"actors": [{"avatar": avatar, "motion": motion, "start": start}]})
    folder = bench.out / "renders" / name
    return folder if (folder / "truth.npz").exists() else render(bench, name, write_motion(bench, name, folder))


def write_motion(bench: Bench, name: str, folder: Path) -> dict[str, Any]:
    """Write one of STAGED into `folder`, as `motion.bvh` and `contacts.npz`. Returns the description to render."""
    (file, cameras), script = STAGED[name], SCRIPTS[name]
    avatar = read_avatar(bench.shared / "data" / file)
    root, turns = perform(script, avatar)
    folder.mkdir(parents=True, exist_ok=True)
    write_bvh(folder / "motion.bvh", avatar, root, turns)
    contacts = true_contacts(script, avatar, root, turns)[:-1]  # a render stops short of its last moment
    np.savez(folder / "contacts.npz", names=ALL_CONTACTS, contacts=contacts)
    path = root[np.linspace(0, len(root) - 1, PATH_SAMPLES).round().astype(int)]
    boxes = script.corners() - (path.min(axis=0) + path.max(axis=0)) / 2 * [1, 1, 0]
    actor = {"avatar": file, "motion": str((folder / "motion.bvh").resolve()), "scale": 1}
    return cameras | {"seconds": len(contacts) / FPS, "furniture": boxes.tolist(), "actors": [actor]}
