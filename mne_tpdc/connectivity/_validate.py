"""Checking a fitted model."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from .._containers import by_subject, labelled
from .._utils import check_type, whole_number
from ..var import VARModel, diagnose


def validate(
    model: VARModel | Sequence[VARModel] | Mapping[Any, VARModel],
    *,
    n_lags: int | None = None,
) -> pd.DataFrame:
    """Check a model's whiteness, consistency and stability, for each window.

    A Kalman model is judged by the stationary fit of the same order, since its own
    residuals have no known distribution.

    Parameters
    ----------
    model : VARModel | list | dict
        A model from :func:`fit_var` or :func:`fit_kalman`, or one for each subject.
    n_lags : int | None
        The lags of the residuals to test, more than the order. By default the order
        plus 20, or fewer in short windows.

    Returns
    -------
    table : DataFrame
        One row per window, for :func:`~mne_tpdc.viz.plot_validation`:

        ``subject``, ``order``
            Only for a list or dict: the model's place or key, and its order.
        ``time``
            The window's centre in seconds.
        ``points_per_parameter``
            It should be 10 or more.
        ``acf_outside``
            The share of residual correlations outside their 95% limits.
        ``box_pierce``, ``ljung_box``, ``li_mcleod``
            Portmanteau statistics, with p-values in ``box_pierce_p`` and so on.
            A small p-value means that the residuals are not white.
        ``consistency``
            The percentage of the data's correlations that the model reproduces.
        ``stability``
            The log of the largest root; negative for a stable model.

    References
    ----------
    Lütkepohl (2005), New Introduction to Multiple Time Series Analysis, Springer.

    Examples
    --------
    >>> import mne_tpdc as mt
    >>> chain = [[[0.5, 0, 0], [0.6, 0.3, 0], [0, 0.6, 0.2]]]  # 0 -> 1 -> 2
    >>> data = mt.simulation.simulate_var(chain, 5000, rng=0)
    >>> checks = mt.validate(mt.fit_var(data, sfreq=100))
    >>> checks[["consistency", "stability"]].round(1)
       consistency  stability
    0         90.4       -0.7
    """
    if isinstance(model, list | tuple | Mapping):
        return _validate_subjects(labelled(model), n_lags)
    if not isinstance(model, VARModel):
        raise TypeError(f"Expected a model from fit_var; got {type(model).__name__}.")
    _, fitter = model.fitted_on("Validation")
    rows = []
    for constant in fitter.constant_parts(model):
        part = constant.series
        lags = _tested_lags(n_lags, model.order, int(part.depth.max()) + 1, part.sfreq)
        n_samples = len(part.rows(model.order)) * part.n_trials
        rows.append(
            {
                "time": part.tmin + (part.n_times - 1) / 2 / part.sfreq,
                "points_per_parameter": n_samples / (model.order * model.n_channels),
                **diagnose(constant, lags),
            }
        )
    return pd.DataFrame(rows)


def _validate_subjects(models: dict[Any, VARModel], n_lags: int | None) -> pd.DataFrame:
    if not models:
        raise ValueError("There is no model. Pass one, or one for each subject.")
    tables = []
    for subject, model in models.items():
        try:
            check_type(model, VARModel, "Expected a model from fit_var")
            tables.append(validate(model, n_lags=n_lags))
        except (TypeError, ValueError) as error:
            raise type(error)(f"For the subject {subject!r}: {error}") from error
        tables[-1].insert(0, "order", model.order)
    return by_subject(list(models), tables)


def _tested_lags(n_lags: int | None, order: int, longest: int, sfreq: float) -> int:
    default = max(min(order + 20, (longest - order) // 2), order + 1)
    lags = default if n_lags is None else whole_number("n_lags", n_lags)
    if not order < lags < longest - order:
        raise ValueError(
            f"Whiteness is tested on more lags than the order ({order}); {lags} lags "
            f"need {(lags + order + 1) / sfreq:.3g} s of unbroken data, and there are "
            f"{longest / sfreq:.3g} s. Change n_lags=, the order or the window."
        )
    return lags
