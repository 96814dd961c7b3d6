"""Fixing a take of one camera that circles the performer, shakes and zooms."""

from dataclasses import replace

import numpy as np
import pytest
from kinetrace.core.base.arrays import length
from kinetrace.core.base.rotations import rotation_matrices
from kinetrace.core.io.footage.frames import open_clips
from kinetrace.core.io.takes.folder import Performer, TakeFolder
from kinetrace.core.model import keypoint_sets
from kinetrace.core.model.corrections import Correction, frames_to_read
from kinetrace.core.model.joints import INDEX
from kinetrace.core.model.take import Settings, Take
from kinetrace.core.pipeline.fixing import fix, measure_again
from kinetrace.core.solve.dofs import COLUMN, X
from kinetrace.tools.scenery import ring, write_video
from synthetic import FPS, grey_frames, keypoints_of, motion_of, points_of, shaken, standing

TIMES, FRAME, WRIST = np.arange(90) / FPS, 70, INDEX["l_wrist"]  # late, so that the fix's clock is not the take's
OTHERS, HEAD = [INDEX[name] for name in ("l_ankle", "r_ankle", "l_hip", "r_wrist")], [INDEX["skullbase"]]
(STILL,), STATE = ring(1, size=(480, 270), radius=3.5), standing(len(TIMES))
STATE.angles[:, [COLUMN[f"l_{joint}", X] for joint in ("shoulder", "elbow")]] -= [0.6, 0.9]
JOLTED = shaken(STILL, TIMES, zoom=0.03).at(TIMES)
CIRCLE = rotation_matrices(np.outer(TIMES - TIMES[FRAME], [0, 0, 0.4]))
CAMERA = STILL.through(TIMES, JOLTED.rotation @ CIRCLE, JOLTED.translation, JOLTED.zooms, solved=True)


@pytest.fixture
def fixed(tmp_path):
    """Gives the wrist's path after one correction, having checked that the rest of the body has stayed."""
    write_video(tmp_path / "cam1.avi", grey_frames(1, CAMERA.size) * len(TIMES))
    take, folder = Take(open_clips([tmp_path]), [CAMERA], Settings(hands=False)), TakeFolder(tmp_path / "take")
    before = motion_of(STATE)
    folder.save_arrays("keypoints-0", keypoints_of(STATE, [CAMERA]).to_arrays())
    folder.save(take, [Performer(before, 0, {"keypoints": "keypoints-0"})], {"warnings": []})

    def solve(correction, head_within):
        sheet = measure_again(take, folder, before)["sheet"]
        read, changed = frames_to_read([correction], len(TIMES), FPS), [correction]
        keyed = before[read.start : read.stop]
        result = fix(replace(take, corrections=changed), folder, keyed, changed, sheet, lambda *_: None, read.start)
        new = before.from_arrays(before.skeleton, FPS, result)
        after = before.with_frames(slice(result["first"], result["first"] + len(new.root)), new)
        assert (result["first"] > 0, result["warnings"]) == (True, [])
        assert length(after.positions(OTHERS) - before.positions(OTHERS)).max() < 0.005
        assert length(after.positions(HEAD) - before.positions(HEAD)).max() < head_within
        return after.positions([WRIST])[:, 0]

    return solve


def test_a_drag_goes_along_its_own_frames_line_of_sight(fixed):
    points, eye = points_of(STATE)[FRAME], CAMERA.at(TIMES[FRAME]).centre
    wrist, hips = points[keypoint_sets.INDEX["l_wrist"]], points[keypoint_sets.HIPS].mean(axis=0)
    path = fixed(
        Correction("depth", 0, FRAME, FRAME, "l_wrist", length(wrist - eye) - length(hips - eye) - 0.08), 0.008
    )
    assert length(path[FRAME] - eye) == pytest.approx(length(wrist - eye) - 0.08, abs=0.006)
    assert length(CAMERA.at(TIMES).project(path) - CAMERA.at(TIMES).project(wrist)).max() < 1


def test_a_pin_is_met_in_its_own_picture(fixed):
    posed = CAMERA.at(TIMES[FRAME])
    pixel = posed.project(points_of(STATE)[FRAME, keypoint_sets.INDEX["l_wrist"]] + 0.05 * posed.rotation[1])
    path = fixed(Correction("pin", 0, FRAME, FRAME, "l_wrist", *pixel), 0.02)
    assert length(posed.project(path[FRAME]) - pixel) < 0.5
