"""Sums of design rows' outer products, from the lag products alone.

With weights w(t + 1) = r w(t), let S(a, b) be the sum of w(t) x(t-a) x(t-b)' over a run
of samples from t0 to t1 - 1. One more lag on both sides only moves the run's ends:

    S(a+1, b+1) = r S(a, b) + w(t0) P(t0) - w(t1) P(t1),   P(t) = x(t-1-a) x(t-1-b)'.

So the matrix is block Toeplitz up to these edge terms, and its first block row gives
the rest, in about (order + 1) / 2 times fewer operations than the rows' own products.
"""

import numpy as np

from .._utils import Array, Indices
from ._compile import compiled

# Samples are multiplied in blocks of about this many numbers, which stay in cache.
_BLOCK = 12_000


def add_lagged(
    values: Array,
    runs: Indices,
    order: int,
    weight: float,
    ratio: float,
    carried: Array,
    keep: float,
    out: Array,
) -> None:
    """Set the upper triangle of ``out`` to ``keep * carried`` plus the rows' products.

    ``runs`` has the first sample and the length of each unbroken run of rows. The first
    row has ``weight``, and each later one ``ratio`` times the one before.
    """
    lagged, edges, signed_edges = _lag_products(values, runs, order, weight, ratio)
    _extend(lagged, signed_edges.T @ edges, ratio, carried, keep, out)


@compiled("contract")
def _lag_products(
    values: Array, runs: Indices, order: int, weight: float, ratio: float
) -> tuple[Array, Array, Array]:
    """Return S(0, 0), S(0, 1), ..., and the pasts at the runs' ends.

    The pasts come twice: as they are, and times their signed weights.
    """
    _, n_trials, m = values.shape
    samples, size = values.reshape(-1, m), max(_BLOCK // (m * n_trials), 1)
    weighted = np.empty((size * n_trials, m), values.dtype)
    product, lagged = np.empty((m, m), values.dtype), np.zeros((m, (order + 1) * m))
    edges = np.zeros((2 * len(runs) * n_trials, order * m))
    signed_edges = np.zeros(edges.shape)
    for number in range(2 * len(runs)):
        start, length, is_end = runs[number // 2, 0], runs[number // 2, 1], number % 2
        stop = start + length * is_end
        for first in range(start, stop, size):
            count, at = min(size, stop - first) * n_trials, first * n_trials
            for row in range(count):
                source, target = samples[at + row], weighted[row]
                for i in range(m):
                    target[i] = weight * source[i]
                if (row + 1) % n_trials == 0:
                    weight *= ratio
            for lag in range(order + 1):
                past = samples[at - lag * n_trials : at - lag * n_trials + count]
                np.dot(weighted[:count].T, past, product)
                for i in range(m):
                    source, sums = product[i], lagged[i, lag * m :]
                    for j in range(m):
                        sums[j] += source[j]
        signed = -weight if is_end else weight
        for trial in range(n_trials):
            row = number * n_trials + trial
            for lag in range(order):
                source = values[stop - 1 - lag, trial]
                for i in range(m):
                    edges[row, lag * m + i] = source[i]
                    signed_edges[row, lag * m + i] = signed * source[i]
    return lagged, edges, signed_edges


@compiled("contract")
def _extend(
    lagged: Array, past: Array, ratio: float, carried: Array, keep: float, out: Array
) -> None:
    """Run the recursion down the diagonals of ``past``, which holds the edge terms."""
    m, n_past = len(lagged), len(past)
    for row in range(n_past):
        sums, old, new = past[row, row:], carried[row, row:], out[row, row:]
        before = lagged[row, row:] if row < m else past[row - m, row - m :]
        for j in range(len(sums)):
            sums[j] += ratio * before[j]
        for j in range(len(sums)):
            new[j] = keep * old[j] + sums[j]
        for i in range(m):
            out[row, n_past + i] = keep * carried[row, n_past + i] + lagged[i, m + row]
    for i in range(m):
        for j in range(i, m):
            row, column = n_past + i, n_past + j
            out[row, column] = keep * carried[row, column] + lagged[i, j]


@compiled()
def assemble(products: Array, rows: Indices, weights: Array) -> Array:
    """Build a Gram matrix from the lag products of each time, which blocks share."""
    n_slots, _, m, _ = products.shape
    gram, block = np.empty((n_slots * m, n_slots * m)), np.empty(m * m)
    for near in range(n_slots):
        for far in range(near, n_slots):
            block[:] = 0.0
            for index, t in enumerate(rows):
                term = products[far - near, t - near].ravel()
                for k in range(m * m):
                    block[k] += weights[index] * term[k]
            top, left = (near - 1) % n_slots * m, (far - 1) % n_slots * m
            for i in range(m):
                for j in range(m):
                    gram[top + i, left + j] = gram[left + j, top + i] = block[i * m + j]
    return gram
