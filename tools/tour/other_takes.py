"""Takes that the command line made: a faulty one, a comparison, and two performers."""

import shutil
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from ...core.base.rotations import rotation_matrices
from ...core.calibration.world import Similarity
from ...core.io.calibration import anipose
from ...core.io.calibration.reading import read_calibration
from ...core.io.footage.frames import open_clips, read_frames
from ..benchmarks.harness import kinetrace
from ..fetch import fetch_demo
from ..scenery import write_video
from .driver import Tour, open_take


def prepare(folder: Path) -> None:
    """Capture them."""
    _capture_others(folder)
    _capture_askew(folder)


def visit(tour: Tour) -> None:
    """Open each, and use what only it has."""
    _level(tour)
    _others(tour)


def _others(tour: Tour) -> None:
    open_take(tour, "alone")
    tour.click("Footage", "Capture", "Retarget", "Edit Motion", "Compare")
    ghost = tour.state["ghost"]
    tour.click("Compare", last=True)
    tour.until("comparing again makes a new ghost", lambda state: state["ghost"] != ghost and not state["running"])
    tour.click("Beside")
    tour.picture("compare")
    open_take(tour, "pair")
    tour.click("performer2", last=True)
    tour.until("the second performer is chosen", lambda state: state.get("rig") == "pair performer2")
    tour.picture("performers")


def _level(tour: Tour) -> None:
    open_take(tour, "askew")
    tour.until("a take opens with its mirrored clip flipped back", lambda s: s.get("mirrored") == [False, True, False])
    tour.click("Report")
    tour.picture("warnings")
    tour.click("Level World")
    tour.until("Level World takes its warning away", lambda state: "Reset World" not in state["report"])
    tour.shortcut("ctrl+z")
    tour.until("undo brings it back", lambda state: "Reset World" in state["report"])


def _capture_others(folder: Path) -> None:
    pair = shutil.copytree(fetch_demo("Demo_MultiPerson"), folder / "pair")
    quickly = ("--calibration", pair / "calibration", "--quality", "draft", "--performers", 2)
    kinetrace("capture", pair / "videos", *quickly, "--out", pair)
    clip, reference = (
        shutil.copy(fetch_demo() / "videos" / "cam02.mp4", folder / "practice.mp4"),
        pair / "performer1.bvh",
    )
    kinetrace("compare", clip, "--reference", reference, "--height", 1.78, "--out", folder / "alone")


def _capture_askew(folder: Path) -> None:
    """Three of the demo's cameras, with the second clip mirrored, in a world that has Y up."""
    shoot, world = folder / "askew", Similarity(rotation_matrices(np.array([-np.pi / 2, 0, 0])), 1.0, np.zeros(3))
    clips = open_clips([fetch_demo() / "videos"])[:3]
    for clip in clips:
        frames = islice(read_frames(replace(clip, mirrored=clip is clips[1])), 0, None, 4)
        write_video(shoot / "videos" / f"{clip.name}.avi", [frame.image for frame in frames], clip.fps / 4)
    cameras = read_calibration(fetch_demo() / "calibration")[:3]
    (shoot / "askew.toml").write_text(anipose.dumps(list(map(world.camera, cameras))))
    kinetrace("capture", shoot / "videos", "--calibration", shoot / "askew.toml", "--quality", "draft", "--out", shoot)
