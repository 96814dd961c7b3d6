"""Finding a performer's face over the footage, where the solved head puts it."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...base.arrays import Floats, Image, Matrices, Points, angle_between, length, transposed, unit
from ...base.rotations import rotation_vectors
from ...io.footage.frames import Frame, Views
from ...model.camera import Camera, cameras_at
from ...model.take import Take
from ...solve.dofs import BONE
from ...solve.fit import Fit
from ...solve.kinematics import Sites, paths
from ..detectors.crops import Crop
from ..detectors.face_mesh import FACES_ACROSS, FaceLandmarks, FaceMesh
from ..keypoints.occlusion import hidden
from .expression import EXPRESSION, SMALLEST_EXPRESSION, Expressions, bundled_attention_mesh, expression_in
from .faces import Faces, head_turns, turns_at
from .rigid_face import FACE_HEIGHT, FacePose, trust_in

FACE_MIDDLE = (0, 1.625, 0.09)  # on the standard figure: of the crop, and about that of the rigid landmarks too
SMALLEST_FACE = 50.0  # pixels from the chin to the top of the forehead; under that the keypoints do as well
WIDEST_VIEW = np.radians(85)  # from straight ahead; the network finds no face in a full profile
WIDEST_READ = np.radians(55)  # the same for an expression, with room for the solved head's error
MOST_FACE_VIEWS = {"best": 2, "draft": 1}  # in one frame, the squarest first; a third would see the face from the side
FACE_FADE_SECONDS = 0.4  # the deviation of the bell by which a view's weight fades towards frames where it has no face
FADED_FACE = 0.15  # the least of that fade, before it is cubed: at such a border, or for a face with no neighbours
# What lies further than this from the solved head is somebody else's face, or a picture of one.
FARTHEST_FACE = 0.07  # metres across the line of sight
MOST_FACE_RATIO = 1.4  # either way, between the face's size in the picture and the expected one
MOST_FACE_TURN = np.radians(50)


@cache
def bundled_face_mesh() -> FaceMesh:
    """The face's network, loaded once."""
    return FaceMesh()


def read_face(image: Image, crop: Crop, with_expression: bool) -> tuple[FaceLandmarks, Expressions]:
    """The mesh near a crop, and any expression. For that, the attention mesh takes the plain one's second look."""
    if not with_expression:
        return bundled_face_mesh().locate(image, crop), np.zeros((), EXPRESSION)
    mesh = bundled_attention_mesh().look(image, bundled_face_mesh().look(image, crop).framing)
    return mesh, expression_in(image, [mesh])


class FaceCollector:
    """Gathers a performer's `faces` from the views of one frame after another."""

    def __init__(self, take: Take, fit: Fit, others: Sequence[Points] = ()) -> None:
        """`others` are the keypoints of the other people in every frame. A face behind one of them is not sought."""
        self._fit, self._cameras, self._size = fit, take.cameras, fit.skeleton.proportions["head"]
        site = Sites.at_rest(
            fit.skeleton, np.array([BONE["skullbase"]]), fit.skeleton.rest_point("skullbase", FACE_MIDDLE)[None]
        )
        self._middles, self._turns = paths(fit.skeleton, fit.state, site)[:, 0], head_turns(fit)
        self._stride, frames = take.stride, np.arange(len(fit.state))
        posed = cameras_at(take.cameras, frames / fit.fps)
        angles = np.column_stack([self._obliquity(camera, others) for camera in posed])
        is_squarest = angles.argsort(axis=1).argsort(axis=1) < MOST_FACE_VIEWS[take.settings.quality]
        self._sought = is_squarest & (angles < WIDEST_VIEW) & (fit.solved & (frames % self._stride == 0))[:, None]
        self.found = Faces.empty(*angles.shape)

    @property
    def has_work(self) -> bool:
        """Whether any view will show the face large enough and from the front. This needs no footage."""
        return bool(self._sought.any())

    @property
    def faces(self) -> Faces:
        """What has been found. Each view fades in and out, so that the head does not jump where it comes or goes."""
        found, searched = self.found.with_offsets(self._fit, self._cameras), slice(None, None, self._stride)
        sigma, weights = FACE_FADE_SECONDS * self._fit.fps / self._stride, found.weights.copy()
        share = gaussian_filter1d(found.seen[searched].astype(float), sigma, axis=0, mode="nearest")
        weights[searched] *= (2 * share - 1).clip(FADED_FACE) ** 3  # the share is a half at the border of a long run
        return replace(found, weights=weights)

    def add(self, frame: int, views: Views, pool: Executor) -> None:
        """Find the face in this frame's views, if it is one of those that are searched."""
        for view, shown in enumerate(views):
            if shown and frame < len(self._sought) and self._sought[frame, view]:
                pool.submit(self._find, frame, view, shown)

    def _obliquity(self, camera: Camera, others: Sequence[Points]) -> Floats:
        """The angle from straight ahead at which a camera sees the face in each frame; infinite where it is no use."""
        towards, eye = camera.centre - self._middles, camera.centre[..., None, :]
        is_large = self._size * FACE_HEIGHT * camera.focal >= SMALLEST_FACE * length(towards)
        is_shown = camera.sees(self._middles) & ~hidden(self._middles[:, None], others, eye)[:, 0]
        return np.where(is_large & is_shown, angle_between(towards, -self._turns[..., 1]), np.inf)

    def _find(self, frame: int, view: int, shown: Frame) -> None:
        camera, moment = self._cameras[view].at(shown.time), shown.time * self._fit.fps
        near = np.arange(max(frame - 2, 0), min(frame + 3, len(self._middles)))
        middle = np.array([np.interp(moment, near, axis) for axis in self._middles[near].T])
        turn = turns_at(self._turns, np.array([moment]))[0]
        expected, crop = FacePose(camera.rotation @ turn, camera.to_camera(middle)), self._crop(middle, turn, camera)
        is_readable = crop.width >= FACES_ACROSS * SMALLEST_EXPRESSION and expected.azimuth < WIDEST_READ
        mesh, expression = read_face(shown.image, crop, is_readable)
        if mesh.presence <= 0:
            return
        pose = FacePose.of(mesh.points, camera)
        if self._is_own(pose, expected):
            azimuth = max(pose.azimuth, expected.azimuth)  # the mesh does not tell a profile from a half profile
            found, at = self.found, (frame, view)
            found.turns[at], found.whitening[at] = rotation_vectors(pose.turn), pose.whitening(azimuth)
            found.weights[at], found.times[at] = trust_in(mesh.presence, azimuth) * self._stride, shown.time
            found.expressions[at] = expression

    def _crop(self, middle: Points, turn: Matrices, camera: Camera) -> Crop:
        """Upright for the face, however the performer or the camera is turned."""
        centre, above = camera.project(np.array([middle, middle + 0.01 * turn[:, 2]]))
        height = self._size * FACE_HEIGHT * camera.focal / float(length(middle - camera.centre))
        return Crop(centre, unit(above - centre), FACES_ACROSS * height)

    def _is_own(self, pose: FacePose, expected: FacePose) -> bool:
        distance = length(expected.middle)
        return bool(
            distance * angle_between(pose.middle, expected.middle) < FARTHEST_FACE
            and abs(np.log(self._size * length(pose.middle) / distance)) < np.log(MOST_FACE_RATIO)
            and length(rotation_vectors(pose.turn @ transposed(expected.turn))) < MOST_FACE_TURN
        )
