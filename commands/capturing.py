"""The commands that capture and calibrate."""

import argparse
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..core.base.errors import InputError, listing
from ..core.base.files import write_text
from ..core.io.footage.playback import as_given
from ..core.io.takes import ledger
from ..core.io.takes.archive import REPORT_FILE, TAKE_FILE, write_json
from ..core.model.clip import Clip
from ..core.model.keypoint_sets import find_set
from ..core.model.pick import Pick
from ..core.model.take_part import on_part, part_between
from ..core.model.thresholds import Thresholds
from ..core.pipeline.worker_process import OPENING_STAGES, end_waiting, start_ahead
from ..core.post.inspection.summary import about_face, about_hands, about_lens, about_path
from .batch import capture_all
from .common import require_file, show, warn
from .faces import face_options, unmirrored

if TYPE_CHECKING:  # they need scipy, which --help should not wait for
    from ..core.io.calibration.pairing import Pairing
    from ..core.model.take import Settings, Take

ACCEPTED_HEIGHTS = (0.5, 2.8)  # metres; a --height outside these was probably given in another unit
MATCH_MOVES = (".blend", ".fbx", ".glb", ".gltf", ".abc", ".usd", ".usda", ".usdc", ".usdz")


def _synced(clips: list[Clip], offsets: list[float] | None) -> list[Clip]:
    if offsets is None:
        from ..core.pipeline import stages

        return stages.synced_by_sound(clips)
    if len(offsets) != len(clips):
        raise InputError(f"--offsets does not fit {listing(clip.label for clip in clips)}; give one offset for each.")
    return [replace(clip, offset=offset - offsets[0], sync="user") for clip, offset in zip(clips, offsets, strict=True)]


def _require_one_method(options: argparse.Namespace) -> None:
    """Refuse options that the chosen method would ignore."""
    if options.method != "keypoints" and options.keypoints:
        raise InputError(f"--method {options.method} does not use keypoints; leave it or --keypoints out.")
    if options.method != "keypoints" and options.repair:
        raise InputError(f"--method {options.method} repairs nothing; use --repair with keypoints, and reuse that.")
    if options.method != "points" and options.joints:
        raise InputError(f"{options.joints} is only used by --method points; add that, or leave --joints out.")
    if options.method == "points" and (options.plates or options.silhouettes or options.body or not options.matching):
        raise InputError(
            "--method points is matching alone; leave --no-matching, --plates, --silhouettes and --body out."
        )
    if bool(options.marker_colour) != (options.method == "markers"):
        raise InputError("--method markers and --marker-colour need each other; give both, or neither.")


def _settings(options: argparse.Namespace) -> "Settings":
    from ..core.io.placed_joints import read_joints
    from ..core.model.take import Settings

    _require_one_method(options)
    if options.keypoint_set and not options.keypoints:
        raise InputError("--keypoint-set describes the files of --keypoints; add that, or leave --keypoint-set out.")
    if options.height and not ACCEPTED_HEIGHTS[0] <= options.height <= ACCEPTED_HEIGHTS[1]:
        raise InputError(f"--height {options.height:g} is no person's height; give it in metres, such as 1.78.")
    if options.lens and options.calibration:
        raise InputError(f"{options.calibration} already holds the lenses; leave it or --lens out.")
    plates, body, keypoints = (
        str(path.absolute()) if path else "" for path in (options.plates, options.body, options.keypoints)
    )
    return Settings(
        quality=options.quality,
        height=options.height,
        method=options.method,
        matching=options.matching,
        joints=read_joints(options.joints) if options.joints else {},
        repair=options.repair,
        level=options.level,
        silhouettes=options.silhouettes,
        plates=plates,
        thresholds=Thresholds(*options.thresholds),
        body=body,
        performers=options.performers,
        keep=sorted({person - 1 for person in options.keep}),
        marker_colour=options.marker_colour,
        keypoints=keypoints,
        keypoint_set=find_set(options.keypoint_set).key if options.keypoint_set else "",
        hands=options.hands,
        face=options.face,
        faces=face_options(options),
        lens=options.lens,
        camera=options.camera,
        cuts=options.cuts,
    )


def _pick(words: Sequence[str], clips: Sequence[Clip]) -> Pick:
    name, frame, x, y = words
    views = [
        at for at, clip in enumerate(clips) if name in (clip.name, clip.path.name) or Path(name).resolve() == clip.path
    ]
    if len(views) != 1:
        raise InputError(f"--pick {name} names no one clip; choose among {listing(clip.name for clip in clips)}.")
    try:
        pick = Pick(views[0], int(frame) - 1, float(x), float(y))
    except ValueError:
        raise InputError(
            f"--pick {' '.join(words)} is not a clip, a frame and a pixel, such as cam01 1 640 360."
        ) from None
    pick.require_within(clips[pick.view])
    return pick


