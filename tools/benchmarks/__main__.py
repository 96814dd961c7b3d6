"""Measure accuracy and speed. Every capture goes through the command line, from clips to files.

The benchmark data is a folder with data/studio/ (rendered takes and their truth) and tools/ (the
scorer and the peer). It is not part of the repository.
"""

import argparse
import shutil
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ...core.base.arrays import length
from ...core.io.takes.folder import TakeFolder
from ...core.model.joints import INDEX
from ..fetch import CACHE, MODELS, ROOT, fetch_demo, pip
from . import cameras, causes, footage, matching, particles, people, rates, single
from .harness import METRICS, Bench, print_row, report_of, timed

PEER = "mediapipe==0.10.21"
# MediaPipe's heavy model on each camera, then Pose2Sim 0.10.49's triangulation and filter; in the order of METRICS.
PEER_FIGURES = {
    "walk": (21.0, 100, 3.3, 4.4, 126),
    "dance": (37.5, 95.5, 6.9, 17.8, 233),
    "kicks": (20.5, 100, 3.4, 3.4, 86),
    "cartwheel": (40.5, 95.1, 7.3, 13.0, 109),
    "table": (25.8, 100, 4.0, 4.5, 146),
}
TARGETS = {"mpjpe_mm": 23, "bone_deg": 4.0, "accel_mm": 5.5, "slide_mm_s": 50}
STANDING = slice(10, 66)  # the demo's frames in which the left foot is flat on the beam


def five_takes(bench: Bench) -> None:
    rows = bench.table("The five takes")
    bench.expect("mean mmta_pct", rows["mean"]["mmta_pct"], least=98)
    for metric, target in TARGETS.items():
        bench.expect(f"mean {metric}", rows["mean"][metric], most=target)
        worst = max(rows[name][metric] / figures[METRICS.index(metric)] for name, figures in PEER_FIGURES.items())
        bench.expect(f"worst take's {metric} over the peer's", worst, most=1)


def silhouettes(bench: Bench) -> None:
    without = bench.table("The five takes, --no-silhouettes", "--no-silhouettes")
    rows = bench.table("The five takes with --plates", plates=True)
    bench.expect("mean mpjpe_mm", rows["mean"]["mpjpe_mm"], most=20)
    bench.expect(
        "worst take's over that without", max(rows[n]["mpjpe_mm"] / without[n]["mpjpe_mm"] for n in rows), most=1
    )


def unmatched(bench: Bench) -> None:
    bench.table("The five takes, --no-matching", "--no-matching")


def points(bench: Bench) -> None:
    print("\n--method points on walk, from one detection")
    source = bench.studio("walk")
    row = bench.score(source, bench.capture("walk-points", source, "--method", "points")[0])
    print_row("walk", row)
    bench.expect("mmta_pct", row["mmta_pct"], least=90)


def matcher(bench: Bench) -> None:
    print(f"\nThe matcher on Carsky's warps of a real patch: mean error of {matching.TRIALS} trials, px")
    image, point = matching.real_patch()
    for warp in matching.CARSKY_TABLE:
        errors = matching.warp_errors(image, point, warp)
        bench.expect(f"{warp} (mean {errors.mean():.3f}), worst", errors.max(), most=0.05)
    bench.expect("wrong guesses accepted, of 100", matching.wrong_guesses_accepted(image, point), most=0)


def surface(bench: Bench) -> None:
    print("\nDense matching on a rendered triplet")
    count, seconds, error = matching.surface(bench.out / "triplet")
    bench.expect("points", count, least=25000)
    bench.expect("seconds", seconds, most=30)
    bench.expect("median depth error, mm", 1000 * error, most=3)


def draft(bench: Bench) -> None:
    rows = bench.table("The five takes, --quality draft", "--quality", "draft")
    bench.expect("mean mpjpe_mm", rows["mean"]["mpjpe_mm"], most=29.1)
    bench.expect(
        "worst take's over the peer's", max(rows[n]["mpjpe_mm"] / each[0] for n, each in PEER_FIGURES.items()), most=1
    )


def demo(bench: Bench) -> None:
    from ..round_trip import worst_errors

    for flags in (["--no-silhouettes"], []):
        print("\nThe real demo", *flags)
        folder, _ = bench.capture("demo", fetch_demo(), *flags)
        report = report_of(folder)
        bench.expect("frames tracked", report["frames_tracked"], least=100)
        bench.expect("mean reprojection of the limb joints, px", report["reprojection_px"], most=16)
        sole = TakeFolder(folder).load_motion().positions([INDEX["l_subtalar"], INDEX["l_midtarsal"]])[STANDING]
        speed, drift = length(np.diff(sole, axis=0)).mean() * report["fps"], length(sole - sole.mean(axis=0)).max()
        print(f"       the standing sole moves at {1000 * speed:.1f} mm/s, and strays {1000 * drift:.1f} mm at most")
    for kind, error in worst_errors(folder).items():
        bench.expect(f"worst joint of the re-imported {kind}, mm", 1000 * error, most=1)


