"""What the detector would report of a motion, by a model of its errors that is fitted to its detections in pictures."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator

from ...core.base.arrays import Floats, Mask, Points, dot, transposed, unit
from ...core.evidence.keypoints.tilts import TORSO
from ...core.model.keypoint_sets import BODY, HIPS, LIMB_JOINTS, middle
from ...core.trackers.monocular.corrector import CORRECTED_LINKS, MOMENTS, features, joints_of, limb_links
from ...core.trackers.monocular.perceptron import Perceptron
from . import descent, motions

MEASURED_ERRORS = Path(__file__).with_name("detector_errors.npz")
OFFSET_UNIT = 0.1  # metres, in which a keypoint's offset is about as large as a tilt's error
ERROR_SECONDS = 0.22  # for which the passing part of an error lasts, by its autocorrelation in rendered takes
LASTING_ERROR = 0.35  # the share of its variance that is still there after a second
SWAPPED_SHARE = 0.02  # of the moments, at which the detector takes one leg for the other
OUTSIDE_SHARE = 0.015  # of the stretches, in which one group of joints is outside the picture
UP_NOISE = 0.035  # radians by which a vertical that the corrector is told is wrong
_PARTS = [2 * len(LIMB_JOINTS), 2 * len(LIMB_JOINTS) + CORRECTED_LINKS]  # errors are offsets, tilts and visibility
_SWAPPED_JOINTS, _SWAPPED_LINKS = [*range(8), 9, 8, 11, 10], [*range(4), 6, 7, 4, 5, 8, 9, 10]
_LEAVING = np.array(
    [np.isin(LIMB_JOINTS, each) for each in ([4], [5], [4, 5], [2, 4], [3, 5], [10], [11], [10, 11], [10, 11])]
)
_NOW = len(MOMENTS) // 2


def _flat(joints: Points) -> Floats:
    return joints[..., :2] / joints[..., 2:]


def _upright(joints: Points) -> Floats:
    """(..., 2, 2): the turn of the picture by which the detector's crop stands the trunk upright."""
    x, y = np.moveaxis(unit(limb_links(_flat(joints))[..., TORSO, :] + 1e-9), -1, 0)
    return np.stack([-y, x, -x, -y], axis=-1).reshape(*x.shape, 2, 2)


def _described(joints: Points) -> Floats:
    """What the detector's errors depend on: the links' directions in its crop, and how near the camera is."""
    links = unit(limb_links(joints))
    links[..., :2] = links[..., :2] @ transposed(_upright(joints))
    nearness = 3 / middle(joints, HIPS)[..., 2:] - 1
    return np.concatenate([2 * links.reshape(*links.shape[:-2], -1), nearness], axis=-1)


def _errors(detections: Floats) -> Floats:
    joints, flat, shapes, visibility = np.split(detections, [3, 5, 8], axis=-1)
    offsets = (flat - _flat(joints)) * joints[..., 2:] @ transposed(_upright(joints)) / OFFSET_UNIT
    tilts = (unit(limb_links(shapes)) - unit(limb_links(joints)))[..., 2]
    return np.hstack([offsets.reshape(len(joints), -1), tilts, visibility[..., 0]])


def _with_mirrored(detections: Floats) -> Floats:
    mirrored = detections[:, BODY.mirror[LIMB_JOINTS]] * np.array([-1, 1, 1, -1, 1, -1, 1, 1, 1], "f4")
    return np.concatenate([detections, mirrored])


