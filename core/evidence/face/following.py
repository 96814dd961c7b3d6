"""Following a face through a clip by itself, with no body to say where it is."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ...base.arrays import Floats, Image, Points, length
from ...base.errors import InputError, name_frames
from ...base.hashing import fingerprint
from ...base.progress import Progress
from ...base.rotations import rotation_vectors
from ...io.footage.frames import frames_at
from ...io.takes.cache import Cache, pictures_key
from ...model.camera import Camera
from ...model.clip import Clip
from ..detectors.crops import Crop
from ..detectors.face_detector import FaceDetector
from ..detectors.face_mesh import CLEAR_PRESENCE, FACES_ACROSS, FaceLandmarks
from ..head.expression import EXPRESSION, SMALLEST_EXPRESSION, Expressions, bundled_attention_mesh, expression_in
from ..head.rigid_face import FacePose
from .track import JOINED_SECONDS, SHORTEST_SIGHTING, FaceTrack

CLOSE_UP_REVISION = 1  # raise it when a change makes the faces that earlier releases cached stale
FASTEST_FACE_RATE = 60.0  # pictures a second that are looked at, at least, if the clip has them
REFRAMING = 0.04  # crop widths by which a mesh may miss the crop that it was found in, before it is sought again
MOST_LOOKS = 3  # at one picture, each framed by the one before
KEPT_PRESENCE = 3.0  # log odds under which the face is lost
SEARCH_SECONDS = 0.5  # between thorough searches for a face that is lost; a quick one is made in every picture
FACES_IN_TILE = 7.0  # the most that the detector can be shown across, and still find a face
RIVAL_SIZE = 0.7  # of the face that is followed, from which another might as well be the performer's
_UPS = np.array([[0.0, -1], [1, 0], [-1, 0], [0, 1]])  # upright first; a helmet's camera may lie on its side


@dataclass(frozen=True)
class FollowedFace:
    """A face in each picture of a clip that was looked at."""

    times: Floats  # on the clip's own clock
    expressions: Expressions
    turns: Floats  # (pictures, 3): rotation vectors from the head at rest to the camera's frame
    middles: Points  # in that frame
    rivals: Floats  # the times at which the face was found, beside another that is nearly as large

    def believed(self, clip: Clip) -> FaceTrack:
        """The pictures that show the face well. Raises InputError if there are none."""
        if track := FaceTrack(self.times, self.expressions).believed():
            return track
        sizes = self.expressions["size"][self.expressions["presence"] >= CLEAR_PRESENCE]
        if not sizes.size:
            raise InputError(f"No face is found in {clip.label}; choose a close-up that shows the whole face, lit.")
        if np.median(sizes) < SMALLEST_EXPRESSION:
            raise InputError(
                f"The face in {clip.label} is {np.median(sizes):.0f} pixels high, and {SMALLEST_EXPRESSION:.0f} is the "
                "least; film it closer."
            )
        if np.ptp(self.times) < SHORTEST_SIGHTING or clip.fps * JOINED_SECONDS < 1:
            raise InputError(
                f"{clip.label} has too few frames to follow a face; film a second or more, at 15 fps or more."
            )
        raise InputError(f"The face in {clip.label} is always turned away or covered; film it from the front.")

    def about_rivals(self, clip: Clip) -> list[str]:
        """A warning if the face that was followed may be somebody else's."""
        frames = name_frames([(frame, frame + 1) for frame in np.rint(self.rivals * clip.fps).astype(int).tolist()])
        warning = f"{clip.label} shows several faces in its {frames}, and one is captured; crop it to the performer's."
        return [warning] if self.rivals.size else []


def followed_face(clip: Clip, camera: Camera, span: Floats, cache: Cache, progress: Progress) -> FollowedFace:
    """The face between two times on a clip's own clock. It is cached, unless it is refused."""
    first, stop = (np.array([np.floor(span[0]), np.ceil(span[1])]) * clip.fps).clip(0, clip.frame_count).astype(int)
    clip = replace(clip, offset=0.0, part=None)
    name = f"closeup-{fingerprint(CLOSE_UP_REVISION, pictures_key(clip), round(camera.focal), int(first), int(stop))}"
    if arrays := cache.load_of_clip(name):
        return FollowedFace(**arrays)
    followed = follow_face(clip, camera, (first, stop), progress)
    followed.believed(clip)
    cache.save_of_clip(name, vars(followed), at_once=True)
    return followed


