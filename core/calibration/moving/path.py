"""A camera's path from the features of its background: whether it turns, zooms or travels, and how."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from ...base.arrays import Floats, Indices, Mask, Matrices, Pixels, Points, pieces, transform
from ...base.progress import Progress
from ...model.camera import Camera
from .adjustment import Unknowns, adjust
from .features import FEATURE_SIDE, FeatureTracks
from .model_selection import simplest_motion
from .reconstruction import USUAL_NEARNESS, Measurements, Reconstruction
from .structure import turning

FEATURE_NOISE = 0.3  # pixels at FEATURE_SIDE, by which a followed feature is usually off
KEYFRAME_INTERVAL = 0.19  # seconds between the views that the points are found from
KEYFRAME_OVERLAP = 0.6  # the share of a keyframe's features that the next one must still have
FEWEST_FEATURES = 8  # that link two samples; with fewer the background is blank or blurred
MOST_MEASUREMENTS, FEWEST_IN_VIEW = 150_000, 80  # in all keyframes, which bounds a long clip's memory; and in each
LOST_MISS = 8.0  # standard deviations by which most features of a sample may miss, before its pose is in doubt
ANY_NEARNESS = 1e6  # the spread of inverse depths in a world whose unit is unknown
RADIAL_SPREAD, READOUT_SPREAD = 0.05, 0.02  # of a phone's radial distortion, and of its shutter's seconds to roll down
SHARED_ERRORS = 6.0  # times by which priors on the lens are tightened, since a feature's errors are not independent


@dataclass(frozen=True)
class LensPrior:
    """How well a camera's lens is known."""

    spread: float = 0.0  # of the logarithm of its focal length; 0 for a calibrated lens, whose distortion stays too
    time: float = 0.0  # at which it has that focal length, if it zooms


@dataclass(frozen=True)
class Anchors:
    """Points whose places in the world are known, each as it shows in one of a path's samples."""

    samples: Indices
    points: Points
    pixels: Pixels
    sigmas: Floats  # pixels


@dataclass(frozen=True)
class SolvedPath:
    """A camera's motion, in a world of any scale that has the camera's first pose at its origin."""

    lens: Camera  # as it was assumed
    state: Reconstruction  # with a view for each sample
    seen: Measurements  # of the features that fit
    travels: bool
    zooms: bool
    blind: Mask  # (samples,): the background does not link the sample to the one before it
    doubtful: Mask  # (samples,): the background does not fit

    @cached_property
    def camera(self) -> Camera:
        """The camera with its path, and with the lens that was found."""
        state, lens = self.state, self.lens
        factor, distortion = np.exp(state.lens[0] + state.zooms[0]), lens.distortion.copy()
        distortion[0] += state.lens[1]
        lens = replace(lens, matrix=lens.matrix * [factor, factor, 1], distortion=distortion)
        zooms = np.exp(state.zooms - state.zooms[0]) if self.zooms else None
        return lens.through(state.times, state.rotations, -transform(state.rotations, state.centres), zooms, True)

    def moved(self, turn: Floats, scale: float, shift: Points) -> "SolvedPath":
        """The same path in a world where a point x of this one is at `scale * turn @ x + shift`."""
        state = self.state
        centres, origins = (scale * each @ turn.T + shift for each in (state.centres, state.origins))
        state = replace(state, rotations=state.rotations @ turn.T, centres=centres, origins=origins)
        return replace(self, state=replace(state, bearings=state.bearings @ turn.T, nearness=state.nearness / scale))

    def anchored(self, anchors: Anchors) -> "SolvedPath":
        """The path adjusted to fit these points too. It must be about in their world and scale already."""
        state, count, rows = self.state, len(self.state.nearness), len(anchors.samples)
        ahead, places = np.tile([0.0, 0, 1], (rows, 1)), self.lens.normalise(anchors.pixels)
        origins, bearings = np.r_[state.origins, anchors.points - ahead], np.r_[state.bearings, ahead]
        state = replace(state, origins=origins, bearings=bearings, nearness=np.r_[state.nearness, np.ones(rows)])
        known = Measurements(
            anchors.samples, count + np.arange(rows), places, 0 * places, anchors.sigmas / self.lens.focal
        )
        seen, keys = self.seen.joined(known), _keyframes(state.times, self.seen, self.blind)
        free = Unknowns(np.arange(len(keys)), self.travels, self.zooms, np.arange(count + rows) < count)
        keyed = adjust(_only(state, keys), _in_views(seen, keys), free)
        state = _between_keyframes(keyed, state.times, keys, seen, free)
        own = {name: getattr(state, name)[:count] for name in ("origins", "bearings", "nearness")}
        return replace(self, state=replace(state, **own))


def along(camera: Camera, rotations: Matrices, centres: Points) -> Camera:
    """The camera with other poses at the times of its path."""
    assert camera.path
    path = camera.path
    return camera.through(path.times, rotations, -transform(rotations, centres), path.zooms, path.solved)


def blind_samples(tracks: FeatureTracks) -> Mask:
    """The samples that too few features link to the one before them."""
    is_blind = np.bincount(tracks.samples[tracks.continues], minlength=len(tracks.times)) < FEWEST_FEATURES
    is_blind[:1] = False
    return is_blind


