"""Which calibrated camera filmed which clip."""

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base.errors import InputError, listing
from ...base.files import natural_key
from ...model.camera import Camera, scaling
from ...model.clip import Clip

CODEC_BLOCK = 16  # pixels; encoders pad to whole blocks, so 1080 and 1088 pixels are the same picture
PRINCIPAL_POINT_REACH = 0.12  # of the image's size, from its middle; further off means another resolution


@dataclass(frozen=True)
class Rig:
    """A calibration's cameras, and what it says of them that tells which clip is whose."""

    cameras: list[Camera]
    unposed: Sequence[str] = ()  # cameras that it names, but has no pose for or is told to ignore
    spare: Sequence[str] = ()  # those of `cameras` that may not have been filming
    as_stored: bool | None = False  # whether its tool ignores a clip's rotation tag; None if some versions do


@dataclass(frozen=True)
class Pairing:
    """The camera of each clip, and the clips that have none."""

    cameras: list[Camera]  # in the order of the clips that are kept
    by_name: bool  # else by natural order
    left_out: Sequence[int] = ()  # the clips whose cameras have no pose
    warnings: Sequence[str] = ()

    def kept(self, clips: Sequence[Clip]) -> list[Clip]:
        """The clips that have a camera, on the clock of the first."""
        kept = [clip for view, clip in enumerate(clips) if view not in self.left_out]
        return [replace(clip, offset=clip.offset - kept[0].offset) for clip in kept]


def pair_cameras(clips: Sequence[Clip], cameras: Sequence[Camera], source: object, proxies: bool = False) -> Pairing:
    """Find each clip's camera by name, or else by natural order. `source` is the calibration's file, for messages."""
    return pair_rig(clips, Rig(list(cameras)), source, proxies)


def pair_rig(clips: Sequence[Clip], rig: Rig, source: object, proxies: bool = False) -> Pairing:
    """Pair as `pair_cameras` does, but leave out with a warning any clip whose camera has no pose."""
    names = [*(camera.name for camera in rig.cameras), *rig.unposed]
    named = _by_name(clips, names)
    posed = range(len(rig.cameras))
    groups = [[index for index in posed if names[index] not in rig.spare], posed, range(len(names))]
    chosen = named or _by_order(clips, names, groups, source)
    left_out = [view for view, index in enumerate(chosen) if index >= len(rig.cameras)]
    pairs = [(rig.cameras[index], clips[view]) for view, index in enumerate(chosen) if view not in left_out]
    lack = f"{source} has no pose for the camera of {listing(clips[view].label for view in left_out)}"
    if len(pairs) < min(len(clips), 2):
        raise InputError(f"{lack}; calibrate again with every camera, or use other cameras' clips.")
    pairs = [(_stretched(_as_played(camera, clip, rig.as_stored), clip), clip) for camera, clip in pairs]
    cameras = [fit_to_clip(_for_proxy(camera, clip) if proxies else camera, clip, source) for camera, clip in pairs]
    warnings = [f"{lack}, so that footage was left out; calibrate again with every camera to use it."]
    return Pairing(cameras, bool(named), left_out, warnings if left_out else [])


def pair_names(clips: Sequence[Clip], names: Sequence[str], source: object) -> tuple[list[int], bool]:
    """Which of these cameras is each clip's, and whether that went by name."""
    named = _by_name(clips, names)
    return named or _by_order(clips, names, [range(len(names))], source), bool(named)


def _words(name: str) -> tuple[int | str, ...]:
    """Cam_01 and cam1 have the same words."""
    return tuple(int(word) if word.isdecimal() else word for word in re.findall(r"\d+|[^\W\d_]+", name.casefold()))


def _is_within(camera: str, clip: str) -> bool:
    part, whole = _words(camera), _words(clip)
    return bool(part) and any(whole[start : start + len(part)] == part for start in range(len(whole)))


def _numbers(name: str) -> Hashable:
    return tuple(word for word in _words(name) if isinstance(word, int)) or name


def _is_its_folder(camera: str, clip: Clip) -> bool:
    """A folder with a mere number for its name is as likely to be a take's."""
    return not camera.isdecimal() and _words(camera) in [_words(folder.name) for folder in clip.path.parents[:3]]


