"""Cameras that move, in real Blender: keyed from a path, and read from the animator's own."""

from dataclasses import replace

import numpy as np
import pytest
from driving import assert_refused
from kinetrace.core.base.errors import InputError
from kinetrace.core.io.calibration.reading import read_calibration
from kinetrace.core.io.footage.frames import open_clips
from kinetrace.core.model.take_part import on_part
from kinetrace.tools.scenery import ring
from synthetic import FPS, dancing, motion_of, shaken, take_of

SIZE, TIMES = (320, 180), np.arange(12) / FPS
STILL = [replace(camera, distortion=np.zeros(5)) for camera in ring(2, SIZE)]
SHAKEN = [shaken(camera, TIMES, seed, zoom=0.05) for seed, camera in enumerate(STILL)]  # each on its clip's own clock
MOTION = motion_of(dancing(8))
POINTS = MOTION.pose()[1][0]


def through(bpy, item, points=POINTS):
    """The pixels at which Blender shows points through one of its cameras."""
    from bpy_extras.object_utils import world_to_camera_view
    from mathutils import Vector

    scene = bpy.context.scene
    scene.render.resolution_x, scene.render.resolution_y = SIZE
    posed = item.evaluated_get(bpy.context.evaluated_depsgraph_get())
    seen = np.array([world_to_camera_view(scene, posed, Vector(point))[:2] for point in points])
    return [0, SIZE[1]] + seen * [SIZE[0], -SIZE[1]] - 0.5


def assert_in_step(bpy, take, points=POINTS):
    """On every frame, each camera stands as it did for the picture that Blender shows behind it."""
    from kinetrace.scene.footage.clips import shown_camera

    scene, checked = bpy.context.scene, 0
    for clip, true in zip(take.clips, SHAKEN, strict=True):
        scene.camera = clip.camera
        for frame in range(scene.frame_start, scene.frame_start + 24):
            scene.frame_set(frame)
            movie = clip.movie.evaluated_get(bpy.context.evaluated_depsgraph_get())
            if 0 <= (picture := frame - movie.frame_start + movie.frame_offset) < len(TIMES):
                expected, checked = true.at(picture / FPS).project(POINTS), checked + 1
                np.testing.assert_allclose(through(bpy, clip.camera, points), expected, atol=0.02)
                np.testing.assert_allclose(shown_camera(clip, frame).project(points), expected, atol=0.02)
    assert checked > 12


def new_take(bpy, path):
    from kinetrace.scene.captured import takes

    return takes.add_take(bpy.context.scene, open_clips([path]))


def captured(bpy, shoot, cameras=SHAKEN):
    """With the second clip starting between two frames, and from an in point."""
    from kinetrace.scene.captured import performers, takes

    take = new_take(bpy, shoot)
    used = replace(takes.footage_of(take), cameras=cameras)
    used = used.with_clips(on_part([used.clips[0], replace(used.clips[1], offset=1.3 / FPS)], (3, 10)))
    performers.set_capture(bpy.context.scene, take, used, {0: MOTION}, {"cameras": [], "warnings": []})
    return take


@pytest.mark.parametrize("scene_fps", [30, 24, 60])
def test_a_keyed_camera_stays_with_its_pictures_however_they_are_timed(bpy, empty_shoot, scene_fps):
    from kinetrace.scene.animation import timing

    bpy.context.scene.render.fps, bpy.context.scene.frame_start = scene_fps, 101
    take = captured(bpy, empty_shoot)
    assert_in_step(bpy, take)
    take.clips[1].offset, take.clips[1].speed = -0.09, 0.75
    assert_in_step(bpy, take)
    assert timing.use_rate(bpy.context.scene, 25) == []
    assert_in_step(bpy, take)
    assert len(bpy.data.actions) == 5  # the rig's, and a path and a zoom for each camera


def test_a_keyed_camera_moves_with_the_world_is_saved_and_is_cleared(bpy, empty_shoot, tmp_path):
    from kinetrace.scene.captured import inspecting

    captured(bpy, empty_shoot)
    bpy.ops.kinetrace.reset_world(height=2.0)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    take = bpy.context.scene.kinetrace.takes[0]
    world = inspecting.captured_space(take)
    assert not np.allclose(world, np.eye(4), atol=0.05)
    assert_in_step(bpy, take, POINTS @ world[:3, :3].T + world[:3, 3])
    bpy.ops.kinetrace.clear_calibration()
    assert list(bpy.data.actions) == [take.rig.animation_data.action]


