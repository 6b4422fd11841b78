"""Stationary and sliding-window fits."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .._utils import Array, Indices, Mask
from ._design import Design, sliding_sums
from ._diagnostics import ConstantPart
from ._gram import Gram, prediction_error_filter
from ._lattice import vieira_morf
from ._many_lattices import vieira_morf_many
from ._model import Fitter, VARModel
from ._roots import root_beyond
from ._series import Series
from ._trial_sets import grams_of_sets

METHODS = ("ols", "ridge", "vieira-morf")
# The most numbers to hold for the trials' and the sets' lag products.
_HELD_VALUES = 6e7
# A refit's small products run this many times slower per term than the sums' large one.
_REFIT_COST = 4
# Fewer lattices than this are not worth compiling the side-by-side one for.
_MANY_FITS = 32


@dataclass(frozen=True)
class WindowFit(Fitter):
    """One model per window, or for all the data; lengths are in samples."""

    order: int
    method: str = "ols"
    window: int | None = None
    step: int = 1
    ridge: float = 0.0

    def __call__(self, series: Series) -> VARModel:
        if (times := self.times(series)) is None:
            gram = Design(series, self.order).gram()
            return self.model(series, *self.solve(gram), gram)
        m = series.n_channels
        coefs = np.full((len(times), self.order, m, m), np.nan)
        noise_cov = np.full((len(times), m, m), np.nan)
        for index, gram in self.windows(series, Design(series, self.order)):
            coefs[index], noise_cov[index] = self.solve(gram)
        return self.model(series, coefs, noise_cov)

    def solve(self, gram: Gram) -> tuple[Array, Array]:
        if self.method == "ols":
            return super().solve(gram)
        if self.method == "vieira-morf":
            return vieira_morf(gram)
        penalty = np.diag(self.ridge * np.diag(gram.matrix))
        coefs, _ = replace(gram, matrix=gram.matrix + penalty).solve()
        error_filter = prediction_error_filter(coefs)
        noise_cov = error_filter @ gram.matrix @ error_filter.T
        # Rank-deficient data leave it singular, and several measures invert it.
        return coefs, noise_cov + np.diag(1e-8 * np.diag(noise_cov))

    def solve_each(self, grams: Gram) -> tuple[Array, Array]:
        if self.method == "vieira-morf" and len(grams.matrix) >= _MANY_FITS:
            return vieira_morf_many(grams)
        return super().solve_each(grams)

    def times(self, series: Series) -> Array | None:
        """Return the windows' centres."""
        if self.window is None:
            return None
        starts = np.arange(0, series.n_times - self.window + 1, self.step)
        return series.tmin + (starts + (self.window - 1) / 2) / series.sfreq

    def settings(self, series: Series) -> dict[str, Any]:
        settings: dict[str, Any] = {"fit": self.method, "order": self.order}
        if self.ridge:
            settings["ridge"] = self.ridge
        if self.window is not None:
            settings["window"] = self.window / series.sfreq
            settings["step"] = self.step / series.sfreq
        return settings

    def stationary(self) -> Self:
        return replace(self, window=None, step=1)

    def stable_model(self, series: Series) -> VARModel:
        if self.ridge:  # the lattice needs full rank
            return super().stable_model(series)
        model = self.stationary()(series)
        # An artefact at the very end can make the fit unstable; the lattice never is.
        is_unstable = root_beyond(model.coefs, 1)
        return WindowFit(self.order, "vieira-morf")(series) if is_unstable else model

    def coarse(self, series: Series) -> Self:
        if self.window is None:
            return self
        every = max(self.window // (3 * self.step), 1)
        coarse = replace(self, step=every * self.step)
        return coarse if len(coarse.sample_counts(series)) >= 3 else self

    def at_times_of(self, other: Self) -> Self:
        return replace(self, window=other.window, step=other.step)

    def spans(self, series: Series) -> tuple[Indices, Mask]:
        """Return each window's first and last design row, and whether it has enough."""
        rows = series.rows(self.order)
        least = self.least_samples(series.n_channels) / self._distinct_trials(series)
        if self.window is None:
            return np.array([[0, len(rows)]]), np.array([len(rows) >= least])
        starts = np.arange(0, series.n_times - self.window + 1, self.step)
        spans = np.searchsorted(rows, starts[:, None] + [self.order, self.window])
        counts = spans[:, 1] - spans[:, 0]
        return spans, counts >= max(least, (self.window - self.order) / 2)

    def sample_counts(self, series: Series) -> Indices:
        spans, enough = self.spans(series)
        counts = np.diff(spans[enough])[:, 0] * self._distinct_trials(series)
        return counts.round().astype(int)

    def _repeats(self, series: Series) -> float:
        return series.repeats((self.window or series.n_times) - self.order)

    def _distinct_trials(self, series: Series) -> float:
        """Return how many trials without overlap would be worth as much to a window."""
        return series.n_trials / self._repeats(series)

    def windows(self, series: Series, design: Design) -> Iterator[tuple[int, Gram]]:
        """Yield each usable window's index and lag products."""
        spans, enough = self.spans(series)
        sums, repeats = sliding_sums(design, spans[enough]), self._repeats(series)
        counts = np.diff(spans[enough])[:, 0] * series.n_trials
        for index, total, n in zip(np.flatnonzero(enough), sums, counts, strict=True):
            yield int(index), design.mean(total, int(n), repeats)

    def grams(self, series: Series, times: Array | None) -> Gram:
        if times is None or (centres := self.times(series)) is None:
            return super().grams(series, times)
        design = Design(series, self.order)
        spans = self.spans(series)[0][np.searchsorted(centres, times)]
        sums = np.stack(list(sliding_sums(design, spans)))
        counts = np.diff(spans)[:, 0] * series.n_trials
        return design.mean(sums, counts, self._repeats(series))

    def constant_parts(self, model: VARModel) -> Iterator[ConstantPart]:
        series, _ = model.fitted_on("Validation")
        design, cleaned = Design(series, self.order), series.cleaned(self.order)
        spans, length = self.spans(series)[0], self.window or series.n_times
        for index in model.fitted_times():
            at = () if self.window is None else index
            errors = design.residuals(model.coefs[at], slice(*spans[index]))
            part = cleaned.cropped(index * self.step, index * self.step + length)
            yield ConstantPart(part, model.coefs[at], model.noise_cov[at], errors)

    def fit_trial_sets(
        self, series: Series, counts: Array, with_complements: bool
    ) -> Iterator[tuple[int, VARModel]] | None:
        """Reuse each trial's lag products, which makes a set of trials a sum."""
        if series.covariates is not None:  # each set has coefficients B of its own
            return None
        design, (spans, enough) = Design(series, self.order), self.spans(series)
        n_sets = len(counts)
        held = (series.n_trials + n_sets * (1 + with_complements)) * design.width**2
        work = (np.diff(spans).sum() / 2 + len(spans) * n_sets) * (self.order + 1)
        if held >= _HELD_VALUES or work >= _REFIT_COST * n_sets * series.n_times:
            return None
        if not design.is_well_conditioned:
            return None

        def fit_window(span: Indices) -> VARModel:
            grams = grams_of_sets(design, span, counts, with_complements)
            return self.from_grams(series, grams)

        return ((int(i), fit_window(spans[i])) for i in np.flatnonzero(enough))
