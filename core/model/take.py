"""All that a capture starts from: clips, cameras, settings and corrections."""

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError, listing, name_frames
from ..base.files import relative
from ..base.limits import LENSES_MM
from .camera import Camera
from .clip import Clip
from .corrections import Correction
from .face import FaceOptions
from .pick import Pick
from .take_format import VERSION, with_paths
from .thresholds import Thresholds

DRAFT_RATE = 15.0  # frames detected in each second of a draft, at least, if the clip has them
BEST_RATE = 30.0  # the same at the best quality; detection is most of a capture's time
SLOWEST_DRAFT = 11.0  # frames a second; a draft skips every other frame for as long as that leaves so many


@dataclass(frozen=True)
class Settings:
    """What the user chose for a capture. The fields' names are those in take.json."""

    quality: str = "best"  # "draft" detects in fewer frames
    height: float | None = None  # the performer's, in metres; sets the scale, or checks a calibration's
    method: str = "keypoints"  # or with no detector: "points" by matching alone, "volume" or "markers"
    matching: bool = True  # whether matched patches steady the keypoints
    joints: dict[str, list[float]] = field(default_factory=dict)  # for "points": keypoints on the first frame
    repair: bool = False  # correct a knocked camera, not just name it
    level: bool = False  # replace a given calibration's world by the performer's
    silhouettes: bool | None = None  # whether outlines correct the keypoints; None leaves it to `uses_silhouettes`
    plates: str = ""  # a folder with a picture of the empty room from each camera
    thresholds: Thresholds = field(default_factory=Thresholds)
    body: str = ""  # a saved performer, whose bone lengths are then used
    performers: int = 1  # how many people to capture, the most prominent first
    keep: list[int] = field(default_factory=list)  # or else which, by their place from 0 in that order
    picks: list[Pick] = field(default_factory=list)  # clicks on people, who then come first in that order
    marker_colour: list[float] = field(default_factory=list)  # for "markers": sRGB from 0 to 1
    keypoints: str = ""  # a folder with another tool's 2D keypoints, which then replace the bundled detector's
    keypoint_set: str = ""  # which set those are; empty leaves it to their count
    hands: bool = True  # whether palms and fingers are captured, wherever they are large enough in the pictures
    face: bool = True  # whether the face is captured and turns the head, wherever it is large enough
    lens: float | None = None  # millimetres, 35 mm equivalent, of cameras that have no calibration
    camera: str = "auto"  # whether the cameras are "fixed" or "moving"; "auto" tells that from the footage
    cuts: bool = True  # look for cuts, and capture each shot of a single clip by itself
    faces: list[FaceOptions] = field(default_factory=list)  # of the performers who have a close-up or a neutral frame

    def __post_init__(self) -> None:
        if self.lens is not None and not LENSES_MM[0] <= self.lens <= LENSES_MM[1]:
            raise InputError(
                f"A lens of {self.lens:g} mm is not between {LENSES_MM[0]:g} and {LENSES_MM[1]:g} mm; give its 35 mm "
                "equivalent, which is about 26 for a phone's main camera, or leave it out."
            )

    @property
    def uses_silhouettes(self) -> bool:
        """Whether outlines correct the keypoints.

        Without plates they cost a second pass over the footage, which a draft is spared.
        """
        wanted = bool(self.plates or self.quality == "best") if self.silhouettes is None else self.silhouettes
        return wanted and self.method == "keypoints"

    @property
    def uses_matching(self) -> bool:
        """Whether patches are matched. That costs a second pass over the footage, which a draft is spared."""
        return self.matching and (self.quality == "best" or self.method != "keypoints")

    @property
    def uses_hands(self) -> bool:
        """Whether hands are captured. The methods that use no detector for the body use none for them either."""
        return self.hands and self.method == "keypoints"

    @property
    def uses_face(self) -> bool:
        """Whether the take's own clips are searched for the face. As for hands, that needs a detector for the body.

        A draft without hands is spared the second pass over the footage.
        """
        return self.face and self.method == "keypoints" and (self.quality == "best" or self.hands)

    @property
    def has_several(self) -> bool:
        """Whether everybody has to be followed, and not just the one in the middle."""
        return self.performers > 1 or bool(self.keep) or len(self.picks) > 1

    @property
    def stated_height(self) -> float | None:
        """The performer's height, if it was given and there is only one performer that it can be of."""
        return None if self.has_several else self.height

    @property
    def close_ups(self) -> list[FaceOptions]:
        """The options of those who are captured and have a close-up."""
        people = (self.keep or range(max(self.performers, len(self.picks)))) if self.has_several else [0]
        return [each for each in self.faces if self.face and each.close_up and each.person in people]

    def face_of(self, person: int) -> FaceOptions:
        """The options for the face of the performer with that number."""
        person *= self.has_several
        return next((each for each in self.faces if each.person == person), FaceOptions(person))

    def to_dict(self, folder: Path | None) -> dict[str, Any]:
        """The settings as JSON can store them, with paths relative to `folder` if one is given."""
        lists = {"picks": list(map(vars, self.picks)), "faces": list(map(vars, self.faces))}
        stored = vars(self) | lists | {"thresholds": vars(self.thresholds)}
        return with_paths(stored, lambda path: relative(Path(path), folder))

    @classmethod
    def from_dict(cls, stored: dict[str, Any], folder: Path) -> "Settings":
        """The reverse of `to_dict`. Settings that earlier formats lack get their defaults."""
        fields = with_paths(stored, lambda path: os.path.normpath(folder / path))
        fields["thresholds"] = Thresholds(**stored.get("thresholds", {}))
        fields["faces"] = [FaceOptions(**each) for each in fields.get("faces", [])]
        fields["picks"] = [Pick(**each) for each in stored.get("picks", [])]
        return cls(**fields)


