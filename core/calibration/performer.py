"""Calibrating from the performer's keypoints, held together by bones of constant and symmetric length."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.spatial.transform import Rotation

from ..base.arrays import Floats, Mask, Pixels, Points, length, transform, transposed, unit
from ..base.errors import InputError, listing
from ..model.camera import Camera
from ..model.clip import Clip
from ..model.framing import carried_by, confidence_in, shows_legs
from ..model.keypoint_sets import HIPS, INDEX, LIMB_JOINTS, SHOULDERS, KeypointSet, both, middle
from ..model.keypoints import FEWEST_DETECTIONS, Keypoints, SingleViewTrack
from ..model.skeleton import Skeleton
from ..solve.anatomy import rest_keypoints
from ..solve.triangulation import Rays, triangulate
from .bundle import Bundle, FreeParameters, adjust, anchored, posed_at
from .focal import FocalPrior
from .network import Rigid, align, chained, strongest_links, usual_camera
from .plumb import Verticals, plumb_misses
from .structures import Linkage
from .tracks import Track, sample, shared_moments

USED = [*LIMB_JOINTS, INDEX["nose"], *both("ear", "heel", "toe")]  # the keypoints that links of constant length join
# The two ends, without their side, and the metres by which the network's idea of the length varies.
_SIDED_LINKS = (
    ("shoulder", "elbow", 0.012),
    ("elbow", "wrist", 0.012),
    ("hip", "knee", 0.012),
    ("knee", "ankle", 0.012),
    ("heel", "toe", 0.015),
    ("ankle", "toe", 0.015),
    ("shoulder", "hip", 0.035),
)
_ACROSS = (("hip", 0.015), ("shoulder", 0.025), ("ear", 0.012))  # likewise, from the left one to the right one
MOST_MOMENTS = 240  # in one adjustment, which bounds its time
CLOSEST_MOMENTS = 1 / 31  # seconds between moments: every frame at 30 fps, and no more at a higher rate
QUICK = 60  # moments, for comparing one explanation with another
DETECTOR_MEMORY = 0.6  # seconds for which the network's errors persist
FEWEST_MOMENTS = 10  # in which two cameras see the performer; with fewer, they are not calibrated
# How far each kind of adjustment lets the cameras go: their poses alone, their lenses too, and lenses that are near.
POSES = FreeParameters(turn=1, shift=10)
LENSES = replace(POSES, focal=0.15, radial=(0.05, 0, 0))
FINE_LENSES = replace(LENSES, focal=0.06)
SAME_LENS = 0.3  # in the logarithm of the focal length; a phone's other lenses are further from its main one
FREE_OFFSET = 0.1  # seconds by which an offset that is free is expected to be off


@dataclass(frozen=True)
class _PerformerTrack(Track):
    keypoints: list[int]  # which its points are: those of USED that the detector reports


def _track(times: Floats, pixels: Pixels, confidence: Floats, keypoint_set: KeypointSet, fps: float) -> Track:
    # The body's size in the image turns the network's error from metres into pixels.
    extent = length(pixels[:, LIMB_JOINTS] - middle(pixels, HIPS + SHOULDERS)[:, None]).max(axis=1)
    pixels_per_metre = np.maximum(np.median(extent), 10) / 1.05 if len(times) else 1.0
    precision = np.sqrt(confidence) / (0.75 * keypoint_set.noise * pixels_per_metre)
    used, reach = [each for each in USED if keypoint_set.reported[each]], max(2.5 / fps, 0.09)
    return _PerformerTrack(times, pixels[:, used].astype(float), precision[:, used], reach, used).smoothed()


def _seen(view_track: SingleViewTrack, camera: Camera) -> Floats:
    """The confidence in each keypoint, which is none in the legs of a frame that shows neither."""
    confidence = confidence_in(camera, view_track.pixels, view_track.visibility)
    confidence[:, carried_by(view_track.keypoint_set, "knee", "ankle")] *= shows_legs(confidence)[:, None]
    return confidence


def single_view_tracks(view_tracks: Sequence[SingleViewTrack], clips: Sequence[Clip]) -> list[Track]:
    """Each clip's own track of the performer, as a calibration takes it."""
    return [
        _track(
            view_track.times,
            view_track.pixels,
            _seen(view_track, usual_camera("", clip.size)),
            view_track.keypoint_set,
            clip.fps,
        )
        for view_track, clip in zip(view_tracks, clips, strict=True)
    ]


