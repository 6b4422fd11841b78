"""The contract between estimators and tests.

Every estimator is a fitter with a ``Measure``, and yields an ``Estimate``. A test gets
that from ``estimate_of`` and may rely on this, and on nothing else:

- ``estimate.series`` holds the signals as they were fitted, and ``estimate.fitter``
  fits any series of the same channels, with every "auto" already settled;
- ``estimate.link_means(model)`` and ``estimate.values(model)`` evaluate the measure on
  such a refit, at the same frequencies;
- ``estimate.measure.absent_when`` says what is zero when a link is absent;
- ``estimate.links`` marks the links that were asked for; the others are NaN;
- where ``estimate.measure.is_pairwise``, no model of all channels exists. Whatever
  reads coefficients goes through ``estimate.pairs()`` or ``estimate.of_each_model``;
- ``estimate.connectivity`` is what the estimator returns to users.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from .._containers import Container, empty_values, to_container
from .._utils import Array, Indices, Mask, check_fits_in_memory
from ..var import Fitter, PairFit, Series, VARModel, with_channels
from ._frequencies import Grid
from ._nodes import (
    Blocks,
    Links,
    asked_links,
    asked_pairs,
    link_ends,
    node_channels,
    node_names,
)

Absence = Literal["direct", "all paths"] | None

# Measures are evaluated on about this many numbers at a time, which stay in cache.
_BLOCK = 100_000


@dataclass(frozen=True)
class Measure:
    """A function of a model, with what the statistics need to know about it."""

    name: str
    function: Callable[..., Array]
    """(model[, freqs]) -> ([n_times,] [n_freqs,] target, source)."""
    spectral: bool = True
    absent_when: Absence = "direct"
    """What is zero if there is no link: the "direct" coefficients, or the transfer
    function over "all paths". None for an undirected measure."""
    is_net: bool = False
    """Whether it is one direction minus the other, so that only positive is a link."""
    keeps_diagonal: bool = True
    largest: float = 1.0
    """The upper end of its range."""
    blocks: Blocks | None = None
    """The channels of each node, where nodes are not single channels."""
    links: Links | None = None
    """The links that were asked for, unless all were."""
    of_pair: "Callable[[Blocks | None], Measure] | None" = None
    """If each pair of nodes is modelled alone, what makes the measure of one pair."""
    needs_window: bool = False
    """Whether a window is chosen if none is given."""
    needs_full_rank: bool = False
    """Whether it inverts a covariance, which ridge can leave singular."""
    uses_lag_products: bool = False
    """Whether it reads the data's Gram matrix, and not the coefficients alone."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Its options, for the result's record."""

    @property
    def is_pairwise(self) -> bool:
        return self.of_pair is not None


@dataclass(frozen=True)
class Estimate:
    """A measure and its frequencies, for a model and for refits of it."""

    model: VARModel
    measure: Measure
    grid: Grid | None

    @cached_property
    def connectivity(self) -> Container:
        return self.container(self.values(self.model))

    @property
    def series(self) -> Series:
        return self.model.fitted_on("A test")[0]

    @property
    def fitter(self) -> Fitter:
        return self.model.fitted_on("A test")[1]

    @property
    def names(self) -> list[str]:
        """The nodes: the model's channels, or the measure's blocks of them."""
        return node_names(self.measure.blocks, self.model.names)

    @property
    def nodes(self) -> list[Indices]:
        """The channels of each node."""
        return node_channels(self.measure.blocks, self.model.names)

    @property
    def freqs(self) -> Array | None:
        return None if self.grid is None else self.grid.axis

    @cached_property
    def links(self) -> Mask:
        """The links that were asked for, (target, source)."""
        return asked_links(self.measure.links, self.names)

    def pairs(self) -> Iterator[tuple[Indices, "Estimate"]]:
        """Yield each pair's two node numbers, and the estimate of its own model."""
        names, nodes, fitter = self.names, self.nodes, self.fitter
        assert isinstance(fitter, PairFit) and self.measure.of_pair is not None
        blocks = list((self.measure.blocks or {}).values())
        for pair in asked_pairs(self.measure.links, names):
            series = with_channels(
                self.series, np.concatenate([nodes[i] for i in pair])
            )
            own_blocks = {names[i]: blocks[i] for i in pair} if blocks else None
            measure = self.measure.of_pair(own_blocks)
            yield pair, Estimate(fitter.of_pair()(series), measure, self.grid)

    def of_each_model(self, function: Callable[["Estimate"], Array]) -> Array:
        """Apply a function of one model's estimate, and keep the links asked for.

        The function and the result are (target, source).
        """
        if not self.measure.is_pairwise:
            return np.where(self.links, function(self), np.nan)
        out = np.full(self.links.shape, np.nan)
        for pair, estimate in self.pairs():
            out[pair[:, None], pair] = function(estimate)
        return np.where(self.links, out, np.nan)

    def in_parts(self, model: VARModel) -> Iterator[tuple[Any, Array]]:
        """Yield the measure a few times at once, with the index of those times."""
        if model.times is None:
            yield ..., self._evaluate(model)
            return
        per_time = model.n_channels**2 * (
            model.order**2 if self.grid is None else len(self.grid.freqs)
        )
        fitted, size = model.fitted_times(), max(_BLOCK // per_time, 1)
        for first in range(0, len(fitted), size):
            indices = fitted[first : first + size]
            is_unbroken = indices[-1] - indices[0] < len(indices)
            part = slice(indices[0], indices[-1] + 1) if is_unbroken else indices
            yield part, self._evaluate(model.at(part))

    def values(self, model: VARModel) -> Array:
        """Return ([n_times,] [n_freqs,] target, source)."""
        axes = [len(axis) for axis in (model.times, self.freqs) if axis is not None]
        check_result_size(int(np.prod(axes)), len(self.names))
        out = empty_values((*axes, len(self.names), len(self.names)))
        for indices, part in self.in_parts(model):
            out[indices] = part
        return out

    def link_means(self, model: VARModel) -> Array:
        """Return (target, source), averaged over time and frequency."""
        total, count, n_nodes = 0.0, 0, len(self.names)
        for _, part in self.in_parts(model):
            flat = part.reshape(-1, n_nodes, n_nodes)
            total, count = total + flat.sum(axis=0), count + len(flat)
        if not count:
            raise ValueError("No window has enough usable data. Shorten the window.")
        return np.asarray(total / count)

    def link_strengths(self, model: VARModel) -> Array:
        """Return ``link_means`` such that larger means a stronger link.

        It also has the reverse of each link asked for, which a net statistic needs.
        """
        means = self._both_ways.link_means(model)
        return means if self.measure.is_net else np.abs(means)

    def container(self, values: Array, **changes: Any) -> Container:
        """Wrap values; ``changes`` replace the axes or method, or join the settings."""
        model, grid = self.model, self.grid
        series = self.series if model.has_data else None
        method = changes.pop("method", self.measure.name)
        axes = {"freqs": changes.pop("freqs", self.freqs)}
        axes["times"] = changes.pop("times", model.times)
        axes["epochs"] = changes.pop("epochs", None)
        bands = {} if grid is None else {"bands": grid.bands, "faverage": grid.average}
        settings = {"order": model.order, "sfreq": model.sfreq, **model.settings}
        if series is not None and axes["times"] is not None:
            settings["breaks"] = series.times[series.depth == 0][1:]
        settings |= {**self.measure.settings, **bands, **changes}
        if self.measure.links is not None:
            axes["indices"] = link_ends(self.measure.links, self.names)
        if series is not None and series.positions is not None and self.measure.blocks:
            centres = [series.positions[node].mean(axis=0) for node in self.nodes]
            series = replace(
                series, names=tuple(self.names), positions=np.array(centres)
            )
        return to_container(
            values, self.names, method, settings=settings, series=series, **axes
        )

    @cached_property
    def _both_ways(self) -> "Estimate":
        if self.measure.links is None:
            return self
        sources, targets = self.measure.links
        links = [*sources, *targets], [*targets, *sources]
        return replace(self, measure=replace(self.measure, links=links))

    def _evaluate(self, model: VARModel) -> Array:
        if self.grid is None:
            values = self.measure.function(model)
        else:
            values = self.grid.reduce(self.measure.function(model, self.grid.freqs))
        if not self.measure.keeps_diagonal:
            np.einsum("...ii->...i", values)[...] = np.nan
        if self.measure.links is not None:
            values[..., ~self.links] = np.nan
        return values


def check_result_size(n_per_link: int, n_nodes: int) -> None:
    """Refuse a result that cannot be held."""
    check_fits_in_memory(
        n_per_link * n_nodes**2,
        "Keep fewer times with decim= or step=, average the band with faverage=True, "
        "or use fewer channels.",
    )
