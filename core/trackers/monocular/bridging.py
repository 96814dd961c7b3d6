"""Bridging a take of several cameras through the spans in which only one of them sees the performer."""

from collections.abc import Iterator

import numpy as np

from ...base.arrays import Floats, length, runs, unit
from ...calibration.footfalls import up_from_legs
from ...evidence.contacts.floor import Floor
from ...evidence.detectors.crops import crop_around
from ...evidence.detectors.interface import Detection, Detector
from ...evidence.keypoints.search import overlap
from ...evidence.keypoints.single_view import is_in_view, track_of
from ...evidence.keypoints.stand_ins import with_stand_ins
from ...io.footage.frames import Frame, frames_at
from ...io.footage.rewinding import views_backwards
from ...model.clip import Clip
from ...model.keypoint_sets import HIPS, both, middle
from ...model.keypoints import Keypoints
from ...model.take import Take
from ...solve.anatomy import skeleton_of
from .standing import MonocularView, stand

SHORTEST_BRIDGE = 0.25  # seconds; momentum fills a shorter gap as well as one view does
FADING = 1.0  # seconds for which the distance that several cameras measured still counts


def bridged(take: Take, keypoints: Keypoints, detector: Detector) -> Keypoints:
    """The keypoints with their gaps filled, from each end by the camera that follows the performer for longest."""
    result = keypoints.copy()
    fewest = max(SHORTEST_BRIDGE * take.fps / take.stride, 3)
    for start, stop in runs(~keypoints.found):
        for edge, way in ((start - 1, take.stride), (stop, -take.stride)):
            frames = np.arange(edge, stop + 1 if way > 0 else start - 2, way)
            frames = frames[(frames >= 0) & (frames < len(keypoints.found))]
            if not 0 <= edge < len(keypoints.found) or (~result.found[frames]).sum() < fewest:
                continue
            frames = frames[: 2 + np.append(result.found[frames[1:]], True).argmax()]
            held = {
                int(v): list(_held(take, result, int(v), frames, detector)) for v in np.flatnonzero(result.views[edge])
            }
            view = max(held, key=lambda each: len(held[each]))
            if len(held[view]) > fewest:
                _fill(result, take, keypoints, view, sorted(held[view], key=lambda each: each[0]))
    return result


def _frames(clip: Clip, times: Floats) -> Iterator[Frame | None]:
    return frames_at(clip, times) if times[-1] >= times[0] else (each for (each,) in views_backwards([clip], times))


def _held(
    take: Take, keypoints: Keypoints, view: int, frames: Floats, detector: Detector
) -> Iterator[tuple[int, Detection]]:
    """There is no search, since one view could not tell whom it had found."""
    crop = crop_around(keypoints.points[frames[0]], take.cameras[view].at(frames[0] / take.fps))
    for at, frame in zip(frames, _frames(take.clips[view], frames / take.fps), strict=True):
        detection = detector.locate(frame, crop) if frame and crop else None
        if not (detection and crop and (at != frames[0] or overlap(detection.crop, crop))):
            return
        if not is_in_view(detection, take.clips[view]):
            return
        crop = detection.crop
        yield int(at), detection


def _floor(known: Keypoints) -> Floor:
    points = known.points[known.found]
    soles = points[:, both("heel", "toe")]
    up = up_from_legs(middle(points, HIPS) - soles.mean(axis=1))
    return Floor(up, float(np.median((soles @ up).min(axis=1))))


def _fill(result: Keypoints, take: Take, known: Keypoints, view: int, held: list[tuple[int, Detection]]) -> None:
    frames = np.array([frame for frame, _ in held])
    camera = take.cameras_since(int(frames[0]))[view]
    view_track = track_of(
        [((frame - frames[0]) / take.fps, detection) for frame, detection in held], known.keypoint_set
    )
    skeleton = skeleton_of(known)
    floor = _floor(with_stand_ins(known, take.cameras, take.fps, skeleton))
    seen, fit, _ = stand(
        MonocularView(view_track, camera, skeleton, np.ptp(frames) + 1, take.fps), floor, None, lambda _: None
    )
    own, is_new = seen.keypoints(seen.landmarks(fit)), ~result.found[frames]
    points, rows = own.points[seen.rows], frames[is_new]
    ours, theirs = (middle(each, HIPS) - camera.at(view_track.times).centre for each in (points, result.points[frames]))
    shares = np.exp(-np.abs(view_track.times[:, None] - view_track.times[~is_new]) / FADING)
    further = shares @ (length(theirs) - length(ours))[~is_new] / shares.sum(axis=1).clip(1)
    result.points[rows] = (points + (further[:, None] * unit(ours))[:, None])[is_new]
    result.pixels[rows, view], result.confidence[rows, view] = (
        each[seen.rows[is_new], 0] for each in (own.pixels, own.confidence)
    )
