"""The files that the command line delivers, made by the same code as the sidebar uses."""

import json
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import bpy

from . import addon
from .core.base.errors import InputError, listing
from .core.base.limits import MOST_PERFORMERS
from .core.io.calibration.pairing import Pairing
from .core.io.measured_body import FILE
from .core.io.motion import bvh, live_link
from .core.io.takes import ledger
from .core.io.takes.folder import TakeFolder
from .core.model.clip import Clip
from .core.model.error_table import ErrorTable
from .core.model.face import FaceMotion
from .core.model.reference import Reference
from .core.model.take import Take
from .core.post.inspection.review import write_table
from .core.post.retargeting.adjustments import Adjustments
from .core.post.retargeting.transfer import Options
from .scene import paths
from .scene.animation import keys, timing
from .scene.animation.sampling import Excerpt, finished
from .scene.captured import captures, face_keys, performers, saving, shot_files, takes
from .scene.editing import action_clips, files
from .scene.exporting import export, hanim
from .scene.exporting.face import exporting_face
from .scene.exporting.named_clips import NamedClip
from .scene.properties.take import KinetracePerformer, KinetraceTake, active_take, scene_fps, stored_in
from .scene.retarget import face_maps, importing
from .scene.retarget.companions import about_others
from .scene.retarget.face import put_face_alone
from .scene.retarget.live import remembering
from .scene.retarget.retargeting import require_character
from .scene.retarget.stray_weights import fix_weights
from .scene.review import comparing
from .scene.rigs import armatures, bodies, rig, selection
from .scene.tools import empties

_PROJECT, _COMPARISON = "take.blend", "comparison.csv"
_REMEDIES = ("under Bone Map", "in a file for --map")  # in the sidebar, and on the command line
_USUAL_FACE_RATE = 30  # frames a second of a CSV that is too short to tell its own


def read_reference(path: Path) -> Reference:
    """Read a BVH as the reference for a comparison. This replaces the open file."""
    return comparing.read_reference_file(_new_file(), path)


def read_match_move(path: Path, clips: Sequence[Clip]) -> Pairing:
    """Read the clips' cameras from a file that Blender opens or imports. This replaces the open file."""
    _new_file()
    return shot_files.read_shot(path, clips)


def prepare_project(clips: Sequence[Clip]) -> list[bpy.types.MovieClip]:
    """Replace the open file with one that holds the clips' movies. `write_project` need not wait for that."""
    _new_file()
    for exporter in ("io_anim_bvh.export_bvh", "io_scene_fbx.export_fbx_bin"):
        with suppress(ImportError):  # the export will say so
            import_module(exporter)
    with suppress(InputError):  # it is said after the capture, which is then kept
        return takes.load_movies(clips)
    return []


def write_project(
    folder: Path,
    pairing: Pairing | None,
    report: dict[str, Any],
    compared: tuple[Path, dict[str, Any]] | None = None,
    export_fps: float | None = None,
    movies: Sequence[bpy.types.MovieClip] = (),
) -> list[str]:
    """Replace the open file with a new one that holds the take captured into `folder`, and save and export it.

    `compared` is a reference's file, and the result of comparing the take with it. With the `movies` from
    `prepare_project`, its file is used. Returns warnings.
    """
    source = TakeFolder(folder).load_take()
    (scene, take), settings = _new_take(source, folder, movies), source.settings
    if settings.joints and not (settings.level or (pairing and pairing.cameras[0].provisional)):
        empties.place_joints(scene, take, settings.joints)
    if pairing:
        takes.set_calibration(scene, take, pairing)
    seen = TakeFolder(folder).load_faces()
    performers.set_capture(scene, take, source, TakeFolder(folder).load_motions(), report, seen)
    captures.remember(take, TakeFolder(folder))
    if compared:
        take.comparison.file = paths.stored_path(compared[0], folder)
        comparing.set_comparison(scene, take, compared[1])
    names = [name for at in range(len(take.performers)) for name in _files_of(at)] + [_COMPARISON] * bool(compared)
    faces = {_face_file(at): seen[each.person] for at, each in enumerate(take.performers) if each.person in seen}
    with ledger.writing(folder, *names, *faces, _PROJECT) as warnings:
        for name, face in faces.items():
            live_link.write_csv(folder / name, face, capitals=False)
        for at, performer in enumerate(take.performers):
            *exports, errors = (folder / name for name in _files_of(at))
            with _named_as(performer.rig, performer.name):
                for path in exports:
                    warnings += finished(export.exporting(scene, performer.rig, path, excerpt=Excerpt(fps=export_fps)))
            write_table(_error_table(folder, performer), take.clips.keys(), source.fps, errors, source.skipped)
        if compared:
            comparing.export_table(take, folder / _COMPARISON)
        _save_in_place(take, source, folder)
    possible = [_COMPARISON, *(name for at in range(MOST_PERFORMERS) for name in (*_files_of(at), _face_file(at)))]
    return warnings + ledger.remove_stale(folder, [name for name in possible if name not in (*names, *faces)])


