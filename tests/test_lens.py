"""The lens and the vertical: from a room's lines, from a clip's metadata, and from the user."""

import struct
from collections import defaultdict
from dataclasses import replace

import av
import cv2
import numpy as np
import pytest
from driving import assert_refused
from kinetrace import cli
from kinetrace.core.base.arrays import angle_between
from kinetrace.core.base.progress import Schedule
from kinetrace.core.calibration.focal import millimetres
from kinetrace.core.calibration.lines import find_lines
from kinetrace.core.calibration.network import usual_camera
from kinetrace.core.calibration.vanishing import find_vertical
from kinetrace.core.evidence import room
from kinetrace.core.evidence.context import CaptureContext
from kinetrace.core.io.calibration.pairing import pair_cameras
from kinetrace.core.io.calibration.reading import read_calibration
from kinetrace.core.io.footage.frames import open_clips, read_frames
from kinetrace.core.io.footage.lens_tags import tagged_lens
from kinetrace.core.io.takes.cache import Cache
from kinetrace.core.io.takes.folder import TakeFolder
from kinetrace.core.model.keypoint_sets import BODY
from kinetrace.core.model.keypoints import SingleViewTrack
from kinetrace.core.model.take import Settings, Take
from kinetrace.core.pipeline.report import make_report
from kinetrace.core.post.inspection.summary import about_lens
from kinetrace.tools.rooms import NO_ROOMS, draw_no_room, draw_room, room_camera
from kinetrace.tools.scenery import write_video
from synthetic import keypoints_of, motion_of, points_of, standing
from videos import encode

TOP = np.array([0, -1.0, 0])
APPLE = "com.apple.quicktime.camera.focal_length.35mm_equivalent"
BLACKMAGIC = "com.blackmagic-design.camera.lensType"


def vertical_in(image):
    return find_vertical(find_lines(image), usual_camera("", image.shape[1::-1]), TOP)


def assert_shows(vertical, camera, degrees=0.6, share=0.04):
    assert np.degrees(angle_between(vertical.up, camera.rotation[:, 2])) < degrees
    assert vertical.focal == pytest.approx(camera.focal, rel=share)
    assert np.linalg.norm(vertical.residuals(camera.rotation[:, 2], camera.focal)) < 3


@pytest.mark.parametrize(
    "camera",
    [
        room_camera(14, pitch=-5),
        room_camera(26, pitch=22, roll=-8, size=(540, 960)),
        replace(room_camera(24), distortion=np.array([-0.07, 0.01, 0, 0, 0])),
    ],
    ids=["wide", "upright", "barrel"],
)
def test_a_corner_shows_the_vertical_and_the_lens(camera):
    assert_shows(vertical_in(draw_room(camera)), camera)


def test_a_real_room_agrees_with_its_calibration(demo):
    clips = open_clips([demo / "videos"])
    camera = pair_cameras(clips, read_calibration(demo / "calibration"), "").cameras[0]
    assert_shows(vertical_in(next(read_frames(clips[0])).image), camera, degrees=1)


def test_one_flat_wall_shows_the_vertical_but_not_the_lens():
    camera = room_camera(30, heading=0, pitch=0)
    vertical = vertical_in(draw_room(camera))
    assert np.degrees(angle_between(vertical.up, camera.rotation[:, 2])) < 0.6
    assert vertical.focal_sigma > 0.15


@pytest.mark.parametrize("kind", NO_ROOMS)
def test_no_vertical_is_claimed_without_a_room(kind):
    assert [vertical_in(draw_no_room(kind, seed)) for seed in (6, 7)] == [None, None]


def filmed(tmp_path, images, **settings):
    return Take(open_clips([write_video(tmp_path / "room.avi", images)]), [], Settings(**settings))


