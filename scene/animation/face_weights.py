"""A face as an armature holds it: a custom property for each of ARKit's shapes, keyed in the action that has the body.

Whatever shows the face is driven by those properties. So the face goes wherever its action does: into strips, under
layers, and to other frame rates. Panels use this, so it needs no scipy.
"""

from collections.abc import Mapping
from typing import Any

import bpy
import numpy as np

from ...core.base.arrays import Floats, Mask
from ...core.base.errors import listing
from ...core.model.face import ARKIT_SHAPES
from . import keys, nla
from .sampling import Steps, alone, graph_at

OBSERVED = "face_observed"  # 0 while no camera saw the face
GROUP = "Face"  # of the curves
PATHS = {name: f'["{name}"]' for name in (*ARKIT_SHAPES, OBSERVED)}
_IS_OF_FACE = frozenset(PATHS.values())


def has_properties(rig: bpy.types.Object) -> bool:
    """Whether the armature has been given a face."""
    return all(name in rig for name in PATHS)


def curves_in(layer: nla.Layer) -> list[bpy.types.FCurve]:
    """The curves of a face that a layer has."""
    return [curve for curve in layer.curves if curve.data_path in _IS_OF_FACE]


def is_keyed(rig: bpy.types.Object) -> bool:
    """Whether anything that the armature plays has a face."""
    return has_properties(rig) and any(layer.plays and curves_in(layer) for layer in nla.layers_of(rig))


def about_cover(rig: bpy.types.Object, action: bpy.types.Action | None) -> list[str]:
    """A warning if another face plays over the one that an action has just been given."""
    layers = nla.layers_of(rig)
    above = layers[max((at for at, layer in enumerate(layers) if layer.action == action), default=len(layers)) :][1:]
    names = listing(layer.action.name for layer in above if layer.plays and layer.replaces and curves_in(layer))
    return [f"In the NLA of {rig.name}, the face of {names} plays over the new one; mute it to see that."] * bool(names)


def add_properties(rig: bpy.types.Object) -> None:
    """Give the armature those of the properties that it lacks."""
    for name in (each for each in PATHS if each not in rig):
        rig[name] = 0.0
        rig.id_properties_ui(name).update(min=0.0, max=1.0, default=0.0)


def relax(rig: bpy.types.Object) -> None:
    """Put its face at rest, if it has one. Without keys, a property would keep the value that it last played."""
    for name in PATHS if has_properties(rig) else ():
        rig[name] = 0.0


def write(
    rig: bpy.types.Object, bag: keys.Bag, frames: Floats, weights: Floats, observed: Mask, tolerance: float = 0
) -> None:
    """Key a face in `bag`, in place of any that it has. A weight has only the keys to stay within `tolerance`."""
    from ...core.post.retargeting.curves import Curve  # loads scipy

    add_properties(rig)
    changes = np.abs(np.diff(weights, axis=0)) > keys.SAME_VALUE
    needed = np.pad(changes, [(1, 0), (0, 0)], constant_values=True) | np.pad(changes, [(0, 1), (0, 0)])
    needed[-1] |= changes.any(axis=0)  # a curve repeats from its first key to its last
    for name, values, rows in zip(ARKIT_SHAPES, weights.T, needed.T, strict=True):
        if tolerance and rows[-1]:
            Curve(values[:, None], rows).thin(tolerance)  # in place
        keys.add_curve(bag, PATHS[name], 0, frames[rows], values[rows]).group = keys.group_of(bag, GROUP)
    rows = np.r_[True, observed[1:] != observed[:-1]]
    curve = keys.add_curve(bag, PATHS[OBSERVED], 0, frames[rows], observed[rows])
    curve.group = keys.group_of(bag, GROUP)
    for key in curve.keyframe_points:
        key.interpolation = "CONSTANT"


def reading(rig: bpy.types.Object, frames: Floats) -> Steps[tuple[Floats, Mask]]:
    """The weights (frames, 52) as the whole stack plays them, and when the face was observed."""
    values = np.tile([float(rig[name]) for name in PATHS], (len(frames), 1))
    if (curves := _plain_curves(rig)) is not None:
        for column, path in zip(values.T, PATHS.values(), strict=True):
            column[:] = keys.values_at(curves[path], frames) if path in curves else column
    else:
        with alone([rig]) as stage:
            for at, frame in enumerate(frames):
                posed = rig.evaluated_get(graph_at(stage, frame))
                values[at] = [posed[name] for name in PATHS]
                yield at / len(frames)
    return values[:, :-1].clip(0, 1), values[:, -1] > 0.5


def _plain_curves(rig: bpy.types.Object) -> dict[str, bpy.types.FCurve] | None:
    """The face's curves by their paths, if one action alone plays them as they are. That is far quicker to read."""
    layers, data = nla.layers_of(rig), rig.animation_data
    if len(layers) != 1 or layers[0].strip or data.action_influence != 1 or layers[0].action.use_frame_range:
        return None
    if any(curve.data_path in _IS_OF_FACE for curve in data.drivers) or layers[0].is_endless:
        return None
    curves = curves_in(layers[0])
    is_muted = any(curve.mute or (curve.group and curve.group.mute) or not curve.keyframe_points for curve in curves)
    return None if is_muted else {curve.data_path: curve for curve in curves}


def drive(curve: bpy.types.FCurve, rig: bpy.types.Object, gains: Mapping[str, float], base: float = 0) -> None:
    """Make a driver a sum of the armature's weights. Blender works such a sum out even while it may not run scripts."""
    driver = curve.driver
    for each in list(curve.modifiers):
        curve.modifiers.remove(each)
    curve.keyframe_points.clear()
    for variable in list(driver.variables):
        driver.variables.remove(variable)
    for name in gains:
        variable = driver.variables.new()
        variable.name, variable.targets[0].id, variable.targets[0].data_path = name, rig, PATHS[name]
    terms = [*[f"{base:.4g}"] * bool(base), *(f"{gain:.4g}*{name}" for name, gain in gains.items())]
    driver.type, driver.expression = "SCRIPTED", " + ".join(terms)


def driven_bones(rig: bpy.types.Object) -> list[str]:
    """The bones that the weights turn, and that so take no keys."""
    drivers = rig.animation_data.drivers if rig.animation_data else ()
    owners = {curve.data_path.rpartition(".")[0] for curve in drivers if is_ours(curve.driver)}
    return [bone.name for bone in rig.pose.bones if owners and bone.path_from_id() in owners]


def is_ours(driver: Any) -> bool:
    """Whether `drive` made this driver."""
    variables = driver.variables
    return bool(variables) and all(PATHS.get(each.name) == each.targets[0].data_path for each in variables)
