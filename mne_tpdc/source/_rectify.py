"""Finding the EMG channels, and rectifying them."""

from collections.abc import Sequence

import mne
import numpy as np

from .._utils import (
    Verbose,
    check_type,
    verbose,
)
from . import _sensors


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
    names = emg_channels(raw.info, picks)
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


def emg_channels(info: mne.Info, picks: str | Sequence[str]) -> list[str]:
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
