"""Where the outline lies on either side of each limb, searched for outwards from the solved bones."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...base.arrays import Floats, Image, Indices, Mask, Pixels, Points, length, unit
from ...io.footage.frames import Frame
from ...model.camera import Camera
from ...model.joints import INDEX, JOINTS, STATURE
from ...model.skeleton import Skeleton
from ...model.thresholds import Thresholds
from ...solve.capsules import CAPSULES, Capsules
from ...solve.dofs import BONE
from ...solve.kinematics import Pose, Sites
from .masks import Background, exposure, person_mask

# From joint to joint, and the shares of the way at which the outline is sought. Near the trunk it is not the limb's.
SEGMENTS = tuple(
    (f"{side}_{start}", f"{side}_{end}", shares)
    for side in "lr"
    for start, end, shares in (
        ("shoulder", "elbow", (0.3, 0.5, 0.7, 0.9)),
        ("elbow", "wrist", (0.15, 0.4, 0.65, 0.9)),
        ("hip", "knee", (0.35, 0.55, 0.75, 0.92)),
        ("knee", "ankle", (0.1, 0.35, 0.6, 0.8)),
    )
)
_BEHIND = np.array([0, 0, 0, 0, 0, 0, 0, 0, 8, 3, 0, 2, 13, 22, 22, 15]) / 1000  # metres, on the standard figure
STATIONS = [(start, end, share) for start, end, shares in SEGMENTS for share in shares]
BONES = np.array([BONE[start] for start, _, _ in STATIONS])
ALONG = np.array([share for _, _, share in STATIONS])
CAPSULE = np.array([[capsule.joint for capsule in CAPSULES].index(start) for start, _, _ in STATIONS])
PROFILE_SAMPLES = 40  # of the mask along each search, which makes them a few millimetres apart
EDGE_REACH = 0.065  # metres beyond a limb's usual radius that a search goes, for loose clothes and a poor pose
FINEST_PIXEL = 0.003  # metres on the body; finer footage is reduced
END_ON = 0.6  # of its length; a limb that appears shorter has its neighbours for an outline
EDGE_CLEARANCE = 0.012  # metres that an edge must keep from other parts of the body


@dataclass(frozen=True)
class Edges:
    """The outline on both sides of every station. One view in one frame has the same fields, without two axes."""

    places: Floats  # (frames, cameras, stations, 2 sides, 2) on the camera's plane z = 1; NaN where none was found
    normals: Floats  # (frames, cameras, stations, 2): across the limb there, towards its first side
    sought: Mask  # (frames, cameras, stations, 2): the outline should have been in view

    @classmethod
    def empty(cls, *shape: int) -> "Edges":
        """Edges of which none was sought. `shape` is their frames and cameras, or nothing for one of each."""
        shape = (*shape, len(STATIONS), 2)
        return cls(np.full((*shape, 2), np.nan, np.float32), np.zeros(shape, np.float32), np.zeros(shape, bool))

    def __getitem__(self, frames: slice | Indices) -> "Edges":
        return Edges(self.places[frames], self.normals[frames], self.sought[frames])

    @property
    def found(self) -> Mask:
        """Whether the outline was found on each side of each station."""
        return np.isfinite(self.places[..., 0])


def station_sites(skeleton: Skeleton) -> Sites:
    """The places on the limbs' bones from which the outline is searched for."""
    starts, ends = (skeleton.heads[[INDEX[station[at]] for station in STATIONS]] for at in (0, 1))
    return Sites.at_rest(skeleton, BONES, starts + ALONG[:, None] * (ends - starts))


def flesh_sites(skeleton: Skeleton) -> Sites:
    """The middle of the limb at each station, which is behind the bone where there is a calf."""
    sites, behind = station_sites(skeleton), np.tile(_BEHIND, 2) * skeleton.stature / STATURE
    return Sites(sites.bones, sites.offsets + np.outer(behind, [0, 0, 1]))


