import json
import re
import struct
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from driving import load
from kinetrace.core.base.errors import InputError
from kinetrace.core.io.calibration import anipose
from kinetrace.core.io.calibration.reading import read_calibration
from kinetrace.core.io.footage.frames import open_clips, read_frames
from kinetrace.core.model.clip import Clip
from kinetrace.core.pipeline import stages
from kinetrace.tools.scenery import ring, write_video

CAMERAS = ring(3)


def qualisys(cameras, *models):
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

    elements = list(map(element, cameras, models or ["Miqus Video"] * len(cameras)))
    elements.append(element(replace(cameras[0], name="ir"), "Oqus 700"))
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


def test_an_unknown_code_page_matters_only_in_a_cameras_name(tmp_path, monkeypatch):
    (tmp_path / "c.toml").write_bytes((anipose.dumps(CAMERAS) + 'folder = "José"').encode("cp1252"))
    assert_same(read_calibration(tmp_path), CAMERAS)
    (tmp_path / "c.toml").write_bytes(anipose.dumps(CAMERAS).replace("cam2", "côté").encode("cp1252"))
    monkeypatch.setattr("locale.getencoding", lambda: "utf-8")
    with pytest.raises(InputError, match="save it as UTF-8"):
        read_calibration(tmp_path)
    monkeypatch.setattr("locale.getencoding", lambda: "cp1252")
    assert read_calibration(tmp_path)[1].name == "côté"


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