def keypoint_tracks(keypoints: Keypoints, clips: Sequence[Clip]) -> list[Track]:
    """The keypoints that all views found together, as a track on each clip's own clock."""
    tracks = []
    for view, clip in enumerate(clips):
        rows = keypoints.distinct_rows(view), view
        seen = keypoints.times[rows] - clip.offset, keypoints.pixels[rows], keypoints.confidence[rows]
        tracks.append(_track(*seen, keypoints.keypoint_set, clip.fps))
    return tracks


def joint_tracks(everybody: Sequence[Keypoints], clips: Sequence[Clip]) -> list[Track]:
    """As `keypoint_tracks`, with one person's points after another's."""

    def joined(*tracks: Track) -> Track:
        times = np.unique(np.concatenate([track.times for track in tracks]))
        pixels, _, precision = zip(*(track.at(times) for track in tracks), strict=True)
        return replace(tracks[0], times=times, pixels=np.hstack(pixels), precision=np.hstack(precision))

    return list(map(joined, *(keypoint_tracks(each, clips) for each in everybody)))


def _linkages(points: Points, used: list[int], located: Mask) -> Linkage | None:
    """One linkage of the `used` keypoints of one person after another, each with bones of their own."""
    people = [slice(first, first + len(used)) for first in range(0, points.shape[1], len(used))]
    found = [(own.start, each) for own in people if (each := _linkage(points[:, own], used, located[:, own]))]
    return Linkage.joined(points, found) if found else None


def _linkage(points: Points, used: list[int], located: Mask) -> Linkage | None:
    """`located` is (moments, points): two cameras saw the point. Links to points that never were are left out."""
    known = [keypoint for keypoint, ever in zip(used, located.any(axis=0), strict=True) if ever]
    links = [([(f"{s}_{a}", f"{s}_{b}") for s in "lr"], give) for a, b, give in _SIDED_LINKS]
    links += [([(f"l_{name}", f"r_{name}")], give) for name, give in _ACROSS]
    links += [([("nose", "l_ear"), ("nose", "r_ear")], 0.012)]
    links = [(pairs, give) for pairs, give in links if all(INDEX[name] in known for pair in pairs for name in pair)]
    if not links:
        return None
    ends = np.array([[used.index(INDEX[name]) for name in pair] for pairs, _ in links for pair in pairs])
    kinds = np.array([kind for kind, (pairs, _) in enumerate(links) for _ in pairs])
    standard = length(np.diff(rest_keypoints(Skeleton())[used][ends], axis=1))[:, 0]
    lengths, counts = length(np.diff(points[:, ends], axis=2))[..., 0], located[:, ends].all(axis=2)
    measured = np.nanmedian(np.where(counts | ~counts.any(axis=0), lengths, np.nan), axis=0)
    expected = (standard * np.median(measured / standard))[np.unique(kinds, return_index=True)[1]]
    give = np.array([give for _, give in links])[kinds] / standard
    return Linkage(points, ends, kinds, give, expected, 0.1, np.zeros(len(links)))


