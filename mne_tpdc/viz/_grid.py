"""The source-by-target grid, as one mosaic in one axes."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from .._containers import describe, link_mask
from .._utils import Array
from . import _scales as scales
from . import _style as style
from ._data import PlotData, Result, read_data
from ._matrix import ROW_NOTE, draw_matrix, label_nodes
from ._scales import Limits, Span
from ._style import GREY, LITERAL, PALE

_MAX_NODES, _EXCERPT = 64, 40
_MAX_WITH_TICKS = 10
_PIXELS = 900  # across the mosaic: no more than a saved figure has, so none is lost
_QUANTILE = 0.995  # tops the colour scale, so that a few outliers do not flatten it
_MARGIN = 0.04  # of a cell, on each side


def plot_grid(
    con: Result,
    *,
    nodes: Sequence[str | int] | None = None,
    vlim: Limits = (None, None),
    title: str | None = None,
    ax: Axes | None = None,
    show: bool = True,
) -> Figure:
    """Draw every link in a grid, where row i and column j is i -> j.

    Each cell is a time-frequency map. With one axis it is a spectrum or a time
    course, with a line per band; with none, this is :func:`plot_matrix`.

    Parameters
    ----------
    con : container | Significance
        Any result. Of a test, only the significant links or cells are coloured: for
        :func:`~mne_tpdc.stats.compare_conditions`, the thresholded difference.
    nodes : list of (str | int) | None
        The nodes to show, in this order. By default all, or of more than 64 the
        40 with the strongest links.
    vlim : tuple of (float | None)
        The limits of the values, the same in all cells. By default they start at 0,
        or lie around it, and the top 0.5% of a map's values share one colour.
    title : str | None
        The title; by default the name of the measure.
    ax : matplotlib.axes.Axes | None
        Where to draw; by default in a new figure.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The figure.
    """
    whole = read_data(con)
    data = whole.pick(_choose(whole, nodes))
    n_nodes, n_freqs, n_times = data.values.shape[1:]
    notes = [whole.verdict]
    if n_nodes < len(whole.names):
        why = "" if nodes is not None else ", those with the strongest links"
        notes.append(f"Showing {n_nodes} of {len(whole.names)} nodes{why}.")
    if n_freqs == n_times == 1:
        return style.finish(draw_matrix(data, vlim, title, ax, " ".join(notes)), show)

    side = float(np.clip(3 + 0.7 * n_nodes, 5, 10 if n_nodes > 20 else 8.5))
    size, is_new = side + style.label_inches(data.labels), ax is None
    ax = style.axes_for(ax, size + 2.2, size + 1.3)
    length = side if is_new else 0.8 * min(style.inches(ax))
    is_map = n_freqs > 1 and n_times > 1 and not data.bands
    key = (_draw_maps if is_map else _draw_lines)(ax, data, vlim)
    ax.set(xlim=(0, n_nodes), ylim=(n_nodes, 0), aspect="auto")
    ax.axline((0, 0), slope=1, color=PALE, lw=0.6)
    label_nodes(ax, data, length, 0.5)
    if not data.survives.any():
        style.banner(
            ax, data.empty_message if whole is data else f"{data.empty_message} here"
        )
    notes = [data.convention(ROW_NOTE), key, data.epoch_note, *notes]
    lift = 28 * (n_nodes <= _MAX_WITH_TICKS)
    style.caption(ax, title or data.measure, notes, length + 0.8, lift)
    return style.finish(ax, show)


def _choose(data: PlotData, nodes: Sequence[str | int] | None) -> list[int]:
    if nodes is None:
        if len(data.names) <= _MAX_NODES:
            return list(range(len(data.names)))
        size = np.nan_to_num(np.abs(data.means))
        strongest = np.maximum(size.max(axis=0), size.max(axis=1))
        return sorted(np.argsort(-strongest, kind="stable")[:_EXCERPT].tolist())
    listed = [nodes] if isinstance(nodes, str | int) else nodes
    chosen = [data.index(node) for node in listed]
    if len(set(chosen)) != len(chosen) or len(chosen) < 2:
        raise ValueError(f"nodes must list two or more different nodes; got {nodes!r}.")
    return chosen


def _draw_maps(ax: Axes, data: PlotData, vlim: Limits) -> str:
    """Draw all time-frequency maps as one image; return the note on its axes."""
    n_nodes, freqs, times = len(data.names), data.freqs, data.times
    assert freqs is not None and times is not None
    size = max(min(_PIXELS, int(style.inches(ax)[1] * ax.figure.dpi)) // n_nodes, 8)
    edge = max(round(_MARGIN * size), 1)
    inner = size - 2 * edge
    # As in MNE's time-frequency plots, a geometric series gets a logarithmic axis.
    steps = np.diff(np.log(freqs.clip(1e-30)))
    is_log = len(freqs) > 2 and np.allclose(steps, steps[0], rtol=1e-3, atol=0)
    starts = {
        2: scales.pixel_starts(times, inner),
        1: scales.pixel_starts(np.log(freqs) if is_log else freqs, inner),
    }
    everything, values = data.pooled(starts)
    gaps = np.isnan(everything)
    marked = data.survives | gaps.all(axis=(2, 3)) & link_mask(n_nodes, True)
    gaps &= marked[..., None, None] & (not describe(data.con).is_selection)
    scale = scales.colour_scale(values, vlim, _QUANTILE, difference=data.is_difference)
    cells = scales.paint(scale, values, gaps)[:, :, ::-1]
    border = [(0, 0), (0, 0), (edge, edge), (edge, edge), (0, 0)]
    cells = np.pad(cells, border, constant_values=255)
    mosaic = cells.swapaxes(1, 2).reshape(n_nodes * size, n_nodes * size, 4)
    ax.imshow(mosaic, extent=(0, n_nodes, n_nodes, 0), interpolation="nearest")
    if data.result is not None:
        _draw_borders(ax, n_nodes)
    if not np.isnan(values).all():
        scales.add_colorbar(ax, scale, values, data.measure)
    across, up = (times[0], times[-1]), (freqs[0], freqs[-1])
    _cell_axes(
        ax, n_nodes, edge / size, ("Time (s)", across), ("Frequency (Hz)", up), is_log
    )
    return (
        f"Each cell: {_span(across, 's')} from left to right, {_span(up, 'Hz')} upward."
        + " The frequency axis is logarithmic." * is_log
        + " White: not significant." * (data.result is not None)
        + " Grey: no data." * bool(gaps.any())
    )


def _draw_lines(ax: Axes, data: PlotData, vlim: Limits) -> str:
    """Draw a spectrum or time course in each cell; return the note on its axes."""
    n_nodes, in_time = len(data.names), data.values.shape[3] > 1
    coords = data.times if in_time else data.freqs
    assert coords is not None
    n_points = 2 * _PIXELS // n_nodes
    starts = np.arange(0, len(coords), -(-len(coords) // n_points))
    everything, values = data.pooled({2 if in_time else 1: starts})
    if not in_time:
        everything, values = everything.swapaxes(2, 3), values.swapaxes(2, 3)
    across = coords[0], coords[-1] if np.ptp(coords) else coords[0] + 1
    up = scales.value_range(np.append(everything, values), vlim)
    columns, rows = np.arange(n_nodes)[:, None, None], np.arange(n_nodes) + 1
    x = columns + _inside(scales.pool(coords, {0: starts}), across, _MARGIN)

    def place(lines: Array) -> Array:
        y = rows[:, None, None, None] - _inside(lines.clip(*up), up, _MARGIN)
        return np.stack(np.broadcast_arrays(x, y), axis=-1)

    width = 1.3 if n_nodes <= _MAX_WITH_TICKS else min(1.0, 24 / n_nodes)
    if data.result is not None:
        pale = place(everything).reshape(-1, len(starts), 2)
        ax.add_collection(LineCollection(list(pale), colors="0.72", lw=0.6 * width))
    if n_nodes > _MAX_WITH_TICKS and values.shape[2] == 1:  # areas show when tiny
        floor = place(np.zeros(values.shape))[:, :, :, ::-1]
        areas = np.concatenate([place(np.nan_to_num(values)), floor], axis=3)
        shapes = list(areas[data.survives][:, 0])
        ax.add_collection(PolyCollection(shapes, fc=style.colour(0), alpha=0.55, lw=0))
    for band, curves in enumerate(np.moveaxis(place(values), 2, 0)):
        curves = curves.reshape(-1, len(starts), 2)
        ax.add_collection(
            LineCollection(list(curves), colors=style.colour(band), lw=width)
        )
        y, is_spectrum = curves[..., 1], data.bands and not in_time
        dots = ~np.isnan(y) if is_spectrum else scales.isolated(y)
        ax.plot(*curves[dots].T, ".", color=style.colour(band), ms=3.5 * width)
    _draw_borders(ax, n_nodes)
    if up[0] < 0 < up[1]:
        ax.hlines(rows - _inside(0, up, _MARGIN), 0, n_nodes, GREY, ":", lw=0.4)
    if in_time and len(data.bands) > 1:
        keys = [
            Line2D([], [], c=style.colour(i), label=b) for i, b in enumerate(data.bands)
        ]
        offset = (
            1 + (0.75 if n_nodes <= _MAX_WITH_TICKS else 0.05) / style.inches(ax)[0]
        )
        style.legend(ax, keys, loc="upper left", bbox_to_anchor=(offset, 1))
    name, unit = ("Time", "s") if in_time else ("Frequency", "Hz")
    _cell_axes(ax, n_nodes, _MARGIN, (f"{name} ({unit})", across), (data.measure, up))
    hertz = data.frequency_range if in_time and len(data.bands) < 2 else ""
    return (
        f"Each cell: {_span(across, unit)} from left to right, values from "
        f"{up[0]:.2g} to {up[1]:.2g} upward{f', at {hertz}' * bool(hertz)}."
        + (" Grey: not significant." if data.result else "")
    )


def _inside(values: Array | float, span: Span, margin: float) -> Array:
    """Place values within a cell, which runs from 0 to 1."""
    share = np.subtract(values, span[0]) / (span[1] - span[0])
    return margin + (1 - 2 * margin) * share


def _draw_borders(ax: Axes, n_nodes: int) -> None:
    for lines in (ax.hlines, ax.vlines):
        lines(range(1, n_nodes), 0, n_nodes, color=PALE, lw=0.5)


def _cell_axes(
    ax: Axes,
    n_nodes: int,
    margin: float,
    x: tuple[str, Span],
    y: tuple[str, Span],
    log_y: bool = False,
) -> None:
    """Draw the cells' scales at the top and the right, if there are few nodes."""
    if n_nodes > _MAX_WITH_TICKS:
        return
    top, right = ax.secondary_xaxis("top").xaxis, ax.secondary_yaxis("right").yaxis
    for side, (label, span) in ((top, x), (right, y)):
        n_bins = 3 if n_nodes > 6 and side is top else 5
        locator = MaxNLocator(n_bins, steps=[1, 2, 5, 10])
        ticks = np.asarray(locator.tick_values(*span))
        places = _inside(ticks, span, margin)
        if log_y and side is right:
            ticks = np.unique([float(f"{f:.2g}") for f in np.geomspace(*span, 5)])
            places = _inside(np.log(ticks), tuple(np.log(span)), margin)
        # A tick at a cell's far end would run into the next cell's first.
        fits = (places > margin - 1e-9) & (places < 0.86)
        places = places[fits] if side is top else 1 - places[fits]
        labels = [f"{tick:.4g}".replace("-", "−") for tick in ticks[fits].round(12)]
        places = np.arange(n_nodes)[:, None] + places
        side.set_ticks(places.ravel(), labels * n_nodes, size=7)
        side.set_tick_params(length=2, pad=2)
        side.set_label_text(label, size=9, **LITERAL)


def _span(span: Span, unit: str) -> str:
    return f"{span[0]:.4g} to {span[1]:.4g} {unit}"
