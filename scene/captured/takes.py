"""A take in the scene: adding its footage, its calibration and its capture, and reading it back for a stage."""

import json
import re
import uuid
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...core.base.errors import InputError, listing
from ...core.io.calibration.pairing import Pairing
from ...core.io.placed_joints import REQUIRED
from ...core.model.camera import Camera
from ...core.model.clip import Clip
from ...core.model.corrections import require_known
from ...core.model.keypoint_sets import find_set
from ...core.model.take import Settings, Take
from ...core.model.take_part import on_part, part_between
from ...core.model.thresholds import Thresholds
from ...core.pipeline import stages
from .. import naming
from ..animation import camera_keys, keys, timing
from ..footage import cameras
from ..footage.clips import as_read, calibrated_cameras, orient, store, store_camera
from ..objects import TAKE_KEY, collection_of, is_in_scene, members, show_only
from ..paths import missing_clips, resolve, stored_path
from ..properties.take import KinetraceClip, KinetraceTake, stored_in
from ..rigs import rig, selection
from . import contacts, faces, match_moves, picks

JOINT_KEY = "kinetrace_joint"
_GENERIC_FOLDERS = {"videos", "video", "clips", "footage", "synchronized_videos"}
_GENERIC_CLIP = re.compile(r"(cam(era)?|clip|video|view|left|right|front|side)?[\W_]*\d*", re.IGNORECASE)


def add_take(
    scene: bpy.types.Scene, clips: Sequence[Clip], movies: Sequence[bpy.types.MovieClip] = ()
) -> KinetraceTake:
    """Add a take of these clips to the scene, with a camera for each, and make it the active one.

    Their `movies` may have been loaded beforehand.
    """
    movies = movies or load_movies(clips)
    takes = stored_in(scene).takes
    collection = bpy.data.collections.new(_take_name(clips))
    scene.collection.children.link(collection)
    take = takes.add()
    take.name, take.uid, take.collection = collection.name, uuid.uuid4().hex, collection
    naming.note_names(take, [collection])
    take.frame_start = scene.frame_start
    stored_in(scene).active_index = len(takes) - 1
    _add_clips(scene, take, clips, movies)
    return take


def activate(scene: bpy.types.Scene, take: KinetraceTake) -> None:
    """Make this take the active one, unless it is."""
    if (index := list(stored_in(scene).takes).index(take)) != stored_in(scene).active_index:
        stored_in(scene).active_index = index


def show_take(scene: bpy.types.Scene, take: KinetraceTake) -> None:
    """Show this take alone, through its first camera."""
    selected = selection.active_armature(bpy.context) if scene == bpy.context.scene else None
    # Edit Motion and Export go by the selection, which would otherwise stay on a rig that is hidden.
    loses_selection = selected and any(selected.get(TAKE_KEY) == t.uid != take.uid for t in stored_in(scene).takes)
    if loses_selection:
        rig.leave_modes()
        bpy.context.view_layer.objects.active = None
    show_only(scene, take)
    if loses_selection and take.has_rig:
        rig.select_only(take.rig)
    if take.clips and take.clips[0].camera:
        cameras.look_through(scene, take, take.clips[0])


def extend_take(scene: bpy.types.Scene, take: KinetraceTake, clips: Sequence[Clip]) -> None:
    """Add further clips to a take."""
    present = {clip.path for clip in clips_of(take)}
    for clip in clips:
        if clip.path in present:
            raise InputError(f"{clip.path} is in the take already; choose another camera's clip.")
    _add_clips(scene, take, clips, load_movies(clips))


def relink(take: KinetraceTake, found: Sequence[Clip], folder: Path) -> int:
    """Point each missing clip at the one of its content, else of its name and length. Returns how many there were."""
    pairs = [(entry, _found_again(entry, found, folder)) for entry in missing_clips(take)]
    for entry, clip in pairs:
        entry.movie.filepath, entry.digest = stored_path(clip.path), entry.digest and clip.digest
    return len(pairs)


