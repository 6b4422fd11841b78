"""Forward against backward, and modality against modality, by ranks."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ..._containers import Containers, align, mean_of_known
from ..._utils import Array, check_probability, quote
from . import _tables
from ._exact import kruskal_wallis, signed_rank
from ._tables import GroupComparison, by_link, with_bonferroni

_COLUMNS = ["subject", "source", "target", "mean"]
_UNTESTED = dict.fromkeys(("statistic", "effect_size", "p"), np.nan)
_NO_DIFFERENCE = {"statistic": 0.0, "effect_size": 0.0, "p": 1.0}


def compare_directions(
    cons: Containers, forward: Any, *, alpha: float = 0.05
) -> GroupComparison:
    r"""Test forward links against their reverses (Anwar et al. 2016).

    The paper's Kruskal-Wallis test takes the two directions as independent. They
    come from the same people, so Wilcoxon's signed-rank test stands beside it.
    With :math:`d_s` subject :math:`s`'s forward minus backward value and
    :math:`R_s` the rank of :math:`|d_s|`, its effect size is
    :math:`\sum_s R_s \operatorname{sign}(d_s) / \sum_s R_s`.

    With fewer than 8 subjects for Kruskal-Wallis, and up to 50 for Wilcoxon, the
    p-values are exact, also with ties. Fewer than 4 and 6 cannot reach 0.05.

    Parameters
    ----------
    cons : list | dict of container
        One directed result per subject, with nodes matched by name. Each link is
        averaged over time and frequency.
    forward : list of (str, str) | DataFrame
        The (source, target) pairs that count as forward, chosen beforehand.
    alpha : float
        The level at which corrected p-values count as significant.

    Returns
    -------
    result : GroupComparison
        ``omnibus`` compares each subject's mean over the forward links with that
        over the backward ones, and ``posthoc`` each link with its reverse. The
        effect size is the rank-biserial correlation, from -1 to 1, positive if
        forward is larger. ``values`` has a ``direction`` column.

    See Also
    --------
    compare_links : Compare any links with each other.

    References
    ----------
    Anwar et al. (2016). Effective connectivity of cortical sensorimotor networks
    during finger movement tasks. Brain Topography 29, 645-660.

    Examples
    --------
    >>> import mne_tpdc as mt
    >>> coefs = [[[0.5, 0, 0], [0.4, 0.5, 0], [0, 0.4, 0.5]]]  # x -> y -> z
    >>> data = [mt.simulation.simulate_var(coefs, 500, rng=seed) for seed in range(8)]
    >>> options = dict(sfreq=10, names=["x", "y", "z"], order=1, verbose=False)
    >>> cons = [mt.pdc(subject, **options) for subject in data]
    >>> result = mt.stats.compare_directions(cons, forward=[("x", "y")])
    >>> result.posthoc[["test", "effect_size", "significant"]]
                 test  effect_size  significant
    0  Kruskal-Wallis          1.0         True
    1        Wilcoxon          1.0         True
    """
    check_probability("alpha", alpha)
    group = align(cons, axes=("freqs",))
    if not group.directed:
        raise ValueError("These results are undirected: both directions are the same.")
    pairs = _tables.read_links(() if forward is None else forward, group, "forward")
    reverses = [(target, source) for source, target in pairs]
    if both := [" -> ".join(link) for link in pairs if link in reverses]:
        raise ValueError(f"forward holds {quote(both)}. Keep one direction of each.")
    values = _tables.subject_values(group, pairs + reverses)[_COLUMNS]
    is_forward = pd.MultiIndex.from_frame(values[["source", "target"]]).isin(pairs)
    values = values.assign(direction=np.where(is_forward, "forward", "backward"))
    values.attrs["alpha"] = alpha
    a, b = np.hsplit(by_link(values, pairs + reverses, "mean"), 2)
    omnibus, posthoc = [], []
    for test in (_two_samples, _signed_ranks):
        means = mean_of_known(a, 1), mean_of_known(b, 1)
        omnibus.append({"a": "forward", "b": "backward"} | test(*means))
        rows = [
            {"a": " -> ".join(link), "b": " -> ".join(link[::-1])} | test(x, y)
            for link, x, y in zip(pairs, a.T, b.T, strict=True)
        ]
        posthoc.append(with_bonferroni(rows, alpha))
    return GroupComparison(
        values,
        pd.DataFrame(omnibus),
        pd.concat(posthoc, ignore_index=True),
        connectivity=_tables.group_means(group, values),
    )


def compare_modalities(
    modalities: Mapping[str, Containers], *, links: Any = None, alpha: float = 0.05
) -> GroupComparison:
    r"""Test whether each link differs between modalities (Anwar et al. 2016).

    Each link gets a Kruskal-Wallis test across all modalities, and one for each pair
    of them. Sampling rate, length and model order change a measure's size, so a
    difference need not come from the brain.

    The :math:`N` values of a link are ranked together. With :math:`n_m` values of
    mean rank :math:`\bar R_m` in modality :math:`m`, the statistic before the
    correction for ties is

    .. math:: H = \frac{12}{N (N + 1)} \sum_m n_m \bar R_m^2 - 3 (N + 1)

    If a modality has fewer than 8 subjects, the p-value comes from permuting the
    ranks, and not from the chi-squared approximation.

    Parameters
    ----------
    modalities : dict of (list | dict of container)
        For each modality or task, by name, one result per subject. Nodes are matched
        by name, and each link is averaged over time and frequency.
    links : list of (str, str) | DataFrame | None
        The (source, target) pairs to test. None is all that 2 modalities share.
    alpha : float
        The level at which corrected p-values count as significant.

    Returns
    -------
    result : GroupComparison
        ``omnibus`` has a row per link, with epsilon squared, H / (n - 1), as its
        effect size; ``posthoc`` has the rank-biserial correlation. Each table is
        Bonferroni-corrected as a whole. ``values`` has a ``modality`` column.

    See Also
    --------
    compare_groups : Compare two groups or conditions by permutation.

    References
    ----------
    Anwar et al. (2016). Effective connectivity of cortical sensorimotor networks
    during finger movement tasks. Brain Topography 29, 645-660.

    Examples
    --------
    >>> import mne_tpdc as mt
    >>> coefs = [[[0.5, 0, 0], [0.4, 0.5, 0], [0, 0.4, 0.5]]]  # x -> y -> z
    >>> data = [mt.simulation.simulate_var(coefs, 500, rng=seed) for seed in range(8)]
    >>> options = dict(sfreq=10, names=["x", "y", "z"], order=1, verbose=False)
    >>> fast = [mt.pdc(subject, **options) for subject in data]
    >>> slow = [mt.pdc(subject[:, ::4], **options) for subject in data]
    >>> modalities = {"fast": fast, "slow": slow}
    >>> result = mt.stats.compare_modalities(modalities, links=[("x", "y")])
    >>> result.posthoc[["source", "target", "a", "b", "significant"]]
      source target     a     b  significant
    0      x      y  fast  slow         True
    """
    check_probability("alpha", alpha)
    if not isinstance(modalities, Mapping) or len(modalities) < 2:
        raise ValueError(
            "Pass a dict of 2 or more modalities, each with one result per subject, "
            "such as {'EEG': [...], 'fMRI': [...]}."
        )
    groups = {name: align(cons, axes=("freqs",)) for name, cons in modalities.items()}
    everyone = {
        f"{name} {subject}": con
        for name, group in groups.items()
        for subject, con in zip(group.subjects, group.cons, strict=True)
    }
    pairs = _tables.read_links(links, align(everyone, axes=()))
    tables = {
        name: _tables.subject_values(group, pairs) for name, group in groups.items()
    }
    wide = {name: by_link(table, pairs, "mean") for name, table in tables.items()}
    omnibus, posthoc = [], []
    for place, (source, target) in enumerate(pairs):
        known = {name: _known(x[:, place]) for name, x in wide.items()}
        samples = {name: x for name, x in known.items() if len(x) > 1}
        if len(samples) < 2 and links is None:
            continue
        head = {"source": source, "target": target}
        n = {"test": "Kruskal-Wallis", "n": sum(map(len, samples.values()))}
        omnibus.append(head | n | _kruskal(*samples.values()))
        for a, b in combinations(samples, 2):
            test = _two_samples(samples[a], samples[b])
            posthoc.append(head | {"a": a, "b": b} | test)
    if not posthoc:
        raise ValueError(
            f"The modalities {quote(groups)} share no link to test. Nodes are matched "
            "by name: give each modality's regions the same names."
        )
    values = pd.concat(
        [table[_COLUMNS].assign(modality=name) for name, table in tables.items()],
        ignore_index=True,
    )
    values.attrs["directed"] = any(group.directed for group in groups.values())
    values.attrs["alpha"] = alpha
    return GroupComparison(
        values, with_bonferroni(omnibus, alpha), with_bonferroni(posthoc, alpha)
    )


def _known(sample: Array) -> Array:
    return sample[~np.isnan(sample)]


def _kruskal(*samples: Array) -> dict[str, float]:
    if len(samples) < 2 or min(map(len, samples)) < 2:
        return _UNTESTED
    if not np.ptp(pooled := np.concatenate(samples)):
        return _NO_DIFFERENCE
    statistic, pvalue = kruskal_wallis(*samples)
    effect = statistic / (len(pooled) - 1)
    return {"statistic": statistic, "effect_size": effect, "p": pvalue}


def _two_samples(a: Array, b: Array) -> dict[str, Any]:
    a, b = _known(a), _known(b)
    row = {"test": "Kruskal-Wallis", "n_a": len(a), "n_b": len(b), "difference": np.nan}
    row |= _kruskal(a, b)
    if len(a) and len(b):
        row["difference"] = np.median(a) - np.median(b)
        row["effect_size"] = np.sign(a[:, None] - b).mean()
    return row


def _signed_ranks(a: Array, b: Array) -> dict[str, Any]:
    differences = _known(a - b)
    row = {"test": "Wilcoxon", "n_a": len(differences), "n_b": len(differences)}
    if len(differences) < 2:
        return row | _UNTESTED
    row["difference"] = np.median(differences)
    if not differences.any():
        return row | _NO_DIFFERENCE
    differences = differences[differences != 0]
    ranks = stats.rankdata(np.abs(differences))
    statistic, pvalue = signed_rank(differences)
    effect = ranks @ np.sign(differences) / ranks.sum()
    return row | {"statistic": statistic, "effect_size": effect, "p": pvalue}
