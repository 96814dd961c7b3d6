"""What a .blend remembers of one performer's face."""

from __future__ import annotations

from bpy.props import BoolProperty, FloatProperty, IntProperty, StringProperty

from .group import Group


class KinetraceFace(Group):
    """Where a performer's face is captured from. Unlike the performer, it lasts from one capture to the next."""

    person: int = IntProperty(name="Person", description="Which of several people, from 0. A lone performer is 0")
    close_up: str = StringProperty(
        name="Close-Up",
        description="Optional: a clip of this performer's face, filmed during the take. It needs no calibration",
        subtype="FILE_PATH",
        options={"PATH_SUPPORTS_BLEND_RELATIVE"},
    )
    use_sound: bool = BoolProperty(
        name="Sync by Sound", description="Find the close-up's offset from the sound that it shares", default=True
    )
    offset: float = FloatProperty(
        name="Offset", description="How many seconds after the first clip the close-up started", precision=3, step=1
    )
    mirrored: bool = BoolProperty(
        name="Mirrored", description="The close-up is a mirror image, as footage from a phone's front camera may be"
    )
    neutral_frame: int = IntProperty(
        name="Neutral Frame",
        description="A frame of the first clip on which the face is at rest, with open eyes that look ahead. "
        "Leave it at 0 to have the neutral face found",
        min=0,
    )
    report: str = StringProperty(name="Report", description="The latest face's figures and warnings, as JSON")


CLASSES = (KinetraceFace,)
