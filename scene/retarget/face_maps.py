"""A character's face map: recognising it, keeping it in the scene, and having the shape keys follow it."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import bpy

from ...core.base.errors import InputError, listing
from ...core.post.face.face_map import TOON_GAZE, FaceMap, ShapeLink, recognise_bones, recognise_links
from ...core.post.face.roles import BONE_GAINS, CHOSEN_BONES
from ...core.post.retargeting.figure import Figure
from ..animation import face_weights, nla
from ..animation.character import shaped_meshes
from ..properties.take import stored_in
from ..rigs import armatures
from . import vrm

Gains = dict[str, dict[str, float]]  # of one mesh: each shape key's gain for each shape


def find_map(rig: bpy.types.Object, figure: Figure) -> FaceMap:
    """Recognise the shape keys and bones of a character's face."""
    bodies = shaped_meshes(rig)
    presets = vrm.expressions_of(rig, bodies)
    links, origin = recognise_links({body.name: body.data.shape_keys.key_blocks.keys()[1:] for body in bodies}, presets)
    bones = {role: name for role, name in recognise_bones(figure).items() if role in CHOSEN_BONES}
    bones = {role: name for role, name in bones.items() if name not in face_weights.driven_bones(rig)}
    is_toon = bool(presets) or "FaceEye" in bones.get("l_eye", "")
    return FaceMap(origin or "No shape keys", links, bones, eye_gain=TOON_GAZE if is_toon else 1.0)


def stored_map(rig: bpy.types.Object) -> FaceMap | None:
    """The face map that the scene holds for an armature, if any."""
    if (stored := stored_in(bpy.context.scene).retarget.face_map_of(rig)) is None:
        return None
    links = [ShapeLink(row.shape, row.key, round(row.gain, 4), row.mesh) for row in stored.links if row.key]
    bones = {role: getattr(stored, role) for role in CHOSEN_BONES if getattr(stored, role)}
    return FaceMap(stored.origin, links, bones, *(round(getattr(stored, name), 4) for name in BONE_GAINS))


def map_of(rig: bpy.types.Object, figure: Figure | None = None) -> FaceMap:
    """The map that is stored for a character, or else the one that is recognised."""
    return stored_map(rig) or find_map(rig, figure or armatures.read_figure(rig, is_source=True))


def store_map(rig: bpy.types.Object, face_map: FaceMap | None) -> None:
    """Keep a character's face map in the scene; None forgets it."""
    maps = stored_in(bpy.context.scene).retarget.face_maps
    armatures.forget_map(maps, rig)
    if not face_map:
        return
    stored = maps.add()
    for link in face_map.links:
        row = stored.links.add()
        row.shape, row.key, row.gain, row.mesh = link.shape, link.key, link.gain, link.mesh
    for role, name in face_map.bones.items():
        setattr(stored, role, name)
    for name in ("origin", *BONE_GAINS):
        setattr(stored, name, getattr(face_map, name))
    stored.rig = rig  # last, so that no row counts as an edit


def load_map(rig: bpy.types.Object, path: Path) -> list[str]:
    """Store the file's map for the character. Returns warnings."""
    loaded = FaceMap.read(path)
    lost = list(_lost(rig, loaded))
    if lost and len(lost) == len({(link.key, link.mesh) for link in loaded.links}) + len(loaded.bones):
        raise InputError(
            f"{path} names no shape key or bone of {rig.name}; correct it, or choose this character's map."
        )
    store_map(rig, loaded)
    return [f"{path} names {listing(lost)}, which {rig.name} has not; correct the names to move these."] * bool(lost)


def _lost(rig: bpy.types.Object, face_map: FaceMap) -> Iterator[str]:
    bodies = shaped_meshes(rig)
    for key, mesh in dict.fromkeys((link.key, link.mesh) for link in face_map.links):
        if not any(mesh in ("", body.name) and body.data.shape_keys.key_blocks.find(key) > 0 for body in bodies):
            yield f"{key} on {mesh}" if mesh else key
    yield from (name for name in face_map.bones.values() if name not in rig.pose.bones)


def _obstacle(rig: bpy.types.Object, shapes: bpy.types.Key, key: str) -> str:
    """Why a shape key cannot follow the face, as the end of a sentence about several; nothing if it can."""
    if not shapes.is_editable:
        return "are linked; make their mesh local"
    if not shapes.use_relative:
        return "are a sequence; tick Relative"
    path, data = shapes.key_blocks[key].path_from_id("value"), shapes.animation_data
    if not (curve := data and data.drivers.find(path)):
        return ""
    if not face_weights.is_ours(curve.driver):
        return "have drivers of their own; delete those, or take the keys out of the Face Map"
    owner = curve.driver.variables[0].targets[0].id
    is_shared = owner not in (None, rig) and shapes.user.users > 1
    return "follow another character that has the same mesh; make it single-user" * is_shared


def gains_of(rig: bpy.types.Object, face_map: FaceMap) -> tuple[dict[bpy.types.Object, Gains], list[str]]:
    """What the map asks of those shape keys that can follow it, by mesh; and warnings about the others."""
    found, hindered = dict[bpy.types.Object, Gains](), defaultdict[str, list[str]](list)
    for body in shaped_meshes(rig):
        shapes, gains = body.data.shape_keys, found.setdefault(body, Gains())
        for link in (each for each in face_map.links if each.mesh in ("", body.name)):
            if shapes.key_blocks.find(link.key) < 1:
                continue
            if why := _obstacle(rig, shapes, link.key):
                hindered[why].append(link.key)
            else:
                own = gains.setdefault(link.key, {})
                own[link.shape] = own.get(link.shape, 0) + link.gain
    warnings = [f"The shape keys {listing(dict.fromkeys(keys))} of {rig.name} {why}." for why, keys in hindered.items()]
    if lost := listing(_lost(rig, face_map)):
        warnings.append(f"{rig.name} no longer has {lost}; choose others under Face Map.")
    return found, warnings


def connect(rig: bpy.types.Object, face_map: FaceMap) -> list[str]:
    """Have the map's shape keys follow the character's weights, and set any others free. Returns warnings."""
    (found, warnings), overridden = gains_of(rig, face_map), []
    for body, gains in found.items():
        shapes = body.data.shape_keys
        _release(rig, shapes)
        keyed = {curve.data_path for layer in nla.layers_of(shapes) if layer.plays for curve in layer.curves}
        for key, own in gains.items():
            face_weights.drive(shapes.key_blocks[key].driver_add("value"), rig, own)
        overridden += [body.name] * any(shapes.key_blocks[key].path_from_id("value") in keyed for key in gains)
    hidden = f"The face takes the place of the keys on shape keys of {listing(overridden)}; to keep those, untick Face."
    return [*warnings, *[hidden] * bool(overridden)]


def _release(rig: bpy.types.Object, shapes: bpy.types.Key) -> None:
    drivers = shapes.animation_data.drivers if shapes.is_editable and shapes.animation_data else []
    for curve in [each for each in drivers if face_weights.is_ours(each.driver)]:
        if curve.driver.variables[0].targets[0].id in (None, rig):
            block = next((each for each in shapes.key_blocks if each.path_from_id("value") == curve.data_path), None)
            drivers.remove(curve)
            if block:
                block.value = 0


def show_map(rig: bpy.types.Object) -> list[str]:
    """Bring the shape keys into line with a map that has changed, if the character has a face. Returns warnings."""
    return connect(rig, map_of(rig)) if face_weights.has_properties(rig) else []
