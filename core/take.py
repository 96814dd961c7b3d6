"""A take on disk: a folder with a versioned take.json, and the arrays that it names.

Arrays are named after their inputs and take.json is written last, so an interrupted capture leaves
the previous one whole. docs/take-format.md describes the files.
"""

import hashlib
import json
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from .arrays import Floats
from .cameras.camera import Camera
from .cameras.pairing import fit_to_clip
from .errors import InputError
from .files import load_arrays, read_text, replacing, write_text
from .footage.clip import Clip
from .footage.frames import reopen, thread_count
from .inspection.corrections import Correction
from .inspection.sheet import Sheet
from .silhouettes.thresholds import Thresholds
from .skeleton.joints import PARTS
from .skeleton.motion import Motion
from .skeleton.skeleton import Skeleton

VERSION = 3
TAKE_FILE, ARRAYS = "take.json", "arrays"
DRAFT_RATE, BEST_RATE = 12.5, 30.0  # frames looked at in each second
SHEET_BYTES = 100e6  # of earlier inspections, which undo may bring back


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
            name: getattr(self, name) and _relative(Path(getattr(self, name)), folder) for name in ("plates", "body")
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

    @property
    def fps(self) -> float:
        return self.clips[0].fps

    @property
    def stride(self) -> int:
        """From one frame that the network looks at to the next."""
        if self.settings.method != "keypoints":
            return 1
        if self.settings.quality == "draft":
            return max(2, round(self.fps / DRAFT_RATE))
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
            clips = list(pool.map(reopen, self.clips))
        cameras = [fit_to_clip(*pair, "the calibration") for pair in zip(self.cameras, clips, strict=False)]
        return replace(self, clips=clips, cameras=cameras)

    def to_dict(self, folder: Path | None = None) -> dict[str, Any]:
        """Paths are relative to `folder`, if given, so that a project can move as a whole."""
        return {
            "version": VERSION,
            "clips": [{**clip.to_dict(), "path": _relative(clip.path, folder)} for clip in self.clips],
            "cameras": [camera.to_dict() for camera in self.cameras],
            "settings": self.settings.to_dict(folder),
            "corrections": [vars(each) for each in self.corrections],
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any], folder: Path = Path()) -> "Take":
        clips = [Clip.from_dict({**clip, "path": os.path.normpath(folder / clip["path"])}) for clip in stored["clips"]]
        cameras, corrections = map(Camera.from_dict, stored["cameras"]), stored.get("corrections", [])  # since 2
        return cls(
            clips,
            list(cameras),
            Settings.from_dict(stored["settings"], folder),
            [Correction(**each) for each in corrections],
        )


def _relative(path: Path, folder: Path | None) -> str:
    try:
        return Path(os.path.relpath(path, folder) if folder else path).as_posix()
    except ValueError:  # on another Windows drive
        return path.as_posix()


def fingerprint(*inputs: object) -> str:
    return hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Performer:
    motion: Motion
    person: int = 0
    evidence: dict[str, str] = field(default_factory=dict)  # the arrays, already saved, that it was solved from
    shifts: Floats | None = None


