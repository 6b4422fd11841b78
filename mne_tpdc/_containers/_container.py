"""Making stock mne-connectivity containers, and reading them.

Models and measures index [target, source]; containers have the source first. This
is the only place that turns one into the other.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import mne_connectivity
import numpy as np
import pandas as pd
from mne_connectivity.base import BaseConnectivity as Container

from .._utils import Array, Indices
from .._version import __version__
from ..var import Series

# Settings that are attributes of their own, besides being in the JSON string.
_FLAT = ("order", "memory", "window", "step", "decim", "kind", "sfreq")
_KINDS = {
    (): "Connectivity",
    ("freqs",): "SpectralConnectivity",
    ("times",): "TemporalConnectivity",
    ("freqs", "times"): "SpectroTemporalConnectivity",
}


@dataclass(frozen=True)
class EpochLabels:
    """Which epochs a result has, if it has one network for each."""

    numbers: Sequence[int]
    """Their places before any were dropped, as in ``Epochs.selection``."""
    events: Indices | None = None
    event_id: Mapping[str, int] | None = None
    metadata: pd.DataFrame | None = None

    @classmethod
    def of(cls, con: Container) -> "EpochLabels | None":
        if not con.is_epoched:
            return None
        record = read_settings(con).get("epochs", {})
        if len(numbers := record.get("numbers", ())) != con.n_epochs:
            numbers = range(con.n_epochs)  # another package's, or after append()
        elif "events" in record:
            events = np.array(record["events"])
            return cls(numbers, events, record["event_id"], con.metadata)
        if len(con.events) != con.n_epochs:
            return cls(numbers, metadata=con.metadata)
        return cls(numbers, con.events, con.event_id, con.metadata)

    def stored(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return the keywords for a container, and the entry for its settings."""
        codes = () if self.events is None else self.events[:, 2]
        # A container warns of a name that has no event.
        event_id = {k: int(v) for k, v in (self.event_id or {}).items() if v in codes}
        events = {"events": self.events, "event_id": event_id or None}
        metadata = {"metadata": None if self.metadata is None else self.metadata.copy()}
        record = {"numbers": list(self.numbers)}
        if len(codes) == 1:  # read_connectivity fails on a file with a single event
            return metadata, record | events
        return metadata | events, record


def source_first(values: Array) -> Array:
    """Turn ([n_times,] [n_freqs,] target, source) into a container's dense order."""
    return values.T


def source_last(dense: Array) -> Array:
    """Undo ``source_first``."""
    return dense.T


def empty_values(shape: tuple[int, ...]) -> Array:
    """Return NaN values that ``to_container`` can take over without a copy."""
    return np.full(shape[::-1], np.nan).T


def to_container(
    values: Array,
    names: Sequence[str],
    method: str,
    *,
    freqs: Array | None = None,
    times: Array | None = None,
    settings: Mapping[str, Any] | None = None,
    series: Series | None = None,
    indices: tuple[Indices, Indices] | None = None,
    epochs: EpochLabels | None = None,
    **attrs: Any,
) -> Container:
    """Wrap ``values``, which are ([n_epochs,] [n_times,] [n_freqs,] target, source).

    ``series`` gives the trial count and the layout; ``attrs`` can give them directly.
    With ``indices``, (sources, targets), only those links are stored.
    """
    settings = dict(settings or {})
    settings.pop("epochs", None)
    if series is not None:
        attrs["n_epochs_used"] = series.n_trials
        if series.positions is not None and tuple(names) == series.names:
            layout = {"space": series.space, "positions": series.positions.tolist()}
            attrs["layout"] = json.dumps(layout)
    axes = {
        name: np.asarray(coords, float).tolist()
        for name, coords in (("freqs", freqs), ("times", times))
        if coords is not None
    }
    kind, values = _KINDS[tuple(axes)], source_first(values)
    if indices is None:
        links = np.ascontiguousarray(values, float).reshape(-1, *values.shape[2:])
    else:
        links, settings["has_indices"] = values[indices], True
    if epochs is not None:
        kind, links = f"Epoch{kind}", np.ascontiguousarray(np.moveaxis(links, -1, 0))
        keywords, settings["epochs"] = epochs.stored()
        attrs |= keywords
    return getattr(mne_connectivity, kind)(
        links,
        n_nodes=len(names),
        names=[str(name) for name in names],
        indices="all" if indices is None else tuple(end.tolist() for end in indices),
        method=method,
        **axes,
        **_attributes(settings),
        **attrs,
    )


