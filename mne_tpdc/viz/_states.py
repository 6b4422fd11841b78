"""The timeline of connectivity states, and each state's graph."""

from typing import Any

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from .._utils import check_type, quote
from ..states import ConnectivityStates
from . import _style as style
from ._arrows import ARROW_NOTE, arrow_keys, choose_arrows, draw_arrows, selection_note
from ._data import read_data
from ._layouts import find_layout
from ._nodes import draw_nodes
from ._scales import Span
from ._style import GREY, LITERAL, Style

# Paul Tol's light palette: safe for colour blindness, and black is legible on it.
_COLOURS = (
    *("#77AADD", "#EE8866", "#EEDD88", "#FFAABB", "#99DDFF"),
    *("#44BB99", "#BBCC33", "#AAAA00", "#DDDDDD"),
)
_HATCHES = ("", "//", "..")
_WIDTH = 11.0  # inches


def plot_states(
    states: ConnectivityStates,
    *,
    evoked: mne.Evoked | None = None,
    con: Any = None,
    existence: Any = None,
    layout: str = "auto",
    info: mne.Info | None = None,
    n_links: int | str | None = "auto",
    title: str | None = None,
    show: bool = True,
) -> Figure:
    """Draw the states along time, under the evoked response, and their graphs.

    Parameters
    ----------
    states : ConnectivityStates
        Fitted.
    evoked : mne.Evoked | None
        The response to draw above the timeline: the good channels of its first type.
    con : container | list | dict | None
        What to label, with a row for each subject; by default the fitted data.
    existence : list | dict | None
        One result per subject. Adds bars of each state's
        :meth:`~mne_tpdc.states.ConnectivityStates.existence` in them.
    layout : "auto" | "probe" | "scalp" | "circle" | "brain"
        As in :func:`plot_network`.
    info : mne.Info | None
        As in :func:`plot_network`.
    n_links : int | "auto" | None
        As in :func:`plot_network`, for each state.
    title : str | None
        The title.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The figure.
    """
    check_type(states, ConnectivityStates, "Expected ConnectivityStates")
    stays = states.segments(con)
    span = stays["onset"].min(), (stays["onset"] + stays["duration"]).max()
    response = None if evoked is None else _read_evoked(evoked, span)
    shares = None if existence is None else states.existence(existence)
    graphs = [read_data(graph) for graph in states.graphs_]
    placed = find_layout(graphs[0], layout, info, one_view=True)
    networks = [choose_arrows(graph, graph.means, n_links) for graph in graphs]

    across, up = np.ptp(placed.extent, axis=0)
    n_rows = -(-len(graphs) // (2 if across > 1.6 * up else 4))
    n_columns = -(-len(graphs) // n_rows)
    width = min(0.86 * _WIDTH / n_columns, 3.8 * across / up)
    n_subjects = stays["subject"].nunique() if "subject" in stays else 1
    top = [1.8] * (response is not None) + [min(0.25 + 0.22 * n_subjects, 5)]
    heights = [sum(top) + 0.6, n_rows * (width * up / across + 0.9) + 0.4]
    heights += [2.4] * (shares is not None)
    fig = plt.figure(figsize=(_WIDTH, sum(heights) + 0.8), layout="constrained")
    parts = fig.subfigures(len(heights), height_ratios=heights, squeeze=False)
    upper, lower = parts[:2, 0]
    axes = upper.subplots(len(top), sharex=True, height_ratios=top, squeeze=False)[:, 0]
    _draw_timeline(axes[-1], stays, span, top[-1])
    if response is not None:
        _draw_response(axes[0], *response, stays if n_subjects == 1 else stays[:0])

    presence = stays.groupby("state")["duration"].sum() / stays["duration"].sum()
    grid = lower.add_gridspec(n_rows, n_columns)
    for state, arrows in enumerate(networks):
        ax = lower.add_subplot(grid[state])
        keys = draw_nodes(ax, placed, graphs[0].labels, [arrows], width)
        draw_arrows(ax, placed, arrows, networks, width)
        if not arrows.n_present:
            style.banner(ax, graphs[state].empty_message)
        name = f"State {state}: {presence.get(state, 0):.0%} of the time"
        ax.set_title(name, size=9.5, bbox={"pad": 3, **_fill(state)})
    keys = arrow_keys(graphs[0], networks, placed.node_size(width)) + keys
    style.legend(lower, keys, loc="outside lower center", ncols=len(keys))
    notes = [
        graphs[0].convention(ARROW_NOTE),
        f"Each graph is a state's mean {graphs[0].measure}.",
        selection_note(graphs[0], networks, " for each state"),
        "White in the timeline is a gap." * bool((states.labels_ < 0).any()),
    ]
    if shares is not None:
        notes.append(_draw_existence(parts[2, 0].subplots(), shares))
    found = f"{len(graphs)} states"
    if len(graphs) == 1:
        found = "One state" if states.n_states == 1 else "No distinct states"
    style.headline(
        fig, title or f"{found}; explained variance {states.gev_:.1%}", notes
    )
    return style.finish(axes[0], show)


def _fill(state: int) -> Style:
    lap, place = divmod(state, len(_COLOURS))
    return {"fc": _COLOURS[place], "ec": "white", "lw": 0, "hatch": _HATCHES[lap % 3]}


def _draw_stays(ax: Axes, stays: pd.DataFrame, y: Span, **options: Any) -> None:
    for state, bars in stays.groupby("state"):
        spans = bars[["onset", "duration"]].to_numpy()
        ax.broken_barh(spans, y, **options, **_fill(state))


def _draw_timeline(ax: Axes, stays: pd.DataFrame, span: Span, height: float) -> None:
    several = "subject" in stays
    rows = list(stays.groupby("subject", sort=False)) if several else [("State", stays)]
    for row, (_, table) in enumerate(rows):
        _draw_stays(ax, table, (row - 0.45, 0.9))
        if height / len(rows) > 0.15:
            for stay in table[table["duration"] > 0.015 * np.ptp(span)].itertuples():
                middle = stay.onset + stay.duration / 2
                ax.text(middle, row, stay.state, ha="center", va="center", size=9)
    style.name_ticks(ax.yaxis, style.short_labels(name for name, _ in rows), height)
    ax.set(xlim=span, ylim=(len(rows) - 0.5, -0.5), xlabel="Time (s)")
    ax.set_ylabel("Subject" * several)
    style.open_frame(ax)


def _draw_existence(ax: Axes, table: pd.DataFrame) -> str:
    """Draw two bars for each state, with a dot per subject; return the note."""
    columns = {"existence": "Graphs of all subjects"}
    if table["existence_left_out"].notna().any():
        columns["existence_left_out"] = "Graphs of the others"
    for state, rows in table.groupby("state"):
        for place, column in enumerate(columns):
            x = state + 0.36 * (place - len(columns) / 2 + 0.5)
            values, fill = 100 * rows[column], _fill(state)
            if place:
                fill |= {"fc": "white", "ec": fill["fc"], "lw": 2}
            ax.bar(x, values.mean(), 0.32, **fill)
            ax.errorbar(x, values.mean(), values.std(), c=style.DARK, lw=1, capsize=3)
            spread = np.linspace(-0.13, 0.13, len(values) + 2)[1:-1]
            ax.plot(x + spread, values, "o", c=style.DARK, ms=3, clip_on=False)
    n_states = table["state"].nunique()
    keys = [
        Patch(label=label, fc="white" if place else "0.75", ec="0.75", lw=2)
        for place, label in enumerate(columns.values())
    ]
    chance = ax.axhline(100 / n_states, c=GREY, ls=":", lw=1, label="Chance")
    style.legend(ax, [*keys, chance], loc="upper left", bbox_to_anchor=(1, 1))
    ax.set_xticks(range(n_states), [f"State {state}" for state in range(n_states)])
    ax.set(
        ylim=(0, max(105, ax.get_ylim()[1])),
        yticks=range(0, 101, 25),
        ylabel="Existence (%)",
    )
    style.open_frame(ax)
    note = "Existence is the share of a state's time at which a subject is in it too"
    if (n_subjects := table["subject"].nunique()) == 1:
        return f"{note}."
    return f"{note}: mean, SD and a dot for each of {n_subjects} subjects."


def _read_evoked(evoked: mne.Evoked, span: Span) -> tuple[Any, Any, str]:
    """Return the times, the data and their label."""
    check_type(evoked, mne.Evoked, "evoked must be an mne.Evoked")
    inside = (evoked.times >= span[0] - 1e-9) & (evoked.times <= span[1])
    if not inside.any():
        raise ValueError(
            f"The evoked response ({evoked.times[0]:.4g} to {evoked.times[-1]:.4g} s) "
            f"and the states ({span[0]:.4g} to {span[1]:.4g} s) share no time."
        )
    types = evoked.get_channel_types()
    names, bads = evoked.ch_names, evoked.info["bads"]
    good = [i for i, name in enumerate(names) if name not in bads]
    if not good:
        raise ValueError(f"All of evoked is marked bad: {quote(names)}.")
    kind = types[good[0]]
    data = evoked.data[[i for i in good if types[i] == kind]][:, inside]
    known = mne.defaults.DEFAULTS
    label = f"{known['titles'].get(kind, kind)} ({known['units'].get(kind, 'AU')})"
    return evoked.times[inside], known["scalings"].get(kind, 1) * data, label


def _draw_response(
    ax: Axes, times: Any, data: Any, label: str, stays: pd.DataFrame
) -> None:
    _draw_stays(ax, stays, (0, 1), transform=ax.get_xaxis_transform(), alpha=0.25)
    ax.plot(times, data.T, color="0.2", lw=0.5, alpha=0.6)
    ax.axvline(0, color=GREY, ls=":", lw=1)
    ax.set_ylabel(label, size=9, **LITERAL)
    style.open_frame(ax)
