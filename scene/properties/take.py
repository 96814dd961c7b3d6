"""What a .blend remembers of its takes. The scene is the truth, so undo covers all of it."""

from __future__ import annotations

import zlib
from collections.abc import Sequence

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    IntVectorProperty,
    PointerProperty,
    StringProperty,
)

from ...core.base.errors import InputError
from ...core.base.limits import LENSES_MM, MOST_PERFORMERS, SPEEDS
from ...core.model.keypoint_sets import importable_sets
from .comparison import KinetraceComparison
from .face import KinetraceFace
from .group import Group, Items
from .inspection import KinetraceCorrection, KinetraceInspect, KinetraceProblem
from .retargeting import KinetraceCharacter, KinetraceRetarget
from .tools import KinetraceTarget, KinetraceThresholds, KinetraceTools

QUALITIES = (
    ("best", "Best", "Detect keypoints in about 30 frames a second, and steady them with matching and silhouettes"),
    ("draft", "Draft", "Detect keypoints in about 15 frames a second, for a quick check"),
)
METHODS = (
    ("keypoints", "Keypoints", "A detector finds the joints in the footage. This suits most takes"),
    (
        "points",
        "Points",
        "Follow the joints from where they are placed on the first frame, by matching alone. For slow, short takes",
    ),
    (
        "volume",
        "Volume",
        "Fit a body into the silhouettes, with no detector. This suits costumes, and needs plates of the empty room",
    ),
    ("markers", "Markers", "Fit a body to coloured dots that the performer wears, with no detector"),
)
SILHOUETTES = (
    ("AUTO", "Auto", "Use silhouettes, except in a draft that has no plates"),
    ("ON", "On", "Always use silhouettes. They are ignored where the outline is unclear"),
    ("OFF", "Off", "Never use silhouettes"),
)
CAMERA_MOTIONS = (
    ("auto", "Auto", "Tell from the footage whether each camera stands still"),
    ("fixed", "Fixed", "The cameras stand still, whatever moves behind the performer"),
    ("moving", "Moving", "Follow the cameras, however little they seem to move"),
)
SYNCS = (
    ("assumed", "Assumed", "The clip is assumed to start with the first clip, until a capture finds its offset"),
    ("sound", "Sound", "The offset was found from the sound"),
    ("motion", "Motion", "The offset was found from the performer's motion"),
    ("user", "Yours", "You set the offset, so a capture does not change it"),
)


def keypoint_set_items() -> list[tuple[str, str, str, int]]:
    """The choices of keypoint set. A file stores the number, so that comes from the key and not from the order."""
    # Blender's menus hand a number on as a float, which holds only 24 bits.
    items = [
        (key, each.label, f"The files hold the keypoints of {each.label}", 1 + zlib.crc32(key.encode()) % 2**23)
        for key, each in importable_sets().items()
    ]
    return [
        ("AUTO", "Automatic", "Tell the set from the number of keypoints, where only one set has so many", 0),
        *items,
    ]


class KinetraceClip(Group):
    """One camera's footage in a take, with its timing and its calibration."""

    offset: float = FloatProperty(
        name="Offset",
        description="How many seconds after the first clip this one started",
        precision=3,
        step=1,
    )
    sync: str = EnumProperty(name="Sync", description="Where the offset comes from", items=SYNCS)
    speed: float = FloatProperty(
        name="Speed",
        description="How fast the file plays against real time: 0.25 is slow motion at a quarter of the speed",
        default=1,
        min=SPEEDS[0],
        max=SPEEDS[1],
        precision=3,
    )
    mirrored: bool = BoolProperty(
        name="Mirrored",
        description="Flip the clip back if it is a mirror image, as footage from a phone's front camera may be",
    )
    reading: str = StringProperty(
        name="Reading", description="The file's own rate and header, and what you set, as JSON"
    )
    movie: bpy.types.MovieClip = PointerProperty(
        name="Clip", description="The footage, which holds its path", type=bpy.types.MovieClip
    )
    camera: bpy.types.Object = PointerProperty(
        name="Camera", description="The camera that shows this clip", type=bpy.types.Object
    )
    size: Sequence[int] = IntVectorProperty(name="Size", description="Width and height in pixels", size=2)
    fps: float = FloatProperty(name="Frame Rate", description="Frames a second")
    frame_count: int = IntProperty(name="Frames", description="The clip's length")
    digest: str = StringProperty(
        name="Digest", description="Of the file's content, by which it is known when it has moved"
    )
    calibration: str = StringProperty(name="Calibration", description="The calibrated camera, as JSON")
    camera_name: str = StringProperty(name="Calibrated Camera", description="The camera's name in the calibration")
    match_move: bpy.types.Object = PointerProperty(
        name="Match-Move", description="Your own camera, which the calibration was read from", type=bpy.types.Object
    )
    match_move_reading: str = StringProperty(
        name="Match-Move Reading", description="The frames on which it was read, and a hash of it then, as JSON"
    )
    error: float = FloatProperty(
        name="Error", description="Mean distance in pixels from the rig to the detections", default=-1
    )

    @property
    def take(self) -> KinetraceTake:
        """The take that this clip belongs to."""
        take: KinetraceTake = self.id_data.path_resolve(self.path_from_id().rpartition(".")[0])
        return take

    @property
    def moves(self) -> bool:
        """Whether its calibrated camera has a path. Panels ask on every redraw, so that is not parsed."""
        return '"path": {' in self.calibration


