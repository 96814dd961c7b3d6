"""Arms in the body, and gaps at contacts, on retargeted characters of many builds."""

import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

import bpy
import numpy as np

from ...core.base.arrays import Floats, Mask, Points, length, runs
from ...core.model.contacts import BODY_CONTACTS, SUPPORTS
from ...core.post.retargeting.armature import carry
from ...core.post.retargeting.parts import SIDES, sided
from ...scene.animation import keys, sampling, steps
from ...scene.rigs import armatures
from ...scene.rigs.rig import contact_channel
from ..round_trip import skin_at
from .characters import append_capture, character_files, fatten, load_character, retarget_onto, shorten_arms
from .harness import Bench, kinetrace
from .overlaps import Probed
from .retarget import long_motion
from .retarget_errors import part_moves
from .staged import write_motion

BUILDS: dict[str, Callable[[bpy.types.Object], None]] = {
    "as made": lambda _: None,
    "bulky": lambda character: fatten(character, 0.5),
    "short arms": lambda character: shorten_arms(character, 0.2),
}
MEASURED_RATE = 10  # frames a second on which the mesh is measured, besides the first of each contact
COPIED_RATE = 3  # the same without the fit, whose errors are large and lasting
JOLT_RATE = 30  # frames a second at which a jolt is taken, so that motions of all rates compare
LEAD_IN = 6  # frames, in which a CMU motion comes from an added T-pose
WITH_TRUTH = ("claps", "akimbo", "chair", "kneel", "lie")
CMU = ("mb/02_01_walk", "daz/64_01_golf_swing", "reduced/16_35_run", "mb/05_06_dance")
TUNED_ON = ("White_M_1_Casual", "human-male", "Male_Adult_04")  # the characters that the constants were chosen on
SHORT_ARMED = ("human-male", "Hispanic_M_1_Util", "cryptovoxels")  # the others are made bulky instead
MOST_MM = 15
COLUMNS = ("depth", "gap", "floor", "slide", "crossed", "jolt")
_HOLDERS = {"wrist": "hand", "knee": "shin"}


@dataclass(frozen=True)
class Case:
    """A source in the open file, and its true contacts if they are known."""

    source: bpy.types.Object
    truth: dict[str, Mask]

    @property
    def timing(self) -> sampling.Timing:
        """When it plays."""
        return sampling.timing_of(bpy.context.scene, self.source)


def open_case(path: Path, keyed: bool = False) -> Case:
    """Import a BVH, or a capture's rig. The true contacts beside a staged BVH are `keyed` on it, or kept from it."""
    if path.suffix == ".blend":
        return Case(append_capture(path), {})
    bpy.ops.kinetrace.import_bvh(filepath=str(path))
    case = Case(bpy.context.scene.kinetrace.retarget.source, {})
    if path.with_name("contacts.npz").exists():
        with np.load(path.with_name("contacts.npz")) as stored:
            made = np.pad(stored["contacts"], ((0, len(case.timing.frames) - len(stored["contacts"])), (0, 0)), "edge")
            case.truth.update({name: made[:, list(stored["names"]).index(name)] for name in BODY_CONTACTS})
    if path.parent.name == "chair":
        case.truth["seat"][:] = False  # it rests on a box, which the character's scene has not
    if keyed:
        _key_truth(case)
    return case


def _key_truth(case: Case) -> None:
    figure = armatures.read_figure(case.source, is_source=True)
    for name, made in case.truth.items():
        joint, attribute = contact_channel(name)
        part = joint[:2] + _HOLDERS[joint[2:]] if joint[2:] in _HOLDERS else "hips"
        channel = figure.armature.names[figure.bones[part]], attribute
        steps.write_steps(case.source, channel, case.timing.frames, made, keys.active_bag(case.source))


def mesh_errors(
    character: bpy.types.Object, probed: Probed, case: Case, rate: float = MEASURED_RATE, with_depth: bool = True
) -> dict[str, dict[int, float]]:
    """Each figure in metres, on each measured frame that it applies to."""
    timing, errors = case.timing, defaultdict[str, dict[int, float]](dict)
    starts = {start for made in case.truth.values() for start, _ in runs(made)}
    for at in sorted({*range(LEAD_IN, len(timing.frames), max(round(timing.fps / rate), 1)), *starts}):
        made = {name for name in case.truth if case.truth[name][at]}
        if not (made or with_depth):
            continue
        skin = skin_at(character, timing.frames[at])
        if with_depth:
            errors["depth"][at] = probed.depth(skin)
        gaps = probed.gaps_to_body(skin, [hand for hand, side in enumerate(SIDES) if f"{side}_hand_body" in made])
        if "hands" in made:
            gap, errors["crossed"][at] = probed.between_hands(skin)
            gaps.append(gap)
        heights = [abs(skin[probed.zones[name], 2].min()) for name in made & {*SUPPORTS}]
        for figure, values in (("gap", gaps), ("floor", heights)):
            errors[figure] |= {at: max(values)} if values else {}
    return errors


def arm_paths(character: bpy.types.Object, frames: Floats) -> Points:
    """The elbows, the wrists, and a point in each palm: (frames, 6, 3)."""
    figure, moves = armatures.read_figure(character), part_moves(character, frames)
    paths = [carry(moves[part], figure.at[part]) for part in sided("forearm", "hand")]
    palms = [carry(moves[h], figure.at[h] + 0.1 * figure.leg * figure.frames[h][:, 1]) for h in sided("hand")]
    return np.stack(paths + palms, axis=1)


