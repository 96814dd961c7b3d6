"""Driving the operators."""

import numpy as np
import pytest


def load(bpy, shoot, calibration=None):
    bpy.ops.kinetrace.import_footage(directory=str(shoot))
    bpy.ops.kinetrace.import_calibration(filepath=str(calibration or shoot))
    return bpy.context.scene.kinetrace.takes[-1]


def snapshot(bpy):
    scene = bpy.context.scene
    kinds = ("objects", "collections", "movieclips", "cameras", "armatures", "actions", "meshes", "scenes")
    clips = [(take.folder, take.report, clip.calibration) for take in scene.kinetrace.takes for clip in take.clips]
    places = [np.array(item.matrix_basis).tolist() for item in scene.objects]
    return [getattr(bpy.data, kind).keys() for kind in kinds], clips, places, scene.frame_end, scene.render.resolution_x


def assert_refused(bpy, operator, message, **properties):
    before = snapshot(bpy)
    with pytest.raises(RuntimeError, match=message) as caught:
        operator(**properties)
    assert "Traceback" not in str(caught.value)
    assert snapshot(bpy) == before


def assert_can_be_pinned(bpy, take):
    """The capture has its errors, and the left wrist goes to a pin 4 cm to its side in the first camera."""
    from kinetrace.scene.captured import captures, inspecting

    assert np.isfinite(inspecting.error_table_of(take).errors).all()
    camera = captures.source_of(take).cameras[0]
    bpy.context.scene.frame_set(2)
    pixel = camera.project(np.array(take.rig.pose.bones["l_wrist"].head) + 0.04 * camera.rotation[0])
    before = np.linalg.norm(camera.project(np.array(take.rig.pose.bones["l_wrist"].head)) - pixel)
    bpy.ops.kinetrace.pin_joint(joint="l_wrist", clip=0, pixel=pixel, frame=2)
    bpy.context.scene.frame_set(2)
    assert np.linalg.norm(camera.project(np.array(take.rig.pose.bones["l_wrist"].head)) - pixel) < 0.2 * before
