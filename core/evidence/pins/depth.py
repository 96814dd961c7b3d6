"""Joints that were dragged along their lines of sight, where one camera alone sees the performer.

A drag says how far behind the hips its joint is on one frame. First the keypoints are moved to agree with it, which may
flip a bone for as long as that tilts the same way. Contacts and priors then move the joint a little, so a last solve
holds it at the drag's depth, and eases the difference out over the frames round it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_propagation

from ...base.arrays import Floats, Indices, Mask, Points, dot, fill_gaps, length, smoothstep, transform, unit
from ...base.progress import Progress
from ...model.camera import Camera
from ...model.corrections import DEPTH_REACH, Correction
from ...model.inspected import INDEX, JOINTS, KEYPOINTS, chain_of
from ...model.keypoint_sets import HIPS, KeypointSet, middle
from ...model.keypoints import Keypoints
from ...model.take import Take
from ...solve.anatomy import keypoint_sites
from ...solve.fit import Fit
from ...solve.kinematics import Pose, Sites, paths
from ...solve.residuals import PointResiduals
from ...solve.sampling import solvable
from ..keypoints.depth_term import eyes_of, lone_views

STEEP_TILT = 0.3  # sine out of the picture; a drag across a bone that is flatter says nothing of the frames far away
FLAT_TILT = 0.15  # the same, below which a bone may have passed through the picture's plane, so that a flip ends
FLIP_GAIN = 0.03  # metres nearer to the drag that a flip must bring the joint, since it may change many frames
DRAGGED_SIGMA = 0.002  # metres by which a joint may miss its drag, or leave its line of sight
EASED_SIGMA = 0.008  # metres in depth next to the drag's frame; it grows as the drag eases out
LIMB_STRETCH = 0.01  # metres beyond a straight limb's length that a drag may ask for; more would pull the trunk along
TRUNK_STRETCH = 0.05  # the same from the hips to the head or a shoulder, which a bent back can give
UNREACHED_DEPTH = 0.03  # metres by which a joint must miss its drag for a warning
CARRIED_SIGMA = 0.02  # the same for the limb below the joint, which keeps its own bones' lengths


def drags_of(corrections: Sequence[Correction], first: int) -> tuple[Correction, ...]:
    """The drags in depth among the corrections, with frames that count from `first`."""
    drags = (each for each in corrections if each.kind == "depth")
    return tuple(replace(each, first=each.first - first, last=each.last - first) for each in drags)


def on_sights(distant: Points, pictured: Points, eyes: Points) -> Points:
    """The points that are as far from the eyes as the first, and in the picture where the second are."""
    return eyes + length(distant - eyes)[..., None] * unit(pictured - eyes)


def limb_links(joint: int) -> list[tuple[int, int]]:
    """The bones from the trunk down to one of the inspected joints, as the joints at their ends."""
    chain = chain_of(joint)
    return [(chain[at], chain[at + 1]) for at in range(chain.index(joint))]


def reached_by(drag: Correction, first: int, frames: int, fps: float) -> Mask:
    """The frames over which a drag is eased in and out, of so many from the take's frame `first`."""
    return np.abs(first + np.arange(frames) - drag.first) < DEPTH_REACH * fps


