"""What Windows and macOS lack or do otherwise, as far as any machine can show it."""

import json
import os
import re
import struct
import subprocess
import sys
import zipfile
from functools import partial
from pathlib import Path

import cv2
import numpy as np
import pytest
from kinetrace.core.base.arrays import length
from kinetrace.core.base.errors import InputError
from kinetrace.core.base.files import require_writable
from kinetrace.core.evidence.detectors import runtimes
from kinetrace.core.evidence.detectors.blazepose import BlazePose
from kinetrace.core.evidence.detectors.crops import Crop
from kinetrace.core.evidence.detectors.hand_landmarks import HAND_MODEL, HAND_SIDE
from kinetrace.core.evidence.detectors.network import BundledModel, Network
from kinetrace.core.evidence.detectors.tflite import write_model
from kinetrace.core.io.footage.frames import open_clips, read_frames
from kinetrace.core.pipeline import stages
from kinetrace.core.pipeline.job import WorkerCrash
from kinetrace.tools import build
from kinetrace.tools.binaries import read_binary
from kinetrace.tools.systems import unmet_needs


def test_opencv_finds_the_landmarks_that_litert_does(real_shoot, use_runtime):
    image, found = next(read_frames(open_clips([real_shoot])[0])), []
    for runtime in ("litert", "opencv"):
        use_runtime(runtime)
        network = BlazePose()
        crop = network.detect(image, Crop(np.array([540.0, 800]), np.array([0.0, -1]), 1300))[0]
        found.append((crop, network.locate(image, crop), network.mask(image.image, crop)))
    (litert_crop, litert, litert_mask), (opencv_crop, opencv, opencv_mask) = found
    assert length(opencv_crop.centre - litert_crop.centre) < 0.05
    assert length(opencv.pixels - litert.pixels).max() < 0.1
    np.testing.assert_allclose(opencv.shape, litert.shape, atol=1e-3)
    assert np.mean((opencv_mask > 0.5) != (litert_mask > 0.5)) < 1e-3


@pytest.mark.parametrize("has_delegate", [True, False])
def test_integers_are_used_only_where_xnnpack_runs_them(has_delegate, monkeypatch):
    from ai_edge_litert import interpreter

    if not has_delegate:
        plain = interpreter.OpResolverType.BUILTIN_WITHOUT_DEFAULT_DELEGATES
        monkeypatch.setattr(
            interpreter, "Interpreter", partial(interpreter.Interpreter, experimental_op_resolver_type=plain)
        )
    picture = np.random.default_rng(0).random((HAND_SIDE, HAND_SIDE, 3), np.float32)
    floating = BundledModel(HAND_MODEL).floating()
    exact = runtimes.on_litert(write_model(floating))(picture)[0]
    assert np.array_equal(Network(HAND_MODEL)(picture)[0], exact) != has_delegate


def breaking(package, error, folder):
    """A folder for the search path, in which `package` fails as one without its libraries does."""
    (folder / "broken" / package).mkdir(parents=True)
    (folder / "broken" / package / "__init__.py").write_text(f"raise {error}")
    return folder / "broken"


