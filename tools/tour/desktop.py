"""A screen of its own, with a mouse and a keyboard. Buttons are found as a person finds them: by reading."""

import csv
import re
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np

from ...core.base.arrays import Image

SIZE = (1600, 1000)  # what a screen of 1080 pixels leaves a window, between its title and the task bar
ZOOM = 3  # Tesseract cannot read letters as small as Blender's
GROUNDS = (105, 60)  # grey levels that the letters of buttons rise above, and the dimmer ones of tabs and dialogs
SERVER_SECONDS = 60  # that the X server may take to start
Place = tuple[int, int]


class Desktop:
    """The programs run under `root`, if it is given, so paths are given to them through `inside`."""

    def __init__(self, root: Path | None, folder: Path, display: str) -> None:
        self._root, self.folder = root, folder
        self._prefix = [*(["chroot", str(root)] if root else []), "env", f"DISPLAY={display}"]
        screen = f"{SIZE[0]}x{SIZE[1]}x24"
        self._server = self.start(
            "Xvfb", display, "-screen", "0", screen, "-nolisten", "tcp", "-noreset", log="xvfb.log"
        )
        deadline = time.monotonic() + SERVER_SECONDS
        while subprocess.run([*self._prefix, "xdotool", "getmouselocation"], capture_output=True).returncode:
            if time.monotonic() > deadline or self._server.poll() is not None:
                self.close()
                raise SystemExit(f"Xvfb did not start on display {display}; see xvfb.log in {folder}")
            time.sleep(0.2)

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

    def find(self, text: str, box: Sequence[int], downwards: bool = False) -> list[Place]:
        """Where these words start, from the top of `box` (left, top, width, height) to its bottom.

        The names of a sidebar's tabs run `downwards`.
        """
        left, top, width, height = box
        grey = self.screen()[
            top : top + height, left : left + width, 2
        ]  # red: dark in a blue button, light in an alert
        wanted = list(map(_plain, text.split()))
        for ground in GROUNDS:
            words = self._read(np.rot90(grey) if downwards else grey, ground)
            read = [word for word, _ in words]
            if hits := [place for at, (_, place) in enumerate(words) if read[at : at + len(wanted)] == wanted]:
                break
        places = [(left + width - y, top + x) if downwards else (left + x, top + y) for x, y in hits]
        return sorted(places, key=lambda place: place[1])

    def _read(self, grey: Image, ground: int) -> list[tuple[str, Place]]:
        """The words that are lighter than the `ground` in a picture, each with its middle."""
        letters = cv2.resize(grey, None, fx=ZOOM, fy=ZOOM, interpolation=cv2.INTER_CUBIC).astype(float)
        path = self.folder / "reading.png"
        cv2.imwrite(str(path), (255 - 2.5 * (letters - ground).clip(0, 102)).astype(np.uint8))
        table = self.run("env", "OMP_THREAD_LIMIT=1", "tesseract", self.inside(path), "-", "--psm", "11", "tsv")
        words = []
        for row in csv.DictReader(table.decode().splitlines(), delimiter="\t", quoting=csv.QUOTE_NONE):
            x, y = (int(row[start]) + int(row[size]) // 2 for start, size in (("left", "width"), ("top", "height")))
            if word := _plain(row["text"]):
                words.append((word, (x // ZOOM, y // ZOOM)))
        return words


def _plain(word: str) -> str:
    """I and l look alike, and an icon or a border is often read as a mark beside a word."""
    return re.sub(r"^\W+|\W+$", "", word).replace("I", "l")
