"""A measure of many reweightings of the same trials."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from mne.utils import logger

from ..._signals import normalize_times
from ..._utils import Array, in_batches
from ...connectivity import Estimate
from ...var import Fitter, Series, VARModel
from ._coefficient_change import coefficient_change

# A batch of resamples holds at most about this many numbers, and this many resamples.
_HELD_VALUES = 2e7
_LARGEST_BATCH = 75
# Sharing this much of their samples takes a test at 5% no further than 5.6%.
_HARMLESS_OVERLAP = 0.025


@dataclass(frozen=True)
class Trials:
    """Prepared trials, with the fitter and measure to apply to any set of them."""

    series: Series
    fitter: Fitter
    estimate: Estimate
    renormalize: bool = False
    """Whether each set is normalised over its own trials, as the data's sets were."""
    precision: type[np.floating] = np.float64
    """That in which differences between sets are held."""

    def values(self, counts: Array, *, minus_complement: bool = False) -> Array:
        """Return the measure for each row of ``counts``, (n_sets, n_trials).

        With ``minus_complement``, that of the trials outside each set is subtracted.
        """
        fits = self.fitter.fit_trial_sets(self.series, counts, minus_complement)
        if fits is None or self.renormalize:
            values = np.array([self._refit(row) for row in counts])
            for of_set, row in (
                zip(values, counts, strict=True) if minus_complement else ()
            ):
                of_set -= self._refit(1 - row)
            return values
        n_sets = len(counts)
        out = self._empty(n_sets, self.precision if minus_complement else np.float64)
        at_time = np.empty((n_sets, *out.shape[2:]))
        for index, model in fits:
            for sets, part in self.estimate.in_parts(model.at(slice(n_sets))):
                at_time[sets] = part
            for sets, part in self.estimate.in_parts(model.at(slice(n_sets, None))):
                at_time[sets] -= part
            out[:, index] = at_time
        return self._squeezed(out)

    def coefficient_changes(self, counts: Array) -> Array:
        """Return how far each set's coefficients lie from those of the other trials."""
        change = partial(coefficient_change, self.estimate)
        if (fits := self.fitter.fit_trial_sets(self.series, counts, True)) is None:
            return np.array([change(self._fit(c), self._fit(1 - c)) for c in counts])
        out, sets = self._empty(len(counts)), np.arange(len(counts))
        for index, model in fits:
            out[:, index] = change(model.at(sets), model.at(sets + len(counts)))
        return self._squeezed(out)

    def _empty(self, n_sets: int, dtype: type[np.floating] = np.float64) -> Array:
        """Return NaN as (set, time, [frequency,] target, source)."""
        freqs, m = self.estimate.freqs, len(self.estimate.names)
        cell = (m, m) if freqs is None else (len(freqs), m, m)
        times = self.fitter.times(self.series)
        return np.full(
            (n_sets, 1 if times is None else len(times), *cell), np.nan, dtype
        )

    def _squeezed(self, values: Array) -> Array:
        return values[:, 0] if self.fitter.times(self.series) is None else values

    def _refit(self, counts: Array) -> Array:
        return self.estimate.values(self._fit(counts))

    def _fit(self, counts: Array) -> VARModel:
        trials = np.repeat(np.arange(self.series.n_trials), counts.astype(int))
        series = self.series.with_trials(trials)
        if self.renormalize:
            normalize_times(series)
        return self.fitter(series)


def separate_trials(series: Series, fitter: Fitter) -> Series:
    """Keep as many trials as can be had without overlap within one window of the fit.

    Trials that share samples are not exchangeable with others, and a test that moves
    them about one by one finds far too much.
    """
    length = (fitter.window or series.n_times) - fitter.order
    if series.onsets is None or series.repeats(length) < 1 + _HARMLESS_OVERLAP:
        return series
    kept, free_from = [], -np.inf
    for trial in np.argsort(series.onsets, kind="stable"):
        if series.onsets[trial] >= free_from:
            kept.append(trial)
            free_from = series.onsets[trial] + length * (1 - _HARMLESS_OVERLAP)
    logger.info(
        f"The trials overlap, so the test uses {len(kept)} of {series.n_trials} that "
        "do not"
    )
    separate = series.with_trials(np.sort(kept))
    if separate.preparation.get("ensemble") and len(kept) > 2:
        normalize_times(separate)
    return separate


def trial_record(tested: Series, given: Series) -> dict[str, int]:
    """Record how many trials a test used, if it could not use them all."""
    is_all = tested.n_trials == given.n_trials
    return {} if is_all else {"n_trials_tested": tested.n_trials}


def resample_batches(seeds: list[int], n_values: int) -> list[list[int]]:
    """Cut the resamples into batches whose values fit in a modest memory."""
    return in_batches(seeds, int(np.clip(_HELD_VALUES / n_values, 1, _LARGEST_BATCH)))
