"""The face: against a rendered one whose morphs are known, against another network on a real one, and its cost."""

import csv
from itertools import product
from pathlib import Path
from statistics import median

import numpy as np
from scipy.spatial.transform import Rotation

from ...core.base.arrays import Floats
from ...core.calibration.focal import FocalPrior
from ...core.evidence.face.following import follow_face
from ...core.evidence.face.neutral import turn_terms
from ...core.evidence.head.expression import Measure
from ...core.io.footage.frames import open_clips
from ...core.model.face import ARKIT_SHAPES
from .face_scripts import EXPRESSIONS, correlation, figures_of, script_of
from .harness import Bench, cpu_seconds, kinetrace, report_of
from .renders import MORPHED, render, render_face, studio_spec

FACE_SIZES = (240, 150, 120, 100, 80, 64)  # pixels from chin to forehead; the targets are for the first
OTHER_AVATARS = ("characters/valid/Black_F_1_Casual.glb", "characters/valid/Hispanic_M_1_Util.glb")
LEAST_CORRELATION, MOST_TURNED = 0.9, 0.1
LEAST_DEVIATION = 0.1  # of a shape in the real clip's reference, for it to count


def _captured(bench: Bench, name: str, clip: Path) -> dict[str, Floats]:
    """Each shape's weights, as the command `face` writes them."""
    kinetrace("face", clip, "--out", bench.fresh(name))
    rows = list(csv.DictReader((bench.out / name / "face1.csv").read_text().splitlines()))
    return {shape: np.array([float(row[shape]) for row in rows]) for shape in ARKIT_SHAPES}


def _by_size(bench: Bench, avatar: str, seed: int, sizes: tuple[int, ...]) -> dict[int, dict[str, float]]:
    script, name, rows = script_of(seed), f"face{seed}", {}
    folder = render_face(bench, name, avatar, script | {"sizes": sizes})
    for size in sizes:
        rows[size] = figures_of(_captured(bench, f"{name}-{size}", folder / f"{size}.mp4"), script)
        print(f"{size:>4} px:", ", ".join(f"{what} {value:.3g}" for what, value in rows[size].items()), flush=True)
    return rows


def _fails(row: dict[str, float]) -> bool:
    is_moved = max(row["turn"], row["nod"]) > MOST_TURNED
    return min(row[name] for name in EXPRESSIONS) < LEAST_CORRELATION or row["missed"] > 0 or is_moved


def face(bench: Bench) -> None:
    """Capture a rendered face at several sizes, and a real one."""
    print("\nA rendered face")
    rows = _by_size(bench, MORPHED, 1, FACE_SIZES)
    largest = rows[FACE_SIZES[0]]
    for name in EXPRESSIONS:
        bench.expect(f"{name}, correlation with the truth", largest[name], least=LEAST_CORRELATION)
    bench.expect("blinks that did not shut both eyes", largest["missed"], most=0)
    for name, what in (("turn", "to either side"), ("nod", "up and down")):
        bench.expect(
            f"most that a weight moves while the head turns 30 degrees {what}", largest[name], most=MOST_TURNED
        )
    print("The largest size that fails:", next((f"{size} px" for size in rows if _fails(rows[size])), "none"))
    _real_face(bench)


def _real_face(bench: Bench) -> None:
    data = bench.shared / "data" / "face"
    ours = _captured(bench, "talking", data / "talking.mp4")
    with np.load(data / "talking_reference.npz") as reference:
        theirs = dict(zip(reference["names"], reference["weights"].astype(float).T, strict=True))
    scores = {name: correlation(ours[name], each) for name, each in theirs.items() if each.std() > LEAST_DEVIATION}
    print("\nA real face:", ", ".join(f"{name} {score:.2f}" for name, score in scores.items()))
    bench.expect("median correlation with the other network", median(scores.values()), least=0.75)


def cost(bench: Bench) -> None:
    """The time that the face adds: for `gestures`, and for one camera that always sees it, which is the worst case."""
    print("\nThe face's cost")
    spec = studio_spec(bench, "gestures")
    actor = {name: value for name, value in spec["actors"][0].items() if name not in ("motion", "start")}
    facing = render(bench, "facing", spec | {"angles": [10], "height": [1.4, 1.5], "actors": [actor]})
    for source in (bench.studio("gestures"), facing):
        given = ("capture", source / "videos", "--calibration", source / "calibration.toml", "--out")
        without = cpu_seconds(*given, bench.fresh(f"{source.name}-no-face"), "--no-face")
        seconds = cpu_seconds(*given, folder := bench.fresh(f"{source.name}-face"))
        print(f"{source.name}: the face is seen in {report_of(folder)['face']['frames']} frames")
        bench.expect(f"{source.name}, % more processor time", 100 * (seconds / without - 1), most=10)


def tuning(bench: Bench) -> None:
    """The renders that the solver's constants were chosen on, and what a turn does to each measure in two of them."""
    for seed, avatar in enumerate((*OTHER_AVATARS, MORPHED), 11):
        print(f"\n{avatar}")
        _by_size(bench, avatar, seed, (240, 100, 70))
    terms, measures = map(np.vstack, zip(*(_turned(bench, avatar) for avatar in OTHER_AVATARS), strict=True))
    for measure, row in zip(Measure, np.linalg.lstsq(terms, measures, rcond=None)[0].T, strict=True):
        print(measure.name, row.round(1))


def _turned(bench: Bench, avatar: str) -> tuple[Floats, Floats]:
    """The terms of the turn, and the measures, of a neutral face from many directions. Both are about their means."""
    angles = np.repeat(list(product(range(-40, 41, 10), range(-30, 31, 10))), 2, axis=0)
    head = Rotation.from_euler("ZX", angles, degrees=True).as_rotvec()
    script = {"names": [], "weights": np.zeros((len(head), 0)), "head": head, "eyes": 0 * head, "sizes": [240]}
    (clip,) = open_clips([render_face(bench, f"turned-{Path(avatar).stem}", avatar, script) / "240.mp4"])
    track = follow_face(clip, FocalPrior.of(clip, None).camera(clip), (0, len(head)), lambda _: None).believed(clip)
    terms, measures = (
        each.reshape(2 * len(track), -1) for each in (turn_terms(track.turns), track.expressions["measures"])
    )
    return terms - terms.mean(axis=0), measures - measures.mean(axis=0)
