"""A figure's skin at rest as points that cover it evenly, however coarse its mesh, or usual skin where it has none."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from ...base.arrays import Floats, Indices, Matrices, Points, length
from .build import GIRTHS, TOUCHABLE, axis_frames, body_axes
from .figure import Figure
from .parts import ARM, FINGERS, SIDES, sided

SKIN_SPACING = 1 / 160  # leg lengths between the points, about 5 mm on a person
MOST_SKIN_POINTS = 300_000  # which bounds the memory for a figure with wings or a great robe
FEWEST_SKIN_POINTS = 100  # on a part that has skin; fewer are a button or a stray face
# Leg lengths from the bone to the usual skin: along the part's X, beyond its ends, and along its Z.
ARM_GIRTHS = {"upper_arm": (0.05, 0.03, 0.05), "forearm": (0.04, 0.03, 0.04), "hand": (0.018, 0.03, 0.048)}
USUAL_HAND = 0.17  # leg lengths from the wrist to the last joints of the fingers
_PIECES = (*TOUCHABLE, *sided(*ARM), *sided("thumb"), "legs")


@dataclass(frozen=True)
class SkinCloud:
    """Points on the skin, and how they follow the posed bones."""

    points: Points
    weights: Floats  # (points, Figure.posed)
    pieces: Indices  # (Figure.posed,): the piece that each bone belongs to, by its place in _PIECES

    @classmethod
    def of(cls, figure: Figure) -> "SkinCloud":
        """The figure's own skin, and the usual skin of each part that has none."""
        pieces = np.array([_PIECES.index(_piece_of(figure, bone)) for bone in figure.posed])
        own = cls(*_scattered(figure), pieces)
        if own.is_bare("l_forearm") != own.is_bare("r_forearm") and own.is_bare("l_thigh") != own.is_bare("r_thigh"):
            own = own.doubled(figure)
        bare = {piece: shape for piece, shape in _usual_shapes(figure).items() if own.is_bare(piece)}
        usual = [_usual_skin(figure, piece, *shape) for piece, shape in bare.items()]
        points, weights = (np.vstack(each) for each in zip((own.points, own.weights), *usual, strict=True))
        return cls(points, weights, pieces)

    def doubled(self, figure: Figure) -> "SkinCloud":
        """With its mirror image. A mesh that a Mirror modifier completes has only one half."""
        left, heads = figure.upright[:, 0], figure.armature.heads[figure.posed]

        def mirrored(points: Points) -> Points:
            return points - 2 * np.outer((points - figure.pelvis) @ left, left)

        twins = length(mirrored(heads)[:, None] - heads).argmin(axis=1)
        twins = np.where(np.isin(figure.posed, list(figure.trunk)), np.arange(len(heads)), twins)
        weights = self.weights @ np.eye(len(heads), dtype=np.float32)[twins]
        return SkinCloud(
            np.vstack([self.points, mirrored(self.points)]), np.vstack([self.weights, weights]), self.pieces
        )

    def shares(self, *pieces: str) -> Floats:
        """How much each point follows these pieces: of TOUCHABLE, an arm's parts, a thumb, or the lower "legs"."""
        return self.weights @ self.bones_in(*pieces)

    def bones_in(self, *pieces: str) -> Floats:
        """For each posed bone, 1 if it is in one of these pieces, and else 0."""
        return np.isin(self.pieces, [_PIECES.index(piece) for piece in pieces]).astype(np.float32)

    def is_bare(self, piece: str) -> bool:
        """Whether a piece has no skin to speak of."""
        return bool((self.shares(piece) > 0.5).sum() < FEWEST_SKIN_POINTS)


def _piece_of(figure: Figure, bone: int) -> str:
    if bone in figure.trunk:
        return "head" if bone == figure.bones["head"] else "trunk"
    parts = {each: part for part, each in figure.bones.items()}
    part = next(parts[each] for each in figure.armature.lineage(bone) if each in parts)
    if part in FINGERS:
        return part[:-1] if "thumb" in part else f"{part[0]}_hand"
    return part if part in _PIECES else "trunk" if part.endswith("clavicle") else "legs"


