"""Reading back the face that plays on any armature, with the animator's edits."""

import bpy
import numpy as np

from ...core.base.arrays import Floats, Mask, frame_along, transposed
from ...core.base.errors import InputError
from ...core.base.rotations import rotation_vectors
from ...core.model.face import ARKIT_SHAPES, FaceMotion
from ...core.model.face_anatomy import as_seen, gaze_of
from ...core.post.face.spelling import Spellings
from ...core.post.retargeting.figure import Figure
from ..animation import face_weights, nla
from ..animation.character import shaped_meshes
from ..animation.sampling import Steps, Timing, alone, graph_at, sampling, within_shares
from . import armatures


def reading_face(rig: bpy.types.Object, when: Timing) -> Steps[FaceMotion]:
    """Read the face in steps. Its `head` is the head's turn on the chest."""
    weights, observed = yield from within_shares(0, 0.5, reading_weights(rig, when.frames))
    figure = armatures.read_figure(rig, is_source=True)
    head = yield from within_shares(0.5, 1, _head_turns(rig, figure, when.frames))
    return FaceMotion(when.fps, weights, gaze_of(weights), observed, head)


def reading_weights(rig: bpy.types.Object, frames: Floats) -> Steps[tuple[Floats, Mask]]:
    """The weights (frames, 52), with left and right as they are seen; and when the face was observed."""
    if face_weights.is_keyed(rig):
        weights, observed = yield from face_weights.reading(rig, frames)
    elif keyed := _keyed_shapes(rig):
        weights, observed = (yield from _reading_shape_keys(keyed, frames)), np.ones(len(frames), bool)
    else:
        raise InputError(f"{rig.name} plays no face; capture one, or retarget a capture that has one onto it.")
    return as_seen(weights, rig.matrix_world.is_negative), observed


def plays_a_face(rig: bpy.types.Object) -> bool:
    """Whether there is a face to read."""
    return face_weights.is_keyed(rig) or bool(_keyed_shapes(rig))


def _keyed_shapes(rig: bpy.types.Object) -> dict[int, tuple[bpy.types.Object, str]]:
    """A mesh and its key for each of ARKit's shapes that is keyed on a mesh, as a face from an FBX or glTF file is."""
    found = dict[int, tuple[bpy.types.Object, str]]()
    for body in shaped_meshes(rig):
        shapes = body.data.shape_keys
        paths = {c.data_path for layer in nla.layers_of(shapes) if layer.plays and layer.span for c in layer.curves}
        spellings = Spellings(block.name for block in shapes.key_blocks if block.path_from_id("value") in paths)
        found |= {at: (body, key) for at, shape in enumerate(ARKIT_SHAPES) if (key := spellings.find(shape))}
    return found


def _reading_shape_keys(keyed: dict[int, tuple[bpy.types.Object, str]], frames: Floats) -> Steps[Floats]:
    weights = np.zeros((len(frames), len(ARKIT_SHAPES)))
    with alone(list({body for body, _ in keyed.values()})) as stage:
        for at, frame in enumerate(frames):
            graph = graph_at(stage, frame)
            for shape, (body, key) in keyed.items():
                weights[at, shape] = body.data.shape_keys.evaluated_get(graph).key_blocks[key].value
            yield at / len(frames)
    return weights.clip(0, 1)


def _head_turns(rig: bpy.types.Object, figure: Figure, frames: Floats) -> Steps[Floats]:
    bones = [figure.chest, figure.bones["head"]]
    posed = yield from sampling(rig, frames, bones)
    moves = posed[..., :3, :3] @ np.linalg.inv(figure.armature.rest[bones, :3, :3]) @ figure.upright
    chest, head = frame_along(moves[..., 1], moves[..., 0]).swapaxes(0, 1)
    return rotation_vectors(transposed(chest) @ head)
