"""A whole character as the viewport plays it, read once for an export."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import bpy
import numpy as np

from ...core.base.arrays import Floats, Indices, Points
from ...core.base.errors import InputError, listing
from ...core.post.skinning import moved
from ..animation import face_weights, keys, nla
from ..animation.character import deformers_of, loosely_tied, parts_of, skinning_armatures, wearer_of
from ..animation.sampling import Excerpt, Steps, Timing, alone, at_rate, bone_matrices, graph_at, timing_of
from ..objects import TAKE_KEY, is_hidden_mannequin
from ..properties.take import scene_fps
from ..rigs import armatures
from ..rigs.rig import is_mannequin, leave_modes
from .named_clips import NamedClip

PROBES = 24  # frames on which the skin itself is read; each costs as much as showing it
MOST_NAMED = 20  # objects in a warning
_SURFACES = {"MESH", "CURVE", "SURFACE", "FONT", "META"}  # Blender makes a mesh of these
_UNSEEN = {"ARMATURE", "EMPTY", "LATTICE"}  # they only move other objects
ClipRows = list[tuple[NamedClip, range]]  # each clip, with its rows of the recording


@dataclass(frozen=True)
class Recording:
    """The motion of every part of a character, as the viewport plays it."""

    parts: list[bpy.types.Object]  # the armature that was chosen comes first
    bodies: list[bpy.types.Object]  # those whose surface is exported
    when: Timing
    clips: dict[str, range]  # each named clip's rows of `when`, if there are several
    places: dict[bpy.types.Object, Floats] = field(default_factory=dict)  # (frames, 4, 4) in the world
    bones: dict[bpy.types.Object, Floats] = field(default_factory=dict)  # (frames, bones, 4, 4) in the world
    shapes: dict[bpy.types.Object, Floats] = field(default_factory=dict)  # (frames, shape keys)
    seen: dict[bpy.types.Object, list[Points]] = field(default_factory=dict)  # vertices on each probe, in the world
    instancers: set[str] = field(default_factory=set)  # names of the bodies that show instances

    @property
    def rig(self) -> bpy.types.Object:
        """The armature that was chosen for the export."""
        return self.parts[0]

    @property
    def probes(self) -> Indices:
        """The indices of the frames on which the skin itself is read."""
        return np.unique(np.linspace(0, len(self.when.frames) - 1, PROBES).round().astype(int))


def recording(
    scene: bpy.types.Scene,
    rig: bpy.types.Object,
    with_skin: bool,
    excerpt: Excerpt,
    whole_rate: bool = False,
    clips: Sequence[NamedClip] = (),
) -> Steps[Recording]:
    """Read the character of `rig` over each of `clips` or the `excerpt`, or else for as long as any part moves."""
    leave_modes()
    if not rig.data.bones:
        raise InputError(f"{rig.name} has no bones; choose another armature.")
    bpy.context.view_layer.update()
    parts = parts_of(rig)
    rigs = [item for item in parts if item.type == "ARMATURE" and item.data.bones]
    bodies = [item for item in parts if item.type in _SURFACES and _is_wanted(item, rig)]
    played = clips or [NamedClip(rig.name, excerpt)]
    timings = _timings(scene, rig, [*rigs, *bodies], played, whole_rate)
    when = Timing(np.concatenate([each.frames for each in timings]), timings[0].fps)
    made = Recording(parts, bodies if with_skin else [], when, _rows(clips, timings))
    fixed = [item for item in made.bodies if _is_fixed(item, rigs)]
    spans = list(zip(played, made.clips.values() or [range(len(when.frames))], strict=True))
    yield from _read_motion(made, [*rigs, *(item for item in made.bodies if item not in fixed)], spans)
    for item in fixed:
        made.places[item] = made.places[item.parent] @ np.array(item.matrix_parent_inverse @ item.matrix_basis)
        made.shapes[item] = np.tile(_shape_values(item), (len(made.when.frames), 1))
    yield from _read_skin(made, spans)
    return made


def _timings(
    scene: bpy.types.Scene,
    rig: bpy.types.Object,
    others: list[bpy.types.Object],
    clips: Sequence[NamedClip],
    whole_rate: bool,
) -> list[Timing]:
    """A file has one rate, which is the highest of its clips' unless one is asked for."""
    own = []
    for clip in clips:
        with clip.playing():
            own.append(timing_of(scene, rig, others, replace(clip.excerpt, fps=None)))
    fps = clips[0].excerpt.fps or max(each.fps for each in own)
    fps = max(round(fps), 1) if whole_rate else fps
    pairs = zip(clips, own, strict=True)
    return [_whole_lap(scene, clip, when, fps) if clip.is_loop else at_rate(when, fps) for clip, when in pairs]


