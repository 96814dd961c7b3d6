"""Finding a board's corners in an image."""

from itertools import product

import cv2
import numpy as np

from ..base.arrays import Image, Mask, Pixels, length
from .board import FEWEST_BOARD_CORNERS, Board

MOST_CORNER_MISS = 0.05  # share of the board's extent in the picture by which a corner may miss a flat board's
LONGEST_SEARCH_SIDE = 2000  # pixels to which a larger picture is reduced to find a chessboard in it
_SUBPIXEL = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 40, 0.001)
SURE_OF_PRINT = 3  # boards found, after which other ways of printing it are not tried, which saves time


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
            # A print stays the same; the side that it is seen from may not.
            if self._successes >= SURE_OF_PRINT and variant[:2] != self._variants[0][:2]:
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
