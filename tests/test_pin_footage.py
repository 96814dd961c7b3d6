"""The pictures that are kept from one pin to the next."""

from dataclasses import replace

import numpy as np
import pytest
from kinetrace.core.evidence.pins import footage
from kinetrace.core.io.footage.digest import identified
from kinetrace.core.io.footage.frames import open_clips
from kinetrace.tools.scenery import write_video


def clip_of(path, step):
    write_video(path, [np.full((48, 64, 3), step * frame, np.uint8) for frame in range(12)])
    return identified(open_clips([path])[0])


def levels(clip, *frames):
    return footage.grey_parts(clip, clip.fps, np.array(frames), np.mean)


def test_what_was_read_ahead_is_not_decoded_again_nor_taken_for_other_footage(tmp_path):
    clip = clip_of(tmp_path / "cam.mp4", 20)
    footage.read_ahead(clip, clip.fps, 3)
    assert levels(replace(clip, offset=2 / clip.fps), 5) == pytest.approx([60], abs=5)
    other = clip_of(clip.path, 10)
    assert levels(other, 4, 9) == pytest.approx([40, 90], abs=5)
    assert levels(clip, 4, 9, 40) == [pytest.approx(80, abs=5), pytest.approx(180, abs=5), None]


def test_no_more_is_kept_than_fits(tmp_path, monkeypatch):
    monkeypatch.setattr(footage, "KEPT_BYTES", 3 * 48 * 64)
    assert levels(clip_of(tmp_path / "cam.mp4", 15), *range(8)) == pytest.approx(15 * np.arange(8), abs=5)
    assert len(footage._kept) == 3
