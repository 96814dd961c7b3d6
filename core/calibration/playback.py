"""Finding clips that are mirrored, or that play at another speed than the rest.

Pairs of views suggest what may be wrong, and whether all the cameras then fit decides it.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..arrays import Floats, Indices
from ..footage.clip import Clip
from ..keypoints.landmarks import MIRROR
from ..keypoints.solo import FEWEST_LOOKS, Solo
from .view_pairs import ViewPair, liveliest

# Slow motion, an editor's presets, and one usual frame rate taken for another.
_USUAL = np.array([1, 2, 3, 4, 5, 6, 8, 10, 3 / 2, 5 / 2, 4 / 3, 5 / 4, 6 / 5, 5 / 3, 12 / 5, 25 / 24, 10 / 3, 24 / 5])
USUAL_SPEEDS = np.r_[_USUAL, 1 / _USUAL]
MOST_REFERENCES = 3  # clips that each is compared with
MOST_SUSPECTS, MOST_GUESSED, MOST_STEPS = 3, 2, 4  # each trial costs a calibration
SLOW_MOTION = 1.4  # a clip that is this much slower than the only other one is more likely slowed than that one sped up
SIMPLER = 1.1  # how many times better a playback must fit for each way in which it is unusual
CLEAR_PAIR = 0.035  # metres from the epipolar lines, above which the network has erred too often for two views to tell
POOR_FIT, BELIEVABLE = 0.027, 0.033  # metres of miss above which a cause is guessed at, and under which one is believed
# A cause is real if mending it leaves no more than this share of the misses; or that, if every pair of views shows it.
EXPLAINS, CONFIRMS = 0.72, 0.95


@dataclass(frozen=True)
class Playback:
    """How a clip differs from the way that it was read."""

    mirrored: bool = False
    speed: float = 1.0

    def clip(self, clip: Clip) -> Clip:
        return replace(clip.played_at(clip.speed * self.speed), mirrored=clip.mirrored != self.mirrored)

    def solo(self, solo: Solo, clip: Clip) -> Solo:
        """What the network would have seen in the corrected clip."""
        solo = replace(solo, times=solo.times * self.speed)
        if not self.mirrored:
            return solo
        pixels = solo.pixels[:, MIRROR] * [-1, 1] + [clip.size[0] - 1, 0]
        return Solo(solo.times, pixels, solo.visibility[:, MIRROR], solo.shapes[:, MIRROR] * [-1, 1, 1])


AS_READ = Playback()
Playbacks = tuple[Playback, ...]  # one for each clip
Misfit = Callable[[list[Solo], list[Clip]], Floats]  # metres by which each camera misses the performer, at best


def replayed(
    playbacks: Sequence[Playback], solos: Sequence[Solo], clips: Sequence[Clip]
) -> tuple[list[Solo], list[Clip]]:
    return list(map(Playback.solo, playbacks, solos, clips)), list(map(Playback.clip, playbacks, clips))


def find_playbacks(solos: Sequence[Solo], clips: Sequence[Clip], misfit: Misfit, has_cameras: bool) -> Playbacks:
    """They are all `AS_READ` unless others fit plainly better."""

    @cache
    def misses(playbacks: Playbacks) -> Floats:
        return misfit(*replayed(playbacks, solos, clips))

    def cost(playbacks: Playbacks) -> float:
        return float(misses(playbacks).mean() * np.prod(list(map(_oddness, playbacks))))

    as_read, views = (AS_READ,) * len(clips), range(len(clips))
    proposals = [_from_the_majority(_compared_with(view, solos, clips), clips) for view in views[:MOST_REFERENCES]]
    trials = [each for each in proposals if each != as_read]
    if has_cameras:  # they tell a mirror image from the true one, even if most clips are mirrored
        trials += [_all_flipped(each) for each in trials if any(one.mirrored for one in each)]
    best = _refined(min([as_read, *trials], key=cost), cost)
    for _ in range(MOST_GUESSED):
        if misses(best).mean() <= POOR_FIT:
            break
        guess = min(_guesses(best, np.argsort(-misses(best))[:MOST_SUSPECTS], clips, has_cameras), key=cost)
        if cost(guess := _refined(guess, cost)) >= cost(best):
            break
        best = guess
    most = (CONFIRMS if _is_shown(best, proposals) else EXPLAINS) * misses(as_read).mean()
    if misses(best).mean() >= min(most, BELIEVABLE):
        return as_read
    timed = _from_the_majority(best, clips)
    return tuple(
        map(Playback, (each.mirrored for each in (best if has_cameras else timed)), (each.speed for each in timed))
    )


def _refined(playbacks: Playbacks, cost: Callable[[Playbacks], float]) -> Playbacks:
    for _ in range(MOST_STEPS):
        playbacks = min([playbacks, *_neighbours(playbacks)], key=cost)
    return playbacks


def _is_shown(playbacks: Playbacks, proposals: Sequence[Playbacks]) -> bool:
    """Whether every comparison found each of these faults, whichever clips it took to be the mirrored ones."""
    faulty = [view for view, each in enumerate(playbacks) if each != AS_READ]
    return all(
        any(all(either[view] == playbacks[view] for view in faulty) for either in (each, _all_flipped(each)))
        and any(one != AS_READ for one in each)
        for each in proposals
    )


def _all_flipped(playbacks: Playbacks) -> Playbacks:
    return tuple(replace(each, mirrored=not each.mirrored) for each in playbacks)


def _with(playbacks: Playbacks, view: int, playback: Playback) -> Playbacks:
    return (*playbacks[:view], playback, *playbacks[view + 1 :])


def _guesses(known: Playbacks, suspects: Indices, clips: Sequence[Clip], has_cameras: bool) -> Iterator[Playbacks]:
    """The commonest faults, for when no pair of views has suggested one that fits."""
    for view in suspects:
        flipped = _with(known, view, replace(known[view], mirrored=not known[view].mirrored))
        yield flipped if has_cameras else _from_the_majority(flipped, clips)
        for speed in (0.5, 2.0):
            yield _with(known, view, replace(known[view], speed=speed))
    if has_cameras:
        yield _all_flipped(known)


def _neighbours(playbacks: Playbacks) -> Iterator[Playbacks]:
    """With one clip's speed as it was read, or the next usual one either way."""
    for view, each in enumerate(playbacks):
        if each.speed != 1:
            slower, faster = USUAL_SPEEDS[each.speed > USUAL_SPEEDS], USUAL_SPEEDS[each.speed < USUAL_SPEEDS]
            for speed in (1.0, slower.max(initial=USUAL_SPEEDS.min()), faster.min(initial=USUAL_SPEEDS.max())):
                yield _with(playbacks, view, replace(each, speed=float(speed)))


