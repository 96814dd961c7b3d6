"""Who is where: tracks are born on blobs that are people, and die where there is nobody."""

from dataclasses import dataclass, field

import numpy as np

from ...base.arrays import Points, length
from ...evidence.volume.blobs import TRUNKS_APART, Blob, blobs_of, without_ghosts
from ...evidence.volume.capture_volume import CaptureVolume
from ...evidence.volume.foreground import Moment
from ...evidence.volume.hull import Carver, Hull, surface_colours
from .locators import LEASH, Locator, SparseSampling, VoxelFrame

OCCUPANCY_VOXEL = 0.05  # metres; coarse, since it only has to tell people apart over the whole room
TRACK_PATIENCE = 0.4  # seconds for which a track outlives its person
PROBATION = 0.2  # seconds; one that lasts less was a ghost
MERGED_DISTANCE = 0.15  # metres between two tracks that are on one person
FAINTEST = 8.0  # kg near a track that keep it alive, so that a person may crouch or lie down
MOST_TRACKS = 12  # alive at once; it bounds the time that a noisy hull can take


@dataclass(eq=False)
class Occupant:
    """One person's track through the capture volume."""

    number: int
    locator: Locator
    blob: Blob  # the latest that was theirs
    path: dict[int, Points] = field(default_factory=dict)  # the centroid in each frame in which they were there
    missed: int = 0

    @property
    def centroid(self) -> Points:
        """Where the locator has them now."""
        return self.locator.centroid


class MultiObjectTracker:
    """Keeps a track for everybody in the capture volume, from their silhouettes alone."""

    def __init__(
        self, volume: CaptureVolume, fps: float, locator: type[Locator] = SparseSampling, seed: int = 0
    ) -> None:
        self._carver, self._fps, self._locator = Carver(volume, OCCUPANCY_VOXEL), fps, locator
        self._rng, self._everybody = np.random.default_rng(seed), list[Occupant]()
        self.present: list[Occupant] = []

    def add(self, frame: int, moment: Moment) -> Hull:
        """Carve the next frame, move every track on, start and end tracks, and return the hull."""
        volume, hull = self._carver.volume, self._carver.carve(moment.masks)
        voxels = VoxelFrame(hull, surface_colours(hull, volume, moment.images), self._fps)
        blobs = without_ghosts(blobs_of(hull), volume)
        for occupant in self.present:
            others = [other.centroid for other in self.present if other is not occupant and not other.missed]
            occupant.locator.step(voxels, np.reshape(others, (-1, 3)))
            self._check(occupant, frame, blobs)
        self.present = [each for each in self.present if each.missed <= TRACK_PATIENCE * self._fps]
        for blob in blobs:
            is_new = all(length((blob.centroid - each.centroid)[:2]) > TRUNKS_APART for each in self.present)
            if blob.is_person and is_new and len(self.present) < MOST_TRACKS:
                locator = self._locator(voxels, blob.centroid, blob.box[2], self._rng)
                self.present.append(Occupant(len(self._everybody), locator, blob, {frame: blob.centroid}))
                self._everybody.append(self.present[-1])
        return hull

    def _check(self, occupant: Occupant, frame: int, blobs: list[Blob]) -> None:
        def weight_near(blob: Blob) -> float:
            return blob.weight * float((length((blob.points - occupant.centroid)[:, :2]) < LEASH).mean())

        elders = self.present[: self.present.index(occupant)]
        is_merged = any(length((occupant.centroid - elder.centroid)[:2]) < MERGED_DISTANCE for elder in elders)
        blob = max(blobs, key=weight_near, default=None)
        # A newcomer in somebody else's blob was only a piece of it.
        is_merged |= len(occupant.path) < TRACK_PATIENCE * self._fps and any(elder.blob is blob for elder in elders)
        if is_merged or blob is None or weight_near(blob) < FAINTEST:
            occupant.missed += 1
        else:
            occupant.blob, occupant.missed, occupant.path[frame] = blob, 0, occupant.centroid

    def occupants(self, frames: int) -> list[Occupant]:
        """Everybody who was ever there, in a take of that length."""
        return [each for each in self._everybody if len(each.path) >= min(PROBATION * self._fps, frames)]
