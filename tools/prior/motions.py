"""Short stretches of motion to learn from: recorded ones, varied, and invented ones for what the recordings lack.

A pose is the directions of 12 links, (..., 12, 3): the first 12 of `tilts.LINKS`. Z is up.
"""

from pathlib import Path

import numpy as np
from numpy.random import Generator

from ...core.base.arrays import Floats, Matrices, Points, frame_along, transposed, unit
from ...core.base.rotations import about, rotation_matrices
from ...core.evidence.keypoints.tilts import CHEST, PELVIS, TORSO
from ...core.model.keypoint_sets import LIMB_NAMES

# The performers of the benchmarks' takes. The two walks are copies of clips of subject02 and subject05.
HELD_OUT = ("subject02_", "subject05_", "salsa_", "train_walking_1_", "train_walking_2_")
RECORDED_RATE = 30.0  # frames a second in motions.npz
INVENTED_SHARE = 0.35  # of the stretches; the recordings hardly sit, kneel, crouch, bow or lie
NECK = 11  # the last link
USUAL_LINKS = np.array([0.27, 0.25] * 2 + [0.42, 0.42] * 2 + [0.49, 0.18, 0.35, 0.17])  # metres
_BUILD_SPREAD = np.array([0.06, 0.06, 0.04, 0.04, 0.06, 0.1, 0.08, 0.1])  # of the log of each kind of link's length
_KINDS = [0, 1, 0, 1, 2, 3, 2, 3, 4, 5, 6, 7]
_OTHER_SIDE = [2, 3, 0, 1, 6, 7, 4, 5, 8, 9, 10, 11]
_LEFT, _BACK, _UP = np.eye(3)


def read_clips(path: Path, held_out: bool = False) -> list[Floats]:
    """The poses of each clip to learn from, or else of each that is held out."""
    with np.load(path) as file:
        names = list(file["names"])
        clips = [file[key] for key in file if key != "names" and f"{key}_".startswith(HELD_OUT) == held_out]
    order = [names.index(name) for name in (*LIMB_NAMES, "skullbase")]
    return [_directions(clip[:, order].astype(float)) for clip in clips]


def _directions(joints: Points) -> Floats:
    shoulders, hips = joints[:, :2].mean(axis=1), joints[:, 6:8].mean(axis=1)
    limbs = [joints[:, start + 2] - joints[:, start] for start in (0, 2, 1, 3, 6, 8, 7, 9)]
    trunk = [shoulders - hips, joints[:, 6] - joints[:, 7], joints[:, 0] - joints[:, 1], joints[:, 12] - shoulders]
    return unit(np.stack(limbs + trunk, axis=1))


def builds(count: int, rng: Generator) -> Floats:
    """The links' lengths (count, 12) of random people."""
    return USUAL_LINKS * np.exp(rng.normal(0, _BUILD_SPREAD, (count, len(_BUILD_SPREAD))))[:, _KINDS]


def trunk_frames(poses: Floats, across: int) -> Matrices:
    """The turn of the pelvis or of the chest from rest, where the figure faces -Y."""
    return frame_along(np.cross(poses[..., TORSO, :], poses[..., across, :]), poses[..., across, :])


def recorded(clips: list[Floats], count: int, times: Floats, rng: Generator) -> Floats:
    """(count, times, 12, 3): random stretches of the clips, at random speeds, and half of them mirrored."""
    sizes = np.array([len(clip) for clip in clips])
    chosen = rng.choice(len(clips), count, p=sizes**0.8 / (sizes**0.8).sum())
    speeds = np.exp(rng.normal(0, 0.25, count)) * rng.choice([1, 0.3, -1], count, p=[0.83, 0.12, 0.05])
    last = sizes[chosen, None] - 1.001
    at = (rng.random((count, 1)) * last + speeds[:, None] * times * RECORDED_RATE).clip(0, last)
    rows, share = (np.cumsum(sizes) - sizes)[chosen, None] + at.astype(int), (at % 1)[..., None, None]
    every = np.concatenate(clips)
    poses = unit(every[rows] * (1 - share) + every[rows + 1] * share)
    poses[::2] = poses[::2, :, _OTHER_SIDE] * [-1, 1, 1]
    poses[::2, :, [PELVIS, CHEST]] *= -1
    return poses


def _swinging(low: Floats, high: Floats, times: Floats, rng: Generator) -> Floats:
    """Radians (count, times, angles) that swing between two sets of degrees (count, angles), or are nearly held."""
    pace, phase = rng.uniform(0, 5, (len(low), 1)), rng.uniform(0, 2 * np.pi, (len(low), 1))
    shares = (1 + np.sin(pace * times + phase))[..., None] / 2
    return np.radians(low[:, None] + shares * (high - low)[:, None])


def _limb(angles: Floats, side: int, bend: int) -> Floats:
    """A limb's two links from its angles: forwards, outwards, twist and bend."""
    forwards, outwards, twist, flexion = np.moveaxis(angles, -1, 0)
    turn = about(_LEFT, -forwards) @ about(_BACK, -side * outwards) @ about(_UP, side * twist)
    return np.stack([-turn[..., 2], -(turn @ about(_LEFT, bend * flexion))[..., 2]], axis=-2)


