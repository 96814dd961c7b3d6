"""Several cameras' pictures side by side."""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import Image

WIDTH = 1920
SCREEN_ASPECT = 1.7


def _columns(count: int, size: Sequence[int]) -> int:
    return min(int(np.ceil(np.sqrt(count * SCREEN_ASPECT * size[1] / size[0]) - 0.1)), count)


def tile_size(count: int, size: Sequence[int]) -> tuple[int, int]:
    """For pictures of that size, so that all of them about fill a screen. Video needs even numbers."""
    width = WIDTH // _columns(count, size)
    return width // 2 * 2, width * size[1] // size[0] // 2 * 2


def mosaic(tiles: Sequence[Image]) -> Image:
    """Row by row, WIDTH wide, on black."""
    height, width = tiles[0].shape[:2]
    columns = WIDTH // width
    picture = np.zeros((height * -(-len(tiles) // columns), WIDTH, 3), np.uint8)
    for at, tile in enumerate(tiles):
        top, left = height * (at // columns), width * (at % columns)
        picture[top : top + height, left : left + width] = tile
    return picture