def _compared_with(reference: int, solos: Sequence[Solo], clips: Sequence[Clip]) -> Playbacks:
    return tuple(
        AS_READ if view == reference else _compared(solos[reference], solos[view], clip)
        for view, clip in enumerate(clips)
    )


def _from_the_majority(playbacks: Playbacks, clips: Sequence[Clip]) -> Playbacks:
    """Clips only show how they differ from each other, so the majority is right, or else those that the user set."""

    def votes(view: int, field: str) -> int:
        value = getattr(playbacks[view], field)
        alike = [clip for each, clip in zip(playbacks, clips, strict=True) if getattr(each, field) == value]
        return 2 * len(alike) + any(field in clip.given for clip in alike)

    views, fastest = range(len(clips)), max(each.speed for each in playbacks)
    mirror = playbacks[max(views, key=lambda view: votes(view, "mirrored"))].mirrored
    speed = playbacks[max(views, key=lambda v: (votes(v, "speed"), SLOW_MOTION * playbacks[v].speed > fastest))].speed
    return tuple(Playback(each.mirrored != mirror, _snapped(each.speed / speed)) for each in playbacks)


def _snapped(speed: float) -> float:
    """The ratio of two usual speeds is usual, but for rounding."""
    return float(next(iter(USUAL_SPEEDS[np.isclose(USUAL_SPEEDS, speed)]), round(speed, 4)))


def _compared(reference: Solo, solo: Solo, clip: Clip) -> Playback:
    """The playback at which `solo` shows what `reference` does. The simplest wins unless another fits far better."""
    if min(len(reference.times), len(solo.times)) < FEWEST_LOOKS:
        return AS_READ
    excerpt, misses = liveliest(reference), dict[Playback, float]()
    for mirrored in (False, True):
        pair = ViewPair(excerpt, Playback(mirrored).solo(solo, clip))
        misses |= {Playback(mirrored, speed): miss for speed, miss in pair.misses(USUAL_SPEEDS).items()}
    best = min(misses, key=lambda each: misses[each] * _oddness(each))
    return best if misses[best] < CLEAR_PAIR else AS_READ


def _oddness(playback: Playback) -> float:
    is_usual = np.isclose(playback.speed, USUAL_SPEEDS).any()
    return float(SIMPLER ** (playback.mirrored + (playback.speed != 1) + (not is_usual)))
