"""Bodies measured from T-poses, read back from their exports and held against the avatars that were rendered."""

from pathlib import Path

import bpy
import numpy as np

from ...core.base.arrays import Points, length
from ...scene.retarget import importing
from ...scene.rigs import armatures
from ..round_trip import joint_positions, reimported, skin_at
from .characters import new_file
from .harness import Bench, kinetrace, report_of
from .renders import render, studio_spec

OTHER_AVATARS = {"Black_F_1_Casual": 31, "Hispanic_M_1_Util": 32}  # and the seeds of their rooms and cameras
BONES = [
    (f"{s}_{a}", f"{s}_{b}")
    for s in "lr"
    for a, b in (("shoulder", "elbow"), ("elbow", "wrist"), ("hip", "knee"), ("knee", "ankle"))
]


def _render(bench: Bench, avatar: str, seed: int) -> Path:
    actors = [{"avatar": f"characters/valid/{avatar}.glb"}]
    return render(bench, avatar, studio_spec(bench, "tpose") | {"seed": seed, "actors": actors})


def _true_span(bench: Bench, avatar: str) -> float:
    new_file()
    character = importing.open_character(bench.shared / "data" / "characters" / "valid" / f"{avatar}.glb")
    return float(np.ptp(armatures.read_armature(character, with_skin=True).skin[:, 0]))


def _measure(source: Path, out: Path, cameras: int, *flags: str) -> None:
    clips = sorted((source / "videos").iterdir())[:cameras]
    kinetrace(
        "body",
        *clips,
        "--calibration",
        source / "calibration.toml",
        "--plates",
        source / "plates",
        "--out",
        out,
        *flags,
    )


def _errors(source: Path, out: Path, span: float) -> Points:
    """Of the height, the span and the mean limb, in millimetres."""
    truth = np.load(source / "truth.npz")
    skin, true = (
        skin_at(reimported(out / "body.glb"), 0),
        dict(zip(truth["names"], truth["positions"][0, 0], strict=True)),
    )
    joints = joint_positions(reimported(out / "performer1.bvh"), np.ones(1), np.ravel(BONES).tolist()).reshape(-1, 2, 3)
    limbs = length(joints[:, 0] - joints[:, 1]) - [length(true[a] - true[b]) for a, b in BONES]
    return 1000 * np.abs([np.ptp(skin[:, 2]) - truth["heights"][0], np.ptp(skin[:, 0]) - span, np.abs(limbs).mean()])


def t_poses(bench: Bench) -> None:
    """Measure three avatars from two cameras and from eight, and score their sizes and outlines."""
    sources = {"White_M_1_Casual": bench.studio("tpose")} | {
        name: _render(bench, name, seed) for name, seed in OTHER_AVATARS.items()
    }
    for avatar, source in sources.items():
        print(f"\n{avatar} in a T-pose, from the front and the side")
        out, span = bench.out / f"body-{avatar}", _true_span(bench, avatar)
        _measure(source, out, 2, "--no-network")
        print(
            "       without the network: height {:.1f}, span {:.1f}, limbs {:.1f} mm".format(
                *_errors(source, out, span)
            )
        )
        _measure(source, out, 2)
        for what, error, most in zip(
            ("height", "arm span", "limbs"), _errors(source, out, span), (10, 10, 15), strict=True
        ):
            bench.expect(f"{what}, mm", error, most=most)
        _measure(source, out, 8)
        bench.expect("with eight cameras, the worst view's overlap", min(report_of(out)["overlap"].values()), least=0.9)
    bpy.ops.wm.read_homefile(use_empty=True)
