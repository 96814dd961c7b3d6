"""Working a running Blender as a user does. Nothing waits for a fixed time, only for what its probe reports."""

import json
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

import cv2
import numpy as np

from .desktop import SIZE, Desktop, Place

State = dict[str, Any]
PATIENCE = 600  # seconds that any step may take, a capture on a busy machine included
WHEEL_UP, WHEEL_DOWN = 4, 5  # X11's numbers for them, as buttons
FILES = (250, 90, 400, 200)  # where the file browser lists its first files: left, top, width and height
ACROSS = (300, 500)  # a pixel over the viewport


class Tour:
    """A running Blender, and the ways in which a user works it."""

    def __init__(self, desktop: Desktop, blender: subprocess.Popen[bytes], pictures: Path) -> None:
        self.desktop, self._blender, self._pictures = desktop, blender, pictures
        self.clicks = 0  # of the left button so far

    @property
    def state(self) -> State:
        """What the probe inside Blender last reported."""
        path = self.desktop.folder / "state.json"
        return dict(json.loads(path.read_text())) if path.exists() else {}

    def wait(self, what: str, holds: Callable[[State], Any], idle_reports: int = 100) -> None:
        """Wait for a fresh report of which something `holds`. Fail once Blender has sat idle for so many reports."""
        since, idle = time.time(), set[float]()
        while not ((state := self.state).get("time", 0) > since and holds(state)):
            idle = set() if state.get("running") else idle | {state.get("time", 0)}
            if len(idle) > idle_reports or time.time() > since + PATIENCE or self._blender.poll() is not None:
                self.fail(what)
            time.sleep(0.03)

    def until(self, what: str, holds: Callable[[State], Any]) -> None:
        """As `wait`, and print it as a step that has passed."""
        self.wait(what, holds)
        self.check(what, True)

    def check(self, what: str, holds: Any) -> None:
        """Print a step that has passed, or else fail."""
        if not holds:
            self.fail(what)
        print(f"ok     {what}", flush=True)

    def fail(self, what: str) -> NoReturn:
        """Save a picture of the screen, and end the tour."""
        cv2.imwrite(str(self.desktop.folder / "failure.png"), self.desktop.screen())
        raise SystemExit(f"FAILED {what}; see failure.png and blender.log in {self.desktop.folder}")

    def await_redraw(self) -> None:
        """Blender takes its input and draws between reports, so after two the screen is up to date."""
        for _ in range(2):
            self.wait("Blender answering", lambda state: True)

    def send(self, *command: object) -> None:
        """Give xdotool a command, and wait until Blender has dealt with it."""
        self.desktop.run("xdotool", *command)
        self.await_redraw()

    def move(self, x: float, y: float) -> None:
        """In two steps: Blender acts on where it last saw the mouse move."""
        for nudge in (1, 0):
            self.send("mousemove", round(x) + nudge, round(y))

    def click_at(self, x: float, y: float) -> None:
        """Click the left button at a pixel."""
        self.move(x, y)
        self.send("click", 1)
        self.clicks += 1

    def press(self, *keys: str) -> None:
        """Press keys, one after another."""
        for key in keys:
            self.send("key", key)

    def shortcut(self, *keys: str) -> None:
        """Press keys with the mouse over the viewport."""
        self.move(*ACROSS)
        self.press(*keys)

    def enter(self, text: object) -> None:
        """Replace the text of the field that is open."""
        self.press("ctrl+a")
        self.send("type", "--", text)
        self.press("Return")

    def drag(
        self,
        start: Sequence[float],
        end: Sequence[float],
        meanwhile: Callable[[], None] = lambda: None,
        button: int = 1,
    ) -> None:
        """Drag from one pixel to another, and do something before letting go."""
        self.move(*start)
        self.send("mousedown", button)
        self.move(*end)
        meanwhile()
        self.send("mouseup", button)

    def orbit(self) -> None:
        """Turn the view, which leaves the camera."""
        self.drag((200, 700), (330, 730), button=2)

    def showing(self, text: str) -> list[Place]:
        """Where the sidebar shows these words now, from the top down."""
        self._await_rest()
        return self.desktop.find(text, self.state["regions"]["UI"])

    def _await_rest(self) -> None:
        """Panels slide open and shut. Only their left edge is watched, since a progress bar never rests."""
        earlier = np.zeros(0, np.uint8)
        while True:
            self.await_redraw()
            left, top, _, height = self.state["regions"]["UI"]
            edge = self.desktop.screen()[top : top + height, left + 12 : left + 18]
            if self.state["playing"] or np.array_equal(edge, earlier):
                return
            earlier = edge

    def locate(self, text: str, last: bool = False) -> Place:
        """Where the sidebar shows some words, after scrolling to them if it must."""
        for wheel in (None, WHEEL_DOWN, WHEEL_UP):
            if wheel:
                self.scroll(wheel)
            if places := self.showing(text):
                return places[-last]
        return self.fail(f"finding {text}")

    def scroll(self, wheel: int) -> None:
        """Scroll the sidebar to one of its ends."""
        left, top, _, _ = self.state["regions"]["UI"]
        self.move(left + 14, top + 200)
        self.send("click", "--repeat", 20, "--delay", 10, wheel)

    def click(self, *texts: str, last: bool = False) -> None:
        """Click on each of these words in the sidebar, in turn."""
        for text in texts:
            self.click_at(*self.locate(text, last))

    def click_beside(self, text: str, right: int = 0, down: int = 0) -> None:
        """Click on something that has no words, at so many pixels from some that has."""
        x, y = self.locate(text)
        self.click_at(x + right, y + down)

    def locate_in(self, box: Sequence[int], text: str, last: bool = False) -> Place:
        """Where a dialog, a menu or another editor in this part of the screen shows some words."""
        for _ in range(3):  # a file browser lists its folder in the background
            self.await_redraw()
            if places := self.desktop.find(text, box):
                return places[-last]
        return self.fail(f"finding {text}")

    def click_in(self, box: Sequence[int], text: str, last: bool = False) -> None:
        """Click on such words."""
        self.click_at(*self.locate_in(box, text, last))

    def fill(self, field: str, text: object) -> None:
        """Type into the sidebar's field of that name."""
        self.click(field, last=True)
        self.enter(text)

    def go_to(self, frame: int) -> None:
        """Step to a frame with the arrow keys."""
        self.move(*ACROSS)
        steps = frame - self.state["frame"]
        self.send("key", "--delay", 10, *["Right" if steps > 0 else "Left"] * abs(steps), "shift")
        self.wait(f"going to frame {frame}", lambda state: state["frame"] == frame)

    def reopen(self, folder: str, name: str = "take.blend") -> None:
        """Open a .blend file through the File menu's shortcut."""
        loads = self.state["loads"]
        self.shortcut("ctrl+o")
        self.browse(self.desktop.folder / folder, name)
        self.wait(f"opening {name}", lambda state: state.get("loads", 0) > loads)

    def await_browser(self) -> None:
        """Wait until the file browser has opened."""
        self.wait("opening the file browser", lambda state: state["browsing"])
        self.await_redraw()

    def browse(self, folder: Path, name: str = "") -> None:
        """In the file browser that has just opened, type a folder and a name, and confirm."""
        self.await_browser()
        for text, field in ((f"{self.desktop.inside(folder)}/", (800, 45)), (name, (600, SIZE[1] - 45))):
            if text:
                self.click_at(*field)
                self.enter(text)
                self.click_at(600, SIZE[1] - 200)  # the field may still be open, and would swallow the next click
        self.confirm()

    def pick(self, name: str) -> None:
        """In the file browser that has just opened, click a file that it shows, and confirm."""
        self.await_browser()
        self.click_in(FILES, name)
        self.confirm()

    def confirm(self) -> None:
        """Press the file browser's button."""
        self.click_at(SIZE[0] - 70, SIZE[1] - 45)
        self.wait("closing the file browser", lambda state: not state["browsing"])

    def picture(self, name: str, is_mid_drag: bool = False) -> None:
        """Save a picture of the window for the manual."""
        if not is_mid_drag:
            self.move(5, SIZE[1] - 5)
        if "regions" in self.state:
            self._await_rest()
        right = sum(self.state["regions"]["WINDOW"][::2]) if "regions" in self.state else SIZE[0]
        cv2.imwrite(
            str(self._pictures / f"{name}.jpg"), self.desktop.screen()[:, :right], [cv2.IMWRITE_JPEG_QUALITY, 80]
        )

    def workers(self) -> list[str]:
        """The process ids of Blender's children."""
        return Path(f"/proc/{self._blender.pid}/task/{self._blender.pid}/children").read_text().split()


def open_sidebar(tour: Tour) -> None:
    """Open the sidebar at the Kinetrace tab, at the width that Blender gives it."""
    tour.shortcut("n")
    tour.wait("opening the sidebar", lambda state: state["regions"]["UI"][2] > 100)
    left, top, width, height = tour.state["regions"]["UI"]
    if not (tabs := tour.desktop.find("Kinetrace", (left + width - 30, top, 30, height), downwards=True)):
        tour.fail("finding the Kinetrace tab")
    tour.click_at(*tabs[0])
    tour.wait("showing the Kinetrace tab", lambda state: state["tab"] == "Kinetrace")


def start_afresh(tour: Tour) -> None:
    """Start a new file with nothing in it, and show the tab."""
    tour.shortcut("ctrl+n", "g")  # of the General kind
    tour.until("a new file starts", lambda state: not state["takes"])
    tour.shortcut("a", "Delete")
    open_sidebar(tour)


def open_take(tour: Tour, folder: str) -> None:
    """Open the file that the command line left in a folder, show the tab, and look through a camera."""
    tour.reopen(folder)
    open_sidebar(tour)
    tour.shortcut("j")
    tour.send("click", "--repeat", 3, WHEEL_DOWN)  # to zoom out
