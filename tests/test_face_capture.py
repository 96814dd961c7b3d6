"""The face from a take's cameras, from a close-up and alone, through the stages, the operators and the command line."""

import csv
import json
from dataclasses import replace

import cv2
import numpy as np
import pytest
from delivering import FIRST, FRAMES, active, deliver, new_take, plant
from drawn_faces import drawn_face, film
from driving import assert_refused
from kinetrace.cli import main, parser
from kinetrace.commands.faces import face_options, unmirrored
from kinetrace.core.base.errors import InputError
from kinetrace.core.evidence.face.track import tracks_of
from kinetrace.core.evidence.head.collector import FaceCollector
from kinetrace.core.io.footage.frames import Frame, open_clips
from kinetrace.core.io.takes.cache import Cache
from kinetrace.core.io.takes.folder import TakeFolder
from kinetrace.core.model.face import ARKIT_SHAPES, FaceOptions
from kinetrace.core.model.take import Settings, Take
from kinetrace.core.model.take_part import on_part
from kinetrace.core.pipeline.face import face_alone, follow_close_up, solve_performer_face
from kinetrace.core.solve.kinematics import paths
from synthetic import FPS, PERFORMER, take_of
from test_head import FACE, IN_TURN, camera_at, looking

RESTING, WINKING, SPEAKING = drawn_face(), drawn_face(shut=[1]), drawn_face(gap=12)
ACTING = [RESTING] * 6 + [WINKING] * 2 + [RESTING] * 2 + [SPEAKING] * 2 + [RESTING] * 6
NOISE, BLANK = np.random.default_rng(0).normal(0, 0.1, 48000), np.full((64, 64, 3), 90, np.uint8)


@pytest.fixture(scope="module")
def close_up(tmp_path_factory):
    return film(tmp_path_factory.mktemp("faces") / "José.mp4", ACTING, (0, NOISE))


def frames_with(weights):
    return np.flatnonzero(np.array(weights) > 0.3).tolist()


def keyed(bpy, rig, name, frames):
    values = []
    for frame in range(frames):
        bpy.context.scene.frame_set(frame + 1)
        values.append(rig[name])
    return frames_with(values)


def alone(path, folder, **changes):
    clips = [replace(open_clips([path])[0], **changes)]
    return face_alone(Take(clips, [], Settings()), TakeFolder(folder), lambda *_: None)


def test_the_takes_own_camera_gives_the_face_where_the_solved_head_puts_it():
    fit, camera = looking(len(ACTING)), camera_at(0, focal=2000)
    middle = camera.project(paths(PERFORMER, fit.state, FACE)[0, 0])
    camera = replace(camera, size=(300, 300), matrix=camera.matrix - np.outer([*middle - [150, 147], 0], [0, 0, 1]))
    take = take_of([camera], len(ACTING))
    collector = FaceCollector(take, fit)
    for frame, image in enumerate(ACTING):
        collector.add(frame, [Frame(frame / FPS, image)], IN_TURN)
    face = solve_performer_face(take, FaceOptions(neutral=40), tracks_of(collector.faces), None, len(ACTING))
    assert (frames_with(face.motion.weight("eyeBlinkLeft")), frames_with(face.motion.weight("jawOpen"))) == (
        [6, 7],
        [10, 11],
    )
    assert face.summary["frames"] == len(ACTING)
    assert ["not seen well on frame 41" in each for each in face.warnings] == [True]
    for frame, count in ((2, 0), (11, 1)):
        face = solve_performer_face(take, FaceOptions(neutral=frame), tracks_of(collector.faces), None, len(ACTING))
        assert sum("a shut eye or an open mouth" in each for each in face.warnings) == count


def test_a_close_up_is_synced_by_sound_with_a_part_of_a_take_that_it_does_not_cover(close_up, tmp_path):
    body = film(tmp_path / "body.mp4", [BLANK] * 45, (0, np.r_[np.zeros(8000), NOISE]))
    take, options = Take(on_part(open_clips([body]), (2, 41)), [], Settings()), FaceOptions(0, str(close_up))
    followed = follow_close_up(take, options, Cache(TakeFolder(tmp_path)), lambda _: None)
    face = solve_performer_face(take, options, [], followed, 40)
    assert face.summary["close_up"]["offset_s"] == pytest.approx(5 / 30, abs=0.002)
    assert frames_with(face.motion.weight("jawOpen")) == [13, 14]
    assert "covered in frames 24-42," in face.warnings[0]