class KinetracePerformer(Group):
    """A person who was captured, and the rig that holds the motion."""

    person: int = IntProperty(name="Person", description="Which of the people who were found, from 0")
    rig: bpy.types.Object = PointerProperty(name="Rig", description="The performer's capture", type=bpy.types.Object)
    mannequin: bpy.types.Object = PointerProperty(
        name="Mannequin", description="The body on the rig", type=bpy.types.Object
    )
    inspection: str = StringProperty(name="Inspection", description="The error table's name and the problems, as JSON")


class KinetracePerson(Group):
    """Somebody whom the capture found, with or without a rig."""

    keep: bool = BoolProperty(name="Keep", description="Give this person a rig at the next capture")
    first: int = IntProperty(name="First", description="Frame of the take, from 0")
    last: int = IntProperty(name="Last", description="Frame of the take, from 0")


class KinetracePick(Group):
    """A click on somebody who is to be captured. It is in the frames and pixels of the clip's file."""

    view: int = IntProperty(name="Clip", description="Counted from 0")
    frame: int = IntProperty(name="Frame", description="Of that clip, from 0")
    pixel: Sequence[float] = FloatVectorProperty(name="Pixel", description="From the top left", size=2)
    box: Sequence[float] = FloatVectorProperty(name="Box", description="Two corners round the person", size=4)


def _show_mannequin(take: KinetraceTake, is_shown: bool) -> None:
    if take.mannequin:
        take.mannequin.hide_viewport = take.mannequin.hide_render = not is_shown


