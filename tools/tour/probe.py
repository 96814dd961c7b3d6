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
_loaded: list[str] = []


def _box(item: Any, window: bpy.types.Window) -> list[int]:
    return [item.x, window.height - item.y - item.height, item.width, item.height]


def _install() -> None:
    (archive,) = FOLDER.glob("*.zip")
    bpy.ops.extensions.package_install_files(filepath=str(archive), repo="user_default", enable_on_install=True)
    _empty()
    overlay = sys.modules[f"{ADD_ON}.scene.review.overlay"]
    overlay.unregister()
    for name in ("_draw_viewport", "_draw_timeline"):
        setattr(overlay, name, _timed(name, getattr(overlay, name)))
    overlay.register()
    bpy.app.handlers.load_post.append(_note_load)
    bpy.app.timers.register(_report, persistent=True)


def _empty() -> None:
    bpy.data.batch_remove(list(bpy.data.objects))
    bpy.ops.ed.undo_push()


@bpy.app.handlers.persistent
def _note_load(path: str, *_: object) -> None:
    _loaded.append(path)


def _timed(name: str, draw: Any) -> Any:
    def timed() -> None:
        start = time.thread_time()
        draw()
        _seconds[name] = [*_seconds.get(name, [])[-20:], time.thread_time() - start]

    return timed


def _about_take(scene: bpy.types.Scene, area: bpy.types.Area, window: bpy.types.Window) -> dict[str, Any]:
    take, overlay = scene.kinetrace.takes[scene.kinetrace.active_index], sys.modules[f"{ADD_ON}.scene.review.overlay"]
    state = {"calibrated": take.is_calibrated, "captured": take.has_rig, "corrections": len(take.corrections)}
    state |= {"rig": take.rig and take.rig.name, "ghost": take.comparison.ghost and take.comparison.ghost.session_uid}
    state |= {"report": take.report, "mirrored": [clip.mirrored for clip in take.clips]}
    state |= {"corrected": [each.part for each in take.corrections], "problems": len(take.problems)}
    state |= {"kinds": [each.kind for each in take.corrections]}
    state |= {"take": take.name, "part": [take.in_point, take.out_point], "picks": len(take.picks)}
    state |= {"span": scene.kinetrace.inspect.span}
    state |= {"keeping": [scene.kinetrace.retarget.keep_contacts, scene.kinetrace.retarget.clear_body]}
    region = next(each for each in area.regions if each.type == "WINDOW")
    port = overlay.Viewport(overlay.np.array(region.data.perspective_matrix), (region.width, region.height), None)
    corners = [scene.camera.matrix_world @ corner for corner in scene.camera.data.view_frame(scene=scene)]
    pixels = port.project(overlay.np.array(corners)) * [1, -1] + [region.x, window.height - region.y]
    state["picture"] = [*pixels.min(axis=0), *overlay.np.ptp(pixels, axis=0)]
    if found := overlay.shown(scene):
        places = zip(
            sys.modules[f"{ADD_ON}.core.model.inspected"].PINNABLE,
            overlay.handles(*found, port) + [region.x, region.y],
            strict=True,
        )
        state["joints"] = {joint.name: [x, window.height - y] for joint, (x, y) in places if not math.isnan(x)}
    return state


def _about_character(scene: bpy.types.Scene) -> dict[str, Any] | None:
    rig = next((each for each in scene.objects if each.type == "ARMATURE" and "kinetrace_take" not in each), None)
    if rig is None:
        return None
    action = sys.modules[f"{ADD_ON}.scene.animation.keys"].action_of(rig)
    return {
        "action": action and action.name,
        "pose": [round(value, 4) for bone in rig.pose.bones for value in bone.tail],
        "tracks": rig.animation_data.nla_tracks.keys() if rig.animation_data else [],
        "offsets": [name for each in scene.kinetrace.characters for name in each.offsets.keys()],  # noqa: SIM118
    }


def _about_preview(scene: bpy.types.Scene) -> list[float] | None:
    """The pose of a preview on the present frame."""
    rig = next((each for each in scene.objects if each.type == "ARMATURE" and "kinetrace_preview" in each), None)
    return rig and [round(value, 4) for bone in rig.pose.bones for value in bone.tail]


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
        "actions": bpy.data.actions.keys(),
        "visible": [each.name for each in scene.objects if each.visible_get()],
        "preview": _about_preview(scene),
        "camera": scene.camera and scene.camera.name,
        "frame": scene.frame_current,
        "overlay_ms": 1000 * sum(map(median, _seconds.values())),
        "playing": window.screen.is_animation_playing,
        "saved": bool(bpy.data.filepath),
        "loads": len(_loaded),
        "tab": next(region.active_panel_category for region in area.regions if region.type == "UI"),
    }
    state["timeline"] = _box(next(each for each in window.screen.areas if each.type == "DOPESHEET_EDITOR"), window)
    if state["takes"]:
        state |= _about_take(scene, area, window) | {"character": _about_character(scene)}
    return _send(state)


def _send(state: dict[str, Any]) -> float:
    """Returns the seconds until the next report."""
    (FOLDER / "state.new").write_text(json.dumps({"time": time.time(), "browsing": False} | state))
    (FOLDER / "state.new").replace(FOLDER / "state.json")
    return 0.1


if __name__ == "__main__":
    preferences = bpy.context.preferences
    preferences.view.show_splash = preferences.view.show_tooltips = preferences.view.use_save_prompt = False
    preferences.view.filebrowser_display_type = preferences.view.render_display_type = "SCREEN"  # no window manager
    preferences.view.smooth_view = 0
    preferences.system.viewport_aa, preferences.system.use_overlay_smooth_wire = "OFF", False  # the CPU draws all this
    bpy.app.timers.register(_install, first_interval=1)
