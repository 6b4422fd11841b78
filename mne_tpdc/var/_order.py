"""Information criteria for the model order."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from .._utils import Array, Indices
from ._design import Design
from ._gram import Gram, cholesky
from ._series import Series

CRITERIA = ("aic", "aicc", "hq", "sbc", "ris", "fpe")
# The noise's local size is a moving mean of about this many squared residuals.
_ENVELOPE_VALUES = 150
_LEAST_ENVELOPE_SAMPLES = 11


def order_criteria(gram: Gram) -> tuple[Array, Array]:
    """Evaluate every order up to that of ``gram``, all on the same samples.

    Return the criteria, (criterion, order), and per order the largest t-value among
    its last lag's coefficients between channels.
    """
    m, order, n_samples = gram.n_channels, gram.order, gram.n_samples
    past_root, cross_root, residual_root = gram.factor()
    # (lag, m, m): the square root of the covariance that each further lag explains.
    explained = cross_root.reshape(m, -1, m).swapaxes(0, 1)
    # Adding what later lags explain, rather than subtracting, cannot lose rank.
    later = np.cumsum((explained @ explained.mT)[::-1], axis=0)[::-1]
    noise_cov = residual_root @ residual_root.T + np.concatenate(
        [later[1:], np.zeros((1, m, m))]
    )
    regressors = m * np.arange(1, order + 1)
    residual_df = np.maximum(n_samples - regressors, 1)
    inverses = np.linalg.inv(
        np.einsum("kikj->kij", past_root.reshape(order, m, order, m))
    )
    errors = (
        np.einsum("kii->ki", noise_cov)[:, :, None]
        * np.sum(inverses**2, axis=1)[:, None]
    )
    t_values = np.abs(explained @ inverses) / np.sqrt(
        errors / residual_df[:, None, None]
    )
    strongest = (t_values * (1 - np.eye(m))).max(axis=(1, 2))
    return np.linalg.slogdet(noise_cov)[1] + _penalties(
        m, regressors, n_samples
    ), strongest


def covariate_correction(design: Design) -> Array:
    """Return what to add to the criteria so that covariates' lags stop at each order.

    ``order_criteria`` gives every order all the covariates' lags up to the design's,
    at no cost. The result is (criterion, order).
    """
    max_order, m, n = design.order, design.n_channels, design.n_samples
    if not design.covariate_rank:
        return np.zeros((len(CRITERIA), max_order))
    log_dets = [
        np.linalg.slogdet(gram.solve()[1] * gram.n_samples / n)[1]
        for gram in design.lower_order_grams()
    ]
    regressors = m * np.arange(1, max_order + 1) + design.covariate_ranks[1:]
    return (
        log_dets
        + _penalties(m, regressors, n / design.repeats)
        - order_criteria(design.gram())[0]
    )


def _penalties(m: int, regressors: Indices, n_samples: float) -> Array:
    """Return what each of CRITERIA adds to ln det(noise_cov), per equation's size."""
    parameters_per_sample = m * regressors / n_samples
    residual_df = np.maximum(n_samples - regressors, 1)
    return np.array(
        [
            2 * parameters_per_sample,
            m * (2 * regressors + m + 1) / np.maximum(residual_df - m - 1, 1),
            2 * np.log(np.log(n_samples)) * parameters_per_sample,
            np.log(n_samples) * parameters_per_sample,
            np.log(n_samples * m) * parameters_per_sample,
            m * np.log((n_samples + regressors) / residual_df),
        ]
    )


def noise_envelope(series: Series, coefs: Array) -> Array:
    """Return the local size of the residuals of all channels, with mean 1, per row."""
    errors = Design(series, len(coefs)).residuals(coefs)
    flat = errors.reshape(-1, series.n_channels)
    white = flat @ np.linalg.inv(cholesky(flat.T @ flat)).T
    power = np.square(white).reshape(len(errors), -1).sum(axis=1)
    span = max(_ENVELOPE_VALUES // errors[0].size, _LEAST_ENVELOPE_SAMPLES)
    return uniform_filter1d(power / power.mean(), span).clip(1e-3)
