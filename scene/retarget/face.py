"""A face onto a character: its weights and its bones as keys, and its shape keys driven by those weights."""

from dataclasses import dataclass

import bpy
import numpy as np

from ...core.base.arrays import Floats, Mask, Points, length
from ...core.base.errors import InputError, listing
from ...core.model.face import ARKIT_SHAPES, SHAPE_INDEX
from ...core.model.face_anatomy import as_seen, joint_angles
from ...core.post.face.bones import JOINT_OF, FaceBones, shapes_for
from ...core.post.face.face_map import FaceMap, recognise_bones
from ...core.post.retargeting.armature import Basis, carry
from ...core.post.retargeting.controls import controls_of
from ...core.post.retargeting.curves import BoneCurves
from ...core.post.retargeting.figure import Figure
from ..animation import face_weights, keys, layering, nla
from ..animation.character import parts_of
from ..rigs import armatures
from ..rigs.face import add_face
from ..rigs.rig import PROPORTIONS_KEY
from . import face_maps
from .root_scale import move_scale_to_object

FACE_TRACK = "Face"  # the NLA track of a face that was put on by itself
NOTICED_WEIGHT = 0.15  # a shape that stays below this is not missed
KEY_DOES_IT = 0.25  # of a bone's own effect on its skin; a shape key that moves that skin as far stands in for the bone
THINNED_WEIGHT = 0.01  # by which a weight may be off once keys are reduced: a quarter of a millimetre at the jaw
THINNED_TURN, THINNED_SHIFT = 0.001, 0.0002  # the same for a bone, in a quaternion's units and in leg lengths
MOST_NAMED_SHAPES = 12  # in a warning
_OPEN, _CLOSE = SHAPE_INDEX["jawOpen"], SHAPE_INDEX["mouthClose"]


@dataclass(frozen=True)
class FaceTransfer:
    """What a character is to be given."""

    frames: Floats  # of the scene
    weights: Floats  # (frames, 52), with left and right as the character names them
    observed: Mask
    curves: dict[int, BoneCurves]
    on_bones: Mask  # the shapes that those show
    is_thinned: bool


def transfer_face(
    rig: bpy.types.Object, figure: Figure, frames: Floats, weights: Floats, observed: Mask, is_thinned: bool = False
) -> FaceTransfer:
    """Work out the keys of a face. A bone is left the shapes that no shape key shows in its place."""
    face_map, weights = face_maps.map_of(rig, figure), as_seen(weights, figure.armature.is_mirrored)
    gains, index = face_maps.gains_of(rig, face_map)[0], figure.armature.index
    names = {role: name for role, name in recognise_bones(figure).items() if role not in JOINT_OF} | {**face_map.bones}
    bones = {role: index[name] for role, name in names.items() if name in index}
    own = {"jaw": face_map.jaw_gain, "l_eye": face_map.eye_gain, "r_eye": face_map.eye_gain}
    strengths = {role: gain for role in bones if (gain := own.get(role, face_map.skin_gain))}
    left = {role: shapes_for(role) & ~_shown_instead(rig, figure, role, bones[role], gains) for role in strengths}
    wanted = {role: strengths[role] * weights * shapes for role, shapes in left.items() if shapes.any()}
    on_bones = np.any([np.zeros(len(ARKIT_SHAPES), bool), *left.values()], axis=0)
    if (
        "jaw" in wanted and left["jaw"][_OPEN] and not (on_bones | _shown_by(gains))[_CLOSE]
    ):  # only it can shut the lips
        wanted["jaw"][:, _OPEN] = strengths["jaw"] * (weights[:, _OPEN] - weights[:, _CLOSE]).clip(0)
        on_bones[_CLOSE] = True
    curves = _curves(rig, figure, FaceBones(figure, bones).bases(wanted), is_thinned)
    return FaceTransfer(frames, weights, observed, curves, on_bones, is_thinned)


def _curves(rig: bpy.types.Object, figure: Figure, bases: dict[int, Basis], is_thinned: bool) -> dict[int, BoneCurves]:
    unit_length, curves = figure.leg / figure.armature.scale, {}
    for bone, basis in bases.items():
        curves[bone] = BoneCurves.of(basis, rig.pose.bones[bone].rotation_mode, unit_length)
        if is_thinned:
            curves[bone].rotation.thin(THINNED_TURN)
            curves[bone].location.thin(THINNED_SHIFT * unit_length)
    return curves


def _shown_by(gains: dict[bpy.types.Object, face_maps.Gains]) -> Mask:
    shown = {shape for own in gains.values() for key in own.values() for shape, gain in key.items() if gain > 0}
    return np.isin(ARKIT_SHAPES, list(shown))


def _shown_instead(
    rig: bpy.types.Object, figure: Figure, role: str, bone: int, gains: dict[bpy.types.Object, face_maps.Gains]
) -> Mask:
    """The shapes that keys show in a bone's place. A key that moves only the lids leaves the eyeball to its bone."""
    shown = _shown_by(gains) & shapes_for(role)
    if role not in JOINT_OF or controls_of(figure.armature) or not shown.any():
        return shown
    held = {body: rows for body in parts_of(rig) if body.type == "MESH" if (rows := _held(body, rig, bone)).any()}
    if not held:
        return shown
    places = {body: armatures.evening(rig) @ armatures.rest_matrix(body) for body in held}
    skin = np.vstack([carry(places[body], armatures.coordinates(body.data.vertices)[held[body]]) for body in held])
    angles = length(joint_angles(JOINT_OF[role], np.eye(len(ARKIT_SHAPES))))
    by_bone = angles * length(skin - figure.armature.heads[bone]).sum()
    for at in np.flatnonzero(shown & (angles > 0)):
        shifts = (_shifts(body, gains.get(body, {}), at)[rows] @ places[body][:3, :3].T for body, rows in held.items())
        shown[at] = sum(length(each).sum() for each in shifts) > KEY_DOES_IT * by_bone[at]
    return shown


