"""Regions of an atlas on the cortex, drawn without a 3D backend."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import is_color_like, to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.typing import ColorType

from .._utils import Array, Indices, check_option, check_type, quote, warn
from . import _style as style

if TYPE_CHECKING:
    from ..source import Head

# Each view's hemispheres, and the MRI directions that run right and up on the page.
_VIEWS = {
    "left": ((0,), (0, -1, 0), (0, 0, 1)),
    "top": ((0, 1), (1, 0, 0), (0, 1, 0)),
    "right": ((1,), (0, 1, 0), (0, 0, 1)),
    "left medial": ((0,), (0, 1, 0), (0, 0, 1)),
    "back": ((0, 1), (1, 0, 0), (0, 0, 1)),
    "right medial": ((1,), (0, -1, 0), (0, 0, 1)),
    "front": ((0, 1), (-1, 0, 0), (0, 0, 1)),
    "bottom": ((0, 1), (-1, 0, 0), (0, 1, 0)),
}
_CORTEX = (0.88, 0.88, 0.88)
_COLOURS = (*style.PALETTE[:6], "#F0E442", "#882255", "#332288", "#999933", "#8C510A")


def plot_regions(
    labels: Sequence[mne.Label | mne.BiHemiLabel],
    head: "Head",
    *,
    colors: Mapping[str, ColorType] | None = None,
    views: Sequence[str] | None = None,
    title: str | None = None,
    show: bool = True,
) -> Figure:
    """Draw regions in colour on the cortex, from several sides.

    Parameters
    ----------
    labels : list of (mne.Label | mne.BiHemiLabel)
        The regions, as given to :func:`mne_tpdc.source.extract_regions`. Where they
        overlap, the later one shows.
    head : Head
        The head whose cortex to draw.
    colors : dict | None
        Colours by the regions' names; ``"precentral"`` stands for both hemispheres.
        By default each region has its own, which its two halves share.
    views : list of str | None
        Any of ``"left"``, ``"top"``, ``"right"``, ``"left medial"``, ``"back"``,
        ``"right medial"``, ``"front"`` and ``"bottom"``. None is the first six.
    title : str | None
        The title.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : matplotlib.figure.Figure
        One panel per view.
    """
    from ..source import as_labels, check_head, check_surface, label_rows

    check_head(head)
    check_surface(head.src, "A figure of regions")
    labels = as_labels(labels)
    views = [views] if isinstance(views, str) else list(views or list(_VIEWS)[:6])
    for view in views:
        check_option("Each of views", view, _VIEWS)
    rows = label_rows(labels, head.src)
    if empty := [x.name for x, row in zip(labels, rows, strict=True) if not len(row)]:
        warn(f"Regions {quote(empty)} hold no source of this head. Use its own atlas.")
    inks = _choose_colours([label.name for label in labels], colors)
    palette = np.array([*inks.values(), _CORTEX])
    meshes = [
        _mesh(hemi, side, labels, palette)
        for hemi, side in zip(head.src, ("lh", "rh"), strict=True)
    ]
    n_columns = min(len(views), 3)
    n_rows = -(-len(views) // n_columns)
    names = style.short_labels(inks)
    size = 2.9 * n_columns + style.label_inches(names) + 0.7, 2.6 * n_rows + 0.5
    fig = plt.figure(figsize=size, layout="constrained")
    for index, view in enumerate(views):
        _draw_view(fig.add_subplot(n_rows, n_columns, index + 1), view, meshes)
    shown = dict(zip(names, inks.values(), strict=True))
    keys = [Patch(fc=ink, label=name) for name, ink in shown.items()]
    columns = -(-len(keys) // int(4.5 * size[1]))
    fig.set_figwidth(size[0] + (columns - 1) * (style.label_inches(names) + 0.7))
    style.legend(fig, keys, loc="outside right center", ncols=columns)
    style.headline(fig, title or "Regions", [])
    return style.finish(fig.axes[0], show)


def _choose_colours(
    names: list[str], chosen: Mapping[str, ColorType] | None
) -> dict[str, tuple[float, float, float]]:
    chosen = {} if chosen is None else chosen
    check_type(chosen, Mapping, "colors must be a dict from names to colours")
    stems = [name.removesuffix("-lh").removesuffix("-rh") for name in names]
    if unknown := set(chosen) - {*names, *stems}:
        raise ValueError(
            f"colors names {quote(sorted(unknown))}; the regions are {quote(names)}."
        )
    if wrong := [name for name, ink in chosen.items() if not is_color_like(ink)]:
        raise ValueError(f"Matplotlib does not know the colours of {quote(wrong)}.")
    distinct = list(dict.fromkeys(stems))
    inks: Sequence[Any] = _COLOURS
    if len(distinct) > len(inks):
        inks = list(plt.get_cmap("turbo")(np.linspace(0, 1, len(distinct))))
    default = dict(zip(distinct, inks, strict=False))
    return {
        name: to_rgb(chosen.get(name, chosen.get(stem, default[stem])))
        for name, stem in zip(names, stems, strict=True)
    }


def _mesh(
    hemi: dict, side: str, labels: Sequence[mne.Label], palette: Array
) -> tuple[Array, Array]:
    """Return a hemisphere's triangles, (n, 3, 3), and the colour of each."""
    has_own = hemi["use_tris"] is not None and len(hemi["use_tris"])
    triangles: Indices = hemi["use_tris"] if has_own else hemi["tris"]
    owners = np.full(hemi["np"], -1)
    for index, label in enumerate(labels):
        for part in [label.lh, label.rh] if label.hemi == "both" else [label]:
            if part.hemi == side:
                owners[part.vertices[part.vertices < hemi["np"]]] = index
    # The median of three corners is the region that two of them share.
    return hemi["rr"][triangles], palette[np.sort(owners[triangles])[:, 1]]


def _draw_view(ax: Axes, view: str, meshes: list[tuple[Array, Array]]) -> None:
    """Paint the triangles from the farthest to the nearest, lit from the front."""
    sides, right, up = _VIEWS[view]
    corners, inks = (np.concatenate([meshes[s][k] for s in sides]) for k in (0, 1))
    corners = corners @ np.transpose([right, up, np.cross(right, up)])
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    facing = np.abs(normals[:, 2]) / np.linalg.norm(normals, axis=1).clip(1e-30)
    order = np.argsort(corners[..., 2].mean(axis=1))
    shaded = (inks * (0.45 + 0.55 * facing)[:, None])[order]
    # Edges of the faces' own colour close the seams between them.
    look: style.Style = {"fc": shaded, "ec": shaded, "lw": 0.2, "rasterized": True}
    ax.add_collection(PolyCollection(corners[order, :, :2], **look), autolim=False)  # type: ignore[arg-type]
    low, high = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal", anchor="N")
    ax.set_axis_off()
    ax.set_title(view.capitalize(), size=9.5)
    for x, letter in zip((0, 1), "LR"[:: right[0]] if right[0] else "", strict=False):
        ax.text(x, 0.95, letter, c=style.GREY, ha="center", transform=ax.transAxes)