def solve_path(tracks: FeatureTracks, lens: Camera, prior: LensPrior, progress: Progress) -> SolvedPath:
    """The simplest motion that explains the tracks, which have two samples or more. The pose of `lens` is not used."""
    most = max(MOST_MEASUREMENTS * KEYFRAME_INTERVAL / np.ptp(tracks.times), FEWEST_IN_VIEW)
    lens, blind, seen = replace(lens, path=None), blind_samples(tracks), _measured(tracks.thinned(most), lens)
    keys = _keyframes(tracks.times, seen, blind)
    seen = seen[(np.bincount(seen.points, np.isin(seen.views, keys)) > 1)[seen.points]]
    keyed = _in_views(seen, keys)
    spreads = np.array([prior.spread, RADIAL_SPREAD * (prior.spread > 0), READOUT_SPREAD]) / SHARED_ERRORS
    lens_view = int(np.abs(tracks.times[keys] - prior.time).argmin())
    free = Unknowns(np.arange(1, len(keys)), travels=False, lens_spreads=spreads, lens_view=lens_view)
    state, free = simplest_motion(turning(tracks.times[keys], keyed), keyed, free, progress)
    state = _between_keyframes(state, tracks.times, keys, seen, free)
    fits, doubtful = _judged(state, seen)
    path = SolvedPath(lens, state, seen[fits], free.travels, free.zooms, blind, doubtful)
    nearness = np.median(state.nearness[path.seen.points]) if fits.any() else USUAL_NEARNESS
    return path.moved(np.eye(3), max(float(nearness / USUAL_NEARNESS), 0.01), np.zeros(3))


def path_as_given(tracks: FeatureTracks, camera: Camera) -> SolvedPath:
    """The features triangulated along a path that was made elsewhere, in its world. The path itself is not adjusted."""
    seen, posed = _measured(tracks, camera), camera.at(tracks.times)
    zooms = np.zeros(len(tracks.times)) if posed.zooms is None else np.log(posed.zooms)
    state = Reconstruction.at_rest(tracks.times, int(seen.points.max(initial=-1)) + 1)
    state = replace(state, rotations=posed.rotation, centres=posed.centre, zooms=zooms)
    state = state.with_points_triangulated(seen, 0, ANY_NEARNESS)
    fits, doubtful = _judged(state, seen)
    lens, blind = replace(camera, path=None), blind_samples(tracks)
    return SolvedPath(
        lens, state, seen[fits], bool(np.ptp(state.centres, axis=0).any()), posed.zooms is not None, blind, doubtful
    )


def _judged(state: Reconstruction, seen: Measurements) -> tuple[Mask, Mask]:
    """Which measurements fit, and the samples in which most do not."""
    fits = state.misses(seen) < LOST_MISS
    return fits, np.bincount(seen.views, np.where(fits, 1, -1), len(state.times)) < 0


def _measured(tracks: FeatureTracks, lens: Camera) -> Measurements:
    sigmas = np.full(len(tracks.samples), FEATURE_NOISE * max(lens.extent.max() / FEATURE_SIDE, 1) / lens.focal)
    # A sensor is read along its shorter side, whichever way the phone is held.
    across = int(lens.extent.argmin())
    lines = tracks.pixels[:, across, None] / lens.extent[across] - 0.5
    places = replace(lens, path=None).normalise(tracks.pixels.astype(float))
    return Measurements(tracks.samples, tracks.features, places, lines * tracks.velocities() / lens.focal, sigmas)


def _keyframes(times: Floats, seen: Measurements, blind: Mask) -> Indices:
    """Samples that are some time apart but share most of their features, and all those around a blind one."""
    order = np.argsort(seen.views, kind="stable")
    shown = np.split(seen.points[order], np.searchsorted(seen.views[order], np.arange(1, len(times))))
    keys = [0]
    for sample in range(1, len(times) - 1):
        last = keys[-1]
        is_leaving = np.isin(shown[last], shown[sample + 1]).sum() < KEYFRAME_OVERLAP * len(shown[last])
        if is_leaving or times[sample] - times[last] >= KEYFRAME_INTERVAL or blind[sample : sample + 2].any():
            keys.append(sample)
    return np.array([*keys, len(times) - 1])


def _in_views(seen: Measurements, views: Indices) -> Measurements:
    """The measurements in these views, which are numbered anew."""
    seen = seen[np.isin(seen.views, views)]
    return replace(seen, views=np.searchsorted(views, seen.views))


def _only(state: Reconstruction, views: Indices) -> Reconstruction:
    return replace(state, **{name: getattr(state, name)[views] for name in ("times", "rotations", "centres", "zooms")})


def _between_keyframes(
    keyed: Reconstruction, times: Floats, keys: Indices, seen: Measurements, free: Unknowns
) -> Reconstruction:
    """A view for every sample, each resected from the keyframes' points."""
    rotations = Slerp(keyed.times, Rotation.from_matrix(keyed.rotations))(times).as_matrix()
    centres = np.column_stack([np.interp(times, keyed.times, axis) for axis in keyed.centres.T])
    zooms = np.interp(times, keyed.times, keyed.zooms)
    state = replace(keyed, times=times, rotations=rotations, centres=centres, zooms=zooms)
    others = np.setdiff1d(np.arange(len(times)), keys)
    for piece in pieces(len(others)):
        own = Unknowns(others[piece], free.travels, free.zooms, points=False)
        state = adjust(state, seen[np.isin(seen.views, own.views)], own)
    return state
