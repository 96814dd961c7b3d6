"""Calibration boards: their layout, a page to print, and finding their corners in an image."""

import re
from dataclasses import dataclass
from itertools import product
from typing import Any

import cv2
import numpy as np

from ..base.arrays import Image, Mask, Pixels, Points, length
from ..base.errors import InputError

EXAMPLES = "charuco:8x11:0.024:0.01875:DICT_4X4_1000 (by squares) or chessboard:9x6:0.025 (by inner corners)"
FEWEST_BOARD_CORNERS = 6  # in one picture; four fix a flat board's pose, and the others check it
MOST_CORNER_MISS = 0.05  # share of the board's extent in the picture by which a corner may miss a flat board's
LONGEST_SEARCH_SIDE = 2000  # pixels to which a larger picture is reduced to find a chessboard in it
_SUBPIXEL = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 40, 0.001)
_SPEC = re.compile(r"(charuco|chessboard):(\d{1,2})x(\d{1,2}):(\d*\.?\d+)(?::(\d*\.?\d+):(DICT_\w+))?", re.IGNORECASE)


@dataclass(frozen=True)
class Board:
    """A printed ChArUco board or plain chessboard."""

    columns: int  # of squares
    rows: int
    square: float  # metres
    marker: float = 0.0  # metres; 0 for a plain chessboard
    dictionary: str = ""

    @classmethod
    def parse(cls, spec: str) -> "Board":
        """The board that a text such as chessboard:9x6:0.025 describes. An impossible one is refused."""
        match = _SPEC.fullmatch(spec.strip())
        if not match or (match[1].lower() == "charuco") != bool(match[5]):
            raise InputError(f"The board {spec} is not understood; write it as {EXAMPLES}.")
        inner = 0 if match[5] else 1
        board = cls(
            int(match[2]) + inner,
            int(match[3]) + inner,
            float(match[4]),
            float(match[5] or 0),
            (match[6] or "").upper(),
        )
        if min(board.columns, board.rows) < 3 + inner or len(board.corners) < FEWEST_BOARD_CORNERS:
            raise InputError(f"The board {spec} has too few squares; use a larger one.")
        if not 0.001 <= board.square < 1 or (match[5] and not 0 < board.marker < board.square):
            raise InputError(
                f"The board {spec} has impossible sizes; give the square and then the smaller marker, in metres."
            )
        if match[5] and (board._code() is None or len(board._markers().bytesList) < board.columns * board.rows // 2):
            raise InputError(f"The board {spec} names no ArUco dictionary with enough markers; try DICT_4X4_1000.")
        return board

    @property
    def corners(self) -> Points:
        """The inner corners, row by row, with x to the right and y down."""
        return self.square * np.array([(x, y, 0.0) for y in range(1, self.rows) for x in range(1, self.columns)])

    @property
    def is_symmetric(self) -> bool:
        """Whether it is the same upside down, so that its first corner cannot be told from its last."""
        return not self.marker and (self.columns + self.rows) % 2 == 0

    def _code(self) -> int | None:
        return getattr(cv2.aruco, self.dictionary, None)

    def _markers(self) -> Any:
        return cv2.aruco.getPredefinedDictionary(self._code() or 0)

    def charuco(self, legacy: bool = False) -> Any:
        """OpenCV's object for this board. `legacy` is the layout that OpenCV drew before version 4.6."""
        board = cv2.aruco.CharucoBoard((self.columns, self.rows), self.square, self.marker, self._markers())
        board.setLegacyPattern(legacy)
        return board

    def black_squares(self) -> list[tuple[float, float, float]]:
        """Every black square to print, the markers' cells included, as left, top and side in metres."""
        cells = product(range(self.columns), range(self.rows))
        squares = [(x * self.square, y * self.square, self.square) for x, y in cells if (x + y) % 2 == 0]
        for number, outline in enumerate(self.charuco().getObjPoints() if self.marker else ()):
            bits = self._markers().generateImageMarker(number, self._markers().markerSize + 2)
            (left, top, _), cell = outline[0], self.marker / len(bits)
            squares += [(left + x * cell, top + y * cell, cell) for y, x in np.argwhere(bits == 0)]
        return squares

    def svg(self) -> str:
        """The board as an SVG to print at true size, with a white margin of half a square."""
        margin = 500 * self.square
        width, height = (1000 * count * self.square + 2 * margin for count in (self.columns, self.rows))
        path = "".join(
            f"M{1000 * x + margin:.3f} {1000 * y + margin:.3f}h{1000 * s:.3f}v{1000 * s:.3f}h{-1000 * s:.3f}z"
            for x, y, s in self.black_squares()
        )
        size = f'width="{width:g}mm" height="{height:g}mm" viewBox="0 0 {width:g} {height:g}"'
        shapes = f'<rect width="100%" height="100%" fill="white"/><path d="{path}"/>'
        return f'<svg xmlns="http://www.w3.org/2000/svg" {size}>{shapes}</svg>\n'


class CornerFinder:
    """Finds a board's corners in one camera's images. It learns by trying how the board was printed."""

    def __init__(self, board: Board) -> None:
        self._board = board
        layouts = (False, True) if board.rows % 2 == 0 else (False,)  # they differ only for an even number of rows
        self._detectors = {
            legacy: cv2.aruco.CharucoDetector(board.charuco(legacy)) for legacy in layouts if board.marker
        }
        self._variants = list(product(self._detectors, (False, True), (False, True)))  # legacy, inverted, mirrored
        self._successes = 0

    def __call__(self, image: Image) -> tuple[Pixels, Mask]:
        grey = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
        pixels, found = self._charuco(grey) if self._board.marker else self._chessboard(grey)
        if found.any():
            pixels[found] = self._refined(grey, pixels[found])
        return pixels, found

    def _nothing(self) -> tuple[Pixels, Mask]:
        return np.zeros((len(self._board.corners), 2)), np.zeros(len(self._board.corners), bool)

    def _charuco(self, grey: Image) -> tuple[Pixels, Mask]:
        for variant in self._variants:
            legacy, inverted, mirrored = variant
            if (
                self._successes >= 3 and variant[:2] != self._variants[0][:2]
            ):  # a print stays the same; its side may not
                continue
            shown = cv2.bitwise_not(grey) if inverted else grey
            corners, ids = self._detectors[legacy].detectBoard(cv2.flip(shown, 1) if mirrored else shown)[:2]
            pixels, found = self._nothing()
            if ids is not None and len(ids):
                pixels[ids.ravel()], found[ids.ravel()] = corners.reshape(-1, 2), True
                pixels[:, 0] = grey.shape[1] - 1 - pixels[:, 0] if mirrored else pixels[:, 0]
            if self._is_usable(pixels, found):
                self._variants.sort(key=lambda each: each != variant)
                self._successes += 1
                return pixels, found
        return self._nothing()

    def _is_usable(self, pixels: Pixels, found: Mask) -> bool:
        """Enough corners, not in one line, and placed as a flat board's would be."""
        flat = self._board.corners[found, :2]
        if len(flat) < FEWEST_BOARD_CORNERS or min(len(np.unique(axis)) for axis in flat.T) < 2:
            return False
        homography = cv2.findHomography(flat, pixels[found])[0]
        if homography is None:
            return False
        misses = length(cv2.perspectiveTransform(flat[None], homography)[0] - pixels[found])
        return bool(misses.max() < MOST_CORNER_MISS * np.ptp(pixels[found], axis=0).max())

    def _chessboard(self, grey: Image) -> tuple[Pixels, Mask]:
        columns, rows = self._board.columns - 1, self._board.rows - 1
        reduction = max(max(grey.shape) / LONGEST_SEARCH_SIDE, 1)
        small = cv2.resize(grey, None, fx=1 / reduction, fy=1 / reduction, interpolation=cv2.INTER_AREA)
        is_found, corners = cv2.findChessboardCornersSB(small, (columns, rows), flags=cv2.CALIB_CB_NORMALIZE_IMAGE)
        if not is_found:  # the older detector copes better with a narrow margin and a large board
            flags = cv2.CALIB_CB_ADAPTIVE_THRESH | cv2.CALIB_CB_NORMALIZE_IMAGE | cv2.CALIB_CB_FAST_CHECK
            is_found, corners = cv2.findChessboardCorners(small, (columns, rows), flags=flags)
        if not is_found:
            return self._nothing()
        grid = (corners.reshape(rows, columns, 2).astype(float) + 0.5) * reduction - 0.5
        if np.linalg.det([grid[0, -1] - grid[0, 0], grid[-1, 0] - grid[0, 0]]) < 0:
            grid = grid[:, ::-1]
        # Every camera must start at the same corner: the one with a dark square, else the one further up.
        x, y = np.moveaxis((grid[:-1, :-1] + grid[1:, 1:]) / 2, -1, 0).round().astype(int)
        is_even = np.indices(x.shape).sum(axis=0) % 2 == 0
        starts_light = grey[y, x][is_even].mean() > grey[y, x][~is_even].mean()
        is_turned = (grid[0, 0] - grid[-1, -1]).sum() > 0 if self._board.is_symmetric else starts_light
        return (grid[::-1, ::-1] if is_turned else grid).reshape(-1, 2).copy(), np.ones(columns * rows, bool)

    def _refined(self, grey: Image, pixels: Pixels) -> Pixels:
        """OpenCV's versions disagree by half a pixel about where corners are, so they are all refined alike."""
        square = np.partition(length(pixels[:, None] - pixels), 1, axis=1)[:, 1].min()
        clear = (1 - self._board.marker / self._board.square) / 2 if self._board.marker else 0.3
        reach = int(np.clip(clear * square, 2, 11))
        points = pixels.clip(0, np.array(grey.shape[::-1]) - 1).astype(np.float32).reshape(-1, 1, 2).copy()
        return cv2.cornerSubPix(grey, points, (reach, reach), (-1, -1), _SUBPIXEL).reshape(-1, 2)
