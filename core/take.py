"""A take on disk: a folder with a versioned take.json, and the arrays that it names.

Arrays are named after their inputs and take.json is written last, so an interrupted capture leaves
the previous one whole. docs/take-format.md describes the files.
"""

import json
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from . import archive, ledger
from .archive import ARRAYS, REPORT_FILE, TAKE_FILE, VERSION, Index, relative
from .archive import fingerprint as fingerprint
from .arrays import Floats
from .cameras.camera import Camera
from .cameras.pairing import fit_to_clip
from .errors import InputError, listing
from .files import load_arrays, read_text
from .footage.clip import Clip
from .footage.digest import identified
from .footage.frames import reopen, thread_count
from .inspection.corrections import Correction
from .inspection.relinking import judged_by_sightings, paired_views, relinked
from .inspection.sheet import Sheet
from .keypoints.landmarks import Keypoints
from .silhouettes.thresholds import Thresholds
from .skeleton.joints import PARTS
from .skeleton.motion import Motion
from .skeleton.skeleton import Skeleton

DRAFT_RATE, BEST_RATE = 15.0, 30.0  # frames looked at in each second, at least, if the clip has them
SLOWEST_DRAFT = 11.0  # but a draft skips every other frame for as long as that leaves so many


@dataclass(frozen=True)
class Settings:
    quality: str = "best"  # "draft" looks at fewer frames
    height: float | None = None  # the performer's, in metres; sets the scale, or checks a calibration's
    method: str = "keypoints"  # or with no network: "points" by matching alone, "volume" or "markers"
    matching: bool = True  # whether matched patches steady the keypoints
    joints: dict[str, list[float]] = field(default_factory=dict)  # for "points": landmarks on the first frame
    repair: bool = False  # mend a knocked camera, not just name it
    level: bool = False  # replace a given calibration's world by the performer's
    silhouettes: bool | None = None  # whether outlines correct the keypoints; None leaves it to `uses_silhouettes`
    plates: str = ""  # a folder with a picture of the empty room from each camera
    thresholds: Thresholds = field(default_factory=Thresholds)
    body: str = ""  # a saved performer, whose bone lengths are then used
    performers: int = 1  # how many people to capture, the most prominent first
    keep: list[int] = field(default_factory=list)  # or else which, by their place from 0 in that order
    marker_colour: list[float] = field(default_factory=list)  # for "markers": sRGB from 0 to 1

    @property
    def uses_silhouettes(self) -> bool:
        """Without plates they cost two more passes over the footage, which a draft is spared."""
        wanted = bool(self.plates or self.quality == "best") if self.silhouettes is None else self.silhouettes
        return wanted and self.method == "keypoints"

    @property
    def uses_matching(self) -> bool:
        """It costs a second pass over the footage, which a draft is spared."""
        return self.matching and (self.quality == "best" or self.method != "keypoints")

    @property
    def has_several(self) -> bool:
        """Whether everybody has to be followed, and not just the one in the middle."""
        return self.performers > 1 or bool(self.keep)

    def to_dict(self, folder: Path | None) -> dict[str, Any]:
        paths = {
            name: getattr(self, name) and relative(Path(getattr(self, name)), folder) for name in ("plates", "body")
        }
        return vars(self) | paths | {"thresholds": vars(self.thresholds)}

    @classmethod
    def from_dict(cls, stored: dict[str, Any], folder: Path) -> "Settings":
        paths = {name: os.path.normpath(folder / stored[name]) for name in ("plates", "body") if stored.get(name)}
        fields: dict[str, Any] = stored | paths | {"thresholds": Thresholds(**stored.get("thresholds", {}))}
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
        return self.clips[0].fps

    @property
    def stride(self) -> int:
        """From one frame that the network looks at to the next."""
        if self.settings.method != "keypoints":
            return 1
        if self.settings.quality == "draft":
            return max(int(self.fps / DRAFT_RATE + 0.1), 2 if self.fps >= 2 * SLOWEST_DRAFT else 1)
        return max(int(self.fps / BEST_RATE + 0.1), 1)

    @property
    def offsets(self) -> Floats:
        return np.array([clip.offset for clip in self.clips])

    @property
    def named_cameras(self) -> list[Camera]:
        """Named after their clips, so that the next take's clips pair with them by name."""
        return [replace(camera, name=clip.name) for camera, clip in zip(self.cameras, self.clips, strict=True)]

    def of_person(self, number: int) -> "Take":
        """With only the corrections to that person's pose."""
        own = [each for each in self.corrections if each.person == number and each.kind != "exchange"]
        return replace(self, corrections=own)

    def reopened(self) -> "Take":
        """With the clips as they are on disk now, which must still fit their cameras."""
        with ThreadPoolExecutor(thread_count(self.clips)) as pool:
            clips = list(pool.map(lambda clip: identified(reopen(clip)), self.clips))
        cameras = [fit_to_clip(*pair, "the calibration") for pair in zip(self.cameras, clips, strict=False)]
        return replace(self, clips=clips, cameras=cameras)

    def as_captured(self) -> "Take":
        """For work on a finished capture, whose clips must be the footage that it was made from."""
        take = self.reopened()
        for earlier, clip in zip(self.clips, take.clips, strict=True):
            if earlier.digest not in ("", clip.digest):
                raise InputError(f"{clip.path} is not the footage that was captured; put that back, or capture again.")
        return take

    def relinked(self) -> tuple["Take", list[str]]:
        """With its corrections on its clips as they are now, and warnings about those that belong to others."""
        if not (self.corrections and self.corrected_on):
            return replace(self, corrected_on=[]), []
        kept, warnings = relinked(self.corrections, self.corrected_on, self.clips), []
        clips, pairs = listing(clip.label for clip in self.clips), paired_views(self.corrected_on, self.clips)
        if lost := len(self.corrections) - len(kept):
            gone = [clip.label for view, clip in enumerate(self.corrected_on) if view not in pairs]
            cause = f"were made on other footage ({listing(gone)} as it was)" if gone else f"no longer fit {clips}"
            warnings.append(f"{lost} of the {len(self.corrections)} earlier corrections {cause}, and were left out.")
        if kept and not all(self.corrected_on[view].digest for view in pairs):
            warnings.append(
                f"The earlier corrections were made on clips with the names and lengths of {clips}, and were kept; "
                "remove them if this is another shoot."
            )
        return replace(self, corrections=kept, corrected_on=[]), warnings

    def to_dict(self, folder: Path | None = None) -> dict[str, Any]:
        """Paths are relative to `folder`, if given, so that a project can move as a whole."""
        return {
            "version": VERSION,
            "clips": [{**clip.to_dict(), "path": relative(clip.path, folder)} for clip in self.clips],
            "cameras": [camera.to_dict() for camera in self.cameras],
            "settings": self.settings.to_dict(folder),
            "corrections": [vars(each) for each in self.corrections],
        } | ({"corrected_on": [clip.to_dict() for clip in self.corrected_on]} if self.corrected_on else {})

    @classmethod
    def from_dict(cls, stored: dict[str, Any], folder: Path = Path()) -> "Take":
        clips = [Clip.from_dict({**clip, "path": os.path.normpath(folder / clip["path"])}) for clip in stored["clips"]]
        cameras, corrections = map(Camera.from_dict, stored["cameras"]), stored.get("corrections", [])  # since 2
        return cls(
            clips,
            list(cameras),
            Settings.from_dict(stored["settings"], folder),
            [Correction(**each) for each in corrections],
            [Clip.from_dict(clip) for clip in stored.get("corrected_on", [])],
        )


