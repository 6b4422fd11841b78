"""Whether link strengths go together between modalities."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ..._containers import Containers, Group, align
from ..._utils import (
    Array,
    check_option,
    check_probability,
    fill_doc,
    quote,
    whole_number,
)
from ._tables import Link, by_link, read_links, subject_values, with_bonferroni

_FEWEST_VALUES = 3  # two values always correlate perfectly
_UNTESTED = {"correlation": np.nan, "p": np.nan}


@fill_doc
def correlate_modalities(
    modalities: Mapping[str, Containers],
    *,
    across: str = "subjects",
    links: Any = None,
    n_permutations: int = 10_000,
    alpha: float = 0.05,
    rng: Any = None,
) -> pd.DataFrame:
    """Correlate the strengths of links between each pair of modalities.

    The correlation is Spearman's, because a measure's size depends on the modality.
    The modalities may also be different measures. The tests are two-sided, by
    permutation.

    Parameters
    ----------
    modalities : dict of (list | dict of container)
        For each modality, by name, one result per subject. Subjects are matched by
        key or by place in the list, and nodes by name. Each link is averaged over time
        and frequency.
    across : "subjects" | "links"
        ``"subjects"`` asks, for each link, whether the people in whom it is strong in
        one modality have it strong in the other. It pairs the subjects at random.
        ``"links"`` asks whether a person's strong links are the same in both. It
        averages the subjects' own correlations, and changes their signs at random. Its
        verdict holds for these links, and not for links in general.
    links : list of (str, str) | DataFrame | None
        The (source, target) pairs to use. None is all that two modalities share.
    n_permutations : int
        The number of permutations. All are used if there are no more than this.
    alpha : float
        The level at which corrected p-values count as significant.
    %(rng)s

    Returns
    -------
    table : DataFrame
        One row per pair of modalities ``a``, ``b``, and across subjects per link
        (``source``, ``target``): ``n`` subjects, ``correlation``, ``p``,
        ``p_corrected`` and ``significant``. The table is Bonferroni-corrected as a
        whole. Fewer than three values, or equal ones, give NaN.

    See Also
    --------
    compare_modalities : Test whether the strengths differ.
    mne_tpdc.fmri.correlate_signals : Correlate the signals themselves.

    Examples
    --------
    >>> import mne_tpdc as mt
    >>> coefs = [[[[0.5, 0], [0.1 * subject, 0.5]]] for subject in range(7)]  # x -> y
    >>> data = [mt.simulation.simulate_var(each, 8000, rng=0) for each in coefs]
    >>> options = dict(sfreq=10, names=["x", "y"], order=1, verbose=False)
    >>> fast = [mt.conditional_gc(subject, **options) for subject in data]
    >>> slow = [mt.conditional_gc(subject[:, ::2], **options) for subject in data]
    >>> modalities = {"fast": fast, "slow": slow}
    >>> table = mt.stats.correlate_modalities(modalities, links=[("x", "y")])
    >>> table[["source", "target", "correlation", "significant"]].round(2)
      source target  correlation  significant
    0      x      y          1.0         True
    """
    check_option("across", across, ("subjects", "links"))
    check_probability("alpha", alpha)
    whole_number("n_permutations", n_permutations)
    pairs, values = _read_strengths(modalities, links)
    options = {
        "n_resamples": n_permutations,
        "vectorized": True,
        "batch": 10_000,  # which bounds the memory
        "rng": np.random.default_rng(rng),
    }
    rows = []
    for a, b in combinations(values, 2):
        shared = [subject for subject in values[a].index if subject in values[b].index]
        x, y = (values[name].loc[shared].to_numpy() for name in (a, b))
        if across == "links":
            rows.append({"a": a, "b": b} | _across_links(x, y, options))
            continue
        for (source, target), row in zip(
            pairs, _across_subjects(x, y, options), strict=True
        ):
            if row["n"] or links is not None:
                rows.append({"source": source, "target": target, "a": a, "b": b} | row)
    if not any(np.isfinite(row["p"]) for row in rows):
        raise ValueError(
            f"There is nothing to correlate in {quote(values)}: that needs "
            f"{_FEWEST_VALUES} subjects who have a link in two modalities, or "
            f"{_FEWEST_VALUES} links for across='links', with values that vary. Give "
            "the subjects, and the regions, the same names in each modality."
        )
    return with_bonferroni(rows, alpha)


def _read_strengths(
    modalities: Mapping[str, Containers], links: Any
) -> tuple[list[Link], dict[str, pd.DataFrame]]:
    """Return the links, and for each modality a row per subject and a column each."""
    if not isinstance(modalities, Mapping) or len(modalities) < 2:
        raise ValueError(
            "Pass a dict of 2 or more modalities, each with one result per subject, "
            "such as {'EEG': [...], 'fMRI': [...]}."
        )
    groups = {name: align(cons, axes=("freqs",)) for name, cons in modalities.items()}
    has_keys = all(isinstance(cons, Mapping) for cons in modalities.values())
    if not has_keys and len({tuple(g.subjects) for g in groups.values()}) > 1:
        raise ValueError(
            "The modalities have different subjects, so lists cannot be matched by "
            "place. Pass a dict from subject to result for each modality."
        )
    everyone = [con for group in groups.values() for con in group.cons]
    # Ranks can be compared between different measures, which align would refuse.
    names = dict.fromkeys(name for group in groups.values() for name in group.names)
    joined = Group(everyone, list(range(len(everyone))), list(names))
    pairs, values = read_links(links, joined), {}
    for name, group in groups.items():
        table = subject_values(group, pairs)
        subjects = table["subject"].unique()
        values[name] = pd.DataFrame(by_link(table, pairs, "mean"), subjects)
    return pairs, values


def _unit_ranks(x: Array, y: Array) -> tuple[Array, Array] | None:
    """Rank the known pairs, so that a dot product is Spearman's correlation."""
    known = np.isfinite(x + y)
    if known.sum() < _FEWEST_VALUES or not (np.ptp(x[known]) and np.ptp(y[known])):
        return None
    a, b = (stats.rankdata(values[known]) - (known.sum() + 1) / 2 for values in (x, y))
    return a / np.linalg.norm(a), b / np.linalg.norm(b)


def _across_subjects(
    x: Array, y: Array, options: dict[str, Any]
) -> Iterator[dict[str, Any]]:
    """Test each column of (n_subjects, n_links)."""
    for first, second in zip(x.T, y.T, strict=True):
        row = {"n": int(np.isfinite(first + second).sum())}
        ranks = _unit_ranks(first, second)
        yield row | (_test(*ranks, "pairings", options) if ranks else _UNTESTED)


def _across_links(x: Array, y: Array, options: dict[str, Any]) -> dict[str, Any]:
    """Test the mean correlation of the rows of (n_subjects, n_links)."""
    each = np.array([a @ b for a, b in filter(None, map(_unit_ranks, x, y))])
    if (n := len(each)) < _FEWEST_VALUES:
        return {"n": n} | _UNTESTED
    return {"n": n} | _test(each, np.full(n, 1 / n), "samples", options)


def _test(
    permuted: Array, fixed: Array, kind: str, options: dict[str, Any]
) -> dict[str, float]:
    """Rank the size of a dot product, with one vector reordered or its signs mixed."""
    result = stats.permutation_test(
        (permuted,),
        lambda values, axis: np.abs(values @ fixed).round(12),  # so that ties stay
        permutation_type=kind,
        alternative="greater",
        **options,
    )
    return {"correlation": float(permuted @ fixed), "p": float(result.pvalue)}
