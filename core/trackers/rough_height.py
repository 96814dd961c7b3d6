"""How tall the performer is in a calibration's own unit, from a few detections and before any tracker runs."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

import numpy as np

from ..base.arrays import Floats, Points, angle_between, dot, length
from ..evidence.detectors.choice import bundled_detector
from ..evidence.detectors.interface import Detector
from ..evidence.keypoints.search import detections_in
from ..io.footage.frames import frames_at, thread_count
from ..model.camera import Camera
from ..model.clip import take_end
from ..model.framing import ANKLES, KNEES, shows_legs
from ..model.keypoint_sets import EARS, HIPS, SHOULDERS, both, middle
from ..model.take import Take
from ..model.take_part import used_span
from ..solve.triangulation import Rays

BELIEVABLE_HEIGHTS = (0.8, 2.5)  # metres; a calibration in which the performer is this tall is left as it is
USUAL_RANGE = (2.0, 5.5)  # metres from the cameras to what they look at; a wrong unit all but never gives this
MOMENTS = (0.5, 0.2, 0.8, 0.0, 0.35, 0.65)  # shares of the take, at which the performer is looked for
MOST_VIEWS = 4  # that the detector runs on at one moment, which bounds its cost
ENOUGH_PAIRS = 3  # of detections in two views, whose median height is trusted
TORSO_SHARE = 0.29  # of a person's height, from the hips to the shoulders
WIDEST_GAP = 0.35  # of the torso, between two views' rays to one person; clips may be a little out of sync
LEAST_PARALLAX = np.radians(3)  # between two rays that give a distance
_LEVELS = (SHOULDERS, HIPS, KNEES, ANKLES, EARS, both("elbow"))  # their middles do not depend on which side is which
_WHOLE, _UPPER = [0, 1, 2, 3], [0, 1, 4, 5]  # the levels at which two views must meet, with legs and without


def is_believable(height: float) -> bool:
    """Whether a performer could be this many metres tall."""
    return BELIEVABLE_HEIGHTS[0] < height < BELIEVABLE_HEIGHTS[1]


def seems_metric(cameras: Sequence[Camera]) -> bool:
    """Whether the cameras stand a usual distance from what they aim at. Most do, and are spared the detector."""
    axes = Rays(
        np.array([c.centre for c in cameras]), np.array([c.rotation[2] for c in cameras]), np.ones(len(cameras))
    )
    target = axes.intersect(axes.weights, axes.origins.mean(axis=0))
    return bool(USUAL_RANGE[0] < np.median(dot(target - axes.origins, axes.directions)) < USUAL_RANGE[1])


def height_from_torsos(take: Take) -> float | None:
    """The performer's height in the calibration's own unit. None if that seems metric, or nobody is seen."""
    if seems_metric(take.cameras):
        return None
    heights: list[float] = []
    for heights_now in _heights_by_moment(take, bundled_detector()):
        heights += heights_now
        # Two views of different people may agree by chance, but one believable size speaks for the file as it is.
        if len(heights) >= ENOUGH_PAIRS or any(is_believable(height) for height in heights):
            break
    believable = [height for height in heights if is_believable(height)]
    return float(np.median(believable if 3 * len(believable) >= len(heights) else heights)) if heights else None


def _heights_by_moment(take: Take, detector: Detector) -> Iterator[list[float]]:
    """For one moment after another, the height of whoever two views agree on."""
    start, end = sorted(used_span(take.clips, view)[0] for view in range(len(take.clips)))[1], take_end(take.clips)
    times = start + np.array(MOMENTS) * (end - start)

    def levels(view: int, attempt: int) -> list[tuple[Points, bool]]:
        frame = next(frames_at(take.clips[view], times[[attempt]]))
        camera, detections = (
            take.cameras[view].at(times[attempt]),
            detections_in(detector, frame, attempt) if frame else [],
        )
        middles = (np.array([middle(each.pixels, pair) for pair in _LEVELS]) for each in detections)
        return [
            (camera.rays(at), bool(shows_legs(each.visibility))) for at, each in zip(middles, detections, strict=True)
        ]

    with ThreadPoolExecutor(thread_count(take.clips)) as pool:
        for attempt in range(len(MOMENTS)):
            spaced = np.linspace(0, len(take.clips), MOST_VIEWS, endpoint=False).astype(int)
            views = np.unique((spaced + attempt) % len(take.clips)).tolist()
            seen = dict(zip(views, pool.map(levels, views, [attempt] * len(views)), strict=True))
            heights = (
                _height_between(
                    np.array([take.cameras[view].at(times[attempt]).centre for view in (a, b)]),
                    np.array([first, second])[:, _WHOLE if first_legs and second_legs else _UPPER],
                )
                for a, b in combinations(views, 2)
                for first, first_legs in seen[a]
                for second, second_legs in seen[b]
            )
            yield [height for height in heights if height]


def _height_between(origins: Points, directions: Floats) -> float | None:
    """Of the person at whose levels two cameras' rays meet, if they do. No step depends on the unit."""
    rays = Rays(origins, directions, np.ones(directions.shape[:2]))
    points = rays.intersect(rays.weights, origins.mean(axis=0))
    torso, parallax = float(length(points[0] - points[1])), angle_between(*directions[:, 1])
    meet = np.median(rays.distances(points).sum(axis=0)) < WIDEST_GAP * torso
    return torso / TORSO_SHARE if meet and LEAST_PARALLAX < parallax < np.pi - LEAST_PARALLAX else None
