"""The spans of frames that most need checking, worst first."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.ndimage import binary_closing

from ...base.arrays import Floats, Mask, length, runs, unit
from ...model.camera import cameras_at
from ...model.error_table import ErrorTable, HandErrors
from ...model.hands import CARRIERS, HANDS, LANDMARKS, PALM, TIPS
from ...model.inspected import INDEX, JOINTS, LIMBS
from ...model.joints import DIGITS
from ...model.take import Take

PROBLEM_ERROR = 0.045  # metres of a joint's estimated error, from which it is listed
PROBLEM_ERROR_ALONE = 0.08  # the same in a take of one clip, all of whose depth is uncertain
UNSEEN_ERROR = 0.15  # metres that a joint with no estimate counts as, for ranking
SHORTEST_PROBLEM = 0.09  # seconds; a briefer one is not listed
JOINED_GAP = 0.1  # seconds between two spans of one joint, up to which they are listed as one
MOST_PROBLEMS = 50  # in the list, so that it stays short enough to work through
MOST_HAND_PROBLEMS = 12  # more, after the body's; fingers go wrong far more often, and matter less
FINGER_PROBLEM = 0.02  # metres of error at the end of a finger, from which it is listed: about its own width
PALM_PROBLEM = 0.035  # metres from the palm to its landmarks, from which it is listed; cameras are seldom so far out
TURNED_PALM = 0.015  # the same once each view is shifted onto the palm, which leaves a turn of about 30 degrees
SHORTEST_HAND_PROBLEM = 0.15  # seconds; a briefer one is not listed
SHORTEST_UNSEEN_HAND = 0.3  # seconds; over a briefer gap the fingers keep their pose, which nobody notices


@dataclass(frozen=True)
class Problem:
    """A span of frames in which one joint is probably wrong, with the best place to see it from."""

    joint: str  # or "" for the whole performer
    first: int
    last: int
    frame: int  # the one to look at
    view: int  # the camera to look through
    error: float  # metres at its worst; -1 if it was not seen
    cause: str


_Weighed = tuple[float, Callable[[], Problem]]  # a long take has hundreds, and only the worst are described


def find_problems(table: ErrorTable, take: Take) -> list[Problem]:
    """The take's problems, ranked by how large and how long they are: first the body's, and then the hands'.

    The take's corrections must be those of the table's performer.
    """
    errors, absent = np.nan_to_num(table.errors, nan=UNSEEN_ERROR), ~table.seen.any(axis=(1, 2))
    ranked: list[_Weighed] = [
        (
            UNSEEN_ERROR * 2 * (stop - start) ** 0.5,
            partial(Problem, "", start, stop - 1, start, 0, -1, "seen by no camera"),
        )
        for start, stop in _spans(absent, take.fps)
    ]
    limit = PROBLEM_ERROR if len(take.clips) > 1 else PROBLEM_ERROR_ALONE
    for joint in (INDEX["head"], *LIMBS):  # the body's hands and toes would only repeat their wrists and ankles
        for start, stop in _spans((errors[:, joint] > limit) & ~absent, take.fps):
            weight = float(np.linalg.norm(errors[start:stop, joint] - PROBLEM_ERROR / 2))
            ranked.append((weight, partial(_problem, table, take, joint, start, stop)))
    of_hands: list[_Weighed] = []
    if table.hands:
        for side in HANDS:
            of_hands += _hand_problems(table.hands, take, absent, side)
    return _worst(ranked, MOST_PROBLEMS) + _worst(of_hands, MOST_HAND_PROBLEMS)


def _worst(weighed: list[_Weighed], most: int) -> list[Problem]:
    return [describe() for _, describe in sorted(weighed, key=lambda entry: -entry[0])[:most]]


def _spans(
    is_bad: Mask, fps: float, shortest: float = SHORTEST_PROBLEM, within: Mask | bool = True
) -> list[tuple[int, int]]:
    joined = within & (is_bad | binary_closing(is_bad, np.ones(round(JOINED_GAP * fps) + 1, bool)))
    return [(start, stop) for start, stop in runs(joined) if stop - start >= min(shortest * fps, len(is_bad))]


def _problem(table: ErrorTable, take: Take, joint: int, start: int, stop: int) -> Problem:
    errors = np.nan_to_num(table.errors[start:stop, joint], nan=UNSEEN_ERROR)
    worst = np.flatnonzero(errors == errors.max())
    frame = start + int(worst[len(worst) // 2])
    seen, place = table.seen[frame, joint], table.positions[frame, joint].astype(float)
    misses = np.nan_to_num(table.misses[frame, joint])
    cameras = cameras_at(take.cameras, frame / take.fps)
    shows = np.array([camera.sees(place) for camera in cameras])
    sights = unit(np.array([place - camera.centre for camera in cameras]))
    if seen.sum() < 2:  # depth is what is uncertain, and that shows from the side
        cause = "seen by one camera" if seen.any() else "seen by no camera"
        merit = 2 - np.abs(sights @ sights[seen].sum(axis=0)) + 0.1 * np.isfinite(table.misses[frame, joint])
    else:
        merit, off = 1 + misses * seen, np.flatnonzero(seen & (misses > PROBLEM_ERROR))
        cause = f"{take.clips[off[0]].name} disagrees" if len(off) == 1 else "the cameras disagree"
        cause = cause if len(off) else "poorly seen"
    error = float(errors.max()) if seen.any() else -1
    return Problem(JOINTS[joint].name, start, stop - 1, frame, int(np.argmax(merit * shows)), error, cause)


def _hand_problems(hands: HandErrors, take: Take, absent: Mask, side: str) -> Iterator[_Weighed]:
    """One hand's problems, each with its weight. It has none where it is set to a pose, or the performer is absent."""
    hand, is_open = list(HANDS).index(side), ~absent
    for each in take.corrections:
        is_open[each.rows(0)] &= (each.kind, each.hand) != ("hand", hand)
    errors = hands.errors.reshape(-1, *CARRIERS.shape)[:, hand]
    unseen, errors = np.isnan(errors).all(axis=1), np.nan_to_num(errors)
    # In multiples of the error that is listed: the palm, and then each digit by its last two landmarks.
    palm = np.fmax(hands.palms[:, hand] / PALM_PROBLEM, errors[:, PALM].mean(axis=1) / TURNED_PALM)
    excess = np.column_stack([palm, (errors[:, TIPS] + errors[:, np.subtract(TIPS, 1)]) / 2 / FINGER_PROBLEM])
    for start, stop in _spans(unseen & is_open, take.fps, SHORTEST_UNSEEN_HAND, is_open):
        frames = start + np.flatnonzero(unseen[start:stop])  # a span may bridge a glimpse of the hand
        yield (
            (stop - start) ** 0.5,
            partial(_unseen_hand, hands, take, side, start, stop, int(frames[len(frames) // 2])),
        )
    for start, stop in _spans((excess.max(axis=1) > 1) & is_open, take.fps, SHORTEST_HAND_PROBLEM, is_open):
        weight = float(np.linalg.norm(excess[start:stop].max(axis=1)))
        yield weight, partial(_hand_problem, hands, take, side, excess[start:stop], start)


def _unseen_hand(hands: HandErrors, take: Take, side: str, start: int, stop: int, frame: int) -> Problem:
    view = _nearest_view(hands, take, frame, list(HANDS).index(side))
    return Problem(f"{side}_hand", start, stop - 1, frame, view, -1, "fingers not seen")


def _nearest_view(hands: HandErrors, take: Take, frame: int, hand: int) -> int:
    """The camera whose picture has the hand largest."""
    place = hands.positions[frame, hand * len(LANDMARKS)].astype(float)
    cameras = cameras_at(take.cameras, frame / take.fps)
    return int(np.argmax([camera.sees(place) * camera.focal / length(place - camera.centre) for camera in cameras]))


def _hand_problem(hands: HandErrors, take: Take, side: str, excess: Floats, start: int) -> Problem:
    """`excess` has a row for each frame of the span, and a column for the palm and for each digit."""
    hand, worst = list(HANDS).index(side), int(excess.max(axis=1).argmax())
    frame, (is_palm, *wrong) = start + worst, excess[worst] > 1
    palm = hand * len(LANDMARKS) + np.array(PALM)
    columns = palm if is_palm else hand * len(LANDMARKS) + np.array(TIPS)[wrong]
    misses, seen = np.nan_to_num(hands.misses[frame, columns]).mean(axis=0), hands.seen[frame, columns].any(axis=0)
    off = np.flatnonzero(misses - np.nan_to_num(hands.misses[frame, palm]).mean(axis=0) > FINGER_PROBLEM)
    if is_palm:
        cause = "the palm is not where it was seen"
    elif seen.sum() < 2:
        cause = "no pose fits what one camera saw"
    else:
        cause = f"{take.clips[off[0]].name} disagrees" if len(off) == 1 else "the cameras disagree"
    joint = f"{side}_{DIGITS[wrong.index(True)]}_tip" if sum(wrong) == 1 and not is_palm else f"{side}_hand"
    error = float(np.fmax.reduce([*hands.errors[frame, columns], hands.palms[frame, hand] * is_palm]))
    return Problem(joint, start, start + len(excess) - 1, frame, int(np.argmax(misses + seen)), error, cause)
