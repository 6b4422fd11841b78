"""Reducing a person's results to one value and one p-value per link."""

from collections.abc import Iterable, Sequence
from dataclasses import fields, replace
from typing import TypeAlias

import numpy as np
from scipy.stats import chi2

from .._containers import (
    Container,
    align,
    axis,
    dense,
    derived,
    describe,
    link_means,
    read_graph,
)
from ..network import average
from ..stats import Significance, correct, make_result

Result: TypeAlias = Container | Significance


def _hertz(band: Sequence[float]) -> str:
    """Name a band, as in "8–13 Hz"."""
    return f"{band[0]:.3g}–{band[1]:.3g} Hz"


def _averaged_bands(con: Container) -> list[tuple[float, float]]:
    """Return the bands, if there are several and each frequency is one's mean."""
    description = describe(con)
    has_axis = description.band_averaged and "freqs" in con.dims
    return description.bands if has_axis and len(description.bands) > 1 else []


def link_mean(result: Result) -> Result:
    """Average an estimate, or that of a test, over time and frequency.

    Bands stay apart where ``by_band`` would split them.
    """
    con = getattr(result, "connectivity", result)
    # read_graph fills the half that mne-connectivity leaves out of symmetric measures.
    con = derived(con, read_graph(con))
    if bands := _averaged_bands(getattr(result, "pvalues", result)):
        means = [link_means(_band_of(con, index)) for index in range(len(bands))]
        freqs = axis(getattr(result, "pvalues", result), "freqs")
        con = derived(con, np.stack(means, -1), freqs=freqs, times=None, faverage=True)
    else:
        con = derived(con, link_means(con), freqs=None, times=None)
    return replace(result, connectivity=con) if hasattr(result, "pvalues") else con


def by_band(result: Result) -> dict[str, Result]:
    """Split a result of several bands into one for each; "" holds any other whole."""
    bands = _averaged_bands(getattr(result, "pvalues", result))
    parts = {_hertz(band): _one_band(result, index) for index, band in enumerate(bands)}
    return parts or {"": result}


def _one_band(result: Result, index: int) -> Result:
    if isinstance(result, Significance):
        con, *tests = (getattr(result, part.name) for part in fields(result))
        return Significance(_band_of(con, index), *(_band_of(t, index) for t in tests))
    return _band_of(result, index)


def _band_of(con: Container, index: int) -> Container:
    description, freqs = describe(con), np.asarray(con.freqs)
    low, high = band = description.bands[index]
    if description.test is not None and "times" not in con.dims:
        return derived(con, dense(con)[:, :, index], freqs=None, bands=[band])
    inside = (freqs >= low) & (freqs <= high)
    kept = [index] if description.band_averaged else np.flatnonzero(inside)
    return derived(con, dense(con)[:, :, kept], freqs=freqs[kept], bands=[band])


def combine_runs(results: Iterable[Result]) -> Result:
    r"""Make one result of a person's runs or sessions, so that the person counts once.

    Each link is averaged over time and band, and then over the runs that have both of
    its nodes. The uncorrected p-values of :math:`k` runs are combined by Fisher's
    method, which compares :math:`-2 \sum_r \ln p_r` with :math:`\chi^2_{2k}`. Its null
    hypothesis is that the link is absent in every run.

    Parameters
    ----------
    results : list of container | list of Significance
        One for each run, with nodes matched by name. The runs must not share samples.

    Returns
    -------
    result : container | Significance
        One value per link and band. A test has the first run's level and correction,
        where ``"max"`` becomes ``"bonferroni"``.

    See Also
    --------
    mne_tpdc.stats.group_links : Combine the tests of different people.

    References
    ----------
    Fisher (1932), Statistical Methods for Research Workers, 4th edition.

    Examples
    --------
    >>> import mne_tpdc as mt
    >>> coefs = [[[0.5, 0], [0.4, 0.5]]]  # 0 -> 1
    >>> runs = [mt.simulation.simulate_var(coefs, 300, rng=seed) for seed in (0, 1)]
    >>> tests = [mt.stats.granger_test(run, sfreq=10, order=1) for run in runs]
    >>> mt.study.combine_runs(tests).significant.get_data("dense").astype(int)
    array([[0, 1],
           [0, 0]])
    """
    means = [link_mean(result) for result in results]
    if len(means) == 1:
        return means[0]
    tests = [result for result in means if isinstance(result, Significance)]
    if not tests:
        return average(means)
    descriptions = [describe(result.pvalues).test for result in tests]
    questions = {test and test.question for test in descriptions}
    if len(tests) < len(means) or len(questions) > 1 or not (test := descriptions[0]):
        raise ValueError("The runs must all have the same test, or all none.")
    if test.difference:
        raise ValueError(
            "Two-sided p-values cannot be combined, since the runs may differ in "
            "opposite ways. Pass each test's .connectivity."
        )
    if any(set(r.pvalues.dims) - set(r.connectivity.dims) for r in tests):
        raise ValueError("Combining runs needs one p-value per link and band.")
    group = align([result.pvalues for result in tests])
    logs = np.log(np.stack(list(group.each())).clip(1e-300))  # (n_runs, n_links, ...)
    fisher = chi2.sf(-2 * np.nansum(logs, axis=0), 2 * np.sum(~np.isnan(logs), axis=0))
    # The runs have no surrogates in common to take a maximum of.
    correction = "bonferroni" if test.correction == "max" else test.correction
    return make_result(
        average([result.connectivity for result in tests]),
        dense(group.container(fisher)),
        dense(group.container(correct(fisher, correction))),
        test=test.question,
        null=test.null,
        n_runs=len(tests),
        alpha=test.alpha,
        correction=correction,
    )