@pytest.mark.parametrize(
    ("images", "options", "message"),
    [
        ([BLANK] * 8, {}, "has no sound to sync it by"),
        ([BLANK] * 8, {"offset": 0}, "No face is found in close.mp4"),
        ([BLANK] * 8, {"offset": 9}, "shows no moment of body.mp4"),
        ([cv2.resize(RESTING, (110, 110), interpolation=cv2.INTER_AREA)] * 8, {"offset": 0}, r"is 4\d pixels high"),
        ([RESTING] * 3, {"offset": 0}, "too few frames"),
        (None, {}, "close.mp4"),
    ],
    ids=["silent", "empty", "another time", "small", "short", "unreadable"],
)
def test_a_close_up_that_will_not_do_is_refused_in_a_sentence(images, options, message, tmp_path):
    take, path = Take(open_clips([film(tmp_path / "body.mp4", [BLANK] * 8)]), [], Settings()), tmp_path / "close.mp4"
    film(path, images) if images else path.write_text("no video")
    with pytest.raises(InputError, match=message):
        follow_close_up(take, FaceOptions(0, str(path), **options), Cache(TakeFolder(tmp_path / "out")), lambda _: None)
    assert not (tmp_path / "out").exists()


def test_a_mirrored_clip_on_its_side_gives_an_upright_head_and_the_performers_own_left(tmp_path):
    images = [cv2.rotate(each[:, ::-1], cv2.ROTATE_90_CLOCKWISE) for each in ACTING[:9]]
    result = alone(film(tmp_path / "helmet.mp4", images), tmp_path, mirrored=True)
    left, right = (result["weights"][:, ARKIT_SHAPES.index(name)] for name in ("eyeBlinkLeft", "eyeBlinkRight"))
    assert (frames_with(left), frames_with(right)) == ([6, 7], [])
    assert np.degrees(np.abs(result["head"])).max() < 15


def test_a_second_face_is_warned_of_and_the_first_is_found_again_after_it_was_hidden(tmp_path):
    other = cv2.resize(SPEAKING[20:280, 20:280], (234, 234))[:, 30:200]
    both = np.hstack([RESTING[33:267, 70:230], other])
    result = alone(film(tmp_path / "two.mp4", [both] * 8 + [0 * both] * 9 + [both] * 8), tmp_path)
    assert np.array_equal(np.flatnonzero(~result["observed"]), np.arange(8, 17))
    assert not frames_with(result["weights"][:, ARKIT_SHAPES.index("jawOpen")])
    assert "shows several faces in its frame" in result["warnings"][0]


def test_each_performer_has_the_options_at_their_place_on_the_command_line(tmp_path):
    def options(*words):
        return parser().parse_args(["capture", "clips", "--out", "out", *words])

    given = options("--keep", "2", "4", "--close-ups", "-", "b.mov", "--neutral-frames", "7", "--mirrored", "b")
    settings = Settings(keep=[1, 3], faces=face_options(given))
    assert settings.face_of(1) == FaceOptions(1, neutral=6)
    assert [(each.person, each.mirrored) for each in settings.close_ups] == [(3, True)]
    assert unmirrored(given) is None
    assert Settings.from_dict(json.loads(json.dumps(settings.to_dict(tmp_path))), tmp_path) == settings
    for words in (["--close-ups", "a", "b"], ["--close-up-offsets", "-1.5"], ["--no-face", "--close-ups", "a"]):
        with pytest.raises(InputError):
            face_options(options(*words))


@pytest.mark.slow
def test_the_command_face_writes_the_weights_and_a_rig_that_has_them(bpy, close_up, tmp_path):
    assert main(["face", str(close_up), "--out", str(tmp_path), "--frames", "3", "18"]) == 0
    rows = list(csv.DictReader((tmp_path / "face1.csv").read_text().splitlines()))
    assert (len(rows), set(ARKIT_SHAPES) - set(rows[0])) == (16, set())
    assert frames_with([float(row["eyeBlinkLeft"]) for row in rows]) == [4, 5]
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "take.blend"))
    take, first = active(bpy), active(bpy).face_rig
    assert keyed(bpy, first, "jawOpen", 18) == [10, 11]
    bpy.context.scene.frame_set(11)
    bpy.ops.kinetrace.set_neutral_face()
    bpy.ops.kinetrace.capture_face()
    assert (keyed(bpy, take.face_rig, "jawOpen", 18), first.hide_render) == ([], True)


@pytest.mark.slow
def test_a_close_up_goes_onto_a_capture_and_outlasts_undo_a_move_a_new_capture_and_a_fix(bpy, close_up, tmp_path):
    ops, take = bpy.ops.kinetrace, new_take(bpy, tmp_path)
    deliver(bpy, FIRST)
    assert_refused(bpy, ops.add_close_up, "There is no clip", filepath=str(tmp_path / "none.mp4"))
    ops.add_close_up(filepath=str(close_up))
    take.faces[0].use_sound, take.faces[0].offset = False, -2 / 30
    bpy.ops.ed.undo_push(message="Offset")
    ops.capture_face("EXEC_DEFAULT", True)
    assert keyed(bpy, take.rig, "jawOpen", FRAMES) == [8, 9]
    bpy.ops.ed.undo()
    assert "jawOpen" not in active(bpy).rig
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "project" / "shot.blend"))
    assert active(bpy).faces[0].close_up.startswith("//")
    plant(bpy, FIRST)
    ops.capture()
    assert json.loads(active(bpy).report)["face"]["frames"] == FRAMES
    ops.mute_camera(clip=0, first=3, last=10)
    assert keyed(bpy, active(bpy).rig, "jawOpen", FRAMES) == [8, 9]
