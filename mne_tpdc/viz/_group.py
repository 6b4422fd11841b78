"""Box plots of links across subjects."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from .._containers import align, describe, labelled
from .._utils import quote
from ..stats import GroupComparison, Link, Significance, read_links, subject_values
from . import _style as style
from ._data import check_count, measure_label
from ._posthoc import Box, check_measure, draw_marks, read_differences
from ._style import LITERAL, Style

_MEASURES = {
    "mean": "Mean {}",
    "sd": "SD of {} over time",
    "entropy": "Entropy of {} over time",
}
_ENDS = ["source", "target"]


def plot_group(
    cons: Any,
    *,
    measure: str = "mean",
    links: Any = None,
    n_links: int | None = 20,
    posthoc: str | None = "auto",
    title: str | None = None,
    ax: Axes | None = None,
    show: bool = True,
) -> Figure:
    """Draw a box for each link, with a dot for each subject.

    Parameters
    ----------
    cons : list | dict | GroupComparison
        One result per subject, matched by node name; of a test, its estimate is
        taken, significant or not. A dict of such lists puts groups or conditions
        side by side. Or the result of :func:`~mne_tpdc.stats.compare_links`,
        :func:`~mne_tpdc.stats.compare_directions` or
        :func:`~mne_tpdc.stats.compare_modalities`. A lone result of
        ``average=False`` gets a dot for each epoch.
    measure : "mean" | "sd" | "entropy"
        Which summary of each link's time course; see :func:`~mne_tpdc.summarize`.
    links : list of (str, str) | DataFrame | None
        The (source, target) pairs to draw, in this order.
    n_links : int | None
        Without ``links``, the most to draw: those with the largest medians.
    posthoc : str | None
        For a group test, the post-hoc test whose significant pairs are marked, by its
        name in ``cons.posthoc["test"]``. ``"auto"`` is the within-subject one, if
        there is one. ``"pooled t"`` is that of Vergotte et al. None marks nothing.
    title : str | None
        The title.
    ax : matplotlib.axes.Axes | None
        Where to draw; by default in a new figure.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The figure.
    """
    check_count("n_links", n_links)
    table, name, directed = _read_values(cons, links)
    check_measure(measure, table)
    differences = None
    if isinstance(cons, GroupComparison) and posthoc is not None:
        differences = read_differences(cons, measure, posthoc)
    elif posthoc not in ("auto", None):
        raise ValueError(
            "posthoc= marks the tests of a group. Pass the result of "
            "stats.compare_links, in place of the subjects' results."
        )
    table = table.dropna(subset=measure)
    style.check_table(table, (), "a group test")
    drawn, note = _choose_links(table, measure, links, n_links, directed)
    nodes = list(dict.fromkeys(node for link in drawn for node in link))
    short = dict(zip(nodes, style.short_labels(nodes), strict=True))
    labels = [style.link_name(short[a], short[b], directed) for a, b in drawn]
    groups = list(table["group"].unique())
    lanes = 1 if table.groupby(_ENDS)["group"].nunique().max() == 1 else len(groups)
    height = len(drawn) * (0.12 + 0.2 * lanes) + 0.5
    ax = style.axes_for(ax, 6.2 + style.label_inches(labels), height + 1.5)
    samples = dict(iter(table.groupby(_ENDS)))
    rows: dict[Box, float] = {}
    for row, link in enumerate(drawn):
        boxes = dict(iter(samples[link].groupby("group")[measure]))
        for index, group in enumerate(groups):
            if group in boxes:
                centre = row + 0.8 * ((index % lanes + 0.5) / lanes - 0.5)
                _draw_box(ax, boxes[group].to_numpy(), centre, 0.65 / lanes, index)
                rows[link, group] = centre
        counts = ", ".join(str(len(boxes[group])) for group in groups if group in boxes)
        place: Style = {"transform": ax.get_yaxis_transform(), "va": "center"}
        ax.text(1.01, row, f"n = {counts}", size=8, **place)
    style.name_rows([ax], labels, style.inches(ax)[1])
    ax.set_ylabel("Source → target" if directed else "Link")
    unit = ""
    if measure == "entropy":
        is_sum = table.attrs.get("entropy") == "vergotte"
        unit = " (−Σ v² ln v²)" if is_sum else " (bits)"
    ax.set_xlabel(_MEASURES[measure].format(name or "connectivity") + unit, **LITERAL)
    if len(groups) > 1:
        keys = [
            Patch(color=style.colour(i), label=text) for i, text in enumerate(groups)
        ]
        style.legend(
            ax, keys, loc="upper left", bbox_to_anchor=(1.04 + 0.05 * lanes, 1)
        )
    by_epoch = getattr(cons, "is_epoched", False)
    dot, dots = ("an epoch", "epochs") if by_epoch else ("a subject", "subjects")
    notes = [f"Each dot is {dot}; a box is the median and the quartiles.", note]
    if differences is not None:
        notes.append(draw_marks(ax, differences, rows))
    style.caption(ax, title or f"{name or 'Links'} across {dots}", notes, 4.5)
    return style.finish(ax, show)


def _read_values(cons: Any, links: Any) -> tuple[pd.DataFrame, str, bool]:
    """Return a row per group, subject and link; the measure; whether it is directed."""
    if isinstance(cons, GroupComparison):
        values = cons.values
        split = [name for name in ("modality", "direction") if name in values]
        table = values.assign(group=values[split[0]].astype(str) if split else "")
        name = "" if cons.connectivity is None else describe(cons.connectivity).label
        return table, name, values.attrs.get("directed", True)
    entries = cons.values() if isinstance(cons, Mapping) else ()
    nested = any(isinstance(entry, list | tuple | Mapping) for entry in entries)
    tables, names, directed = [], [], False
    for label, members in (cons if nested else {"": cons}).items():
        results = labelled(members)
        estimates = {s: getattr(x, "connectivity", x) for s, x in results.items()}
        group = align(estimates, axes=("freqs",))
        values = subject_values(group, read_links(links, group))
        tables.append(values.assign(group=str(label)))
        first = results[group.subjects[0]]
        test = describe(first.pvalues).test if isinstance(first, Significance) else None
        names.append(measure_label(group.cons[0], test))
        directed |= group.directed
    return pd.concat(tables), " and ".join(dict.fromkeys(names)), directed


def _choose_links(
    table: pd.DataFrame, measure: str, links: Any, n_links: int | None, directed: bool
) -> tuple[list[Link], str]:
    medians = table.groupby(_ENDS, sort=False)[measure].median()
    if links is not None:
        pairs = links[_ENDS].to_numpy() if isinstance(links, pd.DataFrame) else links
        asked = [(str(source), str(target)) for source, target in pairs]
        asked = [a if directed or a in medians else a[::-1] for a in asked]
        if absent := [style.link_name(*a, directed) for a in asked if a not in medians]:
            raise ValueError(
                f"No subject has {quote(absent)}. Leave them out of links."
            )
        return list(dict.fromkeys(asked)), ""
    if n_links is None or len(medians) <= n_links:
        return list(medians.index), ""
    note = f"Only the {n_links} of {len(medians)} links of largest median are drawn."
    return list(medians.abs().nlargest(n_links).index), note


def _draw_box(ax: Axes, values: Any, centre: float, width: float, index: int) -> None:
    ink = style.colour(index)
    ax.boxplot(
        values,
        positions=[centre],
        widths=width,
        orientation="horizontal",
        patch_artist=True,
        showfliers=False,
        showcaps=False,
        manage_ticks=False,
        boxprops={"fc": (ink, 0.1), "ec": ink},
        whiskerprops={"color": ink},
        medianprops={"color": "black"},
    )
    spread = 0.3 * width * np.linspace(-1, 1, len(values) + 2)[1:-1]
    ax.plot(values, centre + spread, "o", c=ink, ms=5.5, mec="white", mew=0.4, zorder=3)
