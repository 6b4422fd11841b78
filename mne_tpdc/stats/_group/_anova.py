"""Which links are stronger, more variable or more complex than others."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ..._containers import Containers, align, mean_of_known
from ..._utils import Array, check_probability, quote, warn
from . import _tables
from ._tables import GroupComparison, by_link, with_bonferroni

_MAX_LINKS = 1000  # a round number; it makes half a million post-hoc pairs


def compare_links(
    cons: Containers,
    *,
    links: Any = None,
    entropy: str = "histogram",
    alpha: float = 0.05,
) -> GroupComparison:
    r"""Test whether links differ in their mean, SD and entropy over time.

    The tests of Vergotte et al. (2017) are Shapiro-Wilk, a one-way ANOVA across
    links and Bonferroni post-hoc t-tests with its pooled variance. They take the
    links as independent, although they come from the same people, so each has a
    repeated-measures test beside it: prefer those.

    Both ANOVAs use :math:`F = (SS_{links} / df_1) / (SS_{error} / df_2)`. With
    :math:`n` subjects and :math:`k` links, :math:`df_1 = k - 1`. The
    repeated-measures one first removes each subject's mean, so that
    :math:`df_2 = (k - 1)(n - 1)`. Its p-value multiplies both by the
    Greenhouse-Geisser :math:`\epsilon`.

    Parameters
    ----------
    cons : list | dict of container
        One per subject, with nodes matched by name. Their times may differ. Without
        a time axis only the mean is tested.
    links : list of (str, str) | DataFrame | None
        The (source, target) pairs to compare, such as the significant rows of
        :func:`group_links`. None is all.
    entropy : "histogram" | "vergotte"
        See :func:`~mne_tpdc.summarize`.
    alpha : float
        The level at which corrected p-values count as significant.

    Returns
    -------
    result : GroupComparison
        Its tables have a ``measure`` column. ``omnibus`` holds the tests "one-way
        ANOVA", with eta squared, and "repeated-measures ANOVA", with partial eta
        squared and a p-value corrected by the Greenhouse-Geisser ``epsilon``.
        ``posthoc`` holds "pooled t" and "paired t", with Cohen's d and dz.

    See Also
    --------
    group_links : Find the links that a group has.
    compare_directions : Test links against their reverses.
    mne_tpdc.viz.plot_group, mne_tpdc.viz.plot_posthoc : Draw the post-hoc tests.

    References
    ----------
    Vergotte et al. (2017). Dynamics of the human brain network revealed by
    time-frequency effective connectivity in fNIRS. Biomedical Optics Express 8, 5326.

    Greenhouse and Geisser (1959). On methods in the analysis of profile data.
    Psychometrika 24, 95-112.

    Examples
    --------
    >>> import mne_tpdc as mt
    >>> coefs = [[[0.5, 0, 0], [0.4, 0.5, 0], [0, 0.4, 0.5]]]  # x -> y -> z
    >>> data = [mt.simulation.simulate_var(coefs, 500, rng=seed) for seed in range(8)]
    >>> options = dict(sfreq=10, names=["x", "y", "z"], order=1, verbose=False)
    >>> cons = [mt.pdc(subject, **options) for subject in data]
    >>> result = mt.stats.compare_links(cons, links=[("x", "y"), ("x", "z")])
    >>> result.posthoc[["test", "a", "b", "significant"]]
           test       a       b  significant
    0  pooled t  x -> y  x -> z         True
    1  paired t  x -> y  x -> z         True
    """
    check_probability("alpha", alpha)
    group = align(cons, axes=("freqs",))
    pairs = _tables.read_links(links, group)
    if len(pairs) > _MAX_LINKS:
        raise ValueError(
            f"{len(pairs)} links are too many to compare in pairs; the limit is "
            f"{_MAX_LINKS}. Choose some with links=, or average to regions."
        )
    values = _tables.subject_values(group, pairs, entropy)
    values.attrs |= {"directed": group.directed, "alpha": alpha, "entropy": entropy}
    enough = np.sum(~np.isnan(by_link(values, pairs, "mean")), axis=0) > 1
    if enough.sum() < 2:
        raise ValueError(
            "A comparison needs 2 or more links that 2 or more subjects have; got "
            f"{enough.sum()}."
        )
    labels = np.array([" -> ".join(pair) for pair in pairs], object)
    if not enough.all():
        warn(f"Fewer than 2 subjects have {quote(labels[~enough])}, which go untested.")
    ends = pd.DataFrame(pairs, columns=["source", "target"])[enough]
    normality, omnibus, posthoc = [], [], []
    for measure in values.columns.intersection(["mean", "sd", "entropy"]):
        wide = by_link(values, pairs, measure)[:, enough]
        with np.errstate(divide="ignore", invalid="ignore"):  # no variance: NaN or inf
            rows = [_one_way(wide), _repeated_measures(wide)]
            tests = _posthoc(wide, labels[enough])
        omnibus += [{"measure": measure} | row for row in rows]
        normality.append(pd.DataFrame({"measure": measure, **ends, **_shapiro(wide)}))
        posthoc += [with_bonferroni({"measure": measure} | t, alpha) for t in tests]
    return GroupComparison(
        values,
        pd.DataFrame(omnibus),
        pd.concat(posthoc, ignore_index=True),
        pd.concat(normality, ignore_index=True),
        _tables.group_means(group, values),
    )


def _shapiro(wide: Array) -> dict[str, Any]:
    """Test each column. Here and below, ``wide`` is (n_subjects, n_links)."""
    samples = [column[~np.isnan(column)] for column in wide.T]
    skipped = np.nan, np.nan
    tests = [stats.shapiro(x) if len(x) > 2 and np.ptp(x) else skipped for x in samples]
    statistic, pvalue = np.transpose(tests)
    return {"n": list(map(len, samples)), "statistic": statistic, "p": pvalue}


def _moments(wide: Array) -> tuple[Array, Array, Array]:
    """Return each column's count, mean and sum of squares about it."""
    mean = mean_of_known(wide, 0)
    return np.sum(~np.isnan(wide), axis=0), mean, np.nansum((wide - mean) ** 2, axis=0)