@contextmanager
def _worker_started() -> Iterator[None]:
    """One worker opens the footage and captures it. It loads its libraries while this process loads its own."""
    start_ahead(OPENING_STAGES)
    try:
        yield
    finally:
        end_waiting()


def _open_footage(options: argparse.Namespace) -> list[Clip]:
    from ..core.pipeline import stages

    with closing(stages.start_opening(options.footage, options.fps)) as job:
        import_module("bpy")  # on the core that the worker's start leaves free
        return as_given(stages.opened(job), options.speeds, unmirrored(options))


def _open_calibration(options: argparse.Namespace, clips: list[Clip]) -> "Pairing":
    from ..core.pipeline import stages

    if options.calibration.suffix.lower() not in MATCH_MOVES:
        return stages.open_calibration(options.calibration, clips, options.proxies)
    if options.calibration.resolve() == options.out.resolve() / "take.blend":
        raise InputError(f"{options.calibration} would be written over; give --out another folder.")
    from ..project import read_match_move

    return read_match_move(options.calibration, clips)


def _open_take(options: argparse.Namespace) -> tuple["Take", "Pairing | None"]:
    """The take, and its calibration's pairing if it has one."""
    from ..core.io.takes.folder import TakeFolder
    from ..core.model.take import Take

    settings = _settings(options)
    clips = _open_footage(options)
    pairing = _open_calibration(options, clips) if options.calibration else None
    synced = _synced(clips, options.offsets)
    take = Take(pairing.kept(clips), pairing.cameras, settings) if pairing else Take(clips, [], settings)
    clips = pairing.kept(synced) if pairing else synced
    take = take.with_clips(on_part(clips, part_between(clips[0], *options.frames)) if options.frames else clips)
    take = replace(take, settings=replace(settings, picks=[_pick(words, clips) for words in options.picks]))
    return TakeFolder(options.out.resolve()).with_earlier_corrections(take), pairing


@_worker_started()
def _captured(options: argparse.Namespace) -> list[str]:
    from ..core.pipeline import stages

    take, pairing = _open_take(options)
    with closing(stages.start_capture(take, options.out.resolve())) as job:
        from ..project import prepare_project  # while the worker works

        movies = prepare_project(take.clips)
        report = job.wait(show)
    return _deliver_shots(options, pairing, report, movies=movies)


def _deliver_shots(
    options: argparse.Namespace,
    pairing: "Pairing | None",
    report: dict[str, Any],
    compared: tuple[Path, dict[str, Any]] | None = None,
    movies: Sequence[Any] = (),
) -> list[str]:
    """As `_deliver`, and the same for any further shots in their own folders."""

    def pairing_of(shot: dict[str, Any]) -> "Pairing | None":
        return pairing if "shot" not in shot or shot["shots"][shot["shot"] - 1]["calibrated"] else None

    others = {f"shot{each['shot']}": each for each in report.pop("other_shots", [])}
    warnings = _deliver(options, pairing_of(report), report, compared, movies)
    for name, each in others.items():
        warnings += _deliver(argparse.Namespace(**vars(options) | {"out": options.out / name}), pairing_of(each), each)
    if stale := sorted({path.parent.name for path in options.out.glob(f"shot[0-9]*/{TAKE_FILE}")} - others.keys()):
        warnings.append(f"{options.out} still holds {listing(stale)} of an earlier capture, which this one left alone.")
        warn(warnings[-1:])
    return warnings


def _capture(options: argparse.Namespace) -> None:
    _captured(options)


def _batch(options: argparse.Namespace) -> int:
    _settings(options)  # a bad option is said once, and not for every take
    return capture_all(options, _captured)


def _compare(options: argparse.Namespace) -> None:
    from ..core.io.takes.folder import TakeFolder
    from ..core.pipeline import stages
    from ..project import read_reference

    if options.postures == "silhouettes" and options.keypoints:
        raise InputError("--postures silhouettes does not use keypoints; leave it or --keypoints out.")
    (take, pairing), folder, path = _open_take(options), TakeFolder(options.out.resolve()), options.reference.resolve()
    if path.parent == folder.path and path.name.startswith("performer"):
        raise InputError(f"{options.reference} would be written over; give --out another folder.")
    reference = read_reference(path)
    if options.postures == "silhouettes":
        report = stages.start_outline_capture(take, folder.path, reference).wait(show)
    else:
        report = stages.start_capture(take, folder.path).wait(show)
    result = stages.start_comparison(folder.load_take(), folder, folder.load_motion(), reference).wait(show)
    report["warnings"] = [*result["warnings"], *report["warnings"]]
    report["comparison"] = {key: result[key] for key in ("reference", "summary", "bones", "segments")}
    _write_report(folder.path, report, "inspections", "other_shots")
    _deliver_shots(options, pairing, report, (path, result))
    print(*result["summary"], sep="\n")


def _write_report(folder: Path, result: dict[str, Any], *left_out: str) -> None:
    report = {name: value for name, value in result.items() if name not in left_out}
    with ledger.writing(folder, REPORT_FILE) as renamed:
        write_json(folder / REPORT_FILE, report)
    warn(renamed)


