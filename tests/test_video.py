"""Time, length, aspect, colour and sound, as a player reads them."""

import subprocess
import sys
from dataclasses import replace
from fractions import Fraction

import av
import cv2
import numpy as np
import pytest
from kinetrace.core.base.errors import InputError
from kinetrace.core.calibration.sound_sync import synced
from kinetrace.core.io.calibration.pairing import pair_cameras
from kinetrace.core.io.footage.encoding import write_h264
from kinetrace.core.io.footage.frames import open_clips, read_frames, reopen
from kinetrace.core.io.footage.playback import as_given
from kinetrace.core.model.camera import Camera
from kinetrace.core.model.clip import Clip
from videos import SIZE, X264, cut, encode, number_of, numbered, tag_matrix, trim

FRAMES = range(120)
UNEVEN = [*range(40), *range(40, 80, 2), *range(80, 120)]
FAST_START = {"movflags": "faststart"}
AV1 = {"codec": "libaom-av1", "options": {"cpu-used": "8", "usage": "realtime", "g": "15", "crf": "20"}}
NOISE = np.random.default_rng(0).normal(0, 0.1, 5 * 48000)
# How a file is made, and the frames that a player shows of it.
TIMINGS = {
    "trimmed": (lambda at: trim(encode(at / "a.mp4", FRAMES), 21, 90), range(21, 111)),
    "trimmed and uneven": (lambda at: trim(encode(at / "a.mov", UNEVEN), 21, 90), UNEVEN[21:-9]),
    "late mp4": (lambda at: encode(at / "a.mp4", FRAMES, start=10), FRAMES),
    "late mkv": (lambda at: encode(at / "a.mkv", FRAMES, start=10), FRAMES),
    "longer sound": (lambda at: encode(at / "a.mkv", FRAMES, sound=(0, NOISE)), FRAMES),
    "no length": (lambda at: encode(at / "a.mkv", FRAMES, muxer={"live": "1"}), FRAMES),
    "fragments": (lambda at: encode(at / "a.mp4", FRAMES, muxer={"movflags": "frag_keyframe+empty_moov"}), FRAMES),
    "open groups": (lambda at: encode(at / "a.mts", FRAMES, options=X264 | {"x264-params": "open-gop=1"}), FRAMES),
    "headless": (lambda at: cut(encode(at / "a.mts", FRAMES), 0.07), FRAMES[15:]),
    "reordered avi": (lambda at: encode(at / "a.avi", FRAMES), FRAMES),
    "uneven": (lambda at: encode(at / "a.mp4", UNEVEN), UNEVEN),
    "av1": (lambda at: encode(at / "a.mp4", FRAMES, **AV1), FRAMES),
}


@pytest.mark.parametrize("case", TIMINGS)
def test_a_clip_has_the_frames_times_and_length_that_a_player_shows(tmp_path, case):
    make, shown = TIMINGS[case]
    (clip,), times = open_clips([make(tmp_path)]), (np.array(shown) - shown[0]) / 30
    assert clip.frame_count == len(shown)
    assert clip.duration == pytest.approx(times[-1] + 1 / 30, abs=0.02)
    for since in (0, 2.51, 2.95, 9):  # the later ones seek
        frames = list(read_frames(clip, since))
        assert [number_of(frame.image) for frame in frames] == list(np.array(shown)[times >= since])
        assert [frame.time for frame in frames] == pytest.approx(times[times >= since], abs=1e-3)


@pytest.mark.parametrize(("name", "hidden"), [("a.mp4", 0), ("a.mp4", 21), ("a.mkv", 0), ("a.avi", 0)])
def test_a_file_that_was_cut_short_keeps_the_length_that_it_should_have(tmp_path, name, hidden):
    path = encode(tmp_path / name, FRAMES, muxer=FAST_START if name == "a.mp4" else {})
    (clip,) = open_clips([cut(trim(path, hidden, 120 - hidden) if hidden else path, stop=0.75)])
    assert clip.frame_count == pytest.approx(120 - hidden, abs=1)
    assert 0 < list(read_frames(clip))[-1].time < clip.duration - 0.5


@pytest.mark.parametrize(("shown", "fps"), [(range(30), 30), ([*range(20), *range(21, 41, 2)], 30 * 29 / 39)])
def test_a_last_frame_that_stays_longer_does_not_change_the_rate(tmp_path, shown, fps):
    with (
        av.open(str(encode(tmp_path / "a.mp4", shown, options={"bf": "0"}))) as source,
        av.open(str(tmp_path / "b.mp4"), "w") as held,
    ):
        stream = held.add_stream_from_template(source.streams.video[0])
        for at, packet in zip(range(30), source.demux(), strict=False):
            packet.stream, packet.duration = stream, 45000 if at == 29 else packet.duration
            held.mux(packet)
    (clip,) = open_clips([tmp_path / "b.mp4"])
    assert clip.header.fps < 0.8 * fps
    assert (clip.fps, clip.frame_count) == (pytest.approx(fps), 30)


