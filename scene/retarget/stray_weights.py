"""Finding and repairing the weights that hold a character's skin back."""

from collections.abc import Iterator
from dataclasses import dataclass

import bpy
import numpy as np
from scipy.spatial import KDTree

from ...core.base.arrays import Floats, Indices
from ...core.base.errors import InputError, listing
from ...core.post.retargeting.figure import Figure
from ...core.post.retargeting.stray_skin import LAGGING_SHARE, carried_bones, stray_vertices
from ..animation.character import skinning_armatures
from ..rigs import armatures


@dataclass(frozen=True)
class _Strays:
    body: bpy.types.Object
    vertices: Indices
    shares: Floats  # of each of the mesh's vertices' weight, that moves with the body
    groups: dict[int, bool]  # those of deforming bones, and whether each moves with the body

    @property
    def holders(self) -> list[bpy.types.VertexGroup]:
        """The groups that hold them back."""
        members = (each for at in self.vertices for each in self.body.data.vertices[at].groups if each.weight)
        return [
            self.body.vertex_groups[at]
            for at in sorted({each.group for each in members})
            if not self.groups.get(at, True)
        ]


def _strays_of(rig: bpy.types.Object, figure: Figure) -> Iterator[_Strays]:
    pairs = zip(rig.pose.bones, carried_bones(figure).tolist(), strict=True)
    is_carried = {bone.name: moves for bone, moves in pairs if bone.bone.use_deform}
    for body in (each for each in armatures.skinned_meshes(rig) if len(each.data.edges)):
        groups = {group.index: is_carried[group.name] for group in body.vertex_groups if group.name in is_carried}
        sums, edges = np.zeros((len(body.data.vertices), 2)), np.empty(2 * len(body.data.edges), np.int32)
        for row, vertex in zip(sums, body.data.vertices, strict=True):
            for member in (each for each in vertex.groups if each.group in groups):
                row[int(groups[member.group])] += member.weight
        body.data.edges.foreach_get("vertices", edges)
        shares = sums[:, 1] / sums.sum(axis=1).clip(1e-12)
        is_stray = stray_vertices(armatures.coordinates(body.data.vertices), edges.reshape(-1, 2), shares)
        if len(skinning_armatures(body)) > 1:  # the other one may move what this one does not
            is_stray &= sums.any(axis=1)
        if is_stray.any():
            yield _Strays(body, np.flatnonzero(is_stray), shares, groups)


def about_strays(rig: bpy.types.Object, figure: Figure) -> Iterator[str]:
    """A warning for each mesh that will be drawn out into spikes."""
    for found in _strays_of(rig, figure):
        holders = listing(group.name for group in found.holders)
        why = f"weighted to {holders}, which the body leaves behind" if holders else "not weighted to any bone"
        yield f"Some skin of {found.body.name} is {why}, so it stretches into spikes; press Fix Weights."


def fix_weights(rig: bpy.types.Object) -> str:
    """Take away the weights that hold skin back. A vertex with no others gets its neighbour's. Returns a summary."""
    found = list(_strays_of(rig, armatures.read_figure(rig)))
    if linked := [each.body.name for each in found if not each.body.data.is_editable]:
        raise InputError(f"The mesh of {listing(linked)} is linked; make it local, or fix the weights in its own file.")
    for each in found:
        for group in each.holders:
            group.remove(each.vertices.tolist())
        _copy_nearest(each)
        each.body.data.update()
    if not found:
        return f"All the skin of {rig.name} follows its body already"
    count = sum(len(each.vertices) for each in found)
    return f"Fixed {listing(each.body.name for each in found)}, at {count} vert{'ex' if count == 1 else 'ices'}"


def _copy_nearest(found: _Strays) -> None:
    vertices, held = found.body.data.vertices, np.flatnonzero(found.shares > LAGGING_SHARE)
    points, bare = armatures.coordinates(vertices), np.setdiff1d(found.vertices, held)
    for vertex, nearest in zip(bare.tolist(), held[KDTree(points[held]).query(points[bare])[1]], strict=True):
        for group, weight in [(each.group, each.weight) for each in vertices[nearest].groups]:
            if found.groups.get(group):
                found.body.vertex_groups[group].add([vertex], weight, "REPLACE")