def _found_again(entry: KinetraceClip, found: Sequence[Clip], folder: Path) -> Clip:
    was = resolve(entry.movie.filepath)
    if same := [clip for clip in found if entry.digest and clip.digest == entry.digest]:
        return max(same, key=lambda clip: (clip.path.name == was.name, clip.path.parent.name == was.parent.name))
    alike = [
        clip for clip in found if clip.path.name == was.name and tuple(entry.size) in (clip.size, clip.stored_size)
    ]
    # Files without digests may count the frames that an edit list hides.
    shortest = entry.frame_count if entry.digest else 0
    alike = [clip for clip in alike if shortest <= clip.frame_count <= entry.frame_count]
    alike = [clip for clip in alike if len(alike) == 1 or clip.path.parent.name == was.parent.name]
    if len(alike) != 1:
        raise InputError(
            f"{folder} has no {was.name} of {entry.frame_count} frames; choose where this take's clips are."
        )
    return alike[0]


def about_other_footage(take: KinetraceTake) -> list[str]:
    """A warning if some of the take's clips are not those that it was captured from."""
    captured = json.loads(take.capture)["clips"] if take.capture else []
    names = listing(clip.name for clip, was in zip(take.clips, captured, strict=False) if clip.digest != was["digest"])
    warning = f"The footage of {names} is not what was captured; relink that, or capture again without its corrections."
    return [warning] if names else []


def _take_name(clips: Sequence[Clip]) -> str:
    """Several clips, or one that is named only for its camera, are named by their folder."""
    if len(clips) == 1 and not _GENERIC_CLIP.fullmatch(clips[0].name):
        return clips[0].name
    shared = [folder for folder in clips[0].path.parents if all(folder in clip.path.parents for clip in clips)]
    return next((f.name for f in shared if f.name and f.name.lower() not in _GENERIC_FOLDERS), "Take")


def load_movies(clips: Sequence[Clip]) -> list[bpy.types.MovieClip]:
    """Open all the clips in Blender, or else none."""
    movies: list[bpy.types.MovieClip] = []
    for clip in clips:
        try:
            movies.append(bpy.data.movieclips.load(str(clip.path)))
        except RuntimeError as error:
            bpy.data.batch_remove(movies)
            raise InputError(
                f"Blender cannot open {clip.path}; check its permissions, or convert it to H.264."
            ) from error
        if movies[-1].filepath != (stored := stored_path(clip.path)):  # even the same path has it decoded again
            movies[-1].filepath = stored
    return movies


def _add_clips(
    scene: bpy.types.Scene, take: KinetraceTake, clips: Sequence[Clip], movies: Sequence[bpy.types.MovieClip]
) -> None:
    for clip, movie in zip(clips, movies, strict=True):
        name = f"{clip.path.parent.name}_{clip.name}" if clip.name in take.clips else clip.name
        entry = take.clips.add()
        entry.name, entry.movie = name, movie
        store(entry, clip)
        _ensure_camera(scene, take, entry)
    timing.time_to_scene(scene, take)
    cameras.look_through(scene, take, take.clips[0])


def _ensure_camera(scene: bpy.types.Scene, take: KinetraceTake, clip: KinetraceClip) -> None:
    if not is_in_scene(clip.camera, scene):
        name = naming.title(take, "Camera" if take.name.startswith(clip.name) else clip.name)
        clip.camera = cameras.add_camera(name, clip.movie, take.clips.find(clip.name))
        naming.note_names(take, [clip.camera, clip.camera.data])
        collection_of(scene, take).objects.link(clip.camera)
        orient(clip)


def clips_of(take: KinetraceTake) -> list[Clip]:
    """The take's clips as core has them, with offsets that count from the first."""
    for clip in take.clips:
        if clip.movie is None:
            raise InputError(f"The clip {clip.name} was deleted from this file; import the footage again.")
    plain = [
        Clip(
            clip.name,
            resolve(clip.movie.filepath),
            (clip.size[0], clip.size[1]),
            clip.fps,
            clip.frame_count,
            clip.offset - take.clips[0].offset,
            clip.sync,
            digest=clip.digest,
        )
        for clip in take.clips
    ]
    return list(map(as_read, take.clips, plain))


def _set_offsets(scene: bpy.types.Scene, take: KinetraceTake, clips: Sequence[Clip]) -> None:
    for entry, clip in zip(take.clips, clips, strict=True):
        entry.offset = clip.offset - clips[0].offset
        entry.sync = clip.sync  # after the offset, whose change counts as an edit
    timing.time_to_scene(scene, take)


def sync_by_sound(scene: bpy.types.Scene, take: KinetraceTake, keep_edits: bool) -> str:
    """Set the clips' offsets from their sound. Returns the names of those that it could not place."""
    clips = [clip if keep_edits else replace(clip, offset=0, sync="assumed") for clip in clips_of(take)]
    clips = stages.synced_by_sound(clips)
    _set_offsets(scene, take, clips)
    return listing(clip.label for clip in clips[1:] if clip.sync == "assumed")


