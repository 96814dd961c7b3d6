"""Capturing from another tool's keypoints: reading its files, and what becomes of those that it lacks."""

import json
import shutil
from dataclasses import replace
from itertools import islice

import cv2
import numpy as np
import pytest
from kinetrace.core.base.arrays import length
from kinetrace.core.base.errors import InputError
from kinetrace.core.calibration import performer
from kinetrace.core.evidence.detectors.choice import bundled_detector, depth_detector_of, detector_of
from kinetrace.core.evidence.detectors.crops import crop_around, crop_of
from kinetrace.core.evidence.detectors.interface import Detection
from kinetrace.core.evidence.keypoints.fusion import fuse
from kinetrace.core.evidence.keypoints.search import detections_in
from kinetrace.core.evidence.keypoints.single_view import track_of
from kinetrace.core.evidence.keypoints.tilts import LINKS
from kinetrace.core.io.footage.frames import frames_at, open_clips, read_frames
from kinetrace.core.io.footage.rewinding import views_backwards
from kinetrace.core.io.openpose import check_keypoint_folder, read_keypoint_folder
from kinetrace.core.io.takes.folder import TakeFolder
from kinetrace.core.model import inspected
from kinetrace.core.model.corrections import Correction
from kinetrace.core.model.keypoint_sets import BODY, INDEX, LIMB_JOINTS, both, importable_sets, load_set
from kinetrace.core.model.keypoints import Keypoints
from kinetrace.core.model.take import Settings, Take
from kinetrace.core.pipeline.capture import capture
from kinetrace.core.post.inspection.measure import measure
from kinetrace.core.solve.anatomy import keypoint_sites
from kinetrace.core.solve.kinematics import Pose
from kinetrace.core.trackers import imported
from kinetrace.core.trackers.monocular.lifting import reported_links
from kinetrace.tools.benchmarks.imported import write_openpose
from kinetrace.tools.scenery import ring, write_video
from synthetic import PERFORMER, dancing, limb_errors, standing
from videos import encode, number_of, numbered, tag_matrix, trim

FRAMES, CAMERAS = 12, ring(3, size=(320, 240))
COCO, HALPE, BODY_25, BODY_25B = map(load_set, ("coco_17", "halpe_26", "body_25", "body_25b"))
DANCE = dancing(FRAMES)


def points_in(keypoint_set, state=DANCE):
    return Pose(PERFORMER, state).locate(keypoint_sites(PERFORMER, keypoint_set))


def seen(keypoint_set, camera=CAMERAS[0], states=(DANCE,)):
    """(frames, people, keypoints, 3), as a detector that is never wrong would report them."""
    pixels = np.stack([camera.project(points_in(keypoint_set, state)) for state in states], axis=1)
    return np.concatenate([pixels, np.full((*pixels.shape[:-1], 1), 0.7)], axis=-1)


def write(folder, keypoint_set, states=(DANCE,)):
    for camera in CAMERAS:
        write_openpose(folder / f"{camera.name}_json", seen(keypoint_set, camera, states), keypoint_set)
    return folder


def take_with(folder, clips, cameras=(), **settings):
    return Take(list(clips), list(cameras), Settings(keypoints=str(folder), **settings))


def files_of(folder, name="cam1"):
    return sorted((folder / f"{name}_json").iterdir())


