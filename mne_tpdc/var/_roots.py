"""A model's companion matrix: its roots, and the covariance that it implies."""

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from .._utils import Array
from ._gram import Gram, as_weights

# 2^20 terms are enough for roots up to 0.9999. Powers of an unstable model overflow.
_MOST_DOUBLINGS, _LARGEST_POWER = 20, 1e30
_TOLERANCE = 1e-12  # of the Lyapunov equation, in units of correlation


def companion(coefs: Array) -> Array:
    """Return the matrix that advances the last ``order`` samples by one."""
    order, n_channels, _ = coefs.shape
    matrix = np.eye(order * n_channels, k=-n_channels)
    matrix[:n_channels] = as_weights(coefs)
    return matrix


def largest_root(coefs: Array) -> float:
    """Return the largest modulus of the model's roots; below 1 it is stable."""
    return float(np.abs(np.linalg.eigvals(companion(coefs))).max())


def root_beyond(coefs: Array, limit: float) -> float | None:
    """Return the largest root if it reaches ``limit``."""
    # The norms of powers bound the roots, at a tenth of the cost of finding them.
    power = companion(coefs) / limit
    for _ in range(16):
        if (size := np.linalg.norm(power)) < 1:
            return None
        if size > 1e50:
            break
        power = power @ power
    root = largest_root(coefs)
    return root if root >= limit else None


def implied_gram(coefs: Array, noise_cov: Array) -> Gram:
    """Return the lag products that a stable model would give on endless data."""
    return Gram(_row_covariance(coefs, noise_cov), coefs.shape[-1])


def _row_covariance(coefs: Array, noise_cov: Array) -> Array:
    """Solve the Lyapunov equation C = F C F' + Q for order + 1 samples."""
    if coefs.ndim > 3:
        return np.stack(list(map(_row_covariance, coefs, noise_cov)))
    n_channels = len(noise_cov)
    step = companion(np.concatenate([coefs, np.zeros_like(coefs[:1])]))
    shock = np.zeros_like(step)
    shock[:n_channels, :n_channels] = noise_cov
    if (newest_first := _solve_by_doubling(step, shock, n_channels)) is None:
        if (root := largest_root(coefs)) >= 1:
            raise ValueError(
                f"The model is unstable (largest root {root:.4f}), so it has no "
                "covariance."
            )
        newest_first = solve_discrete_lyapunov(step, shock)
    return np.roll(newest_first, -n_channels, axis=(0, 1))


def _solve_by_doubling(step: Array, shock: Array, m: int) -> Array | None:
    """Sum C = Q + F Q F' + F^2 Q F^2' + ..., doubling the number of terms each time.

    With P = F^k and C the sum of k terms, that of 2k is C + P C P'. F mostly shifts, so
    one block row of each product gives the others. That is several times faster than
    SciPy's Schur form. Return None if the sum diverges, or if rounding has spoilt it.
    """
    total, power, starts = shock, step, range(m, len(step), m)
    for _ in range(_MOST_DOUBLINGS):
        if not (size := np.linalg.norm(power)) < _LARGEST_POWER:
            return None
        if size**2 < np.finfo(float).eps:
            limit = _TOLERANCE * np.sqrt(np.abs(np.outer(*2 * [np.diag(total)])))
            error = np.abs(step @ total @ step.T + shock - total)
            return total if (error <= limit).all() else None
        top = total[:m] + power[:m] @ total @ power.T
        rows = [power[-m:] @ power]
        for _ in starts:  # a block row of a power, times F, is the row above it
            rows.append(rows[-1][:, :m] @ step[:m])
            rows[-1][:, :-m] += rows[-2][:, m:]
        power = np.vstack(rows[::-1])
        # C = F C F' + Q - P Q P', where F C F' moves C one block down its diagonal.
        total = power[:, :m] @ -shock[:m, :m] @ power[:, :m].T
        total[:m], total[:, :m] = top, top.T
        for start in starts:
            total[start : start + m, m:] += total[start - m : start, :-m]
    return None
