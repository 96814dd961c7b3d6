"""Tracking with cameras of which some move: each is placed by its background and by the performer together."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base.errors import InputError, listing
from ...calibration import performer
from ...calibration.bundle import Bundle
from ...calibration.diagnosis import GIVEN_TIMING, LEAST_RETIMING, median_misses
from ...calibration.moving.anchoring import anchored_paths
from ...calibration.moving.path import SolvedPath
from ...calibration.moving.placing import CameraSetup
from ...calibration.moving.scale import scale_times, travel_scale
from ...evidence.context import CaptureContext
from ...model.fault import Fault
from ...model.keypoints import Keypoints, SingleViewTrack
from ...model.skeleton import Skeleton
from ...model.take import Take
from ...solve.anatomy import USUAL_HEIGHT, height_of
from ..monocular.matchmove import footing_of
from ..monocular.standing import SOLE_KEYPOINTS
from ..protocol import CamerasDisagree, Tracked
from . import alignment
from .given_poses import pinned, to_scale, with_resting, with_sound_stills
from .unplaced import about_loose_paths, without_unplaced
from .watched import WatchedClips, replayed, watched_clips

MOST_PLACING_PEOPLE = 2  # by whom the cameras are placed; a second doubles the span, and the cost is cubic in them
FEET_SCALE_SPREAD = 0.02  # of the logarithm of a path's scale, once planted feet have shown it

Watch = Callable[[Take], list[list[SingleViewTrack]]]  # gives the people in each view, the likeliest performer first
Follow = Callable[[Take], list[Keypoints]]  # gives the people in all views together, the most prominent first


@dataclass(frozen=True)
class _Placing:
    """The cameras as they are placed so far. Their paths are on the clips' own clocks."""

    given: Take
    take: Take  # with the offsets that have been found
    setup: CameraSetup
    paths: dict[int, SolvedPath]
    rests: dict[int, float]  # for each held camera that moves, a time at which it has its given pose

    @property
    def placed(self) -> Take:
        """The take with these cameras."""
        cameras = [camera.since(-clip.offset) for camera, clip in zip(self.setup.cameras, self.take.clips, strict=True)]
        return replace(self.take, cameras=cameras)

    def moved_to(self, bundle: Bundle) -> "_Placing":
        """With the cameras and offsets of an adjustment. Calibrated offsets stay unless they are plainly off."""
        noticeable = LEAST_RETIMING * self.take.stride * self.setup.is_calibrated
        take = alignment.retimed(self.given, bundle.offsets, noticeable)
        return replace(self, take=take, setup=replace(self.setup, cameras=bundle.cameras))

    def anchored(self, bundle: Bundle) -> "_Placing":
        """As `moved_to`, and with each path tied to the joints."""
        paths = anchored_paths(self.paths, bundle, self.setup.held)
        cameras = dict(enumerate(bundle.cameras)) | {view: path.camera for view, path in paths.items()}
        cameras |= {view: pinned(cameras[view], self.take.cameras[view], time) for view, time in self.rests.items()}
        return replace(self.moved_to(replace(bundle, cameras=list(cameras.values()))), paths=paths)


def with_moving_cameras(
    take: Take, context: CaptureContext, skeleton: Skeleton | None, watch: Watch, follow: Follow
) -> Tracked | None:
    """The people, and the cameras with their paths; or None if no camera moves after all."""
    if not (watched := watched_clips(take, context, watch(take))):
        return None
    context.schedule.step("Calibrating")
    played, causes = replayed(watched)
    if any(fault.corrected for fault in causes):
        watched = watched_clips(take := played, context, watch(played)) or watched
    rough, faults, unclear = _rough_placing(watched)
    everybody = _followed(rough.placed, follow)
    context.schedule.step("Calibrating")
    fine, bundle = _fine_placing(rough, everybody, watched)
    everybody = [alignment.retriangulated(each, rough.placed, fine.placed) for each in everybody]
    everybody, unplaced = without_unplaced(fine.placed, everybody, fine.paths, watched.view_tracks)
    faults = [*causes, *alignment.about_sync(take, fine.take.offsets), *faults] if take.cameras else causes
    warnings = [
        *alignment.about_timing(take, [view for view in unclear if fine.take.clips[view].sync == "motion"]),
        *about_loose_paths(take, bundle, fine.setup, unplaced),
        *_about_given_paths(take, fine.setup.held),
        *([] if take.cameras else alignment.about_looseness(take, bundle)),
    ]
    placed, everybody, about_scale = _in_metres(fine, everybody, skeleton)
    tracked = Tracked.of(placed, everybody, skeleton, [*warnings, *about_scale], [*faults, *unplaced])
    return tracked.in_rooms(watched.rooms_of(fine.setup.cameras)) if len(fine.setup.held) < 2 else tracked


