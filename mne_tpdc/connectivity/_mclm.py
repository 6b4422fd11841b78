"""The maximum cross-lag magnitude."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit

from .._utils import Array, Verbose, check_option, check_probability
from ..var import VARModel, coefficient_errors
from ._estimate import Measure
from ._estimator import estimator
from ._fit import Order, window_model


@estimator(window_model, "order")
def mclm(
    inst: Any,
    *,
    order: Order = 20,
    average: bool = True,
    alpha: float = 1e-4,
    output: str = "magnitude",
    residual_alpha: float | None = None,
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
) -> Measure:
    r"""Compute the maximum cross-lag magnitude (Pinto-Orellana and Hammer 2020).

    Of a link's coefficients :math:`A_{ij}(1), \ldots, A_{ij}(p)` with a p-value of
    at most ``alpha``, take the one of largest magnitude. To pool the segments of
    each event, use :func:`by_annotation` or pass Epochs.

    Parameters
    ----------
    %(inst)s
    %(order)s
    %(average)s
    alpha : float
        The two-sided p-value above which a coefficient counts as zero.
    output : "magnitude" | "lag" | "undirected"
        That coefficient with its sign (0 if none survives); its lag in seconds
        (NaN if none survives); or the correlation of the residuals, which is the
        paper's undirected network.
    residual_alpha : float | None
        With ``output="undirected"``, the two-sided p-value above which a correlation
        counts as zero, by Student's t. The paper has 1e-4. None keeps all.
    %(options)s

    Returns
    -------
    con : Connectivity
        ``[i, j]`` is i -> j, with NaN on the diagonal.

    See Also
    --------
    mne_tpdc.stats.mclm_intervals : Intervals for magnitudes and lags.

    References
    ----------
    Pinto-Orellana and Hammer (2020), CD-MAKE 2020, 485-497.

    Examples
    --------
    >>> import mne_tpdc as mt
    >>> chain = [[[0.5, 0, 0], [0.6, 0.3, 0], [0, 0.6, 0.2]]]  # 0 -> 1 -> 2
    >>> data = mt.simulation.simulate_var(chain, 5000, rng=0)
    >>> con = mt.mclm(data, sfreq=100, order=5, output="lag")
    >>> con.get_data("dense").round(2)
    array([[ nan, 0.01,  nan],
           [ nan,  nan, 0.01],
           [ nan,  nan,  nan]])
    """
    check_option("output", output, ("magnitude", "lag", "undirected"))
    check_probability("alpha", alpha, may_be_one=True)
    settings: dict[str, Any] = {"coefficient_alpha": alpha, "output": output}
    if residual_alpha is not None:
        check_probability("residual_alpha", residual_alpha, may_be_one=True)
        if output != "undirected":
            raise ValueError(
                "residual_alpha= thresholds the undirected network. Give "
                "output='undirected', or use alpha= for the coefficients."
            )
        settings["residual_alpha"] = residual_alpha
    if isinstance(inst, VARModel):
        inst.fitted_on("MCLM")
        if inst.times is not None or inst.settings["fit"] != "ols":
            raise ValueError(
                "MCLM's p-values belong to a stationary least-squares model. Pass the "
                "data, or fit_var(method='ols') with no window."
            )
    return Measure(
        "mclm",
        partial(_mclm, alpha=alpha, output=output, residual_alpha=residual_alpha),
        spectral=False,
        absent_when=None if output == "undirected" else "direct",
        keeps_diagonal=False,
        settings=settings,
    )


def _mclm(
    model: VARModel, alpha: float, output: str, residual_alpha: float | None
) -> Array:
    if output == "undirected":
        return _residual_correlation(model, residual_alpha)
    magnitude, lag = strongest_lag(model.coefs, coefficient_errors(model), alpha)
    return magnitude if output == "magnitude" else lag / model.sfreq


def _residual_correlation(model: VARModel, alpha: float | None) -> Array:
    deviation = np.sqrt(np.einsum("...ii->...i", model.noise_cov))
    r = model.noise_cov / (deviation[..., None] * deviation[..., None, :])
    if alpha is None:
        return r
    # A partial correlation given all lags: t = r sqrt(df / (1 - r^2)).
    df = np.asarray(model.gram().n_samples) - model.order * model.n_channels - 1
    t = -stdtrit(df, alpha / 2)
    return np.where(np.abs(r) < (t / np.sqrt(df + t**2))[..., None, None], 0, r)


def strongest_lag(coefs: Array, errors: Array, alpha: float) -> tuple[Array, Array]:
    """Return the largest surviving coefficient and its lag; lags are axis -3."""
    surviving = np.where(np.abs(coefs) >= -ndtri(alpha / 2) * errors, coefs, 0.0)
    best = np.abs(surviving).argmax(axis=-3, keepdims=True)
    magnitude = np.take_along_axis(surviving, best, axis=-3)[..., 0, :, :]
    return magnitude, np.where(magnitude != 0, best[..., 0, :, :] + 1, np.nan)
