"""Footage as people bring it, made from `walk` with FFmpeg."""

import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.base.arrays import length
from ...core.calibration.sound_sync import synced
from ...core.io.calibration import anipose
from ...core.io.calibration.reading import read_calibration
from ...core.io.footage.frames import open_clips, read_frames
from ...core.io.takes.folder import TakeFolder
from ...core.model.camera import Camera
from ...core.model.limbs import limbs_of
from .harness import Bench, faults_of, truth_of

FRAMES = 45  # of `walk`
HIDDEN = 21  # frames before the start that a trimmed clip still holds
H264 = "-c:v libx264 -crf 14 -preset veryfast -pix_fmt yuv420p"
BLACK = "drawbox=t=fill:c=gray:enable="
FULL_709 = "scale=in_color_matrix=bt601:out_color_matrix=bt709:out_range=pc"
HLG = (
    "setparams=colorspace=bt470bg:color_primaries=bt709:color_trc=bt709:range=tv,zscale=t=linear:npl=203,"
    "format=gbrpf32le,zscale=p=bt2020:t=arib-std-b67:m=bt2020nc:r=limited:npl=203,format=yuv420p10le"
)
# For each case: the cameras that it touches, their suffix, FFmpeg's options, and the words of the message, if any.
CASES = {
    "tag 90": ("2", ".MOV", f"-vf transpose=1 {H264}", ""),
    "tag 180": ("2", ".MP4", f"-vf hflip,vflip {H264}", ""),
    "tag 270": ("2", ".mp4", f"-vf transpose=2 {H264}", ""),
    "sideways": ("1234", ".mp4", f"-vf transpose=1 {H264}", ""),
    "turned since calibrating": ("2", ".mp4", f"-vf transpose=1 {H264}", "turned by 90 degrees"),
    "variable rate": ("12", ".mp4", f"-vf select='lt(n,15)+mod(n,2)+gt(n,30)' -fps_mode vfr {H264}", ""),
    "dropped frames": ("23", ".mp4", f"-vf select='not(between(n,20,23))' -fps_mode vfr {H264}", ""),
    "wrong rate": ("2", ".mp4", f"-vf setpts=N/25/TB -r 25 {H264}", "plays at 0.833 times"),
    "unequal lengths": ("3", ".mp4", f"-t 1 {H264}", ""),
    "240 fps": ("1234", ".mp4", f"-vf fps=240 {H264}", ""),
    "4K": ("2", ".mp4", f"-vf scale=3840:2160 {H264}", ""),
    "10-bit HEVC": ("2", ".mov", "-c:v libx265 -crf 14 -pix_fmt yuv420p10le -x265-params log-level=none", ""),
    "ProRes": ("2", ".mov", "-c:v prores_ks -profile:v 2", ""),
    "interlaced": ("23", ".mts", f"-vf setfield=tff -flags +ildct+ilme {H264} -f mpegts", ""),
    "AV1": ("2", ".mp4", "-c:v libaom-av1 -crf 20 -cpu-used 8 -usage realtime", ""),
    "BT.709, full range": ("23", ".mp4", f"-vf {FULL_709} -colorspace bt709 -color_range pc {H264}", ""),
    "HLG": ("23", ".mov", f"-vf {HLG} -c:v libx265 -crf 14 -x265-params log-level=none", ""),
    "non-square pixels": ("23", ".mts", f"-vf scale=960:720,setsar=4/3 {H264} -f mpegts", ""),
    "late first stamp": ("23", ".mkv", f"-output_ts_offset 10 {H264}", ""),
    "trimmed": ("1234", ".mp4", f"-vf tpad=start={HIDDEN} {H264}", ""),
    "half-size proxies": ("1234", ".mp4", f"-vf scale=640:360 {H264}", ""),
    "enters late": ("1234", ".mp4", f"-vf {BLACK}'lt(n,15)' {H264}", "frames 1-16"),
    "leaves and returns": ("1234", ".mp4", f"-vf {BLACK}'between(n,14,31)' {H264}", "only filled in"),
    "one camera for a while": ("234", ".mp4", f"-vf {BLACK}'between(n,14,31)' {H264}", "depth there is a guess"),
    "waist up": ("1234", ".mp4", f"-vf crop=1280:380:0:0 {H264}", "are not seen in"),
    "a blind camera": ("3", ".mp4", f"-vf {BLACK}1 {H264}", "cam03.mp4 shows the performer in none"),
    "truncated": ("3", ".mp4", f"-movflags +faststart {H264} -g 5", "cam03.mp4 stops after"),
}
SAME = 40  # mm from the truth; a clean draft is about 22


def ffmpeg(source: Path, out: Path, options: str, *before: str) -> None:
    """Convert `source` with the ffmpeg program. `options` are the output's, and `before` the input's."""
    out.parent.mkdir(parents=True, exist_ok=True)
    subprocess.run(["ffmpeg", "-v", "error", "-y", *before, "-i", str(source), *options.split(), str(out)], check=True)


