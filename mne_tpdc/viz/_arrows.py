"""Choosing the links to draw, and drawing them as arrows."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.lines import Line2D
from matplotlib.patches import ArrowStyle, FancyArrowPatch
from matplotlib.path import Path
from matplotlib.transforms import IdentityTransform
from matplotlib.typing import ColorType

from .._containers import describe, link_mask, weaker_than_top
from .._utils import Array, Indices, Mask
from ..network import strength
from ._data import PlotData, check_count
from ._layouts import Layout
from ._style import BLUE, DARK, RED, Style

_ALL_DRAWN, _COUNT_RANGE = 40, (10, 30)  # links, for n_links="auto"
ARROW_NOTE = "Arrows point from source to target."
_THINNEST, _THICKEST = 0.5, 3.2  # points
_DASHES = (0, (2, 1.2))
_INK: Style = {"joinstyle": "miter", "alpha": 0.9, "zorder": 3, "in_layout": False}


@dataclass(frozen=True)
class Arrows:
    """The links to draw, from the weakest to the strongest."""

    ends: Indices
    """(n_links, 2): the source and the target."""
    values: Array
    two_way: Mask
    n_present: int
    n_strongest: int
    directed: bool
    sparse: bool
    """Whether some links are absent, and not merely too weak to be drawn."""
    colours: Array | None = None
    """Each link's RGBA; by default the colours tell one-way from two-way."""
    node_sizes: Array | None = None
    """Each node's diameter, in those of a plain node."""
    node_colours: Array | None = None

    def diameters(self, layout: Layout, inches: float) -> Array:
        """Return each node's diameter in points, on axes ``inches`` wide."""
        plain = np.full(len(layout.views[0]), layout.node_size(inches))
        return plain if self.node_sizes is None else plain * self.node_sizes


def choose_arrows(data: PlotData, means: Array, n_links: int | str | None) -> Arrows:
    """Keep the strongest of the links whose ``means`` are neither NaN nor 0."""
    links = link_mask(len(means), data.directed)
    present = links & ~np.isnan(means) & (means != 0)
    if describe(data.con).is_net:  # the negative is the other direction's link
        present &= means > 0
    ends, values = np.argwhere(present), means[present]
    lags = data.holds_lags
    size = values if lags else strength(data.con, values, None)
    zeros = np.isnan(means) if lags else means == 0
    is_chosen = data.result is not None or describe(data.con).is_selection
    sparse = is_chosen or bool((links & zeros).any())
    if n_links == "auto":
        few = sparse and len(size) <= _ALL_DRAWN
        n_links = None if few else int(np.clip(len(means), *_COUNT_RANGE))
    count = check_count("n_links", n_links) or len(size)
    chosen = ~weaker_than_top(size, count) if len(size) else np.zeros(0, bool)
    drawn = np.zeros(present.shape, bool)
    drawn[*ends[chosen].T] = True
    if sparse:  # without its weaker half, a two-way link would pass for one-way
        drawn |= drawn.T & present
    order = np.argsort(size, kind="stable")
    order = order[drawn[*ends[order].T]]
    ends, counts = ends[order], (len(values), int(chosen.sum()))
    two_way = drawn.T[*ends.T]
    return Arrows(ends, values[order], two_way, *counts, data.directed, sparse)


def selection_note(data: PlotData, graphs: list[Arrows], where: str = "") -> str:
    """Say so if links were left out of any of these graphs."""
    cut = [arrows for arrows in graphs if len(arrows.ends) < arrows.n_present]
    if not cut:
        return ""
    which = "slowest" if data.holds_lags else "strongest"
    counts = {(arrows.n_strongest, arrows.n_present) for arrows in cut}
    if len(counts) == 1:
        which = f"{cut[0].n_strongest} {which} of {cut[0].n_present}"
    note = f"Only the {which} links are drawn{where}"
    if any(len(arrows.ends) > arrows.n_strongest for arrows in cut):
        return f"{note}, with their weaker reverses."
    return f"{note}." if cut[0].sparse else f"{note}; they are not tested."


def arrow_paths(layout: Layout, ends: Indices, directed: bool) -> Array:
    """Return points along the arrows, denser at their heads, for names to avoid."""
    along = np.append(np.linspace(0, 1, 25), np.linspace(0.88, 1, 25))[:, None, None]
    points = []
    for view in layout.views:
        start, stop = view[ends.T]
        right = (stop - start) @ [[0, -1], [1, 0]]
        bends = _curvatures(layout, start, stop, directed)[:, None]
        curve = start + along * (stop - start + 2 * (1 - along) * bends * right)
        points.append(curve.reshape(-1, 2))
    return np.vstack(points)


@dataclass(frozen=True)
class _Stroke:
    """An arrow, or the shaft or head of a dashed one. Sizes are in points."""

    ends: Array
    bend: float
    shape: str
    width: float
    head: float
    gap: float
    """How far from the target's centre it ends."""
    colour: ColorType
    dashed: bool = False


def _strokes(
    layout: Layout, arrows: Arrows, graphs: list[Arrows], inches: float
) -> Iterator[_Stroke]:
    largest = max(np.abs(graph.values).max(initial=0) for graph in graphs)
    node_size, diameters = layout.node_size(inches), arrows.diameters(layout, inches)
    colours: list[ColorType] = [RED if two_way else BLUE for two_way in arrows.two_way]
    if arrows.colours is not None:
        colours = list(map(tuple, arrows.colours))
    for view in layout.views:
        start, stop = view[arrows.ends.T]
        bends = _curvatures(layout, start, stop, arrows.directed)
        links = zip(arrows.ends, arrows.values, colours, bends, strict=True)
        for ends, value, colour, bend in links:
            width = _width(value, largest, node_size)
            head, gap = 7 + 3.2 * width, diameters[ends[1]] / 2 + 0.5
            line = view[ends], bend
            if not arrows.directed:
                yield _Stroke(*line, "-", width, head, gap, colour, value < 0)
            elif value > 0:
                yield _Stroke(*line, "-|>", width, head, gap, colour)
            else:  # dashes would fray the head, so it is drawn apart
                yield _Stroke(*line, "-", width, head, gap + 0.4 * head, colour, True)
                yield _Stroke(*line, "-|>", 0, 1.5 * head, gap, colour)