class KinetraceTake(Group):
    """A take: its clips, its capture settings, its results and its corrections."""

    name: str = StringProperty(name="Name", description="The take's name, which its objects and actions are given")
    uid: str = StringProperty(name="Identifier", description="Finds the take again after an undo")
    clips: Items[KinetraceClip] = CollectionProperty(name="Clips", type=KinetraceClip)
    collection: bpy.types.Collection = PointerProperty(
        name="Collection", description="Holds the take's objects", type=bpy.types.Collection
    )
    pairing: str = EnumProperty(
        name="Pairing",
        description="How the cameras were paired with the clips",
        items=(
            ("name", "By Name", ""),
            ("order", "By Order", ""),
            ("performer", "From the Performer", ""),
            ("scene", "From the Scene", ""),
        ),
    )
    calibration_warnings: str = StringProperty(
        name="Warnings", description="Of the board or wand calibration, one to a line"
    )
    target: KinetraceTarget = PointerProperty(name="Target", type=KinetraceTarget)
    height: float = FloatProperty(
        name="Height",
        description="The performer's height in shoes. It sets or checks the scale. Leave it at 0 if unknown",
        min=0,
        max=3,
        precision=3,  # with a unit, Blender counts the metres among the digits
        unit="LENGTH",
    )
    lens: float = FloatProperty(
        name="Lens",
        description="The 35 mm equivalent focal length, for cameras that have no calibration. "
        "Leave it at 0 to take it from the clip's metadata or the room's lines",
        min=0,
        soft_max=LENSES_MM[1],
        step=100,
        precision=1,
        unit="CAMERA",
    )
    camera_motion: str = EnumProperty(
        name="Camera", description="Whether the cameras moved or zoomed during the take", items=CAMERA_MOTIONS
    )
    use_cuts: bool = BoolProperty(
        name="Split at Cuts",
        description="Capture each shot of a clip that has cuts as a take of its own. With several clips, warn of cuts",
        default=True,
    )
    quality: str = EnumProperty(name="Quality", description="How thoroughly to capture", items=QUALITIES)
    method: str = EnumProperty(name="Method", description="How to follow the performer", items=METHODS)
    performer_count: int = IntProperty(
        name="Performers",
        description="How many people to capture. The most prominent ones in the footage are chosen",
        default=1,
        min=1,
        max=MOST_PERFORMERS,
    )
    people: Items[KinetracePerson] = CollectionProperty(
        name="People", description="Everybody whom the capture found", type=KinetracePerson
    )
    picks: Items[KinetracePick] = CollectionProperty(
        name="Picks", description="The people who were clicked in the footage", type=KinetracePick
    )
    marker_colour: Sequence[float] = FloatVectorProperty(
        name="Dots",
        description="The colour of the performer's dots, as they look in the footage",
        subtype="COLOR_GAMMA",
        default=(0.5, 0.5, 0.5),
        min=0,
        max=1,
    )
    use_matching: bool = BoolProperty(
        name="Steady with Matching",
        description="Follow patches of skin and cloth from frame to frame, which takes out jitter and sliding",
        default=True,
    )
    use_hands: bool = BoolProperty(
        name="Hands",
        description="Capture palms and fingers wherever they are large enough in the footage. If off, fingers relax",
        default=True,
    )
    use_face: bool = BoolProperty(
        name="Face",
        description="Capture expressions, and turn the head by the face, wherever that is large enough in the footage",
        default=True,
    )
    faces: Items[KinetraceFace] = CollectionProperty(
        name="Faces", description="Each performer's close-up and neutral frame", type=KinetraceFace
    )
    face_rig: bpy.types.Object = PointerProperty(
        name="Face Rig", description="The latest capture of head and face alone", type=bpy.types.Object
    )
    silhouettes: str = EnumProperty(
        name="Silhouettes",
        description="Whether the performer's outline is used to correct the joints",
        items=SILHOUETTES,
    )
    plates: str = StringProperty(
        name="Plates",
        description="A folder with a picture of the empty room from each camera, named like its clip",
        subtype="DIR_PATH",
        options={"PATH_SUPPORTS_BLEND_RELATIVE"},
    )
    keypoints: str = StringProperty(
        name="Keypoints",
        description="Optional: another tool's 2D keypoints, to use in place of the built-in detector's. "
        "Choose the folder that holds a folder of OpenPose JSON files for each clip",
        subtype="DIR_PATH",
        options={"PATH_SUPPORTS_BLEND_RELATIVE"},
    )
    keypoint_set: str = EnumProperty(
        name="Set", description="Which set of keypoints the other tool wrote", items=keypoint_set_items()
    )
    thresholds: KinetraceThresholds = PointerProperty(name="Thresholds", type=KinetraceThresholds)
    body: str = StringProperty(
        name="Body",
        description="A body.npz from Measure Body. A capture then uses that performer's bone lengths and skin",
        subtype="FILE_PATH",
        options={"PATH_SUPPORTS_BLEND_RELATIVE"},
    )
    body_report: str = StringProperty(name="Measurements", description="Of the latest body, as JSON")
    tools: KinetraceTools = PointerProperty(name="Tools", type=KinetraceTools)
    folder: str = StringProperty(
        name="Take Folder",
        description="Where tracking results and the report are kept. If empty, a folder beside the .blend file is used",
        subtype="DIR_PATH",
        options={"PATH_SUPPORTS_BLEND_RELATIVE"},
    )
    move: str = StringProperty(name="Move", description="Changes when the project is saved into another folder")
    capture: str = StringProperty(name="Capture", description="The take.json of the capture that the rigs came from")
    frame_start: int = IntProperty(name="Start", description="The scene frame that shows the footage's first frame")
    in_point: int = IntProperty(
        name="In", description="The first clip's frame on which a capture starts. Leave it at 0 for the start", min=0
    )
    out_point: int = IntProperty(
        name="Out", description="The first clip's frame on which a capture ends. Leave it at 0 for the end", min=0
    )
    # These are the latest capture's. The take's frames, which problems and corrections are on, start after `skipped`.
    skipped: int = IntProperty(name="Skipped", description="The first clip's frames before the captured ones")
    part_length: int = IntProperty(name="Captured", description="The frames from the in to the out point, if any")
    scene_fps: float = FloatProperty(
        name="Scene Rate", description="The scene's frame rate for which the take is timed"
    )
    performers: Items[KinetracePerformer] = CollectionProperty(name="Performers", type=KinetracePerformer)
    performer_index: int = IntProperty(
        name="Performer", description="The performer to inspect, retarget and export", min=0
    )
    # These are the active performer's. Files from before there could be several have them alone.
    person: int = IntProperty(name="Person", description="Which of the people who were found, from 0")
    rig: bpy.types.Object = PointerProperty(name="Rig", description="The latest capture", type=bpy.types.Object)
    mannequin: bpy.types.Object = PointerProperty(
        name="Mannequin", description="The body on the rig", type=bpy.types.Object
    )
    show_mannequin: bool = BoolProperty(
        name="Mannequin",
        description="Show the body on the captured rig, in the viewport and in renders",
        get=lambda take: bool(take.mannequin) and not take.mannequin.hide_viewport,
        set=_show_mannequin,
    )
    report: str = StringProperty(name="Report", description="The latest capture's report, as JSON")
    # `sheet` names the error table; a stored name cannot change.
    sheet: str = StringProperty(
        name="Inspection", description="The name of the file with the errors, in the take's folder"
    )
    problems: Items[KinetraceProblem] = CollectionProperty(name="Problems", type=KinetraceProblem)
    problem_index: int = IntProperty(name="Problem", description="The problem that is being looked at", default=-1)
    comparison: KinetraceComparison = PointerProperty(name="Comparison", type=KinetraceComparison)
    corrections: Items[KinetraceCorrection] = CollectionProperty(name="Corrections", type=KinetraceCorrection)
    correction_index: int = IntProperty(name="Correction", description="Go to this correction")

    @property
    def finds_cameras(self) -> bool:
        """Whether a capture finds the cameras. A single one is found anew each time, and so follows height and lens."""
        return not self.is_calibrated or (len(self.clips) == 1 and self.pairing == "performer")

    @property
    def is_calibrated(self) -> bool:
        """Whether every clip has a calibrated camera."""
        return bool(self.clips) and all(clip.calibration for clip in self.clips)

    @property
    def frame_count(self) -> int:
        """The footage's length in frames of the first clip: for as long as two clips last."""
        ends = sorted(clip.offset + clip.frame_count / clip.fps for clip in self.clips)
        return max(round((ends[-2:][0] - self.clips[0].offset) * self.clips[0].fps), 1)

    @property
    def captured_count(self) -> int:
        """How many frames the latest capture should have."""
        return self.part_length or self.frame_count

    @property
    def can_have_several(self) -> bool:
        """Whether the take's method can follow more than one performer."""
        return self.method in ("keypoints", "volume")

    @property
    def face_person(self) -> int:
        """The `person` among the `faces` that stands for the active performer."""
        return self.person if self.people else 0

    @property
    def has_rig(self) -> bool:
        """Whether the active performer's rig is still in the scene."""
        return bool(self.rig) and self.rig.name in self.id_data.objects

    @property
    def frame_step(self) -> float:
        """Scene frames from one frame of the take to the next."""
        step = self.scene_fps / self.clips[0].fps
        return 1.0 if abs(step - 1) < 1e-5 else float(step)


