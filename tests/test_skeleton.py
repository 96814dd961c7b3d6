from collections import Counter
from itertools import pairwise

import numpy as np
from kinetrace.core.base.arrays import length
from kinetrace.core.base.rotations import rotation_matrices
from kinetrace.core.model.joints import INDEX, JOINTS, NAMES, PARENTS, STATURE
from kinetrace.core.model.mannequin import make_mannequin
from kinetrace.core.model.motion import to_matrices, to_quaternions
from kinetrace.core.model.skeleton import Skeleton
from synthetic import PERFORMER


def test_the_table_is_h_anim_level_two():
    assert len(set(NAMES)) == 71
    assert all(parent < joint for joint, parent in enumerate(PARENTS))
    assert JOINTS[INDEX["vl5"]].parent == JOINTS[INDEX["sacroiliac"]].parent == "HumanoidRoot"
    standard = Skeleton()
    np.testing.assert_allclose(standard.heads[INDEX["l_wrist"]], [0.1984, 0.0583, 0.8663], atol=1e-9)
    np.testing.assert_allclose(standard.stature, STATURE)


def test_any_proportions_stand_on_the_floor_and_mirror():
    left = [index for index, name in enumerate(NAMES) if name.startswith("l_")]
    right = [INDEX["r_" + NAMES[index][2:]] for index in left]
    np.testing.assert_allclose(PERFORMER.heads[right], PERFORMER.heads[left] * [-1, 1, 1], atol=1e-12)
    mirror = np.diag([-1, 1, 1])
    np.testing.assert_allclose(PERFORMER.frames[right], mirror @ PERFORMER.frames[left] @ mirror, atol=1e-12)
    assert abs(PERFORMER.heads[:, 2].min()) < 1e-9


def test_quaternions_do_not_flip_through_full_turns():
    turns = rotation_matrices(np.linspace(0, 20, 100)[:, None, None] * np.random.default_rng(0).normal(size=(5, 3)))
    quaternions = to_quaternions(turns)
    assert (quaternions[1:] * quaternions[:-1]).sum(axis=-1).min() > 0.9
    np.testing.assert_allclose(to_matrices(quaternions), turns, atol=1e-9)


def test_the_mannequin_is_closed_outward_facing_and_fully_skinned():
    body = make_mannequin(PERFORMER)
    vertices, weights = np.array(body.vertices), np.zeros(len(body.vertices))
    for joint, weight, members in body.weights:
        weights[members] += weight
        assert length(vertices[members] - PERFORMER.heads[INDEX[joint]]).max() < 0.5  # no further than a thigh is long
    np.testing.assert_allclose(weights, 1)
    edges = Counter(edge for face in body.faces for edge in zip(face, [*face[1:], face[0]], strict=True))
    assert all(count == 1 and edges[b, a] == 1 for (a, b), count in edges.items())
    triangles = [(face[0], *pair) for face in body.faces for pair in pairwise(face[1:])]
    assert 0.05 < np.linalg.det(vertices[triangles]).sum() / 6 < 0.09  # cubic metres
    assert abs(vertices[:, 2].min()) < 0.005
    assert abs(vertices[:, 2].max() - PERFORMER.stature) < 0.01
