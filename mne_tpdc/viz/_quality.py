"""The quality of fNIRS channels."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from .._utils import Array
from . import _style as style
from ._style import BLUE, GREY, LITERAL, RED

_MAX_PAIRS = 80
_PANELS = (
    ("pulse_db", 1, "Pulse above background (dB)"),
    ("motion_share", 100, "Motion (% of the time)"),
    ("distance", 1000, "Distance (mm)"),
)


def plot_quality(table: pd.DataFrame, *, show: bool = True) -> Figure:
    """Draw each fNIRS pair's pulse, motion and length, and say why any is bad.

    Parameters
    ----------
    table : DataFrame
        From :func:`~mne_tpdc.nirs.channel_quality`. Of more than 80 pairs, the bad
        ones and those with the weakest pulse are drawn.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : matplotlib.figure.Figure
        One row per pair.
    """
    columns = ["pair", "short", "bad", "reason", *(panel[0] for panel in _PANELS)]
    style.check_table(table, columns, "nirs.channel_quality")
    title = f"Channel quality: {(~table['bad']).sum()} of {len(table)} pairs are usable"
    notes = []
    if len(table) > _MAX_PAIRS:
        notes.append(f"Showing the {_MAX_PAIRS} worst of {len(table)} pairs.")
        ranked = table.sort_values(["bad", "pulse_db"], ascending=[False, True])
        table = ranked[:_MAX_PAIRS]
    labels, reasons = style.short_labels(table["pair"]), table["reason"].fillna("")
    height = 0.15 * len(table) + 0.4
    size = (
        7.2 + style.label_inches(labels) + style.label_inches(reasons, 8),
        height + 1.3,
    )
    fig, axes = plt.subplots(ncols=len(_PANELS), figsize=size, layout="constrained")
    inks = np.where(table["bad"], RED, np.where(table["short"], GREY, BLUE))
    for ax, (column, factor, label) in zip(axes, _PANELS, strict=True):
        values = factor * table[column].to_numpy(float)
        _draw_bars(ax, np.nan_to_num(values), inks.tolist())
        ax.set_xlim(min(np.nan_to_num(values).min(), 0), max(ax.get_xlim()[1], 1))
        ax.set_xlabel(label, size=9)
        if np.isnan(values).all():
            ax.text(0.5, 0.5, "Not measured", transform=ax.transAxes, ha="center")
            ax.set_xticks([])
    style.name_rows(axes, labels, height)
    axes[0].set_ylabel("Source-detector pair")
    for row in np.flatnonzero(table["bad"]):
        axes[0].get_yticklabels()[row].set_color(RED)
        place = {"transform": axes[-1].get_yaxis_transform(), "va": "center"}
        axes[-1].text(1.02, row, reasons.iloc[row], size=8, **place, **LITERAL)
    kinds = {BLUE: "Long", GREY: "Short", RED: "Bad"}
    keys = [Patch(color=ink, label=name) for ink, name in kinds.items() if ink in inks]
    style.legend(fig, keys, loc="upper right", ncols=3, borderaxespad=0.1)
    style.headline(fig, title, notes)
    return style.finish(axes[0], show)


def _draw_bars(ax: Axes, values: Array, colours: list[str]) -> None:
    """Draw a bar in each row as one artist, which is much faster than ``barh``."""
    x = values[:, None] * [0, 1, 1, 0]
    y = np.arange(len(values))[:, None] + 0.375 * np.array([-1, -1, 1, 1])
    corners = list(np.stack([x, y], axis=-1))
    ax.add_collection(PolyCollection(corners, fc=colours, lw=0, snap=True))
    ax.autoscale_view()
