"""Writing a video that any player or browser opens. Only the worker may import this."""

from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path

import av

from ...base.arrays import Image

BT601 = 6  # H.273's code for the matrix that PyAV converts with; players take an untagged HD picture for BT.709
LARGEST_DENOMINATOR = 1001  # that of NTSC's rates; it holds any other to a millionth


def write_h264(path: Path, images: Iterable[Image], size: tuple[int, int], fps: float) -> None:
    """Write the images as an H.264 MP4. A file that cannot be written raises OSError."""
    with av.open(str(path.absolute()), "w", format="mp4") as container:
        rate = Fraction(fps).limit_denominator(LARGEST_DENOMINATOR)
        stream = container.add_stream("libx264", rate, {"preset": "superfast", "crf": "20"})
        (stream.width, stream.height), stream.pix_fmt, stream.codec_context.colorspace = size, "yuv420p", BT601
        for image in images:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(image, "bgr24")))
        container.mux(stream.encode())
