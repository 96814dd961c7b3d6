"""Measuring the mannequin, whose joints are known, from its outline."""

import csv
import json
import subprocess
import sys
from collections import Counter
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from driving import assert_refused
from dummies import SHIRT, TROUSERS, film, picture, skin
from kinetrace.core.base.arrays import length
from kinetrace.core.base.errors import InputError
from kinetrace.core.base.rotations import about, rotation_matrices
from kinetrace.core.calibration.world import Similarity
from kinetrace.core.io.measured_body import MeasuredBody
from kinetrace.core.model.joints import INDEX
from kinetrace.core.model.keypoint_sets import LIMB_NAMES
from kinetrace.core.model.motion import to_quaternions
from kinetrace.core.post.body import outline
from kinetrace.core.post.body.joints import find_anatomy
from kinetrace.core.post.body.planar import track_arm
from kinetrace.core.post.body.sections import basis
from kinetrace.core.post.body.stance import find_stance
from kinetrace.core.post.body.views import UprightView
from kinetrace.tools.scenery import aimed_camera
from synthetic import PERFORMER, motion_of, standing

PLACES = ((0.3, -3.5, 1.3), (3.5, 0.2, 1.2))
CAMERAS = [
    aimed_camera(f"cam{n}", np.array(at), np.array([0, 0, 1.0]), (800, 800), 1100) for n, at in enumerate(PLACES, 1)
]


def waving(*poses):
    """Each pose has the degrees by which shoulder, elbow and wrist turn upwards in the plane of the body."""
    motion = motion_of(standing(len(poses)))
    for side, sign in (("l", -1), ("r", 1)):
        for joint, angles in zip(("shoulder", "elbow", "wrist"), np.radians(poses).T, strict=True):
            rest = PERFORMER.frames[INDEX[f"{side}_{joint}"]]
            motion.quaternions[:, INDEX[f"{side}_{joint}"]] = to_quaternions(
                rest.T @ about(np.array([0, sign, 0]), angles) @ rest
            )
    return motion


T_POSE, BENT, DOWN = (90, 0, 0), (90, 85, -80), (15, 0, 0)
TRUTH = waving(T_POSE)
JOINTS = dict(zip(LIMB_NAMES, TRUTH.positions([INDEX[name] for name in LIMB_NAMES])[0], strict=True))


def stance_of(motion, cameras=CAMERAS, world=None):
    images, masks = zip(*(picture(camera, [motion], 0) for camera in cameras), strict=True)
    return find_stance(
        [each.name for each in cameras], [world.camera(each) if world else each for each in cameras], images, masks
    )


def test_corners_are_found_through_wrinkles_and_not_in_them():
    mask = np.zeros((200, 200), bool)
    mask[20:180, 20:70], mask[20:70, 20:180] = True, True
    mask[100:180:6, 70:72] = True
    curve = outline.contour(mask)
    found = curve[outline.corners(curve, 20, 6, np.radians(140), closed=True)[0]]
    assert len(found) == 6
    assert length(found - 70).min() < 2
    assert length(outline.along_ridge(mask, np.array([178, 45])) - 47).min() < 8


def test_a_ring_is_a_closed_spline():
    assert basis(24).sum(axis=1) == pytest.approx(1)
    assert basis(24)[0, [-1, 0, 1]] == pytest.approx([1 / 6, 2 / 3, 1 / 6])


@pytest.mark.parametrize("turn", [(0, 0, 0), (1.2, -2, 0.7)], ids=["z-up", "any world"])
def test_the_outline_alone_gives_height_span_and_joints(turn):
    world = Similarity(rotation_matrices(np.array(turn, float)), 1, np.array([1.0, 2, 3]))
    stance, points = stance_of(TRUTH, world=world), skin(TRUTH, 0)
    assert stance.height == pytest.approx(np.ptp(points[:, 2]), abs=0.02)
    assert length(stance.tips[0] - stance.tips[1]) == pytest.approx(np.ptp(points[:, 0]), abs=0.025)
    found = find_anatomy(stance, {}, None).joints
    assert np.mean([length(stance.to_world.points(found[name]) - world.points(JOINTS[name])) for name in found]) < 0.04


def test_the_bent_arm_view_and_the_planar_tracker_follow_the_arms():
    stance, camera = stance_of(TRUTH), CAMERAS[0]

    def on_plane(pose):
        return (
            UprightView.aimed("front", camera, *picture(camera, [waving(pose)], 0), np.array([0, 0, 1.0]), np.eye(3)[2])
            .moved(to_body)
            .on(stance.mid_plane)
        )

    to_body = Similarity(stance.to_world.turn.T, 1, -stance.to_world.shift @ stance.to_world.turn)
    anatomy = find_anatomy(stance, {}, on_plane(BENT))
    assert anatomy.joints["l_elbow"][0] == pytest.approx(JOINTS["l_elbow"][0], abs=0.015)
    with pytest.raises(InputError, match="shows no bend"):
        find_anatomy(stance, {}, on_plane(T_POSE))
    for pose in ((60, 0, 0), (110, 40, 0), (75, 80, -40), (50, -30, 0)):
        truth = waving(pose).positions([INDEX["r_elbow"], INDEX["r_wrist"]])[0][:, [0, 2]]
        assert length(track_arm(stance, anatomy, "r", on_plane(pose))[1:3] - truth).max() < 0.04, pose


@pytest.mark.parametrize(
    ("pose", "message"),
    [
        (DOWN, "hands are 0.\\d+ of the height apart"),
        ((55, 0, 0), "not level with the shoulders"),
        ((70, 45, 0), "not straight out"),
    ],
)
def test_another_pose_is_refused(pose, message):
    with pytest.raises(InputError, match=f"cam. does not show a T-pose: .*{message}"):
        find_anatomy(stance_of(waving(pose)), {}, None)


