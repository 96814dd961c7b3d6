"""Likely poses: a perceptron that corrects the detector's tilts, from about a second of the keypoints' motion.

`./run prior` trains it. It works in the view of a camera that is turned to look straight at the hips.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from ...base.arrays import Floats, Matrices, Points, transform, transposed, unit
from ...base.rotations import arc
from ...evidence.keypoints.tilts import CHEST, PELVIS, TORSO, links_of
from ...model.camera import Camera
from ...model.keypoint_sets import BODY, HIPS, LIMB_JOINTS, middle
from ...model.keypoints import SingleViewTrack
from .lifting import rays_of
from .perceptron import Perceptron

CORRECTOR_WEIGHTS = Path(__file__).parents[3] / "assets" / "depth_corrector.npz"
MOMENTS = np.array([-0.6, -0.3, -0.12, 0, 0.12, 0.3, 0.6])  # seconds about a frame at which it is shown the keypoints
LONGEST_HOLE = 0.25  # seconds without a detection, across which it does not look: that may be a cut
CORRECTED_LINKS = CHEST + 1  # the first so many of LINKS: those of the limbs and the trunk
_JOINS = links_of(np.eye(len(BODY)))[:CORRECTED_LINKS, LIMB_JOINTS].astype(np.float32)
_OTHER_JOINT = BODY.mirror[LIMB_JOINTS]
_OTHER_LINK = [2, 3, 0, 1, 6, 7, 4, 5, 8, 9, 10]
_ACROSS = np.where(np.isin(np.arange(CORRECTED_LINKS), (PELVIS, CHEST)), -1, 1)  # these run from right to left
_MIRROR = np.array([-1, 1, 1])


@dataclass(frozen=True)
class LikelyPoses:
    """What the corrector makes of each detection, in the world."""

    directions: Points  # (frames, CORRECTED_LINKS, 3); shorter than 1 where it is in doubt
    errors: Floats  # (frames, CORRECTED_LINKS): the mean error that it expects of each tilt
    up: Points  # (frames, 3): the vertical that the pose suggests


def limb_links(joints: Floats) -> Floats:
    """The corrected links as vectors, from the limb joints alone."""
    return _JOINS @ joints


def joints_of(links: Floats) -> Points:
    """The 12 limb joints about the hips' middle, in the keypoints' order, from the links as vectors."""
    rows = []
    for centre, across, first in ((links[..., TORSO, :], CHEST, 0), (0, PELVIS, 4)):
        top = np.stack([centre + sign * links[..., across, :] / 2 for sign in (1, -1)], axis=-2)
        hinge = top + links[..., [first, first + 2], :]
        rows += [top, hinge, hinge + links[..., [first + 1, first + 3], :]]
    return np.concatenate(rows, axis=-2)


def features(flat: Floats, tilts: Floats, visibility: Floats, up: Points) -> Floats:
    """The perceptron's inputs, from the limb joints' places on the plane z = 1, the tilts and the joints' visibility.

    Each is (rows, moments, ...), but `up` is (rows, 3), and zero where it is not known. The size in the picture only
    says how strong the perspective is. A joint outside the picture has no visibility, and its place is withheld.
    """
    centred = flat - flat.mean(axis=2, keepdims=True)
    size = np.sqrt((centred**2).sum(axis=3).mean(axis=(1, 2))).clip(1e-4)[:, None]
    is_shown = (visibility == 0).astype(np.float32) @ np.abs(_JOINS).T == 0
    links = limb_links(flat) * (is_shown * 1.5 / size[..., None])[..., None]
    parts = (links, 2 * tilts * is_shown, 1 - visibility, 4 * size.clip(max=0.5), up * [4, 1, 6])
    return np.hstack([part.reshape(len(flat), -1) for part in parts], dtype=np.float32)


@cache
def bundled_corrector() -> Perceptron:
    """The trained perceptron, loaded once."""
    return Perceptron.load(CORRECTOR_WEIGHTS)


def rows_about(times: Floats) -> Floats:
    """(frames, moments): the detection that is nearest to each moment, within the frame's own unbroken run."""
    run = np.r_[0, np.cumsum(np.diff(times) > LONGEST_HOLE)]
    nearest = np.rint(np.interp(times[:, None] + MOMENTS, times, np.arange(len(times)))).astype(int)
    return nearest.clip(np.searchsorted(run, run)[:, None], np.searchsorted(run, run, "right")[:, None] - 1)


def turned_at_hips(rays: Points, camera: Camera) -> Matrices:
    """The turns from the world to a camera that looks at the hips."""
    return arc(transform(camera.rotation, unit(middle(rays, HIPS))), np.array([0, 0, 1.0])) @ camera.rotation


def _estimated(flat: Floats, tilts: Floats, visibility: Floats, up: Points) -> tuple[Points, Floats]:
    """(rows, links + 1, 3), twice: the links' directions and then the vertical, and the errors of those."""
    estimates, errors = bundled_corrector()(features(flat, tilts, visibility, up))
    return estimates.reshape(len(flat), -1, 3), errors.reshape(len(flat), -1, 3)


def likely_poses(view_track: SingleViewTrack, camera: Camera, up: Points | None = None) -> LikelyPoses:
    """The mean of the corrector's answers for the track and for its mirror image. `up` is the vertical, if known."""
    rays = rays_of(view_track, camera)
    turns, rows = turned_at_hips(rays, camera.at(view_track.times)), rows_about(view_track.times)
    seen = rays[:, LIMB_JOINTS] @ transposed(turns)
    flat = (seen[..., :2] / seen[..., 2:].clip(0.3))[rows]
    tilts = unit(limb_links(view_track.shapes[:, LIMB_JOINTS]))[rows, :, 2]
    visibility = (view_track.visibility * camera.contains(view_track.pixels))[:, LIMB_JOINTS][rows]
    known = turns @ (np.zeros(3) if up is None else up)
    plain, errors = _estimated(flat, tilts, visibility, known)
    mirrored, other_errors = _estimated(
        flat[:, :, _OTHER_JOINT] * _MIRROR[:2],
        tilts[..., _OTHER_LINK] * _ACROSS,
        visibility[..., _OTHER_JOINT],
        known * _MIRROR,
    )
    mirrored = mirrored[:, [*_OTHER_LINK, -1]] * np.outer(np.r_[_ACROSS, 1], _MIRROR)
    vectors = (plain + mirrored) / 2 @ turns
    return LikelyPoses(vectors[:, :-1], (errors[:, :-1, 2] + other_errors[:, _OTHER_LINK, 2]) / 2, unit(vectors[:, -1]))
