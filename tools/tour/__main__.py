"""Install the built add-on in a real Blender window, do the whole job with the mouse, and take the manual's pictures.

It needs Blender, Xvfb, xdotool, xwd and Tesseract; docs/architecture.md says how to get them.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

from ..build import build
from ..fetch import ROOT
from . import contacts_and_depth, editing, other_takes, short_way, waiting, whole_job
from .desktop import SIZE, Desktop
from .driver import Tour
from .hero import HOME, add_hero

PARTS = {
    "short": short_way,
    "waiting": waiting,
    "job": whole_job,
    "contacts": contacts_and_depth,
    "editing": editing,
    "others": other_takes,
}  # in order


def _disable(tour: Tour) -> None:
    tour.click("Best")
    tour.click("Capture", last=True)
    tour.until("a capture runs", lambda state: state["running"] and tour.workers())
    (tour.desktop.folder / "disable").touch()
    tour.until("disabling it mid-capture leaves nothing", lambda s: not (s["enabled"] or s["keys"] or tour.workers()))
    tour.shortcut("Right", "j")
    if tour.desktop.find("Kinetrace:", (0, SIZE[1] - 30, SIZE[0], 30)):
        tour.fail("clearing the status bar")


def _prepare(desktop: Desktop) -> None:
    said = desktop.run("blender", "-b", "--python-expr", "import sys; print('python=%d.%d;' % sys.version_info[:2])")
    build("linux-x64", said.decode().partition("python=")[2].partition(";")[0], desktop.folder)
    shutil.copy(Path(__file__).with_name("probe.py"), desktop.folder)


def main() -> None:
    """Build the add-on, install it in a real Blender, and take the whole tour."""
    parser = argparse.ArgumentParser(prog="./run tour", description=__doc__)
    parser.add_argument("--root", type=Path, help="a chroot that has the programs (default: this system)")
    parser.add_argument("--display", default=":77", help="a free X display")
    parser.add_argument("--out", type=Path, default=ROOT / "docs" / "images", help="for the pictures")
    parser.add_argument("--only", choices=PARTS, help="one part of the tour (default: all of them)")
    parser.add_argument("--character", type=Path, help="a rigged .fbx, .glb or .vrm file (default: a mannequin)")
    options = parser.parse_args()
    root = options.root and options.root.resolve()
    options.out.mkdir(parents=True, exist_ok=True)
    desktop = Desktop(root, Path(tempfile.mkdtemp(prefix="tour-", dir=root and root / "tmp")), options.display)
    try:
        _prepare(desktop)
        add_hero(desktop.folder, options.character)
        home, parts = desktop.inside(desktop.folder), [PARTS[options.only]] if options.only else list(PARTS.values())
        for part in parts:
            part.prepare(desktop.folder)
        settings = (f"HOME={home}/{HOME}", f"BLENDER_USER_RESOURCES={home}/profile", "PYTHONUNBUFFERED=1")
        window = ("--window-geometry", "0", "0", *map(str, SIZE))
        blender = desktop.start(*settings, "blender", *window, "--python", f"{home}/probe.py", log="blender.log")
        try:
            tour = Tour(desktop, blender, options.out)
            tour.until("the add-on installs", lambda state: state["enabled"])
            for part in parts:
                part.visit(tour)
            if not options.only:
                _disable(tour)
            if "Traceback" in (tour.desktop.folder / "blender.log").read_text():
                tour.fail("a log without a traceback")
        finally:
            blender.kill()
    finally:
        desktop.close()
    shutil.rmtree(desktop.folder)  # after a failure it stays, to be looked at


if __name__ == "__main__":
    main()
