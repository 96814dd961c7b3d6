"""Install the built add-on in a real Blender window, do the whole job with the mouse, and take the manual's pictures.

It needs Blender, Xvfb, xdotool, xwd and Tesseract; docs/architecture.md says how to get them.
"""

import argparse
import json
import math
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from ..core.base.rotations import rotation_matrices
from ..core.calibration.world import Similarity
from ..core.io.calibration import anipose
from ..core.io.calibration.reading import read_calibration
from ..core.io.footage.frames import open_clips, read_frames
from .benchmarks.harness import kinetrace
from .build import build
from .desktop import SIZE, Desktop
from .fetch import ROOT, fetch_demo
from .scenery import write_video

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
                return self.desktop.click(place[0], place[1] - above)
        return self.fail(f"finding {text}")

    def pull(self, start: Sequence[float], end: Sequence[float]) -> None:
        """Drag a joint. With no window manager, Blender takes a press to be where the mouse is when it gets to it."""
        self.desktop.move(*start)
        self.desktop.run("xdotool", "mousedown", 1)
        self.wait("taking hold of a joint", lambda state: "KINETRACE_OT_drag_joint" in state["running"])
        self.desktop.move(*end)
        self.desktop.run("xdotool", "mouseup", 1)

    def await_redraw(self) -> None:
        """Blender draws between reports, so after two the screen is up to date."""
        for _ in range(2):
            self.wait("Blender answering", lambda state: True)

    def hover(self) -> None:
        """Put the mouse over the viewport, so that keys go there."""
        self.desktop.move(300, 500)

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

    def picture(self, name: str) -> None:
        """Save a picture of the window for the manual."""
        self.desktop.move(5, SIZE[1] - 5)
        time.sleep(2)
        right = sum(self.state["regions"]["WINDOW"][::2]) if "regions" in self.state else SIZE[0]
        cv2.imwrite(
            str(self._pictures / f"{name}.jpg"), self.desktop.screen()[:, :right], [cv2.IMWRITE_JPEG_QUALITY, 80]
        )

    def workers(self) -> list[str]:
        """The process ids of Blender's children."""
        return Path(f"/proc/{self._blender.pid}/task/{self._blender.pid}/children").read_text().split()


def _open_sidebar(tour: Tour) -> None:
    tour.until("the add-on installs", lambda state: state["enabled"], 180)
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


def _capture(tour: Tour, shoot: Path) -> None:
    tour.click("Import Footage")
    tour.browse(shoot / "videos")
    tour.until("the footage is imported", lambda state: state["takes"])
    tour.click("Use Footage Rate")
    tour.click("Import Calibration")
    tour.browse(shoot / "calibration", "Calib.qca.txt")
    tour.until("the calibration is imported", lambda state: state["calibrated"])
    tour.hover()
    tour.desktop.press("ctrl+s")
    tour.browse(shoot, "shot.blend")
    tour.until("the file is saved", lambda state: state["saved"])
    for what, stop in (
        ("Esc", lambda: tour.desktop.press("Escape")),
        ("loading a file", tour.reopen),
    ):
        tour.click("Capture", last=True)
        tour.until("a capture runs", lambda state: state["running"] and tour.workers())
        stop()
        tour.until(f"{what} stops it cleanly", lambda s: not (s["running"] or s["captured"] or tour.workers()))
    tour.click("Capture", last=True)
    tour.until("a capture runs", lambda state: state["running"] and tour.workers())
    tour.hover()
    tour.desktop.press("space")
    tour.until("it plays during a capture", lambda state: state["running"] and state["playing"])
    tour.desktop.press("Escape")
    tour.until("Esc stops the playback alone", lambda state: state["running"] and not state["playing"])
    tour.desktop.press("shift+Left")
    tour.until("the capture ends", lambda state: state["captured"] and not state["running"], 400)


def _inspect(tour: Tour) -> None:
    for panel in ("Footage", "Cameras"):
        tour.click(panel)
    tour.click("Worst", above=21 + 21 * min(tour.state["problems"], 4))  # the first of the rows above those words
    tour.until("a problem leads to its frame", lambda state: state["frame"] > 1)
    camera = tour.state["camera"]
    tour.hover()
    tour.desktop.press("j")
    tour.until("J steps to the next camera", lambda state: state["camera"] != camera)
    tour.picture("inspect")
    start = tour.state["joints"]["r_wrist"]
    target = (start[0] + 25, start[1] - 25)
    tour.pull(start, target)
    for what, key, pins, place in (
        ("a drag pins", "", 1, target),
        ("undo", "ctrl+z", 0, start),
        ("redo", "ctrl+shift+z", 1, target),
    ):
        tour.desktop.press(*filter(None, [key]))
        tour.until(f"{what}: the wrist is there", _has(pins, place))
    tour.picture("pin")
    tour.hover()
    tour.desktop.press("space")
    time.sleep(8)
    tour.desktop.press("Escape")
    print(f"       the overlays take {tour.state['overlay_ms']:.1f} ms a frame, drawing calls included")
    tour.desktop.press("ctrl+s")
    tour.reopen()
    tour.until("the pin and the errors are there after reopening", _has(1, target))
    tour.desktop.drag((200, 800), (330, 830), button=2)
    tour.until("the view leaves the camera", lambda state: math.dist(state["joints"]["r_wrist"], target) > 20)
    tour.picture("rays")


