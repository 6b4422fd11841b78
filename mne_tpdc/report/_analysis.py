"""What a report is about: the results, and whatever is known of their data."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import mne
import numpy as np
import pandas as pd

from .._containers import (
    Container,
    TestDescription,
    average_axes,
    axis,
    dense,
    derived,
    describe,
    is_directed,
    link_mask,
    mean_of_known,
    read_graph,
    read_layout,
    tabulate_links,
)
from .._signals import HAEMOGLOBIN, SLOWEST_ELECTRIC_SFREQ, unused_short_channels
from ..connectivity import summarize
from ..nirs import channel_quality
from ..stats import Significance
from ..study import by_band
from ..var import VARModel

Result: TypeAlias = Container | Significance
Several: TypeAlias = Result | Sequence[Result]
Results: TypeAlias = Several | Mapping[str, Several]
Limits: TypeAlias = tuple[Container, Container]
Recording: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs

ENDS = ["source", "target"]
REVERSAL_COLUMNS = ["p_corrected_time_reversal", "survives_time_reversal"]
_MIXING_SENSORS = {"eeg", "mag", "grad", "csd"}
# Without the data, the space of the nodes' positions tells their type.
_TYPE_IN_SPACE = {"probe": {"hbo"}, "mni": {"misc"}, "head": {"eeg"}}
_QUESTIONS = {
    "links": "",
    "change": " of change over time",
    "pseudo_pairs": " against pseudo-pairs",
    "mixtures": " against mixtures of both conditions",
    "groups": " across people",
}


@dataclass(frozen=True, eq=False)
class Finding:
    """One result, with its table of links and its verdict."""

    result: Result
    name: str = ""
    """What sets it apart from the report's other results of the same measure."""
    model: VARModel | None = None
    control: Significance | None = None
    """The same test among short pairs."""
    reversal: Significance | None = None
    """The same estimate, tested against time reversal."""

    @property
    def con(self) -> Container:
        return getattr(self.result, "connectivity", self.result)

    @cached_property
    def test(self) -> TestDescription | None:
        pvalues = getattr(self.result, "pvalues", None)
        return None if pvalues is None else describe(pvalues).test

    @property
    def is_net_tested(self) -> bool:
        """Whether its own test, or a second one, is against time reversal."""
        null = self.test and self.test.null
        return self.reversal is not None or null == "time_reversal"

    @property
    def label(self) -> str:
        return describe(self.con).label + f" ({self.name})" * bool(self.name)

    @property
    def covariates(self) -> list[str]:
        """The names of the model's covariates."""
        return list(describe(self.con).choices.get("covariates", ()))

    @cached_property
    def bands(self) -> list["Finding"]:
        """One finding for each band that has values of its own; otherwise this one."""
        if len(results := by_band(self.result)) == 1:
            return [self]
        reversals = {} if self.reversal is None else by_band(self.reversal)
        return [
            Finding(
                result,
                ", ".join(filter(None, [self.name, band])),
                reversal=reversals.get(band, self.reversal),
            )
            for band, result in results.items()
        ]

    @property
    def is_tested_by_cell(self) -> bool:
        """Whether each time or frequency has a p-value of its own."""
        return self.test is not None and len(self.result.pvalues.dims) > 1

    @property
    def which(self) -> str:
        """The links that a figure shows, for its caption."""
        untested = "untested links, which may be noise"
        if self.test is None and describe(self.con).is_selection:
            return "the links that the table lists"
        if self.reversal is not None:
            return "the links that survive the first test"
        return "the links that survive" if self.test else untested

    @cached_property
    def in_band(self) -> Result:
        """The result averaged over its band, unless it was tested by cell."""
        if self.is_tested_by_cell:
            return self.result
        band = band_mean(self.con)
        return replace(self.result, connectivity=band) if self.test else band

    @cached_property
    def is_directed(self) -> bool:
        return is_directed(self.con, read_graph(self.con))

    @cached_property
    def links(self) -> pd.DataFrame:
        """Each link's mean and, if it was tested, its smallest corrected p-value."""
        con = Finding(self.in_band).con
        mask = link_mask(len(con.names), self.is_directed)
        means = average_axes(con, read_graph(con), ())
        columns: dict[str, Any] = {"mean": means[mask]}
        if self.is_directed and "times" in con.dims and not self.is_tested_by_cell:
            over_time = summarize(con)
            if len(over_time) == mask.sum():  # several bands have a row each
                columns |= {k: over_time[k].to_numpy() for k in ("sd", "entropy")}
        if isinstance(self.result, Significance):

            def cells(part: Container) -> np.ndarray:
                return dense(part)[mask].reshape(mask.sum(), -1)

            pvalues = cells(self.result.pvalues_corrected)
            significant = cells(self.result.significant) > 0
            columns["p_corrected"] = np.fmin.reduce(pvalues, axis=1)
            columns["significant"] = significant.any(axis=1)
            if self.is_tested_by_cell:
                # As in the figures. A brief effect would vanish in the whole mean.
                values = cells(self.result.tested_values)
                where = mean_of_known(np.where(significant, values, np.nan), 1)
                columns["mean"] = np.where(columns["significant"], where, means[mask])
            if (reversal := self.reversal) is not None:
                both = cells(self.survives_both) > 0
                smallest = np.fmin.reduce(cells(reversal.pvalues_corrected), axis=1)
                columns |= zip(REVERSAL_COLUMNS, (smallest, both.any(1)), strict=True)
        return tabulate_links(con.names, mask, columns, {})

    @cached_property
    def survives_both(self) -> Container:
        """Where a link is significant, and also survives time reversal."""
        assert self.reversal is not None
        significant = self.result.significant
        first, second = dense(significant), dense(self.reversal.significant)
        if first.shape != second.shape:  # only one of the tests tells the bands apart
            second = second.reshape(*first.shape[:2], -1).max(axis=-1)
            second = second.reshape(second.shape + (1,) * (first.ndim - 2))
        return derived(significant, first * second)

    @cached_property
    def ranked(self) -> pd.DataFrame:
        """The links that survive, or all if none was tested; the strongest first."""
        links = self.links
        links = links[links["significant"] if self.test else links["mean"].notna()]
        by = [*links.filter(REVERSAL_COLUMNS[1:]), "mean"]
        return links.sort_values(by, key=abs, ascending=False, kind="stable")

    @property
    def n_net(self) -> int:
        """The number of links that survive both the test and time reversal."""
        return int(self.links[REVERSAL_COLUMNS[1]].sum())

    @property
    def verdict(self) -> str:
        """How many links survive, in a sentence."""
        n_found = len(self.ranked)
        if self.test is None and describe(self.con).is_selection:
            return (
                f"{self.label}: {count(n_found, 'link')} from a table, which does not "
                "say how they were chosen."
            )
        if self.test is None:
            return (
                f"{self.label}: {count(n_found, 'link')} estimated and not tested. "
                "Noise alone gives every link a value."
            )
        n_tested = self.links["p_corrected"].notna().sum()
        test = "the test" + question(self.test)
        test += " against time reversal" * (self.test.null == "time_reversal")
        if not n_found:
            return f"{self.label}: no link survives {test}, of {n_tested:,} tested."
        also, where = "", ", at some time or frequency" * self.is_tested_by_cell
        if len(self.bands) > 1 and not self.bands[0].is_tested_by_cell:
            where = f" in at least one of {len(self.bands)} bands"
        if self.reversal is not None:
            some = f"and {self.n_net:,}" if self.n_net else "but none"
            also = (
                f", {some} of them also survive{'s' * (self.n_net < 2)} time reversal"
            )
        return (
            f"{self.label}: {n_found:,} of {n_tested:,} {'un' * (not self.is_directed)}"
            f"directed links survive{'s' * (n_found == 1)} {test}"
            f"{where}{also}."
        )


