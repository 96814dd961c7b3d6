"""Several people: telling them apart, choosing among them, and mending a swap."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from driving import assert_refused, load
from kinetrace.core.base.arrays import length
from kinetrace.core.base.hashing import fingerprint
from kinetrace.core.evidence.context import CaptureContext
from kinetrace.core.evidence.detectors.choice import detector_of
from kinetrace.core.evidence.keypoints.multi_view import MultiViewDetector
from kinetrace.core.evidence.keypoints.occlusion import hidden
from kinetrace.core.io.calibration import anipose
from kinetrace.core.io.takes.folder import TakeFolder
from kinetrace.core.io.takes.reopening import reopened
from kinetrace.core.model.keypoint_sets import HIPS, INDEX, middle
from kinetrace.core.trackers.multi_person.following import PeopleFollower
from kinetrace.core.trackers.multi_person.proposals import Proposal
from kinetrace.core.trackers.multi_view.detection import keypoints_key
from kinetrace.tools.scenery import ring, write_video
from synthetic import FPS, Person, Stage, grey_frames, keypoints_of, points_of, standing, walking

CAMERAS, FRAMES = ring(size=(480, 270)), 24
STATES = [walking(FRAMES, (-0.5, 0.35), (0.5, 0.35)), walking(FRAMES, (0.7, -0.45), (-0.5, -0.45), seed=1)]
STATES.append(standing(FRAMES, (1.6, 1.6)))
TRUTH = np.array(list(map(points_of, STATES)))
COLOURS = [(40, 40, 200), (200, 90, 30), (40, 200, 40)]


def everybody(points, proposals_in=lambda views: [], **options):
    stage = Stage(CAMERAS, list(map(Person, points, COLOURS)), **options)
    with ThreadPoolExecutor(1) as pool:
        tracker = PeopleFollower(MultiViewDetector(CAMERAS, stage, pool), FPS, stage.reread, 1, proposals_in)
        for frame in range(FRAMES):
            tracker.add(stage.views(frame))
    return np.array([each.points for each in tracker.everybody()])


def test_people_who_pass_keep_their_identities_and_the_bystander_comes_last():
    found = everybody(TRUTH)
    assert found.shape == TRUTH.shape
    assert np.nanmax(length(found - TRUTH)) < 0.02
    assert np.isfinite(found).mean() > 0.95


def test_voxels_point_out_somebody_who_enters_between_searches():
    points = TRUTH[:2].copy()
    points[1, :12] = np.nan

    def proposals_in(views):
        hips = middle(points[:, round(views[0].time * FPS)], HIPS)
        return [
            Proposal(at, place, np.array([0, 0, 1.0]), 1.75) for at, place in enumerate(hips) if np.isfinite(place[0])
        ]

    assert len(everybody(points)) == 1
    np.testing.assert_allclose(everybody(points, proposals_in), points, atol=0.02)


def test_only_somebody_in_front_hides_a_landmark():
    near, far = (points_of(standing(1, (0, y)))[0] for y in (-1, 0))
    eye = np.array([0, -9, 1.0])
    assert hidden(far, [near], eye)[HIPS].all()
    assert not hidden(near, [far], eye).any()


@pytest.fixture
def take(bpy, tmp_path):
    """Three people whose keypoints are made up, with the first two taken for each other in frames 13 on."""
    from kinetrace.scene.captured import takes

    for camera in CAMERAS:
        write_video(tmp_path / "shoot" / f"{camera.name}.avi", grey_frames(FRAMES, camera.size))
    (tmp_path / "shoot" / "calibration.toml").write_text(anipose.dumps(CAMERAS))
    bpy.context.scene.render.fps = 30
    take = load(bpy, tmp_path / "shoot")
    take.folder, take.use_matching, take.silhouettes, take.performer_count = str(tmp_path / "take"), False, "OFF", 2
    for clip in take.clips:
        clip.sync = "user"
    people = [keypoints_of(state, CAMERAS, noise=0.2).to_arrays() for state in STATES]
    crowd = {name: np.array([each[name] for each in people]) for name in people[0]}
    for values in (crowd[name] for name in ("pixels", "confidence", "points")):
        values[:2, 12:] = values[1::-1, 12:].copy()
    source = reopened(takes.masked_footage(take))
    inputs = fingerprint(keypoints_key(source, detector_of(source)), CaptureContext(None, None).masks_key(source))
    TakeFolder(tmp_path / "take").save_arrays(f"crowd-{inputs}", crowd)
    bpy.ops.kinetrace.capture()
    return take


def miss(rig, person):
    from kinetrace.tools.round_trip import joint_positions

    found = joint_positions(rig, 1.0 + np.arange(FRAMES), ["l_knee"])[:, 0]
    return length(found - TRUTH[person, :, INDEX["l_knee"]]).max()


def test_a_swap_is_mended_and_a_fix_reaches_only_its_performer(bpy, take):
    ops = bpy.ops.kinetrace
    assert take.performers.keys() == ["performer1", "performer2"]
    assert miss(take.rig, 0) > 0.5
    assert_refused(bpy, ops.exchange_performers, "no other person 0", other=0, first=13, last=FRAMES)
    ops.exchange_performers(other=1, first=13, last=FRAMES)
    assert max(miss(each.rig, at) for at, each in enumerate(take.performers)) < 0.03
    sheet, take.performer_index = take.sheet, 1
    assert take.rig == take.performers[1].rig == bpy.context.view_layer.objects.active
    ops.swap_sides(part="legs", first=5, last=12)
    assert miss(take.performers[0].rig, 0) < 0.03 < miss(take.rig, 1)
    take.performer_index = 0
    assert take.sheet == sheet
    assert_refused(bpy, ops.remove_correction, "performer2's", index=0)


def test_the_animator_chooses_whom_to_keep(bpy, take):
    assert [person.keep for person in take.people] == [True, True, False]
    assert length(np.array(bpy.data.objects["Person 3"].location) - [1.6, 1.6, 0.9]) < 0.15
    take.people[0].keep = take.people[1].keep = False
    assert_refused(bpy, bpy.ops.kinetrace.capture, "tick at least one")
    take.people[2].keep = True
    bpy.ops.kinetrace.capture()
    assert len(take.performers) == 1
    assert miss(take.rig, 2) < 0.03
    take.performer_count = 4
    bpy.ops.kinetrace.capture()
    assert any("Only 3 of the 4" in warning for warning in json.loads(take.report)["warnings"])
