"""What a .blend remembers of its takes. The scene is the truth, so undo covers all of it."""

from typing import Any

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

from ...core.base.limits import MOST_PERFORMERS, SPEEDS
from ..footage.clips import mirror_edited, speed_edited
from .comparison import KinetraceComparison
from .inspection import KinetraceCorrection, KinetraceInspect, KinetraceProblem
from .retargeting import KinetraceRetarget
from .tools import KinetraceTarget, KinetraceThresholds, KinetraceTools

QUALITIES = (
    ("best", "Best", "Look at about 30 frames a second, and steady them by matching and silhouettes"),
    ("draft", "Draft", "Look at about 15 frames a second, for a quick check"),
)
METHODS = (
    ("keypoints", "Keypoints", "A network finds the joints in every frame"),
    (
        "points",
        "Points",
        "Matching alone follows the joints that were placed on the first frame. For slow, short takes",
    ),
    ("volume", "Volume", "A body is fitted into the silhouettes, with no network. For costumes; it needs plates"),
    ("markers", "Markers", "A body is fitted to coloured dots on the performer, with no network"),
)
SILHOUETTES = (
    ("AUTO", "Auto", "Use them, but for a draft without plates"),
    ("ON", "On", "Always use them. They step aside where they are unclear"),
    ("OFF", "Off", "Never use them"),
)
SYNCS = (
    ("assumed", "Assumed", "Taken to start with the first clip, until a capture shows otherwise"),
    ("sound", "Sound", "Found from the sound"),
    ("motion", "Motion", "Found from the performer's motion"),
    ("user", "Yours", "Set by you; a capture leaves it alone"),
)
TAKE_KEY, ROLE_KEY = "kinetrace_take", "kinetrace_role"  # custom properties of the objects that a take makes


def _offset_edited(clip: Any, context: bpy.types.Context) -> None:
    from ..animation import timing

    clip.sync = "user"
    timing.pace_footage(clip.id_data.path_resolve(clip.path_from_id().rpartition(".")[0]))


def _correction_chosen(take: Any, context: bpy.types.Context) -> None:
    from ..animation import timing
    from ..footage import cameras

    if 0 <= take.correction_index < len(take.corrections):
        correction = take.corrections[take.correction_index]
        timing.go_to(context.scene, take, correction.first)
        if correction.view >= 0 and take.clips[correction.view].camera:
            cameras.look_through(context.scene, take, take.clips[correction.view])


def _performer_chosen(take: Any, _: bpy.types.Context) -> None:
    from ..captured import performers

    performers.activate(take)


def _count_edited(take: Any, _: bpy.types.Context) -> None:
    for at, person in enumerate(take.people):
        person.keep = at < take.performer_count


def _take_chosen(_: Any, context: bpy.types.Context) -> None:
    from ..footage import cameras

    take = active_take(context.scene)
    if take and take.clips and take.clips[0].camera:
        cameras.look_through(context.scene, take, take.clips[0])


class KinetraceClip(bpy.types.PropertyGroup):
    offset: FloatProperty(
        name="Offset",
        description="Seconds by which this clip started after the first",
        precision=3,
        step=1,
        update=_offset_edited,
    )
    sync: EnumProperty(name="Sync", description="Where the offset comes from", items=SYNCS)
    speed: FloatProperty(
        name="Speed",
        description="How fast the file plays against real time: 0.25 is slow motion at a quarter of the speed",
        default=1,
        min=SPEEDS[0],
        max=SPEEDS[1],
        precision=3,
        update=speed_edited,
    )
    mirrored: BoolProperty(
        name="Mirrored",
        description="The clip is a mirror image, as a phone's front camera may film, and is flipped back",
        update=mirror_edited,
    )
    reading: StringProperty(name="Reading", description="The file's own rate and header, and what you set, as JSON")
    movie: PointerProperty(name="Clip", description="The footage, which holds its path", type=bpy.types.MovieClip)
    camera: PointerProperty(name="Camera", description="The camera that shows this clip", type=bpy.types.Object)
    size: IntVectorProperty(name="Size", description="Width and height in pixels", size=2)
    fps: FloatProperty(name="Frame Rate", description="Frames a second")
    frame_count: IntProperty(name="Frames", description="The clip's length")
    digest: StringProperty(name="Digest", description="Of the file's content, by which it is known when it has moved")
    calibration: StringProperty(name="Calibration", description="The calibrated camera, as JSON")
    camera_name: StringProperty(name="Calibrated Camera", description="The camera's name in the calibration")
    error: FloatProperty(name="Error", description="Mean distance in pixels from the rig to the detections", default=-1)


