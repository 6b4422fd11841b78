"""A test of each link, time and frequency, for one subject or their mean."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._containers import derived, source_first
from ..._signals import check_same, check_same_times
from ..._utils import Array, Indices, check_fits_in_memory, run_batches
from .._pvalues import least_to_reach, pooled_pvalues
from .._result import Significance
from ._resampling import Resampling
from ._trials import resample_batches

# Pooling holds every resample of every cell. Beyond this many, "auto" only counts.
_MOST_POOLED_VALUES = 1e8


class CellTest(Resampling):
    """Ranks each cell among its resamples, each of which is as large as the result.

    A subject's contrast has ``trials``. Called with one generator per resample it
    gives their values, and with None the data's own.
    """

    def __call__(
        self, group: "GroupMean", ranked: "GroupMean | None" = None, **settings: Any
    ) -> Significance:
        """Return the group's contrast, with its own p-values or those of ``ranked``."""
        contrasts, difference = group.contrasts, group(None)[0]
        magnitude = np.abs(difference if ranked is None else ranked(None)[0])
        np.einsum("...ii->...i", magnitude)[...] = np.nan
        pvalues, maxima, pooled = self._rank(ranked or group, magnitude)

        trials = contrasts[0].trials
        record = trials.fitter.settings(trials.series)
        record["times"] = trials.fitter.times(trials.series)
        if any(
            subject.trials.estimate.series.onsets is not None for subject in contrasts
        ):
            record["n_trials_tested"] = sum(c.trials.series.n_trials for c in contrasts)
        if len(contrasts) > 1:
            record |= {"n_subjects": len(contrasts), "n_per_link": group.counts}
            record["orders"] = [
                subject.trials.estimate.model.order for subject in contrasts
            ]
        con = derived(
            trials.estimate.connectivity,
            source_first(difference),
            names=group.names,
            **record,
        )
        # The estimate's own count is that of one condition of the first subject.
        con.attrs["n_epochs_used"] = sum(c.trials.series.n_trials for c in contrasts)
        return self.conclude(con, magnitude, pvalues, maxima, pooled=pooled, **settings)

    def _rank(self, group: "GroupMean", magnitude: Array) -> tuple[Array, Array, bool]:
        """Return the p-values, each resample's maximum, and whether it pooled."""
        tested, n = np.isfinite(magnitude), len(self.seeds)
        observed = magnitude[tested]
        keeps = self.may_pool(len(observed))
        if self.pooled == "auto":
            keeps &= n * len(observed) <= _MOST_POOLED_VALUES
        elif keeps:
            check_fits_in_memory(n * len(observed), "Pass pooled=False.")
        if keeps and len(group.contrasts) == 1:  # a sum of rounded values breaks ties
            trials = replace(group.contrasts[0].trials, precision=np.float32)
            group = GroupMean([replace(group.contrasts[0], trials=trials)])
        task = partial(_resample, group, np.flatnonzero(tested), observed, keeps)
        batches = resample_batches(self.seeds, magnitude.size)
        exceedances, maxima = np.zeros(len(observed)), np.empty(0)
        kept: list[Array] = []
        for counts, largest, values in run_batches(
            task, batches, self.n_jobs, self.label
        ):
            exceedances += counts
            maxima = np.append(maxima, largest)
            kept.extend(values)
        pvalues = np.full(magnitude.shape, np.nan)
        if pooled := keeps and self.should_pool(kept):
            power = sum(np.square(row) for row in kept)
            spread = np.sqrt(power / n).clip(1e-30)
            for row in kept:
                row /= spread
            pvalues[tested] = pooled_pvalues(observed / spread, kept, standardized=True)
        else:
            least = least_to_reach(observed).astype(np.float32)
            for row in kept:
                exceedances += row >= least
            pvalues[tested] = (1 + exceedances) / (1 + n)
        return pvalues, maxima, pooled


def _on_one_grid(contrasts: Sequence[Any]) -> list[Any]:
    """Give all subjects the same times; refuse those who cannot have them."""
    # Subjects with fewer trials are given longer windows, which the others can share.
    first = max((c.trials for c in contrasts), key=lambda t: t.fitter.window or 0)
    check_same_times([subject.trials.series for subject in contrasts])
    freqs = [np.atleast_1d(subject.trials.estimate.freqs) for subject in contrasts]
    check_same("frequencies", [list(map(str, grid)) for grid in freqs])
    fitters = [subject.trials.fitter.at_times_of(first.fitter) for subject in contrasts]
    return [
        replace(subject, trials=replace(subject.trials, fitter=fitter))
        for subject, fitter in zip(contrasts, fitters, strict=True)
    ]


class GroupMean:
    """Each link's mean over the subjects who have both of its nodes."""

    def __init__(self, contrasts: Sequence[Any]) -> None:
        node_names = [contrast.trials.estimate.names for contrast in contrasts]
        self.contrasts = _on_one_grid(contrasts)
        self.names = list(dict.fromkeys(name for names in node_names for name in names))
        self.places = [
            np.array([self.names.index(n) for n in names]) for names in node_names
        ]
        self.counts = np.zeros((len(self.names),) * 2, int)
        for place in self.places:
            self.counts[place[:, None], place] += 1

    def __call__(self, rngs: Sequence[np.random.Generator] | None) -> Array:
        if len(self.contrasts) == 1:
            return self.contrasts[0](rngs)
        total = None
        for contrast, place in zip(self.contrasts, self.places, strict=True):
            values = contrast(rngs)
            if total is None:
                total = np.zeros(values.shape[:-2] + self.counts.shape)
            total[..., place[:, None], place] += values
        return np.asarray(total) / np.where(self.counts, self.counts, np.nan)


def _resample(
    group: GroupMean, cells: Indices, observed: Array, keeps: bool, seeds: list[int]
) -> tuple[Indices, Array, Array]:
    """Return each cell's exceedances, each resample's maximum, and the kept values.

    With ``keeps`` the exceedances are zero, and without it no values are kept.
    """
    resamples = group([np.random.default_rng(seed) for seed in seeds])
    least, counts = least_to_reach(observed), np.zeros(len(cells), np.intp)
    shape, maxima = (len(seeds) * keeps, len(cells)), []
    if resamples.dtype == np.float32:  # each takes the place of one that has been read
        kept = resamples.reshape(-1)[: shape[0] * shape[1]].reshape(shape)
    else:
        kept = np.empty(shape, np.float32)
    for number, resample in enumerate(resamples):  # one at a time, which stays in cache
        null = np.abs(resample.ravel()[cells])
        # Rounded up, a maximum still reaches the value that it ties with.
        maxima.append(np.nextafter(null.max(), np.inf))
        if keeps:
            kept[number] = null
        else:
            counts += null >= least
    return counts, np.array(maxima), kept
