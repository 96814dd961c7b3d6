"""Sync, cameras and world from the performer, and what is said when a calibration is wrong."""

import json
from dataclasses import replace

import numpy as np
import pytest
from driving import load
from kinetrace.core.base.arrays import length, unit
from kinetrace.core.base.errors import InputError
from kinetrace.core.base.progress import Schedule
from kinetrace.core.base.rotations import rotation_matrices
from kinetrace.core.calibration.focal import FocalPrior
from kinetrace.core.calibration.sound_sync import synced_by_sound
from kinetrace.core.calibration.sync import motion_offsets
from kinetrace.core.calibration.world import Reset, Similarity, find_world
from kinetrace.core.evidence.context import CaptureContext
from kinetrace.core.evidence.room import RoomEvidence
from kinetrace.core.io.footage.sound import SOUND_RATE
from kinetrace.core.model.keypoint_sets import BLAZEPOSE, HIPS, middle
from kinetrace.core.model.keypoints import SingleViewTrack
from kinetrace.core.solve.kinematics import State
from kinetrace.core.trackers.multi_view import alignment
from kinetrace.tools.scenery import ring, write_video
from kinetrace.tools.targets import rotation_errors
from synthetic import FPS, dancing, grey_frames, keypoints_of, lying, motion_of, points_of, standing, take_of

CAMERAS, FRAMES = ring(), 150


def roaming(times):
    state = dancing(0, times=times)
    return State(state.root * [2.5, 2.5, 1], state.heading, state.angles)


def fidgeting(times):
    state, still = dancing(0, times=times), standing(len(times))
    return State(still.root, still.heading, still.angles + 0.1 * (state.angles - still.angles))


class Shoot:
    """Stands in for the passes over the footage: the clips were filmed by `cameras`, starting at `starts`."""

    def __init__(self, cameras=CAMERAS, starts=(0, 0, 0, 0), rates=(FPS,) * 4, motion=roaming):
        self.cameras, self.starts, self.rates, self.motion = cameras, starts, rates, motion
        self.rng = np.random.default_rng(0)

    def view_tracks(self, take):
        view_tracks = []
        for camera, start, rate in zip(self.cameras, self.starts, self.rates, strict=False):
            times = np.arange(round(FRAMES / FPS * rate)) / rate
            points = points_of(self.motion(times + start))
            local = camera.to_camera(points)
            ahead = unit(middle(local, HIPS))
            to_ray = rotation_matrices(np.cross([0, 0, 1], ahead))
            shapes = (local - middle(local, HIPS)[:, None]) @ to_ray + self.rng.normal(0, 0.03, local.shape)
            pixels = camera.project(points) + self.rng.normal(0, 2, (*points.shape[:2], 2))
            view_tracks.append(SingleViewTrack(times, pixels, np.ones(points.shape[:2]), shapes, BLAZEPOSE))
        return view_tracks

    def keypoints(self, take):
        """As the tracker, it keeps only the views that the take's cameras roughly explain."""
        clock = np.arange(FRAMES) / FPS
        keypoints = keypoints_of(self.motion(clock), take.cameras)
        for view, clip in enumerate(take.clips):
            points = points_of(self.motion(clock - clip.offset + self.starts[view]))
            seen = self.cameras[view].project(points) + self.rng.normal(0, 2, (*points.shape[:2], 2))
            if self.given and np.median(length(seen - keypoints.pixels[:, view])) > 25:
                keypoints.confidence[:, view] = 0
            keypoints.pixels[:, view] = seen
        return keypoints

    def room(self, take, view, *_):
        """No lines show."""
        lens = FocalPrior.of(take.clips[view], take.settings.lens)
        return RoomEvidence(lens.camera(take.clips[view]), max(take.clips[view].size), lens)

    def align(self, cameras, clips=None, **settings):
        take, self.given = take_of(self.cameras, FRAMES, **settings), bool(cameras)
        take = replace(take, cameras=cameras, clips=clips or take.clips)
        schedule = Schedule(lambda *_: None, dict.fromkeys(["Watching", "Tracking", "Calibrating"], 1))
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(alignment, "track_keypoints", lambda take, _: self.keypoints(take))
            patch.setattr(alignment, "track_each_view", lambda take, _, in_sync=False: self.view_tracks(take))
            patch.setattr(alignment, "room_in_view", self.room)
            return (alignment.checked if cameras else alignment.from_performer)(take, CaptureContext(None, schedule))