class KinetraceScene(Group):
    """All that Kinetrace keeps in a scene, as `scene.kinetrace`."""

    inspect: KinetraceInspect = PointerProperty(name="Inspect", type=KinetraceInspect)
    retarget: KinetraceRetarget = PointerProperty(name="Retarget", type=KinetraceRetarget)
    characters: Items[KinetraceCharacter] = CollectionProperty(name="Characters", type=KinetraceCharacter)
    takes: Items[KinetraceTake] = CollectionProperty(name="Takes", type=KinetraceTake)
    active_index: int = IntProperty(name="Active Take", description="The take that the sidebar works on", min=0)
    fitted_range: Sequence[int] = IntVectorProperty(
        name="Fitted Range", description="The scene's frame range as Kinetrace last set it", size=2
    )


def stored_in(scene: bpy.types.Scene) -> KinetraceScene:
    """`scene.kinetrace`, with its type, so that mypy checks what is done with it."""
    state: KinetraceScene = scene.kinetrace
    return state


def active_take(scene: bpy.types.Scene) -> KinetraceTake | None:
    """The take that the sidebar works on, if the scene has any."""
    takes, index = stored_in(scene).takes, stored_in(scene).active_index
    return takes[index] if index < len(takes) else None


def required_take(scene: bpy.types.Scene) -> KinetraceTake:
    """The active take, for an operator or a panel whose `poll` has made sure that there is one."""
    if (take := active_take(scene)) is None:
        raise InputError(f"The scene {scene.name} has no take; import footage first.")
    return take


def scene_fps(scene: bpy.types.Scene) -> float:
    """The scene's frames a second, which need not be a whole number."""
    return float(scene.render.fps / scene.render.fps_base)


CLASSES = (KinetraceClip, KinetracePerformer, KinetracePerson, KinetracePick, KinetraceTake, KinetraceScene)
