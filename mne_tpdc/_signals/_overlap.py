"""Finding trials that share samples, as overlapping epochs do."""

from dataclasses import replace

import mne
import numpy as np
from scipy import fft

from .._utils import Array, Indices, evenly_spaced
from ..var import Series

# Events are believed if the stretches that they say are shared correlate this well.
# Resampling after epoching can put them half a sample apart, which white noise
# survives with a correlation of 0.5 or more.
_LEAST_CORRELATION = 0.4
_PAIRS_CHECKED = 20
# Copies of a sample agree within this share of the signal's curvature, even after a
# baseline was subtracted in single precision.
_TOLERANCE = 1e-3
# So many successive samples must agree, which chance does not give.
_MATCHED_SAMPLES = 6
# Without events or exact copies, neighbours overlap if the signs of their whitened
# signals correlate this well at some shift (0.33 for samples half a step apart), and
# by this many standard deviations, which a million shifts do not reach by chance.
_LEAST_SIGN_CORRELATION, _LEAST_Z = 0.25, 6.0
_CHANNELS_CHECKED = 8
# Whitening lifts no frequency with less than this share of the mean power.
_POWER_FLOOR = 0.1


def with_event_onsets(series: Series, epochs: mne.BaseEpochs) -> Series:
    """Place the trials by their events, if they overlap and the data bear that out.

    Events can be mere numbers, as those of an ``EpochsArray`` are by default.
    """
    # Events count the samples of the recording, whose rate MNE keeps only here.
    event_rate = float(np.ravel(getattr(epochs, "_raw_sfreq", series.sfreq))[0])
    exact = epochs.events[:, 0] * series.sfreq / event_rate
    onsets, order = np.round(exact).astype(np.intp), np.argsort(exact)
    shifts = np.diff(exact[order])
    pairs = np.flatnonzero(shifts < series.n_times - _MATCHED_SAMPLES)
    if not len(pairs):
        return series
    sums = np.zeros((3, series.n_channels))
    for k in pairs[evenly_spaced(len(pairs), _PAIRS_CHECKED)]:
        # Differences are blind to each trial's own baseline.
        tail = np.diff(series.values[int(shifts[k]) :, order[k]], axis=0)
        tail = tail[:-1] + shifts[k] % 1 * np.diff(tail, axis=0)  # between two samples
        head = np.diff(series.values[:, order[k + 1]], axis=0)[: len(tail)]
        sums += np.sum([tail * head, tail**2, head**2], axis=1)
    correlation = sums[0] / np.sqrt(sums[1] * sums[2]).clip(1e-300)
    is_true = np.median(correlation) > _LEAST_CORRELATION
    # Mere numbers put trials a few samples apart, where a large evoked response or a
    # locked rhythm would correlate too. Real overlaps of that kind match exactly.
    is_plausible = np.median(shifts) > 1
    return replace(series, onsets=onsets) if is_true and is_plausible else series


def with_matched_onsets(series: Series) -> Series:
    """Place the trials by their repeated samples, unless events have told more.

    This serves arrays and source estimates, and Epochs that were joined or listed.
    """
    if series.n_trials < 2 or series.n_times < 2 * _MATCHED_SAMPLES:
        return series
    # Any mixture of channels will do as a fingerprint. Its second differences are blind
    # to each trial's own baseline and trend.
    mixture = np.sqrt(np.arange(1, series.n_channels + 1))
    with np.errstate(invalid="ignore"):  # NaN and inf are refused later
        curvature = np.diff(series.values @ mixture, 2, axis=0).T
        matches = _matches(curvature)
        # Trials that were resampled or filtered one by one hold no exact copies.
        similar = _similar_neighbours(series) if series.onsets is None else {}
    placed = [
        replace(series, onsets=_chained(found, series.n_trials, series.n_times))
        for found in (matches, similar)
        if found
    ]
    return max([series, *placed], key=lambda each: each.repeats(series.n_times))


