"""Build the extension's zips, with wheels and model inside, and validate them with Blender's own tool.

Wheels for two Pythons would take a zip past 200 MB, so there is one for each platform and Blender series.
Blender 4.5 is the last for Intel Macs.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
import tomllib
from importlib.util import find_spec
from pathlib import Path

from .fetch import CACHE, MODEL_FILES, MODELS, ROOT, pip
from .systems import LITERT, SYSTEMS, unmet_needs

LARGEST_ZIP = 200e6  # bytes
# Python: the series in the zip's name, the first Blender that it is for, and the first that it is not for.
SERIES = {"3.11": ("4.5", "4.5.0", "5.1.0"), "3.13": ("5.2", "5.1.0", None)}
ZIPS = [(platform, python) for python in SERIES for platform in SYSTEMS if (platform, python) != ("macos-x64", "3.13")]
SHIPPED = (
    "__init__.py",
    "addon.py",
    "core",
    "operators",
    "panels",
    "scene",
    "assets",
    "README.md",
    "LICENSE",
    "NOTICE",
)


def _series(python: str) -> str:
    """A distribution may build Blender on a later Python than Blender's own."""
    return python if python in SERIES else max(SERIES)


def _requirements(platform: str, python: str) -> list[str]:
    """Ours without bpy, and without their own: Blender has numpy, and LiteRT's interpreter needs nothing else."""
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    left_out = ("bpy",) if SYSTEMS[platform].has_litert else ("bpy", LITERT.replace("_", "-"))
    parts = (requirement.partition(";") for requirement in listed if not requirement.startswith(left_out))
    return [name for name, _, marker in parts if "python_version" not in marker or f"'{_series(python)}'" in marker]


def _wheels(platform: str, python: str) -> list[Path]:
    requirements = _requirements(platform, python)
    folder = CACHE / "wheels" / f"{platform}-{python}"
    stamp = folder / "requirements.txt"
    if not stamp.exists() or stamp.read_text().split() != requirements:
        shutil.rmtree(folder, ignore_errors=True)
        tags = [f"--platform={tag}" for tag in SYSTEMS[platform].tags]
        pip(
            "download",
            "--no-deps",
            "--only-binary=:all:",
            f"--python-version={python}",
            *tags,
            "-d",
            folder,
            *requirements,
        )
        stamp.write_text("\n".join(requirements))
    return sorted(folder.glob("*.whl"))


def _manifest(platform: str, python: str, wheels: list[Path]) -> str:
    _, first, beyond = SERIES[_series(python)]
    fields = {"blender_version_min": first, "blender_version_max": beyond, "platforms": [platform]}
    fields["wheels"] = [f"./wheels/{wheel.name}" for wheel in wheels]
    lines = (ROOT / "blender_manifest.toml").read_text().splitlines()
    kept = [line for line in lines if not line.startswith(("#", *fields))]
    return "\n".join([*(f"{key} = {json.dumps(value)}" for key, value in fields.items() if value), *kept, ""])


def _blender_ext(*arguments: object) -> None:
    spec = find_spec("bpy")
    assert spec
    assert spec.origin
    tool = next(Path(spec.origin).parent.glob("*/scripts/addons_core/bl_pkg/cli/blender_ext.py"))
    result = subprocess.run([sys.executable, str(tool), *map(str, arguments)], capture_output=True, text=True)
    if result.returncode:
        raise SystemExit(result.stdout + result.stderr)


def build(platform: str, python: str, out: Path) -> Path:
    """Build and validate one platform's zip in the folder `out`, and return its path."""
    version = tomllib.loads((ROOT / "blender_manifest.toml").read_text())["version"]
    path = out / f"kinetrace-{version}-blender{SERIES[_series(python)][0]}-{platform}.zip"
    wheels = _wheels(platform, python)
    if needs := [need for wheel in wheels for need in unmet_needs(wheel, platform, python)]:
        remedy = "pin other wheels, or else ask for more in tools/systems.py and in the README"
        raise SystemExit("\n".join([*needs, f"{path.name} would not run on every {platform} system; {remedy}."]))
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        stage = Path(folder)
        for name in SHIPPED:
            if (ROOT / name).is_dir():
                shutil.copytree(ROOT / name, stage / name, ignore=shutil.ignore_patterns("__pycache__", "models"))
            else:
                shutil.copy(ROOT / name, stage)
        for target, files in (("assets/models", [MODELS / name for name in MODEL_FILES]), ("wheels", wheels)):
            (stage / target).mkdir()
            for file in files:
                shutil.copy(file, stage / target)
        (stage / "blender_manifest.toml").write_text(_manifest(platform, python, wheels))
        _blender_ext("build", "--source-dir", stage, "--output-filepath", path.resolve())
    _blender_ext("validate", path)
    if path.stat().st_size >= LARGEST_ZIP:
        raise SystemExit(f"{path} is over {LARGEST_ZIP / 1e6:.0f} MB; ship fewer or smaller wheels.")
    return path


def main() -> None:
    """Build the zips that the command line asks for; by default, all of them."""
    parser = argparse.ArgumentParser(prog="./run build", description=__doc__)
    parser.add_argument("--platform", choices=SYSTEMS, action="append")
    parser.add_argument("--python", choices=SERIES, action="append")
    parser.add_argument("--out", type=Path, default=ROOT / "dist")
    options = parser.parse_args()
    chosen = [
        each for each in ZIPS if each[0] in (options.platform or SYSTEMS) and each[1] in (options.python or SERIES)
    ]
    if not chosen:
        parser.error("no Blender with that Python runs on that platform")
    for platform, python in chosen:
        path = build(platform, python, options.out)
        print(f"{path}: {path.stat().st_size / 1e6:.0f} MB, valid", flush=True)


if __name__ == "__main__":
    main()
