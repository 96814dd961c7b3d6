"""Masks, and what their edges do for a capture."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import pytest
from dummies import film, picture, plate
from kinetrace.core.base.arrays import length, transform
from kinetrace.core.base.errors import InputError
from kinetrace.core.base.progress import Schedule
from kinetrace.core.evidence.context import CaptureContext
from kinetrace.core.evidence.silhouettes.backgrounds import estimate_background, find_plates, read_plates
from kinetrace.core.evidence.silhouettes.collector import EdgeCollector
from kinetrace.core.evidence.silhouettes.masks import Background, exposure, grown, one_person, person_mask
from kinetrace.core.evidence.silhouettes.offsets import carrier_turns
from kinetrace.core.evidence.silhouettes.outlines import about_unclear, summary_of
from kinetrace.core.evidence.silhouettes.source import estimated_backgrounds
from kinetrace.core.io.footage.frames import Frame, frames_at, open_clips
from kinetrace.core.model.keypoint_sets import LIMB_JOINTS
from kinetrace.core.model.take import Settings, Take
from kinetrace.core.model.thresholds import Thresholds
from kinetrace.core.pipeline.limb_evidence import LimbEvidence
from kinetrace.core.pipeline.solving import Solution, refine
from kinetrace.core.solve.kinematics import Pose
from kinetrace.core.trackers.protocol import Person
from kinetrace.tools.scenery import ring
from synthetic import (
    FPS,
    PERFORMER,
    carried,
    dancing,
    evidence_of,
    fit_to,
    keypoints_of,
    limb_errors,
    motion_of,
    standing,
    take_of,
)

CAMERAS = ring(4, size=(960, 540), radius=3.2)
STATE = dancing(24, times=np.arange(24) / 12)
MOTION = motion_of(STATE)


def overlap(image, truth, background=None, likely=None):
    background = background or Background(plate(CAMERAS[0]))
    mask = one_person(person_mask(image, background, Thresholds(), exposure(image, background.image), likely))
    return (mask & truth).sum() / (mask | truth).sum()


@pytest.mark.parametrize("gain", [(1, 1, 1), (0.8, 0.85, 0.95)])
def test_a_shadow_and_a_change_of_exposure_are_not_the_performer(gain):
    image, truth = picture(CAMERAS[0], [motion_of(standing(1))], 0)
    assert overlap((image * gain).astype(np.uint8), truth) > 0.92


def test_the_network_keeps_grey_clothes_and_stands_in_where_the_room_is_unknown():
    image, truth = picture(CAMERAS[0], [MOTION], 0)
    image[truth] = 0.7 * plate(CAMERAS[0])[truth]
    likely = cv2.blur(truth.astype(np.float32), (3, 3))
    assert overlap(image, truth) < 0.3
    assert overlap(image, truth, likely=likely) > 0.75
    assert overlap(image, truth, Background(image, ~grown(truth, 5)), likely) > 0.9


@pytest.fixture(scope="module")
def shoot(tmp_path_factory):
    state = standing(6)
    state.root[:, 0] += np.linspace(-0.8, 0.8, 6)
    return film(tmp_path_factory.mktemp("shoot"), ring(2, size=(320, 180)), [motion_of(state)]), motion_of(state)


def test_a_background_is_pieced_together_from_the_clip(shoot):
    camera, clip = ring(2, size=(320, 180))[0], open_clips([shoot[0] / "videos"])[0]
    frames = frames_at(clip, np.arange(6) / FPS)
    found = estimate_background(clip, frames, lambda at, _: grown(picture(camera, [shoot[1]], at)[1], 2))
    covered = np.any([picture(camera, [shoot[1]], at)[1] for at in range(6)], axis=0)
    assert found.known.all()
    assert np.percentile(np.abs(found.image.astype(int) - plate(camera))[covered], 90) < 10


def test_plates_are_paired_by_name_or_order_and_a_wrong_one_is_named(shoot, tmp_path):
    clips, folder = open_clips([shoot[0] / "videos"]), shutil.copytree(shoot[0] / "plates", tmp_path / "plates")
    assert [each.image.shape for each in read_plates(find_plates(folder, clips), clips)] == [(180, 320, 3)] * 2
    (folder / "cam1.png").rename(folder / "room 10.PNG")
    with pytest.raises(InputError, match=r"cam2.png is not a plate from the camera of cam1.avi; room 10.PNG fits it"):
        read_plates(find_plates(folder, clips), clips)
    (folder / "room 10.PNG").unlink()
    with pytest.raises(InputError, match=r"has no plate for cam1\.avi"):
        find_plates(folder, clips)


def test_a_camera_that_moves_has_no_room_and_needs_no_plate(shoot, tmp_path):
    clips, folder = open_clips([shoot[0] / "videos"]), shutil.copytree(shoot[0] / "plates", tmp_path / "plates")
    cameras = ring(2, size=(320, 180))
    take = Take(clips, [carried(cameras[0]), cameras[1]], Settings(plates=str(folder)))
    shutil.copy(folder / "cam2.png", folder / "cam1.png")
    assert [each.is_unknown for each in CaptureContext(None, None).plates(take)] == [True, False]
    (folder / "cam1.png").unlink()
    assert [each.is_unknown for each in CaptureContext(None, None).plates(take)] == [True, False]
    rooms = estimated_backgrounds(replace(take, cameras=list(map(carried, cameras))))
    assert all(each.is_unknown for each in rooms)
    assert "the camera of cam1.avi moves" in about_unclear(take, np.ones(2, bool))[0]


@cache
def biased():
    """A solve from detections that are off by a constant at each elbow and knee."""
    keypoints, bias = keypoints_of(STATE, CAMERAS), np.zeros((12, 3))
    bias[2:4], bias[8:10] = [0, 0.025, 0], [[0.02, -0.015, 0], [-0.02, -0.015, 0]]
    keypoints.points[:, LIMB_JOINTS] += transform(carrier_turns(PERFORMER, Pose(PERFORMER, STATE)), bias)
    keypoints.pixels[:] = np.stack([camera.project(keypoints.points) for camera in CAMERAS], axis=1)
    keypoints.times[:] *= FPS / 12
    return keypoints, fit_to(keypoints, CAMERAS, 12)


@cache
def footage():
    return [[picture(camera, [MOTION], frame)[0] for camera in CAMERAS] for frame in range(24)]


def refined(spoil=lambda view, image: image):
    (keypoints, fit), take = biased(), take_of(CAMERAS, 24, plates="given")
    take = replace(take, clips=[replace(clip, fps=12) for clip in take.clips])
    watcher = EdgeCollector(take, fit, [Background(plate(camera)) for camera in CAMERAS])
    with ThreadPoolExecutor(2) as pool:
        for frame, images in enumerate(footage()):
            watcher.add(frame, [Frame(frame / 12, spoil(view, image)) for view, image in enumerate(images)], pool)
    start = Solution(Person(0, keypoints), evidence_of(keypoints, CAMERAS), fit)
    context = CaptureContext(None, Schedule(lambda *_: None, {"Solving": 1}))
    (result,) = refine(take, [start], [LimbEvidence(edges=watcher.edges)], context)
    return result, limb_errors(result.fit.motion(), STATE)


def test_edges_take_out_the_networks_offsets_and_measure_the_limbs():
    (result, after), before = refined(), limb_errors(biased()[1].motion(), STATE)
    assert after[:, [2, 3, 8, 9]].mean() < 0.5 * before[:, [2, 3, 8, 9]].mean()
    assert after.mean() < before.mean()
    assert summary_of(result.build)["radii_mm"]["l_hip"][0] == pytest.approx(80, abs=10)
    assert summary_of(result.build)["offsets_mm"]["r_elbow"][1] == pytest.approx(25, abs=8)
    assert result.warnings == []


def test_furniture_and_a_camera_with_poor_masks_do_no_harm():
    def spoil(view, image):
        hidden = np.arange(540)[:, None, None] > 340 if view == 1 else view == 0
        return np.where(hidden, plate(CAMERAS[view]), image)

    result, errors = refined(spoil)
    assert errors.mean() < limb_errors(biased()[1].motion(), STATE).mean()
    assert "The silhouettes in cam1.mp4 are too unclear" in result.warnings[0]


def test_with_no_usable_masks_the_silhouettes_step_aside():
    rng = np.random.default_rng(0)
    result, _ = refined(lambda view, image: rng.integers(0, 255, image.shape, np.uint8))
    assert (result.build, result.fit is biased()[1], len(result.warnings)) == (None, True, 1)
    assert length(result.evidence.keypoints.pixels - biased()[0].pixels).max() == 0
