"""Whether the errors shown are the true ones, what pins correct, and what the overlay costs."""

import csv
import shutil
import time
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...core.base.arrays import Floats, Points, length
from ...core.io.takes.folder import TakeFolder
from ...core.model import keypoint_sets
from ...core.model.inspected import INDEX, JOINTS
from ...core.model.keypoint_sets import LIMB_NAMES
from ...core.pipeline import worker_process
from ...operators.inspect import prepare_for_pin
from ...scene.animation import keys
from ...scene.captured import inspecting
from ...scene.review import contact_overlay, overlay
from ..round_trip import joint_positions
from .characters import new_file
from .harness import FIVE_TAKES, Bench, kinetrace

WRONG, PINNED = range(30, 50), (35, 44)  # frames of `walk`
MISTAKE = np.array([0.12, -0.1, 0.12])  # metres
DRAGGING_SECONDS = 1  # from taking hold of a joint, which has its camera decoded, to dropping it
LOOKING_SECONDS = 3  # from showing a problem, which starts the worker, to dropping the joint


def inspect(bench: Bench) -> None:
    """Measure the errors that are shown, the effect of pins, and the cost of the overlay."""
    _shown_errors(bench)
    _pins(bench)
    _overlay_cost(bench)


def _truth(bench: Bench, take: str) -> Points:
    truth = np.load(bench.studio(take) / "truth.npz")
    return np.array(truth["positions"][0][:, [list(truth["names"]).index(name) for name in LIMB_NAMES]])


def _open(folder: Path) -> Any:
    new_file()
    bpy.ops.wm.open_mainfile(filepath=str(folder / "take.blend"))
    return bpy.context.scene.kinetrace.takes[0]


