"""Arms in the body, and gaps at contacts, on retargeted characters of many builds."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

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
from .characters import fatten, shorten_arms
from .overlaps import Probed
from .retarget_errors import part_moves

BUILDS: dict[str, Callable[[bpy.types.Object], None]] = {
    "as made": lambda _: None,
    "bulky": lambda character: fatten(character, 0.5),
    "short arms": lambda character: shorten_arms(character, 0.2),
}
MEASURED_RATE = 10  # frames a second on which the mesh is measured, besides the first of each contact
JOLT_RATE = 30  # frames a second at which a jolt is taken, so that motions of all rates compare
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
        with bpy.data.libraries.load(str(path)) as (_, wanted):
            wanted.objects = ["performer1"]
        bpy.context.scene.collection.objects.link(wanted.objects[0])
        return Case(wanted.objects[0], {})
    bpy.ops.kinetrace.import_bvh(filepath=str(path))
    case = Case(bpy.context.scene.kinetrace.retarget.source, {})
    if path.with_name("contacts.npz").exists():
        with np.load(path.with_name("contacts.npz")) as stored:
            made = np.pad(stored["contacts"], ((0, len(case.timing.frames) - len(stored["contacts"])), (0, 0)), "edge")
            case.truth.update({name: made[:, list(stored["names"]).index(name)] for name in BODY_CONTACTS})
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


def mesh_errors(character: bpy.types.Object, probed: Probed, case: Case) -> dict[str, dict[int, float]]:
    """Each figure in metres, on each measured frame that it applies to."""
    timing, errors = case.timing, defaultdict[str, dict[int, float]](dict)
    starts = {start for made in case.truth.values() for start, _ in runs(made)}
    # A CMU motion's first frame is an added T-pose.
    for at in sorted({*range(1, len(timing.frames), max(round(timing.fps / MEASURED_RATE), 1)), *starts}):
        skin, made = skin_at(character, timing.frames[at]), {name for name in case.truth if case.truth[name][at]}
        body = probed.body(skin)
        errors["depth"][at] = probed.depth(skin, body)
        gaps = [probed.gap_to_body(skin, body, hand) for hand, side in enumerate(SIDES) if f"{side}_hand_body" in made]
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
    return length(np.diff(paths[1 :: max(round(fps / JOLT_RATE), 1)], 2, axis=0)).max(axis=1) / 2


def slides(paths: Points, case: Case) -> list[float]:
    """How far a palm strays over the floor from where it mostly is, each time that it is planted."""
    spans = [
        (4 + hand, *run) for hand, name in enumerate(sided("hand")) if case.truth for run in runs(case.truth[name])
    ]
    stays = [paths[start:stop, point, :2] for point, start, stop in spans]
    return [float(length(stay - np.median(stay, axis=0)).max()) for stay in stays]
