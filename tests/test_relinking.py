"""Corrections and caches belong to what they were made from, and a take's folder loses only Kinetrace's files."""

import json
import os
import shutil
from dataclasses import replace

import cv2
import numpy as np
import pytest
from kinetrace.core.base.hashing import digest_of
from kinetrace.core.base.progress import Schedule
from kinetrace.core.evidence.context import CaptureContext
from kinetrace.core.evidence.matching.limb_flow import Flow
from kinetrace.core.io.footage.digest import identified
from kinetrace.core.io.takes import archive, ledger
from kinetrace.core.io.takes.cache import Cache
from kinetrace.core.io.takes.folder import Performer, TakeFolder
from kinetrace.core.io.takes.relinking import relinked
from kinetrace.core.model.clip import Clip
from kinetrace.core.model.corrections import EVERY_VIEW, Correction
from kinetrace.core.model.skeleton import Skeleton
from kinetrace.core.pipeline import limb_evidence
from kinetrace.core.solve.fit import Fit
from kinetrace.core.trackers.protocol import Person
from kinetrace.tools.scenery import ring
from synthetic import FPS, dancing, grey_frames, keypoints_of, motion_of, take_of

CAMERAS, STATE = ring(3), dancing(20)
PIN, SWAP = Correction("pin", 1, 10, 10, "l_wrist", 5, 6), Correction("swap", EVERY_VIEW, 2, 8, "legs")


def shoot(name="a", **settings):
    take = take_of(CAMERAS, 20, **settings)
    return replace(take, clips=[replace(clip, digest=name and f"{name}{at}") for at, clip in enumerate(take.clips)])


A, B, C = shoot().clips


@pytest.mark.parametrize(
    ("after", "expected"),
    [
        ([A, replace(B, name="side", path=B.path.with_name("side.mp4")), C], [PIN, SWAP]),
        (shoot("b").clips, []),
        ([A, replace(B, digest="new"), C], []),
        ([A, B, replace(C, digest="new")], [PIN]),
        ([A, replace(B, mirrored=True), C], []),
        ([A, C, B], [replace(PIN, view=2), SWAP]),
        ([A, C], [SWAP]),
        ([A, replace(B, offset=0.4 / FPS), C], [PIN, SWAP]),
        ([A, replace(B, offset=3 / FPS), C], [replace(PIN, first=13, last=13), SWAP]),
        ([A, B.played_at(0.5), C], [replace(PIN, first=5, last=5), SWAP]),
        ([B, replace(A, offset=-4 / FPS), C], [replace(PIN, view=0), replace(SWAP, first=0, last=4)]),
    ],
)
def test_corrections_follow_their_pictures(after, expected):
    assert relinked([PIN, SWAP], [A, B, C], after) == expected


def test_a_clip_is_known_by_its_content_and_not_by_its_name_or_date(tmp_path):
    def digest(path):
        return identified(Clip("a", path, (64, 48), 30, 9)).digest

    content = np.random.default_rng(0).bytes(12 * 2**20)
    for name, data in (("a.mp4", content), ("b.mov", content), ("c.mp4", content[:-1] + b"\0")):
        (tmp_path / name).write_bytes(data)
    os.utime(tmp_path / "b.mov", (0, 0))
    assert digest(tmp_path / "a.mp4") == digest(tmp_path / "b.mov") != digest(tmp_path / "c.mp4")
    for at, image in enumerate(grey_frames(4)):
        cv2.imwrite(str(tmp_path / f"{at}.bmp"), image)
    before = digest(tmp_path / "0.bmp")
    shutil.copy(tmp_path / "1.bmp", tmp_path / "2.bmp")
    assert digest(tmp_path / "0.bmp") != before


def save(folder, take, state=STATE):
    keypoints = keypoints_of(state, CAMERAS, noise=2).to_arrays()
    name = f"keypoints-{digest_of(keypoints)}"
    folder.save_arrays(name, keypoints)
    folder.save(take, [Performer(motion_of(state), 0, {"keypoints": name})], {"warnings": []})
    return folder.path / "arrays" / f"{name}.npz"


def inherited(folder, take, state):
    take, warnings = folder.relinked(folder.with_earlier_corrections(take), [keypoints_of(state, CAMERAS, 2, seed=1)])
    return take.corrections, " ".join(warnings)


def test_a_folder_hands_its_corrections_to_their_own_shoot_alone(tmp_path):
    folder = TakeFolder(tmp_path)
    save(folder, replace(shoot(), corrections=[PIN]))
    archive.hold(tmp_path, folder.index())
    corrections, warning = inherited(folder, shoot("b"), STATE)
    assert (corrections, "made on other footage (cam1.mp4, cam2.mp4" in warning) == ([], True)
    save(folder, shoot("b"), dancing(20, 1))
    assert inherited(folder, shoot(), STATE) == ([PIN], "")


