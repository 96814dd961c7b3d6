"""Where the arms' skin is in the body or the floor, or near it: planes that points of it must stay outside."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, Indices, Mask, Points, length, transform, transposed, unit
from .arm_chains import ANGLE_JOINTS, ArmPose
from .arm_skin import IS_PALM, SECTION_PARTS, ArmSkin
from .distance_field import PosedBody

WATCHED_POINTS = 3  # of a section, the deepest: enough for it to lie on a surface without rocking
DEEP_INSIDE = 2.0  # cells of the field, from where a point counts as deep in the body
_BY_RAY = np.array([0, 0, 0.2, 0.4, 0.6, 0.8, 1, 1, 1, 1])[:, None]  # by section
_MOVES_SECTION = SECTION_PARTS[:, None] + 1 >= ANGLE_JOINTS  # (sections, angles)


@dataclass(frozen=True)
class Clearances:
    """Points of the arms' skin, a row for each."""

    arms: Indices  # its frame times two, plus its side
    sections: Indices
    pieces: Indices  # what it is near: its place in TOUCHABLE, or -1 for the floor
    gaps: Floats  # metres, negative inside
    slopes: Floats  # (rows, angles): how the gap changes with that arm's angles

    @classmethod
    def of(
        cls, pose: ArmPose, arms: Indices, sections: Indices, piece: int, found: tuple[Points, Floats, Points]
    ) -> "Clearances":
        """From each section's points, their gaps, and the directions in which those grow."""
        points, gaps, normals = found
        wrenches = np.concatenate([np.cross(points, normals), normals], axis=2)
        twists = pose.twists.reshape(-1, len(ANGLE_JOINTS), 6)[arms]
        slopes = (wrenches @ transposed(twists) * _MOVES_SECTION[sections, None]).reshape(-1, len(ANGLE_JOINTS))
        pieces = np.full(gaps.size, piece)
        return cls(arms.repeat(WATCHED_POINTS), sections.repeat(WATCHED_POINTS), pieces, gaps.ravel(), slopes)

    @classmethod
    def joined(cls, several: list["Clearances"]) -> "Clearances":
        """All their rows."""
        return cls(*(np.concatenate([vars(each)[name] for each in several]) for name in vars(several[0])))

    def __getitem__(self, rows: Indices) -> "Clearances":
        return Clearances(*(values[rows] for values in vars(self).values()))

    def nearest_of_hands(self, wanted: Mask) -> "Clearances":
        """Each hand's row with the least gap to a piece that is `wanted` (frames, hands, pieces). No wrist counts."""
        order = np.flatnonzero(IS_PALM[self.sections] & wanted[self.arms // 2, self.arms % 2, self.pieces])
        order = order[np.argsort(self.gaps[order])]
        return self[order[np.unique(self.arms[order], return_index=True)[1]]]


def from_body(pose: ArmPose, skin: ArmSkin, body: PosedBody, reach: Floats, rays: Points) -> Clearances:
    """The sections that come within `reach` (frames, arms, sections) of the body.

    From deep inside, the nearest skin may be on the wrong side. The way out is then also towards the arm's own side
    for an elbow, and for a hand along the ray (frames, arms, 3) on which the source's hand is outside its body.
    A ray is shorter the less it is to be trusted.
    """
    frames, found = len(reach), []
    shoulders = pose.joints[:, :, 1]
    own_sides = unit(shoulders - shoulders[:, ::-1])
    exits = unit(_BY_RAY * rays[:, :, None] + (1 - _BY_RAY * length(rays)[..., None, None]) * own_sides[:, :, None])
    balls = _centres(pose, skin).reshape(frames, -1, 3), (skin.radii + reach).reshape(frames, -1)
    for piece, near in enumerate(body.near(*balls)):
        sides, sections = np.divmod(near.balls, len(SECTION_PARTS))
        points = _points(pose, skin, near.frames, sides, sections)
        points, gaps, normals = body.nearest_points(near, points, WATCHED_POINTS)
        deepness = (-gaps / (DEEP_INSIDE * body.field.cell)).clip(0, 1)[..., None]
        normals = unit(normals + deepness * exits[near.frames, sides, sections, None])
        found.append(Clearances.of(pose, 2 * near.frames + sides, sections, piece, (points, gaps, normals)))
    return Clearances.joined(found)


def from_floor(pose: ArmPose, skin: ArmSkin, level: float, reach: float) -> Clearances:
    """The sections that come within `reach` of the floor."""
    frames, sides, sections = np.nonzero(_centres(pose, skin)[..., 2] - skin.radii < level + reach)
    points = _points(pose, skin, frames, sides, sections)
    lowest = points[np.arange(len(points))[:, None], np.argsort(points[..., 2], axis=1)[:, :WATCHED_POINTS]]
    found = lowest, lowest[..., 2] - level, np.broadcast_to([0, 0, 1.0], lowest.shape)
    return Clearances.of(pose, 2 * frames + sides, sections, -1, found)


def _centres(pose: ArmPose, skin: ArmSkin) -> Points:
    return pose.joints[:, :, SECTION_PARTS + 1] + transform(pose.turns[:, :, SECTION_PARTS + 1], skin.centres)


def _points(pose: ArmPose, skin: ArmSkin, frames: Indices, sides: Indices, sections: Indices) -> Points:
    parts = frames, sides, SECTION_PARTS[sections] + 1
    turns, joints = (each[parts].astype(np.float32) for each in (pose.turns, pose.joints))
    return skin.offsets[frames, sides, sections] @ transposed(turns) + joints[:, None]