def _new_take(
    source: Take, folder: Path, movies: Sequence[bpy.types.MovieClip] = ()
) -> tuple[bpy.types.Scene, KinetraceTake]:
    """A new file with the take's footage and settings, for saving in `folder`. Given `movies`, it is the open one."""
    scene = bpy.context.scene if movies else _new_file()
    timing.set_scene_fps(scene, source.fps)
    take = takes.add_take(scene, source.clips, movies)
    take.folder = "//"
    if part := source.clips[0].part:
        take.in_point, take.out_point = part[0] + 1, part[1] + 1
    takes.set_settings(take, source.settings, folder)
    return scene, take


@contextmanager
def _named_as(armature: bpy.types.Object, stem: str) -> Iterator[None]:
    """An FBX names its clip after the rig, and a pipeline finds the same name in every take's performer1.fbx."""
    name, armature.name = armature.name, stem
    try:
        yield
    finally:
        armature.name = name


def _error_table(folder: Path, performer: KinetracePerformer) -> ErrorTable:
    table = TakeFolder(folder).load_error_table(json.loads(performer.inspection)["sheet"])
    if table is None:
        raise InputError(f"{folder} has lost the error table of {performer.name}; capture again.")
    return table


def _files_of(performer: int) -> tuple[str, str, str]:
    number = performer + 1
    return f"performer{number}.bvh", f"performer{number}.fbx", f"errors{number if performer else ''}.csv"


def _face_file(performer: int) -> str:
    return f"face{performer + 1}.csv"


def write_face_alone(folder: Path, source: Take, result: dict[str, Any]) -> list[str]:
    """Replace the open file with one that holds the head and face of a close-up, and save and export it.

    Returns warnings.
    """
    scene, take = _new_take(source, folder)
    face_keys.add_alone(scene, take, source, result)
    with ledger.writing(folder, _face_file(0), "performer1.fbx", _PROJECT) as warnings:
        live_link.write_csv(folder / _face_file(0), FaceMotion.from_arrays(source.fps, result), capitals=False)
        with _named_as(take.face_rig, "performer1"):
            warnings += finished(export.exporting(scene, take.face_rig, folder / "performer1.fbx"))
        _save_in_place(take, source, folder)
    return warnings


def _save_in_place(take: KinetraceTake, source: Take, folder: Path) -> None:
    """The paths are those of a file in `folder` already."""
    for clip, entry in zip(source.clips, take.clips, strict=True):
        entry.movie.filepath = paths.stored_path(clip.path, folder)
    bpy.context.preferences.filepaths.save_version = 0  # a backup would replace that of the animator's own save
    with saving.unwatched():
        _save(folder / _PROJECT, relative_remap=False)


def write_body(folder: Path, source: Take, result: dict[str, Any]) -> list[str]:
    """Replace the open file with one that holds the body measured into `folder`, and export it. Returns warnings."""
    scene = _new_file()
    timing.set_scene_fps(scene, source.fps)
    take = stored_in(scene).takes.add()
    clip = take.clips.add()  # a clock is all that the keys need, and photographs are not footage
    take.uid, take.scene_fps, clip.fps, clip.frame_count = "body", source.fps, source.fps, len(result["root"])
    armature = bodies.add_measured(take, scene.collection, folder / FILE, result, "performer1")
    with ledger.writing(folder, "performer1.bvh", "body.glb", "body.x3d") as warnings:
        for name, preset in (("performer1.bvh", "BLENDER"), ("body.glb", "POSED")):
            warnings += finished(export.exporting(scene, armature, folder / name, preset))
        warnings += finished(hanim.exporting_x3d(scene, armature, folder / "body.x3d"))
    return warnings


