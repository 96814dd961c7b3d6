"""Matched patches as evidence: each should move in its image as its bone carries it.

Only the difference between two frames is compared, so it hardly matters that the capsule on which
a patch was placed is a centimetre or two from the real skin.
"""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...base.arrays import Points, length, pieces, transform
from ...model.camera import Camera, poses_at
from ...solve.capsules import SLOT_BONES
from ...solve.dofs import BONE
from ...solve.fit import Fit
from ...solve.kinematics import Pose, Sites
from ...solve.projection import Projection, project, whitening
from ...solve.residuals import PointResiduals, cauchy
from ...solve.sampling import USUAL_RATE
from .limb_flow import Flow

# The matcher's covariance takes pixels for independent, and cloth for rigid; the next four put that right.
COVARIANCE_SCALE = 2.0  # times the deviation that the matcher gives
SLIP_SPEED = 0.03  # m/s at which cloth may slide over its limb
SHOD_SLIP = 0.3  # the share of that by which a shoe does
SLIP_SHARE = 0.03  # of the shift: blur, and the patch rolling round its limb
PATCH_WEIGHT = 0.4  # neighbouring patches overlap, and so share their errors
STRAY_SECONDS = 0.4  # over which a slot's patches are summed, to tell whether they are on its limb
STRAY_METRES = 0.05  # by which they may go their own way in that time
STRAY_SHARE = 0.1  # of the limb's own movement, which is allowed on top of that
_LOOSENESS = np.where(np.isin(SLOT_BONES, [BONE["l_ankle"], BONE["r_ankle"]]), SHOD_SLIP, 1)


def without_strays(flow: Flow, fit: Fit, cameras: Sequence[Camera]) -> Flow:
    """The flow without the patches that do not move with their limbs.

    Patches on furniture in front of a limb match perfectly, and say that it stands still.

    No one frame gives them away, but over time they part from `fit`, which is the keypoints' motion.
    """
    term, matched = FlowTerm(flow, cameras, fit.fps), flow.matched
    moves = np.zeros((3, *flow.shifts.shape), np.float32)
    for rows in pieces(len(fit.state) - 1):
        pose = Pose(fit.skeleton, fit.state[rows.start : rows.stop + 1])
        points, (start, _, depth), (end, _, _) = term.projected(pose, rows)
        own = end - term.seen_later(points[0], rows)[0]  # a camera that pans allows its patches no more
        moves[:, rows] = np.array([end - start, flow.shifts[rows], own]) * (depth * matched[rows])[..., None]
    span = round(STRAY_SECONDS * fit.fps) | 1
    expected, measured, own = span * uniform_filter1d(moves, span, axis=1, mode="constant")
    return flow.without(length(expected - measured) >= STRAY_METRES + STRAY_SHARE * length(own))


class FlowTerm:
    """Each matched patch should move in its view as far as its bone carries it."""

    def __init__(self, flow: Flow, cameras: Sequence[Camera], fps: float) -> None:
        self._flow, self._matched, self._fps = flow, flow.matched, fps
        times = np.arange(len(flow.shifts) + 1) / fps
        self._rotations, self._translations = (each[:, :, None] for each in poses_at(cameras, times))
        self._bones = np.tile(SLOT_BONES, len(cameras))

    def projected(self, pose: Pose, rows: slice) -> tuple[list[Points], Projection, Projection]:
        """The patches of those rows in the world, and in their views at the start and the end of each row."""
        offsets = self._flow.offsets[rows].astype(float)  # numpy is slow to mix precisions
        places = Sites(self._bones, offsets.reshape(len(offsets), len(self._bones), 3))
        points = [pose.locate(places, part) for part in (slice(None, -1), slice(1, None))]
        start = project(self._rotations[rows], self._translations[rows], points[0].reshape(offsets.shape))
        return points, start, self.seen_later(points[1], rows)

    def seen_later(self, points: Points, rows: slice) -> Projection:
        """A point for each patch of those rows, in its view as the camera stands at the end of the row."""
        later = slice(rows.start + 1, rows.stop + 1)
        return project(
            self._rotations[later], self._translations[later], points.reshape(self._flow.offsets[rows].shape)
        )

    def residuals(self, pose: Pose, frames: slice) -> PointResiduals:
        rows = slice(frames.start, frames.stop - 1)
        points, (start, from_start, depth), (end, from_end, _) = self.projected(pose, rows)
        shifts, shape = self._flow.shifts[rows], (len(start), len(self._bones), 1)
        slip = (SLIP_SPEED * _LOOSENESS / self._fps / depth) ** 2 + SLIP_SHARE**2 * (shifts**2).sum(axis=-1)
        # The errors of a match's rows add up to its own, and each row is to weigh as one frame of a prior does.
        scale = COVARIANCE_SCALE**2 * USUAL_RATE / self._fps
        whiten = whitening(scale * np.nan_to_num(self._flow.covariance[rows]), slip)
        return PointResiduals(
            values=transform(whiten, end - start - shifts).reshape(*shape, 2),
            bones=self._bones,
            points=points,
            jacobians=[(whiten @ derivative).reshape(*shape, 2, 3) for derivative in (-from_start, from_end)],
            weights=PATCH_WEIGHT * self._matched[rows].reshape(shape),
            loss=cauchy,
        )


class MatchedInLastFrame:
    """A term of patches that were cut in the frame of the pose `source`, and matched in the last frame solved."""

    def __init__(self, source: Pose, flows: Sequence[Flow], cameras: Sequence[Camera], slip: float) -> None:
        views, slots = np.nonzero([flow.matched for flow in flows])
        offsets, shifts, covariance = (
            np.array(part)[views, slots] for part in zip(*(vars(f).values() for f in flows), strict=True)
        )
        self._sites = Sites(SLOT_BONES[slots], offsets)
        self._rotations = np.array([camera.rotation for camera in cameras])[views]
        self._translations = np.array([camera.translation for camera in cameras])[views]
        start, _, depth = project(self._rotations, self._translations, source.locate(self._sites)[0])
        self._targets = start + shifts
        self._whiten = whitening(COVARIANCE_SCALE**2 * covariance, (slip / depth) ** 2)

    def residuals(self, pose: Pose, frames: slice) -> PointResiduals:
        points = pose.locate(self._sites)
        projected, derivative, _ = project(self._rotations, self._translations, points)
        is_last = np.arange(len(points)) == len(points) - 1
        return PointResiduals(
            values=transform(self._whiten, projected - self._targets)[:, :, None],
            bones=self._sites.bones,
            points=[points],
            jacobians=[(self._whiten @ derivative)[:, :, None]],
            weights=PATCH_WEIGHT * is_last[:, None, None],
            loss=cauchy,
        )
