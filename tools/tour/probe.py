"""Runs inside the tour's Blender: installs the zip, and then only reports what the tour's clicks have done."""

import json
import math
import sys
import time
from pathlib import Path
from statistics import median
from typing import Any

import bpy

FOLDER = Path(__file__).parent
ADD_ON = "bl_ext.user_default.kinetrace"
_seconds: dict[str, list[float]] = {}


def _box(item: Any, window: bpy.types.Window) -> list[int]:
    return [item.x, window.height - item.y - item.height, item.width, item.height]


def _install() -> None:
    (archive,) = FOLDER.glob("*.zip")
    bpy.ops.extensions.package_install_files(filepath=str(archive), repo="user_default", enable_on_install=True)
    bpy.data.batch_remove(list(bpy.data.objects))
    overlay = sys.modules[f"{ADD_ON}.scene.review.overlay"]
    overlay.unregister()
    for name in ("_draw_viewport", "_draw_timeline"):
        setattr(overlay, name, _timed(name, getattr(overlay, name)))
    overlay.register()
    bpy.app.timers.register(_report, persistent=True)


def _timed(name: str, draw: Any) -> Any:
    def timed() -> None:
        start = time.thread_time()
        draw()
        _seconds[name] = [*_seconds.get(name, [])[-20:], time.thread_time() - start]

    return timed


def _about_take(scene: bpy.types.Scene, area: bpy.types.Area, window: bpy.types.Window) -> dict[str, Any]:
    take, overlay = scene.kinetrace.takes[0], sys.modules[f"{ADD_ON}.scene.review.overlay"]
    state = {"calibrated": take.is_calibrated, "captured": take.has_rig, "corrections": len(take.corrections)}
    state |= {"rig": take.rig and take.rig.name, "ghost": take.comparison.ghost and take.comparison.ghost.session_uid}
    state |= {"report": take.report, "mirrored": [clip.mirrored for clip in take.clips]}
    state |= {"corrected": [each.part for each in take.corrections], "problems": len(take.problems)}
    state |= {"kinds": [each.kind for each in take.corrections]}
    if found := overlay.shown(scene):
        region = next(each for each in area.regions if each.type == "WINDOW")
        port = overlay.Viewport(overlay.np.array(region.data.perspective_matrix), (region.width, region.height), None)
        places = zip(
            sys.modules[f"{ADD_ON}.core.model.inspected"].PINNABLE,
            overlay.handles(*found, port) + [region.x, region.y],
            strict=True,
        )
        state["joints"] = {joint.name: [x, window.height - y] for joint, (x, y) in places if not math.isnan(x)}
    return state


def _report() -> float:
    if (FOLDER / "disable").exists() and hasattr(bpy.types.Scene, "kinetrace"):
        bpy.ops.preferences.addon_disable(module=ADD_ON)
    manager = bpy.context.window_manager
    window = manager.windows[0]
    area, scene = next((each for each in window.screen.areas if each.type == "VIEW_3D"), None), window.scene
    if area is None:  # a file browser or an image fills the window
        image = getattr(window.screen.areas[0].spaces.active, "image", None)
        return _send({"browsing": not image, "image": image and image.name})
    keys = [item.idname for keymap in manager.keyconfigs.addon.keymaps for item in keymap.keymap_items]
    state = {
        "regions": {region.type: _box(region, window) for region in area.regions},
        "running": [each.bl_idname for each in window.modal_operators if each],
        "enabled": hasattr(bpy.types.Scene, "kinetrace"),
        "keys": [name for name in keys if name.startswith("kinetrace")],
        "takes": len(scene.kinetrace.takes) if hasattr(scene, "kinetrace") else 0,
        "actions": len(bpy.data.actions),
        "camera": scene.camera and scene.camera.name,
        "frame": scene.frame_current,
        "overlay_ms": 1000 * sum(map(median, _seconds.values())),
        "playing": window.screen.is_animation_playing,
        "saved": bool(bpy.data.filepath),
    }
    timeline = next(each for each in window.screen.areas if each.type == "DOPESHEET_EDITOR")
    state["timeline"] = _box(timeline, window)
    return _send(state | (_about_take(scene, area, window) if state["takes"] else {}))


def _send(state: dict[str, Any]) -> float:
    """Returns the seconds until the next report."""
    (FOLDER / "state.new").write_text(json.dumps({"time": time.time(), "browsing": False} | state))
    (FOLDER / "state.new").replace(FOLDER / "state.json")
    return 0.2


if __name__ == "__main__":
    preferences = bpy.context.preferences
    preferences.view.show_splash = preferences.view.show_tooltips = preferences.view.use_save_prompt = False
    preferences.view.filebrowser_display_type = preferences.view.render_display_type = "SCREEN"  # no window manager
    preferences.view.smooth_view = 0
    bpy.app.timers.register(_install, first_interval=1)
