"""Choosing the performer by a click: among several cameras, in the scene and on the command line."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from driving import assert_refused
from kinetrace.cli import parser
from kinetrace.commands.capturing import _pick
from kinetrace.core.base.arrays import length
from kinetrace.core.base.errors import InputError
from kinetrace.core.evidence.detectors.crops import crop_around
from kinetrace.core.evidence.keypoints.multi_view import MultiViewDetector
from kinetrace.core.evidence.keypoints.picking import Picked
from kinetrace.core.evidence.keypoints.search import search_for
from kinetrace.core.model.pick import Pick
from kinetrace.core.model.take import Take
from kinetrace.core.model.take_part import on_part
from kinetrace.core.pipeline import shots
from kinetrace.core.pipeline.picks import with_picks_checked
from kinetrace.core.trackers.multi_person import tracker
from kinetrace.core.trackers.multi_view.following import PerformerFollower
from kinetrace.core.trackers.multi_view.in_between import InBetween
from kinetrace.tools.scenery import ring
from synthetic import FPS, Person, Stage, dancing, keypoints_of, points_of, standing, take_of

CAMERAS = ring(size=(480, 270))
ON_BYSTANDER, ON_FLOOR = (60, 480), (300, 1700)  # pixels of the real clip's first camera


@pytest.mark.parametrize("stride", [1, 2])
def test_several_cameras_follow_a_picked_bystander_both_ways_and_across_an_absence(stride):
    aside = points_of(standing(60, (0.9, 1.6)))
    aside[10:24] = np.nan
    stage = Stage(CAMERAS, [Person(points_of(dancing(60))), Person(aside, (200, 90, 30))])
    views = stage.views(40)
    person = stage.locate(views[1], crop_around(aside[40], CAMERAS[1]))
    with ThreadPoolExecutor(1) as pool, ThreadPoolExecutor(2) as beside:
        multi_view = MultiViewDetector(CAMERAS, stage, pool)
        body = search_for(multi_view, views, 1, person, lambda points: length(points - aside[40]).max() < 1)
        follower = PerformerFollower(
            multi_view, FPS, stage.reread, 2 * stride, InBetween(multi_view, FPS, stride, beside)
        )
        assert [round(time * FPS) for time, _ in follower.add_up_to(40, body)] == [*range(39, -1, -1), 40]
        for frame in range(41, 60):
            follower.add(stage.views(frame))
        keypoints = follower.keypoints()
    np.testing.assert_array_equal(keypoints.found[::stride], np.isfinite(aside[::stride, 0, 0]))
    np.testing.assert_allclose(keypoints.times[:, 0], np.arange(60) / FPS)
    assert length(keypoints.points - aside)[keypoints.found].max() < 0.01


def test_among_several_performers_those_picked_come_first_and_one_whom_no_other_camera_sees_is_refused(monkeypatch):
    states = [standing(4, place) for place in ((0, 0), (1, 0.5), (-1, 0.3))]
    stage = Stage(CAMERAS, [Person(points_of(each)) for each in states])
    picks = [Pick(1, 2, 300, 100), Pick(0, 0, 200, 100)]
    found = [
        stage.locate(stage.views(pick.frame)[pick.view], crop_around(stage.people[whom].points[0], CAMERAS[pick.view]))
        for pick, whom in zip(picks, (2, 1), strict=True)
    ]
    monkeypatch.setattr(tracker, "picked_in_take", lambda *_: list(map(Picked, picks, found, [None] * 2)))
    monkeypatch.setattr(tracker, "depth_detector_of", lambda _: stage)
    take, everybody = take_of(CAMERAS, 4, picks=picks), [keypoints_of(each, CAMERAS) for each in states]
    assert list(map(id, tracker._in_order(take, everybody))) == list(map(id, everybody[::-1]))
    with pytest.raises(InputError, match="No other camera finds the person at pixel 300, 100 of frame 3 of cam2"):
        tracker._in_order(take, everybody[:2])


def test_a_take_keeps_its_picks_and_a_mirrored_clip_keeps_them_on_the_person():
    take = take_of(CAMERAS, 10, picks=[Pick(2, 7, 100.0, 50.5)])
    assert Take.from_dict(json.loads(json.dumps(take.to_dict()))).settings.picks == take.settings.picks
    assert take.settings.picks[0].pixel(replace(take.clips[2], mirrored=True)).tolist() == [379, 50.5]


def test_a_pick_holds_only_for_its_own_shot():
    picks = [Pick(0, frame, 5, 5) for frame in (2, 45, 99)]
    take = take_of(CAMERAS[:1], 100, picks=picks, performers=3)
    take = take.with_clips(on_part(take.clips, (10, 89)))
    spans = [shots.Shot(at + 1, 20 * at, 20 * at + 20, True) for at in range(4)]
    own = [shots._take_of(take, shot, shot is spans[-1]).settings for shot in spans]
    assert [each.picks for each in own] == [picks[:1], picks[1:2], [], picks[2:]]
    assert [each.performers for each in own] == [1] * 4


def test_a_method_without_a_detector_refuses_a_pick():
    with pytest.raises(InputError, match="volume method cannot follow a person who was picked"):
        with_picks_checked(take_of(CAMERAS, 10, method="volume", picks=[Pick(0, 0, 1, 1)]))


def test_the_command_line_names_the_clip_and_counts_frames_from_one():
    words = [
        "capture",
        "clips",
        "--out",
        "out",
        "--pick",
        "cam2",
        "10",
        "5.5",
        "6",
        "--pick",
        "cam3.mp4",
        "1",
        "0",
        "0",
    ]
    picks = [_pick(each, take_of(CAMERAS, 10).clips) for each in parser().parse_args(words).picks]
    assert picks == [Pick(1, 9, 5.5, 6), Pick(2, 0, 0, 0)]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("cam9 1 5 5", "choose among cam1, cam2"),
        ("cam1 11 5 5", "has no frame 11"),
        ("cam1 0 5 5", "has no frame 0"),
        ("cam1 1 480 5", "480 by 270"),
        ("cam1 1 nan 5", "480 by 270"),
        ("cam1 first 5 5", "is not a clip, a frame and a pixel"),
    ],
)
def test_the_command_line_refuses_a_pick_that_is_not_in_the_footage(words, message):
    with pytest.raises(InputError, match=message):
        _pick(words.split(), take_of(CAMERAS, 10).clips)


def test_a_pick_in_real_footage_is_stored_shown_and_cleared_and_one_on_nobody_is_refused(bpy, real_shoot):
    from kinetrace.scene.captured import picks, takes
    from kinetrace.scene.review.pick_overlay import picks_picture
    from kinetrace.scene.review.viewport import Viewport

    ops, scene = bpy.ops.kinetrace, bpy.context.scene
    scene.render.fps = 30  # half the clip's
    ops.import_footage(directory=str(real_shoot / "videos"), files=[{"name": "cam01.avi"}])
    take = scene.kinetrace.takes[0]
    assert_refused(bpy, ops.choose_performer, "Nobody was found at pixel 300, 1700 of frame 1 of", pixel=ON_FLOOR)
    assert_refused(bpy, ops.choose_performer, "no footage at frame 9", pixel=ON_BYSTANDER, frame=9)
    ops.choose_performer(pixel=ON_BYSTANDER, frame=2)
    assert takes.to_core(scene, take, False, []).settings.picks == [Pick(0, 2, *ON_BYSTANDER)]

    ops.show_pick()
    camera, size = take.clips[0].camera, tuple(take.clips[0].size)
    lens = camera.calc_matrix_camera(bpy.context.evaluated_depsgraph_get(), x=size[0], y=size[1])
    port = Viewport(np.array(lens @ camera.matrix_world.inverted()), size, 0)
    (*_, strokes), [(x, y, text)] = picks_picture(scene, take, port)
    assert (x, size[1] - y + 12, text) == (pytest.approx(60, abs=1), pytest.approx(480, abs=1), "Performer 1")
    assert strokes.ends[..., 0].max() < 250, "the box is round the bystander, and not the performer beside her"
    scene.frame_set(1)
    assert picks_picture(scene, take, port) == ([], [])
    picks.add_pick(take, Pick(0, 4, 500, 600))
    picks.keep_picks(take, [Pick(0, 4, 500, 600)])
    assert picks.picks_of(take) == [Pick(0, 4, 500, 600)]
    ops.clear_picks()
    assert not takes.to_core(scene, take, False, []).settings.picks
