"""The values of a container or a test, in the one shape that all figures draw."""

from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property
from numbers import Integral
from typing import Any, Self, TypeAlias

import numpy as np

from .. import _containers as containers
from .._containers import Container, TestDescription, axis, dense, describe, link_mask
from .._utils import Array, Indices, Mask, check_type, quote
from ..stats import Significance
from ._scales import pool
from ._style import short_labels

Result: TypeAlias = Container | Significance
Band: TypeAlias = tuple[float, float] | None

_CORRECTIONS = {None: "uncorrected", "fdr": "FDR-corrected"}


@dataclass(frozen=True, eq=False)
class PlotData:
    """Values as (source, target, n_freqs, n_times); a missing axis has length 1."""

    con: Container
    result: Significance | None
    test: TestDescription | None
    """What the test was; None for a plain container."""
    names: list[str]
    values: Array
    kept: Mask
    """Which cells survive the test; its axes have length 1 where it has none."""
    directed: bool
    freqs: Array | None
    """In rising order."""
    bands: list[str]
    """The name of each frequency, if each is a band's mean."""
    times: Array | None
    n_epochs: int | None
    """How many epochs' networks were averaged, if it had one for each."""

    @cached_property
    def labels(self) -> list[str]:
        return short_labels(self.names)

    @property
    def measure(self) -> str:
        return measure_label(self.con, self.test)

    @property
    def holds_lags(self) -> bool:
        return describe(self.con).holds_lags

    @property
    def is_difference(self) -> bool:
        return self.test is not None and self.test.difference is not None

    @property
    def by_cell(self) -> bool:
        """Whether each time or frequency has a test of its own."""
        return self.kept.shape[2:] != (1, 1)

    @property
    def by_band(self) -> bool:
        """Whether each of several bands has one test."""
        return self.by_cell and self.kept.shape[2:] == (len(self.bands), 1)

    @cached_property
    def survives(self) -> Mask:
        """Which links, never the diagonal, survive in at least one cell."""
        return self.kept.any(axis=(2, 3)) & link_mask(len(self.names), True)

    @cached_property
    def means(self) -> Array:
        """Each link's mean over its surviving cells; NaN if there are none."""
        rows = zip(self.values, self.kept, strict=True)  # by row, to copy little
        masked = (np.where(kept, row, np.nan) for row, kept in rows)
        means = np.array([containers.mean_of_known(row, (1, 2)) for row in masked])
        return np.where(self.survives, means, np.nan)

    @property
    def frequency_range(self) -> str:
        """Say which frequencies the values cover, or nothing."""
        asked = describe(self.con).bands
        if bands := self.bands or [_hertz(*band) for band in asked]:
            return ", ".join(bands)
        return "" if self.freqs is None else _hertz(self.freqs[0], self.freqs[-1])

    @property
    def epoch_note(self) -> str:
        return f"Mean over {self.n_epochs} epochs." if self.n_epochs else ""

    @property
    def averaging(self) -> str:
        """Say what ``means`` averages."""
        if self.by_band:
            bands = self.frequency_range
            return f"Mean over the bands in which each link is significant, of {bands}."
        if self.by_cell:
            return "Mean over where each link is significant."
        spans = [f"{self.n_epochs} epochs" * bool(self.n_epochs), self.frequency_range]
        if (times := self.times) is not None and len(times) > 1:
            spans.append(f"{times[0]:.4g} to {times[-1]:.4g} s")
        instant = (
            f"At {times[0]:.4g} s." if times is not None and len(times) == 1 else ""
        )
        mean = f"Mean over {' and '.join(filter(None, spans))}." if any(spans) else ""
        return f"{instant} {mean}".strip()

    @property
    def verdict(self) -> str:
        """Say how many links survive the test, if there was one."""
        if self.result is None or self.test is None:
            return ""
        links = link_mask(len(self.names), self.directed)
        pvalues = containers.read_graph(self.result.pvalues)
        tested = np.isfinite(pvalues).reshape(*links.shape, -1).any(axis=-1)
        found = f"{np.sum(self.survives & links)} of {np.sum(tested & links)} links"
        where = " in some band" if self.by_band else " somewhere" * self.by_cell
        return f"{found} significant{where} ({describe_test(self.test)})."

    def convention(self, note: str) -> str:
        """Return ``note``, which explains directions, or say that there are none."""
        return note if self.directed else "Undirected."

    @property
    def empty_message(self) -> str:
        """The words for a figure with no link in it."""
        return "No link to show" if self.result is None else "No link is significant"

    def pooled(self, starts: dict[int, Indices]) -> tuple[Array, Array]:
        """Average runs of frequencies (axis 1) and times (2), with a NaN diagonal.

        Return the means of all cells, and those of the surviving ones.
        """
        everything = np.array([pool(row, starts) for row in self.values])
        everything[np.diag_indices(len(everything))] = np.nan
        if not self.by_cell:
            return everything, np.where(self.kept, everything, np.nan)
        rows = zip(self.values, self.kept, strict=True)
        kept = np.array([pool(np.where(m, row, np.nan), starts) for row, m in rows])
        return everything, np.where(np.isnan(everything), np.nan, kept)

    def index(self, node: Any) -> int:
        """Find a node by its name, its label in the figures or its number."""
        if isinstance(node, Integral) and 0 <= int(node) < len(self.names):
            return int(node)
        for known in (self.names, self.labels):
            if isinstance(node, str) and node in known:
                return known.index(node)
        near = get_close_matches(str(node), self.names)
        raise ValueError(
            f"There is no node {node!r}; it may have been left out as bad. Give a "
            f"number below {len(self.names)} or a name, such as "
            f"{quote(near or self.names)}."
        )

    def pick(self, nodes: list[int]) -> Self:
        """Keep these nodes, in this order."""
        if nodes == list(range(len(self.names))):
            return self
        both = np.ix_(nodes, nodes)
        names = [self.names[node] for node in nodes]
        values, kept = self.values[both], self.kept[both]
        return replace(self, names=names, values=values, kept=kept)


