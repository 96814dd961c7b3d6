"""What a clip shows of its own camera, apart from the performer: the lens, and which way is up."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Floats, Points, unit
from ..base.hashing import fingerprint
from ..calibration.camera_motion import PersonOutline, movement_of
from ..calibration.focal import STATED_SPREAD, FocalPrior, millimetres
from ..calibration.lines import Lines, find_lines, picture_box
from ..calibration.moving.reconstruction import tangents_of
from ..calibration.vanishing import Vertical, find_vertical
from ..io.footage.frames import read_frames
from ..io.takes.cache import Arrays, pictures_key
from ..model.camera import Camera
from ..model.clip import Clip
from ..model.keypoint_sets import HIPS, SHOULDERS, middle
from ..model.keypoints import SingleViewTrack
from ..model.take import Take
from .context import CaptureContext

LINES_REVISION = 1  # raise it when a change makes the lines that earlier releases cached stale
SETTLED = 1.0  # seconds after the performer first shows, by when a fade is over and nobody touches the camera
USUAL_PITCH = np.radians(10)  # by which a camera usually looks down
TOP = np.array([0, -np.cos(USUAL_PITCH), -np.sin(USUAL_PITCH)])  # up, in the frame of such a camera
STANDING_SHARE = 0.5  # of the frames, in which the trunk must point to the top of the picture for that to be up
OTHER_LENS = 0.5  # the spread of the logarithm of a focal length that has proved not to be the expected one
GROUND_TILT = np.radians(1)  # by which the plane of a background's points is usually off the ground
MOST_TURNING = np.radians(3)  # a camera that turns further has no one vertical


@dataclass(frozen=True)
class RoomEvidence:
    """The prior on one clip's focal length, and the vertical of its lines if they show one."""

    camera: Camera  # the take's own, or else one at the origin with the likeliest lens
    side: float  # pixels along the longer side of the picture, inside any black bars
    prior: FocalPrior  # without what `vertical` says
    vertical: Vertical | None = None
    warnings: Sequence[str] = ()
    time: float = 0.0  # of the frame that the lines are from

    @property
    def up(self) -> Points | None:
        """The vertical in the camera's world, if the room shows it."""
        return self.vertical.up_at(self.camera.focal) @ self.camera.rotation if self.vertical else None

    def with_camera(self, camera: Camera) -> "RoomEvidence":
        """The evidence for a camera that has a path, and whose lens is settled, as its own pose would have seen it."""
        if not self.vertical:
            return replace(self, camera=camera)
        then, lines = camera.at(self.time), self.vertical
        turn = camera.rotation @ then.rotation.T
        vertical = replace(lines, up=turn @ lines.up_at(then.focal), focal=camera.focal, across=lines.across @ turn.T)
        return replace(self, camera=camera, vertical=vertical)

    def on_ground(self, up: Points) -> "RoomEvidence":
        """The evidence with the normal of the ground, in the camera's world, for a vertical that no lines show."""
        own, covariance = self.camera.rotation @ up, np.diag([GROUND_TILT, GROUND_TILT, 1.0]) ** 2
        return replace(
            self, vertical=self.vertical or Vertical(own, self.camera.focal, tangents_of(own[None])[0].T, covariance)
        )

    @property
    def lens(self) -> FocalPrior:
        """All that is known of the focal length, with the lines."""
        if not self.vertical or self.prior.source == "calibration":
            return self.prior
        return self.prior.given(self.vertical.focal, self.vertical.focal_sigma)

    def residuals(self, up: Points, focal: float) -> Floats:
        """Standard deviations: one of the lens's prior, and then three of the lines if they show the vertical.

        `up` is in the camera's frame, and `focal` in pixels.
        """
        return np.r_[self.prior.residual(focal), self.vertical.residuals(up, focal) if self.vertical else []]