class KinetracePerformer(bpy.types.PropertyGroup):
    person: IntProperty(name="Person", description="Which of the people who were found, from 0")
    rig: PointerProperty(name="Rig", description="The performer's capture", type=bpy.types.Object)
    mannequin: PointerProperty(name="Mannequin", description="The body on the rig", type=bpy.types.Object)
    inspection: StringProperty(name="Inspection", description="The sheet's name and the problems, as JSON")


class KinetracePerson(bpy.types.PropertyGroup):
    keep: BoolProperty(name="Keep", description="Give this person a rig at the next capture")
    first: IntProperty(name="First", description="Frame of the take, from 0")
    last: IntProperty(name="Last", description="Frame of the take, from 0")


class KinetraceTake(bpy.types.PropertyGroup):
    uid: StringProperty(name="Identifier", description="Finds the take again after an undo")
    clips: CollectionProperty(name="Clips", type=KinetraceClip)
    collection: PointerProperty(name="Collection", description="Holds the take's objects", type=bpy.types.Collection)
    pairing: EnumProperty(
        name="Pairing",
        description="How the cameras were paired with the clips",
        items=(("name", "By Name", ""), ("order", "By Order", ""), ("performer", "From the Performer", "")),
    )
    calibration_warnings: StringProperty(name="Warnings", description="Of the board or wand calibration, one to a line")
    target: PointerProperty(name="Target", type=KinetraceTarget)
    height: FloatProperty(
        name="Height",
        description="The performer's, in shoes. It sets the scale, or checks a calibration's",
        min=0,
        max=3,
        unit="LENGTH",
    )
    quality: EnumProperty(name="Quality", description="How thoroughly to capture", items=QUALITIES)
    method: EnumProperty(name="Method", description="How to follow the performer", items=METHODS)
    performer_count: IntProperty(
        name="Performers",
        description="How many people to capture, the most prominent first",
        default=1,
        min=1,
        max=MOST_PERFORMERS,
        update=_count_edited,
    )
    people: CollectionProperty(name="People", description="Everybody whom the capture found", type=KinetracePerson)
    marker_colour: FloatVectorProperty(
        name="Dots",
        description="The markers' colour in the footage",
        subtype="COLOR_GAMMA",
        default=(0.5, 0.5, 0.5),
        min=0,
        max=1,
    )
    use_matching: BoolProperty(
        name="Steady with Matching",
        description="Follow patches of skin and cloth from frame to frame, which takes out jitter and sliding",
        default=True,
    )
    silhouettes: EnumProperty(name="Silhouettes", description="Whether outlines correct the joints", items=SILHOUETTES)
    plates: StringProperty(
        name="Plates",
        description="A folder with a picture of the empty room from each camera, named like its clip",
        subtype="DIR_PATH",
        options={"PATH_SUPPORTS_BLEND_RELATIVE"},
    )
    thresholds: PointerProperty(name="Thresholds", type=KinetraceThresholds)
    body: StringProperty(
        name="Body",
        description="A measured performer's body.npz. A capture then has their bones and their skin",
        subtype="FILE_PATH",
        options={"PATH_SUPPORTS_BLEND_RELATIVE"},
    )
    body_report: StringProperty(name="Measurements", description="Of the latest body, as JSON")
    tools: PointerProperty(name="Tools", type=KinetraceTools)
    folder: StringProperty(
        name="Take Folder",
        description="Where tracking results and the report are kept. If empty, a folder beside the .blend file is used",
        subtype="DIR_PATH",
        options={"PATH_SUPPORTS_BLEND_RELATIVE"},
    )
    move: StringProperty(name="Move", description="Changes when the project is saved into another folder")
    capture: StringProperty(name="Capture", description="The take.json of the capture that the rigs came from")
    frame_start: IntProperty(name="Start", description="The scene frame that shows the footage's first frame")
    scene_fps: FloatProperty(name="Scene Rate", description="The scene's frame rate for which the take is timed")
    performers: CollectionProperty(name="Performers", type=KinetracePerformer)
    performer_index: IntProperty(
        name="Performer", description="The one to inspect, retarget and export", min=0, update=_performer_chosen
    )
    # These are the active performer's. Files from before there could be several have them alone.
    person: IntProperty(name="Person", description="Which of the people who were found, from 0")
    rig: PointerProperty(name="Rig", description="The latest capture", type=bpy.types.Object)
    mannequin: PointerProperty(name="Mannequin", description="The body on the rig", type=bpy.types.Object)
    report: StringProperty(name="Report", description="The latest capture's report, as JSON")
    sheet: StringProperty(name="Inspection", description="The name of the file with the errors, in the take's folder")
    problems: CollectionProperty(name="Problems", type=KinetraceProblem)
    problem_index: IntProperty(name="Problem", description="The problem that is being looked at", default=-1)
    comparison: PointerProperty(name="Comparison", type=KinetraceComparison)
    corrections: CollectionProperty(name="Corrections", type=KinetraceCorrection)
    correction_index: IntProperty(name="Correction", description="Go to this correction", update=_correction_chosen)

    @property
    def is_calibrated(self) -> bool:
        return bool(self.clips) and all(clip.calibration for clip in self.clips)

    @property
    def frame_count(self) -> int:
        """On the first clip's clock, for as long as two clips last."""
        ends = sorted(clip.offset + clip.frame_count / clip.fps for clip in self.clips)
        return max(round((ends[-2:][0] - self.clips[0].offset) * self.clips[0].fps), 1)

    @property
    def has_rig(self) -> bool:
        return bool(self.rig) and self.rig.name in self.id_data.objects

    @property
    def frame_step(self) -> float:
        """Scene frames from one frame of the take to the next."""
        step = self.scene_fps / self.clips[0].fps
        return 1.0 if abs(step - 1) < 1e-5 else float(step)


