"""EMG rectification, and coherence between the scalp and a muscle."""

from collections.abc import Sequence
from dataclasses import dataclass

import mne
import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal

from .._utils import (
    Verbose,
    check_fits_in_memory,
    check_probability,
    check_type,
    html_table,
    quote,
    seconds,
    verbose,
    warn,
)
from ..nirs import clean_spans
from . import _sensors
from ._dependence import check_independence
from ._sensors import Recording

_MIN_SEGMENTS = 10  # a round number
_MAX_NEGATIVE = 0.25  # of the samples: halfway between a rectified and a raw EMG


@verbose
def rectify_emg(
    raw: mne.io.BaseRaw,
    *,
    picks: str | Sequence[str] = "emg",
    fmin: float = 30.0,
    fmax: float | None = 200.0,
    verbose: Verbose = None,
) -> mne.io.BaseRaw:
    """Band-pass and full-wave rectify the EMG, which brings out its slow envelope.

    Do this before low-pass filtering or downsampling the recording.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording.
    picks : str | list of str
        The EMG channels, by type or name.
    fmin, fmax : float
        The pass band in Hz. ``fmax=None`` keeps everything above ``fmin``.
    verbose : bool | str | int | None
        MNE's logging level for this call.

    Returns
    -------
    raw : mne.io.Raw
        A copy with those channels rectified and the others unchanged.
    """
    check_type(raw, mne.io.BaseRaw, "raw must be a Raw", "Rectify before epoching.")
    names = _emg_channels(raw.info, picks)
    nyquist = raw.info["sfreq"] / 2
    edges = [0, fmin, nyquist] if fmax is None else [0, fmin, fmax, nyquist]
    if not (np.diff(edges) > 0).all():
        raise ValueError(
            f"The EMG band {fmin}-{fmax} Hz must rise and lie between 0 and the "
            f"Nyquist frequency, {nyquist:g} Hz. Lower fmax, or pass fmax=None."
        )
    _sensors.clean_trials(raw, names)  # refuses NaN outside the BAD spans
    raw = raw.copy().load_data()
    # Filtering a copy leaves the pass band in info as it is. BAD spans are skipped.
    muscle = raw.copy().pick(names)
    muscle.filter(fmin, fmax, picks="all", skip_by_annotation=("edge", "bad"))
    raw[[raw.ch_names.index(name) for name in names], :] = np.abs(muscle.get_data())
    return raw


