"""Which calibrated camera filmed which clip."""

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError, listing
from ..files import natural_key
from ..footage.clip import Clip
from .camera import Camera

CODEC_BLOCK = 16  # encoders pad to whole blocks, so 1080 and 1088 pixels are the same picture
PRINCIPAL_POINT_REACH = 0.12  # of the image's size, from its middle; further off means another resolution


@dataclass(frozen=True)
class Pairing:
    cameras: list[Camera]  # in the clips' order
    by_name: bool  # else by natural order


def pair_cameras(clips: Sequence[Clip], cameras: Sequence[Camera], source: object, proxies: bool = False) -> Pairing:
    """Pair by name, else by natural order. `source` is the calibration's file, for messages."""
    named = _by_name(clips, cameras)
    paired = named or _by_order(clips, cameras, source)
    paired = list(map(_for_proxy, paired, clips)) if proxies else paired
    return Pairing([fit_to_clip(*pair, source) for pair in zip(paired, clips, strict=True)], bool(named))


def _words(name: str) -> tuple[int | str, ...]:
    """Cam_01 and cam1 have the same words."""
    return tuple(int(word) if word.isdecimal() else word for word in re.findall(r"\d+|[^\W\d_]+", name.casefold()))


def _is_within(camera: str, clip: str) -> bool:
    part, whole = _words(camera), _words(clip)
    return bool(part) and any(whole[start : start + len(part)] == part for start in range(len(whole)))


def _numbers(name: str) -> Hashable:
    return tuple(word for word in _words(name) if isinstance(word, int)) or name


_NAME_RULES: tuple[Callable[[str, str], bool], ...] = (
    lambda camera, clip: _words(camera) == _words(clip),
    _is_within,  # cam1 in take3_cam1
    lambda camera, clip: _numbers(camera) == _numbers(clip),  # int_cam01_img and camera1
)


def _by_name(clips: Sequence[Clip], cameras: Sequence[Camera]) -> list[Camera]:
    for rule in _NAME_RULES:
        matches = [[camera for camera in cameras if rule(camera.name, clip.name)] for clip in clips]
        if all(len(match) == 1 for match in matches) and len({match[0] for match in matches}) == len(clips):
            return [match[0] for match in matches]
    return []


def _by_order(clips: Sequence[Clip], cameras: Sequence[Camera], source: object) -> list[Camera]:
    if len(cameras) != len(clips):
        raise InputError(
            f"{source} has {len(cameras)} cameras ({listing(camera.name for camera in cameras)}) that do not match the "
            f"{len(clips)} clips ({listing(clip.label for clip in clips)}); choose this shoot's calibration, "
            "or name each clip after its camera."
        )
    ordered = sorted(cameras, key=lambda camera: natural_key(camera.name))
    names = sorted((clip.name for clip in clips), key=natural_key)
    return [ordered[names.index(clip.name)] for clip in clips]


def _for_proxy(camera: Camera, clip: Clip) -> Camera:
    """Only on request: a camera's other modes often have the same shape, and another field of view."""
    scale = clip.size[0] / camera.extent[0], clip.size[1] / camera.extent[1]
    if not camera.size or abs(max(scale) - 1) < 0.05 or max(scale) / min(scale) > 1 + CODEC_BLOCK / min(camera.size):
        return camera
    factor = max(scale)  # the other side's calibrated size may include a codec's padding
    scaling = np.array([[factor, 0, (factor - 1) / 2], [0, factor, (factor - 1) / 2], [0, 0, 1]])
    return replace(camera, size=clip.size, matrix=scaling @ camera.matrix)


def fit_to_clip(camera: Camera, clip: Clip, source: object) -> Camera:
    """The camera with the clip's image size, which must be the size that it was calibrated at."""
    size = np.array(clip.size)
    if camera.size:
        fits = (np.ceil(camera.extent / CODEC_BLOCK) == np.ceil(size / CODEC_BLOCK)).all()
    else:
        fits = (np.abs(camera.matrix[:2, 2] / size - 0.5) < PRINCIPAL_POINT_REACH).all()
    if not fits:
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
