"""Which bone is which part: from the presets in assets/bone_maps, from the skeleton's shape, or from the user."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any

from ...base.errors import InputError, listing
from ...base.files import read_text
from .armature import Armature
from .names import match_names
from .optional_parts import completed
from .parts import ARM, PARTS, REQUIRED, SIDES, in_words, opposite, sided
from .shape import match_shape, stands

PRESETS = Path(__file__).parents[3] / "assets" / "bone_maps"
BY_SHAPE = "Shape"  # the origin of a map that was found from the skeleton's shape
BONE_MAP_FORMAT = 1  # the version of a saved map; a later one is refused


@dataclass(frozen=True)
class BoneMap:
    """Which bone of one rig stands for each body part."""

    origin: str  # a preset's name, BY_SHAPE, or a file's
    bones: Mapping[str, str]  # part: bone

    @property
    def missing(self) -> list[str]:
        """The required parts that have no bone."""
        return [part for part in REQUIRED if part not in self.bones]

    def dumps(self) -> str:
        """The map as the JSON text that `Preset.read` reads."""
        stored = {"version": BONE_MAP_FORMAT, "name": self.origin, "bones": dict(self.bones)}
        return json.dumps(stored, indent=1, ensure_ascii=False) + "\n"


@dataclass(frozen=True)
class Preset:
    """The names that one family of rigs gives its bones."""

    name: str
    bones: dict[str, list[str]]  # part: the names that it may have, likeliest first

    @classmethod
    def read(cls, path: Path) -> "Preset":
        """Read a preset or a saved map, and refuse a file that is neither."""
        with read_map(path, "bone map", BONE_MAP_FORMAT) as stored:
            listed = both_sides(stored["bones"], stored.get("sides", list(SIDES)), list(SIDES))
            bones = {part: _names(names) for part, names in listed.items() if _names(names)}
        if unknown := [part for part in bones if part not in PARTS]:
            raise InputError(
                f"{path} names {listing(unknown)}, which Kinetrace does not know as a part; use names such as l_hand."
            )
        return cls(str(stored.get("name", path.stem)), bones)

    def match(self, names: list[str]) -> BoneMap:
        """Find the preset's bones among `names`, ignoring case, punctuation, namespaces, numbers and shared affixes."""
        return BoneMap(self.name, match_names(self.bones, names))


@contextmanager
def read_map(path: Path, kind: str, version: int) -> Iterator[Any]:
    """Give the JSON of a saved map. Whatever goes wrong in taking it apart is blamed on the file."""
    try:
        stored = json.loads(read_text(path), object_pairs_hook=partial(_without_repeats, path))
        if stored.get("version", version) > version:
            raise InputError(f"{path} was saved by a later Kinetrace; update the add-on.")
        yield stored
    except json.JSONDecodeError as error:
        raise InputError(
            f"Line {error.lineno} of {path} is not JSON, near column {error.colno}; look there and just before "
            "for a stray or missing comma, quote or bracket."
        ) from error
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, OverflowError) as error:
        raise InputError(f"{path} is not a {kind}; choose a .json file that Save Map wrote.") from error


def _without_repeats(path: Path, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if twice := [key for key, count in Counter(key for key, _ in pairs).items() if count > 1]:
        raise InputError(f"{path} has {listing(twice)} twice; keep one, or give a list of names.")
    return dict(pairs)


def _names(entry: Any) -> list[str]:
    """An empty name, or null, leaves a part out."""
    names = entry if isinstance(entry, list) else [entry]
    return [name for name in names if name is not None and name.strip()]


def both_sides(entries: Mapping[str, Any], marks: list[str], key_marks: list[str]) -> dict[str, Any]:
    """Expand each entry whose key has a * into two, with the left and the right mark in place of each *."""
    expanded = {}
    for key, value in entries.items():
        for side in (0, 1) if "*" in key else ():
            expanded[key.replace("*", key_marks[side])] = json.loads(json.dumps(value).replace("*", marks[side]))
        if "*" not in key:
            expanded[key] = value
    return expanded


@cache
def presets() -> list[Preset]:
    """The presets that ship in assets/bone_maps."""
    return [Preset.read(path) for path in sorted(PRESETS.glob("*.json"))]


def _merit(found: BoneMap) -> tuple[int, int]:
    return -len(found.missing), len(found.bones)


@lru_cache(maxsize=16)  # one job reads a rig many times
def _by_name(names: tuple[str, ...]) -> BoneMap:
    return max((preset.match(list(names)) for preset in presets()), key=_merit)


def recognise(armature: Armature, must_stand: bool = True) -> BoneMap:
    """The best map that can be found, which may lack parts. A source's rest pose need not stand like a person."""
    found = _by_name_or_shape(armature.unmirrored, must_stand)
    if found.missing:
        return found
    bones = completed(armature, {part: armature.index[name] for part, name in found.bones.items()}, not must_stand)
    return BoneMap(found.origin, {part: armature.names[bone] for part, bone in bones.items()})


def _by_name_or_shape(armature: Armature, must_stand: bool) -> BoneMap:
    by_name = _by_name(tuple(armature.names))
    if not by_name.missing:
        joints = [armature.heads[armature.index[by_name.bones[part]]] for part in ("l_foot", "l_thigh", "l_upper_arm")]
        if not must_stand or stands(*joints):
            return by_name
        forelegs = sided(*ARM)  # animals' rigs often call them arms
        by_name = BoneMap(by_name.origin, {part: bone for part, bone in by_name.bones.items() if part not in forelegs})
    by_shape = BoneMap(BY_SHAPE, {part: armature.names[b] for part, b in match_shape(armature, must_stand).items()})
    return max(by_shape, by_name, key=_merit)


def resolve(armature: Armature, bone_map: BoneMap) -> dict[str, int]:
    """Each part's bone number; a map that is incomplete or out of date is refused.

    Sides are as they are seen, so a mirroring scale swaps them.
    """
    name, remedy = armature.name, "under Bone Map"
    if bone_map.missing:
        parts = listing(map(in_words, bone_map.missing), len(REQUIRED))
        raise InputError(
            f"{name} has no bones that match a humanoid's {parts}; name them {remedy}, or use another rig."
        )
    if lost := [bone for bone in bone_map.bones.values() if bone not in armature.index]:
        raise InputError(f"{name} no longer has {listing(lost)}; choose other bones {remedy}.")
    if twice := [bone for bone, count in Counter(bone_map.bones.values()).items() if count > 1]:
        raise InputError(f"{listing(twice)} of {name} stands for two parts; give each its own bone {remedy}.")
    as_seen = opposite if armature.is_mirrored else str
    return {as_seen(part): armature.index[bone] for part, bone in bone_map.bones.items()}