class _Depths:
    """Points on their lines of sight, and how far along those the drags have shifted them."""

    def __init__(self, points: Points, keypoints: Keypoints, cameras: Sequence[Camera], fps: float) -> None:
        self._views, self._keypoint_set, self._fps = lone_views(keypoints), keypoints.keypoint_set, fps
        self._is_alone = (self._views >= 0) & solvable(keypoints.found, fps)
        eyes = eyes_of(keypoints, cameras, fps)
        self._points, self.sights = points, unit(points - eyes)
        self._behind = length(points - eyes) - length(middle(points, HIPS)[:, None] - eyes)
        self.shifts, self.flipped = np.zeros(self._behind.shape), np.zeros((len(points), len(JOINTS)), bool)

    def by_joint(self, drags: Sequence[Correction]) -> dict[int, list[Correction]]:
        """The drags on frames that their camera alone sees, from the trunk outwards and in the order of time."""
        frames = range(len(self._views))
        kept = [each for each in drags if each.first in frames and self._is_alone[each.first]]
        joints: dict[int, list[Correction]] = {}
        for drag in sorted(kept, key=lambda each: (INDEX[each.part], each.first)):
            if drag.view == self._views[drag.first]:
                joints.setdefault(INDEX[drag.part], []).append(drag)
        return joints

    def depth(self, joint: int) -> Floats:
        """The metres by which one of the inspected joints is farther from the camera than the hips."""
        return self._behind[:, KEYPOINTS[joint]] + self.shifts[:, KEYPOINTS[joint]]

    def _carry(self, joint: int, metres: Floats) -> None:
        self.shifts[:, carried_by(joint, self._keypoint_set)] += (metres * self._is_alone)[:, None]

    def flip(self, drag: Correction, others: Sequence[Correction]) -> None:
        """Mirror the bones above a joint in depth, if that brings it nearer to its drag. `others` are not undone."""
        joint, frame = INDEX[drag.part], drag.first
        for above, below in reversed(limb_links(joint)):
            rise = self.depth(below) - self.depth(above)
            bone = self._points[:, KEYPOINTS[below]] - self._points[:, KEYPOINTS[above]]
            tilt = np.sign(rise[frame]) * rise / np.median(length(bone))
            miss = drag.depth - self.depth(joint)[frame]
            theirs = [each.first for each in others if INDEX[each.part] in (joint, below)]
            if tilt[frame] > STEEP_TILT and abs(miss + 2 * rise[frame]) < abs(miss) - FLIP_GAIN:
                run = _run_round(frame, np.where(self._is_alone, tilt, 0), theirs)
                self._carry(below, -2 * rise * run)
                self.flipped[:, below] ^= run

    def _room(self, joint: int, frames: Indices) -> tuple[Floats, Floats]:
        """The least and the most that a joint can be shifted on those frames, until its limb is straight."""
        points, sights = self._points[frames], self.sights[frames, KEYPOINTS[joint]]
        chain = [points[:, KEYPOINTS[above]] for above, _ in limb_links(joint)] or [middle(points, HIPS)]
        reach = length(np.diff([*chain, points[:, KEYPOINTS[joint]]], axis=0)).sum(axis=0)
        reach += LIMB_STRETCH if limb_links(joint) else TRUNK_STRETCH
        points = points + self.shifts[frames, :, None] * self.sights[frames]
        top = points[:, KEYPOINTS[chain_of(joint)[0]]] if limb_links(joint) else middle(points, HIPS)
        way = top - points[:, KEYPOINTS[joint]]
        half = np.sqrt((reach**2 - length(np.cross(way, sights)) ** 2).clip(0))
        return dot(way, sights) - half, dot(way, sights) + half

    def ease(self, joint: int, drags: Sequence[Correction]) -> Floats:
        """Shift a joint to its drags' depths. Returns how fully each frame is under their sway, from 0 to 1."""
        frames = np.array([each.first for each in drags])
        misses = np.array([each.depth for each in drags]) - self.depth(joint)[frames]
        misses, reach = misses.clip(*self._room(joint, frames)), DEPTH_REACH * self._fps
        self._carry(joint, _eased(frames, misses, len(self.shifts), reach))
        return _eased(frames, np.ones(len(frames)), len(self.shifts), reach) * self._is_alone


def _run_round(frame: int, tilt: Floats, spoken_for: Sequence[int]) -> Mask:
    """The frames for which a bone stays tilted. Towards a frame that is `spoken_for`, they end where it is flattest."""
    is_tilted, own = tilt > FLAT_TILT, np.arange(len(tilt)) == frame
    for other in spoken_for:
        low, high = sorted((frame, other))
        between = np.arange(low + 1, high)
        is_tilted[between[tilt[between].argmin()] if len(between) else other] = False
    return binary_propagation(own & is_tilted, mask=is_tilted)


def _eased(frames: Indices, values: Floats, count: int, reach: float) -> Floats:
    """A smooth curve through values on some frames, which comes down to 0 at `reach` from them wherever it has room."""
    before = np.diff(frames, prepend=-np.inf) > 2 * reach
    after = np.diff(frames, append=np.inf) > 2 * reach
    knots = np.r_[frames, frames[before] - reach, frames[after] + reach]
    order = np.argsort(knots)
    heights = np.r_[values, np.zeros(len(knots) - len(values))][order]
    whole, part = np.divmod(np.interp(np.arange(count), knots[order], np.arange(len(knots))), 1)
    return np.interp(whole + smoothstep(part), np.arange(len(knots)), heights)


def carried_by(joint: int, keypoint_set: KeypointSet) -> list[int]:
    """The keypoints of one of the inspected joints, and of the limb below it."""
    chain = chain_of(joint)
    return sorted({at for each in chain[chain.index(joint) :] for at in JOINTS[each].affected(keypoint_set)})


def _dragged(drags: Sequence[Correction], keypoints: Keypoints, cameras: Sequence[Camera], fps: float) -> _Depths:
    depths, done = _Depths(fill_gaps(keypoints.points, keypoints.found), keypoints, cameras, fps), list[Correction]()
    for joint, own in depths.by_joint(drags).items():
        for drag in own:
            depths.flip(drag, done)
            done.append(drag)
        depths.ease(joint, own)
    return depths


