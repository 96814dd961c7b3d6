"""Several cameras' pictures side by side."""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import Image

MOSAIC_WIDTH = 1920  # pixels: that of a full HD screen
SCREEN_ASPECT = 1.7  # width over height, about a screen's, that the mosaic aims for


def _columns(count: int, size: Sequence[int]) -> int:
    return min(int(np.ceil(np.sqrt(count * SCREEN_ASPECT * size[1] / size[0]) - 0.1)), count)


def tile_size(count: int, size: Sequence[int]) -> tuple[int, int]:
    """The size for `count` pictures of that shape to about fill a screen. It is even, as video needs."""
    width = MOSAIC_WIDTH // _columns(count, size)
    return width // 2 * 2, width * size[1] // size[0] // 2 * 2


def mosaic(tiles: Sequence[Image]) -> Image:
    """The tiles laid out row by row on black, in one picture that is MOSAIC_WIDTH wide."""
    height, width = tiles[0].shape[:2]
    columns = MOSAIC_WIDTH // width
    picture = np.zeros((height * -(-len(tiles) // columns), MOSAIC_WIDTH, 3), np.uint8)
    for at, tile in enumerate(tiles):
        top, left = height * (at // columns), width * (at % columns)
        picture[top : top + height, left : left + width] = tile
    return picture
