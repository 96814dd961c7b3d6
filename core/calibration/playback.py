"""Finding clips that are mirrored, or that play at another speed than the rest.

Pairs of views suggest what may be wrong, and whether all the cameras then fit decides it.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..base.arrays import Floats, Indices
from ..model.clip import Clip
from ..model.keypoints import FEWEST_DETECTIONS, SingleViewTrack
from .diagnosis import SOUND_MISS
from .view_pairs import ViewPair, liveliest

# Slow motion, an editor's presets, and one usual frame rate taken for another.
_USUAL = np.array([1, 2, 3, 4, 5, 6, 8, 10, 3 / 2, 5 / 2, 4 / 3, 5 / 4, 6 / 5, 5 / 3, 12 / 5, 25 / 24, 10 / 3, 24 / 5])
USUAL_SPEEDS = np.r_[_USUAL, 1 / _USUAL]
MOST_REFERENCES = 3  # clips that each is compared with; it keeps the cost linear in cameras
MOST_SUSPECTS = 3  # clips whose playback is guessed at; each trial costs a calibration
MOST_GUESSED = 2  # faults that are looked for by guessing, one after another
MOST_SPEED_STEPS = 4  # moves from a trial's speed to the next usual one
# A clip that is this many times slower than the only other is more likely slowed than that one sped up.
SLOW_MOTION = 1.4
SAME_SPEED = 0.03  # difference in the logarithm within which two speeds count as one
SIMPLER = 1.1  # how many times better a playback must fit for each way in which it is unusual
CLEAR_PAIR = 0.035  # metres from the epipolar lines, above which the detector has erred too often for two views to tell
SUSPECT_MEAN_MISS = 0.027  # metres by which the cameras miss on average before a cause is guessed at
SUSPECT_CAMERA_MISS = 0.04  # the same for any one camera
MOST_REMAINING_MISS = 0.033  # metres by which they may still miss once the true cause is put right
EXPLAINED_SHARE = 0.72  # a cause is real if correcting it leaves no more than this share of the misses
CONFIRMED_SHARE = 0.92  # the same for a cause that pairs of views show too


@dataclass(frozen=True)
class Playback:
    """How a clip differs from the way that it was read."""

    mirrored: bool = False
    speed: float = 1.0

    def clip(self, clip: Clip) -> Clip:
        """The clip as it has to be read to undo this playback."""
        return replace(clip.played_at(clip.speed * self.speed), mirrored=clip.mirrored != self.mirrored)

    def view_track(self, view_track: SingleViewTrack, clip: Clip) -> SingleViewTrack:
        """What the detector would have seen in the corrected clip."""
        view_track = replace(view_track, times=view_track.times * self.speed)
        if not self.mirrored:
            return view_track
        mirror = view_track.keypoint_set.mirror
        return replace(
            view_track,
            pixels=view_track.pixels[:, mirror] * [-1, 1] + [clip.size[0] - 1, 0],
            visibility=view_track.visibility[:, mirror],
            shapes=view_track.shapes[:, mirror] * [-1, 1, 1],
        )


AS_READ = Playback()
Playbacks = tuple[Playback, ...]  # one for each clip
# Gives the metres by which each camera misses the performer, at best.
Misfit = Callable[[list[SingleViewTrack], list[Clip]], Floats]


def replayed(
    playbacks: Sequence[Playback], view_tracks: Sequence[SingleViewTrack], clips: Sequence[Clip]
) -> tuple[list[SingleViewTrack], list[Clip]]:
    """The tracks and the clips, each corrected for its playback."""
    return list(map(Playback.view_track, playbacks, view_tracks, clips)), list(map(Playback.clip, playbacks, clips))


def find_playbacks(
    view_tracks: Sequence[SingleViewTrack], clips: Sequence[Clip], misfit: Misfit, has_cameras: bool
) -> Playbacks:
    """How each clip really plays. They are all `AS_READ` unless other playbacks fit plainly better."""

    @cache
    def misses(playbacks: Playbacks) -> Floats:
        return misfit(*replayed(playbacks, view_tracks, clips))

    def cost(playbacks: Playbacks) -> float:
        return float(misses(playbacks).mean() * np.prod(list(map(_oddness, playbacks))))

    def is_better(playbacks: Playbacks, than: Playbacks) -> bool:
        share = CONFIRMED_SHARE if _is_shown(playbacks, tables, clips) else EXPLAINED_SHARE
        return bool(misses(playbacks).mean() < share * misses(than).mean())

    best = as_read = (AS_READ,) * len(clips)
    tables = [_compared_with(view, view_tracks, clips) for view in range(len(clips))[:MOST_REFERENCES]]
    if (trials := _suggested(tables, clips, has_cameras)) and is_better(found := _best_of(trials, cost), best):
        best = found
    for _ in range(MOST_GUESSED):
        if misses(best).mean() <= SUSPECT_MEAN_MISS and misses(best).max() <= SUSPECT_CAMERA_MISS:
            break
        found = _best_of(_guesses(best, np.argsort(-misses(best))[:MOST_SUSPECTS], clips, has_cameras), cost)
        if not is_better(found, best):
            break
        best = found
    # Where clips hardly overlap, somebody who sits keeps still, and fits any cameras better than in the whole take.
    is_needless = misses(as_read).max() < SOUND_MISS and _unevenness(best, clips) > SLOW_MOTION * _unevenness(
        as_read, clips
    )
    if is_needless or misses(best).mean() > MOST_REMAINING_MISS:
        return as_read
    by_majority = _from_the_majority(best, clips)
    mirrors = best if has_cameras else by_majority
    return tuple(Playback(one.mirrored, other.speed) for one, other in zip(mirrors, by_majority, strict=True))


def _unevenness(playbacks: Playbacks, clips: Sequence[Clip]) -> float:
    """How many times as long as the shortest clip the longest would be."""
    durations = [clip.duration * each.speed for each, clip in zip(playbacks, clips, strict=True)]
    return max(durations) / min(durations)


def _suggested(tables: Sequence[Playbacks], clips: Sequence[Clip], has_cameras: bool) -> list[Playbacks]:
    """By each table of comparisons with one clip, and by the clips' lengths."""
    alone = Counter([*_of_equal_length(clips), *_each_alone(tables)]).most_common(MOST_SUSPECTS + 1)
    trials = [*(_from_the_majority(table, clips) for table in tables), *(each for each, _ in alone)]
    if has_cameras:  # they tell a mirror image from the true one, even if most clips are mirrored
        trials += [_all_flipped(each) for each in trials[: len(tables)] if any(one.mirrored for one in each)]
    return list(filter(_is_faulty, trials))


