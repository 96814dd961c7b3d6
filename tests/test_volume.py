"""Voxels, who is where, and the body filter, on a filmed mannequin."""

import json

import numpy as np
import pytest
from driving import assert_refused, load
from dummies import SHIRT, TROUSERS, film, picture, skin
from kinetrace.core.base.arrays import length
from kinetrace.core.evidence.volume.capture_volume import CaptureVolume
from kinetrace.core.evidence.volume.foreground import Moment
from kinetrace.core.evidence.volume.hull import Carver
from kinetrace.core.io.takes.folder import TakeFolder
from kinetrace.core.post.metrics import score_tracks
from kinetrace.core.solve.dofs import COLUMN, X, Z
from kinetrace.core.trackers.annealing import anneal
from kinetrace.core.trackers.occupancy.locators import SparseSampling
from kinetrace.core.trackers.occupancy.multi_object import MultiObjectTracker
from kinetrace.core.trackers.particle.cone_body import LIMB, USUAL_RADII, ConeBody
from kinetrace.core.trackers.particle.follower import EVERYTHING, BodyFollower, Estimate
from kinetrace.core.trackers.particle.silhouette_model import Silhouettes
from kinetrace.tools.benchmarks.baselines import Naive, ParticleFilter
from kinetrace.tools.scenery import ring
from synthetic import FPS, PERFORMER, dancing, limb_errors, motion_of, standing, walking

CAMERAS = ring(size=(640, 360))
VOLUME = CaptureVolume(CAMERAS, 1e-6)
STATE = dancing(8, seed=2)
OUTFITS = ((SHIRT, TROUSERS), ((40, 190, 60), (30, 30, 30)))


def moment(motions, frame):
    images, masks = zip(*(picture(camera, motions, frame, OUTFITS) for camera in VOLUME.cameras), strict=True)
    return Moment(images=list(images), masks=list(masks))


@pytest.fixture(scope="module")
def shoot(tmp_path_factory):
    return film(tmp_path_factory.mktemp("dummy"), CAMERAS, [motion_of(STATE)])


def test_annealing_finds_the_deeper_of_two_wells_and_repeats_itself():
    def costs(particles):
        return np.minimum(50 * length(particles - [1, 0]) ** 2, 3 + 50 * length(particles + [0.3, 0]) ** 2)

    bounds = np.array([[-2.0, -2], [2, 2]])
    first, second = (
        anneal(np.zeros((300, 2)), costs, np.ones(2), bounds, 10, np.random.default_rng(0)).mean for _ in range(2)
    )
    assert length(first - [1, 0]) < 0.15
    np.testing.assert_array_equal(first, second)


def test_the_hull_holds_the_body_even_if_one_view_is_blank():
    masks, body = moment([motion_of(STATE)], 0).masks, skin(motion_of(STATE), 0)
    for blank in ((), (2,)):
        hull = Carver(VOLUME, 0.04).carve([mask & (view not in blank) for view, mask in enumerate(masks)])
        centres = VOLUME.back.points(hull.centres(hull.voxels))
        assert hull.left_out == blank
        assert 40 < len(centres) * 0.04**3 * 1000 < 140  # litres
        assert np.percentile(length(body[::20, None] - centres).min(axis=1), 80) < 0.05


@pytest.fixture(scope="module")
def passing():
    states = [walking(16, (-0.5, 0.4), (0.5, 0.4)), walking(16, (0.5, -0.4), (-0.5, -0.4), seed=1)]
    motions = list(map(motion_of, states))
    return [moment(motions[: 1 + (frame >= 3)], frame) for frame in range(16)], np.array([s.root for s in states])


@pytest.mark.parametrize(("locator", "least"), [(Naive, 100), (ParticleFilter, 70), (SparseSampling, 100)])
def test_tracks_are_born_follow_people_past_each_other_and_die(passing, locator, least):
    (moments, truth), tracker = passing, MultiObjectTracker(VOLUME, FPS, locator)
    for frame, each in enumerate(moments + [moment([], 0)] * 14):
        tracker.add(frame, each)
    paths = [[each.path.get(at, [np.nan] * 3) for at in range(3, 16)] for each in tracker.occupants(30)]
    assert score_tracks(VOLUME.back.points(np.array(paths)), truth[:, 3:]).mota_pct >= least
    assert not tracker.present


def test_a_limb_that_vanishes_is_lost_leaves_the_trunk_alone_and_is_found_again():
    state, figure = standing(1), ConeBody(PERFORMER, 0.9 * USUAL_RADII)
    state.angles[:, [COLUMN["l_shoulder", X], COLUMN["l_shoulder", Z]]] = 0.3, -0.3  # held out
    whole, (hand, *_) = moment([motion_of(state)], 0).masks, figure.points(state)[:, -5]
    arm = figure.points(state)[0, : 4 * len(LIMB)][LIMB.repeat(4) == 0][2:]
    grid = np.indices(whole[0].shape)[::-1].transpose(1, 2, 0)[..., None, :]
    cut = [
        mask & (length(grid - camera.project(arm)).min(axis=-1) > 9)
        for mask, camera in zip(whole, VOLUME.cameras, strict=True)
    ]
    follower = BodyFollower(figure, Estimate(state, EVERYTHING, 0), FPS, np.random.default_rng(0))
    hidden = [follower.step(Silhouettes(VOLUME, cut, state.root[0])) for _ in range(4)][-1]
    assert not hidden.active[LIMB == 0].all()
    assert length(hidden.state.root - state.root)[0] < 0.08
    shown = [follower.step(Silhouettes(VOLUME, whole, state.root[0])) for _ in range(4)][-1]
    assert shown.active.all()
    assert length(figure.points(shown.state)[0, -5] - hand) < 0.1


def test_volume_starts_by_itself_shows_its_voxels_and_needs_a_background(bpy, shoot, tmp_path):
    take, ops = load(bpy, shoot / "videos", shoot), bpy.ops.kinetrace
    take.method, take.folder = "volume", str(tmp_path)
    assert_refused(bpy, ops.capture, "give those plates")
    take.plates = str(shoot / "plates")
    ops.capture()
    assert limb_errors(TakeFolder(tmp_path).load_motion(), STATE).mean() < 0.05
    assert json.loads(take.report)["reprojection_px"] is None
    ops.show_voxels()
    mesh = bpy.data.objects["Voxels"].data
    heights = np.array([mesh.vertices[loop.vertex_index].co.z for loop in mesh.loops])
    colours = 255 * np.array([each.color_srgb for each in mesh.color_attributes.active_color.data])[:, 2::-1]
    assert length(np.median(colours[heights < 0.6], axis=0) - TROUSERS) < 40
    assert length(np.median(colours[heights > 1.2], axis=0) - SHIRT) < 40
