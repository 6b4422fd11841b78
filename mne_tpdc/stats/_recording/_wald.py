"""Wald statistics for each link's lag coefficients."""

from collections.abc import Sequence

import numpy as np

from ..._utils import Array, Indices, evenly_spaced
from ...connectivity import Estimate
from ...var import (
    VARModel,
    inverse_phase_cov,
    invert,
    lag_precision,
    phase_parts,
    transfer,
)

# The transfer function is smooth, so this many frequencies of a band stand for all.
_TRANSFER_FREQS = 12


class WaldStatistics:
    """Up to two statistics per link, as (statistic, target, source).

    With b a link's coefficients at all lags, and W the source's lag ``weights``, the
    first is b' W b over the target's noise variance, from a stationary fit. A
    time-resolved estimate has a second: the mean over time of the same form of
    b(t) - mean b. For a measure of all paths, b is the transfer function and W is I.

    ``generator`` is the stationary model from which surrogates are drawn. ``fits`` are
    a recording's stationary model and, if the estimate has times, its time-varying one.
    """

    def __init__(self, estimate: Estimate, generator: VARModel) -> None:
        self.nodes = None if estimate.measure.blocks is None else estimate.nodes
        freqs = None if estimate.grid is None else estimate.grid.freqs
        self.subject = "direct coefficients"
        self.transfer_freqs = None
        if estimate.measure.absent_when == "all paths":
            if freqs is None:
                freqs = np.linspace(0, generator.sfreq / 2, _TRANSFER_FREQS)
            freqs = freqs[evenly_spaced(len(freqs), _TRANSFER_FREQS)]
            self.transfer_freqs = freqs
            self.subject = "transfer function (all paths)"
        # The data's weights and noise variances serve the surrogates too. Estimating
        # them again in each surrogate raises the false links in real fNIRS by half.
        self.weights = _lag_weights(generator, freqs)
        self.noise_variance = np.diag(generator.noise_cov)[:, None]
        self.generating_effect = self._effect(generator)

    def from_zero(self, fits: Sequence[VARModel], inflation: Array) -> Array:
        """Return the statistics of the data, whose links are compared with zero."""
        return self._by_node(self._statistics(fits, 0.0) / inflation)

    def from_generator(self, fits: Sequence[VARModel]) -> Array:
        """Return the statistics of a surrogate, whose true links are known."""
        return self._by_node(self._statistics(fits, self.generating_effect))

    def _by_node(self, statistics: Array) -> Array:
        return statistics if self.nodes is None else node_sums(statistics, self.nodes)

    def _statistics(self, fits: Sequence[VARModel], reference: Array | float) -> Array:
        stationary, *time_resolved = fits
        statistics = [self._quadratic_form(self._effect(stationary) - reference)]
        for model in time_resolved:
            over_time = self._effect(model.at(model.fitted_times()))
            statistics.append(self._quadratic_form(over_time - over_time.mean(axis=0)))
        return np.array(statistics) / self.noise_variance

    def _effect(self, model: VARModel) -> Array:
        """Return b, ([time,] component, target, source): zero for an absent link."""
        if self.transfer_freqs is None:
            return model.coefs
        response = transfer(model, self.transfer_freqs)
        # H_ij / H_jj, since a root near 1 makes the source's own response erratic.
        response /= np.einsum("...ii->...i", response)[..., None, :].copy()
        return np.concatenate([response.real, response.imag], axis=-3)

    def _quadratic_form(self, effects: Array) -> Array:
        """Return b' W b as (target, source), averaged over time."""
        effects = effects.reshape(-1, *effects.shape[-3:])
        if self.transfer_freqs is not None:
            return np.mean(effects**2, axis=(0, 1))
        n_times, order, m, _ = effects.shape
        by_source = effects.transpose(3, 1, 0, 2)
        flat = by_source.reshape(m, order, -1)  # source, lag, (time, target)
        forms = (self.weights @ flat) * flat
        return forms.reshape(m, -1, m).sum(axis=1).T / n_times


def node_sums(statistics: Array, nodes: Sequence[Indices]) -> Array:
    """Sum (..., target, source) over the channels of each node."""
    members = np.zeros((len(nodes), statistics.shape[-1]))
    for row, channels in zip(members, nodes, strict=True):
        row[channels] = 1
    return members @ statistics @ members.T


def _lag_weights(model: VARModel, freqs: Array | None) -> Array:
    """Return W, (source, lag, lag), the weights of the Wald form b' W b.

    Without frequencies, W is the inverse covariance of all lags' coefficients. With
    them, it is the band's mean of each frequency's Wald weights, and b' W b is the mean
    squared renormalised PDC. That aims the test at the band, as sharply as the model's
    lags can tell frequencies apart.
    """
    # The regressors' precision is the coefficients' covariance, up to sigma^2 / n.
    coefficient_cov = lag_precision(model)
    if freqs is None:
        return invert(coefficient_cov)
    phases = phase_parts(freqs, model.order, model.sfreq)[:, None]
    inverse = inverse_phase_cov(coefficient_cov, freqs, model.sfreq)
    return np.mean(phases.mT @ inverse @ phases, axis=0)
