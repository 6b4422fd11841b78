"""The default null: each link's Wald statistics against a residual bootstrap.

1. Any covariates get slow copies (``with_slow_covariates``), and samples that no model
   could have predicted become gaps (``without_spikes``).
2. One stationary model is fitted, and surrogate recordings are generated from it and
   from its residuals with random signs (``WildBootstrap``).
3. In the data, a link's coefficients are compared with zero. In a surrogate, they are
   compared with the coefficients that generated it, so their distance is pure
   estimation error. That is what an absent link would show, and one refit gives it for
   all links at once (``WaldStatistics``).
4. If the data's residuals are autocorrelated, the bootstrap underestimates that error,
   so the data's statistics are scaled down (``variance_inflation``).
5. A time-resolved estimate has a second statistic, for change over time. A link's score
   is the larger of its two z-scores, after a handicap on the second.
6. The data's score is ranked among the surrogates' scores: those of all links together
   if there are enough (``pooled_pvalues``), and otherwise the link's own.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ...._utils import Array
from ....connectivity import Estimate
from ....var import Series, VARModel
from .._bands import Bands
from .._bootstrap import WildBootstrap
from .._safeguards import (
    covariate_inflation,
    variance_inflation,
    with_slow_covariates,
    without_spikes,
)
from .._wald import WaldStatistics
from ._base import Null, standard_scores

# Subtracted from the change statistic's z-score. With it, about a tenth of alpha goes
# to links that show only in their change over time, such as brief ones, and the rest to
# links that show on average. A round number, not fitted to data.
CHANGE_HANDICAP = 1.0


class Bootstrap(Null, name="bootstrap"):
    """Tests whether a link's coefficients differ from zero, on average or at times."""

    default_pooling = "auto"

    def __init__(self, estimate: Estimate, block: float | None = None) -> None:
        if estimate.measure.absent_when is None:
            raise ValueError("The bootstrap tests directed measures. Use null='auto'.")
        if estimate.measure.is_net:
            raise ValueError(
                "The bootstrap tests coefficients, which says nothing of a net "
                "measure. Use significance with null='time_reversal'."
            )
        series = with_slow_covariates(estimate.series, estimate.fitter)
        self.series = without_spikes(series, estimate.fitter)
        self.draw_recording = WildBootstrap(self.series, estimate.fitter)
        self.covariates = estimate.series.covariates
        self.fitter = estimate.fitter.coarse(self.series)
        self.has_times = estimate.model.times is not None
        self.walds = [WaldStatistics(estimate, self.draw_recording.model)]
        self.per_band = False
        self.settings = {
            "tested": self.walds[0].subject,
            "n_spikes": int(estimate.series.usable.sum() - self.series.usable.sum()),
        }

    def split_into(self, bands: Bands) -> None:
        generator = self.draw_recording.model
        self.walds = [WaldStatistics(each, generator) for each in bands.estimates]
        self.per_band = True

    def observed(self) -> Array:
        fits = self._fits(self.series)
        return self._joined(
            wald.from_zero(fits, self._inflation(wald.weights)) for wald in self.walds
        )

    def _inflation(self, lag_weights: Array) -> Array:
        if self.covariates is None:
            return variance_inflation(self.draw_recording, lag_weights)
        return covariate_inflation(self.draw_recording, self.covariates, lag_weights)

    def surrogate(self, rng: np.random.Generator) -> Array:
        fits = self._fits(self.draw_recording(rng))
        return self._joined(wald.from_generator(fits) for wald in self.walds)

    def _fits(self, series: Series) -> Sequence[VARModel]:
        if self.has_times:
            return self.fitter.with_stationary(series)
        return [self.fitter.stationary()(series)]

    def _joined(self, of_bands: Iterator[Array]) -> Array:
        """Return (statistic, [band,] target, source)."""
        return np.stack(list(of_bands), axis=1) if self.per_band else next(of_bands)

    def scores(self, statistics: Array) -> Array:
        # The cube root makes a chi-square nearly normal (Wilson and Hilferty 1931).
        scores = standard_scores(np.cbrt(statistics))
        scores[:, 1:] -= CHANGE_HANDICAP
        return scores.max(axis=1)


class ConstantModel(Bootstrap):
    """Tests change alone: the null is that a link is constant, not that it is zero."""

    def scores(self, statistics: Array) -> Array:
        return standard_scores(np.cbrt(statistics[:, 1]))