def test_a_take_without_digests_knows_its_footage_by_its_detections(tmp_path):
    folder, misread = TakeFolder(tmp_path), [replace(clip, frame_count=271) for clip in shoot("").clips]
    save(folder, replace(shoot(""), clips=misread, corrections=[PIN]))
    assert inherited(folder, shoot(), STATE) == ([PIN], "")
    assert inherited(folder, shoot(), dancing(20, 1))[0] == []
    save(folder, replace(shoot(""), corrections=[PIN])).unlink()
    corrections, warning = inherited(folder, shoot(), STATE)
    assert (corrections, "remove them if this is another shoot" in warning) == ([PIN], True)


def test_flow_is_sought_again_when_the_pose_that_it_was_sampled_on_changes(tmp_path, monkeypatch):
    def name(take, skeleton=Skeleton()):  # noqa: B008
        context = CaptureContext(Cache(TakeFolder(tmp_path)), Schedule(lambda *_: None, {}))
        people, fits = [Person(0, keypoints_of(STATE, CAMERAS))], [Fit(skeleton, STATE, FPS, np.ones(20, bool))]
        (found,) = limb_evidence.find_limb_evidence(take, people, fits, context)
        assert isinstance(found.flow, Flow)
        return context.cache.names_for(0)["flow"]

    monkeypatch.setattr(limb_evidence, "_collect", lambda *_: None)  # the clips do not exist
    take, taller = shoot(silhouettes=False, hands=False), Skeleton(dict.fromkeys(Skeleton().proportions, 1.1))
    pinned, moved = (replace(take, corrections=[replace(PIN, x=x)]) for x in (5, 9))
    assert len({name(take), name(take), name(pinned), name(moved), name(take, taller)}) == 4


def test_only_kinetraces_own_arrays_are_deleted(tmp_path, monkeypatch):
    folder = TakeFolder(tmp_path)
    stale = save(folder, shoot())
    theirs = [stale.with_stem(stem) for stem in ("keypoints-backup", f"motion-{'0' * 16}", "inspection-mine")]
    for path in theirs:
        shutil.copy(stale, path)
    save(folder, shoot(), dancing(20, 1))
    monkeypatch.setattr(archive, "TABLE_BYTES", 0)
    for at in range(6):
        folder.save_arrays(f"inspection-{at:016}", {"errors": np.zeros(1)})
    archive.prune_error_tables(tmp_path, "inspection")
    assert (stale.exists(), len(list(stale.parent.glob("inspection-0*")))) == (False, archive.FEWEST_KEPT)
    assert all(path.exists() for path in theirs)


def test_a_failed_write_puts_the_animators_file_back(tmp_path):
    (tmp_path / "a.fbx").write_text("mine")
    (tmp_path / ledger.LEDGER_FILE).write_text(json.dumps([1]))
    with pytest.raises(KeyboardInterrupt), ledger.writing(tmp_path, "a.fbx"):
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.glob("*.fbx")] == ["mine"]
    assert not ledger.is_as_written(tmp_path / "a.fbx")


def test_a_file_that_is_written_again_to_the_byte_gets_no_copy(tmp_path):
    (tmp_path / "calibration.toml").write_text("same")
    with ledger.writing(tmp_path, "calibration.toml") as warnings:
        (tmp_path / "calibration.toml").write_text("same")
    assert (warnings, [path.name for path in tmp_path.glob("*.toml")]) == ([], ["calibration.toml"])


def test_the_caches_of_clips_that_were_replaced_do_not_pile_up(tmp_path):
    folder, most = TakeFolder(tmp_path), archive.FEWEST_KEPT * len(CAMERAS)
    names = [f"{kind}-{at:016}" for kind in archive.CLIP_CACHES for at in range(most + 2)]
    for name in names:
        folder.save_arrays(name, {"times": np.zeros(1)})
        os.utime(tmp_path / "arrays" / f"{name}.npz", (0, int(name[-16:])))
    save(folder, shoot())
    assert [name[-2:] for name in names if not folder.load_arrays(name)] == ["00", "01"] * len(archive.CLIP_CACHES)


def test_a_copied_take_names_its_own_copy_of_the_body(tmp_path):
    old, new = tmp_path / "old", tmp_path / "deeper" / "new"
    save(TakeFolder(old), shoot(body=str(old / "body.npz"), plates=str(tmp_path / "plates")))
    (old / "body.npz").write_text("body")
    archive.copy_take(old, new)
    settings = TakeFolder(new).load_take().settings
    assert (settings.body, settings.plates) == (str(new / "body.npz"), str(tmp_path / "plates"))


@pytest.mark.parametrize(("digest", "stays"), [("", True), ("a", False)])
def test_a_take_that_a_file_of_an_earlier_release_may_use_is_not_removed(tmp_path, digest, stays):
    arrays = save(TakeFolder(tmp_path), shoot(digest))
    archive.remove_take(tmp_path)
    assert arrays.exists() == stays
