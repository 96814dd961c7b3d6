"""What a capture costs in time and memory, as takes get longer and cameras more."""

import subprocess
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ...core.io.calibration import anipose
from ...core.io.calibration.reading import read_calibration
from ...core.model.camera import Camera
from .footage import H264, ffmpeg
from .harness import Bench, capture_command, report_of

LOOP = 60  # frames of `walk`, played forwards and then backwards, that long takes repeat
FIVE_MINUTES = 9000  # frames


def repeated(bench: Bench, copies: int, frames: int) -> Path:
    """`walk` played forwards and backwards for that long, by that many copies of each camera.

    The light drifts, since a capture does not show its network the same picture twice.
    """
    source, folder, cameras = bench.studio("walk"), bench.fresh("repeated"), list[Camera]()
    there_and_back = (
        "-filter_complex trim=end_frame=30,split[a][b];[b]reverse[r];[a][r]concat,loop=-1:60,setpts=N/30/TB"
    )
    for camera in read_calibration(source / "calibration.toml") * copies:
        cameras.append(replace(camera, name=f"cam{len(cameras) + 1}"))
        out, light = folder / "videos" / f"{cameras[-1].name}.mp4", f"1+0.03*sin(n/97+{len(cameras)})"
        options = f"{there_and_back},eq=gamma={light}:eval=frame -frames:v {frames} {H264}"
        ffmpeg(source / "videos" / f"{camera.name}.mp4", out, options)
    (folder / "calibration.toml").write_text(anipose.dumps(cameras))
    return folder


def scaling(bench: Bench) -> None:
    """Check that time grows about in step with the frames and the cameras."""
    print("\nWhat more frames and more cameras cost")
    short, long, wide = (bench.capture("scaled", repeated(bench, *each))[1] for each in ((1, 30), (1, 300), (4, 30)))
    bench.expect("300 frames over 30", long / short, most=11)
    bench.expect("16 cameras over 4", wide / short, most=4.5)


def _resident(process: int) -> list[float]:
    """The gigabytes that a process and each of its descendants has in memory. A shared page counts once."""
    with suppress(OSError, StopIteration):  # it has just ended
        lines = Path(f"/proc/{process}/smaps_rollup").read_text().splitlines()
        own = next(int(line.split()[1]) for line in lines if line.startswith("Pss:")) * 1024 / 1e9
        children = (each.read_text().split() for each in Path(f"/proc/{process}/task").glob("*/children"))
        return [own, *(size for each in children for child in each for size in _resident(int(child)))]
    return []


def memory(bench: Bench) -> None:
    """Capture five minutes with the defaults, and measure the time and the peak memory of Blender and its worker."""
    print("\nFive minutes from four cameras, from clips to files")
    source, folder = repeated(bench, 1, FIVE_MINUTES), bench.fresh("long")
    command = capture_command(source / "videos", folder, "--calibration", source / "calibration.toml")
    start, peak, largest = time.perf_counter(), 0.0, 0.0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as capture:
        while capture.poll() is None:
            sizes = _resident(capture.pid)
            peak, largest = max(peak, sum(sizes)), max([largest, *sizes])
            time.sleep(0.25)
    print(f"       it took {(time.perf_counter() - start) / 60:.1f} minutes, and one process at most {largest:.2f} GB")
    bench.expect("frames tracked", report_of(folder)["frames_tracked"], least=FIVE_MINUTES)
    bench.expect("the peak of both together, GB", peak, most=1.5)
