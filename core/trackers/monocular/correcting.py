"""A track whose depths are the corrector's wherever it has learned the like, and the network's elsewhere."""

from dataclasses import replace

import numpy as np

from ...base.arrays import Floats, Points, dot, length, transposed, unit
from ...base.rotations import best_turn
from ...evidence.keypoints.tilts import links_of, middles_of
from ...model.camera import Camera
from ...model.framing import KNEES, confidence_in, shows_legs
from ...model.keypoint_sets import BLAZEPOSE, HIPS, INDEX, LIMB_NAMES, SHOULDERS, middle
from ...model.keypoints import SingleViewTrack
from .corrector import CORRECTED_LINKS, joints_of, likely_poses, rows_about, turned_at_hips
from .lifting import depth_priors, rays_of, tilt_noise

CORRECTOR_SHARE = 0.9  # how far a tilt goes from the network's to the corrector's, which has seen only avatars
ERROR_TO_NOISE = 1.0  # from a tilt's expected error to its sigma in the solver; errors last for many frames
LEAST_TILT_ERROR = 0.05  # added to what the corrector expects, since it has met few kinds of motion
FEWEST_SECONDS = 0.25  # of unbroken detections, under which there is no motion to judge by
_CARRIERS = [[INDEX[site.joint]] * 2 if site.joint in LIMB_NAMES else SHOULDERS for site in BLAZEPOSE.sites]


def familiarity(view_track: SingleViewTrack, camera: Camera) -> Floats:
    """For each frame, from 0 to 1, how far its second is like the training: somebody seen down to the knees."""
    confidence = confidence_in(camera, view_track.pixels, view_track.visibility)
    is_whole = shows_legs(confidence) & (confidence[:, SHOULDERS + HIPS + KNEES] > 0).all(axis=1)
    rows = rows_about(view_track.times)
    is_long = np.ptp(view_track.times[rows], axis=1) >= FEWEST_SECONDS
    return is_whole * is_long * (2 * is_whole[rows].mean(axis=1) - 1).clip(0)


def _reshaped(shapes: Points, directions: Points, tilts: Floats) -> Points:
    """The shapes with their links at these tilts. Head, hands and feet only turn as the whole body does."""
    links = links_of(shapes)[:, :CORRECTED_LINKS]
    level = unit(directions[..., :2]) * np.sqrt(1 - tilts**2)[..., None]
    turned = np.dstack([level, tilts]) * length(links)[..., None]
    joints = joints_of(turned) + middle(shapes, HIPS)[:, None]
    carried = (shapes - shapes[:, _CARRIERS].mean(axis=2)) @ transposed(best_turn(links, turned))
    return joints[:, _CARRIERS].mean(axis=2) + carried


def corrected(view_track: SingleViewTrack, camera: Camera, up: Points | None = None) -> SingleViewTrack:
    """The track with likelier shapes, and the noise of their tilts. `up` is the world's vertical, if that is known."""
    trust = familiarity(view_track, camera)[:, None]
    if view_track.keypoint_set is not BLAZEPOSE or not trust.any():  # another detector errs in other ways
        return view_track
    rays = rays_of(view_track, camera)
    likely, own = likely_poses(view_track, camera, up), slice(CORRECTED_LINKS)
    tilts, noise = depth_priors(view_track)[:, own], tilt_noise(view_track, camera)
    tilts += CORRECTOR_SHARE * trust * (dot(likely.directions, unit(middles_of(rays))[:, own]).clip(-1, 1) - tilts)
    noise[:, own] += trust * (ERROR_TO_NOISE * (likely.errors + LEAST_TILT_ERROR) - noise[:, own])
    seen = likely.directions @ transposed(turned_at_hips(rays, camera.at(view_track.times)))
    directions = trust[..., None] * seen + (1 - trust[..., None]) * unit(links_of(view_track.shapes))[:, own]
    shapes = np.where(trust[..., None] > 0, _reshaped(view_track.shapes, directions, tilts), view_track.shapes)
    return replace(view_track, shapes=shapes, tilt_noise=noise)