def test_a_file_with_sound_alone_is_named(tmp_path):
    with pytest.raises(InputError, match=r"a\.mp4 cannot be read as a video"):
        open_clips([encode(tmp_path / "a.mp4", [], sound=(0, NOISE[:9000]))])


MATRICES = [(s, 0, 0, t) for s in (1, -1) for t in (1, -1)] + [(0, s, t, 0) for s in (1, -1) for t in (1, -1)]


@pytest.mark.parametrize("matrix", MATRICES)
def test_a_picture_is_stretched_turned_and_flipped_as_its_tags_say(tmp_path, matrix):
    (a, b, c, d), path = matrix, encode(tmp_path / "a.mp4", [77, 78], sample_aspect_ratio=Fraction(3, 2))
    (clip,), expected = open_clips([tag_matrix(path, *matrix)]), cv2.resize(numbered(77), (192, 64))
    expected = expected[::d, ::a] if a else expected.transpose(1, 0, 2)[::b, ::c]
    assert (clip.size, clip.stored_size) == (expected.shape[1::-1], SIZE if a else SIZE[::-1])
    assert np.abs(next(read_frames(clip)).image - expected.astype(int)).mean() < 4


@pytest.mark.parametrize(("pixels", "transfer"), [("yuv420p", 1), ("yuv422p10le", 18), ("yuvj420p", 1)])
def test_a_region_is_converted_as_the_whole_picture_is_however_that_is_turned(tmp_path, pixels, transfer):
    texture = cv2.resize(np.random.default_rng(0).integers(30, 220, (9, 14, 3), np.uint8), (206, 134))
    frame = av.VideoFrame.from_ndarray(texture, "bgr24").reformat(format=pixels)
    path = encode(tmp_path / "a.mp4", [frame] * 2, options={"qp": "0"}, colorspace=1, color_trc=transfer)
    for at, matrix in enumerate(MATRICES):
        clip = replace(open_clips([tag_matrix(path, *matrix)])[0], mirrored=at % 3 == 0)
        whole = next(read_frames(clip)).image.astype(int)
        for left, top, right, bottom in ((40, 70, 90, 101), (100, 100, *clip.size), (50, 50, 0, 0)):
            part = next(read_frames(clip, region=lambda _, box=(left, top, right, bottom): box)).image
            assert part.any(axis=2).mean() < 0.5
            assert np.abs(part - whole)[top:bottom, left:right].max(initial=0) <= 4


def test_an_earlier_takes_clip_keeps_the_size_and_rate_that_its_pins_and_keys_have(tmp_path):
    path = trim(encode(tmp_path / "a.mp4", UNEVEN, sample_aspect_ratio=Fraction(3, 2)), 80, 40)
    (clip,), recorded = open_clips([path]), Clip("a", path, SIZE, 25.0, 100)
    assert (reopen(clip).size, reopen(clip).fps) == ((192, 64), pytest.approx(30))
    assert (reopen(recorded).size, reopen(recorded).fps) == (SIZE, pytest.approx(25))
    assert next(read_frames(reopen(recorded))).image.shape[1::-1] == SIZE


COLOURS = np.array([[200, 60, 50], [40, 180, 70], [50, 70, 190], [190, 150, 120], [24, 24, 24], [180, 180, 180]])
TO_BT2020 = np.array([[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.0880, 0.8956]])
WEIGHTS = {1: (0.2126, 0.0722), 2: (0.299, 0.114), 6: (0.299, 0.114), 9: (0.2627, 0.0593)}  # of red and blue in luma


def signal_of(colours, transfer):
    """As a BT.2020 camera of that transfer codes colours of an ordinary screen whose white is 203 cd/m2."""
    light = (colours / 255) ** 2.4 @ TO_BT2020.T
    if transfer == 16:
        power = (0.0203 * light) ** (2610 / 16384)
        return ((3424 + 77216 * power) / (4096 + 76544 * power)) ** (2523 / 32)
    scene = (0.203 * light) ** (1 / 1.2)
    hlg = np.where(
        scene < 1 / 12, np.sqrt(3 * scene), 0.17883277 * np.log(np.abs(12 * scene - 0.28466892)) + 0.55991073
    )
    return hlg if transfer == 18 else light ** (1 / 2.4)