def _f_test(
    effect: float, error: float, df1: int, df2: int, epsilon: float = 1.0
) -> dict[str, float]:
    statistic = np.divide(effect / df1, np.divide(error, df2))
    return {
        "df1": df1,
        "df2": df2,
        "epsilon": epsilon,
        "statistic": statistic,
        "p": stats.f.sf(statistic, df1 * epsilon, df2 * epsilon),
        "effect_size": np.divide(effect, effect + error),
    }


def _one_way(wide: Array) -> dict[str, Any]:
    counts, means, squares = _moments(wide)
    between, k = counts @ (means - np.nanmean(wide)) ** 2, wide.shape[1]
    test = _f_test(between, squares.sum(), k - 1, counts.sum() - k)
    return {"test": "one-way ANOVA", "n": len(wide), "n_links": k} | test


def _repeated_measures(wide: Array) -> dict[str, Any]:
    # The test needs a full table. Drop incomplete subjects or links, whichever is less.
    known = ~np.isnan(wide)
    tables = wide[known.all(axis=1)], wide[:, known.all(axis=0)]
    full = max(tables, key=lambda table: table.size * (min(table.shape) > 1))
    n, k = full.shape
    head = {"test": "repeated-measures ANOVA", "n": n, "n_links": k}
    if min(n, k) < 2:
        return head
    within = full - full.mean(axis=1, keepdims=True)
    residuals = within - within.mean(axis=0)
    effect, error = n * np.sum(within.mean(axis=0) ** 2), np.sum(residuals**2)
    # Greenhouse-Geisser: tr(S)^2 / ((k - 1) tr(S^2)), for the residual covariance S.
    epsilon = error**2 / ((k - 1) * np.sum((residuals @ residuals.T) ** 2))
    return head | _f_test(effect, error, k - 1, (k - 1) * (n - 1), epsilon)


def _posthoc(wide: Array, labels: Any) -> list[dict[str, Any]]:
    """Return the pooled and the paired t-test of each pair of links."""
    a, b = np.triu_indices(wide.shape[1], 1)

    def t_test(name: str, n: Any, delta: Array, sd: Any, factor: Any, df: Any) -> Any:
        statistic = delta / (sd * factor)  # sd * factor is the standard error
        return {
            "test": name,
            "a": labels[a],
            "b": labels[b],
            "n_a": n[0],
            "n_b": n[1],
            "difference": delta,
            "statistic": statistic,
            "effect_size": delta / sd,
            "p": 2 * stats.t.sf(np.abs(statistic), df),
        }

    counts, means, squares = _moments(wide)
    df = counts.sum() - len(counts)
    sd, factor = np.sqrt(squares.sum() / df), np.sqrt(1 / counts[a] + 1 / counts[b])
    pooled = t_test("pooled t", counts[[a, b]], means[a] - means[b], sd, factor, df)
    n, delta, squares = _moments(wide[:, a] - wide[:, b])
    sd = np.sqrt(squares / (n - 1))
    return [pooled, t_test("paired t", (n, n), delta, sd, n**-0.5, n - 1)]
