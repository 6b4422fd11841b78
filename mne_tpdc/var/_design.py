"""The regression's design rows, [x(t-1), ..., x(t-p), x(t)], and sums over them.

``Gram`` names the parts of their products, and ``_toeplitz`` sums them without forming
the rows. Covariates are projected out of the rows here, so no fitter or measure needs
to know them.
"""

import math
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from scipy.linalg import solve_triangular

from .._utils import Array, Indices
from ._covariates import Basis
from ._gram import Gram, cholesky, least_eigenvalue, mirrored, prediction_error_filter
from ._row_products import add_rows
from ._series import Series
from ._small_product import TILE_COLUMNS
from ._small_solve import WIDEST
from ._toeplitz import add_lagged, assemble

_Value = TypeVar("_Value")

# Design rows are built in blocks of about this many numbers, which stay in cache.
_BLOCK = 60_000
_LEAST_BLOCK_ROWS = 256
# A block that is split over many products is larger, so that each has enough rows.
_LARGE_BLOCK, _LEAST_PRODUCT_ROWS = 20 * _BLOCK, 64
# From this many trials on, holding each time's products saves work, if they fit.
_MANY_TRIALS = 12
_HELD_VALUES = 2e7
# Lag products magnify rounding by the weights' ratio at each lag; this is the most.
_MOST_MAGNIFICATION = 100.0
# A fit is well conditioned if its rows' correlation matrix has no smaller eigenvalue.
_LEAST_EIGENVALUE = 1e-7
# Rows whose weights are this many factors of e below the largest are skipped.
_NEGLIGIBLE_DECAY = 200


class _kept(cached_property[_Value]):  # noqa: N801
    """A cached property without the lock that Python 3.11 shares among all threads."""

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        if instance is None:
            return self
        value = vars(instance)[self.attrname] = self.func(instance)
        return value


