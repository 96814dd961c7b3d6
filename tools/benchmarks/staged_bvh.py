"""Writes a staged motion as a BVH in metres, with the avatar's own offsets and the CMU skeleton's names."""

from pathlib import Path

import numpy as np

from ...core.base.arrays import Points, transposed
from ...core.base.rotations import to_eulers
from .staged_body import PARENTS, SIDES, Avatar, Turns
from .staged_posing import FPS

Y_UP = np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])
CMU_NAMES = {"Spine": "LowerBack", "Spine1": "Spine", "Spine2": "Spine1"}  # by which the renderer finds the spine
# Joints that never turn. They show a reader where the head, the hands and the feet point.
TIPS = {"HeadEnd": "Head"} | {
    side + tip: side + parent
    for side in SIDES
    for tip, parent in (("ToeBase", "Foot"), ("ToeEnd", "ToeBase"), ("HandMiddle1", "Hand"))
}


def write_bvh(path: Path, avatar: Avatar, root: Points, turns: Turns) -> None:
    """Write the motion to `path`."""
    parents, columns = PARENTS | TIPS, [root @ Y_UP.T]

    def joint(bone: str) -> list[str]:
        parent, children = parents[bone], [child for child in parents if parents[child] == bone]
        offset = "OFFSET {:.6f} {:.6f} {:.6f}".format(*Y_UP @ (avatar.joints[bone] - avatar.joints[parent or bone]))
        if not children:
            return ["End Site", "{", offset, "}"]
        turn = turns[bone if bone in turns else parent]
        local = transposed(turns[parent]) @ turn if parent else turn
        columns.append(np.degrees(to_eulers("ZYX", Y_UP @ local @ Y_UP.T)))
        kind, channels = ("JOINT", "3") if parent else ("ROOT", "6 Xposition Yposition Zposition")
        opening = [
            f"{kind} {CMU_NAMES.get(bone, bone)}",
            "{",
            offset,
            f"CHANNELS {channels} Zrotation Yrotation Xrotation",
        ]
        return [*opening, *(line for child in children for line in joint(child)), "}"]

    header = ["HIERARCHY", *joint("Hips"), "MOTION", f"Frames: {len(root)}", f"Frame Time: {1 / FPS:.9f}"]
    np.savetxt(path, np.hstack(columns), "%.5f", header="\n".join(header), comments="")
