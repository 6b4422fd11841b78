"""The lag products of many sets of trials, as sums of each trial's own."""

import numpy as np

from .._utils import Array, Indices
from ._compile import compiled
from ._design import Design
from ._gram import Gram
from ._lanes import LANES, get, lane_matrix, multiply, put, transposed


def grams_of_sets(
    design: Design, span: Indices, counts: Array, with_complements: bool
) -> Gram:
    """Return each set's mean products over a span of rows, without covariates.

    ``counts`` is (n_sets, n_trials). The sets' complements follow them if asked for.
    """
    start, stop = span
    by_trial = _triangles(design.values, design.runs(start, stop), design.order).T
    n_sets, n_trials = len(counts), counts.sum(axis=1)
    sums = np.empty((n_sets * (1 + with_complements), by_trial.shape[1]))
    np.matmul(counts, by_trial, out=sums[:n_sets])
    if with_complements:
        np.subtract(by_trial.sum(axis=0), sums[:n_sets], out=sums[n_sets:])
        n_trials = np.append(n_trials, design.n_trials - n_trials)
    n_samples = n_trials * (stop - start)
    sums *= 1 / n_samples[:, None]
    places = np.zeros((design.width, design.width), np.intp)
    upper = np.triu_indices(design.width)
    places[upper] = places.T[upper] = np.arange(sums.shape[1])
    places = np.roll(places, -design.n_channels, (0, 1))
    return Gram(sums.take(places, axis=1, mode="wrap"), design.n_channels, n_samples)


@compiled()
def _triangles(values: Array, runs: Indices, order: int) -> Array:
    """Return the upper triangle of each trial's summed products, (n_entries, n_trials).

    The present comes first here. ``_toeplitz`` explains the recursion.
    """
    _, n_trials, m = values.shape
    width, n_groups = (order + 1) * m, (n_trials + LANES - 1) // LANES
    out = np.zeros((width * (width + 1) // 2, n_groups, LANES))
    sums = lane_matrix(width, width)
    for run in range(len(runs)):
        start, length = runs[run, 0], runs[run, 1]
        samples = lane_matrix(order + length, m)
        for group in range(n_groups):
            for t in range(order + length):
                for lane in range(min(LANES, n_trials - group * LANES)):
                    for i in range(m):
                        samples[t, i, lane] = values[
                            start - order + t, group * LANES + lane, i
                        ]
            for lag in range(order + 1):
                past, block = (
                    samples[order - lag : order - lag + length],
                    sums[:m, lag * m : (lag + 1) * m],
                )
                multiply(transposed(samples[order:]), past, block, np.False_)
            for a in range(1, order + 1):
                for i in range(m):
                    row = a * m + i
                    enters, leaves = (
                        get(samples, order - a, i),
                        get(samples, order - a + length, i),
                    )
                    for b in range(a, order + 1):
                        for j in range(m):
                            total = get(sums, row - m, (b - 1) * m + j)
                            total += enters * get(samples, order - b, j)
                            total -= leaves * get(samples, order - b + length, j)
                            put(sums, row, b * m + j, total)
            entry = 0
            for i in range(width):
                for j in range(i, width):
                    put(out, entry, group, get(out, entry, group) + get(sums, i, j))
                    entry += 1
    return out.reshape(len(out), -1)[:, :n_trials]