def _leg_angles(count: int, rng: Generator) -> Floats:
    """Degrees (count, 9): the trunk's bow, and each leg's four against the vertical. Most pairs of legs are alike."""
    legs = rng.uniform([-20, -5, -20, 0], [110, 35, 30, 140], (count, 2, 4))
    is_standing = rng.random(count) < 0.6  # the foot is then about under the hip
    lowered = rng.uniform(-0.3, 1, (count, 1)).clip(0) * 110
    legs[is_standing, :, 0] = (lowered + rng.normal(0, 5, (count, 2)))[is_standing]
    legs[is_standing, :, 3] = (legs[..., 0] + np.sqrt(lowered) * rng.uniform(0, 4.5, (count, 1))).clip(0)[is_standing]
    legs[is_standing, :, 1:3] *= 0.6
    is_even = rng.random(count) < 0.6
    legs[is_even, 1] = (legs[:, 0] + rng.normal(0, 3, (count, 4)))[is_even]
    is_raised, side = rng.random(count) < 0.2, rng.integers(2, size=count)  # a kick or an arabesque
    legs[is_raised, 1 - side[is_raised]] *= 0.15
    raised = rng.uniform([-75, -10, -20, -70], [110, 80, 60, 130], (count, 4)).clip([-90, -90, -90, 0])
    legs[is_raised, side[is_raised]] = raised[is_raised]
    bow = np.minimum(rng.uniform(-15, 100, count) * rng.random(count) ** 0.6, 145 - legs[..., 0].max(axis=1))
    bow = np.maximum(bow, -25 - legs[..., 0].min(axis=1))  # a hip hardly bends backwards
    return np.column_stack([bow, legs.reshape(count, -1)])


def _arm_angles(count: int, rng: Generator) -> Floats:
    """Degrees (count, 8): each arm's four against the chest."""
    arms = rng.uniform([-45, -20, -90, 0], [150, 85, 50, 140], (count, 2, 4))
    arms[..., :2] *= rng.random((count, 2, 1)) ** 0.4
    arms[..., 3] *= rng.random((count, 2)) ** 0.3
    is_even = rng.random(count) < 0.4
    arms[is_even, 1] = (arms[:, 0] + rng.normal(0, 6, (count, 4)))[is_even]
    return arms.reshape(count, -1)


def invented(count: int, times: Floats, rng: Generator) -> Floats:
    """Bodies that move between two random postures within the joints' ranges."""
    legs, arms = (_swinging(draw(count, rng), draw(count, rng), times, rng) for draw in (_leg_angles, _arm_angles))
    spine = _swinging(rng.normal(0, [8, 15], (count, 2)), rng.normal(0, [8, 15], (count, 2)), times, rng)
    chest = about(_LEFT, legs[..., 0]) @ about(_BACK, spine[..., 0]) @ about(_UP, spine[..., 1])
    limbs = [_limb(arms[..., at : at + 4], side, -1) @ transposed(chest) for at, side in ((0, 1), (4, -1))]
    limbs += [_limb(legs[..., at : at + 4], side, 1) for at, side in ((1, 1), (5, -1))]
    trunk = np.stack([chest[..., 2], 0 * chest[..., 0] + _LEFT, chest[..., 0], chest[..., 2]], axis=-2)
    return np.concatenate([*limbs, trunk], axis=-2)


def stretches(clips: list[Floats], count: int, times: Floats, rng: Generator) -> Floats:
    """(count, times, 12, 3): recorded and invented motion, some with another's arms, and each in a style of its own."""
    made_up = int(INVENTED_SHARE * count)
    poses = np.concatenate([recorded(clips, count - made_up, times, rng), invented(made_up, times, rng)])
    lent = rng.random(count) < 0.25
    others = poses[rng.integers(count, size=lent.sum())]
    onto = trunk_frames(poses[lent], CHEST) @ transposed(trunk_frames(others, CHEST))
    poses[lent, :, :4] = others[:, :, :4] @ transposed(onto)
    styles = rng.normal(0, [[0.14]] * 4 + [[0.06]] * 4 + [[0.05]] * 4, (count, 12, 3)) * rng.uniform(
        0, 1.5, (count, 1, 1)
    )
    styles[:, 1:8:2] = styles[:, 0:8:2] + styles[:, 1:8:2] / 2
    poses = (poses.swapaxes(1, 2) @ rotation_matrices(styles)).swapaxes(1, 2)
    tumbles = rng.normal(0, 1, (count, 1, 3)) + rng.normal(0, 0.6, (count, 1, 3)) * times[:, None]
    is_tumbling = rng.random(count) < 0.08
    poses[is_tumbling] = poses[is_tumbling] @ rotation_matrices(tumbles[is_tumbling])
    spins = rng.normal(0, 1, (count, 1)) * rng.choice([0.4, 1.5, 5], (count, 1), p=[0.65, 0.23, 0.12])
    return poses @ about(_UP, spins * times)


def viewpoints(count: int, rng: Generator) -> tuple[Matrices, Floats]:
    """Random cameras that look at the hips: the turns from the world to them, and their distances in metres."""
    pitch = np.radians(rng.normal(7, 9, count) * rng.choice([1, 2.2], count, p=[0.85, 0.15])).clip(-0.6, 1.2)
    roll = rng.normal(0, 0.06, count) * rng.choice([1, 5], count, p=[0.95, 0.05])
    turns = about(_UP, roll) @ about(_LEFT, np.pi / 2 + pitch) @ about(_UP, rng.uniform(0, 2 * np.pi, count))
    return turns, np.exp(rng.normal(np.log(3.6), 0.35, count)).clip(1.7)
