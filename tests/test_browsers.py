"""Where the file browsers start. One that is given no path has the open .blend's name in its file field."""

import inspect
import os
from types import SimpleNamespace


def test_no_browser_for_reading_starts_on_the_project_itself(bpy, empty_shoot, tmp_path):
    from bpy_extras.io_utils import ExportHelper
    from kinetrace import addon

    bpy.ops.kinetrace.import_footage(directory=str(empty_shoot))
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "take.blend"))
    started = {}
    for operator in (each for module in addon._MODULES for each in module.CLASSES):
        names = {name for base in operator.__mro__ for name in inspect.get_annotations(base)}
        start = next((name for name in ("filepath", "directory") if name in names), None)
        if not start or issubclass(operator, ExportHelper) or not hasattr(operator, "invoke"):
            continue
        # Without a window no browser opens, so the call that would open one is only noted.
        opened, instance = [], SimpleNamespace(**{start: ""})
        context = SimpleNamespace(scene=bpy.context.scene, window_manager=SimpleNamespace(fileselect_add=opened.append))
        if operator.invoke.__module__ != "kinetrace.operators.background":
            operator.invoke(instance, context, None)
            started[operator.bl_idname] = getattr(opened[0], start)
    assert len(started) >= 9
    assert {name: path for name, path in started.items() if not (path.endswith(os.sep) and os.path.isdir(path))} == {}