@pytest.mark.parametrize(
    ("system", "machine", "error", "remedy"),
    [
        ("win32", "AMD64", "ImportError('DLL load failed')", "DLL load failed.*Visual C.. Redistributable"),
        ("darwin", "arm64", "OSError('Symbol not found\\nin libc++')", r"Symbol not found\).*macOS 15\.2"),
        ("darwin", "x86_64", "ModuleNotFoundError('ai_edge_litert')", "does not exist for Intel Macs"),
    ],
)
def test_the_fallback_says_what_this_system_needs(system, machine, error, remedy, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(breaking("ai_edge_litert", error, tmp_path))
    for name in [name for name in sys.modules if name.startswith("ai_edge_litert")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setattr(runtimes, "_failures", set())
    monkeypatch.setattr(runtimes, "on_opencv", bytes.upper)
    assert runtimes.warnings() == []
    assert runtimes.load(b"quantised", lambda: b"model") == b"MODEL"
    monkeypatch.setattr(runtimes.platform, "machine", lambda: machine)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", system)
        (warning,) = runtimes.warnings()
    assert re.search(remedy, warning)


def test_a_capture_without_litert_and_with_a_chinese_path_in_cp1252(real_shoot, tmp_path):
    broken, out = breaking("ai_edge_litert", "ImportError('DLL load failed')", tmp_path), tmp_path / "测试"
    clips = sorted((real_shoot / "videos").iterdir())[:2]
    options = ["--calibration", real_shoot, "--quality", "draft", "--out", out]
    search_path = os.pathsep.join([str(broken), os.environ.get("PYTHONPATH", "")])
    result = subprocess.run(
        [sys.executable, "-P", "-m", "kinetrace.cli", "capture", *clips, *options],
        env=os.environ | {"PYTHONIOENCODING": "cp1252", "PYTHONPATH": search_path},
        capture_output=True,
        timeout=600,
    )
    assert result.returncode == 0, result.stderr
    report = json.loads((out / "report.json").read_text(encoding="utf-8"))
    assert sum("ran on OpenCV" in warning for warning in report["warnings"]) == 1
    assert report["frames_tracked"] == report["frames"]
    assert report["reprojection_px"] < 16


def test_a_library_that_the_worker_cannot_load_is_named_in_any_code_page(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(breaking("cv2", r"ImportError('No library in \u6d4b\u8bd5')", tmp_path))
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    with pytest.raises(WorkerCrash, match=r"cannot load a library \(ImportError: No library in 测试\)"):
        stages.open_footage([tmp_path])


def test_an_unwritable_folder_is_tried_once(tmp_path, monkeypatch):
    require_writable(tmp_path / "new")
    assert not any(tmp_path.iterdir())
    tries = []

    def refuse(path, *_):
        tries.append(path)
        assert len(tries) == 1
        raise PermissionError(13, "Access is denied")

    # As on Windows, where os.access says yes to any folder.
    windows = type("Windows", (), {"name": "nt", "__getattr__": lambda _, name: getattr(os, name)})()
    monkeypatch.setattr("tempfile._os", windows)
    monkeypatch.setattr(os, "open", refuse)
    with pytest.raises(InputError, match=r"cannot be written \(Access is denied\)"):
        require_writable(tmp_path)


def pe(*imports, windows=6):
    """With one section, at address 0x1000 and at byte 512."""
    optional = struct.pack("<H38xHH4xHH68xI116x", 0x20B, windows, 0, 6, 0, 0x1000)
    headers = b"MZ" + struct.pack("<58xI4sHH12xH2x", 64, b"PE", 0x8664, 1, len(optional)) + optional
    table = b"".join(struct.pack("<12xI4x", 0x1100 + 64 * index) for index in range(len(imports)))
    names = b"".join(name.encode().ljust(64, b"\0") for name in imports)
    return (headers + struct.pack("<12xIII", 0x1000, 1024, 512)).ljust(512, b"\0") + table.ljust(256, b"\0") + names


def mach_o(*imports, macos=(13, 0), cpu=0x100000C):
    commands = [struct.pack("<III12x64s", 0xC, 88, 24, name.encode()) for name in imports]
    commands.append(struct.pack("<IIII8x", 0x32, 24, 1, macos[0] << 16 | macos[1] << 8))
    return struct.pack("<II8xI12x", 0xFEEDFACF, cpu, len(commands)) + b"".join(commands)


def wheel(path, binary):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("package/module.so", binary)
        archive.writestr("package.libs/own.dll", "")
    return path


@pytest.mark.parametrize(
    ("package", "platform", "binary", "needs"),
    [
        ("scipy", "windows-x64", pe("KERNEL32.dll", "python311.dll", "OWN.dll"), []),
        ("scipy", "windows-x64", pe("MSVCP140.dll", "python313.dll"), ["MSVCP140.dll", "python313.dll"]),
        ("scipy", "windows-x64", pe(windows=11), ["Windows 11.0"]),
        ("ai_edge_litert", "windows-x64", pe("MSVCP140.dll", "VCRUNTIME140_THREADS.dll", "cuda.dll"), ["cuda.dll"]),
        ("scipy", "macos-arm64", mach_o("/usr/lib/libc++.1.dylib", "@rpath/own.dll"), []),
        ("scipy", "macos-arm64", mach_o("/opt/homebrew/own.dll"), ["/opt/homebrew/own.dll"]),
        ("scipy", "macos-arm64", mach_o(macos=(15, 2)), ["macOS 15.2"]),
        ("ai_edge_litert", "macos-arm64", mach_o(macos=(15, 2)), []),
        ("ai_edge_litert", "macos-arm64", mach_o(macos=(15, 3)), ["macOS 15.3"]),
        ("scipy", "macos-x64", mach_o(), ["macos-arm64"]),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_what_a_wheel_needs_and_the_system_lacks_is_listed(package, platform, binary, needs, tmp_path):
    found = unmet_needs(wheel(tmp_path / f"{package}-1.whl", binary), platform, "3.11")
    assert [line.partition(" needs ")[2] for line in found] == needs


@pytest.mark.skipif(sys.platform != "linux", reason="it reads this machine's OpenCV")
def test_a_real_elf_file_is_read(tmp_path):
    data = next(Path(cv2.__file__).parent.glob("*.so")).read_bytes()
    binary = read_binary(data)
    assert {"libc.so.6", "libstdc++.so.6"} < set(binary.imports)
    assert (2, 14) <= binary.minimums["GLIBC"] <= (2, 28)
    assert any("libavcodec" in line for line in unmet_needs(wheel(tmp_path / "a.whl", data), "linux-x64", "3.11"))


def test_the_build_stops_at_an_unmet_need(tmp_path, monkeypatch):
    monkeypatch.setattr(build, "_wheels", lambda *_: [wheel(tmp_path / "scipy-1.whl", pe("MSVCP140.dll"))])
    with pytest.raises(SystemExit, match=r"scipy-1\.whl: package/module\.so needs MSVCP140\.dll"):
        build.build("windows-x64", "3.11", tmp_path / "dist")
    assert not (tmp_path / "dist").exists()


def test_intel_macs_get_a_zip_for_blender_4_5_without_litert():
    assert [python for platform, python in build.ZIPS if platform == "macos-x64"] == ["3.11"]
    arm, intel = (set(build._requirements(platform, "3.11")) for platform in ("macos-arm64", "macos-x64"))
    assert [name[:14] for name in arm ^ intel] == ["ai-edge-litert"]
