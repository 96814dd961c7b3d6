"""Following the performer in one clip alone, for when the cameras or their timing are not known yet."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Pixels, Points, length
from ..footage.clip import Clip
from ..footage.frames import Views, read_frames
from ..footage.rewinding import views_backwards
from .blazepose import Sighting
from .landmarks import COUNT, LIMB_JOINTS
from .search import sightings_in
from .studio import PoseNetwork

LONGEST = 40.0  # seconds of each clip; enough to find the overlap of clips that were started by hand
RATE = 30.0  # looks a second, at most
SEARCH_INTERVAL = 0.3  # seconds between searches for a lost performer
RIVAL_INTERVAL = 2.0  # and for somebody more prominent than the person being followed
RIVAL_MARGIN = 1.5
CLEAR = 0.5  # the mean visibility of the limb joints, under which the person has left the picture
PLAIN = 0.75  # and over which somebody is surely there; coats and shadows reach 0.65
FEWEST_LOOKS = 10  # that say anything about a camera


@dataclass(frozen=True)
class Solo:
    """The frames in which somebody was seen."""

    times: Floats  # on the clip's own clock
    pixels: Pixels  # (frames, 33, 2)
    visibility: Floats  # (frames, 33)
    shapes: Points  # (frames, 33, 3): the network's own 3D guess about the hips, as seen along the ray to them


def prominence(sighting: Sighting, clip: Clip) -> float:
    """The performer is large, and near the middle."""
    return float(sighting.crop.width * np.exp(-(length(2 * sighting.crop.centre / clip.size - 1) ** 2)))


def is_in_view(sighting: Sighting, clip: Clip, least: float = CLEAR) -> bool:
    """The network goes on guessing for a while after somebody has left the picture."""
    inside = ((sighting.pixels >= 0) & (sighting.pixels < clip.size)).all(axis=1)
    return bool((sighting.visibility * inside)[LIMB_JOINTS].mean() >= least)


def backtracked(
    clip: Clip, network: PoseNetwork, sighting: Sighting, earlier: Iterable[Views]
) -> list[tuple[float, Sighting]]:
    """The sightings that lead up to `sighting`, in rising time. `earlier` are the looks before it, the latest first."""
    found, is_whole = [], is_in_view(sighting, clip)
    for frame in (frame for (frame,) in earlier if frame):
        before = network.locate(frame.image, sighting.crop)
        if not before or (is_whole and not is_in_view(before, clip)):
            break
        found.append((frame.time, sighting := before))
    return found[::-1]


def follow_alone(clip: Clip, network: PoseNetwork, reached: Callable[[float], None]) -> Solo:
    """`reached` is told each time, in seconds."""
    found: list[tuple[float, Sighting]] = []
    clip, missed = replace(clip, offset=0.0), list[float]()
    sighting, next_look, next_search, attempts = None, 0.0, 0.0, 0
    for frame in read_frames(clip):
        if frame.time > LONGEST:
            break
        if frame.time < next_look:
            continue
        next_look, was_following = frame.time + max(1 / RATE - 0.5 / clip.fps, 0.7 / RATE), sighting is not None
        sighting = sighting and network.locate(frame.image, sighting.crop)
        if frame.time >= next_search or (was_following and not sighting):
            rival = max(sightings_in(network, frame.image, attempts), key=lambda s: prominence(s, clip), default=None)
            if rival and (not sighting or prominence(rival, clip) > RIVAL_MARGIN * prominence(sighting, clip)):
                sighting = rival
            attempts = 0 if sighting else attempts + 1
            next_search = frame.time + (RIVAL_INTERVAL if sighting else SEARCH_INTERVAL)
        if sighting:
            found += backtracked(clip, network, sighting, views_backwards([clip], np.array(missed[::-1])))
            found.append((frame.time, sighting))
            missed.clear()
        else:
            missed.append(frame.time)
        reached(frame.time)
    return solo_of(found)


def solo_of(found: Sequence[tuple[float, Sighting]]) -> Solo:
    return Solo(
        np.array([time for time, _ in found]),
        np.reshape([each.pixels for _, each in found], (-1, COUNT, 2)),
        np.reshape([each.visibility for _, each in found], (-1, COUNT)),
        np.reshape([each.shape for _, each in found], (-1, COUNT, 3)),
    )