def room_evidence(
    take: Take, context: CaptureContext, track: SingleViewTrack, rough_up: Points | None = None
) -> RoomEvidence:
    """The evidence in a take of one clip, whose performer is in `track`.

    `rough_up` is in the camera's frame, and may be 30 degrees off. Without it the top of the picture is taken for up,
    but only if the performer's trunk agrees: lines cannot tell a clip that lies on its side.
    """
    track = replace(track, times=track.times - take.clips[0].offset)  # lines and corners are on the clip's own clock
    (clip,), room = take.clips, room_in_view(take, 0, context, track, TOP if rough_up is None else rough_up)
    if not room.vertical:
        return room
    movement = movement_of(context.corners(take)[0], [PersonOutline.of(track, clip)])
    turning = movement.shift * max(clip.size) / room.camera.focal if movement else 0.0
    if turning > MOST_TURNING or (rough_up is None and not _is_upright(track)):
        return replace(room, prior=room.lens, vertical=None)
    shake = np.diag([1, 1, 0]) * (turning / 2) ** 2
    return replace(room, vertical=replace(room.vertical, covariance=room.vertical.covariance + shake))


def moving_room(take: Take, context: CaptureContext, track: SingleViewTrack) -> RoomEvidence:
    """As `room_evidence` for a camera that moves. The vertical is as it shows at `time`, on the take's clock."""
    offset = take.clips[0].offset
    own = replace(take, cameras=[camera.since(offset) for camera in take.cameras])
    room = room_in_view(own, 0, context, replace(track, times=track.times - offset))
    room = replace(room, camera=take.cameras[0] if take.cameras else room.camera, time=room.time + offset)
    return room if _is_upright(track) else replace(room, prior=room.lens, vertical=None)


def room_in_view(
    take: Take, view: int, context: CaptureContext, track: SingleViewTrack, rough_up: Points = TOP
) -> RoomEvidence:
    """What one frame of a clip shows. Its vertical is whichever of the room's directions is nearest to `rough_up`."""
    clip, times = take.clips[view], track.times
    time = float(times[np.abs(times - min(times[0] + SETTLED, np.median(times))).argmin()])
    lines, side = _room_lines(clip, context, track, time)
    if take.cameras:
        camera = take.cameras[view]
        vertical = find_vertical(lines, camera.at(time), rough_up, knows_lens=True)
        return RoomEvidence(camera, side, FocalPrior(camera.focal, STATED_SPREAD, "calibration"), vertical, time=time)
    prior = FocalPrior.of(clip, take.settings.lens, side)
    room = RoomEvidence(prior.camera(clip), side, prior, time=time)
    if not (vertical := find_vertical(lines, room.camera, rough_up)):
        return room
    if prior.is_against(vertical.focal, vertical.focal_sigma):
        if prior.source == "user":  # the user must be able to overrule lines that mislead
            return replace(room, warnings=[_about_lens(clip, prior, vertical, side)])
        prior = FocalPrior(prior.focal, OTHER_LENS, "usual")
    camera = prior.given(vertical.focal, vertical.focal_sigma).camera(clip)
    return replace(room, camera=camera, prior=prior, vertical=vertical)


def _about_lens(clip: Clip, stated: FocalPrior, vertical: Vertical, side: float) -> str:
    given, seen = (millimetres(each.focal, side) for each in (stated, vertical))
    return (
        f"The lens was given as {given:.0f} mm, but the room's lines in {clip.label} show about {seen:.0f} mm; "
        "check that it is the 35 mm equivalent, with any zoom or crop, or leave it out."
    )


def _room_lines(clip: Clip, context: CaptureContext, track: SingleViewTrack, time: float) -> tuple[Lines, float]:
    """The lines of one frame that are not the performer's, and the longer side of its picture inside any black bars."""
    name = f"lines-{fingerprint(LINES_REVISION, pictures_key(clip), round(time * clip.fps))}"
    if not (found := context.cache.load_of_clip(name)):
        context.cache.save_of_clip(name, found := _lines_at(clip, time), at_once=False)
    middles = found["lines"].mean(axis=1)[None] / max(clip.size)
    return found["lines"][~PersonOutline.of(track, clip).covers(np.array([time]), middles)[0]], float(found["side"])


def _lines_at(clip: Clip, time: float) -> Arrays:
    if (frame := next(read_frames(clip, time - 0.5 / clip.fps), None)) is None:
        return {"lines": np.zeros((0, 2, 2)), "side": np.array(max(clip.size))}
    return {"lines": find_lines(frame.image), "side": np.ptp(picture_box(frame.image), axis=0).max() + 1}


def _is_upright(track: SingleViewTrack) -> bool:
    across, down = unit(middle(track.pixels, SHOULDERS) - middle(track.pixels, HIPS)).T
    return bool(np.mean(-down > np.abs(across)) >= STANDING_SHARE)