def write_retargeted(
    motion: Path,
    character: Path,
    out: Path,
    options: Options,
    adjustments: Adjustments,
    bone_map: Path | None,
    preset: str,
    export_fps: float | None = None,
    frames: Sequence[int] | None = None,
    clips: Sequence[tuple[str, int, int]] = (),
    as_humanoid: bool = False,
    fixes_weights: bool = False,
    face_file: Path | None = None,
    face_map: Path | None = None,
) -> list[str]:
    """Replace the open file with the character's, retarget a BVH onto it, and save or export it. Returns warnings.

    `frames` are the first and the last of the BVH to use, counted from 1. Each of `clips` has a name and its own.
    """
    checked = bvh.read(motion)
    face = live_link.read(face_file, checked.fps) if face_file else None
    for ends in filter(None, [frames, *(each[1:] for each in clips)]):
        _require_frames(motion, checked, *ends)
    _new_file()
    target, scene = importing.open_character(character), bpy.context.scene
    if character.suffix.lower() != ".blend":  # whose other animation depends on its rate and range
        timing.set_scene_fps(scene, checked.fps)
        scene.frame_end = scene.frame_start
    about_inputs = armatures.load_map(target, bone_map) if bone_map else []
    about_inputs += about_others(target, character)
    source = importing.import_bvh(scene, checked, motion)
    about_inputs += face_maps.load_map(target, face_map) if face_map else []
    about_inputs += importing.add_face(scene, source, checked, face)
    excerpt = _excerpt(scene, checked, frames or ())
    named = [NamedClip(name, replace(_excerpt(scene, checked, ends), fps=export_fps)) for name, *ends in clips]
    try:
        if fixes_weights:
            fix_weights(target)
        _, warnings = finished(remembering(scene, source, target, options, excerpt, adjustments))
    except InputError as error:
        raise InputError(f"{motion} cannot go onto {character}: {str(error).replace(*_REMEDIES)}") from error
    bpy.data.batch_remove([source, source.data, source.animation_data.action])
    if out.suffix.lower() == ".blend":
        rig.select_only(target)
        _save(out)
    else:
        excerpt = replace(excerpt, fps=export_fps)
        warnings += finished(export.exporting(scene, target, out, preset, excerpt, named, as_humanoid))
    return [*about_inputs, *map(_for_command_line, warnings)]


def write_edited(options: Namespace) -> tuple[str, list[str]]:
    """Replace the open file with a motion's, edit that as the command says, and save or export it.

    Returns a summary, and warnings.
    """
    _new_file()
    target = files.open_motion(options.motion.resolve())
    about_map = armatures.load_map(target, options.map, is_source=True) if options.map else []
    try:
        summary, warnings = files.edit(bpy.context.scene, target, options)
    except InputError as error:
        raise InputError(f"{options.motion}: {str(error).replace(*_REMEDIES)}") from error
    return summary, [*about_map, *warnings, *_save_or_export(target, options)]


def _save_or_export(target: bpy.types.Object, options: Namespace, frames: Sequence[int] = ()) -> list[str]:
    """Write the file of a command's --out, and return warnings."""
    scene, out = bpy.context.scene, options.out.resolve()
    excerpt = replace(Excerpt(*frames), fps=options.export_fps)
    if out.suffix.lower() == ".blend":
        rig.select_only(target)
        _save(out)
        return []
    if out.suffix.lower() == ".bap":
        return finished(hanim.exporting_bap(scene, target, out, "ALL", "COMMON", excerpt))[1]
    if out.suffix.lower() == ".fap":
        return finished(exporting_face(scene, target, out, excerpt, options.head))
    return finished(export.exporting(scene, target, out, options.preset.upper(), excerpt, (), options.humanoid))


