"""A take's masks, whichever way its room is known."""

from collections.abc import Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from ...base.arrays import Floats, Image, Mask, Points
from ...io.footage.frames import Frame, bytes_of, thread_count
from ...model.take import Take
from ...model.take_part import used_span
from ..detectors.choice import bundled_detector
from ..detectors.crops import crop_around
from ..keypoints.fusion import TriangulatedPose
from ..keypoints.identity import off_centre
from ..keypoints.multi_view import MultiViewDetector
from ..keypoints.occlusion import figure_mask
from ..keypoints.search import detections_in, search
from .backgrounds import estimate_background, find_plates, read_plates
from .masks import SURELY_ROOM, Background, exposure, grown, one_person, person_mask
from .samples import BACKGROUND_BYTES, BACKGROUND_FRAMES, BackgroundSamples, background_frames


def plates_of(take: Take, moving: Collection[int] = ()) -> list[Background] | None:
    """The take's pictures of the empty room, or None if its settings name none. The `moving` views need none."""
    if not take.settings.plates:
        return None
    still = [clip for view, clip in enumerate(take.clips) if view not in moving]
    plates = iter(read_plates(find_plates(Path(take.settings.plates), take.clips, moving), still))
    return [Background.unknown(clip.size) if view in moving else next(plates) for view, clip in enumerate(take.clips)]


def detector_mask(take: Take, view: int, image: Image, keypoints: Points | None = None) -> Floats | None:
    """The detector's mask of the person at `keypoints`, or else of the largest that it finds; None if it sees none."""
    if keypoints is None:
        crops = (each.crop for each in detections_in(bundled_detector(), Frame(0, image), 0))
        crop = max(crops, key=lambda each: each.width, default=None)
    else:
        crop = crop_around(keypoints, take.cameras[view])
    return bundled_detector().mask(image, crop) if crop else None


def find_performer(take: Take, images: Sequence[Image]) -> TriangulatedPose | None:
    """The most central person in one moment's images."""
    with ThreadPoolExecutor(thread_count(take.clips)) as pool:
        people = search(
            MultiViewDetector(take.cameras, bundled_detector(), pool), [Frame(0, image) for image in images], 0
        ).people
    return min(people, key=off_centre, default=None)


def estimated_backgrounds(
    take: Take, people: Sequence[Points] = (), samples: BackgroundSamples | None = None
) -> list[Background]:
    """The empty rooms. `people` are keypoints by frame, NaN where absent; without them, each view is searched."""

    def estimate(view: int) -> Background:
        clip = take.clips[view]
        if view in take.moving_views:
            return Background.unknown(clip.size)
        if not people:
            start, end = used_span(take.clips, view)
            frames = np.linspace(start, end - 1 / clip.fps, BACKGROUND_FRAMES) * take.fps
        else:
            frames = background_frames(take, np.isfinite([each[:, 0, 0] for each in people]).any(axis=0))

        def covered(at: int, image: Image) -> Mask:
            if people:  # the figure is already wider than the body, and any more would leave too little room known
                present = [each[frames[at]] for each in people if np.isfinite(each[frames[at], 0, 0])]
                return figure_mask(present, take.cameras[view], 0.0) > 0
            if (likely := detector_mask(take, view, image)) is None:
                return np.zeros(image.shape[:2], bool)
            return grown(likely > SURELY_ROOM, max(round(np.sqrt((likely > 0.5).sum()) / 20), 2))

        return estimate_background(clip, (samples or BackgroundSamples()).take_out(clip, frames / take.fps), covered)

    each_holds = BACKGROUND_FRAMES * max(bytes_of([clip]) for clip in take.clips)
    with ThreadPoolExecutor(int(np.clip(BACKGROUND_BYTES / each_holds, 1, thread_count(take.clips)))) as pool:
        return list(pool.map(estimate, range(len(take.clips))))


def whole_mask(take: Take, image: Image, background: Background, likely: Floats | None) -> Mask:
    """The mask of the one person in a whole picture."""
    return one_person(
        person_mask(image, background, take.settings.thresholds, exposure(image, background.image), likely)
    )