def bundle_of(
    tracks: Sequence[Track], cameras: Sequence[Camera], offsets: Floats, most: int = MOST_MOMENTS
) -> Bundle | None:
    """The performer as these cameras triangulate them; None if they hardly ever see them together."""
    times = shared_moments(tracks, offsets, most, CLOSEST_MOMENTS)
    if len(times) < FEWEST_MOMENTS:
        return None
    pixels, _, precision = sample(tracks, offsets, times)
    rays = Rays.through(posed_at(cameras, offsets, times), pixels, precision**2 + 1e-12)
    share = min(float(np.median(np.diff(times))) / DETECTOR_MEMORY, 1)
    used = tracks[0].keypoints if isinstance(tracks[0], _PerformerTrack) else USED
    linkage = _linkages(triangulate(rays), used, (precision > 0).sum(axis=0) >= 2)
    return Bundle(list(cameras), np.array(offsets, float), linkage, tracks, times, share) if linkage else None


def timed(parameters: Sequence[FreeParameters], clips: Sequence[Clip]) -> list[FreeParameters]:
    """Each camera's free parameters, with every offset free but the first clip's and those that the user set."""
    is_free = [view > 0 and clip.sync != "user" for view, clip in enumerate(clips)]
    return [replace(each, offset=FREE_OFFSET * free) for each, free in zip(parameters, is_free, strict=True)]


def require_detections(view_tracks: Sequence[SingleViewTrack], clips: Sequence[Clip]) -> None:
    """Refuse clips in which the performer was hardly ever detected."""
    if blind := [
        clip.label
        for view_track, clip in zip(view_tracks, clips, strict=True)
        if len(view_track.times) < FEWEST_DETECTIONS
    ]:
        raise InputError(
            f"Nobody was found for long enough in {listing(blind)}; use clips that show the performer's head and trunk."
        )


def guessed_bodies(view_track: SingleViewTrack, camera: Camera) -> Points:
    """The network's 3D shapes, turned to the ray through the hips and set at the distance that their size implies.

    They are in the camera's world. Any path is on the clip's own clock.
    """
    posed = camera.at(view_track.times[:, None])
    lens = replace(posed, rotation=np.eye(3), translation=np.zeros(3))
    pixels = lens.near_picture(view_track.pixels)  # its guesses outside go with its shapes
    rays, ahead = lens.rays(pixels[:, LIMB_JOINTS]), lens.rays(middle(pixels, HIPS)[:, None])[:, 0]
    turns = Rotation.from_rotvec(unit(np.cross([0, 0, 1], ahead)) * np.arccos(ahead[:, 2:])).as_matrix()
    shapes = transform(turns[:, None], view_track.shapes[:, LIMB_JOINTS])
    across = np.eye(3) - rays[..., :, None] * rays[..., None, :]
    places = np.linalg.solve(across.sum(axis=1) + 1e-9 * np.eye(3), -transform(across, shapes).sum(axis=1)[..., None])
    return transform(transposed(posed.rotation), shapes + places[:, None, :, 0] - posed.translation)


def first_cameras(
    view_tracks: Sequence[SingleViewTrack], clips: Sequence[Clip], offsets: Floats, lenses: Sequence[Camera] = ()
) -> list[Camera]:
    """Rough cameras with these or usual `lenses`, placed by aligning the 3D shapes that the detector guessed."""
    cameras = list(lenses) or [usual_camera(clip.name, clip.size) for clip in clips]
    bodies = [guessed_bodies(*pair) for pair in zip(view_tracks, cameras, strict=True)]

    def together(a: int, b: int) -> tuple[Floats, Floats]:
        times = view_tracks[a].times + offsets[a] - offsets[b]
        reach = max(0.02, 0.5 / clips[b].fps)  # seconds; a webcam may give only a few frames in each
        nearest = np.searchsorted(view_tracks[b].times, times - reach).clip(0, len(view_tracks[b].times) - 1)
        close = np.abs(view_tracks[b].times[nearest] - times) < reach + 0.03
        return np.flatnonzero(close), nearest[close]

    def relative(a: int, b: int) -> Rigid:
        rows = together(a, b)
        source, target = bodies[a][rows[0]], bodies[b][rows[1]]
        # Distance is the network's weakest guess, so the turn comes from the shapes alone.
        turn = align(*((each - each.mean(axis=1, keepdims=True)).reshape(-1, 3) for each in (source, target)))[0]
        return turn, np.median((target - source @ turn.T).reshape(-1, 3), axis=0)

    overlaps = np.array([[len(together(a, b)[0]) for b in range(len(clips))] for a in range(len(clips))])
    is_linked = (overlaps >= FEWEST_MOMENTS) & (overlaps.T > 0)
    links = strongest_links(overlaps * is_linked, [clip.label for clip in clips], "The performer")
    return chained(cameras, links, relative)


