"""The fNIRS channel that follows each region's BOLD signal best."""

from collections.abc import Mapping, Sequence

import mne
import pandas as pd
from numpy.typing import ArrayLike

from .._signals import pick_nodes
from .._utils import Verbose, check_option, check_type, quote, verbose, warn
from ..nirs import pair_name
from ._time_courses import correlations_by_volume


@verbose
def match_nirs_channels(
    bold: mne.io.BaseRaw,
    nirs: mne.io.BaseRaw,
    *,
    offset: ArrayLike = 0.0,
    ch_type: str = "hbo",
    candidates: Mapping[str, Sequence[str]] | None = None,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Choose, per region, the fNIRS channel that correlates best with BOLD.

    The fNIRS signal is averaged over the acquisition of each volume. Volumes that
    a BAD span of either recording touches are left out. Both signals lose the
    mean of each unbroken stretch and the linear drift of each run.

    Parameters
    ----------
    bold : Raw
        Region signals, from :func:`extract_regions` or
        :func:`mne_tpdc.io.read_timeseries`.
    nirs : Raw
        Haemoglobin recorded at the same time, at any sampling rate. Bad and short
        channels are never chosen.
    offset : float | list of float
        The time in ``nirs.times`` at which the first volume begins; negative if
        the scan began first. Joined runs need one for each run.
    ch_type : "hbo" | "hbr"
        BOLD rises with HbO and falls with HbR, so the best HbR channel is the one
        with the most negative correlation.
    candidates : dict | None
        The channels or pairs ("S1_D1") that lie above each region, as
        :func:`mne_tpdc.io.read_regions` gives them. Only these regions are
        matched. None tries every channel for every region.
    verbose : bool | str | int | None
        The logging level, as in MNE.

    Returns
    -------
    matches : DataFrame
        One row per region: ``region``, ``channel``, ``correlation`` (Pearson's,
        with its sign) and ``n_volumes``. As the best of several, the correlation
        is biased away from 0.
    """
    check_option("ch_type", ch_type, ("hbo", "hbr"))
    for name, raw in ("bold", bold), ("nirs", nirs):
        check_type(raw, mne.io.BaseRaw, f"{name} must be an MNE Raw")
    allowed = _candidates(bold, nirs, ch_type, candidates)
    regions = list(allowed)
    channels = list(dict.fromkeys(name for names in allowed.values() for name in names))
    correlations, n_volumes = correlations_by_volume(
        bold, nirs, regions, channels, offset
    )

    sign = 1 if ch_type == "hbo" else -1
    rows = []
    for region, row in zip(regions, correlations, strict=True):
        r = pd.Series(row, channels)[allowed[region]]
        best = (sign * r).idxmax()
        rows.append((region, best, r[best], n_volumes))
    columns = ["region", "channel", "correlation", "n_volumes"]
    matches = pd.DataFrame(rows, columns=columns)
    if len(wrong := matches["region"][sign * matches["correlation"] <= 0]):
        warn(
            f"No {ch_type} channel follows the BOLD signal of {quote(wrong)} with the "
            "expected sign. Check offset=."
        )
    if len(shared := matches["region"][matches.duplicated("channel", keep=False)]):
        warn(
            f"The regions {quote(shared)} share their best channel, so fNIRS cannot "
            "tell them apart. Give each its own channels with candidates=."
        )
    return matches


def _candidates(
    bold: mne.io.BaseRaw,
    nirs: mne.io.BaseRaw,
    ch_type: str,
    candidates: Mapping[str, Sequence[str]] | None,
) -> dict[str, list[str]]:
    regions = [bold.ch_names[pick] for pick in mne.pick_types(bold.info, misc=True)]
    if not regions:
        raise ValueError("bold has no good region (misc) channel. Pass the fMRI first.")
    typed = [i for i, kind in enumerate(nirs.get_channel_types()) if kind == ch_type]
    picks = pick_nodes(mne.pick_info(nirs.info, typed), None) if typed else []
    usable = [nirs.ch_names[typed[pick]] for pick in picks]
    if not usable:
        raise ValueError(
            f"nirs has no long {ch_type} channel that is not bad. Convert light "
            "intensity to haemoglobin with mne_tpdc.nirs.preprocess."
        )
    if candidates is None:
        return dict.fromkeys(regions, usable)
    if not candidates or not candidates.keys() <= set(regions):
        raise ValueError(
            f"candidates names the regions {quote(candidates)}, but the good regions "
            f"of bold are {quote(regions, 40)}."
        )
    known = {pair_name(name).casefold() for name in nirs.ch_names}
    allowed = {}
    for region, given in candidates.items():
        names = [given] if isinstance(given, str) else given
        pairs = {pair_name(name).casefold(): name for name in names}
        if unknown := [name for pair, name in pairs.items() if pair not in known]:
            raise ValueError(
                f"nirs has no channels {quote(unknown)}, which candidates lists for "
                f"{region!r}. Its channels are named like {quote(usable, 2)}."
            )
        allowed[region] = [n for n in usable if pair_name(n).casefold() in pairs]
        if not allowed[region]:
            raise ValueError(
                f"Every candidate for {region!r} is bad, short or without {ch_type}. "
                "Give it other channels, or leave the region out."
            )
    return allowed