def set_cameras(scene: bpy.types.Scene, take: KinetraceTake, calibrated: Sequence[Camera]) -> None:
    """Store a calibrated camera with each clip, and move its Blender camera there."""
    for clip, camera in zip(take.clips, calibrated, strict=True):
        set_camera(scene, take, clip, camera)


def set_camera(scene: bpy.types.Scene, take: KinetraceTake, clip: KinetraceClip, camera: Camera) -> None:
    """The same for one clip. A path is on the first clip's clock, from its first frame."""
    store_camera(clip, camera)
    _ensure_camera(scene, take, clip)
    cameras.calibrate(clip.camera, camera)
    camera_keys.key_path(clip)
    naming.note_names(take, filter(None, map(keys.action_of, (clip.camera, clip.camera.data))))
    orient(clip)


def clear_cameras(take: KinetraceTake) -> None:
    """Forget the calibration. A camera that moved stays where it is now."""
    take.calibration_warnings = ""
    for clip in take.clips:
        clip.calibration, clip.error, clip.match_move, clip.match_move_reading = "", -1, None, ""
        if clip.camera:
            camera_keys.key_path(clip)


def adopt_unit(scene: bpy.types.Scene, take: KinetraceTake, in_metres: Sequence[dict[str, Any]]) -> None:
    """Take over the cameras that a stage worked with, if it had to convert the calibration to metres."""
    ours, theirs = footage_of(take).cameras, list(map(Camera.from_dict, in_metres))
    if len(ours) == len(theirs) and not np.allclose([c.centre for c in ours], [c.centre for c in theirs]):
        set_cameras(scene, take, theirs)


def set_calibration(scene: bpy.types.Scene, take: KinetraceTake, pairing: Pairing) -> str:
    """Give the take the cameras of a calibration. Returns the pairs of clip and camera, for a message."""
    clear_cameras(take)
    take.pairing = "name" if pairing.by_name else "order"
    set_cameras(scene, take, pairing.cameras)
    return f"Paired by {take.pairing}: " + ", ".join(f"{clip.name} = {clip.camera_name}" for clip in take.clips)


def footage_of(take: KinetraceTake) -> Take:
    """The take as core has it, with only its clips and, if it is calibrated, their cameras."""
    return Take(clips_of(take), calibrated_cameras(take), Settings())


def masked_footage(take: KinetraceTake) -> Take:
    """The footage with the plates and thresholds for its masks, and the height that checks a calibration."""
    thresholds = Thresholds(*(round(getattr(take.thresholds, name), 5) for name in vars(Thresholds())))
    plates = take.plates and str(resolve(take.plates))
    return replace(
        footage_of(take), settings=Settings(height=take.height or None, plates=plates, thresholds=thresholds)
    )


def between_in_and_out(take: KinetraceTake, source: Take) -> Take:
    """`source` with only the part that the take's next capture is to have."""
    part = part_between(source.clips[0], take.in_point or None, take.out_point or None)
    return source.with_clips(on_part(source.clips, part))


def set_settings(take: KinetraceTake, settings: Settings, start: Path | None) -> None:
    """Put a capture's settings into the take's properties, with paths relative to `start`."""
    take.quality, take.method, take.use_matching = settings.quality, settings.method, settings.matching
    take.height, take.silhouettes = settings.height or 0, {None: "AUTO", True: "ON", False: "OFF"}[settings.silhouettes]
    take.use_hands, take.use_face, take.lens = settings.hands, settings.face, settings.lens or 0
    take.camera_motion, take.use_cuts = settings.camera, settings.cuts
    take.marker_colour = settings.marker_colour or take.marker_colour
    take.plates, take.body, take.keypoints = (
        path and stored_path(Path(path), start) for path in (settings.plates, settings.body, settings.keypoints)
    )
    take.keypoint_set = find_set(settings.keypoint_set).key if settings.keypoint_set else "AUTO"
    faces.set_options(take, settings.faces, start)
    take.picks.clear()
    for pick in settings.picks:
        picks.add_pick(take, pick)
    for name, value in vars(settings.thresholds).items():
        setattr(take.thresholds, name, value)