def _deliver(
    options: argparse.Namespace,
    pairing: "Pairing | None",
    report: dict[str, Any],
    compared: tuple[Path, dict[str, Any]] | None = None,
    movies: Sequence[Any] = (),
) -> list[str]:
    """Returns all the warnings: the report's, and those about the exports and other files."""
    from ..core.io.calibration import anipose
    from ..core.io.takes.folder import TakeFolder
    from ..project import write_project

    folder = options.out.resolve()
    take = TakeFolder(folder).load_take()
    if pairing and pairing.warnings:
        report["warnings"] = [*pairing.warnings, *report["warnings"]]
        _write_report(folder, report, "inspections")
    about_files = write_project(folder, pairing, report, compared, options.export_fps, movies)
    written = folder / "calibration.toml"
    if not (
        pairing and written.exists() and options.calibration.resolve() in (folder, written)
    ):  # never replace the input
        with ledger.writing(folder, written.name) as renamed:
            write_text(written, anipose.dumps(take.resting_cameras, take.about_resting("this file")))
        about_files += renamed
    origin = f"by {'name' if pairing.by_name else 'order'}" if pairing else "from the performer"
    for clip, row in zip(take.clips, report["cameras"], strict=True):
        fit = "" if row["reprojection_px"] is None else f", {row['reprojection_px']} px"
        lens = "" if pairing else f", lens {about_lens(row)}"
        start = f"starts at {row['offset_s']:+.3f} s ({row['sync']})"
        print(f"{clip.label}, {clip.fps:.5g} fps: camera {row['camera']} ({origin}){lens}, {start}{fit}")
        if row["path"]:
            print(f"{clip.label}: the camera {about_path(row['path'])}")
    names = {each["person"]: each["name"] for each in report["performers"]}
    for each in report["people"]:
        where = "({}, {}, {})".format(*each["place"])
        print(
            f"Person {each['person']}, frames {each['first']}-{each['last']}, near {where}:",
            names.get(each["person"], "left out"),
        )
    for each in (each for each in report["performers"] if each.get("hands")):
        print(f"{each['name']}: {about_hands(each['hands'], report['frames'])}")
    for each in (each for each in report["performers"] if each.get("face")):
        print(f"{each['name']}: {about_face(each['face'])}")
    warnings = [*report["warnings"], *about_files]
    warn(warnings)
    kept = f", with its {len(take.corrections)} earlier corrections" if take.corrections else ""
    shot = f" of shot {report['shot']}, from frame {report['first_frame']}," if "shot" in report else ""
    print(f"Captured {report['frames']} frames{shot} into {folder}{kept}.")
    return warnings


def _body(options: argparse.Namespace) -> None:
    from ..core.model.take import Settings, Take
    from ..core.pipeline import stages

    folder, clips = options.out.resolve(), _synced(stages.open_footage(options.footage, stills=True), options.offsets)
    settings = Settings(plates=str(options.plates.absolute()), thresholds=Thresholds(*options.thresholds))
    pairing = stages.open_calibration(options.calibration, clips)
    take = Take(pairing.kept(clips), pairing.cameras, settings)
    warn(list(pairing.warnings))
    result = stages.start_body(
        take, folder, options.frame, options.bent_frame, options.network, options.track_arms
    ).wait(show)

    from ..project import write_body

    warn(write_body(folder, take, result))
    _write_report(folder, result, "root", "quaternions", "contacts", "body_contacts", "cameras")
    for name, metres in result["measurements"].items():
        print(f"{name:<20}{1000 * metres:6.0f} mm".ljust(40))
    warn(result["warnings"])


def _calibrate(options: argparse.Namespace) -> None:
    from ..core.io.calibration import anipose
    from ..core.model.camera import Camera
    from ..core.pipeline import stages
    from ..core.pipeline.calibrate import Target

    require_file(options.out, ".toml")
    clips = _synced(stages.open_footage(options.footage, stills=True), options.offsets)
    lenses = stages.open_footage(options.lenses, stills=True) if options.lenses else []
    result = stages.start_calibration(clips, lenses, Target(options.board, options.wand)).wait(show)
    write_text(options.out, anipose.dumps(list(map(Camera.from_dict, result["cameras"]))))
    for clip, error in zip(clips, result["errors"], strict=True):
        print(f"{clip.label}: {error:.2f} px".ljust(40))
    warn(result["warnings"])


def _board(options: argparse.Namespace) -> None:
    from ..core.calibration.board import Board

    require_file(options.out, ".svg")
    write_text(options.out, Board.parse(options.board).svg())
    print(f"Print {options.out} at 100 %, mount it flat, and measure a square.")


COMMANDS: dict[str, Callable[[argparse.Namespace], int | None]] = {
    "batch": _batch,
    "capture": _capture,
    "compare": _compare,
    "calibrate": _calibrate,
    "body": _body,
    "board": _board,
}
