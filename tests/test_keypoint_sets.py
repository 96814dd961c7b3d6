import numpy as np
import pytest
from kinetrace.core.model.keypoint_sets import BLAZEPOSE, BODY, INDEX, SETS_FOLDER, load_set
from kinetrace.core.model.keypoints import Keypoints
from kinetrace.core.model.skeleton import Skeleton
from kinetrace.core.solve.anatomy import rest_keypoints
from kinetrace.tools.scenery import ring
from synthetic import dancing, keypoints_of

EVERY = [load_set(path.stem) for path in sorted(SETS_FOLDER.glob("*.json"))]


@pytest.mark.parametrize("keypoint_set", EVERY, ids=lambda each: each.key)
def test_a_set_begins_with_the_body_and_is_symmetric(keypoint_set):
    assert keypoint_set.names[: len(BODY)] == BODY.names
    assert keypoint_set.reported[:12].all()
    rest = rest_keypoints(Skeleton(), keypoint_set)
    np.testing.assert_allclose(rest[keypoint_set.mirror] * [-1, 1, 1], rest, atol=0.002)
    assert (keypoint_set.noise[keypoint_set.mirror] == keypoint_set.noise).all()


def test_the_networks_outputs_are_put_in_the_sets_order():
    arranged = BLAZEPOSE.arranged(np.arange(39.0))
    assert arranged[[INDEX[name] for name in ("nose", "l_shoulder", "r_wrist", "r_toe")]].tolist() == [0, 11, 16, 32]


def test_the_keypoints_of_earlier_take_formats_are_read_in_blazeposes_own_order():
    keypoints = keypoints_of(dancing(3), ring(), noise=1)
    own = [BLAZEPOSE.names.index(name) for name in BLAZEPOSE.reported_names]
    earlier = keypoints.by_frame() | {
        "pixels": keypoints.pixels[:, :, own],
        "confidence": keypoints.confidence[:, :, own] * (np.arange(33) != 15),
        "points": keypoints.points[:, own],
        "uncertainty": np.tile(np.arange(33.0), (3, 1)),
    }
    read = Keypoints.from_arrays(earlier)
    np.testing.assert_array_equal(read.pixels, keypoints.pixels)
    np.testing.assert_array_equal(read.points, keypoints.points)
    assert np.flatnonzero(read.confidence[0, 0] == 0).tolist() == [INDEX["l_wrist"]]
    assert (read.keypoint_set, read.uncertainty[0, INDEX["l_wrist"]]) == (BLAZEPOSE, 15)
