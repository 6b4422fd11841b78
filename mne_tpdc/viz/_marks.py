"""Flow as the size and colour of nodes, and frequency as the colour of links."""

from dataclasses import dataclass, field, replace

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.lines import Line2D

from .._containers import derived
from .._utils import Array, Indices, check_option
from ..network import flow, strength
from ._arrows import Arrows
from ._data import PlotData
from ._scales import pool, value_range
from ._style import DARK, LITERAL, Style

_NAMES = {
    "inflow": "Inflow",
    "outflow": "Outflow",
    "net_flow": "Net flow (out − in)",
    "degree_centrality": "Degree centrality",
}
_SMALLEST, _LARGEST = 0.6, 3.0  # diameters, in those of a plain node
# From cool to warm, without the pale end, which thin lines would lose on white.
_FREQUENCIES = ListedColormap(colormaps["plasma"](np.linspace(0, 0.85, 32)))


@dataclass
class Marks:
    """What sizes and colours stand for, on one scale for all frames."""

    node_size: str | None
    node_color: str | None
    link_color: str
    _largest: float = 0.0
    _scales: dict[str, ScalarMappable] = field(default_factory=dict)

    def __post_init__(self) -> None:
        sizes = [name for name in _NAMES if name != "net_flow"]  # that has a sign
        check_option("node_size", self.node_size, (None, *sizes))
        check_option("node_color", self.node_color, (None, *_NAMES))
        check_option("link_color", self.link_color, ("direction", "frequency"))

    @property
    def on_nodes(self) -> bool:
        return bool(self.node_size or self.node_color)

    @property
    def n_bars(self) -> int:
        """The number of colour bars."""
        return bool(self.node_color) + (self.link_color == "frequency")

    @property
    def note(self) -> str:
        return "A node's flow counts all its links, drawn or not." * self.on_nodes

    @property
    def spacing(self) -> Style:
        """Options for a legend, whose rows must hold the larger dots."""
        return {"labelspacing": 1.2} if self.node_size else {}

    def apply(
        self, data: PlotData, graphs: list[Arrows], starts: Indices
    ) -> list[Arrows]:
        """Mark the graphs, which stand for the runs of times from ``starts``."""
        if not (self.on_nodes or self.n_bars):
            return graphs
        spectra = _strengths(data, starts)
        marks: dict[str, list[Array]] = {}
        if self.link_color == "frequency":
            marks["colours"] = self._link_colours(data, graphs, spectra)
        means = pool(spectra, {2: np.array([0])})[:, :, 0]
        frames = derived(data.con, means, freqs=None, times=np.arange(len(starts)))
        table = flow(frames, over="times", signed=True).fillna(0)
        flows = {n: table[n].to_numpy().reshape(-1, len(starts)).T for n in _NAMES}
        if self.node_size:
            sizes = flows[self.node_size].clip(0)
            self._largest = sizes.max()
            marks["node_sizes"] = list(self._diameters(sizes))
        if self.node_color:
            values, is_net = flows[self.node_color], self.node_color == "net_flow"
            low, high = value_range(values, (None, None), signed=is_net)
            cmap = "coolwarm" if low < 0 else "YlOrRd"
            scale = ScalarMappable(Normalize(low, high), cmap)
            self._scales[f"Nodes: {_NAMES[self.node_color].lower()}"] = scale
            marks["node_colours"] = list(scale.to_rgba(values))
        return [
            replace(graph, **{name: each[frame] for name, each in marks.items()})  # type: ignore[arg-type]
            for frame, graph in enumerate(graphs)
        ]

    def keys(self, node_size: float) -> list[Artist]:
        """Explain the nodes' sizes, given a plain node's diameter in points."""
        if not (self.node_size and self._largest):
            return []
        return [
            Line2D(
                [],
                [],
                ls="",
                marker="o",
                ms=node_size * self._diameters(np.array(value)),
                mfc="white",
                mec=DARK,
                mew=0.6,
                label=f"{_NAMES[self.node_size]} {value:.2g}",
            )
            for value in (self._largest / 10, self._largest / 2)
        ]

    def add_colorbars(self, ax: Axes) -> None:
        """Put the scales of the colours beside the axes, one above the other."""
        for row, (label, scale) in enumerate(self._scales.items()):
            height = min(1 / len(self._scales), 0.7)
            place = ax.inset_axes((1.02, 1.04 - (row + 1) * height, 0.02, height - 0.1))
            place.set_zorder(0)  # an animation draws higher layers again
            bar = ax.figure.colorbar(scale, cax=place)
            bar.set_label(label.replace(": ", ":\n"), size=8.5, **LITERAL)
            bar.ax.tick_params(labelsize=8)

    def _diameters(self, values: Array) -> Array:
        """Let the area grow linearly with the value."""
        share = values / (self._largest or 1)
        return np.sqrt(_SMALLEST**2 + (_LARGEST**2 - _SMALLEST**2) * share)

    def _link_colours(
        self, data: PlotData, graphs: list[Arrows], spectra: Array
    ) -> list[Array]:
        if data.freqs is None or len(data.freqs) < 2:
            raise ValueError(
                "link_color='frequency' needs a result with several frequencies. "
                "Leave out band= and faverage=, or use link_color='direction'."
            )
        peaks = data.freqs[np.where(np.isnan(spectra), -np.inf, spectra).argmax(axis=2)]
        scale = ScalarMappable(Normalize(data.freqs[0], data.freqs[-1]), _FREQUENCIES)
        self._scales["Links: peak frequency (Hz)"] = scale
        return [
            scale.to_rgba(peaks[*graph.ends.T, frame])
            for frame, graph in enumerate(graphs)
        ]


def _strengths(data: PlotData, starts: Indices) -> Array:
    """Return (source, target, n_freqs, n_frames), with 0 where not significant."""
    rows = []
    for values, kept in zip(data.values, data.kept, strict=True):  # to copy little
        masked = np.where(kept | np.isnan(values), values, 0)
        rows.append(pool(strength(data.con, masked, None), {2: starts}))
    return np.array(rows)
