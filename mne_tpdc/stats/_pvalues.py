"""P-values from resampling, and their correction."""

from typing import Any

import numpy as np
from mne.stats import fdr_correction

from .._utils import (
    Array,
    Indices,
    Mask,
    check_option,
    check_probability,
    warn,
    whole_number,
)

Resamples = Array | list[Array]
"""One row for each resample. A list spares large rows a copy."""

# A null of more values than this is counted in bins, which is ten times as quick.
_MOST_SORTED, _BINS = 10_000_000, 2**16


def check_test_options(name: str, count: Any, alpha: float, correction: Any) -> Any:
    """Refuse bad options before any work; return the correction's one spelling."""
    whole_number(name, count)
    check_probability("alpha", alpha)
    correction = None if correction == "none" else correction
    check_option("correction", correction, ("fdr", "max", None))
    return correction


def correct(pvalues: Array, correction: str | None) -> Array:
    """Correct by "fdr" or "bonferroni" over the entries that are not NaN."""
    out, tested = np.array(pvalues, float), np.isfinite(pvalues)
    if correction == "fdr" and tested.any():
        out[tested] = fdr_correction(out[tested])[1]
    elif correction == "bonferroni":
        out[tested] = np.minimum(out[tested] * tested.sum(), 1)
    return out


def least_to_reach(observed: Array) -> Array:
    """Return the least value that counts as the observed; rounding breaks no tie."""
    return observed - 1e-9 * np.abs(observed)


def reaches(null: Array, observed: Array) -> Mask:
    """Tell where the null is at least the observed value."""
    return null >= least_to_reach(observed)


def pooled_pvalues(observed: Array, null: Resamples, *, standardized: bool) -> Array:
    """Rank each score among the resamples of all tests, (n_resamples, n_tests).

    A test then has n_resamples x n_tests values to be ranked among, so small p-values
    no longer hang on a few draws. The tests' nulls must have one shape.
    """
    if standardized:
        # A resample helped to set its own link's mean and SD, and the data did not.
        # This is the data's z-score had they taken that resample's place.
        n = len(null)
        observed = observed * np.sqrt((n - 1) / (n + observed**2))
    return _share_reaching(null, observed)


def corrected_pvalues(
    pvalues: Array, observed: Array, maxima: Array, correction: str | None
) -> Array:
    """Correct a resampling test; ``maxima`` has each resample's largest statistic."""
    if correction != "max":
        return correct(pvalues, correction)
    by_maximum = np.maximum(_share_reaching([maxima], observed), pvalues)
    return np.where(np.isnan(observed), np.nan, by_maximum)


def _share_reaching(null: Resamples, observed: Array) -> Array:
    """Return (1 + the number of null values that reach each) / (1 + their number)."""
    least, size = (
        least_to_reach(observed).astype(null[0].dtype),
        len(null) * len(null[0]),
    )
    n_below = _below_bin(null, np.nan_to_num(least)) if size > _MOST_SORTED else None
    if n_below is None:
        n_below = np.searchsorted(np.sort(null, axis=None), least)
    return (1 + size - n_below) / (1 + size)


def _below_bin(null: Resamples, least: Array) -> Indices | None:
    """Count the null values in the bins below each value's own, if they span a range.

    Those in its own bin count as reaching it, so a p-value can only be too large: by
    about 0.01% for each standard deviation of the value.
    """
    low, high = np.min([row.min() for row in null]), np.max([row.max() for row in null])
    if not 0 < high - low < np.inf:
        return None

    def bin_of(values: Array) -> Indices:
        return ((values - low) * (_BINS / (high - low))).astype(np.intp)

    counts = np.zeros(_BINS + 2, np.intp)
    for row in null:
        np.add.at(counts[1:], bin_of(row), 1)
    n_below = np.cumsum(counts)[bin_of(least.clip(low, high))]
    return np.where(least > high, counts.sum(), n_below)


def warn_if_too_few(
    name: str, n: int, pvalues: Array, corrected: Array, alpha: float, correction: Any
) -> None:
    """Warn if the smallest p-value that ``n`` resamples allow decides the result."""
    floor, n_tests = 1 / (n + 1), int(np.isfinite(pvalues).sum())
    if floor > alpha:
        warn(
            f"{name}={n} is too few for anything to survive: the smallest possible "
            f"p-value is {floor:.3g}, above alpha. Use at least "
            f"{int(np.ceil(1 / alpha)) - 1}, and many more with a correction."
        )
    elif correction == "fdr" and (needed := int(np.ceil(floor * n_tests / alpha))) > 1:
        at_floor = pvalues <= floor
        if needed > n_tests / 4 or np.any(corrected[at_floor] > alpha):
            warn(
                f"{name}={n} is too few for a few links to survive the correction: "
                f"{needed} of the {n_tests} tests must reach the smallest possible "
                f"p-value, and {at_floor.sum()} do. Use correction='max', or up to "
                f"{name}={int(np.ceil(n_tests / alpha))}."
            )
