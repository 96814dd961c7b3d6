"""The stages that track what is not a skeleton: a single point, and a surface."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter

from ..base.arrays import Points, length, runs
from ..base.errors import InputError, listing, name_frames
from ..base.progress import Announce, step
from ..evidence.matching.dense import DenseMatcher, Region
from ..evidence.matching.features import wallis
from ..evidence.matching.ladder import Matcher
from ..evidence.matching.locate import ANYWHERE, locate
from ..evidence.matching.lsm import Quality
from ..evidence.matching.patches import Grey, cut, inside, to_grey, upright
from ..evidence.matching.point_tracker import PointTracker, Tracks
from ..evidence.matching.stereo import Pair
from ..evidence.matching.surface_tracker import SurfaceTracker
from ..evidence.matching.trajectories import Limits, Trajectories, smooth_velocity
from ..io.footage.frames import Views, streaming
from ..io.takes.reopening import reopened
from ..model.take import Take

POINT_QUALITY = Quality(correlation=0.85, sigma_shift=0.35)  # Carsky's limits, eased for compressed and blurred footage
LEAST_CONTRAST = 1.5  # grey levels of deviation in a patch, under which it is too plain to follow
BODY_DEPTH = 0.25  # metres that a point on the performer may be from the nearest bone
LONGEST_COAST = 0.5  # seconds for which a lost point is looked for
NEIGHBOURLY = 35.0  # degrees between lines of sight, beyond which dense matching finds little


@dataclass(frozen=True)
class PointRequest:
    """The point that the animator picked, and how to follow it."""

    marks: Sequence[tuple[int, float, float]]  # view, x and y; the first is where the point was picked
    frame: int
    distance: float  # from the first view's camera, if no other view can tell
    patch: int = 19
    smoothing: int = 7  # frames
    on_body: bool = False  # `distance` is that of the captured performer, so the point is near it
    fps: float | None = None  # the clock that `frame` and the path are on, if not the first clip's


def _greys(views: Views) -> list[Grey | None]:
    return [to_grey(view.image) if view else None for view in views]


def _first(footage: Iterator[Views], take: Take, needed: Sequence[int], frame: int) -> Views:
    views = next(footage, [None] * len(take.clips))
    if missing := [take.clips[view].label for view in needed if views[view] is None]:
        raise InputError(f"{listing(missing)} has no frame {frame + 1}; go to a frame that shows footage.")
    return views


def track_point(take: Take, request: PointRequest, announce: Announce) -> dict[str, Any]:
    """Follow a point. Its `path` has a row for each frame from the request's, and is NaN where it was lost."""
    take, matcher = reopened(take), Matcher(request.patch | 1, POINT_QUALITY, shape_sigma=0.1, new_guess_radius=16)
    tracker = PointTracker(take.cameras, matcher)
    with streaming(take.clips, step(announce, "Tracking", 0, 1), request.frame, fps=request.fps) as (footage, _):
        before = _greys(_first(footage, take, [mark[0] for mark in request.marks], request.frame))
        tracks = _start_point(take, request, before, tracker, matcher)
        path, seen = [tracks.points[0]], [tracks.seen[0].copy()]
        for greys in map(_greys, footage):
            tracker.step(tracks, before, greys)
            path.append(tracks.points[0])
            seen.append(tracks.seen[0].copy())
            before = greys
            if not np.any(seen[-round(LONGEST_COAST * take.fps) - 1 :]):
                break
    counts = np.sum(seen, axis=1)
    if not counts[1:].any():
        raise InputError(
            f"The point in {take.clips[request.marks[0][0]].label} is lost right after frame {request.frame + 1}; "
            "pick an earlier frame or a sharper spot, or enlarge the patch."
        )
    found = np.where(counts[:, None] > 0, path, np.nan)
    return {
        "path": smooth_velocity(found, request.smoothing | 1),
        "warnings": list(_about_point(take, request, counts)),
    }


def _start_point(
    take: Take, request: PointRequest, greys: list[Grey | None], tracker: PointTracker, matcher: Matcher
) -> Tracks:
    pixels, shapes = np.full((1, len(greys), 2), np.nan), np.full((1, len(greys), 2, 2), np.nan)
    for view, *pixel in request.marks:
        pixels[0, view], shapes[0, view] = pixel, np.eye(2)
        _require_texture(greys[view], pixels[:, view], matcher, take.clips[view].label)
    home = request.marks[0][0]
    camera, ray = take.cameras[home], take.cameras[home].rays(pixels[0, home])
    point = camera.centre + request.distance * ray
    if len(request.marks) == 1:
        reach = request.distance + np.array([-BODY_DEPTH, BODY_DEPTH]) if request.on_body else ANYWHERE
        for candidate in locate(greys, take.cameras, home, pixels[0, home], reach, matcher):
            pixels[0, candidate.view], shapes[0, candidate.view] = candidate.pixel, candidate.shape
    for view, *_ in request.marks[1:]:
        pair = Pair(camera, take.cameras[view])
        point = pair.on_rays(ray, pixels[0, view])
        if length(pair.target.project(point) - pixels[0, view]) > 0.03 * pair.target.focal or not camera.sees(point):
            labels = listing(take.clips[each].label for each in (home, view))
            raise InputError(f"The clicks in {labels} are not on one point; click the same spot in both, on one frame.")
        shapes[0, view] = pair.shapes(point[None])[0]
    return tracker.start(greys, point[None], pixels, shapes)


