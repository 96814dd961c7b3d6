import subprocess
import sys
import tomllib

from kinetrace.tools.fetch import ROOT


def modules_after(code):
    script = f"{code}\nimport sys; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-P", "-c", script], text=True, timeout=120).split())


def test_core_needs_no_blender():
    names = [".".join(path.relative_to(ROOT).with_suffix("").parts) for path in (ROOT / "core").rglob("*.py")]
    loaded = modules_after("\n".join(f"import kinetrace.{name}" for name in names))
    assert "kinetrace.core.solve.optimise" in loaded
    assert not loaded & {"bpy", "mathutils"}


def test_registering_loads_no_heavy_library_and_blender_still_exits():
    loaded = modules_after("import kinetrace; kinetrace.register(); kinetrace.unregister(); kinetrace.register()")
    assert "kinetrace.panels.sidebar" in loaded
    assert not loaded & {"scipy", "cv2", "ai_edge_litert"}


def test_packaging_lists_every_package_and_one_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    folders = [
        init.parent for top in ("core", "operators", "panels", "scene") for init in (ROOT / top).rglob("__init__.py")
    ]
    packages = {".".join(("kinetrace", *folder.relative_to(ROOT).parts)) for folder in folders}
    assert packages | {"kinetrace"} == set(project["tool"]["setuptools"]["packages"])
    assert project["project"]["version"] == tomllib.loads((ROOT / "blender_manifest.toml").read_text())["version"]
