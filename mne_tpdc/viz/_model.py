"""The choice of a model's order, and the checks of the fitted model."""

from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._utils import Array, check_type
from ..connectivity import OrderSelection
from . import _style as style
from ._scales import Span
from ._style import DARK, GREEN, Style

_MARKERS = "osD^vP"
_SMALLEST_P = 1e-6
_TESTS = {
    "box_pierce_p": "Box-Pierce",
    "ljung_box_p": "Ljung-Box",
    "li_mcleod_p": "Li-McLeod",
}
# Each check's label, its columns, their factor, and the range that passes. A range of
# one value is what a perfect model gives, and nothing passes or fails.
_CHECKS = (
    ("Data points per\nparameter", ["points_per_parameter"], 1, (10, np.inf)),
    ("Residual correlations\noutside limits (%)", ["acf_outside"], 100, (5, 5)),
    ("Whiteness\n(p-value)", list(_TESTS), 1, (0.05, 1)),
    ("Consistency (%)", ["consistency"], 1, (100, 100)),
    ("Stability index\n(log of largest root)", ["stability"], 1, (-np.inf, 0)),
)


def plot_order(
    selection: OrderSelection,
    *,
    histograms: bool = False,
    ax: Axes | None = None,
    show: bool = True,
) -> Figure:
    """Draw the order criteria and, for sliding windows, each window's best order.

    Parameters
    ----------
    selection : OrderSelection
        From :func:`~mne_tpdc.select_order`.
    histograms : bool
        Whether the windows' best orders are drawn as a histogram for each criterion,
        with its mean and SD, rather than over time.
    ax : matplotlib.axes.Axes | None
        Where to draw the criteria, without the windows; by default in a new figure.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The figure.
    """
    check_type(selection, OrderSelection, "Expected the result of select_order")
    criteria, windows = selection.criteria, selection.windows
    if histograms:
        if windows is None or ax is not None:
            raise ValueError(
                "histograms=True counts sliding windows, in a figure of its own. Give "
                "select_order a window=, and leave out ax=."
            )
        ax = _draw_histograms(windows, len(criteria))
    elif ax is None and windows is not None:
        ax, by_time = plt.subplots(1, 2, figsize=(12, 4.2), layout="constrained")[1]
        _draw_windows(by_time, windows, selection.order)
    ax = style.axes_for(ax, 7, 4.2)
    excess = (criteria - criteria.min()).replace(np.inf, np.nan)
    keys = []
    for index, (name, best) in enumerate(selection.best.items()):
        keys += ax.plot(
            excess[name],
            color=style.colour(index),
            markevery=[criteria.index.get_loc(best)],
            label=f"{_criterion(name)}: {best}",
            clip_on=False,
            **_marker(index),
        )
    label = f"Chosen: {selection.order}"
    keys.append(ax.axvline(selection.order, color=DARK, ls="--", lw=1, label=label))
    # Without this, steep criteria would flatten the minima of the others.
    ax.set_yscale("function", functions=(lambda y: np.abs(y) ** 0.5, np.square))
    ax.set_ylim(0, 1.05 * (excess.max().max() or 1))
    ax.set(xlabel="Model order (lags)", ylabel="Above the minimum (square-root scale)")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    style.open_frame(ax)
    style.legend(ax, keys, loc="upper left", bbox_to_anchor=(1, 1))
    notes = ["Lower is better; a marker is a criterion's minimum."]
    notes += ["Mean over windows."] if windows is not None else []
    style.caption(ax, "Order criteria", notes)
    return style.finish(ax, show)


def _criterion(name: object) -> str:
    return str(name).upper().replace("CC", "Cc")


