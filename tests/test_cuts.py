"""Finding the cuts in a clip, and capturing each shot by itself."""

import json
from dataclasses import replace
from itertools import islice

import av
import cv2
import numpy as np
import pytest
from kinetrace import cli
from kinetrace.core.base.progress import Schedule
from kinetrace.core.evidence.context import CaptureContext
from kinetrace.core.io.footage.frames import open_clips, read_frames
from kinetrace.core.io.takes.cache import Cache
from kinetrace.core.io.takes.folder import TakeFolder
from kinetrace.core.model.fault import Fault
from kinetrace.core.model.take import Settings, Take
from kinetrace.core.model.take_part import on_part
from kinetrace.core.pipeline.capture import check_cuts
from kinetrace.core.pipeline.shots import find_shots
from kinetrace.core.trackers.protocol import Tracked
from kinetrace.tools.mishaps import MISHAPS, cuts_among
from kinetrace.tools.scenery import write_video
from videos import encode


def view(frames, left=0, size=(160, 90)):
    """Somebody who walks across a room, which is seen from `left` on."""
    room = cv2.resize(np.random.default_rng(0).uniform(60, 200, (12, 60)), (480, 90), interpolation=cv2.INTER_CUBIC)
    pictures = np.tile(room[:, left : left + 160], (len(frames), 1, 1))
    for picture, frame in zip(pictures, frames, strict=True):
        picture[25:75, 10 + frame : 22 + frame] = 25
    return np.array([cv2.resize(each, size) for each in pictures.clip(0, 235).astype(np.uint8)])


def found_in(pictures):
    return [(int(np.ceil(30 * cut.time)), cut.is_jump) for cut in cuts_among(pictures, 30)]


def film(path, pictures, pixels="yuv420p", **options):
    return encode(
        path, [av.VideoFrame.from_ndarray(each, "gray").reformat(format=pixels) for each in pictures], **options
    )


def test_cuts_to_another_view_and_jump_cuts_are_found_on_their_frames():
    pictures = np.r_[view(range(20)), view(range(60, 80)), view(range(80, 86), 30), view(range(86, 99), 200)]
    assert found_in(pictures) == [(20, True), (40, False), (46, False)]
    assert found_in(np.r_[view([0], 200), view(range(9))]) == [(1, False)]
    assert found_in([*view(range(9)), *view(range(9), 200, (160, 120))]) == [(9, False)]


@pytest.mark.parametrize("mishap", MISHAPS)
def test_what_happens_within_a_shot_is_no_cut(mishap):
    assert not any(found_in(mishap(view(range(45)), 15, np.random.default_rng(seed))) for seed in range(4))


def test_a_room_that_vanishes_round_the_performer_is_no_cut_unless_they_jump_too():
    def blanked(frames):
        halos = [cv2.blur(cv2.dilate(1.0 * (each == 25), np.ones((15, 15))), (9, 9)) for each in view(frames)]
        return (130 + np.array(halos) * (view(frames) - 130.0)).astype(np.uint8)

    assert found_in(np.r_[view(range(20)), blanked(range(20, 40)), view(range(40, 60))]) == []
    assert found_in(np.r_[view(range(20)), blanked(range(90, 110))]) == [(20, False)]


def test_a_few_dropped_frames_and_a_slow_camera_are_no_cuts():
    assert found_in(view([*range(20), *range(22, 42)])) == []
    assert found_in(view(np.repeat(range(0, 60, 5), 5))) == []


@pytest.mark.parametrize(("name", "pixels", "codec"), [("a.mp4", "yuv420p10le", "libx264"), ("a.mov", "rgb24", "png")])
def test_shots_are_counted_from_the_in_point_in_any_kind_of_picture(tmp_path, name, pixels, codec):
    pictures = np.r_[view(range(30), size=(330, 186)), view(range(20), 200, (330, 186))]
    clips = open_clips([film(tmp_path / name, pictures, pixels, codec=codec, options={})])
    shots = find_shots(Take(on_part(clips, (10, 44)), [], Settings()), lambda _: None)
    assert [(shot.start, shot.stop, shot.has_first_view) for shot in shots] == [(0, 20, True), (20, 35, False)]


