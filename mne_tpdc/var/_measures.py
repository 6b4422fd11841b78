"""Spectral measures of a model, each ([n_times,] n_freqs, target, source).

In the formulas, ij is from source j to target i, and S is the noise covariance.
"""

import numpy as np

from .._utils import Array
from ._compile import compiled
from ._direct_transfer import direct_transfer
from ._gram import invert
from ._inverse import Complex, invert_spectra
from ._model import VARModel

# Beyond this many channels, LAPACK inverts faster than the compiled pass.
_MOST_FOR_ONE_PASS = 32


def lag_phases(freqs: Array, order: int, sfreq: float) -> Complex:
    """Return exp(-2 pi i f k / sfreq), (n_freqs, order)."""
    return np.exp(-2j * np.pi * np.outer(freqs, np.arange(1, order + 1)) / sfreq)


def spectral_coefs(model: VARModel, freqs: Array) -> Complex:
    """Compute a model's coefficients by frequency.

    Parameters
    ----------
    model : VARModel
        The model.
    freqs : array, shape (n_freqs,)
        The frequencies in Hz.

    Returns
    -------
    coefs : array of complex, shape ([n_times,] n_freqs, n_channels, n_channels)
        ``A(f) = I - sum_k A_k exp(-2 pi i f k / sfreq)``, as ``[target, source]``.
        Its inverse is the transfer function ``H(f)``.
    """
    *lead, order, m, _ = model.coefs.shape
    flat = -lag_phases(freqs, order, model.sfreq) @ model.coefs.reshape(
        *lead, order, -1
    )
    flat[..., :: m + 1] += 1
    return flat.reshape(*lead, len(freqs), m, m)


def transfer(model: VARModel, freqs: Array) -> Complex:
    """Return H(f), the inverse of A(f)."""
    return invert_spectra(spectral_coefs(model, freqs))


def lag_precision(model: VARModel) -> Array:
    """Return each source's block of the inverse lag covariance, (..., source, p, p)."""
    m, order = model.n_channels, model.order
    inverse = invert(model.gram().past)
    blocks = inverse.reshape(*inverse.shape[:-2], order, m, order, m)
    return np.einsum("...kjlj->...jkl", blocks)


def pdc(model: VARModel, freqs: Array) -> Array:
    """Return |A_ij| / sqrt(sum_k |A_kj|^2)."""
    *lead, order, m, _ = model.coefs.shape
    parts = phase_parts(freqs, order, model.sfreq).reshape(-1, order)
    lag_sums = parts @ model.coefs.reshape(*lead, order, m * m)
    return _column_shares(lag_sums.reshape(-1, 2, m, m)).reshape(*lead, -1, m, m)


@compiled("contract", error_model="numpy")
def _column_shares(lag_sums: Array) -> Array:
    """Return PDC from the real and imaginary part of I - A(f), (n, 2, m, m)."""
    n, _, m, _ = lag_sums.shape
    out, scale = np.empty((n, m, m)), np.empty(m)
    for k in range(n):
        for j in range(m):
            lag_sums[k, 0, j, j] -= 1
            scale[j] = 0.0
        for i in range(m):
            for j in range(m):
                out[k, i, j] = lag_sums[k, 0, i, j] ** 2 + lag_sums[k, 1, i, j] ** 2
                scale[j] += out[k, i, j]
        for j in range(m):
            scale[j] = 1 / scale[j]
        for i in range(m):
            for j in range(m):
                out[k, i, j] = np.sqrt(out[k, i, j] * scale[j])
    return out


def gpdc(model: VARModel, freqs: Array) -> Array:
    """Return PDC with row k of A(f) divided by sqrt(S_kk)."""
    power = _power(spectral_coefs(model, freqs)) / _noise_variance(model)
    return np.sqrt(_shares(power, axis=-2))


def rpdc(model: VARModel, freqs: Array) -> Array:
    """Return the Mahalanobis norm of (Re A_ij, Im A_ij) (Schelter 2009)."""
    coefs = spectral_coefs(model, freqs)
    weights = inverse_phase_cov(lag_precision(model), freqs, model.sfreq)[
        ..., None, :, :, :
    ]
    distance = (
        weights[..., 0, 0] * coefs.real**2
        + 2 * weights[..., 0, 1] * coefs.real * coefs.imag
        + weights[..., 1, 1] * coefs.imag**2
    )
    return np.sqrt(np.maximum(distance, 0) / _noise_variance(model))


def phase_parts(freqs: Array, order: int, sfreq: float) -> Array:
    """Return the real and imaginary parts of the lag phases, (n_freqs, 2, order)."""
    phases = lag_phases(freqs, order, sfreq)
    return np.stack([phases.real, phases.imag], axis=1)