def test_cameras_side_by_side_are_refused():
    beside = aimed_camera("cam2", np.array([-0.4, -3.5, 1.3]), np.array([0, 0, 1.0]), (800, 800), 1100)
    with pytest.raises(InputError, match="add a camera that sees the performer from the side"):
        stance_of(TRUTH, [CAMERAS[0], beside])


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    home = film(tmp_path_factory.mktemp("t-pose"), CAMERAS, [waving((60, 0, 0), T_POSE, (110, 30, 0))])
    arguments = [
        "body",
        "videos",
        "--calibration",
        "calibration.toml",
        "--plates",
        "plates",
        "--out",
        "out",
        "--no-network",
    ]
    result = subprocess.run(
        [sys.executable, "-P", "-m", "kinetrace.cli", *arguments], cwd=home, capture_output=True, text=True, timeout=200
    )
    assert result.returncode == 0, result.stderr
    return home


def test_the_command_finds_the_t_pose_and_writes_a_closed_textured_body(bpy, measured):
    from kinetrace.tools.round_trip import imported_positions, reimported, skin_at

    out = measured / "out"
    report, body = json.loads((out / "report.json").read_text()), MeasuredBody.read(out / "body.npz")
    assert (report["frame"], report["warnings"]) == (2, [])
    assert min(report["overlap"].values()) > 0.9
    edges = Counter(map(tuple, body.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2).tolist()))
    assert set(edges.values()) == {1}
    assert all((b, a) in edges for a, b in edges)
    assert len(body.vertices) - len(edges) // 2 + len(body.triangles) == 2  # one piece, without handles
    assert dict(csv.reader((out / "measurements.csv").open()))["height"] == f"{1000 * body.measurements['height']:.0f}"
    assert ElementTree.parse(out / "body.x3d").find(".//ImageTexture").get("url").startswith('"data:image/jpeg')
    assert length(imported_positions(out / "performer1.bvh")[0][0, INDEX["l_wrist"]] - JOINTS["l_wrist"]) < 0.04
    points = skin_at(reimported(out / "body.glb"), 0)
    np.testing.assert_allclose(np.ptp(points, axis=0)[[0, 2]], np.ptp(skin(TRUTH, 0), axis=0)[[0, 2]], atol=0.025)
    texture = 255 * np.reshape(bpy.data.images[0].pixels, (1024, 1024, 4))[..., 2::-1]
    np.testing.assert_allclose(np.median(texture[300:450, :500], axis=(0, 1)), SHIRT, atol=12)
    np.testing.assert_allclose(np.median(texture[100:300, 520:], axis=(0, 1)), TROUSERS, atol=12)


def test_the_sidebar_measures_tracks_the_arms_and_previews_masks(bpy, measured, tmp_path):
    from kinetrace.tools.round_trip import joint_positions

    ops, scene = bpy.ops.kinetrace, bpy.context.scene
    scene.render.fps = 30
    ops.import_footage(directory=str(measured / "videos"))
    ops.import_calibration(filepath=str(measured / "calibration.toml"))
    take = scene.kinetrace.takes[0]
    assert not ops.measure_body.poll()
    take.plates, take.folder, take.tools.use_network, take.tools.track_arms = (
        str(measured / "plates"),
        str(tmp_path),
        False,
        True,
    )
    assert_refused(bpy, ops.measure_body, "does not show a T-pose")
    scene.frame_set(2)
    ops.measure_body()
    rig, truth = bpy.context.object, waving((60, 0, 0), T_POSE, (110, 30, 0)).positions([INDEX["l_wrist"]])
    assert length(joint_positions(rig, np.array([1.0, 2, 3]), ["l_wrist"]) - truth).max() < 0.06
    assert json.loads(take.body_report)["arms_overlap"] > 0.8
    assert float(next(csv.DictReader((tmp_path / "arms.csv").open()))["r_shoulder_deg"]) == pytest.approx(-30, abs=7)
    lifts = []
    for frame in (1, 2, 3):
        scene.frame_set(frame)
        lifts.append(rig.children[0].data.shape_keys.key_blocks[1].value)
    assert lifts[0] < lifts[1] == pytest.approx(1, abs=0.1)
    assert lifts[1] < lifts[2]
    ops.preview_masks()
    assert bpy.data.images["Kinetrace Masks"].size[:] == (1920, 960)


def test_a_saved_body_gives_a_capture_its_bones_and_its_skin(bpy, measured, real_shoot, tmp_path):
    ops, body = bpy.ops.kinetrace, MeasuredBody.read(measured / "out" / "body.npz")
    ops.import_footage(directory=str(real_shoot / "videos"))
    ops.import_calibration(filepath=str(real_shoot))
    take = bpy.context.scene.kinetrace.takes[0]
    take.folder, take.body, take.quality, take.use_matching = (
        str(tmp_path),
        str(measured / "out" / "body.npz"),
        "draft",
        False,
    )
    ops.capture()
    assert take.rig["kinetrace_proportions"].to_dict() == pytest.approx(body.skeleton.proportions)
    assert len(take.mannequin.data.vertices) == len(body.vertices)
    child = replace(body.skeleton, proportions={part: 0.7 * size for part, size in body.skeleton.proportions.items()})
    take.body = str(tmp_path / "other.npz")
    for other, message in (
        (replace(body, skeleton=child), "of the size of"),
        (replace(body, triangles=body.triangles + 1), "not a performer"),
    ):
        other.write(tmp_path / "other.npz")
        assert_refused(bpy, ops.capture, message)