def follow_face(clip: Clip, camera: Camera, span: tuple[int, int], progress: Progress) -> FollowedFace:
    """Follow the largest face over the frames (start, stop) of a clip whose offset is 0."""
    wanted = np.arange(*span, max(int(clip.fps / FASTEST_FACE_RATE + 0.1), 1)) / clip.fps
    times, expressions, poses = wanted.copy(), np.zeros(len(wanted), EXPRESSION), np.zeros((2, len(wanted), 3))
    follower, latest = _FaceFollower(), -np.inf
    for at, frame in enumerate(frames_at(clip, wanted)):
        if frame and frame.image.size and frame.time > latest:  # a varying rate may give one frame for two times
            times[at] = latest = frame.time
            if meshes := follower.meshes(frame.image, frame.time):
                expressions[at], pose = expression_in(frame.image, meshes), FacePose.of(meshes[0].points, camera)
                poses[:, at] = rotation_vectors(pose.turn), pose.middle
        progress((at + 1) / len(wanted))
    return FollowedFace(times, expressions, poses[0], poses[1], np.array(follower.rivals))


class _FaceFollower:
    """Each picture's mesh frames the next one's crop. The detector only has to find the face, at first and if lost."""

    def __init__(self) -> None:
        self.rivals: list[float] = []
        self._detector, self._network, self._searched = FaceDetector(), bundled_attention_mesh(), -np.inf
        self._crop: Crop | None = None  # where the face was last seen clearly
        self._next: Crop | None = None

    def meshes(self, image: Image, time: float) -> list[FaceLandmarks]:
        """The mesh and that of the mirror image, or nothing if the picture has no face."""
        found = self._next and self._framed(image, self._next)
        if not found or found[0].presence < CLEAR_PRESENCE:
            found = self._search(image, time) or found
        if not found:
            self._next = self._crop
            return []
        mesh, crop = found
        self._next = mesh.framing
        self._crop = self._next if mesh.presence >= CLEAR_PRESENCE else self._crop
        return [mesh, self._network.look(image, crop, mirrored=True)]

    def _framed(self, image: Image, crop: Crop) -> tuple[FaceLandmarks, Crop] | None:
        """The mesh near a crop, and the crop in which it was found."""
        for _ in range(MOST_LOOKS):
            used, mesh = crop, self._network.look(image, crop)
            crop = mesh.framing
            shift = max(float(length(crop.centre - used.centre)), abs(crop.width - used.width)) / used.width
            if mesh.presence < 0 or max(shift, float(length(crop.up - used.up)) / 2) < REFRAMING:
                break
        return (mesh, used) if mesh.presence >= KEPT_PRESENCE else None

    def _search(self, image: Image, time: float) -> tuple[FaceLandmarks, Crop] | None:
        """The largest face or, once one has been followed, the nearest to that of about its size."""
        last, is_thorough = self._crop, time - self._searched >= SEARCH_SECONDS
        self._searched = time if is_thorough else self._searched
        for regions in _tilings(image, last, is_thorough):
            crops = [crop for region in regions for crop in self._detector.detect(image, region)]
            framed = filter(None, (self._framed(image, crop) for crop in crops))
            faces = [each for each in framed if each[0].presence >= CLEAR_PRESENCE]
            faces = [each for each in faces if not last or each[1].width > last.width / 2]
            if faces:
                best = min(faces, key=lambda each: length(each[1].centre - last.centre) if last else -each[1].width)
                others = (crop for _, crop in faces if length(crop.centre - best[1].centre) > best[1].width / 3)
                self.rivals += [time] * any(crop.width > RIVAL_SIZE * best[1].width for crop in others)
                return best
        return None


def _tilings(image: Image, last: Crop | None, is_thorough: bool) -> Iterator[list[Crop]]:
    """Sets of regions to search, the likeliest first: round the last face, upright and ever smaller, then turned."""
    size = np.array(image.shape[1::-1], float)
    if last:
        yield [Crop(last.centre, last.up, 2.5 * last.width)]
    if not is_thorough:
        yield _tiles(size, size.min(), _UPS[0])
        return
    smallest = last.width / FACES_ACROSS / 2 if last else SMALLEST_EXPRESSION / 2
    side = 1.5 * size.min()  # a face may fill the picture
    yield _tiles(size, side, _UPS[0]) + _tiles(size, size.min(), _UPS[0])
    for halvings in range(1, 4):
        if size.min() / 2 ** (halvings - 1) > FACES_IN_TILE * smallest:
            yield _tiles(size, size.min() / 2**halvings, _UPS[0])
    for up in _UPS[1:]:
        yield _tiles(size, side, up)


def _tiles(size: Floats, side: float, up: Floats) -> list[Crop]:
    """Squares that cover a picture, and overlap by a third."""
    counts = np.ceil(1.5 * (size / side - 1).clip(0)).astype(int) + 1
    ticks = [
        whole / 2 + (whole - side) * (np.linspace(-0.5, 0.5, count) if count > 1 else np.zeros(1))
        for whole, count in zip(size, counts, strict=True)
    ]
    return [Crop(np.array(centre), up, side) for centre in product(*ticks)]
