"""Coherence between the scalp and a muscle, for all the data or over time."""

from collections.abc import Sequence
from dataclasses import dataclass

import mne
import numpy as np
from numpy.typing import NDArray

from .._utils import (
    Verbose,
    check_fits_in_memory,
    check_probability,
    html_table,
    seconds,
    verbose,
)
from . import _sensors
from ._dependence import check_independence
from ._segments import (
    MIN_SEGMENTS,
    one_muscle,
    segment_length,
    segment_spectra,
    segment_starts,
    usable_spans,
)
from ._sensors import Recording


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

    channels = [*names, one_muscle(inst.info, names, emg)]
    times, windows = _windows(inst, channels, duration, window, step)
    n_trials = 1 if isinstance(inst, mne.io.BaseRaw) else len(inst)
    counts = n_trials * np.array([len(starts) for starts in windows])
    if counts.max() < MIN_SEGMENTS:
        raise ValueError(
            f"Coherence needs at least {MIN_SEGMENTS} clean segments of {duration:g} "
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
    for index in np.flatnonzero(counts >= MIN_SEGMENTS):
        segments = numbers[:, np.searchsorted(distinct, windows[index])].ravel()
        coherence[..., index] = spectra.coherence(segments)
        limits[index] = 1 - alpha ** (1 / (len(segments) - 1))
        if windows[index][0] >= last_start + segment_length(inst.info, duration):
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
    length = segment_length(inst.info, duration)
    width = round(seconds("window", window) * sfreq)
    stride = length if step is None else max(round(seconds("step", step) * sfreq), 1)
    if not length <= width <= n_times:
        raise ValueError(
            f"window must lie between duration ({duration:g} s) and the length of the "
            f"data ({n_times / sfreq:g} s); got {window:g} s."
        )
    firsts, windows = np.arange(0, n_times - width + 1, stride), []
    spans = usable_spans(inst, channels)
    for first in firsts:
        inside = [slice(max(x.start, first), min(x.stop, first + width)) for x in spans]
        windows.append(segment_starts(inside, length))
    return inst.times[firsts] + (width - 1) / (2 * sfreq), windows