def _is_faulty(playbacks: Playbacks) -> bool:
    return any(each != AS_READ for each in playbacks)


def _best_of(trials: Iterable[Playbacks], cost: Callable[[Playbacks], float]) -> Playbacks:
    best = min(trials, key=cost)
    for _ in range(MOST_SPEED_STEPS):
        best = min([best, *filter(_is_faulty, _neighbours(best))], key=cost)
    return best


def _is_shown(playbacks: Playbacks, tables: Sequence[Playbacks], clips: Sequence[Clip]) -> bool:
    """Whether each fault shows in two comparisons of its clip with another, or in one and in the clip's length."""

    def agrees(view: int, reference: int) -> bool:
        ours, theirs, seen = playbacks[view], playbacks[reference], tables[reference][view]
        is_as_fast = abs(np.log(ours.speed / theirs.speed / seen.speed)) < SAME_SPEED
        return seen != AS_READ and seen.mirrored == (ours.mirrored != theirs.mirrored) and is_as_fast

    pairs = [
        (view, reference) for view, reference in np.ndindex(len(playbacks), len(tables)) if agrees(view, reference)
    ]
    fewest = 1 if playbacks in _of_equal_length(clips) else 2
    return all(sum(view in pair for pair in pairs) >= fewest for view, each in enumerate(playbacks) if each != AS_READ)


def _all_flipped(playbacks: Playbacks) -> Playbacks:
    return tuple(replace(each, mirrored=not each.mirrored) for each in playbacks)


def _with(playbacks: Playbacks, view: int, playback: Playback) -> Playbacks:
    return (*playbacks[:view], playback, *playbacks[view + 1 :])


def _each_alone(tables: Sequence[Playbacks]) -> Iterator[Playbacks]:
    """Where one pair of clips differs, either may be at fault, and the other comparisons may have missed it."""
    for reference, table in enumerate(tables):
        as_read = (AS_READ,) * len(table)
        for view, each in ((view, each) for view, each in enumerate(table) if each != AS_READ):
            yield _with(as_read, view, each)
            yield _with(as_read, reference, replace(each, speed=_snapped(1 / each.speed)))


def _of_equal_length(clips: Sequence[Clip]) -> Iterator[Playbacks]:
    """Cameras are started and stopped at about the same times, so a clip that is far longer may be slowed."""
    for view, clip in enumerate(clips):
        ratio = np.median([other.duration for other in clips if other is not clip]) / clip.duration
        if max(ratio, 1 / ratio) > SLOW_MOTION:
            speed = USUAL_SPEEDS[np.abs(np.log(USUAL_SPEEDS / ratio)).argmin()]
            yield _with((AS_READ,) * len(clips), view, Playback(speed=float(speed)))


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


def seem_to_differ_in_speed(view_tracks: Sequence[SingleViewTrack], clips: Sequence[Clip]) -> bool:
    """Whether any clip seems faster or slower than the first. It is a quick test, with no calibration."""
    return any(each.speed != 1 for each in _compared_with(0, view_tracks, clips))


def _compared_with(reference: int, view_tracks: Sequence[SingleViewTrack], clips: Sequence[Clip]) -> Playbacks:
    return tuple(
        AS_READ if view == reference else _compared(view_tracks[reference], view_tracks[view], clip)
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


def _compared(reference: SingleViewTrack, view_track: SingleViewTrack, clip: Clip) -> Playback:
    """The playback at which a track shows what `reference` does. The simplest wins unless another fits far better."""
    if min(len(reference.times), len(view_track.times)) < FEWEST_DETECTIONS:
        return AS_READ
    excerpt, misses = liveliest(reference), dict[Playback, float]()
    for mirrored in (False, True):
        pair = ViewPair(excerpt, Playback(mirrored).view_track(view_track, clip))
        misses |= {Playback(mirrored, speed): miss for speed, miss in pair.misses(USUAL_SPEEDS).items()}
    best = min(misses, key=lambda each: misses[each] * _oddness(each))
    return best if misses[best] < CLEAR_PAIR else AS_READ


def _oddness(playback: Playback) -> float:
    is_usual = np.isclose(playback.speed, USUAL_SPEEDS).any()
    return float(SIMPLER ** (playback.mirrored + (playback.speed != 1) + (not is_usual)))
