"""The evidence of some frames, as the animator's corrections leave it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Floats, Indices, Mask, Points, length
from ...model.camera import Camera, each_at
from ...model.corrections import SWAPS, Correction, contact_edits
from ...model.inspected import JOINTS, KEYPOINTS, LIMBS
from ...model.keypoints import Keypoints
from ...model.skeleton import Skeleton
from ...model.take import Take
from ...solve.anatomy import keypoint_sites
from ...solve.capsules import SLOT_BONES
from ...solve.dofs import BONE
from ...solve.fit import Fit
from ...solve.kinematics import Sites
from ...solve.triangulation import Rays, triangulate
from ..matching.limb_flow import Flow
from ..silhouettes.offsets import without_offsets
from .depth import depth_shifts, drags_of, limb_links
from .propagation import DISAGREEMENT, SHIFTED_SIGMA
from .term import PinnedSites
from .tracks import PropagatedPin, propagated_pins

UNMATCHED_CONFIDENCE = 0.3  # of a point that was propagated without matching, and so is only a guess
PIN_WEIGHT = 20.0  # in triangulation, against a detection's 1


@dataclass(frozen=True)
class Corrected:
    """Keypoints after the corrections, with how firm the pins are and which patches they make stale."""

    keypoints: Keypoints  # with the pins in place of the detections in their views
    sigma: Floats  # (frames, inspected joints, cameras): of the pins, in metres; infinite where there is none
    stale: Mask  # (frames, cameras, slots): patches that were placed on a pose now known to be wrong
    contact_edits: Indices  # (frames, ALL_CONTACTS): 1 where the animator set a contact, -1 where they cleared it
    drags: tuple[Correction, ...] = ()  # in depth, with frames that count from the first of these

    def during(self, frames: slice, fps: float) -> "Corrected":
        """The same for some frames only, with times counted from the first of them."""
        arrays = self.sigma[frames], self.stale[frames], self.contact_edits[frames]
        return Corrected(self.keypoints.during(frames, fps), *arrays, drags_of(self.drags, frames.start))

    @property
    def pinned(self) -> Mask:
        """Whether each inspected joint has a pin in any view: (frames, joints)."""
        return np.isfinite(self.sigma).any(axis=2)

    def pin_terms(self, skeleton: Skeleton, cameras: Sequence[Camera], fps: float) -> list[PinnedSites]:
        """The term of the pins, if there are any."""
        joints, sites = np.flatnonzero(self.pinned.any(axis=0)), keypoint_sites(skeleton, self.keypoints.keypoint_set)
        pinned_keypoints = KEYPOINTS[joints]
        if not len(joints):
            return []
        pinned = Sites(sites.bones[pinned_keypoints], sites.offsets[pinned_keypoints])
        pixels = self.keypoints.pixels[:, :, pinned_keypoints]
        return [PinnedSites(pinned, cameras, pixels, self.sigma[:, joints], self.keypoints.filmed(fps))]

    def shifted(self, shifts: Points, fit: Fit, cameras: Sequence[Camera]) -> "Corrected":
        """The same with the detector's offsets from the true joints taken out. Pins are on the true joints already."""
        exact = np.isfinite(self.sigma[:, LIMBS])
        return replace(self, keypoints=without_offsets(self.keypoints, shifts, fit, cameras, exact))

    def trusted(self, flow: Flow) -> Flow:
        """The flow without its stale patches."""
        return flow.without(self.stale[:-1] | self.stale[1:]) if self.stale.any() else flow


