"""The animator's clicks on people: checking them before any long work."""

from dataclasses import replace
from typing import Any

from ..base.errors import InputError
from ..base.limits import MOST_PERFORMERS
from ..evidence.detectors.choice import detector_of
from ..evidence.keypoints import figures
from ..evidence.keypoints.picking import Picked, picked_first, picked_in
from ..io.takes.folder import TAKE_FILE, TakeFolder
from ..model.take import Take
from ..trackers.monocular.tracklets import ONE_FIGURE


def with_picks_checked(take: Take) -> Take:
    """The take with a performer for each pick. Raises InputError if one is on nobody."""
    settings = take.settings
    if not settings.picks:
        return take
    if settings.method != "keypoints":
        raise InputError(
            f"The {settings.method} method cannot follow a person who was picked in {take.labels}; capture with "
            "keypoints, or pick nobody."
        )
    _picked(take)
    return replace(take, settings=replace(settings, performers=max(settings.performers, len(settings.picks))))


def outline_picked(take: Take) -> dict[str, Any]:
    """The `box` round the person of the take's last pick: left, top, right and bottom, as a capture sees the clip."""
    person = _picked(take)[-1].person
    margin = 2 * figures.FLESH * figures.scale_of(person)
    return {"box": [*map(float, person.pixels.min(axis=0) - margin), *map(float, person.pixels.max(axis=0) + margin)]}


def _picked(take: Take) -> list[Picked]:
    picks = take.settings.picks
    if len(picks) > MOST_PERFORMERS:
        raise InputError(f"{len(picks)} people are picked in {take.labels}; pick {MOST_PERFORMERS} at most.")
    found = [picked_in(take.clips[pick.view], pick, detector_of(take)) for pick in picks]
    firsts = [next(at for at, other in enumerate(found) if _are_one(each, other)) for each in found]
    return picked_first(found, firsts, [pick.place(take.clips[pick.view]) for pick in picks])


def _are_one(one: Picked, other: Picked) -> bool:
    is_one_picture = (one.pick.view, one.pick.frame) == (other.pick.view, other.pick.frame)
    return is_one_picture and figures.pose_distance(one.person, other.person) < ONE_FIGURE


def about_other_picks(take: Take, folder: TakeFolder) -> list[str]:
    """A warning if the take's corrections date from a capture that may have been of somebody else."""
    if not (take.corrections and (folder.path / TAKE_FILE).exists()):
        return []
    warning = (
        f"The corrections of {take.labels} were made before the picks changed; if they were of another person, remove "
        "them and capture again."
    )
    return [warning] if folder.load_take().settings.picks != take.settings.picks else []