def draw_arrows(
    ax: Axes, layout: Layout, arrows: Arrows, graphs: list[Arrows], inches: float
) -> list[Artist]:
    """Draw ``arrows`` on the scale of all ``graphs``, on axes ``inches`` wide."""
    patches: list[Artist] = []
    for stroke in _strokes(layout, arrows, graphs, inches):
        dashes: Style = {"ls": _DASHES, "capstyle": "butt"} if stroke.dashed else {}
        patch = FancyArrowPatch(
            stroke.ends[0],
            stroke.ends[1],
            arrowstyle=stroke.shape,
            connectionstyle=f"arc3,rad={stroke.bend}",
            mutation_scale=stroke.head,
            shrinkA=0,
            shrinkB=stroke.gap,
            color=stroke.colour,
            lw=stroke.width,
            **dashes,
            **_INK,
        )
        patches.append(ax.add_artist(patch))
    return patches


def stamp_arrows(
    ax: Axes, layout: Layout, arrows: Arrows, graphs: list[Arrows], inches: float
) -> list[Artist]:
    """Draw the same as one collection, which is several times faster.

    It is placed in pixels, so it is right only until the axes move or are resized.
    """
    if not (strokes := list(_strokes(layout, arrows, graphs, inches))):
        return []
    pixels = ax.figure.dpi / 72
    ends = ax.transData.transform(np.vstack([stroke.ends for stroke in strokes]))
    bends, gaps = np.transpose([(stroke.bend, stroke.gap) for stroke in strokes])
    curves = _curves_to_rim(ends[::2], ends[1::2], bends, pixels * gaps)
    shapes = {shape: ArrowStyle(shape) for shape in ("-", "-|>")}
    parts = []
    for stroke, curve in zip(strokes, curves, strict=True):
        line = Path(curve, [Path.MOVETO, Path.CURVE3, Path.CURVE3])
        sizes = pixels * stroke.head, pixels * stroke.width
        paths, filled = shapes[stroke.shape](line, *sizes)  # type: ignore[operator]
        parts += [(stroke, *part) for part in zip(paths, filled, strict=True)]
    collection = PathCollection(
        [path for _, path, _ in parts],
        facecolors=[each.colour if filled else "none" for each, _, filled in parts],
        edgecolors=[each.colour for each, *_ in parts],
        linewidths=[each.width for each, *_ in parts],
        linestyles=[_DASHES if each.dashed else (0, None) for each, *_ in parts],
        transform=IdentityTransform(),
        **_INK,
    )
    return [ax.add_collection(collection, autolim=False)]


def _curves_to_rim(start: Array, stop: Array, bends: Array, gaps: Array) -> Array:
    """Return (n, 3, 2) control points of quadratic curves that end ``gaps`` short."""
    middle = (start + stop) / 2 + bends[:, None] * (stop - start) @ [[0, -1], [1, 0]]
    along, step = np.full((len(start), 1), 0.5), 0.25
    for _ in range(14):  # bisection, to a small part of a pixel
        control = start + along * (middle - start)  # de Casteljau's construction
        tip = control + along * (middle + along * (stop - middle) - control)
        outside = np.linalg.norm(tip - stop, axis=1) > gaps
        along, step = along + np.where(outside, step, -step)[:, None], step / 2
    return np.stack([start, control, tip], axis=1)


def arrow_keys(data: PlotData, graphs: list[Arrows], node_size: float) -> list[Artist]:
    """Explain the colours, dashes and widths."""
    values = np.concatenate([arrows.values for arrows in graphs])
    if not values.size:
        return []
    keys: list[Artist] = []
    if graphs[0].directed and graphs[0].colours is None:
        names = ("One-way", "Two-way")
        if not any(arrows.sparse for arrows in graphs):
            names = ("One way drawn", "Both ways drawn")
        for ink, name in zip((BLUE, RED), names, strict=True):
            keys.append(Line2D([], [], color=ink, lw=2, label=name))
    if (values < 0).any():
        keys.append(Line2D([], [], c=DARK, ls=_DASHES, label="Negative"))
    sizes = np.abs(values)
    form = "Lag {:.3g} s" if data.holds_lags else "Strength {:.2g}"
    for text, size in {form.format(s): s for s in (sizes.min(), sizes.max())}.items():
        width = _width(size, sizes.max(), node_size)
        keys.append(Line2D([], [], c=DARK, lw=width, label=text))
    return keys


def _curvatures(layout: Layout, start: Array, stop: Array, directed: bool) -> Array:
    """Bend each arrow to its right, so that opposite ones never overlap."""
    if not layout.is_ring:
        return np.full(len(start), 0.15)
    clockwise = np.sign(start[:, 1] * stop[:, 0] - start[:, 0] * stop[:, 1])
    inward = 0.5 * clockwise * (1 - np.linalg.norm(stop - start, axis=1) / 2)
    return inward + 0.08 * directed  # inward keeps clear of the names


def _width(value: float, largest: float, node_size: float) -> float:
    thickest = _THICKEST * min(node_size / 8 + 0.15, 1)
    return _THINNEST + (thickest - _THINNEST) * abs(value) / largest