def correct(take: Take, keypoints: Keypoints, first: int = 0, whole: Keypoints | None = None) -> Corrected:
    """Apply a take's mutes, swaps, drags in depth and pins to a copy of its keypoints.

    `keypoints` start at the take's frame `first`, with their times counted from there. If they are only a part of the
    take, give the `whole` too, because a drag may flip a limb far from its own frame.
    """
    frames, views = keypoints.times.shape
    keypoints, cameras = keypoints.copy(), take.cameras_since(first)
    result = Corrected(
        keypoints,
        np.full((frames, len(JOINTS), views), np.inf),
        np.zeros((frames, views, len(SLOT_BONES)), bool),
        contact_edits(take.corrections, first, frames),
        drags_of(take.corrections, first),
    )
    touched = np.zeros(frames, bool)
    for each in take.corrections:
        rows = each.rows(first)
        if each.kind == "mute":
            keypoints.confidence[rows, each.views], result.stale[rows, each.views] = 0, True
        elif each.kind == "swap":
            _swap(keypoints, each, rows)
            result.stale[rows] = True
        touched[rows] |= each.kind in ("mute", "swap")
    retriangulate(keypoints, cameras, take.fps, touched)
    if result.drags:
        shifts = depth_shifts(drags_of(take.corrections, 0), whole or keypoints, take.cameras, take.fps)
        _shift(result, shifts[first : first + frames])
    propagated = propagated_pins(take, keypoints, first)
    for pin in propagated:
        _overrule(result, cameras, take.fps, pin)
    for pin in propagated:
        known = np.isfinite(pin.track.sigma)
        at, keypoint = pin.rows[known], KEYPOINTS[pin.joint]
        keypoints.pixels[at, pin.view, keypoint] = pin.track.pixels[known]
        result.sigma[at, pin.joint, pin.view] = pin.track.sigma[known]
    sigma = np.full(keypoints.confidence.shape, np.inf)
    sigma[..., KEYPOINTS] = result.sigma.swapaxes(1, 2)
    pins = np.isfinite(sigma)
    retriangulate(keypoints, cameras, take.fps, pins.any(axis=(1, 2)), np.where(pins, PIN_WEIGHT, keypoints.confidence))
    pins &= keypoints.confidence.any(axis=2, keepdims=True)  # a view with only a pin would pass for a detection
    keypoints.confidence[pins] = np.where(sigma[pins] < SHIFTED_SIGMA / 1.5, 1, UNMATCHED_CONFIDENCE)
    if keypoints.uncertainty is not None:
        keypoints.uncertainty[:, KEYPOINTS] *= ~result.pinned
    return result


def retriangulate(
    keypoints: Keypoints, cameras: Sequence[Camera], fps: float, frames: Mask, weights: Floats | None = None
) -> None:
    """Triangulate some frames again, in place. A keypoint with one ray moves onto it, and one with none stays."""
    rows = np.flatnonzero(frames & keypoints.found)
    weights = (keypoints.confidence if weights is None else weights)[rows].swapaxes(0, 1)
    rays = Rays.through(
        each_at(cameras, keypoints.filmed(fps)[rows, None]), keypoints.pixels[rows].swapaxes(0, 1), weights
    )
    keypoints.points[rows] = triangulate(rays, rays.intersect(weights, keypoints.points[rows]))


def _shift(result: Corrected, shifts: Points) -> None:
    """Move the keypoints in depth. Patches were placed on the limbs as they were."""
    result.keypoints.points[:] += shifts
    for joint, keypoint in enumerate(KEYPOINTS):
        bones = [BONE[JOINTS[end].carrier] for link in limb_links(joint)[-1:] for end in link]
        result.stale[length(shifts[:, keypoint]) > DISAGREEMENT] |= np.isin(SLOT_BONES, bones)


def _swap(keypoints: Keypoints, swap: Correction, rows: slice) -> None:
    keypoint_set, order = keypoints.keypoint_set, np.arange(len(keypoints.keypoint_set))
    for group in (keypoint_set.groups[name] for name in SWAPS[swap.part]):
        order[group] = keypoint_set.mirror[group]
    for values in (keypoints.pixels, keypoints.confidence):
        values[rows, swap.views] = values[rows, swap.views][:, :, order]


def _overrule(result: Corrected, cameras: Sequence[Camera], fps: float, propagated: PropagatedPin) -> None:
    """Where the pinned view's detection was wrong, so were those of the views that agreed with it."""
    joint, view, rows, track = propagated
    keypoints, inspected = result.keypoints, JOINTS[joint]
    at, keypoint = rows[track.overrules], KEYPOINTS[joint]
    cameras = each_at(cameras, keypoints.filmed(fps)[at])
    rays = Rays.through(cameras, keypoints.pixels[at, :, keypoint].swapaxes(0, 1), np.ones((len(cameras), len(at))))
    pinned = Rays.through([cameras[view]], track.pixels[None, track.overrules], np.ones((1, len(at))))
    believed: Points = keypoints.points[at, keypoint]
    misled = pinned.distances(believed)[0] > DISAGREEMENT
    wrong = (misled & (rays.distances(believed) < 1.5 * DISAGREEMENT)) | (rays.gaps(pinned) > 1.5 * DISAGREEMENT)
    wrong[view] = True
    for each in inspected.affected(keypoints.keypoint_set):
        keypoints.confidence[at, :, each] *= ~wrong.T
    limb = [
        BONE[other.carrier] for other in JOINTS[max(joint - 1, 0) : joint + 2] if other.name[0] == inspected.name[0]
    ]
    result.stale[at[misled]] |= np.isin(SLOT_BONES, limb)
