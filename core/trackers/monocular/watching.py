"""The pass over one clip that detects its performer, and the cache of that."""

from functools import partial
from itertools import count

import numpy as np

from ...base.errors import InputError
from ...base.hashing import fingerprint
from ...evidence.context import CaptureContext
from ...evidence.detectors.choice import depth_detector_of
from ...evidence.detectors.interface import Detector
from ...io.footage.rewinding import views_backwards
from ...io.takes.cache import Arrays, pictures_key
from ...model.keypoints import SingleViewTrack
from ...model.take import Take
from .following import SingleViewFollower

SINGLE_VIEW_REVISION = 4  # raise it when a change makes the tracks that earlier releases cached stale
FEWEST_IN_ONE_VIEW = 3  # frames; a person found in fewer was a trick of the light


def watched(take: Take, context: CaptureContext) -> tuple[SingleViewTrack, int, bool]:
    """The performer's track, how many frames the clip has, and whether anybody else was seen."""
    detector = depth_detector_of(take)
    inputs = SINGLE_VIEW_REVISION, pictures_key(take.clips[0]), take.settings.quality, take.stride, detector.key
    stored = dict(context.cache.get("watched", fingerprint(*inputs), lambda: _follow(take, context, detector)))
    frames, others_seen = int(stored.pop("frames")), bool(stored.pop("others_seen"))
    return SingleViewTrack(**stored, keypoint_set=detector.keypoint_set), frames, others_seen


def _follow(take: Take, context: CaptureContext, detector: Detector) -> Arrays:
    counter = count()
    with context.streaming(take, "Watching", take.stride) as (footage, pool):
        careful = depth_detector_of(take, pool) if take.settings.quality == "best" else detector
        follower = SingleViewFollower(take.clips[0], detector, careful, partial(views_backwards, take.clips))
        track = follower.follow(views[0] for views in footage if next(counter) % take.stride == 0)
    if len(track.times) < FEWEST_IN_ONE_VIEW:
        raise InputError(f"Nobody was found in {take.labels}; use footage that shows the performer's body.")
    return track.to_arrays() | {"frames": np.array(next(counter)), "others_seen": np.array(follower.others_seen)}
