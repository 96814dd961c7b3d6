import cv2
import numpy as np
from driving import assert_refused, load
from dummies import plate
from kinetrace.core.base.arrays import length
from kinetrace.core.evidence.markers.dots import DotFinder
from kinetrace.core.io.calibration import anipose
from kinetrace.core.io.takes.folder import TakeFolder
from kinetrace.core.trackers.particle.cone_body import STATIONS, USUAL_RADII, ConeBody
from kinetrace.tools.benchmarks.markers import simulate
from kinetrace.tools.scenery import ring, write_video
from synthetic import PERFORMER, dancing, limb_errors

CAMERAS, STATE, GREEN = ring(size=(960, 540)), dancing(8, seed=2), (30, 220, 40)
MARKS = ConeBody(PERFORMER, USUAL_RADII).points(STATE)[:, STATIONS:]


def dotted(camera, pixels, colour=GREEN):
    image = plate(camera)
    for pixel in np.round(16 * pixels).astype(int).tolist():
        cv2.circle(image, pixel, 48, colour, -1, cv2.LINE_AA, 4)
    return image


def test_dots_are_found_in_shade_too_and_other_colours_are_not():
    places, finder = np.array([[100.3, 80.6], [500, 300.5]]), DotFinder(np.array(GREEN[::-1]) / 255)
    for colour, count in ((GREEN, 2), ((15, 120, 20), 2), ((30, 40, 220), 0)):
        found = finder.find(dotted(CAMERAS[0], places, colour), 0.006)
        np.testing.assert_allclose(found[found[:, 0].argsort()], places[:count], atol=0.5)


def test_a_colour_is_picked_and_unlabelled_dots_give_the_motion(bpy, tmp_path):
    rng, ops = np.random.default_rng(0), bpy.ops.kinetrace
    frames = [simulate(marks, CAMERAS, rng, false_points=3, hides=False) for marks in MARKS]
    for view, camera in enumerate(CAMERAS):
        write_video(tmp_path / "shoot" / f"{camera.name}.avi", [dotted(camera, dots[view]) for dots in frames])
    (tmp_path / "shoot" / "calibration.toml").write_text(anipose.dumps(CAMERAS))
    take = load(bpy, tmp_path / "shoot")
    take.method, take.folder, take.use_matching = "markers", str(tmp_path / "take"), False
    assert_refused(bpy, ops.capture, "need a vivid colour")
    assert_refused(bpy, ops.sample_colour, "too grey", pixel=(5, 5))
    ops.sample_colour(clip=1, pixel=frames[0][1][0])
    assert length(255 * np.array(take.marker_colour)[::-1] - GREEN) < 50
    ops.capture()
    assert limb_errors(TakeFolder(tmp_path / "take").load_motion(), STATE).mean() < 0.05
