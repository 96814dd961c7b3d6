"""Putting the result of a face's own stage into the scene: onto the captured rig, or onto a rig of its own."""

from typing import Any

import bpy
import numpy as np

from ...core.base.arrays import transposed
from ...core.base.rotations import rotation_matrices
from ...core.model.camera import Camera
from ...core.model.face import FaceMotion
from ...core.model.joints import INDEX
from ...core.model.motion import Motion, to_quaternions
from ...core.model.skeleton import Skeleton
from ...core.model.take import Take
from .. import naming
from ..animation import timing
from ..footage import cameras
from ..objects import is_in_scene
from ..properties.take import KinetraceTake
from ..rigs import rig
from ..rigs.face import key_face
from . import faces, fixing, performers

NECK_SHARE = 0.4  # of the head's turn that the neck makes, when there is no body to say


def onto_capture(scene: bpy.types.Scene, take: KinetraceTake, result: dict[str, Any]) -> None:
    """Replace the active performer's face."""
    face = FaceMotion.from_arrays(take.clips[0].fps, result)
    key_face(take.rig, face, timing.scene_frames(take, np.arange(len(face))), fixing.fixable(take).bag)
    faces.note_result(take, take.face_person, result["face"], result["warnings"])
    scene.frame_set(scene.frame_current)


def add_alone(scene: bpy.types.Scene, take: KinetraceTake, used: Take, result: dict[str, Any]) -> None:
    """Add a standing rig with the head and the face of the take's only clip. An earlier one is only hidden."""
    face, earlier, clip = FaceMotion.from_arrays(used.fps, result), take.face_rig, take.clips[0]
    take.skipped, take.part_length = used.skipped, used.clips[0].part_length
    rig.leave_modes()
    performers.put_face_rig_away(scene, take)
    take.face_rig, take.mannequin = performers.build(scene, take, naming.title(take, ""), _standing(face), None, face)
    if earlier:
        performers.hand_on(scene, take, earlier, take.face_rig)
    if is_in_scene(clip.camera, scene) and not clip.calibration:
        cameras.calibrate(clip.camera, Camera.from_dict(result["camera"]))
    faces.note_result(take, 0, result["face"], result["warnings"])
    rig.select_only(take.face_rig)
    scene.frame_set(scene.frame_current)


def _standing(face: FaceMotion) -> Motion:
    """The standard figure at rest, but for its head."""
    skeleton, frames = Skeleton(), len(face)
    quaternions = np.tile([1.0, 0, 0, 0], (frames, len(INDEX), 1))
    for name, share in (("vc4", NECK_SHARE), ("skullbase", 1 - NECK_SHARE)):
        rest = skeleton.frames[INDEX[name]]
        quaternions[:, INDEX[name]] = to_quaternions(transposed(rest) @ rotation_matrices(share * face.head) @ rest)
    return Motion(skeleton, face.fps, np.tile(skeleton.heads[0], (frames, 1)), quaternions, np.ones((frames, 4), bool))
