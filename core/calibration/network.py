"""First guesses for a set of cameras, from what pairs of them have in common."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
from scipy.spatial.transform import Rotation

from ..base.arrays import Floats, Matrices, Points, length
from ..base.errors import InputError, listing
from ..model.camera import Camera

USUAL_FOCAL = 0.78  # of the image's long side: a phone's main camera

Rigid = tuple[Matrices, Points]


def usual_camera(name: str, size: tuple[int, int]) -> Camera:
    """A first guess at a camera of that size: a phone's lens, with no distortion, at the origin."""
    focal, (cx, cy) = USUAL_FOCAL * max(size), (np.array(size) - 1) / 2
    return Camera(
        name, size, np.array([[focal, 0, cx], [0, focal, cy], [0, 0, 1]]), np.zeros(5), np.eye(3), np.zeros(3)
    )


def strongest_links(strength: Floats, labels: Sequence[str], subject: str) -> list[tuple[int, int]]:
    """The strongest (known, new) pairs that reach every camera from the first; a chain of overlaps is enough."""
    tree = minimum_spanning_tree(-np.triu(np.maximum(strength, strength.T), 1))
    order, parents = breadth_first_order(tree, 0, directed=False)
    if apart := [label for view, label in enumerate(labels) if view not in order]:
        joined = listing(labels[view] for view in sorted(order))
        raise InputError(
            f"{subject} never shows in {listing(apart)} while it shows in {joined}; "
            "film it where cameras of both groups see it at once."
        )
    return [(int(parents[view]), int(view)) for view in order[1:]]


def chained(
    cameras: Sequence[Camera], links: list[tuple[int, int]], relative: Callable[[int, int], Rigid]
) -> list[Camera]:
    """Pose the cameras. `relative(a, b)` takes points from camera a's frame to camera b's."""
    posed = list(cameras)
    for known, new in links:
        turn, shift = relative(known, new)
        posed[new] = replace(
            posed[new], rotation=turn @ posed[known].rotation, translation=turn @ posed[known].translation + shift
        )
    return posed


def align(source: Points, target: Points) -> Rigid:
    """The rigid move from `source` to `target`, with little heed to the points that fit worst."""
    weights = np.ones(len(source))
    for _ in range(6):
        centres = [np.average(points, axis=0, weights=weights) for points in (source, target)]
        turn = Rotation.align_vectors(target - centres[1], source - centres[0], weights)[0].as_matrix()
        misses = length((source - centres[0]) @ turn.T + centres[1] - target)
        weights = 1 / (1 + (misses / (np.median(misses) + 1e-9)) ** 2)
    return turn, centres[1] - turn @ centres[0]
