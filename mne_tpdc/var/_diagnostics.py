"""Whether a model accounts for its data (Lütkepohl 2005, section 4.4)."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from .._utils import Array, Indices
from ._gram import as_lags, invert
from ._roots import implied_gram, largest_root
from ._series import Series


class ConstantPart(NamedTuple):
    """A stretch of signals, free of covariates, with the one model fitted to it."""

    series: Series
    coefs: Array
    noise_cov: Array
    residuals: Array


def diagnose(part: ConstantPart, n_lags: int) -> dict[str, float]:
    """Return whiteness, consistency and stability of one model on its own data."""
    series, coefs, noise_cov, residuals = part
    errors = np.zeros_like(series.values)
    errors[series.rows(len(coefs))] = residuals
    root = largest_root(coefs)
    consistency = _consistency(series, coefs, noise_cov, n_lags) if root < 1 else np.nan
    return {
        **whiteness(series.with_values(errors), len(coefs), n_lags),
        "consistency": consistency,
        "stability": float(np.log(root)),
    }


def whiteness(errors: Series, order: int, n_lags: int) -> dict[str, float]:
    """Test residuals, which begin ``order`` samples into each stretch."""
    m = errors.n_channels
    covs, counts = _lagged_covariances(errors, order, n_lags)
    # Between gaps a lag has fewer pairs, which takes the place of Ljung-Box's T - k.
    counts /= errors.repeats(errors.n_times - order)
    n, pairs = counts[0], counts[1:]
    inverse = invert(covs[0])
    terms = np.einsum("kij,kij->k", inverse @ covs[1:], covs[1:] @ inverse)
    if errors.preparation.get("ensemble"):  # the trials' mean has used up one of them
        terms *= 1 - 1 / errors.n_trials
    statistics = {
        "box_pierce": n * terms.sum(),
        "ljung_box": n**2 * np.sum(terms / pairs),
        "li_mcleod": n * terms.sum() + m**2 * np.sum(1 - pairs / n),
    }
    deviation = np.sqrt(np.diag(covs[0]))
    scores = (
        covs[1:] / np.outer(deviation, deviation) * (n / np.sqrt(pairs))[:, None, None]
    )
    out = {"acf_outside": float(np.mean(np.abs(scores) > 1.96))}
    for name, statistic in statistics.items():
        out[name] = float(statistic)
        out[f"{name}_p"] = float(chdtrc(m**2 * (n_lags - order), statistic))
    return out


def _lagged_covariances(series: Series, skip: int, n_lags: int) -> tuple[Array, Array]:
    """Return E[x(t) x(t-k)'] over the lag-0 count, and the pairs behind each lag."""
    m = series.n_channels
    covs, counts = np.empty((n_lags + 1, m, m)), np.empty(n_lags + 1)
    centred = series.values - series.values[series.rows(skip)].mean(axis=(0, 1))
    for lag in range(n_lags + 1):
        rows = series.rows(skip + lag)
        present, past = _take(centred, rows), _take(centred, rows - lag)
        covs[lag] = present.reshape(-1, m).T @ past.reshape(-1, m)
        counts[lag] = len(rows) * series.n_trials
    return covs / counts[0], counts


def _take(values: Array, rows: Indices) -> Array:
    """Return these rising rows, without a copy if none is skipped."""
    is_run = len(rows) and rows[-1] - rows[0] + 1 == len(rows)
    return values[rows[0] : rows[-1] + 1] if is_run else values[rows]


def _consistency(series: Series, coefs: Array, noise_cov: Array, n_lags: int) -> float:
    """Compare the data's correlations with the model's own, in closed form."""
    order, gram = len(coefs), implied_gram(coefs, noise_cov)
    observed, counts = _lagged_covariances(series, 0, n_lags)
    observed *= (counts[0] / counts)[:, None, None]
    implied = [gram.present, *as_lags(gram.cross)]
    while len(implied) <= n_lags:  # the Yule-Walker recursion
        implied.append(np.sum(coefs @ np.array(implied[: -order - 1 : -1]), axis=0))
    data, model = (
        covs / np.sqrt(np.outer(*2 * [np.diag(covs[0])]))
        for covs in (observed, np.array(implied))
    )
    return float(100 * (1 - np.linalg.norm(model - data) / np.linalg.norm(data)))
