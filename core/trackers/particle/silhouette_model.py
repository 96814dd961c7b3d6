"""One frame's silhouettes as an observation model.

Canton weighs each part by how empty it is and how far from the hull's surface. Here a voxel holds how deep in the
hull it lies, so a few points along a cone say what his tables of hundreds do. Those terms let an arm hide in the fat
hull of four cameras, so the outline that no part explains is counted as well.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from ...base.arrays import Floats, Image, Indices, Mask, Pixels, Points, dot, unit
from ...evidence.volume.capture_volume import CaptureVolume
from ...evidence.volume.foreground import Masks
from .cone_body import ALONG, STATIONS, ConeBody, by_cone
from .observation import Planes, saturated

DEPTH_VOXEL = 0.02  # metres across a voxel of the box round a performer
VOXELS_ACROSS = 160  # that box, which makes it 3.2 m: room for any pose
BODY_REACH = 1.45  # metres from the middle of a body, within which a silhouette may be theirs
FARTHEST_OUTSIDE = 0.3  # metres outside a silhouette, at which distance stops counting
OUTLINE_SPACING = 0.04  # metres between samples of the outline
OUTLINE_THINNING = 2  # particles are weighed on one in so many samples, to save time
SHORTEST_OUTLINE = 0.35  # metres; shorter ones are specks and holes
EMPTY_WEIGHT = 0.7  # of each metre of body that sticks out of the hull
BURIED_WEIGHT = 0.15  # of each metre that lies deep in it; less, since a hull is fatter than its person
FREE_MISS = 0.008  # metres by which a part may stick out for free
HALF_COST_DISTANCE = 0.04  # metres at which a miss costs half of the most that it can
SAMPLE_DEVIATION = 0.022  # metres by which a sample is off, allowing for its neighbours' sharing its error
LEAST_FACING = 0.35  # cosine between an outline's normal and that of the part that it belongs to
OWN_OUTLINE = 0.3  # metres that a lost limb must explain to be found again
OTHERS_REACH = (0.35, 0.9)  # metres to either side of another person that are surely theirs, and that may be
USUAL_VIEWS = 4  # cameras that the weights suit; the cost of unexplained outline is scaled to as many


@dataclass(frozen=True)
class _Outline:
    view: int
    pixels: Pixels
    normals: Pixels


class Silhouettes:
    """The `ObservationModel` of one person's silhouettes in one frame."""

    effort, usual_cost = 1, 1.0

    def __init__(self, volume: CaptureVolume, masks: Masks, middle: Points, others: Sequence[Points] = ()) -> None:
        """Of whoever is about `middle`. `others` are the tops of the other people's heads."""
        self._axes = np.array([[place, place - [0, 0, 1]] for place in (middle, *others)])
        self._volume, self._corner = volume, (middle - DEPTH_VOXEL * VOXELS_ACROSS / 2).astype(np.float32)
        self._windows: dict[int, tuple[Indices, Image]] = {}  # the corner and the mask of each view's part that matters
        self._outlines: list[_Outline] = []
        for view, (mask, x, y, depth) in enumerate(zip(masks, *volume.project(middle), strict=True)):
            if mask is not None and depth > 0.3:
                self._trace(view, mask, np.array([x, y]), float(depth / volume.focals[view]))
        self._share = USUAL_VIEWS / max(len(self._windows), 2)
        self._rows, self._voxels = np.zeros(VOXELS_ACROSS**3, np.int32), np.zeros((1, 3), np.float32)

    def _trace(self, view: int, mask: Mask, centre: Pixels, metres: float) -> None:
        low, high = (np.clip(centre + sign * BODY_REACH / metres, 0, mask.shape[::-1]).astype(int) for sign in (-1, 1))
        near = mask[low[1] : high[1], low[0] : high[0]].astype(np.uint8)
        x, y, width, height = cv2.boundingRect(near) if near.size else (0, 0, 0, 0)
        if not width:
            self._windows[view] = np.zeros(2, int), np.zeros((0, 0), np.uint8)
            return
        margin = int(FARTHEST_OUTSIDE / metres)
        low, high = np.maximum(low + [x, y] - margin, low), np.minimum(low + [x + width, y + height] + margin, high)
        near = mask[low[1] : high[1], low[0] : high[0]].astype(np.uint8)
        self._windows[view] = low, near
        step, pixels, normals = max(round(OUTLINE_SPACING / metres), 1), [], []
        for contour in cv2.findContours(near, cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)[0]:
            points = contour[:, 0].astype(np.float32)
            along = unit(np.roll(points, -step, axis=0) - np.roll(points, step, axis=0))[::step]
            is_kept = ((points > 0) & (points < high - low - 1)).all(axis=1)[::step]
            if len(points) * metres > SHORTEST_OUTLINE:
                normals.append((along[:, ::-1] * [-1, 1])[is_kept])
                pixels.append(points[::step][is_kept] + low + normals[-1] / 2)
        if pixels and (is_own := self._is_own(view, np.concatenate(pixels))).any():
            own = (np.concatenate(each, dtype=np.float32)[is_own] for each in (pixels, normals))
            self._outlines.append(_Outline(view, *own))

    def _is_own(self, view: int, pixels: Pixels) -> Mask:
        """Outline that is nearer to somebody else, or may be their trunk's, says nothing of this body."""
        if len(self._axes) == 1:
            return np.ones(len(pixels), bool)
        x, y, depth = (each[view] for each in self._volume.project(self._axes))
        across = unit(np.column_stack([y[:, 1] - y[:, 0], x[:, 0] - x[:, 1]]))
        aside = np.abs(dot(pixels[:, None] - np.column_stack([x[:, 0], y[:, 0]]), across))
        aside *= depth[:, 0].clip(0.1) / self._volume.focals[view]
        return aside[:, 1:].min(axis=1) > np.clip(aside[:, 0], *OTHERS_REACH)

    @cached_property
    def _fields(self) -> dict[int, Floats]:
        """Pixels inside the silhouette, over each window and a border that stands for all beyond it."""
        fields = {}
        for view, (_, near) in self._windows.items():
            fields[view] = np.full(np.add(near.shape, 2), -np.inf, np.float32)
            if near.size:
                inside, outside = (cv2.distanceTransform(each, cv2.DIST_L2, 3) for each in (near, 1 - near))
                fields[view][1:-1, 1:-1] = inside - outside + (np.float32(0.5) - near)
        return fields

    def _depths(self, points: Points) -> Floats:
        """(cameras, n): how far inside each silhouette, in metres. A view that cannot tell does not object."""
        x, y, distance = self._volume.project(points)
        depths = np.full(x.shape, np.inf, np.float32)
        for view, field in self._fields.items():
            (left, top), (width, height) = self._windows[view][0] - 1.5, self._volume.sizes[view] - 1
            in_view = (distance[view] > 0) & (x[view] >= 0) & (x[view] <= width) & (y[view] >= 0) & (y[view] <= height)
            across, down = (x[view] - left).clip(0, field.shape[1] - 1), (y[view] - top).clip(0, len(field) - 1)
            depth = field[down.astype(int), across.astype(int)] * distance[view].clip(0.1) / self._volume.focals[view]
            depths[view] = np.where(in_view, depth.clip(-FARTHEST_OUTSIDE), np.inf)
        return depths

    def _hull(self, points: Points) -> Floats:
        """(..., 3): a voxel's depth by its worst view, its next, and the view that half are no worse than.

        Voxels are carved when they are first asked for: particles visit few of the four million.
        """
        cells = ((points - self._corner) / np.float32(DEPTH_VOXEL)).astype(np.int32).clip(0, VOXELS_ACROSS - 1)
        voxels = (cells[..., 0] * VOXELS_ACROSS + cells[..., 1]) * VOXELS_ACROSS + cells[..., 2]
        new = np.unique(voxels[self._rows[voxels] == 0])
        if len(new):
            centres = self._corner + DEPTH_VOXEL * (np.column_stack(np.unravel_index(new, (VOXELS_ACROSS,) * 3)) + 0.5)
            ranked = np.sort(self._depths(centres), axis=0)
            views = np.isfinite(ranked).sum(axis=0)
            depths = np.column_stack([ranked[0], ranked[1], ranked[(views // 2).clip(1), np.arange(len(new))]])
            depths[views < 2] = 0  # out of the scene: neither borne out nor refuted
            self._rows[new] = len(self._voxels) + np.arange(len(new))
            self._voxels = np.concatenate([self._voxels, depths])
        return self._voxels[self._rows[voxels]]

    def misfit(self, body: ConeBody, points: Points) -> Floats:
        """Each part's cost (particles, cones) for sticking out of the hull, or for lying deep inside it."""
        out = body.radii[:STATIONS, None] - self._hull(points[:, :STATIONS])
        empty = saturated((out - FREE_MISS).clip(0), HALF_COST_DISTANCE) @ np.array([1, 1, 2], np.float32)
        buried = saturated(out[..., 0].clip(None, 0), HALF_COST_DISTANCE)
        return by_cone(body.spans * (EMPTY_WEIGHT * empty + BURIED_WEIGHT * buried))

    def occupancy(self, body: ConeBody, one: Points) -> Floats:
        """The share of each cone's axis that is inside the silhouettes of most views."""
        return by_cone(self._hull(one[:STATIONS])[:, 2] > 0) / len(ALONG)

    def _gaps(
        self, body: ConeBody, points: Points, view: int, pixels: Pixels, cones: Mask | slice = slice(None)
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """(particles, cones, pixels): metres outside each cone's picture, the share along it, and the way out."""
        ends = points[:, :STATIONS].reshape(len(points), -1, len(ALONG), 3)[:, cones][:, :, [0, -1]]
        radii = body.radii[:STATIONS].reshape(-1, len(ALONG))[cones][:, [0, -1], None]
        x, y, depth = (each[view, ..., None] for each in self._volume.project(ends))
        ax = x[:, :, 1] - x[:, :, 0]
        ay = y[:, :, 1] - y[:, :, 0]
        dx = pixels[:, 0] - x[:, :, 0]
        dy = pixels[:, 1] - y[:, :, 0]
        squared = ax * ax + ay * ay + 1e-3
        along = (dx * (ax / squared) + dy * (ay / squared)).clip(0, 1)
        dx -= along * ax
        dy -= along * ay
        gaps = np.sqrt(dx * dx + dy * dy) * (depth.mean(axis=2).clip(0.1) / self._volume.focals[view])
        return gaps - (radii[:, 0] + along * (radii[:, 1] - radii[:, 0])), along, dx, dy

    def unexplained(self, body: ConeBody, points: Points, cones: Mask, rest: Points | None) -> Floats:
        """Each particle's cost for the outline that neither its `cones` nor the others of `rest` reach."""
        total = np.zeros(len(points))
        for outline in self._outlines:
            pixels, left = outline.pixels[::OUTLINE_THINNING], np.float32(np.inf)
            if rest is not None:
                left = self._gaps(body, rest[None], outline.view, pixels, ~cones)[0][0].min(axis=0)
                pixels, left = pixels[left > FREE_MISS], left[left > FREE_MISS]
            gaps = np.minimum(self._gaps(body, points, outline.view, pixels, cones)[0].min(axis=1), left)
            gaps = (gaps - FREE_MISS).clip(0)
            total += (saturated(gaps, HALF_COST_DISTANCE) + saturated(gaps, 5 * HALF_COST_DISTANCE)).sum(axis=1) / 2
        return total * OUTLINE_SPACING * OUTLINE_THINNING * self._share

    def is_own(self, body: ConeBody, one: Points, cones: Mask, rest: Points) -> bool:
        """Whether these cones explain enough outline that the other cones of `rest` do not."""
        with_them = self.unexplained(body, one[None], cones, rest)
        return bool((self.unexplained(body, rest[None], ~cones, None) - with_them)[0] > OWN_OUTLINE)

    def planes(self, body: ConeBody, one: Points, active: Mask, reach: float) -> Planes:
        """A plane for each sample of the outline, matched to the active cone that it belongs to."""
        found = [self._match(body, one, active, reach, outline) for outline in self._outlines]
        nothing = (np.zeros(0, int), np.zeros((0, 3)), np.zeros(0), np.zeros(0))
        return Planes(*map(np.concatenate, zip(nothing, *found, strict=True)))

    def _match(self, body: ConeBody, one: Points, active: Mask, reach: float, outline: _Outline) -> tuple[Floats, ...]:
        """Each sample belongs to the cone that reaches furthest out at it, of those that face its way."""
        gaps, along, dx, dy = (each[0] for each in self._gaps(body, one[None], outline.view, outline.pixels))
        facing = (dx * outline.normals[:, 0] + dy * outline.normals[:, 1]) / np.sqrt(dx * dx + dy * dy + 1e-6)
        cones = np.where(facing > LEAST_FACING, gaps + 0.03 * (1 - facing), np.inf).argmin(axis=0)
        chosen = cones, np.arange(len(cones))
        gaps, along, outwards = gaps[chosen], along[chosen], unit(np.column_stack([dx[chosen], dy[chosen]]))
        is_used = (facing[chosen] > LEAST_FACING) & active[cones] & (np.abs(gaps) < 5 * reach)
        camera, stations = self._volume.cameras[outline.view], cones * len(ALONG) + np.rint(along * (len(ALONG) - 1))
        normals = unit(np.c_[outwards, -dot(outwards, outline.pixels)] @ camera.matrix @ camera.rotation)
        stations = stations.astype(int)
        levels = dot(normals, one[stations]) + body.radii[stations] + gaps
        weights = (1 - saturated(gaps, reach)) ** 2 / SAMPLE_DEVIATION**2
        return stations[is_used], normals[is_used], levels[is_used], weights[is_used]

    def hints(self, body: ConeBody, one: Points) -> None:
        """None, since an outline does not say where joints are."""

    def shows(self, points: Points) -> Mask:
        """Whether each point is in or just beside each view's silhouette: (cameras, points)."""
        depths = self._depths(points)
        return np.isfinite(depths) & (depths > -HALF_COST_DISTANCE)