def _require_texture(grey: Grey | None, pixel: Points, matcher: Matcher, label: str) -> None:
    assert grey is not None
    if not inside(grey, pixel)[0]:
        raise InputError(f"The point lies outside {label}; click within the picture.")
    # Blurred first, or the noise on a bare wall would pass for texture.
    if gaussian_filter(cut(grey, pixel, upright(1), matcher.side)[0], 1.5).std() < LEAST_CONTRAST:
        raise InputError(f"The spot in {label} is too plain to follow; pick a corner or a mark, or enlarge the patch.")


def _about_point(take: Take, request: PointRequest, counts: Points) -> Iterator[str]:
    label = take.clips[request.marks[0][0]].label

    def frames(mask: Points) -> str:
        return name_frames([(start + request.frame, stop + request.frame) for start, stop in runs(mask)])

    if len(take.clips) > 1 and counts.max() < 2:
        yield f"Only {label} shows the point clearly, so its depth is a guess; use Add View in another camera."
    elif len(take.clips) > 1 and (counts == 1).any():
        yield f"Only one camera follows the point from {label} in {frames(counts == 1)}; its depth there is a guess."
    last = np.flatnonzero(counts)[-1]
    if not counts[:last].all():
        yield f"The point from {label} is hidden in {frames(counts[:last] == 0)}; it has no keys there."
    if last < len(counts) - 1:
        yield f"The point from {label} is lost after frame {request.frame + last + 1}; pick it again from there."


@dataclass(frozen=True)
class SurfaceRequest:
    """The region that the animator placed, and how to measure and follow its surface."""

    view: int  # the template; its nearest neighbours join it
    region: Sequence[Sequence[float]]  # 4x4, placing the cube from -1 to 1
    frame: int
    frame_count: int = 1
    spacing: int = 2  # pixels between the cloud's points
    track_spacing: int = 10  # and between trajectories
    fastest: float = 10.0  # m/s
    hardest: float = 150.0  # m/s^2


def _neighbourhood(take: Take, view: int, region: Region) -> Take:
    """The template's clip and its two nearest neighbours. The first clip's rate stays the clock."""
    label = take.clips[view].label
    if abs(np.linalg.det(region.matrix)) < 1e-9 or not take.cameras[view].sees(region.centre):
        raise InputError(f"The region is flat, or not in view of {label}; move and scale it round the surface.")
    angles = [float(Pair(take.cameras[view], camera).angle(region.centre)) for camera in take.cameras]
    near = [other for other in np.argsort(angles) if other != view and angles[other] <= NEIGHBOURLY][:2]
    if not near:
        raise InputError(
            f"No camera stands within {NEIGHBOURLY:.0f} degrees of {label}, as seen from the region; "
            "film surfaces with cameras side by side."
        )
    return take.of_views([view, *near])


def measure_surface(take: Take, request: SurfaceRequest, announce: Announce) -> dict[str, Any]:
    """The `cloud` and its `colours` in the request's frame, and the fields of its `Trajectories` from there on."""
    region, fps = Region(np.array(request.region)), take.fps
    take = _neighbourhood(reopened(take), request.view, region)
    progress = step(announce, "Matching", 0, 1)
    with streaming(take.clips, progress, request.frame, request.frame_count, fps) as (footage, _):
        views = _first(footage, take, range(len(take.clips)), request.frame)
        greys = _enhanced(views)
        cloud = DenseMatcher(greys, take.cameras, region, request.spacing).measure()
        if not len(cloud.points):
            raise InputError(
                f"Nothing in the region matches between {take.labels}; "
                "check that it holds a textured surface, and check the calibration."
            )
        surface = SurfaceTracker(
            take.cameras, region, request.track_spacing, Limits(fps, request.fastest, request.hardest), greys
        )
        for later in footage:
            if not all(later):
                break
            surface.add(_enhanced(later))
    x, y = cloud.pixels[:, 0].astype(int).T
    assert views[0]
    paths = surface.trajectories(request.frame)
    return {
        "cloud": cloud.points,
        "colours": views[0].image[y, x, ::-1],
        "warnings": list(_about_surface(take, request, paths)),
        **vars(paths),
    }


def _about_surface(take: Take, request: SurfaceRequest, paths: Trajectories) -> Iterator[str]:
    carried = np.bincount(paths.frame[np.isfinite(paths.step[:, 0])] - request.frame, minlength=request.frame_count - 1)
    if gaps := [(start + request.frame + 1, stop + request.frame + 1) for start, stop in runs(carried == 0)]:
        yield f"No trajectory reaches {name_frames(gaps)} of {take.clips[0].label}; enlarge the region or the limits."


def _enhanced(views: Views) -> list[Grey]:
    return [wallis(grey) for grey in _greys(views) if grey is not None]
