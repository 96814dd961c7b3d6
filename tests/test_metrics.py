import json

import numpy as np
import pytest
from driving import assert_refused, snapshot
from kinetrace.core.base.rotations import about
from kinetrace.core.model.limbs import limbs_of
from kinetrace.core.post.metrics import gaussian_radius, score_motions, score_poses, score_tracks
from synthetic import PERFORMER, dancing, motion_of

MOTION = motion_of(dancing(20))
LIMBS = limbs_of(MOTION)


def test_matched_joints_give_precision_and_the_rest_cost_accuracy():
    ours = LIMBS + [0.03, 0, 0]
    ours[:, 0, 2] += [0.27, 0, 0]
    score = score_poses(ours, LIMBS)
    assert (score.mmta_pct, score.mmtp_mm, score.mean_mm) == pytest.approx((1100 / 12, 30, 52.5))
    assert score.angle_deg == pytest.approx(0, abs=1e-5)  # the bad wrist's elbow is left out


def test_joint_angles_ignore_where_the_body_faces():
    turned = LIMBS @ about(np.array([0, 0, 1.0]), np.array(0.5)).T
    score = score_poses(turned, LIMBS, radius=9)
    assert score.angle_deg < 1e-5 < 5 < score.bone_deg
    assert score_motions(2 * turned[None], LIMBS[None], 0.1, "WHOLE")[0].mean_mm < 1e-6


def test_the_automatic_radius_cuts_off_the_outliers():
    rng = np.random.default_rng(0)
    assert 0.055 < gaussian_radius(np.r_[rng.normal(0.04, 0.01, 800), rng.uniform(0.1, 0.6, 200)]) < 0.1


def test_misses_false_tracks_and_swaps_each_count():
    truth = np.zeros((2, 10, 3)) + [[[0, 0, 1]], [[2, 0, 1]]]
    ours = np.concatenate([truth + [0.05, 0, 0.3], np.full((1, 10, 3), np.nan)])
    ours[:2, 6:], ours[0, 2], ours[2, 0] = ours[1::-1, 6:].copy(), np.nan, 5
    score = score_tracks(ours, truth)
    assert (score.misses, score.false_positives, score.swaps) == (1, 1, 2)
    assert (score.mota_pct, score.motp_mm) == pytest.approx((80, 50))


def test_a_track_that_passes_nearer_does_not_steal_a_match():
    ours = np.zeros((2, 3, 3)) + [[[0.2, 0, 0]], [[3, 0, 0]]]
    ours[1, 1] = 0
    assert score_tracks(ours, np.zeros((1, 3, 3))).swaps == 0


def test_an_armature_is_scored_against_another_and_against_a_bvh(bpy, tmp_path):
    from kinetrace.scene.rigs import rig

    scene, ops = bpy.context.scene, bpy.ops.kinetrace
    settings = scene.kinetrace.inspect
    ours, theirs = (rig.build_rig(name, PERFORMER, scene.collection) for name in ("ours", "theirs"))
    for each in (ours, theirs):
        rig.animate(each, MOTION, np.arange(1.0, 21))
    ops.export_bvh(filepath=str(tmp_path / "true.bvh"), armature="theirs")
    settings.subject, settings.reference, ours.location.x = ours, theirs, 0.04
    before = snapshot(bpy)
    for score in (ops.score, lambda: ops.score_bvh(filepath=str(tmp_path / "true.bvh"))):
        settings.scores = ""
        score()
        scores = json.loads(settings.scores)
        assert [scores[key] for key in ("frames", "mmtp_mm", "motp_mm", "mota_pct")] == pytest.approx(
            [20, 40, 40, 100], abs=0.1
        )
    assert snapshot(bpy) == before
    rig.animate(theirs, MOTION, np.arange(51.0, 71))
    assert_refused(bpy, ops.score, "share no frame")
    assert_refused(bpy, ops.score_bvh, "cannot be read", filepath=str(tmp_path / "gone.bvh"))