def read_data(given: Result, band: Band = None) -> PlotData:
    """Read a container, or the estimate and the verdicts of a test; maybe one band."""
    result = given if isinstance(given, Significance) else None
    con: Container = given if result is None else result.connectivity
    remedy = "Plot its results one at a time." * isinstance(con, dict | list | tuple)
    expected = "Expected an mne-connectivity container or a Significance"
    check_type(con, Container, expected, remedy)
    n_epochs, con = con.n_epochs, containers.as_graph(con)
    if result is not None and (tested := _tested_bands(result)):
        con = containers.band_means(con, tested)
    if band is not None:
        con, result = _in_band(con, result, band)
    graph = containers.read_graph(con)
    if len(graph) < 2:
        raise ValueError("A figure of links needs two nodes or more; there is one.")
    kept, test = np.ones((*graph.shape[:2], 1, 1), bool), None
    if result is not None:
        test = describe(result.pvalues).test
        kept = _four_axes(result.significant, dense(result.significant)) > 0
    values = _four_axes(con, graph)
    if any(np.isinf(row).any() for row in values):
        raise ValueError("Some values are infinite. Replace them with NaN to plot.")
    freqs, bands = axis(con, "freqs"), _band_names(con, values.shape[2])
    if freqs is not None and (np.diff(freqs) < 0).any():
        order = np.argsort(freqs)
        freqs, values = freqs[order], values[:, :, order]
        kept = kept[:, :, order] if kept.shape[2] > 1 else kept
        bands = bands and [bands[index] for index in order]
    names, times = [str(name) for name in con.names], axis(con, "times")
    directed = containers.is_directed(con, graph)
    return PlotData(
        con, result, test, names, values, kept, directed, freqs, bands, times, n_epochs
    )


def _tested_bands(result: Significance) -> list[tuple[float, float]]:
    """Return the bands, if each has a test of its own."""
    description = describe(result.pvalues)
    per_band = description.band_averaged and "freqs" in result.pvalues.dims
    return description.bands if per_band else []


def _in_band(
    con: Container, result: Significance | None, band: tuple[float, float]
) -> tuple[Container, Significance | None]:
    """Keep one band of the estimate, and of its test."""
    if np.shape(band) != (2,):
        raise ValueError(f"band must be (fmin, fmax) in Hz; got {band!r}.")
    if result is None:
        return containers.band_means(con, [band]), None
    if not _tested_bands(result):
        raise ValueError(
            "band= needs a test of each band, and this one does not tell bands apart. "
            "Test with per_band=True, or draw the untested result.connectivity."
        )
    parts = con, result.pvalues, result.pvalues_corrected, result.significant
    result = Significance(*(containers.band_means(part, [band]) for part in parts))
    return result.connectivity, result


def _band_names(con: Container, n_freqs: int) -> list[str]:
    description = describe(con)
    bands = description.bands if description.band_averaged else []
    return [_hertz(*band) for band in bands] if len(bands) == n_freqs else []


def measure_label(con: Container, test: TestDescription | None) -> str:
    """Name the values of a container, and say so if they are a difference."""
    label = describe(con).label
    return f"{label}, {test.difference}" if test and test.difference else label


def describe_test(test: TestDescription) -> str:
    """Give a test's level and correction."""
    how = _CORRECTIONS.get(test.correction, f"{test.correction} correction")
    what = "test of change over time, " if test.question == "change" else ""
    return f"{what}p ≤ {test.alpha:g}, {how}"


def check_count(name: str, count: Any) -> int | None:
    """Refuse a limit that is neither None nor a whole number from 1."""
    if count is not None and (not isinstance(count, Integral) or count < 1):
        raise ValueError(
            f"{name} must be a whole number from 1, or None for all; got {count!r}."
        )
    return None if count is None else int(count)


def _four_axes(con: Container, values: Array) -> Array:
    """Give the frequency and time axes that ``con`` lacks a length of 1."""
    lacking = [2 + i for i, n in enumerate(("freqs", "times")) if n not in con.dims]
    return np.expand_dims(values, tuple(lacking))


def _hertz(low: float, high: float) -> str:
    return f"{low:.3g} Hz" if low == high else f"{low:.3g}–{high:.3g} Hz"
