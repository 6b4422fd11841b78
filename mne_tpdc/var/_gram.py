"""The Gram matrix of lagged signals, from which every fit is solved.

Its rows and columns are [x(t-1), ..., x(t-p), x(t)]: the past, then the present. With
the present last, one Cholesky factor holds the fit at every lower order too.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.linalg import lapack

from .._utils import Array, Indices


@dataclass(frozen=True, eq=False)
class Gram:
    """Mean lag products, with a leading axis if there are several sets of them."""

    matrix: Array
    """(..., (order + 1) * n_channels, (order + 1) * n_channels)."""
    n_channels: int
    n_samples: Any = np.inf
    """The independent design rows in each mean, less those that covariates use up."""

    @property
    def order(self) -> int:
        return self.matrix.shape[-1] // self.n_channels - 1

    @property
    def past(self) -> Array:
        """The covariance of the regressors."""
        return self.matrix[..., : -self.n_channels, : -self.n_channels]

    @property
    def cross(self) -> Array:
        """The covariance of the present (rows) with the past (columns)."""
        return self.matrix[..., -self.n_channels :, : -self.n_channels]

    @property
    def present(self) -> Array:
        """The covariance of the predicted samples."""
        return self.matrix[..., -self.n_channels :, -self.n_channels :]

    def at(self, indices: Indices | slice | int) -> Self:
        """Return some of the sets. A single set stands for all times."""
        if self.matrix.ndim == 2:
            return self
        counts = np.broadcast_to(self.n_samples, len(self.matrix))
        return replace(self, matrix=self.matrix[indices], n_samples=counts[indices])

    def time_reversed(self) -> Self:
        """Return the lag products of the same signals run backwards.

        A row holds the samples t-p to t. Backwards, t-p is the present and t-p+1 its
        first lag. The covariates' lags span the same samples either way.
        """
        order, m = self.order, self.n_channels
        slots = np.array([*range(order - 2, -1, -1), order, order - 1])
        columns = (m * slots[:, None] + np.arange(m)).ravel()
        return replace(self, matrix=self.matrix[..., columns[:, None], columns])

    def of_channels(self, channels: Indices) -> Self:
        """Return the lag products of some channels, as if the others were not there."""
        columns = lag_columns(channels, self.order + 1, self.n_channels)
        matrix = self.matrix[..., columns[:, None], columns]
        return replace(self, matrix=matrix, n_channels=len(channels))

    def factor(self) -> tuple[Array, Array, Array]:
        """Return the past, cross and present blocks of the lower Cholesky factor."""
        factor, n = cholesky(self.matrix), self.order * self.n_channels
        return factor[:n, :n], factor[n:, :n], factor[n:, n:]

    def solve(self) -> tuple[Array, Array]:
        """Return the least-squares coefficients and the residuals' mean products."""
        factor, n = cholesky(self.matrix), self.order * self.n_channels
        # Passing the leading columns in place spares LAPACK a copy of the factor.
        solved, _ = lapack.dtrtrs(factor[:, :n], factor[n:, :n].T, lower=True, trans=1)
        residual_root = factor[n:, n:]
        return as_lags(solved.T), residual_root @ residual_root.T


def invert(cov: Array) -> Array:
    """Invert covariances, in any units, even if filtering has left them singular."""
    loaded = cov.copy()
    np.einsum("...ii->...i", loaded)[...] *= 1 + 1e-14
    return np.linalg.inv(loaded)


def least_eigenvalue(cov: Array) -> float:
    """Estimate, from below, the least eigenvalue of the correlation matrix."""
    factor, failed = lapack.dpotrf(cov.T, lower=True, clean=False)
    if failed:
        return 0.0
    factor /= np.sqrt(np.diag(cov))[:, None]
    return float(lapack.dpocon(factor, 1.0, uplo="L")[0])  # 1 / norm(inverse)


def mirrored(upper: Array) -> Array:
    """Copy a matrix's upper triangle onto its lower one, in place."""
    np.copyto(upper, upper.T, where=np.tri(len(upper), k=-1, dtype=bool))
    return upper


def lag_columns(channels: Indices, order: int, n_channels: int) -> Indices:
    """Return where these channels' lags stand in the past."""
    return (n_channels * np.arange(order)[:, None] + channels).ravel()


def prediction_error_filter(coefs: Array) -> Array:
    """Return [-A_1 ... -A_p I], which turns a design row into its residual."""
    return np.hstack([-as_weights(coefs), np.eye(coefs.shape[-1])])


def cholesky(gram: Array) -> Array:
    """Return the lower factor, loading the diagonal only if rounding demands it."""
    factor, failed = lapack.dpotrf(gram.T, lower=True)
    loading = 1e-14
    while failed and loading < 1e-4:
        diagonal = np.maximum(np.diag(gram), loading * np.diag(gram).max())
        factor, failed = lapack.dpotrf(gram + np.diag(loading * diagonal), lower=True)
        loading *= 100
    if failed:
        raise ValueError(
            "The model cannot be fitted: a stretch of the signals is flat. "
            "Mark it with a BAD annotation, or use a longer window or memory."
        )
    return factor


def as_lags(weights: Array) -> Array:
    """Turn [A_1 ... A_p] into (..., lag, target, source)."""
    n_channels = weights.shape[-2]
    return weights.reshape(*weights.shape[:-1], -1, n_channels).swapaxes(-3, -2)


def as_weights(coefs: Array) -> Array:
    """Turn (..., lag, target, source) into [A_1 ... A_p]."""
    return coefs.swapaxes(-3, -2).reshape(*coefs.shape[:-3], coefs.shape[-2], -1)