def jolts(paths: Points, fps: float) -> Floats:
    """How far the worst point is from the middle of where it is just before and just after, on each frame."""
    return length(np.diff(paths[LEAD_IN :: max(round(fps / JOLT_RATE), 1)], 2, axis=0)).max(axis=1) / 2


def slides(paths: Points, case: Case) -> list[float]:
    """How far a palm strays over the floor from where it mostly is, each time that it is planted."""
    spans = [
        (4 + hand, *run) for hand, name in enumerate(sided("hand")) if case.truth for run in runs(case.truth[name])
    ]
    stays = [paths[start:stop, point, :2] for point, start, stop in spans]
    return [float(length(stay - np.median(stay, axis=0)).max()) for stay in stays]


def _worst(character: bpy.types.Object, probed: Probed, cases: list[Case], fit: bool) -> dict[str, float]:
    """Each of COLUMNS in mm, over these motions. The jolt is the mean of the motion in which that is greatest."""
    values = defaultdict[str, list[float]](list)
    for case in cases:
        retarget_onto(case.source, character, plant=True, fit=fit)
        paths = arm_paths(character, case.timing.frames)
        for figure, by_frame in mesh_errors(character, probed, case, MEASURED_RATE if fit else COPIED_RATE).items():
            values[figure] += by_frame.values()
        values["slide"] += slides(paths, case)
        values["jolt"].append(float(jolts(paths, case.timing.fps).mean()))
    return {figure: 1000 * max(values[figure], default=0) for figure in COLUMNS}


def _open_gaps(character: bpy.types.Object, probed: Probed, staged: list[Path]) -> list[float]:
    """The gaps at the true contacts in metres, when Retarget has to find the contacts itself."""
    gaps = list[float]()
    for case in map(open_case, staged):
        retarget_onto(case.source, character, plant=True, fit=True)
        errors = mesh_errors(character, probed, case, with_depth=False)
        gaps += [*errors["gap"].values(), *errors["floor"].values()]
    return gaps


def _motions(bench: Bench) -> tuple[list[Path], list[Path]]:
    """The staged motions; and those without truth, the last of which is a real walk from one phone."""
    staged = [bench.out / "staged" / name / "motion.bvh" for name in WITH_TRUTH]
    for path in staged:
        write_motion(bench, path.parent.name, path.parent)
    walk = bench.fresh("touches-walk")
    kinetrace("capture", bench.shared / "data/markers/walk/video.mp4", "--out", walk)
    return staged, [*(bench.shared / "data/bvh-cmu" / f"{name}.bvh" for name in CMU), walk / "take.blend"]


def touches(bench: Bench) -> None:
    """Score the arms and the contacts on each character's mesh, with copied directions only and with the fit."""
    staged, others = _motions(bench)
    print("\nThe worst frame of five staged motions with keyed contacts, four CMU motions and a real walk, in mm")
    print(f"{'copied > fitted':<32}" + "".join(f"{each:>14}" for each in COLUMNS) + f"{'found, %':>10}")
    rows: dict[tuple[str, str], dict[str, float]] = {}
    files = character_files(bench)[:-1]  # the last has no mesh
    altered = [(path, "short arms" if path.stem in SHORT_ARMED else "bulky") for path in files]
    for path, build in (*altered, *((path, "as made") for path in files)):
        character = load_character(path)
        BUILDS[build](character)
        probed, cases = Probed(character), [open_case(each, keyed=True) for each in (*staged, *others)]
        copied, fitted = (_worst(character, probed, cases, fit) for fit in (False, True))
        found = 100 * fmean(np.array(_open_gaps(character, probed, staged)) < MOST_MM / 1000)
        rows[path.stem, build] = fitted | {"jolt": fitted["jolt"] / copied["jolt"], "found": found}
        cells = "".join(f"{copied[each]:>7.0f} >{fitted[each]:>5.1f}" for each in COLUMNS)
        print(f"{path.stem + ', ' + build:<32}{cells}{found:>10.0f}", flush=True)
    for title, is_tuned in (("tuned on", True), ("others", False)):
        chosen = [row for (name, _), row in rows.items() if (name in TUNED_ON) == is_tuned]
        for figure, what in (("depth", "an arm in the body"), ("gap", "gap at a touch"), ("floor", "off the floor")):
            bench.expect(f"{title}: {what}, mm", max(row[figure] for row in chosen), most=MOST_MM)
    bench.expect("mean jolt, times the copied", max(row["jolt"] for row in rows.values()), most=1.25)
    bench.expect("found contacts that are closed, %", min(row["found"] for row in rows.values()), least=85)
    _print_cost(bench)


def _print_cost(bench: Bench) -> None:
    character = load_character(bench.shared / "data/characters/valid/White_M_1_Casual.glb")
    source, seconds = open_case(long_motion(bench)).source, []
    for fit in (False, True):
        start = time.process_time()
        retarget_onto(source, character, plant=True, fit=fit)
        seconds.append(time.process_time() - start)
    print(f"3,000 frames take {seconds[0]:.1f} s of processor time with copied arms, and {seconds[1]:.1f} s fitted")
