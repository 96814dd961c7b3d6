"""The short way to a moving character, the names that a take gives, and a sidebar that keeps still."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from characters import bones_of, build
from delivering import FIRST, FRAMES, SECOND, active, clips_in, deliver, film, new_take, plant
from driving import assert_refused
from kinetrace.core.base.progress import Status
from kinetrace.tools.scenery import write_video
from synthetic import grey_frames


@pytest.fixture
def take(bpy, tmp_path):
    return new_take(bpy, tmp_path)


class Layout:
    """Stands in for a panel's layout, which needs a window. It checks what is drawn, and adds up its height in rows."""

    def __init__(self, bpy, is_row=False):
        self.bpy, self.is_row, self.items, self.scale_y = bpy, is_row, [], 1

    @property
    def height(self):
        heights = [getattr(each, "height", each) for each in self.items]
        return self.scale_y * (max(heights, default=0) if self.is_row else sum(heights))

    def _nested(self, is_row):
        self.items.append(Layout(self.bpy, is_row))
        return self.items[-1]

    def row(self, **_):
        return self._nested(True)

    def column(self, **_):
        return self._nested(False)

    def label(self, *_, **look):
        assert (
            look.get("icon", "NONE") in self.bpy.types.UILayout.bl_rna.functions["label"].parameters["icon"].enum_items
        )
        self.items.append(1)

    def prop(self, owner, name, *_, **look):
        assert name in owner.bl_rna.properties
        self.label(**look)

    def operator(self, name, *_, **look):
        getattr(self.bpy.ops.kinetrace, name.partition(".")[2]).get_rna_type()
        self.label(**look)
        return SimpleNamespace()

    def template_list(self, *_, rows=5, maxrows=5):
        self.items.append(rows if rows == maxrows else np.nan)

    def panel(self, *_, **__):
        return self.row(), None

    def enum_item_name(self, _, __, key):
        return key

    def separator(self):
        pass

    split, box, grid_flow, popover, progress = row, column, column, label, label
    prop_search, operator_menu_enum = prop, operator


def heights(bpy):
    """Draw every panel. Returns the rows of Inspect, and of each panel that starts open."""
    from kinetrace.panels.order import PANELS

    view = SimpleNamespace(region_3d=SimpleNamespace(view_perspective="PERSP"), camera=None, use_local_camera=False)
    context = SimpleNamespace(region=SimpleNamespace(width=280), space_data=view)
    for name in ("scene", "view_layer", "preferences", "active_object", "screen", "mode"):
        setattr(context, name, getattr(bpy.context, name))
    found = {}
    for panel in (each for module in PANELS for each in module.CLASSES if issubclass(each, bpy.types.Panel)):
        if hasattr(panel, "poll") and not panel.poll(context):
            continue
        methods = {name: value for each in panel.__mro__[::-1] for name, value in vars(each).items() if "draw" in name}
        drawn = type("Drawn", (), methods)()
        for method in (name for name in ("draw_header_preset", "draw") if name in methods):
            drawn.layout = Layout(bpy)
            getattr(drawn, method)(context)
        is_open = panel.bl_region_type == "UI" and "DEFAULT_CLOSED" not in getattr(panel, "bl_options", ())
        if is_open or panel.bl_label == "Inspect":
            found[panel.bl_label] = drawn.layout.height
    return found


def test_the_main_path_is_in_order_and_keeps_its_height_through_a_capture(bpy, take, monkeypatch):
    from kinetrace.operators import background

    before = heights(bpy)
    assert list(before) == ["Footage", "Capture", "Inspect", "Retarget", "Edit Motion", "Export"]
    with monkeypatch.context() as running:
        running.setattr(background, "status", lambda *_: Status())
        assert heights(bpy) == before
    deliver(bpy, FIRST)
    take.report = json.dumps({"frames": FRAMES, "height_m": 1.7, "cameras": [], "warnings": ["Look. " * 40] * 3})
    take.problems.add().last = 3
    bpy.context.scene.kinetrace.retarget.message = "Look.\nAgain."
    build(bpy, bones_of())
    assert heights(bpy) == before