def test_a_path_goes_to_no_other_take_and_to_no_tool_that_needs_a_still_camera(bpy, empty_shoot, tmp_path):
    take = captured(bpy, empty_shoot, [STILL[0], SHAKEN[1]])
    assert_refused(bpy, bpy.ops.kinetrace.track_point, r"cam2\.mp4 moves, and tracking a point", pixel=(9, 9))
    bpy.ops.kinetrace.export_calibration(filepath=str(tmp_path / "out.toml"))
    assert "cam2.mp4 moved" in (tmp_path / "out.toml").read_text()
    exported = read_calibration(tmp_path / "out.toml")[1]
    np.testing.assert_allclose(exported.project(POINTS), SHAKEN[1].at(1.0).project(POINTS), atol=1e-6)
    assert [clip.moves for clip in take.clips] == [False, True]
    new_take(bpy, empty_shoot)
    bpy.ops.kinetrace.reuse_calibration()
    assert [clip.moves for clip in bpy.context.scene.kinetrace.takes[1].clips] == [False, False]


def test_the_next_capture_finds_a_solved_path_afresh_and_keeps_a_given_one():
    solved = replace(SHAKEN[0], path=replace(SHAKEN[0].path, solved=True))
    take = take_of([solved, SHAKEN[1]], 12)
    afresh, given = take.with_clips(on_part(take.clips, (5, 11))).without_solved_paths().cameras
    assert afresh.path is None
    np.testing.assert_allclose(afresh.project(POINTS), SHAKEN[0].at(5 / FPS).project(POINTS), atol=1e-6)
    np.testing.assert_allclose(given.at(0.0).project(POINTS), SHAKEN[1].at(5 / FPS).project(POINTS), atol=1e-6)


def crane(bpy, start=1):
    """A camera that zooms, on a scaled and turning parent, aimed by a constraint."""
    scene, data = bpy.context.scene, bpy.data.cameras.new("Mine")
    mine, arm, aim = (bpy.data.objects.new(*each) for each in (("Mine", data), ("Arm", None), ("Aim", None)))
    for item in (mine, arm, aim):
        scene.collection.objects.link(item)
    mine.parent, mine.location, arm.scale, aim.location = arm, (0, -2, 0.7), (2, 2, 2), (0, 0, 1)
    mine.constraints.new("TRACK_TO").target = aim
    data.sensor_fit, data.sensor_height, data.shift_x, data.shift_y = "VERTICAL", 20, 0.05, -0.02
    for frame, turn, lens in ((start, 0, 24), (start + 11, 0.6, 30)):
        arm.rotation_euler.z, data.lens = turn, lens
        arm.keyframe_insert("rotation_euler", frame=frame)
        data.keyframe_insert("lens", frame=frame)
    return mine


def views_of(bpy, item, start=1):
    frames = (bpy.context.scene.frame_set(start + at) for at in range(len(TIMES)))
    return np.array([through(bpy, item) for _ in frames])


def test_the_animators_camera_is_read_frame_by_frame_and_again_once_it_is_edited(bpy, empty_shoot):
    from kinetrace.scene.captured import takes

    scene, take, mine = bpy.context.scene, new_take(bpy, empty_shoot / "cam1.mp4"), crane(bpy, 1001)
    expected, take.in_point = views_of(bpy, mine, 1001), 4
    assert_refused(bpy, bpy.ops.kinetrace.use_camera, "Mine moves in frames 1001-1012", camera="Mine")
    bpy.ops.kinetrace.use_camera(camera="Mine", frame_start=1001)
    bpy.ops.kinetrace.use_footage_rate()
    np.testing.assert_allclose(views_of(bpy, take.clips[0].camera), expected, atol=0.02)
    np.testing.assert_array_equal(views_of(bpy, mine, 1001), expected)
    mine.parent.location.z += 0.5
    (camera,) = takes.to_core(scene, take, False, []).cameras
    assert not camera.path.solved
    np.testing.assert_allclose(camera.at(TIMES[:9, None]).project(POINTS), views_of(bpy, mine, 1001)[3:], atol=0.02)


