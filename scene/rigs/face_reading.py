"""Reading back the face that plays on any armature, with the animator's edits."""

import bpy
import numpy as np

from ...core.base.arrays import Floats, frame_along, transposed
from ...core.base.errors import InputError
from ...core.base.rotations import rotation_vectors
from ...core.model.face import FaceMotion
from ...core.model.face_anatomy import gaze_of
from ..animation import face_weights
from ..animation.sampling import Steps, Timing, sampling, within_shares
from . import armatures


def reading_face(rig: bpy.types.Object, when: Timing) -> Steps[FaceMotion]:
    """Read the face in steps. Its `head` is the head's turn on the chest."""
    if not face_weights.has_properties(rig):
        raise InputError(f"{rig.name} has no face; capture one, or retarget a capture that has one onto it.")
    weights, observed = yield from within_shares(0, 0.5, face_weights.reading(rig, when.frames))
    head = yield from within_shares(0.5, 1, _head_turns(rig, when.frames))
    return FaceMotion(when.fps, weights, gaze_of(weights), observed, head)


def _head_turns(rig: bpy.types.Object, frames: Floats) -> Steps[Floats]:
    figure = armatures.read_figure(rig, is_source=True)
    bones = [figure.chest, figure.bones["head"]]
    posed = yield from sampling(rig, frames, bones)
    moves = posed[..., :3, :3] @ np.linalg.inv(figure.armature.rest[bones, :3, :3]) @ figure.upright
    chest, head = frame_along(moves[..., 1], moves[..., 0]).swapaxes(0, 1)
    return rotation_vectors(transposed(chest) @ head)