def to_core(scene: bpy.types.Scene, take: KinetraceTake, repair: bool, keep: list[int]) -> Take:
    """The take as a capture starts from it, with all its settings and corrections."""
    joints = _placed_joints(scene, take) if take.method == "points" else {}
    keypoints = take.keypoints if take.method == "keypoints" else ""  # other methods hide the field
    source = masked_footage(take)
    source = replace(source, cameras=match_moves.as_edited(scene, take, source.clips, source.cameras))
    source = between_in_and_out(take, source)
    if take.finds_cameras:
        source = replace(source, cameras=[])
    settings = replace(
        source.settings,
        quality=take.quality,
        method=take.method,
        matching=take.use_matching,
        joints=joints,
        repair=repair,
        silhouettes={"ON": True, "OFF": False}.get(take.silhouettes),
        body=take.body and str(resolve(take.body)),
        performers=take.performer_count if take.can_have_several else 1,
        keep=keep if take.can_have_several else [],
        picks=picks.picks_of(take) if take.method == "keypoints" else [],
        marker_colour=[round(value, 4) for value in take.marker_colour if take.method == "markers"],
        keypoints=keypoints and str(resolve(keypoints)),
        keypoint_set=take.keypoint_set if keypoints and take.keypoint_set != "AUTO" else "",
        hands=take.use_hands,
        face=take.use_face,
        faces=faces.options_of(take),
        camera=take.camera_motion,
        cuts=take.use_cuts,
        lens=(round(take.lens, 3) or None) if take.finds_cameras else None,
    )
    corrections = contacts.with_key_edits(take)
    require_known(corrections, take.name, take.skipped)
    return replace(source, settings=settings, corrections=corrections)


def clip_in_view(scene: bpy.types.Scene, take: KinetraceTake, index: int = -1) -> int:
    """`index` if it names a clip; if it is -1, the clip whose camera is the scene's, else the first."""
    if index >= len(take.clips):
        raise InputError(f"{take.name} has no clip {index}; count from 0 to {len(take.clips) - 1}.")
    if index < 0:
        index = next((at for at, clip in enumerate(take.clips) if clip.camera == scene.camera), 0)
    if not is_in_scene(take.clips[index].camera, scene):
        raise InputError(
            f"The camera of {take.clips[index].name} was deleted; import the calibration again to bring it back."
        )
    return index


def _placed_joints(scene: bpy.types.Scene, take: KinetraceTake) -> dict[str, list[float]]:
    bpy.context.view_layer.update()
    joints = {item[JOINT_KEY]: list(item.matrix_world.translation) for item in members(scene, take, "joint")}
    if joints and (missing := [name for name in REQUIRED if name not in joints]):
        raise InputError(
            f"The placed joints of {take.name} lack {listing(missing)}; use Detect or Add to place them again."
        )
    return joints


def adopt_cameras(scene: bpy.types.Scene, take: KinetraceTake, used: Take, figures: Sequence[dict[str, Any]]) -> None:
    """Take over the cameras and offsets that a capture ended with, and the report's error for each."""
    if not take.is_calibrated:
        take.pairing = "performer"
    for entry, clip in zip(take.clips, used.clips, strict=True):  # the files may have been replaced since the import
        store(entry, clip)
    _set_offsets(scene, take, used.clips)
    set_cameras(scene, take, used.with_clips(on_part(used.clips, None)).cameras)
    match_moves.note_captured(scene, take)
    for entry, row in zip(take.clips, figures, strict=False):
        entry.error = -1 if row["reprojection_px"] is None else row["reprojection_px"]


def remove_take(scene: bpy.types.Scene, take: KinetraceTake) -> None:
    """Remove the take's cameras and clips. Its rigs are the animator's work, and stay."""
    # A duplicated scene shares the clips, and perhaps the cameras.
    others = [
        clip for each in bpy.data.scenes for other in stored_in(each).takes if other != take for clip in other.clips
    ]
    cameras_ = {clip.camera for clip in take.clips} - {None, *(clip.camera for clip in others)}
    movies = {clip.movie for clip in take.clips} - {None, *(clip.movie for clip in others)}
    movies = {movie for movie in movies if not movie.tracking.tracks}  # the animator's own camera may follow those
    doomed = [*cameras_, *(camera.data for camera in cameras_ if camera.data.users == 1), *movies]
    collection, state = take.collection, stored_in(scene)
    state.takes.remove(next(index for index, other in enumerate(state.takes) if other == take))
    state.active_index = max(len(state.takes) - 1, 0)
    bpy.data.batch_remove(doomed)
    if collection and not collection.all_objects:
        bpy.data.collections.remove(collection)
