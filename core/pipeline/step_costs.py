"""How long each step of a capture takes. Only the ratios count: they share out the progress, and so the time left."""

from ..base.progress import Announce, Schedule
from ..base.threads import core_count
from ..calibration.performer import CLOSEST_MOMENTS, MOST_MOMENTS
from ..model.clip import take_end
from ..model.keypoints import LONGEST_TRACK
from ..model.take import Take
from ..trackers.protocol import Tracker

THREAD_SCALING = 0.8  # the power of the number of threads by which a pass over the footage gets faster
# All costs are processor seconds for each second of one clip, or of the take, on rendered footage of 1280x720.
_OWN_METHODS = {"Surveying": 1.5, "Following": 2.2, "Smoothing": 0.4, "Cutting out": 2.2, "Propagating": 6.6}


def schedule_of(take: Take, tracker: Tracker, announce: Announce) -> Schedule:
    """The steps that a capture expects, each with its cost."""
    settings, costs = take.settings, _footage_costs(take) | _solving_costs(take)
    schedule = Schedule(announce, costs)
    schedule.add(*["Following the face"] * len(settings.close_ups))
    schedule.add(*tracker.steps(take), *["Solving"] * 3 * _people(take))
    schedule.add(*["Masking"] * settings.uses_silhouettes, *["Matching"] * bool(costs["Matching"]))
    return schedule


def _people(take: Take) -> int:
    return len(take.settings.keep) or take.settings.performers


def _seconds(take: Take) -> float:
    return max(take_end(take.clips), 1 / take.fps)


def _footage_costs(take: Take) -> dict[str, float]:
    """The passes that threads share. One clip keeps only a few busy, since each frame's crop follows from the last."""
    settings, views, rate, seconds = take.settings, len(take.clips), take.fps / take.stride, _seconds(take)
    matching = 0.22 * settings.uses_matching + 0.1 * (settings.uses_silhouettes + settings.uses_hands)
    matching += 0.02 * settings.uses_face
    costs = _OWN_METHODS | {
        "Tracking": 0.043 * rate * _people(take) if settings.has_several else 0.1 + 0.015 * rate,
        "Watching": 0.033 * rate * _people(take) if views == 1 else 0.5 * min(LONGEST_TRACK / seconds, 1),
        "Checking": 0.1,
        "Masking": (0.002 if settings.plates else 0.15) / seconds,  # it reads as many frames of any take
        "Matching": matching * _people(take) * (1.5 if views == 1 else 1),
    }
    speed = min(core_count(), 2 * views) ** THREAD_SCALING
    return {name: cost * views * seconds / speed for name, cost in costs.items()}


def _solving_costs(take: Take) -> dict[str, float]:
    """The steps that have one thread. One camera's solves take more rounds."""
    views, seconds = len(take.clips), _seconds(take)
    costs = {"Solving": 0.32 if views == 1 else 0.13, "Standing": 0.35, "Matchmoving": 0.34, "Following the face": 0.3}
    costs["Calibrating"] = 0.07 * views * min(MOST_MOMENTS * CLOSEST_MOMENTS / seconds, 1)
    return {name: cost * seconds for name, cost in costs.items()}
