"""Confidence limits for time courses and for MCLM."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..._containers import Container, link_table, source_first
from ..._signals import signal_options
from ..._utils import (
    Array,
    Verbose,
    check_probability,
    fill_doc,
    in_batches,
    one_blas_thread,
    run_batches,
    verbose,
    whole_number,
)
from ...connectivity import (
    Estimate,
    Estimator,
    Order,
    mclm,
    strongest_lag,
    tpdc,
)
from ...var import VARModel, coefficient_errors, lag_precision
from ._bootstrap import WildBootstrap
from ._requirements import estimate_to_test, require_one_band, require_time_course
from ._resampling import Resampling

# A surrogate is evaluated twice at every time, so a few fill a task.
_BATCH = 5


@verbose
@fill_doc
def confidence_bands(
    inst: Any,
    estimator: Estimator = tpdc,
    *,
    n_surrogates: int = 100,
    alpha: float = 0.05,
    rng: Any = None,
    n_jobs: int | None = None,
    **estimator_kwargs: Any,
) -> tuple[Container, Container]:
    r"""Give pointwise limits for each link's time course, averaged over frequency.

    .. math:: v(t) \pm z_{1 - \alpha / 2} \, \mathrm{RMSE}(t),

    where the root-mean-square error of the value :math:`v` comes from the bootstrap.
    The limits cover the estimate's noise, and the upward bias that noise gives a
    weak link. They do not cover smoothing: within a memory of an abrupt change,
    the truth often lies outside.

    Parameters
    ----------
    %(inst)s
    %(estimator)s
    n_surrogates : int
        The number of bootstrap recordings.
    alpha : float
        The limits have the level ``1 - alpha``.
    %(rng)s
    %(n_jobs)s
    %(estimator_kwargs)s

    Returns
    -------
    lower : TemporalConnectivity
        The lower limits; ``[i, j]`` is i -> j.
    upper : TemporalConnectivity
        The upper limits.

    See Also
    --------
    time_variation : Test whether a link changes.
    mne_tpdc.viz.plot_link : Draw the limits.

    References
    ----------
    Gonçalves and Kilian (2004), Journal of Econometrics 123, 89-120.

    Examples
    --------
    >>> import mne_tpdc as mt
    >>> chain = [[[0.5, 0, 0], [0.6, 0.3, 0], [0, 0.6, 0.2]]]  # 0 -> 1 -> 2
    >>> data = mt.simulation.simulate_var(chain, 1000, rng=0)
    >>> lower, upper = mt.stats.confidence_bands(data, sfreq=10, rng=0)
    >>> (lower.get_data("dense").min(axis=-1) > 0.1).astype(int)
    array([[1, 1, 0],
           [0, 1, 1],
           [0, 0, 1]])
    """
    seeds = Resampling("n_surrogates", n_surrogates, alpha, None, rng, n_jobs).seeds
    with one_blas_thread():
        estimate = estimate_to_test(estimator, inst, estimator_kwargs)
        require_time_course(estimate)
        require_one_band(estimate)
        if estimate.measure.is_net:
            raise ValueError(
                "There are no limits for a net measure. Use conditional_gc."
            )
        if estimate.measure.settings.get("form") == "regression":
            raise ValueError("Limits for Granger causality need method='state-space'.")
        bootstrap = WildBootstrap(estimate.series, estimate.fitter)
        centre = _course(estimate, estimate.model)
        errors = partial(_squared_errors, estimate, bootstrap, centre)
        total = sum(
            run_batches(errors, in_batches(seeds, _BATCH), n_jobs, "Surrogates")
        )
    radius = -ndtri(alpha / 2) * np.sqrt(np.max(total, axis=0) / n_surrogates)
    lower, upper = (
        estimate.container(values, freqs=None, limit=name, alpha=alpha)
        for name, values in (
            ("lower", np.maximum(centre - radius, 0)),
            ("upper", np.minimum(centre + radius, estimate.measure.largest)),
        )
    )
    return lower, upper


def _course(estimate: Estimate, model: VARModel) -> Array:
    """Return the measure's mean over frequency, (time, target, source)."""
    m = len(estimate.names)
    out = np.full((len(model.coefs), m, m), np.nan)
    for indices, block in estimate.in_parts(model):
        out[indices] = block.reshape(len(block), -1, m, m).mean(axis=1)
    return out