def _hands(tour: Tour) -> None:
    tour.hover()
    tour.desktop.press("j")
    tour.await_redraw()
    far = _apart(tour.state)
    tour.desktop.click(*tour.state["joints"]["l_hand"])
    tour.desktop.press("j")
    tour.until(
        "J zooms in on the selected hand", lambda state: "l_index_tip" in state["joints"] and _apart(state) > 1.5 * far
    )
    tour.await_redraw()
    start, knuckle = (np.array(tour.state["joints"][name]) for name in ("l_index_tip", "l_hand"))
    target = start + 0.35 * (knuckle - start)
    tour.pull(start.tolist(), target.tolist())
    tour.until("a drag pins a fingertip", lambda state: "l_index_tip" in state["corrected"])
    tour.until("the fingertip is there", lambda state: math.dist(state["joints"]["l_index_tip"], target) < 8)
    for panel in ("Capture", "Hand Pose"):
        tour.click(panel)
    tour.picture("hand")
    before = tour.state
    tour.click("Both")
    tour.await_redraw()
    tour.desktop.press("f")  # the menu's key for Fist
    tour.until("both hands are set to a fist", lambda state: {"l_fist", "r_fist"} < set(state["corrected"]))
    tour.until("the fingers close", lambda s: math.dist(*(each["joints"]["l_ring_tip"] for each in (s, before))) > 8)
    tour.hover()
    tour.desktop.press("ctrl+z")
    tour.until("one undo takes both back", lambda state: state["corrected"] == before["corrected"])
    for panel in ("Hand Pose", "Capture"):
        tour.click(panel)


def _apart(state: State) -> float:
    """The pixels from the head to a hip, which tell how far the view is zoomed in."""
    return math.dist(state["joints"]["head"], state["joints"]["l_hip"])


def _review(tour: Tour, shoot: Path) -> None:
    for text in ("Corrections", "Share", "Video"):
        tour.click(text)
    tour.browse(shoot, "review.mp4")
    tour.until("the review video is written", lambda s: (shoot / "review.mp4").exists() and not s["running"], 120)
    for text in ("Show Errors", "Inspect", "Silhouettes", "Preview Masks"):
        tour.click(text)
    tour.until("the masks are shown", lambda state: state.get("image"), 240)
    tour.picture("masks")
    tour.hover()
    tour.desktop.press("Escape")
    tour.until("Esc closes them", lambda state: "regions" in state)
    tour.click("Silhouettes")


def _has(pins: int, place: tuple[float, float]) -> Callable[[State], bool]:
    return lambda state: state["corrections"] == pins and math.dist(state["joints"]["r_wrist"], place) < 5


def _deliver(tour: Tour, shoot: Path) -> None:
    actions = tour.state["actions"]
    tour.add("anim rig")
    tour.click("Retarget", last=True)
    tour.until("the character gets an action", lambda state: state["actions"] > actions)
    for text in ("Travel and Clean-up", "Bone Map"):
        tour.click(text)
    tour.picture("retarget")
    tour.click("Bone Map")
    for text, name in (("FBX", "character.fbx"), ("glTF", "character.glb")):
        tour.click(text)
        tour.browse(shoot, name)
        tour.until(f"{name} is written", lambda state, path=shoot / name: path.exists() and not state["running"])  # type: ignore[misc]
    tour.await_redraw()
    tour.desktop.press("Escape")  # an export's warning opens a pop-up, which would swallow the next key


def _others(tour: Tour) -> None:
    """The takes that the command line made."""
    tour.reopen("alone", "take.blend")
    tour.until("a take of one clip opens", lambda state: state.get("ghost"))
    _show_tab(tour)
    for text in ("Capture", "Inspect", "Compare"):
        tour.click(text)
    ghost = tour.state["ghost"]
    tour.click("Compare", last=True)
    tour.until("comparing again makes a new ghost", lambda state: state["ghost"] != ghost and not state["running"])
    tour.click("Beside")
    tour.picture("compare")
    tour.reopen("pair", "take.blend")
    tour.until("a take of two performers opens", lambda state: state.get("rig") == "performer1")
    _show_tab(tour)
    tour.click("performer2,", last=True)
    tour.until("the second performer is chosen", lambda state: state.get("rig") == "performer2")
    tour.picture("performers")


