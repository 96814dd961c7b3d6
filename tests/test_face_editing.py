"""What the editing tools and layers do with a face."""

import numpy as np
import pytest
from characters import walk
from faces import expressions, grimacing, played, with_face
from kinetrace.core.model.face import ARKIT_SHAPES, SHAPE_INDEX
from kinetrace.core.model.face_anatomy import JAW
from kinetrace.core.post.editing.mirroring import other_side
from kinetrace.scene.animation import keys
from kinetrace.scene.animation.sampling import finished
from kinetrace.scene.editing import tools
from kinetrace.scene.rigs.rig import animate, select_only


def walking_with(bpy, face, **options):
    rig = with_face(bpy, face, walk(len(face)), **options)
    select_only(rig)
    return rig


def test_mirroring_exchanges_the_sides_of_the_face_and_keys_none_of_its_joints(bpy):
    face = grimacing(8)
    rig = walking_with(bpy, face)
    bpy.ops.kinetrace.mirror_motion()
    image = played(rig, 8)
    assert image.weights == pytest.approx(face.weights[:, [SHAPE_INDEX[other_side(n)] for n in ARKIT_SHAPES]], abs=1e-5)
    assert image.gaze == pytest.approx(face.gaze[:, ::-1] * [-1, 1], abs=1e-5)
    assert image.observed.tolist() == face.observed.tolist()
    assert not [curve for curve in keys.curves(keys.action_of(rig)) if JAW in curve.data_path]


def test_a_loop_that_ends_in_a_blink_closes_the_eyes_only_at_its_seam(bpy):
    rig = walking_with(bpy, expressions(*[{}] * 29, {"eyeBlinkLeft": 0.5}, {"eyeBlinkLeft": 0.9}))
    bpy.ops.kinetrace.make_loop(search=False)
    blink = played(rig, 61).weight("eyeBlinkLeft")
    assert blink[:31] == pytest.approx(blink[30:], abs=1e-5)
    assert blink[0] > 0.4
    assert not blink[7:28].any()


def test_a_face_relaxes_into_a_motion_that_has_none(bpy):
    rig = walking_with(bpy, expressions(*[{"jawOpen": 1}] * 50))
    first = keys.action_of(rig)
    second = animate(rig, walk(30), 1.0 + np.arange(30))
    rig.animation_data.action = first
    bpy.context.scene.frame_set(1)
    bpy.ops.kinetrace.join_motion(action=second.name)
    jaw = played(rig, int(keys.action_of(rig).frame_range[1])).weight("jawOpen")
    assert (jaw[0], jaw[-1]) == (1, 0)
    assert np.abs(np.diff(jaw)).max() < 0.3


def test_cleaning_the_jaw_smooths_the_mouth_and_leaves_the_blinks(bpy):
    face = expressions(*[{"mouthPucker": 0.6, "eyeBlinkLeft": 1}, {}] * 8)
    rig = walking_with(bpy, face)
    bpy.ops.kinetrace.clean_span(bones=[{"name": JAW}])
    assert played(rig, 16).weight("mouthPucker")[5:11] == pytest.approx(0.3, abs=0.02)
    assert played(rig, 16).weight("eyeBlinkLeft") == pytest.approx(face.weight("eyeBlinkLeft"))


def test_a_layer_adds_to_the_face(bpy):
    rig = walking_with(bpy, expressions(*[{"jawOpen": 0.2}] * 6))
    bpy.ops.kinetrace.add_layer()
    rig["jawOpen"] = 0.5
    rig.keyframe_insert('["jawOpen"]', frame=1)
    assert played(rig, 6).weight("jawOpen") == pytest.approx(0.5)


def test_shape_keys_with_an_action_of_their_own_are_named_as_not_mirrored(bpy):
    body = walking_with(bpy, grimacing(6), mannequin=True).children[0]
    assert finished(tools.mirroring(bpy.context.scene, body.parent, (1, 6)))[1] == []
    wink = body.shape_key_add(name="Wink")
    for frame in (1, 6):
        wink.keyframe_insert("value", frame=frame)
    (warning,) = finished(tools.mirroring(bpy.context.scene, body.parent, (1, 6)))[1]
    assert f"shape keys of {body.name} are not mirrored" in warning
