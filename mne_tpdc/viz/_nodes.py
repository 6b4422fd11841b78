"""The nodes of a network, their names, and the head, brain or probe behind them."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Circle, Ellipse
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Affine2D

from .._utils import Array, Indices
from ._arrows import Arrows, arrow_paths
from ._layouts import BRAIN_VIEWS, HEAD_RADIUS, Layout
from ._style import DARK, GREY, LITERAL, Style, label_inches

NODE_LAYER = 4  # nodes and names lie over the arrows
_MAX_NAMED = 70
_MAX_NAMED_TWICE = 12
_SIDES = np.array(
    [(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)]
)


def draw_nodes(
    ax: Axes, layout: Layout, labels: Sequence[str], graphs: list[Arrows], width: float
) -> list[Artist]:
    """Draw all but the arrows, ``width`` inches wide; return keys for a legend.

    Names avoid the arrows of all ``graphs``. If there are too many names, only the
    nodes with an arrow get one. Nodes whose marks differ between the graphs are left
    to ``draw_dots``.
    """
    ends = np.unique(np.vstack([arrows.ends for arrows in graphs]), axis=0)
    linked = np.isin(np.arange(len(labels)), ends)
    paths = arrow_paths(layout, ends, graphs[0].directed)
    keys = _draw_optodes(ax, layout.optodes) if layout.optodes else []
    if layout.kind == "scalp":
        _draw_head(ax)
    elif layout.kind == "brain":
        _draw_brain(ax, len(layout.views))
    is_marked = graphs[0].node_sizes is not None or graphs[0].node_colours is not None
    if len(graphs) == 1 or not is_marked:
        draw_dots(ax, layout, graphs[0], graphs, width)
    # In points from each node's centre: the rim of a plain node, or of a larger one.
    rims = np.max([arrows.diameters(layout, width) for arrows in graphs], axis=0) / 2
    rims, corners, n_nodes = rims.clip(4), layout.extent, len(labels)
    unit = np.ptp(corners[:, 0]) / (72 * width)  # about a point
    size = float(np.clip(8 * width / np.sqrt(n_nodes), 6, 9))
    crowded = n_nodes > min(_MAX_NAMED, 1.4 * width**2)
    named = np.flatnonzero(linked | (not crowded))
    if layout.is_ring:
        size = min(size, max(150 * width / n_nodes, 6))
        _name_around(ax, layout.views[0], labels, named, size, rims)
        reach = unit * (72 * label_inches(labels, size) + 6 + rims.max())
        corners = corners + [[-reach], [reach]]
    else:
        places = np.vstack(layout.views)
        if n_nodes <= _MAX_NAMED_TWICE and len(layout.views) > 1:
            named, labels = np.append(named, named + n_nodes), [*labels, *labels]
        avoided = paths
        if layout.kind == "circle":  # arrowheads crowd the inner side of each node
            inner = np.linspace(8, 16, 9)[:, None, None] * unit
            avoided = np.vstack([paths, *(places * (1 - inner))])
        rims = np.tile(rims, len(layout.views))
        boxes = _name_beside(
            ax, places, labels, named, size, rims, float(unit), avoided
        )
        points = np.vstack([corners, paths, *boxes])
        corners = np.array([points.min(axis=0), points.max(axis=0)])
        corners = corners + unit * np.array([[-8], [8]])
    ax.set(xlim=corners[:, 0], ylim=corners[:, 1], aspect="equal", anchor="N")
    ax.set_axis_off()
    return keys


def draw_dots(
    ax: Axes, layout: Layout, arrows: Arrows, graphs: list[Arrows], width: float
) -> list[Artist]:
    """Draw the nodes as ``arrows`` marks them; by default, hollow if never linked."""
    linked = np.concatenate([graph.ends.ravel() for graph in graphs])
    plain = [
        DARK if node in linked else "white" for node in range(len(layout.views[0]))
    ]
    faces = plain if arrows.node_colours is None else arrows.node_colours
    areas = arrows.diameters(layout, width) ** 2
    rim: Style = {"edgecolors": DARK, "lw": 0.6, "zorder": NODE_LAYER}
    return [
        ax.scatter(x, y, areas, faces, **rim)
        for x, y in map(np.transpose, layout.views)
    ]


def _draw_head(ax: Axes) -> None:
    r = HEAD_RADIUS
    line: Style = {"ec": GREY, "fc": "white", "lw": 1, "zorder": 0}
    for side in (-1, 1):
        ax.add_patch(Ellipse((side * r, 0), 0.14 * r, 0.34 * r, **line))
    ax.add_patch(Circle((0, 0), r, **line))
    ax.plot([-0.1 * r, 0, 0.1 * r], [0.995 * r, 1.1 * r, 0.995 * r], c=GREY, lw=1)
    _mark_sides(ax, 0.92 * r, 0.85 * r)


def _draw_brain(ax: Axes, n_views: int) -> None:
    from nilearn.plotting.glass_brain import plot_brain_schematics

    for direction, (_, place) in list(BRAIN_VIEWS.items())[:n_views]:
        before = len(ax.patches)
        plot_brain_schematics(ax, direction, alpha=0.3)
        for outline in ax.patches[before:]:
            data = outline.get_transform() - ax.transData
            outline.set_transform(data + Affine2D().translate(*place) + ax.transData)
            outline.set(zorder=0, in_layout=False)
    _mark_sides(ax, 62, 64)


def _mark_sides(ax: Axes, x: float, y: float) -> None:
    for side, letter in ((-1, "L"), (1, "R")):
        ax.text(side * x, y, letter, color=GREY, size=10, ha="center", va="center")


def _draw_optodes(ax: Axes, optodes: dict[str, Array]) -> list[Artist]:
    pairs = list(np.stack(list(optodes.values()), axis=1))
    ax.add_collection(LineCollection(pairs, colors="0.9", lw=1, zorder=0))
    pale: Style = {"c": "0.7", "zorder": 1}
    sources = ax.plot(*optodes["source"].T, "*", ms=8, label="Light source", **pale)
    detectors = ax.plot(*optodes["detector"].T, "s", ms=4.5, label="Detector", **pale)
    return [*sources, *detectors]


def _name_around(
    ax: Axes,
    places: Array,
    labels: Sequence[str],
    named: Indices,
    size: float,
    rims: Array,
) -> None:
    for node in named:
        x, y = places[node]
        on_left = x < -1e-9
        ax.annotate(
            labels[node],
            (x, y),
            (rims[node] + 3) * places[node],
            textcoords="offset points",
            rotation=np.degrees(np.arctan2(y, x)) + 180 * on_left,
            rotation_mode="anchor",
            ha="right" if on_left else "left",
            va="center",
            size=size,
            **LITERAL,
        )


def _name_beside(
    ax: Axes,
    places: Array,
    labels: Sequence[str],
    named: Indices,
    size: float,
    rims: Array,
    unit: float,
    paths: Array,
) -> list[Array]:
    """Put each name on its node's emptiest side; return the names' corners."""
    centres, halves = places.copy(), unit * np.column_stack([rims, rims])
    halo = [withStroke(linewidth=2, foreground="white")]
    for node in named:
        half = unit * np.array([39 * label_inches([labels[node]], size), 0.6 * size])
        gap = (rims[node] + 2) * unit / np.linalg.norm(_SIDES, axis=1, keepdims=True)
        options = places[node] + _SIDES * (half + gap)
        overlap = half + halves - np.abs(options[:, None] - centres)
        overlap = np.minimum(overlap, 2 * np.minimum(half, halves)).clip(0)
        crossed = (np.abs(options[:, None] - paths) < half).all(axis=-1).sum(axis=1)
        cost = 10 * overlap.prod(axis=-1).sum(axis=1) / unit**2 + 20 * np.sqrt(crossed)
        best = np.argmin(cost + np.arange(len(_SIDES)))
        across, up = _SIDES[best]
        ax.annotate(
            labels[node],
            places[node],
            _SIDES[best] * gap[best] / unit,
            textcoords="offset points",
            ha=("center", "left", "right")[across],
            va=("center", "bottom", "top")[up],
            size=size,
            zorder=NODE_LAYER + 1,
            path_effects=halo,
            annotation_clip=False,  # every node lies inside, and the check is slow
            **LITERAL,
        )
        centres, halves = np.vstack([centres, options[best]]), np.vstack([halves, half])
    return [centres - halves, centres + halves]
