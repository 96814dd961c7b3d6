"""Which of a character's shape keys and bones show each shape: from assets/face_maps.json, or from the user."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from ...base.errors import InputError, listing
from ...base.limits import MOST_FACE_GAIN
from ...model.face import ARKIT_SHAPES, FACE_SIDES, SHAPE_INDEX
from ..retargeting.bone_map import both_sides, read_map
from ..retargeting.controls import controls_of
from ..retargeting.figure import Figure
from ..retargeting.parts import SIDES
from .roles import BONE_GAINS, CHOSEN_BONES
from .spelling import Spellings

FACE_MAP_FORMAT = 1  # the version of a saved map; a later one is refused
TOON_GAZE = 1 / 3  # the gain of a VRM's eye bones: its eyes are nearly flat, and by default turn 10 degrees at most
_FILE = Path(__file__).parents[3] / "assets" / "face_maps.json"
Expressions = Mapping[str, Mapping[str, float]]  # of one mesh, by name: the value of each shape key in it


@dataclass(frozen=True)
class ShapeLink:
    """A shape key's share of one of ARKit's shapes. The links of one key add up."""

    shape: str
    key: str
    gain: float = 1.0
    mesh: str = ""  # or else every mesh that has the key


@dataclass(frozen=True)
class FaceMap:
    """How one character shows a face."""

    origin: str  # the families of names that were recognised, or a file's name
    links: Sequence[ShapeLink]
    bones: Mapping[str, str] = field(default_factory=dict)  # by each of CHOSEN_BONES that it has
    jaw_gain: float = 1.0
    eye_gain: float = 1.0
    skin_gain: float = 1.0  # of the bones of lips, lids, brows and cheeks

    def dumps(self) -> str:
        """The map as the JSON text that `read` reads."""
        links = [{name: value for name, value in asdict(link).items() if value != ""} for link in self.links]
        stored = {"version": FACE_MAP_FORMAT, "shape_keys": links, "bones": dict(self.bones)}
        stored |= {name: getattr(self, name) for name in BONE_GAINS}
        return json.dumps(stored, indent=1, ensure_ascii=False) + "\n"

    @classmethod
    def read(cls, path: Path) -> "FaceMap":
        """Read a saved map, and refuse a file that is none."""
        with read_map(path, "face map", FACE_MAP_FORMAT) as stored:
            links = [ShapeLink(**row) for row in stored["shape_keys"]]
            bones = {role: name for role, name in stored.get("bones", {}).items() if name}
            gains = [stored.get(name, 1.0) for name in BONE_GAINS]
            texts = [*bones.values(), *(text for link in links for text in (link.shape, link.key, link.mesh))]
            if not all(isinstance(text, str) for text in texts):
                raise TypeError
            sizes = [math.fabs(gain) for gain in (*gains, *(link.gain for link in links))]
        if unknown := [link.shape for link in links if link.shape not in SHAPE_INDEX]:
            raise InputError(f"{path} names {listing(unknown)}, which ARKit has not; use names such as eyeBlinkLeft.")
        if unknown := [role for role in bones if role not in CHOSEN_BONES]:
            raise InputError(f"{path} has a bone for {listing(unknown)}; give only {listing(CHOSEN_BONES)}.")
        if not all(size <= MOST_FACE_GAIN for size in sizes):
            raise InputError(f"{path} has a gain beyond {MOST_FACE_GAIN:g}; give 1 for a shape at its own strength.")
        return cls(path.stem, links, bones, *gains)


@cache
def _stored() -> dict[str, Any]:
    return dict(json.loads(_FILE.read_text(encoding="utf-8")))


def _families() -> Iterator[tuple[str, Expressions]]:
    """The names that each family of characters gives its shape keys, with the shapes that each is made of."""
    yield "ARKit", {name: {name: 1.0} for name in ARKIT_SHAPES}
    for family in _stored()["shape_keys"]:
        yield family["name"], both_sides(family["keys"], list(FACE_SIDES), family.get("sides", list(FACE_SIDES)))


def _links_of(expressions: Expressions) -> tuple[dict[tuple[str, str], float], list[str]]:
    """One mesh's gains by key and shape, and their families. A shape is shown by the first family that can."""
    spellings, gains, origins = Spellings(expressions), defaultdict[tuple[str, str], float](float), []
    for origin, family in _families():
        shown = {shape for (_, shape), gain in gains.items() if gain > 0}
        for wanted, recipe in family.items():
            if (name := spellings.find(wanted)) and shown.isdisjoint(shape for shape in recipe if recipe[shape] > 0):
                origins.append(origin)
                for key, value in expressions[name].items():
                    for shape, gain in recipe.items():
                        gains[key, shape] += value * gain
    return gains, origins


def recognise_links(
    keys: Mapping[str, Sequence[str]], presets: Mapping[str, Expressions]
) -> tuple[list[ShapeLink], str]:
    """The links for each mesh's shape `keys`, and their families. A mesh may have VRM's `presets` of its keys too."""
    found, origins = {}, []
    for mesh, names in keys.items():
        own = dict(presets.get(mesh, {}))
        found[mesh], families = _links_of(own | {name: {name: 1.0} for name in names if name not in own})
        origins += families
    links = []
    for mesh, gains in found.items():
        for (key, shape), gain in gains.items():
            is_general = all(found[other].get((key, shape)) == gain for other in keys if key in keys[other])
            links.append(ShapeLink(shape, key, round(gain, 4), "" if is_general else mesh))
    return sorted(dict.fromkeys(links), key=lambda link: SHAPE_INDEX[link.shape]), listing(dict.fromkeys(origins))


def recognise_bones(figure: Figure) -> dict[str, str]:
    """The face's bones by their role, which is one of CHOSEN_BONES or a feature point. Sides are as they are named."""
    armature = figure.armature
    if controls_of(armature):
        wanted = both_sides(_stored()["rigify"], ["L", "R"], list(SIDES))
        return {role: name for role, names in wanted.items() for name in names.split("|") if name in armature.index}
    on_head = [name for bone, name in enumerate(armature.names) if figure.bones["head"] in armature.lineage(bone)[1:]]
    spellings = Spellings(name for name in on_head if "upperjaw" not in name.lower().replace("_", ""))
    wanted = both_sides(_stored()["bones"], list(FACE_SIDES), list(SIDES))
    return {role: name for role, names in wanted.items() if (name := spellings.find(names, is_strict=False))}
