"""The one place where a calibrated camera becomes a Blender camera."""

from collections.abc import Sequence

import bpy
import numpy as np
from mathutils import Euler, Matrix
from scipy.spatial.transform import Rotation

from ...core.base.arrays import Floats, Matrices, Points, transform, transposed
from ...core.model.camera import Camera
from ..properties.take import KinetraceClip, KinetraceTake

SENSOR_WIDTH = 36.0  # mm; only its ratio to the lens matters
NEGLIGIBLE_TERM = 1e-3  # of the distortion's eighth power, which then moves no corner by a pixel
_FROM_OPENCV = np.diag([1.0, -1.0, -1.0])  # Blender's cameras look down -Z with Y up


def add_camera(name: str, movie: bpy.types.MovieClip, place: int) -> bpy.types.Object:
    """An uncalibrated camera that shows `movie`. They stand in a row until they are calibrated."""
    data = bpy.data.cameras.new(name)
    data.sensor_fit, data.sensor_width, data.display_size = "HORIZONTAL", SENSOR_WIDTH, 0.15
    data.show_background_images = True
    background = data.background_images.new()
    background.source, background.clip, background.alpha = "MOVIE_CLIP", movie, 1.0
    camera = bpy.data.objects.new(name, data)
    camera.location, camera.rotation_euler = (place, -4, 1.5), (np.pi / 2, 0, 0)
    return camera


def calibrate(target: bpy.types.Object, camera: Camera) -> None:
    """Give a Blender camera the pose and lens of a calibrated one, and lock it there."""
    world = np.eye(4)
    world[:3, :3], world[:3, 3] = camera.rotation.T @ _FROM_OPENCV, camera.centre
    target.matrix_basis = Matrix(world.tolist())
    # A capture uses the calibration, so nudging the camera would only make the view lie.
    target.lock_location = target.lock_rotation = target.lock_scale = (True,) * 3
    (fx, fy), (right, down), width, data = (
        np.diag(camera.matrix)[:2],
        _off_centre(camera),
        camera.extent[0],
        target.data,
    )
    data.sensor_fit, data.lens = "HORIZONTAL", lens_of(camera, data)
    data.shift_x, data.shift_y = -right / width, down * fx / fy / width


def lens_of(camera: Camera, data: bpy.types.Camera) -> float:
    """The camera's own focal length in millimetres, on that sensor."""
    return float(camera.matrix[0, 0] * data.sensor_width / camera.extent[0])


def angles_of(posed: Camera) -> Floats:
    """Blender's XYZ Euler angles for a camera's array of poses, with no jumps from one to the next."""
    angles: list[Euler] = []
    for rotation in posed.rotation:
        angles.append(Matrix((rotation.T @ _FROM_OPENCV).tolist()).to_euler("XYZ", *angles[-1:]))
    return np.array(angles)


def world_to_camera(matrices: Floats) -> tuple[Matrices, Points]:
    """The rotations and translations of a Blender camera's world matrices, whose scale means nothing to it."""
    turns = np.array([Matrix(each.tolist()).to_quaternion().to_matrix() for each in matrices])
    rotations = Rotation.from_matrix(transposed(turns @ _FROM_OPENCV)).as_matrix()  # in double precision
    return rotations, -transform(rotations, matrices[:, :3, 3])


def matrix_of(target: bpy.types.Object, graph: bpy.types.Depsgraph, size: tuple[int, int]) -> Matrices:
    """The camera matrix of an evaluated Blender camera, with its sensor fit and shift, for a picture of that size."""
    frustum, (right, down) = np.array(target.calc_matrix_camera(graph, x=size[0], y=size[1])), np.divide(size, 2)
    across = [frustum[0, 0] * right, 0, (1 - frustum[0, 2]) * right - 0.5]
    return np.array([across, [0, frustum[1, 1] * down, (1 + frustum[1, 2]) * down - 0.5], [0, 0, 1]])


def distortion_of(lens: bpy.types.MovieTrackingCamera) -> Floats | None:
    """OpenCV's terms for the distortion that Blender's tracker has for a clip. None if they cannot express it."""
    if lens.distortion_model == "POLYNOMIAL":
        return np.array([lens.k1, lens.k2, 0, 0, lens.k3])
    if lens.distortion_model == "DIVISION":
        return np.array([0, 0, 0, 0, 0, lens.division_k1, lens.division_k2, 0])
    if lens.distortion_model == "BROWN" and abs(lens.brown_k4) < NEGLIGIBLE_TERM:
        return np.array([lens.brown_k1, lens.brown_k2, -lens.brown_p2, lens.brown_p1, lens.brown_k3])
    return np.zeros(5) if lens.distortion_model == "NUKE" and not (lens.nuke_k1 or lens.nuke_k2) else None


def _off_centre(camera: Camera) -> Floats:
    """The principal point's pixels right of the picture's middle, and below it."""
    return camera.matrix[:2, 2] - (camera.extent - 1) / 2


def backgrounds_of(target: bpy.types.Object, movie: bpy.types.MovieClip) -> list[bpy.types.CameraBackgroundImage]:
    """The camera's background images that show the movie; the animator may have added others."""
    return [background for background in target.data.background_images if background.clip == movie]