class TakeFolder:
    def __init__(self, path: Path, person: int | None = None) -> None:
        """What belongs to a performer is that `person`'s, or else the first performer's."""
        self.path, self._person = path, person

    def _performer(self) -> dict[str, Any]:
        for performer in self._index()["performers"]:
            if self._person in (None, performer.get("person", 0)):  # since 3
                return dict(performer)
        raise InputError(f"{self.path} holds a later capture, without this performer; capture again.")

    @property
    def person(self) -> int:
        return self.people()[0] if self._person is None else self._person

    def people(self) -> list[int]:
        """The person that each performer is."""
        return [performer.get("person", 0) for performer in self._index()["performers"]]

    def load_arrays(self, name: str) -> dict[str, Any] | None:
        """None if they are absent or damaged: a stage then simply runs again."""
        return load_arrays(self.path / ARRAYS / f"{name}.npz")

    def save_arrays(self, name: str, arrays: dict[str, Any]) -> None:
        with replacing(self.path / ARRAYS / f"{name}.npz") as scratch:
            np.savez(scratch, **arrays)

    def load_evidence(self, kind: str) -> dict[str, Any] | None:
        """The arrays of that kind from which the latest capture was solved."""
        name = self._performer()["arrays"].get(kind) if (self.path / TAKE_FILE).exists() else None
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
        name = f"{kind}-{hashlib.sha256(sheet.errors.tobytes() + sheet.positions.tobytes()).hexdigest()[:16]}"
        self.save_arrays(name, sheet.arrays())
        newest_first = sorted((self.path / ARRAYS).glob(f"{kind}-*.npz"), key=lambda path: -path.stat().st_mtime_ns)
        for stale in newest_first[max(int(SHEET_BYTES / newest_first[0].stat().st_size), 4) :]:
            stale.unlink(missing_ok=True)
        return name

    def save_corrections(self, corrections: list[Correction]) -> None:
        self._write(TAKE_FILE, self._index() | {"version": VERSION, "corrections": [vars(c) for c in corrections]})

    def earlier_corrections(self, clips: list[Clip]) -> list[Correction]:
        """Those of the take that is here already, if it is of the same footage."""
        if not (self.path / TAKE_FILE).exists():
            return []
        earlier = self.load_take()
        footage, now = ([(c.path.name, c.size, c.frame_count) for c in each] for each in (earlier.clips, clips))
        return earlier.corrections if footage == now else []

    def _write(self, file: str, content: dict[str, Any]) -> None:
        write_text(self.path / file, json.dumps(content, indent=1, ensure_ascii=False) + "\n")

    def require_known_version(self) -> None:
        """Never write over a take from a later release."""
        if (self.path / TAKE_FILE).exists():
            self._index()

    def save(self, take: Take, performers: list[Performer], report: dict[str, Any]) -> None:
        entries = list(map(self._entry, performers))
        self._write("report.json", report)
        self._write(TAKE_FILE, take.to_dict(self.path) | {"performers": entries})
        kept = {name for entry in entries for name in entry["arrays"].values()}
        # Other kinds stay, so that a setting can be switched back for free.
        for kind in {name.partition("-")[0] for name in kept}:
            for stale in (self.path / ARRAYS).glob(f"{kind}-*.npz"):
                if stale.stem not in kept:
                    stale.unlink(missing_ok=True)

    def _entry(self, performer: Performer) -> dict[str, Any]:
        motion = performer.motion
        name = f"motion-{hashlib.sha256(motion.root.tobytes() + motion.quaternions.tobytes()).hexdigest()[:16]}"
        self.save_arrays(name, motion.arrays() | {"quaternions": motion.quaternions.astype(np.float32)})
        return {
            "person": performer.person,
            "proportions": dict(motion.skeleton.proportions),
            "arrays": {**performer.evidence, "motion": name},
            "shifts": None if performer.shifts is None else performer.shifts.round(5).tolist(),
        }

    def load_motions(self) -> dict[int, Motion]:
        """By person."""
        return {person: TakeFolder(self.path, person).load_motion() for person in self.people()}

    def load_take(self) -> Take:
        try:
            return Take.from_dict(self._index(), self.path)
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(f"{self.path / TAKE_FILE} is damaged; delete it, or choose another folder.") from error

    def load_motion(self) -> Motion:
        index = self._index()
        performer = self._performer()
        arrays = self.load_arrays(performer["arrays"]["motion"])
        if arrays is None:
            raise InputError(f"{self.path / ARRAYS} has lost the take's motion; capture it again.")
        skeleton = Skeleton({part: performer["proportions"][part] for part in PARTS})
        return Motion(
            skeleton, index["clips"][0]["fps"], arrays["root"], arrays["quaternions"].astype(float), arrays["contacts"]
        )

    def _index(self) -> dict[str, Any]:
        path = self.path / TAKE_FILE
        try:
            index: dict[str, Any] = json.loads(read_text(path))
            is_later = index["version"] > VERSION
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} is not a Kinetrace take; delete it, or choose another folder.") from error
        if is_later:
            raise InputError(f"{path} was saved by a later Kinetrace; update the add-on, or choose another folder.")
        return index
