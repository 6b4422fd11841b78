"""How far apart two modalities place the same regions."""

from collections.abc import Mapping
from typing import TypeAlias

import mne
import numpy as np
import pandas as pd
from mne.io import BaseRaw
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.distance import cdist

from .._utils import check_option, check_type, quote, warn
from ..source import CoherentSources, Head, electrode_positions

Regions: TypeAlias = (
    BaseRaw | mne.BaseEpochs | mne.Info | CoherentSources | Mapping[str, ArrayLike]
)


def peak_distances(
    a: Regions,
    b: Regions,
    *,
    match: str | Mapping[str, str] = "name",
    head: Head | None = None,
    coordinates: bool = False,
) -> pd.DataFrame:
    """Measure the Euclidean distances between two sets of regions or electrodes.

    Parameters
    ----------
    a, b : Raw | Epochs | Info | CoherentSources | dict
        Region signals, such as those of fMRI peaks, EEG sources, or positions by
        name. All must be in metres in MNI space. With ``head``, also an EEG
        recording, which stands for its electrodes. Bad channels are left out.
    match : "name" | "nearest" | dict
        Pair each region of ``a`` with its namesake in ``b``, with the nearest, or
        as in ``{"SMC": "C3"}``. The nearest is close by selection, so it flatters
        the agreement.
    head : Head | None
        The head model whose coregistration takes electrodes to MNI space. It must be
        the subject's own: if you warped the template, pass the warped head.
    coordinates : bool
        Whether to list both positions, as ``x``, ``y``, ``z`` and ``match_x``,
        ``match_y``, ``match_z``.

    Returns
    -------
    distances : DataFrame
        One row per pair: ``region`` (of ``a``), ``match`` (of ``b``) and
        ``distance`` in metres.

    See Also
    --------
    mne_tpdc.stats.compare_peaks : Test the agreement in a group.

    Examples
    --------
    >>> import mne_tpdc as mt
    >>> fmri, eeg = {"SMC": (-0.03, -0.02, 0.05)}, {"SMC": (-0.033, -0.024, 0.05)}
    >>> mt.fmri.peak_distances(fmri, eeg).round(3)
      region match  distance
    0    SMC   SMC     0.005
    """
    first, second = region_positions(a, "a", head), region_positions(b, "b", head)
    pairs = _pairs(first, second, match)
    rows = [(i, j, np.linalg.norm(first[i] - second[j])) for i, j in pairs]
    table = pd.DataFrame(rows, columns=["region", "match", "distance"])
    if coordinates:
        columns = ["x", "y", "z", "match_x", "match_y", "match_z"]
        table[columns] = np.array([[*first[i], *second[j]] for i, j in pairs])
    return table


def _pairs(
    first: dict[str, NDArray],
    second: dict[str, NDArray],
    match: str | Mapping[str, str],
) -> list[tuple[str, str]]:
    if isinstance(match, Mapping):
        pairs = [(i, j) for i, j in match.items() if i in first and j in second]
        if not pairs:
            raise ValueError(
                f"match must pair names of a ({quote(first)}) with names of b "
                f"({quote(second)}); got {dict(match)}."
            )
        absent = [i for i in match if i not in first]
        if absent := absent + [j for j in match.values() if j not in second]:
            warn(f"The names {quote(absent)} are absent or bad, and were left out.")
        return pairs
    check_option("match", match, ("name", "nearest"))
    if match == "nearest":
        nearest = cdist(list(first.values()), list(second.values())).argmin(axis=1)
        return list(zip(first, np.array(list(second))[nearest].tolist(), strict=True))
    pairs = [(name, name) for name in first if name in second]
    if not pairs:
        raise ValueError(
            f"a has the regions {quote(first)} and b has {quote(second)}. Give "
            "them the same names, or pass match='nearest'."
        )
    if alone := sorted(first.keys() ^ second.keys()):
        warn(f"The regions {quote(alone)} have no namesake and were left out.")
    return pairs


def region_positions(
    regions: Regions, name: str, head: Head | None = None
) -> dict[str, NDArray]:
    """Return MNI positions by name; ``name`` is what errors call the argument."""
    info = getattr(regions, "info", regions)
    given: Mapping[str, ArrayLike]
    if isinstance(regions, CoherentSources):
        given = dict(zip(regions.names, regions.positions, strict=True))
    elif not isinstance(info, mne.Info):
        kinds = "a Raw, Epochs, Info, CoherentSources or dict"
        check_type(regions, Mapping, f"{name} must be {kinds}")
        given = dict(regions)
    elif head is not None and "eeg" in info.get_channel_types():
        given = electrode_positions(info, head)
    else:
        picks = mne.pick_types(info, misc=True, exclude="bads")
        given = {info["ch_names"][i]: info["chs"][i]["loc"][:3] for i in picks}
    if not given:
        raise ValueError(
            f"{name} holds no regions. Sensors are not in MNI space; pass region "
            "signals (misc channels) or a dict of MNI positions. For electrodes, give "
            "peak_distances a head=."
        )
    positions = {str(key): np.asarray(value, float) for key, value in given.items()}
    sizes = {key: abs(x).max() for key, x in positions.items() if x.shape == (3,)}
    if unplaced := [key for key in positions if not 0 < sizes.get(key, 0) < 1]:
        raise ValueError(
            f"The regions {quote(unplaced)} of {name} have no position in metres. "
            "Pass a dict of MNI positions (millimetres divided by 1000)."
        )
    return positions
