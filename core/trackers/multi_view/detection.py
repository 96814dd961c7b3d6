"""The passes that run a detector over the footage for one performer. Each result is cached."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial

import numpy as np

from ...base.errors import InputError
from ...base.hashing import fingerprint
from ...evidence.context import CaptureContext
from ...evidence.detectors.choice import bundled_detector, depth_detector_of, detector_of
from ...evidence.detectors.interface import Detection, Detector
from ...evidence.keypoints.fusion import TriangulatedPose
from ...evidence.keypoints.identity import off_centre
from ...evidence.keypoints.multi_view import MultiViewDetector
from ...evidence.keypoints.picking import SAME_PERSON, picked_in
from ...evidence.keypoints.search import search, search_for
from ...evidence.keypoints.single_view import track_single_view
from ...io.footage.frames import Frame, streaming, thread_count
from ...io.footage.rewinding import views_backwards
from ...io.takes.cache import Arrays, footage_key, pictures_key
from ...model.clip import Clip
from ...model.keypoints import LONGEST_TRACK, Keypoints, SingleViewTrack
from ...model.pick import Pick
from ...model.take import Take
from ..monocular.bridging import bridged
from ..monocular.everybody import picked_in_take
from ..protocol import CamerasDisagree
from .following import PerformerFollower
from .in_between import MOMENTS_AT_ONCE, InBetween

TRACKING_REVISION = 5  # raise it when a change makes the keypoints that earlier releases cached stale
FEWEST_TRACKED = 3  # frames; a person found in fewer was a trick of the light
SEARCH_ATTEMPTS = 6  # on the first frame; each tries other blind crops
SYNC_MARGIN = 1.5  # seconds round a part of a take in which its moments may lie in another clip, if that is out of sync


def keypoints_key(take: Take, detector: Detector) -> str:
    """A cache key that changes whenever anything does that tracked keypoints depend on."""
    return fingerprint(TRACKING_REVISION, footage_key(take), detector.key)


def _picks_of(take: Take) -> list[object]:
    return [(vars(pick), pictures_key(take.clips[pick.view])) for pick in take.settings.picks]


def track_keypoints(take: Take, context: CaptureContext) -> Keypoints:
    """The performer in all views together. Raises CamerasDisagree if no two of them agree on anybody."""
    detector = detector_of(take, context.memo)

    def on_own_clocks() -> Arrays:
        return _follow(take, context, detector).delayed(-take.offsets).to_arrays()

    key = keypoints_key(take, detector)
    key = fingerprint(key, _picks_of(take)) if take.settings.picks else key
    stored = context.cache.get("tracked", key, on_own_clocks)
    return Keypoints.from_arrays(stored).delayed(take.offsets)


def _follow(take: Take, context: CaptureContext, detector: Detector) -> Keypoints:
    with (
        context.streaming(take, "Tracking", take.decoded_stride) as (footage, pool),
        ThreadPoolExecutor(MOMENTS_AT_ONCE) as beside,
    ):
        multi_view, reread = MultiViewDetector(take.cameras, detector, pool), partial(views_backwards, take.clips)
        between = InBetween(multi_view, take.fps, take.stride, beside) if take.settings.quality == "best" else None
        follower = PerformerFollower(multi_view, take.fps, reread, take.following_stride, between)
        if take.settings.picks:
            # The pass has to go through the frames before the pick anyway, and so shows the progress backwards.
            for moment, _ in zip(follower.add_up_to(*_picked_body(take, multi_view)), footage, strict=False):
                context.preview.add_poses(take, *moment)
        for views in footage:
            follower.add(views)
            context.preview.add_poses(take, *follower.latest)
        keypoints = follower.keypoints()
    if keypoints.found.sum() < max(min(FEWEST_TRACKED, np.ceil(len(keypoints.found) / take.stride)), 1):
        raise nobody_found(take.labels, follower.most_views_with_people)
    return bridged(take, keypoints, depth_detector_of(take, context.memo))


def _picked_body(take: Take, multi_view: MultiViewDetector) -> tuple[int, TriangulatedPose]:
    """The frame on the stride at which the performer was picked, and their body there."""
    (picked,) = picked_in_take(take, depth_detector_of(take))
    view, clip = picked.pick.view, take.clips[picked.pick.view]
    frame = max(round(picked.pick.time(clip) * take.fps), 0) // take.following_stride * take.following_stride
    views = next(views_backwards(take.clips, np.array([frame / take.fps])))
    camera, shown = multi_view.cameras_of(views)[view], views[view]
    person = (shown and multi_view.detector.locate(shown, picked.person.crop)) or picked.person
    body = search_for(multi_view, views, view, person, lambda points: picked.miss(points, camera) < SAME_PERSON)
    if not body:
        raise CamerasDisagree(about_unconfirmed(take.settings.picks[0], clip))
    return frame, body


def about_unconfirmed(pick: Pick, clip: Clip) -> str:
    """The message for somebody who was picked in one clip, and whom no other shows."""
    return (
        f"No other camera finds the person at {pick.place(clip)}; pick them on a frame where two cameras see them, "
        "or check the calibration."
    )


def track_each_view(
    take: Take, context: CaptureContext, in_sync: bool = False, longest: float = LONGEST_TRACK
) -> list[SingleViewTrack]:
    """The most prominent person in up to `longest` seconds of each clip by itself, which needs no cameras and no sync.

    If somebody was picked, those who are dressed like them come first. Unless the clips are known to be roughly
    `in_sync`, a part of a take is looked for a little earlier and later too.
    """
    progress, detector = context.step("Watching"), depth_detector_of(take, context.memo)
    reached = np.zeros(len(take.clips))
    spans = [watched_span(take, view, in_sync, longest) for view in range(len(take.clips))]
    total = sum(
        max(min(clip.duration, stop) - start, 1e-3) for clip, (start, stop) in zip(take.clips, spans, strict=True)
    )

    picked = cache(lambda: picked_in(take.clips[take.settings.picks[0].view], take.settings.picks[0], detector))

    def likeness(person: Detection, frame: Frame) -> float:
        return picked().likeness(person, frame) if take.settings.picks else 1.0

    def track(view: int) -> SingleViewTrack:
        def report(time: float, person: Detection | None) -> None:
            if view == 0 and person:
                context.preview.add_detections(take, time + clip.offset, [person])
            reached[view] = time - spans[view][0]
            progress(reached.sum() / total)

        clip = take.clips[view]
        frames = [round(time * clip.fps) for time in spans[view] if clip.part or time > LONGEST_TRACK]
        name = f"solo-{fingerprint(TRACKING_REVISION, pictures_key(clip), detector.key, *frames, *_picks_of(take)[:1])}"
        if arrays := context.cache.load_of_clip(name):
            return SingleViewTrack(**arrays, keypoint_set=detector.keypoint_set)
        found = track_single_view(clip, detector, report, spans[view], likeness)
        context.cache.save_of_clip(name, found.to_arrays(), at_once=bool(len(found.times)))
        return found

    with ThreadPoolExecutor(thread_count(take.clips)) as pool:
        return list(pool.map(track, range(len(take.clips))))


def watched_span(take: Take, view: int, in_sync: bool = False, longest: float = np.inf) -> tuple[float, float]:
    """The seconds of a clip, on its own clock, that may show the take's part, or else those of its start."""
    clip, first = take.clips[view], take.clips[0]
    if not first.part:
        return 0.0, min(longest, max(clip.duration, LONGEST_TRACK))
    # A clip that nothing has synced may have started earlier or later by as much as its length differs.
    doubt = abs(clip.duration - first.duration) if clip.sync == "assumed" else 0.0
    margin = min(SYNC_MARGIN + doubt, LONGEST_TRACK) if view and not in_sync else 0.5 / first.fps
    length = min((first.part_length - 1) / first.fps, longest)
    return max(-clip.offset - margin, 0.0), length - clip.offset + margin


def detect_joints(take: Take) -> dict[str, list[float]]:
    """The performer's keypoints on the first frame, by name, as the bundled detector finds them."""
    detector, most_views = bundled_detector(), 0
    with streaming(take.clips, lambda share: None) as (footage, pool):
        multi_view, views = MultiViewDetector(take.cameras, detector, pool), next(footage)
        for attempt in range(SEARCH_ATTEMPTS):
            found = search(multi_view, views, attempt)
            if found.people:
                points = min(found.people, key=off_centre).points.tolist()
                return dict(zip(detector.keypoint_set.names, points, strict=True))
            most_views = max(most_views, found.views_with_people)
    raise nobody_found(f"the first frame of {take.labels}", most_views)


def nobody_found(where: str, most_views: int) -> InputError:
    """The error for footage in which `most_views` showed somebody at one moment, and yet nobody was triangulated."""
    if most_views >= 2:
        return CamerasDisagree(
            f"Somebody shows in {where}, but no two cameras agree on where; check that the calibration is this "
            "shoot's, and that each clip is paired with its own camera."
        )
    return InputError(
        f"Nobody was found in {where}; use footage in which two cameras see the performer's head and trunk."
    )
