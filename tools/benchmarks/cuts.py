"""Cuts: which are found, what is taken for one, what looking costs, and how well the shots are captured."""

import subprocess
import time
from collections.abc import Iterable
from itertools import combinations
from pathlib import Path

import cv2
import numpy as np
from scipy.spatial import procrustes

from ...core.base.arrays import Image, Points, length
from ...core.calibration.cuts import CutFinder
from ...core.io.footage.frames import SKIPPED, Frame, open_clips
from ...core.io.footage.video import play
from ...core.io.takes.folder import TakeFolder
from ...core.model.limbs import limbs_of
from ..mishaps import MISHAPS, cuts_among
from .footage import H264
from .harness import Bench, cpu_seconds, report_of, truth_of

# The thresholds were chosen on these, other renders and the demo. They count only for false cuts in plain footage.
CUT_TUNING = ("post_optimization", "hands")
SIDE_FRAMES = 25  # on either side of a made cut
MOST_KEPT = 300  # frames of each clip, from which the cases are made
EDIT = (("walk", "cam01", 0, 40), ("walk", "cam02", 40, 75), ("kicks", "cam01", 0, 45), ("kicks", "cam01", 100, 130))
Film = tuple[Image, float]  # thumbnails, and their rate


def cuts(bench: Bench) -> None:
    """Count the cuts that are found in every shared clip as it is, with mishaps put in, and spliced."""
    paths = sorted(path for path in (bench.shared / "data").rglob("*") if path.suffix in (".mp4", ".mov"))
    films, rng = {path: _thumbnails(path) for path in paths}, np.random.default_rng(1)
    print(f"\nCuts in {len(films)} clips of {sum(len(each) for each, _ in films.values())} frames that have none")
    false = {path: len(cuts_among(*film)) for path, film in films.items()}
    print(*(f"       {path}: {count}\n" for path, count in false.items() if count), end="")
    bench.expect("false cuts", sum(false.values()), most=0)
    films = {
        path: (pictures[:MOST_KEPT], fps)
        for path, (pictures, fps) in films.items()
        if len(pictures) > 2 * SIDE_FRAMES and not set(CUT_TUNING) & set(path.parts)
    }
    print(f"\nEach mishap, twice in each of {len(films)} clips")
    for mishap in MISHAPS:
        made = ((mishap(_stretch(each, 2 * SIDE_FRAMES, rng), 20, rng), fps) for each, fps in [*films.values()] * 2)
        bench.expect(f"{mishap.__name__}: false cuts", sum(len(cuts_among(*each)) for each in made), most=0)
    print("\nMade cuts that are found on their frame, and with no other")
    pairs = [(a, b) for a, b in combinations(films, 2) if a.parent == b.parent]
    views = (_spliced(films[a], films[b][0][SIDE_FRAMES:]) for a, b in pairs)
    _expect_found(bench, "to another camera of the same take", views, 98)
    _expect_found(bench, "to a crop of the same picture, 1.2 times as close", map(_closer, films.values()), 95)
    for seconds, least in ((1, 80), (0.3, 40)):
        stretches = ((each, fps, 2 * SIDE_FRAMES + round(seconds * fps)) for each, fps in [*films.values()] * 2)
        chosen = ((_stretch(each, count, rng), fps) for each, fps, count in stretches if count <= len(each))
        jumps = (_spliced(film, film[0][-SIDE_FRAMES:]) for film in chosen)
        _expect_found(bench, f"a jump of {seconds} s in one view", jumps, least)


def _thumbnails(path: Path) -> Film:
    (clip,) = open_clips([path])
    return np.array([thumbnail() for *_, thumbnail in play(clip, 0)]), clip.fps


def _stretch(pictures: Image, count: int, rng: np.random.Generator) -> Image:
    return pictures[rng.integers(len(pictures) - count + 1) :][:count]


def _spliced(film: Film, following: Image) -> Film:
    size = film[0].shape[:0:-1]
    return np.array([*film[0][:SIDE_FRAMES], *(cv2.resize(each, size) for each in following[:SIDE_FRAMES])]), film[1]


