"""Which keypoint set some files hold. They do not say, so it follows from their count of keypoints and their shape."""

from pathlib import Path

import numpy as np

from ..base.arrays import Floats, length
from ..base.errors import InputError, listing
from ..model.keypoint_sets import LIMB_JOINTS, KeypointSet, find_set, importable_sets

MOST_SAMPLED = 200  # people whose shapes are judged, spread over the files; more would not change the answer
FEWEST_FOR_A_BODY = 8  # of the 12 limb joints; somebody with fewer shows too little of a body to judge
LARGEST_PART = 0.5  # of a person's extent in the picture: no head, hand or foot is as large, even in a crouch
DECISIVE_SHARE = 0.8  # the share of the people who must look right, or wrong, for that to decide
_HOW_TO_NAME = "with --keypoint-set, or with Set under Keypoints in the sidebar"


def choose_set(folder: Path, count: int, people: Floats, name: str) -> tuple[KeypointSet, list[str]]:
    """The set that is named, or else the one that fits, with a warning if its count alone did not decide.

    `people` is (people, points, 3), each point's x, y and score. The first `count` points are those of the pose.
    """
    sets = importable_sets().values()
    fitting = [each for each in sets if each.pose_count == count]
    named = find_set(name) if name else None
    if not fitting:
        known = listing((f"{each.label} has {each.pose_count}" for each in sets), len(sets))
        raise InputError(f"{folder} has {count} keypoints for each person, but {known}; run a model with one of those.")
    if named and named not in fitting:
        raise InputError(
            f"{folder} has {count} keypoints for each person, but {named.label} has {named.pose_count}; name "
            f"{' or '.join(each.label for each in fitting)} {_HOW_TO_NAME}."
        )
    sample = people[:: len(people) // MOST_SAMPLED + 1]
    human = {each: _human_share(sample, each) for each in fitting}
    possible = [each for each in fitting if not human[each] < 1 - DECISIVE_SHARE]
    if not possible or (named and named not in possible):
        wrong = " or ".join(each.label for each in ([named] if named else fitting))
        remedy = f"name {possible[0].label} {_HOW_TO_NAME}" if possible else "check which model wrote them"
        raise InputError(f"The keypoints in {folder} do not form a body in the order of {wrong}; {remedy}.")
    if named or len(fitting) == 1:
        return named or fitting[0], []
    labels = " or ".join(each.label for each in fitting)
    if len(possible) > 1 or not human[possible[0]] > DECISIVE_SHARE:
        raise InputError(f"The {count} keypoints in {folder} may be {labels}; say which {_HOW_TO_NAME}.")
    return possible[0], [
        f"The {count} keypoints in {folder} were read as {possible[0].label}, since they form a body only in that "
        f"order; to confirm that, name the set {_HOW_TO_NAME}."
    ]


def _human_share(people: Floats, keypoint_set: KeypointSet) -> float:
    """The share of the people whose head, hands and feet each hold together in this order; NaN if none can be judged.

    In a wrong order, an eye lands on an ankle or a toe on an ear.
    """
    joints = np.array([site.joint for site in keypoint_set.sites])
    on_one_part, verdicts = joints[:, None] == joints, []
    for person in map(keypoint_set.arranged, people):
        seen = person[:, 2] > 0
        if seen[LIMB_JOINTS].sum() >= FEWEST_FOR_A_BODY:
            distances = length(person[:, None, :2] - person[:, :2]) * (seen[:, None] & seen)
            verdicts.append(distances[on_one_part].max() < LARGEST_PART * distances.max())
    return float(np.mean(verdicts)) if verdicts else np.nan
