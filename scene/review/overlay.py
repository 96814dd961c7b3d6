"""The errors, the contacts, a comparison and a preview's marks, drawn over the viewport and the timeline."""

from collections.abc import Callable
from typing import Any

import blf
import bpy
import gpu
import numpy as np

from ...core.base.arrays import Floats, Pixels, Points, length
from ...core.model.error_table import ErrorTable, HandErrors
from ...core.model.hands import CARRIERS
from ...core.model.inspected import JOINTS, PINNABLE_INDEX, hand_of
from ...core.post.inspection import drawing
from ...core.post.inspection.drawing import Strokes
from ..animation import timing
from ..captured import inspecting, preview
from ..captured.actions import plays_another
from ..properties.take import KinetraceClip, KinetraceTake, active_take, required_take, stored_in
from . import compare_overlay, contact_overlay, pick_overlay, preview_overlay
from .dragging import Drag
from .lanes import Lanes
from .viewport import Label, Picture, Viewport

TRAIL_SECONDS = 0.5  # of a joint's path shown before the current frame, and after it
_handlers: list[tuple[Any, Any]] = []
drag: Drag | None = None  # a joint that is being pulled by the mouse


def shown(scene: bpy.types.Scene) -> tuple[KinetraceTake, ErrorTable] | None:
    """The active take and its error table, if it has one, its rig plays it, and Show Errors is on."""
    take = active_take(scene)
    table = inspecting.error_table_of(take) if stored_in(scene).inspect.show_errors else None
    return (take, table) if take and table and not plays_another(take, take.rig) else None


def shown_in(context: bpy.types.Context) -> tuple[KinetraceTake, ErrorTable] | None:
    """The same as `shown`, unless this viewport hides its overlays or the rig."""
    found, space = shown(context.scene), context.space_data
    return found if found and space.overlay.show_overlays and found[0].rig.visible_get(viewport=space) else None


def handles(take: KinetraceTake, table: ErrorTable, port: Viewport) -> Pixels:
    """Where the mouse can take hold of each of PINNABLE. Distant fingertips are NaN, lest they hide their wrist."""
    joints = inspecting.pinnable_positions(take, table)
    is_offered = [at < len(JOINTS) or port.shows_closely(place) for at, place in enumerate(joints)]
    return np.where(np.array(is_offered)[:, None], port.project(joints), np.nan)


def _on_rays(clip: KinetraceClip, ideal: Floats, near: Points) -> Points:
    """The viewport shows the footage without its distortion, so points on the plane z = 1 go straight in."""
    matrix = np.array(clip.camera.matrix_world)
    rays = np.concatenate([ideal * [1, -1], -np.ones_like(ideal[..., :1])], axis=-1) @ matrix[:3, :3].T
    return matrix[:3, 3] + rays * (length(near - matrix[:3, 3]) / length(rays))[..., None]


def viewport_picture(scene: bpy.types.Scene, take: KinetraceTake, table: ErrorTable, port: Viewport) -> Picture:
    """The strokes and labels that show the current frame's errors, contacts, detections and pins in a viewport."""
    frame, settings = timing.take_frame(take, scene.frame_current_final), stored_in(scene).inspect
    if not 0 <= frame < len(table):
        return [], []
    joints, chosen = inspecting.pinnable_positions(take, table), inspecting.selected_joint(take)
    pixels, strokes, labels = port.project(joints), list[Strokes](), list[Label]()
    body = slice(len(JOINTS))
    if chosen is not None and settings.show_trail:
        strokes += _trail(take, table, frame, chosen, port)
    if chosen is not None and settings.show_rays and port.view is None:
        strokes += _rays(take, table, frame, chosen, joints[chosen], port, labels)
    if settings.show_contacts:
        strokes += contact_overlay.marks(take, frame, port)
    strokes += drawing.skeleton(pixels[body], table.errors[frame])
    if table.hands and inspecting.shows_fingers(take, table):
        strokes += _hands(take, table.hands, frame, hand_of(chosen) if settings.show_detections else None, port)
        labels.append((105 * port.scale, 56 * port.scale, drawing.FINGER_LEGEND))
    if port.view is not None:
        clip = take.clips[port.view]
        if settings.show_detections:
            detected = port.project(_on_rays(clip, table.detected[frame, :, port.view], joints[body]))
            strokes += drawing.residuals(pixels[body], detected, table.seen[frame, :, port.view], port.scale)
        strokes += _pins(take, clip, frame, joints, port)
    if chosen is not None:
        strokes += Strokes(drawing.rings(pixels[[chosen]], 11 * port.scale, 16), drawing.DETECTED, 1.5).outlined()
    if drag:
        pulled, words = drag.picture(pixels, port)
        strokes, labels = strokes + pulled, labels + words
    bar, marks = drawing.legend(np.array([30, 44]) * port.scale, 150 * port.scale, 8)
    return strokes + bar, labels + [(x, 22 * port.scale, text) for x, text in marks]