class EdgeFinder:
    """Searches one camera's pictures for the outline of one body's limbs."""

    def __init__(self, skeleton: Skeleton, camera: Camera, background: Background, thresholds: Thresholds) -> None:
        self._sites, self._limbs, self._camera = station_sites(skeleton), Capsules(skeleton), camera
        self._background, self._thresholds = background, thresholds

    def find(self, pose: Pose, frame: Frame, on_clock: Pose, tick: float) -> Edges:
        """The edges in a frame that shows `pose`, moved on to the pose `on_clock` that the body has at time `tick`."""
        camera, edges = self._camera.at(frame.time), Edges.empty()
        centres, axes = pose.locate(self._sites)[0], pose.frames[0, BONES, :, 1]
        across = np.cross(axes, unit(centres - camera.centre))
        steps = np.linspace(0, self._limbs.radii[CAPSULE] + EDGE_REACH, PROFILE_SAMPLES, axis=1)
        outwards = np.stack([unit(across), -unit(across)], axis=1)
        ends = centres[:, None, None] + outwards[:, :, None] * steps[:, None, [0, -1], None]
        usable = (length(across) > END_ON)[:, None] & camera.sees(ends).all(axis=2)
        if not usable.any():
            return edges
        pixels = camera.project(ends)
        lines = np.linspace(pixels[:, :, 0], pixels[:, :, 1], PROFILE_SAMPLES, axis=2)
        metres = float(np.median(length(centres - camera.centre))) / camera.focal
        share, known = self._profiles(frame.image, lines, usable, metres)
        distances = _crossing(share) * steps[:, None, 1]
        usual = centres[:, None] + outwards * self._limbs.radii[CAPSULE, None, None]
        points = centres[:, None] + outwards * np.nan_to_num(distances)[..., None]
        edges.sought[:] = usable & known & self._is_clear(pose, usual + outwards * EDGE_CLEARANCE, camera)
        found = edges.sought & np.isfinite(distances) & self._is_clear(pose, points, camera)
        camera = self._camera.at(tick)
        local = camera.to_camera(
            np.concatenate([points, (centres + 0.01 * outwards[:, 0])[:, None], centres[:, None]], 1)
        )
        local += (on_clock.locate(self._sites)[0] - centres)[:, None] @ camera.rotation.T
        ideal = local[..., :2] / local[..., 2:].clip(1e-3)
        edges.places[found], edges.normals[:] = ideal[:, :2][found], unit(ideal[:, 2] - ideal[:, 3])
        return edges

    def _profiles(self, image: Image, lines: Pixels, usable: Mask, metres: float) -> tuple[Floats, Mask]:
        """How much of the person each sample shows; and for each line, whether the room behind it is known."""
        factor = max(int(FINEST_PIXEL / metres + 0.5), 1)
        low = (lines[usable].min(axis=(0, 1)) - 6 * factor).clip(0).astype(int)
        high = np.minimum(lines[usable].max(axis=(0, 1)) + 6 * factor, self._camera.extent).astype(int)
        box = np.s_[low[1] : high[1] : factor, low[0] : high[0] : factor]
        background, gain = self._background[box], exposure(image, self._background.image)
        mask = person_mask(np.ascontiguousarray(image[box]), background, self._thresholds, gain)
        x, y = np.moveaxis(((lines - low) / factor).astype(np.float32).reshape(-1, PROFILE_SAMPLES, 2), -1, 0)
        share = cv2.remap(mask.astype(np.float32), x, y, cv2.INTER_LINEAR).reshape(lines.shape[:-1])
        if background.known is None:
            return share, np.ones_like(usable)
        return share, cv2.remap(background.known.astype(np.uint8), x, y, cv2.INTER_NEAREST).all(axis=1).reshape(
            usable.shape
        )

    def _is_clear(self, pose: Pose, points: Points, camera: Camera) -> Mask:
        """No other part of the body lies on the line of sight through a point, before it or behind."""
        gaps = self._limbs.gaps(pose, points.reshape(1, -1, 3), camera.centre)[0][0].reshape(*points.shape[:2], -1)
        return ((gaps > 0) | _NEIGHBOURS[:, None]).all(axis=2)


def _is_part_of(station: tuple[str, str, float], capsule: str) -> bool:
    """Near a joint, the capsule beyond it has the same outline."""
    start, end, share = station
    return (
        capsule == start or (share > 0.7 and capsule == end) or (share < 0.2 and capsule == JOINTS[INDEX[start]].parent)
    )


_NEIGHBOURS = np.array([[_is_part_of(station, capsule.joint) for capsule in CAPSULES] for station in STATIONS])


def _crossing(share: Floats) -> Floats:
    """The sample at which the person ends, with a fraction; NaN unless it is all person before and all room after."""
    inside = share.sum(axis=-1)
    misfit = np.abs(share - (inside[..., None] - np.arange(PROFILE_SAMPLES)).clip(0, 1)).sum(axis=-1)
    return np.where((misfit < 2.5) & (inside > 2) & (inside < PROFILE_SAMPLES - 4), inside - 0.5, np.nan)