_NAME_RULES: tuple[Callable[[str, Clip], bool], ...] = (
    lambda camera, clip: _words(camera) == _words(clip.name),
    _is_its_folder,  # Cam1/InputMedia/walk/walk.mov
    lambda camera, clip: _is_within(camera, clip.name),  # cam1 in take3_cam1
    lambda camera, clip: _numbers(camera) == _numbers(clip.name),  # int_cam01_img and camera1
)


def _by_name(clips: Sequence[Clip], names: Sequence[str]) -> list[int]:
    for rule in _NAME_RULES:
        matches = [[index for index, name in enumerate(names) if rule(name, clip)] for clip in clips]
        if all(len(match) == 1 for match in matches) and len({match[0] for match in matches}) == len(clips):
            return [match[0] for match in matches]
    return []


def _by_order(
    clips: Sequence[Clip], names: Sequence[str], groups: Sequence[Sequence[int]], source: object
) -> list[int]:
    """The first of the `groups` that has a camera for each clip is used."""
    for candidates in groups:
        if len(candidates) == len(clips):
            ordered = sorted(candidates, key=lambda index: natural_key(names[index]))
            clip_names = sorted((clip.name for clip in clips), key=natural_key)
            return [ordered[clip_names.index(clip.name)] for clip in clips]
    raise InputError(
        f"{source} has {len(names)} cameras ({listing(names)}) that do not match the "
        f"{len(clips)} clips ({listing(clip.label for clip in clips)}); choose this shoot's calibration, "
        "or name each clip after its camera."
    )


def _as_played(camera: Camera, clip: Clip, as_stored: bool | None) -> Camera:
    """A camera that was calibrated on the picture as it is stored, turned as the clip's rotation tag turns that."""
    header = clip.header
    if as_stored is False or not header or header.flipped:
        return camera
    (width, height), stored = camera.extent, header.size
    shape_tells = header.turn % 180 and stored[0] != stored[1]
    if not ((width > height) == (stored[0] > stored[1]) if shape_tells else as_stored and header.turn):
        return camera
    size = stored if _fits(camera, stored) else camera.size  # that of a proxy's original
    return camera.turned(header.turn // 90, size) if size else camera


def _stretched(camera: Camera, clip: Clip) -> Camera:
    """A camera that was calibrated on pixels that are not square, as OpenCV reads them, in the clip's square ones."""
    if clip.stored_size == clip.size or not _fits(camera, clip.stored_size):
        return camera
    matrix = scaling(*np.divide(clip.size, clip.stored_size)) @ camera.matrix
    before, after = (abs(np.log(each[0, 0] / each[1, 1])) for each in (camera.matrix, matrix))
    return camera if _fits(camera, clip.size) and before < after else replace(camera, size=clip.size, matrix=matrix)


def _fits(camera: Camera, size: tuple[int, int]) -> bool:
    if camera.size:
        return bool((np.ceil(camera.extent / CODEC_BLOCK) == np.ceil(np.divide(size, CODEC_BLOCK))).all())
    return bool((np.abs(camera.matrix[:2, 2] / size - 0.5) < PRINCIPAL_POINT_REACH).all())


def _for_proxy(camera: Camera, clip: Clip) -> Camera:
    """The camera scaled to a proxy clip. Only on request: other modes of a camera may have the same shape."""
    scale = clip.size[0] / camera.extent[0], clip.size[1] / camera.extent[1]
    if not camera.size or abs(max(scale) - 1) < 0.05 or max(scale) / min(scale) > 1 + CODEC_BLOCK / min(camera.size):
        return camera
    factor = max(scale)  # the other side's calibrated size may include a codec's padding
    return replace(camera, size=clip.size, matrix=scaling(factor, factor) @ camera.matrix)


def fit_to_clip(camera: Camera, clip: Clip, source: object) -> Camera:
    """The camera with the clip's image size, which must be the size that it was calibrated at."""
    size = clip.size
    if not _fits(camera, size):
        width, height = camera.extent
        remedy = "use the clips at the size they were calibrated at, or calibrate again at this size"
        if (width > height) != (size[0] > size[1]):
            remedy = "it is turned by 90 degrees, so turn it back, or calibrate again this way up"
        elif _for_proxy(camera, clip) is not camera:
            remedy = "if it is the same picture scaled, import the calibration with Proxies, or --proxies"
        raise InputError(
            f"{clip.label} is {size[0]}x{size[1]}, but {source} has camera {camera.name} at "
            f"{'' if camera.size else 'about '}{width:.0f}x{height:.0f}; {remedy}."
        )
    return replace(camera, size=clip.size)