def _draw_histograms(windows: pd.DataFrame, highest: int) -> Axes:
    """Make a figure with the histograms below; return the axes above them."""
    fig = plt.figure(figsize=(8, 7.5), layout="constrained")
    top, bottom = np.ravel(fig.subfigures(2, height_ratios=[1.1, 1]))  # type: ignore[arg-type]
    ax, panels = top.subplots(), bottom.subplots(2, 3, sharex=True, sharey=True)
    for index, (panel, name) in enumerate(zip(panels.flat, windows, strict=True)):
        best = windows[name].to_numpy()
        mean, spread = best.mean(), best.std(ddof=min(len(best) - 1, 1))
        counts = np.bincount(best, minlength=highest + 1)[1:]
        panel.axvspan(mean - spread, mean + spread, color="0.88", lw=0)
        panel.bar(np.arange(highest) + 1, counts, color=style.colour(index))
        panel.axvline(mean, color=DARK, lw=1)
        panel.set_title(f"{_criterion(name)}: {mean:.1f} ± {spread:.1f}", size=9.5)
        panel.locator_params(integer=True, nbins=5)
    style.open_frame(*panels.flat)
    bottom.supxlabel("Best order (lags), with its mean and SD", size=10)
    bottom.supylabel("Windows", size=10)
    return ax


def _marker(index: int) -> Style:
    """Return hollow markers of falling size, which show through one another."""
    return {"marker": _MARKERS[index % 6], "ms": 11 - index, "mfc": "none"}


def _draw_windows(ax: Axes, windows: pd.DataFrame, order: int) -> None:
    for index, name in enumerate(windows):
        shift = 0.06 * (index - (windows.shape[1] - 1) / 2)
        options: Style = _marker(index) | {"ms": 4 if len(windows) < 80 else 2}
        ax.plot(windows[name] + shift, ls="", color=style.colour(index), **options)
    ax.axhline(order, color=DARK, ls="--", lw=1)
    ax.set(xlabel="Window centre (s)", ylabel="Best order (lags)")
    ax.set_ylim(0.4, max(windows.to_numpy().max(), order) + 0.6)
    ax.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    style.open_frame(ax)
    style.caption(ax, "Best order in each window", ["Criteria are set slightly apart."])


def plot_validation(
    table: pd.DataFrame | Mapping[str, pd.DataFrame], *, show: bool = True
) -> Figure:
    """Draw a model's whiteness, consistency and stability against their limits.

    Parameters
    ----------
    table : DataFrame | dict of DataFrame
        From :func:`~mne_tpdc.validate`. That of several subjects is drawn as their
        mean and SD in each window. A dict puts its conditions side by side.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : matplotlib.figure.Figure
        One panel per check and condition, over time for sliding windows.
    """
    tables = dict(table) if isinstance(table, Mapping) and table else {"": table}
    needed = [column for check in _CHECKS for column in check[1]]
    for each in tables.values():
        style.check_table(each, ["time", *needed], "validate")
    over_time = [len(each) > _n_subjects(each) for each in tables.values()]
    size = 2.5 + 5.5 * len(tables), 7.5 if any(over_time) else 4.8
    fig = plt.figure(figsize=size, layout="constrained")
    grid = fig.subplots(len(_CHECKS), len(tables), squeeze=False)
    for axes, (name, each) in zip(grid.T, tables.items(), strict=True):
        _draw_checks(list(axes), each)
        n_subjects = _n_subjects(each)
        parts = [str(name), f"{n_subjects} subjects" * (n_subjects > 1)]
        axes[0].set_title(", ".join(filter(None, parts)), size=10, **style.LITERAL)
    for axes, (label, *_) in zip(grid, _CHECKS, strict=True):
        axes[0].set_ylabel(label, rotation=0, ha="right", va="center", size=9)
        if all(over_time):  # one scale for all conditions
            limits = [ax.get_ylim() for ax in axes]
            plt.setp(axes, ylim=(np.min(limits), np.max(limits)))
    notes = [
        "Green passes; a dashed line is what a perfect model gives. Small p-values "
        f"mean that the residuals are not white; none is drawn below {_SMALLEST_P:g}."
    ]
    if any(_n_subjects(each) > 1 for each in tables.values()):
        notes.append(
            "Lines are the subjects' mean, with their SD shaded; for p-values, their "
            "median. The counts are of all subjects' windows."
            if any(over_time)
            else "Each subject has a mark."
        )
    style.headline(fig, "Model checks", notes)
    return style.finish(grid[0, 0], show)


def _n_subjects(table: pd.DataFrame) -> int:
    return table["subject"].nunique() if "subject" in table else 1


