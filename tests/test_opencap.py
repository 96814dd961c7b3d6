import os
import pickle
from contextlib import suppress

import numpy as np
import pytest
from driving import load
from kinetrace.core.base.errors import InputError
from kinetrace.core.base.rotations import rotation_matrices
from kinetrace.core.io.calibration import pickles
from kinetrace.core.io.calibration.reading import read_calibration
from kinetrace.core.io.footage.frames import open_clips
from kinetrace.core.io.opencap_session import PICKLE
from kinetrace.core.pipeline import stages
from kinetrace.tools.scenery import aimed_camera, write_video
from synthetic import grey_frames

SIZE = (96, 160)
PHONES = [
    aimed_camera(f"Cam{number}", np.array([x, -3, 1.4]), np.array([0, 0, 0.8]), SIZE, 120)
    for number, x in enumerate((-1.5, 0.2, 1.7))
]
# The board's axes in the room, as columns. Its Z points away from the phones.
WALL, FLOOR = np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]]), np.diag([1.0, -1, -1])


def entries(camera, board=FLOOR):
    return {
        "distortion": camera.distortion[None],
        "intrinsicMat": camera.matrix,
        "imageSize": np.array([[SIZE[1]], [SIZE[0]]], float),
        "rotation": camera.rotation @ board,
        "translation": 1000 * camera.translation[:, None],
    }


def session(folder, board=FLOOR, trials=("walk",)):
    for camera in PHONES:
        home = folder / "Videos" / camera.name
        for trial in ("neutral", *trials):
            for name in (f"{trial}.mov", f"{trial}_sync.mp4"):
                write_video(home / "InputMedia" / trial / name, grey_frames(3, SIZE))
        (home / PICKLE).write_bytes(pickle.dumps(entries(camera, board)))
    (folder / "Videos" / "mappingCamDevice.pickle").write_bytes(pickle.dumps({"A1": 0}))
    return folder


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_arrays_are_read_as_pickle_would(protocol):
    values = np.random.default_rng(0).normal(0, 99, (3, 3))
    kinds = [values, values.T, values.astype("f4"), values.astype(">f8"), values.astype(int), values[0, 0]]
    content = {f"entry{number}": each for number, each in enumerate([*kinds, values.tolist(), (720, 1280), 2.5])}
    found = pickles.load(pickle.dumps(content, protocol))
    assert found.keys() == content.keys()
    for key, value in content.items():
        np.testing.assert_array_equal(found[key], value)


def test_nothing_that_a_pickle_names_is_called(tmp_path):
    class MakesFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "made"),)

    (tmp_path / "a.pickle").write_bytes(pickle.dumps(entries(PHONES[0]) | {"rotation": MakesFolder()}))
    with pytest.raises(InputError, match="its rotation is not 3 or 9 numbers"):
        read_calibration(tmp_path)
    assert not (tmp_path / "made").exists()


def test_a_damaged_pickle_is_read_or_refused(tmp_path):
    whole, rng, path = pickle.dumps(entries(PHONES[0])), np.random.default_rng(0), tmp_path / PICKLE
    for length in range(0, len(whole), 7):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=PICKLE):
            read_calibration(path)
    for at in rng.integers(0, len(whole), 300):
        with suppress(ValueError):
            assert isinstance(pickles.load(whole[:at] + rng.bytes(1) + whole[at + 1 :]), dict | None)


@pytest.mark.parametrize("quarters", range(4))
@pytest.mark.parametrize("board", [WALL, FLOOR], ids=["wall", "floor"])
def test_the_world_is_upright_however_the_board_was_placed(tmp_path, board, quarters):
    for camera in PHONES:
        turned = board @ rotation_matrices(np.array([0, 0, quarters * np.pi / 2]))
        (tmp_path / f"{camera.name}.pickle").write_bytes(pickle.dumps(entries(camera, turned)))
    for ours, true in zip(read_calibration(tmp_path / "Cam1.pickle"), PHONES, strict=True):
        assert (ours.name, ours.size, ours.provisional) == (true.name, SIZE, board is WALL)
        np.testing.assert_allclose([ours.centre[2], *ours.rotation[:, 2]], [1.4, *true.rotation[:, 2]], atol=1e-9)


def test_any_part_of_a_session_stands_for_its_calibration(tmp_path):
    home = session(tmp_path) / "Videos" / "Cam1"
    for path in (tmp_path, home.parent, home, home / PICKLE, home / "InputMedia" / "walk"):
        np.testing.assert_allclose([c.centre for c in read_calibration(path)], [c.centre for c in PHONES], atol=1e-9)


def test_clips_of_one_name_are_paired_by_their_folders(tmp_path):
    clips = open_clips(sorted(session(tmp_path).glob("Videos/Cam[01]/InputMedia/walk/walk.mov")))
    pairing = stages.open_calibration(tmp_path, clips)
    assert ([camera.name for camera in pairing.cameras], pairing.by_name) == (["Cam0", "Cam1"], True)


def test_a_session_of_one_trial_is_footage_and_a_phone_that_missed_the_board_is_left_out(bpy, tmp_path):
    (session(tmp_path) / "Videos" / "Cam1" / PICKLE).write_bytes(pickle.dumps(None))
    take = load(bpy, tmp_path)
    assert [(clip.name, clip.camera_name, clip.movie.filepath[-8:]) for clip in take.clips] == [
        (name, name, "walk.mov") for name in ("Cam0", "Cam2")
    ]


def test_one_of_several_trials_is_chosen_by_any_cameras_folder_of_it(tmp_path):
    with pytest.raises(InputError, match=r"several trials \(jump and walk\); choose .*jump"):
        open_clips([session(tmp_path, trials=("walk", "jump"))])
    clips = open_clips([tmp_path / "Videos" / "Cam2" / "InputMedia" / "jump"])
    assert [(clip.name, clip.path.name) for clip in clips] == [(camera.name, "jump.mov") for camera in PHONES]


def test_a_lens_alone_is_no_calibration(tmp_path):
    lens = {key: value for key, value in entries(PHONES[0]).items() if key not in ("rotation", "translation")}
    (tmp_path / "cameraIntrinsics.pickle").write_bytes(pickle.dumps(lens))
    with pytest.raises(InputError, match="no camera with a pose"):
        read_calibration(tmp_path)
