"""What follows when the animator edits a property. This needs much of `scene`, which needs the properties."""

import bpy

from . import naming
from .animation import timing
from .animation.character import shaped_meshes
from .footage import clips
from .properties.retargeting import KinetraceCharacter, KinetraceOffset, KinetraceShapeLink
from .properties.take import KinetraceClip, KinetraceScene, KinetraceTake, active_take


def _offset_edited(clip: KinetraceClip, _: bpy.types.Context) -> None:
    clip.sync = "user"
    timing.pace_footage(clip.take)


def _mirror_edited(clip: KinetraceClip, _: bpy.types.Context) -> None:
    clips.mark_given(clip, "mirrored")
    clips.orient(clip)


def _speed_edited(clip: KinetraceClip, _: bpy.types.Context) -> None:
    """The first clip is the take's clock, so keys that were captured stay on its frames."""
    clips.mark_given(clip, "speed")
    take, before = clip.take, clip.fps
    clip.fps = clips.file_fps(clip) / clip.speed
    if clip == take.clips[0]:
        take.scene_fps *= clip.fps / before
    elif (sync := clip.sync) != "user":  # it was found in seconds of the clip as it then played
        clip.offset += (clip.offset - take.clips[0].offset) * (before / clip.fps - 1)
        clip.sync = sync  # after the offset, whose change counts as an edit
    timing.time_to_scene(clip.id_data, take)


def _correction_chosen(take: KinetraceTake, context: bpy.types.Context) -> None:
    from .footage import cameras  # loads scipy

    if 0 <= take.correction_index < len(take.corrections):
        correction = take.corrections[take.correction_index]
        timing.go_to(context.scene, take, correction.first)
        if correction.view >= 0 and take.clips[correction.view].camera:
            cameras.look_through(context.scene, take, take.clips[correction.view])


def _performer_chosen(take: KinetraceTake, _: bpy.types.Context) -> None:
    from .captured import performers  # loads scipy

    performers.activate(take)


def _count_edited(take: KinetraceTake, _: bpy.types.Context) -> None:
    for at, person in enumerate(take.people):
        person.keep = at < take.performer_count


def _take_chosen(state: KinetraceScene, _: bpy.types.Context) -> None:
    from .captured import takes  # loads scipy

    if take := active_take(state.id_data):
        takes.show_take(state.id_data, take)


def _take_renamed(take: KinetraceTake, _: bpy.types.Context) -> None:
    naming.follow_take(take)


def _slider_moved(moved: KinetraceCharacter | KinetraceOffset, _: bpy.types.Context) -> None:
    from .retarget import live  # loads scipy

    live.show_sliders(moved.character if isinstance(moved, KinetraceOffset) else moved)


def _link_edited(link: KinetraceShapeLink, _: bpy.types.Context) -> None:
    from .retarget import face_maps  # loads scipy

    if rig := link.face_map.rig:
        link.face_map.message = "\n".join(face_maps.show_map(rig))


def _meshes_for(link: KinetraceShapeLink, _: bpy.types.Context, text: str) -> list[str]:
    return [body.name for body in shaped_meshes(link.face_map.rig)]


def _shape_keys_for(link: KinetraceShapeLink, _: bpy.types.Context, text: str) -> list[str]:
    bodies = (body for body in shaped_meshes(link.face_map.rig) if link.mesh in ("", body.name))
    return list(dict.fromkeys(name for body in bodies for name in body.data.shape_keys.key_blocks.keys()[1:]))


def connect() -> None:
    """Give the properties their update functions. It must come before their classes are registered."""
    KinetraceClip.on_edit(offset=_offset_edited, speed=_speed_edited, mirrored=_mirror_edited)
    KinetraceTake.on_edit(
        name=_take_renamed,
        performer_count=_count_edited,
        performer_index=_performer_chosen,
        correction_index=_correction_chosen,
    )
    KinetraceCharacter.on_edit(arm_spacing=_slider_moved, stance_width=_slider_moved)
    KinetraceOffset.on_edit(rotation=_slider_moved)
    KinetraceShapeLink.on_edit(shape=_link_edited, key=_link_edited, gain=_link_edited, mesh=_link_edited)
    KinetraceShapeLink.offer(key=_shape_keys_for, mesh=_meshes_for)
    KinetraceScene.on_edit(active_index=_take_chosen)
