"""Finding a preset's bones among a rig's, whatever its exporter put before or after their names."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache

from .parts import REQUIRED

# In the name of a bone that marks a tip, is a control or only helps the skin.
NO_JOINT = re.compile(r"(?<![a-z])(?:end|nub|tip|leaf|ik)(?![a-z])|(?:End|Nub|IK)|(?i:heel|twist|roll)")
# A namespace, and a number that differs from bone to bone: Sketchfab's Hips_01, Blender's Hips.001, or 01_Hips.
_NAMESPACE, _NUMBERS = re.compile(r".*[:|]"), (re.compile(r"[\W_]\d+$"), re.compile(r"^\d+[\W_]?"), re.compile(r"\d+$"))


def match_names(wanted: Mapping[str, Sequence[str]], names: Sequence[str]) -> dict[str, str]:
    """The name of each part's bone. `wanted` has the names that a part may have, likeliest first."""
    found = (_match(wanted, spelt, set(names)) for spelt in _spellings(names))
    return max(found, key=lambda bones: (sum(part in bones for part in REQUIRED), len(bones)))


@lru_cache(maxsize=4096)  # every preset is tried on the same names
def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def _spellings(names: Sequence[str]) -> Iterator[dict[str, str]]:
    """Tables from plain spellings to the names: as they are, and then with less and less of them."""
    whole = {_plain(name): name for name in reversed(names)}
    yield whole
    for number in (None, *_NUMBERS):
        bare = {_NAMESPACE.sub("", name): name for name in reversed(names)}
        table = {_plain(number.sub("", short) if number else short): name for short, name in bare.items()}
        yield table
        if number is _NUMBERS[0]:  # Blender numbers only the names that clash
            yield table | {_plain(short): name for short, name in bare.items()}


def _match(wanted: Mapping[str, Sequence[str]], spelt: Mapping[str, str], exact: set[str]) -> dict[str, str]:
    cores = [core for part in REQUIRED for core in map(_plain, wanted.get(part, [])) if core]
    affixes = Counter(name.rpartition(core)[::2] for core in cores for name in spelt if core in name)
    shared = max(sorted(affixes, key=lambda pair: len("".join(pair))), key=affixes.__getitem__, default=("", ""))
    bones: dict[str, str] = {}
    for part, options in wanted.items():
        found = [
            name if name in exact and not any(shared) else spelt.get(_plain(name).join(shared)) for name in options
        ]
        known = [*filter(None, found), *(name for name in options if name in exact)]
        # Where the alternatives of two parts overlap, as for thumbs that are counted from 0 or 1, each takes the next.
        if free := [name for name in known if len(options) == 1 or name not in bones.values()]:
            bones[part] = free[0]
    return bones