def _whole_lap(scene: bpy.types.Scene, clip: NamedClip, when: Timing, fps: float) -> Timing:
    """A loop must end on its last pose at any rate, so its speed gives way, by half a frame a lap at most."""
    first = when.frames[0] if clip.excerpt.first is None else clip.excerpt.first
    last = when.frames[-1] if clip.excerpt.last is None else clip.excerpt.last
    return Timing(np.linspace(first, last, round((last - first) * fps / scene_fps(scene)) + 1), fps)


def _rows(clips: Sequence[NamedClip], timings: list[Timing]) -> dict[str, range]:
    rows, start = {}, 0
    for clip, when in zip(clips, timings, strict=False):
        if len(when.frames) < 2:
            raise InputError(f"The clip {clip.name} has only one frame; make it longer, or raise the frame rate.")
        rows[clip.name] = range(start, start := start + len(when.frames))
    return rows


def _is_wanted(item: bpy.types.Object, rig: bpy.types.Object) -> bool:
    """What is only hidden in the viewport is part of the character, and so is a mannequin while errors show."""
    layer = bpy.context.view_layer.objects
    is_rendered = rig.hide_render or not item.hide_render or _comes_and_goes(item) or is_hidden_mannequin(item)
    return is_rendered and (item.name in layer or rig.name not in layer)


def _comes_and_goes(item: bpy.types.Object) -> bool:
    curves = (curve for layer in nla.layers_of(item) if layer.plays for curve in layer.curves if not curve.mute)
    return any(len({*keys.points(c)[:, 1]}) > 1 for c in curves if c.data_path in ("hide_viewport", "hide_render"))


def _is_fixed(item: bpy.types.Object, rigs: list[bpy.types.Object]) -> bool:
    """Plain skin need not be evaluated on every frame."""
    is_moved = item.constraints or item.animation_data or getattr(_shape_keys(item), "animation_data", None)
    return item.parent in rigs and item.parent_type in ("OBJECT", "ARMATURE") and not is_moved


def _shape_keys(item: bpy.types.Object) -> Any:
    return item.data.shape_keys if item.type == "MESH" else None


def _shape_values(item: bpy.types.Object, graph: bpy.types.Depsgraph | None = None) -> list[float]:
    """Of all the keys but the basis."""
    if not (shapes := _shape_keys(item)):
        return []
    blocks = (shapes.evaluated_get(graph) if graph else shapes).key_blocks[1:]
    if item.show_only_shape_key:
        return [float(at == item.active_shape_key_index) for at in range(1, len(blocks) + 1)]
    return [0.0 if block.mute else block.value for block in blocks]


def _read_motion(made: Recording, items: list[bpy.types.Object], spans: ClipRows) -> Steps[None]:
    count = len(made.when.frames)
    for item in items:
        made.places[item], made.shapes[item] = np.empty((count, 4, 4)), np.empty((count, len(_shape_values(item))))
        if item.type == "ARMATURE":
            made.bones[item] = np.empty((count, len(item.pose.bones), 4, 4), np.float32)
    for clip, rows in spans:
        with clip.playing(), alone(items) as stage:
            for at in rows:
                graph = graph_at(stage, made.when.frames[at])
                for item in items:
                    posed = item.evaluated_get(graph)
                    made.places[item][at], made.shapes[item][at] = posed.matrix_world, _shape_values(item, graph)
                    if item in made.bones:
                        made.bones[item][at] = bone_matrices(posed)
                yield at / (count + PROBES)


def _read_skin(made: Recording, spans: ClipRows) -> Steps[None]:
    """The mannequin preserves its volume, which no file does, but it only stands in for a body."""
    count, bodies = len(made.when.frames), [item for item in made.bodies if not is_mannequin(item)]
    for clip, rows in spans if bodies else ():
        with clip.playing(), alone(bodies) as stage:
            for at in np.flatnonzero(np.isin(made.probes, rows)):
                graph = graph_at(stage, made.when.frames[made.probes[at]])
                for item in bodies:
                    made.seen.setdefault(item, []).append(_vertices(item.evaluated_get(graph)))
                if at == 0:
                    shown = (each.parent for each in graph.object_instances if each.is_instance)
                    made.instancers.update(each.name for each in shown if each.type == "MESH")
                yield (count + at) / (count + PROBES)