def write_face_retargeted(options: Namespace) -> list[str]:
    """Replace the open file with a character's, give that a CSV's face, and save or export it. Returns warnings."""
    face = live_link.read(options.face, _USUAL_FACE_RATE)
    _new_file()
    target, scene = files.open_animated(options.character.resolve()), bpy.context.scene
    if options.character.suffix.lower() != ".blend" and not bpy.data.actions:
        timing.set_scene_fps(scene, face.fps)
        scene.frame_end = scene.frame_start
    warnings = armatures.load_map(target, options.map) if options.map else []
    warnings += face_maps.load_map(target, options.face_map) if options.face_map else []
    try:
        require_character(target, None)
        frames = importing.frames_for(scene, face)
        warnings += put_face_alone(target, options.face.stem, frames, face.weights, face.observed)
    except InputError as error:
        raise InputError(
            f"{options.face} cannot go onto {options.character}: {str(error).replace(*_REMEDIES)}"
        ) from error
    keys.show_whole(scene, frames)
    return [*map(_for_command_line, warnings), *_save_or_export(target, options)]


def _for_command_line(warning: str) -> str:
    """With flags in place of the sidebar's remedies."""
    warning = warning.replace("press Fix Weights", "add --fix-weights").replace(", or untick Face", "")
    warning = warning.replace("; to keep those, untick Face", "")
    return warning.replace("under Face Map", "in a --face-map")


def write_exported(options: Namespace) -> list[str]:
    """Replace the open file with a motion's, and export that. Returns warnings."""
    _new_file()
    found, scene = files.open_motion(options.motion.resolve()), bpy.context.scene
    take = active_take(scene)
    target = (
        selection.named(scene, options.armature) if options.armature else take.rig if take and take.has_rig else found
    )
    if target is None or target.type != "ARMATURE":
        names = listing(item.name for item in scene.objects if item.type == "ARMATURE")
        raise InputError(f"{options.motion} has no armature {options.armature}; choose from {names}.")
    return _save_or_export(target, options, options.frames or ())


def write_clips(options: Namespace) -> tuple[list[str], list[str]]:
    """Replace the open file with a character's, and export its actions and some motions as clips.

    Returns the clips' names, and warnings.
    """
    motions = [(Path(path).resolve(), "".join(clip) or Path(path).stem) for path, *clip in options.motion]
    rates = [bvh.read(path).fps for path, _ in motions]
    _new_file()
    target, scene = files.open_animated(options.character.resolve()), bpy.context.scene
    if rates and not bpy.data.actions:
        timing.set_scene_fps(scene, max(rates))
    warnings = armatures.load_map(target, options.map) if options.map else []
    chosen = [(action, "".join(clip)) for action, *clip in options.action]
    try:
        for path, name in motions:
            action, about_motion = files.retargeted_action(scene, target, path)
            chosen.append((action.name, name))
            warnings += about_motion
        clips, about_clips = action_clips.from_actions(target, chosen, options.export_fps)
    except InputError as error:
        raise InputError(f"{options.character}: {str(error).replace(*_REMEDIES)}") from error
    out, preset = options.out.resolve(), options.preset.upper()
    about_file = finished(export.exporting(scene, target, out, preset, clips=clips, as_humanoid=options.humanoid))
    return [clip.name for clip in clips], [*warnings, *about_clips, *about_file]


def _require_frames(motion: Path, checked: bvh.Bvh, first: int, last: int) -> None:
    if not 0 < first < last <= checked.frames:
        raise InputError(f"{motion} has no frames {first}-{last}; choose two or more from 1 to {checked.frames}.")


def _excerpt(scene: bpy.types.Scene, checked: bvh.Bvh, ends: Sequence[int]) -> Excerpt:
    """Where the scene plays those frames of an imported BVH."""
    return Excerpt(*(scene.frame_start + (frame - 1) * scene_fps(scene) / checked.fps for frame in ends))


def _new_file() -> bpy.types.Scene:
    bpy.ops.wm.read_factory_settings(use_empty=True)
    if not hasattr(bpy.types.Scene, "kinetrace"):
        addon.register()
    return bpy.context.scene


def _save(path: Path, **options: bool) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        bpy.ops.wm.save_as_mainfile(filepath=str(path), **options)
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path} cannot be written; free some space or choose another folder.") from error
