"""How deep a character's arms are in its body, and how far its hands are from what they touch.

Everything is measured by rays on the mesh as Blender deforms it. Nothing here uses the shapes that retargeting fits.
"""

from itertools import product

import bpy
import numpy as np
from mathutils import Vector
from mathutils.bvhtree import BVHTree

from ...core.base.arrays import Floats, Indices, Mask, Points, length, unit
from ...core.post.retargeting.parts import SIDES
from ...scene.rigs import armatures

PROBES = 1200  # points on the skin of each arm, about a centimetre apart
RAYS = [Vector(each) for each in unit(np.array([*np.eye(3), *-np.eye(3), *product((-1.0, 1.0), repeat=3)]))]
MOST_ESCAPES = 2  # of the rays from a point inside, which may leave by the openings where limbs are cut off


class Probed:
    """A character's mesh, divided into the body, and the arms from the middle of the upper arm down."""

    def __init__(self, character: bpy.types.Object) -> None:
        figure = armatures.read_figure(character)
        armature, self.bones = figure.armature, figure.bones
        names, triangles = armature.names, armature.triangles
        weights = np.vstack([armatures.skin_weights(body, names) for body in armatures.skinned_meshes(character)])
        lines = [armature.lineage(figure.carriers.get(bone, bone)) for bone in range(len(names))]

        def below(*parts: str) -> Mask:
            """The vertices that mostly follow these parts, or what hangs from them."""
            return weights @ np.array([any(figure.bones.get(p) in line for p in parts) for line in lines]) > 0.5

        is_arm, is_shin = below("l_upper_arm", "r_upper_arm")[triangles], below("l_shin", "r_shin")[triangles]
        self._body = triangles[~is_arm.any(axis=1) & ~is_shin.all(axis=1)]
        self._armless = triangles[~is_arm.any(axis=1)]
        self._hands, self._arm_probes, self._hand_probes = [], [], []
        self.zones: dict[str, Mask] = {}
        for side in SIDES:
            shoulder, elbow = figure.at[f"{side}_upper_arm"], figure.at[f"{side}_forearm"]
            is_lower = (armature.skin - (shoulder + elbow) / 2) @ (elbow - shoulder) > 0
            arm, hand = below(f"{side}_upper_arm") & is_lower | below(f"{side}_forearm"), below(f"{side}_hand")
            self._hands.append(triangles[hand[triangles].all(axis=1)])
            self._arm_probes.append(_probes(armature.skin, triangles[arm[triangles].all(axis=1)], PROBES))
            self._hand_probes.append(_probes(armature.skin, self._hands[-1], PROBES // 2))
            knee = length(armature.skin - figure.at[f"{side}_shin"]) < 0.25 * figure.leg
            self.zones |= {f"{side}_hand": hand, f"{side}_knee": knee & below(f"{side}_thigh")}
        heights = (armature.skin[:, 2] - figure.pelvis[2]) / (figure.at["l_upper_arm"][2] - figure.pelvis[2])
        on_body = np.isin(np.arange(len(heights)), self._body) & ~below("head")
        self.zones |= {"seat": on_body & (np.abs(heights) < 0.4), "back": on_body & (heights > 0.4)}

    def depth(self, skin: Points) -> float:
        """The metres by which the deepest point of an arm is in the trunk, the head or a thigh."""
        body = _tree(skin, self._body)
        return max(_depth(body, point) for probes in self._arm_probes for point in _placed(skin, probes))

    def gaps_to_body(self, skin: Points, sides: list[int]) -> list[float]:
        """The metres between each of these hands and the rest of the body. A hand on a thigh may reach the knee."""
        body = _tree(skin, self._armless) if sides else None
        return [_gap(body, _placed(skin, self._hand_probes[side])) for side in sides]

    def between_hands(self, skin: Points) -> tuple[float, float]:
        """The metres between the hands, and by which the deepest point of one is in the other."""
        right, points = _tree(skin, self._hands[1]), _placed(skin, self._hand_probes[0])
        return _gap(right, points), max(_depth(right, point) for point in points)


def _probes(skin: Points, triangles: Indices, count: int) -> tuple[Indices, Floats]:
    """Random points on the triangles: the corners of each, and their shares."""
    rng, corners = np.random.default_rng(0), skin[triangles]
    areas = length(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
    return triangles[rng.choice(len(areas), count, p=areas / areas.sum())], rng.dirichlet(np.ones(3), count)


def _placed(skin: Points, probes: tuple[Indices, Floats]) -> list[Vector]:
    return list(map(Vector, np.einsum("pc,pcx->px", probes[1], skin[probes[0]]).tolist()))


def _tree(skin: Points, triangles: Indices) -> BVHTree:
    used, corners = np.unique(triangles, return_inverse=True)
    return BVHTree.FromPolygons(skin[used].tolist(), corners.reshape(-1, 3).tolist(), all_triangles=True)


def _gap(tree: BVHTree, points: list[Vector]) -> float:
    return 0.0 if any(_depth(tree, point) for point in points) else min(tree.find_nearest(p)[3] for p in points)


def _depth(tree: BVHTree, point: Vector) -> float:
    """The shortest way out through every layer of skin, or 0 for a point that is outside.

    A point is inside if nearly all rays from it meet the skin, and most of them from behind.
    """
    escapes = behind = 0
    for ray in RAYS:
        place, normal, *_ = tree.ray_cast(point, ray)
        escapes, behind = escapes + (place is None), behind + (place is not None and normal.dot(ray) > 0)
        if escapes > MOST_ESCAPES:
            return 0.0
    if 2 * behind < len(RAYS):
        return 0.0
    nearest = (tree.find_nearest(point)[0] - point).normalized()
    return min(_way_out(tree, point, ray) for ray in (nearest, *RAYS))


def _way_out(tree: BVHTree, point: Vector, ray: Vector) -> float:
    """How far a ray goes until it has left by one more face than it has entered by, and no layer lies just beyond."""
    gone, level, way = 0.0, 1, np.inf
    while (hit := tree.ray_cast(point + (gone + 1e-5) * ray, ray))[0] is not None:
        is_leaving, gone = hit[1].dot(ray) > 0, gone + 1e-5 + hit[3]
        if level <= 0 and not is_leaving:
            break
        level += -1 if is_leaving else 1
        way = gone if is_leaving else way
    return way
