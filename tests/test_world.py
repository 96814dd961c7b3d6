"""A calibration's unit, and the button that levels its world."""

import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from driving import load
from kinetrace.core.base.rotations import rotation_matrices
from kinetrace.core.calibration.world import Similarity
from kinetrace.core.evidence.keypoints.occlusion import figure_mask
from kinetrace.core.io.calibration import anipose
from kinetrace.core.io.calibration.reading import read_calibration
from kinetrace.core.io.takes.folder import TakeFolder
from kinetrace.core.model.keypoint_sets import INDEX, LIMB_NAMES
from kinetrace.core.model.take import Settings, Take
from kinetrace.core.pipeline import stages
from kinetrace.core.pipeline.report import make_report
from kinetrace.core.solve.anatomy import USUAL_HEIGHT, height_of
from kinetrace.core.trackers import units
from kinetrace.core.trackers.protocol import Tracked
from kinetrace.tools.scenery import ring
from synthetic import PERFORMER, dancing, keypoints_of, motion_of, points_of, standing, take_of

CAMERAS, HEIGHT = ring(), height_of(PERFORMER)


def written_in(metres, cameras, folder):
    (folder / "c.toml").write_text(anipose.dumps([replace(c, translation=c.translation / metres) for c in cameras]))
    return folder / "c.toml"


def settled(metres, tmp_path, monkeypatch, glimpse_error=1.1, **settings):
    """The scale of the cameras in the end, and the warnings. The tracker is perfect, if it is given about metres."""
    take = take_of(read_calibration(written_in(metres, CAMERAS, tmp_path)), 20, **settings)

    def scale_of(take):
        return take.cameras[0].centre[2] / CAMERAS[0].centre[2]

    def track(take, body):
        assert 0.45 < scale_of(take) < 1.5
        keypoints = keypoints_of(dancing(20), CAMERAS)
        keypoints = replace(keypoints, points=scale_of(take) * keypoints.points)
        return Tracked.of(take, [keypoints], None)

    monkeypatch.setattr(units, "height_from_torsos", lambda take: glimpse_error * HEIGHT * scale_of(take))
    found = units.in_metres(take, None, track)
    true = keypoints_of(dancing(20), CAMERAS)
    np.testing.assert_allclose(found.take.cameras[1].project(found.people[0].keypoints.points), true.pixels[:, 1])
    return scale_of(found.take), list(found.warnings)


@pytest.mark.parametrize("height", [None, 1.03 * HEIGHT])
@pytest.mark.parametrize(("metres", "name"), [(0.01, "centimetres"), (0.0254, "inches"), (0.3048, "feet")])
def test_a_usual_unit_is_named_and_converted_exactly(metres, name, height, tmp_path, monkeypatch):
    scale, (warning,) = settled(metres, tmp_path, monkeypatch, height=height)
    assert scale == pytest.approx(1)
    assert f"in {name}" in warning


@pytest.mark.parametrize("height", [None, HEIGHT])
@pytest.mark.parametrize("metres", [0.004, 0.035, 0.054, 0.12, 8])
def test_any_other_unit_is_scaled_to_the_performer(metres, height, tmp_path, monkeypatch):
    scale, (warning,) = settled(metres, tmp_path, monkeypatch, height=height)
    assert scale == pytest.approx((height or USUAL_HEIGHT) / HEIGHT, rel=0.02)
    assert f"{height or USUAL_HEIGHT:.2f} m tall" in warning
    assert ("give the true height" in warning) == (height is None)


@pytest.mark.parametrize(("metres", "options"), [(1, {}), (0.001, {}), (1, {"height": 1.2}), (1, {"glimpse_error": 2})])
def test_a_believable_calibration_keeps_its_scale(metres, options, tmp_path, monkeypatch):
    assert settled(metres, tmp_path, monkeypatch, **options) == (pytest.approx(1), [])


@pytest.mark.parametrize(("metres", "origin_height"), [(0.01, 0), (0.0254, 0), (0.054, 0), (1, 0), (1, 0.6)])
def test_one_cameras_unit_is_told_by_its_height_above_the_floor(metres, origin_height, tmp_path):
    def track(take, body):
        keypoints = keypoints_of(standing(20), CAMERAS[:1])
        keypoints = replace(keypoints, points=keypoints.points + take.cameras[0].centre - CAMERAS[0].centre)
        return Tracked.of(take, [keypoints], None)

    cameras = list(map(Similarity(np.eye(3), 1.0, np.array([0, 0, -origin_height])).camera, CAMERAS))
    found = units.from_one_view(take_of(read_calibration(written_in(metres, cameras, tmp_path))[:1], 20), None, track)
    np.testing.assert_allclose(found.take.cameras[0].centre, cameras[0].centre, rtol=0.02)
    assert len(found.warnings) == (metres != 1)


