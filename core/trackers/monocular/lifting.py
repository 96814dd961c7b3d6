"""From one view's detections to bodies in front of its camera."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from ...base.arrays import Floats, Mask, Points, dot, length, unit
from ...evidence.keypoints.tilts import LINKS, TILT_NOISE, TORSO, lengths_of, links_of, middles_of
from ...model.camera import Camera
from ...model.framing import ANKLES, KNEES, confidence_in, shows_legs
from ...model.joints import PARTS
from ...model.keypoint_sets import BLAZEPOSE, HIPS, LIMB_JOINTS, middle
from ...model.keypoints import SingleViewTrack
from ...model.skeleton import USUAL_BUILD, Skeleton
from ...solve.anatomy import height_of

# What the bundled detector adds to each of the usual proportions, as its keypoints show them in captures with several
# cameras. Its keypoints are not the true joints: above all, its hips and shoulders are too close together.
DETECTOR_BIAS = {"torso": -0.02, "neck": -0.04, "head": -0.03, "hips": -0.08, "thigh": -0.04, "calf": -0.04}
DETECTOR_BIAS |= {"foot": 0.05, "shoulders": -0.07, "upperarm": -0.02, "forearm": 0.02, "hand": -0.04}
DETECTED_BUILD = {part: round(size + DETECTOR_BIAS[part], 2) for part, size in USUAL_BUILD.items()}
MEASURED_BUILD_SHARE = 0.6  # how far one view's measure of a part is believed, against the usual
DISTANCE_SMOOTHING = 0.08  # seconds over which the distance is smoothed
IMAGINED_WEIGHT = 0.01  # of a link that is out of sight; it only counts in a frame that shows no other
_PARTS = np.array([link.part for link in LINKS])


def depth_priors(view_track: SingleViewTrack) -> Floats:
    """Each link's tilt in the track's shapes. The network's limbs are too short, but point about the right way."""
    return unit(links_of(view_track.shapes))[..., 2]


def clarity(view_track: SingleViewTrack, camera: Camera) -> Floats:
    """How clearly each link shows, (frames, links), from 0 to 1."""
    visibility = view_track.visibility * camera.contains(view_track.pixels)
    return middles_of(visibility[..., None])[..., 0] * reported_links(view_track)


def tilt_noise(view_track: SingleViewTrack, camera: Camera) -> Floats:
    """The sigma of each of `depth_priors`."""
    if view_track.tilt_noise is not None:
        return view_track.tilt_noise
    return TILT_NOISE / np.sqrt(clarity(view_track, camera).clip(0.3))


def reported_links(view_track: SingleViewTrack) -> Mask:
    """(frames, links): the detector reported every keypoint of the link."""
    return middles_of(1.0 * (view_track.visibility == 0)[..., None])[..., 0] == 0


def _belief(view_track: SingleViewTrack, camera: Camera) -> Floats:
    """(frames, links): 1, or next to nothing for the links that a picture from the waist up leaves out."""
    confidence = confidence_in(camera, view_track.pixels, view_track.visibility)
    confidence[:, KNEES + ANKLES] *= (legs := shows_legs(confidence)[:, None])
    return np.where(~legs & (middles_of(1.0 * (confidence == 0)[..., None])[..., 0] > 0), IMAGINED_WEIGHT, 1)


def rays_of(view_track: SingleViewTrack, camera: Camera) -> Points:
    """The directions in the world in which the keypoints were seen."""
    return camera.at(view_track.times[:, None]).rays(camera.near_picture(view_track.pixels))


def _spans(view_track: SingleViewTrack, camera: Camera) -> tuple[Floats, Floats]:
    """Each link's length per metre of the hips' distance, and the weight of that."""
    rays, level = rays_of(view_track, camera), 1 - depth_priors(view_track) ** 2
    nearness = 1 + middles_of(view_track.shapes)[..., 2] * _spread(rays) / _spread(view_track.shapes[..., :2])
    spans = length(links_of(rays)) * nearness / np.sqrt(level.clip(0.05))
    weights = level**3 * (clarity(view_track, camera) + 0.01) * (_PARTS != "")
    return spans.clip(1e-6), weights * _belief(view_track, camera)


def _spread(points: Floats) -> Floats:
    return length(points[:, LIMB_JOINTS].std(axis=1))[:, None].clip(1e-6)


def _distances(spans: Floats, weights: Floats, lengths: Floats) -> Floats:
    weights = weights * lengths**2 * np.where(np.arange(len(lengths)) == TORSO, 2, 1)
    return (weights * lengths).sum(axis=1) / (weights * spans).sum(axis=1)


def build_of(view_track: SingleViewTrack, camera: Camera, height: float) -> Skeleton:
    """The skeleton of that height whose proportions lie between the usual ones and those that the view shows."""
    expected = DETECTED_BUILD if view_track.keypoint_set is BLAZEPOSE else USUAL_BUILD
    usual, (spans, weights) = Skeleton(expected), _spans(view_track, camera)
    ratios = np.log(spans * _distances(spans, weights, lengths_of(usual))[:, None] / lengths_of(usual)).clip(-0.3, 0.3)
    build = dict(expected)
    for part in set(PARTS) & set(_PARTS):
        own = weights * (part == _PARTS)
        build[part] *= float(np.exp(MEASURED_BUILD_SHARE * (own * ratios).sum() / (own.sum() + 1)))
    return Skeleton({part: size * height / height_of(Skeleton(build)) for part, size in build.items()})


def lift(view_track: SingleViewTrack, camera: Camera, skeleton: Skeleton) -> Points:
    """The keypoints on their rays, at the network's depths about the hips, as far away as the skeleton implies."""
    distances = median_filter(_distances(*_spans(view_track, camera), lengths_of(skeleton)), 3, mode="nearest")
    rate = 1 / np.median(np.diff(view_track.times)) if len(distances) > 1 else 1
    distances = gaussian_filter1d(distances, DISTANCE_SMOOTHING * rate, mode="nearest")
    rays, eyes = rays_of(view_track, camera), camera.at(view_track.times[:, None]).centre
    counted = _belief(view_track, camera)[:, : TORSO + 1]
    ours, theirs = lengths_of(skeleton)[: TORSO + 1], length(links_of(view_track.shapes))[:, : TORSO + 1]
    size = (counted * ours).sum(axis=1) / (counted * theirs).sum(axis=1)
    depths = distances[:, None] + size[:, None] * (view_track.shapes - middle(view_track.shapes, HIPS)[:, None])[..., 2]
    return eyes + rays * (depths.clip(0.1) / dot(rays, unit(middle(rays, HIPS))[:, None]).clip(0.3))[..., None]
