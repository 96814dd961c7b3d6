"""What a .blend remembers of a take's tools: its calibration target, its masks, and the rest."""

from __future__ import annotations

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty, PointerProperty, StringProperty

from ...core.model.thresholds import Thresholds
from .group import Group

TARGETS = (
    ("CHARUCO", "ChArUco Board", "A chessboard with markers, which may be partly hidden"),
    ("CHESSBOARD", "Chessboard", "A plain chessboard, which must be wholly in view"),
    ("WAND", "Wand", "Two bright dots a known distance apart"),
)


class KinetraceTarget(Group):
    """The board or wand that calibrates a take's cameras."""

    kind: str = EnumProperty(name="Target", description="What was filmed to calibrate the cameras", items=TARGETS)
    columns: int = IntProperty(
        name="Columns",
        description="The number of squares across the board. For a chessboard, count the inner corners",
        default=8,
        min=3,
        max=99,
    )
    rows: int = IntProperty(
        name="Rows",
        description="The number of squares down the board. For a chessboard, count the inner corners",
        default=11,
        min=3,
        max=99,
    )
    square: float = FloatProperty(
        name="Square",
        description="The side of one square, measured on the print",
        default=0.024,
        min=0.001,
        unit="LENGTH",
        precision=4,
    )
    marker: float = FloatProperty(
        name="Marker",
        description="The side of one marker, measured on the print",
        default=0.01875,
        min=0.001,
        unit="LENGTH",
        precision=5,
    )
    dictionary: str = StringProperty(
        name="Dictionary", description="OpenCV's name for the board's set of markers", default="DICT_4X4_1000"
    )
    wand: float = FloatProperty(
        name="Length",
        description="The distance between the centres of the wand's two dots",
        default=0.5,
        min=0.02,
        unit="LENGTH",
        precision=4,
    )
    lenses: str = StringProperty(
        name="Lenses",
        description="Optional: a folder with other footage of the board from each camera, such as close-ups",
        subtype="DIR_PATH",
        options={"PATH_SUPPORTS_BLEND_RELATIVE"},
    )

    @property
    def board(self) -> str:
        """The board in the words that `Board.parse` and `--board` take."""
        markers = f":{self.marker:.6f}:{self.dictionary}" if self.kind == "CHARUCO" else ""
        return f"{self.kind.lower()}:{self.columns}x{self.rows}:{self.square:.6f}{markers}"


class KinetraceThresholds(Group):
    """How far a pixel must differ from the plate to count as the performer."""

    brightness: float = FloatProperty(
        name="Brightness",
        description="How much lighter or darker than the plate a pixel may be, and still count as background",
        default=Thresholds.brightness,
        min=0.01,
        max=1,
        subtype="FACTOR",
    )
    colour: float = FloatProperty(
        name="Colour",
        description="By how many levels of 255 a pixel's colour may differ from the plate, and still be background",
        default=Thresholds.colour,
        min=1,
        max=100,
    )
    shadow: float = FloatProperty(
        name="Shadow",
        description="How dark a shadow may be. Raise it if grey clothes are lost, and lower it if shadows are kept",
        default=Thresholds.shadow,
        min=0.01,
        max=1,
        subtype="FACTOR",
    )


class KinetraceTools(Group):
    """A take's settings for measuring a body, showing voxels, and tracking points and surfaces."""

    use_network: bool = BoolProperty(
        name="Network", description="Let the detector help to find the body's masks and joints", default=True
    )
    use_bent_frame: bool = BoolProperty(
        name="Bent Arms",
        description="Also measure the arms on a second frame, in which the forearms point up and the hands out",
    )
    bent_frame: int = IntProperty(name="Frame", description="The scene frame with the bent arms", default=1)
    track_arms: bool = BoolProperty(
        name="Track Arms",
        description="Check the body by fitting its outline to the arms as they move in the plane of the T-pose",
    )
    voxel: float = FloatProperty(
        name="Voxel",
        description="The size of each cube that Show Voxels draws",
        default=0.02,
        min=0.005,
        max=0.2,
        step=0.5,
        unit="LENGTH",
    )
    patch: int = IntProperty(
        name="Patch",
        description="The width of the patch that is followed. Larger is more reliable; smaller follows finer detail",
        default=19,
        min=7,
        max=101,
        subtype="PIXEL",
    )
    smoothing: int = IntProperty(
        name="Smoothing",
        description="The number of frames over which velocity is smoothed. 0 turns smoothing off",
        default=7,
        min=0,
        max=61,
    )
    region: bpy.types.Object = PointerProperty(
        name="Region", description="A box round the surface to measure", type=bpy.types.Object
    )
    spacing: int = IntProperty(
        name="Cloud Spacing",
        description="The distance in the footage between the points of the measured cloud",
        default=2,
        min=1,
        max=32,
        subtype="PIXEL",
    )
    track_spacing: int = IntProperty(
        name="Trajectory Spacing",
        description="The distance in the footage between the points that are tracked",
        default=10,
        min=3,
        max=64,
        subtype="PIXEL",
    )
    frame_count: int = IntProperty(
        name="Frames",
        description="How many frames of footage to track, from the current one. At 1, only the cloud is measured",
        default=30,
        min=1,
    )
    fastest: float = FloatProperty(
        name="Max Speed",
        description="Discard trajectories that move faster than this",
        default=10,
        min=0.01,
        unit="VELOCITY",
    )
    hardest: float = FloatProperty(
        name="Max Acceleration",
        description="Discard trajectories that accelerate faster than this",
        default=150,
        min=0.1,
        unit="ACCELERATION",
    )
    trajectories: bpy.types.Object = PointerProperty(
        name="Trajectories", description="The latest that were tracked", type=bpy.types.Object
    )


CLASSES = (KinetraceTarget, KinetraceThresholds, KinetraceTools)