def inverse_phase_cov(precision: Array, freqs: Array, sfreq: float) -> Array:
    """Invert the covariance of (Re, Im) of A(f): (..., n_freqs, source, 2, 2)."""
    parts = phase_parts(freqs, precision.shape[-1], sfreq)[:, None]
    cov = parts @ precision[..., None, :, :, :] @ parts.mT
    # At 0 Hz, at Nyquist and at order 1 the two parts are one number.
    return np.linalg.pinv(cov, rtol=1e-13, hermitian=True)


def wpdc(model: VARModel, freqs: Array) -> Array:
    """Return |A_ij|^2 / sum_k |A_ik|^2, times the power of j (Plomp 2014)."""
    coefs = spectral_coefs(model, freqs)
    response = invert_spectra(coefs)
    shaped = response @ model.noise_cov[..., None, :, :]
    source_power = np.sum((shaped * response.conj()).real, axis=-1)
    return _shares(_power(coefs), axis=-1) * source_power[..., None, :]


def dtf(model: VARModel, freqs: Array) -> Array:
    """Return |H_ij| / sqrt(sum_k |H_ik|^2)."""
    return np.sqrt(_shares(_power(transfer(model, freqs)), axis=-1))


def ffdtf(model: VARModel, freqs: Array) -> Array:
    """Return |H_ij| / sqrt(sum_f sum_k |H_ik|^2)."""
    return np.sqrt(_shares(_power(transfer(model, freqs)), axis=(-3, -1)))


def coherence(model: VARModel, freqs: Array) -> Array:
    """Return |G_ij| / sqrt(G_ii G_jj), with the spectral matrix G = H S H*."""
    root = transfer(model, freqs) @ np.linalg.cholesky(model.noise_cov)[..., None, :, :]
    return np.sqrt(_squared_correlation(root @ root.conj().mT))


def partial_coherence(model: VARModel, freqs: Array) -> Array:
    """Return P_ij = |G_ij| / sqrt(G_ii G_jj), with G = A* inv(S) A."""
    return np.sqrt(_squared_partial_coherence(model, spectral_coefs(model, freqs)))


def ddtf(model: VARModel, freqs: Array) -> Array:
    """Return ffDTF_ij P_ij."""
    if (values := _in_one_pass(model, freqs, by_target=True)) is not None:
        return values
    coefs = spectral_coefs(model, freqs)
    shares = _shares(_power(invert_spectra(coefs)), axis=(-3, -1))
    return np.sqrt(shares * _squared_partial_coherence(model, coefs))


def sddtf(model: VARModel, freqs: Array) -> Array:
    """Return |H_ij| P_ij / sqrt(sum_f sum_kl |H_kl|^2 P_kl^2)."""
    if (values := _in_one_pass(model, freqs, by_target=False)) is not None:
        return values
    coefs = spectral_coefs(model, freqs)
    direct = _power(invert_spectra(coefs)) * _squared_partial_coherence(model, coefs)
    return np.sqrt(_shares(direct, axis=(-3, -2, -1)))


SPECTRAL_MEASURES = {
    measure.__name__: measure
    for measure in (pdc, gpdc, rpdc, wpdc, dtf, ffdtf, ddtf, sddtf)
} | {"coherence": coherence, "partial_coherence": partial_coherence}


def _in_one_pass(model: VARModel, freqs: Array, *, by_target: bool) -> Array | None:
    """Return dDTF or SdDTF from the compiled form, or None where it does not apply."""
    *lead, order, m, _ = model.coefs.shape
    if m > _MOST_FOR_ONE_PASS:
        return None
    try:
        roots = np.linalg.cholesky(model.noise_cov.reshape(-1, m, m))
    except np.linalg.LinAlgError:
        return None
    coefs, phases = (
        model.coefs.reshape(-1, order, m, m),
        lag_phases(freqs, order, model.sfreq),
    )
    out = np.empty((len(coefs), len(freqs), m, m))
    direct_transfer(np.array(coefs, order="C"), roots, phases, by_target, out)
    return None if np.isnan(out[:, 0, 0, 0]).any() else out.reshape(*lead, -1, m, m)


def _squared_partial_coherence(model: VARModel, coefs: Complex) -> Array:
    weighted = invert(model.noise_cov)[..., None, :, :] @ coefs
    return _squared_correlation(coefs.conj().mT @ weighted)


def _squared_correlation(matrix: Complex) -> Array:
    diagonal = np.einsum("...ii->...i", matrix).real
    return _power(matrix) / (diagonal[..., None] * diagonal[..., None, :])


def _noise_variance(model: VARModel) -> Array:
    return np.einsum("...ii->...i", model.noise_cov)[..., None, :, None]


def _power(values: Complex) -> Array:
    return values.real**2 + values.imag**2


def _shares(power: Array, axis: int | tuple[int, ...]) -> Array:
    return power / power.sum(axis=axis, keepdims=True)