@dataclass(frozen=True)
class Performer:
    motion: Motion
    person: int = 0
    evidence: dict[str, str] = field(default_factory=dict)  # the arrays, already saved, that it was solved from
    shifts: Floats | None = None


class TakeFolder:
    def __init__(self, path: Path, person: int | None = None, capture: Index | None = None) -> None:
        """What is loaded is of the `capture` with that index, else of the latest; and of `person`, else the first."""
        self.path, self._person, self.capture = path, person, capture

    def _performer(self) -> dict[str, Any]:
        for performer in self.index()["performers"]:
            if self._person in (None, performer.get("person", 0)):  # since 3
                return dict(performer)
        raise InputError(f"{self.path} holds another capture, without this performer; capture again.")

    @property
    def person(self) -> int:
        return self.people()[0] if self._person is None else self._person

    def people(self) -> list[int]:
        """The person that each performer is."""
        return [performer.get("person", 0) for performer in self.index()["performers"]]

    def load_arrays(self, name: str) -> dict[str, Any] | None:
        """None if they are absent or damaged: a stage then simply runs again."""
        return load_arrays(self.path / ARRAYS / f"{name}.npz")

    def save_arrays(self, name: str, arrays: dict[str, Any]) -> None:
        archive.save_arrays(self.path / ARRAYS / f"{name}.npz", arrays)

    def evidence_name(self, kind: str) -> str | None:
        """Of the arrays of that kind from which the capture was solved, if it used any."""
        is_known = self.capture["performers"] if self.capture else (self.path / TAKE_FILE).exists()
        return self._performer()["arrays"].get(kind) if is_known else None

    def load_evidence(self, kind: str) -> dict[str, Any] | None:
        """Those arrays; None also if they are lost."""
        name = self.evidence_name(kind)
        return self.load_arrays(name) if name else None

    def load_shifts(self) -> Floats | None:
        """From the network's limb joints to the performer's own, if silhouettes showed that."""
        shifts = self._performer().get("shifts")
        return np.array(shifts) if shifts else None

    def load_sheet(self, name: str) -> Sheet | None:
        arrays = self.load_arrays(name)
        return Sheet(**arrays) if arrays else None

    def save_sheet(self, sheet: Sheet) -> str:
        """Returns its name. No sheet is ever changed, so a scene that is undone still finds its own."""
        kind = f"inspection{self._person or ''}"
        name = f"{kind}-{archive.digest_of(sheet.arrays())}"
        self.save_arrays(name, sheet.arrays())
        archive.prune_sheets(self.path, kind)
        return name

    def save_corrections(self, corrections: list[Correction]) -> None:
        archive.save_corrections(self.path, archive.name_of(self.index()), [vars(each) for each in corrections])

    def with_earlier_corrections(self, take: Take) -> Take:
        """Those of the latest capture here of this footage, else those of the latest, to be judged by the capture."""
        if not (self.path / TAKE_FILE).exists():
            return take
        kept = (TakeFolder(self.path, capture=index).load_take() for index in archive.indexes(self.path).values())
        latest = self.load_take()
        earlier = next((each for each in kept if paired_views(each.clips, take.clips)), latest)
        return replace(take, corrections=earlier.corrections, corrected_on=earlier.clips)

    def relinked(self, take: Take, people: list[Keypoints]) -> tuple[Take, list[str]]:
        """As `Take.relinked`. Clips from before there were digests are known by what was detected in them."""
        if take.corrections and not all(clip.digest for clip in take.corrected_on):
            names = [clip.path.name for clip in take.corrected_on]
            for index in archive.indexes(self.path).values():
                is_theirs = not archive.has_digests(index) and [Path(c["path"]).name for c in index["clips"]] == names
                if is_theirs and (seen := TakeFolder(self.path, capture=index).load_evidence("keypoints")):
                    judged = judged_by_sightings(take.corrected_on, Keypoints(**seen), take.clips, people)
                    return replace(take, corrected_on=judged).relinked()
        return take.relinked()

    def require_known_version(self) -> None:
        """Never write over a take from a later release."""
        if (self.path / TAKE_FILE).exists():
            self.index()

    def save(self, take: Take, performers: list[Performer], report: dict[str, Any]) -> None:
        """As the latest capture. The `report` gains any warnings about that."""
        (take, warnings), entries = take.relinked(), list(map(self._entry, performers))
        earlier = archive.indexes(self.path).get(self.path / TAKE_FILE)
        if earlier and not archive.has_digests(earlier):  # no scene of an earlier release says that it needs it
            archive.hold(self.path, earlier)
        if earlier and REPORT_FILE not in ledger.read_ledger(self.path):
            ledger.enter(self.path, [REPORT_FILE])
        with ledger.writing(self.path, REPORT_FILE) as renamed:
            if warnings or renamed:
                report["warnings"] += warnings + renamed
            archive.write_json(self.path / REPORT_FILE, report)
        archive.write_json(self.path / TAKE_FILE, take.to_dict(self.path) | {"performers": entries})
        archive.prune_captures(self.path)

    def _entry(self, performer: Performer) -> dict[str, Any]:
        motion = performer.motion
        name = f"motion-{archive.digest_of(motion.arrays())}"
        self.save_arrays(name, motion.arrays() | {"quaternions": motion.quaternions.astype(np.float32)})
        return {
            "person": performer.person,
            "proportions": dict(motion.skeleton.proportions),
            "arrays": {**performer.evidence, "motion": name},
            "shifts": None if performer.shifts is None else performer.shifts.round(5).tolist(),
        }

    def load_motions(self) -> dict[int, Motion]:
        """By person."""
        return {person: TakeFolder(self.path, person, self.capture).load_motion() for person in self.people()}

    def load_take(self) -> Take:
        try:
            return Take.from_dict(self.index(), self.path)
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(f"{self.path / TAKE_FILE} is damaged; delete it, or choose another folder.") from error

    def load_motion(self) -> Motion:
        index = self.index()
        performer = self._performer()
        arrays = self.load_arrays(performer["arrays"]["motion"])
        if arrays is None:
            raise InputError(f"{self.path / ARRAYS} has lost the take's motion; capture it again.")
        skeleton = Skeleton({part: performer["proportions"][part] for part in PARTS})
        return Motion(
            skeleton, index["clips"][0]["fps"], arrays["root"], arrays["quaternions"].astype(float), arrays["contacts"]
        )

    def index(self) -> Index:
        """The content of the capture's take.json."""
        if self.capture:
            return self.capture
        path = self.path / TAKE_FILE
        try:
            index: dict[str, Any] = json.loads(read_text(path))
            is_later = index["version"] > VERSION
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} is not a Kinetrace take; delete it, or choose another folder.") from error
        if is_later:
            raise InputError(f"{path} was saved by a later Kinetrace; update the add-on, or choose another folder.")
        return index