@dataclass(frozen=True)
class ErrorModel:
    """The detector's bias and spread for a pose, and real residuals, which keep their tails and their correlations."""

    perceptron: Perceptron
    residuals: Floats  # in units of the spread, of detections that the perceptron was not fitted to

    @classmethod
    def fitted(cls, detections: Floats, rng: Generator) -> "ErrorModel":
        """From rows of `pictures.detections`."""
        spare, used = map(_with_mirrored, np.split(detections, [len(detections) // 6]))
        inputs, errors = _described(used[..., :3]), _errors(used)
        perceptron, passes = descent.untrained(inputs.shape[1], 96, 2, errors.shape[1], rng), 50
        descent.descend(
            perceptron, descent.shuffled(inputs, errors, passes, rng), passes * (len(used) // descent.BATCH), 0.5
        )
        bias, spread = perceptron(_described(spare[..., :3]))
        return cls(perceptron, ((_errors(spare) - bias) / spread).clip(-12, 12))

    @classmethod
    def load(cls, path: Path) -> "ErrorModel":
        """The model that `save` wrote."""
        *layers, residuals = Perceptron.load(path).layers
        return cls(Perceptron(layers), residuals)

    def save(self, path: Path) -> None:
        """Write it as a perceptron is written, with the residuals after the layers."""
        Perceptron([*self.perceptron.layers, self.residuals]).save(path)

    def bias(self, joints: Points) -> list[Floats]:
        """The usual offsets, errors of the tilts and visibility, for joints (..., 12, 3) before the camera."""
        return np.split(self.perceptron(_described(joints))[0], _PARTS, axis=-1)

    def _noise(self, count: int, rng: Generator) -> Floats:
        """Residuals (count, moments, errors), of which a part stays and a part passes."""
        likeness = LASTING_ERROR + (1 - LASTING_ERROR) * np.exp(-np.abs(MOMENTS[:, None] - MOMENTS) / ERROR_SECONDS)
        drawn = self.residuals[rng.integers(len(self.residuals), size=(count, len(MOMENTS)))]
        return np.linalg.cholesky(likeness).astype("f4") @ drawn

    def detected(self, joints: Points, rng: Generator) -> tuple[Floats, Floats, Floats]:
        """The arguments of `features` for joints (count, moments, 12, 3) before the camera.

        Real people are not the avatars, so the strength of each kind of error varies from one stretch to the next.
        """
        count = len(joints)

        def strength(low: float, high: float) -> Floats:
            return rng.uniform(low, high, (count, 1, 1)).astype("f4")

        bias, spread = self.perceptron(_described(joints))
        shifted, tilted, shown = np.split(bias, _PARTS, axis=-1)
        jitter, wobble, flicker = np.split(
            spread * self._noise(count, rng) * np.exp(strength(-0.55, 0.45)), _PARTS, axis=-1
        )
        offsets = (shifted * strength(0.3, 1.3) + jitter).reshape(*joints.shape[:-1], 2) @ _upright(joints)
        links = unit(limb_links(joints))
        lean = dot(links[..., :2], rng.normal(0, [0.03, 0.08], (count, 1, 1, 2)).astype("f4"))
        tilts = links[..., 2] + tilted * strength(0.5, 1.3) + wobble + lean
        visibility = (shown + flicker).clip(0.01, 1) * (1 - strength(0, 0.9) ** 2 * rng.random(shown.shape, "f4") ** 3)
        return _flat(joints) + offsets * OFFSET_UNIT / joints[..., 2:], tilts.clip(-1, 1), visibility


def filmed(poses: Floats, rng: Generator) -> tuple[Points, Points]:
    """The joints of random people in these stretches before random cameras, and the vertical as each camera has it."""
    count = len(poses)
    turns, distances = motions.viewpoints(count, rng)
    links = (poses * motions.builds(count, rng)[:, None, :, None]) @ transposed(turns)[:, None]
    joints = joints_of(links.astype("f4"))
    joints[..., 2] += (distances[:, None] + rng.normal(0, 0.6, (count, 1)) * MOMENTS).clip(1.5)[..., None]
    return joints, turns[..., 2]


def _outside(count: int, rng: Generator) -> Mask:
    """(count, moments, joints): a wrist, a whole forearm or the ankles leave the picture, for a while or for good."""
    moments = np.arange(len(MOMENTS))[:, None]
    starts, stops = rng.integers(-8, len(MOMENTS), (count, 1, 1)), rng.integers(1, 16, (count, 1, 1))
    chosen = rng.random((count, len(_LEAVING))) < OUTSIDE_SHARE
    return (chosen @ _LEAVING)[:, None] & (starts <= moments) & (moments < stops)


def examples(poses: Floats, model: ErrorModel, rng: Generator) -> descent.Batch:
    """The corrector's inputs for these stretches, and as targets the links' directions at the middle moment."""
    joints, up = filmed(poses, rng)
    flat, tilts, visibility = model.detected(joints, rng)
    swapped = (rng.random(flat.shape[:2]) < SWAPPED_SHARE)[..., None]
    flat = np.where(swapped[..., None], flat[:, :, _SWAPPED_JOINTS], flat)
    tilts = np.where(swapped, tilts[..., _SWAPPED_LINKS], tilts)
    visibility *= ~_outside(len(flat), rng)
    flat += (visibility == 0)[..., None] * rng.normal(0, 0.04, (len(flat), 1, *flat.shape[2:]))
    flat *= np.exp(rng.normal(0, 0.2, (len(flat), 1, 1, 1)))  # the focal length is often a guess
    # At a clip's ends and at gaps, the last detection stands in for those that are missing.
    first, last = (np.where(rng.random(len(flat)) < 0.12, rng.integers(0, _NOW + 1, len(flat)), _NOW) for _ in range(2))
    held = np.arange(len(flat))[:, None], np.arange(len(MOMENTS)).clip(_NOW - first[:, None], _NOW + last[:, None])
    targets = np.hstack([unit(limb_links(joints[:, _NOW])).reshape(len(flat), -1), up])
    told = unit(up + rng.normal(0, UP_NOISE, up.shape)) * (rng.random((len(up), 1)) < 0.4)
    return features(flat[held], tilts[held], visibility[held], told), targets