def _vertex_weights(figure: Figure) -> Floats:
    """(vertices, Figure.posed). Of a dense mesh only a sample is read, and each vertex goes as the nearest of those."""
    (sample, weights), carriers = figure.armature.skin_sample, figure.carriers
    weights = weights[:, list(carriers)] @ np.equal.outer(list(carriers.values()), figure.posed).astype(np.float32)
    is_whole = len(sample) == len(figure.armature.skin)
    return weights if is_whole else weights[KDTree(sample).query(figure.armature.skin)[1]]


def _scattered(figure: Figure) -> tuple[Points, Floats]:
    """Points on the triangles that move with the body, and their weights."""
    vertices, weights, triangles = figure.armature.skin, _vertex_weights(figure), figure.armature.triangles
    triangles = triangles[(weights.sum(axis=1)[triangles] > 0.99).all(axis=1)]
    corners = vertices[triangles]
    areas = np.r_[0, np.cumsum(length(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])) / 2)]
    count = min(int(areas[-1] / (SKIN_SPACING * figure.leg) ** 2), MOST_SKIN_POINTS)
    chosen = triangles[areas.searchsorted((np.arange(count) + 0.5) / max(count, 1) * areas[-1]) - 1]
    spread = _evenly(count)
    spread = np.where(spread.sum(axis=1, keepdims=True) > 1, 1 - spread, spread)
    blend = np.column_stack([spread, 1 - spread.sum(axis=1)]).astype(np.float32)
    mixing = csr_array((blend.ravel(), chosen.ravel(), 3 * np.arange(count + 1)), (count, len(vertices)))
    return mixing @ vertices, mixing @ weights


def _evenly(count: int) -> Floats:
    """Points in the unit square, any run of which covers it evenly: Roberts's sequence."""
    return np.outer(np.arange(count), [0.7548776662, 0.5698402910]) % 1


def _usual_shapes(figure: Figure) -> dict[str, tuple[Points, Matrices, Floats]]:
    """Each piece's axis, frame and girths."""
    axes = body_axes(figure.at, figure.upright, figure.leg)
    shapes = dict(zip(TOUCHABLE, zip(axes, axis_frames(axes), GIRTHS, strict=True), strict=True))
    for side in SIDES:
        parts = [f"{side}_{part}" for part in ARM]
        tip = figure.at[parts[2]] + USUAL_HAND * figure.leg * figure.frames[parts[2]][:, 1]
        joints = np.vstack([figure.joints(tuple(parts)), tip])
        for at, part in enumerate(parts):
            shapes[part] = joints[at : at + 2], figure.frames[part], np.array(ARM_GIRTHS[ARM[at]])
    return shapes


def _usual_skin(figure: Figure, piece: str, axis: Points, frame: Matrices, girths: Floats) -> tuple[Points, Floats]:
    """A tube with round ends. A trunk's follows the bone of the spine that is level with each point."""
    girths, span = girths * figure.leg, float(length(axis[1] - axis[0]))
    count = int(2 * np.pi * girths.max() * (span + 2 * girths.max()) / (SKIN_SPACING * figure.leg) ** 2)
    turns, heights = (_evenly(count) * [2 * np.pi, span + 2 * girths.max()] - [0, girths.max()]).T
    along = heights.clip(0, span)
    rise = (heights - along) / girths.max()
    ring = np.sqrt((1 - rise**2).clip(0))
    local = np.column_stack([ring * np.cos(turns), rise, ring * np.sin(turns)]) * girths + np.outer(along, [0, 1, 0])
    bones = [bone for bone, at in figure.trunk.items() if at <= 1] if piece == "trunk" else [figure.bones[piece]]
    starts = np.maximum.accumulate((figure.armature.heads[bones] - axis[0]) @ frame[:, 1])
    holders = np.array(bones)[(starts.searchsorted(along) - 1).clip(0)]
    return axis[0] + local @ frame.T, np.equal.outer(holders, figure.posed).astype(np.float32)
