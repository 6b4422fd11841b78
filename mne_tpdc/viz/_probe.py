"""An fNIRS probe on the template's brain."""

from typing import Any

import matplotlib.pyplot as plt
import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from .._utils import Array
from ..nirs import register_probe, template_cortex
from . import _style as style
from ._style import BLUE, DARK, LITERAL, RED, Style

# Each view's outline in nilearn, the MNI axes that run across and up, and the limits.
_VIEWS = {
    "Left": ("x", [1, 2], (85, -115), (-76, 90)),
    "Above": ("z", [0, 1], (-80, 80), (-112, 82)),
    "Right": ("x", [1, 2], (-115, 85), (-76, 90)),
}
_MARKERS: dict[str, Style] = {
    "Channel": {"marker": "o", "ms": 6, "mfc": "#F0E442", "mec": DARK, "zorder": 3},
    "Light source": {"marker": "*", "ms": 10, "mfc": RED, "mec": RED},
    "Detector": {"marker": "s", "ms": 5.5, "mfc": BLUE, "mec": BLUE},
}
_NEIGHBOUR = 30  # mm; a name points away from the channels within this distance
_MIDLINE = 5  # mm; a channel this close to it shows from both sides


def plot_probe(
    inst: Any,
    *,
    space: str | mne.Transform = "auto",
    title: str | None = None,
    show: bool = True,
) -> Figure:
    """Draw the light sources, detectors and channels on the template's brain.

    Each is drawn at the cortex under it, as :func:`mne_tpdc.nirs.channel_anatomy`
    finds it. Short pairs are left out.

    Parameters
    ----------
    inst : Raw | Epochs | Info | list | dict
        With positions on the head. Those of several subjects are averaged.
    space : "auto" | "head" | "mni" | mne.transforms.Transform
        As in :func:`~mne_tpdc.nirs.channel_anatomy`.
    title : str | None
        The title.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> import mne
    >>> import mne_tpdc as mt
    >>> info = mne.create_info(["S1_D1 hbo", "S1_D1 hbr"], 10, ["hbo", "hbr"])
    >>> info = info.set_montage("artinis-octamon")
    >>> fig = mt.viz.plot_probe(info, show=False)
    """
    from nilearn.plotting.glass_brain import plot_brain_schematics

    probe = register_probe(inst, space)
    places = 1e3 * probe.mean  # (channel, midpoint | source | detector, xyz)
    known = np.isfinite(places).all(axis=-1)
    places[known] = template_cortex().under(places[known])
    x, _, z = places[:, 0].T
    shown = {"Left": x < _MIDLINE, "Above": np.isfinite(x), "Right": x > -_MIDLINE}
    # A channel is named in the view that faces it best.
    facing = np.where(z - 15 > np.abs(x), "Above", np.where(x < 0, "Left", "Right"))
    labels = style.short_labels(probe.names)

    size: Style = {"figsize": (12, 5.2), "width_ratios": [1, 0.95, 1]}
    fig, axes = plt.subplots(1, 3, layout="constrained", **size)
    for ax, (view, (outline, pair, across, up)) in zip(
        axes, _VIEWS.items(), strict=True
    ):
        plot_brain_schematics(ax, outline, alpha=0.3)
        ax.set(xlim=across, ylim=up, aspect="equal", anchor="N")
        flat = places[..., pair]
        lines = list(flat[shown[view]][:, [1, 0, 2]])
        ax.add_collection(LineCollection(lines, colors="0.6", lw=0.8, zorder=1))
        keys = [
            ax.plot(*flat[shown[view], part].T, ls="", mew=0.5, label=name, **marker)[0]
            for part, (name, marker) in enumerate(_MARKERS.items())
            if known[:, part].any()
        ]
        for index in np.flatnonzero(facing == view):
            near = np.linalg.norm(places[:, 0] - places[index, 0], axis=1) < _NEIGHBOUR
            _name_channel(ax, labels[index], flat[index], flat[near, 0].mean(axis=0))
        ax.set_title("From above" if view == "Above" else f"{view} side", size=9.5)
        ax.set_axis_off()
    style.legend(axes[0], keys, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3)
    n_subjects = len(probe.places)
    notes = [
        "Each is drawn at the nearest cortex of the fsaverage template.",
        "From above, the left is on the left.",
        f"Mean positions of {n_subjects} subjects." * (n_subjects > 1),
    ]
    style.headline(fig, title or "Optodes and channels", notes)
    return style.finish(axes[0], show)


def _name_channel(ax: Axes, label: str, places: Array, centre: Array) -> None:
    """Write a name beside its pair, clear of the optodes and away from ``centre``."""
    middle, source, detector = places
    side = np.nan_to_num((detector - source) @ [[0, -1], [1, 0]])
    side = side / np.linalg.norm(side) if side.any() else np.array([0.0, 1.0])
    side *= 1 if side @ (middle - centre) >= 0 else -1
    side[0] *= -1 if ax.xaxis_inverted() else 1
    across, up = np.rint(side).astype(int)
    ax.annotate(
        label,
        middle,
        4.5 * side,
        textcoords="offset points",
        ha=("center", "left", "right")[across],
        va=("center", "bottom", "top")[up],
        size=7,
        zorder=4,
        path_effects=[withStroke(linewidth=2, foreground="white")],
        **LITERAL,
    )
