"""The checks round a tracker whose keypoints come from another tool's files."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..base.errors import InputError, name_frames
from ..evidence.context import CaptureContext
from ..evidence.detectors.choice import bundled_detector, imported_keypoints
from ..evidence.detectors.imported import ImportedDetector
from ..evidence.detectors.with_depth import WithDepth
from ..evidence.keypoints.search import detections_in
from ..evidence.keypoints.single_view import PLAIN, is_in_view
from ..io.footage.frames import Frame, frames_at
from ..io.openpose import ImportedKeypoints, check_keypoint_folder
from ..model.clip import Clip
from ..model.skeleton import Skeleton
from ..model.take import Take
from .protocol import Tracked, Tracker

CHECKED_SHARES = (0.2, 0.5, 0.8)  # of the way through a clip's keypoints: the frames that are compared with the picture


@dataclass(frozen=True)
class FromImportedKeypoints(Tracker):
    """Refuses files that cannot be used before any long work, and adds the warnings about the others."""

    tracker: Tracker

    def prepared(self, take: Take) -> Take:
        """The take as the tracker prepares it, if its keypoints can be read."""
        settings = take.settings
        if settings.method != "keypoints":
            raise InputError(
                f"The {settings.method} method cannot use the keypoints in {settings.keypoints}; choose the keypoints "
                "method, or leave that folder out."
            )
        check_keypoint_folder(Path(settings.keypoints), take.clips, settings.keypoint_set)
        return self.tracker.prepared(take)

    def steps(self, take: Take) -> list[str]:
        """The tracker's own steps."""
        return self.tracker.steps(take)

    def track(self, take: Take, context: CaptureContext, skeleton: Skeleton | None) -> Tracked:
        """Track as usual. If that fails, keypoints that are not on the performer are the likelier cause."""
        imported = imported_keypoints(take)
        misplaced = list(_about_misplaced(take, imported))
        try:
            return self.tracker.track(take, context, skeleton).warned([*misplaced, *imported.warnings])
        except InputError as error:
            raise (InputError(misplaced[0]) if misplaced else error) from None


def _about_misplaced(take: Take, imported: ImportedKeypoints) -> Iterator[str]:
    """Files of another clip, size or moment may look sound by themselves. Only the picture shows them up."""
    detector = ImportedDetector(imported)
    for clip in take.clips:
        stored = imported.clips[clip.name]
        if not len(stored.frames):
            continue
        numbers = np.unique(np.quantile(stored.frames, CHECKED_SHARES, method="nearest"))
        frames = (next(frames_at(clip, stored.times[[number]] * clip.speed + clip.offset)) for number in numbers)
        wrong = [int(at) for at, frame in zip(numbers, frames, strict=True) if frame and _is_off(detector, frame, clip)]
        if 2 * len(wrong) > len(numbers):
            yield (
                f"The keypoints in {take.settings.keypoints} do not lie on the person whom {clip.label} shows in "
                f"{name_frames([(at, at + 1) for at in wrong])}; run the detector on this very clip, at its own size."
            )


def _is_off(detector: ImportedDetector, frame: Frame, clip: Clip) -> bool:
    """Whether the bundled network plainly sees somebody, and yet nobody where the files have a person."""
    both = WithDepth(detector, bundled_detector())
    if any(both.locate(frame, person.crop) for person in detector.people(frame)):
        return False
    return any(is_in_view(each, clip, PLAIN) for each in detections_in(bundled_detector(), frame, 0))
