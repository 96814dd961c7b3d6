"""The vertical and the lens from a room's lines, against calibrations."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice, product
from pathlib import Path

import numpy as np

from ...core.base.arrays import Image, angle_between, length
from ...core.base.progress import Schedule
from ...core.calibration.lines import find_lines
from ...core.calibration.network import usual_camera
from ...core.calibration.vanishing import Vertical, find_vertical
from ...core.evidence.context import CaptureContext
from ...core.evidence.detectors.choice import depth_detector_of
from ...core.evidence.room import TOP, room_evidence
from ...core.io.calibration.pairing import pair_cameras
from ...core.io.calibration.reading import read_calibration
from ...core.io.footage.frames import open_clips, read_frames
from ...core.io.footage.rewinding import views_backwards
from ...core.io.takes.cache import Cache
from ...core.io.takes.folder import TakeFolder
from ...core.model.camera import Camera
from ...core.model.clip import Clip
from ...core.model.take import Settings, Take
from ...core.trackers.monocular.following import SingleViewFollower
from ..fetch import fetch_demo
from ..rooms import NO_ROOMS, draw_no_room, draw_room, room_camera
from .harness import FIVE_TAKES, Bench

TELLING_LENS = 0.1  # the standard deviation of the logarithm, under which the lines are taken to show the lens
UNTUNED_SEEDS = range(100, 125)  # of the pictures without a room; the thresholds were chosen on lower ones

Found = Sequence[tuple[Vertical | None, Camera]]  # each with the true camera


def lens(bench: Bench) -> None:
    """Score the vertical and the focal length, whether their sigmas are honest, and when they are withheld."""
    data = bench.shared / "data"
    real = [*_found(bench, [fetch_demo() / "videos"], fetch_demo() / "calibration")]
    real += _found(bench, sorted((data / "opencap").glob("*/*.mov")), data / "opencap")
    _score(bench, "Real phones: the demo and OpenCap", real, fewest=5)
    takes = map(bench.studio, (*FIVE_TAKES, "salsa", "phones", "tpose", "gestures", "golf"))
    rendered = [each for take in takes for each in _found(bench, [take / "videos"], take / "calibration.toml")]
    _score(bench, "Rendered takes", rendered, fewest=30)
    cameras = [room_camera(mm, heading) for mm, heading in product((13, 18, 26, 35, 50), (20, 45, 65))]
    _score(bench, "Drawn rooms, 13 to 50 mm", [(_in_picture(draw_room(each)), each) for each in cameras], fewest=12)
    for source in sorted(path for path in (data / "caliscope").iterdir() if path.is_dir()):
        _agreement(bench, source.name, list(_found(bench, [source / "videos"], source / "camera_array.toml")))
    print("\nWhere there is no vertical to find")
    claimed = sum(bool(_in_picture(draw_no_room(kind, seed))) for kind, seed in product(NO_ROOMS, UNTUNED_SEEDS))
    bench.expect(f"claimed, of {len(NO_ROOMS) * len(UNTUNED_SEEDS)} pictures without a room", claimed, most=3)
    others = open_clips([bench.studio("handheld") / "videos"]) + open_clips([data / "face" / "talking.mp4"])
    bench.expect("claimed, of a carried camera and a close-up", sum(bool(_in_clip(bench, c)) for c in others), most=0)


def _in_picture(image: Image) -> Vertical | None:
    return find_vertical(find_lines(image), usual_camera("", (image.shape[1], image.shape[0])), TOP)


def _in_clip(bench: Bench, clip: Clip) -> Vertical | None:
    """As a capture of that clip alone finds it, but with the performer detected only once a second."""
    take = Take([clip], [], Settings())
    detector, frames = depth_detector_of(take), islice(read_frames(clip), 0, None, round(clip.fps))
    track = SingleViewFollower(clip, detector, partial(views_backwards, [clip])).follow(frames)
    schedule = Schedule(lambda step, done: None, defaultdict(lambda: 1))
    context = CaptureContext(Cache(TakeFolder(bench.fresh("lens"))), schedule)
    return room_evidence(take, context, track, TOP).vertical


def _found(bench: Bench, footage: list[Path], calibration: Path) -> Iterator[tuple[Vertical | None, Camera]]:
    clips = open_clips(footage)
    cameras = pair_cameras(clips, read_calibration(calibration), calibration).cameras
    return zip((_in_clip(bench, clip) for clip in clips), cameras, strict=True)


def _score(bench: Bench, title: str, views: Found, fewest: int) -> None:
    print(f"\n{title}")
    found = [(each, true) for each, true in views if each]
    tilts = np.degrees([angle_between(each.up, true.rotation[:, 2]) for each, true in found])
    zooms = [100 * abs(each.focal / true.focal - 1) for each, true in found if each.focal_sigma < TELLING_LENS]
    sigmas = length(np.array([each.residuals(true.rotation[:, 2], true.focal) for each, true in found]))
    bench.expect(f"views with a vertical, of {len(views)}", len(found), least=fewest)
    bench.expect(f"mean error of the vertical, degrees (worst {tilts.max():.2f})", tilts.mean(), most=0.7)
    bench.expect(f"mean error of {len(zooms)} focal lengths, % (worst {max(zooms):.1f})", float(np.mean(zooms)), most=3)
    bench.expect("RMS of the errors over their sigmas", np.sqrt(np.mean(sigmas**2) / 3), most=1.3)


def _agreement(bench: Bench, name: str, views: Found) -> None:
    """Caliscope's world is not level, so its cameras can only be held against each other."""
    ups = np.array([each.up @ true.rotation for each, true in views if each])
    print(f"\nCaliscope's {name}: {len(ups)} of {len(views)} webcams show a vertical")
    if len(ups) > 1:
        bench.expect("widest angle between two, degrees", np.degrees(angle_between(ups[:, None], ups).max()), most=6)