@dataclass(frozen=True)
class Take:
    """All that a capture starts from."""

    clips: list[Clip]
    cameras: list[Camera]  # one for each clip, or none if they are to be found from the performer
    settings: Settings
    corrections: list[Correction] = field(default_factory=list)
    corrected_on: list[Clip] = field(default_factory=list)  # the clips as they were then, if they may have changed

    @property
    def fps(self) -> float:
        """The take's frame rate, which is its first clip's."""
        return self.clips[0].fps

    @property
    def skipped(self) -> int:
        """The first clip's frames before the in point. Add it to a frame of the take before the user reads that."""
        return self.clips[0].skipped

    def name_frames(self, spans: Sequence[tuple[int, int]]) -> str:
        """Name spans (start, stop) of the take for a sentence, by the frames of its first clip."""
        return name_frames(spans, self.skipped)

    @property
    def stride(self) -> int:
        """The frames from one that the detector runs on to the next."""
        if self.settings.method != "keypoints":
            return 1
        return self._draft_stride if self.settings.quality == "draft" else max(int(self.fps / BEST_RATE + 0.1), 1)

    @property
    def _draft_stride(self) -> int:
        return max(int(self.fps / DRAFT_RATE + 0.1), 2 if self.fps >= 2 * SLOWEST_DRAFT else 1)

    @property
    def following_stride(self) -> int:
        """The frames from one that a lone performer is followed into to the next: a draft's, wherever that fits.

        The best quality detects the frames between as well, side by side, in crops that it interpolates.
        """
        return max(self._draft_stride // self.stride, 1) * self.stride

    @property
    def decoded_stride(self) -> int:
        """The frames from one that is decoded to the next. The best quality may detect halfway between strides."""
        return self.stride if self.settings.quality == "draft" else math.gcd(self.stride, self.stride // 2)

    @property
    def is_levelled(self) -> bool:
        """Whether a capture finds the floor from the performer, and does not keep the calibration's world."""
        return self.settings.level or any(camera.provisional for camera in self.cameras)

    @property
    def moving_views(self) -> list[int]:
        """The views whose cameras have paths."""
        return [view for view, camera in enumerate(self.cameras) if camera.path]

    @property
    def labels(self) -> str:
        """The clips, as a message names them."""
        return listing(clip.label for clip in self.clips)

    @property
    def offsets(self) -> Floats:
        """The take's time at each clip's first frame, in seconds."""
        return np.array([clip.offset for clip in self.clips])

    @property
    def named_cameras(self) -> list[Camera]:
        """The cameras, named after their clips so that the next take's clips pair with them by name."""
        return [replace(camera, name=clip.name) for camera, clip in zip(self.cameras, self.clips, strict=True)]

    @property
    def resting_cameras(self) -> list[Camera]:
        """The named cameras where they came to rest. A path belongs to its own footage, and to no other take's.

        If all of them moved, nothing says that the floor is still where it was for them.
        """
        is_adrift = all(camera.path for camera in self.cameras)
        rested = (camera.at(camera.path.times[-1]) if camera.path else camera for camera in self.named_cameras)
        return [replace(camera, provisional=camera.provisional or is_adrift) for camera in rested]

    def about_resting(self, holder: str) -> list[str]:
        """A warning that `holder` has the `resting_cameras`, if any of those moved."""
        warning = (
            f"The camera of {self.moving_labels} moved, and {holder} has only its last pose and lens, not its path."
        )
        return [warning] if self.moving_labels else []

    @property
    def moving_labels(self) -> str:
        """The clips whose cameras have a path, as a message names them. It is empty if there are none."""
        return listing(clip.label for clip, camera in zip(self.clips, self.cameras, strict=False) if camera.path)

    def require_still(self, work: str, remedy: str = "use footage from cameras that stand still") -> None:
        """Raise InputError if a camera moves, or is said to. `work` names what cannot do with that."""
        if moving := self.moving_labels or (self.labels if self.settings.camera == "moving" else ""):
            raise InputError(f"The camera of {moving} moves, and {work} needs a still background; {remedy}.")

    def without_solved_paths(self) -> "Take":
        """The take with each camera that a capture found to move standing where it was on the first frame."""
        return replace(
            self, cameras=[each.at(0.0) if each.path and each.path.solved else each for each in self.cameras]
        )

    def with_clips(self, clips: Sequence[Clip]) -> "Take":
        """The take with its clips at other offsets or speeds. Each camera's path stays with its own pictures."""
        paces = (was.fps / clip.fps for was, clip in zip(self.clips, clips, strict=True))
        cameras = [
            camera.retimed(pace, clip.offset - pace * was.offset)
            for camera, was, clip, pace in zip(self.cameras, self.clips, clips, paces, strict=False)
        ]
        return replace(self, clips=list(clips), cameras=cameras)

    def of_views(self, views: Sequence[int]) -> "Take":
        """The calibrated take with only these clips and their cameras, at the same offsets."""
        return replace(self, clips=[self.clips[v] for v in views], cameras=[self.cameras[v] for v in views])

    def cameras_since(self, frame: int) -> list[Camera]:
        """The cameras on a clock that starts at that frame."""
        return [camera.since(frame / self.fps) for camera in self.cameras]

    def of_person(self, number: int) -> "Take":
        """The take with only the corrections to that person's pose."""
        own = [each for each in self.corrections if each.person == number and each.kind != "exchange"]
        return replace(self, corrections=self.within_part(own))

    def within_part(self, corrections: Iterable[Correction]) -> list[Correction]:
        """What lies of them between the in and out points. The rest is kept only for a capture of other frames."""
        last = self.clips[0].part_length - 1 if self.clips[0].part else math.inf
        cut = (replace(each, first=max(each.first, 0), last=int(min(each.last, last))) for each in corrections)
        return [each for each in cut if each.first <= each.last]

    def to_dict(self, folder: Path | None = None) -> dict[str, Any]:
        """The take as JSON can store it. Paths are relative to `folder`, if given, so that a project can move."""
        return {
            "version": VERSION,
            "clips": [{**clip.to_dict(), "path": relative(clip.path, folder)} for clip in self.clips],
            "cameras": [camera.to_dict() for camera in self.cameras],
            "settings": self.settings.to_dict(folder),
            "corrections": [vars(each) for each in self.corrections],
        } | ({"corrected_on": [clip.to_dict() for clip in self.corrected_on]} if self.corrected_on else {})

    @classmethod
    def from_dict(cls, stored: dict[str, Any], folder: Path = Path()) -> "Take":
        """The reverse of `to_dict`, for any format so far. Relative paths start from `folder`."""
        clips = [Clip.from_dict({**clip, "path": os.path.normpath(folder / clip["path"])}) for clip in stored["clips"]]
        cameras, corrections = map(Camera.from_dict, stored["cameras"]), stored.get("corrections", [])  # since 2
        return cls(
            clips,
            list(cameras),
            Settings.from_dict(stored["settings"], folder),
            [Correction(**each) for each in corrections],
            [Clip.from_dict(clip) for clip in stored.get("corrected_on", [])],
        )