@pytest.mark.parametrize("glimpse_error", [0.9, 1.1])
@pytest.mark.parametrize(("joints_scale", "scale"), [(None, 1), (1, 1), (0.1, 0.1)])
def test_a_glimpse_converts_exactly_unless_joints_were_placed_in_the_world_as_it_is(
    glimpse_error, joints_scale, scale, tmp_path, monkeypatch
):
    points = points_of(standing(1))[0]
    joints = {name: list(joints_scale * points[INDEX[name]]) for name in LIMB_NAMES if joints_scale}
    take = take_of(read_calibration(written_in(0.01, CAMERAS, tmp_path)), 20, height=HEIGHT, joints=joints)
    monkeypatch.setattr(units, "height_from_torsos", lambda _: glimpse_error * HEIGHT / 10)  # read as mm
    np.testing.assert_allclose(units.by_detections(take)[0].cameras[0].centre, scale * CAMERAS[0].centre)


@pytest.mark.parametrize("metres", [1, 0.01, 0.0254, 0.3048])
def test_silhouettes_tell_the_unit_without_the_network(metres, tmp_path):
    cameras = ring(3, (320, 180))
    masks = [figure_mask(points_of(standing(1)), camera, 0) > 0 for camera in cameras]
    take, warnings = units.by_silhouettes(take_of(read_calibration(written_in(metres, cameras, tmp_path)), 1), masks)
    np.testing.assert_allclose(take.cameras[0].centre, cameras[0].centre)
    assert len(warnings) == (metres != 1)


def test_detecting_joints_converts_the_scenes_cameras(bpy, real_shoot, tmp_path):
    from kinetrace.scene.captured import takes

    take = takes.add_take(bpy.context.scene, (clips := stages.open_footage([real_shoot])[:2]))
    true = stages.open_calibration(real_shoot, clips).cameras
    bpy.ops.kinetrace.import_calibration(filepath=str(written_in(0.01, true, tmp_path)))
    bpy.ops.kinetrace.detect_joints()
    np.testing.assert_allclose(take.clips[1].camera.location, true[1].centre, atol=1e-5)
    knee, hip = (bpy.data.objects[name].location for name in ("l_knee", "l_hip"))
    assert 0.3 < (knee - hip).length < 0.5


@pytest.mark.slow
def test_real_clips_are_captured_with_a_calibration_in_centimetres(real_shoot, tmp_path):
    clips = stages.open_footage([real_shoot])[:2]
    true = stages.open_calibration(real_shoot, clips).cameras
    cameras = stages.open_calibration(written_in(0.01, true, tmp_path), clips).cameras
    report = stages.start_capture(Take(clips, cameras, Settings("draft")), tmp_path).wait()
    assert sum("in centimetres" in warning for warning in report["warnings"]) == 1
    np.testing.assert_allclose(TakeFolder(tmp_path).load_take().cameras[1].centre, true[1].centre)


class Layout:
    """Blender makes none without a window."""

    def __init__(self):
        self.buttons = []

    def row(self):
        return self

    def operator(self, name, **look):
        self.buttons.append((name, SimpleNamespace()))
        return self.buttons[-1][1]


def test_the_button_beside_the_warning_about_up_levels_the_world_in_one_step(bpy, empty_shoot):
    from kinetrace.panels.world import draw_remedy
    from kinetrace.scene.captured import performers, takes

    def state():
        take = bpy.context.scene.kinetrace.takes[0]
        bpy.context.view_layer.update()
        head = take.rig.matrix_world @ take.rig.pose.bones["skullbase"].head
        return head.z > 1.4, json.loads(take.report)["warnings"]

    y_down, cameras = Similarity(rotation_matrices(np.array([np.pi / 2, 0, 0])), 1.0, np.zeros(3)), ring(2, (320, 180))
    take, motion, layout = load(bpy, empty_shoot), y_down.motion(motion_of(standing(12))), Layout()
    used = replace(takes.footage_of(take), cameras=list(map(y_down.camera, cameras)))
    report = make_report(used, keypoints_of(standing(12), cameras), motion, earlier=["Something else."])
    performers.set_capture(bpy.context.scene, take, used, {0: motion}, report)
    for warning in report["warnings"]:
        draw_remedy(layout, warning)
    ((name, properties),) = layout.buttons
    bpy.ops.ed.undo_push()
    getattr(bpy.ops.kinetrace, name.partition(".")[2])(layout.operator_context, True, **vars(properties))
    assert state() == (True, ["Something else."])
    bpy.ops.ed.undo()
    assert state() == (False, report["warnings"])
