"""The whole job on the demo's clips, from importing them to exporting a character."""

import math
import shutil
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..fetch import fetch_demo
from .driver import State, Tour, open_sidebar

CLEAR_FRAME = 47  # of the demo, on which the left hand is sharp and in every picture


def prepare(folder: Path) -> None:
    """Copy the clips."""
    shutil.copytree(fetch_demo(), folder / "demo")


def visit(tour: Tour) -> None:
    """Capture, inspect, fix, retarget and export."""
    shoot = tour.desktop.folder / "demo"
    open_sidebar(tour)
    _capture(tour, shoot)
    _inspect(tour)
    _hands(tour)
    _review(tour, shoot)
    _deliver(tour, shoot)


def _capture(tour: Tour, shoot: Path) -> None:
    tour.click("Import Footage")
    tour.browse(shoot / "videos")
    tour.until("the footage is imported", lambda state: state["takes"])
    tour.click("Use Footage Rate")
    tour.click("Import Calibration")
    tour.browse(shoot / "calibration", "Calib.qca.txt")
    tour.until("the calibration is imported", lambda state: state["calibrated"])
    tour.hover()
    tour.desktop.press("ctrl+s")
    tour.browse(shoot, "shot.blend")
    tour.until("the file is saved", lambda state: state["saved"])
    for what, stop in (
        ("Esc", lambda: tour.desktop.press("Escape")),
        ("loading a file", tour.reopen),
    ):
        tour.click("Capture", last=True)
        tour.until("a capture runs", lambda state: state["running"] and tour.workers())
        stop()
        tour.until(f"{what} stops it cleanly", lambda s: not (s["running"] or s["captured"] or tour.workers()))
    tour.click("Capture", last=True)
    tour.until("a capture runs", lambda state: state["running"] and tour.workers())
    tour.hover()
    tour.desktop.press("space")
    tour.until("it plays during a capture", lambda state: state["running"] and state["playing"])
    tour.desktop.press("Escape")
    tour.until("Esc stops the playback alone", lambda state: state["running"] and not state["playing"])
    tour.desktop.press("shift+Left")
    tour.until("the capture ends", lambda state: state["captured"] and not state["running"], 400)


def _inspect(tour: Tour) -> None:
    for panel in ("Footage", "Cameras"):
        tour.click(panel)
    tour.click("Worst", above=21 + 21 * min(tour.state["problems"], 4))  # the first of the rows above those words
    tour.until("a problem leads to its frame", lambda state: state["frame"] > 1)
    camera = tour.state["camera"]
    tour.hover()
    tour.desktop.press("j")
    tour.until("J steps to the next camera", lambda state: state["camera"] != camera)
    tour.picture("inspect")
    start = tour.state["joints"]["r_wrist"]
    target = (start[0] + 25, start[1] - 25)
    tour.pull(start, target)
    for what, key, pins, place in (
        ("a drag pins", "", 1, target),
        ("undo", "ctrl+z", 0, start),
        ("redo", "ctrl+shift+z", 1, target),
    ):
        tour.desktop.press(*filter(None, [key]))
        tour.until(f"{what}: the wrist is there", _has(pins, place))
    tour.picture("pin")
    tour.hover()
    tour.desktop.press("space")
    time.sleep(8)
    tour.desktop.press("Escape")
    print(f"       the overlays take {tour.state['overlay_ms']:.1f} ms a frame, drawing calls included")
    tour.desktop.press("ctrl+s")
    tour.reopen()
    tour.until("the pin and the errors are there after reopening", _has(1, target))
    tour.desktop.drag((200, 800), (330, 830), button=2)
    tour.until("the view leaves the camera", lambda state: math.dist(state["joints"]["r_wrist"], target) > 20)
    tour.picture("rays")


def _hands(tour: Tour) -> None:
    tour.go_to(CLEAR_FRAME)
    tour.desktop.press("j")
    tour.await_redraw()
    far = _apart(tour.state)
    tour.desktop.click(*tour.state["joints"]["l_hand"])
    tour.desktop.press("j")
    tour.until(
        "J zooms in on the selected hand", lambda state: "l_index_tip" in state["joints"] and _apart(state) > 1.5 * far
    )
    tour.await_redraw()
    start, knuckle = (np.array(tour.state["joints"][name]) for name in ("l_index_tip", "l_hand"))
    target = start + 0.35 * (knuckle - start)
    tour.pull(start.tolist(), target.tolist())
    tour.until("a drag pins a fingertip", lambda state: "l_index_tip" in state["corrected"])
    tour.until("the fingertip is there", lambda state: math.dist(state["joints"]["l_index_tip"], target) < 8)
    for panel in ("Capture", "Hand Pose"):
        tour.click(panel)
    tour.picture("hand")
    before = tour.state
    tour.click("Both")
    tour.await_redraw()
    tour.desktop.press("f")  # the menu's key for Fist
    tour.until("both hands are set to a fist", lambda state: {"l_fist", "r_fist"} < set(state["corrected"]))
    tour.until("the fingers close", lambda s: math.dist(*(each["joints"]["l_ring_tip"] for each in (s, before))) > 8)
    tour.hover()
    tour.desktop.press("ctrl+z")
    tour.until("one undo takes both back", lambda state: state["corrected"] == before["corrected"])
    for panel in ("Hand Pose", "Capture"):
        tour.click(panel)
    tour.desktop.drag((200, 800), (330, 830), button=2)  # out of the close-up, for the pictures that follow


def _apart(state: State) -> float:
    """The pixels from the head to a hip, which tell how far the view is zoomed in."""
    return math.dist(state["joints"]["head"], state["joints"]["l_hip"])


def _review(tour: Tour, shoot: Path) -> None:
    for text in ("Corrections", "Share", "Video"):
        tour.click(text)
    tour.browse(shoot, "review.mp4")
    tour.until("the review video is written", lambda s: (shoot / "review.mp4").exists() and not s["running"], 120)
    for text in ("Show Errors", "Inspect", "Silhouettes", "Preview Masks"):
        tour.click(text)
    tour.until("the masks are shown", lambda state: state.get("image"), 240)
    tour.picture("masks")
    tour.hover()
    tour.desktop.press("Escape")
    tour.until("Esc closes them", lambda state: "regions" in state)
    tour.click("Silhouettes")


def _has(pins: int, place: tuple[float, float]) -> Callable[[State], bool]:
    return lambda state: state["corrections"] == pins and math.dist(state["joints"]["r_wrist"], place) < 5


def _deliver(tour: Tour, shoot: Path) -> None:
    actions = tour.state["actions"]
    tour.add("anim rig")
    tour.click("Retarget", last=True)
    tour.until("the character gets an action", lambda state: state["actions"] > actions)
    for text in ("Travel and Clean-up", "Bone Map"):
        tour.click(text)
    tour.picture("retarget")
    tour.click("Bone Map")
    for text, name in (("FBX", "character.fbx"), ("glTF", "character.glb")):
        tour.click(text)
        tour.browse(shoot, name)
        tour.until(f"{name} is written", lambda state, path=shoot / name: path.exists() and not state["running"])  # type: ignore[misc]
    tour.await_redraw()
    tour.desktop.press("Escape")  # an export's warning opens a pop-up, which would swallow the next key
