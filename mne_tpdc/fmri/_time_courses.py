"""Correlating a slow recording with a faster one that was made at the same time."""

from collections.abc import Mapping

import mne
import numpy as np
import pandas as pd
from mne.utils import logger
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import make_interp_spline

from .._signals import check_finite, check_not_flat, is_gap, raw_gaps
from .._utils import Verbose, check_type, quote, verbose
from ..nirs import clean_spans

_MIN_VOLUMES = 20  # beyond the trends removed; a round number


@verbose
def correlate_signals(
    bold: mne.io.BaseRaw,
    other: mne.io.BaseRaw,
    *,
    offset: ArrayLike = 0.0,
    match: Mapping[str, str] | None = None,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Correlate each region's signal in two simultaneous recordings.

    The faster signal is averaged over each sample of the slower one. Samples that a
    BAD span of either recording touches are left out. Both signals lose the mean of
    each unbroken stretch and the linear drift of each run.

    Parameters
    ----------
    bold : Raw
        The recording with the lower sampling rate: BOLD signals, or haemoglobin if
        ``other`` is EEG.
    other : Raw
        The faster recording. EEG averages to nothing over a volume, so pass the
        envelope of a band, from :meth:`mne.io.Raw.apply_hilbert`.
    offset : float | list of float
        The time in ``other.times`` at which the first volume begins. Joined runs need
        one for each run. To allow for a haemodynamic delay after EEG, subtract it.
    match : dict | None
        For channels of ``bold``, the channel of ``other`` to correlate it with. None
        pairs the good channels that have the same name.
    verbose : bool | str | int | None
        The logging level, as in MNE.

    Returns
    -------
    correlations : DataFrame
        One row per pair: ``region``, ``channel``, ``correlation`` (Pearson's) and
        ``n_volumes``. The samples are not independent, so there is no p-value.

    See Also
    --------
    match_nirs_channels : Choose the fNIRS channel that correlates best.

    Examples
    --------
    >>> import mne
    >>> import numpy as np
    >>> import mne_tpdc as mt
    >>> signal = np.random.default_rng(0).standard_normal((1, 60))
    >>> bold = mne.io.RawArray(signal, mne.create_info(["SMC"], 0.4))
    >>> fast = mne.io.RawArray(-signal.repeat(25, axis=1), mne.create_info(["SMC"], 10))
    >>> mt.fmri.correlate_signals(bold, fast).round(2)
      region channel  correlation  n_volumes
    0    SMC     SMC         -1.0         60
    """
    for name, raw in ("bold", bold), ("other", other):
        check_type(raw, mne.io.BaseRaw, f"{name} must be an MNE Raw")
    if bold.info["sfreq"] > other.info["sfreq"] * (1 + 1e-6):
        raise ValueError(
            f"The first recording ({bold.info['sfreq']:g} Hz) is faster than the "
            f"second ({other.info['sfreq']:g} Hz). Pass the slower one first."
        )
    slow, fast = (
        [name for name in raw.ch_names if name not in raw.info["bads"]]
        for raw in (bold, other)
    )
    match = {name: name for name in slow if name in fast} if match is None else match
    check_type(match, Mapping, "match must be a dict such as {'SMC': 'C3'}")
    regions, channels = list(match), list(match.values())
    if not (match and set(regions) <= set(slow) and set(channels) <= set(fast)):
        raise ValueError(
            f"The good channels are {quote(slow)} in the first recording and "
            f"{quote(fast)} in the second. Pair some of them with match=."
        )
    matrix, n_volumes = correlations_by_volume(bold, other, regions, channels, offset)
    table = {"region": regions, "channel": channels, "correlation": np.diag(matrix)}
    return pd.DataFrame(table).assign(n_volumes=n_volumes)


def correlations_by_volume(
    bold: mne.io.BaseRaw,
    other: mne.io.BaseRaw,
    regions: list[str],
    channels: list[str],
    offset: ArrayLike,
) -> tuple[NDArray, int]:
    """Return (n_regions, n_channels), and the number of volumes that they come from."""
    volumes, means, trends = _align(bold, other, regions, channels, offset)
    logger.info(f"Correlating {len(channels)} channels over {len(volumes)} volumes")
    signals = _standardize(_get_data(bold, regions)[:, volumes], trends, regions)
    return signals @ _standardize(means, trends, channels).T, len(volumes)


def _volume_times(bold: mne.io.BaseRaw, offset: ArrayLike) -> tuple[NDArray, NDArray]:
    """Return each volume's run, and its start on the other recording's clock."""
    sfreq = bold.info["sfreq"]
    names = bold.annotations.description
    is_join = [is_gap(name) and not name.lower().startswith("bad") for name in names]
    joins = np.rint((bold.annotations.onset[is_join] - bold.first_time) * sfreq)
    firsts = np.unique([0, *joins[(joins > 0) & (joins < bold.n_times)]])
    offsets = np.atleast_1d(np.asarray(offset, float))
    if offsets.shape != firsts.shape or not np.isfinite(offsets).all():
        raise ValueError(
            f"bold holds {len(firsts)} runs, so offset needs {len(firsts)} times: "
            f"when each run begins in the other recording. Got {offset!r}."
        )
    volumes = np.arange(bold.n_times)
    runs = np.searchsorted(firsts, volumes, side="right") - 1
    return runs, offsets[runs] + (volumes - firsts[runs]) / sfreq


def _align(
    bold: mne.io.BaseRaw,
    other: mne.io.BaseRaw,
    regions: list[str],
    channels: list[str],
    offset: ArrayLike,
) -> tuple[NDArray, NDArray, NDArray]:
    """Return the shared volumes, the other's mean in each, and the trends to remove."""
    runs, starts = _volume_times(bold, offset)
    good, _ = raw_gaps(bold, regions)
    sfreq = other.info["sfreq"]
    first, last = starts * sfreq, (starts + 1 / bold.info["sfreq"]) * sfreq
    data = _get_data(other, channels)
    means = np.zeros((len(channels), bold.n_times))
    stretches = np.full(bold.n_times, -1)
    for stretch, span in enumerate(clean_spans(other, channels)):
        inside = good & (first > span.start - 0.5) & (last < span.stop + 1e-6)
        if not inside.any():
            continue
        check_finite(data[:, span].T, tuple(channels))
        # Each sample holds until the next, so its integral is piecewise linear.
        sums = np.pad(data[:, span].cumsum(axis=1), ((0, 0), (1, 0)))
        edges = np.arange(span.start, span.stop + 1)
        integral = make_interp_spline(edges, sums, k=1, axis=1)
        start, stop = first[inside], last[inside]
        means[:, inside] = (integral(stop) - integral(start)) / (stop - start)
        stretches[inside] = stretch
    volumes = np.flatnonzero(stretches >= 0)
    runs = runs[volumes]
    groups = stretches[volumes] * bold.n_times + runs
    constants = groups[:, None] == np.unique(groups)
    slopes = (runs[:, None] == np.unique(runs)) * volumes[:, None] / bold.n_times
    trends = np.column_stack([constants, slopes])
    if len(volumes) < _MIN_VOLUMES + trends.shape[1]:
        raise ValueError(
            f"The recordings share only {len(volumes)} good volumes, and "
            f"{_MIN_VOLUMES + trends.shape[1]} are needed. The scan runs from "
            f"{starts[0]:g} to {starts[-1]:g} s of the {other.times[-1]:g} s of "
            "the other recording. Check offset= and the BAD annotations."
        )
    return volumes, means[:, volumes], trends


def _get_data(raw: mne.io.BaseRaw, names: list[str]) -> NDArray:
    # By index, since a name such as "misc" would be taken for a channel type.
    return raw.get_data([raw.ch_names.index(name) for name in names])


def _standardize(signals: NDArray, trends: NDArray, names: list[str]) -> NDArray:
    """Detrend and scale to length 1, so that a dot product is a correlation."""
    check_finite(signals.T, tuple(names))
    residuals = signals - (trends @ np.linalg.lstsq(trends, signals.T)[0]).T
    lengths = np.linalg.norm(residuals, axis=1)
    check_not_flat(lengths <= 1e-10 * np.linalg.norm(signals, axis=1), tuple(names))
    return residuals / lengths[:, None]
