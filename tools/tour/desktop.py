"""A screen of its own, with a mouse and a keyboard. Buttons are found as a person finds them: by reading."""

import csv
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np

from ...core.base.arrays import Image

SIZE = (1600, 1250)
ZOOM = 3  # Tesseract cannot read letters as small as Blender's
Box = tuple[int, int, int, int]  # left, top, width, height


class Desktop:
    """The programs run under `root`, if it is given, so paths are given to them through `inside`."""

    def __init__(self, root: Path | None, folder: Path, display: str) -> None:
        self._root, self.folder = root, folder
        self._prefix = [*(["chroot", str(root)] if root else []), "env", f"DISPLAY={display}"]
        screen = f"{SIZE[0]}x{SIZE[1]}x24"
        self._server = self.start("Xvfb", display, "-screen", "0", screen, "-nolisten", "tcp", log="xvfb.log")
        time.sleep(2)

    def close(self) -> None:
        """Stop the X server."""
        self._server.terminate()
        self._server.wait()

    def inside(self, path: Path) -> str:
        """A path as the programs under the root see it."""
        return f"/{path.relative_to(self._root)}" if self._root else str(path)

    def start(self, *command: str, log: str) -> subprocess.Popen[bytes]:
        """Start a program, with its output in the `log` file."""
        with (self.folder / log).open("wb") as file:
            return subprocess.Popen([*self._prefix, *command], stdout=file, stderr=file)

    def run(self, *command: object) -> bytes:
        """Run a program to its end, and return its output."""
        return subprocess.run([*self._prefix, *map(str, command)], capture_output=True, check=True, timeout=120).stdout

    def screen(self) -> Image:
        """What the screen shows."""
        dump = self.run("xwd", "-root", "-silent")
        return np.frombuffer(dump[-4 * SIZE[0] * SIZE[1] :], np.uint8).reshape(SIZE[1], SIZE[0], 4)[..., :3].copy()

    def find(self, text: str, box: Sequence[int], last: bool = False) -> tuple[int, int] | None:
        """The middle of the first place in `box`, or the last, that shows these words."""
        left, top, width, height = box
        grey = self.screen()[top : top + height, left : left + width].min(axis=2)
        letters = cv2.resize(grey, None, fx=ZOOM, fy=ZOOM, interpolation=cv2.INTER_CUBIC).astype(float)
        path = self.folder / "reading.png"
        cv2.imwrite(str(path), (255 - 2.5 * (letters - 105).clip(0, 102)).astype(np.uint8))  # buttons are darker
        table = self.run(
            "env", "OMP_THREAD_LIMIT=1", "tesseract", self.inside(path), "-", "--psm", "11", "tsv"
        ).decode()
        words = [
            row for row in csv.DictReader(table.splitlines(), delimiter="\t", quoting=csv.QUOTE_NONE) if row["text"]
        ]
        wanted, read = text.replace("I", "l").split(), [row["text"].replace("I", "l") for row in words]  # look alike
        hits = [row for at, row in enumerate(words) if read[at : at + len(wanted)] == wanted]
        if not hits:
            return None
        hit = sorted(hits, key=lambda row: int(row["top"]))[-last]
        x, y = (int(hit[start]) + int(hit[size]) // 2 for start, size in (("left", "width"), ("top", "height")))
        return left + x // ZOOM, top + y // ZOOM

    def move(self, x: float, y: float) -> None:
        """In two steps: Blender acts on where it last saw the mouse move."""
        for nudge in (1, 0):
            self.run("xdotool", "mousemove", round(x) + nudge, round(y))
            time.sleep(0.25)

    def click(self, x: float, y: float) -> None:
        """Click the left button at a pixel."""
        self.move(x, y)
        self.run("xdotool", "click", 1)
        time.sleep(0.7)

    def drag(self, start: Sequence[float], end: Sequence[float], button: int = 1) -> None:
        """Drag from one pixel to another."""
        self.move(*start)
        self.run("xdotool", "mousedown", button)
        for place in np.linspace(start, end, 3):
            self.move(*place)
        self.run("xdotool", "mouseup", button)

    def press(self, *keys: str) -> None:
        """Press keys, one after another."""
        for key in keys:
            self.run("xdotool", "key", key)
            time.sleep(0.6)

    def write(self, text: str) -> None:
        """Type some text."""
        self.run("xdotool", "type", text)
        time.sleep(0.6)
