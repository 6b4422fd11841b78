"""The matrix of links."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._containers import describe, link_mask
from .._utils import fill_doc
from . import _style as style
from ._data import Band, PlotData, Result, read_data
from ._scales import Limits, add_colorbar, colour_scale, paint
from ._style import PALE

ROW_NOTE = "Row (source) → column (target)."
_MAX_WITH_NUMBERS = 8


@fill_doc
def plot_matrix(
    con: Result,
    *,
    band: Band = None,
    vlim: Limits = (None, None),
    title: str | None = None,
    ax: Axes | None = None,
    show: bool = True,
) -> Figure:
    """Draw each link's mean in a matrix, where row i and column j is i -> j.

    Parameters
    ----------
    con : container | Significance
        Any result; it is averaged over time and frequency. Of a test, only what is
        significant is averaged and coloured.
    %(band)s
    vlim : tuple of (float | None)
        The limits of the colours. By default they start at 0, or lie around it.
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
    return style.finish(draw_matrix(read_data(con, band), vlim, title, ax), show)


def draw_matrix(
    data: PlotData, vlim: Limits, title: str | None, ax: Axes | None, verdict: str = ""
) -> Axes:
    """Draw the matrix; ``verdict`` is that of the whole, if these are some nodes."""
    means, n_nodes = data.means, len(data.names)
    scale = colour_scale(means, vlim, difference=data.is_difference)
    side = float(np.clip(2.8 + 0.115 * n_nodes, 3.6, 9))
    size, is_new = side + style.label_inches(data.labels), ax is None
    ax = style.axes_for(ax, size + 1.6, size + 1.3)
    length = side if is_new else 0.8 * min(style.inches(ax))
    missing = np.isnan(data.values).all(axis=(2, 3)) & link_mask(n_nodes, True)
    # An absent link has no lag, and no row in a table of chosen links.
    is_absent = data.holds_lags or describe(data.con).is_selection
    missing &= not is_absent
    image = paint(scale, means, missing)
    ax.imshow(image, interpolation="nearest", aspect="auto" if is_new else "equal")
    ax.axline((0, 0), slope=1, color=PALE, lw=0.6)
    if n_nodes <= _MAX_WITH_NUMBERS and length / n_nodes > 0.42:
        for i, j in np.argwhere(~np.isnan(means)):
            dark = image[i, j, :3] @ [0.3, 0.59, 0.11] < 128  # luma
            ink = "white" if dark else "black"
            ax.text(j, i, f"{means[i, j]:.2g}", ha="center", va="center", c=ink, size=8)
    if n_nodes <= 64:
        edges = np.arange(n_nodes - 1) + 0.5
        for lines in (ax.hlines, ax.vlines):
            lines(edges, -0.5, n_nodes - 0.5, color="0.9", lw=0.4)
    step = label_nodes(ax, data, length)
    if np.isnan(means).all():
        style.banner(ax, data.empty_message)
    else:
        add_colorbar(ax, scale, means, data.measure)
    notes = [
        data.convention(ROW_NOTE),
        data.averaging,
        verdict or data.verdict,
        "White: not significant." * (data.result is not None),
        "White: no link." * (is_absent and data.result is None),
        "Grey: no data." * bool(missing.any()),
        f"One node in {step} is named." * (step > 1),
    ]
    style.caption(ax, title or data.measure, notes, length + 0.9)
    return ax


def label_nodes(ax: Axes, data: PlotData, length: float, first: float = 0) -> int:
    """Name the rows and the columns; return the step between names."""
    style.name_ticks(ax.xaxis, data.labels, length, first)
    ax.set_xlabel("Target" if data.directed else "Node")
    ax.set_ylabel("Source" if data.directed else "Node")
    return style.name_ticks(ax.yaxis, data.labels, length, first)
