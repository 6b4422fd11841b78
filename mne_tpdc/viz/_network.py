"""The network as arrows between nodes."""

from dataclasses import replace
from numbers import Real

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._utils import fill_doc
from ._arrows import ARROW_NOTE, arrow_keys, choose_arrows, draw_arrows, selection_note
from ._data import Band, PlotData, Result, read_data
from ._layouts import find_layout
from ._marks import Marks
from ._nodes import draw_nodes
from ._style import axes_for, banner, caption, finish, inches, legend


@fill_doc
def plot_network(
    con: Result,
    *,
    band: Band = None,
    time: float | tuple[float, float] | None = None,
    layout: str = "auto",
    info: mne.Info | None = None,
    n_links: int | str | None = "auto",
    node_size: str | None = None,
    node_color: str | None = None,
    link_color: str = "direction",
    title: str | None = None,
    ax: Axes | None = None,
    show: bool = True,
) -> Figure:
    """Draw the links as arrows that point from the source to the target.

    Width is strength, colour tells two-way from one-way links, and dashes mark
    negative values. Undirected links are plain lines.

    Parameters
    ----------
    con : container | Significance
        Any result; it is averaged over time and frequency. Links of 0 are absent.
        Of a test, only what is significant is averaged and drawn.
    %(band)s
    time : float | tuple of (float, float) | None
        Draw only the estimate nearest to this time, or the mean from a start to an
        end, in seconds.
    layout : "auto" | "probe" | "scalp" | "circle" | "brain"
        ``"auto"`` goes by the nodes' positions: the probe for fNIRS, the scalp for
        EEG and MEG, nilearn's glass brain for regions in MNI space, and a circle if
        there are none. A layout that the positions do not support is refused.
    info : mne.Info | None
        The recording's info: for the optodes of a probe, and for the positions of a
        container that has none.
    n_links : int | "auto" | None
        The most links to draw, the strongest, with any that tie. None draws all.
        ``"auto"`` is one per node, from 10 to 30, or all if a test, a threshold or a
        table has left at most 40. After those, a two-way link is drawn whole.
    node_size : "inflow" | "outflow" | "degree_centrality" | None
        The column of :func:`mne_tpdc.network.flow` that a node's area grows with. It
        counts all links, drawn or not; of a test, only what is significant.
    node_color : "inflow" | "outflow" | "net_flow" | "degree_centrality" | None
        The same for a node's colour.
    link_color : "direction" | "frequency"
        Whether a link's colour tells two-way from one-way, or gives the frequency at
        which it is strongest.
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

    Examples
    --------
    Nodes and links marked as in figure 10 of Courellis et al. (2017):

    >>> import mne_tpdc as mt
    >>> chain = [[[0.5, 0, 0], [0.6, 0.3, 0], [0, 0.6, 0.2]]]  # 0 -> 1 -> 2
    >>> data = mt.simulation.simulate_var(chain, 100, n_epochs=40, rng=0)
    >>> con = mt.sddtf(data, sfreq=100, window=0.4, step=0.1)
    >>> fig = mt.viz.plot_network(
    ...     con, time=0.25, node_size="outflow", node_color="inflow",
    ...     link_color="frequency",
    ... )
    """
    marks = Marks(node_size, node_color, link_color)
    data, when = _at_time(read_data(con, band), time)
    placed = find_layout(data, layout, info)
    arrows = choose_arrows(data, data.means, n_links)
    (arrows,) = marks.apply(data, [arrows], np.array([0]))
    width, height = placed.inches()
    is_new, margin = ax is None, placed.margin(data.labels)
    ax = axes_for(ax, width + margin[0] + 0.9 * bool(marks.n_bars), height + margin[1])
    if not is_new:
        width *= 0.85 * np.min(np.divide(inches(ax), (width, height)))
    keys = draw_nodes(ax, placed, data.labels, [arrows], width)
    draw_arrows(ax, placed, arrows, [arrows], width)
    if not arrows.n_present:
        banner(ax, data.empty_message)
    marks.add_colorbars(ax)
    plain = placed.node_size(width)
    keys = arrow_keys(data, [arrows], plain) + marks.keys(plain) + keys
    columns = min(-(-len(keys) // 2), max(int(inches(ax)[0] / 1.3), 1))
    if is_new:  # only now is it known how far the arrows and the names reach
        fig = finish(ax, False)
        fig.set_figheight((width + margin[0]) * ax.get_data_ratio() + 1.3)
        legend(fig, keys, loc="outside lower center", ncols=columns, **marks.spacing)
    else:
        below = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), **marks.spacing}
        legend(ax, keys, ncols=columns, **below)
    notes = [data.convention(ARROW_NOTE), when, data.averaging, data.verdict]
    notes += [selection_note(data, [arrows]), marks.note, placed.note]
    caption(ax, title or data.measure, notes, width)
    return finish(ax, show)


def _at_time(
    data: PlotData, time: float | tuple[float, float] | None
) -> tuple[PlotData, str]:
    """Keep one time or a span; return it with a note, unless ``averaging`` has one."""
    if time is None:
        return data, ""
    if (times := data.times) is None:
        raise ValueError("time= needs a time-resolved result, such as that of sddtf.")
    span = np.array(time, object).ravel()
    if len(span) not in (1, 2) or not all(isinstance(end, Real) for end in span):
        raise ValueError(f"time must be seconds, or (start, end); got {time!r}.")
    if len(span) == 1:
        reach = np.diff(times).max(initial=0) / 2 + 1e-9
        distances = np.abs(times - span[0])
        inside = (np.arange(len(times)) == distances.argmin()) & (distances <= reach)
    else:
        inside = (times >= span[0] - 1e-9) & (times <= span[1] + 1e-9)
    if not inside.any():
        raise ValueError(
            f"The result has no estimate at time={time!r}. Its {len(times)} times run "
            f"from {times[0]:.4g} to {times[-1]:.4g} s."
        )
    kept = data.kept[..., inside] if data.kept.shape[3] > 1 else data.kept
    values, times = data.values[..., inside], times[inside]
    data = replace(data, values=values, kept=kept, times=times)
    if len(times) == 1:
        return data, f"At {times[0]:.4g} s." * data.by_cell
    return data, f"From {times[0]:.4g} to {times[-1]:.4g} s." * data.by_cell