@dataclass(frozen=True)
class Analysis:
    """The arguments of ``make_report``, which every section receives."""

    findings: list[Finding]
    inst: Recording | None = None
    sensors: Recording | None = None
    regions: Mapping[str, Sequence[str]] | None = None
    duration: float | None = None
    planted: pd.DataFrame | None = None
    without_covariates: Finding | None = None
    questions: Mapping[str, list[Finding]] = field(default_factory=dict)
    """Further results, by the title of their section."""
    limits: Sequence[Limits] = ()

    @property
    def further(self) -> list[Finding]:
        return [finding for each in self.questions.values() for finding in each]

    def limits_of(self, finding: Finding) -> Limits | None:
        """Return the confidence bands of the same measure and band, if it has any."""
        if finding.test and finding.test.difference:
            return None
        ours = describe(finding.con)
        for pair in self.limits:
            theirs = describe(pair[0])
            if (theirs.variant, theirs.bands) == (ours.variant, ours.bands):
                return pair
        return None

    @property
    def names(self) -> list[str]:
        """The nodes of all results."""
        return list(dict.fromkeys(n for f in self.findings for n in f.con.names))

    @property
    def types(self) -> set[str]:
        """The nodes' channel types; empty if the data were not given."""
        return set(self.info.get_channel_types(self.names) if self.info else ())

    @property
    def likely_types(self) -> set[str]:
        """The nodes' types, or the one that their positions suggest, or none."""
        space = read_layout(self.findings[0].con)[1]
        return self.types or _TYPE_IN_SPACE.get(space or "", set())

    @property
    def is_fnirs(self) -> bool:
        return bool(self.likely_types.intersection(HAEMOGLOBIN))

    @property
    def is_mixed(self) -> bool:
        """Whether the nodes are known to be open to volume conduction."""
        sfreq = describe(self.findings[0].con).choices.get("sfreq", 0)
        sfreq = sfreq if self.sensors is None else self.sensors.info["sfreq"]
        return mixes_sources(self.likely_types, sfreq)

    @cached_property
    def short(self) -> list[str] | None:
        """The channels of the good short pairs; None if the data were not given."""
        if self.sensors is None:
            return None
        return unused_short_channels(self.sensors.info, self.names)

    @property
    def info(self) -> mne.Info | None:
        return getattr(self.inst, "info", None)

    @cached_property
    def quality(self) -> pd.DataFrame | None:
        """The table of fNIRS pairs, if preprocessing has left one in the sensors."""
        try:
            return channel_quality(self.sensors)
        except (TypeError, ValueError):  # no Raw, or no pairs of its record remain
            return None


def mixes_sources(types: Collection[str], sfreq: float) -> bool:
    """Tell if these nodes are scalp EEG, MEG, or source signals made from them."""
    is_source = set(types) == {"misc"} and sfreq >= SLOWEST_ELECTRIC_SFREQ
    return is_source or bool(_MIXING_SENSORS.intersection(types))


def band_mean(con: Container) -> Container:
    """Average a result of one band over its frequencies; return others as they are."""
    if (freqs := axis(con, "freqs")) is None or len(describe(con).bands) != 1:
        return con
    values = dense(con).mean(axis=2, keepdims=True)
    return derived(con, values, freqs=[freqs.mean()], faverage=True)


def question(test: TestDescription) -> str:
    """Continue "the test" with what it asks, unless that is whether a link exists."""
    if test.question in _QUESTIONS:
        return _QUESTIONS[test.question]
    return f" of the difference ({test.difference or test.question})"


def count(n: int, noun: str) -> str:
    """Write '1 link' or '2 links'."""
    return f"{n:,} {noun}{'s' * (n != 1)}"