def kinds(aligned):
    return [(fault.kind, fault.clips, fault.corrected) for fault in aligned.faults]


@pytest.mark.slow
def test_cameras_lenses_and_offsets_come_from_the_performer():
    starts = (0, -0.41, 0.73, 0.115)
    aligned = Shoot(starts=starts, rates=(30, 25, 29.97, 24)).align([])
    assert aligned.warnings == []
    assert np.abs(aligned.take.offsets - starts).max() * FPS < 0.15
    assert rotation_errors(aligned.take.cameras, CAMERAS).max() < 2.5  # principal points alone are off by about 1
    assert [camera.focal for camera in aligned.take.cameras] == pytest.approx([CAMERAS[0].focal] * 4, rel=0.04)


@pytest.mark.slow
def test_a_performer_who_hardly_moves_is_warned_of():
    assert any("moves too little" in doubt for doubt in Shoot(motion=fidgeting).align([]).warnings)


def test_a_clip_with_nobody_in_it_cannot_be_calibrated():
    shoot = Shoot()
    view_tracks = shoot.view_tracks(None)
    shoot.view_tracks = lambda take: [
        *view_tracks[:3],
        SingleViewTrack(*(part[:0] for part in view_tracks[3].to_arrays().values()), BLAZEPOSE),
    ]
    with pytest.raises(InputError, match=r"Nobody was found for long enough in cam4\.mp4"):
        shoot.align([])


def test_motion_that_repeats_is_not_trusted_for_sync():
    shoot = Shoot(CAMERAS[:2], motion=lambda times: dancing(0, times=np.sin(2 * np.pi * times * 2)))
    assert motion_offsets(shoot.view_tracks(None), np.zeros(2), [1])[1] == [1]


def test_a_sound_calibration_is_left_alone():
    aligned = Shoot().align(CAMERAS)
    assert (aligned.faults, aligned.warnings, aligned.take.offsets.tolist()) == ([], [], [0] * 4)


@pytest.mark.parametrize("degrees", [1.5, 4])
@pytest.mark.parametrize("repair", [False, True])
@pytest.mark.slow
def test_a_knocked_camera_is_named_and_repaired_on_request(degrees, repair):
    turn = rotation_matrices(np.radians([0.6 * degrees, 0.8 * degrees, 0]))
    given = [
        *CAMERAS[:2],
        replace(CAMERAS[2], rotation=turn @ CAMERAS[2].rotation, translation=turn @ CAMERAS[2].translation),
        CAMERAS[3],
    ]
    aligned = Shoot().align(given, repair=repair)
    assert kinds(aligned) == [("knocked", ["cam3"], repair)]
    assert rotation_errors(aligned.take.cameras, CAMERAS if repair else given).max() < 0.2


@pytest.mark.slow
def test_exchanged_clips_are_named_and_paired_anew():
    aligned = Shoot().align([CAMERAS[index] for index in (0, 3, 2, 1)])
    assert kinds(aligned) == [("exchanged", ["cam2", "cam4"], True)]
    assert rotation_errors(aligned.take.cameras, CAMERAS).max() < 1e-6


@pytest.mark.parametrize("frames", [2, 25])
@pytest.mark.slow
def test_a_late_clip_is_named_and_corrected(frames):
    aligned = Shoot(starts=(0, frames / FPS, 0, 0)).align(CAMERAS)
    assert kinds(aligned) == [("sync", ["cam2"], True)]
    assert aligned.take.offsets * FPS == pytest.approx([0, frames, 0, 0], abs=0.15)


@pytest.mark.slow
def test_an_offset_that_the_user_set_stays():
    clips = take_of(CAMERAS, FRAMES).clips
    clips[1] = replace(clips[1], offset=0.02, sync="user")
    assert Shoot().align(CAMERAS, clips).take.clips[1] == clips[1]