def _emg_channels(info: mne.Info, picks: str | Sequence[str]) -> list[str]:
    wanted = [picks] if isinstance(picks, str) else list(picks)
    names: list[str] = []
    for pick in wanted:
        by_type = zip(info["ch_names"], info.get_channel_types(), strict=True)
        typed = [n for n, kind in by_type if kind == pick and n not in info["bads"]]
        if not (found := [pick] if pick in info["ch_names"] else typed):
            raise ValueError(
                f"No good channel has the name or type {pick!r}. Name the EMG channel, "
                "or mark it with set_channel_types({name: 'emg'})."
            )
        names += found
    return list(dict.fromkeys(names))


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
    muscle_name = _one_muscle(inst.info, names, emg)
    sfreq, length = inst.info["sfreq"], _segment_length(inst.info, duration)
    freqs = fft.rfftfreq(length, 1 / sfreq)
    in_band = (freqs > 0) & (freqs >= fmin - 1e-9) & (freqs <= fmax + 1e-9)
    if fmax >= sfreq / 2 or not in_band.any():
        raise ValueError(
            f"The band {fmin}-{fmax} Hz must lie below the Nyquist frequency, "
            f"{sfreq / 2:g} Hz, and hold a multiple of 1/duration = {freqs[1]:g} Hz."
        )
    channels = [*names, muscle_name]
    if starts is None:
        starts = _segment_starts(_clean_spans(inst, channels), length)
    trials = _sensors.read_trials(inst, channels)
    segments = [trial[:, at : at + length] for trial in trials for at in starts]
    if len(segments) < _MIN_SEGMENTS:
        raise ValueError(
            f"Coherence needs at least {_MIN_SEGMENTS} clean segments of {duration:g} "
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


def _one_muscle(info: mne.Info, names: Sequence[str], emg: str) -> str:
    muscles = _emg_channels(info, emg)
    if len(muscles) != 1:
        raise ValueError(f"Choose one of the EMG channels {quote(muscles)} with emg=.")
    if muscles[0] in names:
        raise ValueError(
            f"The EMG channel {muscles[0]!r} has the type of a scalp sensor. Use "
            f"set_channel_types({{{muscles[0]!r}: 'emg'}})."
        )
    return muscles[0]


def _segment_length(info: mne.Info, duration: float) -> int:
    if not 2 <= duration * info["sfreq"] < np.inf:
        raise ValueError(f"duration must span two samples or more; got {duration} s.")
    return round(duration * info["sfreq"])


def _clean_spans(inst: Recording, names: Sequence[str]) -> list[slice]:
    is_raw = isinstance(inst, mne.io.BaseRaw)
    return clean_spans(inst, names) if is_raw else [slice(0, len(inst.times))]


def _segment_starts(spans: Sequence[slice], length: int) -> NDArray:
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


@dataclass(frozen=True, repr=False, eq=False)
class EMGCoherence:
    """Coherence of each sensor with a muscle, from :func:`.emg_coherence`.

    Attributes
    ----------
    coherence : ndarray, shape (n_channels, n_freqs[, n_times])
        Magnitude-squared coherence, from 0 to 1. A window with fewer than 10 clean
        segments is NaN.
    freqs : ndarray
        The frequencies in Hz.
    names : list of str
        The sensors or regions.
    limit : float | ndarray, shape (n_times,)
        The confidence limit for one sensor at one frequency, in each window.
    n_segments : int | ndarray, shape (n_times,)
        The number of segments, in each window.
    times : ndarray | None
        The windows' centres in seconds, as in ``inst.times``; None without windows.
    """

    coherence: NDArray
    freqs: NDArray
    names: list[str]
    limit: float | NDArray
    n_segments: int | NDArray
    times: NDArray | None = None

    @property
    def peak(self) -> tuple[str, float]:
        """The sensor and the frequency of the greatest coherence, on average."""
        row, column = divmod(int(self._spectra.argmax()), len(self.freqs))
        return self.names[row], float(self.freqs[column])

    @property
    def _spectra(self) -> NDArray:
        if self.times is None:
            return self.coherence
        return np.nanmean(self.coherence, axis=2)

    @property
    def _peak_text(self) -> str:
        name, frequency = self.peak
        mean = "" if self.times is None else f", mean of {len(self.times)} windows"
        return f"{self._spectra.max():.3f} at {name}, {frequency:g} Hz{mean}"

    def __repr__(self) -> str:
        limit = _span(self.limit, ".3f")
        return f"<EMGCoherence | peak {self._peak_text}; limit {limit}>"

    def _repr_html_(self) -> str:
        rows = {
            "Sensors": len(self.names),
            "Segments": _span(self.n_segments, "d"),
            "Peak": self._peak_text,
            "Confidence limit": _span(self.limit, ".3f"),
        }
        return html_table("EMGCoherence", rows)


def _span(values: float | NDArray, form: str) -> str:
    """Write a value, or the range of the windows' values."""
    ends = (format(end(values), form) for end in (np.nanmin, np.nanmax))
    return " to ".join(dict.fromkeys(ends))


@verbose
def emg_coherence(
    inst: Recording,
    *,
    emg: str = "emg",
    fmin: float = 1.0,
    fmax: float = 45.0,
    duration: float = 1.0,
    window: float | None = None,
    step: float | None = None,
    alpha: float = 0.01,
    verbose: Verbose = None,
) -> EMGCoherence:
    r"""Compute the coherence of every good EEG or MEG channel with an EMG.

    The coherence is :math:`|S_{xy}|^2 / (S_{xx} S_{yy})` over :math:`M` disjoint
    Hann-tapered segments, and its limit :math:`1 - \alpha^{1/(M - 1)}`. The limit
    is not corrected for the number of channels, frequencies and windows. It assumes
    independent segments, and a warning says when a regular rhythm breaks that.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        The recording, with its EMG rectified. EEG is used with the reference it
        has; an average-reference projector counts only once applied. Without EEG and
        MEG, the ``misc`` channels are used, such as the signals of sources.
    emg : str
        The EMG channel's name, or its type if there is only one.
    fmin, fmax : float
        The range of frequencies, in Hz.
    duration : float
        The length of a segment in seconds. None crosses a BAD span or an edge.
    window : float | None
        Compute the coherence over time, from the segments within a sliding window
        of this many seconds. A window needs 10 segments. Epochs pool their segments
        at each time, so 10 epochs allow a window as short as ``duration``.
    step : float | None
        The time between windows in seconds. None is ``duration``.
    alpha : float
        The probability that an unrelated signal exceeds the limit.
    verbose : bool | str | int | None
        MNE's logging level for this call.

    Returns
    -------
    coherence : EMGCoherence
        The spectra, their peak and the limit.

    See Also
    --------
    mne_tpdc.viz.plot_emg_coherence : Draw the result.

    References
    ----------
    Anwar et al. (2016). Effective connectivity of cortical sensorimotor networks
    during finger movement tasks. Brain Topography 29, 645-660.

    Examples
    --------
    >>> import mne
    >>> import numpy as np
    >>> import mne_tpdc as mt
    >>> eeg, emg = np.abs(np.random.default_rng(0).standard_normal((2, 12000)))
    >>> eeg[6000:] += 3 * emg[6000:]  # coupled in the second minute
    >>> info = mne.create_info(["C3", "EMG"], 100, ["eeg", "emg"])
    >>> raw = mne.io.RawArray([eeg, emg], info)
    >>> result = mt.source.emg_coherence(raw, window=60, step=60)
    >>> result.coherence.mean(axis=1).round(1)
    array([[0. , 0.9]])
    """
    check_probability("alpha", alpha)
    inst = _sensors.loaded(inst)
    names = _signal_channels(inst.info)
    if window is None:
        if step is not None:
            raise ValueError("step= is the time between windows. Give window= too.")
        spectra = segment_spectra(inst, names, emg, fmin, fmax, duration)
        check_independence(spectra.sensors, spectra.muscle, spectra.freqs, duration)
        n_segments = spectra.muscle.shape[1]
        limit = 1 - alpha ** (1 / (n_segments - 1))
        return EMGCoherence(
            spectra.coherence(), spectra.freqs, names, limit, n_segments
        )

    channels = [*names, _one_muscle(inst.info, names, emg)]
    times, windows = _windows(inst, channels, duration, window, step)
    n_trials = 1 if isinstance(inst, mne.io.BaseRaw) else len(inst)
    counts = n_trials * np.array([len(starts) for starts in windows])
    if counts.max() < _MIN_SEGMENTS:
        raise ValueError(
            f"Coherence needs at least {_MIN_SEGMENTS} clean segments of {duration:g} "
            f"s in a window; the most is {counts.max()}. Use a longer window or a "
            "shorter duration."
        )
    # Windows share most of their segments, so each is transformed once.
    distinct = np.unique(np.concatenate(windows))
    check_fits_in_memory(
        int(4 * n_trials * len(distinct) * len(names) * duration * (fmax - fmin)),
        "Use a longer step, a narrower band or fewer channels.",
    )
    spectra = segment_spectra(inst, names, emg, fmin, fmax, duration, distinct)
    numbers = np.arange(n_trials * len(distinct)).reshape(n_trials, -1)
    coherence = np.full((len(names), len(spectra.freqs), len(times)), np.nan)
    limits = np.full(len(times), np.nan)
    disjoint, last_start = [], -np.inf
    for index in np.flatnonzero(counts >= _MIN_SEGMENTS):
        segments = numbers[:, np.searchsorted(distinct, windows[index])].ravel()
        coherence[..., index] = spectra.coherence(segments)
        limits[index] = 1 - alpha ** (1 / (len(segments) - 1))
        if windows[index][0] >= last_start + _segment_length(inst.info, duration):
            disjoint.append(segments)
            last_start = windows[index][-1]
    freqs = spectra.freqs
    check_independence(spectra.sensors, spectra.muscle, freqs, duration, disjoint)
    return EMGCoherence(coherence, freqs, names, limits, counts, times)


def _signal_channels(info: mne.Info) -> list[str]:
    """Name the good sensors, or the good regions of a recording without sensors."""
    has_sensors = {"eeg", "mag", "grad"} & set(info.get_channel_types())
    regions = mne.pick_types(info, misc=True, exclude="bads")
    if has_sensors or not len(regions):
        return _sensors.good_channels(info)
    return [info["ch_names"][pick] for pick in regions]


def _windows(
    inst: Recording,
    channels: Sequence[str],
    duration: float,
    window: float,
    step: float | None,
) -> tuple[NDArray, list[NDArray]]:
    """Return the windows' centres, and the first samples of each one's segments."""
    sfreq, n_times = inst.info["sfreq"], len(inst.times)
    length = _segment_length(inst.info, duration)
    width = round(seconds("window", window) * sfreq)
    stride = length if step is None else max(round(seconds("step", step) * sfreq), 1)
    if not length <= width <= n_times:
        raise ValueError(
            f"window must lie between duration ({duration:g} s) and the length of the "
            f"data ({n_times / sfreq:g} s); got {window:g} s."
        )
    firsts, windows = np.arange(0, n_times - width + 1, stride), []
    spans = _clean_spans(inst, channels)
    for first in firsts:
        inside = [slice(max(x.start, first), min(x.stop, first + width)) for x in spans]
        windows.append(_segment_starts(inside, length))
    return inst.times[firsts] + (width - 1) / (2 * sfreq), windows
