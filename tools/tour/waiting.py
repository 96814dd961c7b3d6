"""While a capture runs: its preview, the time left, and undo, saving and cancelling meanwhile."""

import shutil
from pathlib import Path

from ..fetch import fetch_demo
from .driver import State, Tour, start_afresh

SHOOT = "waiting"


def prepare(folder: Path) -> None:
    """The demo's clips, whose cameras have to be found, so that there is time to look."""
    shutil.copytree(fetch_demo() / "videos", folder / SHOOT)


def visit(tour: Tour) -> None:
    """Look at the preview, and work meanwhile."""
    start_afresh(tour)
    tour.click("Import Footage")
    tour.browse(tour.desktop.folder / SHOOT)
    tour.until("four clips are imported", lambda state: state.get("take") == SHOOT)
    tour.click("Capture", last=True)
    tour.until("a preview shows while the capture runs", _is_previewed)
    pose = tour.state["preview"]
    tour.go_to(4)
    tour.until("it follows the timeline", lambda state: _is_previewed(state) and state["preview"] != pose)
    tour.shortcut("ctrl+z")
    tour.until("it outlasts an undo", _is_previewed)
    tour.until("the sidebar shows the time left", lambda _: tour.showing("left"))
    tour.shortcut("Escape")
    tour.until("Esc takes it away", lambda state: not (state["running"] or state["preview"] or state["actions"]))
    tour.shortcut("ctrl+shift+z")
    tour.until("redo does not bring it back", lambda state: not (state["preview"] or state["actions"]))


def _is_previewed(state: State) -> bool:
    return bool(state["running"] and state["preview"] and not state["captured"])
