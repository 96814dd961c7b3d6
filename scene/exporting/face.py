"""The face alone, as Live Link Face's CSV or as MPEG-4 FAPs, from a capture or a character that has one."""

from pathlib import Path

import bpy

from ...core.base.files import require_writable, write_text
from ...core.io.motion import fap, live_link
from ..animation.sampling import WHOLE_MOTION, Excerpt, Steps, at_rate, timing_of
from ..rigs.face_reading import reading_face


def exporting_face(
    scene: bpy.types.Scene, rig: bpy.types.Object, path: Path, excerpt: Excerpt = WHOLE_MOTION, with_head: bool = False
) -> Steps[list[str]]:
    """Write a .csv or a .fap file, and return warnings. FAPs turn the head only `with_head`, since BAPs do that too."""
    require_writable(path.parent)
    when, is_fap = timing_of(scene, rig, excerpt=excerpt), path.suffix.lower() == ".fap"
    face = yield from reading_face(rig, at_rate(when, max(round(when.fps), 1)) if is_fap else when)
    write_text(path, fap.dumps(path.stem, face, with_head) if is_fap else live_link.dumps(face))
    return []
