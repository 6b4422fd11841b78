"""Signals as the fitters see them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from .._utils import Array, Indices, Mask
from ._covariates import Covariates


@dataclass(frozen=True, eq=False)
class Series:
    """Checked signals, with the gaps that no lag may cross."""

    values: Array
    """(n_times, n_trials, n_channels), zero in gaps. Time first keeps lags adjacent.
    Surrogates may be in single precision, in which their products are then taken."""
    depth: Indices
    """Per sample, how many unbroken samples precede it; -1 in a gap."""
    sfreq: float
    names: tuple[str, ...]
    tmin: float = 0.0
    joins: tuple[int, ...] = ()
    """The samples at which another run begins."""
    band: tuple[float, float] | None = None
    """The band that this kind of data is usually read in."""
    lowpass: float | None = None
    positions: Array | None = None
    space: str | None = None
    """What ``positions`` refer to: "mni", "head" or "probe"."""
    preparation: Mapping[str, bool] = field(default_factory=dict)
    """Which of standardize, detrend and ensemble were applied."""
    correlation: Array | None = None
    """The channels' correlation before a normalisation that would hide lost rank."""
    fixed_choices: Mapping[str, float] = field(default_factory=dict)
    """What "auto" stands for, where several fits must match: order, memory, decim."""
    covariates: Covariates | None = None
    n_unused_short: int = 0
    """The good short pairs that could have been covariates, if none were asked for."""
    onsets: Indices | None = None
    """Each trial's first sample in the recording, if trials share samples."""
    scale: Array | float = 1.0
    """What each channel was divided by."""

    @property
    def record(self) -> dict[str, Any]:
        """What a result's settings say of its signals."""
        if self.covariates is None:
            return dict(self.preparation)
        names = list(dict.fromkeys(self.covariates.names))
        return {**self.preparation, "covariates": names}

    @property
    def n_times(self) -> int:
        return self.values.shape[0]

    @property
    def n_trials(self) -> int:
        return self.values.shape[1]

    @property
    def n_channels(self) -> int:
        return self.values.shape[2]

    @property
    def times(self) -> Array:
        return self.tmin + np.arange(self.n_times) / self.sfreq

    @property
    def usable(self) -> Mask:
        return self.depth >= 0

    @property
    def duration(self) -> float:
        """The seconds that one trial has outside gaps."""
        return np.count_nonzero(self.usable) / self.sfreq

    def rows(self, order: int) -> Indices:
        """Return the samples that have all their lags."""
        return np.flatnonzero(self.depth >= order)

    def segments(self) -> list[slice]:
        """Return the unbroken stretches."""
        starts = np.flatnonzero(self.depth == 0)
        stops = np.flatnonzero(self.usable & (np.append(self.depth[1:], 0) <= 0)) + 1
        return [slice(*edges) for edges in zip(starts, stops, strict=True)]

    def with_values(self, values: Array) -> Self:
        return replace(self, values=np.ascontiguousarray(values))

    def with_trials(self, trials: Indices) -> Self:
        """Return the series of these trials, which may repeat."""
        onsets = None if self.onsets is None else self.onsets[trials]
        return replace(self._indexed(np.s_[:, trials]), onsets=onsets)

    def repeats(self, length: int) -> float:
        """Return how often a sample occurs within ``length`` samples of all trials.

        With k the occurrences of each, it is sum(k^2) / sum(k). A mean over n samples
        then varies like one over n / repeats independent ones (Kish 1965).
        """
        if self.onsets is None or length < 1:
            return 1.0
        edges = np.concatenate([self.onsets, self.onsets + length])
        order = np.argsort(edges)
        occurrences = np.cumsum(np.where(order < self.n_trials, 1, -1))[:-1]
        return float(occurrences**2 @ np.diff(edges[order])) / (self.n_trials * length)

    def sample_numbers(self, rows: Indices) -> Indices:
        """Give these samples of every trial numbers from 0, equal for shared ones."""
        if self.onsets is None:
            return np.arange(len(rows) * self.n_trials).reshape(len(rows), -1)
        return np.unique(rows[:, None] + self.onsets, return_inverse=True)[1]

    def cropped(self, start: int, stop: int) -> Self:
        """Return the series between two samples."""
        span = slice(start, stop)
        depth = unbroken_depth(self.usable[span], self.depth[span] == 0)
        tmin = self.tmin + start / self.sfreq
        return replace(self._indexed(span), depth=depth, tmin=tmin)

    def _indexed(self, index: Any) -> Self:
        series = self.with_values(self.values[index])
        if (covariates := self.covariates) is None:
            return series
        return replace(
            series, covariates=covariates.with_values(covariates.values[index])
        )

    def cleaned(self, order: int) -> Self:
        """Return the series less what lags 0 to ``order`` of its covariates explain."""
        if self.covariates is None:
            return self
        rows, values = self.rows(0), self.values.copy()
        # A copy, so that the basis which the fits share stays in place.
        basis = replace(self.covariates).basis(rows, self.depth, order).vectors
        values[rows] -= basis @ np.tensordot(basis, values[rows], ((0, 1), (0, 1)))
        return replace(self, values=values, covariates=None)

    def broken_at(self, samples: Indices) -> Self:
        """Return the series in which no lag reaches back past these samples."""
        breaks = self.depth == 0
        breaks[samples] = True
        return replace(self, depth=unbroken_depth(self.usable, breaks))

    def restricted(self, keep: Mask) -> Self:
        """Return the series in which the samples outside ``keep`` are gaps."""
        keep = keep & self.usable
        depth = unbroken_depth(keep, self.depth == 0)
        return replace(self, values=self.values * keep[:, None, None], depth=depth)


def unbroken_depth(usable: Mask, breaks: Mask) -> Indices:
    """Count the samples since the last gap or break; ``breaks`` mark first samples."""
    index = np.arange(len(usable))
    restart = np.where(usable, np.where(breaks, index, 0), index + 1)
    return index - np.maximum.accumulate(restart)
