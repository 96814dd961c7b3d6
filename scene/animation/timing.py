"""Keeping footage and keys in step with real time, whatever the scene's frame rate."""

import math
from itertools import takewhile
from typing import Any

import bpy

from ...core.base.errors import InputError, listing
from ..footage import clips
from ..objects import TAKE_KEY, members
from ..properties.take import KinetraceTake, scene_fps, stored_in
from . import camera_keys, keys, nla, retiming, scene_range

START_NODE, STEP_NODE = "Take Start", "Take Step"  # values in the node trees of objects that are shown frame by frame


def scene_frames(take: KinetraceTake, frames: Any) -> Any:
    """The scene's frames, perhaps fractional, that show these frames of the take: a number or an array."""
    return showing_footage(take, frames + take.skipped)


def take_frame(take: KinetraceTake, scene_frame: float) -> int:
    """The take's frame nearest to a scene frame, even if that is before its start or after its end."""
    return footage_frame(take, scene_frame) - take.skipped


def showing_footage(take: KinetraceTake, frames: Any) -> Any:
    """As `scene_frames`, for the tools that count from the footage's start and not from the capture's in point."""
    return take.frame_start + take.frame_step * frames


def footage_frame(take: KinetraceTake, scene_frame: float) -> int:
    """As `take_frame`, but counted from the footage's start."""
    return math.floor(float(scene_frame - take.frame_start) / float(take.frame_step) + 0.5)


def go_to(scene: bpy.types.Scene, take: KinetraceTake, frame: int) -> None:
    """Show a frame of the take, on the nearest whole scene frame, since footage shows on no other."""
    scene.frame_set(round(scene_frames(take, frame)))


def current_footage_frame(scene: bpy.types.Scene, take: KinetraceTake) -> int:
    """The frame that the scene shows, counted from the footage's start."""
    frame = footage_frame(take, scene.frame_current)
    if not 0 <= frame < take.frame_count:
        raise InputError(f"{take.name} has no footage at frame {scene.frame_current}; go to a frame that shows some.")
    return frame


def last_frame(take: KinetraceTake) -> float:
    """The scene frame, perhaps fractional, that shows the footage's last frame."""
    return float(showing_footage(take, take.frame_count - 1))


def time_nodes(target: bpy.types.Object, take: KinetraceTake) -> None:
    """Give the take's start and rate to the geometry nodes that show an object frame by frame."""
    for modifier in target.modifiers:
        if modifier.type == "NODES" and modifier.node_group and STEP_NODE in modifier.node_group.nodes:
            for name, value in ((START_NODE, take.frame_start), (STEP_NODE, take.frame_step)):
                modifier.node_group.nodes[name].outputs[0].default_value = value


def time_to_scene(scene: bpy.types.Scene, take: KinetraceTake) -> None:
    """Play the take, footage and keys alike, at its true speed at the scene's present rate."""
    stretch = scene_fps(scene) / take.scene_fps if take.scene_fps else 1.0
    take.scene_fps = scene_fps(scene)
    own = members(scene, take)
    if abs(stretch - 1) > 1e-6:
        earlier = takewhile(lambda each: each.uid != take.uid, stored_in(scene).takes)
        claimed = [item for each in earlier for item in retiming.timed_by(scene, each.uid)]
        retiming.stretch(scene, retiming.timed_by(scene, take.uid), take.frame_start, stretch, claimed)
        for member in own:
            time_nodes(member, take)
    pace_footage(take)
    # Other animation may need the frames after the take's end.
    actions = {action for action in bpy.data.actions if camera_keys.PATH_KEY not in action}
    is_alone = actions <= set(map(keys.action_of, own)) and len(stored_in(scene).takes) == 1
    scene_range.end_at(scene, max(last_frame(take), 0 if is_alone else scene.frame_end))


def follow(item: bpy.types.Object, source: bpy.types.Object | None = None) -> None:
    """Have an object retimed along with the source of its motion, or with the scene if that has no take."""
    item[retiming.CLOCK_KEY] = source.get(TAKE_KEY, source.get(retiming.CLOCK_KEY, "")) if source else ""


def use_rate(scene: bpy.types.Scene, fps: float) -> list[str]:
    """Change the scene's rate, and keep takes and all that was made of them at their true speed. Returns warnings."""
    before, clocks = scene_fps(scene), [take.uid for take in stored_in(scene).takes]
    set_scene_fps(scene, fps)
    for take in stored_in(scene).takes:
        time_to_scene(scene, take)
    if abs(scene_fps(scene) / before - 1) < 1e-6:
        return []
    retimed = [item for clock in clocks for item in retiming.timed_by(scene, clock)]
    loose = retiming.without_take(scene, clocks)
    retiming.stretch(scene, loose, scene.frame_start, scene_fps(scene) / before, retimed)
    keyed = [clip.camera for take in stored_in(scene).takes for clip in take.clips if clip.moves]
    matched = [clip.match_move for take in stored_in(scene).takes for clip in take.clips]  # frame by frame
    others = (item for item in scene.objects if item not in (*retimed, *loose, *keyed, *matched))
    left = [item.name for item in others if any(layer.span for layer in nla.layers_of(item))]
    warning = (
        f"The keys of {listing(left)} stay on their frames, and so change speed; "
        f"to keep it, scale them by {scene_fps(scene) / before:.5g}."
    )
    return [warning] if left else []


def pace_footage(take: KinetraceTake) -> None:
    """Show each clip's frames at their times, each through its camera as that stood then."""
    for clip in take.clips:
        if clip.movie and take.scene_fps:
            clips.pace(clip, take)
        if clip.camera and clip.moves:
            camera_keys.key_path(clip)


def set_scene_fps(scene: bpy.types.Scene, fps: float) -> None:
    """Set the scene's frame rate, which need not be whole. No key is moved."""
    scene.render.fps = max(round(fps), 1)
    scene.render.fps_base = scene.render.fps / fps
