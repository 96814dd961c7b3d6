"""What a .blend remembers of a take's comparison with a reference motion."""

from __future__ import annotations

import bpy
from bpy.props import BoolProperty, PointerProperty, StringProperty

from .group import Group
from .inspection import armature_property

GHOST_SHIFT = -0.9  # metres; the sidebar covers the other side


def _placed(comparison: KinetraceComparison, context: bpy.types.Context) -> None:
    """To the left, as the scene's camera sees it."""
    if comparison.ghost:
        right = context.scene.camera.matrix_world.col[0].xy.normalized() if context.scene.camera else (1, 0)
        comparison.ghost.delta_location = [GHOST_SHIFT * comparison.beside * each for each in (*right, 0)]


class KinetraceComparison(Group):
    """A take's reference motion, and the ghost that shows it."""

    reference: bpy.types.Object = armature_property(
        "Armature", "The armature with the reference motion. Leave it empty to use a BVH file instead"
    )
    file: str = StringProperty(
        name="BVH",
        description="A BVH file with the reference motion",
        subtype="FILE_PATH",
        options={"PATH_SUPPORTS_BLEND_RELATIVE"},
    )
    ghost: bpy.types.Object = PointerProperty(
        name="Ghost",
        description="The rig that plays the reference motion with the performer's timing",
        type=bpy.types.Object,
    )
    beside: bool = BoolProperty(
        name="Beside", description="Stand the ghost beside the performer, not over them", update=_placed
    )
    report: str = StringProperty(name="Report", description="Of the latest comparison, as JSON")

    @property
    def has_ghost(self) -> bool:
        """Whether a comparison's ghost is in the scene."""
        return bool(self.ghost) and self.ghost.name in self.id_data.objects


CLASSES = (KinetraceComparison,)
