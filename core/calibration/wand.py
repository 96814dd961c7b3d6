"""Cameras from a waved wand: two bright dots a known distance apart (D'Apuzzo's reference bar)."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import cv2
import numpy as np

from ..base.arrays import Floats, Image, Mask, Pixels, length
from ..base.errors import InputError
from ..model.camera import Camera
from ..solve.triangulation import Rays, triangulate
from .bundle import Bundle, FreeParameters, adjust, anchored
from .network import Rigid, chained, strongest_links
from .structures import Linkage
from .tracks import Track, sample, shared_moments

DOT_BRIGHTNESS = 50  # grey levels above the room that a dot must have
THIRD_DOT = 0.5  # a third blob this bright, as a share of the second, makes the frame ambiguous
MOST_WAND_MOMENTS = 1000  # in the adjustment; it bounds its time
FEWEST_WAND_MOMENTS = 20  # that two cameras must share, for one to be placed from the other
WAND_FLEX = 0.0003  # metres by which the wand may seem to flex
ROUGH_CAMERA = FreeParameters(1, 10, focal=0.3, radial=(0.1, 0, 0))  # what is free while the cameras are still far off
# What is free in the last rounds.
FULL_CAMERA = FreeParameters(1, 10, focal=0.2, aspect=0.002, principal=0.03, radial=(0.2, 0.1, 0.02), tangential=0.002)


class WandDotFinder:
    """Finds the wand's two dots in one camera's images, as what is brighter than the room."""

    def __init__(self, images: Iterable[Image]) -> None:
        """`images` are spread over the clip. What stays bright in them, such as a lamp, is the room."""
        self._room = np.median([image.max(axis=2) for image in images], axis=0).astype(np.uint8)

    def __call__(self, image: Image) -> tuple[Pixels, Mask]:
        brightness = cv2.max(cv2.max(image[..., 0], image[..., 1]), image[..., 2])
        lit = cv2.subtract(brightness, self._room)
        is_dot = (lit > max(DOT_BRIGHTNESS, lit.max() / 2)) & (brightness > 0.75 * brightness[lit == lit.max()].max())
        count, _, boxes, _ = cv2.connectedComponentsWithStats(is_dot.astype(np.uint8))
        order = 1 + np.argsort(-boxes[1:, cv2.CC_STAT_AREA])
        areas = np.r_[boxes[order, cv2.CC_STAT_AREA], 0]
        if count < 3 or areas[2] > THIRD_DOT * areas[1] or areas[0] > 6 * areas[1]:
            return np.zeros((2, 2)), np.zeros(2, bool)
        centres = np.array([self._centre(brightness, *boxes[label, :4]) for label in order[:2]])
        is_apart = length(centres[0] - centres[1]) > boxes[order[:2], 2:4].max() + 6
        return np.nan_to_num(centres), np.full(2, is_apart and np.isfinite(centres).all())

    def _centre(self, brightness: Image, left: int, top: int, width: int, height: int) -> Pixels:
        """The centroid of how much of each pixel the dot covers, whatever is behind it. NaN at the picture's edge."""
        left, top, right, bottom = left - 2, top - 2, left + width + 2, top + height + 2
        if min(left, top) < 0 or right > brightness.shape[1] or bottom > brightness.shape[0]:
            return np.full(2, np.nan)
        now, room = (each[top:bottom, left:right].astype(float) for each in (brightness, self._room))
        cover = ((now - room) / np.maximum(now.max() - room, DOT_BRIGHTNESS) - 0.1).clip(0)
        return (np.indices(cover.shape)[::-1] * cover).sum(axis=(1, 2)) / cover.sum() + [left, top]


def kept_in_order(track: Track) -> Track:
    """The track with each of the two like dots kept in its place from frame to frame, for interpolation."""
    stay, change = (
        length(after - track.pixels[:-1]).sum(axis=1) for after in (track.pixels[1:], track.pixels[1:, ::-1])
    )
    swapped = np.r_[0, np.cumsum(change < stay)][: len(track.times)] % 2 == 1
    return replace(track, pixels=np.where(swapped[:, None, None], track.pixels[:, ::-1], track.pixels))


