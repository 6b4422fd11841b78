"""The network over time, as a GIF."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Real
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from .._utils import Array, PathLike, evenly_spaced, fill_doc, writing
from . import _arrows
from ._arrows import Arrows, choose_arrows, draw_arrows, selection_note, stamp_arrows
from ._data import Band, PlotData, Result, check_count, read_data
from ._layouts import Layout, find_layout
from ._marks import Marks
from ._nodes import NODE_LAYER, draw_dots, draw_nodes
from ._style import DARK, caption, finish, legend, open_frame

_DPI, _COLOURS = 90, 64  # few, to keep the file small
_SHADES = 255  # for colour scales; a GIF has one more, for what stays as it was


@fill_doc
def animate_network(
    con: Result,
    fname: PathLike,
    *,
    band: Band = None,
    layout: str = "auto",
    info: mne.Info | None = None,
    n_links: int | str | None = "auto",
    node_size: str | None = None,
    node_color: str | None = None,
    link_color: str = "direction",
    n_frames: int | None = 40,
    fps: float = 5.0,
    title: str | None = None,
    overwrite: bool = False,
    show: bool = True,
) -> Figure:
    """Save the network over time as a GIF; arrows point from source to target.

    Parameters
    ----------
    con : container | Significance
        A time-resolved result; frequencies are averaged. Of a test, only what is
        significant is drawn.
    fname : path-like
        The file, ending in ``.gif``.
    %(band)s
    layout : "auto" | "probe" | "scalp" | "circle" | "brain"
        As in :func:`plot_network`.
    info : mne.Info | None
        As in :func:`plot_network`.
    n_links : int | "auto" | None
        As in :func:`plot_network`, for each frame. Widths have one scale throughout.
    node_size : "inflow" | "outflow" | "degree_centrality" | None
        As in :func:`plot_network`, for each frame and on one scale.
    node_color : "inflow" | "outflow" | "net_flow" | "degree_centrality" | None
        The same for a node's colour.
    link_color : "direction" | "frequency"
        As in :func:`plot_network`, for each frame.
    n_frames : int | None
        The most frames. Each is the mean over its share of the times.
    fps : float
        Frames per second, up to 50.
    title : str | None
        The title; by default the name of the measure.
    overwrite : bool
        Whether to replace an existing file.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The last frame.
    """
    if Path(fname).suffix.lower() != ".gif":
        raise ValueError(f"The animation is a GIF, so {fname} must end in .gif.")
    if not isinstance(fps, Real) or not 0.01 <= fps <= 50:
        raise ValueError(f"fps must lie between 0.01 and 50; got {fps!r}.")
    check_count("n_frames", n_frames)
    marks, data = Marks(node_size, node_color, link_color), read_data(con, band)
    times = data.times
    if times is None or len(times) < 2:
        raise ValueError(
            "This result does not change over time. Use a time-resolved measure such "
            "as tpdc, or draw it with plot_network."
        )
    placed = find_layout(data, layout, info)
    n_frames = min(n_frames or len(times), len(times))
    parts = np.array_split(np.arange(len(times)), n_frames)
    starts = {1: np.array([0]), 2: np.array([part[0] for part in parts])}
    means, kept = data.pooled(starts)  # (source, target, 1, n_frames)
    measured = np.isfinite(means).any(axis=(0, 1, 2))
    graphs = [choose_arrows(data, kept[:, :, 0, i], n_links) for i in range(n_frames)]
    graphs = marks.apply(data, graphs, starts[2])
    has_moving_nodes = marks.on_nodes and n_frames > 1
    remarks = [
        data.empty_message * (not arrows.n_present) if known else "No data"
        for arrows, known in zip(graphs, measured, strict=True)
    ]
    with writing(fname, overwrite=overwrite) as partial:
        ax, bar, width = _draw_background(data, placed, graphs, marks, title)
        bar.set_xlim(times[0], times[-1])
        with _frame_renderer(ax) as render:

            def frame(index: int) -> Image.Image:
                moving = stamp_arrows(ax, placed, graphs[index], graphs, width)
                if has_moving_nodes:
                    moving += draw_dots(ax, placed, graphs[index], graphs, width)
                return render(
                    moving + _mark_time(bar, times[parts[index]], remarks[index])
                )

            _save(frame, n_frames, partial, fps, _SHADES if marks.n_bars else _COLOURS)
    # The figure that is returned may be resized, so its arrows must follow the axes.
    draw_arrows(ax, placed, graphs[-1], graphs, width)
    if has_moving_nodes:
        draw_dots(ax, placed, graphs[-1], graphs, width)
    _mark_time(bar, times[parts[-1]], remarks[-1])
    return finish(ax, show)


def _draw_background(
    data: PlotData,
    placed: Layout,
    graphs: list[Arrows],
    marks: Marks,
    title: str | None,
) -> tuple[Axes, Axes, float]:
    """Draw the fixed parts; return the axes, the time bar and the width in inches."""
    width, height = 0.95 * np.array(placed.inches())
    margin = placed.margin(data.labels)
    fig, (ax, bar) = plt.subplots(
        2,
        figsize=(
            max(width + margin[0], 5.5) + 0.9 * bool(marks.n_bars),
            height + margin[1] + 2.5,
        ),
        height_ratios=[height + margin[1], 0.12],
        dpi=_DPI,
        layout="constrained",
    )
    keys = draw_nodes(ax, placed, data.labels, graphs, width)
    marks.add_colorbars(ax)
    plain = placed.node_size(width)
    keys = _arrows.arrow_keys(data, graphs, plain) + marks.keys(plain) + keys
    legend(
        fig, keys, loc="outside lower center", ncols=-(-len(keys) // 2), **marks.spacing
    )
    notes = [
        data.convention(_arrows.ARROW_NOTE),
        f"Mean over {data.frequency_range}." * bool(data.frequency_range),
        data.verdict,
        selection_note(data, graphs, " in each frame"),
        marks.note,
    ]
    caption(ax, title or data.measure, notes, width)
    bar.set(ylim=(0, 1), yticks=[], xlabel="Time (s)", facecolor="0.92")
    bar.set_title(" ", size=9.5)  # keeps room for each frame's time
    bar.spines["left"].set_visible(False)
    open_frame(bar)
    return ax, bar, width


def _mark_time(bar: Axes, times: Array, remark: str) -> list[Artist]:
    span = " to ".join(dict.fromkeys(f"{time:.4g}" for time in times[[0, -1]].round(9)))
    text = f"{span} s" + f": {remark.lower()}" * bool(remark)
    return [
        bar.axvspan(times[0], times[-1], color=DARK, lw=2),
        bar.text(0.5, 1.5, text, transform=bar.transAxes, ha="center", size=9.5),
    ]


@contextmanager
def _frame_renderer(ax: Axes) -> Iterator[Callable[[list[Artist]], Image.Image]]:
    """Render the fixed parts once; yield a function that adds the moving artists."""
    fig = finish(ax, False)
    original = fig.canvas
    canvas = FigureCanvasAgg(fig)  # it gives pixels, whatever the backend

    def pixels() -> Image.Image:
        return Image.fromarray(np.asarray(canvas.buffer_rgba()))  # not a copy

    def render(moving: list[Artist]) -> Image.Image:
        canvas.restore_region(background)
        for artist in moving:
            fig.draw_artist(artist)
            artist.remove()
        frame = pixels().convert("RGB")
        frame.paste(foreground, box, foreground)
        return frame

    try:
        canvas.draw()
        fig.set_layout_engine("none")
        background = canvas.copy_from_bbox(fig.bbox)
        canvas.get_renderer().clear()
        for artist in ax.get_children():
            if artist.zorder >= NODE_LAYER:
                fig.draw_artist(artist)
        box = pixels().getbbox() or (0, 0, 1, 1)
        foreground = pixels().crop(box)
        yield render
    finally:
        fig.set_canvas(original)


def _save(
    frame: Callable[[int], Image.Image],
    n_frames: int,
    path: Path,
    fps: float,
    n_colours: int,
) -> None:
    """Write all frames with one palette, so that the fixed parts are stored once.

    Only a few are ever held in full colour, which takes four times the memory.
    """
    some = {
        index: frame(index) for index in range(n_frames)[evenly_spaced(n_frames, 4)]
    }
    sample = Image.fromarray(np.vstack([np.asarray(each) for each in some.values()]))
    palette = sample.quantize(n_colours, Image.Quantize.MAXCOVERAGE)
    frames = (some.get(index) or frame(index) for index in range(n_frames))
    plain = Image.Dither.NONE
    first, *rest = (each.quantize(palette=palette, dither=plain) for each in frames)
    first.save(path, save_all=True, append_images=rest, duration=1000 / fps, loop=0)
