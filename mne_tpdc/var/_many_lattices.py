"""The lattice of ``_lattice``, for many small Gram matrices side by side.

Every array here is (rows, columns, LANES), and holds one matrix for each fit.
"""

import numpy as np

from .._utils import Array
from ._compile import compiled
from ._gram import Gram
from ._lanes import LANES, each, get, lane_matrix, multiply, put, root, transposed
from ._lattice import vieira_morf

# Beyond this width the matrices leave the cache, and BLAS does better with each alone.
_WIDEST = 160
# An inverse root that needs more steps than this is far from I, and is left to the
# stabler iteration of ``_lattice``.
_MOST_STEPS = 4
# A step from this miss leaves one of about its fourth power.
_SMALL_MISS = 1e-3
# What a product is. Python's own True and False would each be compiled for.
_SYMMETRIC, _GENERAL = np.True_, np.False_


def vieira_morf_many(grams: Gram) -> tuple[Array, Array]:
    """Return the coefficients and the noise covariance of each Gram matrix."""
    n, m = len(grams.matrix), grams.n_channels
    coefs, noise_cov = np.empty((n, grams.order, m, m)), np.full((n, m, m), np.nan)
    if grams.matrix.shape[-1] <= _WIDEST:
        _fit_all(np.ascontiguousarray(grams.matrix), coefs, noise_cov)
    for index in np.flatnonzero(~np.isfinite(noise_cov.sum(axis=(1, 2)))).tolist():
        coefs[index], noise_cov[index] = vieira_morf(grams.at(index))
    return coefs, noise_cov


@compiled(error_model="numpy")
def _fit_all(grams: Array, coefs: Array, noise_cov: Array) -> None:
    """Fill ``coefs`` and ``noise_cov``, with NaN where a fit is ill-conditioned."""
    n, order, m, _ = coefs.shape
    width = (order + 1) * m
    cov, applied = lane_matrix(width, width), lane_matrix(m, width)
    # The forward error filter, above the backward one, which runs a sample late.
    filters, mixed = lane_matrix(2 * m, width), lane_matrix(2 * m, width)
    mixing, work = lane_matrix(2 * m, 2 * m), lane_matrix(4 * m, m)
    power, partial, spare = lane_matrix(m, m), lane_matrix(m, m), lane_matrix(m, m)
    forward_root, backward_root = lane_matrix(m, m), lane_matrix(m, m)
    for first in range(0, n, LANES):
        # Newest sample first, so that delaying a filter is a shift of its columns.
        for i in range(width):
            for lane in range(LANES):
                row = grams[min(first + lane, n - 1), i - m]
                for j in range(i + 1):
                    cov[i, j, lane] = row[j - m]
            for j in range(i):
                put(cov, j, i, get(cov, i, j))
        for i in range(m):
            for j in range(m):
                total = each(0.0)
                for top in range(0, width, m):
                    total += get(cov, top + i, top + j)
                put(power, i, j, total * each(m / width))
        _inverse_cholesky(power, filters[:m, :m])
        _inverse_cholesky(power, filters[m:, :m])

        for size in range(m, width, m):
            stop = size + m
            for i in range(m):
                for j in range(size - 1, -1, -1):
                    put(filters, m + i, m + j, get(filters, m + i, j))
                for j in range(m):
                    put(filters, m + i, j, each(0.0))
                    put(filters, i, size + j, each(0.0))
            forward, backward = filters[:m, :size], filters[m:, m:stop]
            multiply(forward, cov[:size, :stop], applied[:, :stop], _GENERAL)
            multiply(applied[:, :size], transposed(forward), power, _SYMMETRIC)
            _inverse_root(power, forward_root, work)
            multiply(applied[:, m:stop], transposed(backward), partial, _GENERAL)
            multiply(backward, cov[m:stop, m:stop], applied[:, :size], _GENERAL)
            multiply(applied[:, :size], transposed(backward), power, _SYMMETRIC)
            _inverse_root(power, backward_root, work)
            multiply(forward_root, partial, spare, _GENERAL)
            multiply(spare, backward_root, partial, _GENERAL)
            for side in range(0, 2 * m, m):
                rows = mixing[side : side + m]
                scale, taken = (
                    rows[:, side : side + m],
                    rows[:, m - side : 2 * m - side],
                )
                multiply(partial, transposed(partial), power, _SYMMETRIC)
                _from_identity(power)
                _inverse_cholesky(power, scale)
                multiply(scale, partial, taken, _GENERAL)
                for i in range(m):
                    for j in range(m):
                        put(taken, i, j, each(0.0) - get(taken, i, j))
                partial = transposed(partial)
            multiply(mixing, filters[:, :stop], mixed[:, :stop], _GENERAL)
            filters, mixed = mixed, filters

        # The filter is W [I, -A_1, ...], and the noise covariance is inv(W) inv(W)'.
        for i in range(m):
            reciprocal = each(1.0) / get(filters, i, i)
            for j in range(width):
                total = each(i == j) if j < m else each(0.0) - get(filters, i, j)
                for k in range(i):
                    total -= get(filters, i, k) * get(applied, k, j)
                put(applied, i, j, total * reciprocal)
        multiply(applied[:, :m], transposed(applied[:, :m]), power, _SYMMETRIC)
        for lane in range(min(LANES, n - first)):
            for i in range(m):
                for j in range(m):
                    noise_cov[first + lane, i, j] = power[i, j, lane]
                    for lag in range(order):
                        coefs[first + lane, lag, i, j] = applied[
                            i, (lag + 1) * m + j, lane
                        ]


