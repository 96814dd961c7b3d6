"""A motion apart from any skeleton: how each part's frame (see figure.py) lies in the world."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...base.arrays import Floats, Mask, Matrices, Points, dot, frame_along, length, transform, transposed, unit
from ...base.rotations import arc, between
from ...model.contacts import CONTACTS
from .armature import Moves, carry
from .body_contacts import BodyContacts, find_body_contacts
from .figure import Figure
from .hinges import bend_weight
from .neutral import Neutral
from .optional_parts import FEWEST_SOURCE_DIGITS, Unmapped, unmapped
from .parts import FINGERS, LIMBS, SIDES
from .stance import USUAL_LEG, find_contacts, flatten_feet

BRISK = 2.0  # m/s that hands or feet reach in most motions
STRIDING = 3.0  # m/s of a walker's swinging foot
CALMEST_PACE = 0.7  # that the other contacts allow for: somebody who sits or claps is calm, and not in slow motion
PACE_RANGE = (0.2, 2.5)  # times a walk's liveliness: from a 120 fps BVH in a 24 fps scene, to a sprint


@dataclass(frozen=True)
class Performance:
    """A motion in terms that fit any humanoid: the pelvis's path, each part's frame, and its contacts."""

    rate: float  # frames a second, were it played as lively as a walk
    pelvis: Points  # in leg lengths
    parts: dict[str, Matrices]
    stations: Floats  # along the trunk, as in Figure.trunk
    trunk: Matrices  # (frames, stations, 3, 3)
    contacts: Mask  # (frames, 4), as in CONTACTS
    body: BodyContacts
    unread: tuple[Unmapped, ...] = ()  # what moves and is not in the source's map
    is_twist_guessed: bool = False  # of the head and hands, which neither the rest pose nor the rig's axes gave
    knuckles: dict[str, Points] = field(default_factory=dict)  # where each phalanx starts, in its hand's frame
    lengths: dict[str, float] = field(default_factory=dict)  # of each phalanx; both are in leg lengths

    def along_trunk(self, station: float) -> Matrices:
        """The trunk's frame on each frame of the motion, at a station: hips 0, chest 1, head 2."""
        place = float(np.interp(station, self.stations, np.arange(len(self.stations))))
        below = min(int(place), len(self.stations) - 2)
        return between(self.trunk[:, below], self.trunk[:, below + 1], place - below)

    def before(self, stretch: Matrices) -> "Performance":
        """The performance that becomes this one once an uneven scale has stretched it."""
        undo = np.linalg.inv(stretch)

        def upright(frames: Matrices) -> Matrices:
            left, up = frames[..., 0] @ undo.T, frames[..., 2] @ undo.T
            back = np.cross(up, left)
            return frame_along(back, np.cross(back, up))

        parts = {
            part: upright(frames) if part.endswith(("clavicle", "foot", "toe")) else _squared(undo @ frames)
            for part, frames in self.parts.items()
        }
        pelvis, palms, axes = (
            points @ undo.T / length(undo[:, 2]) for points in (self.pelvis, self.body.palms, self.body.axes)
        )
        body = replace(self.body, palms=palms, axes=axes)
        return replace(self, pelvis=pelvis, parts=parts, trunk=upright(self.trunk), body=body)

    def smoothed(self, frames: float) -> "Performance":
        """The performance smoothed by a Gaussian whose deviation is that many frames."""
        parts = {part: _squared(_smooth(turns, frames)) for part, turns in self.parts.items()}
        pelvis, trunk = _smooth(self.pelvis, frames), _squared(_smooth(self.trunk, frames))
        body = replace(self.body, palms=_smooth(self.body.palms, frames), axes=_smooth(self.body.axes, frames))
        return replace(self, pelvis=pelvis, parts=parts, trunk=trunk, body=body)


def _smooth(values: Floats, frames: float) -> Floats:
    margin = min(int(4 * frames) + 1, len(values) - 1)
    # Mirrored through its end points, a motion keeps its first and last pose, and its speed there.
    padded = np.pad(values, [(margin, margin)] + [(0, 0)] * (values.ndim - 1), "reflect", reflect_type="odd")
    return gaussian_filter1d(padded, frames, axis=0, mode="nearest")[margin : margin + len(values)]


def _squared(matrices: Matrices) -> Matrices:
    return frame_along(matrices[..., 1], matrices[..., 0])


def bones_to_read(figure: Figure) -> list[int]:
    """The source's bones whose moves `read_performance` needs."""
    above_hinges = (figure.armature.parents[figure.bones[limb[1]]] for limb in LIMBS)
    spare = [bone for each in unmapped(figure.armature, figure.bones) for bone in (each.above, *chain(*each.chains))]
    return sorted({*figure.bones.values(), *figure.trunk, *above_hinges, *spare} - {-1})


