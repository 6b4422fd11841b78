"""The subjects' values and the result class that the tests of link summaries share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._containers import Container, Group, axis, by_subject, describe
from ..._utils import Array, html_table, quote
from ...connectivity import summarize
from .._pvalues import correct

Link = tuple[str, str]


@dataclass(frozen=True, eq=False, repr=False)
class GroupComparison:
    """The tables of a test across subjects, each a DataFrame.

    Attributes
    ----------
    values : DataFrame
        What was tested: one row per ``subject`` and link (``source``, ``target``).
    omnibus : DataFrame
        One row per overall test, with its ``statistic``, ``p`` and
        ``effect_size``.
    posthoc : DataFrame
        One row per pair ``a``, ``b`` and ``test``, with ``p_corrected`` by
        Bonferroni's rule and ``significant``. The ``effect_size`` is positive where
        ``a`` is the larger.
    normality : DataFrame | None
        The Shapiro-Wilk test of each link, for the tests that assume normality.
    connectivity : container | None
        Where links were compared with each other, their means over subjects, with
        the nodes' positions. The other links are NaN.
    """

    values: pd.DataFrame
    omnibus: pd.DataFrame
    posthoc: pd.DataFrame
    normality: pd.DataFrame | None = None
    connectivity: Container | None = None

    def __repr__(self) -> str:
        return (
            f"<GroupComparison | {self.posthoc['significant'].sum()} of "
            f"{len(self.posthoc)} post-hoc tests significant>\n{self.omnibus}"
        )

    def _repr_html_(self) -> str:
        # Each modality numbers its subjects from 0, so they are counted apart.
        subjects = self.values.filter(["modality", "subject"]).drop_duplicates()
        rows = {
            "Results compared": len(subjects),
            "Modalities": quote(dict.fromkeys(subjects.get("modality", ()))) or None,
            "Links": len(self.values.drop_duplicates(["source", "target"])),
            "Omnibus tests": ", ".join(self.omnibus["test"].unique()),
        }
        for test, found in self.posthoc.groupby("test", sort=False)["significant"]:
            rows[f"Post hoc, {test}"] = f"{found.sum()} of {len(found)} significant"
        return html_table("GroupComparison", rows)


def subject_values(
    group: Group, links: Sequence[Link], entropy: str = "histogram"
) -> pd.DataFrame:
    """Tabulate the summaries of ``links`` for the subjects who have them."""
    wanted, tables = pd.DataFrame(links, columns=["source", "target"]), []
    for con, values in zip(group.cons, group.each(), strict=True):
        freqs = axis(con, "freqs")
        if freqs is not None and len(freqs) > 1 and describe(con).band_averaged:
            raise ValueError(
                f"The results hold {len(freqs)} bands. Compute and test one at a time."
            )
        # The paper's entropy counts samples, so it needs this subject's own rate.
        own = {name: con.attrs.get(name) for name in ("sfreq", "decim")}
        aligned = group.container(values, times=axis(con, "times"), **own)
        summary = wanted.merge(summarize(aligned, entropy=entropy))
        tables.append(summary.dropna(subset="mean"))
    return by_subject(group.subjects, tables)


def group_means(group: Group, values: pd.DataFrame) -> Container:
    """Return the mean over subjects of each link in ``subject_values``."""
    means = values.groupby(["source", "target"])["mean"].mean()
    links = pd.MultiIndex.from_tuples(read_links(None, group))
    return group.container(means.reindex(links).to_numpy(), freqs=None, times=None)


def read_links(links: Any, group: Group, what: str = "links") -> list[Link]:
    """Return (source, target) names from pairs or a table; None is all links."""
    if links is None:
        return [(group.names[i], group.names[j]) for i, j in np.argwhere(group.links)]
    if isinstance(links, pd.DataFrame):
        if links.empty:
            raise ValueError(
                f"{what} is a table with no rows, as when no link is significant in "
                "the group. There is nothing to compare; or name the links yourself."
            )
        links = links[["source", "target"]].to_numpy()
    pairs = list(links) if isinstance(links, Iterable) else [links]
    if not pairs or any(np.shape(pair) != (2,) or pair[0] == pair[1] for pair in pairs):
        raise ValueError(
            f"{what} must list one or more (source, target) pairs of different nodes, "
            "or be a table with those columns."
        )
    named = [(str(source), str(target)) for source, target in pairs]
    if unknown := {name for pair in named for name in pair} - set(group.names):
        raise ValueError(
            f"{what} names {quote(sorted(unknown))}, which no subject has. The nodes "
            f"are {quote(group.names)}."
        )
    if not group.directed:
        order = group.names.index
        named = [(a, b) if order(a) < order(b) else (b, a) for a, b in named]
    return list(dict.fromkeys(named))


def by_link(values: pd.DataFrame, links: Sequence[Link], measure: str) -> Array:
    """Return (n_subjects, n_links) from ``subject_values``; NaN where missing."""
    subjects, distinct = pd.factorize(values["subject"])
    ends = pd.MultiIndex.from_frame(values[["source", "target"]])
    wide = np.full((len(distinct), len(links)), np.nan)
    wide[subjects, pd.MultiIndex.from_tuples(links).get_indexer(ends)] = values[measure]
    return wide


def with_bonferroni(rows: Any, alpha: float) -> pd.DataFrame:
    """Tabulate one family of tests, with corrected p-values and verdicts."""
    table = pd.DataFrame(rows)
    corrected = correct(table["p"].to_numpy(float), "bonferroni")
    return table.assign(p_corrected=corrected, significant=corrected <= alpha)