@compiled()
def _from_identity(matrix: Array) -> None:
    """Replace a matrix by I minus itself."""
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            put(matrix, i, j, each(i == j) - get(matrix, i, j))


@compiled()
def _inverse_root(matrix: Array, inverse: Array, work: Array) -> None:
    """Find the symmetric inverse root of a matrix near I, or else NaN."""
    m = len(matrix)
    miss, square, step, spare = (
        work[:m],
        work[m : 2 * m],
        work[2 * m : 3 * m],
        work[3 * m :],
    )
    for i in range(m):
        for j in range(m):
            put(miss, i, j, get(matrix, i, j))
    for number in range(_MOST_STEPS):
        _from_identity(miss)
        multiply(miss, miss, square, _SYMMETRIC)
        multiply(square, miss, step, _SYMMETRIC)
        for i in range(m):
            for j in range(m):  # (1 - x)^(-1/2) = 1 + x/2 + 3x^2/8 + 5x^3/16 + ...
                value = each(i == j) + each(0.5) * get(miss, i, j)
                value += each(0.375) * get(square, i, j) + each(0.3125) * get(
                    step, i, j
                )
                put(step, i, j, value)
        if number:
            multiply(step, inverse, spare, _SYMMETRIC)
        for i in range(m):
            for j in range(m):
                put(inverse, i, j, get(spare if number else step, i, j))
        is_finished = True
        for lane in range(LANES):
            size = 0.0
            for i in range(m):
                size += square[i, i, lane]
            is_finished &= not size >= _SMALL_MISS**2
            if size >= 1 or (size >= _SMALL_MISS**2 and number == _MOST_STEPS - 1):
                inverse[0, 0, lane] = np.nan
        if is_finished:
            return
        multiply(inverse, matrix, spare, _GENERAL)
        multiply(spare, inverse, miss, _SYMMETRIC)


@compiled()
def _inverse_cholesky(matrix: Array, out: Array) -> None:
    """Find the lower triangular W for which W matrix W' = I."""
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            put(out, i, j, each(i == j))
        pivot = get(matrix, i, i)
        for j in range(i):
            overlap = each(0.0)
            for k in range(j + 1):
                overlap += get(out, j, k) * get(matrix, i, k)
            pivot -= overlap * overlap
            for k in range(j + 1):
                put(out, i, k, get(out, i, k) - overlap * get(out, j, k))
        scale = each(1.0) / root(pivot)
        for k in range(i + 1):
            put(out, i, k, get(out, i, k) * scale)