def _hands(take: KinetraceTake, hands: HandErrors, frame: int, selected: int | None, port: Viewport) -> list[Strokes]:
    """The fingers of both hands, and through a camera the detections of the hand that is `selected`."""
    strokes, columns = list[Strokes](), np.arange(CARRIERS.size).reshape(CARRIERS.shape)
    for hand, landmarks in enumerate(inspecting.landmark_positions(take)):
        pixels, is_close = port.project(landmarks), port.shows_closely(landmarks[0])
        strokes += drawing.fingers(pixels, hands.errors[frame, columns[hand]], is_close)
        if hand == selected and port.view is not None:
            detected = _on_rays(take.clips[port.view], hands.detected[frame, columns[hand], port.view], landmarks)
            strokes += drawing.finger_residuals(pixels, port.project(detected), port.scale * (1 if is_close else 0.5))
    return strokes


def _colours(errors: Floats, joint: int) -> Floats:
    return drawing.colours_of(errors, drawing.WORST_ERROR if joint < len(JOINTS) else drawing.WORST_FINGER_ERROR)


def _trail(take: KinetraceTake, table: ErrorTable, frame: int, joint: int, port: Viewport) -> list[Strokes]:
    reach, matrix = round(TRAIL_SECONDS * take.clips[0].fps), np.array(take.rig.matrix_world)
    rows, (figures, column) = slice(max(frame - reach, 0), frame + reach + 1), table.column(joint)
    path = port.project(figures.positions[rows, column] @ matrix[:3, :3].T + matrix[:3, 3])
    return drawing.polyline(path, _colours(figures.errors[rows, column], joint), 2).outlined()


def _rays(
    take: KinetraceTake, table: ErrorTable, frame: int, joint: int, place: Points, port: Viewport, labels: list[Label]
) -> list[Strokes]:
    """Each runs a little past the joint, in pieces, because its camera may be behind the eye."""
    pieces, colours = [np.zeros((0, 2, 2))], [np.zeros((0, 1, 4))]
    figures, column = table.column(joint)
    for view, clip in enumerate(take.clips):
        miss = figures.misses[frame, column, view]
        if clip.camera and np.isfinite(miss):
            eye, end = (
                np.array(clip.camera.matrix_world.translation),
                _on_rays(clip, figures.detected[frame, column, view], place),
            )
            line = port.project(eye + np.linspace(0, 1.08, 10)[:, None] * (end - eye))
            pieces.append(np.stack([line[:-1], line[1:]], axis=1))
            colour = _colours(np.where(figures.seen[frame, column, view], miss, np.nan), joint)
            colours.append(np.tile(colour, (9, 1, 1)))
            labels.append((line[6, 0], line[6, 1], f"{clip.name}: {1000 * miss:.0f} mm"))
    return [Strokes(np.concatenate(pieces), np.concatenate(colours), 1.5)]


def _pins(take: KinetraceTake, clip: KinetraceClip, frame: int, joints: Points, port: Viewport) -> list[Strokes]:
    frames = np.empty(len(take.corrections), np.int32)
    take.corrections.foreach_get("first", frames)
    here = (take.corrections[int(at)] for at in np.flatnonzero(frames == frame))
    pins = [each for each in here if each.kind == "pin" and each.view == port.view and each.person == take.person]
    ideal = np.array([pin.ideal for pin in pins]).reshape(-1, 2)
    near = joints[[PINNABLE_INDEX[pin.part] for pin in pins]]
    places = port.project(_on_rays(clip, ideal, near))
    return Strokes(drawing.rings(places, 8 * port.scale, 4), drawing.PIN, 2).outlined()


def timeline_picture(
    take: KinetraceTake, table: ErrorTable, left: float, right: float, size: tuple[int, int], scale: float
) -> list[Strokes]:
    """The timeline's strip of errors and corrections, between the scene frames `left` and `right`."""
    width, lanes = size[0], Lanes.of(size[1] / scale)
    base = lanes.strip_base * scale
    edges = (np.linspace(left, right, width + 1) - timing.scene_frames(take, 0)) / take.frame_step + 0.5
    strokes = drawing.strip(*table.worst, edges, base, lanes.strip_top * scale - base)
    fields = np.empty((3, len(take.corrections)), np.int32)
    for name, row in zip(("first", "last", "person"), fields, strict=True):
        take.corrections.foreach_get(name, row)
    x = (fields[:2, fields[2] == take.person].T + [0, 1] - edges[0]) / (edges[-1] - edges[0]) * width + [-1, 1]
    return [*strokes, Strokes(np.stack([x, np.full(x.shape, base - 2 * scale)], axis=-1), drawing.PIN, 3)]


