"""What each clip shows by itself, when cameras may move: the performer, the lens and the camera's path."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Floats
from ...calibration import performer
from ...calibration.bundle import Bundle
from ...calibration.camera_motion import Movement, PersonOutline, movement_of
from ...calibration.causes import played_right
from ...calibration.focal import STATED_SPREAD, FocalPrior
from ...calibration.moving.path import LensPrior, SolvedPath, solve_path
from ...calibration.moving.placing import CameraSetup
from ...calibration.tracks import Track
from ...evidence.context import CaptureContext
from ...evidence.room import RoomEvidence, room_in_view
from ...model.camera import Camera
from ...model.clip import Clip
from ...model.fault import Fault
from ...model.keypoints import SingleViewTrack
from ...model.take import Take
from .detection import watched_span

_MIRROR = np.array([-1, 1, 1])


@dataclass(frozen=True)
class WatchedClips:
    """A take's clips, each looked at alone. All times are on the clips' own clocks."""

    take: Take
    view_tracks: list[SingleViewTrack]  # of the one person by whom the cameras are placed
    movements: dict[int, Movement | None]  # by the view of each camera whose path was solved
    paths: dict[int, SolvedPath]
    rooms: list[RoomEvidence]  # with the cameras that were given, or else with the likeliest lenses

    @property
    def setup(self) -> CameraSetup:
        """The cameras with their paths. Only those that were calibrated and never move are held."""
        cameras = [
            self.paths[view].camera if view in self.paths else room.camera for view, room in enumerate(self.rooms)
        ]
        held = [view for view in range(len(self.take.cameras)) if not cameras[view].path]
        return CameraSetup(cameras, bool(self.take.cameras), held)

    def rooms_of(self, cameras: Sequence[Camera]) -> list[RoomEvidence]:
        """The rooms, with each vertical turned from the frame that showed it to its camera's own pose."""
        return [
            room.with_camera(camera) if camera.path else room for room, camera in zip(self.rooms, cameras, strict=True)
        ]

    def bundle(self, setup: CameraSetup, tracks: Sequence[Track], clips: Sequence[Clip], offsets: Floats) -> Bundle:
        """The adjustment of a setup that is roughly placed, with what the rooms show."""
        rooms = self.rooms_of(setup.cameras)
        return setup.bundle(tracks, clips, offsets, [room.lens for room in rooms], [room.vertical for room in rooms])


def watched_clips(
    take: Take, context: CaptureContext, everybody: Sequence[Sequence[SingleViewTrack]]
) -> WatchedClips | None:
    """The clips with their paths, or None if no camera moves. `everybody` is in each view, the performer first."""
    outlines = [
        [PersonOutline.of(each, clip) for each in people] for clip, people in zip(take.clips, everybody, strict=True)
    ]
    movements = {
        view: movement
        for view, corners in enumerate(context.corners(take))
        if view not in take.moving_views and take.settings.camera != "fixed"
        if (movement := movement_of(corners, outlines[view])) or take.settings.camera == "moving"
    }
    if not (movements or take.moving_views):
        return None
    view_tracks, own = [people[0] for people in everybody], replace(take, cameras=_on_own_clocks(take))
    needed = [view for view in range(len(take.clips)) if view in {*movements, *take.moving_views} or not take.cameras]
    performer.require_detections([view_tracks[view] for view in needed], [take.clips[view] for view in needed])
    rooms = [_room(own, view, context, track) for view, track in enumerate(view_tracks)]
    context.schedule.add(*["Matchmoving"] * 2 * len(movements))

    def solved(view: int) -> SolvedPath:
        tracks = context.features(take, view, outlines[view], watched_span(take, view))
        tracks = replace(tracks, times=tracks.times - take.clips[view].offset)
        lens, prior = rooms[view].camera, LensPrior(0.0 if take.cameras else rooms[view].lens.spread, rooms[view].time)
        return solve_path(tracks, lens, prior, context.schedule.step("Matchmoving"))

    watched = WatchedClips(take, view_tracks, movements, {view: solved(view) for view in movements}, rooms)
    return replace(watched, view_tracks=watched.setup.one_person(everybody, take.clips, take.offsets))


def _on_own_clocks(take: Take) -> list[Camera]:
    return [camera.since(clip.offset) for camera, clip in zip(take.cameras, take.clips, strict=False)]


def _room(take: Take, view: int, context: CaptureContext, track: SingleViewTrack) -> RoomEvidence:
    """A calibrated camera that stands still need not see anybody."""
    if len(track.times):
        return room_in_view(take, view, context, track)
    camera = take.cameras[view]
    return RoomEvidence(camera, max(take.clips[view].size), FocalPrior(camera.focal, STATED_SPREAD, "calibration"))


def replayed(watched: WatchedClips) -> tuple[Take, list[Fault]]:
    """The take with mirrored clips flipped back and every clip at its true speed; and the faults."""
    take, setup = watched.take, watched.setup

    def misfit(view_tracks: list[SingleViewTrack], clips: list[Clip]) -> Floats:
        trial = replace(setup, cameras=list(map(_as_played, setup.cameras, take.clips, clips)))
        free = [view for view, clip in enumerate(clips) if view > 0 and clip.sync != "user"]
        return trial.misses(view_tracks, clips, trial.timing(view_tracks, take.offsets, free)[0])

    # Only two cameras whose poses are known can tell a mirror image from the true one.
    judged = take if len(setup.held) > 1 else replace(take, cameras=[])
    played, _, faults = played_right(judged, watched.view_tracks, misfit)
    return take.with_clips(played.clips), faults


def _as_played(camera: Camera, read: Clip, played: Clip) -> Camera:
    """The camera with the path that its clip would have shown, had that been read as `played`."""
    if not (path := camera.path) or not path.solved:
        return camera
    path = replace(path, times=path.times * played.speed / read.speed)
    if played.mirrored != read.mirrored:
        path = replace(path, turns=-path.turns * _MIRROR, shifts=path.shifts * _MIRROR)
    return replace(camera, path=path)