def evidence_in(take, tmp_path, trunk_turn=0.0):
    """A small performer stands in the middle, turned in the picture by so many degrees."""
    (clip,), flat = take.clips, points_of(standing(1))[0][:, [0, 2]] * [60, -60]
    turn = cv2.getRotationMatrix2D((0, 0), trunk_turn, 1)[:, :2]
    pixels = np.tile(flat @ turn + np.array(clip.size) / 2, (clip.frame_count, 1, 1))
    times, shapes = np.arange(len(pixels)) / clip.fps, np.zeros((*pixels.shape[:2], 3))
    context = CaptureContext(Cache(TakeFolder(tmp_path / "take")), Schedule(lambda *_: None, defaultdict(lambda: 1)))
    evidence = room.room_evidence(take, context, SingleViewTrack(times, pixels, 1 + shapes[..., 0], shapes, BODY))
    context.cache.get("watched", "", lambda: {"frames": np.array(1)})
    return evidence


def test_a_wide_lens_is_found_within_black_bars_and_cached(tmp_path, monkeypatch):
    camera = room_camera(16, size=(540, 720))
    take = filmed(tmp_path, [np.pad(draw_room(camera), ((0, 0), (300, 300), (0, 0)))] * 2)
    evidence = evidence_in(take, tmp_path)
    assert evidence.camera.focal == pytest.approx(camera.focal, rel=0.03)
    assert np.linalg.norm(evidence.residuals(camera.rotation[:, 2], camera.focal)) < 3
    state, cameras = standing(2), [replace(evidence.camera, rotation=camera.rotation, translation=np.r_[0, 1, 4.0])]
    keypoints = keypoints_of(state, cameras * 2)
    take = Take(take.clips * 2, cameras * 2, take.settings)
    row = make_report(take, keypoints, motion_of(state), rooms=[evidence] * 2)["cameras"][0]
    assert about_lens(row) == "16 mm from the room's lines"
    monkeypatch.delattr(room, "find_lines")
    assert evidence_in(replace(take, clips=take.clips[:1], cameras=[]), tmp_path).lens == evidence.lens


def test_a_given_lens_is_kept_and_warned_of_if_the_room_shows_another(tmp_path):
    take = filmed(tmp_path, [draw_room(room_camera(26))] * 2, lens=50)
    wrong, right = evidence_in(take, tmp_path), evidence_in(replace(take, settings=Settings(lens=27)), tmp_path)
    assert (millimetres(wrong.camera.focal, 960), wrong.vertical) == (pytest.approx(50), None)
    assert "given as 50 mm, but the room's lines in room.avi show about 26 mm" in wrong.warnings[0]
    assert (right.lens.source, right.warnings) == ("user", ())
    assert right.vertical


def test_the_lines_overrule_the_metadata_of_a_cropped_clip_and_leave_it_alone_without_a_room(tmp_path):
    for image, source, lens in ((draw_room(room_camera(36)), "lines", 36), (draw_no_room("blank"), "metadata", 25)):
        take = filmed(tmp_path / source, [image] * 2)
        clips = [replace(clip, header=replace(clip.header, lens=24)) for clip in take.clips]
        evidence = evidence_in(replace(take, clips=clips), tmp_path / source)
        assert (evidence.lens.source, millimetres(evidence.camera.focal, 960)) == (source, pytest.approx(lens, abs=1))


def test_a_camera_that_tilts_has_a_lens_but_no_one_vertical(tmp_path):
    images = [draw_room(room_camera(26, pitch=5 + step, size=(640, 360))) for step in range(7)]
    take = Take(open_clips([write_video(tmp_path / "room.avi", images, 5)]), [], Settings())
    assert evidence_in(filmed(tmp_path / "still", images[3:4] * 2), tmp_path).vertical
    evidence = evidence_in(take, tmp_path)
    assert (evidence.vertical, evidence.lens.source) == (None, "lines")


def test_a_clip_on_its_side_gets_no_vertical_along_its_floor(tmp_path):
    take = filmed(tmp_path, [np.rot90(draw_room(room_camera(26))).copy()] * 2)
    assert evidence_in(take, tmp_path, trunk_turn=90).vertical is None


def box(kind, *contents):
    return struct.pack(">I4s", 8 + sum(map(len, contents)), kind) + b"".join(contents)


