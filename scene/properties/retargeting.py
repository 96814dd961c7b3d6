"""What a .blend remembers of retargeting: the settings, the bone maps, and each character's own."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)

from ...core.base.limits import MOST_ARM_SPACING, MOST_FACE_GAIN
from ...core.model.face import ARKIT_SHAPES
from ...core.post.retargeting.parts import PARTS, in_words
from .group import Group, Items

BVH_KEY = "kinetrace_bvh"  # on an armature that we imported, whose axes are named as in its file
ROOT_MOTIONS = (
    ("HIPS", "Hips", "The hips move the character across the floor"),
    ("ROOT", "Root", "The root bone moves the character across the floor. Without a root bone, the object does"),
    ("IN_PLACE", "In Place", "The character stays where it stands, as on a treadmill"),
)
UP_AXES = (
    ("AUTO", "Automatic", "Stand the motion up if it clearly lies along another axis"),
    *((axis, axis, f"The motion's {axis} axis points up") for axis in "XYZ"),
    *((f"NEGATIVE_{axis}", f"-{axis}", f"The motion's {axis} axis points down") for axis in "XYZ"),
)


class KinetraceBoneMap(Group):
    """Which bone of an armature is which part of the body.

    Kept on the scene, because a linked or overridden armature cannot hold one.
    """

    rig: bpy.types.Object = PointerProperty(name="Armature", description="Whose bones these are", type=bpy.types.Object)
    origin: str = StringProperty(name="Origin", description="Where the map came from")


KinetraceBoneMap.__annotations__ |= {
    part: StringProperty(name=in_words(part).title(), description=f"The bone that is the {in_words(part)}")
    for part in PARTS
}


class KinetraceShapeLink(Group):
    """One row of a face map. The rows of one shape key add up."""

    shape: str = EnumProperty(
        name="Shape",
        description="The captured shape. Left and right are the performer's",
        items=[(name, name, "") for name in ARKIT_SHAPES],
        options=set(),
    )
    key: str = StringProperty(name="Shape Key", description="The shape key that shows it")
    gain: float = FloatProperty(
        name="Gain",
        description="The shape key's value for a weight of 1. A negative gain takes away from the key's other rows",
        default=1,
        min=-MOST_FACE_GAIN,
        max=MOST_FACE_GAIN,
        soft_min=-2,
        soft_max=2,
        options=set(),
    )
    mesh: str = StringProperty(
        name="Mesh",
        description="The only mesh to move. Leave it empty for every mesh that has the shape key",
    )

    @property
    def face_map(self) -> KinetraceFaceMap:
        """Whose row it is."""
        found: KinetraceFaceMap = self.id_data.path_resolve(self.path_from_id().rpartition(".links[")[0])
        return found


def _bone_gain(name: str, description: str) -> Any:
    limits = {"min": -MOST_FACE_GAIN, "max": MOST_FACE_GAIN, "soft_min": 0, "soft_max": 2}
    return FloatProperty(name=name, description=description, default=1, options=set(), **limits)


class KinetraceFaceMap(Group):
    """Which of a character's shape keys and bones show the face. Kept on the scene, as the bone maps are."""

    rig: bpy.types.Object = PointerProperty(name="Armature", description="Whose face this is", type=bpy.types.Object)
    origin: str = StringProperty(name="Origin", description="Where the map came from")
    links: Items[KinetraceShapeLink] = CollectionProperty(name="Shape Keys", type=KinetraceShapeLink)
    link_index: int = IntProperty(name="Row", description="The chosen row of the face map", min=0)
    jaw: str = StringProperty(name="Jaw", description="The bone that opens the mouth, unless a shape key does")
    l_eye: str = StringProperty(name="Left Eye", description="The bone that turns the left eye")
    r_eye: str = StringProperty(name="Right Eye", description="The bone that turns the right eye")
    jaw_gain: float = _bone_gain("Jaw Gain", "How far the jaw bone turns. At 1 it opens by up to 16 degrees")
    eye_gain: float = _bone_gain("Eye Gain", "How far the eye bones turn. At 1 they turn as the performer's eyes do")
    skin_gain: float = _bone_gain("Skin Gain", "How far the bones of lips, lids and brows move. At 0 they get no keys")
    message: str = StringProperty(name="Warnings", description="Of the latest change to the map, one to a line")


def _offer_range(chosen: KinetraceRetarget, _: bpy.types.Context) -> None:
    if chosen.use_range and chosen.first == chosen.last == 0:
        chosen.first, chosen.last = shown_range(chosen.id_data)


def shown_range(scene: bpy.types.Scene) -> tuple[int, int]:
    """The frames that the timeline plays: the preview range if that is on."""
    if scene.use_preview_range:
        return scene.frame_preview_start, scene.frame_preview_end
    return scene.frame_start, scene.frame_end


