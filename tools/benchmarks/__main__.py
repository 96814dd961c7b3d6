"""Measure accuracy and speed. Every capture goes through the command line, from clips to files.

The benchmark data is a folder with data/studio/ (rendered takes and their truth) and tools/ (the
scorer and the peer). It is not part of the repository.
"""

import argparse
import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path

from ..fetch import ROOT
from . import (
    accuracy,
    cameras,
    carried,
    causes,
    company,
    contacts,
    cost,
    cuts,
    faces,
    footage,
    handheld,
    hands,
    imported,
    lens,
    likely_poses,
    markers,
    matching,
    particles,
    parts,
    people,
    single,
    speed,
    waist_up,
)
from .harness import Bench


def _in_blender(module: str, suite: str) -> Callable[[Bench], None]:
    """A suite whose module loads Blender, and is therefore imported only when the suite runs."""
    return lambda bench: getattr(import_module(f"{__package__}.{module}"), suite)(bench)


SUITES: dict[str, Callable[[Bench], None]] = {
    "takes": accuracy.five_takes,
    "unmatched": accuracy.unmatched,
    "silhouettes": accuracy.silhouettes,
    "body": _in_blender("body", "t_poses"),
    "draft": accuracy.draft,
    "demo": accuracy.demo,
    "rates": accuracy.rates,
    "points": accuracy.points,
    "hands": hands.hands,
    "hand-cost": hands.cost,
    "hand-cases": hands.cases,
    "hand-picture": _in_blender("hand_picture", "real_hands"),
    "first-picture": _in_blender("first_picture", "first_picture"),
    "face": faces.face,
    "face-cost": faces.cost,
    "face-tuning": faces.tuning,
    "imported": imported.imported,
    "salsa": people.salsa,
    "pair": people.real_pair,
    "crossing": people.crossing,
    "company": company.company,
    "company-tuning": company.company_tuning,
    "volume": particles.volume,
    "table": particles.table,
    "filters": particles.filters,
    "markers": markers.simulated_markers,
    "dots": markers.filmed_markers,
    "single": single.single,
    "phone": single.phone,
    "handheld": handheld.handheld,
    "panning": handheld.panning,
    "hindrances": handheld.hindrances,
    "blender-solver": handheld.blender_solver,
    "contacts": contacts.contacts,
    "tuning": contacts.tuning,
    "prior": likely_poses.likely_poses,
    "compare": single.comparison,
    "belief": single.belief,
    "outline": single.outline,
    "matcher": matching.matcher,
    "surface": matching.surface,
    "performer": cameras.performer,
    "lens": lens.lens,
    "board": cameras.board,
    "wand": cameras.wand,
    "faults": cameras.faults,
    "carried": carried.carried,
    "causes": causes.causes,
    "inspect": _in_blender("inspection", "inspect"),
    "retarget": _in_blender("retarget", "retarget"),
    "touches": _in_blender("character_contacts", "touches"),
    "loops": _in_blender("loops", "loops"),
    "exports": _in_blender("exports", "exports"),
    "engines": _in_blender("engines", "engines"),
    "footage": footage.odd_footage,
    "waist": waist_up.waist_up,
    "cuts": cuts.cuts,
    "shots": cuts.shots,
    "part": parts.part,
    "scaling": cost.scaling,
    "memory": cost.memory,
    "speed": speed.speed,
    "cores": speed.cores,
    "reuse": speed.reuse,
    "waiting": _in_blender("waiting", "waiting"),
}
SELF_CONTAINED = {"demo", "pair", "matcher", "surface", "wand"}  # the suites that need no benchmark data


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the suites that the command line names, and return 1 if any figure misses its target."""
    parser = argparse.ArgumentParser(prog="./run bench", description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"any of {', '.join(SUITES)} (default: all)")
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared", help="the benchmark data")
    parser.add_argument("--out", type=Path, default=ROOT / "out" / "bench")
    options = parser.parse_args(arguments)
    if unknown := set(options.suites) - set(SUITES):
        parser.error(f"there is no suite {unknown.pop()}")
    if not set(options.suites or SUITES) <= SELF_CONTAINED and not (options.shared / "tools" / "score.py").exists():
        parser.error(f"{options.shared} does not hold the benchmark data; give its folder with --shared")
    options.out.mkdir(parents=True, exist_ok=True)
    bench = Bench(options.shared.resolve(), options.out.resolve())
    for name in options.suites or SUITES:
        SUITES[name](bench)
    return 1 if bench.missed else 0


if __name__ == "__main__":
    sys.exit(main())
