"""Working a running Blender as a user does, and waiting for what its probe reports."""

import json
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import cv2

from .desktop import SIZE, Desktop

State = dict[str, Any]


class Tour:
    """A running Blender, and the ways in which a user works it."""

    def __init__(self, desktop: Desktop, blender: subprocess.Popen[bytes], pictures: Path) -> None:
        self.desktop, self._blender, self._pictures = desktop, blender, pictures

    @property
    def state(self) -> State:
        """What the probe inside Blender last reported."""
        path = self.desktop.folder / "state.json"
        return dict(json.loads(path.read_text())) if path.exists() else {}

    def wait(self, what: str, holds: Callable[[State], Any], seconds: float = 40) -> None:
        """Wait for a fresh report of which something `holds`, or else fail."""
        deadline, since = time.time() + seconds, time.time()
        while not ((state := self.state).get("time", 0) > since and holds(state)):
            if time.time() > deadline or self._blender.poll() is not None:
                self.fail(what)
            time.sleep(0.2)

    def until(self, what: str, holds: Callable[[State], Any], seconds: float = 40) -> None:
        """As `wait`, and print it as a step that has passed."""
        self.wait(what, holds, seconds)
        print(f"ok     {what}", flush=True)

    def fail(self, what: str) -> None:
        """Save a picture of the screen, and end the tour."""
        cv2.imwrite(str(self.desktop.folder / "failure.png"), self.desktop.screen())
        raise SystemExit(f"FAILED {what}; see failure.png and blender.log in {self.desktop.folder}")

    def click(self, text: str, last: bool = False, above: int = 0) -> None:
        """In the sidebar, on some words or that many pixels above them."""
        for _ in range(3):
            self.await_redraw()
            if place := self.desktop.find(text, self.state["regions"]["UI"], last):
                self.desktop.move(place[0], place[1] - above)
                self.await_redraw()  # a busy Blender misses a click on a button that it has not lit up yet
                return self.desktop.click(place[0], place[1] - above)
        return self.fail(f"finding {text}")

    def pull(self, start: Sequence[float], end: Sequence[float], meanwhile: Callable[[], None] = lambda: None) -> None:
        """Drag something. With no window manager, Blender takes a press to be where the mouse is when it gets to it."""
        self.desktop.move(*start)
        self.desktop.run("xdotool", "mousedown", 1)
        self.wait("taking hold", lambda state: state["running"])
        self.desktop.move(*end)
        self.await_redraw()
        meanwhile()
        self.desktop.run("xdotool", "mouseup", 1)

    def await_redraw(self) -> None:
        """Blender draws between reports, so after two the screen is up to date."""
        for _ in range(2):
            self.wait("Blender answering", lambda state: True)

    def hover(self) -> None:
        """Put the mouse over the viewport, so that keys go there."""
        self.desktop.move(300, 500)

    def go_to(self, frame: int) -> None:
        """Step to a frame with the arrow keys."""
        self.hover()
        steps = frame - self.state["frame"]
        self.desktop.run("xdotool", "key", "--delay", 60, *["Right" if steps > 0 else "Left"] * abs(steps), "shift")
        self.wait(f"going to frame {frame}", lambda state: state["frame"] == frame)

    def fill(self, field: str, text: object) -> None:
        """Type into the sidebar's field of that name."""
        self.click(field, last=True)
        self.desktop.press("ctrl+a")
        self.desktop.write(str(text))
        self.desktop.press("Return")

    def add(self, text: str) -> None:
        """Through the Add menu's search."""
        self.hover()
        self.desktop.press("shift+a")
        self.await_redraw()
        self.desktop.write(text)
        self.desktop.press("Return")

    def reopen(self, folder: str = "demo", name: str = "shot.blend") -> None:
        """Open a .blend file through the File menu's shortcut."""
        self.hover()
        self.desktop.press("ctrl+o")
        self.browse(self.desktop.folder / folder, name)

    def browse(self, folder: Path, name: str = "") -> None:
        """In the file browser that has just opened."""
        self.wait("opening the file browser", lambda state: state["browsing"])
        self.await_redraw()
        for text, field in ((f"{self.desktop.inside(folder)}/", (800, 45)), (name, (600, SIZE[1] - 45))):
            if text:
                self.desktop.click(*field)
                self.desktop.press("ctrl+a")
                self.desktop.write(text)
                self.desktop.press("Return")
                self.desktop.click(600, 900)  # the field may still be open, and would swallow the next click
        self.desktop.click(SIZE[0] - 70, SIZE[1] - 45)
        self.wait("closing the file browser", lambda state: not state["browsing"])

    def picture(self, name: str, is_mid_drag: bool = False) -> None:
        """Save a picture of the window for the manual."""
        if not is_mid_drag:
            self.desktop.move(5, SIZE[1] - 5)
        time.sleep(2)
        right = sum(self.state["regions"]["WINDOW"][::2]) if "regions" in self.state else SIZE[0]
        cv2.imwrite(
            str(self._pictures / f"{name}.jpg"), self.desktop.screen()[:, :right], [cv2.IMWRITE_JPEG_QUALITY, 80]
        )

    def workers(self) -> list[str]:
        """The process ids of Blender's children."""
        return Path(f"/proc/{self._blender.pid}/task/{self._blender.pid}/children").read_text().split()


def open_sidebar(tour: Tour) -> None:
    """Open the sidebar at the Kinetrace tab."""
    tour.hover()
    tour.desktop.press("n")
    tour.await_redraw()
    left, top, width, _ = tour.state["regions"]["UI"]
    tour.desktop.drag((left + 1, top + 150), (left - 60, top + 150))
    for down in range(180, 330, 25):  # the tabs' names run downwards, and cannot be read
        tour.desktop.click(left + width - 10, top + down)
        if tour.desktop.find("Import Footage", tour.state["regions"]["UI"]):
            return
    tour.fail("finding the Kinetrace tab")


def show_tab(tour: Tour) -> None:
    """In a file that has just opened: show the tab with its first panels closed, and look through a camera."""
    open_sidebar(tour)
    tour.hover()
    tour.desktop.press("j")
    tour.await_redraw()
    tour.desktop.run("xdotool", "click", "--repeat", 3, 5)  # the wheel, to zoom out
    for panel in ("Footage", "Cameras"):
        tour.click(panel)
