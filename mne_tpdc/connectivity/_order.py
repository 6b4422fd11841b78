"""Choosing the model order."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from mne.utils import logger

from .._signals import (
    SLOWEST_ELECTRIC_SFREQ,
    as_series,
    pointer_to_prepare,
    signal_options,
)
from .._utils import (
    Array,
    Verbose,
    check_option,
    check_order,
    fill_doc,
    html_table,
    verbose,
    warn,
    whole_number,
)
from ..var import (
    CRITERIA,
    Design,
    Series,
    VARModel,
    WindowFit,
    covariate_correction,
    noise_envelope,
    order_criteria,
)
from ._requirements import SAMPLES_PER_REGRESSOR, check_fit, window_samples

RULES = ("auto", "combined", *CRITERIA)
# The search stops at the order of Courellis et al., or where it would get slow.
_SEARCHED_ORDER = 30
_SEARCHED_REGRESSORS = 1280
_SEARCHED_WINDOWS = 12
# An automatic order gives the covariates' lags at most this share of the samples.
_MOST_FOR_COVARIATES = 1 / 3
# A coefficient this many standard errors from zero is no accident, even in real data.
_CLEAR_T_VALUE = 6.0
# The factor by which uneven noise inflates a lag's chance gain; AICc allows for 2.
_UNEVEN_NOISE = 1.3
# Minutes of EEG reward every further lag a little. The last five explained up to 0.17%
# of the residual variance each in real EEG whose tests were calibrated, and 0.3% or
# more in filtered noise whose tests were not.
_LAST_LAGS, _NEGLIGIBLE_GAIN = 5, 0.002


@dataclass(frozen=True, eq=False, repr=False)
class OrderSelection:
    """The result of :func:`~mne_tpdc.select_order`; it can be passed as ``order``.

    Attributes
    ----------
    order : int
        The order chosen.
    criteria : DataFrame
        One row per order and one column per criterion, averaged over windows.
    windows : DataFrame | None
        For sliding windows, the best order by each criterion (columns) at each
        window's centre (index, in seconds).
    """

    order: int
    criteria: pd.DataFrame
    windows: pd.DataFrame | None

    @property
    def best(self) -> dict[str, int]:
        """The order at which each criterion is least."""
        return {str(name): int(order) for name, order in self.criteria.idxmin().items()}

    def __index__(self) -> int:
        return self.order

    def __repr__(self) -> str:
        return f"<OrderSelection | order {self.order}, minima {self.best}>"

    def _repr_html_(self) -> str:
        minima = {f"Least {name.upper()}": order for name, order in self.best.items()}
        return html_table("OrderSelection", {"Order": self.order, **minima})


@verbose
@fill_doc
def select_order(
    inst: Any,
    *,
    max_order: int | None = None,
    criterion: str = "auto",
    window: float | None = None,
    step: float | None = None,
    detrend: bool = False,
    ensemble: bool = False,
    covariates: Any = None,
    picks: Any = None,
    sfreq: float | None = None,
    names: Sequence[str] | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    reject_by_annotation: bool = True,
    standardize: bool = True,
    verbose: Verbose = None,
) -> OrderSelection:
    """Compare model orders by six information criteria, all on the same samples.

    Parameters
    ----------
    %(signals)s
    max_order : int | None
        The highest order tried: by default 30, or less if the data are short.
    criterion : str
        ``"aic"``, ``"aicc"``, ``"hq"``, ``"sbc"``, ``"ris"`` or ``"fpe"``.
        ``"combined"`` is the mean of their six choices, rounded down. ``"auto"``
        is AICc, raised to take in any later lag with an unmistakable link, and
        capped so that there are ten samples for each regressor. Without windows, it
        counts loud stretches of uneven noise less than the criteria returned do.
    %(window)s
    %(options)s

    Returns
    -------
    selection : OrderSelection
        The order, and the criteria for :func:`~mne_tpdc.viz.plot_order`.

    References
    ----------
    Lütkepohl (2005), New Introduction to Multiple Time Series Analysis, Springer.

    Examples
    --------
    >>> import mne_tpdc as mt
    >>> chain = [[[0.5, 0, 0], [0.6, 0.3, 0], [0, 0.6, 0.2]]]  # 0 -> 1 -> 2
    >>> data = mt.simulation.simulate_var(chain, 5000, rng=0)
    >>> mt.select_order(data, sfreq=100).order
    1
    """
    check_option("criterion", criterion, RULES)
    series = as_series(inst, **signal_options(locals()))
    length, hop = window_samples(series, window, step)
    if max_order is not None:
        max_order = whole_number("max_order", max_order)
    check_fit(series, WindowFit(max_order or 1, "ols", length, hop))
    return _search_orders(series, criterion, length, hop, max_order)


def order_curves(model: VARModel) -> OrderSelection:
    """Return the criteria of a model's own signals and windows, with its order."""
    series, fitter = model.fitted_on("The order criteria")
    step = max((series.n_times - (fitter.window or 0)) // _SEARCHED_WINDOWS, 1)
    with warnings.catch_warnings(action="ignore"):  # the fit's own search has warned
        selection = _search_orders(series, "auto", fitter.window, step, None)
    return replace(selection, order=model.order)


def choose_order(series: Series, rule: str, window: int | None, step: int) -> int:
    """Return the order that a rule gives, looking at a spread of the windows."""
    if window is not None:
        sparse_step = max(step, (series.n_times - window) // _SEARCHED_WINDOWS)
        if WindowFit(1, "ols", window, sparse_step).spans(series)[1].any():
            step = sparse_step
    if _samples(series, 1, window, step) == 0:  # so short that only ridge can fit
        return 1
    order = _search_orders(series, rule, window, step, None).order
    logger.info(f"Chose order {order}")
    return order


def _search_orders(
    series: Series, rule: str, window: int | None, step: int, max_order: int | None
) -> OrderSelection:
    """Evaluate the criteria and apply a rule."""
    m = series.n_channels
    is_own_limit = max_order is None
    if max_order is None:
        highest = min(_SEARCHED_ORDER, max(_SEARCHED_REGRESSORS // m, 2))
        max_order = _supported(series, highest, window, step, SAMPLES_PER_REGRESSOR / 2)
    check_order(max_order, m)
    fit, design = WindowFit(max_order, "ols", window, step), Design(series, max_order)
    indices, curves, t_values = zip(
        *((i, *order_criteria(gram)) for i, gram in fit.windows(series, design)),
        strict=True,
    )
    correction = covariate_correction(design)
    curves = tuple(curve + correction for curve in curves)
    mean: Array = np.mean(curves, axis=0)
    best = dict(zip(CRITERIA, mean.argmin(axis=1) + 1, strict=True))
    best["combined"] = int(np.mean(list(best.values())))
    criterion = "aicc" if rule == "auto" else rule
    order = int(best[criterion])
    curve = mean[CRITERIA.index(criterion if criterion in CRITERIA else "aic")]
    strongest = np.max(t_values, axis=0)
    may_reweight = rule == "auto" and window is None
    if may_reweight and (reweighted := _with_even_noise(series, order, design)):
        curve, strongest = (
            reweighted[0] + correction[CRITERIA.index("aicc")],
            reweighted[1],
        )
        order = int(curve.argmin()) + 1
    if order == max_order > 1 and is_own_limit and _has_levelled_off(curve, series):
        logger.info(f"The criterion is least at order {order}, but has levelled off")
    elif order == max_order > 1:
        _warn_still_falling(curve, series)
    if rule == "auto":
        # The criteria charge for a whole lag, which a few real links cannot pay.
        clear_lags = np.flatnonzero(strongest > _CLEAR_T_VALUE) + 1
        wanted = max([order, *clear_lags])
        if series.covariates is not None and window is not None:
            # The covariates are fitted to all the data, which shows their lags best.
            wanted = max(wanted, _search_orders(series, rule, None, 1, None).order)
        order = _supported(series, int(wanted), window, step, SAMPLES_PER_REGRESSOR)
        if order < wanted:
            logger.info(f"The criteria favour order {wanted}; the data support {order}")
    criteria = pd.DataFrame(
        mean.T, pd.RangeIndex(1, max_order + 1, name="order"), CRITERIA
    )
    windows = None
    if (times := fit.times(series)) is not None:
        centres = pd.Index(times[list(indices)], name="time")
        windows = pd.DataFrame(np.argmin(curves, axis=2) + 1, centres, CRITERIA)
    return OrderSelection(order, criteria, windows)


def _with_even_noise(
    series: Series, order: int, design: Design
) -> tuple[Array, Array] | None:
    """Return AICc and the t-values with loud stretches turned down, if there are any.

    The criteria count all samples alike. Where a few loud ones rule the fit, they take
    the chance gains of further lags for real.
    """
    envelope = noise_envelope(series, WindowFit(order)(series).coefs)
    if np.mean(envelope**2) < _UNEVEN_NOISE:
        return None
    weights = 1 / envelope[series.depth[series.rows(order)] >= design.order]
    criteria, t_values = order_criteria(design.gram(weights))
    return criteria[CRITERIA.index("aicc")], t_values


def _samples(series: Series, order: int, window: int | None, step: int) -> int:
    fitter = WindowFit(order, "ols", window, step)
    return int(fitter.sample_counts(series).max(initial=0))


def _supported(
    series: Series, highest: int, window: int | None, step: int, ratio: float
) -> int:
    """Return the highest order with this many samples per regressor, or 1."""
    # Lags must also leave most of each short trial or stretch to be predicted.
    rows = len(series.rows(1)) if window is None else window - 1
    for order in range(highest, 1, -1):
        samples = _samples(series, order, window, step)
        if _covariate_share(series, order) > _MOST_FOR_COVARIATES:
            continue
        if samples >= max(
            ratio * order * series.n_channels, rows * series.n_trials / 2
        ):
            return order
    return 1


def _covariate_share(series: Series, order: int) -> float:
    """Return the share of the samples that the covariates' lags may use up."""
    if (covariates := series.covariates) is None:
        return 0.0
    return covariates.n_regressors(order) / max(
        len(series.rows(order)) * series.n_trials, 1
    )


def _has_levelled_off(curve: Array, series: Series) -> bool:
    """Tell whether the last lags of a long search in EEG or MEG gain very little."""
    if series.sfreq < SLOWEST_ELECTRIC_SFREQ or len(curve) < 3 * _LAST_LAGS:
        return False
    # The criteria hold the log determinant, a sum over the channels.
    gain = (curve[-1 - _LAST_LAGS] - curve[-1]) / _LAST_LAGS / series.n_channels
    return bool(gain < _NEGLIGIBLE_GAIN)


def _warn_still_falling(curve: Array, series: Series) -> None:
    warn(
        f"The order criterion is still falling at the maximum order of {len(curve)} "
        f"(by {curve[-2] - curve[-1]:.2g} at the last step), so the model leaves "
        "structure unexplained. The data may be filtered, too short, or sampled much "
        "faster than the dynamics: use unfiltered data or fewer channels, or set "
        "order=." + pointer_to_prepare(series, "lowers the rate to suit its fmax")
    )
