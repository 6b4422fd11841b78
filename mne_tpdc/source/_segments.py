"""The spectra of clean segments of the sensors and one muscle."""

from collections.abc import Sequence
from dataclasses import dataclass

import mne
import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal

from .._utils import (
    quote,
    warn,
)
from ..nirs import clean_spans
from . import _sensors
from ._rectify import emg_channels
from ._sensors import Recording

MIN_SEGMENTS = 10  # a round number
_MAX_NEGATIVE = 0.25  # of the samples: halfway between a rectified and a raw EMG


@dataclass(frozen=True)
class SegmentSpectra:
    """Fourier coefficients of Hann-tapered segments."""

    freqs: NDArray
    sensors: NDArray  # (n_freqs, n_channels, n_segments)
    muscle: NDArray  # (n_freqs, n_segments), of unit norm at each frequency

    def coherence(self, segments: NDArray | slice = slice(None)) -> NDArray:
        """Return (n_channels, n_freqs) from these segments, which must be disjoint."""
        sensors, muscle = self.sensors[..., segments], self.muscle[:, segments]
        cross = np.einsum("fcs,fs->cf", sensors, muscle.conj())
        power = np.square(np.abs(sensors)).sum(axis=2).T
        power = power * np.square(np.abs(muscle)).sum(axis=1)
        return np.abs(cross) ** 2 / np.where(power > 0, power, np.inf)


def segment_spectra(
    inst: Recording,
    names: Sequence[str],
    emg: str,
    fmin: float,
    fmax: float,
    duration: float,
    starts: NDArray | None = None,
) -> SegmentSpectra:
    """Transform segments that cross no BAD span, boundary or epoch edge.

    They are disjoint, unless ``starts`` gives their first samples. They are ordered
    by epoch, and then by time.
    """
    muscle_name = one_muscle(inst.info, names, emg)
    sfreq, length = inst.info["sfreq"], segment_length(inst.info, duration)
    freqs = fft.rfftfreq(length, 1 / sfreq)
    in_band = (freqs > 0) & (freqs >= fmin - 1e-9) & (freqs <= fmax + 1e-9)
    if fmax >= sfreq / 2 or not in_band.any():
        raise ValueError(
            f"The band {fmin}-{fmax} Hz must lie below the Nyquist frequency, "
            f"{sfreq / 2:g} Hz, and hold a multiple of 1/duration = {freqs[1]:g} Hz."
        )
    channels = [*names, muscle_name]
    if starts is None:
        starts = segment_starts(usable_spans(inst, channels), length)
    trials = _sensors.read_trials(inst, channels)
    segments = [trial[:, at : at + length] for trial in trials for at in starts]
    if len(segments) < MIN_SEGMENTS:
        raise ValueError(
            f"Coherence needs at least {MIN_SEGMENTS} clean segments of {duration:g} "
            f"s; there are {len(segments)}. Use more data or a shorter duration."
        )
    is_used = np.zeros(trials.shape[2], bool)
    is_used[starts[:, np.newaxis] + np.arange(length)] = True
    _sensors.check_finite(trials[..., is_used], channels)
    _sensors.check_flat([part[:-1] for part in segments], inst.info, names)
    _check_muscle(np.array([part[-1] for part in segments]), inst.info, muscle_name)
    taper = signal.get_window("hann", length)
    centred = (part - part.mean(axis=1, keepdims=True) for part in segments)
    spectra = np.array([fft.rfft(part * taper)[:, in_band] for part in centred]).T
    muscle = spectra[:, -1] / np.linalg.norm(spectra[:, -1], axis=1, keepdims=True)
    return SegmentSpectra(freqs[in_band], spectra[:, :-1], muscle)


def one_muscle(info: mne.Info, names: Sequence[str], emg: str) -> str:
    muscles = emg_channels(info, emg)
    if len(muscles) != 1:
        raise ValueError(f"Choose one of the EMG channels {quote(muscles)} with emg=.")
    if muscles[0] in names:
        raise ValueError(
            f"The EMG channel {muscles[0]!r} has the type of a scalp sensor. Use "
            f"set_channel_types({{{muscles[0]!r}: 'emg'}})."
        )
    return muscles[0]


def segment_length(info: mne.Info, duration: float) -> int:
    if not 2 <= duration * info["sfreq"] < np.inf:
        raise ValueError(f"duration must span two samples or more; got {duration} s.")
    return round(duration * info["sfreq"])


def usable_spans(inst: Recording, names: Sequence[str]) -> list[slice]:
    is_raw = isinstance(inst, mne.io.BaseRaw)
    return clean_spans(inst, names) if is_raw else [slice(0, len(inst.times))]


def segment_starts(spans: Sequence[slice], length: int) -> NDArray:
    """Return the first samples of the disjoint segments that fit in the spans."""
    each = [np.arange(span.start, span.stop - length + 1, length) for span in spans]
    return np.concatenate([np.zeros(0, int), *each])


def _check_muscle(segments: NDArray, info: mne.Info, name: str) -> None:
    if not np.ptp(segments, axis=1).any():
        raise ValueError(f"The EMG channel {name!r} is flat. Choose another with emg=.")
    is_emg = info.get_channel_types([name]) == ["emg"]
    if is_emg and np.mean(segments < 0) > _MAX_NEGATIVE:
        warn(
            f"The EMG channel {name!r} does not look rectified, and an unrectified EMG "
            "hides the movement's rhythm. Use rectify_emg, and no high-pass after it."
        )
