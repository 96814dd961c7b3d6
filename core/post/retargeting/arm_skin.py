"""The skin of a figure's arms as a few hundred points, in short sections that each go with one bone."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, Indices, Mask, Matrices, Points, length, unit
from .figure import Figure
from .parts import LIMBS
from .posture import Posture
from .skin import Patch
from .surface import SkinCloud

ARMPIT = 0.5  # share of the upper arm that is left out: flesh gives way there, and skinning always overlaps
SECTION_PARTS = np.array([0, 0, 1, 1, 1, 1, 2, 2, 2, 2])  # for each section, its place in ARM
SECTION_POINTS = 32  # which puts them about 2 cm apart on a person
SLEEVE_REACH = 3.0  # times the usual distance of a part's skin from its bone; what lies further is a prop
IS_HAND = SECTION_PARTS == 2
IS_PALM = IS_HAND & np.roll(IS_HAND, 1)  # the palm and the fingers, without the wrist and its cuff
_OUTWARDS = unit(np.array([each for each in np.indices((3, 3, 3)).reshape(3, -1).T - 1.0 if 0 < each @ each < 3]))


@dataclass(frozen=True)
class ArmSkin:
    """The points on each frame, from the joint of their section's part, along the world's axes in the copied pose."""

    offsets: Points  # (frames, arms, sections, points, 3)
    centres: Points  # (frames, arms, sections, 3)
    radii: Floats  # (frames, arms, sections)
    is_thumb: Mask  # (arms, sections, points)

    @classmethod
    def of(cls, posture: Posture, cloud: SkinCloud, rows: Indices, turns: Matrices) -> "ArmSkin":
        """The `arm_rows` as this posture deforms them, with its fingers and with the twist that will be shared out.

        The `turns` of an ArmPose, which the posture has been given, are taken out again.
        """
        figure, twisted = posture.figure, posture.at(np.arange(len(posture.hips)))
        twisted.share_twist()
        offsets = np.empty((len(posture.hips), *rows.shape, 3), np.float32)
        for side, arm in enumerate(LIMBS[:2]):
            chosen = rows[side].ravel()
            patch = Patch.of(np.array(figure.posed), cloud.points[chosen], cloud.weights[chosen])
            joints = np.stack([posture.joint(part) for part in arm], axis=1)[:, SECTION_PARTS, None]
            posed = _skinned(twisted, patch).reshape(offsets[:, side].shape) - joints
            offsets[:, side] = posed @ turns[:, side, SECTION_PARTS + 1]
        centres = offsets.mean(axis=3)
        radii = length(offsets - centres[:, :, :, None]).max(axis=3)
        return cls(offsets, centres, radii, cloud.shares("l_thumb", "r_thumb")[rows] > 0.5)


def arm_rows(figure: Figure, cloud: SkinCloud) -> Indices:
    """The cloud's rows that stand for the arms: (arms, sections, points)."""
    return np.array([_chosen(figure, cloud, arm) for arm in LIMBS[:2]])


def _skinned(posture: Posture, patch: Patch) -> Points:
    moves = np.concatenate([posture.move(bone)[:, :3] for bone in patch.bones], axis=2)
    return (moves.reshape(-1, moves.shape[2]) @ patch.weighted.T).reshape(len(moves), 3, -1).swapaxes(1, 2)


def _chosen(figure: Figure, cloud: SkinCloud, arm: tuple[str, ...]) -> Indices:
    """The cloud's rows for one arm: (sections, points)."""
    shares = np.array([cloud.shares(arm[0]), cloud.shares(arm[1]), cloud.shares(arm[2], f"{arm[0][0]}_thumb")])
    owners, sections = np.where(shares.sum(axis=0) > 0.5, shares.argmax(axis=0), -1), []
    for at, part in enumerate(arm):
        rows = np.flatnonzero(owners == at)
        local = (cloud.points[rows] - figure.at[part]) @ figure.frames[part]
        radii = length(local[:, ::2])
        kept = radii < SLEEVE_REACH * np.median(radii)
        if at == 0:
            start = ARMPIT * length(figure.at[arm[1]] - figure.at[part])
            kept &= local[:, 1] >= min(start, np.percentile(local[kept, 1], 80))
        order = np.flatnonzero(kept)[np.argsort(local[kept, 1])]
        sections += [
            rows[each[_outline(local[each])]] for each in np.array_split(order, SECTION_PARTS.tolist().count(at))
        ]
    return np.array(sections)


def _outline(points: Points) -> Indices:
    """SECTION_POINTS of them: the outermost in each direction, and then the furthest from those so far."""
    chosen = np.unique((points @ _OUTWARDS.T).argmax(axis=0)).tolist()
    gaps = length(points[:, None] - points[chosen]).min(axis=1)
    while len(chosen) < SECTION_POINTS:
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, length(points - points[chosen[-1]]))
    return np.array(chosen)
