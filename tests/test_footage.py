import struct
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import cv2
import numpy as np
import pytest
from kinetrace.core.base.errors import InputError
from kinetrace.core.io.footage.finding import file_stamp
from kinetrace.core.io.footage.frames import open_clips, read_frames, read_views, reopen, streaming
from kinetrace.tools.scenery import write_video
from synthetic import grey_frames


def write_images(folder, pattern, numbers):
    folder.mkdir(parents=True, exist_ok=True)
    for number, image in zip(numbers, grey_frames(len(numbers)), strict=True):
        (folder / pattern.format(number)).write_bytes(cv2.imencode(".png", image)[1].tobytes())


def names(*paths):
    return [clip.name for clip in open_clips(paths)]


def test_a_folder_gives_its_videos_in_natural_order_and_nothing_else(tmp_path):
    for name in ("cam10.mp4", "cam2.MOV", "cam1.MP4"):
        write_video(tmp_path / name, grey_frames(3))
    for stray in ("notes.txt", "._cam1.MP4", "Thumbs.db"):
        (tmp_path / stray).write_text("x")
    write_images(tmp_path / "plates", "cam{}.png", [1, 2, 3])
    assert names(tmp_path) == ["cam1", "cam2", "cam10"]


def test_clips_with_one_name_are_named_after_their_folders(tmp_path):
    for phone in ("left", "right"):
        write_video(tmp_path / phone / "IMG_0001.mp4", grey_frames(3))
    assert names(tmp_path) == ["left", "right"]


def test_image_sequences_by_folder_by_prefix_or_by_picking_images(tmp_path):
    for camera in ("cam1", "cam2"):
        write_images(tmp_path / "测试" / camera, "frame_{:04}.png", range(7, 12))
        write_images(tmp_path / "flat", camera + "_{}.png", range(8, 13))
    assert names(tmp_path / "测试") == names(tmp_path / "flat") == ["cam1", "cam2"]
    clips = open_clips(sorted((tmp_path / "flat").iterdir()), 50)
    assert [(clip.name, clip.fps, clip.frame_count) for clip in clips] == [("cam1", 50, 5), ("cam2", 50, 5)]
    assert [frame.image[0, 0, 0] for frame in read_frames(clips[0])] == [0, 10, 20, 30, 40]


def test_a_missing_image_is_a_dropped_frame(tmp_path):
    write_images(tmp_path, "{}.png", [1, 2, 4, 5])
    assert [frame.time for frame in read_frames(open_clips([tmp_path], 10)[0])] == pytest.approx([0, 0.1, 0.3, 0.4])


def test_views_follow_the_first_clips_clock_while_two_clips_last(tmp_path):
    for name, count, fps in (("a", 10, 30), ("b", 24, 60), ("c", 5, 30)):
        write_video(tmp_path / f"{name}.avi", grey_frames(count), fps)
    with ThreadPoolExecutor() as pool:
        views = list(read_views(open_clips([tmp_path]), pool))
    assert [round(view[1].image.mean() / 10) for view in views] == list(range(0, 20, 2))
    assert [view[2] is not None for view in views] == [True] * 5 + [False] * 5


def test_a_phones_rotation_tag_is_obeyed(tmp_path):
    image = np.zeros((48, 64, 3), np.uint8)
    image[:, :16] = 255
    data = bytearray(write_video(tmp_path / "a.mp4", [image] * 3).read_bytes())
    matrix = data.index(b"tkhd") + 44
    data[matrix : matrix + 20] = struct.pack(">5i", 0, 65536, 0, -65536, 0)  # a quarter turn clockwise
    (tmp_path / "a.mp4").write_bytes(data)
    (clip,) = open_clips([tmp_path])
    assert clip.size == (48, 64)
    assert next(read_frames(clip)).image[:12].min() > 200


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("gone.mp4", None, "does not exist"),
        ("empty.mp4", b"", "cannot be read as a video"),
        ("junk.mov", bytes(range(256)) * 50, "cannot be read as a video"),
        ("notes.txt", b"Take three was the good one.\n" * 200, "cannot be read as a video"),
        ("still.png", b"", "single image"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_clip_is_named(tmp_path, name, content, message):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name} .*{message}"):
        open_clips([tmp_path / name])


def test_a_folder_without_footage_is_named(tmp_path):
    with pytest.raises(InputError, match="holds no videos"):
        open_clips([tmp_path])


def test_a_damaged_image_in_a_sequence_is_named(tmp_path):
    write_images(tmp_path, "{}.png", [1, 2, 3])
    (tmp_path / "2.png").write_bytes(b"")
    with pytest.raises(InputError, match=r"2\.png cannot be read"):
        list(read_frames(open_clips([tmp_path])[0]))


def test_a_stride_skips_the_images_between_its_looks_but_not_their_times(tmp_path):
    write_video(tmp_path / "a.avi", grey_frames(7))
    with streaming(open_clips([tmp_path]), lambda _: None, stride=3) as (footage, _):
        frames = [views[0] for views in footage]
    assert [bool(frame.image.size) for frame in frames] == [at % 3 == 0 for at in range(7)]
    assert [round(frame.image.mean() / 10) for frame in frames[::3]] == [0, 3, 6]
    np.testing.assert_allclose([frame.time for frame in frames], np.arange(7) / 30, atol=1e-3)


def test_footage_beyond_the_limits_is_refused_before_it_is_decoded(tmp_path):
    for number in range(65):
        (tmp_path / f"cam{number}.mp4").touch()
    with pytest.raises(InputError, match="65 clips, and 64 is the most"):
        open_clips([tmp_path])
    write_video(tmp_path / "wide" / "a.avi", grey_frames(2, (8200, 16)))
    with pytest.raises(InputError, match="8200 pixels across"):
        open_clips([tmp_path / "wide"])


@pytest.mark.parametrize("kind", ["video", "images"])
def test_a_mirrored_clip_in_slow_motion_is_read_the_right_way_round_and_in_real_time(tmp_path, kind):
    images = grey_frames(12)
    for image in images:
        image[:, :16] = 255
    if kind == "video":
        write_video(tmp_path / "a.avi", images, 30)
    for number, image in enumerate(images if kind == "images" else []):
        cv2.imwrite(str(tmp_path / f"{number}.png"), image)
    (plain,) = open_clips([tmp_path])
    clip = reopen(replace(plain.played_at(0.5), mirrored=True))
    assert (clip.fps, clip.duration, clip.played_at(1).fps) == pytest.approx((60, 0.2, 30))
    frames = list(read_frames(clip, 0.09))
    assert [frame.time for frame in frames] == pytest.approx(np.arange(6, 12) / 60, abs=1e-3)
    assert frames[0].image[:, -12:].min() > 200
    assert frames[0].image[:, :12].mean() == pytest.approx(60, abs=4)
    stamps = [file_stamp(each) for each in (plain, clip, plain.played_at(0.5), replace(plain, mirrored=True))]
    assert len(set(map(tuple, stamps))) == 4
