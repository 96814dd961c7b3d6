"""The joint table at one performer's proportions, and forward kinematics."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..base.arrays import Matrices, Points, frame_along, transform, transposed
from .joints import INDEX, JOINTS, PARENTS, PARTS, Joint, Vector

FROM_HANIM = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])  # Y up to Z up; the figure then faces -Y
# The usual human proportions between the true joints, in multiples of H-Anim's standard figure, which has long arms and
# wide shoulders. They are the means of the three avatars that were at hand.
USUAL_BUILD = {"torso": 1.0, "neck": 1.01, "head": 1.0, "hips": 0.96, "thigh": 0.99, "calf": 0.97, "foot": 1.1}
USUAL_BUILD |= {"shoulders": 0.9, "upperarm": 0.89, "forearm": 0.93, "hand": 0.98}


@dataclass(frozen=True, eq=False)
class Skeleton:
    """The rest pose at some proportions. A bone starts at each joint, with Y along it as in Blender.

    There is a proportion for each of PARTS. Captured hands have more, which replace that of `hand`: one for each
    finger's bone, such as `index1`, and `palm` for the width across the knuckles.
    """

    proportions: Mapping[str, float] = field(default_factory=lambda: dict.fromkeys(PARTS, 1.0))

    @cached_property
    def heads(self) -> Points:
        """Where each joint is at rest, with the soles on the floor."""
        heads = np.zeros((len(JOINTS), 3))
        for index, (joint, parent) in enumerate(zip(JOINTS, PARENTS, strict=True)):
            if parent >= 0:
                heads[index] = heads[parent] + self._reach(JOINTS[parent], joint.centre, joint.part)
        sole, pelvis = heads[INDEX["l_metatarsal"], 2], heads[INDEX["sacroiliac"], 1]
        return heads - [0, pelvis + JOINTS[INDEX["sacroiliac"]].centre[2], sole]

    @cached_property
    def tails(self) -> Points:
        """Where each bone ends at rest."""
        return np.array([self._tail(joint) for joint in JOINTS])

    @cached_property
    def frames(self) -> Matrices:
        """Each bone's axes at rest, as the columns of a rotation matrix."""
        return frame_along(self.tails - self.heads, np.array([joint.x_axis for joint in JOINTS]) @ FROM_HANIM.T)

    @property
    def stature(self) -> float:
        """The height of the crown at rest, in metres."""
        return float(self.tails[INDEX["skullbase"], 2])

    def rest_point(self, joint: str, standard: Vector) -> Points:
        """Where a point of the standard figure lies on this one, given the joint that it moves with."""
        row = JOINTS[INDEX[joint]]
        tip_part = "head" if joint == "skullbase" else row.part
        part = JOINTS[INDEX[row.tail]].part if isinstance(row.tail, str) else tip_part
        return self.heads[INDEX[joint]] + self._reach(row, standard, part)

    def _reach(self, joint: Joint, standard: Vector, part: str) -> Points:
        size = self.proportions.get(joint.name[2:], self.proportions[part])
        reach = size * FROM_HANIM @ np.subtract(standard, joint.centre)
        if joint.name.endswith("wrist"):  # about the middle finger, at which the wrist's bone points
            reach[1] -= (self.proportions.get("palm", size) - size) * (
                standard[2] - JOINTS[INDEX["l_middle1"]].centre[2]
            )
        return reach

    def _tail(self, joint: Joint) -> Points:
        return self.heads[INDEX[joint.tail]] if isinstance(joint.tail, str) else self.rest_point(joint.name, joint.tail)

    def pose(
        self, root: Points, turns: Matrices, joints: Sequence[int] = range(len(JOINTS))
    ) -> tuple[Matrices, Points]:
        """World frames and heads of `joints`, which must come after their parents.

        `root` is (frames, 3). `turns` is (frames, joints, 3, 3): each bone's rotation in its own rest frame.
        """
        joints = list(joints)
        above = [joints.index(PARENTS[joint]) if PARENTS[joint] >= 0 else -1 for joint in joints]
        rests, offsets = (each[joints] for each in self._from_parents)
        frames = np.ascontiguousarray(rests[:, None] @ turns.swapaxes(0, 1))
        for at, parent in enumerate(above):
            if parent >= 0:
                frames[at] = frames[parent] @ frames[at]
        heads = np.einsum("jfab,jb->jfa", frames[above], offsets)
        for at, parent in enumerate(above):
            heads[at] = heads[at] + heads[parent] if parent >= 0 else root
        return frames.swapaxes(0, 1), heads.swapaxes(0, 1)

    @cached_property
    def _from_parents(self) -> tuple[Matrices, Points]:
        """Each bone's rest frame and head, in the frame of its parent."""
        inverse = np.where(np.array(PARENTS)[:, None, None] < 0, np.eye(3), transposed(self.frames[list(PARENTS)]))
        return inverse @ self.frames, transform(inverse, self.heads - self.heads[list(PARENTS)])
