"""Finding people from scratch: at the start of a take, and whenever the performer is lost."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Image, Points, length
from ...io.footage.frames import Frame, Views
from ...model.camera import Camera
from ...model.framing import shows_legs
from ...model.keypoint_sets import EARS, HIPS, INDEX, LIMB_JOINTS, SHOULDERS, KeypointSet, middle
from ..detectors.crops import FEWEST_PIXELS, Crop, crop_around
from ..detectors.interface import Detection, Detector
from .fusion import TriangulatedPose, fuse
from .multi_view import MultiViewDetector

MOST_PEOPLE = 4  # that one search finds in a view, which bounds its time
MOST_TRIALS = 6  # guesses that every camera checks in one search, which bounds its time
PERSONAL_SPACE = 0.35  # metres; hips that are nearer than this belong to one person
ONE_HEAD = 0.12  # metres; the middles of two people's heads cannot come nearer
PHANTOM_SIZE = 0.85  # share of the shoulders' width; two detections of the same shoulders differ by less
USUAL_TORSO = 0.5  # metres; places a person whom only one view has shown so far
UPRIGHT_CROP = np.array([0.0, -1.0])  # the `up` of a crop that is not turned


@dataclass(frozen=True)
class Search:
    """What one search of all the views found."""

    people: list[TriangulatedPose]
    views_with_people: int  # how many views showed anybody


def search(multi_view: MultiViewDetector, views: Views, attempt: int, scanned: Views | None = None) -> Search:
    """Everybody that two cameras agree on. Successive attempts try different blind crops.

    People are looked for in the views `scanned`, if those are others, and confirmed in `views`.
    """

    def people_in(view: int) -> list[Detection]:
        frame = (scanned or views)[view]
        return detections_in(multi_view.detector, frame, attempt) if frame else []

    detections = list(multi_view.pool.map(people_in, range(len(views))))
    people: list[TriangulatedPose] = []
    trials, cameras = 0, multi_view.cameras_of(views)
    for guess in _paired(detections, cameras, multi_view.detector.keypoint_set) + _unpaired(detections, cameras):
        if trials < MOST_TRIALS and not any(_is_explained(guess, person, cameras) for person in people):
            trials += 1
            body = confirm(multi_view, views, guess.points)
            if body and not any(is_phantom_of(body, person) for person in people):
                people = [person for person in people if not is_phantom_of(person, body)]
                people += [body] * all(length(body.hips - person.hips) > PERSONAL_SPACE for person in people)
    return Search(people, sum(map(bool, detections)))


def search_for(
    multi_view: MultiViewDetector, views: Views, view: int, person: Detection, is_them: Callable[[Points], bool]
) -> TriangulatedPose | None:
    """The body of a person who was detected in one view, if the others confirm one of whose pose `is_them` holds."""
    cameras, detector = multi_view.cameras_of(views), multi_view.detector
    for attempt in range(2):
        detections = [
            [person] if at == view else detections_in(detector, frame, attempt) if frame else []
            for at, frame in enumerate(views)
        ]
        guesses = _paired(detections, cameras, detector.keypoint_set) + _unpaired(detections, cameras)
        for guess in [each for each in guesses if is_them(each.points)][:MOST_TRIALS]:
            if (body := confirm(multi_view, views, guess.points)) and body.views[view] and is_them(body.points):
                return body
    return None


def is_phantom_of(body: TriangulatedPose, other: TriangulatedPose) -> bool:
    """Whether `body` has the other's head, and fewer views or no clearly wider shoulders, as in close views many do."""
    ours, theirs = (length(np.subtract(*each.points[SHOULDERS])) for each in (body, other))
    is_lesser = PHANTOM_SIZE * ours < theirs or body.views.sum() < other.views.sum()
    # A body without legs may be made of little but a face, and its ears lie anywhere.
    heads = [EARS] if shows_legs(body.confidence).any() else [EARS, [INDEX["nose"]]]
    return bool(is_lesser and min(length(middle(body.points - other.points, head)) for head in heads) < ONE_HEAD)


def _regions(image: Image) -> list[Crop]:
    """The whole image, then overlapping tiles, in which distant faces are large enough to detect."""
    extent = np.array(image.shape[1::-1], float)
    side = 0.7 * extent.min()
    xs, ys = (np.linspace(side / 2, edge - side / 2, int(np.ceil(edge / (0.75 * side)))) for edge in extent)
    return [
        Crop(extent / 2, UPRIGHT_CROP, extent.max()),
        *(Crop(np.array([x, y]), UPRIGHT_CROP, side) for x in xs for y in ys),
    ]