def _draw_checks(axes: list[Axes], table: pd.DataFrame) -> None:
    single = len(table) == _n_subjects(table)  # one model for the whole recording
    times = table["time"].to_numpy(float).round(9)
    for ax, (_, columns, factor, passing) in zip(axes, _CHECKS, strict=True):
        values = factor * table[columns].to_numpy(float)
        is_p = len(columns) > 1
        lines = []
        for index, y in enumerate(values.T.clip(_SMALLEST_P if is_p else -np.inf)):
            look: Style = {"c": style.colour(index), "marker": _MARKERS[index]}
            look["label"] = _TESTS.get(columns[index], "")
            if single:
                lines += ax.plot(y, np.zeros(len(y)), ls="", ms=9 - 2 * index, **look)
                continue
            windows = pd.Series(y).groupby(times)
            centre = windows.median() if is_p else windows.mean()
            x, middle = _with_gaps(centre.index.to_numpy(), centre.to_numpy())
            lines += ax.plot(x, middle, lw=1, ms=2.5, **look)
            if _n_subjects(table) > 1 and not is_p:
                _, sd = _with_gaps(centre.index.to_numpy(), windows.std().to_numpy())
                ax.fill_between(x, middle - sd, middle + sd, fc=look["c"], alpha=0.2)
        _mark_limits(ax, single, is_p, passing)
        if single:
            ax.set_yticks([])
            ax.spines["left"].set_visible(False)
        elif ax is not axes[-1]:
            ax.sharex(axes[-1])
            ax.tick_params(labelbottom=False)
        verdict = _verdict(values, passing, is_p, "subjects" if single else "windows")
        ax.text(1.02, 0.5, verdict, transform=ax.transAxes, va="center", size=9)
        if is_p:
            style.legend(ax, lines, loc="lower left", bbox_to_anchor=(0, 0.9), ncols=3)
    if not single:
        axes[-1].set_xlabel("Window centre (s)")
    style.open_frame(*axes)


def _with_gaps(times: Array, values: Array) -> tuple[Array, Array]:
    """Break the line where windows are missing."""
    steps = np.diff(times)
    jumps = np.flatnonzero(steps > 1.5 * steps.min(initial=np.inf)) + 1
    return np.insert(times, jumps, np.nan), np.insert(values, jumps, np.nan)


def _verdict(values: Array, passing: Span, is_p: bool, unit: str) -> str:
    single = len(values) == 1
    if passing[0] == passing[1]:
        return f"{'' if single else 'Median '}{np.median(values):.3g}%"
    passes = ((values >= passing[0]) & (values <= passing[1])).all(axis=1)
    if not single:
        return f"{passes.sum()} of {len(values)}\n{unit} pass"
    worst = values.min()
    number = f"< {_SMALLEST_P:g}" if is_p and worst < _SMALLEST_P else f"{worst:.3g}"
    return f"{number}: {'passes' if passes.all() else 'fails'}"


def _mark_limits(ax: Axes, across: bool, is_p: bool, passing: Span) -> None:
    low, high = passing
    along, span = ("x", ax.axvspan) if across else ("y", ax.axhspan)
    if low == high:
        (ax.axvline if across else ax.axhline)(low, color=GREEN, ls="--", lw=1)
    scale = getattr(ax, f"{along}axis")
    if is_p:
        ax.set(**{f"{along}scale": "log"})
        scale.set_ticks([1e-6, 1e-4, 0.01, 1], ["1e-06", "0.0001", "0.01", "1"])
        scale.minorticks_off()
        start, stop = 0.4 * _SMALLEST_P, 1.5
    else:
        marks = np.array([*scale.get_data_interval(), low, high])
        marks = marks[np.isfinite(marks)]
        pad = 0.15 * (np.ptp(marks) or 1)
        start, stop = marks.min() - pad, marks.max() + pad
        start = max(start, 0) if marks.min() > 0 else start
    # It reaches past the limits, which conditions side by side may widen.
    reach = 0 if is_p or across else 100 * (stop - start)
    edges = max(low, start - reach), min(high, stop + reach)
    span(*edges, color=GREEN, alpha=0.15, lw=0)
    ax.set(**{f"{along}lim": (start, stop)})
    ax.tick_params(labelsize=8)