def _shown_errors(bench: Bench) -> None:
    print("\nThe errors shown for the five takes' limb joints, against the true ones")
    shown, true = [], []
    for name in FIVE_TAKES:
        folder, truth = bench.captured(name), _truth(bench, name)
        true += list(
            length(joint_positions(_open(folder).rig, 1.0 + np.arange(len(truth)), LIMB_NAMES) - truth).ravel()
        )
        with (folder / "errors.csv").open(encoding="utf-8") as file:
            table = {(int(row["frame"]), row["joint"]): float(row["error_mm"] or "inf") for row in csv.DictReader(file)}
        shown += [table[frame + 1, joint] for frame in range(len(truth)) for joint in LIMB_NAMES]
    worst, is_off = np.argsort(shown)[-len(shown) // 10 :], np.array(true) > 0.06
    print(f"       median shown {np.median(shown):.0f} mm, true {1000 * np.median(true):.0f} mm")
    bench.expect(
        f"of the {is_off.sum()} over 60 mm off, in the worst tenth, %",
        100 * is_off[worst].sum() / is_off.sum(),
        least=70,
    )


def _misled_capture(bench: Bench) -> Path:
    """`walk`, solved from detections whose left hand is in the same wrong place in every camera."""
    folder, source = bench.out / "misled", bench.studio("walk")
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(bench.captured("walk"), folder)
    (path,) = (folder / "arrays").glob("tracked-*.npz")
    stored, hand = (
        dict(np.load(path)),
        [keypoint_sets.INDEX[name] for name in ("l_wrist", *JOINTS[INDEX["l_wrist"]].beyond)],
    )
    stored["points"][np.ix_(WRONG, hand)] += MISTAKE
    for view, camera in enumerate(TakeFolder(folder).load_take().cameras):
        stored["pixels"][:, view][np.ix_(WRONG, hand)] = camera.project(
            stored["points"][np.ix_(WRONG, hand)].astype(float)
        )
    np.savez(path, **stored)
    for flow in (folder / "arrays").glob("flow-*.npz"):
        flow.unlink()
    kinetrace("capture", source / "videos", "--calibration", source / "calibration.toml", "--out", folder)
    return folder


def _all_keys(rig: bpy.types.Object) -> Floats:
    """Every channel's value in every frame. One that is still has a single key, and a contact steps between its own."""
    curves = list(keys.curves(keys.action_of(rig)))
    frames = max(map(keys.points, curves), key=len)[:, 0]
    return np.array([[curve.evaluate(frame) for frame in frames] for curve in curves])


def _pins(bench: Bench) -> None:
    folder, truth = _misled_capture(bench), _truth(bench, "walk")[:, LIMB_NAMES.index("l_wrist")]
    cameras = TakeFolder(folder).load_take().cameras
    for count, is_ahead, looks in ((2, 1, 1), (2, 1, 0), (2, 0, 0), (1, 1, 1), (1, 1, 0)):
        take = _open(folder)
        worker_process.end_waiting()
        if is_ahead:
            worker_process.start_ahead()
            time.sleep(LOOKING_SECONDS)
        clearest = np.argsort(-inspecting.error_table_of(take).seen[WRONG, INDEX["l_wrist"]].sum(axis=0), kind="stable")  # type: ignore[union-attr]
        for view in clearest[: count * looks]:
            bpy.context.scene.frame_set(PINNED[0] + 1)
            prepare_for_pin(bpy.context, take, int(view))
            time.sleep(DRAGGING_SECONDS)

        def errors(rig: bpy.types.Object = take.rig) -> Floats:
            return 1000 * length(joint_positions(rig, 1.0 + np.array(WRONG), ["l_wrist"])[:, 0] - truth[WRONG])

        print(f"\nA wrist {errors().mean():.0f} mm off for 20 frames, pinned on two of them in {count} of the cameras")
        before, places = _all_keys(take.rig), [(frame, int(view)) for frame in PINNED for view in clearest[:count]]
        start = time.perf_counter()
        for frame, view in places:
            pixel, is_last = cameras[view].project(truth[frame].astype(float)), (frame, view) == places[-1]
            with redirect_stdout(StringIO()):
                bpy.ops.kinetrace.pin_joint(joint="l_wrist", clip=view, frame=frame + 1, pixel=pixel, solve=is_last)
        how = "with the worker waiting" if is_ahead else "with the worker's start, as in a script's first fix"
        how += ", and the joint dragged" * looks
        bench.expect(f"seconds, {how}", time.perf_counter() - start, most=1 if is_ahead else 2)
        bench.expect(f"worst frame (mean {errors().mean():.0f}), mm", errors().max(), most=30)
        changed = np.flatnonzero((_all_keys(take.rig) != before).any(axis=0))
        bench.expect(
            "keys change this many frames beyond", max(WRONG[0] - changed[0], changed[-1] - WRONG[-1]), most=15
        )


def _overlay_cost(bench: Bench) -> None:
    print("\nThe overlays of a 10,000-frame take: both editors, with a joint selected, up to the drawing calls")
    take, scene = _open(bench.captured("dance")), bpy.context.scene
    table = inspecting.required_error_table(take)
    long = table.of_frames(np.arange(10000) % len(table))
    inspecting.set_inspection(take, {"sheet": TakeFolder(bench.captured("dance")).save_error_table(long)})
    inspecting.select_joint(take, "l_wrist")
    camera = take.clips[0].camera
    matrix = (
        camera.calc_matrix_camera(bpy.context.evaluated_depsgraph_get(), x=16, y=9) @ camera.matrix_world.inverted()
    )
    seconds = []
    for frame in range(1, 10000, 50):
        scene.frame_set(frame)
        start = time.perf_counter()
        port = overlay.Viewport(np.array(matrix), (1600, 900), [0, None][frame % 100 > 1])
        found = overlay.shown(scene)
        assert found
        overlay.viewport_picture(scene, found[0], found[1], port)
        overlay.timeline_picture(*(overlay.shown(scene) or found), left=0, right=10001, size=(1900, 200), scale=1)
        contact_overlay.bars(take, len(long), 0, 10001, (1900, 200), 1)
        seconds.append(time.perf_counter() - start)
    bench.expect("ms a frame", 1000 * float(np.median(seconds)), most=3)
