"""How well a captured body stands and touches, on the takes that are rendered for that."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

import numpy as np

from ...core.base.arrays import Mask
from ...core.io.takes.folder import TakeFolder
from ...core.model.contacts import ALL_CONTACTS, BODY_CONTACTS, CONTACTS
from .harness import Bench, kinetrace
from .staged import STAGED, TUNING, staged

FIGURES = ("mpjpe_mm", "float_mm", "slide_mm_s", "hands_mm")
KINDS = {
    "soles": CONTACTS,
    "hand resting": ("l_hand", "r_hand"),
    "knee": ("l_knee", "r_knee"),
    "seat": ("seat",),
    "back": ("back",),
    "hands together": ("hands",),
    "hand on body": ("l_hand_body", "r_hand_body"),
    "all but soles": BODY_CONTACTS,
}
# The least precision and recall, in per cent. A false contact bends the motion, while a missed one only leaves it be.
LEAST_AGREEMENT = {"soles": (90, 75), "all but soles": (80, 50)}


@dataclass(frozen=True)
class Agreement:
    """How many contacts there are, counting each once for every frame in which it holds."""

    true: int
    found: int
    both: int

    @classmethod
    def of(cls, true: Mask, found: Mask, names: Iterable[str]) -> "Agreement":
        """Compare those of the columns, which are ALL_CONTACTS, frame by frame."""
        columns = [ALL_CONTACTS.index(name) for name in names]
        return cls(*(int(each[:, columns].sum()) for each in (true, found, true & found)))

    @property
    def precision(self) -> float:
        """The per cent of the found contacts that are true. NaN, which meets no target, if none was found."""
        return 100 * self.both / self.found if self.found else np.nan

    @property
    def recall(self) -> float:
        """The per cent of the true contacts that were found; NaN if there is none."""
        return 100 * self.both / self.true if self.true else np.nan


def contacts(bench: Bench, names: Iterable[str] = tuple(STAGED)) -> None:
    """Score the staged takes and their contacts, from the first camera alone and from both."""
    sources = [staged(bench, name) for name in names]
    _print_heading("Staged takes from the first camera, with no calibration; each take is aligned once")
    folders = [_from_one_camera(bench, source) for source in sources]
    _print_errors(bench, sources, folders, "--align", "world")
    _judge_contacts(bench, sources, folders)
    _print_heading("Staged takes from two calibrated cameras")
    folders = [bench.capture(f"{source.name}-pair", source)[0] for source in sources]
    _print_errors(bench, sources, folders)
    _judge_contacts(bench, sources, folders)


def tuning(bench: Bench) -> None:
    """Score the takes that are there to choose one camera's weights on. They have no targets for that reason."""
    sources = [staged(bench, name) for name in TUNING]
    folders = [_from_one_camera(bench, source) for source in sources]
    for align, title in (("world", "each take is aligned once"), ("pose", "each frame is aligned")):
        _print_heading(f"Tuning takes, with no calibration; {title}")
        _print_errors(bench, sources, folders, "--align", align)


def _from_one_camera(bench: Bench, source: Path) -> Path:
    kinetrace("capture", source / "videos" / "cam01.mp4", "--out", folder := bench.fresh(f"{source.name}-single"))
    return folder


def _print_heading(title: str) -> None:
    print(f"\n{title}\n{'take':<14}" + "".join(f"{figure:>12}" for figure in FIGURES), flush=True)


def _print_errors(bench: Bench, sources: list[Path], folders: list[Path], *flags: str) -> None:
    """The scorer gives None for a figure that does not apply, such as `hands_mm` if the hands never meet."""
    rows = {source.name: bench.score(source, folder, *flags) for source, folder in zip(sources, folders, strict=True)}
    columns = {figure: [row[figure] for row in rows.values() if row[figure] is not None] for figure in FIGURES}
    rows["mean"] = {figure: fmean(column) for figure, column in columns.items() if column}
    for name, row in rows.items():
        cells = ("-" if row.get(figure) is None else f"{row[figure]:.1f}" for figure in FIGURES)
        print(f"{name:<14}" + "".join(f"{cell:>12}" for cell in cells))


def _judge_contacts(bench: Bench, sources: list[Path], folders: list[Path]) -> None:
    """Print each kind's agreement over all the takes, with the takes in which it errs, and check the totals."""
    takes = {source.name: _true_and_found(source, folder) for source, folder in zip(sources, folders, strict=True)}
    true, found = (np.concatenate(each) for each in zip(*takes.values(), strict=True))
    print(f"\n{'contact':<14}{'true':>12}{'found':>12}{'precision':>12}{'recall':>12}  false (+) and missed (-)")
    for kind, names in KINDS.items():
        total, by_take = Agreement.of(true, found, names), {at: Agreement.of(*takes[at], names) for at in takes}
        errors = (
            f"{name} +{each.found - each.both} -{each.true - each.both}"
            for name, each in by_take.items()
            if each.both < max(each.true, each.found)
        )
        print(f"{kind:<14}{total.true:>12}{total.found:>12}{total.precision:>12.0f}{total.recall:>12.0f}", end="  ")
        print(", ".join(errors))
    for kind, (precision, recall) in LEAST_AGREEMENT.items():
        total = Agreement.of(true, found, KINDS[kind])
        bench.expect(f"{kind}, precision in %", total.precision, least=precision)
        bench.expect(f"{kind}, recall in %", total.recall, least=recall)


def _true_and_found(source: Path, folder: Path) -> tuple[Mask, Mask]:
    with np.load(source / "contacts.npz") as truth:
        true = truth["contacts"][:, [list(truth["names"]).index(name) for name in ALL_CONTACTS]]
    found = TakeFolder(folder).load_motion().all_contacts
    if len(found) != len(true):
        raise SystemExit(f"{folder} has {len(found)} frames, but {source} has {len(true)}.")
    return true, found
