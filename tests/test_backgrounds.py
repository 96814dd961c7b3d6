"""Blender shows behind a camera the picture that a capture sees; and a clip's speed and mirroring reach the scene."""

from dataclasses import replace
from fractions import Fraction

import av
import cv2
import numpy as np
import pytest
from kinetrace.core.io.footage.frames import frames_at, open_clips, read_frames
from kinetrace.core.io.takes.reopening import reopened
from kinetrace.core.model.camera import Camera
from kinetrace.core.model.take import Settings, Take
from videos import cut, encode, number_of, shown_by_blender, tag_matrix, trim

FRAMES = range(120)
UNEVEN = [*range(40), *range(40, 80, 2), *range(80, 120)]


def added(bpy, *paths):
    from kinetrace.scene.captured import takes

    bpy.context.scene.render.fps = 30
    return takes.add_take(bpy.context.scene, open_clips(paths))


def seen(take, view):
    from kinetrace.scene.captured import takes

    return takes.clips_of(take)[view]


@pytest.mark.parametrize(
    ("make", "speed"),
    [
        (lambda at: trim(encode(at / "b.mp4", FRAMES), 21, 90), 1),
        (lambda at: encode(at / "b.mp4", UNEVEN), 1),
        (lambda at: encode(at / "b.mkv", FRAMES, start=10), 0.5),
        (lambda at: cut(encode(at / "b.mts", FRAMES), 0.07), 1),
        (lambda at: encode(at / "b.mp4", range(240), 119.947), 2),
    ],
    ids=["trimmed", "uneven", "late and slow", "headless", "fast"],
)
def test_blender_shows_the_frame_that_is_analysed(bpy, tmp_path, make, speed):
    take = added(bpy, encode(tmp_path / "a.mp4", FRAMES), make(tmp_path))
    take.clips[1].speed, take.clips[1].offset = speed, 0.2
    for frame in (7, 11, 41) if speed < 1 else (7, 41, 91):
        (analysed,) = frames_at(seen(take, 1), np.array([(frame - 1) / 30]))
        shown = shown_by_blender(bpy, take.clips[1], frame, tmp_path / "shown.png")
        assert number_of(shown) == number_of(analysed.image)


@pytest.mark.parametrize(
    ("matrix", "mirrored", "aspect"),
    [
        ((1, 0, 0, 1), False, 1),
        ((1, 0, 0, 1), True, 1.5),
        ((-1, 0, 0, 1), False, 1),
        ((0, 1, 1, 0), True, 1.5),
        ((0, 1, -1, 0), True, 1),
    ],
)
def test_blender_shows_the_picture_that_is_analysed_and_straightens_it(bpy, tmp_path, matrix, mirrored, aspect):
    from kinetrace.scene.captured import takes

    cells = np.random.default_rng(0).integers(30, 220, (12, 20, 1), np.uint8).repeat(3, axis=2)
    frame = av.VideoFrame.from_ndarray(cv2.resize(cells, (320, 192), interpolation=cv2.INTER_CUBIC), "bgr24")
    path = encode(tmp_path / "a.mp4", [frame.reformat(format="yuv420p")] * 2, sample_aspect_ratio=Fraction(aspect))
    take = added(bpy, tag_matrix(path, *matrix))
    entry, (width, height) = take.clips[0], take.clips[0].size
    entry.mirrored = mirrored
    analysed = next(read_frames(seen(take, 0))).image
    assert cv2.absdiff(shown_by_blender(bpy, entry, 1, tmp_path / "shown.png"), analysed).mean() < 2
    lens = np.array([[300, 0, 0.56 * width], [0, 300, 0.45 * height], [0, 0, 1]])
    camera = Camera("a", (width, height), lens, np.array([-0.2, 0.05, 0.02, -0.015, 0]), np.eye(3), np.zeros(3))
    entry.mirrored = not mirrored
    takes.set_cameras(bpy.context.scene, take, [camera])
    entry.mirrored = mirrored
    shown = shown_by_blender(bpy, entry, 1, tmp_path / "shown.png")
    assert cv2.absdiff(shown, cv2.undistort(analysed, lens, camera.distortion))[8:-8, 8:-8].mean() < 3


def test_what_a_capture_found_is_adopted_and_what_the_animator_sets_is_given(bpy, empty_shoot):
    from kinetrace.scene.captured import takes
    from kinetrace.tools.scenery import ring

    take = added(bpy, empty_shoot)
    found = [seen(take, 0), replace(seen(take, 1).played_at(0.25), mirrored=True)]
    takes.adopt_cameras(bpy.context.scene, take, Take(found, ring(2, (320, 180)), Settings()), [])
    assert takes.clips_of(take) == Take.from_dict(takes.footage_of(take).to_dict()).clips == found
    assert (take.clips[1].fps, take.clips[1].camera.data.background_images[0].use_flip_x) == (120, True)
    take.clips[1].speed = 1
    assert (seen(take, 1).fps, seen(take, 1).given) == (30, ("speed",))
    take.clips[1].mirrored = False
    assert reopened(takes.footage_of(take)).clips[1].given == ("mirrored", "speed")


def test_keys_stay_on_the_first_clips_frames_when_its_speed_changes(bpy, empty_shoot):
    from kinetrace.scene.objects import enlist

    take, marker = added(bpy, empty_shoot), bpy.data.objects.new("marker", None)
    take.collection.objects.link(marker)
    enlist(marker, take, "point")
    for frame in (1, 11):
        marker.keyframe_insert("location", frame=frame)
    take.clips[0].speed = 0.5
    assert (take.frame_step, marker.animation_data.action.frame_range[1]) == pytest.approx((0.5, 6))
