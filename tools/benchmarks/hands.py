"""Palms, fingers and the head against the truth, what they add to a capture's time, and how they fail."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

from ...core.base.arrays import Floats, angle_between
from ...core.io.takes.folder import TakeFolder
from ...core.model.hands import landmarks_of
from . import renders
from .harness import Bench, kinetrace, report_of
from .speed import peer_python

HAND_TARGETS = {"palm_deg": 12, "curl_deg": 13, "head_deg": 9}


def _actor(avatar: str, motion: str, start: float, gestures: int) -> dict[str, Any]:
    files = {"avatar": f"characters/valid/{avatar}.glb", "motion": f"bvh-cmu/{motion}.bvh"}
    return files | {"start": start, "gestures": gestures, "texture": 1024}


def _spec(seed: int, seconds: int, angles: list[int], size: list[int], focal: int, radius: float) -> dict[str, Any]:
    return {"seed": seed, "seconds": seconds, "angles": angles, "size": size, "focal": focal, "radius": radius}


_COUPLE = [
    _actor("Black_F_1_Casual", "daz/salsa_05_personB", 2, 4),
    _actor("Hispanic_M_1_Util", "daz/salsa_05_personA", 2, 5),
]
_SPECS = {
    "dancer": _spec(51, 4, [-20, 70, 160, 250], [1920, 1440], 1900, 3.7)
    | {"height": [1.1, 1.9], "actors": [_actor("Black_F_1_Casual", "mb/05_06_dance", 1, 2)]},
    "boxer": _spec(52, 4, [-60, 30, 130], [1440, 1920], 1800, 3.1)
    | {"height": [1.1, 1.7], "actors": [_actor("Hispanic_M_1_Util", "mb/86_01_jumps_kicks_punches", 27, 3)]},
    "couple": _spec(53, 3, [25, 115, 205, 295], [1920, 1440], 1900, 3.7)
    | {"actors": [each | {"scale": 0.0105} for each in _COUPLE]},
}


def hands(bench: Bench) -> None:
    """Score three takes whose hands are large, beside the peer."""
    for source in (
        bench.studio("gestures"),
        *(renders.render(bench, name, _SPECS[name]) for name in ("dancer", "boxer")),
    ):
        row = bench.score(source, bench.capture(source.name, source)[0])
        print(f"\n{source.name}: {row['mpjpe_mm']} mm. The peer: {_peer(bench, source)}")
        for figure, target in HAND_TARGETS.items():
            bench.expect(figure, row[figure], most=target)


def _peer(bench: Bench, source: Path) -> str:
    if sys.version_info >= (3, 13):
        return "it has no wheel for this Python"
    command = (peer_python(), bench.shared / "tools" / "peer_hands.py", source)
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True).stdout.strip()


def cost(bench: Bench) -> None:
    """Time whole captures with hands against the same without."""
    print("\nWhat hands add to a capture's time, from clips to files")
    for name, quality in (("gestures", "best"), ("gestures", "draft"), ("kicks", "best")):
        without, with_hands = (
            bench.capture("timed", bench.studio(name), "--quality", quality, *flags)[1]
            for flags in (["--no-hands"], [])
        )
        bench.expect(f"{name}, {quality}, over {without:.1f} s, %", 100 * (with_hands / without - 1), most=30)


def cases(bench: Bench) -> None:
    """Hands from one camera, of two people who hold each other, and too small."""
    source = bench.studio("gestures")
    print("\nOne camera of `gestures`, where fingers that are left relaxed are 63 degrees off")
    folder = bench.fresh("gestures-alone")
    kinetrace("capture", source / "videos" / "cam01.mp4", "--out", folder)
    bench.expect("curl_deg", bench.score(source, folder)["curl_deg"], most=30)

    print("\nTwo dancers in hold, with gesturing fingers")
    couple = renders.render(bench, "couple", _SPECS["couple"])
    folder = bench.capture("couple", couple, "--performers", 2)[0]
    command = (sys.executable, bench.shared / "tools" / "score.py", couple / "truth.npz", *folder.glob("*.bvh"))
    for row in map(json.loads, subprocess.check_output(list(map(str, command))).splitlines()):
        print({figure: row[figure] for figure in ("mpjpe_mm", *HAND_TARGETS)})

    print("\n`kicks`, whose hands are too small")
    folder = bench.captured("kicks")
    bench.expect("the range of any finger's curl, degrees", np.ptp(_curls(folder), axis=0).max(), most=0.01)
    bench.expect(
        "warnings that give the size", sum("pixels long" in each for each in report_of(folder)["warnings"]), least=1
    )


def _curls(folder: Path) -> Floats:
    motion = TakeFolder(folder).load_motion()
    points = landmarks_of(motion.skeleton, *motion.pose())
    return np.degrees(angle_between(points[:, :, 5::4] - points[:, :, :1], points[:, :, 7::4] - points[:, :, 6::4]))
