"""Each link's time course in a few numbers."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import xlogy

from .. import _containers as containers
from .._containers import Container, axis, dense, describe, link_table
from .._utils import Array, check_option

_BINS = 20


def summarize(con: Container, *, entropy: str = "histogram") -> pd.DataFrame:
    r"""Tabulate each directed link's mean, SD and entropy over time.

    The time course is the mean over the container's frequencies; a result made
    with ``faverage=True`` gets one row per band. Gaps are left out. A large SD is
    no sign of change, since noise gives one too: see
    :func:`mne_tpdc.stats.time_variation`.

    Parameters
    ----------
    con : container
        Any result. Without a time axis there is only the mean.
    entropy : "histogram" | "vergotte"
        The Shannon entropy in bits of the values, counted in 20 equal bins from 0
        to 1 for PDC and gPDC, and otherwise over the range of the result's links,
        which makes it comparable only within one result; or the paper's
        :math:`-\sum_t v^2 \ln v^2` over every sample of the recording. Each time
        that ``decim`` or a window's step keeps counts for the samples up to the next,
        so the sum does not depend on either. It grows with the recording's length.

    Returns
    -------
    table : DataFrame
        The columns ``source``, ``target``, (``fmin``, ``fmax``,) ``mean``, ``sd``
        and ``entropy``. A result per epoch also has ``epoch`` and ``condition``.

    References
    ----------
    Vergotte et al. (2017), Biomedical Optics Express 8(11), 5326-5341.

    Examples
    --------
    >>> import mne_tpdc as mt
    >>> chain = [[[0.5, 0, 0], [0.6, 0.3, 0], [0, 0.6, 0.2]]]  # 0 -> 1 -> 2
    >>> data = mt.simulation.simulate_var(chain, 5000, rng=0)
    >>> table = mt.summarize(mt.tpdc(data, sfreq=100, fmin=8, fmax=13))
    >>> table.query("mean > 0.3")[["source", "target", "mean"]].round(1)
      source target  mean
    0      0      1   0.6
    3      1      2   0.6
    """
    check_option("entropy", entropy, ("histogram", "vergotte"))
    containers.check_container(con)
    if con.is_epoched:
        return containers.by_epoch(con, partial(summarize, entropy=entropy))
    con = containers.as_graph(con)
    values, description = dense(con), describe(con)
    freqs, times = axis(con, "freqs"), axis(con, "times")
    values = values.reshape(*values.shape[:2], 1 if freqs is None else len(freqs), -1)
    bands = description.bands if freqs is not None and description.band_averaged else []
    if len(bands) < 2:
        values = values.mean(axis=2, keepdims=True)
    links = ~np.eye(len(values), dtype=bool)
    values = values[..., np.isfinite(values[links]).any(axis=(0, 1)) | (times is None)]
    columns = {"mean": values.mean(axis=-1)}
    if times is not None:
        columns["sd"] = values.std(axis=-1, ddof=min(1, values.shape[-1] - 1))
        if entropy == "vergotte":
            terms = -xlogy(values**2, values**2)
            columns["entropy"] = _samples_per_time(con, times) * terms.sum(axis=-1)
        else:
            # Fixed bins make subjects comparable, but most measures stay far below 1.
            top = float(description.is_share)
            columns["entropy"] = _histogram_entropy(values, values[links], top)
    edges = dict(zip(("fmin", "fmax"), np.transpose(bands), strict=False))
    table = link_table(con.names, columns, edges if len(bands) > 1 else {})
    return containers.without_unasked(table, con, "mean")


def _samples_per_time(con: Container, times: Array) -> float:
    """Return the step between times in samples; 1 if the sampling rate is unknown."""
    sfreq = con.attrs.get("sfreq")
    if not sfreq or len(times) < 2:
        return float(con.attrs.get("decim") or 1)
    return float(max(np.rint(np.median(np.abs(np.diff(times))) * sfreq), 1))


def _histogram_entropy(values: Array, links: Array, top: float) -> Array:
    low, high = np.nanmin(links, initial=0), np.nanmax(links, initial=top)
    bins = np.minimum(np.floor((values - low) / (high - low or 1) * _BINS), _BINS - 1)
    shares = np.stack([np.mean(bins == number, axis=-1) for number in range(_BINS)])
    bits = -xlogy(shares, shares).sum(axis=0) / np.log(2) + 0.0
    return np.where(np.isnan(values).any(axis=-1), np.nan, bits)