def heard(start, seconds=4, clap=2.0, seed=0, rate=SOUND_RATE):
    """A clap with an echo, over hum and the microphone's own noise."""
    times = start + np.arange(seconds * rate) / rate
    burst = np.interp(
        times - clap,
        np.arange(400) / 8000,
        np.random.default_rng(99).normal(size=400) * np.exp(-np.arange(400) / 80),
        0,
        0,
    )
    noise = np.random.default_rng(seed).normal(0, 0.02, len(times))
    return 0.3 * (burst + 0.4 * np.roll(burst, 90 + 30 * seed)) + 0.1 * np.sin(2 * np.pi * 50 * times) + noise


def test_a_clap_gives_offsets_and_noise_gives_none():
    sounds = [heard(0), heard(-0.7312, seed=1), heard(0.5, clap=99, seed=2), None]
    clips = synced_by_sound(take_of(CAMERAS, FRAMES).clips, sounds)
    assert [clip.sync for clip in clips] == ["assumed", "sound", "assumed", "assumed"]
    assert clips[1].offset == pytest.approx(-0.7312, abs=0.001)


def film_with_sound(bpy, path, samples):
    """Blender's own encoder makes a clip with a sound track."""
    from scipy.io import wavfile

    wavfile.write(path.with_suffix(".wav"), 48000, (20000 * samples.clip(-1, 1)).astype(np.int16))
    scene = bpy.context.scene
    editor = scene.sequence_editor_create()
    editor.strips.new_sound("clap", str(path.with_suffix(".wav")), 1, 1)
    editor.strips.new_movie("picture", str(write_video(path.parent / "silent" / "a.avi", grey_frames(90))), 2, 1)
    render, scene.frame_end = scene.render, 90
    render.resolution_x, render.resolution_y, render.fps, render.filepath = 64, 48, 30, str(path)
    if hasattr(render.image_settings, "media_type"):
        render.image_settings.media_type = "VIDEO"
    render.image_settings.file_format, render.ffmpeg.format, render.ffmpeg.audio_codec = "FFMPEG", "MPEG4", "AAC"
    bpy.ops.render.render(animation=True)
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)


def test_imported_clips_are_synced_by_sound_and_offsets_can_be_edited(bpy, tmp_path):
    for number, start in enumerate((0, 0.41)):
        film_with_sound(bpy, tmp_path / f"cam{number}.mp4", heard(start, 3, seed=number, rate=48000))
    bpy.context.scene.render.fps = 30
    bpy.ops.kinetrace.import_footage(directory=str(tmp_path), files=[{"name": "cam0.mp4"}, {"name": "cam1.mp4"}])
    clip = bpy.context.scene.kinetrace.takes[0].clips[1]
    assert (clip.offset, clip.sync, clip.movie.frame_offset) == (pytest.approx(0.41, abs=0.002), "sound", -12)
    clip.offset = -0.2
    assert (clip.sync, clip.movie.frame_offset) == ("user", 6)
    bpy.ops.kinetrace.sync_by_sound()
    assert clip.sync == "sound"


ASKEW = Similarity(rotation_matrices(np.array([1.2, -0.4, 2.0])), 0.6, np.array([3.0, -1, 2]))


def stepping():
    """Standing in three places in turn."""
    state = standing(60)
    state.root[:, :2] += np.repeat([[0, 0], [1, 0.2], [0.3, 1.1]], 20, axis=0)
    return motion_of(state)


def test_any_world_is_stood_upright_again():
    motion = stepping()
    skewed = ASKEW.motion(motion)
    np.testing.assert_allclose(skewed.pose()[1], ASKEW.points(motion.pose()[1]), atol=1e-9)
    world = find_world(skewed.pose()[1], FPS, list(map(ASKEW.camera, CAMERAS)), Reset(scale=1 / 0.6))
    assert length(world.motion(skewed).pose()[1] - motion.pose()[1]).max() < 0.03


