"""A small take in the scene, and quick ways to give it a capture."""

from dataclasses import replace

import numpy as np
from kinetrace.core.base.hashing import digest_of
from kinetrace.core.io.footage.digest import identified
from kinetrace.core.io.footage.frames import open_clips
from kinetrace.core.io.takes.folder import Performer, TakeFolder
from kinetrace.core.io.takes.reopening import reopened
from kinetrace.core.model.take import Settings
from kinetrace.core.post.inspection.measure import measure
from kinetrace.tools.scenery import ring, write_video
from synthetic import dancing, grey_frames, hide, keypoints_of, motion_of, plant_detections

FRAMES, CAMERAS = 12, ring(3, size=(320, 180))
FIRST, SECOND = (dancing(FRAMES, times=start + np.arange(FRAMES) / 60) for start in (0, 1))


def film(folder, shade=0):
    for at, camera in enumerate(CAMERAS):
        write_video(folder / f"{camera.name}.avi", [each + 9 * at + shade for each in grey_frames(FRAMES, camera.size)])
    return folder


def clips_in(folder):
    return list(map(identified, open_clips([folder])))


def new_take(bpy, tmp_path):
    """Three blank clips in project/clips, calibrated."""
    from kinetrace.scene.captured import takes

    bpy.context.scene.render.fps = 30
    take = takes.add_take(bpy.context.scene, clips_in(film(tmp_path / "project" / "clips")))
    takes.set_cameras(bpy.context.scene, take, CAMERAS)
    take.use_matching, take.silhouettes = False, "OFF"
    for clip in take.clips:
        clip.sync = "user"
    return take


def active(bpy):
    return bpy.context.scene.kinetrace.takes[0]


def seen(source, state):
    keypoints = keypoints_of(state, CAMERAS)
    hide(keypoints, np.arange(FRAMES) % source.stride > 0)
    return keypoints


def plant(bpy, state, quality="best"):
    """Made-up detections, for a real operator to capture from."""
    from kinetrace.scene import paths
    from kinetrace.scene.captured import takes

    take = active(bpy)
    take.quality = quality
    source = reopened(takes.to_core(bpy.context.scene, take, False, []))
    plant_detections(TakeFolder(paths.folder_of(take)), source, seen(source, state))


def deliver(bpy, state, quality="best"):
    """What a capture leaves in the folder and the scene, without the wait."""
    from kinetrace.scene import paths
    from kinetrace.scene.captured import captures, performers, takes

    take, motion = active(bpy), motion_of(state)
    source = replace(reopened(takes.footage_of(take)), settings=Settings(quality))
    folder, keypoints = TakeFolder(paths.folder_of(take)), seen(source, state)
    name = f"keypoints-{digest_of(keypoints.to_arrays())}"
    folder.save_arrays(name, keypoints.to_arrays())
    folder.save(source, [Performer(motion, 0, {"keypoints": name})], {"warnings": []})
    sheet = folder.save_error_table(measure(keypoints, CAMERAS, motion, source.stride))
    performers.set_capture(
        bpy.context.scene, take, source, {0: motion}, {"cameras": [], "inspections": [{"sheet": sheet}]}
    )
    captures.remember(take, folder)
    take.folder = paths.stored_path(folder.path)
    bpy.ops.ed.undo_push(message="Capture")
