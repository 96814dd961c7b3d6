"""A take on disk: a folder with a versioned take.json, and the arrays that it names.

Arrays are named after their inputs and take.json is written last, so an interrupted capture leaves
the previous one whole. docs/take-format.md describes the files.
"""

import json
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...base.arrays import Floats
from ...base.errors import InputError
from ...base.files import load_arrays, load_rows, read_text
from ...base.hashing import digest_of
from ...model.corrections import Correction, require_known
from ...model.error_table import ErrorTable
from ...model.face import FaceMotion
from ...model.keypoints import Keypoints
from ...model.motion import Motion
from ...model.skeleton import Skeleton
from ...model.take import Take
from ...model.take_format import VERSION
from . import archive, ledger
from .archive import ARRAYS, REPORT_FILE, TAKE_FILE, Index
from .relinking import judged_by_detections, paired_views, relinked_take


@dataclass(frozen=True)
class Performer:
    """One person's captured motion, with what has to be stored beside it."""

    motion: Motion
    person: int = 0
    evidence: dict[str, str] = field(default_factory=dict)  # the arrays, already saved, that it was solved from
    shifts: Floats | None = None  # from the detector's limb joints to the true ones, if silhouettes showed that
    floor: Floats | None = None  # under the motion: its upward normal, and its level along that


class TakeFolder:
    """Loads and saves a take in its folder."""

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
        """The number of the person whose capture is loaded."""
        return self.people()[0] if self._person is None else self._person

    def people(self) -> list[int]:
        """The numbers of the people who were captured."""
        return [performer.get("person", 0) for performer in self.index()["performers"]]

    def load_arrays(self, name: str) -> dict[str, Any] | None:
        """The arrays of that name, or None if they are absent or damaged: a stage then simply runs again."""
        return load_arrays(self.path / ARRAYS / f"{name}.npz")

    def save_arrays(self, name: str, arrays: dict[str, Any]) -> None:
        """Store arrays under that name."""
        archive.save_arrays(self.path / ARRAYS / f"{name}.npz", arrays)

    def evidence_name(self, kind: str) -> str | None:
        """The name of the arrays of that kind from which the capture was solved, if it used any."""
        is_known = self.capture["performers"] if self.capture else (self.path / TAKE_FILE).exists()
        return self._performer()["arrays"].get(kind) if is_known else None

    def load_evidence(self, kind: str, rows: slice | None = None) -> dict[str, Any] | None:
        """The capture's evidence of that kind, or only some `rows` of it. None if it used none, or that is lost."""
        name = self.evidence_name(kind)
        if name and rows:
            return load_rows(self.path / ARRAYS / f"{name}.npz", rows)
        return self.load_arrays(name) if name else None

    def load_shifts(self) -> Floats | None:
        """The shifts from the detector's limb joints to the performer's own, if silhouettes showed them."""
        shifts = self._performer().get("shifts")
        return np.array(shifts) if shifts else None

    def load_floor(self) -> list[float] | None:
        """The performer's `floor`, if the capture stored one."""
        return self._performer().get("floor")  # since 7

    def load_error_table(self, name: str) -> ErrorTable | None:
        """The error table of that name, or None if it is lost."""
        arrays = self.load_arrays(name)
        return ErrorTable.from_arrays(arrays) if arrays else None

    def save_error_table(self, table: ErrorTable) -> str:
        """Store a table, and return its name. None is ever changed, so a scene that is undone still finds its own."""
        kind, arrays = f"inspection{self._person or ''}", table.arrays()
        name = f"{kind}-{digest_of(arrays)}"
        self.save_arrays(name, arrays)
        archive.prune_error_tables(self.path, kind)
        return name

    def save_corrections(self, corrections: list[Correction]) -> None:
        """Replace the capture's stored corrections."""
        archive.save_corrections(self.path, archive.name_of(self.index()), [vars(each) for each in corrections])

    def with_earlier_corrections(self, take: Take) -> Take:
        """The take with the corrections of the folder's latest capture of this footage.

        Failing that, it gets those of the latest capture of any, and the new capture judges whether they fit.
        """
        if not (self.path / TAKE_FILE).exists():
            return take
        kept = (TakeFolder(self.path, capture=index).load_take() for index in archive.indexes(self.path).values())
        latest = self.load_take()
        earlier = next((each for each in kept if paired_views(each.clips, take.clips)), latest)
        return replace(take, corrections=earlier.corrections, corrected_on=earlier.clips)

    def relinked(self, take: Take, people: list[Keypoints]) -> tuple[Take, list[str]]:
        """As `relinked_take`. Clips from before there were digests are known by what was detected in them."""
        if take.corrections and not all(clip.digest for clip in take.corrected_on):
            names = [clip.path.name for clip in take.corrected_on]
            for index in archive.indexes(self.path).values():
                is_theirs = not archive.has_digests(index) and [Path(c["path"]).name for c in index["clips"]] == names
                if is_theirs and (seen := TakeFolder(self.path, capture=index).load_evidence("keypoints")):
                    judged = judged_by_detections(take.corrected_on, Keypoints.from_arrays(seen), take.clips, people)
                    return relinked_take(replace(take, corrected_on=judged))
        return relinked_take(take)

    def require_known_version(self) -> None:
        """Raise InputError if the folder holds a take from a later release, which must not be written over."""
        if (self.path / TAKE_FILE).exists():
            self.index()

    def save(self, take: Take, performers: list[Performer], report: dict[str, Any]) -> None:
        """Store a capture as the folder's latest. The `report` gains any warnings about that."""
        (take, warnings), entries = relinked_take(take), list(map(self._entry, performers))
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
        name = f"motion-{digest_of(motion.arrays())}"
        self.save_arrays(name, motion.arrays() | {"quaternions": motion.quaternions.astype(np.float32)})
        return {
            "person": performer.person,
            "proportions": dict(motion.skeleton.proportions),
            "arrays": {**performer.evidence, "motion": name},
            "shifts": None if performer.shifts is None else performer.shifts.round(5).tolist(),
            "floor": None if performer.floor is None else performer.floor.round(7).tolist(),
        }

    def load_motions(self) -> dict[int, Motion]:
        """Every performer's motion, by the person's number."""
        return {person: TakeFolder(self.path, person, self.capture).load_motion() for person in self.people()}

    def load_faces(self) -> dict[int, FaceMotion]:
        """The faces of the performers who have one, by the person's number."""
        stored = {each: TakeFolder(self.path, each, self.capture).load_evidence("face") for each in self.people()}
        fps = self.index()["clips"][0]["fps"]
        return {person: FaceMotion.from_arrays(fps, arrays) for person, arrays in stored.items() if arrays}

    def load_take(self) -> Take:
        """The clips, cameras, settings and corrections of the capture."""
        try:
            take = Take.from_dict(self.index(), self.path)
            require_known(take.corrections, self.path / TAKE_FILE, take.skipped)
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(f"{self.path / TAKE_FILE} is damaged; delete it, or choose another folder.") from error
        return take

    def load_motion(self) -> Motion:
        """The performer's motion. Raises InputError if its arrays are lost."""
        index = self.index()
        performer = self._performer()
        arrays = self.load_arrays(performer["arrays"]["motion"])
        if arrays is None:
            raise InputError(f"{self.path / ARRAYS} has lost the take's motion; capture it again.")
        return Motion.from_arrays(Skeleton(performer["proportions"]), index["clips"][0]["fps"], arrays)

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
