"""Calibration boards: their layout, and a page to print."""

import re
from dataclasses import dataclass
from itertools import product
from typing import Any

import cv2
import numpy as np

from ..base.arrays import Points
from ..base.errors import InputError

EXAMPLES = "charuco:8x11:0.024:0.01875:DICT_4X4_1000 (by squares) or chessboard:9x6:0.025 (by inner corners)"
FEWEST_BOARD_CORNERS = 6  # in one picture; four fix a flat board's pose, and the others check it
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