def test_one_button_and_one_undo_step_go_from_clips_to_a_moving_character(bpy, take, tmp_path):
    ops = bpy.ops.kinetrace
    assert not ops.capture_onto_character.poll()
    doomed = build(bpy, bones_of())
    bpy.ops.export_scene.fbx(filepath=str(tmp_path / "hero.fbx"), add_leaf_bones=False)
    bpy.data.batch_remove([doomed, *doomed.children])
    bpy.context.scene.render.fps = 60
    ops.retime()
    ops.import_character(filepath=str(tmp_path / "hero.fbx"))
    assert bpy.context.scene.render.fps == 60  # Blender's importer would have set the file's
    plant(bpy, FIRST, "draft")
    bpy.ops.ed.undo_push()
    assert ops.capture_onto_character("EXEC_DEFAULT", True) == {"FINISHED"}
    character = bpy.context.object
    assert character.animation_data.action.name == "Character project"
    for frame in (1, 11, 21):
        bpy.context.scene.frame_set(frame)
        ours, theirs = character.pose.bones, take.rig.pose.bones
        arm = character.matrix_world.to_3x3() @ (ours["LeftForeArm"].head - ours["LeftArm"].head)
        assert arm.angle(theirs["l_elbow"].head - theirs["l_shoulder"].head) < 0.2
    assert take.mannequin.hide_render
    bpy.ops.ed.undo()
    assert not bpy.data.actions
    assert not active(bpy).rig
    assert ops.capture_onto_character.poll()


def test_what_is_no_character_is_refused_before_the_capture(bpy, take, tmp_path):
    ops = bpy.ops.kinetrace
    bpy.ops.mesh.primitive_cube_add()
    bpy.ops.export_scene.fbx(filepath=str(tmp_path / "box.fbx"))
    assert_refused(bpy, ops.import_character, "box.fbx has no armature", filepath=str(tmp_path / "box.fbx"))
    assert_refused(bpy, ops.import_character, "use File > Append", filepath=str(tmp_path / "hero.blend"))
    bpy.ops.object.armature_add()
    assert_refused(bpy, ops.capture_onto_character, "Armature")
    deliver(bpy, FIRST)
    assert bpy.context.object == take.rig
    assert not ops.capture_onto_character.poll()


def names(bpy):
    return {item.name for item in bpy.data.objects if item.type != "CAMERA"}, set(bpy.data.actions.keys())


def test_objects_and_actions_are_named_after_their_take_until_they_are_renamed(bpy, take, tmp_path):
    deliver(bpy, FIRST)
    assert names(bpy) == ({"project", "project Mannequin"}, {"project"})
    take.name = "walk"
    assert (take.collection.name, take.clips[0].camera.name) == ("walk", "walk cam1")
    assert bpy.context.scene.kinetrace.takes["walk"] == take
    deliver(bpy, SECOND)
    assert (take.rig.name, take.rig.animation_data.action.name) == ("walk", "walk")
    assert names(bpy)[0] == {"walk", "walk Mannequin", "walk (earlier)", "walk Mannequin (earlier)"}
    take.rig.name = "walk of Anna"
    take.name = "run"
    deliver(bpy, FIRST)
    assert (take.rig.name, take.mannequin.name) == ("walk of Anna", "run Mannequin")
    take.name = "跳" * 30
    assert take.rig.name == "walk of Anna"
    assert take.mannequin.data.name == "跳" * 13 + " Mannequin"
    bpy.ops.kinetrace.export_bvh(filepath=str(tmp_path / "a.bvh"), armature="performer1")
    assert f"Frames: {FRAMES}" in (tmp_path / "a.bvh").read_text()


