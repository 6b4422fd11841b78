"""Corrections for the ways in which real recordings are not a VAR process."""

from dataclasses import replace

import numpy as np
from scipy import fft
from scipy.ndimage import median_filter
from scipy.signal import lfilter
from scipy.special import chdtri

from ..._utils import Array
from ...var import Covariates, Design, Fitter, Series, invert, lag_precision
from ._bootstrap import WildBootstrap

# The time constants in seconds of the covariates' slow copies, in the order in which
# they are added. They were chosen on two recordings' scalp signals with a simulated
# brain added, and checked on a third recording (benchmarks/confounds.py).
_SLOW_TIME_CONSTANTS = (3.0, 10.0, 1.0, 30.0)
# With their slow copies, the covariates may use up this share of the spare samples.
_MOST_FOR_COVARIATES = 0.4

# A spike's squared Mahalanobis error is this many times the median. With few channels
# the ratio is raised, so that Gaussian noise reaches it with no more than this chance.
# The spike constants are round numbers that were checked on real fNIRS.
_SPIKE_RATIO = 5.0
_SPIKE_CHANCE = 1e-5
# The median is also taken over this many neighbours, so that a lasting rise of the
# noise is not cut down to its quiet samples, which would bias the fit.
_LOCAL_MEDIAN_SAMPLES = 61
# Each pass may cost this share of the design rows. The largest spikes mask the next.
_MOST_ROWS_LOST = 0.1
_SPIKE_PASSES = 2
# A recording with fewer rows per regressor has none to spare.
_FEWEST_ROWS_PER_REGRESSOR = 3

# The overlap of white residuals, and its scatter, come from this many surrogates.
_REFERENCE_DRAWS = 8
# The inflation sets in when the mean overlap is this many SDs above that of white
# residuals, and is complete one SD later. So it seldom touches white data.
_ONSET_SDS = 1.5
# Its exponent is intercept + slope x the number of directions tested, within this
# range. The three were fitted to the false links between unrelated people's fNIRS,
# and checked on a person held out (benchmarks/false_links.py). They are not derived.
_EXPONENT_INTERCEPT, _EXPONENT_SLOPE = 1.25, 0.375
_EXPONENT_RANGE = 2, 4
# Sources are filtered in groups of about this many numbers.
_HELD_VALUES = 1e7