def _swaps(cameras: Sequence[Camera], pixels: Pixels, seen: Mask) -> Mask:
    """(cameras, moments): where a view has the ends the other way round from the first view that sees them."""
    rays, first, each = Rays.through(cameras, pixels, 1.0 * seen), seen[..., 0].argmax(axis=0), np.arange(seen.shape[1])
    baselines = rays.origins[:, None] - rays.origins[first]
    planes = np.cross(baselines[:, :, None], rays.directions[first, each])
    stay, change = (
        np.abs((planes * d).sum(axis=-1)).sum(axis=-1) for d in (rays.directions, rays.directions[:, :, ::-1])
    )
    return change < stay


def in_order(tracks: Sequence[Track], cameras: Sequence[Camera], offsets: Floats, times: Floats) -> list[Track]:
    """The tracks with the wand's two ends the same way round in every view."""
    pixels, _, precision = sample(tracks, offsets, times)
    ordered = []
    for track, offset, swaps in zip(tracks, offsets, _swaps(cameras, pixels, precision > 0), strict=True):
        nearest = np.interp(track.times + offset, times, np.arange(len(times))).round().astype(int)
        ordered.append(replace(track, pixels=np.where(swaps[nearest, None, None], track.pixels[:, ::-1], track.pixels)))
    return ordered


def calibrate(
    span: float,
    cameras: Sequence[Camera],
    tracks: Sequence[Track],
    offsets: Floats,
    offset_sigma: float,
    labels: Sequence[str],
) -> Bundle:
    """Find every camera's lens and pose from its track of a wand whose dots are `span` metres apart.

    `offset_sigma` is the seconds by which an offset may be wrong, and `labels` name the clips in messages.
    """
    tracks = list(map(kept_in_order, tracks))
    times = shared_moments(tracks, offsets, MOST_WAND_MOMENTS, min(track.reach for track in tracks) / 2)
    pixels, _, precision = sample(tracks, offsets, times)
    seen = precision[..., 0] > 0

    def relative(a: int, b: int) -> Rigid:
        """Camera b's pose from a, by the wand's middle, which is the same whichever end is which."""
        shared = pixels[[a, b]][:, seen[a] & seen[b]]
        source, target = (cameras[view].normalise(each.mean(axis=1)) for view, each in zip((a, b), shared, strict=True))
        essential, inliers = cv2.findEssentialMat(source, target, np.eye(3), cv2.LMEDS)
        if essential is None:
            raise InputError(
                f"The wand's path in {labels[a]} and {labels[b]} is too simple to place those cameras; "
                "wave it through the whole room."
            )
        turn, shift = cv2.recoverPose(essential[:3], source, target, np.eye(3), mask=inliers)[1:3]
        pair = [cameras[a], replace(cameras[b], rotation=turn, translation=shift.ravel())]
        ones = np.ones(shared.shape[:3])
        shared = np.where(_swaps(pair, shared, ones > 0)[..., None, None], shared[:, :, ::-1], shared)
        ends = Rays.through(pair, shared, ones).intersect(ones, np.zeros(3))
        return turn, shift.ravel() * span / np.median(length(ends[:, 0] - ends[:, 1]))

    overlaps = 1.0 * seen @ seen.T
    posed = chained(
        cameras, strongest_links(overlaps * (overlaps >= FEWEST_WAND_MOMENTS), labels, "The wand"), relative
    )
    # From coarse to fine: each round trusts the dots and the length more, and decides afresh which end is which.
    for free, softness in (
        (ROUGH_CAMERA, 100),
        (ROUGH_CAMERA, 10),
        (replace(FULL_CAMERA, offset=offset_sigma), 3),
        (replace(FULL_CAMERA, offset=offset_sigma), 1),
    ):
        ordered = [
            replace(track, precision=track.precision / softness) for track in in_order(tracks, posed, offsets, times)
        ]
        pixels, _, precision = sample(ordered, offsets, times)
        ends = triangulate(Rays.through(posed, pixels, 1.0 * (precision > 0)))
        give = np.array([softness * WAND_FLEX / span])
        wand = Linkage(ends, np.array([[0, 1]]), np.zeros(1, int), give, np.array([span]), 1e-6, np.zeros(1))
        bundle = adjust(Bundle(posed, offsets, wand, ordered, times), anchored(free, len(posed)))
        posed, offsets = bundle.cameras, bundle.offsets
    return bundle
