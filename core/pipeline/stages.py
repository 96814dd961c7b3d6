"""The stages as the sidebar and the command line both start them."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..base.arrays import Pixels
from ..io.calibration.pairing import Pairing, pair_rig
from ..io.calibration.reading import read_rig
from ..io.takes.folder import TakeFolder
from ..model.camera import Camera
from ..model.clip import Clip
from ..model.corrections import Correction
from ..model.error_table import ErrorTable
from ..model.motion import Motion
from ..model.reference import Reference
from ..model.take import Take
from .job import Job

if TYPE_CHECKING:  # they load much of scipy, which a pin should not wait for
    from .calibrate import Target
    from .surface_tracking import PointRequest, SurfaceRequest


def start_opening(
    paths: Sequence[Path], sequence_fps: float | None = None, default_fps: float = 30.0, stills: bool = False
) -> Job:
    """Find and probe the clips among `paths`.

    Images carry no rate: they take `sequence_fps`, else that of the first video, else `default_fps`. With `stills`,
    images are unrelated photographs for a calibration.
    """
    absolute = [str(path.absolute()) for path in paths]
    return Job("footage", paths=absolute, sequence_fps=sequence_fps, default_fps=default_fps, stills=stills)


def opened(job: Job) -> list[Clip]:
    """The clips that a job has opened or synced. It waits for them."""
    return [Clip.from_dict(clip) for clip in job.wait()["clips"]]


def open_footage(
    paths: Sequence[Path], sequence_fps: float | None = None, default_fps: float = 30.0, stills: bool = False
) -> list[Clip]:
    """As `start_opening`, and waits for the clips."""
    return opened(start_opening(paths, sequence_fps, default_fps, stills))


def synced_by_sound(clips: Sequence[Clip]) -> list[Clip]:
    """The clips with offsets for those that share a clear sound with the first, unless the user has set them."""
    if not (clips[0].may_have_sound and any(clip.may_have_sound for clip in clips[1:])):
        return list(clips)
    return opened(Job("sound", clips=[clip.to_dict() for clip in clips]))


def open_calibration(path: Path, clips: Sequence[Clip], proxies: bool = False) -> Pairing:
    """Read a calibration, and pair its cameras with the clips. `proxies` are scaled copies of those calibrated."""
    return pair_rig(clips, read_rig(path), path, proxies)


def start_capture(take: Take, folder: Path, others: str = "", view: Camera | None = None) -> Job:
    """Capture the take into the folder. The job's result is the report; the motion is in the folder.

    Further shots go to `others`, or else into the folder's shot2, shot3 and so on. See `shots.capture_shots`.
    With the `view` through which the scene shows the first clip, the job has `previews` to go with that.
    """
    folder, camera = folder.absolute(), view and view.to_dict()
    return Job("capture", take=take.to_dict(), folder=str(folder), others=others or str(folder / "shot"), view=camera)


def start_calibration(clips: Sequence[Clip], lens_clips: Sequence[Clip], target: "Target") -> Job:
    """The job's result has `cameras`, their `errors` in pixels, and `warnings`."""
    footage, lenses = ([clip.to_dict() for clip in each] for each in (clips, lens_clips))
    return Job("calibrate", clips=footage, lens_clips=lenses, target=vars(target))


def start_joint_detection(take: Take) -> Job:
    """The job's result is the first frame's landmarks, by name, and the `cameras` in metres."""
    take.require_still("the points method", "capture with keypoints")
    return Job("joints", take=take.to_dict())


def start_picking(take: Take) -> Job:
    """Find the people of the take's picks. The job's result has the `box` round the last."""
    return Job("pick", take=take.to_dict())


def start_point_tracking(take: Take, request: "PointRequest") -> Job:
    """Follow one point of a surface. The job's result has its `path`."""
    take.require_still("tracking a point")
    return Job("point", take=take.to_dict(), request=vars(request))


def start_surface(take: Take, request: "SurfaceRequest") -> Job:
    """Measure a surface, and follow it. See `surface_tracking.measure_surface`."""
    take.require_still("measuring a surface")
    return Job("surface", take=take.to_dict(), request=vars(request))


def _whose(folder: TakeFolder) -> dict[str, Any]:
    return {"folder": str(folder.path.absolute()), "person": folder.person, "capture": folder.capture}


def _posed(take: Take, folder: TakeFolder, motion: Motion) -> dict[str, Any]:
    proportions = dict(motion.skeleton.proportions)
    return {"take": take.to_dict(), **_whose(folder), "proportions": proportions, **motion.arrays()}


def start_fix(
    take: Take, folder: TakeFolder, motion: Motion, changed: Sequence[Correction], table: str, since: int = 0
) -> Job:
    """Solve again round the corrections that have `changed`. See `fixing.fix`."""
    return Job("fix", **_posed(take, folder, motion), changed=list(map(vars, changed)), table=table, since=since)


def start_measuring(take: Take, folder: TakeFolder, motion: Motion) -> Job:
    """Measure the errors. The job's result names the table under the key `sheet`, and has its `problems`."""
    return Job("errors", **_posed(take, folder, motion))


def start_comparison(take: Take, folder: TakeFolder, motion: Motion, reference: Reference) -> Job:
    """Hold the motion against a reference. See `comparing.compare`."""
    return Job("compare", **_posed(take, folder, motion), **vars(reference))


def start_outline_capture(take: Take, folder: Path, reference: Reference) -> Job:
    """As `start_capture`, from one clip's silhouettes and a reference motion."""
    return Job("outline", take=take.to_dict(), folder=str(folder.absolute()), **vars(reference))


def start_face(take: Take, folder: TakeFolder) -> Job:
    """Solve a captured performer's face again. The job's result has the arrays of a FaceMotion."""
    return Job("face", take=take.to_dict(), **_whose(folder))


def start_face_alone(take: Take, folder: Path) -> Job:
    """Capture head and face from the take's only clip. The result is as that of `start_face`, with a `camera`."""
    return Job("close-up", take=take.to_dict(), folder=str(folder.absolute()))


def start_review(take: Take, table: ErrorTable, path: Path) -> Job:
    """Write the video of all views with the errors drawn over them."""
    return Job("review", take=take.to_dict(), path=str(path), **table.arrays())


def start_mask_preview(take: Take, frame: int) -> Job:
    """The job's result has a `picture` of every view's mask at that frame."""
    take.require_still("a mask")
    return Job("masks", take=take.to_dict(), frame=frame)


def start_carving(take: Take, frame: int, side: float) -> Job:
    """Carve one frame's visual hull. See `carving.carve_frame`."""
    take.require_still("carving a volume")
    return Job("voxels", take=take.to_dict(), frame=frame, side=side)


def start_colour_pick(take: Take, view: int, frame: int, pixel: Pixels) -> Job:
    """The job's result has the `colour`."""
    return Job("colour", take=take.to_dict(), view=view, frame=frame, pixel=pixel)


def start_body(
    take: Take, folder: Path, frame: int | None, bent_frame: int | None, network: bool, track_arms: bool
) -> Job:
    """See `measure_body.BodyRequest`. The body is saved in `folder`; the job's result is a report, and its motion."""
    request = {"frame": frame, "bent_frame": bent_frame, "network": network, "track_arms": track_arms}
    take.require_still("measuring a body")
    return Job("body", take=take.to_dict(), folder=str(folder.absolute()), request=request)