def _similar_neighbours(series: Series) -> dict[int, tuple[int, int]]:
    """Map each trial that continues the one before to that and the sample in it."""
    values = series.values[..., evenly_spaced(series.n_channels, _CHANNELS_CHECKED)]
    later = np.arange(1, series.n_trials)
    sample = later[evenly_spaced(len(later), _PAIRS_CHECKED)]
    if len(sample) < len(later) and not _shifts(values, sample).any():
        return {}
    shifts = zip(later.tolist(), _shifts(values, later).tolist(), strict=True)
    return {trial: (trial - 1, shift) for trial, shift in shifts if shift}


def _shifts(values: Array, later: Indices) -> Indices:
    """Return where these trials start within the trial before each; 0 for nowhere."""
    steps = np.diff(values[:, [later - 1, later]], axis=0)  # (n, 2, pairs, channels)
    n = len(steps)
    # Whitening keeps rhythms from passing for copies, and taking signs large spikes.
    spectra = fft.rfft(steps - steps.mean(axis=0), axis=0)
    power = np.mean(np.abs(spectra) ** 2, axis=(1, 2), keepdims=True)
    spectra /= np.sqrt(power + _POWER_FLOOR * power.mean(axis=0)).clip(1e-300)
    signs = np.sign(fft.irfft(spectra, n, axis=0)).astype(np.float32)
    size = fft.next_fast_len(2 * n, real=True)
    first, second = fft.rfft(signs, size, axis=0).swapaxes(0, 1)
    lags = np.arange(1 - n, n)
    sums = fft.irfft(np.mean(first * second.conj(), axis=-1), size, axis=0)[lags]
    n_shared = n - np.abs(lags)
    scores = sums / np.sqrt(n_shared)[:, None]
    best, height = scores.argmax(axis=0), scores.max(axis=0)
    spread = 1.4826 * np.median(np.abs(scores))  # a robust standard deviation
    is_copy = height > _LEAST_SIGN_CORRELATION * np.sqrt(n_shared[best])
    # An evoked response correlates at a shift of about 0.
    is_copy &= (height > _LEAST_Z * spread) & (lags[best] >= _MATCHED_SAMPLES)
    return np.where(is_copy, lags[best], 0)


def _matches(trials: Array) -> dict[int, tuple[int, int]]:
    """Map each trial that starts within another to that trial and the sample in it."""
    n_starts = trials.shape[1] - _MATCHED_SAMPLES + 1
    heads, values = trials[:, :_MATCHED_SAMPLES], trials[:, :n_starts].ravel()
    tolerance = _TOLERANCE * heads.std(axis=1)
    order = np.argsort(values)
    limits = np.searchsorted(values[order], heads[:, :1] + np.outer(tolerance, [-1, 1]))
    matches = {}
    for trial in np.flatnonzero((np.diff(limits)[:, 0] > 1) & (tolerance > 0)):
        others, starts = np.divmod(order[slice(*limits[trial])], n_starts)
        found = trials[others[:, None], starts[:, None] + np.arange(_MATCHED_SAMPLES)]
        agrees = np.abs(found - heads[trial]).max(axis=1) < tolerance[trial]
        # Of two identical trials, the later one starts within the earlier.
        agrees &= np.where(starts > 0, others != trial, others < trial)
        if agrees.any():
            nearest = np.flatnonzero(agrees)[starts[agrees].argmin()]
            matches[int(trial)] = int(others[nearest]), int(starts[nearest])
    return matches


def _chained(
    matches: dict[int, tuple[int, int]], n_trials: int, n_times: int
) -> Indices:
    """Return onsets that honour the matches, and set unrelated trials far apart."""
    onsets, parent = np.zeros(n_trials, np.intp), np.arange(n_trials)
    for trial, (other, start) in matches.items():
        parent[trial], onsets[trial] = other, start
    for _ in range(n_trials.bit_length()):  # each step doubles the reach up a chain
        onsets, parent = onsets + onsets[parent], parent[parent]
    return onsets + parent * (onsets.max() + n_times)