def _camera_for(case: str, camera: Camera) -> Camera:
    if case == "waist up":
        return replace(camera, size=(1280, 380))
    if case != "sideways":
        return camera
    turn, ((fx, _, cx), (_, fy, cy), _) = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1.0]]), camera.matrix
    matrix = np.array([[fy, 0, camera.extent[1] - 1 - cy], [0, fx, cx], [0, 0, 1]])
    posed = {"rotation": turn @ camera.rotation, "translation": turn @ camera.translation}
    return replace(camera, size=(720, 1280), matrix=matrix, **posed)


def _shoot(bench: Bench, case: str) -> Path:
    source, folder, clean = bench.studio("walk"), bench.fresh("José 测试") / "take 1", bench.out / "clean"
    touched, suffix, options, _ = CASES[case]
    cameras = read_calibration(source / "calibration.toml")
    for camera in cameras:
        clip, out = clean / f"{camera.name}.mp4", folder / "videos" / f"{camera.name}{suffix}"
        if not clip.exists():
            ffmpeg(source / "videos" / clip.name, clip, f"-frames:v {FRAMES} {H264}")
        if camera.name[-1] not in touched:
            out.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(clip, out.parent)
        elif case.startswith("tag"):
            ffmpeg(clip, bench.out / "untagged.mp4", options)
            ffmpeg(bench.out / "untagged.mp4", out, f"-c copy -metadata:s:v rotate={case[4:]}")
        elif case == "trimmed":
            ffmpeg(clip, bench.out / "whole.mp4", options)
            ffmpeg(bench.out / "whole.mp4", out, "-c copy", "-ss", str(HIDDEN / 30))
        else:
            ffmpeg(clip, out, options)
            out.write_bytes(out.read_bytes()[: out.stat().st_size // (1 + (case == "truncated"))])
    (folder / "videos" / "notes.txt").write_text("take 1")
    (folder / "calibration.toml").write_text(anipose.dumps([_camera_for(case, each) for each in cameras]))
    return folder


def _late_by_sound(bench: Bench, suffix: str, before: str, after: str) -> float:
    """Milliseconds by which sound misplaces a copy that was cut without encoding. Each frame's grey is its number."""
    whole, cut = bench.fresh("sound") / "a.mp4", bench.out / "sound" / f"b{suffix}"
    sources = "-f", "lavfi", "-i", "nullsrc=64x48:30:4,geq=16+N:128:128", "-f", "lavfi"
    ffmpeg(Path("anoisesrc=d=4:seed=1"), whole, f"{H264} -qp 0 -g 30", *sources)
    ffmpeg(whole, cut, f"{after} -c copy", *before.split())
    clips = synced(open_clips([whole, cut]))
    greys, first = np.array([frame.image.mean() for frame in read_frames(clips[0])]), next(read_frames(clips[1]))
    return float(1000 * abs(clips[1].offset - np.abs(greys - first.image.mean()).argmin() / 30))


def _files(bench: Bench) -> None:
    print("\nTime and length, as a player reads them")
    for suffix in (".mp4", ".mov", ".mkv", ".mts"):
        worst = max(_late_by_sound(bench, suffix, *cut) for cut in (("-ss 0.7", ""), ("", "-ss 0.7")))
        bench.expect(f"a {suffix} cut without encoding, synced by sound, ms", worst, most=2)
    for path in sorted(bench.shared.glob("data/markers/*/video.mp4")):
        (clip,) = open_clips([path])
        shown = sum(1 for _ in read_frames(clip, is_wanted=lambda _: False))
        bench.expect(f"a real trimmed {path.parent.name}: frames miscounted", abs(clip.frame_count - shown), most=0)


def odd_footage(bench: Bench) -> None:
    """Check that each kind of odd footage is captured well, or gets a message that names the cause."""
    _files(bench)
    print(f"\nOdd footage, as drafts: within {SAME} mm of the truth, or a message that names the cause")
    truth = truth_of(bench.studio("walk"))[0]
    for case, (*_, words) in CASES.items():
        try:
            folder = bench.capture("odd", _shoot(bench, case), "--quality", "draft", "--proxies")[0]
            messages, motion = faults_of(folder), TakeFolder(folder).load_motion()
            rows = np.rint(np.arange(0, len(motion.root) - 0.5, motion.fps / 30)).astype(int)
            error = 1000 * length(limbs_of(motion)[rows] - truth[: len(rows)]).mean()
        except SystemExit as refusal:
            messages, error = [str(refusal).strip()], np.nan
        if words:
            bench.expect(
                f"{case} ({error:.0f} mm): messages with the cause", sum(words in m for m in messages), least=1
            )
        else:
            bench.expect(f"{case}, mm", error, most=SAME)
            if false := sum("stops after" in each for each in messages):
                bench.expect(f"{case}: clips called damaged", false, most=0)
        print(*(f"         {each}\n" for each in messages if not words or words not in each), sep="", end="")