def body(bench: Bench) -> None:
    from . import body as bench_body  # it loads Blender

    bench_body.t_poses(bench)


def inspect(bench: Bench) -> None:
    from . import inspect as bench_inspect

    bench_inspect.trust(bench)
    bench_inspect.pins(bench)
    bench_inspect.overlay_cost(bench)


def retarget(bench: Bench) -> None:
    from . import retarget as bench_retarget

    bench_retarget.retarget(bench)


def exports(bench: Bench) -> None:
    from . import exports as bench_exports

    bench_exports.characters(bench)
    bench_exports.baps(bench)


def _peer_python() -> Path:
    home = CACHE / "peer"
    python = home / "bin" / "python"
    if not (home / "installed").exists():
        subprocess.run([sys.executable, "-m", "venv", str(home)], check=True)
        pip("install", PEER, python=python)
        shutil.copy(MODELS / "pose_landmark_heavy.tflite", next(home.glob("lib/*/*/mediapipe/modules/pose_landmark")))
        timed(python, "-c", "import mediapipe")  # its first import builds caches, which is no part of its speed
        (home / "installed").touch()
    return python


def _against_the_peer(bench: Bench, source: Path) -> dict[str, float]:
    """The time of each quality from clips to files, over that of the peer's detection alone."""
    peer = timed(_peer_python(), bench.shared / "tools" / "peer_detect.py", source, bench.out / "peer.npz")
    ours = {quality: bench.capture("timed", source, "--quality", quality)[1] for quality in ("best", "draft")}
    print(
        f"{source.name}: peer {peer:.1f} s",
        *(f"{q} {each:.1f} s, {each / peer:.2f}" for q, each in ours.items()),
        sep="; ",
    )
    return {quality: seconds / peer for quality, seconds in ours.items()}


def speed(bench: Bench) -> None:
    if sys.version_info >= (3, 13):
        print("The peer has no wheel for this Python; run KINETRACE_PYTHON=3.11 ./run bench speed.")
        return
    print("\nSpeed on equal work: at 30 fps, the peer and best both look at every frame")
    for name in ("kicks", "dance"):
        _against_the_peer(bench, bench.studio(name))
    print("\nSpeed on the real demo: at 60 fps, best looks at fewer frames than the peer")
    ratios = _against_the_peer(bench, fetch_demo())
    for quality, most in (("best", 0.7), ("draft", 0.3)):
        bench.expect(f"{quality} over the peer's", ratios[quality], most=most)


SUITES: dict[str, Callable[[Bench], None]] = {
    "takes": five_takes,
    "unmatched": unmatched,
    "silhouettes": silhouettes,
    "body": body,
    "draft": draft,
    "demo": demo,
    "rates": rates.rates,
    "points": points,
    "salsa": people.salsa,
    "pair": people.real_pair,
    "crossing": people.crossing,
    "volume": particles.volume,
    "table": particles.table,
    "filters": particles.filters,
    "markers": particles.simulated_markers,
    "dots": particles.filmed_markers,
    "single": single.single,
    "compare": single.comparison,
    "belief": single.belief,
    "outline": single.outline,
    "matcher": matcher,
    "surface": surface,
    "performer": cameras.performer,
    "board": cameras.board,
    "wand": cameras.wand,
    "faults": cameras.faults,
    "causes": causes.causes,
    "inspect": inspect,
    "retarget": retarget,
    "exports": exports,
    "footage": footage.odd_footage,
    "scaling": footage.scaling,
    "memory": footage.memory,
    "speed": speed,
}
SELF_CONTAINED = {"demo", "pair", "matcher", "surface", "wand"}


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="./run bench", description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"any of {', '.join(SUITES)} (default: all)")
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared", help="the benchmark data")
    parser.add_argument("--out", type=Path, default=ROOT / "out" / "bench")
    options = parser.parse_args(arguments)
    if unknown := set(options.suites) - set(SUITES):
        parser.error(f"there is no suite {unknown.pop()}")
    if not set(options.suites or SUITES) <= SELF_CONTAINED and not (options.shared / "tools" / "score.py").exists():
        parser.error(f"{options.shared} does not hold the benchmark data; give its folder with --shared")
    options.out.mkdir(parents=True, exist_ok=True)
    bench = Bench(options.shared.resolve(), options.out.resolve())
    for name in options.suites or SUITES:
        SUITES[name](bench)
    return 1 if bench.missed else 0


if __name__ == "__main__":
    sys.exit(main())
