"""Capturing between an in point and an out point: every key, correction and message stays on its footage's frame."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from driving import assert_refused, load
from kinetrace import cli
from kinetrace.core.base.arrays import length
from kinetrace.core.base.errors import InputError
from kinetrace.core.calibration.sync import motion_offsets
from kinetrace.core.io.calibration import anipose
from kinetrace.core.io.footage import video
from kinetrace.core.io.footage.frames import open_clips, streaming
from kinetrace.core.io.takes.cache import footage_key, pictures_key
from kinetrace.core.io.takes.folder import TakeFolder
from kinetrace.core.io.takes.relinking import relinked
from kinetrace.core.io.takes.reopening import reopened
from kinetrace.core.model.corrections import EVERY_VIEW, Correction
from kinetrace.core.model.keypoint_sets import BLAZEPOSE, INDEX
from kinetrace.core.model.keypoints import SingleViewTrack
from kinetrace.core.model.take import Take
from kinetrace.core.model.take_part import on_part
from kinetrace.tools.scenery import ring, write_video
from synthetic import FPS, dancing, grey_frames, hide, keypoints_of, plant_detections, points_of, shape_of, take_of
from videos import encode, number_of

CAMERAS = ring(3, size=(320, 180))


def part_of(take, first, last):
    return replace(take, clips=on_part(take.clips, (first, last)))


def numbers_in(clips):
    with streaming(clips, lambda _: None) as (footage, _):
        return [[number_of(view.image) for view in views] for views in footage]


def test_a_part_shows_the_pictures_of_the_whole_take_and_decodes_few_others(tmp_path, monkeypatch):
    for name, fps in (("a", 30), ("b", 25)):
        encode(tmp_path / f"{name}.mp4", range(250), fps)
    first, second = open_clips([tmp_path])
    clips, decoded, original = [first, replace(second, offset=0.43)], [], video._decoded
    whole = numbers_in([first])
    monkeypatch.setattr(video, "_decoded", lambda *given: (decoded.append(0) or each for each in original(*given)))
    part = numbers_in(on_part(clips, (200, 209)))
    assert [[a] for a, _ in part] == whole[200:210]
    assert [b for _, b in part] == [round((frame / 30 - 0.43) * 25) for frame in range(200, 210)]
    assert len(decoded) < 70
    with pytest.raises(InputError, match="is over before frame 201"):
        numbers_in(on_part([first, replace(second, offset=-5)], (200, 209)))


def test_each_part_has_its_own_cache_and_a_whole_take_stores_none():
    whole = take_of(CAMERAS, 100)
    whole = replace(whole, clips=[replace(clip, digest=clip.name) for clip in whole.clips])
    takes = [whole, part_of(whole, 0, 50), part_of(whole, 0, 60), part_of(whole, 10, 60)]
    assert len({*map(footage_key, takes)}) == len({pictures_key(each.clips[1]) for each in takes}) == 4
    assert on_part(takes[3].clips, None) == whole.clips
    assert "part" not in whole.to_dict()["clips"][0]
    assert Take.from_dict(json.loads(json.dumps(takes[3].to_dict())), Path("/")).clips == takes[3].clips


def test_corrections_stay_on_their_pictures_through_any_change_of_range():
    whole = take_of(CAMERAS, 100)
    whole.clips[1] = replace(whole.clips[1], fps=25.0, offset=-0.31)
    made = [Correction("pin", 1, frame, frame, "l_wrist") for frame in (5, 50, 95)]
    made.append(Correction("swap", EVERY_VIEW, 30, 80, "legs"))
    part = part_of(whole, 42, 69)
    moved = relinked(made, whole.clips, part.clips)
    assert [(each.first, each.last) for each in part.within_part(moved)] == [(8, 8), (0, 27)]
    assert relinked(moved, part.clips, whole.clips) == made


def test_clips_are_synced_by_motion_far_into_a_take():
    points, start = points_of(dancing(90)), 300.0

    def track(camera, late):
        shapes = np.array([shape_of(each, camera) for each in points])
        times = start - late + np.arange(90) / FPS
        return SingleViewTrack(times, camera.project(points), np.ones(points.shape[:2]), shapes, BLAZEPOSE)

    offsets, _ = motion_offsets([track(CAMERAS[0], 0), track(CAMERAS[1], 0.4)], np.full(2, -start), [1])
    assert offsets == pytest.approx([-start, 0.4 - start], abs=0.02)


@pytest.mark.parametrize(("frames", "message"), [("5 13", "cam1.mp4 has no frame 13"), ("7 3", "hold no motion")])
def test_the_command_refuses_frames_that_are_not_there(empty_shoot, tmp_path, capsys, frames, message):
    assert cli.main(["capture", str(empty_shoot), "--out", str(tmp_path / "out"), "--frames", *frames.split()]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_capture_between_in_and_out_stays_on_its_footage(bpy, tmp_path):
    from kinetrace.scene.captured import inspecting, takes
    from kinetrace.tools.round_trip import joint_positions

    for camera in CAMERAS:
        write_video(tmp_path / "shoot" / f"{camera.name}.mp4", grey_frames(60, camera.size))
    (tmp_path / "shoot" / "calibration.toml").write_text(anipose.dumps(CAMERAS))
    scene, ops, state = bpy.context.scene, bpy.ops.kinetrace, dancing(60)
    scene.render.fps, scene.frame_start = 30, 101
    take = load(bpy, tmp_path / "shoot")
    take.folder, take.silhouettes = str(tmp_path / "take"), "OFF"
    take.use_matching = take.use_hands = take.use_face = False
    for clip in take.clips:
        clip.sync = "user"
    scene.frame_set(161)
    assert_refused(bpy, ops.set_in_out, "no footage at frame 161", point="OUT")
    for point, frame in (("OUT", 110), ("IN", 131), ("OUT", 150)):
        scene.frame_set(frame)
        ops.set_in_out(point=point)
    assert (take.in_point, take.out_point) == (31, 50)

    source = reopened(takes.between_in_and_out(take, takes.footage_of(take)))
    keypoints = keypoints_of(state[30:50], CAMERAS, noise=0.1).delayed(-source.offsets)
    hide(keypoints, slice(14, 17))
    plant_detections(TakeFolder(tmp_path / "take"), source, keypoints)
    inspecting.set_corrections(take, [Correction("mute", 0, 2, 4), Correction("mute", 1, 28, 33)])
    ops.capture()
    assert tuple(take.rig.animation_data.action.frame_range) == (131, 150)
    wrists = joint_positions(take.rig, np.arange(131.0, 144), ["l_wrist"])[:, 0]
    misses = [length(wrists - points_of(state)[at : at + 13, INDEX["l_wrist"]]).mean() for at in (29, 30, 31)]
    assert misses[1] < 0.5 * min(misses[0], misses[2])
    report = json.loads(take.report)
    assert (report["first_frame"], report["frames"], report["cameras"][1]["offset_s"]) == (31, 20, 0)
    assert any("frames 45-47" in each for each in report["warnings"])
    assert "whole performer, frames 145-147" in str([inspecting.describe_problem(take, each) for each in take.problems])
    assert [clip.offset for clip in take.clips] == [0, 0, 0]
    assert [inspecting.name_span(take, each.first, each.last) for each in take.corrections] == ["103-105", "129-134"]
    assert inspecting.error_table_of(take).seen[:6, :, 1].any(axis=1).tolist() == [False] * 4 + [True] * 2
    ops.export_errors(filepath=str(tmp_path / "errors.csv"))
    with (tmp_path / "errors.csv").open(encoding="utf-8-sig") as file:
        assert {int(row["frame"]) for row in csv.DictReader(file)} == set(range(31, 51))

    take.in_point = 2  # a fix goes by the capture, and not by what is set for the next one
    assert_refused(bpy, ops.mute_camera, "that was captured", clip=2, first=120, last=130)
    ops.mute_camera(clip=2, first=139, last=140)
    assert np.flatnonzero(~inspecting.error_table_of(take).seen[:14, :, 2].any(axis=1)).tolist() == [8, 9]
    ops.remove_correction(index=0)
    assert [each.first for each in TakeFolder(tmp_path / "take").load_take().corrections] == [-2, 8]