def caliscope(cameras, title="cameras.{}"):
    return "".join(
        f"[{title.format(number)}]\nport = {number}\n"
        + "".join(f"{key} = {json.dumps(value)}\n" for key, value in camera.to_dict().items() if key != "name")
        for number, camera in enumerate(cameras)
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
    shelf, opencap = {}, {}
    for number, camera in enumerate((a, b)):
        ((fx, _, cx), (_, fy, cy), _), (k1, k2, p1, p2, k3) = camera.matrix, camera.distortion
        place = {"R": camera.rotation.tolist(), "T": (1000 * camera.centre[:, None]).tolist()}
        shelf[number] = {"fx": fx, "fy": fy, "cx": cx, "cy": cy, "k": [[k1], [k2], [k3]], "p": [[p1], [p2]], **place}
        fields = camera.to_dict() | {"rotation": camera.rotation.tolist()}
        lens = {"intrinsicMat": fields["matrix"], "distortion": [fields["distortions"]], "imageSize": [[720], [1280]]}
        opencap[f"cam{number}.json"] = json.dumps(
            lens | {"rotation": fields["rotation"], "translation": (1000 * camera.translation).tolist()}
        )
    return [
        ({"pose.yml": pose, "c1_to_c2.yml": pair}, ["c1", "c2"]),
        ({"shelf.json": json.dumps(shelf)}, ["0", "1"]),
        (opencap, ["cam0", "cam1"]),
        ({"camera_array.toml": caliscope([a, b]) + "[cameras.2]\nignore = true\nmatrix = []\n"}, ["cam_0", "cam_1"]),
    ]


@pytest.mark.parametrize("saved_as", ["plain", "utf-16", "blank lines"])
@pytest.mark.parametrize(("files", "names"), other_formats(), ids=["stereo", "shelf", "opencap", "caliscope"])
def test_the_other_formats(tmp_path, files, names, saved_as):
    (tmp_path / "report.json").write_text("{}")
    for name, text in files.items():
        (tmp_path / name).write_bytes(SAVED_AS[saved_as](text))
    for path in (tmp_path, tmp_path / next(iter(files))):
        assert_same(read_calibration(path), [replace(c, name=name) for c, name in zip(CAMERAS, names, strict=False)])


def paired(path, text, names, size=(1280, 720)):
    path.write_text(text)
    return stages.open_calibration(path, [Clip(name, Path(f"{name}.mp4"), size, 30, 9) for name in names])


@pytest.mark.parametrize(
    ("models", "clips", "expected"),
    [
        (["Miqus Video", "Miqus Hybrid", "Miqus Video Plus"], "abc", ["cam1", "cam2", "cam3"]),
        (["Miqus Video", "Miqus Hybrid", "Miqus Video"], "ab", ["cam1", "cam3"]),
        (["Miqus Video", "Miqus Hybrid", "Miqus Video"], ["jump_cam2", "jump_cam3"], ["cam2", "cam3"]),
        (["Miqus Hybrid", "Miqus M3", "Miqus Hybrid"], "ab", ["cam1", "cam3"]),
        (["Oqus 210c", "Arqus A12", "Oqus 210 C"], "ab", ["cam1", "cam3"]),
    ],
)
def test_the_qualisys_cameras_that_film_are_paired(tmp_path, models, clips, expected):
    assert [each.name for each in paired(tmp_path / "a.qca.txt", qualisys(CAMERAS, *models), clips).cameras] == expected


def test_a_qualisys_camera_has_the_resolution_that_it_filmed_at(tmp_path):
    text = qualisys(ring(3, (1920, 1088))).replace("<camera ", '<camera video_resolution="540p" ')
    camera, point = paired(tmp_path / "a.qca.txt", text, "abc", (960, 544)).cameras[0], np.array([0.4, 0.3, 1.5])
    np.testing.assert_allclose(camera.project(point) + 0.5, (ring(3, (1920, 1088))[0].project(point) + 0.5) / 2)


def without_pose(text, title, stand_in=""):
    before, after = text.split(f"[{title}]")
    return before + f"[{title}]" + re.sub(r"(?m)^(rotation|translation) = .*", stand_in, after, count=2)


@pytest.mark.parametrize(
    "text",
    [
        without_pose(caliscope(ring(4)), "cameras.1"),
        without_pose(caliscope(ring(4)), "cameras.1", r'\1 = "null"'),
        caliscope(ring(4)).replace("port = 1", "ignore = true"),
        without_pose(caliscope(ring(4), "cam_{}"), "cam_1", r'\1 = "null"') + "[stereo_0_2]\nrotation = [0, 0, 0]\n",
    ],
    ids=["absent", "null", "ignored", "config"],
)
def test_the_clip_of_a_caliscope_camera_without_a_pose_is_left_out(tmp_path, text):
    path = tmp_path / "camera_array.toml"
    pairing = paired(path, text, ["cam_0", "cam_1", "cam_2"])
    assert ([each.name for each in pairing.cameras], pairing.left_out) == (["cam_0", "cam_2"], [1])
    assert "no pose for the camera of cam_1.mp4" in pairing.warnings[0]
    for names, left_out in (("abc", []), ("abcd", [1])):
        pairing = paired(path, text, names)
        assert ([each.name for each in pairing.cameras], pairing.left_out) == (["cam_0", "cam_2", "cam_3"], left_out)
    with pytest.raises(InputError, match=r"no pose for the camera of cam_1\.mp4; calibrate"):
        paired(path, text, ["cam_0", "cam_1"])


def filmed(folder, cameras, point, turn=0):
    """Clips of one white dot, with a phone's rotation tag."""
    for number, camera in enumerate(cameras):
        image, (x, y) = np.zeros((*camera.size[::-1], 3), np.uint8), camera.project(point).round().astype(int)
        image[y - 3 : y + 4, x - 3 : x + 4] = 255
        path = write_video(folder / f"cam_{number}.mp4", [image] * 3)
        data, (cos, sin) = bytearray(path.read_bytes()), (round(65536 * f(np.radians(turn))) for f in (np.cos, np.sin))
        matrix = data.index(b"tkhd") + 44
        data[matrix : matrix + 20] = struct.pack(">5i", cos, sin, 0, -sin, cos)
        path.write_bytes(data)


def test_the_sidebar_leaves_out_a_clip_without_a_pose(bpy, tmp_path):
    cameras = ring(3, (320, 180))
    filmed(tmp_path, cameras, np.array([0, 0, 1]))
    (tmp_path / "camera_array.toml").write_text(without_pose(caliscope(cameras), "cameras.0"))
    take = load(bpy, tmp_path)
    assert [clip.camera_name for clip in take.clips] == ["cam_1", "cam_2"]
    assert list(bpy.data.objects) == [clip.camera for clip in take.clips]
    assert bpy.context.scene.camera == take.clips[0].camera
    assert "cam_0.mp4" in take.calibration_warnings


def assert_dots_are_seen(folder, cameras, point):
    for clip, camera in zip(open_clips([folder]), cameras, strict=True):
        dot = np.argwhere(next(read_frames(clip)).image[..., 0] > 128).mean(axis=0)[::-1]
        np.testing.assert_allclose(camera.project(point), dot, atol=0.6)


@pytest.mark.parametrize(("write", "turn"), [(caliscope, 90), (caliscope, 180), (caliscope, 270), (anipose.dumps, 90)])
def test_a_calibration_that_ignored_rotation_tags_is_turned_with_its_clips(tmp_path, write, turn):
    cameras, point = ring(2, (320, 180)), np.array([0.9, 0.3, 1.5])
    filmed(tmp_path, cameras, point, turn)
    (tmp_path / "c.toml").write_text(write(cameras))
    assert_dots_are_seen(tmp_path, stages.open_calibration(tmp_path, open_clips([tmp_path])).cameras, point)


def test_the_sidebar_turns_such_a_calibration_too(bpy, tmp_path):
    from kinetrace.scene.captured import takes

    cameras, point = ring(2, (320, 180)), np.array([0.9, 0.3, 1.5])
    filmed(tmp_path, cameras, point, 90)
    (tmp_path / "c.toml").write_text(caliscope(cameras))
    assert_dots_are_seen(tmp_path, takes.footage_of(load(bpy, tmp_path)).cameras, point)


def test_a_calibration_of_clips_as_they_play_is_not_turned_again(tmp_path):
    filmed(tmp_path, ring(2, (320, 180)), np.array([0, 0, 1]), 90)
    (tmp_path / "c.toml").write_text(caliscope(upright := ring(2, (180, 320))))
    cameras = stages.open_calibration(tmp_path, open_clips([tmp_path])).cameras
    np.testing.assert_allclose(cameras[0].rotation, upright[0].rotation, atol=1e-9)
