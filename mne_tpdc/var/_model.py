"""The fitted model, and the interface of whatever fits one."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Self

import numpy as np

from .._utils import Array, Indices, html_table
from ._design import Design
from ._diagnostics import ConstantPart
from ._gram import Gram
from ._roots import implied_gram, root_beyond
from ._series import Series


@dataclass(eq=False, repr=False)
class VARModel:
    """A vector autoregressive model, ``x(t) = sum_k coefs[k-1] @ x(t-k) + e(t)``.

    :func:`~mne_tpdc.fit_var` and :func:`~mne_tpdc.fit_kalman` make one, and every
    estimator takes one in place of data. Make one yourself to get the exact
    connectivity of known coefficients.

    Parameters
    ----------
    coefs : array, shape ([n_times,] order, n_channels, n_channels)
        The coefficients, indexed ``[lag, target, source]``. NaN in gaps.
    noise_cov : array, shape ([n_times,] n_channels, n_channels)
        The covariance of ``e``.
    sfreq : float
        The sampling rate in Hz.
    names : list of str
        The channels. By default they are numbered.
    times : array, shape (n_times,) | None
        For a time-varying model, the time of each estimate in seconds.
    settings : dict
        How the model was fitted, with whatever ``"auto"`` chose.
    """

    coefs: Array
    noise_cov: Array
    sfreq: float = 1.0
    names: list[str] = field(default_factory=list)
    times: Array | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    _: KW_ONLY
    _origin: "tuple[Series, Fitter] | None" = None
    _gram: Gram | None = None

    def __post_init__(self) -> None:
        self.coefs = np.asarray(self.coefs, float)
        self.noise_cov = np.asarray(self.noise_cov, float)
        if self.times is not None:
            self.times = np.asarray(self.times, float)
        lead = () if self.times is None else (len(self.times),)
        square = self.coefs.shape[-1:] * 2
        if self.coefs.shape[:-3] + self.coefs.shape[-2:] != lead + square or (
            self.coefs.ndim < 3 or self.noise_cov.shape not in (square, lead + square)
        ):
            raise ValueError(
                "coefs must be (order, n, n) and noise_cov (n, n), or have a leading "
                f"axis that matches times=; got {self.coefs.shape} and "
                f"{self.noise_cov.shape}."
            )
        if self.noise_cov.shape != lead + square:
            self.noise_cov = np.broadcast_to(self.noise_cov, lead + square)
        self.names = [str(name) for name in self.names] or [
            str(number) for number in range(self.n_channels)
        ]
        if len(self.names) != self.n_channels:
            raise ValueError(
                f"Got {len(self.names)} names for {self.n_channels} channels."
            )

    @property
    def order(self) -> int:
        """The number of lags."""
        return self.coefs.shape[-3]

    @property
    def n_channels(self) -> int:
        """The number of channels."""
        return self.coefs.shape[-1]

    @property
    def memory(self) -> float | None:
        """The memory of a Kalman model in seconds; None for other models."""
        return self.settings.get("memory")

    def __repr__(self) -> str:
        extent = "stationary" if self.times is None else f"{len(self.times)} times"
        memory = "" if self.memory is None else f", memory {self.memory:.3g} s"
        return (
            f"<VARModel | {self.n_channels} channels, order {self.order}, "
            f"{extent}{memory}>"
        )

    def _repr_html_(self) -> str:
        times, window = self.times, self.settings.get("window")
        rows = {
            "Channels": f"{self.n_channels} at {self.sfreq:.4g} Hz",
            "Order": f"{self.order} ({self.order / self.sfreq:.3g} s)",
            "Fit": self.settings.get("fit", "coefficients given"),
            "Times": "stationary"
            if times is None
            else f"{len(times)}, from {times[0]:.4g} to {times[-1]:.4g} s",
            "Covariates": len(self.settings.get("covariates", ())) or None,
            "Memory": self.memory and f"{self.memory:.3g} s",
            "Window": window and f"{window:.3g} s",
        }
        return html_table("VARModel", rows)

    @property
    def has_data(self) -> bool:
        """Whether the model was fitted to signals, and so can be fitted again."""
        return self._origin is not None

    def fitted_on(self, purpose: str) -> "tuple[Series, Fitter]":
        """Return the signals and their fitter, or refuse ``purpose`` without them."""
        if self._origin is None:
            raise ValueError(
                f"{purpose} needs the data, which a VARModel made from coefficients "
                "does not have. Pass the data, or a model from fit_var or fit_kalman."
            )
        return self._origin

    def fitted_times(self) -> Indices:
        """Return the indices of the times that lie outside gaps."""
        return np.flatnonzero(np.isfinite(self.coefs[..., 0, 0, 0]))

    def at(self, indices: Indices | slice) -> Self:
        """Return the model at some of its times."""
        if self.times is None:
            return self
        return replace(
            self,
            coefs=self.coefs[indices],
            noise_cov=self.noise_cov[indices],
            times=self.times[indices],
            _gram=self._gram and self._gram.at(indices),
        )

    def gram(self) -> Gram:
        """Return the lag products of the data, or without data those it implies."""
        if self._gram is not None:
            return self._gram
        if self._origin is None:
            return implied_gram(self.coefs, self.noise_cov)
        series, fitter = self._origin
        gram = fitter.grams(series, self.times)
        if gram.matrix.ndim == 2:  # one for each window would be too large to keep
            self._gram = gram
        return gram


class Fitter(ABC):
    """A way to fit, with every choice made, so that surrogates get the same.

    A new fitter defines the abstract methods. The others suit any fitter that uses
    all the data for each estimate.
    """

    order: int
    window: int | None = None
    """The samples that one estimate is confined to, if it is."""
    ridge: float = 0.0

    @abstractmethod
    def __call__(self, series: Series) -> VARModel:
        """Fit, and return ``self.model(...)``."""

    @abstractmethod
    def times(self, series: Series) -> Array | None:
        """Return the times of the estimates; None for a stationary model."""

    @abstractmethod
    def settings(self, series: Series) -> dict[str, Any]:
        """Return the choices, with times in seconds, for a result's record."""

    @abstractmethod
    def stationary(self) -> "Fitter":
        """Return the fitter of one constant model of the same order."""

    def model(
        self, series: Series, coefs: Array, noise_cov: Array, gram: Gram | None = None
    ) -> VARModel:
        """Wrap fitted arrays in a model that knows its signals and its fitter."""
        return VARModel(
            coefs,
            noise_cov,
            series.sfreq,
            list(series.names),
            self.times(series),
            self.settings(series) | series.record,
            _origin=(series, self),
            _gram=gram,
        )

    def with_stationary(self, series: Series) -> tuple[VARModel, VARModel]:
        """Return the constant model and this fitter's own, which may share work."""
        return self.stationary()(series), self(series)

    def solve(self, gram: Gram) -> tuple[Array, Array]:
        """Return the coefficients and unbiased noise covariance of one Gram matrix."""
        coefs, residual_cov = gram.solve()
        n_regressors = self.order * gram.n_channels
        return coefs, residual_cov * (gram.n_samples / (gram.n_samples - n_regressors))

    def solve_each(self, grams: Gram) -> tuple[Array, Array]:
        """Return the results of ``solve`` for several Gram matrices, stacked."""
        fits = [self.solve(grams.at(number)) for number in range(len(grams.matrix))]
        coefs, noise_cov = map(np.array, zip(*fits, strict=True))
        return coefs, noise_cov

    def from_grams(self, series: Series, grams: Gram) -> VARModel:
        """Solve each of several Gram matrices; their numbers stand in for times."""
        coefs, noise_cov = self.solve_each(grams)
        names, times = list(series.names), np.arange(len(coefs), dtype=float)
        return VARModel(coefs, noise_cov, series.sfreq, names, times, _gram=grams)

    def stable_model(self, series: Series) -> VARModel:
        """Fit a stationary model that can be run forward without exploding."""
        model = self.stationary()(series)
        if root := root_beyond(model.coefs, 1):
            # Scaling lag k by c^k scales every root by c.
            damping = (0.999 / root) ** np.arange(1, self.order + 1)
            model.coefs = model.coefs * damping[:, None, None]
        return model

    def coarse(self, series: Series) -> Self:
        """Return the same fit at no more times than can differ from each other."""
        return self

    def at_times_of(self, other: Self) -> Self:
        """Return the same fit at the times of another, where ``"auto"`` chose them."""
        return self

    def grams(self, series: Series, times: Array | None) -> Gram:
        """Return the lag products behind the estimates at these times."""
        return Design(series, self.order).gram()

    def least_samples(self, n_channels: int) -> int:
        """Return how many design rows a fit cannot do without."""
        return (1 if self.ridge else self.order + 1) * n_channels + 1

    def sample_counts(self, series: Series) -> Indices:
        """Return the design rows behind each estimate that has enough of them."""
        counts = np.array([len(series.rows(self.order)) * series.n_trials])
        return counts[counts >= self.least_samples(series.n_channels)]

    def constant_parts(self, model: VARModel) -> Iterator[ConstantPart]:
        """Yield the constant models that validation checks for this one."""
        series, stationary = model.fitted_on("Validation")[0], self.stationary()
        model = stationary(series)
        errors = Design(series, self.order).residuals(model.coefs)
        yield ConstantPart(
            series.cleaned(self.order), model.coefs, model.noise_cov, errors
        )

    def fit_trial_sets(
        self, series: Series, counts: Array, with_complements: bool
    ) -> Iterator[tuple[int, VARModel]] | None:
        """Fit many sets of trials at once; None if refitting each is as cheap.

        ``counts`` is (n_sets, n_trials). Each item is a time's index and a model of
        ``from_grams``, in which the sets' complements follow the sets if asked for.
        """
        return None
