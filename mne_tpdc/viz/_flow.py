"""Bars of each node's flow and centrality."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from .._containers import describe
from .._utils import fill_doc
from ..network import flow, threshold
from . import _style as style
from ._data import Band, Result, check_count, read_data
from ._style import BLUE, DARK, GREEN, LITERAL, RED, Style

_COLUMNS = ["inflow", "outflow", "net_flow", "degree_centrality"]
_HATCHES = ("", "////", "....", "xxxx")


@fill_doc
def plot_flow(
    con: Result | pd.DataFrame,
    *,
    band: Band = None,
    n_nodes: int | None = 40,
    title: str | None = None,
    show: bool = True,
) -> Figure:
    """Draw each node's inflow, outflow, net flow and degree centrality as bars.

    Parameters
    ----------
    con : container | Significance | DataFrame
        Any result, or its table from :func:`mne_tpdc.network.flow` with one row per
        node. Of a test, only what is significant counts. The table from
        :func:`mne_tpdc.network.flow_by_event` gives a bar for each event, with its
        interval, of net flow and of centrality.
    %(band)s
    n_nodes : int | None
        The most nodes to draw: those with the most flow, in and out together.
    title : str | None
        The title.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : matplotlib.figure.Figure
        One row per node, with the strongest drivers at the top; for events, one group
        of bars per node.
    """
    check_count("n_nodes", n_nodes)
    if isinstance(con, pd.DataFrame):
        style.check_table(con, ["node", *_COLUMNS], "network.flow")
        if band is not None:
            raise ValueError("band= needs a result; a table has no frequencies.")
        if "event" in con:
            return _plot_events(con, n_nodes, title, show)
        if con["node"].duplicated().any():
            raise ValueError("The table has several rows per node. Leave out over=.")
        table, measure, notes, nothing = con, "strength", [], "No link to show"
        directed = True
    else:
        data = read_data(con, band)
        mask = data.result and data.result.significant
        table = flow(data.con if mask is None else threshold(data.con, mask=mask))
        measure, directed, nothing = data.measure, data.directed, data.empty_message
        notes = [data.epoch_note, data.verdict]
        if data.by_band:
            notes.append("Mean over all bands, with 0 where a link is not significant.")
        described = describe(data.con)
        if (data.means < 0).any() and not (described.is_z_score or described.is_net):
            notes.append("Links count by their size, whatever their sign.")
    if n_nodes is not None and len(table) > n_nodes:
        notes.append(f"Only the {n_nodes} of {len(table)} nodes with the most flow.")
        total = (table["inflow"].abs() + table["outflow"].abs()).to_numpy()
        table = table.iloc[np.argsort(-total, kind="stable")[:n_nodes]]
    key = "net_flow" if directed else "outflow"
    table = table.sort_values(key, ascending=False, kind="stable")
    labels, rows = style.short_labels(table["node"]), np.arange(len(table))
    height = 0.2 * len(table) + 0.6
    size = 3.1 * (2 + directed) + style.label_inches(labels), height + 1.6
    fig, axes = plt.subplots(ncols=2 + directed, figsize=size, layout="constrained")
    if directed:
        keys = [
            axes[0].barh(rows + shift, table[name.lower()], 0.4, fc=ink, label=name)
            for name, shift, ink in (("Outflow", -0.2, RED), ("Inflow", 0.2, BLUE))
        ]
        style.legend(axes[0], keys, loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
        net = table["net_flow"]
        axes[1].barh(rows, net, 0.8, color=np.where(net > 0, RED, BLUE))
        axes[1].axvline(0, color=DARK, lw=0.6)
        axes[1].set_xlabel("Net flow (out − in)")
        notes.insert(0, "Outflow leaves the node; a positive net flow marks a driver.")
    else:
        axes[0].barh(rows, table["outflow"], 0.8, color=BLUE)
        notes.insert(0, "Undirected: inflow equals outflow.")
    axes[0].set_xlabel(f"Summed {measure}".replace(", ", ",\n"), **LITERAL)
    centrality = table["degree_centrality"]
    axes[-1].barh(rows, centrality, 0.8, color=GREEN)
    axes[-1].set_xlabel("Degree centrality (share of links)")
    for ax in axes:
        ax.locator_params(axis="x", nbins=5)
    style.name_rows(axes, labels, height)
    if not (centrality > 0).any():
        style.banner(axes[1], nothing)
        for ax in axes:
            ax.set_xticks([])
    elif centrality.nunique() == 1:
        notes.append("Centrality is the same for all nodes until links are removed.")
    style.headline(fig, title or "Flow and centrality", notes)
    return style.finish(axes[0], show)


def _plot_events(
    table: pd.DataFrame, n_nodes: int | None, title: str | None, show: bool
) -> Figure:
    """Draw a group of bars for each node, one bar for each event."""
    panels = {
        "net_flow": "Net flow (out − in)",
        "degree_centrality": "Degree centrality",
    }
    if not table.attrs.get("directed", True):
        panels = {
            "outflow": "Summed strength",
            "degree_centrality": "Degree centrality",
        }
    limits = [f"{name}_{end}" for name in panels for end in ("lower", "upper")]
    style.check_table(table, ["n", *limits], "network.flow_by_event")
    if table.duplicated(["event", "node"]).any():
        raise ValueError("The table has several rows for one event and node.")
    total = table["inflow"].abs() + table["outflow"].abs()
    total = total.groupby(table["node"], sort=False).max()
    nodes = total.index[
        total.rank(ascending=False, method="first", na_option="bottom")
        <= (n_nodes or np.inf)
    ]
    events = list(dict.fromkeys(table["event"]))
    names, labels = style.short_labels(events), style.short_labels(nodes)
    length = float(np.clip(len(nodes) * (0.14 * len(events) + 0.3), 5, 14))
    size = length + style.label_inches(names) + 1.6, 5.6
    fig, axes = plt.subplots(2, sharex=True, figsize=size, layout="constrained")
    width, keys = 0.8 / len(events), []
    for index, event in enumerate(events):
        rows = table[[each == event for each in table["event"]]]
        rows = rows.set_index("node").reindex(nodes)
        x = np.arange(len(nodes)) + (index + 0.5) * width - 0.4
        lap, place = divmod(index, len(style.PALETTE) - 1)  # black would hide intervals
        look: Style = {"fc": style.colour(place), "ec": "white", "lw": 0}
        look["hatch"] = _HATCHES[lap % len(_HATCHES)]
        keys.append(Patch(label=names[index], **look))
        for ax, name in zip(axes, panels, strict=True):
            ax.bar(x, rows[name], width, **look)
            ax.vlines(x, rows[f"{name}_lower"], rows[f"{name}_upper"], DARK, lw=1)
            # A bar of 0 must not look like that of a node that an event lacks.
            ax.hlines(rows[name], x - width / 2, x + width / 2, DARK, lw=1)
    for ax, label in zip(axes, panels.values(), strict=True):
        ax.axhline(0, color=style.PALE, lw=0.8, zorder=0)
        ax.set(ylabel=label, xlim=(-0.6, len(nodes) - 0.4), axisbelow=True)
        ax.grid(axis="y", color="0.92")
    axes[1].set_ylim(bottom=0)
    if not (table["degree_centrality"] > 0).any():
        style.banner(axes[0], "No link to show")
    style.name_ticks(axes[1].xaxis, labels, length)
    axes[0].tick_params(axis="x", length=0)
    style.open_frame(*axes)
    style.legend(fig, keys, loc="outside right center")
    fewest, most = table["n"].min(), table["n"].max()
    count = f"{most}" if fewest == most else f"{fewest} to {most}"
    level = table.attrs.get("alpha")
    kind = "intervals" if level is None else f"{100 * (1 - level):g}% intervals"
    notes = [
        f"Means and {kind}, n = {count}." if most > 1 else "One network per event.",
        "A positive net flow marks a driver." * ("net_flow" in panels),
        f"Only the {len(nodes)} of {len(total)} nodes with the most flow."
        * (len(nodes) < len(total)),
    ]
    style.headline(fig, title or "Flow and centrality by event", notes)
    return style.finish(axes[0], show)
