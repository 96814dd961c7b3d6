"""Looping and mirroring a capture, each through its dialog."""

from pathlib import Path

from . import contacts_and_depth
from .driver import Tour, show_tab


def prepare(folder: Path) -> None:
    """Capture one clip, unless another part has."""
    if not (folder / "single").exists():
        contacts_and_depth.prepare(folder)


def _confirm(tour: Tour, button: str) -> None:
    tour.click(button)
    tour.await_redraw()
    tour.desktop.press("Return")


def visit(tour: Tour) -> None:
    """Open it, and make a loop and its mirror image."""
    tour.reopen("single", "take.blend")
    tour.until("a take of one clip opens", lambda state: state.get("mirrored") == [False])
    show_tab(tour)
    for panel in ("Capture", "Inspect", "Edit Motion"):
        tour.click(panel)
    before = tour.state["actions"]
    _confirm(tour, "Make Loop")
    tour.until("Make Loop adds an action", lambda state: state["actions"] == before + 1 and not state["running"])
    _confirm(tour, "Mirror")
    tour.until("Mirror adds another", lambda state: state["actions"] == before + 2 and not state["running"])
    tour.hover()
    tour.desktop.press("ctrl+z")
    tour.until("one undo takes it back", lambda state: state["actions"] == before + 1)
