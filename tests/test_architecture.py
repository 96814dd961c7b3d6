import ast
import subprocess
import sys
import tomllib
from collections import defaultdict
from graphlib import TopologicalSorter

import pytest
from kinetrace.tools.fetch import ROOT

LAYERS = ["base", "model", "io", "solve", "calibration", "evidence", "trackers", "post", "pipeline"]
TOP_LEVEL = ["core", "scene", "operators", "panels"]
PACKAGES = [*TOP_LEVEL, "commands"]
SOURCES = {
    path.relative_to(ROOT).with_suffix("").parts: ast.parse(path.read_text(encoding="utf-8"))
    for path in (*ROOT.glob("*.py"), *(path for top in PACKAGES for path in (ROOT / top).rglob("*.py")))
    if path.name != "__init__.py"
}


def imports():
    """Pairs of our modules. Imports inside functions and those for type checking count too."""
    for module, tree in SOURCES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = (*module[: -node.level], *(node.module.split(".") if node.module else ()))
                for name in node.names:
                    yield module, base if base in SOURCES else (*base, name.name)


def test_imports_go_only_up_the_layers():
    assert sorted({module[1] for module in SOURCES if module[0] == "core"}) == sorted(LAYERS)

    def rank(module):
        if module[0] == "core":
            return LAYERS.index(module[1])
        return len(LAYERS) + [*TOP_LEVEL, module[0]].index(module[0])

    pairs = list(imports())
    assert len(pairs) > 1000
    assert [pair for pair in pairs if pair[1] not in SOURCES or rank(pair[1]) > rank(pair[0])] == []


@pytest.mark.parametrize("depth", [1, 2, 3, 4])
def test_no_folders_and_no_modules_import_each_other_in_a_circle(depth):
    graph = defaultdict(set)
    for importer, imported in imports():
        if importer[:depth] != imported[:depth]:
            graph[importer[:depth]].add(imported[:depth])
    assert len(list(TopologicalSorter(graph).static_order())) >= len(TOP_LEVEL)  # a cycle raises CycleError


def is_number(node):
    """Whether it is worked out from literals alone."""
    leaves = [each for each in ast.walk(node) if isinstance(each, ast.Constant | ast.Name | ast.Attribute)]
    return all(
        ast.unparse(each) in ("np", "np.radians") or type(getattr(each, "value", None)) in (int, float)
        for each in leaves
    ) and bool(leaves)


def test_the_name_of_a_class_or_a_tuned_constant_means_one_thing():
    homes = defaultdict(list)
    for module, tree in SOURCES.items():
        for node in tree.body:
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(module)
            elif isinstance(node, ast.Assign) and is_number(node.value):
                for name in (
                    each.id
                    for each in ast.walk(node.targets[0])
                    if isinstance(getattr(each, "ctx", 0), ast.Store) and isinstance(each, ast.Name)
                ):
                    homes[name].append(module)
    assert len(homes) > 500
    assert {name: where for name, where in homes.items() if len(where) > 1 and not name.startswith("_")} == {}


def modules_after(code):
    script = f"{code}\nimport sys; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-P", "-c", script], text=True, timeout=120).split())


@pytest.mark.slow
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
    folders = [init.parent for top in PACKAGES for init in (ROOT / top).rglob("__init__.py")]
    packages = {".".join(("kinetrace", *folder.relative_to(ROOT).parts)) for folder in folders}
    assert packages | {"kinetrace"} == set(project["tool"]["setuptools"]["packages"])
    assert project["project"]["version"] == tomllib.loads((ROOT / "blender_manifest.toml").read_text())["version"]
