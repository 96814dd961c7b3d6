"""ruff on everything, mypy on the source."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from .fetch import CACHE, ROOT


def _passes(*arguments: object, cwd: Path = ROOT) -> bool:
    return subprocess.run([sys.executable, "-m", *map(str, arguments)], cwd=cwd).returncode == 0


def main() -> int:
    """Run every check, and return 1 if any of them fails."""
    results = [_passes("ruff", "check", "."), _passes("ruff", "format", "--check", ".")]
    mypy = ("mypy", "--config-file", ROOT / "pyproject.toml", "--cache-dir", CACHE / "mypy")
    with tempfile.TemporaryDirectory() as folder:
        # mypy names a package after its folder, and a checkout's folder may be called anything.
        Path(folder, "kinetrace").symlink_to(ROOT, target_is_directory=True)
        skipped = "^kinetrace/(tests|build|dist|out)/"
        results.append(_passes(*mypy, "--exclude", skipped, "kinetrace", cwd=Path(folder)))
        results.append(_passes(*mypy, shutil.copy(ROOT / "run", Path(folder, "run.py")), cwd=Path(folder)))
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