def read_performance(figure: Figure, moves: Moves, fps: float, keyed: Mapping[str, Mask]) -> Performance:
    """The performance in a source's `moves`, of the `bones_to_read`. Contacts that are not `keyed` are detected."""
    contacts = _keyed_soles(keyed)
    turns = {bone: _squared(move[:, :3, :3]) for bone, move in moves.items()}
    joints = {part: carry(moves[bone], figure.at[part]) for part, bone in figure.bones.items()}
    neutral = estimate if (estimate := Neutral(figure, moves, turns)).is_needed else None
    parts = _parts(figure, neutral, turns, joints)
    trunk = np.stack([turns[bone] @ (neutral.trunk[bone] if neutral else figure.upright) for bone in figure.trunk], 1)
    hip_line = neutral.trunk[figure.bones["hips"]][:, 0] if neutral else figure.at["l_thigh"] - figure.at["r_thigh"]
    across = transform(turns[figure.bones["hips"]], hip_line)
    trunk[:, 0] = arc(across, joints["l_thigh"] - joints["r_thigh"]) @ trunk[:, 0]
    leg = np.mean([length(joints[limb[at]] - joints[limb[at + 1]]) for limb in LIMBS[2:] for at in (0, 1)]) * 2
    joints = {part: path / leg for part, path in joints.items()}
    pelvis = (joints["l_thigh"] + joints["r_thigh"]) / 2
    rate = fps / _pace(joints, fps) if contacts is None else fps
    flatten_feet(parts, joints, rate, contacts, is_stance=neutral is None)
    if contacts is None:
        contacts = find_contacts(parts, joints, rate)
    stations = np.array(list(figure.trunk.values()))
    is_guessed = bool(neutral and neutral.is_guessed)
    unread, fingers = _unread(figure, turns), _phalanges(figure, parts, joints)
    body = find_body_contacts(parts | {"head": trunk[:, -1]}, joints, contacts, min(rate, fps / CALMEST_PACE), keyed)
    return Performance(rate, pelvis, parts, stations, trunk, contacts, body, unread, is_guessed, *fingers)


def _keyed_soles(keyed: Mapping[str, Mask]) -> Mask | None:
    """The soles' contacts, if all are keyed and any is ever made."""
    soles = [keyed[contact] for contact in CONTACTS if contact in keyed]
    return np.column_stack(soles) if len(soles) == len(CONTACTS) and np.any(soles) else None


def _phalanges(
    figure: Figure, parts: dict[str, Matrices], joints: dict[str, Points]
) -> tuple[dict[str, Points], dict[str, float]]:
    """Where each starts in the frame of its hand, and its length."""
    hands = {part: f"{part[0]}_hand" for part in FINGERS if part in parts}
    starts = {part: transform(transposed(parts[hand]), joints[part] - joints[hand]) for part, hand in hands.items()}
    return starts, {part: max(float(length(figure.spans[part])) / figure.leg, 1e-9) for part in hands}


def _unread(figure: Figure, turns: Moves) -> tuple[Unmapped, ...]:
    spare = unmapped(figure.armature, figure.bones)
    spare = (each for each in spare if len(each.parts) == 1 or len(each.chains) >= FEWEST_SOURCE_DIGITS)
    return tuple(each for each in spare if _moves_within(turns, each.above, [*chain(*each.chains)]))


def _parts(
    figure: Figure, neutral: Neutral | None, turns: dict[int, Matrices], joints: dict[str, Points]
) -> dict[str, Matrices]:
    """Fingers that never leave the source's rest pose are left out, and stay free for the animator to pose."""
    limbs = {part: frames for limb in LIMBS for part, frames in _limb(figure, neutral, limb, turns, joints).items()}
    at_rest = neutral.parts(limbs) if neutral else figure.frames
    parts = {part: turns[bone] @ at_rest[part] for part, bone in figure.bones.items() if part in {*at_rest} - {"root"}}
    for side in SIDES:
        fingers = [part for part in FINGERS if part in parts and part[0] == side]
        if not _moves_within(turns, figure.bones[f"{side}_hand"], [figure.bones[part] for part in fingers]):
            parts = {part: frames for part, frames in parts.items() if part not in fingers}
    return parts | limbs


def _moves_within(moves: Moves, above: int, bones: list[int]) -> bool:
    """Whether any of the bones leaves the pose that it has at rest on the one above."""
    turn = moves[above][:, :3, :3]
    return any(np.abs(moves[bone][:, :3, :3] - turn).max() > 1e-3 * np.abs(turn).max() for bone in bones)


def _limb(
    figure: Figure,
    neutral: Neutral | None,
    limb: tuple[str, ...],
    turns: dict[int, Matrices],
    joints: dict[str, Points],
) -> dict[str, Matrices]:
    """The hinge is the one that the motion shows, so the source's rest pose can be anything."""
    top, middle = (figure.bones[part] for part in limb[:2])
    upper, lower = (unit(joints[limb[at + 1]] - joints[limb[at]]) for at in (0, 1))
    bone = [top, *figure.armature.path(top, middle)][-1] if top in figure.armature.lineage(middle) else top
    turn, likely = turns[bone], neutral.hinge(limb, bone) if neutral else figure.hinge(limb)
    normals = np.cross(upper, lower)
    weights, normals = bend_weight(normals)[:, None], unit(normals)
    hinge = unit(0.05 * likely + (weights * transform(transposed(turn), normals)).mean(axis=0))
    carried = turn @ hinge
    hinges = carried + weights * dot(normals, carried).clip(0)[:, None] * normals
    parts = {limb[0]: frame_along(upper, hinges)}
    parts[limb[1]] = arc(upper, lower) @ parts[limb[0]]
    return parts


def _pace(joints: dict[str, Points], fps: float) -> float:
    """How lively the motion is, which sets how slow counts as still.

    Blender imports a BVH frame for frame, often into slow motion, in which a swinging foot would pass for
    still. And a runner's foot creeps faster than a walker's.
    """
    speeds = length(np.diff([joints[limb[2]] for limb in LIMBS], axis=1)) * fps * USUAL_LEG
    if not speeds.size:
        return 1.0
    any_limb, feet = (np.percentile(each.max(axis=0), 95) for each in (speeds, speeds[2:]))
    return float(np.clip(max(min(any_limb / BRISK, 1), feet / STRIDING), *PACE_RANGE))
