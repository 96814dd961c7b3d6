"""Telling the performer from bystanders."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import cv2
import numpy as np

from ...base.arrays import Floats, Image, Pixels, Points, length
from ...io.footage.frames import Frame, Views
from ...model.framing import HEAD_AND_SHOULDERS, shows_legs
from ...model.keypoint_sets import LIMB_JOINTS, both
from ..detectors.interface import Detection
from .fusion import TriangulatedPose
from .occlusion import clear_views
from .search import PERSONAL_SPACE, is_phantom_of
from .single_view import PLAIN

_PARTS = (("shoulder", "hip"), ("hip", "knee"), ("knee", "ankle"), ("shoulder", "elbow"))
_ON_LEGS = np.array(["knee" in part for part in _PARTS])
SAME_CLOTHES = 22.0  # mean distance in CIELAB up to which two sets of colours may be one person's
COLOUR_MEMORY = 20  # detections over which the performer's colours are averaged, so that they follow the light


def off_centre(body: TriangulatedPose) -> float:
    """How far a body is from the middle of the pictures: 0 in the middle of all, and 1 when out of all.

    Cameras are aimed at the performer.
    """
    aim = body.aim
    offsets = [
        length(2 * camera.project(aim) / camera.extent - 1) / np.sqrt(2) if camera.sees(aim) else 1.0
        for camera in body.cameras
    ]
    return float(np.mean(offsets))


def distinct(people: Sequence[TriangulatedPose], known: Sequence[TriangulatedPose] = ()) -> list[TriangulatedPose]:
    """The `people` who are real, and not a part of one another or of those `known`.

    The detector also finds a small person in a real one's legs or trunk. No camera sees that one on its own.
    """
    real: list[TriangulatedPose] = []
    for body in sorted(people, key=lambda each: -each.confidence[:, LIMB_JOINTS].sum()):
        others = [each.points for each in (*known, *real)]
        judged = LIMB_JOINTS if shows_legs(body.confidence).any() else HEAD_AND_SHOULDERS
        is_plain = body.confidence[:, judged].mean(axis=1) >= PLAIN
        is_phantom = any(is_phantom_of(body, each) for each in known)
        if not others or (not is_phantom and (clear_views(body, others) & is_plain).any()):
            real.append(body)
    return real


def clothing(body: TriangulatedPose, views: Views) -> Floats:
    """The (4, 3) CIELAB colours of torso, thighs, shins and upper arms, the median over the views.

    They are NaN for legs that no view shows.
    """
    shown = [
        (frame, pixels) for frame, pixels, is_shown in zip(views, body.pixels, body.views, strict=True) if is_shown
    ]
    samples = [_cloth_samples(frame, pixels) for frame, pixels in shown if frame]
    return _part_colours(np.concatenate(samples, axis=1), bool(shows_legs(body.confidence).any()))


def clothing_in(person: Detection, frame: Frame) -> Floats:
    """As `clothing`, from one picture."""
    is_inside = ((person.pixels >= 0) & (person.pixels < frame.image.shape[1::-1])).all(axis=1)
    return _part_colours(_cloth_samples(frame, person.pixels), bool(shows_legs(person.visibility * is_inside)))


def _cloth_samples(frame: Frame, pixels: Pixels) -> Image:
    starts, ends = (pixels[[both(part[end]) for part in _PARTS]] for end in (0, 1))
    for edge in (starts, ends):  # the torso's keypoints are on its outline
        edge[0] = (edge[0] + edge[0].mean(axis=0)) / 2
    sampled = np.concatenate([starts + share * (ends - starts) for share in np.linspace(0.2, 0.8, 7)], axis=1)
    at, (height, width) = sampled.round().astype(int), frame.image.shape[:2]
    return frame.image[at[..., 1].clip(0, height - 1), at[..., 0].clip(0, width - 1)]


def _part_colours(samples: Image, has_legs: bool) -> Floats:
    medians = np.median(cv2.cvtColor(samples.astype(np.float32) / np.float32(255), cv2.COLOR_BGR2Lab), axis=1)
    return np.where(_ON_LEGS[:, None] & (not has_legs), np.nan, medians)


def clothes_apart(one: Floats, other: Floats) -> float:
    """How far two people's `clothing` differs. Under 1, they may be the same person."""
    return float(np.nanmean(length(one - other))) / SAME_CLOTHES


def remembered(colours: Floats, seen: Floats, count: int) -> Floats:
    """The running mean of a person's colours, once those `seen` in their `count`th detection are taken in."""
    known = np.where(np.isnan(colours), seen, colours)
    return known + np.nan_to_num(seen - known) / min(count, COLOUR_MEMORY)


@dataclass
class Identity:
    """What is known so far of the person being followed."""

    colours: Floats = field(default_factory=lambda: np.full((len(_PARTS), 3), np.nan))
    detections: int = 0
    most_central: float = 1.0
    bystanders: list[Points] = field(default_factory=list)  # where others stood while this person was elsewhere

    def learn(self, body: TriangulatedPose, views: Views) -> None:
        """Take in the colours and the place of one more detection of this person."""
        self.detections += 1
        self.colours = remembered(self.colours, clothing(body, views), self.detections)
        self.most_central = min(self.most_central, off_centre(body))

    def note_bystanders(
        self, people: Sequence[TriangulatedPose], performer: TriangulatedPose
    ) -> list[TriangulatedPose]:
        """Remember where the `people` other than the performer stand, and return them."""
        others = [person for person in people if length(person.hips - performer.hips) > PERSONAL_SPACE]
        self.bystanders += [other.hips for other in others if not self._is_at_a_bystander(other)]
        return others

    def unlikeness(self, body: TriangulatedPose, views: Views) -> float:
        """How unlike this person `body` is, by its place and clothes. Under 1, it may be the same person."""
        if self._is_at_a_bystander(body):
            return np.inf
        return clothes_apart(clothing(body, views), self.colours)

    def _is_at_a_bystander(self, body: TriangulatedPose) -> bool:
        return any(length(body.hips - place) < PERSONAL_SPACE for place in self.bystanders)