def _squared_errors(
    estimate: Estimate, bootstrap: WildBootstrap, centre: Array, seeds: list[int]
) -> Array:
    """Sum the errors that the bootstrap's noise causes, at two guesses of the truth.

    At the estimate itself, an absent link looks present and its bias goes unseen;
    at the constant model, so does the variance of a link that is briefly strong.
    """
    fitted, constant = estimate.model, bootstrap.model
    level, total = estimate.link_means(constant), np.zeros((2, *centre.shape))
    for seed in seeds:
        refit = estimate.fitter(bootstrap(np.random.default_rng(seed)))
        moved = replace(fitted, coefs=fitted.coefs + refit.coefs - constant.coefs)
        total[0] += (_course(estimate, moved) - centre) ** 2
        total[1] += (_course(estimate, refit) - level) ** 2
    return total


@verbose
@fill_doc
def mclm_intervals(
    inst: Any,
    *,
    order: Order = 20,
    coefficient_alpha: float = 1e-4,
    n_surrogates: int = 1000,
    alpha: float = 0.05,
    rng: Any = None,
    covariates: Any = None,
    picks: Any = None,
    sfreq: float | None = None,
    names: Sequence[str] | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    reject_by_annotation: bool = True,
    standardize: bool = True,
    detrend: bool = False,
    ensemble: bool = False,
    verbose: Verbose = None,
) -> pd.DataFrame:
    r"""Give Monte Carlo intervals for each link's MCLM magnitude and lag.

    Each link's coefficients are drawn from their sampling distribution,
    :math:`N(\hat b, \sigma^2 (Z^\top Z)^{-1})`,
    and thresholded and maximised as :func:`~mne_tpdc.mclm` does.

    Parameters
    ----------
    %(inst)s
    %(order)s
    coefficient_alpha : float
        The ``alpha`` of :func:`~mne_tpdc.mclm`.
    n_surrogates : int
        The number of draws.
    alpha : float
        The intervals have the level ``1 - alpha``.
    rng : int | Generator | None
        The seed.
    %(options)s

    Returns
    -------
    table : DataFrame
        Per link: ``magnitude`` and ``lag`` (in seconds), each with ``_lower`` and
        ``_upper``, and ``survival``, the share of draws in which the link is not 0.
        The lag's interval is over those draws.

    See Also
    --------
    mne_tpdc.mclm : The estimate.

    References
    ----------
    Pinto-Orellana and Hammer (2020), CD-MAKE 2020, 485-497.

    Examples
    --------
    >>> import mne_tpdc as mt
    >>> chain = [[[0.5, 0, 0], [0.6, 0.3, 0], [0, 0.6, 0.2]]]  # 0 -> 1 -> 2
    >>> data = mt.simulation.simulate_var(chain, 1000, rng=0)
    >>> table = mt.stats.mclm_intervals(data, sfreq=10, order=3, rng=0)
    >>> table.query("survival > 0.5")[["source", "target", "lag"]]
      source target  lag
    0      0      1  0.1
    3      1      2  0.1
    """
    n_draws = whole_number("n_surrogates", n_surrogates)
    check_probability("alpha", alpha)
    options = {"order": order, "alpha": coefficient_alpha, **signal_options(locals())}
    model, rng = estimate_to_test(mclm, inst, options).model, np.random.default_rng(rng)
    errors, levels = coefficient_errors(model), [alpha / 2, 1 - alpha / 2]
    sources = []
    for source, precision in enumerate(lag_precision(model)):
        scale = np.sqrt(np.abs(np.diag(precision)))
        values, vectors = np.linalg.eigh(precision / np.outer(scale, scale))
        noise = rng.standard_normal((n_draws, model.order, model.n_channels))
        noise = (vectors * np.sqrt(values.clip(0))) @ noise
        source_errors = errors[..., [source]]
        draws = model.coefs[..., [source]] + noise[..., None] * source_errors
        magnitudes, lags = (
            a[..., 0] for a in strongest_lag(draws, source_errors, coefficient_alpha)
        )
        lag_limits = pd.DataFrame(lags).quantile(levels, interpolation="nearest")
        survival = np.mean(magnitudes != 0, axis=0)
        limits = np.quantile(magnitudes, levels, axis=0)
        sources.append([*limits, *lag_limits.to_numpy() / model.sfreq, survival])
    low, high, early, late, survival = np.swapaxes(sources, 0, 1)
    magnitude, lag = map(
        source_first, strongest_lag(model.coefs, errors, coefficient_alpha)
    )
    columns = {"magnitude": magnitude, "magnitude_lower": low, "magnitude_upper": high}
    columns |= {"lag": lag / model.sfreq, "lag_lower": early, "lag_upper": late}
    return link_table(model.names, {**columns, "survival": survival})
