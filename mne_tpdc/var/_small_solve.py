"""Least squares from a small Gram matrix, in one compiled call.

Up to a few hundred regressors, LAPACK spends half its time on copying and repacking,
and SciPy's wrappers keep other threads waiting.
"""

from typing import Any

import numpy as np

from .._utils import Array
from ._compile import compiled
from ._small_product import TILE_COLUMNS, TILE_ROWS, padded, tile

# Past this width the factor leaves the cache, and LAPACK's blocking pays.
WIDEST = 600


@compiled("contract", error_model="numpy")
def solve_sum(
    first: Array, second: Array, dtype: Any, coefs: Array, residual_cov: Array
) -> bool:
    """Solve the sum of two Gram matrices, of which the upper triangles are read.

    The results are those of ``Gram.solve``, in the precision ``dtype``.
    Return False, with no result, if the sum is not positive definite.
    """
    width, m = len(first), len(residual_cov)
    n_past = width - m
    # The upper Cholesky factor U, a panel of one tile's rows at a time. With D the
    # panel's diagonal block of U, the panel is inv(D') (Gram - above' above).
    factor = padded(width, width, dtype)
    inverses = np.zeros((len(factor), TILE_ROWS), dtype)  # each panel's inv(D')
    for top in range(0, width, TILE_ROWS):
        above, panel = factor[:top], factor[top : top + TILE_ROWS]
        inverse, size = inverses[top : top + TILE_ROWS], min(TILE_ROWS, width - top)
        lefts = range(top - top % TILE_COLUMNS, width, TILE_COLUMNS)
        for left in lefts:
            tile(above.T, above, factor, top, left)
        for i in range(top, top + size):
            row, one, other = factor[i, i:], first[i, i:], second[i, i:]
            for j in range(width - i):
                row[j] = one[j] + other[j] - row[j]
        for i in range(size):
            inverse[i, i], pivot = 1.0, panel[i, top + i]
            for j in range(i):
                overlap = 0.0
                for k in range(j + 1):
                    overlap += inverse[j, k] * panel[k, top + i]
                pivot -= overlap * overlap
                for k in range(j + 1):
                    inverse[i, k] -= overlap * inverse[j, k]
            if not pivot > 0:
                return False
            scale = 1 / np.sqrt(pivot)
            for k in range(i + 1):
                inverse[i, k] *= scale
        for left in lefts:
            tile(inverse, panel, panel, 0, left)

    # U_past B = U_cross, from the last panel up.
    solved = padded(n_past, m, dtype)
    for top in range((n_past - 1) // TILE_ROWS * TILE_ROWS, -1, -TILE_ROWS):
        bottom, panel = min(top + TILE_ROWS, n_past), solved[top : top + TILE_ROWS]
        for left in range(0, m, TILE_COLUMNS):
            tile(factor[:, bottom:], solved[bottom:n_past], solved, top, left)
        for i in range(top, bottom):
            row, cross = solved[i], factor[i, n_past:]
            for j in range(m):
                row[j] = cross[j] - row[j]
        for left in range(0, m, TILE_COLUMNS):
            tile(
                inverses[top : top + TILE_ROWS].T, panel[: bottom - top], panel, 0, left
            )
    for lag in range(len(coefs)):
        for i in range(m):
            for j in range(m):
                coefs[lag, i, j] = solved[lag * m + j, i]

    root, square = padded(m, m, dtype), padded(m, m, dtype)
    for i in range(m):
        row, source = root[i, i:], factor[n_past + i, n_past + i :]
        for j in range(m - i):
            row[j] = source[j]
    for top in range(0, m, TILE_ROWS):
        for left in range(0, m, TILE_COLUMNS):
            tile(root.T, root, square, top, left)
    for i in range(m):
        for j in range(m):
            residual_cov[i, j] = square[i, j]
    return True
