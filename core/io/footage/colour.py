"""A decoded frame's colours, as an ordinary screen shows them.

The codes are those of ITU-T H.273, which FFmpeg shares. A clip with no tags is taken as BT.601, as FFmpeg takes it.
"""

from functools import cache

import cv2
import numpy as np
from av import VideoFrame
from av.video.reformatter import ColorRange, Colorspace, VideoReformatter

from ...base.arrays import Floats, Image

BT2020_MATRIX = 9  # the code of BT.2020's colour matrix
PQ = 16  # the code of the perceptual quantiser, one of the two HDR transfer curves
HLG = 18  # the code of hybrid log-gamma, the other
_MATRICES = {1: Colorspace.ITU709, 4: Colorspace.FCC, 7: Colorspace.SMPTE240M, 9: BT2020_MATRIX, 10: BT2020_MATRIX}
# From linear RGB in wider primaries to BT.709's: BT.2020, and Display P3.
_GAMUTS = {
    9: np.array([[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]]),
    12: np.array([[1.2249, -0.2249, 0], [-0.0421, 1.0421, 0], [-0.0196, -0.0786, 1.0983]]),
}
GAMMA = 2.4  # of a screen, by BT.1886
PAPER_WHITE = 203.0  # cd/m2 of white paper in an HDR picture, by BT.2408
HLG_PEAK = 1000.0  # cd/m2 of the brightest HLG signal
PQ_PEAK = 10000.0  # cd/m2 of the brightest PQ signal
HIGHLIGHT_KNEE = 0.5  # of white's light; above it highlights are rolled off, so that they keep some texture
STRIP = 32  # rows that are converted at a time, so that their floats stay in the processor's cache

_LEVELS = np.arange(256) / 255
_FROM_ROOT = np.rint(255 * _LEVELS ** (2 / GAMMA)).astype(np.uint8)


class Converter:
    """Converts the frames of one video to images. It keeps FFmpeg's tables from one frame to the next."""

    def __init__(self, transfer: int, primaries: int) -> None:
        self._transfer, self._primaries, self._reformatter = transfer, primaries, VideoReformatter()

    def image(self, frame: VideoFrame) -> Image:
        """The frame as 8-bit BGR, in BT.709's primaries and standard dynamic range."""
        is_full = frame.color_range == ColorRange.JPEG or frame.format.name.startswith(("yuvj", "gray"))
        converted = self._reformatter.reformat(
            frame,
            format="bgr24",
            src_colorspace=int(_MATRICES.get(frame.colorspace, Colorspace.ITU601)),
            dst_colorspace=Colorspace.ITU601,
            src_color_range=ColorRange.JPEG if is_full else ColorRange.MPEG,
            dst_color_range=ColorRange.MPEG,  # PyAV heeds the source's only if the two differ
            interpolation="BICUBIC",
        )
        image = np.ascontiguousarray(converted.to_ndarray(), np.uint8)
        if self._transfer in (PQ, HLG) or self._primaries in _GAMUTS:
            return _tone_mapped(image, _light(self._transfer), _GAMUTS.get(self._primaries, np.eye(3)))
        return image


def _tone_mapped(image: Image, light: Floats, gamut: Floats) -> Image:
    """The image mapped to an ordinary screen by tables and one matrix. FFmpeg's mapping takes seconds to set up."""
    mapped, matrix = np.empty_like(image), gamut[::-1, ::-1].astype(np.float32)
    for top in range(0, len(image), STRIP):
        linear = np.maximum(cv2.transform(cv2.LUT(image[top : top + STRIP], light), matrix), 0)
        mapped[top : top + STRIP] = cv2.LUT(cv2.convertScaleAbs(cv2.sqrt(linear), alpha=255), _FROM_ROOT)
    return mapped


@cache
def _light(transfer: int) -> Floats:
    """What an ordinary screen should give out for each 8-bit level, from 0 to 1."""
    if transfer not in (PQ, HLG):
        return (_LEVELS**GAMMA).astype(np.float32)
    light = (_pq_light if transfer == PQ else _hlg_light)(_LEVELS) / PAPER_WHITE
    return np.where(
        light < HIGHLIGHT_KNEE,
        light,
        HIGHLIGHT_KNEE + (1 - HIGHLIGHT_KNEE) * np.tanh((light - HIGHLIGHT_KNEE) / (1 - HIGHLIGHT_KNEE)),
    ).astype(np.float32)


def _hlg_light(signal: Floats) -> Floats:
    """BT.2100's curve in cd/m2, with its system gamma applied to each channel alone."""
    scene = np.where(signal <= 0.5, signal**2 / 3, (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12)
    return HLG_PEAK * scene**1.2


def _pq_light(signal: Floats) -> Floats:
    """BT.2100's curve in cd/m2."""
    root = signal ** (1 / 78.84375)
    return PQ_PEAK * (np.maximum(root - 0.8359375, 0) / (18.8515625 - 18.6875 * root)) ** (1 / 0.1593017578125)
