"""Matplotlib figures of results. Rows are sources, and arrows point at targets."""

from ._animation import animate_network
from ._clusters import plot_clusters
from ._directions import plot_directions
from ._emg import plot_emg_coherence
from ._flow import plot_flow
from ._grid import plot_grid
from ._group import plot_group
from ._link import plot_link
from ._matrix import plot_matrix
from ._model import plot_order, plot_validation
from ._network import plot_network
from ._people import plot_people
from ._posthoc import plot_posthoc
from ._probe import plot_probe
from ._quality import plot_quality
from ._regions import plot_regions
from ._states import plot_states

__all__ = [
    "animate_network",
    "plot_clusters",
    "plot_directions",
    "plot_emg_coherence",
    "plot_flow",
    "plot_grid",
    "plot_group",
    "plot_link",
    "plot_matrix",
    "plot_network",
    "plot_order",
    "plot_people",
    "plot_posthoc",
    "plot_probe",
    "plot_quality",
    "plot_regions",
    "plot_states",
    "plot_validation",
]
