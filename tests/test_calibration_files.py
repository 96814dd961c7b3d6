import json
import re
from dataclasses import replace

import numpy as np
import pytest
from kinetrace.core.errors import InputError
from kinetrace.core.formats import anipose
from kinetrace.core.formats.calibration import read_calibration
from kinetrace.tools.scenery import ring

CAMERAS = ring(3)


def qualisys(cameras, model="Miqus Video"):
    def element(camera, model):
        (fx, _, cx), (_, fy, cy), _ = camera.matrix * 64
        k1, k2, p1, p2, k3 = camera.distortion
        rows = camera.rotation * [[1], [-1], [-1]]
        turn = " ".join(f'r{i + 1}{j + 1}="{rows[i, j]}"' for i in range(3) for j in range(3))
        x, y, z = camera.centre * 1000
        return f"""<camera active="1" model="{model}" serial="{camera.name}">
          <fov_video left="8" top="0" right="{camera.size[0] + 7}" bottom="{camera.size[1] - 1}"/>
          <transform {turn} x="{x}" y="{y}" z="{z}"/>
          <intrinsic focalLengthU="{fx}" focalLengthV="{fy}" centerPointU="{cx + 8 * 64}" centerPointV="{cy}"
            radialDistortion1="{k1}" radialDistortion2="{k2}" radialDistortion3="{k3}"
            tangentalDistortion1="{p1}" tangentalDistortion2="{p2}"/></camera>"""

    elements = [element(camera, model) for camera in cameras] + [element(replace(cameras[0], name="ir"), "Oqus 700")]
    return f"<?xml version='1.0' encoding='ASCII'?>\n<calibration><cameras>{''.join(elements)}</cameras></calibration>"


def easymocap(cameras, **keys):
    text = "%YAML:1.0\n---\nnames:\n" + "".join(f'   - "{camera.name}"\n' for camera in cameras)
    for camera in cameras:
        for prefix, key in keys.items():
            data = ",\n       ".join(map(str, np.ravel(camera.to_dict()[key])))
            text += f"{prefix}_{camera.name}: !!opencv-matrix\n   rows: 3\n   cols: 1\n   dt: d\n   data: [ {data} ]\n"
    return text


FILES = {
    "anipose": {"Calib.toml": anipose.dumps(CAMERAS)},
    "qualisys": {"Calib.qca.txt": qualisys(CAMERAS)},
    "easymocap": {
        "extri.yml": easymocap(CAMERAS, R="rotation", T="translation"),
        "intri.yml": easymocap(CAMERAS, K="matrix", dist="distortions"),
    },
}
SAVED_AS = {
    "plain": str.encode,
    "marked": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "unmarked utf-16": lambda text: text.encode("utf-16-be"),
    "windows lines": lambda text: text.replace("\n", "\r\n").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
}


def assert_same(found, expected):
    assert [camera.name for camera in found] == [camera.name for camera in expected]
    for ours, theirs in zip(found, expected, strict=True):
        assert ours.size in (None, theirs.size)
        assert ours.fisheye == theirs.fisheye
        for field in ("matrix", "distortion", "rotation", "translation"):
            np.testing.assert_allclose(getattr(ours, field), getattr(theirs, field), atol=1e-9)


@pytest.mark.parametrize("saved_as", SAVED_AS)
@pytest.mark.parametrize("kind", FILES)
def test_each_format_reads_from_its_file_or_its_folder(tmp_path, kind, saved_as):
    (tmp_path / "Config.toml").write_text("[project]\nframe_rate = 30\n")
    for name, text in FILES[kind].items():
        (tmp_path / name).write_bytes(SAVED_AS[saved_as](text))
    assert_same(read_calibration(tmp_path / next(iter(FILES[kind]))), CAMERAS)
    assert_same(read_calibration(tmp_path), CAMERAS)


def test_millimetres_become_metres(tmp_path):
    (tmp_path / "c.toml").write_text(anipose.dumps([replace(c, translation=1000 * c.translation) for c in CAMERAS]))
    assert_same(read_calibration(tmp_path / "c.toml"), CAMERAS)


def test_fisheyes_and_odd_names_survive_a_round_trip(tmp_path):
    names = ['a "b"', "测试\\", "[c]"]
    cameras = [
        replace(c, name=n, fisheye=True, distortion=c.distortion[:4]) for c, n in zip(CAMERAS, names, strict=True)
    ]
    (tmp_path / "c.toml").write_text(anipose.dumps(cameras), encoding="utf-8")
    assert_same(read_calibration(tmp_path / "c.toml"), cameras)


def test_the_real_qualisys_cameras_stand_upright_and_face_the_stage(demo):
    cameras = read_calibration(demo / "calibration")
    assert [camera.size for camera in cameras] == [(1088, 1920)] * 4
    for camera in cameras:
        head, feet = camera.project(np.array([[-1, 0, 1.7], [-1, 0, 0]]))
        assert camera.contains(np.array([head, feet])).all()
        assert head[1] < feet[1]


