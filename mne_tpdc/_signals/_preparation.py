"""Checking, detrending and standardising the signals that were read."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from mne.utils import logger

from .._utils import Array, quote, warn
from ..var import Covariates, Series, VARModel
from ._checks import channel_correlation, check_finite, check_not_flat
from ._offsets import center_runs, runs_differ_in_level
from ._readers import Reader

_FEWEST_TRIALS = 10
_LONG_ROW = 512


def as_series(
    inst: Any,
    *,
    standardize: bool = True,
    detrend: bool = False,
    ensemble: bool = False,
    **selected: Any,
) -> Series:
    """Read any input; refuse non-finite and flat channels; standardise.

    Identical and rank-deficient channels are for the caller to refuse, once it has
    ruled out that the data are merely too short.
    """
    if isinstance(inst, VARModel):  # to be fitted anew
        inst, _ = inst.fitted_on("Fitting")
        chosen = {key for key, value in selected.items() if value is not None}
        if too_late := chosen & {"picks", "tmin", "tmax", "covariates"}:
            raise ValueError(
                f"{quote(too_late)} cannot apply to a model. Pass the data."
            )
    if isinstance(inst, Series):
        series = replace(inst, values=inst.values.copy())
    else:
        series = Reader(**selected)(inst)
    usable = slice(None) if series.usable.all() else series.usable
    if (n_usable := np.count_nonzero(series.usable)) < 3:
        raise ValueError(
            f"The data are too short: {n_usable / series.sfreq:.3g} s ({n_usable} "
            "samples) lie within tmin and tmax and outside BAD annotations."
        )
    values, names = series.values, series.names
    check_finite(values[usable].reshape(-1, len(names)), names)
    spread = _spread(values[usable])
    check_not_flat(spread == 0, names)

    levels_runs = (
        standardize and not isinstance(inst, Series) and runs_differ_in_level(series)
    )
    if levels_runs:
        logger.info("The runs differ in level, so each one's own mean is removed")
        center_runs(series)
    ensemble = ensemble and series.n_trials > 1
    if ensemble:
        _check_trials(series.n_trials)
        series = replace(series, correlation=channel_correlation(series))
    scale = series.scale * normalize(series, detrend=detrend, ensemble=ensemble)
    if detrend or ensemble:
        spread = np.where(ensemble, 1.0, spread)
        check_not_flat(
            _spread(values[usable]) < 1e-10 * spread, names, " once detrended"
        )
    if standardize:
        scale = scale * _standardize(series, usable)
    applied = {"standardize": standardize, "detrend": detrend, "ensemble": ensemble}
    if series.covariates is not None:
        covariates = _prepared(series, series.covariates, levels_runs, **applied)
        series = replace(series, covariates=covariates)
    earlier = series.preparation
    preparation = {key: bool(on or earlier.get(key)) for key, on in applied.items()}
    return replace(series, preparation=preparation, scale=scale)


def _prepared(
    nodes: Series,
    covariates: Covariates,
    levels_runs: bool,
    *,
    standardize: bool,
    detrend: bool,
    ensemble: bool,
) -> Covariates | None:
    """Treat the covariates as the nodes were treated, and drop the flat ones."""
    usable, values = nodes.usable, covariates.values.copy()
    values[~usable] = 0
    samples = values[usable].reshape(-1, len(covariates.names))
    if len(broken := np.compress(~np.isfinite(samples).all(axis=0), covariates.names)):
        raise ValueError(
            f"The covariates {quote(broken)} hold NaN or inf. Fill those samples, "
            "cover them with a BAD annotation, or leave these covariates out."
        )
    size = np.abs(samples).max(axis=0)
    series = replace(nodes, values=values / size.clip(1e-300), names=covariates.names)
    if levels_runs:
        center_runs(series)
    if detrend:
        normalize(series, detrend=True, ensemble=False)
    if ensemble:
        _normalize_ensemble(series, refuse_flat=False)
    varies = np.ptp(series.values[usable], axis=(0, 1)) > (1e-3 if ensemble else 1e-12)
    if not varies.any():
        return None
    series = series.with_values(series.values[..., varies])
    if standardize:
        _standardize(series, usable)
    names = tuple(np.compress(varies, covariates.names).tolist())
    return Covariates(series.values, names, covariates.takes_lags[varies])


def normalize(series: Series, *, detrend: bool, ensemble: bool) -> Array | float:
    """Detrend and normalise over time and trials, in place; return the divisor."""
    if detrend:
        for segment in series.segments():
            _detrend(series.values[segment])
    return _normalize_ensemble(series) if ensemble else 1.0


def selection(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return those options that choose the channels and times."""
    return {key: options[key] for key in Reader.__annotations__ if key in options}