def _vertices(posed: bpy.types.Object) -> Points:
    mesh = posed.data if posed.type == "MESH" else posed.to_mesh()
    points = armatures.coordinates(mesh.vertices) if mesh else np.zeros((0, 3))
    return moved(np.array(posed.matrix_world), points).astype(np.float32)


def left_out(made: Recording, file: str) -> list[str]:
    """Warnings that name what shows in the viewport, but cannot be in a file of skinned meshes."""
    helpers = {each for item in made.parts for each in deformers_of(item)}
    shown = [item for item in made.parts if item.visible_get() and item not in made.bodies and item not in helpers]
    hidden = [item.name for item in shown if item.type in _SURFACES]
    others = [item.name for item in shown if item.type not in _SURFACES | _UNSEEN or item.instance_type != "NONE"]
    others += [f"the instances on {item.name}" for item in made.bodies if item.name in made.instancers]
    others += [f"the particles of {item.name}" for item in made.bodies if item.particle_systems]
    loose = [item.name for item in loosely_tied(made.parts) if item.type in _SURFACES and item.visible_get()]
    blinking = [f"the keyed visibility of {item.name}" for item in made.bodies if _comes_and_goes(item)]
    return [
        *_about_rig(made, file),
        *_lacks(file, loose, f"{made.rig.name} does not carry these, so parent those that you need to it or to a bone"),
        *_lacks(file, blinking, "its meshes always show, so key their scale to 0 instead"),
        *_lacks(file, others, "it holds only meshes and bones, so make meshes of those that you need"),
        *_lacks(file, hidden, "what is disabled in renders is left out, so enable those that you need"),
    ]


def left_out_of_bones(made: Recording, file: str, with_armatures: bool = True) -> list[str]:
    """Warnings that name what a file of bones alone lacks: not skin, but the motion of props and faces."""
    shown = [item for item in made.parts if item.type not in _UNSEEN and item.visible_get()]
    names = [item.name for item in shown if not (skinning_armatures(item) or any(deformers_of(item)))]
    names += [f"the shape keys of {item.name}" for item in shown if _moves_shape_keys(item, made.rig)]
    names += [item.name for item in made.bones if item != made.rig and not with_armatures]
    return [
        *_about_rig(made, file),
        *_lacks(file, names, "it holds only one skeleton, so export FBX or glTF for the rest"),
    ]


def _moves_shape_keys(item: bpy.types.Object, rig: bpy.types.Object) -> bool:
    """The mannequin's do not count, since nobody looks for that in a file of bones."""
    shapes = _shape_keys(item)
    shows_face = any(map(face_weights.is_ours, nla.drivers_of(shapes))) and face_weights.is_keyed(rig)
    return (shows_face and not is_mannequin(item)) or any(each.plays and each.span for each in nla.layers_of(shapes))


def _about_rig(made: Recording, file: str) -> Iterator[str]:
    rig, wearer = made.rig, wearer_of(made.rig)
    if resting := [each.name for each in made.bones if each.data.pose_position == "REST" and nla.layers_of(each)]:
        yield f"{file} lacks the motion of {listing(resting)}, which is in Rest Position; switch to Pose Position."
    muted = [each.action.name for each in nla.layers_of(rig) if each.span and not each.plays]
    is_still = not np.ptp(made.bones[rig], axis=0).any() if made.clips else True  # a clip may be of a muted action
    if muted and is_still and not any(each.span for each in nla.playing([rig])):
        yield f"{file} has no motion, since the action {listing(muted)} does not play; unmute it in the NLA."
    if (render := bpy.context.scene.render).frame_map_old != render.frame_map_new:
        yield f"{file} lacks the scene's Time Stretching; to change the speed, scale the keys or the NLA strips."
    if wearer and wearer not in made.parts and TAKE_KEY not in wearer and armatures.skinned_meshes(wearer):
        yield f"{file} lacks {wearer.name}, which carries {rig.name}; select that to export both."


def _lacks(file: str, names: list[str], why: str) -> list[str]:
    return [f"{file} lacks {listing(names, MOST_NAMED)}; {why}."] if names else []