class KinetraceScene(bpy.types.PropertyGroup):
    inspect: PointerProperty(name="Inspect", type=KinetraceInspect)
    retarget: PointerProperty(name="Retarget", type=KinetraceRetarget)
    takes: CollectionProperty(name="Takes", type=KinetraceTake)
    active_index: IntProperty(
        name="Active Take", description="The take that the sidebar works on", min=0, update=_take_chosen
    )


def active_take(scene: bpy.types.Scene) -> Any:
    takes, index = scene.kinetrace.takes, scene.kinetrace.active_index
    return takes[index] if index < len(takes) else None


def enlist(target: bpy.types.Object, take: Any, role: str) -> None:
    target[TAKE_KEY], target[ROLE_KEY] = take.uid, role


def members(scene: bpy.types.Scene, take: Any, role: str | None = None) -> list[bpy.types.Object]:
    """The take's objects, copies that the animator made of them included."""
    return [item for item in scene.objects if item.get(TAKE_KEY) == take.uid and role in (None, item.get(ROLE_KEY))]


def scene_fps(scene: bpy.types.Scene) -> float:
    return float(scene.render.fps / scene.render.fps_base)


CLASSES = (KinetraceClip, KinetracePerformer, KinetracePerson, KinetraceTake, KinetraceScene)
