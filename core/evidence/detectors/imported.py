"""Another tool's keypoints behind the detector's interface, so that the trackers choose among the people in them."""

from functools import cached_property

import numpy as np

from ...base.arrays import Floats, Mask, Pixels, length
from ...base.hashing import digest_of, fingerprint
from ...io.footage.frames import Frame
from ...io.openpose import ImportedKeypoints
from ...model.keypoint_sets import LIMB_JOINTS
from ...model.skeleton import Skeleton
from ...solve.anatomy import rest_keypoints
from .crops import Crop, crop_of
from .interface import Detection

IMPORT_REVISION = 1  # raise it when a change makes what earlier releases cached from such files stale
FEWEST_LIMB_JOINTS = 4  # of 12; with fewer, an entry is a scrap of somebody, and cannot be placed
FARTHEST_FROM_CROP = 0.25  # crop widths, about 0.6 m, by which a person's hips may miss the middle of a crop
MOST_SIZE_RATIO = 2.0  # between a crop and that of the person whom it frames
SIZE_WEIGHT = 0.15  # crop widths that a unit of the size ratio's logarithm counts as; size varies with missing limbs
LEAN_WEIGHT = 0.1  # and that a radian between the crops' directions counts as


class ImportedDetector:
    """Answers from the files, and never reads the picture."""

    def __init__(self, imported: ImportedKeypoints) -> None:
        self.keypoint_set, self._clips = imported.keypoint_set, imported.clips
        self._rest = rest_keypoints(Skeleton(), self.keypoint_set)
        # At rest a hand hangs beside the hip, but it says nothing of where that is, so it counts as a metre further.
        on_arm = np.isin(np.arange(len(self._rest)), self.keypoint_set.groups["arms"])
        self._apart = length(self._rest[:, None] - self._rest) + (on_arm[:, None] != on_arm)

    @cached_property
    def key(self) -> str:
        """Changes with the keypoints in the files, the clips that they are paired with, and their set."""
        contents = {name: digest_of(vars(each)) for name, each in self._clips.items()}
        sites = [vars(site) for site in self.keypoint_set.sites]
        return f"imported-{fingerprint(IMPORT_REVISION, self.keypoint_set.key, sites, contents)}"

    def people(self, frame: Frame) -> list[Detection]:
        """Everybody in a frame that was read from one of the take's clips."""
        assert frame.clip, "only a frame that says where it is from can be looked up"
        stored, mirror, people = self._clips[frame.clip.name], self.keypoint_set.mirror, []
        for row in stored.rows_at(frame.file_time):
            pixels, confidence = stored.pixels[row], stored.confidence[row]
            if frame.clip.mirrored:
                pixels, confidence = pixels[mirror] * [-1, 1] + [frame.clip.size[0] - 1, 0], confidence[mirror]
            if np.count_nonzero(confidence[LIMB_JOINTS]) >= FEWEST_LIMB_JOINTS:
                pixels = self._filled(pixels, confidence > 0)
                people.append(Detection(pixels, confidence, crop_of(pixels)))
        return people

    def detect(self, frame: Frame, region: Crop) -> list[Crop]:
        """A crop for each person whose hips are in `region`, the largest and clearest first."""
        people = sorted(self.people(frame), key=lambda each: -each.crop.width * each.visibility[LIMB_JOINTS].sum())
        return [each.crop for each in people if np.abs(each.crop.centre - region.centre).max() <= region.width / 2]

    def locate(self, frame: Frame, crop: Crop) -> Detection | None:
        """The person whom `crop` frames best, if it frames anybody."""
        framed = [(_misfit(each.crop, crop), each) for each in self.people(frame)]
        misfit, best = min(framed, key=lambda entry: entry[0], default=(np.inf, None))
        return best if np.isfinite(misfit) else None

    def _filled(self, pixels: Pixels, known: Mask) -> Pixels:
        """With each absent keypoint above or below its nearest neighbour, as on the standard figure.

        It has no confidence, so it is no evidence. It only keeps crops and outlines on the person.
        """
        heights: Floats = self._rest[:, 2] - self._rest[known, 2].mean()
        upwards = heights[known] @ pixels[known] / (heights[known] @ heights[known])  # pixels for each metre
        nearest = np.flatnonzero(known)[self._apart[:, known].argmin(axis=1)]
        return pixels[nearest] + np.outer(heights - heights[nearest], upwards)


def _misfit(own: Crop, asked: Crop) -> float:
    """How badly a person's own crop matches the one asked for, in crop widths; infinite if it is somebody else's."""
    away, size = length(own.centre - asked.centre) / asked.width, abs(np.log(own.width / asked.width))
    if away > FARTHEST_FROM_CROP or size > np.log(MOST_SIZE_RATIO):
        return np.inf
    return float(away + SIZE_WEIGHT * size + LEAN_WEIGHT * length(own.up - asked.up))
