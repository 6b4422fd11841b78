"""Which links differ from which: marks beside box plots, and arrows on the head."""

from dataclasses import dataclass

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .._utils import check_option, check_type
from ..stats import GroupComparison, Link
from . import _style as style
from ._arrows import ARROW_NOTE, choose_arrows, draw_arrows
from ._data import read_data
from ._layouts import find_layout
from ._nodes import draw_nodes
from ._style import BLUE, DARK, GREEN, RED

Box = tuple[Link, str]
"""A link, and its modality or direction if the result has any."""

_WITHIN_SUBJECTS = ("paired t", "Wilcoxon")
_SUMMARIES = {"mean": "mean", "sd": "SD over time", "entropy": "entropy"}
_ROLES = {  # by whether a link is larger than some other, and smaller than some other
    (False, False): ("No difference", "0.75"),
    (False, True): ("Smaller than another", BLUE),
    (True, True): ("Larger and smaller", GREEN),
    (True, False): ("Larger than another", RED),
}


@dataclass(frozen=True)
class Differences:
    """The significant pairs of one post-hoc test, with the larger first."""

    pairs: list[tuple[Box, Box]]
    verdict: str


def read_differences(result: GroupComparison, measure: str, test: str) -> Differences:
    """Find the significant pairs; ``test`` may be "auto"."""
    table, values = result.posthoc, result.values
    if "measure" in table:
        table = table[table["measure"] == measure]
    tests = list(table["test"].unique())
    check_option("posthoc", test, ("auto", *tests))
    if test == "auto":
        test = next((name for name in tests if name in _WITHIN_SUBJECTS), tests[0])
    table = table[table["test"] == test]
    # A node's name may hold " -> " itself, so the labels are looked up and not split.
    boxes: dict[str, Box] = {
        f"{row.source} -> {row.target}": (
            (row.source, row.target),
            getattr(row, "direction", ""),
        )
        for row in values.itertuples()
    }
    pairs = []
    for row in table[table["significant"]].itertuples():
        if "modality" in values:
            a, b = (((row.source, row.target), str(name)) for name in (row.a, row.b))
        else:
            a, b = boxes[row.a], boxes[row.b]
        pairs.append((a, b) if row.effect_size > 0 else (b, a))
    alpha = values.attrs.get("alpha")
    how = [f"{test} test", f"p ≤ {alpha:g}" if alpha else "", "Bonferroni-corrected"]
    count = f"{len(pairs)} of {table['p'].notna().sum()} pairs differ"
    return Differences(pairs, f"{count} ({', '.join(filter(None, how))}).")


def draw_marks(ax: Axes, differences: Differences, rows: dict[Box, float]) -> str:
    """Join the boxes that differ, right of the data; return the caption's note.

    One line for each larger box holds all its pairs: a bracket for each of up to 91
    pairs of 14 links could not be read.
    """
    smaller: dict[float, list[float]] = {}
    for a, b in differences.pairs:
        if a in rows and b in rows:
            smaller.setdefault(rows[a], []).append(rows[b])
    n_hidden = len(differences.pairs) - sum(map(len, smaller.values()))
    hidden = f" {n_hidden} of them involve links that are not drawn." * bool(n_hidden)
    if not smaller:
        return differences.verdict + hidden
    spans = {row: (min(row, *ys), max(row, *ys)) for row, ys in smaller.items()}
    columns = {}
    reaches: list[float] = []  # the lowest row that each column's lines have taken
    for row in sorted(spans, key=lambda row: (spans[row][0], row)):
        free = [reach < spans[row][0] for reach in reaches]
        columns[row] = free.index(True) if any(free) else len(reaches)
        reaches[columns[row] : columns[row] + 1] = [spans[row][1]]
    low, high = ax.get_xlim()
    step = (high - low) * min(0.04, 0.7 / len(reaches))
    for row, ys in smaller.items():
        x = high + step * (columns[row] + 0.5)
        ax.plot([x, x], spans[row], c=DARK, lw=0.8)
        ax.plot(x, row, "s", c=DARK, ms=4.5)
        ax.plot([x] * len(ys), ys, "*", c=DARK, ms=9, mec="white", mew=0.4)
    ax.set_xticks([tick for tick in ax.get_xticks() if low <= tick <= high])
    ax.spines["bottom"].set_bounds(low, high)
    ax.set_xlim(low, high + step * len(reaches))
    key = " The box at a square is larger than those at the stars on its line."
    return differences.verdict + hidden + key


