"""Signals that enter the model with lags, and are not nodes.

The model is x(t) = sum_k A_k x(t-k) + sum_{k=0..p} B_k u(t-k) + e(t) (VARX; Parra et
al. 2025). By the Frisch-Waugh-Lovell theorem, A and the residuals are those of a plain
VAR fit to design rows from which the lags of u have been projected out. So B is never
estimated, and u need not have full rank. The projection is made once for all the data,
so a time-varying fit has the constant B of the stationary one.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import lapack, qr

from .._utils import Array, Indices, Mask

# A lagged covariate adds nothing if the others leave less than this of its size.
_RANK_TOLERANCE = 1e-6
# A Cholesky factor makes columns orthonormal to eps times the square of its inverse.
_MOST_FOR_CHOLESKY = 300
# The order search goes back and forth between its highest order and the one it chose.
_KEPT_BASES = 2


@dataclass(frozen=True, eq=False)
class Basis:
    """Orthonormal vectors that span the lagged covariates, the earliest lags first."""

    vectors: Array
    """(n_rows, n_trials, rank)."""
    ranks: list[int]
    """For each lag, how many vectors span the lags up to it."""

    @cached_property
    def single_vectors(self) -> Array:
        """The vectors in single precision, for signals that are."""
        return self.vectors.astype(np.float32)


@dataclass(frozen=True, eq=False)
class Covariates:
    """The covariates of a Series, on its times and trials."""

    values: Array
    """(n_times, n_trials, n_covariates)."""
    names: tuple[str, ...]
    """Several columns share a name where they are one event's response."""
    takes_lags: Mask
    """False for a column that enters at lag 0 only, such as one lag of an impulse."""
    _bases: dict[tuple[int, bytes], Basis] = field(default_factory=dict, init=False)

    def with_values(self, values: Array) -> Self:
        return replace(self, values=values)

    def n_regressors(self, order: int) -> int:
        """Return how many regressors they add at most."""
        return len(self.names) + order * int(self.takes_lags.sum())

    def basis(self, rows: Indices, depth: Indices, order: int) -> Basis:
        """Return an orthonormal basis of lags 0 to ``order`` at these samples.

        Where a lag would cross a gap, the stretch's first sample stands in for it. The
        basis is kept, since all surrogates of a recording share it.
        """
        key = order, np.concatenate([rows, depth[rows].clip(max=order)]).tobytes()
        if (basis := self._bases.get(key)) is not None:
            return basis
        n_trials, ranks = self.values.shape[1], [0]
        vectors = np.empty((len(rows) * n_trials, self.n_regressors(order)), order="F")
        lagged = self.values[..., self.takes_lags]
        for lag in range(order + 1):
            columns = (lagged if lag else self.values)[rows - depth[rows].clip(max=lag)]
            columns = columns.reshape(len(vectors), columns.shape[-1])
            added = _new_directions(columns, vectors[:, : ranks[-1]])
            ranks.append(ranks[-1] + added.shape[1])
            vectors[:, ranks[-2] : ranks[-1]] = added
        kept = np.ascontiguousarray(vectors[:, : ranks[-1]])
        basis = Basis(kept.reshape(len(rows), n_trials, ranks[-1]), ranks[1:])
        for old in list(self._bases)[: 1 - _KEPT_BASES]:
            self._bases.pop(old, None)
        self._bases[key] = basis
        return basis


def _new_directions(columns: Array, known: Array) -> Array:
    """Return an orthonormal basis of what the columns add to an orthonormal one."""
    if not columns.size:
        return columns[:, :0]
    columns = columns / np.linalg.norm(columns, axis=0).clip(1e-300)
    columns -= known @ (known.T @ columns)
    root, is_singular = lapack.dpotrf(columns.T @ columns)
    if not is_singular:
        inverse, _ = lapack.dtrtri(root)
        if np.abs(inverse).max() < _MOST_FOR_CHOLESKY:
            return columns @ inverse
    columns -= known @ (known.T @ columns)  # removes the first pass's rounding
    q, r, _ = qr(columns, mode="economic", pivoting=True)
    return q[:, : np.count_nonzero(np.abs(np.diag(r)) > _RANK_TOLERANCE)]