class Design:
    """The design rows of a series, made when they are needed."""

    is_lagged = True
    """Whether a row's parts are delayed copies of one signal."""

    def __init__(self, series: Series, order: int) -> None:
        self.values = np.ascontiguousarray(series.values)
        self.order = order
        self.rows = series.rows(order)
        self.width = (order + 1) * series.n_channels
        self.n_channels = series.n_channels
        self.n_trials = series.n_trials
        self.n_samples = len(self.rows) * series.n_trials
        basis = Basis(np.empty((len(self.rows), self.n_trials, 0)), [0])
        if series.covariates is not None:
            basis = series.covariates.basis(self.rows, series.depth, order)
        is_single = self.values.dtype == np.float32
        self.covariates = basis.single_vectors if is_single else basis.vectors
        self.covariate_ranks, self.covariate_rank = basis.ranks, basis.ranks[-1]
        if self.covariate_rank:
            self.is_lagged = False
        self._holds_rows = (
            self.covariate_rank > 0 and self.n_samples * self.width <= _HELD_VALUES
        )
        # Surrogates in single precision are many, so they are worth a compiled sum.
        self._holds_narrow_rows = (
            is_single and self._holds_rows and TILE_COLUMNS <= self.width <= WIDEST
        )
        self.repeats = series.repeats(len(self.rows))
        """How often a row occurs, where trials overlap."""
        self.n_free = self.n_samples - self.covariate_rank * self.repeats
        self.free_share = self.n_free / max(self.n_samples, 1)
        """The share of each row's degree of freedom that the covariates leave."""

    @_kept
    def lag_products(self) -> Array | None:
        """x(t) x(t-lag)' summed over trials, where that saves work and is small."""
        n_times, n_trials, m = self.values.shape
        is_large = n_times * self.width * m > _HELD_VALUES
        if n_trials < _MANY_TRIALS or is_large or not self.is_lagged:
            return None
        out = np.zeros((self.order + 1, n_times, m, m))
        for lag in range(self.order + 1):
            np.matmul(
                self.values[lag:].mT, self.values[: n_times - lag], out[lag, lag:]
            )
        return out

    def block(self, start: int, stop: int) -> Array:
        """Return a fresh array of the rows ``self.rows[start:stop]``."""
        if not self.covariate_rank:
            return self._plain_block(start, stop)
        if self._holds_rows:
            return self._projected_rows[start:stop].copy()
        return self._projected_block(start, stop)

    def _plain_block(self, start: int, stop: int) -> Array:
        lags, trials = np.r_[1 : self.order + 1, 0], np.arange(self.n_trials)[:, None]
        at = (self.rows[start:stop, None, None] - lags) * self.n_trials + trials
        samples = self.values.reshape(-1, self.n_channels)
        return samples.take(at, axis=0).reshape(len(at), self.n_trials, self.width)

    def _projected_block(self, start: int, stop: int) -> Array:
        block = self._plain_block(start, stop)
        basis = self.covariates[start:stop].reshape(-1, self.covariate_rank)
        block -= (basis @ self._loadings).reshape(block.shape)
        return block

    @_kept
    def _projected_rows(self) -> Array:
        rows = self._plain_block(0, len(self.rows))
        flat = rows.reshape(-1, self.width)
        basis = self.covariates.reshape(-1, self.covariate_rank)
        self._loadings = basis.T @ flat
        flat -= basis @ self._loadings
        return rows

    @_kept
    def _loadings(self) -> Array:
        """Q' Z: the plain rows in the covariates' basis, (rank, width)."""
        total = np.zeros((self.covariate_rank, self.width))
        for first, last in self._block_edges(0, len(self.rows)):
            basis = self.covariates[first:last].reshape(-1, self.covariate_rank)
            total += basis.T @ self._plain_block(first, last).reshape(-1, self.width)
        return total

    def _block_edges(self, start: int, stop: int) -> list[tuple[int, int]]:
        size = -(-max(_BLOCK // self.width, _LEAST_BLOCK_ROWS) // self.n_trials)
        return [(first, min(first + size, stop)) for first in range(start, stop, size)]

    def blocks(self, start: int, stop: int) -> Iterator[tuple[int, Array]]:
        """Yield the rows in blocks, each with the place of its first row."""
        for first, last in self._block_edges(start, stop):
            yield first, self.block(first, last)

    def gram(self, weights: Array | None = None) -> Gram:
        """Return the mean outer product of all rows."""
        total = self.summed(0, len(self.rows), weights)
        return self.mean(total, self.n_samples, self.repeats)

    def lower_order_grams(self) -> Iterator[Gram]:
        """Yield the Gram of each order from 1, with the covariates' lags up to it."""
        total, m = self.summed(0, len(self.rows)), self.n_channels
        for order, rank in enumerate(self.covariate_ranks[1:], 1):
            columns = np.r_[: order * m, self.width - m : self.width]
            # What the covariates' later lags explain is put back.
            later = self._loadings[rank:, columns]
            sums = total[np.ix_(columns, columns)] + later.T @ later
            yield Gram(sums / (self.n_samples - rank), m, self.n_samples - rank)

    def mean(self, sums: Array, n_samples: Any, repeats: float = 1.0) -> Gram:
        """Turn sums of ``n_samples`` outer products each into a Gram."""
        n_free = n_samples * self.free_share
        means = sums / np.asarray(n_free)[..., None, None]
        return Gram(means, self.n_channels, n_free / repeats)

    @_kept
    def is_well_conditioned(self) -> bool:
        """Whether the fit can bear the rounding of the quicker sums and solvers.

        Band-passed signals are predictable to rounding error. The rows' own products
        keep their Gram matrix positive definite far longer than lag products do.
        """
        if self.values.dtype == np.float32:  # chosen only for such data
            return True
        return least_eigenvalue(self._quick_total) > _LEAST_EIGENVALUE

    @_kept
    def _quick_total(self) -> Array:
        return self._summed(0, len(self.rows), None, self._long_runs(0, len(self.rows)))

    def summed(self, start: int, stop: int, weights: Array | None = None) -> Array:
        """Sum the rows' outer products over trials and a stretch of time."""
        runs = self._long_runs(start, stop) if weights is None else None
        if runs is not None and not self.is_well_conditioned:
            runs = None
        elif weights is None and stop - start == len(self.rows):
            return self._quick_total.copy()
        return self._summed(start, stop, weights, runs)

    def _summed(
        self, start: int, stop: int, weights: Array | None, runs: Indices | None
    ) -> Array:
        if self.lag_products is not None:
            weights = np.ones(stop - start) if weights is None else weights.copy()
            return assemble(self.lag_products, self.rows[start:stop], weights)
        total = np.zeros((self.width, self.width))
        if runs is not None:
            add_lagged(self.values, runs, self.order, 1.0, 1.0, total, 0.0, total)
            return mirrored(total)
        if weights is None and self._holds_narrow_rows:
            add_rows(self._projected_rows[start:stop], 1.0, 1.0, total)
            return mirrored(total)
        for first, block in self.blocks(start, stop):
            if weights is not None:
                roots = np.sqrt(weights[first - start :][: len(block)])
                block *= roots.astype(block.dtype)[:, None, None]
            flat = block.reshape(-1, self.width)
            total += flat.T @ flat
        return total

    def add_decaying(
        self,
        carried: Array,
        keep: float,
        span: tuple[int, int],
        weight: float,
        rate: float,
        out: Array,
    ) -> Array:
        """Fill the upper triangle of ``out`` with ``keep * carried`` and more rows.

        The weights of the rows in ``span`` go as exp(rate * row); ``weight`` is the
        largest of them. ``out`` may be ``carried``.
        """
        start, stop = span
        count = min(stop - start, int(_NEGLIGIBLE_DECAY / abs(rate)) + 1)
        if rate > 0:
            start, weight = stop - count, weight * math.exp(-rate * max(count - 1, 0))
        ratio, runs = math.exp(rate), None
        if rate * self.order < math.log(_MOST_MAGNIFICATION):
            runs = self._long_runs(start, start + count)
        if runs is not None and self.is_well_conditioned:
            add_lagged(self.values, runs, self.order, weight, ratio, carried, keep, out)
            return out
        np.multiply(carried, keep, out=out)
        if self._holds_narrow_rows:
            add_rows(self._projected_rows[start : start + count], weight, ratio, out)
        else:
            weights = weight * np.exp(rate * np.arange(count))
            out += self.summed(start, start + count, weights)
        return out

    def runs(self, start: int, stop: int) -> Indices:
        """Return the first sample and the length of each unbroken run of these rows."""
        starts = self._run_starts
        cuts = starts[bisect_right(starts, start) : bisect_left(starts, stop)]
        return np.array(
            [(self.rows[a], b - a) for a, b in pairwise([start, *cuts, stop])]
        )

    def _long_runs(self, start: int, stop: int) -> Indices | None:
        """Return the runs, if summing them by ``add_lagged`` saves work."""
        if not self.is_lagged or self.lag_products is not None or start == stop:
            return None
        runs = self.runs(start, stop)
        # Each run has two edge terms, which cost as much as four rows' own products.
        is_small = 4 * len(runs) * self.n_trials * self.width <= _HELD_VALUES
        return runs if stop - start >= 4 * len(runs) and is_small else None

    @_kept
    def _run_starts(self) -> list[int]:
        return (np.flatnonzero(np.diff(self.rows) > 1) + 1).tolist()

    def summed_by_group(self, groups: Indices) -> Array:
        """Sum the rows' outer products by ``groups``, which is (n_rows, n_trials)."""
        sums = np.zeros((groups.max() + 1, self.width, self.width))
        n_rows = max(_LARGE_BLOCK // self.width, len(sums) * _LEAST_PRODUCT_ROWS)
        size = -(-n_rows // self.n_trials)
        for first in range(0, len(self.rows), size):
            block, of_block = self.block(first, first + size), groups[first:][:size]
            for group in np.unique(of_block):
                rows = block[of_block == group]
                sums[group] += rows.T @ rows
        return sums

    def past_times(self, matrix: Array) -> Array:
        """Return each row's past times a matrix, (n_rows, n_trials, n_columns)."""
        return self._map(lambda rows: rows[:, : -self.n_channels] @ matrix)

    def residuals(self, coefs: Array, span: slice = slice(None)) -> Array:
        """Return a stationary model's residuals, (n_rows, n_trials, n_channels)."""
        error_filter = prediction_error_filter(coefs).T
        return self._map(lambda rows: rows @ error_filter, span)

    def covariate_drive(self, coefs: Array) -> Array | float:
        """Return sum_k B_k u(t-k), for the B that goes with these coefficients."""
        if not self.covariate_rank:
            return 0.0
        return self.covariates @ (self._loadings @ prediction_error_filter(coefs).T)

    def leverage(self, gram: Gram, ridge: float = 0.0) -> Array:
        """Return the hat matrix's diagonal, z' inv(Z'Z) z, as (n_rows, n_trials, 1)."""
        past = gram.past * gram.n_samples
        past = past + np.diag(ridge * np.diag(past))
        whitener = solve_triangular(cholesky(past), np.eye(len(past)), lower=True).T

        def squared_norm(rows: Array) -> Array:
            return np.sum((rows[:, : -self.n_channels] @ whitener) ** 2, axis=-1)

        of_covariates = np.sum(self.covariates**2, axis=-1, keepdims=True)
        return (self._map(squared_norm) + of_covariates).clip(max=1 - 1e-6)

    def _map(
        self, function: Callable[[Array], Array], span: slice = slice(None)
    ) -> Array:
        start, stop, _ = span.indices(len(self.rows))
        parts = [
            function(block.reshape(-1, self.width))
            for _, block in self.blocks(start, stop)
        ]
        return np.concatenate(parts).reshape(stop - start, self.n_trials, -1)


def sliding_sums(design: Design, spans: Indices) -> Iterator[Array]:
    """Yield the summed products of each span of rows, summing shared rows once."""
    edges = np.unique(spans)
    held: deque[tuple[int, Array]] = deque()
    total, reached, since_summed = design.summed(0, 0), 0, 0
    for start, stop in np.searchsorted(edges, spans):
        while held and held[0][0] < start:
            total = total - held.popleft()[1]
            since_summed += 1
        for piece in range(max(reached, start), stop):
            held.append((piece, design.summed(edges[piece], edges[piece + 1])))
            total = total + held[-1][1]
        reached = max(reached, stop)
        # A subtracted artefact leaves its rounding error behind; start afresh.
        if since_summed >= len(held):
            total, since_summed = (
                sum((part for _, part in held), np.zeros_like(total)),
                0,
            )
        yield total