def test_a_duplicate_of_the_takes_camera_is_read_as_the_take_plays_it(bpy, empty_shoot):
    bpy.context.scene.render.fps = 60
    take = captured(bpy, empty_shoot)
    assert_refused(bpy, bpy.ops.kinetrace.use_camera, "take's own camera", clip=1, camera=take.clips[1].camera.name)
    copy = take.clips[1].camera.copy()
    copy.data = copy.data.copy()
    bpy.context.scene.collection.objects.link(copy)
    bpy.ops.kinetrace.use_camera(clip=1, camera=copy.name)
    assert_in_step(bpy, take)
    assert copy.animation_data.action not in (None, take.clips[1].camera.animation_data.action)


def test_cameras_that_cannot_be_used_are_refused(bpy, empty_shoot):
    new_take(bpy, empty_shoot)
    mine, use = crane(bpy), bpy.ops.kinetrace.use_camera
    assert_refused(bpy, use, "no camera named 'Yours'", camera="Yours")
    assert_refused(bpy, use, "not a perspective camera", camera="Arm")
    use(camera="Mine")
    assert_refused(bpy, bpy.ops.kinetrace.capture, "Only cam1 of shoot has a camera of yours")
    for frame in (1, 12):
        mine.data.shift_x = frame / 100
        mine.data.keyframe_insert("shift_x", frame=frame)
    assert_refused(bpy, use, "shift of Mine changes", camera="Mine")
    bpy.context.scene.active_clip = bpy.data.movieclips[0]
    mine.constraints.new("CAMERA_SOLVER")
    assert_refused(bpy, use, "has no solve", camera="Mine")


EXPORTS = {
    ".blend": lambda ops, path: ops.wm.save_as_mainfile(filepath=path),
    ".fbx": lambda ops, path: ops.export_scene.fbx(
        filepath=path, bake_anim_use_all_actions=False, bake_anim_use_nla_strips=False, bake_anim_simplify_factor=0
    ),
    ".glb": lambda ops, path: ops.export_scene.gltf(filepath=path, export_cameras=True, export_animation_mode="SCENE"),
    ".abc": lambda ops, path: ops.wm.alembic_export(filepath=path, as_background_job=False),
    ".usdc": lambda ops, path: ops.wm.usd_export(filepath=path, export_animation=True),
}


@pytest.mark.parametrize("suffix", EXPORTS)
def test_a_match_move_is_read_from_a_file(bpy, tmp_path, suffix):
    from kinetrace.scene.captured.shot_files import read_shot

    scene, mine, path = bpy.context.scene, crane(bpy, 5), tmp_path / f"shot{suffix}"
    scene.frame_start, scene.frame_end, scene.render.fps, mine.data.sensor_fit = 5, 16, 30, "AUTO"
    if suffix in (".glb", ".abc"):  # they bring no zoom
        mine.data.animation_data_clear()
    if suffix == ".glb":
        mine.data.shift_x = mine.data.shift_y = 0
    expected, clips = views_of(bpy, mine, 5), take_of(STILL[:1], 12).clips
    EXPORTS[suffix](bpy.ops, str(path))
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    pairing = read_shot(path, clips)
    assert ["no zoom" in each for each in pairing.warnings] == [True] * (suffix == ".abc")
    np.testing.assert_allclose(pairing.cameras[0].at(TIMES[:, None]).project(POINTS), expected, atol=0.05)
    path.write_bytes(b"no camera")
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    with pytest.raises(InputError, match=f"shot{suffix}"):
        read_shot(path, clips)


def test_the_command_line_keeps_a_match_move_with_its_pictures_from_an_in_point(bpy, empty_shoot, tmp_path, capsys):
    from kinetrace import cli
    from kinetrace.cli import parser
    from kinetrace.commands import capturing

    expected, shot = views_of(bpy, crane(bpy)), str(tmp_path / "take.blend")
    bpy.ops.wm.save_as_mainfile(filepath=shot)
    command = [
        "capture",
        str(empty_shoot / "cam1.mp4"),
        "--calibration",
        shot,
        "--camera",
        "fixed",
        "--frames",
        "4",
        "12",
    ]
    take, _ = capturing._open_take(parser().parse_args([*command, "--out", str(tmp_path / "out")]))
    assert take.settings.camera == "fixed"
    np.testing.assert_allclose(take.cameras[0].at(TIMES[:9, None]).project(POINTS), expected[3:], atol=0.02)
    assert cli.main([*command, "--out", str(tmp_path)]) == 2
    assert "take.blend would be written over" in capsys.readouterr().err
