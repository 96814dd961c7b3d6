"""A face on the H-Anim rig and its mannequin."""

import numpy as np
import pytest
from characters import dance, turns_of
from faces import expressions, grimacing, played, shape_values, with_face
from kinetrace.core.base.rotations import rotation_vectors
from kinetrace.core.model.face import ARKIT_SHAPES, SHAPE_INDEX
from kinetrace.core.model.face_anatomy import FACE_JOINTS, JAW, shapes_of
from kinetrace.core.model.mannequin_face import make_faced_mannequin
from kinetrace.core.model.skeleton import Skeleton
from scipy.spatial import KDTree


def curves_of(rig):
    from kinetrace.scene.animation import keys

    return {(c.data_path, c.array_index): keys.points(c).tolist() for c in keys.curves(keys.action_of(rig))}


def test_a_face_is_read_back_replaced_and_removed_without_touching_the_body(bpy):
    from kinetrace.scene.rigs.face import key_face

    frames, face = 1.0 + np.arange(8), grimacing(8)
    rig = with_face(bpy, expressions(*[{"jawOpen": 1}] * 8), dance(8), mannequin=True)
    assert len(curves_of(rig)['["jawOpen"]', 0]) == 1
    key_face(rig, None, frames)

    def state():
        mesh = rig.children[0].data
        return curves_of(rig), rig.pose.bones.keys(), rig.keys(), len(mesh.vertices), bpy.data.materials.keys()

    body = state()
    assert len(body[1]) == 71
    assert not rig.animation_data.drivers
    rig.hide_set(True)
    for each in (grimacing(8, seed=1), face):
        key_face(rig, each, frames)
    assert curves_of(rig).items() >= body[0].items()
    read = played(rig, 8)
    assert read.weights == pytest.approx(face.weights, abs=1e-6)
    assert read.observed.tolist() == face.observed.tolist()
    key_face(rig, None, frames)
    assert str(state()) == str(body)


def test_the_joints_and_the_mannequin_follow_the_weights(bpy):
    face = expressions(
        {}, {"jawOpen": 1, "eyeBlinkLeft": 1}, {"eyeLookOutLeft": 1, "eyeLookInRight": 0.5, "jawLeft": 1}
    )
    face.observed[2] = False
    rig = with_face(bpy, face, mannequin=True)
    skull = turns_of(bpy, rig, "skullbase", 3).swapaxes(1, 2)
    turns = {name: np.degrees(rotation_vectors(skull @ turns_of(bpy, rig, name, 3))) for name in FACE_JOINTS}
    assert turns[JAW][1] == pytest.approx([16, 0, 0], abs=0.1)
    assert turns[JAW][2, 2] > 4
    assert [turns[f"{side}_eyelid_joint"][1, 0] for side in "lr"] == pytest.approx([50, 0], abs=0.1)
    assert [turns[f"{side}_eyeball_joint"][2, 2] for side in "lr"] == pytest.approx([30, 15], abs=0.1)
    assert np.degrees(played(rig, 3).gaze[2]) == pytest.approx(np.array([[30, 0], [15, 0]]))
    assert all(curve.driver.is_simple_expression for curve in rig.animation_data.drivers)

    lips = bpy.data.materials["Mannequin Lips"]
    assert shape_values(bpy, rig.children[0], 2) == {"jawOpen": 1, "eyeBlinkLeft": 1}
    assert np.ptp(lips.diffuse_color[:3]) > 0.3
    bpy.context.scene.frame_set(3)
    assert np.ptp(lips.diffuse_color[:3]) < 0.1


def test_every_shape_moves_the_mannequin_on_its_own_side_and_mirrors_its_partner():
    made = make_faced_mannequin(Skeleton())
    points = np.array(made.mesh.vertices)
    for name, shifts in zip(ARKIT_SHAPES, made.shapes, strict=True):
        sizes = np.linalg.norm(shifts, axis=1)
        assert sizes.max() > 0.002, name
        if name.endswith("Left"):
            assert (shifts if name in ("jawLeft", "mouthLeft") else points)[sizes.argmax(), 0] > 0, name
        other = made.shapes[SHAPE_INDEX[name.replace("Left", "Right")]]
        if not name.endswith("Right"):
            moved = (points + shifts)[sizes > 1e-3]
            assert KDTree((points + other) * [-1, 1, 1]).query(moved)[0].max() < 1e-4, name
    assert {name for joint in FACE_JOINTS for name in shapes_of(joint)} == set(ARKIT_SHAPES)
