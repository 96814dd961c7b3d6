"""How near a capture from several cameras comes to the truth, with each setting and at each frame rate."""

import numpy as np

from ...core.base.arrays import length
from ...core.io.takes.folder import TakeFolder
from ...core.model.joints import INDEX
from ..fetch import fetch_demo
from . import renders
from .harness import METRICS, Bench, print_row, report_of

# MediaPipe's heavy model on each camera, then Pose2Sim 0.10.49's triangulation and filter; in the order of METRICS.
PEER_FIGURES = {
    "walk": (21.0, 100, 3.3, 4.4, 126),
    "dance": (37.5, 95.5, 6.9, 17.8, 233),
    "kicks": (20.5, 100, 3.4, 3.4, 86),
    "cartwheel": (40.5, 95.1, 7.3, 13.0, 109),
    "table": (25.8, 100, 4.0, 4.5, 146),
}
TARGETS = {"mpjpe_mm": 23, "bone_deg": 4.0, "accel_mm": 5.5, "slide_mm_s": 30}
STANDING = slice(10, 66)  # the demo's frames in which the left foot is flat on the beam


def five_takes(bench: Bench) -> None:
    """Score the five takes with the default settings, against the targets and the peer."""
    rows = bench.table("The five takes")
    bench.expect("mean mmta_pct", rows["mean"]["mmta_pct"], least=98)
    for metric, target in TARGETS.items():
        bench.expect(f"mean {metric}", rows["mean"][metric], most=target)
        worst = max(rows[name][metric] / figures[METRICS.index(metric)] for name, figures in PEER_FIGURES.items())
        bench.expect(f"worst take's {metric} over the peer's", worst, most=1)


def silhouettes(bench: Bench) -> None:
    """Score the five takes with plates, and without silhouettes."""
    without = bench.table("The five takes, --no-silhouettes", "--no-silhouettes")
    rows = bench.table("The five takes with --plates", plates=True)
    bench.expect("mean mpjpe_mm", rows["mean"]["mpjpe_mm"], most=20)
    bench.expect(
        "worst take's over that without", max(rows[n]["mpjpe_mm"] / without[n]["mpjpe_mm"] for n in rows), most=1
    )


def unmatched(bench: Bench) -> None:
    """Score the five takes without matching, to show what it adds."""
    bench.table("The five takes, --no-matching", "--no-matching")


def points(bench: Bench) -> None:
    """Score point tracking on `walk`."""
    print("\n--method points on walk, from one detection")
    source = bench.studio("walk")
    row = bench.score(source, bench.capture("walk-points", source, "--method", "points")[0])
    print_row("walk", row)
    bench.expect("mmta_pct", row["mmta_pct"], least=90)


def draft(bench: Bench) -> None:
    """Score the five takes as drafts, against the peer."""
    rows = bench.table("The five takes, --quality draft", "--quality", "draft")
    bench.expect("mean mpjpe_mm", rows["mean"]["mpjpe_mm"], most=29.1)
    bench.expect(
        "worst take's over the peer's", max(rows[n]["mpjpe_mm"] / each[0] for n, each in PEER_FIGURES.items()), most=1
    )


def demo(bench: Bench) -> None:
    """Capture the real demo, which has no truth: check its reprojection, a standing foot, and its exports."""
    from ..round_trip import worst_errors  # it loads Blender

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


RATES = (30, 60, 120, 240)  # frames a second


def rates(bench: Bench) -> None:
    """Check that one fast motion is captured no worse at higher frame rates than at 30."""
    print(f"\nA cartwheel at its true speed\n{'fps':<10}" + "".join(f"{metric:>12}" for metric in METRICS))
    rows = {}
    for fps in RATES:
        source = renders.fast_cartwheel(bench, fps)
        folder = bench.capture(source.name, source)[0]
        rows[fps] = bench.score(source, folder)
        print_row(str(fps), {metric: rows[fps][metric] or 0 for metric in METRICS})
    for metric in ("mpjpe_mm", "bone_deg"):
        worst = max(rows[fps][metric] for fps in RATES[1:])
        bench.expect(f"the worst higher rate's {metric}", worst, most=rows[RATES[0]][metric])
