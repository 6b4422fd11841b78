"""Tests per link, time and frequency, by resampling trials."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np

from ..._signals import check_same, join_trials
from ..._utils import Array, fill_doc, one_blas_thread, verbose
from ...connectivity import Estimate, Estimator, check_length, sddtf
from ...var import VARModel
from .._result import Significance
from ._cells import CellTest, GroupMean
from ._coefficient_change import (
    COEFFICIENTS,
    asks_for_coefficients,
    has_coefficients,
    require_coefficients,
    warn_if_normalization,
)
from ._requirements import estimate_to_test, refuse_lags, require_time_course
from ._trials import Trials, separate_trials

# Normalising over fewer trials distorts them enough for a permutation test to notice.
_ENOUGH_TO_NORMALIZE_ONCE = 40


@verbose
@fill_doc
def compare_conditions(
    a: Any,
    b: Any,
    estimator: Estimator = sddtf,
    *,
    statistic: str = "measure",
    n_permutations: int = 300,
    alpha: float = 0.05,
    correction: str | None = "fdr",
    pooled: bool | str = "auto",
    rng: Any = None,
    n_jobs: int | None = None,
    **estimator_kwargs: Any,
) -> Significance:
    r"""Test where two conditions differ, by permuting trials (Courellis et al. 2017).

    With :math:`D` the measure of ``a`` minus that of ``b`` in one cell, and :math:`D^*`
    the same for each of :math:`N` permutations,

    .. math:: p = \frac{1 + \#\{|D^*| \ge |D|\}}{1 + N}.

    Each subject's trials are dealt anew into two sets of the original sizes, and
    the differences are averaged over subjects, permutation by permutation. The
    conclusion is about these subjects, not about their population.

    Parameters
    ----------
    a : Epochs | array | list
        The trials of the first condition, or a list with one entry per subject.
        Subjects are aligned by channel name.
    b : Epochs | array | list
        The second condition. Both get the choices that ``"auto"`` makes for the one
        with fewer trials.
    %(estimator)s
    %(statistic)s
    n_permutations : int
        The number of permutations.
    %(correction)s
    %(pooled)s
    %(rng)s
    %(n_jobs)s
    %(estimator_kwargs)s

    Returns
    -------
    result : Significance
        ``a`` minus ``b``, with a two-sided p-value per link, frequency and time.

    See Also
    --------
    compare_task : Blocks within a continuous recording.

    References
    ----------
    Courellis et al. (2017), Frontiers in Neuroscience 11, 180.

    Examples
    --------
    >>> import mne_tpdc as mt
    >>> linked, unlinked = [[[0.5, 0], [0.6, 0.3]]], [[[0.5, 0], [0, 0.3]]]
    >>> a = mt.simulation.simulate_var(linked, 50, n_epochs=40, rng=0)
    >>> b = mt.simulation.simulate_var(unlinked, 50, n_epochs=40, rng=1)
    >>> result = mt.stats.compare_conditions(a, b, mt.conditional_gc, sfreq=100, rng=0)
    >>> result.significant.get_data("dense").astype(int)
    array([[0, 1],
           [0, 0]])
    """
    test = CellTest(
        "n_permutations", n_permutations, alpha, correction, rng, n_jobs, pooled
    )
    tests_coefficients = asks_for_coefficients(statistic)
    with one_blas_thread():
        pairs = _paired_estimates(a, b, estimator, estimator_kwargs)
        contrasts = [_Difference.of(*pair) for pair in pairs]
        estimate, group = pairs[0][0], GroupMean(contrasts)
        if tests_coefficients:
            require_coefficients(estimate)
            changes = _coefficient_changes(contrasts)
            return test(group, changes, test="conditions", tested=COEFFICIENTS)
        result = test(group, test="conditions")
        if has_coefficients(estimate) and result.significant.get_data().any():
            z = _coefficient_changes(contrasts)(None)[0]
            warn_if_normalization(result, z, estimate)
        return result


@verbose
@fill_doc
def compare_baseline(
    inst: Any,
    estimator: Estimator = sddtf,
    *,
    baseline: tuple[float | None, float | None],
    n_surrogates: int = 300,
    alpha: float = 0.05,
    correction: str | None = "fdr",
    rng: Any = None,
    n_jobs: int | None = None,
    **estimator_kwargs: Any,
) -> Significance:
    r"""Test where connectivity differs from its mean in a baseline interval.

    Trials are drawn with replacement :math:`N` times. With :math:`D` the change from
    baseline in one cell, and :math:`D^*` that of a draw,

    .. math:: p = \frac{1 + \#\{c \, |D^* - D| \ge |D|\}}{1 + N},

    where the random factor :math:`c` gives the draws the tails of Student's t.

    Parameters
    ----------
    inst : Epochs | array | list
        The trials, or a list with one entry per subject.
    %(estimator)s
    baseline : tuple
        The start and end of the interval in seconds; None is the data's own. It
        takes the windows that lie wholly inside it.
    n_surrogates : int
        The number of draws.
    %(correction)s
    %(rng)s
    %(n_jobs)s
    %(estimator_kwargs)s

    Returns
    -------
    result : Significance
        The change from baseline, with a two-sided p-value per link, frequency and
        time.

    See Also
    --------
    compare_conditions : Two sets of trials.

    References
    ----------
    Efron and Tibshirani (1993), An Introduction to the Bootstrap, Chapman and Hall.

    Examples
    --------
    >>> import numpy as np
    >>> import mne_tpdc as mt
    >>> linked, unlinked = [[[0.5, 0], [0.6, 0.3]]], [[[0.5, 0], [0, 0.3]]]
    >>> a = mt.simulation.simulate_var(linked, 50, n_epochs=40, rng=0)
    >>> b = mt.simulation.simulate_var(unlinked, 50, n_epochs=40, rng=1)
    >>> trials = np.concatenate([b, a], axis=-1)  # the link begins at 0.5 s
    >>> result = mt.stats.compare_baseline(
    ...     trials, mt.conditional_gc, baseline=(0, 0.5), window=0.25, step=0.25,
    ...     sfreq=100, rng=0,
    ... )
    >>> result.significant.get_data("dense")[0, 1].astype(int)
    array([0, 0, 1, 1])
    """
    test = CellTest("n_surrogates", n_surrogates, alpha, correction, rng, n_jobs)
    if np.shape(np.array(baseline, object)) != (2,):
        raise ValueError(f"baseline must be (start, end) in seconds; got {baseline!r}.")
    with one_blas_thread():
        subjects = [
            estimate_to_test(estimator, subject, estimator_kwargs)
            for subject in _subjects(inst)
        ]
        require_time_course(subjects[0])
        contrasts = [_Change(_trials(subject), baseline) for subject in subjects]
        return test(GroupMean(contrasts), test="baseline", baseline=baseline)


def _paired_estimates(
    a: Any, b: Any, estimator: Estimator, kwargs: dict[str, Any]
) -> list[list[Estimate]]:
    """Return each subject's estimates of the two conditions."""
    firsts, seconds = _subjects(a), _subjects(b)
    if len(firsts) != len(seconds):
        raise ValueError(
            f"a has {len(firsts)} subjects and b has {len(seconds)}. Give both "
            "conditions of every subject, in the same order."
        )
    return [
        [estimate_to_test(estimator, inst, kwargs) for inst in _same_bads(pair)]
        for pair in zip(firsts, seconds, strict=True)
    ]


def _subjects(inst: Any) -> list[Any]:
    """Tell a list of subjects from a list of one subject's trials."""
    if isinstance(inst, list | tuple) and len(inst):
        first = inst[0]
        if isinstance(first, mne.BaseEpochs | VARModel) or (
            getattr(first, "ndim", 0) == 3 or isinstance(first, list | tuple)
        ):
            return list(inst)
    return [inst]


def _same_bads(pair: tuple[Any, Any]) -> list[Any]:
    """Give two Epochs one channel order, and each other's bad channels."""
    if not all(isinstance(inst, mne.BaseEpochs) for inst in pair):
        return list(pair)
    first, second = pair
    if (first.ch_names, first.info["bads"]) == (second.ch_names, second.info["bads"]):
        return list(pair)
    check_same("channels", [sorted(inst.ch_names) for inst in pair])
    copies = [inst.copy().load_data().reorder_channels(first.ch_names) for inst in pair]
    for inst in copies:
        inst.info["bads"] = sorted({*first.info["bads"], *second.info["bads"]})
    return copies


def _trials(estimate: Estimate) -> Trials:
    refuse_lags(estimate)
    series = separate_trials(estimate.series, estimate.fitter)
    if series.n_trials < 2:
        raise ValueError(
            "This test resamples trials, so it needs Epochs with several that do not "
            "overlap. For blocks within a continuous recording, use compare_task."
        )
    check_length(series, estimate.fitter)
    return Trials(series, estimate.fitter, estimate)


@dataclass(frozen=True)
class _Difference:
    """One subject's first condition minus the second, with the trials dealt anew."""

    trials: Trials
    n_first: int
    second_unit: Array
    """The unit of each channel in the second condition, in that of the first."""

    @classmethod
    def of(cls, first: Estimate, second: Estimate) -> "_Difference":
        sides = [_trials(first), _trials(second)]
        check_same("channels", [side.series.names for side in sides])
        series = join_trials([side.series for side in sides])
        fewer = min(
            sides, key=lambda side: (side.series.n_trials, side.estimate.model.order)
        )
        for side in sides:
            check_length(side.series, fewer.fitter)
        few = fewer.series.n_trials < _ENOUGH_TO_NORMALIZE_ONCE
        pooled = replace(
            fewer,
            series=series,
            renormalize=few and fewer.series.preparation["ensemble"],
        )
        unit = np.divide(second.series.scale, first.series.scale)
        return cls(pooled, sides[0].series.n_trials, unit)

    def __call__(self, rngs: Sequence[np.random.Generator] | None) -> Array:
        return self.trials.values(self.first_sets(rngs), minus_complement=True)

    def first_sets(self, rngs: Sequence[np.random.Generator] | None) -> Array:
        """Return 1 for the trials dealt to the first condition, (n_deals, n_trials)."""
        in_first = (np.arange(self.trials.series.n_trials) < self.n_first).astype(float)
        return np.array(
            [in_first] if rngs is None else [rng.permutation(in_first) for rng in rngs]
        )


class _CoefficientChange(_Difference):
    """How far the conditions' coefficients lie apart, in their standard errors.

    Such a statistic keeps a permutation test valid, in large samples, where the
    conditions differ in other ways (Chung and Romano 2013).
    """

    def __call__(self, rngs: Sequence[np.random.Generator] | None) -> Array:
        return self.trials.coefficient_changes(self.first_sets(rngs))


def _coefficient_changes(differences: Sequence[_Difference]) -> GroupMean:
    """Undo the conditions' separate scaling, which would change the coefficients."""
    changes = []
    for each in differences:
        values = each.trials.series.values.copy()
        values[:, each.n_first :] *= each.second_unit
        series = each.trials.series.with_values(values)
        trials = replace(each.trials, series=series, renormalize=False)
        changes.append(_CoefficientChange(trials, each.n_first, np.ones(1)))
    return GroupMean(changes)


@dataclass(frozen=True)
class _Change:
    """One subject's change from baseline; for a draw, its departure from the data's."""

    trials: Trials
    baseline: tuple[float | None, float | None]

    def __call__(self, rngs: Sequence[np.random.Generator] | None) -> Array:
        n = self.trials.series.n_trials
        draws = [rng.multinomial(n, np.full(n, 1 / n)) for rng in rngs or ()]
        values = self.trials.values(np.array([np.ones(n), *draws]))
        values -= values[:, self._inside()].mean(axis=1, keepdims=True)
        if rngs is None:
            return values
        values[1:] -= values[0]
        # The draws understate the spread of few trials; this gives it Student's tails.
        for draw, rng in zip(values[1:], rngs, strict=True):
            draw *= np.sqrt(n / rng.chisquare(n - 1))
        return values[1:]

    def _inside(self) -> np.ndarray:
        series, fit = self.trials.series, self.trials.fitter
        times = np.asarray(fit.times(series))
        reach = ((fit.window or 1) - 2) / (2 * series.sfreq)
        start, end = self.baseline
        inside = times - reach >= (-np.inf if start is None else start)
        inside &= times + reach <= (np.inf if end is None else end)
        if not inside.any():
            raise ValueError(
                f"No whole window lies in baseline={self.baseline}: the first spans "
                f"{series.tmin:.4g} to {2 * times[0] - series.tmin:.4g} s. Lengthen "
                "the baseline or shorten the window."
            )
        return inside