@pytest.fixture(scope="module")
def clips(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clips")
    for camera in CAMERAS:
        write_video(folder / f"{camera.name}.mp4", [np.full((240, 320, 3), 90, np.uint8)] * FRAMES)
    return open_clips([folder])


@pytest.fixture
def folder(tmp_path):
    return write(tmp_path / "pose", HALPE)


@pytest.mark.parametrize("key", importable_sets())
def test_each_set_is_recognised_and_read_back(key, clips, tmp_path):
    keypoint_set = load_set(key)
    read = read_keypoint_folder(write(tmp_path, keypoint_set), clips)
    assert read.keypoint_set is keypoint_set
    assert len(read.warnings) == (keypoint_set.pose_count == 25)
    own, reported = read.clips["cam1"], keypoint_set.reported
    assert np.allclose(own.pixels[:, reported], seen(keypoint_set)[:, 0, reported, :2], atol=1e-3)
    assert (own.confidence == reported).all()


@pytest.mark.parametrize(
    ("key", "count", "places"),
    [
        ("coco_17", 17, {"l_shoulder": 5, "r_ankle": 16}),
        ("body_25", 25, {"r_shoulder": 2, "l_hip": 12, "l_ear": 18, "l_toe": 19, "r_heel": 24}),
        ("body_25b", 25, {"l_hip": 11, "head_top": 18, "l_toe": 19, "r_heel": 24}),
        ("halpe_26", 26, {"head_top": 17, "r_toe": 21, "l_heel": 24}),
        ("coco_wholebody", 133, {"l_toe": 17, "r_heel": 22, "l_thumb": 93, "l_index": 96, "r_pinky": 129}),
    ],
)
def test_the_sets_have_their_published_orders(key, count, places):
    assert load_set(key).pose_count == count
    assert {name: load_set(key).reported_names.index(name) for name in places} == places


def test_a_named_set_that_contradicts_the_files_is_refused(clips, tmp_path):
    write(tmp_path, BODY_25B)
    assert read_keypoint_folder(tmp_path, clips, "body-25b").warnings == []
    with pytest.raises(InputError, match="in the order of BODY_25; name BODY_25B"):
        check_keypoint_folder(tmp_path, clips, "BODY_25")
    with pytest.raises(InputError, match="but COCO-17 has 17"):
        check_keypoint_folder(tmp_path, clips, "COCO-17")


def test_the_set_is_asked_for_when_too_little_of_the_body_shows(clips, tmp_path):
    people = seen(BODY_25)
    people[:, :, both("knee", "ankle", "heel", "toe", "wrist", "ear")] = people[:, :, len(BODY) :] = 0
    write_openpose(tmp_path / "cam1_json", people, BODY_25)
    with pytest.raises(InputError, match="BODY_25 or BODY_25B; say which with --keypoint-set"):
        check_keypoint_folder(tmp_path, clips[:1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"people": [{"pose_keypoints_2d": [1, 2', "damaged"),
        ("[1, 2]", "damaged"),
        ('{"people": [{"pose_keypoints_2d": [1, 2]}]}', "damaged"),
        (json.dumps({"people": [{"pose_keypoints_2d": [1] * 51}]}), "26 keypoints for a person, but .* has 17"),
    ],
)
def test_a_bad_file_is_named(text, message, clips, folder):
    (path := files_of(folder)[3]).write_text(text)
    with pytest.raises(InputError, match=message) as error:
        check_keypoint_folder(folder, clips)
    assert path.name in str(error.value)


def test_strays_and_empty_entries_are_passed_over(clips, folder):
    first = files_of(folder)[0]
    people = [{}, {"pose_keypoints_2d": []}, {"pose_keypoints_2d": [np.nan] * 78}, {"pose_keypoints_2d": [0] * 78}]
    first.write_text(json.dumps({"people": people + json.loads(first.read_text())["people"]}), encoding="utf-16")
    for name in (f"{first.name}.old", f"._{first.name}", f"{first.stem} (2).json", "settings.json"):
        first.with_name(name).write_text("stray")
    read = read_keypoint_folder(folder.parent, clips)  # as for a Pose2Sim project
    assert read.warnings == []
    assert read.clips["cam1"].frames.tolist() == list(range(FRAMES))


def test_folders_pair_by_name_and_else_in_order(clips, folder):
    expected = {name: each.pixels for name, each in read_keypoint_folder(folder, clips).clips.items()}
    assert np.array_equal(read_keypoint_folder(folder, clips[1:2]).clips["cam2"].pixels, expected["cam2"])
    assert read_keypoint_folder(folder / "cam2_json", clips[1:2]).warnings == []
    (flat := folder.parent / "flat").mkdir()
    for path in folder.glob("*/*"):
        shutil.copy(path, flat)
    assert np.array_equal(read_keypoint_folder(flat, clips).clips["cam3"].pixels, expected["cam3"])
    renamed = [replace(clip, name=name) for clip, name in zip(clips, "abc", strict=True)]
    assert "paired in order: cam1_json with a" in read_keypoint_folder(folder, renamed).warnings[0]
    with pytest.raises(InputError, match="no keypoints that are named after a and b"):
        check_keypoint_folder(folder, renamed[:2])


@pytest.mark.parametrize(
    ("numbers", "frames", "warning"),
    [
        (range(1, 13), range(12), None),
        (range(100, 112), range(12), "starts at number 100"),
        (range(4, 9), range(4, 9), "no file for frames 1-4 and 10-12 of cam1.mp4"),
        (range(0, 24, 2), range(0, 12, 2), "for 23 frames, but cam1.mp4 has 12"),
    ],
)
def test_file_numbers_become_frames(numbers, frames, warning, clips, folder, tmp_path):
    (own := tmp_path / "own").mkdir()
    for number, path in zip(numbers, files_of(folder), strict=False):
        path.rename(own / f"cam1_{number:06d}.json")
    read = read_keypoint_folder(own, clips[:1])
    assert read.clips["cam1"].frames.tolist() == list(frames)
    assert warning in read.warnings[-1] if warning else not read.warnings


@pytest.mark.parametrize(("scale", "shift"), [(1 / 319, 0), (2 / 319, -1)])
def test_fractions_of_the_picture_become_pixels(scale, shift, clips, tmp_path):
    people = seen(COCO) * [scale, scale * 319 / 239, 2] + [shift, shift, 0]  # and RTMPose scores above 1
    write_openpose(tmp_path / "cam1_json", people, COCO)
    own = read_keypoint_folder(tmp_path, clips[:1]).clips["cam1"]
    assert np.allclose(own.pixels[:, LIMB_JOINTS], seen(COCO)[:, 0, LIMB_JOINTS, :2], atol=0.2)
    assert own.confidence.max() == 1


def test_keypoints_of_a_larger_picture_are_refused(clips, tmp_path):
    write_openpose(tmp_path / "cam1_json", seen(COCO) * [2, 2, 1], COCO)
    with pytest.raises(InputError, match="outside the 320x240 of cam1"):
        check_keypoint_folder(tmp_path, clips[:1])


def numbered_take(clip, folder, numbers):
    """Each frame has its nose a quarter of a pixel further down for each of the number that its picture shows."""
    people = np.tile(seen(COCO)[:1] * [0.15, 0.15, 1], (len(numbers), 1, 1, 1))
    people[:, 0, INDEX["nose"], :2] = [(20, number / 4) for number in numbers]
    write_openpose(folder / f"{clip.name}_json", people, COCO)
    return take_with(folder, [clip])


@pytest.mark.parametrize("kind", ["variable.mp4", "trimmed.mp4", "late.mts", "plain.avi", "images.png"])
def test_every_frame_finds_its_own_file_however_it_is_read(kind, tmp_path):
    numbers, path = (
        [n for n in range(130) if n % 7 != 3 or kind not in ("variable.mp4", "images.png")],
        tmp_path / kind,
    )
    if "images" in kind:
        for number in numbers[::-1]:
            cv2.imwrite(str(path := tmp_path / f"shot{number + 1001}.png"), numbered(number))
    else:
        encode(path, numbers, start=1.5 * ("late" in kind))
    if "trimmed" in kind:
        path, numbers = trim(path, 20, 100), numbers[20:120]
    clip = replace(open_clips([path])[0].played_at(0.5), offset=0.31)
    detector = detector_of(numbered_take(clip, tmp_path / "pose", numbers))
    late = clip.offset + np.arange(88, 96) / clip.fps
    backwards = [frame for (frame,) in views_backwards([clip], late[::-1])]
    frames = list(filter(None, [*read_frames(clip), *frames_at(clip, late), *backwards]))
    assert len(frames) > len(numbers) + 12
    for frame in frames:
        assert 4 * detector.people(frame)[0].pixels[INDEX["nose"], 1] == number_of(frame.image)


def test_keypoints_of_a_phone_clip_on_its_side_are_turned_upright(tmp_path):
    (clip,) = open_clips([tag_matrix(encode(tmp_path / "cam1.mp4", range(FRAMES)), 0, 1, -1, 0)])
    upright = seen(COCO) * [0.2, 0.6, 1]
    write_openpose(tmp_path / "cam1_json", upright[..., [1, 0, 2]] * [1, -1, 1] + [0, clip.size[0] - 1, 0], COCO)
    read = read_keypoint_folder(tmp_path, [clip])
    assert "turned upright" in read.warnings[0]
    assert np.allclose(read.clips["cam1"].pixels[:, LIMB_JOINTS], upright[:, 0, LIMB_JOINTS, :2], atol=1e-3)


def test_a_mirrored_clips_keypoints_are_flipped_back_with_it(clips, tmp_path):
    write_openpose(tmp_path / "cam1_json", seen(HALPE)[:, :, HALPE.mirror] * [-1, 1, 1] + [319, 0, 0], HALPE)
    clip = replace(clips[0], mirrored=True)
    (person,) = detector_of(take_with(tmp_path, [clip])).people(next(read_frames(clip)))
    assert np.allclose(person.pixels[HALPE.reported], seen(HALPE)[0, 0, HALPE.reported, :2], atol=1e-3)


def test_a_missing_hip_does_not_move_the_crop_to_a_raised_hand(clips, tmp_path):
    people = seen(COCO)
    people[:, :, INDEX["l_wrist"], 1] -= 70
    whole = crop_of(people[0, 0, :, :2])
    people[:, :, INDEX["l_hip"]] = 0
    write_openpose(tmp_path / "cam1_json", people, COCO)
    (person,) = detector_of(take_with(tmp_path, clips[:1])).people(next(read_frames(clips[0])))
    assert length(person.crop.centre - whole.centre) < 0.05 * whole.width


def test_the_key_follows_the_content_and_not_the_place(clips, folder, tmp_path):
    key = detector_of(take_with(folder, clips)).key
    assert detector_of(take_with(shutil.copytree(folder, tmp_path / "copy"), clips)).key == key
    assert detector_of(take_with(folder, clips)).key == key
    shutil.copy(*files_of(folder)[:2])
    assert detector_of(take_with(folder, clips)).key == key  # all the passes of one capture see the same keypoints
    check_keypoint_folder(folder, clips)  # as the next capture does first
    assert detector_of(take_with(folder, clips)).key != key


def test_keypoints_that_one_view_or_none_reports_stay_on_the_body():
    points, detections = points_in(HALPE)[0], []
    for view, camera in enumerate(CAMERAS):
        visibility = 1.0 * HALPE.reported
        visibility[[INDEX["l_wrist"], INDEX["r_ear"]]], visibility[INDEX["r_knee"]] = 0, view == 0
        pixels = camera.project(points) * visibility[:, None]
        detections.append(Detection(pixels, visibility, crop_around(points, camera)))
    body = fuse(detections, CAMERAS, HALPE, points + 0.03)
    assert body.views.all()
    assert length(body.points - points)[LIMB_JOINTS].max() < 0.005
    assert length(body.points - points).max() < 0.25
    assert not body.confidence[:, INDEX["l_wrist"]].any()


def captured(take, out):
    report, stored = capture(take, TakeFolder(out), lambda *_: None), TakeFolder(out)
    return report, stored.load_motion(), Keypoints.from_arrays(stored.load_evidence("keypoints"))


def test_coco_is_captured_among_a_bystander_with_its_feet_unseen(clips, tmp_path, monkeypatch):
    monkeypatch.setattr(imported, "CHECKED_SHARES", [])
    monkeypatch.setattr(type(bundled_detector()), "locate", None)  # the capture itself must not need the network
    write(tmp_path / "pose", COCO, (standing(FRAMES, (-1.3, 1.2)), DANCE))
    files_of(tmp_path / "pose")[5].unlink()
    take = take_with(tmp_path / "pose", clips, CAMERAS, matching=False, silhouettes=False)
    report, motion, keypoints = captured(take, tmp_path / "out")
    assert limb_errors(motion, DANCE).mean() < 0.01
    assert any("no file for frame 6 of cam1.mp4" in each for each in report["warnings"])
    assert any("More than one person" in each for each in report["warnings"])
    unseen = np.isnan(measure(keypoints, CAMERAS, motion, 1).errors).all(axis=0)
    assert {inspected.JOINTS[at].name for at in np.flatnonzero(unseen)} == {"l_hand", "r_hand", "l_toe", "r_toe"}
    bundle = performer.bundle_of(performer.keypoint_tracks(keypoints, clips), CAMERAS, np.zeros(3))
    assert bundle.structure.points.shape[1] == len(LIMB_JOINTS) + 3  # with the nose and ears, and no feet

    def toe_of(motion):
        return measure(keypoints, CAMERAS, motion, 1).positions[6, inspected.INDEX["l_toe"]]

    toe = toe_of(motion) + np.array([0, 0, 0.06])
    pins = [Correction("pin", view, 6, 6, "l_toe", *CAMERAS[view].project(toe).tolist()) for view in (0, 1)]
    _, pinned, _ = captured(replace(take, corrections=pins), tmp_path / "out")
    assert length(toe_of(pinned) - toe) < 0.02


def test_several_people_are_captured_apart(clips, tmp_path, monkeypatch):
    monkeypatch.setattr(imported, "CHECKED_SHARES", [])
    other = standing(FRAMES, (-0.9, 0.7))
    write(tmp_path / "pose", HALPE, (other, DANCE))
    take = take_with(tmp_path / "pose", clips, CAMERAS, matching=False, silhouettes=False, performers=2)
    capture(take, TakeFolder(tmp_path / "out"), lambda *_: None)
    motions = TakeFolder(tmp_path / "out").load_motions().values()
    assert max(limb_errors(*pair).mean() for pair in zip(motions, (DANCE, other), strict=True)) < 0.01


@pytest.fixture(scope="module")
def real_view(real_shoot):
    """A real clip, and the bundled network's keypoints for it as COCO-17."""
    (clip,) = open_clips([real_shoot / "videos" / "cam02.avi"])
    frame = next(read_frames(clip))
    found = max(detections_in(bundled_detector(), frame, 0), key=lambda each: each.crop.width)
    rows = [bundled_detector().keypoint_set.names.index(name) for name in COCO.names]
    return clip, np.tile(np.c_[found.pixels[rows], COCO.reported], (clip.frame_count, 1, 1, 1))


def test_one_view_gets_its_shape_from_the_network_and_keeps_the_files_keypoints(real_view, tmp_path):
    clip, people = real_view
    write_openpose(tmp_path / "own", people + [3, 0, 0], COCO)
    (frame,) = islice(read_frames(clip), 1)
    found = depth_detector_of(take_with(tmp_path, [clip])).locate(frame, crop_of(people[0, 0, :, :2]))
    assert np.allclose(found.pixels[LIMB_JOINTS], people[0, 0, LIMB_JOINTS, :2] + [3, 0], atol=1e-3)
    assert 0.25 < length(found.shape[INDEX["l_knee"]] - found.shape[INDEX["l_hip"]]) < 0.55
    left_out = ~reported_links(track_of([(0, found)], COCO))[0]
    assert {LINKS[at].bone for at in np.flatnonzero(left_out)} == {"l_ankle", "r_ankle", "l_wrist", "r_wrist"}


def test_keypoints_that_are_not_on_the_performer_are_named(real_view, tmp_path):
    clip, people = real_view
    write_openpose(tmp_path / "pose" / "own", people * [0.5, 0.5, 1], COCO)
    with pytest.raises(InputError, match="do not lie on the person whom cam02"):
        captured(take_with(tmp_path / "pose", [clip]), tmp_path / "out")
