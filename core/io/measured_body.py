"""A performer as measured from a T-pose, and the file that keeps them for other takes."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Floats, Indices, Points
from ..base.errors import InputError
from ..base.files import load_arrays, replacing
from ..model.joints import INDEX, NAMES, PARTS
from ..model.skeleton import Skeleton

BODY_FORMAT = 1  # the version of the file; a later one is refused
FILE = "body.npz"
MOST_RAISED = 1.5  # times a T-pose's elevation, up to which the shoulders' skin follows a raised arm


def elevations(quaternions: Floats) -> Floats:
    """How far a pose raises the left and the right upper arm: 1 less the cosine of its angle from rest."""
    return 2 * (quaternions[[INDEX["l_shoulder"], INDEX["r_shoulder"]]][:, [1, 3]] ** 2).sum(axis=1)


@dataclass(frozen=True, eq=False)
class MeasuredBody:
    """A performer's skeleton, measurements and textured skin. The mesh is in the skeleton's rest pose."""

    skeleton: Skeleton
    measurements: dict[str, float]  # metres
    vertices: Points
    triangles: Indices
    uv: Floats  # (triangles, 3, 2)
    weights: Floats  # (vertices, 71)
    lifts: Points  # (2, vertices, 3): how the skin of the left and the right shoulder moves from rest to the T-pose
    t_pose: Floats  # (71, 4): the quaternions of the pose in which it was measured
    texture: Indices  # the bytes of a JPEG file

    def arrays(self) -> dict[str, Any]:
        """The body as the named arrays that its file holds."""
        facts = {
            "version": BODY_FORMAT,
            "proportions": dict(self.skeleton.proportions),
            "measurements": self.measurements,
        }
        return {"facts": np.array(json.dumps(facts))} | {name: getattr(self, name) for name in _ARRAYS}

    def write(self, path: Path) -> None:
        """Save the body as an .npz file."""
        with replacing(path) as scratch, scratch.open("wb") as file:
            np.savez_compressed(file, **self.arrays())

    @classmethod
    def read(cls, path: Path) -> "MeasuredBody":
        """Load a saved body, and refuse a file that is damaged or is from a later version."""
        try:
            arrays: Any = load_arrays(path)
            facts = json.loads(str(arrays["facts"]))
            if facts["version"] > BODY_FORMAT:
                raise InputError(f"{path} was saved by a later Kinetrace; update the add-on.")
            skeleton = Skeleton({part: float(facts["proportions"][part]) for part in PARTS})
            body = cls(
                skeleton,
                {str(k): float(v) for k, v in facts["measurements"].items()},
                *(arrays[name] for name in _ARRAYS),
            )
            body._check()
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise InputError(
                f"{path} is missing, or is not a performer; choose the body.npz that Measure Body saved."
            ) from error
        return body

    def _check(self) -> None:
        """Blender would crash on a mesh whose faces name vertices that it lacks."""
        count, faces = len(self.vertices), len(self.triangles)
        shapes = [
            each.shape for each in (self.vertices, self.triangles, self.uv, self.weights, self.lifts, self.t_pose)
        ]
        fits = shapes == [(count, 3), (faces, 3), (faces, 3, 2), (count, len(NAMES)), (2, count, 3), (len(NAMES), 4)]
        sizes = list(self.skeleton.proportions.values())
        if not (
            fits and 0 <= self.triangles.min() <= self.triangles.max() < count and 0.1 < min(sizes) <= max(sizes) < 4
        ):
            raise ValueError("its arrays do not fit each other")


_ARRAYS = ("vertices", "triangles", "uv", "weights", "lifts", "t_pose", "texture")