def derived(
    con: Container, dense: Array, method: str | None = None, **changes: Any
) -> Container:
    """Wrap (source, target, [n_freqs,] [n_times]) with the record of ``con``.

    ``freqs=``, ``times=`` and ``names=`` replace those of ``con``, where None drops
    the axis. ``epochs=`` labels a further, last axis. Other keywords join the settings.
    """
    record: dict[str, Any] = {
        name: changes.pop(name, axis(con, name)) for name in ("freqs", "times")
    }
    names = list(changes.pop("names", con.names))
    record["epochs"] = changes.pop("epochs", None)
    record["settings"] = read_settings(con) | changes
    record["n_epochs_used"] = con.n_epochs_used
    positions, space = read_layout(con)
    if positions is not None and set(names) <= set(con.names):
        kept = positions[[list(con.names).index(name) for name in names]]
        record["layout"] = json.dumps({"space": space, "positions": kept.tolist()})
    return to_container(source_last(dense), names, method or con.method, **record)


def with_settings(con: Container, **changes: Any) -> Container:
    """Return a copy whose settings have these further entries."""
    con = con.copy()
    con.attrs.update(_attributes(read_settings(con) | changes))
    return con


def with_layout(con: Container, positions: Array, space: str) -> Container:
    """Return a copy whose nodes lie at these positions, in metres."""
    con = con.copy()
    con.attrs["layout"] = json.dumps({"space": space, "positions": positions.tolist()})
    return con


def check_container(con: object) -> None:
    """Refuse anything but a container."""
    if not isinstance(con, Container):
        raise TypeError(
            f"Expected an mne-connectivity container; got {type(con).__name__}. "
            "Of a test's result, pass .connectivity or .significant."
        )


def dense(con: Container) -> Array:
    """Return (source, target, [n_freqs,] [n_times]) of our container; maybe a view.

    ``read_graph`` takes mne-connectivity's results too.
    """
    check_container(con)
    if con.is_epoched:
        raise ValueError("The container is per epoch. Average it with .combine().")
    return stored_values(con)


def stored_values(con: Container) -> Array:
    """Return (source, target, ...) as it is stored, with any epochs last."""
    if isinstance(con.indices, tuple):
        sources, targets = (np.array(end, int) for end in con.indices)
        return scatter_links(con, sources, targets, con.n_nodes)
    values = con.get_data("dense")
    return np.moveaxis(values, 0, -1) if con.is_epoched else values


def scatter_links(
    con: Container, sources: Indices, targets: Indices, n_nodes: int
) -> Array:
    """Put a container's list of links into (source, target, ...); NaN elsewhere."""
    links = con.get_data("raveled")
    links = np.moveaxis(links, 0, -1) if con.is_epoched else links
    shape = (n_nodes, n_nodes, *links.shape[1:])
    values = np.full(shape, np.nan, np.result_type(links, float))
    values[sources, targets] = links
    return values


def link_means(con: Container) -> Array:
    """Return (source, target), averaged over frequency and over time outside gaps."""
    values = dense(con)
    values = values.reshape(*values.shape[:2], -1)
    means = np.empty(values.shape[:2])
    for source, row in enumerate(values):  # by row, to copy little
        counts = np.isfinite(row).sum(axis=-1)
        means[source] = np.nansum(row, axis=-1) / np.where(counts, counts, np.nan)
    return means


def axis(con: Container, name: str) -> Array | None:
    """Return the "freqs" or "times" of a container, or None if it has none."""
    return np.asarray(con.coords[name], float) if name in con.dims else None


def read_settings(con: Container) -> dict[str, Any]:
    """Return what was chosen for a result; nothing for another package's."""
    return json.loads(con.attrs.get("settings") or "{}")


def read_layout(con: Container) -> tuple[Array | None, str | None]:
    """Return the nodes' positions in metres, and "mni", "head" or "probe"."""
    if not con.attrs.get("layout"):
        return None, None
    layout = json.loads(con.attrs["layout"])
    return np.array(layout["positions"]), layout["space"]


def _attributes(settings: dict[str, Any]) -> dict[str, Any]:
    text = json.dumps(settings, default=lambda value: np.asarray(value).tolist())
    plain = json.loads(text)
    flat = {key: plain[key] for key in _FLAT if plain.get(key) is not None}
    return {**flat, "settings": text, "mne_tpdc_version": __version__}
