"""The built zip, in an empty Blender profile, from a Python that has bpy and nothing of ours."""

import json
import os
import platform
import shutil
import subprocess
import sys
import sysconfig
import venv
from importlib.metadata import distribution
from pathlib import Path

import pytest
from conftest import REAL_FRAMES
from kinetrace.tools.build import build
from kinetrace.tools.fetch import ROOT, pip
from packaging.requirements import Requirement

SCRIPT = """
import importlib.util, sys
import bpy

package, shoot, out = sys.argv[1:]
assert not any(importlib.util.find_spec(name) for name in ("kinetrace", "scipy", "cv2", "ai_edge_litert"))
bpy.ops.extensions.package_install_files(filepath=package, repo="user_default", enable_on_install=True)
try:
    bpy.ops.kinetrace.import_footage(directory=shoot)
    bpy.ops.kinetrace.import_calibration(filepath=shoot)
    bpy.ops.kinetrace.capture()
    bpy.ops.kinetrace.export_bvh(filepath=out + "/motion.bvh")
    bpy.ops.kinetrace.add_rig()
    open(out + "/report.json", "w").write(bpy.context.scene.kinetrace.takes[0].report)
finally:
    bpy.ops.preferences.addon_disable(module="bl_ext.user_default.kinetrace")
"""


def top_level_files(name):
    """Everything that a distribution and its requirements put into site-packages."""
    found = distribution(name)
    files = {found.locate_file(file.parts[0]) for file in found.files if file.parts[0] not in ("..", "__pycache__")}
    for requirement in map(Requirement, found.requires or ()):
        if not requirement.marker or requirement.marker.evaluate({"extra": ""}):
            files |= top_level_files(requirement.name)
    return files


def test_the_zip_installs_and_captures(real_shoot, tmp_path):
    system = {"Linux": "linux", "Darwin": "macos", "Windows": "windows"}[platform.system()]
    ours = f"{system}-{'arm64' if platform.machine() == 'arm64' else 'x64'}"
    package = build(ours, sysconfig.get_python_version(), tmp_path)
    venv.create(tmp_path / "python", symlinks=True)
    paths = sysconfig.get_paths("venv", {"base": tmp_path / "python", "platbase": tmp_path / "python"})
    for file in top_level_files("bpy"):
        Path(paths["purelib"], file.name).symlink_to(file)
    (tmp_path / "profile").mkdir()
    result = subprocess.run(
        [Path(paths["scripts"], Path(sys.executable).name), "-I", "-c", SCRIPT, package, real_shoot, tmp_path],
        env=os.environ | {"BLENDER_USER_RESOURCES": str(tmp_path / "profile")},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    report = json.loads((tmp_path / "report.json").read_text())
    assert report["frames_tracked"] == REAL_FRAMES
    assert report["reprojection_px"] < 16
    assert f"Frames: {REAL_FRAMES}" in (tmp_path / "motion.bvh").read_text()
    assert (tmp_path / "profile" / "extensions" / "user_default" / "kinetrace" / "wheels").is_dir()


@pytest.mark.slow
def test_a_wheel_holds_the_model_and_runs_from_elsewhere(real_shoot, tmp_path):
    source = tmp_path / "source"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "tests", "docs", "out", "dist", "build", "*.egg-info")
    )
    pip("install", "--no-deps", "--target", tmp_path / "site", source)
    command = [sys.executable, "-P", "-m", "kinetrace.cli", "capture", real_shoot, "--calibration", real_shoot]
    result = subprocess.run(
        [*command, "--out", "out", "--quality", "draft"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    assert (tmp_path / "site" / "kinetrace" / "assets" / "models" / "pose_landmark_heavy.tflite").exists()
    assert (tmp_path / "out" / "performer1.bvh").exists()
