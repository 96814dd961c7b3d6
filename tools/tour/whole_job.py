"""The whole job on the demo's clips, from importing them to exporting a character."""

import math
import shutil
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..fetch import fetch_demo
from .driver import State, Tour, start_afresh
from .hero import hero_in
from .short_way import pick_performer

CLEAR_FRAME = 47  # of the demo, on which the left hand is sharp and in every picture
TIMED_DRAWS = 10  # waits for a redraw, over which the overlays are timed


def prepare(folder: Path) -> None:
    """Copy the clips."""
    shutil.copytree(fetch_demo(), folder / "demo")


def visit(tour: Tour) -> None:
    """Capture, inspect, fix, retarget and export."""
    shoot = tour.desktop.folder / "demo"
    start_afresh(tour)
    _capture(tour, shoot)
    _inspect(tour)
    _hands(tour)
    _review(tour, shoot)
    _deliver(tour, shoot)


def _capture(tour: Tour, shoot: Path) -> None:
    tour.click("Import Footage")
    tour.browse(shoot / "videos")
    tour.until("the footage is imported", lambda state: state["takes"])
    tour.click("Use Footage Rate", "Cameras", "Import Calibration")
    tour.browse(shoot / "calibration", "Calib.qca.txt")
    tour.until("the calibration is imported", lambda state: state["calibrated"])
    tour.click("Cameras")
    pick_performer(tour)
    tour.picture("picking")
    tour.shortcut("ctrl+s")
    tour.browse(shoot, "shot.blend")
    tour.until("the file is saved", lambda state: state["saved"])
    for what, stop in (
        ("Esc", lambda: tour.press("Escape")),
        ("loading a file", lambda: tour.reopen("demo", "shot.blend")),
    ):
        tour.click("Capture", last=True)
        tour.until("a capture runs", lambda state: state["running"] and tour.workers())
        stop()
        tour.until(f"{what} stops it cleanly", lambda s: not (s["running"] or s["captured"] or tour.workers()))
    tour.click("Capture", last=True)
    tour.until("a capture runs", lambda state: state["running"] and tour.workers())
    tour.shortcut("space")
    tour.until("it plays during a capture", lambda state: state["running"] and state["playing"])
    tour.press("Escape")
    tour.until("Esc stops the playback alone", lambda state: state["running"] and not state["playing"])
    tour.press("shift+Left")
    tour.until("the capture ends", lambda state: state["captured"] and not state["running"])


def _inspect(tour: Tour) -> None:
    tour.click("Inspect")
    tour.click_beside("Show Errors", down=32)  # the first row of the list
    tour.until("a problem leads to its frame", lambda state: state["frame"] > 1)
    first, last = tour.state["span"]
    tour.check("its frames become the span to correct", first < last and first <= tour.state["frame"] <= last)
    camera = tour.state["camera"]
    tour.shortcut("j")
    tour.until("J steps to the next camera", lambda state: state["camera"] != camera)
    tour.picture("inspect")
    start, below = tour.state["joints"]["r_wrist"], tour.showing("Hand Pose")
    target = (start[0] + 25, start[1] - 25)
    tour.drag(start, target)
    for what, key, pins, place in (
        ("a drag pins", "", 1, target),
        ("undo", "ctrl+z", 0, start),
        ("redo", "ctrl+shift+z", 1, target),
    ):
        tour.press(*filter(None, [key]))
        tour.until(f"{what}: the wrist is there", _has(pins, place))
    tour.check("the Inspect panel has kept its height", below and tour.showing("Hand Pose") == below)
    tour.picture("pin")
    tour.shortcut("space")
    for _ in range(TIMED_DRAWS):
        tour.await_redraw()
    tour.press("Escape")
    print(f"       the overlays take {tour.state['overlay_ms']:.1f} ms a frame, drawing calls included")
    tour.press("ctrl+s")
    tour.reopen("demo", "shot.blend")
    tour.until("the pin and the errors are there after reopening", _has(1, target))
    tour.click_at(*tour.state["joints"]["l_elbow"])  # the pinned wrist has only its pin's ray
    tour.orbit()
    tour.until("the view leaves the camera", lambda state: math.dist(state["joints"]["r_wrist"], target) > 20)
    tour.click("Selected Joint")
    tour.picture("rays")
    tour.click("Selected Joint")


def _hands(tour: Tour) -> None:
    tour.go_to(CLEAR_FRAME)
    tour.press("j")
    tour.await_redraw()
    far = _apart(tour.state)
    tour.click_at(*tour.state["joints"]["l_hand"])
    tour.press("j")
    tour.until(
        "J zooms in on the selected hand", lambda state: "l_index_tip" in state["joints"] and _apart(state) > 1.5 * far
    )
    tour.await_redraw()
    start, knuckle = (np.array(tour.state["joints"][name]) for name in ("l_index_tip", "l_hand"))
    target = start + 0.35 * (knuckle - start)
    tour.drag(start.tolist(), target.tolist())
    tour.until("a drag pins a fingertip", lambda state: "l_index_tip" in state["corrected"])
    tour.until("the fingertip is there", lambda state: math.dist(state["joints"]["l_index_tip"], target) < 8)
    tour.click("Capture", "Hand Pose")
    tour.fill("From", CLEAR_FRAME - 7)
    tour.fill("To", CLEAR_FRAME + 7)
    tour.picture("hand")
    before = tour.state
    tour.click("Both")
    tour.await_redraw()
    tour.press("f")  # the menu's key for Fist
    tour.until("both hands are set to a fist", lambda state: {"l_fist", "r_fist"} < set(state["corrected"]))
    tour.until("the fingers close", lambda s: math.dist(*(each["joints"]["l_ring_tip"] for each in (s, before))) > 8)
    tour.shortcut("ctrl+z")
    tour.until("one undo takes both back", lambda state: state["corrected"] == before["corrected"])
    tour.click("Hand Pose")
    tour.orbit()  # out of the close-up, for the pictures that follow


def _apart(state: State) -> float:
    """The pixels from the head to a hip, which tell how far the view is zoomed in."""
    return math.dist(state["joints"]["head"], state["joints"]["l_hip"])


def _review(tour: Tour, shoot: Path) -> None:
    tour.click("Share", "Video")
    tour.browse(shoot, "review.mp4")
    tour.until("the review video is written", lambda s: (shoot / "review.mp4").exists() and not s["running"])
    tour.click("Show Errors", "Inspect", "Capture", "Settings", "Silhouettes", "Preview Masks")
    tour.until("the masks are shown", lambda state: state.get("image"))
    tour.picture("masks")
    tour.shortcut("Escape")
    tour.until("Esc closes them", lambda state: "regions" in state)
    tour.click("Settings")


def _has(pins: int, place: tuple[float, float]) -> Callable[[State], bool]:
    return lambda state: state["corrections"] == pins and math.dist(state["joints"]["r_wrist"], place) < 5


def _deliver(tour: Tour, shoot: Path) -> None:
    hero = hero_in(tour.desktop.folder)
    tour.click("Import Character")
    tour.browse(hero.parent, hero.name)
    tour.click("Retarget", last=True)
    tour.until("the character gets an action", lambda state: state["character"]["action"] and not state["running"])
    for text, name in (("FBX", "character.fbx"), ("glTF", "character.glb")):
        tour.click(text)
        tour.browse(shoot, name)
        tour.until(f"{name} is written", lambda state, path=shoot / name: path.exists() and not state["running"])  # type: ignore[misc]
    tour.await_redraw()
    tour.press("Escape")  # an export's warning opens a pop-up, which would swallow the next key