@pytest.mark.parametrize(
    ("matrix", "is_full", "bits", "transfer"),
    [
        (2, 0, 8, 2),
        (1, 0, 8, 1),
        (1, 1, 8, 1),
        (6, 1, 8, 1),
        (1, 1, 10, 1),
        (9, 0, 10, 14),
        (9, 0, 10, 16),
        (9, 0, 10, 18),
    ],
)
def test_colours_are_those_that_were_filmed(tmp_path, matrix, is_full, bits, transfer):
    (red, green, blue), (kr, kb) = (signal_of(COLOURS, transfer) if matrix == 9 else COLOURS / 255).T, WEIGHTS[matrix]
    luma = kr * red + (1 - kr - kb) * green + kb * blue
    chroma = np.array([(blue - luma) / (2 - 2 * kb), (red - luma) / (2 - 2 * kr)])
    levels = (255 * luma, *(128 + 255 * chroma)) if is_full else (16 + 219 * luma, *(128 + 224 * chroma))
    frame = av.VideoFrame(192, 32, "yuv420p" if bits == 8 else "yuv420p10le")
    for plane, row in zip(frame.planes, levels, strict=True):
        row = np.rint(row * 2 ** (bits - 8)).astype(np.uint8 if bits == 8 else np.uint16).repeat(plane.width // 6)
        plane.update(np.tile(np.resize(row, plane.line_size // row.itemsize), plane.height))
    tags = {"colorspace": matrix, "color_range": 1 + is_full, "color_trc": transfer, "color_primaries": matrix}
    (clip,) = open_clips([encode(tmp_path / "a.mp4", [frame] * 2, options={"qp": "0"}, **tags)])
    errors = np.abs(next(read_frames(clip)).image[16, 16::32, ::-1] - COLOURS)
    assert errors.mean() < 3
    assert errors.max() <= (
        16 if matrix == 9 else 3
    )  # the wider gamut magnifies rounding in a strong colour's weak channel


@pytest.mark.parametrize("suffix", [".mp4", ".mov", ".mts", ".mkv"])
@pytest.mark.parametrize(("picture", "sound"), [(0.3, 0), (0, 0.3), (10.5, 10.2), (-0.7, -0.7)])
def test_sound_gives_the_offset_of_the_first_frame_wherever_the_streams_start(tmp_path, suffix, picture, sound):
    """The second camera's first frame is 1 s after the first's. MP4 hides what comes before 0."""
    encode(tmp_path / "a.mp4", range(3), sound=(0, NOISE[:96000]))
    since = round((1 + sound - picture) * 48000)
    encode(tmp_path / f"b{suffix}", range(30), start=picture, sound=(sound, NOISE[since : since + 60000]))
    clip = synced(open_clips([tmp_path]))[1]
    assert (clip.sync, clip.offset) == (
        "sound",
        pytest.approx(1 + number_of(next(read_frames(clip)).image) / 30, abs=0.002),
    )


def test_slowed_sound_is_heard_in_real_time(tmp_path):
    encode(tmp_path / "a.mp4", range(3), sound=(0, NOISE[:96000]))
    encode(tmp_path / "b.mp4", range(3), sound=(0, NOISE[24000:72000].repeat(2)))
    assert synced(as_given(open_clips([tmp_path]), [1, 0.5], None))[1].offset == pytest.approx(0.5, abs=0.002)


@pytest.mark.parametrize("fps", [30000 / 1001, 119.947, 239.583, 1999.7])
def test_a_video_is_written_at_any_rate_in_its_colours(tmp_path, fps):
    write_h264(tmp_path / "a.mp4", map(numbered, range(20)), SIZE, fps)
    (clip,) = open_clips([tmp_path])
    assert (clip.fps, clip.frame_count) == (pytest.approx(fps, rel=1e-5), 20)
    assert next(read_frames(clip)).image[8, 8] == pytest.approx([0, 0, 255], abs=6)


def test_speeds_and_mirrored_clips_are_given_by_order_and_by_name(tmp_path):
    clips = [Clip(name, tmp_path / f"{name}.mp4", SIZE, 30, 9) for name in ("cam1", "cam2")]
    assert as_given(clips, None, None) == clips
    assert as_given(clips, None, []) == [replace(clip, given=("mirrored",)) for clip in clips]
    for name in ("cam2", "CAM2.mp4", str(clips[1].path)):
        assert [(clip.fps, clip.mirrored) for clip in as_given(clips, [1, 0.25], [name])] == [(30, False), (120, True)]
    for speeds, names, message in (
        ([1], None, "one speed for each"),
        ([1, 50], None, "cam2.mp4 cannot"),
        (None, ["x"], "x is none of"),
    ):
        with pytest.raises(InputError, match=message):
            as_given(clips, speeds, names)


def test_what_blenders_own_process_imports_does_not_load_pyav():
    modules = (
        "kinetrace.core.pipeline.stages, kinetrace.core.post.inspection.review, kinetrace.core.io.footage.playback"
    )
    subprocess.run([sys.executable, "-P", "-c", f"import sys, {modules}; assert 'av' not in sys.modules"], check=True)


@pytest.mark.parametrize("has_size", [True, False])
@pytest.mark.parametrize("width", [SIZE[0], 144])
def test_a_calibration_fits_whether_it_was_made_on_stored_or_on_square_pixels(tmp_path, width, has_size):
    clips = open_clips([encode(tmp_path / "a.mp4", [0, 1], sample_aspect_ratio=Fraction(9, 8))])
    lens = np.array([[100 * width / 144, 0, (width - 1) / 2], [0, 100, 30], [0, 0, 1]])
    camera = Camera("a", (width, 64) if has_size else None, lens, np.zeros(5), np.eye(3), np.zeros(3))
    (paired,) = pair_cameras(clips, [camera], "a.toml").cameras
    assert paired.size == (144, 64)
    assert paired.matrix[:2] == pytest.approx(np.array([[100, 0, 71.5], [0, 100, 30]]))
