"""The observation model of markers. Which dot is which is never decided: each mark takes the nearest in every view."""

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations

import numpy as np

from ...base.arrays import Floats, Indices, Mask, Pixels, Points, dot, length, unit
from ...evidence.volume.capture_volume import CaptureVolume
from ...model.limbs import CHAIN_NAMES
from .cone_body import MARK_CONE, MARKS, RANK, STATIONS, ConeBody
from .observation import Planes, saturated
from .sequence import Location

DOT_REACH = 0.12  # metres within which a dot may be a mark's
DOT_HALF_COST = 0.05  # metres at which a dot's distance costs half of the most that it can
MEETING = 0.03  # metres within which rays come from one joint
ON_SKIN_SLACK = 1.5  # times that, because dots lie on the skin, where each view sees another side of the joint
DOT_SIGMA = 0.012  # metres: the deviation of a dot's ray
_FLESH = {"shoulder": 0.065, "elbow": 0.05, "wrist": 0.035, "hip": 0.1, "knee": 0.07, "ankle": 0.06}
FLESH = np.array([_FLESH.get(mark[2:], 0.01) for mark in MARKS], np.float32)  # from each mark to its dots
LONE_DOT_TRUST = 0.3  # the trust in a dot that no other views bear out
FEWEST_MEETINGS = 5  # meetings of rays that say where a performer is; fewer may be chance
MARK_WEIGHT = 0.3  # cost of a mark with no dot near it, on the scale that `ObservationModel` sets
JOINT_WEIGHT = 0.45  # cost of a meeting of rays that no mark explains
_LIMB_MARKS = np.reshape([MARKS.index(name) for name in CHAIN_NAMES], (4, 3))
_OF_CONE = np.arange(len(RANK)) == MARK_CONE[:, None]
ONE_BODY_REACH = 0.6  # metres across the floor within which meetings of rays belong to one person
LEAST_RAY_SINE = 0.25  # of the angle between two rays; a narrower pair says little about where they meet