TOML = FILES["anipose"]["Calib.toml"]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("c.toml", "", "describes no cameras"),
        ("c.toml", TOML[:100], "not a readable calibration"),
        ("c.toml", re.sub("translation.*", "", TOML), r"camera cam1 \(it has no translation\)"),
        ("c.toml", re.sub("rotation.*", "rotation = [nan, 0, 0]", TOML), "its rotation is not 3 or 9 numbers"),
        ("c.toml", re.sub("rotation.*", "rotation = [1,0,0, 0,1,0, 0,0,-1]", TOML), "not a rotation matrix"),
        ("c.toml", re.sub("matrix.*", "matrix = [9,0,0, 0,9,0, 5,5,1]", TOML), "not a camera matrix"),
        ("c.toml", re.sub("translation.*", "translation = [0, 0, 0]", TOML), "every camera in one place"),
        ("c.qca.txt", "<calibration>", "not a readable calibration"),
        ("c.qca.txt", qualisys(CAMERAS).replace("focalLengthU", "f"), "lacks the entry 'focalLengthU'"),
        ("intri.yml", FILES["easymocap"]["intri.yml"], "has no extri.yml beside it"),
        ("c.xcp", "{}", "not a kind of calibration"),
        ("c.pickle", "{}", "not a camera of OpenCap's"),
        ("cameraIntrinsicsExtrinsics.pickle", "{}", "not a readable calibration"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message) as caught:
        read_calibration(tmp_path / name)
    assert name in str(caught.value)


def test_a_folder_with_two_calibrations_is_not_guessed_at(tmp_path):
    for name in ("monday.toml", "tuesday.toml"):
        (tmp_path / name).write_text(TOML)
    with pytest.raises(InputError, match=r"monday\.toml and tuesday\.toml"):
        read_calibration(tmp_path)


def matrices(**named):
    return "".join(
        f"{key}: !!opencv-matrix\n  dt: d\n  data: {np.ravel(value).tolist()}\n" for key, value in named.items()
    )


def other_formats():
    a, b = CAMERAS[:2]
    turn = b.rotation @ a.rotation.T
    pair = matrices(
        K1=a.matrix, D1=a.distortion, K2=b.matrix, D2=b.distortion, R=turn, T=b.translation - turn @ a.translation
    )
    pose = "".join(
        f"{key}:\n  cols: 3\n  data:\n" + "".join(f"  - {value}\n" for value in np.ravel(values)) + "  rows: 3\n"
        for key, values in (("rotation_matrix", a.rotation), ("translation_vector", a.translation))
    )
    shelf, opencap, caliscope = {}, {}, ""
    for number, camera in enumerate((a, b)):
        ((fx, _, cx), (_, fy, cy), _), (k1, k2, p1, p2, k3) = camera.matrix, camera.distortion
        place = {"R": camera.rotation.tolist(), "T": (1000 * camera.centre[:, None]).tolist()}
        shelf[number] = {"fx": fx, "fy": fy, "cx": cx, "cy": cy, "k": [[k1], [k2], [k3]], "p": [[p1], [p2]], **place}
        fields = camera.to_dict() | {"rotation": camera.rotation.tolist()}
        lens = {"intrinsicMat": fields["matrix"], "distortion": [fields["distortions"]], "imageSize": [[720], [1280]]}
        opencap[f"cam{number}.json"] = json.dumps(
            lens | {"rotation": fields["rotation"], "translation": (1000 * camera.translation).tolist()}
        )
        caliscope += f"[cameras.{number}]\n" + "".join(
            f"{k} = {json.dumps(v)}\n" for k, v in fields.items() if k != "name"
        )
    return [
        ({"pose.yml": pose, "c1_to_c2.yml": pair}, ["c1", "c2"]),
        ({"shelf.json": json.dumps(shelf)}, ["0", "1"]),
        (opencap, ["cam0", "cam1"]),
        ({"camera_array.toml": caliscope + "[cameras.2]\nignore = true\nmatrix = []\n"}, ["cam_0", "cam_1"]),
    ]


@pytest.mark.parametrize("saved_as", ["plain", "utf-16", "blank lines"])
@pytest.mark.parametrize(("files", "names"), other_formats(), ids=["stereo", "shelf", "opencap", "caliscope"])
def test_the_other_formats(tmp_path, files, names, saved_as):
    (tmp_path / "report.json").write_text("{}")
    for name, text in files.items():
        (tmp_path / name).write_bytes(SAVED_AS[saved_as](text))
    for path in (tmp_path, tmp_path / next(iter(files))):
        assert_same(read_calibration(path), [replace(c, name=name) for c, name in zip(CAMERAS, names, strict=False)])
