"""Small videos as cameras and editors write them, each frame of which shows its own number."""

import struct
from fractions import Fraction

import av
import cv2
import numpy as np

SIZE, BITS, TICK = (128, 64), 8, Fraction(1, 90000)
X264 = {"preset": "veryfast", "g": "15", "sc_threshold": "0", "crf": "16"}


def numbered(number):
    """Its bits along the bottom, and a red mark at the top left."""
    image = np.full((SIZE[1], SIZE[0], 3), 90, np.uint8)
    image[:16, :16] = 0, 0, 255
    image[32:] = np.repeat([235 * (number >> bit & 1) for bit in range(BITS)], SIZE[0] // BITS)[:, None]
    return image


def number_of(image):
    row = cv2.resize(image, (BITS, 4), interpolation=cv2.INTER_AREA)[3].mean(axis=1)
    return sum(int(level > 128) << bit for bit, level in enumerate(row))


def encode(path, frames, fps=30, start=0.0, codec="libx264", options=X264, sound=None, muxer=None, **tags):
    """`frames` are numbers, shown at start + number / fps, or else pictures. `sound` is (start, samples at 48 kHz)."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with av.open(str(path), "w", "mpegts" if path.suffix == ".mts" else None, muxer or {}) as container:
        stream = container.add_stream(codec, Fraction(fps).limit_denominator(1001), dict(options))
        track = sound and container.add_stream("aac", 48000, layout="mono")
        tick = stream.codec_context.time_base = 1 / Fraction(fps) if path.suffix == ".avi" else TICK
        for at, each in enumerate(frames):
            is_picture = isinstance(each, av.VideoFrame)
            frame = (
                each if is_picture else av.VideoFrame.from_ndarray(numbered(each), "bgr24").reformat(format="yuv420p")
            )
            if not at:
                stream.width, stream.height, stream.pix_fmt = frame.width, frame.height, frame.format.name
                for name, value in tags.items():
                    setattr(stream.codec_context, name, value)
            frame.pts, frame.time_base = round((start + (at if is_picture else each) / fps) / tick), tick
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
        if sound:
            frame = av.AudioFrame.from_ndarray(sound[1][None].astype(np.float32), "fltp", "mono")
            frame.sample_rate, frame.pts, frame.time_base = 48000, round(sound[0] * 48000), Fraction(1, 48000)
            container.mux(track.encode(frame) + track.encode())
    return path


def tag_matrix(path, a, b, c, d):
    """An MP4's display matrix, which takes (x, y) to (a x + c y, b x + d y)."""
    data = bytearray(path.read_bytes())
    at = data.index(b"tkhd") + 44
    data[at : at + 20] = struct.pack(">5i", *(65536 * each for each in (a, b, 0, c, d)))
    path.write_bytes(data)
    return path


def trim(path, first, count, fps=30):
    """As a phone trims: an MP4's edit list shows `count` frames from `first`, and the rest stay in the file."""
    data = bytearray(path.read_bytes())
    at = data.index(b"elst") + 12
    movie_rate, media_rate = (struct.unpack_from(">I", data, data.index(box) + 16)[0] for box in (b"mvhd", b"mdhd"))
    delay = struct.unpack_from(">I", data, at + 4)[0]
    struct.pack_into(">2I", data, at, int(count / fps * movie_rate), delay + round(first / fps * media_rate))
    path.write_bytes(data)
    return path


def cut(path, start=0.0, stop=1.0):
    """Keep that share of its bytes, in whole packets of a transport stream."""
    data = path.read_bytes()
    path.write_bytes(data[188 * int(start * len(data) / 188) : 188 * int(stop * len(data) / 188)])
    return path


def shown_by_blender(bpy, entry, frame, out):
    """What is behind an entry's camera at a frame of the scene. The sequencer fetches a movie as the viewport does."""
    scene, background = bpy.context.scene, entry.camera.data.background_images[0]
    scene.frame_set(frame)
    offset = entry.movie.evaluated_get(bpy.context.evaluated_depsgraph_get()).frame_offset
    entry.movie.driver_remove("frame_offset")
    entry.movie.frame_offset = offset + frame - entry.movie.frame_start
    entry.movie.filepath = entry.movie.filepath  # empties its cache, which takes no account of the offset
    editor, render = scene.sequence_editor_create(), scene.render
    strip = editor.strips.new_clip("footage", entry.movie, 1, frame)
    strip.undistort = background.clip_user.use_render_undistorted
    strip.use_flip_x, strip.use_flip_y = background.use_flip_x, background.use_flip_y
    render.filepath, scene.view_settings.view_transform = str(out), "Standard"
    for _ in range(2):  # the movie's size may be a stand-in's until a frame has loaded
        render.resolution_x, render.resolution_y = entry.movie.size
        bpy.ops.render.render(write_still=True)
    editor.strips.remove(strip)
    entry.offset = entry.offset  # paces it again
    (width, height), (across, down) = entry.movie.size, entry.movie.display_aspect
    return cv2.resize(cv2.imread(str(out)), (entry.size[0], round(entry.size[0] * height * down / (width * across))))
