"""One performer by the silhouette in one clip, each posture started from a reference motion's."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Floats, runs
from ...base.errors import InputError, name_frames
from ...base.progress import Progress
from ...calibration.focal import FocalPrior
from ...evidence.contacts.floor import Floor
from ...evidence.context import CaptureContext
from ...evidence.keypoints.posed import keypoints_of_pose
from ...evidence.room import RoomEvidence
from ...model.clip import Clip, take_end
from ...model.keypoint_sets import BODY
from ...model.limbs import directions_of, rebuilt
from ...model.reference import Reference
from ...model.skeleton import Skeleton
from ...model.take import Take
from ...solve.anatomy import HEIGHT_OVER_STATURE, USUAL_HEIGHT
from .. import units
from ..monocular.floor import world_of
from ..particle.cone_body import ConeBody
from ..protocol import Tracked, Tracker
from .extraction import silhouettes
from .posing import bone_lengths, posed_on
from .postures import FEWEST_SILHOUETTE_PIXELS, Cutout, postures_of, starts_for

POOR_RIM = 0.6  # the share of a silhouette's rim that the body meets, under which a frame is named
POOR_FOR = 0.2  # seconds for which the fit must be that poor
UNMET_RIM_ERROR = 0.2  # metres that a posture is taken to be off if it meets none of the rim
POSTURE_NOISE = 0.015  # metres by which a posture's joints scatter from frame to frame
ANKLE_ABOVE_FLOOR = 0.08  # metres; the floor is put this far under the lowest joint
FEWEST_CUTOUTS = 3  # frames; fewer cannot be timed against the reference


@dataclass(frozen=True)
class OutlineTracker(Tracker):
    """Fits postures to one clip's silhouettes, with no detector and no calibration. The camera is taken to be level."""

    reference: Reference

    def prepared(self, take: Take) -> Take:
        if len(take.clips) > 1:
            raise InputError(
                f"Silhouettes give postures from one clip only, not from {take.labels}; "
                "capture these clips first, and then compare the capture."
            )
        if take.settings.picks:
            raise InputError(
                f"Silhouettes cannot follow a person who was picked in {take.labels}; pick nobody, or use keypoints."
            )
        take.require_still("fitting postures to silhouettes", "capture with keypoints")
        settings = replace(
            take.settings, silhouettes=False, matching=False, level=False, performers=1, keep=[], body=""
        )
        settings = replace(settings, hands=False, face=False)  # like the body, they go without a detector here
        return replace(take, settings=settings)

    def steps(self, take: Take) -> list[str]:
        return ["Cutting out", "Propagating"]

    def track(self, take: Take, context: CaptureContext, skeleton: Skeleton | None) -> Tracked:
        (clip,), usual = take.clips, ConeBody.usual(USUAL_HEIGHT / HEIGHT_OVER_STATURE).skeleton
        cutouts, frames, size = _cutouts(take, context.schedule.step("Cutting out"))
        postures = rebuilt(directions_of(self.reference.limbs), bone_lengths(usual))
        starts = starts_for(list(cutouts.values()), clip.fps, postures, self.reference.rate)
        progress = context.schedule.step("Propagating")
        lens, cut_lens = (FocalPrior.of(clip, take.settings.lens, max(each)) for each in (clip.size, size))
        cut_camera = cut_lens.camera(replace(clip, size=size))
        joints, shares = postures_of(list(cutouts.values()), starts, cut_camera, clip.fps, progress)
        floor = Floor(np.array([0, -1.0, 0]), -np.median(joints[..., 1].max(axis=1)) - ANKLE_ABOVE_FLOOR)
        camera, limbs, met = lens.camera(clip), np.zeros((frames, 12, 3)), np.zeros(frames)
        world = world_of(camera, floor, joints[0].mean(axis=0))
        limbs[list(cutouts)], met[list(cutouts)] = world.points(joints), shares
        take = replace(take, cameras=[world.camera(camera)])
        state = posed_on(usual, limbs, met > 0, clip.fps, POSTURE_NOISE).state
        seen, uncertainty = (np.outer(each, np.ones(len(BODY))) for each in (met > 0, UNMET_RIM_ERROR * (1 - met)))
        keypoints = keypoints_of_pose(take, usual, state, seen[:, None] > 0, uncertainty)
        tracked = Tracked.of(take, [keypoints], usual, list(self._warnings(clip, met)))
        tracked = tracked.in_rooms([RoomEvidence(camera, max(clip.size), lens)])
        return units.scaled(tracked, (take.settings.height or USUAL_HEIGHT) / USUAL_HEIGHT, None)

    def _warnings(self, clip: Clip, met: Floats) -> Iterator[str]:
        yield (
            f"The postures in {clip.label} were found by starting from {self.reference.name}, "
            "so they resemble it wherever depth is unclear."
        )
        if poor := [span for span in runs(met < POOR_RIM) if span[1] - span[0] >= min(POOR_FOR * clip.fps, len(met))]:
            frames = name_frames(poor, clip.skipped)
            yield f"The body fits the silhouettes in {clip.label} badly in {frames}; a plate may help."


def _cutouts(take: Take, progress: Progress) -> tuple[dict[int, Cutout], int, tuple[int, int]]:
    """The silhouettes by frame, how many frames there are, and the size of the pictures that they were cut from."""
    (clip,), cutouts = take.clips, dict[int, Cutout]()
    for time, mask, edges in silhouettes(take):
        frames, size = round(time * clip.fps) + 1, (mask.shape[1], mask.shape[0])
        cutouts |= {frames - 1: Cutout.of(mask, edges)} if mask.sum() > FEWEST_SILHOUETTE_PIXELS else {}
        progress(time / take_end(take.clips))
    if len(cutouts) < FEWEST_CUTOUTS:
        raise InputError(f"No silhouette can be cut out of {take.labels}; give a plate of the empty room.")
    return cutouts, frames, size