def tilt_of(state, cameras):
    """Degrees by which the world that is found leans, and metres by which it moves the hips up or down."""
    motion = motion_of(state)
    world = find_world(ASKEW.motion(motion).pose()[1], FPS, list(map(ASKEW.camera, cameras)), Reset(scale=1 / 0.6))
    raised = world.points(ASKEW.points(motion.root))[:, 2] - motion.root[:, 2]
    return np.degrees(np.arccos((world.turn @ ASKEW.turn)[2, 2].clip(-1, 1))), np.abs(raised).max()


def on_its_side(camera):
    turn = rotation_matrices(np.array([0, 0, np.pi / 2]))
    return replace(camera, rotation=turn @ camera.rotation, translation=turn @ camera.translation)


@pytest.mark.parametrize("heading", [0, 0.8, 1.6, 3])
@pytest.mark.parametrize("views", [2, 4])
def test_a_performer_on_the_floor_stays_there(heading, views):
    degrees, metres = tilt_of(lying(45, heading), CAMERAS[:views])
    assert degrees < 3
    assert metres < 0.05


def test_time_on_the_floor_does_not_tilt_a_take_that_begins_standing():
    degrees, metres = tilt_of(State.joined([standing(20), lying(100)]), CAMERAS)
    assert degrees < 2
    assert metres < 0.03


@pytest.mark.parametrize("turned", [[0], [0, 1], [0, 1, 2, 3]])
def test_cameras_on_their_sides_do_not_lay_a_standing_performer_down(turned):
    cameras = [on_its_side(each) if view in turned else each for view, each in enumerate(CAMERAS)]
    assert tilt_of(standing(30), cameras)[0] < 4


def test_one_camera_on_its_side_does_not_lay_a_walker_down():
    state = standing(60)
    state.root[:, :2] += np.repeat([[0, 0], [0.5, 0.2], [1, 0.1]], 20, axis=0)
    assert tilt_of(state, [on_its_side(CAMERAS[0])])[0] < 4


def test_reset_world_moves_rig_and_cameras_together(bpy, empty_shoot):
    from kinetrace.scene.captured import performers, takes
    from kinetrace.tools.round_trip import joint_positions

    bpy.context.scene.render.fps = 30
    take, motion, cameras = load(bpy, empty_shoot), stepping(), ring(2, (320, 180))
    used = replace(takes.footage_of(take), cameras=list(map(ASKEW.camera, cameras)))
    performers.set_capture(bpy.context.scene, take, used, {0: ASKEW.motion(motion)}, {"cameras": [], "warnings": []})
    bpy.ops.kinetrace.reset_world(height=1.055 * motion.skeleton.stature)
    joints = joint_positions(take.rig, np.arange(1.0, 61))
    assert length(joints - motion.pose()[1]).max() < 0.03
    np.testing.assert_allclose(
        takes.footage_of(take).cameras[1].project(joints), cameras[1].project(motion.pose()[1]), atol=0.01
    )
    bpy.context.scene.cursor.location = (1, 2, 0.5)
    bpy.ops.kinetrace.reset_world(floor=False, heading=False, origin="CURSOR")
    np.testing.assert_allclose(joint_positions(take.rig, np.arange(1.0, 61)), joints - [1, 2, 0.5], atol=1e-4)


@pytest.mark.slow
def test_real_clips_and_a_height_are_enough(bpy, demo, tmp_path):
    from kinetrace.core.io.calibration.reading import read_calibration
    from kinetrace.scene.captured import takes

    bpy.ops.kinetrace.import_footage(directory=str(demo / "videos"))
    take = bpy.context.scene.kinetrace.takes[0]
    take.height, take.quality, take.use_matching, take.folder = 1.76, "draft", False, str(tmp_path)
    bpy.ops.kinetrace.capture()
    assert rotation_errors(takes.footage_of(take).cameras, read_calibration(demo / "calibration")).mean() < 2.5
    assert json.loads(take.report)["height_m"] == pytest.approx(1.76, abs=0.001)
    bpy.context.scene.frame_set(8)
    bones = take.rig.pose.bones
    assert abs(bones["l_midtarsal"].head.z) < 0.02
    assert bones["skullbase"].head.z > 1.4