def plot_posthoc(
    result: GroupComparison,
    *,
    measure: str = "mean",
    posthoc: str = "auto",
    layout: str = "auto",
    info: mne.Info | None = None,
    title: str | None = None,
    ax: Axes | None = None,
    show: bool = True,
) -> Figure:
    """Draw the links that were compared, coloured by the post-hoc tests.

    A link is orange if it is significantly larger than some other link, blue if it
    is smaller than some other, green if it is both, and thin and grey otherwise.
    :func:`plot_group` shows which link differs from which.

    Parameters
    ----------
    result : GroupComparison
        From :func:`~mne_tpdc.stats.compare_links` or
        :func:`~mne_tpdc.stats.compare_directions`.
    measure : "mean" | "sd" | "entropy"
        Whose tests to show.
    posthoc : str
        As in :func:`plot_group`.
    layout : "auto" | "probe" | "scalp" | "circle" | "brain"
        As in :func:`plot_network`. For fNIRS on the brain, pass the result through
        :func:`mne_tpdc.nirs.on_cortex`.
    info : mne.Info | None
        As in :func:`plot_network`.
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

    References
    ----------
    Vergotte et al. (2017), Biomedical Optics Express 8(11), 5326-5341, figures 5
    and 6.

    Examples
    --------
    >>> import mne_tpdc as mt
    >>> coefs = [[[0.5, 0, 0], [0.4, 0.5, 0], [0, 0.4, 0.5]]]  # x -> y -> z
    >>> data = [mt.simulation.simulate_var(coefs, 500, rng=seed) for seed in range(8)]
    >>> options = dict(sfreq=10, names=["x", "y", "z"], order=1, verbose=False)
    >>> result = mt.stats.compare_links([mt.pdc(x, **options) for x in data])
    >>> fig = mt.viz.plot_posthoc(result, show=False)
    """
    check_type(result, GroupComparison, "Expected the result of stats.compare_links")
    if result.connectivity is None:
        raise ValueError(
            "This result does not compare links with each other, as compare_links and "
            "compare_directions do. Draw it with plot_group."
        )
    check_measure(measure, result.values)
    differences = read_differences(result, measure, posthoc)
    data = read_data(result.connectivity)
    larger, smaller = np.zeros((2, *data.means.shape), bool)
    for pair in differences.pairs:
        for marks, (link, _) in zip((larger, smaller), pair, strict=True):
            marks[tuple(map(data.names.index, link))] = True
    widths = np.where(np.isnan(data.means), np.nan, np.where(larger | smaller, 1, 0.25))
    everything = choose_arrows(data, widths, None)
    scale = [everything, choose_arrows(data, np.ones(widths.shape), 1)]

    placed = find_layout(data, layout, info)
    width, height = placed.inches()
    is_new, margin = ax is None, placed.margin(data.labels)
    ax = style.axes_for(ax, width + margin[0], height + margin[1])
    if not is_new:
        width *= 0.85 * np.min(np.divide(style.inches(ax), (width, height)))
    optodes, keys = draw_nodes(ax, placed, data.labels, [everything], width), []
    for role, (label, ink) in _ROLES.items():
        chosen = np.where((larger == role[0]) & (smaller == role[1]), widths, np.nan)
        arrows = choose_arrows(data, chosen, None)
        for patch in draw_arrows(ax, placed, arrows, scale, width):
            patch.set(color=ink)
        if arrows.n_present:
            keys.append(Line2D([], [], color=ink, lw=2, label=label))
    entries = [*keys[::-1], *optodes]
    columns = max(int(style.inches(ax)[0] / 1.7), 1)
    if is_new:  # only now is it known how far the arrows and the names reach
        fig = style.finish(ax, False)
        fig.set_figheight(fig.get_figwidth() * ax.get_data_ratio() + 1.3)
        style.legend(fig, entries, loc="outside lower center", ncols=columns)
    else:
        below: style.Style = {"loc": "upper center", "bbox_to_anchor": (0.5, 0)}
        style.legend(ax, entries, ncols=columns, **below)
    notes = [data.convention(ARROW_NOTE), differences.verdict, placed.note]
    name = f"{data.measure}: links that differ in their {_SUMMARIES[measure]}"
    style.caption(ax, title or name, notes, width)
    return style.finish(ax, show)


def check_measure(measure: str, values: pd.DataFrame) -> None:
    """Refuse a summary that the table of subjects' values lacks."""
    check_option("measure", measure, _SUMMARIES)
    if measure not in values:
        raise ValueError(
            f"These results have no {measure!r}, which needs a time axis. Use "
            "measure='mean'."
        )
