"""The cache in a take's folder. Each result is kept under a name made from its kind and its inputs."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...base.hashing import fingerprint
from ...model.camera import CameraPath
from ...model.clip import Clip
from ...model.take import Take
from ..footage.finding import file_stamp
from .checkpoints import Checkpoints
from .folder import TakeFolder

Arrays = dict[str, Any]


def pictures_key(clip: Clip) -> str:
    """A key that changes when the clip's frames, their times or the take's part do, but not when a video moves."""
    files = file_stamp(clip) if clip.is_sequence or not clip.digest else []  # a digest reads few of a sequence's images
    whole = fingerprint(clip.digest, files, clip.size, round(clip.fps, 3), clip.mirrored, round(clip.speed, 5))
    return fingerprint(whole, clip.part) if clip.part else whole


def footage_key(take: Take) -> str:
    """A key that changes when the views of any frame do, or the cameras, or which frames are used."""
    # Within a frame, an offset changes when a view was filmed but not which view it is.
    clips = [(pictures_key(clip), round(clip.offset * clip.fps)) for clip in take.clips]
    cameras = [
        np.r_[camera.matrix.ravel(), camera.distortion, camera.rotation.ravel(), camera.translation, camera.fisheye]
        for camera in take.cameras
    ]
    rounded = [(numbers.round(8) + 0.0).tolist() for numbers in cameras]  # + 0.0 turns -0.0 into 0.0
    paths = [
        camera.path and _path_key(camera.path, clip) for camera, clip in zip(take.cameras, take.clips, strict=False)
    ]
    return fingerprint(take.stride, take.settings.quality, clips, rounded, paths)


def _path_key(path: CameraPath, clip: Clip) -> list[list[float]]:
    """On its clip's frames, which a refined offset leaves as they are."""
    frames = ((path.times - clip.offset) * clip.fps).round(3)
    return list((np.c_[frames, path.turns, path.shifts, path.zoom_at(path.times)].round(8) + 0.0).tolist())


class Cache:
    """One capture's use of the cache. It notes which arrays the capture consists of, so that those are kept."""

    def __init__(self, folder: TakeFolder) -> None:
        self._folder = folder
        self._names: dict[tuple[int | None, str], str] = {}
        self._of_clips: dict[str, Arrays] = {}
        self._unsaved: list[str] = []

    def load(self, kind: str, inputs: str, person: int | None = None) -> Arrays | None:
        """What was made from these inputs for a person, or else for everybody. None if it has to be made."""
        self._names[person, kind] = f"{kind}-{inputs}"
        return self._folder.load_arrays(self._names[person, kind])

    def save(self, kind: str, arrays: Arrays, person: int | None = None) -> Arrays:
        """Keep what `load` last failed to find, and return it."""
        self._folder.save_arrays(self._names[person, kind], arrays)
        self.checkpoints(self._names[person, kind]).clear()
        while self._unsaved:
            name = self._unsaved.pop()
            self._folder.save_arrays(name, self._of_clips[name])
        return arrays

    def get(self, kind: str, inputs: str, make: Callable[[], Arrays], person: int | None = None) -> Arrays:
        """The cached arrays, which are made and saved first if they are not there."""
        return self.load(kind, inputs, person) or self.save(kind, make(), person)

    def name_of(self, kind: str, person: int | None = None) -> str:
        """The name of what `load` last looked for."""
        return self._names[person, kind]

    def checkpoints(self, name: str) -> Checkpoints:
        """The pieces of the unfinished arrays of that name. Saving those arrays, or a take, deletes them."""
        return Checkpoints(self._folder, name)

    def names_for(self, person: int) -> dict[str, str]:
        """The arrays of each kind that this person's capture was made from."""
        return {kind: name for (whose, kind), name in self._names.items() if whose in (None, person)}

    def load_of_clip(self, name: str) -> Arrays | None:
        """Load arrays that describe one clip alone, and belong to no capture. None if there are none."""
        if name not in self._of_clips and (arrays := self._folder.load_arrays(name)):
            self._of_clips[name] = arrays
        return self._of_clips.get(name)

    def save_of_clip(self, name: str, arrays: Arrays, at_once: bool) -> None:
        """Keep arrays that describe one clip alone.

        Unless `at_once`, they wait for the next `save`, since a capture that finds nobody leaves no files.
        """
        self._of_clips[name] = arrays
        if at_once:
            self._folder.save_arrays(name, arrays)
        else:
            self._unsaved.append(name)
