"""An FBX or glTF file as assimp reads it. That shares no code with Blender, or with Kinetrace."""

import json
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ...core.base.arrays import Floats


@dataclass(frozen=True)
class AssimpScene:
    """Its nodes, parents first, with their skins and animations."""

    parents: dict[str, str]  # the top node's is ""
    rests: dict[str, Floats]  # (4, 4) within the parent, without any animation
    skins: dict[str, list[dict[str, Any]]]  # by the mesh's node: its bones, with their inverse bind matrices
    animations: dict[str, dict[str, Any]]

    @classmethod
    def read(cls, path: Path) -> "AssimpScene":
        """Convert the file with assimp's command line."""
        converted = path.with_name(f"{path.name}.json")
        subprocess.run(["assimp", "export", path, converted, "-fassjson"], check=True, capture_output=True)
        stored = json.loads(converted.read_text(errors="replace"), strict=False)
        converted.unlink()
        made = cls({}, {}, {}, {each["name"]: each for each in stored.get("animations", ())})
        nodes = [(stored["rootnode"], "")]
        for node, parent in nodes:  # which grows meanwhile
            name = node["name"] if parent else "/"
            made.parents[name], made.rests[name] = parent, np.reshape(node["transformation"], (4, 4))
            meshes = (stored["meshes"][at] for at in node.get("meshes", ()))
            made.skins[name] = [bone for mesh in meshes for bone in mesh.get("bones", ())]
            nodes += [(child, name) for child in node.get("children", ())]
        return made

    def above(self, name: str) -> list[str]:
        """A node's ancestors, the nearest first."""
        return [parent, *self.above(parent)] if (parent := self.parents[name]) else []

    def seconds(self, clip: str) -> float:
        """How long an animation lasts."""
        return float(self.animations[clip]["duration"] / self.animations[clip]["tickspersecond"])

    def pose(self, clip: str = "", end: int = 0) -> dict[str, Floats]:
        """Each node's matrix in the file's space: at rest, or on a clip's first (0) or last (-1) keys."""
        own, world = dict(self.rests), {"": np.eye(4)}
        for channel in self.animations[clip]["channels"] if clip else ():
            place, turn, scale = (channel[f"{kind}keys"][end][1] for kind in ("position", "rotation", "scaling"))
            own[channel["name"]] = matrix = np.eye(4)
            matrix[:3, :3], matrix[:3, 3] = Rotation.from_quat(np.roll(turn, -1)).as_matrix() * scale, place
        for name, parent in self.parents.items():
            world[name] = world[parent] @ own[name]
        return world