def _blind_crops(image: Image, attempt: int) -> list[Crop]:
    """Where a performer is likely to be, for when no face shows. Later attempts turn the crop too."""
    extent = np.array(image.shape[1::-1], float)
    up = np.array([UPRIGHT_CROP, [1, 0], UPRIGHT_CROP, [-1, 0], UPRIGHT_CROP, -UPRIGHT_CROP])[attempt % 6]
    aside = np.array([0.0, 0.25, -0.25, 0.0, 0.125, -0.125, 0.0])[attempt % 7] * extent * (extent == extent.max())
    return [Crop(extent / 2 + aside, up, share * extent[1]) for share in (0.55, 0.9)]


def detections_in(detector: Detector, frame: Frame, attempt: int) -> list[Detection]:
    """Everybody who can be found in one frame, with no prediction to go by."""
    crops = [crop for region in _regions(frame.image) for crop in detector.detect(frame, region)]
    tried: list[Crop] = []
    found: list[Detection] = []
    for crop in crops[: 3 * MOST_PEOPLE] + _blind_crops(frame.image, attempt):
        if len(found) == MOST_PEOPLE or any(overlap(crop, other) for other in tried):
            continue
        person = confirmed(detector, frame, crop)
        if person and not any(overlap(person.crop, other.crop) for other in found):
            found.append(person)
            tried += [crop, person.crop]
    return found


def confirmed(detector: Detector, frame: Frame, crop: Crop) -> Detection | None:
    """The person in a rough crop. A second detection, framed by the first, sharpens it and drops most false ones."""
    first = detector.locate(frame, crop)
    return detector.locate(frame, first.crop) if first and first.crop.width > FEWEST_PIXELS else None


def overlap(a: Crop, b: Crop) -> bool:
    """Whether two crops have so nearly the same place and size that they frame one person."""
    return bool(length(a.centre - b.centre) < 0.1 * b.width and 0.6 < a.width / b.width < 1.6)


@dataclass(frozen=True)
class _Guess:
    points: Points
    view: int  # the view that it came from


def _paired(detections: list[list[Detection]], cameras: Sequence[Camera], keypoint_set: KeypointSet) -> list[_Guess]:
    """Bodies from pairs of detections. Each view meets only its next two, which keeps the cost linear."""
    views = [view for view, found in enumerate(detections) if found]
    pairs = {tuple(sorted((a, views[(at + step) % len(views)]))) for at, a in enumerate(views) for step in (1, 2)}
    ranked = []
    for a, b in sorted(pair for pair in pairs if pair[0] != pair[1]):
        for pair in ((first, second) for first in detections[a] for second in detections[b]):
            if body := fuse(pair, [cameras[a], cameras[b]], keypoint_set):
                misses = length(cameras[a].project(body.points) - body.pixels[0])[LIMB_JOINTS]
                miss = misses[body.confidence[0, LIMB_JOINTS] > 0].mean()
                ranked.append((miss / pair[0].crop.width, _Guess(body.points, a)))
    return [guess for _, guess in sorted(ranked, key=lambda entry: entry[0])]


def _unpaired(detections: list[list[Detection]], cameras: Sequence[Camera]) -> list[_Guess]:
    """Flat bodies at the distance that their size suggests, largest first: the other views may confirm one."""
    ranked = []
    for view, camera in enumerate(cameras):
        for detection in detections[view]:
            rays = camera.rays(camera.near_picture(detection.pixels))
            torso = max(float(length(middle(rays, SHOULDERS) - middle(rays, HIPS))), 1e-3)
            ranked.append((-torso, _Guess(camera.centre + rays * USUAL_TORSO / torso, view)))
    return [guess for _, guess in sorted(ranked, key=lambda entry: entry[0])]


def _is_explained(guess: _Guess, person: TriangulatedPose, cameras: Sequence[Camera]) -> bool:
    ours, theirs = (crop_around(points, cameras[guess.view]) for points in (guess.points, person.points))
    return ours is None or (theirs is not None and overlap(ours, theirs))


def confirm(multi_view: MultiViewDetector, views: Views, guess: Points) -> TriangulatedPose | None:
    """The person at a guessed pose, if most cameras that cover it detect them. Chance pairings fail in those."""
    rough = multi_view.observe(views, guess, is_rough=True)
    body = rough and multi_view.observe(views, rough.points)
    if not body:
        return None
    covering = sum(bool(frame and camera.sees(body.aim)) for frame, camera in zip(views, body.cameras, strict=True))
    return body if 2 * body.views.sum() >= min(covering, 6) else None