@pytest.mark.parametrize(
    ("clip", "name", "camera"), [("jump", "jump", "jump Camera"), ("cam01", "day 2", "day 2 cam01")]
)
def test_a_lone_clip_names_its_take(bpy, tmp_path, clip, name, camera):
    write_video(tmp_path / "day 2" / f"{clip}.avi", grey_frames(4))
    bpy.ops.kinetrace.import_footage(directory=str(tmp_path / "day 2"))
    assert (active(bpy).name, bpy.context.scene.camera.name) == (name, camera)


def test_only_the_active_take_shows_and_is_selected(bpy, take, tmp_path):
    from kinetrace.scene.captured import takes

    deliver(bpy, FIRST)
    state = bpy.context.scene.kinetrace
    takes.add_take(bpy.context.scene, clips_in(film(tmp_path / "other")))

    def showing():
        return [(each.clips[0].camera.visible_get(), not each.collection.hide_render) for each in state.takes]

    assert showing() == [(False, False), (True, True)]
    assert bpy.context.object is None
    state.active_index = 0
    assert showing() == [(True, True), (False, False)]
    assert active(bpy).mannequin.visible_get()
    state.active_index = 1
    bpy.ops.kinetrace.remove_take()
    assert showing() == [(True, True)]


def test_the_retarget_source_follows_a_new_capture(bpy, take):
    from kinetrace.scene.rigs import selection

    chosen = bpy.context.scene.kinetrace.retarget
    deliver(bpy, FIRST)
    for source in (take.rig, build(bpy, bones_of())):
        chosen.source = source
        deliver(bpy, SECOND)
        assert selection.motion_source(bpy.context) == take.rig != source


def test_a_hidden_mannequin_does_not_render_but_is_still_exported(bpy, take, tmp_path):
    deliver(bpy, FIRST)
    bpy.ops.kinetrace.next_camera()
    assert take.mannequin.hide_viewport
    assert take.mannequin.hide_render
    bpy.ops.kinetrace.export_fbx(filepath=str(tmp_path / "a.fbx"))
    assert b"Body" in (tmp_path / "a.fbx").read_bytes()
    take.show_mannequin = True
    assert (take.mannequin.hide_viewport, take.mannequin.hide_render) == (False, False)


def test_the_span_to_correct_is_the_problem_or_the_preview_range_whichever_came_last(bpy, take):
    scene, fields = bpy.context.scene, bpy.context.scene.kinetrace.inspect
    deliver(bpy, FIRST)
    scene.frame_set(7)
    assert fields.span == (7, 7)
    scene.use_preview_range, scene.frame_preview_start, scene.frame_preview_end = True, 2, 9
    assert (fields.span_first, fields.span_last) == (2, 9)
    problem = take.problems.add()
    problem.joint, problem.first, problem.last, problem.frame = "l_wrist", 3, 5, 4
    bpy.ops.kinetrace.show_problem(index=0)
    assert fields.span == (fields.first, fields.last) == (4, 6)
    scene.frame_preview_end = 10
    fields.span_first = 3
    assert fields.span == (3, 10)
    fields.last, scene.frame_preview_end = 5, 11  # what a script sets holds
    assert fields.span == (3, 5)


@pytest.mark.parametrize("height", [30, 42, 60, 200])
def test_the_strips_leave_the_frame_numbers_clear(bpy, take, height):
    from kinetrace.scene.review import contact_overlay, lanes, overlay

    deliver(bpy, FIRST)
    table = overlay.shown(bpy.context.scene)[1]
    table.worst[0][:] = 1
    size = (500, 2 * height)
    strokes = (
        overlay.timeline_picture(take, table, 0, 20, size, 2) + contact_overlay.bars(take, FRAMES, 0, 20, size, 2)[0]
    )
    top = max(each.ends[..., 1].max(initial=0) for each in strokes)
    assert 2 * lanes.STRIP_BASES[0] < top <= 2 * (height - lanes.RULER_HEIGHT)