class Dots:
    """One frame's coloured dots in every view, as an `ObservationModel`."""

    effort, usual_cost = 2, 3.0
    _flesh, _meeting = FLESH, MEETING * ON_SKIN_SLACK

    def __init__(self, volume: CaptureVolume, pixels: Sequence[Pixels]) -> None:
        """`pixels` are each view's dots, in the pictures of the capture volume's cameras."""
        self._volume, self._pixels = volume, [np.asarray(each, np.float32) for each in pixels]
        self._views = [view for view, each in enumerate(pixels) if len(each)]
        self._rays = [
            unit(np.c_[each, np.ones(len(each))] @ np.linalg.inv(camera.matrix).T @ camera.rotation)
            for camera, each in zip(volume.cameras, pixels, strict=True)
        ]
        # Each view meets only its next three, which keeps the cost linear in cameras.
        count = len(self._views)
        pairs = [(a, b) for a, b in combinations(range(count), 2) if min(b - a, count - b + a) <= 3]
        self._gaps = {pair: self._ray_gaps(*pair) for pair in ((self._views[a], self._views[b]) for a, b in pairs)}

    def _ray_gaps(self, a: int, b: int) -> Floats:
        """The epipolar distance, in metres where the rays pass."""
        normals = unit(np.cross(self._rays[a][:, None], self._rays[b]))
        return np.abs(normals @ (self._volume.centres[a] - self._volume.centres[b])).astype(np.float32)

    def _nearest(self, points: Points) -> tuple[Floats, Indices]:
        """(cameras, ...): metres to each view's nearest dot, and which that is."""
        x, y, depth = self._volume.project(points)
        distances, nearest = np.full(x.shape, 1e3, np.float32), np.zeros(x.shape, int)
        for view in self._views:
            seen, dots = np.stack([x[view], y[view]], axis=-1), self._pixels[view]
            nearest[view] = ((dots**2).sum(axis=1) / 2 - seen @ dots.T).argmin(axis=-1)
            distances[view] = length(seen - dots[nearest[view]]) * depth[view].clip(0.1) / self._volume.focals[view]
        return distances, nearest

    @cached_property
    def _joints(self) -> tuple[Points, list[Floats]]:
        """The places where enough views' rays meet, and each dot's trust. The best meetings take their dots first."""
        trust, meetings = [np.full(len(each), LONE_DOT_TRUST) for each in self._pixels], [np.zeros((0, 3))]
        for (a, b), gaps in self._gaps.items():
            ours, theirs = (
                self._rays[view][rows] for view, rows in zip((a, b), np.nonzero(gaps < self._meeting), strict=True)
            )
            baseline, normals = self._volume.centres[b] - self._volume.centres[a], np.cross(ours, theirs)
            along = dot(np.cross(baseline, theirs), normals) / dot(normals, normals).clip(1e-9)
            is_sound = (along > 0) & (length(normals) > LEAST_RAY_SINE)
            meetings.append((self._volume.centres[a] + along[:, None] * ours)[is_sound])
        places, joints = np.concatenate(meetings), []
        distances, nearest = self._nearest(places)
        agrees, quorum = distances < self._meeting, 2 + (len(self._views) > 3)
        for at in np.argsort((agrees * (distances / self._meeting - 2)).sum(axis=0)):
            free = [view for view in np.flatnonzero(agrees[:, at]) if trust[view][nearest[view, at]] < 1]
            if len(free) >= quorum:
                joints.append(places[at])
                for view in free:
                    trust[view][nearest[view, at]] = 1
        return np.reshape(joints, (-1, 3)).astype(np.float32), trust

    def locations(self) -> Location | None:
        """Where the performer is, by the largest cluster of meeting rays; None if too few meet."""
        joints = self._joints[0]
        together = length(joints[:, None, :2] - joints[:, :2]) < ONE_BODY_REACH
        if together.sum(axis=1).max(initial=0) < FEWEST_MEETINGS:
            return None
        body = joints[together[together.sum(axis=1).argmax()]].astype(float)
        return Location(np.r_[np.median(body[:, :2], axis=0), body[:, 2].max()], body[:, 2].min())

    def misfit(self, body: ConeBody, points: Points) -> Floats:
        """The cost of each cone's marks, by how far their nearest dots are and how well those agree.

        Canton scores only the agreement. That sees the pose only through the choice of dots, so their distance from the
        mark counts as much.
        """
        distances, nearest = self._nearest(points[:, STATIONS:])
        distances = (distances - self._flesh / 2).clip(0)
        is_near, agreement = distances < DOT_REACH, np.zeros(distances.shape[1:], np.float32)
        for (a, b), gaps in self._gaps.items():
            agreement += (is_near[a] & is_near[b]) * (1 - saturated(gaps[nearest[a], nearest[b]], self._meeting / 2))
        costs = saturated(distances, DOT_HALF_COST).mean(axis=0) + (1 - agreement / max(len(self._gaps), 1)) / 2
        return MARK_WEIGHT * costs @ _OF_CONE.astype(np.float32)

    def unexplained(self, body: ConeBody, points: Points, cones: Mask, rest: Points | None) -> Floats:
        """Each particle's cost for the meetings of rays that no mark is near."""

        def distances(poses: Points, marks: Mask) -> Floats:
            apart = length(poses[:, STATIONS:][:, marks, None] - self._joints[0]) - self._flesh[marks, None]
            return apart.min(axis=1, initial=1e3).clip(0)

        left = distances(points, cones[MARK_CONE])
        left = left if rest is None else np.minimum(left, distances(rest[None], ~cones[MARK_CONE]))
        return JOINT_WEIGHT * (saturated(left, DOT_HALF_COST) + saturated(left, 5 * DOT_HALF_COST)).sum(axis=1) / 2

    def occupancy(self, body: ConeBody, one: Points) -> Floats:
        """The share of each cone's marks that have dots. A cone without a mark is as well borne out as the rest."""
        shown = ((self._nearest(one[STATIONS:])[0] < DOT_HALF_COST + self._flesh).sum(axis=0) / 2).clip(0, 1)
        return np.where(_OF_CONE.any(axis=0), shown @ _OF_CONE / _OF_CONE.sum(axis=0).clip(1), shown.mean())

    def is_own(self, body: ConeBody, one: Points, cones: Mask, rest: Points) -> bool:
        """Whether these cones' marks explain meetings of rays that the other cones of `rest` do not."""
        with_them = self.unexplained(body, one[None], cones, rest)
        return bool((self.unexplained(body, rest[None], ~cones, None) - with_them)[0] > JOINT_WEIGHT / 4)

    def planes(self, body: ConeBody, one: Points, active: Mask, reach: float) -> Planes:
        """Planes that draw each mark to the mean of the dots near it, each of which it shares with the other marks."""
        marks = one[STATIONS:]
        found: list[tuple[Floats, ...]] = [(np.zeros(0, int), np.zeros((0, 3)), np.zeros(0), np.zeros(0))]
        for view in self._views:
            camera, offsets = self._volume.cameras[view], marks - self._volume.centres[view]
            rays = self._rays[view]
            apart = (length(np.cross(offsets[:, None], rays)) - self._flesh[:, None]).clip(0)
            pulls = (1 - saturated(apart, 1.5 * reach)) ** 3 * active[MARK_CONE, None]
            pulls *= self._joints[1][view] * pulls / pulls.sum(axis=0).clip(1e-9)
            ray, weights = unit(pulls @ rays), (2 * pulls.sum(axis=1)).clip(0, 1) / (DOT_SIGMA + self._flesh / 4) ** 2
            for axis in camera.rotation[:2]:
                normals = unit(np.cross(ray, axis))
                found.append((STATIONS + np.arange(len(marks)), normals, normals @ camera.centre, weights))
        return Planes(*map(np.concatenate, zip(*found, strict=True)))

    def hints(self, body: ConeBody, one: Points) -> Points | None:
        """For each limb, the two meetings of rays that are its bones' lengths apart and that no other mark claims."""
        joints, marks = self._joints[0], one[STATIONS:]
        apart = length(marks[:, None] - joints) - self._flesh[:, None]
        if not (apart.min(axis=0) > DOT_HALF_COST).any():
            return None
        limbs = marks[_LIMB_MARKS]
        for limb, own in zip(limbs, _LIMB_MARKS, strict=True):
            upper, lower = length(np.diff(limb, axis=0))
            is_taken = np.delete(apart, own[1:], 0).min(axis=0) < DOT_HALF_COST / 2
            misfits = np.abs(length(joints - limb[0]) - upper)[:, None] + np.abs(
                length(joints[:, None] - joints) - lower
            )
            misfits += DOT_REACH * is_taken + DOT_REACH * is_taken[:, None]
            limb[1:] = joints[list(np.unravel_index(misfits.argmin(), misfits.shape))]
        return limbs

    def shows(self, points: Points) -> Mask:
        """Whether each point is in a view that has dots. They say nothing of what lies between them."""
        return self._volume.cells(points)[1] & np.isin(np.arange(len(self._pixels)), self._views)[:, None]