def _closer(film: Film) -> Film:
    top, left = np.array(film[0].shape[1:]) // 12
    return _spliced(film, film[0][SIDE_FRAMES:, top:-top, left:-left])


def _expect_found(bench: Bench, what: str, films: Iterable[Film], least: float) -> None:
    found = [[int(np.ceil(cut.time * fps)) for cut in cuts_among(each, fps)] == [SIDE_FRAMES] for each, fps in films]
    bench.expect(f"{what}, % of {len(found)}", 100 * float(np.mean(found)), least=least)


def shots(bench: Bench) -> None:
    """Capture an edited clip, and hold each shot to a capture of the same frames of its own clip. Time the looking."""
    print(f"\nA draft of {len(EDIT)} shots: another camera, another room, and a jump cut")
    folder, ends = bench.fresh("shots"), np.cumsum([stop - start for *_, start, stop in EDIT]).tolist()
    cpu_seconds("capture", _edited(bench), "--quality", "draft", "--out", folder)
    found = report_of(folder).get("shots", [])
    bench.expect("cuts that are missed or false", len({each["last_frame"] for each in found} ^ set(ends)), most=0)
    for shot, (take, camera, start, stop) in zip(found, EDIT, strict=True):
        clip, alone = bench.studio(take) / "videos" / f"{camera}.mp4", bench.fresh("alone")
        cpu_seconds("capture", clip, "--quality", "draft", "--frames", start + 1, stop, "--out", alone)
        truth = truth_of(bench.studio(take))[0, start:stop]
        split, own = (_pose_error(each, truth) for each in (folder / shot["folder"], alone))
        bench.expect(
            f"shot {shot['shot']}: {split:.1f} mm off, over {own:.1f} from its own clip", split / own, most=1.2
        )
    print("\nLooking for cuts, as a share of the CPU time of a draft")
    for clip in (bench.studio("dance") / "videos" / "cam01.mp4", bench.shared / "data/markers/squat/video.mp4"):
        draft = cpu_seconds("capture", clip, "--quality", "draft", "--out", bench.fresh("alone"))
        bench.expect(f"{clip.relative_to(bench.shared)}, % of {draft:.1f} s", 100 * _looking(clip) / draft, most=2)


def _edited(bench: Bench) -> Path:
    path = bench.fresh("edit") / "edit.mp4"
    path.parent.mkdir()
    inputs = [word for take, name, *_ in EDIT for word in ("-i", bench.studio(take) / "videos" / f"{name}.mp4")]
    trims = [
        f"[{at}]trim=start_frame={a}:end_frame={b},setpts=PTS-STARTPTS[v{at}]" for at, (*_, a, b) in enumerate(EDIT)
    ]
    graph = ";".join([*trims, "".join(f"[v{at}]" for at in range(len(EDIT))) + f"concat=n={len(EDIT)}"])
    subprocess.run(
        ["ffmpeg", "-v", "error", *inputs, "-filter_complex", graph, "-r", "30", *H264.split(), path], check=True
    )
    return path


def _pose_error(folder: Path, truth: Points) -> float:
    """Millimetres, with each frame turned, moved and scaled onto the truth."""
    found = limbs_of(TakeFolder(folder).load_motion()).reshape(len(truth), -1, 3)
    errors = []
    for ours, theirs in zip(found, truth.reshape(found.shape), strict=True):
        true, fitted, _ = procrustes(theirs, ours)
        errors.append(length(fitted - true).mean() * np.linalg.norm(theirs - theirs.mean(axis=0)))
    return 1000 * float(np.mean(errors))


def _looking(path: Path) -> float:
    """CPU seconds for the thumbnails and the finder. Two whole captures differ by more than that anyway."""
    (clip,), spent = open_clips([path]), 0.0
    finder = CutFinder(clip.fps)
    cv2.setNumThreads(1)  # so that this thread's time is all of it
    for moment, _, thumbnail in play(clip, 0):
        start = time.thread_time()
        finder.add(Frame(moment, SKIPPED, thumbnail=thumbnail()))
        spent += time.thread_time() - start
    return spent
