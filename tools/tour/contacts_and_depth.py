"""A take of one clip: dragging a joint in depth from the side, and editing contacts."""

import math
import shutil
from pathlib import Path

from ..benchmarks.harness import kinetrace
from ..fetch import fetch_demo
from .driver import State, Tour, open_take

DRAGGED_FRAME = 30  # of the demo
PULL = 40  # pixels away from the camera, which is about 12 cm


def prepare(folder: Path) -> None:
    """Capture it."""
    clip = shutil.copy(fetch_demo() / "videos" / "cam01.mp4", folder / "balance.mp4")
    kinetrace("capture", clip, "--height", 1.78, "--quality", "draft", "--out", folder / "single")


def visit(tour: Tour) -> None:
    """Open it, and correct it."""
    open_take(tour, "single")
    tour.click("Footage", "Capture", "Inspect")
    tour.go_to(DRAGGED_FRAME)
    _raise_timeline(tour)
    _edit_contacts(tour)
    _drag_in_depth(tour)


def _raise_timeline(tour: Tour) -> None:
    """So that the rows of contacts have room for their names."""
    left, top, width, _ = tour.state["timeline"]
    tour.drag((left + width // 4, top - 2), (left + width // 4, top - 90))
    tour.until("the timeline is taller", lambda state: state["timeline"][1] < top - 60)
    tour.move(left + width // 2, top)
    tour.press("Home")


def _has(kinds: list[str], state: State) -> bool:
    return bool(state["kinds"] == kinds and not state["running"])


def _edit_contacts(tour: Tour) -> None:
    tour.click("Contacts")
    tour.check("the span starts as the current frame", tour.state["span"] == [DRAGGED_FRAME] * 2)
    tour.fill("From", 1)
    tour.fill("To", 40)
    tour.until("and can be typed", lambda state: state["span"] == [1, 40])
    tour.click("Clear")
    tour.until("Clear lets go of a foot", lambda state: _has(["release"] * 2, state))
    tour.click("Set")
    tour.until("Set replaces that", lambda state: _has(["contact"] * 2, state))
    for what, key, kind in (("undo", "ctrl+z", "release"), ("redo", "ctrl+shift+z", "contact")):
        tour.shortcut(key)
        tour.until(f"{what} of a contact", lambda state, kind=kind: _has([kind] * 2, state))  # type: ignore[misc]


def _drag_in_depth(tour: Tour) -> None:
    pictured, kinds = tour.state["joints"]["r_wrist"], tour.state["kinds"]
    tour.click("From the Side")
    tour.until("the view goes to the side", lambda state: math.dist(state["joints"]["r_wrist"], pictured) > 20)
    start = tour.state["joints"]["r_wrist"]
    target = (start[0] + PULL, start[1])

    def look_and_cancel() -> None:
        tour.picture("depth", is_mid_drag=True)
        tour.press("Escape")

    tour.drag(start, target, look_and_cancel)
    tour.until("Esc cancels a drag in depth", lambda state: _has(kinds, state))
    tour.drag(start, target)
    for what, key, listed, place in (("a drag", "", [*kinds, "depth"], target), ("undo", "ctrl+z", kinds, start)):
        tour.press(*filter(None, [key]))
        tour.wait(f"{what} in depth", lambda state, listed=listed: _has(listed, state))  # type: ignore[misc]
        tour.until(f"{what}: the wrist is at its depth", lambda s, x=place[0]: abs(s["joints"]["r_wrist"][0] - x) < 5)  # type: ignore[misc]