def track_tags(kind, value):
    """The `meta` box of an iPhone's video track."""
    names = [box(b"mdta", name.encode()) for name in ("com.apple.quicktime.camera.lens_model", APPLE)]
    items = [(1, 1, b"iPhone 15 back camera 5.96mm f/1.6"), (2, kind, value)]
    values = [box(number.to_bytes(4), box(b"data", struct.pack(">II", kind, 0), each)) for number, kind, each in items]
    handler = box(b"hdlr", bytes(8), b"mdta", bytes(14))
    return box(b"meta", handler, box(b"keys", struct.pack(">II", 0, 2), *names), box(b"ilst", *values))


@pytest.mark.parametrize(
    ("kind", "value", "lens"),
    [(1, b"26", 26), (21, b"\0\0\0\x0d", 13), (23, struct.pack(">f", 77), 77), (1, b"0", 0), (1, b"5.96", 0)],
)
def test_an_iphones_lens_is_read_from_its_video_track(tmp_path, kind, value, lens):
    path, meta = encode(tmp_path / "clip.mov", range(3)), track_tags(kind, value)
    data = bytearray(path.read_bytes())
    for name in (b"moov", b"trak"):
        (size,) = struct.unpack_from(">I", data, start := data.rindex(name) - 4)
        struct.pack_into(">I", data, start, size + len(meta))
    path.write_bytes(data[: start + size] + meta + data[start + size :])
    assert open_clips([path])[0].header.lens == lens


@pytest.mark.parametrize(
    ("name", "tag", "value", "lens"),
    [
        ("clip.mov", BLACKMAGIC, "iPhone 14 Pro Max 24mm", 24),
        ("clip.mov", BLACKMAGIC, "Canon EF 50mm", 0),  # on a sensor of unknown size
        ("clip.mkv", APPLE, "26", 26),
    ],
)
def test_a_lens_is_read_from_the_files_own_tags(tmp_path, name, tag, value, lens):
    with av.open(str(tmp_path / name), "w", options={"movflags": "use_metadata_tags"}) as container:
        container.metadata[tag], stream = value, container.add_stream("mpeg4", 30)
        for _ in range(3):
            container.mux(stream.encode(av.VideoFrame(64, 48, "yuv420p")))
        container.mux(stream.encode())
    assert open_clips([tmp_path / name])[0].header.lens == lens


def test_damaged_tags_give_a_possible_lens_or_none(tmp_path):
    whole, rng, lenses = box(b"moov", box(b"trak", track_tags(1, b"26"))), np.random.default_rng(0), set()
    for _ in range(500):
        data = np.frombuffer(whole, np.uint8).copy()
        data[rng.integers(len(data), size=2)] = rng.choice([0, 1, 8, 255], 2)
        (tmp_path / "clip.mov").write_bytes(data[: rng.choice([len(data), rng.integers(len(data))])].tobytes())
        lenses.add(tagged_lens(tmp_path / "clip.mov", {}, is_quicktime=True))
    assert lenses == {0, 26}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--lens", "5.1"], "give its 35 mm equivalent"),
        (["--lens", "1400"], "A lens of 1400 mm is not between 10 and 300 mm"),
        (["--lens", "26", "--calibration", "rig.toml"], "rig.toml already holds the lenses"),
    ],
)
def test_the_command_line_refuses_a_lens_that_it_cannot_use(tmp_path, capsys, flags, message):
    assert cli.main(["capture", "clip.mp4", "--out", str(tmp_path / "out"), *flags]) == 2
    assert message in capsys.readouterr().err


def test_the_sidebars_lens_reaches_the_capture_unless_there_is_a_calibration(bpy, empty_shoot):
    from kinetrace.scene.captured.takes import to_core

    bpy.ops.kinetrace.import_footage(directory=str(empty_shoot))
    scene, take = bpy.context.scene, bpy.context.scene.kinetrace.takes[0]
    take.lens = 4.2
    assert_refused(bpy, bpy.ops.kinetrace.capture, "A lens of 4.2 mm")
    take.lens = 13
    assert Take.from_dict(to_core(scene, take, False, []).to_dict()).settings.lens == 13
    bpy.ops.kinetrace.import_calibration(filepath=str(empty_shoot / "calibration.toml"))
    assert to_core(scene, take, False, []).settings.lens is None