def pixel_aspect(stored: Sequence[int], size: Sequence[int]) -> float:
    """The width of a picture's stored pixels over their height, if it is shown at that size."""
    return size[0] * stored[1] / (size[1] * stored[0])


def straighten(target: bpy.types.Object, movie: bpy.types.MovieClip, camera: Camera, stored: Sequence[int]) -> None:
    """Undistort and stretch the footage to fit the viewport, which is a pinhole with square pixels."""
    backgrounds, lens, (fx, fy) = backgrounds_of(target, movie), movie.tracking.camera, np.diag(camera.matrix)[:2]
    # Blender counts rows upwards, and straightens a movie before it flips it.
    flips = (backgrounds[0].use_flip_x, backgrounds[0].use_flip_y) if backgrounds else (False, False)
    signs, terms = np.where(flips, -1, 1) * [1, -1], _brown_terms(camera)
    lens.sensor_width, lens.pixel_aspect = SENSOR_WIDTH, pixel_aspect(stored, camera.extent.tolist()) * fy / fx
    movie.display_aspect = (lens.pixel_aspect, 1)
    lens.focal_length_pixels = fx * stored[0] / camera.extent[0]
    lens.principal_point = signs * 2 * _off_centre(camera) / camera.extent
    lens.distortion_model = "BROWN"
    lens.brown_k1, lens.brown_k2, lens.brown_k3, lens.brown_k4 = terms[:4]
    lens.brown_p1, lens.brown_p2 = signs * terms[4:]
    for background in backgrounds:
        background.clip_user.use_render_undistorted = bool(camera.fisheye or camera.distortion.any())


def as_pinhole(target: bpy.types.Object, size: tuple[int, int]) -> Camera:
    """A Blender camera as ours, for a clip that has no calibration."""
    data, (width, height) = target.data, size
    focal, turn = data.lens * width / data.sensor_width, np.array(target.matrix_world.to_quaternion().to_matrix())
    cx, cy = (width - 1) / 2 - data.shift_x * width, (height - 1) / 2 + data.shift_y * width
    rotation, matrix = (turn @ _FROM_OPENCV).T, np.array([[focal, 0, cx], [0, focal, cy], [0, 0, 1]])
    return Camera(target.name, size, matrix, np.zeros(5), rotation, -rotation @ target.matrix_world.translation)


def _brown_terms(camera: Camera) -> Floats:
    """Blender's k1-k4, p1 and p2 that bend the image most nearly as `camera` does, whatever its own model."""
    grid = np.stack(np.meshgrid(*(np.linspace(0, 1, 15),) * 2), axis=-1).reshape(-1, 2) * camera.extent
    ideal = camera.normalise(grid)
    ideal = ideal[np.hypot(*ideal.T) < 2]  # a pinhole view cannot show a fisheye's rim
    bent = (camera.distort(ideal) - camera.matrix[:2, 2]) / np.diag(camera.matrix)[:2]
    x, y = ideal.T
    r2 = x**2 + y**2
    radial = [np.r_[x, y] * np.r_[r2, r2] ** power for power in (1, 2, 3, 4)]
    tangential = [np.r_[r2 + 2 * x**2, 2 * x * y], np.r_[2 * x * y, r2 + 2 * y**2]]
    return np.linalg.lstsq(np.column_stack(radial + tangential), (bent - ideal).T.ravel(), rcond=None)[0]


def look_through(scene: bpy.types.Scene, take: KinetraceTake, chosen: KinetraceClip) -> None:
    """Make a clip's camera the scene's, with a frame of the clip's shape."""
    render = scene.render
    scene.camera, (render.resolution_x, render.resolution_y) = chosen.camera, chosen.size
    render.pixel_aspect_x = render.pixel_aspect_y = 1
    for clip in take.clips:
        # The lens is set by the width, so footage of another shape must span the frame's width too.
        is_wider = clip.size[0] * render.resolution_y >= clip.size[1] * render.resolution_x
        for background in clip.camera.data.background_images if clip.camera else ():
            background.frame_method = "FIT" if is_wider else "CROP"


def zoom_to(view: bpy.types.RegionView3D, region: bpy.types.Region, points: Floats, covered: int) -> None:
    """Zoom and pan a camera view until `points` fill what the sidebar, `covered` pixels wide, leaves of it."""

    def bounds() -> Floats:
        view.update()
        clip = np.c_[points, np.ones(len(points))] @ np.array(view.perspective_matrix).T
        places = (clip[:, :2] / clip[:, 3:].clip(1e-3) + 1) / 2 * (region.width, region.height)
        return np.array([places.min(axis=0), places.max(axis=0)])

    room = np.array([max(region.width - covered, 1), region.height])
    factor = float(np.clip(0.65 * min(room / np.ptp(bounds(), axis=0).clip(1)), 1, 12))
    # Blender's magnification goes with the square of (zoom / 50 + the root of 2).
    view.view_camera_zoom = ((view.view_camera_zoom / 50 + 2**0.5) * factor**0.5 - 2**0.5) * 50
    start, middle = np.array(view.view_camera_offset), bounds().mean(axis=0)
    view.view_camera_offset = start + 0.01
    slope = (bounds().mean(axis=0) - middle) / 0.01
    view.view_camera_offset = start + (room / 2 - middle) / slope if slope.all() else start
