"""The figures as a table, and the views as a video with the overlay, for people who are not in Blender."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import cv2
import numpy as np

from ...base.arrays import Floats, Image, Pixels, length
from ...base.files import replacing, write_csv
from ...base.progress import Progress
from ...io.footage.frames import Frame, streaming
from ...io.footage.mosaic import MOSAIC_WIDTH, mosaic, tile_size
from ...model.camera import Camera
from ...model.error_table import ErrorTable, HandErrors, PointErrors
from ...model.hands import CARRIERS, HAND_SPAN
from ...model.inspected import JOINTS, PINNABLE, TIP_COLUMNS
from ...model.take import Take
from . import drawing

FOOTER_HEIGHT = 64  # pixels under the views, for the strip of errors and the legend


def write_table(table: ErrorTable, clips: list[str], fps: float, path: Path, skipped: int = 0) -> None:
    """Write errors.csv, with a row for each frame and joint. An empty cell means there was nothing to measure.

    `skipped` frames of the footage come before the table's first.
    """
    write_csv(path, _rows(table, clips, fps, skipped))


def _rows(table: ErrorTable, clips: list[str], fps: float, skipped: int) -> Iterator[list[object]]:
    figures = np.hstack([_figures(table, slice(None)), *([_figures(table.hands, TIP_COLUMNS)] if table.hands else [])])
    by_camera = [f"{name}_{unit}" for unit in ("mm", "px") for name in clips]
    yield ["frame", "time_s", "joint", "cameras", "error_mm", *by_camera]
    for frame, rows in enumerate(figures, skipped):
        for joint, (count, *row) in zip(PINNABLE if table.hands else JOINTS, rows.tolist(), strict=True):
            cells = ["" if value != value else f"{value:.1f}" for value in row]
            yield [frame + 1, f"{frame / fps:.4f}", joint.name, round(count), *cells]


def _figures(table: PointErrors, columns: slice | list[int]) -> Floats:
    counts = table.seen[:, columns].sum(axis=2, keepdims=True, dtype=np.float32)
    errors, misses = 1000 * table.errors[:, columns, None], 1000 * table.misses[:, columns]
    return np.concatenate([counts, errors, misses, table.pixel_misses[:, columns]], axis=2)


def write_video(take: Take, table: ErrorTable, path: Path, progress: Progress) -> None:
    """Write all the views side by side with the overlay. The footage is as filmed, so each lens bends the overlay."""
    from ...io.footage.encoding import write_h264  # Blender's own process writes the table, and must not load PyAV

    footer = _footer(table)
    height, width = _picture(take, table, 0, [None] * len(take.clips), footer).shape[:2]
    with replacing(path) as scratch, streaming(take.clips, progress, most=len(table)) as (footage, _):
        pictures = (_picture(take, table, frame, views, footer) for frame, views in enumerate(footage))
        write_h264(scratch, pictures, (width, height), take.fps)


def _picture(take: Take, table: ErrorTable, frame: int, views: Sequence[Frame | None], footer: Image) -> Image:
    size = np.array(tile_size(len(take.clips), take.clips[0].size))
    tiles = [
        _tile(shown, take.cameras[view].at(shown.time if shown else frame / take.fps), table, frame, view, size)
        for view, shown in enumerate(views)
    ]
    for tile, clip in zip(tiles, take.clips, strict=True):
        _write(tile, clip.name, (10, 24))
    image, now = np.vstack([mosaic(tiles), footer]), round((frame + 0.5) / len(table) * (MOSAIC_WIDTH - 560))
    image[-FOOTER_HEIGHT:, now : now + 2] = 255
    _write(image, f"frame {take.skipped + frame + 1}", (MOSAIC_WIDTH - 540, len(image) - 26))
    return image


def _tile(shown: Frame | None, camera: Camera, table: ErrorTable, frame: int, view: int, size: Pixels) -> Image:
    zoom, tile = float(min(size / camera.extent)), np.zeros((size[1], size[0], 3), np.uint8)
    if shown:
        reduced = cv2.resize(shown.image, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA)[: size[1], : size[0]]
        tile[: reduced.shape[0], : reduced.shape[1]] = reduced
    joints, detected = _in_tile(camera, table, frame, view, zoom)
    _draw(tile, drawing.skeleton(joints, table.errors[frame]), 0.6)
    _draw(tile, drawing.residuals(joints, detected, table.seen[frame, :, view], 0.7), 0.5)
    if table.hands:
        _draw_hands(tile, camera, table.hands, frame, view, zoom)
    return tile


def _in_tile(camera: Camera, table: PointErrors, frame: int, view: int, zoom: float) -> list[Pixels]:
    """Where the solved points are, and where their detections are."""
    ideal = table.detected[frame, :, view].astype(float)
    pixels = camera.project(table.positions[frame].astype(float)), camera.distort(np.nan_to_num(ideal)) + 0 * ideal
    return [(each + 0.5) * zoom - 0.5 for each in pixels]


def _draw_hands(tile: Image, camera: Camera, hands: HandErrors, frame: int, view: int, zoom: float) -> None:
    landmarks, detected = _in_tile(camera, hands, frame, view, zoom)
    for columns in np.arange(CARRIERS.size).reshape(CARRIERS.shape):
        size = zoom * camera.focal * HAND_SPAN / length(hands.positions[frame, columns[0]] - camera.centre)
        is_close = bool(size > drawing.CLOSE_HAND)
        _draw(tile, drawing.fingers(landmarks[columns], hands.errors[frame, columns], is_close), 0.7)
        if is_close:
            _draw(tile, drawing.finger_residuals(landmarks[columns], detected[columns], 0.7), 0.7)


def _footer(table: ErrorTable) -> Image:
    footer = np.full((FOOTER_HEIGHT, MOSAIC_WIDTH, 3), 24, np.uint8)
    _draw(
        footer,
        drawing.strip(
            *table.worst, np.linspace(0, len(table), MOSAIC_WIDTH - 559), FOOTER_HEIGHT - 4, 8 - FOOTER_HEIGHT
        ),
    )
    strokes, labels = drawing.legend(np.array([MOSAIC_WIDTH - 380.0, 30]), 220, 10)
    _draw(footer, strokes)
    for x, text in labels:
        _write(footer, text, (x - 4.5 * len(text), 54))
    if table.hands:
        _write(footer, drawing.FINGER_LEGEND, (MOSAIC_WIDTH - 365, 17))
    return footer


def _draw(image: Image, strokes: list[drawing.Strokes], thickness: float = 1) -> None:
    for each in strokes:
        colours = 255 * np.broadcast_to(each.colours, (len(each.ends), 2, 4))[..., 2::-1].mean(axis=1)
        for ends, colour in zip(each.ends, colours.tolist(), strict=True):
            if (np.abs(ends) < 1e5).all():
                start, end = np.round(16 * ends).astype(int).tolist()
                cv2.line(image, start, end, colour, max(round(thickness * each.width), 1), cv2.LINE_AA, 4)


def _write(image: Image, text: str, corner: tuple[float, float]) -> None:
    """Draw text with a shadow. An outline would not line up, because OpenCV 5 sets thicker letters wider apart."""
    for colour, shift in (((0, 0, 0), 1), ((255, 255, 255), 0)):
        place = round(corner[0]) + shift, round(corner[1]) + shift
        cv2.putText(image, text, place, cv2.FONT_HERSHEY_SIMPLEX, 0.5, colour, 1, cv2.LINE_AA)
