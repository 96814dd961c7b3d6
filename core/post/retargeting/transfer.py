"""A performance onto a character, from frames in the world to keys."""

from collections.abc import Generator
from dataclasses import dataclass, field, replace

import numpy as np

from ...base.arrays import Points, frame_along, runs
from ...base.errors import name_frames
from .adjustments import Supports
from .arm_fit import fit_arms
from .armature import Basis, Moves, rigid
from .controls import Switches, controls_of
from .curves import BoneCurves, reduce_keys
from .figure import Figure
from .floor import rest_on_floor
from .omissions import left_out
from .parts import LIMBS
from .performance import Performance
from .planting import ground, plant
from .posture import Posture, anatomical_parents
from .supports import rest_on_supports

MOST_SMOOTHING = 0.1  # seconds: the Gaussian's deviation at a smoothing of 1
SKIN_REACH = 0.1  # leg lengths from a joint to its skin, which key reduction must also keep within its tolerance


@dataclass(frozen=True)
class Options:
    """The user's choices for a retargeting."""

    root_motion: str = "HIPS"  # or ROOT, or IN_PLACE
    plant_feet: bool = True
    lock_feet: bool = False
    smoothing: float = 0.0  # 0 to 1
    tolerance: float = 0.0  # metres in the character's world; 0 keeps every key
    up_axis: str = "AUTO"  # or the source's, as in up_axis.AXES
    keep_contacts: bool = True
    clear_body: bool = True
    face: bool = True


@dataclass
class Transfer:
    """The result of a retargeting: curves by bone, the rig's switches to set, and warnings."""

    curves: dict[int, BoneCurves]
    switches: Switches
    travel: Points | None = None  # for the object itself, when root motion finds no root bone
    warnings: list[str] = field(default_factory=list)


def transfer(
    performance: Performance, figure: Figure, modes: list[str], fps: float, options: Options, skipped: int = 0
) -> Generator[float, None, tuple[Transfer, Supports]]:
    """Pose the figure as the performance, stand it on the floor, fit its arms, and make its curves.

    `modes` has each bone's rotation mode, and `skipped` frames of the source come before the performance's first.
    The share that is done is yielded on the way.
    """
    if options.smoothing:
        performance = performance.smoothed(options.smoothing * MOST_SMOOTHING * fps)
    if not np.allclose(figure.armature.stretch, np.eye(3), atol=1e-5):
        performance = performance.before(figure.armature.stretch)
    posture = Posture(figure, performance)
    body = performance.body.only(supports=options.keep_contacts and options.plant_feet, touches=options.keep_contacts)
    warnings = [*_stand(posture, performance, options, skipped), *left_out(performance, figure)]
    rate = min(performance.rate, fps)  # corrections are quicker in a lively motion, but no slower in a calm one
    rest_on_supports(posture, body, performance.contacts, rate)
    warnings += yield from fit_arms(posture, body, rate, options.clear_body, options.plant_feet, skipped)
    return replace(_keyed(posture, modes, options), warnings=warnings), Supports.of(performance.contacts, body, rate)


def _keyed(posture: Posture, modes: list[str], options: Options) -> Transfer:
    figure, controls = posture.figure, controls_of(posture.figure.armature)
    travel = (posture.hips - figure.at["hips"]) * [1, 1, 0]
    has_root = figure.bones.get("root") in figure.armature.lineage(figure.bones["hips"])
    on_object = options.root_motion == "ROOT" and not has_root
    if on_object or options.root_motion == "IN_PLACE":
        posture.hips = posture.hips - travel
    if not controls:  # Rigify shares twist out by itself
        posture.share_twist()
    moves = controls.moves(posture) if controls else _with_ancestors(posture)
    if not controls:
        moves |= {twin: posture.move(leader) for twin, leader in figure.twins.items()}
    if has_root and figure.bones["root"] not in moves:
        moves[figure.bones["root"]] = rigid(np.eye(3), np.zeros(3), travel * (options.root_motion == "ROOT"))
    armature = controls.seen_from_controls(figure.armature) if controls else figure.armature
    idle = [armature.index.get(name) for name in controls.resting] if controls else armature.parents_first(moves)
    bases = resting_between([bone for bone in idle if bone is not None], armature.bases(moves), len(travel))
    unit_length = figure.leg / armature.scale
    curves = {bone: BoneCurves.of(bases[bone], modes[bone], unit_length) for bone in sorted(bases)}
    if options.tolerance:
        reduce_keys(armature, curves, options.tolerance, SKIN_REACH * figure.leg)
    switches = controls.settings if controls else {}
    return Transfer(curves, switches, travel @ figure.armature.stretch.T if on_object else None)


def resting_between(idle: list[int], bases: dict[int, Basis], frames: int) -> dict[int, Basis]:
    """`bases` with the `idle` bones keyed at rest, so that whatever pose they are in does not show through."""
    rest = np.tile(np.eye(3), (frames, 1, 1)), np.zeros((frames, 3))
    return dict.fromkeys(idle, rest) | bases


def _stand(posture: Posture, performance: Performance, options: Options, skipped: int) -> list[str]:
    name = posture.figure.armature.name
    rests = ground(posture, performance.contacts)
    rest_on_floor(posture, performance.rate, feet_give_way=options.plant_feet)
    if not options.plant_feet:
        return []
    missed = plant(posture, performance.contacts, performance.rate, options.lock_feet)
    if not (rests or performance.contacts.any()):
        return [f"No foot stands still in this motion, so the feet of {name} are kept above the floor but not planted."]
    if missed.any():
        where = name_frames(runs(missed), skipped)
        return [f"The legs of {name} cannot reach its planted feet in {where} of the motion."]
    return []


def _with_ancestors(posture: Posture) -> Moves:
    """Hips that are connected to their parent cannot move alone, so the bones above come along."""
    armature, moves, bone = posture.figure.armature, posture.moves(), posture.figure.bones["hips"]
    while armature.connected[bone] and (bone := armature.parents[bone]) >= 0:
        moves[bone] = rigid(np.eye(3), posture.figure.at["hips"], posture.hips)
    return moves


def t_pose(figure: Figure) -> Moves:
    """The moves that put the arms straight out, palms down: one (4, 4) for every bone that this moves."""
    heads, parents, moves = figure.armature.heads, anatomical_parents(figure), dict[int, np.ndarray]()
    for limb, side in zip(LIMBS, (1, -1), strict=False):
        level = figure.upright @ frame_along(np.array([side, 0, 0]), np.array([0, 0, -side]))
        above = np.eye(4)
        for part in limb:
            bone = figure.bones[part]
            head = above[:3, :3] @ heads[bone] + above[:3, 3]
            above = moves[bone] = rigid(level @ figure.frames[part].T, heads[bone], head)
    for bone in figure.armature.parents_first(range(len(heads))):
        if bone not in moves and parents[bone] in moves:
            moves[bone] = moves[parents[bone]]
    return moves
