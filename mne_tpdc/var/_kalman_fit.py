"""The time-varying fit: the weight filter in information form, run both ways.

With forgetting, the filter's estimate is exactly least squares under exponentially
decaying weights. Summing lag products and solving only at the times that are kept
gives that estimate with no covariance to wind up, and adding the sums of a
backward pass gives the two-filter smoother.
"""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from itertools import pairwise, repeat
from typing import Any, Self

import numpy as np

from .._utils import Array, Indices
from ._design import Design
from ._dual_kalman import filtered_states
from ._gram import Gram, as_weights, mirrored
from ._model import Fitter, VARModel
from ._series import Series
from ._small_solve import WIDEST, solve_sum
from ._window_fit import WindowFit

# Beyond the ends, the weight goes to an average over this many memories, which
# leaves the estimate as precise there as in the middle.
_EDGE_MEMORIES = 4
_HELD_BYTES = 128e6


@dataclass(frozen=True)
class KalmanFit(Fitter):
    """One model every ``decim`` samples; ``memory`` is in samples."""

    order: int
    memory: float
    noise_ratio: float = 0.0
    smooth: bool = True
    decim: int = 1

    @property
    def forgetting(self) -> float:
        return self.memory / (self.memory + 1)

    def effective_samples(self, n_trials: int) -> float:
        """Return how many equally weighted samples would give the same precision."""
        return (4 if self.smooth else 2) * (self.memory + 0.5) * n_trials

    def __call__(self, series: Series) -> VARModel:
        return self._fit(series, Design(series, self.order))

    def with_stationary(self, series: Series) -> tuple[VARModel, VARModel]:
        design, stationary = Design(series, self.order), self.stationary()
        gram = design.gram()
        constant = stationary.model(series, *stationary.solve(gram), gram)
        return constant, self._fit(series, design)

    def _fit(self, series: Series, design: Design) -> VARModel:
        m, free_share = series.n_channels, design.free_share
        if self.noise_ratio:
            # The state filter runs on the samples, so the covariates leave those.
            cleaned = series.cleaned(self.order)
            start_sum = self._edge_sum(Design(cleaned, self.order), at_end=False)
            design = _FilteredDesign(cleaned, self, start_sum)
        samples = np.arange(0, series.n_times, self.decim)
        kept = np.flatnonzero(series.usable[samples])
        nearest_rows = np.searchsorted(design.rows, samples[kept]).clip(
            max=len(design.rows) - 1
        )
        coefs = np.full((len(samples), self.order, m, m), np.nan)
        noise_cov = np.full((len(samples), m, m), np.nan)
        is_quick = design.width <= WIDEST and design.is_well_conditioned
        for index, sums in zip(kept, self._sums(design, nearest_rows), strict=True):
            results = coefs[index], noise_cov[index]
            if not (is_quick and solve_sum(*sums, design.values.dtype, *results)):
                gram = Gram(mirrored(np.add(*sums)), m)
                coefs[index], noise_cov[index] = gram.solve()
        total_weight = series.n_trials * (self.memory + 1 + self.smooth * self.memory)
        # The fit absorbs this share of the noise, as in RSS / (n - regressors).
        absorbed = self.order * m / self.effective_samples(series.n_trials)
        noise_cov /= total_weight * max(free_share - absorbed, 0.1)
        return self.model(series, coefs, noise_cov)

    def times(self, series: Series) -> Array:
        return series.times[:: self.decim]

    def settings(self, series: Series) -> dict[str, Any]:
        in_seconds = {"memory": self.memory / series.sfreq}
        return {"fit": "kalman", **asdict(self), **in_seconds}

    def stationary(self) -> WindowFit:
        return WindowFit(self.order)

    def coarse(self, series: Series) -> Self:
        step = min(self.memory / 2, series.depth.max() + 1, series.n_times / 8)
        return replace(self, decim=max(int(step), 1))

    def at_times_of(self, other: Self) -> Self:
        return replace(self, decim=other.decim)

    def _edge_sum(self, design: Design, *, at_end: bool) -> Array:
        """Return what stands in for the samples beyond one end; an upper triangle."""
        rate, n_rows = 1 / (_EDGE_MEMORIES * self.memory), len(design.rows)
        count = min(n_rows, int(8 * _EDGE_MEMORIES * self.memory) + 1)
        # The weights are a geometric series that sums to memory + 1.
        weight = (self.memory + 1) * np.expm1(-rate) / np.expm1(-rate * count)
        span = (n_rows - count, n_rows) if at_end else (0, count)
        total = np.zeros((design.width, design.width))
        return design.add_decaying(
            total, 0.0, span, weight, rate if at_end else -rate, total
        )

    def _sums(self, design: Design, places: Indices) -> Iterator[tuple[Array, Array]]:
        """Yield the weighted lag products up to each of these design rows, and after.

        Only their upper triangles are filled, and the next step overwrites them.
        """
        past, rate = self._edge_sum(design, at_end=False), np.log1p(1 / self.memory)
        futures = (
            self._futures(design, places)
            if self.smooth
            else repeat(np.zeros_like(past))
        )
        for start, stop in pairwise([0, *(places + 1).tolist()]):
            keep = self.forgetting ** (stop - start)
            design.add_decaying(past, keep, (start, stop), 1.0, rate, past)
            yield past, next(futures)

    def _futures(self, design: Design, places: Indices) -> Iterator[Array]:
        """Yield the sums over later rows, in forward order.

        They can only be computed backward. To bound memory, a first pass keeps a
        checkpoint for each run of times, from which that run is computed again.
        """
        starts = [*(places + 1).tolist(), len(design.rows)]
        forgetting, rate = self.forgetting, -np.log1p(1 / self.memory)

        def step_back(future: Array, first: int, last: int, out: Array) -> Array:
            span = starts[first], starts[last]
            keep = forgetting ** (span[1] - span[0])
            return design.add_decaying(future, keep, span, forgetting, rate, out)

        run = int(max(_HELD_BYTES / (8 * design.width**2), np.sqrt(len(places)), 1))
        edges = [*range(0, len(places), run), len(places)]
        checkpoints = [forgetting * self._edge_sum(design, at_end=True)]
        for first, last in zip(edges[-2:0:-1], edges[:1:-1], strict=True):
            future = checkpoints[-1]
            checkpoints.append(step_back(future, first, last, np.zeros_like(future)))
        held = np.zeros((min(run, len(places)), design.width, design.width))
        for first, last in pairwise(edges):
            future = checkpoints.pop()
            for index in range(last - 1, first - 1, -1):
                future = step_back(future, index, index + 1, held[index - first])
            yield from held[: last - first]


class _FilteredDesign(Design):
    """Design rows whose lags are the state filter's estimates of the clean signal."""

    is_lagged = False

    def __init__(self, series: Series, fit: KalmanFit, start_sum: Array) -> None:
        super().__init__(series, fit.order)
        start = Gram(mirrored(start_sum), series.n_channels)
        weights = as_weights(start.solve()[0]).copy()
        cov = np.linalg.pinv(start.past, hermitian=True)
        self.states = filtered_states(
            series.values.astype(float, copy=False),
            series.depth,
            weights,
            (cov + cov.T) / 2,
            fit.forgetting,
            fit.noise_ratio,
        )

    def block(self, start: int, stop: int) -> Array:
        predicted = self.values[self.rows[start:stop]]
        return np.concatenate([self.states[start:stop], predicted], axis=-1)
