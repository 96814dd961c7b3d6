"""The face in files."""

import csv
from io import StringIO

import numpy as np
import pytest
from faces import expressions, grimacing, with_face
from kinetrace.core.io.motion import live_link
from kinetrace.core.model.face import ARKIT_SHAPES
from kinetrace.tools.round_trip import reimported


def test_the_csv_has_the_columns_timecodes_and_signs_of_live_link_face():
    face = expressions(*[{"jawLeft": 0.25, "eyeLookOutLeft": 1, "eyeLookDownRight": 0.5}] * 32)
    face.head[:3] = 0.2 * np.eye(3)  # down, towards the left shoulder, to the left
    rows = list(csv.DictReader(StringIO(live_link.dumps(face))))
    names = list(rows[0])
    assert names[:3] == ["Timecode", "BlendShapeCount", "EyeBlinkLeft"]
    assert names[16:25:2] == ["JawForward", "JawLeft", "MouthClose", "MouthPucker", "MouthLeft"]
    assert names[53:58] == ["TongueOut", "HeadYaw", "HeadPitch", "HeadRoll", "LeftEyeYaw"]
    assert (len(names), len(rows), rows[31].pop("Timecode")) == (63, 32, "00:00:01:01.000")
    expected = {"BlendShapeCount": 61, "JawLeft": 0.25, "EyeLookOutLeft": 1, "EyeLookDownRight": 0.5}
    expected |= {"LeftEyeYaw": np.radians(30), "RightEyePitch": np.radians(15)}
    assert {name: float(text) for name, text in rows[31].items() if float(text)} == pytest.approx(expected, abs=1e-5)
    assert [rows[at][f"Head{angle}"] for at, angle in enumerate(("Pitch", "Roll", "Yaw"))] == ["-0.200000"] * 3


def shape_curves(bpy, path):
    """Every shape key's value on each frame of a file, by name."""
    from kinetrace.scene.animation import nla

    reimported(path)
    (shapes,) = bpy.data.shape_keys
    first, last = nla.layers_of(shapes)[-1].action.frame_range
    values = []
    for frame in range(round(first), round(last) + 1):
        bpy.context.scene.frame_set(frame)
        values.append([block.value for block in shapes.key_blocks])
    return dict(zip(shapes.key_blocks.keys(), np.transpose(values), strict=True))


@pytest.mark.parametrize(("suffix", "preset"), [("fbx", "UNREAL"), ("glb", "BLENDER")])
def test_the_mannequin_takes_every_weight_into_a_file(bpy, tmp_path, suffix, preset):
    from kinetrace.scene.animation.sampling import finished
    from kinetrace.scene.exporting.export import exporting

    face, path = grimacing(5), tmp_path / f"face.{suffix}"
    assert finished(exporting(bpy.context.scene, with_face(bpy, face, mannequin=True), path, preset)) == []
    curves = shape_curves(bpy, path)
    assert np.transpose([curves[name] for name in ARKIT_SHAPES]) == pytest.approx(face.weights, abs=1e-3)
