"""An H-Anim humanoid with its skin and its animation, as X3D 3.3."""

import re
from base64 import b64encode
from dataclasses import dataclass
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from ...base.arrays import Floats, Indices, Points, length, unit
from ...base.rotations import rotation_vectors
from ...model.joints import NAMES, PARENTS
from .hanim import Animation

_SEGMENTS = {
    "HumanoidRoot": "sacrum",
    "sacroiliac": "pelvis",
    "skullbase": "skull",
    "hip": "thigh",
    "knee": "calf",
    "ankle": "hindfoot",
    "subtalar": "midproximal",
    "midtarsal": "middistal",
    "metatarsal": "forefoot",
    "sternoclavicular": "clavicle",
    "acromioclavicular": "scapula",
    "shoulder": "upperarm",
    "elbow": "forearm",
    "wrist": "hand",
    "thumb1": "thumb_metacarpal",
    "thumb2": "thumb_proximal",
}
_PHALANGES = ("metacarpal", "proximal", "middle", "distal")


@dataclass(frozen=True)
class X3dSkin:
    """One skinned mesh with its colour or texture, at rest and in H-Anim's axes."""

    vertices: Points
    triangles: Indices
    weights: Floats  # (vertices, 71)
    colour: tuple[float, ...]
    uv: Floats | None = None  # (triangles, 3, 2)
    texture: bytes = b""  # a JPEG or PNG file


def segment_of(joint: str) -> str:
    """H-Anim's name for the body segment that a joint moves."""
    side, name = (joint[:2], joint[2:]) if joint[1] == "_" else ("", joint)
    if name in _SEGMENTS:
        return side + _SEGMENTS[name]
    return f"{side}{name[:-1]}_{_PHALANGES[int(name[-1])]}" if side else name[1:]


def dumps(name: str, animation: Animation, skins: list[X3dSkin]) -> str:
    """The text of an X3D file with the skeleton, its skins and its animation."""
    name = re.sub(r"[\x00-\x1f]", " ", name)  # XML cannot hold these, even escaped
    document = Element("X3D", profile="Immersive", version="3.3")
    head = SubElement(document, "head")
    SubElement(head, "component", name="H-Anim", level="1")
    SubElement(head, "meta", name="title", content=name)
    SubElement(head, "meta", name="generator", content="Kinetrace")
    scene = SubElement(document, "Scene")
    humanoid = SubElement(scene, "HAnimHumanoid", DEF="hanim_humanoid", name="humanoid", version="2.0")
    _add_joints(humanoid, animation.centres, skins)
    _add_skins(humanoid, skins)
    for tag, field, names in (("HAnimJoint", "joints", NAMES), ("HAnimSegment", "segments", map(segment_of, NAMES))):
        for each in names:
            SubElement(humanoid, tag, USE=f"hanim_{each}", containerField=field)
    _add_animation(scene, animation)
    indent(document, " ")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(document, "unicode")}\n'


def _numbers(values: Floats) -> str:
    return " ".join(f"{value:.7g}" for value in (np.round(values, 7) + 0.0).ravel().tolist())


def _add_joints(humanoid: Element, centres: Points, skins: list[X3dSkin]) -> None:
    weights = np.vstack([np.zeros((0, len(NAMES))), *(skin.weights for skin in skins)])
    nodes = {-1: humanoid}
    for joint, (name, parent) in enumerate(zip(NAMES, PARENTS, strict=True)):
        node = SubElement(nodes[parent], "HAnimJoint", DEF=f"hanim_{name}", name=name, center=_numbers(centres[joint]))
        nodes[joint] = node
        if parent < 0:
            node.set("containerField", "skeleton")
        if len(held := np.flatnonzero(weights[:, joint])):
            node.set("skinCoordIndex", _numbers(held))
            node.set("skinCoordWeight", _numbers(weights[held, joint]))
        SubElement(node, "HAnimSegment", DEF=f"hanim_{segment_of(name)}", name=segment_of(name))


def _add_skins(humanoid: Element, skins: list[X3dSkin]) -> None:
    if not skins:
        return
    points = _numbers(np.vstack([skin.vertices for skin in skins]))
    SubElement(humanoid, "Coordinate", DEF="skin_points", containerField="skinCoord", point=points)
    first = 0
    for skin in skins:
        shape = SubElement(humanoid, "Shape", containerField="skin")
        appearance, is_textured = SubElement(shape, "Appearance"), skin.uv is not None and bool(skin.texture)
        SubElement(appearance, "Material", diffuseColor="1 1 1" if is_textured else _numbers(np.array(skin.colour[:3])))
        corners = np.column_stack([skin.triangles + first, np.full(len(skin.triangles), -1)])
        faces = SubElement(shape, "IndexedFaceSet", coordIndex=_numbers(corners), creaseAngle="3.14")
        SubElement(faces, "Coordinate", USE="skin_points")
        if skin.uv is not None and is_textured:
            _add_texture(appearance, faces, skin.uv, skin.texture)
        first += len(skin.vertices)


def _add_texture(appearance: Element, faces: Element, uv: Floats, texture: bytes) -> None:
    """Embed the texture in the file, so that it cannot be left behind."""
    kind = "png" if texture.startswith(b"\x89PNG") else "jpeg"
    SubElement(appearance, "ImageTexture", url=f'"data:image/{kind};base64,{b64encode(texture).decode()}"')
    points, corners = np.unique(uv.reshape(-1, 2).round(5), axis=0, return_inverse=True)
    faces.set("texCoordIndex", _numbers(np.c_[corners.reshape(-1, 3), np.full(len(uv), -1)]))
    SubElement(faces, "TextureCoordinate", point=_numbers(points))


def _add_animation(scene: Element, animation: Animation) -> None:
    cycle = max(len(animation) - 1, 1) / animation.fps
    SubElement(scene, "TimeSensor", DEF="clock", cycleInterval=f"{cycle:.7g}", loop="true")
    tracks = [("Position", NAMES[0], "translation", animation.shift)]
    for joint, name in enumerate(NAMES):
        vectors = rotation_vectors(animation.turns[:, joint])
        if np.abs(vectors).max() > 1e-5:
            tracks.append(("Orientation", name, "rotation", np.c_[unit(vectors + [0, 0, 1e-11]), length(vectors)]))
    keys = _numbers(np.linspace(0, 1, len(animation)))
    for kind, name, field, values in tracks:
        track = f"{name}_{field}"
        SubElement(scene, f"{kind}Interpolator", DEF=track, key=keys, keyValue=_numbers(values))
        SubElement(scene, "ROUTE", fromNode="clock", fromField="fraction_changed", toNode=track, toField="set_fraction")
        SubElement(
            scene, "ROUTE", fromNode=track, fromField="value_changed", toNode=f"hanim_{name}", toField=f"set_{field}"
        )
