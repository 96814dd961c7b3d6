"""Comparing with a reference. The performer's timing and mistakes are made up, so they are known."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from driving import assert_can_be_pinned, assert_refused, load
from dummies import film, picture
from kinetrace.core.base.arrays import dot
from kinetrace.core.base.rotations import about
from kinetrace.core.io.footage.frames import open_clips
from kinetrace.core.io.takes.folder import Performer, TakeFolder
from kinetrace.core.model.limbs import limbs_of
from kinetrace.core.model.take import Settings, Take
from kinetrace.core.post.comparison import verdict
from kinetrace.core.post.comparison.performed import performed_of
from kinetrace.core.post.comparison.registering import register
from kinetrace.core.post.comparison.table import NAMES
from kinetrace.core.solve.dofs import COLUMN, X
from kinetrace.core.trackers.outline.extraction import silhouettes
from kinetrace.core.trackers.outline.postures import TO_CAMERA
from kinetrace.tools.benchmarks.single import registered
from kinetrace.tools.scenery import ring
from synthetic import FPS, PERFORMER, dancing, motion_of, standing
from test_cli import assert_one_sentence, kinetrace

CAMERAS, FOREARM = ring(2, size=(480, 270)), NAMES.index("l_elbow")
TIMES = np.interp(np.arange(75), [0, 25, 40, 74], [1.0, 2.1, 2.1, 3.0])  # starts late, hurries, pauses, dawdles
REFERENCE = limbs_of(motion_of(dancing(300, times=np.arange(300) / 60))) @ about(np.array([0, 0, 1.0]), np.array(2.0)).T


def performed(cameras, mistake=0.0, seed=0):
    state = dancing(len(TIMES), seed, TIMES)
    state.angles[:, COLUMN["l_elbow", X]] += np.radians(mistake)
    return performed_of(motion_of(state), None, cameras, 1)


@pytest.mark.parametrize("cameras", [CAMERAS, CAMERAS[:1]], ids=["two cameras", "one"])
def test_the_warp_follows_a_late_start_and_a_pause_and_finds_no_fault(cameras):
    ours = performed(cameras)
    found = register(ours, REFERENCE, 60)
    assert np.abs(found.times - TIMES).mean() * FPS < 1
    assert np.degrees(found.differences(ours.seen)).mean() < 3
    assert not verdict.is_unrelated(ours, found, np.degrees(found.differences(ours.seen)))


@pytest.mark.parametrize(("cameras", "least"), [(CAMERAS, 27), (CAMERAS[1:], 25)])
def test_a_real_mistake_is_not_smoothed_towards_the_reference(cameras, least):
    ours = performed(cameras, mistake=-30)
    degrees = np.degrees(register(ours, REFERENCE, 60).differences(ours.seen)).mean(axis=0)
    assert least < degrees[FOREARM] < 34
    assert np.delete(degrees, FOREARM).max() < 6


def test_a_mistake_along_the_line_of_sight_gets_a_warning():
    ours = performed(CAMERAS[:1], mistake=-30)
    (warning,) = verdict.bone_warnings(ours, register(ours, REFERENCE, 60), "a.mp4")
    assert "left forearm may point the wrong way" in warning


def test_a_bone_that_is_mirrored_in_depth_gets_a_warning():
    ours = performed(CAMERAS[:1])
    tilts = dot(ours.directions, ours.sights)
    bone, directions = np.abs(tilts[:, :4]).mean(axis=0).argmax(), ours.directions.copy()
    directions[:, bone] -= 2 * tilts[:, bone, None] * ours.sights[:, bone]
    mirrored = replace(ours, directions=directions)
    (warning,) = verdict.bone_warnings(mirrored, register(mirrored, REFERENCE, 60), "a.mp4")
    assert f"{verdict.WORDS[bone]} may point the wrong way" in warning


def test_a_hidden_bone_keeps_its_mistake_and_is_not_ranked():
    ours = performed(CAMERAS, mistake=-30)
    ours.weights[10:, FOREARM] = 0
    found = register(ours, REFERENCE, 60)
    degrees, seen = np.degrees(found.differences(ours.seen))[:, :9], ours.seen[:, :9]
    assert degrees[:, FOREARM].min() > 25
    assert "l_elbow" not in [row["joint"] for row in verdict.ranking(degrees, seen)]
    assert any(
        "left forearm is hidden in a.mp4 in frames 11-75" in each
        for each in verdict.bone_warnings(ours, found, "a.mp4")
    )


def test_another_movement_is_not_taken_for_the_reference():
    ours = performed(CAMERAS[:1], seed=5)
    found = register(ours, REFERENCE, 60)
    assert verdict.is_unrelated(ours, found, np.degrees(found.differences(ours.seen)))


def test_belief_propagation_finds_a_rendered_posture():
    before, after = registered(REFERENCE[40] @ TO_CAMERA.T, np.random.default_rng(0))
    assert after < min(before / 2, 7)


def test_grabcut_finds_the_performer_without_a_plate(tmp_path):
    motion = motion_of(dancing(4, times=np.arange(4) * 0.5))
    take = Take(open_clips([film(tmp_path, CAMERAS[:1], [motion]) / "videos"]), [], Settings())
    for frame, (_, mask, _) in enumerate(silhouettes(take)):
        true = picture(CAMERAS[0], [motion], frame)[1]
        assert (mask & true).sum() / (mask | true).sum() > 0.6


def test_the_sidebar_compares_with_an_armature_and_keys_a_ghost(bpy, empty_shoot, tmp_path):
    from kinetrace.scene.captured import performers, takes
    from kinetrace.scene.review import compare_overlay
    from kinetrace.scene.rigs import rig

    scene, ops = bpy.context.scene, bpy.ops.kinetrace
    scene.render.fps = 30
    take, state = load(bpy, empty_shoot), dancing(12, times=1 + np.arange(12) / 15)
    state.angles[:, COLUMN["l_elbow", X]] -= np.radians(30)
    take.folder, source = str(tmp_path / "take"), takes.footage_of(take)
    TakeFolder(tmp_path / "take").save(source, [Performer(motion_of(state))], {})
    performers.set_capture(scene, take, source, {0: motion_of(state)}, {"cameras": []})
    assert not ops.compare.poll()
    take.comparison.reference = rig.build_rig("expert", PERFORMER, scene.collection)
    assert_refused(bpy, ops.compare, "expert shows no motion")
    rig.animate(take.comparison.reference, motion_of(dancing(90)), np.arange(1.0, 91))
    for _ in range(2):
        ops.compare()
    ghost, report = take.comparison.ghost, json.loads(take.comparison.report)
    assert (ghost.name, report["bones"][0]["bone"]) == ("shoot Ghost", "left forearm")
    scene.frame_set(9)
    assert (ghost.pose.bones["r_wrist"].head - take.rig.pose.bones["r_wrist"].head).length < 0.08
    assert ghost["lead"] == pytest.approx(8 / 30, abs=0.07)
    colours = compare_overlay.ghost_picture(ghost, lambda points: points[..., :2], 1)[0][1].colours
    assert colours[:, 0, :3].sum(axis=1).argmax() == FOREARM
    take.comparison.beside = True
    assert ghost.delta_location.length > 0.5
    ops.export_comparison(filepath=str(tmp_path / "a.csv"))
    rows = list(csv.DictReader((tmp_path / "a.csv").open()))
    assert (len(rows), float(rows[5]["l_elbow_deg"])) == (12, pytest.approx(30, abs=4))


def test_silhouettes_are_compared_from_the_command_line_and_the_sidebar(bpy, tmp_path):
    from kinetrace.scene.rigs import rig

    expert, state = rig.build_rig("expert", PERFORMER, bpy.context.scene.collection), standing(40)
    state.angles[:, COLUMN["l_hip", X]] = np.linspace(0, -1, 40)
    bpy.context.scene.render.fps = 30
    rig.animate(expert, motion_of(state), np.arange(1.0, 41))
    bpy.ops.kinetrace.export_bvh(filepath=str(tmp_path / "expert.bvh"), armature="expert")
    film(tmp_path, CAMERAS[1:], [motion_of(state[20:24])])
    command = ("compare", "videos", "--out", "out", "--postures", "silhouettes", "--plates", "plates", "--reference")
    assert_one_sentence(kinetrace(*command, "gone.bvh", cwd=tmp_path), "gone.bvh cannot be read")
    result = kinetrace(*command, "expert.bvh", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    rows = list(csv.DictReader((tmp_path / "out" / "comparison.csv").open()))
    assert float(rows[0]["reference_time_s"]) == pytest.approx(20 / 30, abs=0.25)
    assert np.mean([float(row["l_hip_deg"]) for row in rows]) < 12
    assert (tmp_path / "out" / "take.blend").exists()
    take = load(bpy, tmp_path / "videos", tmp_path)
    take.folder, take.plates, take.comparison.reference = str(tmp_path / "take"), str(tmp_path / "plates"), expert
    bpy.ops.kinetrace.capture_outline()
    bpy.ops.kinetrace.compare()
    assert take.comparison.ghost["reference_time"] == pytest.approx(20 / 30, abs=0.25)
    assert (tmp_path / "out" / "errors.csv").exists()
    assert_can_be_pinned(bpy, take)
