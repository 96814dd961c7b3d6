"""From a capture to a finished shot: live retargeting, a layer, the editing tools, and an export with clips."""

import json
import struct
from pathlib import Path

from . import contacts_and_depth
from .desktop import SIZE
from .driver import State, Tour, open_take
from .hero import hero_in

PINNED_FRAME = 30  # of the demo
DIALOGS = (920, 300, 400, 500)  # where those of Edit Motion open: left, top, width and height
OPTIONS = (SIZE[0] - 300, 70, 300, 400)  # where the file browser has an export's options


def prepare(folder: Path) -> None:
    """Capture one clip, unless another part has."""
    if not (folder / "single").exists():
        contacts_and_depth.prepare(folder)


def visit(tour: Tour) -> None:
    """Open it, put it on a character, and work on that."""
    open_take(tour, "single")
    tour.click("Footage", "Capture")
    _retarget(tour)
    _slide(tour)
    _update_under_a_layer(tour)
    _edit(tour)
    _export_clips(tour)


def _character(state: State, name: str) -> object:
    return None if state["running"] else state["character"][name]


def _retarget(tour: Tour) -> None:
    hero = hero_in(tour.desktop.folder)
    tour.click("Import Character")
    tour.browse(hero.parent, hero.name)
    tour.until("a character is imported", lambda state: state.get("character"))
    tour.click("Travel and", "Keep Contacts", "Arms Clear")
    tour.until("contacts and clearing are switched off", lambda state: state["keeping"] == [False, False])
    tour.click("Keep Contacts", "Arms Clear", "Travel and")
    tour.until("and on again", lambda state: state["keeping"] == [True, True])
    tour.click("Retarget", last=True)
    tour.until("the character gets an action", lambda state: _character(state, "action"))
    tour.go_to(PINNED_FRAME)


def _slide(tour: Tour) -> None:
    tour.click("Adjust Character")
    for slider in ("Arm Spacing", "Stance Width"):
        (x, y), before = tour.locate(slider), tour.state["character"]["pose"]

        def is_moved(state: State, before: object = before) -> bool:
            return bool(state["character"]["pose"] != before)

        tour.drag((x, y), (x + 40, y), lambda slider=slider: tour.until(f"{slider} shows at once", is_moved))  # type: ignore[misc]
    tour.picture("retarget")
    tour.shortcut("ctrl+z")
    tour.until("one undo takes a drag back", lambda state: state["character"]["pose"] == before)
    tour.click("Add Offset")
    tour.enter("Head")
    tour.until("the head gets an offset", lambda state: state["character"]["offsets"] == ["head"])
    tour.click("Adjust Character")


def _update_under_a_layer(tour: Tour) -> None:
    tour.click("Add Layer")
    tour.until("the motion goes under a layer", lambda state: state["character"]["tracks"] == ["Base"])
    before, last_panel = tour.state, tour.showing("Research Tools")
    x, y = before["joints"]["r_wrist"]
    tour.drag((x, y), (x + 25, y - 25))
    tour.until("a drag pins the capture", lambda state: state["corrections"] == 1 and not state["running"])
    tour.check("the sidebar has not moved", tour.showing("Research Tools") == last_panel)
    tour.check("the character is said to be out of date", tour.showing("Out of date"))
    tour.click_beside("Onto", right=160, down=30)  # Update, whose white on red cannot be read
    tour.until("Update moves it", lambda state: _character(state, "pose") not in (None, before["character"]["pose"]))
    kept = tour.state["actions"] == before["actions"] and tour.state["character"]["tracks"] == ["Base"]
    tour.check("in place, under its layer", kept)


def _make_action(tour: Tour, button: str) -> str:
    """Confirm the button's dialog, and return the action that it makes."""
    before = set(tour.state["actions"])
    tour.press("Return")
    tour.until(f"{button} makes an action", lambda state: set(state["actions"]) > before and not state["running"])
    (made,) = set(tour.state["actions"]) - before
    return str(made)


def _edit(tour: Tour) -> None:
    retargeted, pose = tour.state["character"]["action"], tour.state["character"]["pose"]
    tour.shortcut("ctrl+Tab", "a")
    tour.click("Clean Span")
    tour.press("Return")
    tour.until("Clean Span smooths the selected bones", lambda state: _character(state, "pose") not in (None, pose))
    tour.shortcut("ctrl+Tab")
    tour.click("Mirror")
    _make_action(tour, "Mirror")
    tour.click("Join")
    x, y = tour.locate_in(DIALOGS, "Followed")
    tour.click_at(x + 130, y)
    tour.enter(retargeted)
    tour.move(x, y)  # over the field, Return would open it again
    joined = _make_action(tour, "Join")
    tour.shortcut("ctrl+z")
    tour.until("one undo takes it back", lambda state: joined not in state["actions"])
    tour.click("Make Loop")
    _make_action(tour, "Make Loop")


def _export_clips(tour: Tour) -> None:
    path = tour.desktop.folder / "clips.glb"
    tour.click("glTF")
    tour.await_browser()
    for text in ("Humanoid Skeleton", "One", "By Actions"):
        tour.click_in(OPTIONS, text, last=True)
    tour.browse(path.parent, path.name)
    tour.until("a file of clips is written", lambda state: path.exists() and not state["running"])
    data = path.read_bytes()
    clips = [each["name"] for each in json.loads(data[20 : 20 + struct.unpack_from("<I", data, 12)[0]])["animations"]]
    tour.check(f"it holds the motion, its mirror image and the loop: {', '.join(clips)}", len(clips) == 3)
    tour.shortcut("Escape")  # a warning opens a pop-up, which would swallow the next key