def depth_shifts(drags: Sequence[Correction], keypoints: Keypoints, cameras: Sequence[Camera], fps: float) -> Points:
    """The moves that make a whole take's keypoints agree with its drags: (frames, keypoints, 3)."""
    if not (drags and keypoints.found.any()):
        return np.zeros(keypoints.points.shape)
    depths = _dragged(drags, keypoints, cameras, fps)
    return depths.shifts[..., None] * depths.sights


def changed_flips(take: Take, changed: Sequence[Correction], keypoints: Keypoints) -> Mask:
    """The frames of a whole take in which a bone is flipped, or flipped back, by adding or removing those drags."""
    now, toggled = set(drags_of(take.corrections, 0)), set(drags_of(changed, 0))
    if not (toggled and keypoints.found.any()):
        return np.zeros(len(keypoints.found), bool)
    new, old = (_dragged(list(each), keypoints, take.cameras, take.fps).flipped for each in (now, now ^ toggled))
    return (new != old).any(axis=1)


def with_held_depths(
    fit: Fit, drags: Sequence[Correction], keypoints: Keypoints, cameras: Sequence[Camera], progress: Progress
) -> Fit:
    """Solve on, with each dragged joint at its depth and on the line of sight of its keypoint.

    The `drags` count their frames from the first of the fit.
    """
    if not (drags and keypoints.found.any()):
        return fit
    sites, eyes = keypoint_sites(fit.skeleton, keypoints.keypoint_set), eyes_of(keypoints, cameras, fit.fps)
    points = on_sights(paths(fit.skeleton, fit.state, sites), fill_gaps(keypoints.points, keypoints.found), eyes)
    depths = _Depths(points, keypoints, cameras, fit.fps)
    along, across = np.zeros((2, *points.shape[:2]))
    for joint, own in depths.by_joint(drags).items():
        sway, firm = depths.ease(joint, own), np.zeros_like(along)
        held = [KEYPOINTS[joint], *HIPS]  # the hips too, or the whole body would give way
        firm[:, carried_by(joint, keypoints.keypoint_set)] = sway[:, None] / CARRIED_SIGMA
        firm[:, held] = sway[:, None] / EASED_SIGMA
        firm[np.ix_([each.first for each in own], held)] = 1 / DRAGGED_SIGMA
        along, across = np.maximum(along, firm), np.maximum(across, firm)
        across[:, KEYPOINTS[joint]] = np.maximum(across[:, KEYPOINTS[joint]], np.sqrt(sway) / DRAGGED_SIGMA)
    if not along.any():
        return fit
    term = DraggedSites(sites, points + depths.shifts[..., None] * depths.sights, depths.sights, along, across)
    return replace(fit.with_evidence(term, progress), evidence=fit.evidence)


class DraggedSites:
    """Holds sites at their targets, with one firmness along their lines of sight and another across those."""

    def __init__(self, sites: Sites, targets: Points, sights: Points, along: Floats, across: Floats) -> None:
        """`along` and `across` are (frames, sites), in 1 / metres."""
        self._sites, self._targets, depthwise = sites, targets, sights[..., :, None] * sights[..., None, :]
        self._jacobians = along[..., None, None] * depthwise + across[..., None, None] * (np.eye(3) - depthwise)

    def residuals(self, pose: Pose, frames: slice) -> PointResiduals:
        points, jacobians = pose.locate(self._sites), self._jacobians[frames]
        values = transform(jacobians, points - self._targets[frames])
        return PointResiduals(values[:, :, None], self._sites.bones, [points], [jacobians[:, :, None]])


def about_unreached(take: Take, changed: Sequence[Correction], fit: Fit, keypoints: Keypoints, first: int) -> list[str]:
    """A warning for each of the take's `changed` drags that a fit misses. That starts at the take's frame `first`."""
    drags = [each for each in take.corrections if each.kind == "depth" and each in changed]
    if not drags:
        return []
    points = paths(fit.skeleton, fit.state, keypoint_sites(fit.skeleton, keypoints.keypoint_set))
    depths = _Depths(points, keypoints, take.cameras_since(first), fit.fps)
    misses = {each: abs(depths.depth(INDEX[each.part])[each.first - first] - each.depth) for each in drags}
    return [
        f"The {JOINTS[INDEX[drag.part]].words} stays {100 * miss:.0f} cm from its depth in frame "
        f"{take.skipped + drag.first + 1} of {take.labels}; drag it less far, or clear the contact that holds it."
        for drag, miss in misses.items()
        if miss > UNREACHED_DEPTH
    ]
