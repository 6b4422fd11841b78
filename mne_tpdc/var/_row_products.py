"""Weighted sums of design rows' outer products, where the rows are at hand."""

import numpy as np

from .._utils import Array
from ._compile import compiled
from ._small_product import TILE_COLUMNS, TILE_ROWS, tile

# Rows are multiplied this many at a time, so that they stay in cache.
_ROWS_AT_ONCE = 128


@compiled("contract")
def add_rows(rows: Array, weight: float, ratio: float, out: Array) -> None:
    """Add the rows' products to the upper triangle of ``out``.

    ``rows`` is (n_times, n_trials, width), at least a tile wide. The first time has
    ``weight``, and each later one ``ratio`` times the one before.
    """
    _, n_trials, width = rows.shape
    flat = rows.reshape(-1, width)
    weighted = np.empty((_ROWS_AT_ONCE, width), rows.dtype)
    products = np.empty((width, width), rows.dtype)
    for first in range(0, len(flat), _ROWS_AT_ONCE):
        block = flat[first : first + _ROWS_AT_ONCE]
        for row in range(len(block)):
            for i in range(width):
                weighted[row, i] = weight * block[row, i]
            if (first + row + 1) % n_trials == 0:
                weight *= ratio
        for i in range(0, width, TILE_ROWS):
            for j in range(i - i % TILE_COLUMNS, width, TILE_COLUMNS):
                top, left = min(i, width - TILE_ROWS), min(j, width - TILE_COLUMNS)
                tile(weighted.T, block, products, top, left)
        for i in range(width):
            for offset in range(width - i):
                at = np.uintp(i + offset)  # unsigned, so that the loop is vectorised
                out[i, at] += products[i, at]
