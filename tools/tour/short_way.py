"""From an empty file to a moving character, with the clicks counted. Then a part of the take, and a second take."""

import json
import shutil
from pathlib import Path

from ..fetch import fetch_demo
from .driver import State, Tour, open_sidebar
from .hero import HOME, hero_in

MOST_CLICKS = 8  # from an empty file to a moving character, the sidebar's tab and the file browsers included
CLIP, OTHER_CLIP = "balance.mp4", "side.mp4"
PERFORMER = (500 / 1080, 600 / 1920)  # where the trunk is in the clip, as shares of its width and height
PART = (21, 60)  # frames of the clip, which fall on whole frames of the scene once that has the clip's rate


def prepare(folder: Path) -> None:
    """Put two clips where the file browser starts."""
    for source, name in (("cam01.mp4", CLIP), ("cam02.mp4", OTHER_CLIP)):
        shutil.copy(fetch_demo() / "videos" / source, folder / HOME / name)


def visit(tour: Tour) -> None:
    """Go the short way, and then capture again with more care."""
    _count_clicks(tour)
    _undo_and_cancel(tour)
    _capture_a_part(tour)
    _add_a_take(tour)


def _count_clicks(tour: Tour) -> None:
    before = tour.clicks
    open_sidebar(tour)
    tour.click("Import Footage")
    tour.pick(CLIP)
    tour.until("a clip is imported, and names its take", lambda state: state.get("take") == "balance")
    tour.click("Import Character")
    tour.pick(hero_in(tour.desktop.folder).name)
    tour.until("a character is imported and selected", lambda state: state.get("character"))
    last_panel = tour.showing("Research Tools")
    tour.check("the sidebar fits the screen", last_panel)
    tour.click("Capture onto")
    tour.until("a capture runs", lambda state: state["running"] and tour.workers())
    tour.check("the sidebar keeps still meanwhile", tour.showing("Research Tools") == last_panel)
    tour.until("the character gets the motion", _is_done)
    tour.check(f"that took {tour.clicks - before} clicks", tour.clicks - before <= MOST_CLICKS)
    tour.check("the sidebar has not moved", tour.showing("Research Tools") == last_panel)
    pose = tour.state["character"]["pose"]
    tour.go_to(30)
    tour.check("the character moves", tour.state["character"]["pose"] != pose)
    tour.check(
        "the rig and the action are named after the take", {"balance"} == {tour.state["rig"]} < {*tour.state["actions"]}
    )
    tour.picture("sidebar")


def _is_done(state: State) -> bool:
    return bool(state["captured"] and state["character"]["action"] and not state["running"])


def _undo_and_cancel(tour: Tour) -> None:
    tour.shortcut("ctrl+z", "ctrl+z")  # the first takes back the change of frame
    tour.until("one undo takes it all back", lambda state: state["character"] and not state["captured"])
    tour.check("with both its actions", not tour.state["character"]["action"])
    place = tour.locate("Capture onto")
    tour.click_at(*place)
    tour.until("a capture runs", lambda state: state["running"] and tour.workers())
    left, _, width, _ = tour.state["regions"]["UI"]
    tour.click_at(left + width - 48, place[1])
    tour.until("the cross cancels it", lambda state: not (state["running"] or state["captured"] or tour.workers()))
    tour.shortcut("ctrl+shift+z")
    tour.until("redo brings it back", _is_done)


def _capture_a_part(tour: Tour) -> None:
    tour.click("Use Footage Rate")
    for field, frame in zip(("In", "Out"), PART, strict=True):
        tour.go_to(frame)
        tour.click_beside(field, right=-32)
    tour.until("the in and out points are set", lambda state: tuple(state["part"]) == PART)
    tour.fill("Height", 1.65)
    tour.check("1.65 m shows as 1.65", tour.showing("1.65"))
    tour.go_to(PART[0])
    tour.click("Draft")
    pick_performer(tour)
    tour.click("Settings")
    tour.fill("Lens", 35)
    tour.click("Settings")
    tour.click("Capture onto")
    tour.until("the part is captured", lambda state: _is_done(state) and "balance (earlier)" in state["actions"])
    report = json.loads(tour.state["report"])
    tour.check("it holds just those frames", report["frames"] == PART[1] - PART[0] + 1)
    tour.check("the lens was used", report["cameras"][0]["lens_from"] == "user")
    tour.check("the new rig has the take's name", tour.state["rig"] == "balance")


def pick_performer(tour: Tour) -> None:
    """Click the performer in the demo's first clip, on one of its early frames."""
    tour.click("Pick Performer")
    tour.wait("waiting for a click", lambda state: state["running"])
    left, top, width, height = tour.state["picture"]
    tour.click_at(left + PERFORMER[0] * width, top + PERFORMER[1] * height)
    tour.until("a click picks the performer", lambda state: state["picks"] == 1 and not state["running"])


def _add_a_take(tour: Tour) -> None:
    tour.click("Import Footage")
    tour.pick(OTHER_CLIP)
    tour.until("a second take hides the first", lambda state: state["takes"] == 2 and "balance" not in state["visible"])
    x, y = tour.locate("Import Footage")
    left = tour.state["regions"]["UI"][0]
    tour.click_at(left + 26, y + 26)
    tour.click_at(x, y + 66)
    tour.until("the first is chosen again, and shows", lambda state: "balance" in state.get("visible", ()))
    tour.press("Escape")