def signal_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of a public function's arguments that ``as_series`` takes."""
    steps = ("standardize", "detrend", "ensemble")
    return selection(options) | {key: options[key] for key in steps}


def _spread(values: Array) -> Array:
    """Return each channel's largest range within a trial."""
    # Folding time gives NumPy long inner loops, which few channels alone do not.
    fold = max(min(_LONG_ROW // values[0].size, len(values)), 1)
    folded = values[len(values) % fold :].reshape(-1, fold, *values.shape[1:])
    high = np.maximum(folded.max(axis=0), values[:fold]).max(axis=0)
    low = np.minimum(folded.min(axis=0), values[:fold]).min(axis=0)
    return (high - low).max(axis=0)


def _standardize(series: Series, usable: Any) -> Array:
    """Give each channel zero mean and unit variance, in place; return its former SD."""
    # Long rows keep NumPy's inner loops long; one row per trial would not.
    flat = series.values.reshape(series.n_times, -1)
    shape, n_samples = series.values.shape[1:], np.count_nonzero(series.usable)
    flat -= np.tile(flat.sum(axis=0).reshape(shape).mean(axis=0) / n_samples, shape[0])
    if not isinstance(usable, slice):
        flat[~usable] = 0
    power = np.einsum("ij,ij->j", flat, flat).reshape(shape).mean(axis=0) / n_samples
    flat /= np.tile(np.sqrt(power), shape[0])
    return np.sqrt(power)


def _detrend(values: Array) -> None:
    flat = values.reshape(len(values), -1)
    basis, _ = np.linalg.qr(np.vander(np.linspace(-1, 1, len(values)), 2))
    flat -= basis @ (basis.T @ flat)


def _check_trials(n_trials: int) -> None:
    if n_trials < 3:
        raise ValueError(
            f"{n_trials} trials cannot be normalised over trials. Pass ensemble=False."
        )
    if n_trials < _FEWEST_TRIALS:
        warn(
            f"Normalising over only {n_trials} trials distorts them; "
            f"{_FEWEST_TRIALS} or more are needed. Pass ensemble=False."
        )


def _normalize_ensemble(series: Series, *, refuse_flat: bool = True) -> Array:
    """Give each trial unit variance over time, then each time over trials."""
    values = series.values
    values -= values.mean(axis=0)
    deviation = np.sqrt(np.einsum("tec,tec->ec", values, values) / len(values))
    values /= deviation.clip(1e-300)
    return deviation.mean(axis=0) * normalize_times(series, refuse_flat=refuse_flat)


def normalize_times(series: Series, *, refuse_flat: bool = True) -> Array:
    """Give each time mean 0 and SD 1 over trials, in place; return the mean SD."""
    values, n_trials = series.values, series.n_trials
    values -= np.einsum("tec->tc", values)[:, None] / n_trials
    deviation = np.sqrt(np.einsum("tec,tec->tc", values, values) / n_trials)
    is_flat = (deviation < 1e-10).all(axis=0)
    check_not_flat(is_flat & refuse_flat, series.names, " from trial to trial")
    values /= deviation.clip(1e-10)[:, None]
    return deviation.mean(axis=0)