def _level(tour: Tour) -> None:
    tour.reopen("askew", "take.blend")
    tour.until("a take opens with its mirrored clip flipped back", lambda s: s.get("mirrored") == [False, True, False])
    _show_tab(tour)
    tour.picture("warnings")
    tour.click("Level World")
    tour.until("Level World takes its warning away", lambda state: "Reset World" not in state["report"])
    tour.hover()
    tour.desktop.press("ctrl+z")
    tour.until("undo brings it back", lambda state: "Reset World" in state["report"])


def _show_tab(tour: Tour) -> None:
    _open_sidebar(tour)
    tour.hover()
    tour.desktop.press("j")
    tour.await_redraw()
    tour.desktop.run("xdotool", "click", "--repeat", 3, 5)  # the wheel, to zoom out
    for panel in ("Footage", "Cameras"):
        tour.click(panel)


def _capture_others(folder: Path) -> None:
    pair = shutil.copytree(fetch_demo("Demo_MultiPerson"), folder / "pair")
    quickly = ("--calibration", pair / "calibration", "--quality", "draft", "--performers", 2)
    kinetrace("capture", pair / "videos", *quickly, "--out", pair)
    clip, reference = folder / "demo" / "videos" / "cam02.mp4", pair / "performer1.bvh"
    kinetrace("compare", clip, "--reference", reference, "--height", 1.78, "--out", folder / "alone")


def _capture_askew(folder: Path) -> None:
    """Three of the demo's cameras, with the second clip mirrored, in a world that has Y up."""
    shoot, world = folder / "askew", Similarity(rotation_matrices(np.array([-np.pi / 2, 0, 0])), 1.0, np.zeros(3))
    clips = open_clips([fetch_demo() / "videos"])[:3]
    for clip in clips:
        frames = islice(read_frames(replace(clip, mirrored=clip is clips[1])), 0, None, 4)
        write_video(shoot / "videos" / f"{clip.name}.avi", [frame.image for frame in frames], clip.fps / 4)
    cameras = read_calibration(fetch_demo() / "calibration")[:3]
    (shoot / "askew.toml").write_text(anipose.dumps(list(map(world.camera, cameras))))
    kinetrace("capture", shoot / "videos", "--calibration", shoot / "askew.toml", "--quality", "draft", "--out", shoot)


def _disable(tour: Tour) -> None:
    tour.click("Best")
    tour.click("Capture", last=True)
    tour.until("a capture runs", lambda state: state["running"] and tour.workers())
    (tour.desktop.folder / "disable").touch()
    tour.until("disabling it mid-capture leaves nothing", lambda s: not (s["enabled"] or s["keys"] or tour.workers()))
    tour.hover()
    tour.desktop.press("Right", "j")
    if tour.desktop.find("Kinetrace:", (0, SIZE[1] - 30, SIZE[0], 30)):
        tour.fail("clearing the status bar")
    if "Traceback" in (tour.desktop.folder / "blender.log").read_text():
        tour.fail("a log without a traceback")


def _prepare(desktop: Desktop) -> Path:
    said = desktop.run("blender", "-b", "--python-expr", "import sys; print('python=%d.%d;' % sys.version_info[:2])")
    build("linux-x64", said.decode().partition("python=")[2].partition(";")[0], desktop.folder)
    shutil.copy(Path(__file__).with_name("tour_probe.py"), desktop.folder)
    return Path(shutil.copytree(fetch_demo(), desktop.folder / "demo"))


def main() -> None:
    """Build the add-on, install it in a real Blender, and take the whole tour."""
    parser = argparse.ArgumentParser(prog="./run tour", description=__doc__)
    parser.add_argument("--root", type=Path, help="a chroot that has the programs (default: this system)")
    parser.add_argument("--display", default=":77", help="a free X display")
    parser.add_argument("--out", type=Path, default=ROOT / "docs" / "images", help="for the pictures")
    options = parser.parse_args()
    root = options.root and options.root.resolve()
    options.out.mkdir(parents=True, exist_ok=True)
    desktop = Desktop(root, Path(tempfile.mkdtemp(prefix="tour-", dir=root and root / "tmp")), options.display)
    try:
        shoot, home = _prepare(desktop), desktop.inside(desktop.folder)
        _capture_others(desktop.folder)
        _capture_askew(desktop.folder)
        settings = (f"BLENDER_USER_RESOURCES={home}/profile", "PYTHONUNBUFFERED=1")
        window = ("--window-geometry", "0", "0", *map(str, SIZE))
        blender = desktop.start(*settings, "blender", *window, "--python", f"{home}/tour_probe.py", log="blender.log")
        try:
            tour = Tour(desktop, blender, options.out)
            _open_sidebar(tour)
            _capture(tour, shoot)
            _inspect(tour)
            _hands(tour)
            _review(tour, shoot)
            _deliver(tour, shoot)
            _level(tour)
            _others(tour)
            _disable(tour)
        finally:
            blender.kill()
    finally:
        desktop.close()
    shutil.rmtree(desktop.folder)  # after a failure it stays, to be looked at


if __name__ == "__main__":
    main()
