"""The rough motion that shows while a capture runs: where it is, and that nothing of it is ever left."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from delivering import CAMERAS, FIRST, SECOND, active, deliver, new_take, plant
from driving import snapshot
from kinetrace.core.base.arrays import length
from kinetrace.core.calibration.network import usual_camera
from kinetrace.core.calibration.world import Similarity
from kinetrace.core.evidence.detectors.crops import crop_around
from kinetrace.core.evidence.detectors.interface import Detection
from kinetrace.core.model.keypoint_sets import BLAZEPOSE, HIPS, LIMB_JOINTS, middle
from kinetrace.core.model.take_part import on_part
from kinetrace.core.pipeline.job import Job
from kinetrace.core.pipeline.preview import LivePreview
from kinetrace.core.solve.fit import Fit
from synthetic import FPS, PERFORMER, dancing, points_of, shape_of, take_of, walking

COUNT = 120
STATE = dancing(COUNT)
POINTS, SOURCE = points_of(STATE), take_of(CAMERAS, COUNT)


def poses(*people):
    return [SimpleNamespace(points=each, hips=middle(each, HIPS)) for each in people]


class Watcher:
    """Plays the worker's part and the operator's, with nothing between them."""

    def __init__(self, bpy, camera=CAMERAS[0], source=SOURCE):
        self._bpy, self.sent = bpy, []
        self.preview = LivePreview(source, camera, self.sent.append)

    def follow(self, frames, points=POINTS, source=SOURCE):
        for frame in frames:
            self.preview.add_poses(source, frame / FPS, poses(points[frame]))
        self.show()

    def show(self):
        from kinetrace.scene.captured import preview

        self.preview.flush()
        preview.show(self._bpy.context.scene, active(self._bpy), self.sent)
        self.rows, self.sent[:] = sum(len(each.sizes) for each in self.sent), []

    def joints(self, frame):
        """The limb joints of each figure that shows on a frame of the footage."""
        scene = self._bpy.context.scene
        scene.frame_set(1 + frame)
        rigs = [each for each in scene.objects if each.type == "ARMATURE" and each.pose.bones[0].scale.x > 0.1]
        return [np.array([rig.pose.bones[BLAZEPOSE.names[at]].head for at in LIMB_JOINTS]) for rig in rigs]

    def miss(self, frame, points=POINTS):
        return min(length(each - points[frame, LIMB_JOINTS]).mean() for each in self.joints(frame))


@pytest.fixture
def take(bpy, tmp_path):
    from kinetrace.scene.captured import preview

    yield new_take(bpy, tmp_path)
    preview.end()


def test_it_grows_in_any_order_and_shows_only_where_somebody_was_found(bpy, take):
    from kinetrace.scene.captured import preview

    watcher = Watcher(bpy)
    for frames in (range(90, 120, 3), [0], range(3, 20, 3), range(21, 43, 3)):
        watcher.follow(frames)
    assert max(watcher.miss(frame) for frame in (*range(43), *range(90, 118))) < 0.07
    assert not any(watcher.joints(frame) for frame in (45, 60, 89, 125))
    assert preview.spans(bpy.context.scene).tolist() == [[1, 45], [91, 121]]


def test_a_long_one_plays_through_whole_turns_and_costs_no_more_at_its_end(bpy, take):
    points, watcher = points_of(dancing(600)), Watcher(bpy)
    watcher.follow(range(0, 60, 3), points)
    watcher.follow(range(60, 75, 3), points)
    early = watcher.rows
    watcher.follow(range(75, 570, 3), points)
    watcher.follow(range(570, 585, 3), points)
    assert watcher.rows <= early + 1
    assert max(watcher.miss(frame, points) for frame in range(1, 582, 2)) < 0.07


def test_it_fits_the_footage_whatever_cameras_the_tracker_has_so_far(bpy, take):
    """The scene's is a placeholder with a longer lens. One view comes first, then cameras in another world."""
    shown, true = replace(usual_camera("cam", CAMERAS[0].size), translation=np.array([1.0, 2, 3])), CAMERAS[0]
    shown = replace(shown, matrix=shown.matrix * [[1.6, 1, 1], [1, 1.6, 1], [1, 1, 1]])
    watcher, world = Watcher(bpy, shown), Similarity(CAMERAS[1].rotation, 1.2, np.array([5.0, 0, 1]))
    for frame in range(0, 30, 3):
        pixels = true.project(POINTS[frame])
        seen = Detection(pixels, np.ones(len(pixels)), crop_around(POINTS[frame], true), shape_of(POINTS[frame], true))
        watcher.preview.add_detections(SOURCE, frame / FPS, [seen])
    watcher.follow(range(60, 90, 3), world.points(POINTS), replace(SOURCE, cameras=list(map(world.camera, CAMERAS))))
    for frame in (0, 13, 27, 60, 73, 87):
        (joints,), pixels = watcher.joints(frame), true.project(POINTS[frame, LIMB_JOINTS])
        assert length(shown.project(joints) - pixels).mean() < 0.05 * np.ptp(pixels[:, 1])