def fine_lenses(cameras: Sequence[Camera], lenses: Sequence[FocalPrior]) -> tuple[list[Camera], list[FreeParameters]]:
    """The priors of the last adjustment. A lens that is known well starts from that.

    Other cameras with about the same field of view get exactly the same.
    """
    sides, free = np.array([camera.extent.max() for camera in cameras]), anchored(FINE_LENSES, len(cameras))
    focals, is_known = np.array([camera.focal for camera in cameras]), np.zeros(len(cameras), bool)
    for view, lens in enumerate(lenses):
        if lens.spread < FINE_LENSES.focal:
            focals[view], is_known[view], free[view] = lens.focal, True, replace(free[view], focal=lens.spread)
    usual = sides * np.median(focals / sides)
    focals = np.where(~is_known & (np.abs(np.log(focals / usual)) < SAME_LENS), usual, focals)
    return [
        replace(each, matrix=each.matrix @ np.diag([*[focal / each.focal] * 2, 1]), distortion=0 * each.distortion)
        for each, focal in zip(cameras, focals, strict=True)
    ], free


def _adjusted(
    tracks: Sequence[Track],
    cameras: Sequence[Camera],
    offsets: Floats,
    clips: Sequence[Clip],
    rounds: Sequence[tuple[FreeParameters, int]],
    moments: int = MOST_MOMENTS,
) -> Bundle | None:
    """Each round triangulates afresh, and then adjusts its free parameters for so many steps."""
    bundle = None
    for free, steps in rounds:
        if (start := bundle_of(tracks, cameras, offsets, moments)) is None:
            return None
        bundle = adjust(start, timed(anchored(free, len(clips)), clips), steps)
        cameras, offsets = bundle.cameras, bundle.offsets
    return bundle


def required(bundle: Bundle | None, clips: Sequence[Clip]) -> Bundle:
    """The bundle, if there is one. Raises InputError otherwise."""
    if bundle is None:
        labels = listing(clip.label for clip in clips)
        raise InputError(f"{labels} show the performer together too briefly to calibrate; film for a few seconds.")
    return bundle


def rough_bundle(tracks: Sequence[Track], cameras: Sequence[Camera], offsets: Floats, clips: Sequence[Clip]) -> Bundle:
    """Adjust first guesses at the cameras: their poses and offsets, and only then their lenses."""
    return required(_adjusted(tracks, cameras, offsets, clips, [(POSES, 8), (POSES, 8), (LENSES, 30)]), clips)


def fine_bundle(
    tracks: Sequence[Track],
    cameras: Sequence[Camera],
    offsets: Floats,
    clips: Sequence[Clip],
    lenses: Sequence[FocalPrior] = (),
    verticals: Verticals = (),
) -> Bundle:
    """Adjust cameras that are nearly right, with what else is known of their `lenses` and `verticals`."""
    start = required(bundle_of(tracks, cameras, offsets), clips)
    cameras, free = fine_lenses(cameras, lenses)
    known = partial(plumb_misses, verticals) if any(verticals) else None
    return adjust(replace(start, cameras=cameras, known=known), timed(free, clips), 40)


def quick_bundle(
    tracks: Sequence[Track], cameras: Sequence[Camera], offsets: Floats, clips: Sequence[Clip]
) -> Bundle | None:
    """A rough calibration that is just good enough for comparing one explanation with another."""
    return _adjusted(tracks, cameras, offsets, clips, [(POSES, 8), (LENSES, 8)], QUICK)