def paint(strokes: list[Strokes], labels: list[Label], size: tuple[int, int], scale: float) -> None:
    """Draw strokes and labels into the current region."""
    shader = gpu.shader.from_builtin("POLYLINE_SMOOTH_COLOR")
    layout = gpu.types.GPUVertFormat()
    for name, count in (("pos", 3), ("color", 4)):
        layout.attr_add(id=name, comp_type="F32", len=count, fetch_mode="FLOAT")
    gpu.state.blend_set("ALPHA")
    shader.bind()
    shader.uniform_float("viewportSize", size)
    for each in strokes:
        visible = np.isfinite(each.ends).all(axis=(1, 2))
        places, colours = np.zeros((len(visible), 2, 3), np.float32), np.empty((len(visible), 2, 4), np.float32)
        places[..., :2], colours[:] = each.ends, each.colours
        if visible.any():
            vertices = gpu.types.GPUVertBuf(layout, 2 * int(visible.sum()))
            vertices.attr_fill("pos", places[visible].reshape(-1, 3))
            vertices.attr_fill("color", colours[visible].reshape(-1, 4))
            shader.uniform_float("lineWidth", each.width * scale)
            gpu.types.GPUBatch(type="LINES", buf=vertices).draw(shader)
    gpu.state.blend_set("NONE")
    _write(labels, scale)


def _write(labels: list[Label], scale: float) -> None:
    blf.size(0, 11 * scale)
    blf.color(0, 1, 1, 1, 1)
    blf.enable(0, blf.SHADOW)
    blf.shadow(0, 6, 0, 0, 0, 1)  # 6 is an outline
    for x, y, text in labels:
        if np.isfinite(x):
            blf.position(0, x - blf.dimensions(0, text)[0] / 2, y, 0)
            blf.draw(0, text)
    blf.disable(0, blf.SHADOW)


def _ghost(scene: bpy.types.Scene) -> bpy.types.Object | None:
    take = active_take(scene)
    return take.comparison.ghost if take and take.comparison.has_ghost and take.comparison.ghost.visible_get() else None


def _draw_viewport() -> None:
    context = bpy.context
    if found := shown_in(context):
        port = Viewport.of(context, found[0])
        paint(*viewport_picture(context.scene, *found, port), port.size, port.scale)
    if (take := active_take(context.scene)) and take.picks and context.space_data.overlay.show_overlays:
        port = Viewport.of(context, take)
        paint(*pick_overlay.picks_picture(context.scene, take, port), port.size, port.scale)
    if (ghost := _ghost(context.scene)) and context.space_data.overlay.show_overlays:
        port = Viewport.of(context, required_take(context.scene))
        paint(*compare_overlay.ghost_picture(ghost, port.project, port.scale), port.size, port.scale)
    if len(spans := preview.spans(context.scene)) and context.space_data.overlay.show_overlays:
        size, scale = (context.region.width, context.region.height), context.preferences.system.ui_scale
        paint([], preview_overlay.caption(spans, context.scene.frame_current_final, size, scale), size, scale)


def _draw_timeline() -> None:
    context = bpy.context
    region, scale = context.region, context.preferences.system.ui_scale
    (left, right), size = (
        (region.view2d.region_to_view(x, 0)[0] for x in (0, region.width)),
        (region.width, region.height),
    )
    if found := shown(context.scene):
        paint(timeline_picture(*found, left, right, size, scale), [], size, scale)
    if found and stored_in(context.scene).inspect.show_contacts:
        paint(*contact_overlay.bars(found[0], len(found[1]), left, right, size, scale), size, scale)
    if ghost := _ghost(context.scene):
        paint(*compare_overlay.lead_picture(ghost, left, right, size, scale), size, scale)
    if len(spans := preview.spans(context.scene)):
        paint(preview_overlay.bar(spans, left, right, size, scale), [], size, scale)


def register() -> None:
    """Start to draw in the viewports and the timeline."""
    painters: dict[Any, Callable[[], None]] = {
        bpy.types.SpaceView3D: _draw_viewport,
        bpy.types.SpaceDopeSheetEditor: _draw_timeline,
    }
    _handlers.extend(
        (space, space.draw_handler_add(draw, (), "WINDOW", "POST_PIXEL")) for space, draw in painters.items()
    )


def unregister() -> None:
    """Stop drawing, and drop the cached error tables."""
    while _handlers:
        space, handler = _handlers.pop()
        space.draw_handler_remove(handler, "WINDOW")
    inspecting.forget()