def test_everybody_keeps_a_figure_until_the_solve_says_who_is_captured(bpy, take):
    other, watcher = points_of(walking(COUNT, (2, 1), (1, 2), seed=1)), Watcher(bpy)
    for frame in range(0, 60, 3):
        people = [POINTS[frame], other[frame]][: 1 + (frame >= 12)]
        watcher.preview.add_poses(SOURCE, frame / FPS, poses(*people[:: 1 if frame % 2 else -1]))
    watcher.show()
    assert len(watcher.joints(4)) == 1
    assert max(watcher.miss(frame, points) for frame in range(12, 57) for points in (POINTS, other)) < 0.07
    watcher.preview.add_fits(SOURCE, [Fit(PERFORMER, STATE, FPS, np.arange(COUNT) < 100)])
    watcher.show()
    assert [len(watcher.joints(frame)) for frame in (0, 30, 90, 110)] == [1, 1, 1, 0]
    assert watcher.miss(90) < 0.04


def test_a_part_and_its_shots_lie_on_their_own_footage(bpy, take):
    part, shot = (SOURCE.with_clips(on_part(SOURCE.clips, span)) for span in ((21, 119), (60, 119)))
    watcher = Watcher(bpy, source=part)
    watcher.follow(range(0, 30, 3), POINTS[60:], shot)
    assert watcher.miss(75) < 0.07
    assert not watcher.joints(40)


def test_it_comes_and_goes_while_the_animator_edits_a_mesh(bpy, take):
    bpy.ops.mesh.primitive_cube_add()
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.ed.undo_push(message="Edit")
    watcher = Watcher(bpy)
    watcher.follow(range(0, 30, 3))
    bpy.ops.mesh.subdivide()
    bpy.ops.ed.undo_push(message="Subdivide")
    bpy.ops.ed.undo()
    watcher.show()
    assert (bpy.context.mode, bpy.context.object.data.total_vert_sel) == ("EDIT_MESH", 8)
    assert watcher.miss(10) < 0.07


@pytest.fixture
def waiting(bpy, take, monkeypatch):
    """A second capture with its preview in the scene. It does not end before `release` is called."""
    from kinetrace.tools.watching import watched_capture

    deliver(bpy, FIRST)
    plant(bpy, SECOND)
    bpy.ops.object.mode_set(mode="POSE")
    bpy.ops.ed.undo_push(message="Pose")
    before, poll = everything(bpy), Job.poll
    monkeypatch.setattr(Job, "poll", lambda job: poll(job) and not (job._mailbox / "arrays.npz").exists())
    with watched_capture(0.02) as run_until:
        assert run_until(lambda: has_preview(bpy)) == {"PASS_THROUGH"}
        yield SimpleNamespace(before=before, run_until=run_until, release=monkeypatch.undo)


def everything(bpy):
    others = [each.keys() for each in (bpy.data.materials, bpy.data.libraries, bpy.context.view_layer.objects)]
    return snapshot(bpy), others, active(bpy).rig.name, active(bpy).rig.visible_get(), bpy.context.mode


def has_preview(bpy):
    return any("Preview" in each.name for each in bpy.data.user_map())


def test_saving_undo_deleting_and_cancelling_leave_nothing_of_it(bpy, waiting, tmp_path):
    assert (bpy.context.mode, bpy.context.selected_objects) == ("POSE", [active(bpy).rig])
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "project" / "meanwhile.blend"), copy=True)
    assert has_preview(bpy)
    bpy.ops.ed.undo_push(message="The animator's own work")
    for step in (bpy.ops.ed.undo, bpy.ops.ed.redo):
        step()
        assert everything(bpy) == waiting.before
        waiting.run_until(lambda: True)
        assert bpy.data.objects["project Preview"].animation_data.action.frame_range[1] > 12
    bpy.data.objects.remove(bpy.data.objects["project Preview"])
    waiting.run_until(lambda: True)
    assert bpy.context.scene.objects.keys() == waiting.before[1][2]
    bpy.ops.kinetrace.cancel()
    assert waiting.run_until(lambda: False) == {"CANCELLED"}
    assert everything(bpy) == waiting.before
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "project" / "meanwhile.blend"))
    assert not has_preview(bpy)
    assert bpy.context.view_layer.objects.keys() == waiting.before[1][2]


def test_the_finished_capture_replaces_it_and_undo_does_not_bring_it_back(bpy, waiting):
    for _ in range(2):
        bpy.ops.ed.undo_push(message="The animator's own work")
    waiting.release()
    assert waiting.run_until(lambda: False) == {"FINISHED"}
    assert (len(bpy.data.armatures), has_preview(bpy)) == (2, False)
    bpy.ops.ed.undo_push(message="Capture")  # as Blender does for an operator that has finished
    for _ in range(3):
        bpy.ops.ed.undo()
        assert everything(bpy) == waiting.before


@pytest.mark.slow
def test_a_crash_takes_it_away(bpy, waiting):
    from kinetrace.operators import background

    job = background._running.job
    job._process.end()
    job.poll()
    job._answer.clear()
    waiting.release()
    assert waiting.run_until(lambda: False) == {"CANCELLED"}
    assert everything(bpy) == waiting.before


@pytest.mark.slow
def test_opening_another_file_ends_it(bpy, waiting):
    from kinetrace.operators import background
    from kinetrace.scene.captured import preview

    bpy.ops.wm.read_homefile(use_empty=True)
    assert (background.busy(), has_preview(bpy), len(preview.spans(bpy.context.scene))) == (None, False, 0)
