"""Capture the real demo clip, and draw the skeleton over its four views."""

import argparse
import sys
from pathlib import Path

from .. import cli
from ..core.io.takes.folder import TakeFolder
from .fetch import ROOT, fetch_demo
from .preview import write_preview


def main() -> int:
    """Capture the demo, and return the exit status."""
    parser = argparse.ArgumentParser(prog="./run demo", description=__doc__)
    parser.add_argument("--out", type=Path, default=ROOT / "out" / "demo")
    out, demo = parser.parse_args().out, fetch_demo()
    status = cli.main(["capture", str(demo / "videos"), "--calibration", str(demo / "calibration"), "--out", str(out)])
    if status == 0:
        folder = TakeFolder(out)
        write_preview(folder.load_take(), folder.load_motion(), [5, 55, 90], out / "skeleton.png")
        print(f"Look at {out / 'skeleton.png'}, or open {out / 'take.blend'} in Blender.")
    return status


if __name__ == "__main__":
    sys.exit(main())