def test_a_cut_in_one_of_several_clips_is_named_by_the_takes_frame(tmp_path):
    film(tmp_path / "a.mp4", view(range(40)))
    film(tmp_path / "b.mp4", np.r_[view(range(21), 100), view(range(19), 300)])
    first, second = open_clips([tmp_path])
    take = Take([first, replace(second, offset=0.1)], [], Settings())
    context = CaptureContext(Cache(TakeFolder(tmp_path / "take")), Schedule(lambda *_: None, {"Checking": 1}), True)
    context.corners(take)
    (fault,) = check_cuts(Tracked(take, [], [], [], faults=[Fault("moving", ["b"], False, "")]), context).faults
    assert fault.message.startswith("b.mp4 has a cut at frame 25,")
    assert "end the capture on frame 24" in fault.message


@pytest.fixture(scope="module")
def edited(demo, tmp_path_factory):
    """At 12 frames a second: the performer, an empty room for longest, the performer from elsewhere, and a glimpse."""
    size, clips = (270, 480), open_clips([demo / "videos"])
    shots = [
        [cv2.resize(frame.image, size) for frame in islice(read_frames(clip), count)]
        for clip, count in zip(clips, (6, 7, 4), strict=False)
    ]
    shots.insert(1, [cv2.cvtColor(view([-30], 0, size)[0], cv2.COLOR_GRAY2BGR)] * 8)
    path = tmp_path_factory.mktemp("edit") / "edit.avi"
    write_video(path, [image for shot in shots for image in shot], 12)
    return path


def assert_says_why(warnings):
    assert warnings[:3] == [
        "edit.avi has cuts at frames 7, 15 and 22, so each shot is captured by itself.",
        "Nothing is captured of shot 4 of edit.avi (frames 22-25), since a shot must last 0.5 s or more.",
        "Nothing is captured of shot 2 of edit.avi (frames 7-14), since nobody was found there.",
    ]


@pytest.mark.slow
def test_each_shot_becomes_a_take_on_its_own_frames(bpy, edited):
    scene = bpy.context.scene
    scene.render.fps, scene.frame_start = 12, 101
    bpy.ops.kinetrace.import_footage(directory=str(edited.parent))
    take = scene.kinetrace.takes[0]
    take.quality, take.use_hands, take.use_face = "draft", False, False
    bpy.ops.kinetrace.capture()
    longest, first = scene.kinetrace.takes
    assert_says_why(json.loads(longest.report)["warnings"])
    assert (first.name, scene.kinetrace.active_index) == (f"{longest.name} Shot 1", 0)
    assert [(each.in_point, each.out_point) for each in (first, longest)] == [(1, 6), (15, 21)]
    assert [each.rig.animation_data.action.frame_range[:] for each in (first, longest)] == [(101, 106), (115, 121)]
    assert first.clips[0].camera != longest.clips[0].camera
    assert first.folder == f"{longest.folder}-shot1"


@pytest.mark.slow
def test_the_command_gives_the_longest_shot_the_usual_files(bpy, edited, tmp_path):
    assert (
        cli.main(["capture", str(edited), "--out", str(tmp_path), "--quality", "draft", "--no-hands", "--no-face"]) == 0
    )
    reports = [json.loads((tmp_path / each / "report.json").read_text()) for each in (".", "shot1")]
    assert_says_why(reports[0]["warnings"])
    assert [(each["first_frame"], each["frames"]) for each in reports] == [(15, 7), (1, 6)]
    assert [each["folder"] for each in reports[0]["shots"]] == ["shot1", None, ".", None]
    assert sorted(path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*.bvh")) == [
        "performer1.bvh",
        "shot1/performer1.bvh",
    ]
