"""The scalp control: a test of links among fNIRS pairs that see no brain."""

from collections.abc import Callable
from functools import partial
from typing import Any

import mne
import numpy as np

from ..._containers import dense, derived, describe, link_means
from ..._signals import unused_short_channels
from ..._utils import (
    check_n_jobs,
    check_option,
    fill_doc,
    run_as_made,
    verbose,
)
from ...connectivity import Estimator, tpdc
from .._pvalues import check_test_options, correct
from .._result import Significance, make_result
from ._links import rank_links
from ._nulls import NULLS
from ._requirements import estimate_to_test
from ._resampling import LinkTest

# A third of the short pairs are nodes at a time, within these limits, so that most stay
# covariates as they are for the long pairs. Eight such groups test over 100 links.
_GROUP_SIZES = 2, 5
_MOST_GROUPS = 8


@verbose
@fill_doc
def scalp_control(
    hb: Any,
    estimator: Estimator = tpdc,
    *,
    covariates: Any = "short",
    ch_type: str = "hbo",
    null: str = "auto",
    n_surrogates: int = 199,
    alpha: float = 0.05,
    correction: str | None = "fdr",
    block: float | None = None,
    pooled: bool | str = "auto",
    rng: Any = None,
    n_jobs: int | None = None,
    **estimator_kwargs: Any,
) -> Significance:
    r"""Run a test of links among the short pairs, where no brain link can be.

    A few good short pairs at a time are the nodes, and the others are their covariates.
    If the test is not misled by the scalp, the share of links with an uncorrected
    p-value of at most ``alpha``,

    .. math:: \mathrm{share} = \#\{p \le \alpha\} \,/\, \#\{\text{links tested}\},

    is near ``alpha``. Report it beside the same share among the long pairs.

    Parameters
    ----------
    hb : Raw | Epochs | list of Raw
        Haemoglobin with its short pairs, as :func:`~mne_tpdc.nirs.preprocess` gives it.
    %(estimator)s
    covariates : str | array | Raw | list | None
        As in your analysis of the long pairs. Here ``"short"`` means the short pairs
        that are not nodes at the time; with only two, there are none.
    ch_type : "hbo" | "hbr"
        The chromophore of the nodes.
    null : str
        As in :func:`~mne_tpdc.stats.significance`.
    n_surrogates : int
        The number of surrogates for each group of nodes.
    alpha : float
        The level of the share, and of the corrected p-values.
    correction : "fdr" | "max" | None
        The correction over the links tested. ``"max"`` is Bonferroni's here.
    block : float | None
        As in :func:`~mne_tpdc.stats.significance`.
    %(pooled)s
    %(rng)s
    %(n_jobs)s
    %(estimator_kwargs)s

    Returns
    -------
    result : Significance
        Each link's mean and p-value; NaN for two pairs that were never nodes together.
        ``result.settings["share"]`` is the share.

    See Also
    --------
    mne_tpdc.stats.significance : The test that is run.

    References
    ----------
    Lipsitch et al. (2010), Epidemiology 21, 383-388.

    Examples
    --------
    >>> import mne_tpdc as mt
    >>> hb = mt.nirs.preprocess(mt.simulation.simulate_fnirs(rng=0)[0])
    >>> control = mt.nirs.scalp_control(hb, mt.pdc, order=5, rng=0)
    >>> control.pvalues.names
    ['S1_D5 hbo', 'S3_D6 hbo']
    >>> 0 <= control.settings["share"] <= 1
    True
    """
    check_option("ch_type", ch_type, ("hbo", "hbr"))
    correction = check_test_options("n_surrogates", n_surrogates, alpha, correction)
    names, rng = _short_nodes(hb, ch_type), np.random.default_rng(rng)
    estimator_kwargs.pop("picks", None)  # those of the long pairs' analysis
    asked = list(covariates) if isinstance(covariates, list | tuple) else [covariates]
    if len(names) == 2:
        asked = [
            each for each in asked if not (isinstance(each, str) and each == "short")
        ]
    check_option("null", null, ("auto", *NULLS))
    check_n_jobs(n_jobs)

    def test_of(group: list[int]) -> Callable[[], Callable[[], Significance]]:
        # The groups share the workers, so each has one, and no progress bar.
        test = LinkTest("n_surrogates", n_surrogates, alpha, None, rng, 1, pooled)
        test.label = None
        options = {"picks": [names[index] for index in group], "covariates": asked}
        estimate = estimate_to_test(
            estimator, hb, estimator_kwargs | options, any_function=True
        )
        return partial(rank_links, estimate, test, null, block, False)

    groups = _groups(len(names))
    ranked = run_as_made(map(test_of, groups), n_jobs)
    means, pvalues = np.full((2, len(names), len(names)), np.nan)
    for group, conclude in zip(groups, ranked, strict=True):
        result = conclude()
        links = np.ix_(group, group)
        is_new = np.isnan(pvalues[links])  # a link counts once, from its first group
        means[links] = np.where(is_new, link_means(result.connectivity), means[links])
        pvalues[links] = np.where(is_new, dense(result.pvalues), pvalues[links])
    con = derived(result.connectivity, means, names=names, freqs=None, times=None)
    corrected = correct(pvalues, "bonferroni" if correction == "max" else correction)
    settings = dict(describe(result.pvalues).choices) | {"correction": correction}
    settings["share"] = np.mean(pvalues[np.isfinite(pvalues)] <= alpha * (1 + 1e-12))
    settings["n_other_short"] = len(names) - len(group)
    return make_result(con, pvalues, corrected, **settings)


def _short_nodes(hb: Any, ch_type: str) -> list[str]:
    """Return one channel of each short pair that is good in every run."""
    runs = hb if isinstance(hb, list | tuple) else [hb]
    if not all(isinstance(run, mne.io.BaseRaw | mne.BaseEpochs) for run in runs):
        raise TypeError(
            "The scalp control needs the Raw or Epochs of haemoglobin, with its short "
            f"pairs; got {type(hb).__name__}."
        )
    good = [unused_short_channels(run.info, []) for run in runs]
    names = [
        name
        for name in good[0]
        if runs[0].get_channel_types(name) == [ch_type]
        and all(name in of_run for of_run in good)
    ]
    if len(names) < 2:
        raise ValueError(
            f"The scalp control needs at least two good short pairs of {ch_type}, and "
            f"there are {len(names)}. Pass the whole result of nirs.preprocess. "
            "Without short pairs, test with null='time_reversal'."
        )
    return names


def _groups(n_pairs: int) -> list[list[int]]:
    """Choose groups one by one, each of pairs that have not yet been together."""
    size = int(np.clip(round(n_pairs / 3), *_GROUP_SIZES))
    unmet, groups = ~np.eye(n_pairs, dtype=bool), list[list[int]]()
    while unmet.any() and len(groups) < _MOST_GROUPS:
        group = [int(unmet.sum(axis=1).argmax())]
        while len(group) < size:
            # Ties go to the pair that has met the fewest others.
            gain = unmet[group].sum(axis=0) + unmet.mean(axis=0)
            gain[group] = -1
            group.append(int(gain.argmax()))
        unmet[np.ix_(group, group)] = False
        groups.append(sorted(group))
    return groups
