"""Each channel's MNI position and anatomical areas, and results drawn there."""

from collections.abc import Mapping
from dataclasses import is_dataclass, replace
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._containers import Container, check_container, with_layout
from .._utils import Array, Mask, Verbose, check_type, quote, verbose, warn
from ._conversion import check_between
from ._cortex import read_areas, template_cortex
from ._pairs import pair_key
from ._registration import register_probe

_UNLABELLED = "unlabelled"
_DEEPEST = 30  # mm; a round number, beyond the reach of the light of any usual pair
_WIDEST_SPREAD = 20  # mm; a round number, about the width of a gyrus and a sulcus


@verbose
def channel_anatomy(
    inst: Any,
    atlas: Any = None,
    *,
    labels: Mapping[int, str] | None = None,
    space: str | mne.Transform = "auto",
    radius: float = 0.01,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Tabulate each channel's MNI position and the areas of cortex under it.

    The probe is brought onto the fsaverage head. Each long pair's midpoint is then
    moved to the nearest point of the cortex's envelope. An area's share is its part
    of the cortical surface within ``radius`` of that point. This is geometry on a
    template: it models neither the path of the light nor the subject's own brain.

    Parameters
    ----------
    inst : Raw | Epochs | Info | list | dict
        Light, haemoglobin or regions, with positions on the head. Bad pairs are
        listed too, and short pairs are not. Several subjects are matched by name,
        and their positions are averaged.
    atlas : source.Head | list of mne.Label | path-like | Nifti1Image | None
        :func:`mne_tpdc.source.template_head`, labels of fsaverage, or a volume in
        MNI space with a whole number for each area. None gives only the positions,
        and needs no file.
    labels : dict | None
        The names of a volume's values, such as ``{4: "M1"}``. A value without a
        name is listed as its number.
    space : "auto" | "head" | "mni" | mne.transforms.Transform
        What the positions are in: MNE's head frame, MNI space, or the space from
        which this transform leads to fsaverage's MRI. ``"auto"`` rotates, shifts and
        scales the recording's nasion and ears onto the template's. If they lie there
        already, the positions are taken as MNI. Without them, it refuses all but
        channels in the MNI frame.
    radius : float
        In metres, from 0.005 to 0.05.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    anatomy : DataFrame
        The columns ``channel``; ``x``, ``y`` and ``z``, in millimetres of fsaverage's
        MNI space; and their ``depth`` in millimetres below the channel. Several
        subjects add ``n`` and ``spread``, the RMS distance in millimetres of their
        channels from the mean. With an atlas, each ``area`` of a channel has a row
        with its ``share`` from 0 to 1, the largest first.

    See Also
    --------
    on_cortex : Give a result these positions.
    mne_tpdc.viz.plot_probe : Draw the optodes and channels on the brain.

    References
    ----------
    Vergotte et al. (2017), Biomedical Optics Express 8(11), 5326-5341, figure 1.

    Examples
    --------
    One pair, from C3 to C1 of the 10-5 system:

    >>> import mne
    >>> import mne_tpdc as mt
    >>> info = mne.create_info(["S1_D1 hbo", "S1_D1 hbr"], 10, ["hbo", "hbr"])
    >>> montage = mne.channels.make_standard_montage("fsaverage_1005")
    >>> _ = montage.rename_channels({"C3": "S1", "C1": "D1"})
    >>> mt.nirs.channel_anatomy(info.set_montage(montage), verbose=False).round()
      channel     x     y     z  depth
    0   S1_D1 -40.0 -24.0  67.0   18.0
    """
    check_between("radius (in metres)", radius, 0.005, 0.05)
    if atlas is None and labels is not None:
        raise ValueError("labels= names the values of a NIfTI atlas. Give atlas= too.")
    areas = None if atlas is None else read_areas(atlas, labels)
    probe = register_probe(inst, space)
    each, scalp = 1e3 * probe.places[:, :, 0], 1e3 * probe.mean[:, 0]
    points = template_cortex().under(scalp)
    table = pd.DataFrame(points, columns=["x", "y", "z"])
    table.insert(0, "channel", probe.names)
    table["depth"] = np.linalg.norm(scalp - points, axis=1)
    if len(deep := table["channel"][table["depth"] > _DEEPEST]):
        warn(
            f"The cortex lies over {_DEEPEST} mm below {quote(deep)}, which the light "
            "hardly reaches. Check their positions before you name their areas."
        )
    if len(each) > 1:
        squares = np.sum((each - scalp) ** 2, axis=-1)
        table["n"] = np.isfinite(squares).sum(axis=0)
        table["spread"] = np.sqrt(np.nanmean(squares, axis=0))
        if len(wide := table["channel"][table["spread"] > _WIDEST_SPREAD]):
            warn(
                f"The subjects have {quote(wide)} in different places, so the mean "
                "position is nobody's. Make a table for each subject."
            )
    if areas is None:
        return table
    rows = [
        (name, *share)
        for name, point in zip(probe.names, points, strict=True)
        for share in _shares(point, areas, 1e3 * radius)
    ]
    return table.merge(pd.DataFrame(rows, columns=["channel", "area", "share"]))


def _shares(
    point: Array, areas: dict[str, Mask], radius: float
) -> list[tuple[str, float]]:
    """Return the areas around a point and their shares, the largest first."""
    cortex = template_cortex()
    distances = np.linalg.norm(cortex.pial - point, axis=1)
    # Over a wide fissure, the nearest cortex can lie beyond a small radius.
    near = np.flatnonzero(distances <= max(radius, distances.min()))
    weights = cortex.vertex_areas[near] / cortex.vertex_areas[near].sum()
    members = {name: area[near] for name, area in areas.items()}
    in_none = ~np.any(list(members.values()), axis=0)
    members[_UNLABELLED] = members.get(_UNLABELLED, False) | in_none
    shares = [(name, weights[x].sum()) for name, x in members.items() if x.any()]
    return sorted(shares, key=lambda share: -share[1])


def on_cortex(result: Any, anatomy: pd.DataFrame) -> Any:
    """Give a result's nodes their MNI positions, so that figures draw a brain.

    Parameters
    ----------
    result : container | Significance | GroupComparison
        It is not changed.
    anatomy : DataFrame
        From :func:`channel_anatomy`, or any table with the columns ``channel``,
        ``x``, ``y`` and ``z``, in millimetres. A pair's name stands for its channels.

    Returns
    -------
    result : container | Significance | GroupComparison
        A copy with the same values.

    Examples
    --------
    >>> import pandas as pd
    >>> import mne_tpdc as mt
    >>> data = mt.simulation.simulate_var([[[0.5, 0], [0.4, 0.5]]], 500, rng=0)
    >>> con = mt.pdc(data, sfreq=10, names=["left", "right"], verbose=False)
    >>> places = {"channel": con.names, "x": [-40, 40], "y": -20, "z": 60}
    >>> con = mt.nirs.on_cortex(con, pd.DataFrame(places))
    >>> fig = mt.viz.plot_network(con, layout="brain", show=False)
    """
    held = getattr(result, "connectivity", None)
    if is_dataclass(result) and isinstance(held, Container):
        return replace(result, connectivity=on_cortex(held, anatomy))  # type: ignore[type-var]
    check_container(result)
    check_type(anatomy, pd.DataFrame, "Expected the table from nirs.channel_anatomy")
    if absent := [name for name in ("channel", "x", "y", "z") if name not in anatomy]:
        raise ValueError(
            f"The table lacks the columns {quote(absent)}. Pass that from "
            "nirs.channel_anatomy."
        )
    keys = anatomy["channel"].map(pair_key)
    places = anatomy[["x", "y", "z"]].assign(key=keys).dropna().drop_duplicates()
    places = places.set_index("key")
    if len(twice := places.index[places.index.duplicated()].unique()):
        raise ValueError(
            f"The table has several positions for {quote(twice)}. Keep one."
        )
    if lacking := [name for name in result.names if pair_key(name) not in places.index]:
        raise ValueError(
            f"The table has no position for {quote(lacking)}. Make it from the "
            "recording, or the regions, that the result came from."
        )
    positions = places.loc[[pair_key(name) for name in result.names]].to_numpy(float)
    if not 1 < np.abs(positions).max() < 125:  # no brain reaches 125 mm from the origin
        raise ValueError(
            f"The positions reach {np.abs(positions).max():.3g}, which is no MNI "
            "coordinate of the cortex. Give x, y and z in millimetres."
        )
    return with_layout(result, positions / 1e3, "mni")