class KinetraceRetarget(Group):
    """The scene's settings for retargeting, and its bone maps."""

    source: bpy.types.Object = PointerProperty(
        name="Motion",
        description="The armature to take the motion from. Leave it empty to use the active take's capture",
        type=bpy.types.Object,
        poll=lambda _, item: item.type == "ARMATURE",
    )
    use_range: bool = BoolProperty(
        name="Limit to Range",
        description="Retarget only these frames, and not the whole motion",
        update=_offer_range,
    )
    first: int = IntProperty(name="From", description="The first scene frame to retarget")
    last: int = IntProperty(name="To", description="The last scene frame to retarget")
    up_axis: str = EnumProperty(
        name="Up Axis",
        description="Which axis is up in the motion. A BVH imported here has the file's axes; all else, the scene's",
        items=UP_AXES,
    )
    root_motion: str = EnumProperty(
        name="Travel", description="What moves the character across the floor", items=ROOT_MOTIONS
    )
    plant_feet: bool = BoolProperty(
        name="Plant Feet",
        description="Adjust the legs so that the feet do not slide while they touch the floor, and never sink into it",
        default=True,
    )
    lock_feet: bool = BoolProperty(name="Hard Lock", description="Also stop a planted foot from swivelling")
    keep_contacts: bool = BoolProperty(
        name="Keep Contacts",
        description="Keep claps and hands on the body. With Plant Feet, also rest hands, knees, seat and back on the "
        "floor",
        default=True,
    )
    clear_body: bool = BoolProperty(
        name="Arms Clear of Body",
        description="Keep the arms out of the character's own trunk, head and thighs",
        default=True,
    )
    use_face: bool = BoolProperty(
        name="Face",
        description="Put the motion's face on the character's shape keys and face bones. Off, its shape keys are yours",
        default=True,
    )
    smoothing: float = FloatProperty(
        name="Smoothing",
        description="Smooth out jitter. High values also soften sharp moves",
        min=0,
        max=1,
        subtype="FACTOR",
    )
    reduce_keys: bool = BoolProperty(
        name="Reduce Keys", description="Remove keys that are not needed to stay within the tolerance"
    )
    tolerance: float = FloatProperty(
        name="Tolerance",
        description="How far any joint may move from its true path when keys are removed",
        default=0.005,
        min=0.00001,
        soft_max=0.1,
        step=0.1,
        precision=4,
        unit="LENGTH",
    )
    maps: Items[KinetraceBoneMap] = CollectionProperty(name="Bone Maps", type=KinetraceBoneMap)
    face_maps: Items[KinetraceFaceMap] = CollectionProperty(name="Face Maps", type=KinetraceFaceMap)
    message: str = StringProperty(name="Warnings", description="Of the latest retargeting, one to a line")

    def map_of(self, rig: bpy.types.Object | None) -> KinetraceBoneMap | None:
        """The bone map that is stored for an armature, if there is one."""
        return next((each for each in self.maps if rig and each.rig == rig), None)

    def face_map_of(self, rig: bpy.types.Object | None) -> KinetraceFaceMap | None:
        """The face map that is stored for an armature, if there is one."""
        return next((each for each in self.face_maps if rig and each.rig == rig), None)


class KinetraceOffset(Group):
    """A turn that is added to one part of a character. Its `name` is the part's."""

    rotation: Sequence[float] = FloatVectorProperty(
        name="Offset",
        description="Turn this part about its own axes on every frame. Equal angles turn left and right alike",
        subtype="EULER",
        soft_min=-math.pi / 2,
        soft_max=math.pi / 2,
        precision=1,
        options=set(),
    )

    @property
    def character(self) -> KinetraceCharacter:
        """Whose offset it is."""
        found: KinetraceCharacter = self.id_data.path_resolve(self.path_from_id().rpartition(".offsets[")[0])
        return found


class KinetraceWorn(Group):
    """A further armature of a character, with the action in which it follows the main one."""

    rig: bpy.types.Object = PointerProperty(name="Armature", type=bpy.types.Object)
    action: bpy.types.Action = PointerProperty(name="Action", type=bpy.types.Action)


class KinetraceCharacter(Group):
    """What a character remembers of its retargeting. Kept on the scene, as the bone maps are."""

    rig: bpy.types.Object = PointerProperty(name="Armature", description="Whose this is", type=bpy.types.Object)
    action: bpy.types.Action = PointerProperty(
        name="Action", description="The action that Update and the sliders change", type=bpy.types.Action
    )
    worn: Items[KinetraceWorn] = CollectionProperty(name="Other Armatures", type=KinetraceWorn)
    settings: KinetraceRetarget = PointerProperty(name="Settings", type=KinetraceRetarget)
    source_name: str = StringProperty(name="Source's Name", description="To name the source once it is gone")
    inputs: str = StringProperty(name="Inputs", description="A hash of what the action was made from")
    arm_spacing: float = FloatProperty(
        name="Arm Spacing",
        description="Swing the arms away from the body, or towards it. A hand that touches something stays there",
        subtype="ANGLE",
        min=-MOST_ARM_SPACING,
        max=MOST_ARM_SPACING,
        soft_min=-MOST_ARM_SPACING / 2,
        soft_max=MOST_ARM_SPACING / 2,
        precision=1,
        options=set(),
    )
    stance_width: float = FloatProperty(
        name="Stance Width",
        description="Set the feet further apart by this distance, or closer together. Planted feet stay planted",
        unit="LENGTH",
        soft_min=-0.3,
        soft_max=0.3,
        step=0.5,
        precision=3,
        options=set(),
    )
    offsets: Items[KinetraceOffset] = CollectionProperty(name="Offsets", type=KinetraceOffset)
    message: str = StringProperty(name="Warnings", description="Of the latest move of a slider, one to a line")


CLASSES = (
    KinetraceBoneMap,
    KinetraceShapeLink,
    KinetraceFaceMap,
    KinetraceRetarget,
    KinetraceOffset,
    KinetraceWorn,
    KinetraceCharacter,
)