def _held(body: bpy.types.Object, rig: bpy.types.Object, bone: int) -> Mask:
    """The vertices that go mostly with a bone, or with those below it."""
    own = {each.name for each in (rig.pose.bones[bone], *rig.pose.bones[bone].children_recursive)}
    if body.parent == rig and body.parent_type == "BONE":
        return np.full(len(body.data.vertices), body.parent_bone in own)
    if own.isdisjoint(body.vertex_groups.keys()):
        return np.zeros(len(body.data.vertices), bool)
    names = rig.pose.bones.keys()
    return np.asarray(armatures.skin_weights(body, names) @ np.isin(names, list(own)) > 0.5)


def _shifts(body: bpy.types.Object, gains: face_maps.Gains, shape: int) -> Points:
    """How far a mesh's keys for a shape move its vertices, whatever their gains."""
    shifts = np.zeros((len(body.data.vertices), 3))
    for block in (body.data.shape_keys.key_blocks[key] for key in gains if gains[key].get(ARKIT_SHAPES[shape], 0) > 0):
        shifts += armatures.coordinates(block.data) - armatures.coordinates(block.relative_key.data)
    return shifts


def key_weights(rig: bpy.types.Object, action: bpy.types.Action, made: FaceTransfer) -> None:
    """Key the weights in the action that has the bones' keys."""
    tolerance = THINNED_WEIGHT if made.is_thinned else 0
    face_weights.write(rig, keys.first_bag(action), made.frames, made.weights, made.observed, tolerance)


def show_face(rig: bpy.types.Object, action: bpy.types.Action, made: FaceTransfer) -> list[str]:
    """Have the shape keys follow the weights. Returns warnings. An H-Anim rig gains bones by this, so it comes last."""
    if PROPORTIONS_KEY in rig:
        add_face(rig)
    face_map = face_maps.map_of(rig)
    return [
        *face_maps.connect(rig, face_map),
        *_about_missing(rig, face_map, made),
        *face_weights.about_cover(rig, action),
    ]


def _about_missing(rig: bpy.types.Object, face_map: FaceMap, made: FaceTransfer) -> list[str]:
    gains, peaks = face_maps.gains_of(rig, face_map)[0], made.weights.max(axis=0)
    used = {shape for own in gains.values() for key in own.values() for shape in key}
    if not used and not made.on_bones.any():
        return [f"No shape key or bone of {rig.name} shows the face; name them under Face Map, or untick Face."]
    moving = [name for name, peak in zip(ARKIT_SHAPES, peaks, strict=True) if peak > NOTICED_WEIGHT]
    missing = [name for name in moving if name not in used and not made.on_bones[SHAPE_INDEX[name]]]
    names = listing(sorted(missing, key=lambda name: -peaks[SHAPE_INDEX[name]]), MOST_NAMED_SHAPES)
    warning = f"Nothing on {rig.name} shows {names}; if it has shape keys for these, add them under Face Map."
    return [warning] * bool(names)


def leave_face(rig: bpy.types.Object, frees_keys: bool) -> None:
    """Relax a character whose new motion has no face. If it `frees_keys`, its shape keys follow none any more."""
    face_weights.relax(rig)
    has_own_strip = any(layer.strip and face_weights.curves_in(layer) for layer in nla.layers_of(rig))
    if frees_keys and face_weights.has_properties(rig) and not has_own_strip and PROPORTIONS_KEY not in rig:
        face_maps.connect(rig, FaceMap("", []))


def put_face_alone(rig: bpy.types.Object, name: str, frames: Floats, weights: Floats, observed: Mask) -> list[str]:
    """Give a character a face in an NLA strip of its own, beside whatever moves its body. Returns warnings."""
    if rig.animation_data and not rig.animation_data.use_nla:
        raise InputError(f"The NLA of {rig.name} is switched off; tick its box in the NLA editor first.")
    move_scale_to_object(rig)
    made = transfer_face(rig, armatures.read_figure(rig, is_source=True), frames, weights, observed)
    layer = layering.empty_action(rig, f"{rig.name} {name} Face")
    keys.fill_curves(rig, layer.action, frames, keys.bone_channels(rig, made.curves))
    key_weights(rig, layer.action, made)
    warnings = _make_way(rig, layer)
    layering.play_on_track(rig, layer, FACE_TRACK)
    return [*warnings, *show_face(rig, layer.action, made)]


def _make_way(rig: bpy.types.Object, face: nla.Layer) -> list[str]:
    """The active action plays over every strip, and one from a file keys all the bones. Returns a warning."""
    active, paths = nla.motion_of(rig), {curve.data_path for curve in face.curves}
    if not active or active.strip or not active.replaces or paths.isdisjoint(each.data_path for each in active.curves):
        return []
    layering.push_down(rig, face.action.frame_range[1])
    return [f"{active.action.name} keys the face of {rig.name} too, so it is now an NLA strip under the new face."]
