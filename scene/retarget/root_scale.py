"""A character that is its true size only through the scale of its top bone, as some glTF files are once imported."""

import bpy
import numpy as np

from ..animation import nla
from ..rigs import armatures

OTHER_UNIT = 2.0  # a factor; a top bone that is scaled by more, up or down, makes up for a rest pose in another unit


def move_scale_to_object(rig: bpy.types.Object) -> None:
    """Give the object that bone's pose, which the new keys would take away. The character looks as it did."""
    tops, skin = [bone for bone in rig.pose.bones if not bone.parent], armatures.skinned_meshes(rig)
    if len(tops) != 1 or nla.layers_of(rig) or rig.constraints or any(body.parent != rig for body in skin):
        return
    scale = np.array(tops[0].scale)
    if scale.min() <= 0 or np.ptp(scale) > armatures.UNEVEN_SCALE * scale[0] or 1 / OTHER_UNIT < scale[0] < OTHER_UNIT:
        return
    rest = tops[0].bone.matrix_local
    move = rest @ tops[0].matrix_basis @ rest.inverted()
    for child in (each for each in rig.children if each not in skin and each.parent_type == "OBJECT"):
        child.matrix_parent_inverse = move.inverted() @ child.matrix_parent_inverse
    rig.matrix_basis, tops[0].matrix_basis = rig.matrix_basis @ move, np.eye(4).tolist()