def _rough_placing(watched: WatchedClips) -> tuple[_Placing, list[Fault], list[int]]:
    """From what each view saw alone. Returns the fixed cameras' faults too, and the views whose sync is unclear."""
    take, view_tracks, setup = watched.take, watched.view_tracks, watched.setup
    kinds = ("assumed", "sound", "motion") if take.cameras else ("assumed",)
    by_motion, unclear = setup.timing(view_tracks, take.offsets, alignment.synced_by(take, *kinds))
    tracks, timings = performer.single_view_tracks(view_tracks, take.clips), [take.offsets]
    timings += [by_motion] * bool(np.abs(by_motion - take.offsets).max() > performer.FREE_OFFSET / 2)
    setup, faults = with_sound_stills(take, setup, tracks, timings)
    setup, rests = with_resting(watched, setup, tracks, timings)
    tried = [setup.quick_bundle(view_tracks, take.clips, offsets) for offsets in timings]
    misses = np.array([median_misses(bundle, len(take.clips)).mean() for bundle in tried])
    misses[0] *= GIVEN_TIMING
    quick = performer.required(tried[misses.argmin()], take.clips)
    bundle = watched.bundle(replace(setup, cameras=quick.cameras), tracks, take.clips, quick.offsets)
    return _Placing(take, take, setup, watched.paths, rests).anchored(bundle), faults, unclear


def _followed(take: Take, follow: Follow) -> list[Keypoints]:
    try:
        return follow(take)
    except CamerasDisagree as error:
        moving = listing(take.clips[view].label for view in take.moving_views)
        raise InputError(
            f"The camera of {moving} moves, and no path for it agrees with the other clips; check that they show the "
            "same take and a background with some detail, or film from a tripod."
        ) from error


def _fine_placing(rough: _Placing, everybody: Sequence[Keypoints], watched: WatchedClips) -> tuple[_Placing, Bundle]:
    """From the keypoints that the views found together. The offsets are settled first, and then held."""
    clips, people = rough.take.clips, sorted(everybody, key=lambda each: -each.views.sum())[:MOST_PLACING_PEOPLE]
    tracks = performer.joint_tracks(people, clips)
    placing = rough.anchored(watched.bundle(rough.setup, tracks, clips, rough.take.offsets))
    placing = _on_planted_feet(placing, alignment.retriangulated(people[0], rough.placed, placing.placed))
    bundle = watched.bundle(placing.setup, tracks, [replace(c, sync="user") for c in clips], placing.take.offsets)
    return placing.moved_to(bundle), bundle


def _on_planted_feet(placing: _Placing, keypoints: Keypoints) -> _Placing:
    """If every camera travels, they may carry the whole world along, and only the feet show how far they really go."""
    setup, frames = placing.setup, np.flatnonzero(keypoints.found)
    if setup.held or sum(path.travels for path in placing.paths.values()) < len(setup.cameras):
        return placing
    for view, (camera, offset) in enumerate(zip(placing.setup.cameras, placing.take.offsets, strict=True)):
        times = frames / placing.take.fps - offset
        points = camera.at(times[:, None]).to_camera(keypoints.points[frames])
        shown = keypoints.well_seen[frames][:, SOLE_KEYPOINTS]
        footing = footing_of(times, points, shown)
        if (scale := travel_scale(placing.paths[view], footing, [None] * len(scale_times(footing)))).is_known:
            setup = setup.with_camera(view, scale.applied(camera))
            setup = replace(setup, scale_spreads={**setup.scale_spreads, view: FEET_SCALE_SPREAD})
    return replace(placing, setup=setup)


def _about_given_paths(take: Take, held: Sequence[int]) -> Iterator[str]:
    if moved := listing(take.clips[view].label for view in take.moving_views if view not in held):
        yield (
            f"The camera path that was given for {moved} is not in the other cameras' world, so it was moved, turned "
            "and scaled to fit the performer."
        )


def _in_metres(
    placing: _Placing, everybody: list[Keypoints], skeleton: Skeleton | None
) -> tuple[Take, list[Keypoints], list[str]]:
    """A calibration gives the scale only between two cameras that keep their poses. Without one, levelling does."""
    take, held = placing.placed, placing.setup.held
    if len(held) > 1:
        provisional = any(placing.take.cameras[view].provisional for view in held)
        return replace(take, cameras=[replace(c, provisional=provisional) for c in take.cameras]), everybody, []
    stated = height_of(skeleton) if skeleton else take.settings.stated_height
    world, has_floor = to_scale(take, held, everybody[0], stated)
    take = replace(take, cameras=[replace(world.camera(each), provisional=not has_floor) for each in take.cameras])
    guessed = (
        f"Fewer than two cameras of {take.labels} keep their calibrated places, so the performer is taken to be "
        f"{USUAL_HEIGHT} m tall; give the true height."
    )
    is_guess = placing.setup.is_calibrated and not (has_floor or stated)
    return take, [replace(each, points=world.points(each.points)) for each in everybody], [guessed] * is_guess
