"""Each of two conditions against mixtures of both (Courellis et al. 2017)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._containers import Container, dense, derived, describe
from ..._utils import Array, fill_doc, one_blas_thread, verbose
from ...connectivity import Estimator, sddtf
from .._result import Significance
from ._cells import CellTest, GroupMean
from ._conditions import _Difference, _paired_estimates
from ._trials import Trials, resample_batches

# The mixtures that give the null's centre. They are drawn apart from those that are
# ranked, so the test is exact with any number; 50 add 2% to the statistic's variance.
_CENTRE_DRAWS = 50


@verbose
@fill_doc
def threshold_conditions(
    a: Any,
    b: Any,
    estimator: Estimator = sddtf,
    *,
    n_permutations: int = 300,
    alpha: float = 0.05,
    correction: str | None = "fdr",
    pooled: bool | str = "auto",
    rng: Any = None,
    n_jobs: int | None = None,
    **estimator_kwargs: Any,
) -> tuple[Significance, Significance, Container]:
    r"""Threshold each condition's map against mixed trials, and subtract the maps.

    These are figures 7 to 9 of Courellis et al. (2017). A mixture has as many trials
    as the condition, drawn at random from both conditions. With :math:`v` the
    condition's measure in one cell, :math:`v^*` that of each of :math:`N` mixtures,
    and :math:`m` the mean of further mixtures,

    .. math:: p = \frac{1 + \#\{|v^* - m| \ge |v - m|\}}{1 + N}.

    A cell survives where the conditions differ, and not where a link merely exists.
    The difference of the two maps is no test, and its sign can be wrong:
    :func:`compare_conditions` tests the difference itself.

    Parameters
    ----------
    a : Epochs | array | list
        The trials of the first condition, or a list with one entry per subject.
        Subjects are averaged, permutation by permutation.
    b : Epochs | array | list
        The second condition. Both get the choices that ``"auto"`` makes for the one
        with fewer trials.
    %(estimator)s
    n_permutations : int
        The number of mixtures for each condition.
    %(correction)s
    %(pooled)s
    %(rng)s
    %(n_jobs)s
    %(estimator_kwargs)s

    Returns
    -------
    first : Significance
        The measure of ``a``, with a two-sided p-value per link, frequency and time.
    second : Significance
        The same for ``b``. Each map is corrected on its own.
    difference : container
        The first map minus the second, each with 0 where it is not significant.

    See Also
    --------
    compare_conditions : The test of the difference.
    significance : Whether a link exists in one condition.

    References
    ----------
    Courellis et al. (2017), Frontiers in Neuroscience 11, 180.

    Examples
    --------
    >>> import mne_tpdc as mt
    >>> linked, unlinked = [[[0.5, 0], [0.6, 0.3]]], [[[0.5, 0], [0, 0.3]]]
    >>> a = mt.simulation.simulate_var(linked, 50, n_epochs=40, rng=0)
    >>> b = mt.simulation.simulate_var(unlinked, 50, n_epochs=40, rng=1)
    >>> first, second, difference = mt.stats.threshold_conditions(
    ...     a, b, mt.conditional_gc, sfreq=100, rng=0
    ... )
    >>> (difference.get_data("dense") > 0).astype(int)
    array([[0, 1],
           [0, 0]])
    """
    rng = np.random.default_rng(rng)
    test = CellTest(
        "n_permutations", n_permutations, alpha, correction, rng, n_jobs, pooled
    )
    centre_seeds = rng.integers(2**63, size=_CENTRE_DRAWS).tolist()
    results = []
    with one_blas_thread():
        pairs = _paired_estimates(a, b, estimator, estimator_kwargs)
        subjects = [_Difference.of(*pair) for pair in pairs]
        for is_first in (True, False):
            group = GroupMean(
                [_Condition(s.trials, s.n_first, is_first) for s in subjects]
            )
            centred = GroupMean(
                [each.centred(centre_seeds) for each in group.contrasts]
            )
            results.append(test(group, centred, test="mixtures"))
            # The record is that of the smaller condition, whose choices both share.
            n_trials = sum(int(each.own_trials.sum()) for each in group.contrasts)
            for con in vars(results[-1]).values():
                con.attrs["n_epochs_used"] = n_trials
    return results[0], results[1], _subtract(*results)


@dataclass(frozen=True)
class _Condition:
    """One subject's measure in one condition, or in mixtures of its size."""

    trials: Trials
    """Those of the first condition, and then those of the second."""
    n_first: int
    is_first: bool
    centre: Array | float = 0.0

    @property
    def own_trials(self) -> Array:
        """1 for each trial of this condition, and 0 for the others."""
        in_first = np.arange(self.trials.series.n_trials) < self.n_first
        return (in_first == self.is_first).astype(float)

    def __call__(self, rngs: Sequence[np.random.Generator] | None) -> Array:
        chosen = self.own_trials
        sets = [chosen] if rngs is None else [rng.permutation(chosen) for rng in rngs]
        return self.trials.values(np.array(sets)) - self.centre

    def centred(self, seeds: list[int]) -> "_Condition":
        """Subtract the mean of the mixtures that these seeds draw."""
        total = sum(
            self([np.random.default_rng(seed) for seed in batch]).sum(axis=0)
            for batch in resample_batches(seeds, self(None).size)
        )
        return replace(self, centre=total / len(seeds))


def _subtract(first: Significance, second: Significance) -> Container:
    one, other = (dense(r.connectivity) * dense(r.significant) for r in (first, second))
    values, con = one - other, first.connectivity
    values[np.diag_indices(len(values))] = np.nan
    described = describe(con)
    label = f"{described.label}, difference of thresholded maps"
    difference = derived(con, values, label, directed=described.directed)
    difference.attrs["n_epochs_used"] += second.connectivity.n_epochs_used
    return difference