def with_slow_covariates(series: Series, fitter: Fitter) -> Series:
    """Add exponentially smoothed copies of each covariate.

    The model's lags reach back about a second, so they fit how a covariate's pulse
    enters the nodes. Its slow waves enter with other weights, and what those lags leave
    of them passes for links. The copies use no future samples. They carry over gaps,
    which is harmless, since the fit is free to give them no weight.
    """
    if (covariates := series.covariates) is None:
        return series
    order, lagged = fitter.order, covariates.values[..., covariates.takes_lags]
    design = Design(series, order)
    spare_share = (
        1 - fitter.least_samples(series.n_channels) / fitter.sample_counts(series).min()
    )
    room = _MOST_FOR_COVARIATES * spare_share * design.n_samples
    n_copies = int(max(room - design.covariate_rank, 0) // max(lagged.shape[-1], 1))
    constants = [
        seconds * series.sfreq
        for seconds in _SLOW_TIME_CONSTANTS
        if 1 <= seconds * series.sfreq <= series.n_times / 2
    ]
    copies = [
        lfilter([1], [1, -np.exp(-1 / c)], lagged, axis=0) for c in constants[:n_copies]
    ]
    values = np.concatenate([covariates.values, *copies], axis=-1)
    n_added = values.shape[-1] - len(covariates.names)
    # A smoothed copy's lags are spanned by the copy and the covariate's own lags.
    takes_lags = np.append(covariates.takes_lags, np.zeros(n_added, bool))
    names = covariates.names + ("slow copy",) * n_added
    return replace(series, covariates=Covariates(values, names, takes_lags))


def without_spikes(series: Series, fitter: Fitter) -> Series:
    """Make gaps of the few samples that no model could have predicted.

    One such sample can outweigh minutes of data, and so hide every link.
    """
    m, order, cleaned = series.n_channels, fitter.order, series
    is_short = Design(series, order).n_free < _FEWEST_ROWS_PER_REGRESSOR * order * m
    if series.n_trials > 1 or is_short:  # trials share their gaps
        return series
    ratio = max(_SPIKE_RATIO, chdtri(m, _SPIKE_CHANCE) / chdtri(m, 0.5))
    for _ in range(_SPIKE_PASSES):
        model, design = fitter.stationary()(cleaned), Design(cleaned, order)
        # Residual / (1 - leverage) is the error of a fit that had not seen the sample.
        leverage = design.leverage(model.gram(), fitter.ridge)
        errors = (design.residuals(model.coefs) / (1 - leverage))[:, 0]
        distance = np.sum(errors @ invert(model.noise_cov) * errors, axis=1)
        median = median_filter(distance, _LOCAL_MEDIAN_SAMPLES).clip(
            np.median(distance)
        )
        outliers = np.flatnonzero(distance > ratio * median)
        # A gap of one sample costs the order + 1 rows that contain it.
        most = int(_MOST_ROWS_LOST * len(design.rows) / (order + 1))
        spikes = design.rows[outliers[np.argsort(-distance[outliers])[:most]]]
        if not len(spikes):
            break
        cleaned = cleaned.restricted(~np.isin(np.arange(series.n_times), spikes))
    # Short windows cannot lose samples: keep the spikes if half would become unusable.
    n_before, n_after = (len(fitter.sample_counts(each)) for each in (series, cleaned))
    return cleaned if 2 * n_after > n_before else series


def variance_inflation(bootstrap: WildBootstrap, lag_weights: Array) -> Array:
    """Return how much more each link varies than in the bootstrap, (target, source).

    A coefficient's error is the sample correlation of a source's regressors with a
    target's residuals, and its variance is proportional to the overlap of their
    spectra. Random signs make the surrogates' residuals white, so they miss the overlap
    that rhythms and drifts in the real residuals add. The fit itself absorbs most of
    that overlap, so the ratio that can still be seen is raised to a power. The
    errors of a local fit have the same cause, so the factor serves both statistics.
    """
    rng = np.random.default_rng(0)  # a property of the data, not of the caller's seed
    recordings = (bootstrap(rng) for _ in range(_REFERENCE_DRAWS))
    white = [_overlap(each, bootstrap.fitter, lag_weights) for each in recordings]
    expected = np.mean(white, axis=0)
    ratio = _overlap(bootstrap.series, bootstrap.fitter, lag_weights) / expected
    chance_sd = np.mean(white / expected, axis=(1, 2)).std(ddof=1)
    onset = np.clip((ratio.mean() - 1) / max(chance_sd, 1e-12) - _ONSET_SDS, 0, 1)
    # The cause lies in the target, so its other links help to steady the estimate.
    ratio = np.sqrt(ratio * ratio.mean(axis=1, keepdims=True))
    # Satterthwaite's degrees of freedom of b' W b: tr(W V)^2 / tr((W V)^2).
    product = lag_weights @ lag_precision(bootstrap.model)
    n_directions = np.einsum("jkk->j", product) ** 2
    n_directions /= np.einsum("jkl,jlk->j", product, product)
    exponent = _EXPONENT_INTERCEPT + _EXPONENT_SLOPE * n_directions
    return np.maximum(ratio, 1) ** (onset * np.clip(exponent, *_EXPONENT_RANGE))


def covariate_inflation(
    bootstrap: WildBootstrap, covariates: Covariates, lag_weights: Array
) -> Array:
    """Return ``variance_inflation`` for a bootstrap with slow copies of ``covariates``.

    The copies can hide the residuals' autocorrelation but not its effect, so the
    factor is also found without them. And a model corrected for bias is more
    persistent, which makes its surrogates' coefficients more precise. That would narrow
    the null, so each source gets back the variance that it had before the correction.
    """
    series, fitter = bootstrap.series, bootstrap.fitter
    without_copies = WildBootstrap(replace(series, covariates=covariates), fitter)
    factors = [variance_inflation(b, lag_weights) for b in (bootstrap, without_copies)]
    before = _error_variance(WildBootstrap(series, fitter, debias=False), lag_weights)
    narrowing = before / _error_variance(bootstrap, lag_weights)
    return np.maximum(*factors) * np.maximum(narrowing, 1)


def _error_variance(bootstrap: WildBootstrap, lag_weights: Array) -> Array:
    """Return each source's tr(W V) in the surrogates, to which b' W b scales."""
    rng = np.random.default_rng(0)
    fits = (bootstrap.fitter(bootstrap(rng)) for _ in range(_REFERENCE_DRAWS))
    precision = np.mean([lag_precision(fit) for fit in fits], axis=0)
    return np.einsum("jkl,jlk->j", lag_weights, precision)


def _overlap(series: Series, fitter: Fitter, lag_weights: Array) -> Array:
    """Return each target's residual spectrum, averaged under each source's spectrum.

    It is (target, source), and 1 for white residuals. A source's spectrum is that of
    its tested regressors, once all other regressors are partialled out.
    """
    m, order = series.n_channels, fitter.order
    design = Design(series, order)
    gram = design.gram()
    n_fft = fft.next_fast_len(len(design.rows), real=True)

    def power(values: Array) -> Array:
        spectrum = fft.rfft(values, n_fft, axis=0)
        return (spectrum.real**2 + spectrum.imag**2).reshape(-1, values.shape[-1])

    eigenvalues, eigenvectors = np.linalg.eigh(lag_weights)
    weight_roots = eigenvectors * np.sqrt(eigenvalues.clip(0))[:, None]
    inverse = invert(gram.past).reshape(-1, order, m)
    # (regressor, source, direction): from a row's past to its tested directions.
    filters = (inverse.transpose(2, 0, 1) @ weight_roots).transpose(1, 0, 2)
    residual_power = power(design.residuals(fitter.solve(gram)[0]))
    overlap = np.empty((m, m))
    size = int(max(_HELD_VALUES / (design.n_samples * order), 1))
    for first in range(0, m, size):
        sources = slice(first, first + size)
        directions = design.past_times(filters[:, sources].reshape(len(filters), -1))
        source_power = power(directions).reshape(len(residual_power), -1, order).sum(-1)
        overlap[:, sources] = residual_power.T @ source_power / source_power.sum(axis=0)
    return overlap / residual_power.mean(axis=0)[:, None]
