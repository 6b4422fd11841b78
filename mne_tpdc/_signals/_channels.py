"""Which channels of an MNE object become nodes, and where they lie."""

from collections.abc import Collection
from typing import Any

import mne
import numpy as np
from mne.utils import logger

from .._utils import Array, Mask, quote, warn

SHORT_DISTANCE = 0.015
HAEMOGLOBIN = ("hbo", "hbr")
ELECTROMAGNETIC = ("eeg", "mag", "grad", "csd", "seeg", "ecog", "dbs")
_TYPE_GROUPS = ("all", "data", "meg", "fnirs")


def pick_nodes(
    info: mne.Info, picks: Any, covariates: Collection[str] = ()
) -> list[int]:
    """Return the indices of the nodes. Bad channels and ``covariates`` are none."""
    types = np.array(info.get_channel_types())
    chosen = _default_picks(info, types) if picks is None else _given_picks(info, picks)
    if light := {kind for kind in types[chosen] if kind.startswith("fnirs_")}:
        raise ValueError(
            f"The data are {quote(light)} (light intensity or optical density), not "
            "haemoglobin. Convert them with mne_tpdc.nirs.preprocess(raw) first."
        )
    bad = [info.ch_names[i] for i in chosen if info.ch_names[i] in info["bads"]]
    named = picks if isinstance(picks, list | tuple | np.ndarray) else [picks]
    groups = (*types, *_TYPE_GROUPS)
    by_type = all(
        pick is None or isinstance(pick, slice) or str(pick) in groups for pick in named
    )
    if bad and by_type:
        logger.info(f"Leaving out bad channels {quote(bad)}")
    elif bad:
        warn(f"Left out {quote(bad)}: in picks=, but marked as bad.")
    if not by_type and (both := [i for i in chosen if info.ch_names[i] in covariates]):
        raise ValueError(
            f"{quote(info.ch_names[i] for i in both)} are in picks= and in "
            "covariates=. A covariate cannot also be a node: take them out of one of "
            "the two."
        )
    return [i for i in chosen if info.ch_names[i] not in (*bad, *covariates)]


def short_channels(info: mne.Info) -> list[str]:
    """Return the haemoglobin channels, good or bad, of the pairs that see no brain."""
    picks = np.flatnonzero(np.isin(info.get_channel_types(), HAEMOGLOBIN))
    return (
        [info.ch_names[i] for i in picks[_is_short(info, picks)]] if len(picks) else []
    )


def _is_short(info: mne.Info, picks: np.ndarray) -> Mask:
    distances = mne.preprocessing.nirs.source_detector_distances(info, picks)
    # A distance of zero or NaN is unknown, not short.
    return (distances > 0) & (distances < SHORT_DISTANCE)


def _given_picks(info: mne.Info, picks: Any) -> list[int]:
    stand_in = mne.EvokedArray(np.zeros((info["nchan"], 1)), info, verbose="error")
    try:
        stand_in.pick(picks, exclude=(), verbose="error")
    except ValueError as error:  # MNE's message does not say which names there are
        types = sorted(set(info.get_channel_types()))
        known = {*info.ch_names, *types, *_TYPE_GROUPS}
        named = picks if isinstance(picks, list | tuple | np.ndarray) else [picks]
        if unknown := [n for n in named if isinstance(n, str) and n not in known]:
            raise ValueError(
                f"picks= names {quote(map(str, unknown))}, which the recording lacks. "
                f"It has {quote(info.ch_names)}, of type {quote(types)}."
            ) from error
        raise
    return [info.ch_names.index(name) for name in stand_in.ch_names]


def _default_picks(info: mne.Info, types: np.ndarray) -> list[int]:
    present = {c: np.flatnonzero(types == c) for c in HAEMOGLOBIN if c in types}
    if present:  # beside regions of HbR, the only HbO is that of the short pairs
        chroma = min(present, key=lambda c: bool(_is_short(info, present[c]).all()))
        return _long_channels(info, present[chroma], chroma)
    for wanted in (
        np.isin(types, ELECTROMAGNETIC),
        np.char.startswith(types, "fnirs_"),
        types == "misc",
    ):
        if wanted.any():
            return np.flatnonzero(wanted).tolist()
    raise ValueError(
        f"There are no brain channels, only {quote(sorted(set(types)))}. "
        "Name the channels to use with picks=."
    )


def _long_channels(info: mne.Info, picks: np.ndarray, chroma: str) -> list[int]:
    if (short := _is_short(info, picks)).all():
        distances = mne.preprocessing.nirs.source_detector_distances(info, picks)
        raise ValueError(
            f"No source-detector distance is over {1e3 * distances.max():.3g} mm, "
            "which cannot reach the brain; the file's length unit is probably wrong. "
            "Give the true ones with distances= when preprocessing, or use picks=."
        )
    logger.info(
        f"The nodes are the {np.sum(~short)} long {chroma} channels; picks= chooses "
        "others"
    )
    return picks[~short].tolist()


def node_positions(info: mne.Info, picks: list[int]) -> tuple[Array | None, str | None]:
    """Return positions in metres and their space, if every node has its own."""
    positions = np.array([info["chs"][i]["loc"][:3] for i in picks])
    if not np.isfinite(positions).all() or not np.ptp(positions, axis=0).any():
        return None, None
    types = set(info.get_channel_types(picks))
    if types == {"misc"}:
        return positions, "mni"
    return positions, "probe" if types <= set(HAEMOGLOBIN) else "head"
