"""The steps that all resampling tests share."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..._containers import Container, source_first
from ..._utils import (
    Array,
    check_fits_in_memory,
    check_n_jobs,
    check_option,
    in_batches,
    run_batches,
)
from .._pvalues import (
    Resamples,
    check_test_options,
    correct,
    corrected_pvalues,
    pooled_pvalues,
    reaches,
    warn_if_too_few,
)
from .._result import Significance, make_result

Draw = Callable[[np.random.Generator], Array]
Scores = Callable[[Array], Array]

_BATCH = 25
# pooled="auto" needs enough resamples to put each link on the common scale, and enough
# tests to gain from it: the links among four nodes.
_FEWEST_RESAMPLES_TO_POOL = 100
_FEWEST_TESTS_TO_POOL = 12
# A link with more of its resamples on one value than this, as after a threshold, has a
# null of another shape than the others.
_MOST_TIES = 0.2
# "auto" draws rounds of this many resamples, up to the most.
_ROUND, _MOST_AUTOMATIC = 200, 1000
# It stops when the links that two halves find overlap by this much (Jaccard's index).
# Two seeds then overlap by about 0.8 in real fNIRS (benchmarks/settling.py).
_AGREEMENT = 0.75
# A half's pooled null must have this many values beyond FDR's strictest threshold.
_FEWEST_BEYOND_THRESHOLD = 5


class Resampling:
    """A test's options, checked before any work; ``name`` names ``count``."""

    def __init__(
        self,
        name: str,
        count: Any,
        alpha: float,
        correction: str | None,
        rng: Any,
        n_jobs: int | None,
        pooled: bool | str = False,
    ) -> None:
        self.correction = check_test_options(name, count, alpha, correction)
        check_n_jobs(n_jobs)
        check_option("pooled", pooled, ("auto", True, False))
        self.name, self.alpha, self.n_jobs, self.pooled = name, alpha, n_jobs, pooled
        self.label: str | None = name.removeprefix("n_").capitalize()
        # With a seed for each resample, no split over workers can matter.
        self.seeds: list[int] = (
            np.random.default_rng(rng).integers(2**63, size=count).tolist()
        )

    def may_pool(self, n_tests: int) -> bool:
        """Tell whether pooling was asked for, or is worth considering."""
        if self.pooled != "auto":
            return bool(self.pooled)
        has_resamples = len(self.seeds) >= _FEWEST_RESAMPLES_TO_POOL
        return has_resamples and n_tests >= _FEWEST_TESTS_TO_POOL

    def should_pool(self, null: Resamples) -> bool:
        """Tell whether to pool these resamples, (n_resamples, n_tests)."""
        n_tests, first = len(null[0]), null[:_FEWEST_RESAMPLES_TO_POOL]
        if self.pooled != "auto" or not self.may_pool(n_tests):
            return self.may_pool(n_tests)
        # Where over a fifth are equal, two of them lie fewer than five apart.
        repeats = np.zeros(n_tests, bool)
        for gap in range(1, round(1 / _MOST_TIES)):
            for earlier, later in zip(first, first[gap:], strict=False):
                repeats |= earlier == later
        suspects = np.flatnonzero(repeats)
        values = np.array([row[suspects] for row in first])
        ties = np.mean(values == np.median(values, axis=0), axis=0)
        return bool(ties.max(initial=0) <= _MOST_TIES)

    def conclude(
        self,
        con: Container,
        observed: Array,
        pvalues: Array,
        maxima: Array,
        *,
        pooled: bool,
        **settings: Any,
    ) -> Significance:
        """Correct p-values, (..., target, source), given each resample's maximum."""
        pvalues = np.where(np.isnan(observed), np.nan, pvalues)
        corrected = corrected_pvalues(pvalues, observed, maxima, self.correction)
        if not pooled or self.correction == "max":
            warn_if_too_few(
                self.name, len(maxima), pvalues, corrected, self.alpha, self.correction
            )
        settings |= {self.name: len(maxima), "alpha": self.alpha, "pooled": pooled}
        return make_result(
            con,
            source_first(pvalues),
            source_first(corrected),
            correction=self.correction,
            **settings,
        )


class LinkTest(Resampling):
    """A test with one p-value per link, which keeps every resample's statistics.

    A count of "auto" ends the resampling early if its result has settled.
    """

    def __init__(self, name: str, count: int | str, *options: Any) -> None:
        self.may_stop = isinstance(count, str) and count == "auto"
        super().__init__(name, _MOST_AUTOMATIC if self.may_stop else count, *options)

    def run(self, draw: Draw, observed: Array, scores: Scores | None = None) -> Array:
        """Return the data's statistics, followed by those of each resample.

        ``scores`` turns such statistics into standard scores; "auto" needs it.
        """
        check_fits_in_memory(4 * len(self.seeds) * observed.size, f"Lower {self.name}.")
        task, statistics = partial(_draw_each, draw), observed[None]
        stops = self.may_stop and self.pooled and self.correction != "max"
        size = _ROUND if scores is not None and stops else len(self.seeds)
        for seeds in in_batches(self.seeds, size):
            if scores and len(statistics) > 1 and self._has_settled(statistics, scores):
                break
            drawn = run_batches(
                task, in_batches(seeds, _BATCH), self.n_jobs, self.label
            )
            statistics = np.concatenate([statistics, *drawn])
        return statistics

    def _has_settled(self, statistics: Array, scores: Scores) -> bool:
        """Tell whether each half of the resamples finds nearly the same links.

        The rule asks only whether the halves agree, not how much they find.
        """
        found = []
        for half in np.split(statistics[1:], 2):
            pvalues, pooled = self._pvalues(
                scores(np.concatenate([statistics[:1], half]))
            )
            if not pooled or len(half) * self.alpha < _FEWEST_BEYOND_THRESHOLD:
                return False
            found.append(correct(pvalues, self.correction) <= self.alpha)
        first, second = found
        return bool(np.sum(first & second) >= _AGREEMENT * np.sum(first | second))

    def _pvalues(self, scores: Array, standardized: bool = True) -> tuple[Array, bool]:
        """Blank the scores' diagonal; return the p-values, and whether it pooled."""
        np.einsum("...ii->...i", scores)[...] = np.nan
        observed, null = scores[0], scores[1:]
        tested = null[:, np.isfinite(observed)]
        if pooled := bool(self.should_pool(tested)):
            pvalues = pooled_pvalues(observed, tested, standardized=standardized)
        else:
            pvalues = (1 + reaches(null, observed).sum(axis=0)) / len(scores)
        return np.where(np.isnan(observed), np.nan, pvalues), pooled

    def result(
        self,
        con: Container,
        scores: Array,
        *,
        standardized: bool = True,
        **settings: Any,
    ) -> Significance:
        """Rank the first ``scores``, (1 + n, [band,] target, source), among the rest.

        ``standardized`` says that each link was scaled by its own resamples.
        """
        pvalues, pooled = self._pvalues(scores, standardized)
        observed, null = scores[0], scores[1:]
        maxima = np.nanmax(null.reshape(len(null), -1), axis=1)
        return self.conclude(con, observed, pvalues, maxima, pooled=pooled, **settings)


def _draw_each(draw: Draw, seeds: list[int]) -> Array:
    return np.array([draw(np.random.default_rng(seed)) for seed in seeds])
