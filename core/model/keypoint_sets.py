"""Keypoint sets: which points a detector reports, where they lie on the skeleton, and how noisy they are.

Each set is one file in assets/keypoint_sets. In memory, every set begins with the body keypoints of body.json, in that
order, and its further keypoints follow. So code that needs only hips or heels works with any set, and the names at the
end of this module index them all. A body keypoint that a set does not report has a place, but never any confidence.
"""

import json
import re
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Floats, Indices, Mask
from ..base.errors import InputError, listing
from . import joints
from .joints import Vector

SETS_FOLDER = Path(__file__).parents[2] / "assets" / "keypoint_sets"
HAND_COUNT = 21  # points in each of the arrays that OpenPose writes for a hand, apart from the pose
# Detectors confuse left with right a group at a time. The hips are too close together to be judged on their own.
_GROUPS = {"head": ("skullbase",), "arms": ("shoulder", "elbow", "wrist"), "legs": ("hip", "knee", "ankle")}


@dataclass(frozen=True)
class Site:
    """Where a keypoint lies on the skeleton."""

    joint: str  # that it moves with
    noise: float  # metres: how far one view's detection usually is from it
    at: Vector | None  # on the standard figure, in H-Anim's axes; None is the joint's centre


@dataclass(frozen=True, eq=False, repr=False)
class KeypointSet:
    """The keypoints of one kind of detector: the body keypoints first, and then its own."""

    key: str  # the name of its file
    label: str
    names: tuple[str, ...]
    sites: tuple[Site, ...]
    reported_names: tuple[str | None, ...]  # in the detector's own order; None for a point that is not used
    is_detected: bool  # False if the keypoints are a tracker's 3D pose, and were not found in the pictures
    file_format: str  # in which other tools write it; empty if none does
    pose_count: int  # of the detector's own points, without those of the hands that it writes apart
    hand_rows: tuple[int, ...]  # among the pose's points and then those: the left hand's 21 landmarks, and the right's

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"KeypointSet({self.key})"

    @cached_property
    def noise(self) -> Floats:
        """Each keypoint's usual error in one view, in metres."""
        return np.array([site.noise for site in self.sites])

    @cached_property
    def reported(self) -> Mask:
        """Which of the keypoints the detector gives."""
        return np.array([name in self.reported_names for name in self.names])

    @cached_property
    def mirror(self) -> Indices:
        """For each keypoint, its twin on the other side; one in the middle is its own twin."""
        other = {"l_": "r_", "r_": "l_"}
        return np.array([self.names.index(other.get(name[:2], name[:2]) + name[2:]) for name in self.names])

    @cached_property
    def groups(self) -> dict[str, list[int]]:
        """The keypoints of the head, the arms and the legs, whose sides a detector may exchange together."""
        carriers = [_unsided(site.joint) for site in self.sites]
        return {group: [at for at, each in enumerate(carriers) if each in own] for group, own in _GROUPS.items()}

    def arranged(self, values: Floats) -> Floats:
        """A detector's values, with a row for each of its own points, in this set's order. The others are zero."""
        return np.where(self.reported.reshape(-1, *[1] * (values.ndim - 1)), values[self._rows], values.dtype.type(0))

    @cached_property
    def _rows(self) -> Indices:
        return np.array([self.reported_names.index(name) if name in self.reported_names else 0 for name in self.names])


def _unsided(name: str) -> str:
    return name[2:] if name[:2] in ("l_", "r_") else name


def _site(name: str, entry: dict[str, Any]) -> Site:
    """A file describes a pair of keypoints once, on the left side."""
    joint = entry["joint"] if entry["joint"] in joints.INDEX else name[:2] + entry["joint"]
    if "at" not in entry:
        return Site(joint, entry["noise"], None)
    x, y, z = entry["at"]
    return Site(joint, entry["noise"], (-x if name.startswith("r_") else x, y, z))


def _read(key: str) -> dict[str, Any]:
    return dict(json.loads((SETS_FOLDER / f"{key}.json").read_text(encoding="utf-8")))


@cache
def load_set(key: str) -> KeypointSet:
    """The set in the file of that name."""
    body, own = _read("body"), _read(key)
    hands = [name and f"{side}_{name}" for side in "lr" for name in own.get("hand", ())]
    reported = (*own["keypoints"], *hands)
    names = tuple(dict.fromkeys([*body["keypoints"], *filter(None, reported)]))
    entries = body["sites"] | own["sites"]
    sites = tuple(_site(name, entries[_unsided(name)]) for name in names)
    is_detected, file_format = own.get("detected", True), own.get("format", "")
    count = len(own["keypoints"])
    in_pose = own.get("hand_landmarks")
    hand_rows = (*in_pose["l"], *in_pose["r"]) if in_pose else tuple(range(count, count + 2 * HAND_COUNT))
    return KeypointSet(key, own["label"], names, sites, reported, is_detected, file_format, count, hand_rows)


def importable_sets() -> dict[str, KeypointSet]:
    """The sets that can be read from other tools' files, by their keys."""
    every = (load_set(path.stem) for path in sorted(SETS_FOLDER.glob("*.json")))
    return {each.key: each for each in every if each.file_format}


def find_set(text: str) -> KeypointSet:
    """The importable set of that key or label, whatever its case and punctuation."""

    def letters(name: str) -> str:
        return re.sub(r"[\W_]", "", name).casefold()

    known = importable_sets().values()
    for each in known:
        if letters(text) in (letters(each.key), letters(each.label)):
            return each
    raise InputError(f"There is no keypoint set {text}; choose among {listing((each.label for each in known), 99)}.")


BODY = load_set("body")
INDEX = {name: index for index, name in enumerate(BODY.names)}


def both(*parts: str) -> list[int]:
    """The left and then the right body keypoint of each part."""
    return [INDEX[f"{side}_{part}"] for part in parts for side in "lr"]


def middle(points: Floats, indices: list[int]) -> Floats:
    """The mean of some keypoints, which are along the last axis but one."""
    return points[..., indices, :].mean(axis=-2)


HIPS, SHOULDERS, EARS = both("hip"), both("shoulder"), both("ear")
LIMB_JOINTS = both("shoulder", "elbow", "wrist", "hip", "knee", "ankle")
LIMB_NAMES = tuple(BODY.names[index] for index in LIMB_JOINTS)
BLAZEPOSE = load_set("blazepose")
